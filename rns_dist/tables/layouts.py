"""Decides which layout a table has, where the keys leave that open, and otherwise asks."""

import numpy as np

from rns_dist.support.errors import InputError
from rns_dist.tables import structure, vocabulary
from rns_dist.tables.frame import Column, Frame, combinations, names_of
from rns_dist.tables.long_layout import read_long
from rns_dist.tables.options import KeysNeededError, Options
from rns_dist.tables.roles import MOST_COMPARED, NUMBERS, Role, Roles
from rns_dist.tables.rows_layout import BY_ROWS, read_rows
from rns_dist.tables.summaries import check_not_summaries
from rns_dist.tables.tidy import MAX_DESIGNS, Reading
from rns_dist.tables.vocabulary import COUNTER, DESIGN, QUANTITY, REPLICATION, STATISTIC
from rns_dist.tables.wide_layout import WIDE, are_of_several_kinds, read_wide


def find_reading(frame: Frame, options: Options) -> tuple[Frame, Reading]:
    """Returns the rows that hold outputs, and how to read them."""
    designs = frame.find("design_column", options.design_column)
    if shared := set(designs) & set(frame.find("value_column", options.value_column)):
        raise InputError(f"{shared.pop().name} cannot both name the designs and hold the outputs.")
    if not options.value_column and options.layout != "wide" and not options.index:
        check_not_summaries(frame, options)
    is_open = not (options.layout or options.value_column or options.replication_column)
    labels = _labels_beside_a_series(frame, designs) if is_open and not options.index else []
    is_named = labels and any(map(vocabulary.is_replicate_series, frame.numbered_columns))
    if options.layout == "rows" or is_named:
        return frame, read_rows(frame, options)
    if len(frame.columns) > MAX_DESIGNS + MOST_COMPARED:
        raise KeysNeededError("there are too many columns for each to be a design", [BY_ROWS])
    roles = Roles(frame, options)
    if is_open and options.index is None and not designs:
        _check_not_by_rows(roles, labels)
    # A row with no number, among rows that have one, is a total or a mean.
    for counter in roles.of(Role.COUNTER, Role.REPLICATION):
        if not counter.is_text and 0 < len(counter.numbers) < len(frame.rows):
            numbered = frame.only(~np.isnan(counter.values))
            unnumbered = frame.only(np.isnan(counter.values)).same(counter)
            return numbered, _long_or_wide(Roles(numbered, options))._replace(unnumbered=unnumbered)
    return frame, _long_or_wide(roles)


def _labels_beside_a_series(frame: Frame, designs: list[Column]) -> list[Column]:
    """Returns the columns that tell the rows apart, beside ones such as seed1, seed2 and seed3."""
    members = {column for own in frame.numbered_columns.values() for column in own}
    rest = [it for it in frame.columns[:MOST_COMPARED] if members and it not in members]
    rest = [
        it for it in rest if it.is_text or (it.heading and not it.is_called(STATISTIC, COUNTER))
    ]
    labels = designs or [it for it in rest if not vocabulary.DATE.fullmatch(it.cell(0))]
    return labels if members and combinations(labels) == len(frame.rows) else []


def _check_not_by_rows(roles: Roles, labels: list[Column]) -> None:
    """Asks if columns that are only numbered, or have no names, may be replications."""
    frame, counters = roles.frame, roles.of(Role.COUNTER)
    if roles.replications or frame.file_column or any(it.is_called(REPLICATION) for it in counters):
        return
    pattern, numbered = next(iter(frame.numbered_columns.items()), ("", []))
    odd = [it for it in labels if it.is_text or structure.is_odd(it, numbered[:MOST_COMPARED], 3)]
    rising = [it for it in frame.columns[:1] if it.is_sorted and it.values[0] <= it.values[-1]]
    reason = "the rows may be the designs, and the columns their replications"
    are_labels = labels and set(labels) <= {*odd, *rising} and len(frame.numbered_columns) == 1
    if are_labels and 3 * len(numbered) >= max(9, len(frame.rows)):
        is_index = labels[0] in counters or (labels[0].is_text and len(frame.rows) >= len(numbered))
        may_be_wide = (
            (is_index or (not odd and len(frame.rows) > 2))
            and not labels[1:]
            and not labels[0].is_called(DESIGN)
        )
        raise KeysNeededError(reason, [WIDE] * may_be_wide + [BY_ROWS])
    is_named = vocabulary.is_replicate_series(pattern) or any(
        it.is_called(DESIGN) for it in counters
    )
    if is_named or _is_transposed(frame, pattern):
        raise KeysNeededError(reason, [WIDE, BY_ROWS])


def _is_transposed(frame: Frame, pattern: str) -> bool:
    """Whether a table without names has few rows, which differ more than its columns do."""
    if len(frame.rows) > len(frame.columns) or (frame.cells.names and pattern != "*"):
        return False
    values = frame.cells.values[frame.rows][:, [column.position for column in frame.columns[1:]]]
    if min(values.shape) < 2 or not np.isfinite(values).all():
        return len(frame.columns) > 2 * len(frame.rows) > 2
    by_row = values.mean(axis=1).var(ddof=1) * values.shape[1]
    by_column = values.mean(axis=0).var(ddof=1) * values.shape[0]
    return bool(values.shape[1] > 3 and by_row > 3 * by_column)


def _long_or_wide(roles: Roles) -> Reading:
    options, designs, frame = roles.options, roles.designs, roles.frame
    if options.layout == "wide" and not designs:
        return read_wide(roles)
    if len(roles.outputs) > 1:
        raise InputError(
            "problem.value_column names several columns. Add problem.layout=rows if each row is a "
            "design, or problem.layout=wide if each of those columns is."
        )
    if designs and not roles.outputs and combinations(designs) == len(frame.rows):
        raise _one_row_each(roles, designs)
    if options.layout or designs or roles.outputs:
        return read_long(roles)
    factors, texts = roles.of(Role.FACTOR), [it for it in roles.of(Role.TEXT) if it.levels > 1]
    is_numbered = roles.replications and options.index is None and not options.within
    if factors or is_numbered or frame.file_column or roles.of(Role.POSSIBLE_FACTOR):
        try:
            return read_long(roles)
        except KeysNeededError as doubt:
            numbers = roles.of(Role.OUTPUT, Role.POSSIBLE_FACTOR)[:MOST_COMPARED]
            if _may_yet_be_wide(roles, numbers):
                are_few = sum(column.levels > 1 for column in numbers) < 4
                doubt.choices = [*doubt.choices * are_few, WIDE]
            raise
    if names := [column for column in texts if column.is_distinct]:
        raise _one_row_each(roles, names[:1])
    if texts:  # they may be outputs that are written wrongly
        raise KeysNeededError(f"{names_of(texts)} holds text", [WIDE])
    if len(roles.of(*NUMBERS)) < 2:
        raise KeysNeededError("there are no two designs to compare")
    return read_wide(roles)


def _may_yet_be_wide(roles: Roles, numbers: list[Column]) -> bool:
    """Whether a table that falls into groups may be files of wide tables, or have been sorted."""
    if roles.replications or are_of_several_kinds(numbers) or not numbers:
        return False
    if roles.frame.file_column and any(column.is_called(QUANTITY) for column in numbers):
        return False
    seen = np.concatenate([column.numbers[:200] for column in numbers])
    is_sorted = [np.isin(it.values, seen).all() and it.is_sorted for it in roles.of(Role.FACTOR)]
    return all(is_sorted) and len(is_sorted) < 2


def _one_row_each(roles: Roles, labels: list[Column]) -> KeysNeededError:
    """Returns the question about a table in which these labels are different in every row."""
    numbers, names = roles.of(*NUMBERS)[:MOST_COMPARED], names_of(labels)
    is_mixed, are_quantities = (
        are_of_several_kinds(numbers),
        [it.is_called(QUANTITY) for it in numbers],
    )
    is_a_report = all(are_quantities) or (is_mixed and any(are_quantities))
    if len(numbers) < 2 or (is_a_report and not labels[0].is_called(COUNTER)):
        return KeysNeededError(f"{names} differs in every row, so no design is replicated")
    choices = [WIDE] * (not roles.designs and not labels[0].is_called(DESIGN))
    return KeysNeededError(
        f"{names} may name the designs, or only the rows", choices + [BY_ROWS] * (not is_mixed)
    )

"""Finds the keys of a table with a row for each output, and checks that they pool nothing."""

from collections.abc import Sequence

import numpy as np

from rns_dist.tables import structure, vocabulary
from rns_dist.tables.frame import Column, combinations, combine, first_rows, keys_for, names_of
from rns_dist.tables.options import Keys, KeysNeededError
from rns_dist.tables.roles import MOST_COMPARED, NUMBERS, Role, Roles
from rns_dist.tables.tidy import Reading, check_one_unit, has_its_own_cell
from rns_dist.tables.vocabulary import COUNTER, DESIGN, IDENTIFIER, SEED

LONGEST_UNIT = 4


def read_long(roles: Roles) -> Reading:
    designs = roles.designs or _designs(roles)
    output = roles.outputs[0] if roles.outputs else _output(roles, designs)
    keys = {"design_column": keys_for(designs), "value_column": output.key}
    spare = roles.of(Role.FACTOR, Role.TEXT, *NUMBERS)[:MOST_COMPARED]
    spare = [column for column in spare if column is not output and column not in designs]
    factors = [it for it in (*roles.of(Role.FACTOR), roles.frame.file_column) if it]
    pooled = [it for it in factors if it is not output and _varies_within(it, designs)]
    for column in filter(_names_metrics, pooled):
        choices = (keys | {"where": {column.key: it}} for it in column.labels(MOST_COMPARED))
        raise KeysNeededError(f"{column.name} names metrics, which would be pooled", choices)
    check_one_unit(spare, keys, designs)
    for beside in (it for it in factors if it in spare and it not in pooled and not roles.designs):
        if beside.is_text and max(map(len, beside.labels(most=20))) <= LONGEST_UNIT:
            reason = f"{beside.name} goes with the design, and may be the unit of {output.name}"
            raise KeysNeededError(reason, [keys])
    if roles.options.within in ("first", "last"):
        _check_in_order(roles, designs)
    if not roles.options.within:
        _check_replications(roles, designs, output, pooled, keys)
    warnings = [
        f"Each design's outputs are pooled over {column.name}. If that is a factor, add it to "
        "problem.design_column or set problem.where. If several rows make one replication, set "
        "problem.replication_column and problem.within."
        for column in ([] if roles.options.within else pooled)
        if combinations([*designs, column]) < len(column.codes) or _is_a_step(roles, column)
    ]
    counters = [it for it in roles.of(Role.COUNTER) if not structure.counts_up(np.sort(it.numbers))]
    unused = [it for it in (*counters, *spare) if it not in pooled]
    is_told = roles.outputs and roles.designs
    return Reading("long", designs, [output], [] if is_told else unused, warnings)


def _varies_within(column: Column, designs: Sequence[Column]) -> bool:
    return combinations([*designs, column]) > combinations(designs)


def _counts(column: Column) -> bool:
    return not column.is_text and structure.counts_up(np.unique(column.numbers))


def _possible_outputs(roles: Roles, designs: Sequence[Column]) -> list[Column]:
    """Returns the columns of numbers that vary within the designs, less any that plainly count."""

    def is_a_count(it: Column) -> bool:
        rows, cells = len(it.codes), it.levels * combinations(designs)
        if _counts(it) and it.levels > 2 and combinations([*designs, it]) == rows >= 0.8 * cells:
            return True
        is_named = it.is_called(COUNTER, IDENTIFIER, SEED) and it.is_whole and it.is_distinct
        return is_named and structure.is_odd(it, roles.others(it))

    found = [it for it in roles.of(*NUMBERS)[:MOST_COMPARED] if it not in designs and it.size >= 0]
    found = [column for column in found if column.levels > 1] or found
    found = [column for column in found if _varies_within(column, designs)] or found
    return [column for column in found if not is_a_count(column)] or found


def _output(roles: Roles, designs: Sequence[Column]) -> Column:
    outputs = _possible_outputs(roles, designs)
    if len(outputs) == 1:
        return outputs[0]
    if not outputs:
        raise KeysNeededError(f"no column of numbers is left beside {names_of(designs)}")
    keys = {it: {"design_column": keys_for(designs), "value_column": it.key} for it in outputs}
    likely = [keys.pop(column) for column in roles.of(Role.OUTPUT) if column in keys]
    is_last_doubt = len(likely) < 2 and set(roles.of(Role.FACTOR)) <= set(designs)
    reason = f"the outputs may be in any of {names_of(outputs)}"
    raise KeysNeededError(reason, likely, list(keys.values()) * is_last_doubt)


def _designs(roles: Roles) -> list[Column]:
    """Returns the one column that names the designs, and asks if there may be more or others."""
    frame, replications, rows = roles.frame, roles.replications, len(roles.frame.rows)
    sure, possible = roles.of(Role.FACTOR), roles.of(Role.POSSIBLE_FACTOR)
    if len(replications) > 1 and not sure:  # an optimiser's iterations may be the designs
        possible = [it for it in replications if not it.name.lower().startswith(("rep", "seed"))]
    elif not sure and not frame.file_column and (roles.outputs or roles.options.layout):
        rest = possible or [it for it in roles.of(Role.TEXT, *NUMBERS) if 1 < it.levels < rows]
        sure = sorted(rest, key=lambda column: column.levels)[:1]
    filters = [column for column in sure if _is_a_step(roles, column) or _names_metrics(column)]
    factors = [column for column in sure if column not in filters]
    factors = factors or ([frame.file_column] if frame.file_column else sure * (not possible))
    if not roles.outputs and not set(_possible_outputs(roles, factors)) - set(possible):
        possible = possible[:-1] * (not factors)  # one of them is needed for the outputs
    if factors and replications and combinations([*sure, *replications]) == rows:
        possible = [column for column in possible if not _varies_within(column, factors)]
    if not (designs := _fewest(list({*factors, *possible}))):
        again = (
            f", though {names_of(replications)} repeats its values. If each column is a design and "
            "the rows are separate replications all the same, add problem.index=true"
        )
        raise KeysNeededError("no column is seen to name the designs" + again * bool(replications))
    coarser = [it for it in factors if it.levels < combinations(designs) and it not in designs]
    named, sets = [column for column in designs if column.is_called(DESIGN)], [designs]
    steps = [column for column in filters if not column.is_text]
    # Without numbered replications, the finest column may be shops within a design, or the like.
    is_id = not named and designs[0].is_called(IDENTIFIER)
    is_nested = any((it.is_text or is_id) and not it.is_a_unit for it in coarser)
    if designs[1:] and combinations([*designs, *filters]) > 0.75 * rows and not replications:
        case = max(designs, key=_likeness_to_a_case)
        sets = [[column for column in designs if column is not case]] * (not coarser)
        if sets == [named] and len(named) == 1 and case.is_called(IDENTIFIER):
            return named
        reason = f"{names_of(designs)} group the rows, and one of them may name the replications"
    elif designs[1:]:
        for status in (it for it in designs if it.is_text and it.counts.max() >= 0.8 * rows):
            usual = status.labels()[status.counts.argmax()]
            raise KeysNeededError(
                f"{status.name} is not always {usual}", [{"where": {status.key: usual}}]
            )
        # A factor that is no part of an even plan may be a mere circumstance of each run.
        enough = [it for it in designs if combinations([it, *filters, *replications]) == rows]
        if enough or not (replications or structure.is_even(designs)):
            texts = [column for column in designs if column.is_text]
            sets = sets * (not enough) + [[it] for it in enough or named or texts * (not texts[1:])]
        reason = f"the designs may be named by {names_of(designs)} together, or by fewer"
    elif not factors:
        reason = f"{names_of(designs)} may name the designs, or hold outputs"
    elif steps and (not replications or steps == designs):
        sets *= bool(roles.outputs) or steps == designs
        reason = f"{names_of(steps)} may count the steps of a run"
    elif not filters and all(
        combinations(replications) > it.levels for it in replications or designs
    ):
        reason = f"one of {names_of(replications)} may count the steps of a run"
    elif is_nested and not replications and combinations(coarser) < designs[0].levels:
        coarse = {"design_column": coarser[0].key, "replication_column": designs[0].key}
        choices = [coarse | {"within": "mean"}] * (not coarser[1:])
        reason = f"{names_of(designs)} may name the designs, or replications of {names_of(coarser)}"
        raise KeysNeededError(reason, [{"design_column": designs[0].key}] * (not is_id) + choices)
    else:
        return designs
    # A column called `value` may hold several metrics, which one of the factors would then name.
    if not filters and any(column.name.lower() == "value" for column in frame.columns):
        sets *= not any(it.is_text and it not in named for own in sets if own[1:] for it in own)
    reason = reason if sets or steps else "no single column is seen to name the designs"
    raise KeysNeededError(reason, ({"design_column": keys_for(own)} for own in sets))


def _likeness_to_a_case(column: Column) -> tuple[int, ...]:
    is_named = column.is_called(IDENTIFIER, vocabulary.CALENDAR)
    return not column.is_called(DESIGN), is_named, _counts(column), column.levels


def _fewest(factors: list[Column]) -> list[Column]:
    """Returns the factors less those that the others imply, keeping the most telling labels."""

    def worth(it: Column) -> tuple[int, ...]:
        return it.levels, not it.is_a_unit, it.is_text, not it.is_called(DESIGN), -it.position

    kept, settings = sorted(factors, key=lambda column: column.position), combinations(factors)
    for column in sorted(factors, key=worth):
        rest = [other for other in kept if other is not column]
        kept = rest if rest and combinations(rest) == settings else kept
    return kept


def _names_metrics(column: Column) -> bool:
    """Whether a factor's levels seem to name different things that were measured."""
    labels = list(map(vocabulary.words, column.labels(most=20)))
    are_quantities = 2 * len(list(filter(vocabulary.QUANTITY.fullmatch, labels))) > len(labels)
    is_named = column.is_called(vocabulary.METRIC) or are_quantities
    return is_named and column.is_text and not column.is_called(DESIGN)


def _is_a_step(roles: Roles, factor: Column) -> bool:
    """Whether a factor is called a step of time, or counts up to a different end in each run."""
    is_ragged = structure.starts_again(factor.numbers) and not structure.is_even([factor])
    is_named = factor.is_called(vocabulary.STEP)
    return not factor.is_text and (is_named or (is_ragged and bool(roles.replications)))


def _check_in_order(roles: Roles, designs: list[Column]) -> None:
    """Asks for the rows to be sorted if a replication's steps are out of order."""
    runs = combine(
        [it.codes for it in (*designs, *roles.replications, roles.frame.file_column) if it]
    )
    order = np.argsort(runs, kind="stable")
    for column in roles.of(Role.FACTOR, Role.COUNTER, *NUMBERS)[:MOST_COMPARED]:
        falls = (np.diff(column.values[order]) < 0) & (np.diff(runs[order]) == 0)
        if column.is_called(vocabulary.STEP) and column.repeats and falls.any():
            raise KeysNeededError(
                f"{column.name} does not rise within each replication, but problem.within goes by "
                "the order of the rows. Sort them first"
            )


def _check_replications(
    roles: Roles, designs: list[Column], output: Column, pooled: list[Column], keys: Keys
) -> None:
    """Asks about rows that share a design and a replication, unless their seeds differ."""
    frame, replications, is_told = roles.frame, roles.replications, roles.options.replication_column
    if not replications or (roles.options.index is False and not is_told):
        return
    runs = combine([column.codes for column in (*designs, *replications)])
    earlier = first_rows(runs)[runs]
    again = np.flatnonzero((earlier != np.arange(len(runs))) & has_its_own_cell(output))
    separating = [it for it in pooled if _varies_within(it, [*designs, *replications])]
    factors = [it for it in separating if it is not frame.file_column]
    has_seeds = any(it.is_called(SEED) and it.is_distinct for it in frame.columns[:MOST_COMPARED])
    if not len(again) or (has_seeds and not factors and not is_told):
        return
    steps = [column for column in factors if _is_a_step(roles, column)]
    last = {"replication_column": keys_for(replications), "within": "last"}
    choices: list[Keys] = [{"index": False}]  # batches that number their replications alike
    if len(steps) < len(factors):
        further = [column for column in factors if column not in steps]
        choices = [{"design_column": keys_for(_fewest([*designs, *further]))}]
    elif steps or np.array_equal(output.values, output.values[earlier], equal_nan=True):
        # If every run ends at the same output, what differs is how many steps it took.
        ends = output.values[::-1][np.unique(runs[::-1], return_index=True)[1]]
        choices = [
            last | {"value_column": (steps[0] if steps and not np.ptp(ends) else output).key}
        ]
    elif (runs[again] == runs[again - 1]).all() and combinations(designs) <= runs.max():
        choices = [last, last | {"within": "mean"}]
    elif separating:
        choices += [{"design_column": keys_for([*separating, *designs])}]
    cells = ", ".join(f"{it.name}={it.cell(again[0])}" for it in (*designs, *replications))
    rows = frame.place(earlier[again[0]]), frame.place(again[0])
    raise KeysNeededError(
        f"rows {' and '.join(rows)} are the same design and replication ({cells}), so a factor, a "
        "run's steps or copies of rows would be pooled",
        (keys | choice for choice in choices),
    )

"""Settles on a reading: the one that the keys ask for, or the only sensible one. Otherwise asks."""

import itertools
from dataclasses import replace
from typing import Any, NamedTuple

from rns_dist.problems.model import MAX_TABLE_DESIGNS
from rns_dist.problems.tables import pairing, pooling, seeds, summaries, vocabulary
from rns_dist.problems.tables.factors import Evidence
from rns_dist.problems.tables.frame import Column, Frame, combinations
from rns_dist.problems.tables.long_layout import LongLayout
from rns_dist.problems.tables.options import AmbiguousTableError, Options, with_choices
from rns_dist.problems.tables.readings import Reading, Table, extract, reference
from rns_dist.problems.tables.roles import Roles
from rns_dist.problems.tables.rows_layout import RowsLayout
from rns_dist.problems.tables.wide_layout import WideLayout
from rns_dist.support.errors import InputError
from rns_dist.support.notices import counted, log

MOST_READINGS = 12
MOST_COLUMNS_OF_DESIGNS = MAX_TABLE_DESIGNS + 100


class Candidates(NamedTuple):
    readings: list[Reading]
    is_a_guess: bool = False


def read_designs(frame: Frame, options: Options, crn: bool) -> tuple[Table, list[str]]:
    """The designs, and notes on how they were found. With `crn`, their outputs are in step."""
    return _Inference(frame.matching(options.where), options).settle(crn)


class _Inference:
    def __init__(self, frame: Frame, options: Options) -> None:
        self._all_rows, self._options = frame, options
        self._summary_rows: Frame | None = None
        self._choose_columns(frame)
        self._numbering = self._roles.unnumbered
        if self._roles.summary_rows.any():
            self._summary_rows = frame.only(self._roles.summary_rows)
            self._choose_columns(frame.only(~self._roles.summary_rows))

    def _choose_columns(self, frame: Frame) -> None:
        options = self._options
        self._frame = frame
        self._designs = frame.find("design_column", options.design_column)
        self._outputs = frame.find("value_column", options.value_column)
        if options.layout == "wide" and len(self._outputs) == 1 and not self._designs:
            log.warning("problem.value_column names one column, so layout=wide ignores it.")
            self._outputs = []
        if shared := set(self._designs) & set(self._outputs):
            name = shared.pop().name
            raise InputError(f"{name} cannot be both problem.design_column and value_column.")
        self._rows_layout = RowsLayout(frame, options, self._designs, self._outputs)
        chosen = self._designs + self._outputs
        if options.layout == "rows" or len(frame.columns) > MOST_COLUMNS_OF_DESIGNS:
            chosen = frame.columns  # none of them is looked into
        self._roles = Roles(frame, options, chosen)

    def settle(self, crn: bool) -> tuple[Table, list[str]]:
        readings, is_a_guess = self._candidates()
        if len(readings) == 1 and not is_a_guess:
            try:
                table = self._table(readings[0], self._options.spellings)
            except pooling.PoolingError as error:
                raise self._with_remedies(error) from None
            pooling.warn_of_pooled_factors(readings[0], self._roles)
            pooling.warn_of_a_total(readings[0], table, self._roles)
            notes = self._notes(readings[0])
            rows = self._frame.having(_filters(readings[0]))
            table = seeds.with_repeats_marked(table, readings[0], rows, self._options.spellings)
            if crn:
                table, how = pairing.paired(table, readings[0], rows, self._options.spellings)
                notes.append(how)
            return table, notes
        choices, errors = self._tried(readings)
        if choices:
            raise AmbiguousTableError(self._frame.path, self._seen(), choices)
        if errors:
            raise errors[0]
        raise InputError(
            f"{self._frame.path} has no two designs with two or more outputs each: {self._seen()}. "
            "It needs a column for each design, a row for each design, or a row for each output."
        )

    def _seen(self) -> str:
        return self._roles.seen() or "the rows may be the designs"

    def _candidates(self, *, prefers_wide: bool = False) -> Candidates:
        options, roles, by_rows = self._options, self._roles, self._rows_layout
        if options.layout == "rows":
            return _gathered(by_rows)
        if len(self._frame.columns) > MOST_COLUMNS_OF_DESIGNS:
            return _gathered(by_rows)._replace(is_a_guess=not by_rows.series)
        if len(self._outputs) > 1:
            if options.layout == "wide" and not self._designs:
                return Candidates([Reading("wide", [], self._outputs)])
            raise InputError(
                "problem.value_column names several columns. Add problem.layout=rows if each row "
                "is a design, or problem.layout=wide if each of those columns is."
            )
        if options.layout == "wide" and not self._designs:
            return _gathered(WideLayout(roles, options))
        output = self._outputs[0] if self._outputs else None
        is_long = bool(options.layout or self._designs or output)
        long = LongLayout(roles, self._designs, output, is_long)
        if self._designs and not output and combinations(self._designs) == len(self._frame.rows):
            return _gathered(by_rows)._replace(is_a_guess=not by_rows.series)
        if is_long:
            return _gathered(long)
        if by_rows.series and by_rows.has_names():
            return _gathered(by_rows)
        summaries.refuse_if_only_summaries(self._frame)
        if by_rows.may_hold_replications() and options.index is None and not roles.replications:
            readings = _gathered(by_rows, WideLayout(roles, options)).readings
            alike = [reading for reading in readings if reading.outputs == by_rows.numbered]
            return Candidates(alike or readings, is_a_guess=True)
        layouts: list[Any] = [long, WideLayout(roles, options, is_preferred=prefers_wide)]
        if self._may_have_designs_in_rows():
            layouts.append(by_rows)
        found = _gathered(*layouts)
        is_odd = by_rows in layouts or self._has_crossed_replications()
        return found._replace(is_a_guess=found.is_a_guess or is_odd)

    def _may_have_designs_in_rows(self) -> bool:
        roles, by_rows = self._roles, self._rows_layout
        if self._options.index is not None or roles.replications:
            return False
        names = [
            c for c in roles.rest if c.is_text or (c.is_whole and c.is_called(vocabulary.DESIGN))
        ]
        has_factor = any(grade == Evidence.SURE for grade in roles.evidence.values())
        if len(roles.measured) > 1 and any(c.is_distinct for c in names) and not has_factor:
            return True
        return bool(by_rows.series) or by_rows.may_be_transposed()

    def _has_crossed_replications(self) -> bool:
        """Then one of them may count the steps within a run."""
        restarting = self._roles.restarting
        return len(restarting) > 1 and all(
            column.levels < combinations(restarting) < len(column.codes) for column in restarting
        )

    def _table(self, reading: Reading, spellings: str | None) -> Table:
        filters = _filters(reading)
        frame = self._frame.having(filters)
        pooling.check_not_pooled(reading, self._roles, frame)
        table = extract(reading, frame, spellings)
        pooling.check_no_total_is_a_design(reading, table, frame)
        if self._summary_rows and self._numbering:
            summary_rows = self._summary_rows.having(filters)
            pooling.check_summary_rows(reading, table, self._numbering, summary_rows)
        return table

    def _tried(
        self, readings: list[Reading]
    ) -> tuple[list[tuple[dict[str, Any], str]], list[InputError]]:
        """The keys and a description of each reading that works, and the errors of the others."""
        choices: list[tuple[dict[str, Any], str]] = []
        errors = []
        for reading in readings[:MOST_READINGS]:
            try:
                table = self._table(reading, self._options.spellings or "merge")
            except InputError as error:
                errors.append(error)
                continue
            keys = dict(reading.keys)
            if reading.where:
                given = {name: list(values) for name, values in self._options.where}
                keys["where"] = given | {reference(c): it for c, it in reading.where.items()}
            designs = counted(len(table.labels), "design")
            if keys not in (known for known, _ in choices):
                choices.append((keys, f"{designs}: {table.summary(most=4)}"))
        if choices and len(readings) > MOST_READINGS:
            keys, meaning = choices.pop()
            choices.append((keys, f"{meaning}\n  Other columns and values can be named likewise."))
        return choices, errors

    def _with_remedies(self, error: pooling.PoolingError) -> InputError:
        """Adds the readings that the file allows if the designs are left to it."""
        options = replace(self._options, design_column=())
        if options.layout == "wide":
            options = replace(options, layout=None, value_column=())
        if options == self._options:
            return error
        free = _Inference(self._all_rows, options)
        choices, _ = free._tried(
            free._candidates(prefers_wide=self._options.layout == "wide").readings
        )
        advised = pooling.PoolingError(with_choices(f"{error} These keys do not pool:", choices))
        return advised if choices else error

    def _notes(self, reading: Reading) -> list[str]:
        roles, used = self._roles, {*reading.designs, *reading.outputs}
        notes = [f"{column.name} is an index" for column in roles.counters]
        if reading.layout == "wide":
            notes += [f"{c.name} is left out" for c in roles.rest[:20] if c not in used]
        else:
            notes.append(reading.described())
        if self._summary_rows:
            notes.append(f"{counted(len(self._summary_rows.rows), 'row')} of means skipped")
        return notes


def _filters(reading: Reading) -> list[tuple[Column, list[str]]]:
    return [(column, [value]) for column, value in reading.where.items()]


def _gathered(*layouts: LongLayout | WideLayout | RowsLayout) -> Candidates:
    readings, is_a_guess = [], False
    for layout in layouts:
        if found := list(itertools.islice(layout.readings(), MOST_READINGS + 1)):
            readings += found
            is_a_guess |= layout.is_a_guess
    return Candidates(readings, is_a_guess)

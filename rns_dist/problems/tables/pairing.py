"""For `problem.crn`: puts the designs' outputs in step, so that their r-th belong together."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from rns_dist.problems.tables import counters, vocabulary
from rns_dist.problems.tables.frame import Column, Frame, combine
from rns_dist.problems.tables.readings import Reading, Table, by_design, design_codes
from rns_dist.support.arrays import Integers
from rns_dist.support.errors import InputError


def paired(
    table: Table, reading: Reading, frame: Frame, spellings: str | None
) -> tuple[Table, str]:
    """The table with its replications numbered and in order, and a note on how they were told.

    `frame` has only the rows that the reading keeps.
    """
    designs, outputs = ([*map(frame.same, group)] for group in (reading.designs, reading.outputs))
    if reading.layout != "long":
        is_known = ~np.isnan(np.array([column.values for column in outputs]))
        is_wide = reading.layout == "wide"
        places = [np.flatnonzero(own) for own in (is_known if is_wide else is_known.T)]
        return _in_step(table, places), f"paired by {'row' if is_wide else 'column'}"

    design_of = design_codes(frame, designs, spellings)[0]
    used = {column.position for column in (*designs, *outputs)}
    others = [column for column in frame.columns if column.position not in used]
    shared = [column for column in others if _may_pair(column, design_of)]
    keys = [column for column in shared if _names_replications(column)]
    if not keys:  # a column of any name serves if it numbers the outputs of every design
        most = max(map(len, table.values))
        keys = [c for c in shared if c.levels == most and _is_unique_within(c.codes, design_of)]
    if not keys:
        in_order = [np.arange(len(values)) for values in table.values]
        return _in_step(table, in_order), "paired in the order of their rows"
    names = " and ".join(column.name for column in keys)
    codes = combine([column.codes for column in keys])
    is_new = ~np.concatenate(table.repeats or [np.zeros(len(codes), bool)])
    replications = by_design(codes, design_of)
    designs_in_order = np.sort(design_of)
    is_unique = _is_unique_within(np.concatenate(replications)[is_new], designs_in_order[is_new])
    fullest = max(replications, key=len)
    if not is_unique or not all(np.isin(own, fullest).any() for own in replications):
        _refuse(frame.path, _unmatched(names))
    return _in_step(table._replace(numbered_by=names), replications), f"paired by {names}"


def _in_step(table: Table, replications: list[Integers]) -> Table:
    """Numbers the replications, first those that most designs have, and sorts the outputs so."""
    designs_with = np.bincount(np.concatenate(replications))
    number_of = np.argsort(np.argsort(-designs_with, kind="stable"))
    numbers = [number_of[own] for own in replications]
    orders = [np.argsort(own, kind="stable") for own in numbers]

    def in_order(arrays: Sequence[Any]) -> tuple[Any, ...]:
        return tuple(own[order] for own, order in zip(arrays, orders, strict=False))

    return table._replace(
        values=in_order(table.values), numbers=in_order(numbers), repeats=in_order(table.repeats)
    )


def check_complete(path: Path, table: Table) -> None:
    """Refuses a paired table in which some design lacks a replication that another has."""
    sizes = [len(values) for values in table.values]
    if min(sizes) < max(sizes):
        fewest, most = table.labels[int(np.argmin(sizes))], table.labels[int(np.argmax(sizes))]
        _refuse(path, f"{fewest} has {min(sizes):,} outputs and {most} has {max(sizes):,}")
    if any((own != np.arange(len(own))).any() for own in table.numbers):
        blanks = "the designs have blanks in different places"
        _refuse(path, _unmatched(table.numbered_by) if table.numbered_by else blanks)


def _unmatched(names: str) -> str:
    return f"the designs do not each have every value of {names} once"


def _is_unique_within(codes: Integers, design_of: Integers) -> bool:
    return bool(combine([design_of, codes]).max() + 1 == len(codes))


def _names_replications(column: Column) -> bool:
    is_named = column.is_called(vocabulary.SEED, vocabulary.REPLICATION)
    return is_named or counters.counts_replications(column)


def _may_pair(column: Column, design_of: Integers) -> bool:
    """Unless it holds seeds, a column that numbers all the rows does not say which are pairs."""
    varies_within_a_design = bool(combine([design_of, column.codes]).max() > design_of.max())
    return varies_within_a_design and (not column.is_distinct or column.is_called(vocabulary.SEED))


def _refuse(path: Path, reason: str) -> NoReturn:
    raise InputError(
        f"{path}: problem.crn takes the designs' outputs one replication at a time, but "
        f"{reason}. Keep only the complete replications, or leave problem.crn out."
    )

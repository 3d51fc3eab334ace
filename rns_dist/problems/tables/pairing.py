"""For `problem.crn`: puts the designs' outputs in step, so that their r-th belong together."""

from typing import NoReturn

import numpy as np

from rns_dist.problems.tables import counters, vocabulary
from rns_dist.problems.tables.frame import Column, Frame, combine
from rns_dist.problems.tables.readings import Reading, Table, design_codes
from rns_dist.support.arrays import Integers
from rns_dist.support.errors import InputError


def paired(
    table: Table, reading: Reading, frame: Frame, spellings: str | None
) -> tuple[Table, str]:
    """The table in step, and a note on how. `frame` has only the rows that the reading keeps."""
    sizes = [len(values) for values in table.values]
    if min(sizes) < max(sizes):
        fewest, most = table.labels[int(np.argmin(sizes))], table.labels[int(np.argmax(sizes))]
        _refuse(frame, f"{fewest} has {min(sizes):,} outputs and {most} has {max(sizes):,}")
    designs, outputs = ([*map(frame.same, group)] for group in (reading.designs, reading.outputs))
    if reading.layout != "long":
        _check_blanks(frame, outputs, across=1 if reading.layout == "wide" else 0)
        return table, f"paired by {'row' if reading.layout == 'wide' else 'column'}"

    by_design = np.argsort(design_codes(frame, designs, spellings)[0], kind="stable")
    used = {column.position for column in (*designs, *outputs)}
    others = [column for column in frame.columns if column.position not in used]
    shared = [c for c in others if _may_pair(c, c.codes[by_design].reshape(len(sizes), -1))]
    keys = [c for c in shared if _names_replications(c)]
    if not keys:  # a column of any name serves if every design has each of its values once
        keys = [c for c in shared if c.levels == sizes[0] and c.counts.max() == len(sizes)]
    if not keys:
        return table, "paired in the order of their rows"
    names = " and ".join(column.name for column in keys)
    codes = combine([column.codes for column in keys])[by_design].reshape(len(sizes), -1)
    order, in_order = np.argsort(codes), np.sort(codes)
    if (in_order != in_order[0]).any() or (np.diff(in_order[0]) == 0).any():
        _refuse(frame, f"the designs do not each have every value of {names} once")
    values = tuple(own[positions] for own, positions in zip(table.values, order, strict=True))
    return Table(table.labels, values), f"paired by {names}"


def _names_replications(column: Column) -> bool:
    is_named = column.is_called(vocabulary.SEED, vocabulary.REPLICATION)
    return is_named or counters.counts_replications(column)


def _may_pair(column: Column, codes: Integers) -> bool:
    """`codes` are its own, as [design, output]. Unless it holds seeds, one that numbers all the
    rows says nothing of which belong together."""
    varies_within_a_design = bool((codes != codes[:, :1]).any())
    return varies_within_a_design and (not column.is_distinct or column.is_called(vocabulary.SEED))


def _check_blanks(frame: Frame, outputs: list[Column], across: int) -> None:
    """Blanks are skipped, so they must be in the same places for all designs."""
    known = ~np.isnan(np.column_stack([column.values for column in outputs]))
    if (known.any(axis=across) != known.all(axis=across)).any():
        _refuse(frame, "the designs have blanks in different places")


def _refuse(frame: Frame, reason: str) -> NoReturn:
    raise InputError(
        f"{frame.path}: problem.crn draws one replication of all the designs at a time, but "
        f"{reason}. Keep only the complete replications, or leave problem.crn out."
    )

"""Finds rows that repeat a seed, and so are no further replications."""

import numpy as np

from rns_dist.problems.tables import vocabulary
from rns_dist.problems.tables.frame import Frame, combine, first_rows
from rns_dist.problems.tables.readings import Reading, Table, by_design, design_codes


def with_repeats_marked(
    table: Table, reading: Reading, frame: Frame, spellings: str | None
) -> Table:
    """A column's name is not enough: each repeat of a seed must also give the same output.

    `frame` has only the rows that the reading keeps.
    """
    designs, outputs = ([*map(frame.same, group)] for group in (reading.designs, reading.outputs))
    seeds = [
        column
        for column in frame.columns
        if column.is_called(vocabulary.SEED) and column not in (*designs, *outputs)
    ]
    if not seeds or reading.layout == "rows":
        return table
    if not all(frame.grid.filled[frame.rows, column.position].all() for column in seeds):
        return table  # a blank is no seed
    keys = [column.codes for column in seeds]
    if reading.layout == "long":
        design_of = design_codes(frame, designs, spellings)[0]
        runs = combine([design_of, *keys])
    else:
        runs = combine([keys[0], *keys])
    is_repeat = np.ones(len(runs), bool)
    is_repeat[firsts := first_rows(runs)] = False
    if not is_repeat.any() or not all(
        np.array_equal(column.values, column.values[firsts][runs], equal_nan=True)
        for column in outputs
    ):
        return table
    if reading.layout == "long":
        return table._replace(repeats=tuple(by_design(is_repeat, design_of)))
    return table._replace(repeats=tuple(is_repeat[~np.isnan(it.values)] for it in outputs))

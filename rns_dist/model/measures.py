"""Measures: what is kept of each cell and block. They combine, so blocks can come in any order.

docs/store.md defines them. A new one needs no change to the store.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from rns_dist.support.arrays import Floats, Integers

Totals: TypeAlias = Mapping[str, Floats]
"""Each measure by name, with an entry for each cell or block."""

MOST_DESIGNS_ITEMISED, ALLOCATION_GROUPS = 10_000, 1000
"""With more designs than the first, the allocation is kept for groups of them."""

KNOWN_STDS = "known_stds"
"""The measure that counts the replications in which an algorithm read the true deviations."""
OWN, OWN_COUNT, OWN_SQUARES = "own:", "own_count:", "own_squares:"
"""Before a name from `run.record`: the sum of its values, their number, and the sum of their
squared distances from the block's mean."""
ROUNDS, SPENT_FROM = "rounds", "spent_from:"
"""Measures of a cell that stops: its rounds; and before a number, how many runs stopped with their
spend in the bin that begins there. A capped run is in no bin."""
BIN_BITS = 6
"""A bin holds the spends that agree in so many leading bits, so it is at most 3.2% wide."""


def bin_widths(spends: Integers) -> Integers:
    """Gives the width of the bin that holds each of these spends. Its start is a multiple of it."""
    _, bits = np.frexp(spends)
    return np.int64(1) << np.maximum(bits - BIN_BITS, 0)


def check_own_measure(name: object) -> str:
    """Returns the measure for a name from `run.record`, if `load` can give it columns."""
    if not (isinstance(name, str) and name.isidentifier()):
        raise ValueError(f"a measure's name must be one word, such as 'regret', and not {name!r}")
    if name in ("spent", ROUNDS) or name.endswith(("_low", "_high")):
        raise ValueError(f"the column mean_{name} is taken, so give this measure another name")
    return OWN + name


def sums_of_a_record(measure: str, values: Floats, edges: Integers) -> dict[str, Floats]:
    """[block, cell] for each sum that is kept of values[replication, cell]; NaN where none is."""
    count = np.add.reduceat(~np.isnan(values), edges[:-1], dtype=float)
    count[count == 0] = np.nan
    total = np.add.reduceat(np.nan_to_num(values), edges[:-1]) + 0 * count
    if (name := measure.removeprefix(OWN)) == measure:
        return {measure: total}
    deviations = np.nan_to_num(values - (total / count).repeat(np.diff(edges), axis=0))
    squares = np.add.reduceat(deviations**2, edges[:-1]) + 0 * count
    return {measure: total, OWN_COUNT + name: count, OWN_SQUARES + name: squares}


class Measure(NamedTuple):
    name: str
    combine: np.ufunc = np.add
    type: str = "f8"
    empty: float = 0
    """Its value over no replications."""


COMMON_MEASURES = (
    Measure("replications", type="i8"),
    Measure("errors", type="i8"),
    Measure("untilted", type="i8"),
    Measure("spent", type="i8"),
    Measure("spent_squared"),
    Measure("max_spent", np.maximum, "i8"),
    Measure("capped", type="i8"),
)


def allocation_starts(k: int) -> Integers:
    """The first design that each entry of an allocation covers."""
    entries = k if k <= MOST_DESIGNS_ITEMISED else ALLOCATION_GROUPS
    return np.arange(entries) * k // entries


def row_type(k: int, measures: Sequence[Measure]) -> np.dtype[np.void]:
    """One cell's measures over one block. `cell` indexes a list of cells."""
    return np.dtype(
        [
            ("cell", "i8"),
            ("first_replication", "i8"),
            ("allocation", "i8", (len(allocation_starts(k)),)),
            *((measure.name, measure.type) for measure in measures),
        ]
    )

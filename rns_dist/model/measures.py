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
    Measure("spent_squared", type="i8"),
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

"""Blocks: fixed ranges of replication numbers, the unit in which results are stored.

They hold 10 replications up to the 1,000th, 100 up to the 10,000th, 1,000 up to the 100,000th
and 10,000 after that. The layout is part of the store's format.
"""

from typing import Any

import numpy as np

MAX_REPLICATIONS = 10**10


def block_size(replication: int) -> int:
    """The size of the block that holds this replication, counting from 0."""
    return next((size for size in (10, 100, 1000) if replication < 100 * size), 10_000)


def block_number(first: Any) -> Any:
    """The position, among all blocks, of those that start at these replications."""
    sizes = np.array([10, 100, 1000, 10_000])
    decade = (100 * sizes[:-1]).searchsorted(first, "right")
    return 90 * decade + first // sizes[decade]


def round_up(replications: int) -> int:
    size = block_size(replications - 1)
    return -(-replications // size) * size


def block_edges(first: int, end: int) -> list[int]:
    edges = [first]
    while edges[-1] < end:
        edges.append(edges[-1] + block_size(edges[-1]))
    return edges


def row_type(k: int) -> np.dtype[Any]:
    """One cell's sums over one block; docs/store.md defines the fields."""
    counts = ("first_replication", "replications", "errors", "untilted", "spent", "max_spent")
    return np.dtype(
        [
            ("cell", "i8"),
            *((name, "i8") for name in counts),
            ("allocation", "i8", (k,)),
            *((name, "f8") for name in ("opportunity_cost", *LOG_WEIGHTS)),
        ]
    )


LOG_WEIGHTS = ("log_weight", "log_weight_squared", "log_weight_max", "log_opportunity_cost")

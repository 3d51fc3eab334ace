"""Blocks: fixed ranges of replication numbers, the unit in which results are stored.

They hold 10 replications up to the 1,000th, 100 up to the 10,000th, 1,000 up to the 100,000th
and 10,000 after that. The layout is part of the store's format.
"""

import numpy as np

from rns_dist.support.arrays import Integers

MAX_REPLICATIONS = 10**10


def block_size(replication: int) -> int:
    """The size of the block that holds this replication, counting from 0."""
    return next((size for size in (10, 100, 1000) if replication < 100 * size), 10_000)


def block_number(first: Integers) -> Integers:
    """The position, among all blocks, of those that start at these replications."""
    sizes = np.array([10, 100, 1000, 10_000])
    decade = (100 * sizes[:-1]).searchsorted(first, "right")
    # Each larger size starts as its 10th block would, after 100 blocks of the one before.
    return 90 * decade + first // sizes[decade]


def round_up(replications: int) -> int:
    size = block_size(replications - 1)
    return -(-replications // size) * size


def block_edges(first: int, end: int) -> list[int]:
    edges = [first]
    while edges[-1] < end:
        edges.append(edges[-1] + block_size(edges[-1]))
    return edges

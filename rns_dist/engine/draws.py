"""Draws from the engine's random streams, for Python."""

import numpy as np

from rns_dist.engine import library, needs
from rns_dist.support.arrays import Floats, Integers


def shuffled(seed: int, replication: int, k: int) -> tuple[int, Integers]:
    """Gives what `runner.streams.shuffle` does, in less time."""
    order = np.empty(k, np.int64)
    return library.call(needs.OF_EVERY_RULE["shuffle"], seed, replication, order, k) % 2**64, order


def stream_uniforms(seed: int, purpose: int, replications: range, count: int) -> Floats:
    """Gives [replication, draw]: the first draws from (0, 1) of the streams for this purpose."""
    out = np.empty((len(replications), count))
    library.call(needs.UNIFORMS, seed, purpose, replications.start, *out.shape, out)
    return out


def normal_sums(seed: int, replications: range, k: int, ends: Integers) -> Floats:
    """Gives [replication, design, part]: sums of a design's standard normals between the `ends`."""
    rows, ends = len(replications), np.ascontiguousarray(ends, np.int64)
    out = np.empty((rows, k, len(ends)))
    library.call(needs.NORMAL_SUMS, seed, replications.start, rows, k, ends, len(ends), out)
    return out

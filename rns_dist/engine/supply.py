"""Writes the plain runner's tapes for a sweep, by the very code that writes the engine's."""

import contextlib
import functools
from collections.abc import Iterator

import numpy as np

from rns_dist.compiler.layout import ENTRY_BYTES
from rns_dist.engine import tapes as engine_tapes
from rns_dist.engine.instances import draw_instances
from rns_dist.engine.jit import address_of, kernel
from rns_dist.engine.sources import drawn_source
from rns_dist.engine.streams import shuffle
from rns_dist.engine.tapes import TAPE, Source
from rns_dist.problems.model import Problem
from rns_dist.runner.run import Replication
from rns_dist.runner.sweeps import Opener
from rns_dist.runner.tapes import Tapes
from rns_dist.support.arrays import Floats, Integers, Records


@kernel
def _write(
    streams: Records, source: Source, replication: int,
    starts: Integers, lengths: Integers, ends: Integers, outputs: Floats, moments: Floats,
) -> None:  # fmt: skip
    """Takes each tape from its length to its end. `streams` hold the generators between calls."""
    for design in range(len(streams)):
        tape, first, end = streams[design], starts[design] + 1, ends[design]
        if end > lengths[design]:
            if lengths[design] == 0:
                engine_tapes.open_tape(tape, source, replication, design, 0)
            tape.address = address_of(moments) + first * ENTRY_BYTES
            engine_tapes.write_with_outputs(tape, source, end, outputs[first:])
            lengths[design] = end


class _Draws:
    def __init__(self, problem: Problem, seed: int, likely_samples: int, origin: float) -> None:
        self._problem, self._seed, self._likely = problem, seed, likely_samples
        self._streams = np.zeros(problem.k, TAPE)
        self._tapes = Tapes(problem.k, likely_samples, self._supply)
        self._origin, self._tapes.origin = origin, problem.sign * origin
        self._source = None if problem.is_redrawn else drawn_source(problem, seed, None, origin)
        self._stds = np.array(problem.stds or ())

    def open(self, replication: int) -> Replication:
        problem, self._replication = self._problem, replication
        if problem.is_redrawn:
            instances = draw_instances(problem, self._seed, range(replication, replication + 1))
            self._source = drawn_source(problem, self._seed, instances, self._origin)
            self._stds = instances.stds[0]
        self._tapes.clear()
        self._write_to(np.full(problem.k, self._likely))
        order = np.empty(problem.k, np.int64)
        key = int(shuffle(self._seed, replication, order))
        known = problem.features, self._stds, problem.name
        return Replication(self._seed, replication, self._tapes, key, order, *known)

    def _supply(self, counts: Integers) -> None:
        """A draw costs far less than a call, so a tape that runs short is doubled."""
        lengths = self._tapes.length
        ends = np.where(counts > lengths, np.maximum(counts, 2 * lengths), 0)
        self._tapes.make_room(ends)
        self._write_to(ends)

    def _write_to(self, ends: Integers) -> None:
        tapes = self._tapes
        arrays = tapes.start, tapes.length, ends, tapes.outputs, tapes.moments
        _write(self._streams, self._source, self._replication, *arrays)


@contextlib.contextmanager
def drawn(problem: Problem, seed: int, likely_samples: int, origin: float = 0) -> Iterator[Opener]:
    """A `Supplier` for a problem with no simulator. Outputs are measured from `origin`."""
    yield _Draws(problem, seed, likely_samples, origin).open


@functools.cache
def warm_up() -> None:
    """Compiles the kernel, or loads it from the cache."""
    _Draws(Problem("warm-up", "normal", "max", (0.0, 1.0), (1.0, 1.0)), 0, 1, 0).open(0)

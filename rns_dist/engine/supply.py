"""Writes the plain runner's tapes for a sweep, by the very code that writes the engine's."""

import contextlib
import functools
from collections.abc import Callable, Iterator

import numpy as np

from rns_dist.compiler.layout import ENTRY_BYTES
from rns_dist.engine import tapes as engine_tapes
from rns_dist.engine.instances import draw_instances
from rns_dist.engine.jit import address_of, for_such_arguments, kernel
from rns_dist.engine.sources import drawn_source
from rns_dist.engine.streams import shuffle
from rns_dist.engine.tapes import TAPE, Source
from rns_dist.problems.model import Problem
from rns_dist.runner.run import Replication
from rns_dist.runner.supply import Opener
from rns_dist.runner.tapes import Tapes
from rns_dist.support.arrays import Floats, Integers, Records

MOST_AT_FIRST = 512
"""Each tape begins with an equal share of the budget, up to this many samples."""


@kernel
def _write(
    streams: Records, source: Source, replication: int,
    counts: Integers, places: Integers, outputs: Floats, moments: Floats,
) -> None:  # fmt: skip
    """Brings each tape up to its count. `streams` hold the generators between calls."""
    starts, lengths, room = places[0], places[1], places[2]
    for design in range(len(streams)):
        tape, first = streams[design], starts[design] + 1
        if counts[design] > lengths[design]:
            if lengths[design] == 0:
                engine_tapes.open_tape(tape, source, replication, design, 0)
            # A draw costs far less than a call, so a tape that runs short is doubled.
            lengths[design] = max(counts[design], min(2 * lengths[design], room[design]))
            tape.address = address_of(moments) + first * ENTRY_BYTES
            engine_tapes.write_with_outputs(tape, source, lengths[design], outputs[first:])


class _Draws:
    def __init__(self, problem: Problem, seed: int, budget: int, origin: float) -> None:
        self._problem, self._seed, self._origin = problem, seed, origin
        self._first_counts = np.full(problem.k, min(budget // problem.k + 1, MOST_AT_FIRST))
        self._streams = np.zeros(problem.k, TAPE)
        self._tapes = Tapes(problem.k, budget, self._supply)
        self._tapes.origin = problem.sign * origin
        self._source = None if problem.is_redrawn else drawn_source(problem, seed, None, origin)
        self._stds = np.array(problem.stds or ())
        self._kernel: Callable[..., None] | None = None

    def open(self, replication: int) -> Replication:
        problem, self._replication = self._problem, replication
        if problem.is_redrawn:
            instances = draw_instances(problem, self._seed, range(replication, replication + 1))
            self._source = drawn_source(problem, self._seed, instances, self._origin)
            self._stds = instances.stds[0]
        self._tapes.clear()
        self._supply(self._first_counts)
        order = np.empty(problem.k, np.int64)
        key = int(shuffle(self._seed, replication, order))
        known = problem.features, self._stds, problem.name
        return Replication(self._seed, replication, self._tapes, key, order, *known)

    def _supply(self, counts: Integers) -> None:
        tapes = self._tapes
        tapes.make_room(counts)
        arrays = counts, tapes.places, tapes.outputs, tapes.moments
        arguments = self._streams, self._source, self._replication, *arrays
        self._kernel = self._kernel or for_such_arguments(_write, arguments)
        self._kernel(*arguments)


@contextlib.contextmanager
def drawn(problem: Problem, seed: int, budget: int, origin: float = 0) -> Iterator[Opener]:
    """A `Supplier` for a problem with no simulator. Outputs are measured from `origin`."""
    yield _Draws(problem, seed, budget, origin).open


@functools.cache
def warm_up() -> None:
    """Compiles the kernel, or loads it from the cache."""
    _Draws(Problem("warm-up", "normal", "max", (0.0, 1.0), (1.0, 1.0)), 0, 1, 0).open(0)

"""Describes a problem's samples to the tapes."""

import contextlib
import ctypes
from collections.abc import Callable, Iterator

import numpy as np

from rns_dist.engine import tapes
from rns_dist.engine.instances import Instances
from rns_dist.engine.tapes import Source
from rns_dist.problems.model import Problem

FAMILIES = {
    "normal": tapes.NORMAL,
    "random": tapes.NORMAL,
    "bernoulli": tapes.BERNOULLI,
    "lognormal": tapes.LOGNORMAL,
    "exponential": tapes.EXPONENTIAL,
    "student_t": tapes.STUDENT_T,
    "table": tapes.TABLE,
}
_SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 4)


class Callback:
    """Lets compiled code call `sample(replication, design, number)`, which gives an output.

    An exception cannot cross compiled code, so it waits in `error` while the run ends.
    """

    def __init__(self, sample: Callable[[int, int, int], float]) -> None:
        self.error: BaseException | None = None
        self._output = np.zeros(1)

        def call(replication: int, design: int, number: int, _: int) -> None:
            try:
                self._output[0] = sample(replication, design, number)
            except BaseException as error:
                self.error = error

        self._function = _SIGNATURE(call)

    def source(self, k: int, seed: int, location: float, scale: float) -> Source:
        """It asks for no sample before a rule does, since each may be dear."""
        return Source(
            tapes.CALLBACK,
            seed,
            np.tile([location, scale], (1, k, 1, 1)).astype(float),
            np.array([tapes.ENDLESS]),
            np.zeros(k),
            self._output,
            np.zeros(1, np.int64),
            ctypes.cast(self._function, ctypes.c_void_p).value or 0,
            lookahead=0,
        )


@contextlib.contextmanager
def sampling(problem: Problem, seed: int, instances: Instances | None) -> Iterator[Source]:
    """Samples come as rules see them: from the problem's origin, and larger is better.

    `instances` are those of the replications to be run, if the problem redraws them.
    """
    if not problem.simulator:
        yield drawn_source(problem, seed, instances, problem.origin)
        return
    with problem.simulator.running(seed) as sampler:
        sampler.crn = problem.crn
        callback = Callback(sampler.guarded)
        yield callback.source(problem.k, seed, -problem.sign * problem.origin, problem.sign)
    if callback.error:
        raise callback.error


def drawn_source(problem: Problem, seed: int, instances: Instances | None, origin: float) -> Source:
    """The source of a problem with no simulator, whose samples are measured from `origin`."""
    scores, stds = instances or (problem.scores[None], np.array([problem.stds]))
    location_scale, scale = np.empty((*scores.shape, 1, 2)), problem.sign
    if problem.kind == "bernoulli":
        location_scale[..., 0, 0], location_scale[..., 0, 1] = problem.means, scale
    elif problem.kind == "table":  # its draws are the outputs themselves
        location_scale[:] = -scale * origin, scale
    else:
        location_scale[..., 0, 0] = scores + scale * (problem.origin - origin)
        location_scale[..., 0, 1] = scale * stds
    family, shape, values = FAMILIES[problem.kind], problem.details.get("shape", 0), problem.values
    if problem.correlation:
        family, shape = tapes.CORRELATED, problem.correlation
    elif "covariance" in problem.details:
        family, values = tapes.COVARYING, tuple(problem.noise_weights)
    return Source(
        family,
        seed,
        location_scale,
        np.array([tapes.ENDLESS]),
        np.full(problem.k, shape, float),
        np.concatenate([np.zeros(0), *values]),
        np.cumsum([0, *map(len, values)]),
        callback=0,
        lookahead=min(tapes.LOOKAHEAD, tapes.LOOKAHEAD_IN_ALL // problem.k),
        one_stream=problem.crn,
    )

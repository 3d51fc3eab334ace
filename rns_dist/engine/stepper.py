"""One run of a compiled rule on samples that arrive from outside."""

from collections.abc import Sequence

import numpy as np

from rns_dist.cells import Procedure
from rns_dist.engine import lanes, streams
from rns_dist.engine.compiler import compile_step
from rns_dist.engine.runner import aligned_zeros, rule_fault
from rns_dist.engine.tapes import running_moments
from rns_dist.rules import frame
from rns_dist.rules.frame import LANES


class Stepper:
    """Uses lane 0, and the streams of a sweep's replication 0. Larger outputs are better."""

    def __init__(self, procedure: Procedure, seed: int) -> None:
        self._procedure, program = procedure, procedure.program
        self._k = k = len(procedure.start)
        self._course = np.zeros(1, lanes.COURSE)[0]
        self._course["planes"] = frame.MEMORY
        if program:
            step, self._constants = compile_step(program.code), np.array(program.constants, float)
            self._course["step"], self._course["planes"] = step.address, step.planes
            self._course["constants"] = self._constants.ctypes.data
            self._course["memories"] = program.code.memories
        self._all_planes = aligned_zeros(k, self._course["planes"], LANES)
        self._all_scalars = aligned_zeros(frame.SCALAR_ROWS, LANES)
        self._planes, self._scalars = self._all_planes[..., 0].T, self._all_scalars[:, 0]
        order = np.zeros(k, np.int64)
        self._all_scalars[frame.COIN_KEY].view(np.uint64)[0] = streams.shuffle(seed, 0, order)
        self._planes[frame.LISTED], self._planes[frame.LOT] = order, np.arange(k)
        self._scalars[[frame.BUDGET, frame.N0]] = procedure.budget, procedure.start[0]
        self._scalars[frame.COIN_ODDS] = 1
        self._steps = 0
        self._sums = np.zeros((k, 3))
        self.counts = np.zeros(k, int)
        self._origin: float | None = None

    def add(self, design: int, outputs: Sequence[float]) -> None:
        if self._origin is None:
            self._origin = self._scalars[frame.ORIGIN] = float(np.trunc(outputs[0]))
        if self.counts[design] == 0:
            self._sums[design, 0] = outputs[0] - self._origin
        for output in outputs:
            deviation = (output - self._origin) - self._sums[design, 0]
            self._sums[design, 1:] += deviation, deviation * deviation
        self.counts[design] += len(outputs)
        count = float(self.counts[design])
        with np.errstate(invalid="ignore"):
            moments = running_moments.py_func(*self._sums[design], count)
        seat = int((self._planes[frame.LISTED] == design).argmax())
        self._planes[[frame.MEAN, frame.VARIANCE], seat] = moments
        self._planes[[frame.COUNT, frame.INVERSE_COUNT], seat] = count, 1 / count

    def wanted(self) -> list[int]:
        """How many more samples of each design the rule asks for; all zero at the end."""
        start, program, budget, surplus, _ = self._procedure
        if not self.counts.any():
            return list(start)
        more = np.zeros(self._k, int)
        while program and not more.any():
            if not program.batch and self.counts.sum() >= budget + surplus:
                break
            self._scalars[[frame.SPENT, frame.STEP]] = self.counts.sum(), self._steps
            addresses = self._all_planes.ctypes.data, self._all_scalars.ctypes.data
            lanes.take_one_step(*addresses, self._course, self._k)
            result, listed = self._scalars[frame.RESULT], self._planes[frame.LISTED].astype(int)
            if program.batch and result:
                break
            if program.batch:
                asked = np.floor(self._planes[frame.WANTED]) - self._planes[frame.COUNT]
                self._check(not np.isnan(asked).any(), lanes.NOT_A_NUMBER, np.nan)
                more[listed] = asked.clip(0, 2 * (budget + self._k))
            else:
                self._check(result in range(self._k), lanes.NO_SUCH_DESIGN, result)
                more[listed[int(result)]] = 1
            memories = self._planes[frame.MEMORY :][: 2 * program.code.memories]
            memories[::2] = memories[1::2]
            self._steps += 1
            self._check(self._steps <= 2 * (budget + self._k) + 100, lanes.NEVER_ENDS, self._steps)
        return more.tolist()

    def best(self, *, by_mean: bool = False) -> int:
        program = self._procedure.program
        scores = self._planes[frame.MEAN if by_mean or not program else program.score_plane]
        self._check(not np.isnan(scores).any(), lanes.NOT_A_NUMBER, np.nan)
        return int(self._planes[frame.LISTED, np.lexsort((self._planes[frame.LOT], -scores))[0]])

    def _check(self, holds: bool, status: int, value: float) -> None:
        if not holds:
            raise rule_fault(self._procedure, status, value, f"after {self.counts.sum()} samples")

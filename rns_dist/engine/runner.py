"""Runs procedures on a problem for a range of replications, and returns every outcome."""

import contextlib
import ctypes
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from rns_dist.cells import Procedure, group_into_courses
from rns_dist.engine import lanes, tapes
from rns_dist.engine.compiler import compile_step
from rns_dist.engine.lanes import Bench, Outcomes, Work
from rns_dist.engine.steering import Guide
from rns_dist.errors import RnsError, RuleError
from rns_dist.problems.model import Problem
from rns_dist.rules import frame
from rns_dist.rules.frame import LANES

FAMILIES = {
    "normal": tapes.NORMAL,
    "bernoulli": tapes.BERNOULLI,
    "lognormal": tapes.LOGNORMAL,
    "exponential": tapes.EXPONENTIAL,
    "student_t": tapes.STUDENT_T,
    "table": tapes.TABLE,
    "simulator": tapes.CALLBACK,
}
FAULTS = {
    lanes.NO_SUCH_DESIGN: "picked design {value:g}, but the designs are 0 to {last}",
    lanes.NEVER_ENDS: "never ends: it was not done after {value:,.0f} rounds",
    lanes.OVERSPENDS: "never ends, or overspends: it asked for {value:,.0f} samples",
    lanes.NOT_A_NUMBER: "gave NaN as a count or a score",
}
# Fewer lanes are filled when the tapes of all of them would outgrow this.
TAPE_BYTES = 400 * 2**20
LOOKAHEAD = 96
_CALLBACK = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 3, ctypes.POINTER(ctypes.c_double))


class Tilt(NamedTuple):
    """An altered normal problem for each replication; see `tapes.Source`."""

    location_scale: Any
    phase_ends: Any
    coin_odds: Any
    guide: Guide


def aligned_zeros(*shape: int) -> Any:
    size = int(np.prod(shape))
    padded = np.zeros(size + 8)
    skip = -padded.ctypes.data % 64 // 8
    return padded[skip : skip + size].reshape(shape)


def rule_fault(procedure: Procedure, status: int, value: float, context: str) -> RuleError:
    assert procedure.program is not None
    what = FAULTS[status].format(value=value, last=len(procedure.start) - 1)
    cause = " A NaN comes from 0/0, inf-inf or an index past the designs." * bool(np.isnan(value))
    error = RuleError(f"Rule {procedure.program.source} {what} ({context}).{cause}")
    error.fingerprint = procedure.program.fingerprint
    return error


class Runner:
    def __init__(self, problem: Problem, seed: int, procedures: Sequence[Procedure]) -> None:
        self._problem = problem
        self._failure: BaseException | None = None
        self._source = self._make_source(seed)
        self._constants: list[Any] = []
        courses = group_into_courses(procedures)
        self._leaders = [procedures[course[0]] for course in courses]
        order = list(itertools.chain.from_iterable(courses))
        self._position = np.argsort(order)
        self._work = Work(
            self._describe(courses),
            np.array([leader.start for leader in self._leaders]),
            np.array([procedures[cell].budget for cell in order]),
            np.ones(1),
            problem.sign * problem.origin,
        )
        filled = TAPE_BYTES // (1.5 * frame.ENTRY_BYTES * self._work.budgets.max())
        self._bench = Bench(
            np.zeros((int(np.clip(filled, 1, LANES)), problem.k), tapes.TAPE),
            np.zeros((LANES, problem.k), np.int64),
            aligned_zeros(problem.k * self._work.courses["planes"].max() * LANES),
            aligned_zeros(frame.SCALAR_ROWS, LANES),
            np.zeros(LANES, np.int64),
            np.zeros(3),
        )

    def run(self, first: int, replications: int, tilt: Tilt | None = None) -> Outcomes:
        """Moments are kept only under a tilt, whose weights need them."""
        source, work, guide = self._source, self._work, tilt.guide if tilt else Guide.idle()
        shape = (replications, len(work.budgets), self._problem.k)
        moments = np.empty((*shape, len(tilt.phase_ends), 2) if tilt else (0,) * 5)
        selected, counts = np.empty(shape[:2], np.int32), np.empty(shape, np.int32)
        out = Outcomes(selected, counts, np.empty(shape[:2]), moments)
        if tilt:
            location_scale = np.ascontiguousarray(tilt.location_scale)
            source = source._replace(location_scale=location_scale, phase_ends=tilt.phase_ends)
            if guide.sums.size:
                source = source._replace(lookahead=0)
            work = work._replace(coin_odds=np.ascontiguousarray(tilt.coin_odds))
        try:
            with self._simulating(source) as source:
                status = lanes.replicate(self._bench, source, guide, work, first, out)
        finally:
            tapes.release(self._bench.tapes.reshape(-1))
        if status != lanes.OK:
            raise self._error(status)
        return Outcomes(*(array[:, self._position] if array.size else array for array in out))

    def _error(self, status: int) -> BaseException:
        if self._failure is not None:
            return self._failure
        if status == lanes.NO_SAMPLES:
            return RnsError("There is not enough memory for the samples of this budget.")
        course, replication, value = self._bench.fault
        context = f"problem {self._problem.name}, replication {replication:.0f}"
        return rule_fault(self._leaders[int(course)], status, value, context)

    def _describe(self, courses: list[list[int]]) -> Any:
        table = np.zeros(len(courses), lanes.COURSE)
        table["end_cell"] = np.cumsum([len(course) for course in courses])
        table["first_cell"][1:] = table["end_cell"][:-1]
        table["planes"] = frame.MEMORY
        for row, leader in zip(table, self._leaders, strict=True):
            if program := leader.program:
                step = compile_step(program.code)
                self._constants.append(np.array(program.constants, float))
                row["step"], row["planes"] = step.address, step.planes
                row["constants"] = self._constants[-1].ctypes.data
                row["memories"], row["batch"] = program.code.memories, program.batch
                row["score_plane"], row["surplus"] = program.score_plane, leader.surplus
        return table

    def _make_source(self, seed: int) -> tapes.Source:
        problem = self._problem
        location_scale = np.empty((1, problem.k, 1, 2))
        if problem.kind in ("bernoulli", "table", "simulator"):
            location_scale[:] = -problem.sign * problem.origin, problem.sign
        else:
            location_scale[0, :, :, 0] = problem.scores[:, None]
            location_scale[0, :, :, 1] = problem.sign * np.array(problem.stds)[:, None]
        shape = problem.means if problem.kind == "bernoulli" else problem.details.get("shape", 0)
        return tapes.Source(
            FAMILIES[problem.kind],
            seed,
            location_scale,
            np.array([tapes.ENDLESS]),
            np.full(problem.k, shape, float),
            np.concatenate([np.zeros(0), *problem.values]),
            np.cumsum([0, *map(len, problem.values)]),
            0,
            0 if problem.simulator else LOOKAHEAD,
        )

    @contextlib.contextmanager
    def _simulating(self, source: tapes.Source) -> Iterator[tapes.Source]:
        """`source`, calling the user's simulator if there is one."""
        if self._problem.simulator is None:
            yield source
            return
        with self._problem.simulator.running(source.seed) as sampler:
            callback = _CALLBACK(self._guarded(sampler.guarded))
            yield source._replace(callback=ctypes.cast(callback, ctypes.c_void_p).value or 0)

    def _guarded(self, sample: Callable[[int, int, int], float]) -> Callable[..., None]:
        """An exception cannot cross compiled code, so it waits here while a NaN ends the run."""

        def callback(replication: int, design: int, index: int, out: Any) -> None:
            out[0] = np.nan
            try:
                out[0] = sample(replication, design, index)
            except BaseException as error:
                self._failure = error

        return callback

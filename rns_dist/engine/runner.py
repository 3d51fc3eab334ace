"""Runs procedures on a problem for a range of replications, and returns every outcome."""

import contextlib
import functools
from collections.abc import Sequence

import numpy as np

from rns_dist.compiler.layout import LANES
from rns_dist.engine import loop, tapes
from rns_dist.engine.compiled import TAPE_SAMPLES, Compiled
from rns_dist.engine.hook import Alteration
from rns_dist.engine.instances import draw_instances
from rns_dist.engine.sources import sampling
from rns_dist.engine.workspace import OutcomeArrays
from rns_dist.model.outcomes import Outcomes
from rns_dist.model.procedure import Procedure
from rns_dist.problems.model import Problem
from rns_dist.support.caches import compiled_marker
from rns_dist.support.errors import RnsError


class Runner:
    def __init__(self, problem: Problem, seed: int, procedures: Sequence[Procedure]) -> None:
        self._problem, self._seed, self._procedures = problem, seed, procedures
        self._compiled = Compiled(procedures, problem.sign * problem.origin)
        # A procedure that stops mostly spends far less than its cap, so at first that is trusted.
        sure = max(sum(it.start) if it.stops else it.budget for it in procedures)
        self._make_room(max(sure, TAPE_SAMPLES // (2 * LANES)))

    def _make_room(self, lane_samples: int) -> None:
        self._workspace, self._lane_samples = self._compiled.workspace(lane_samples), lane_samples

    def run(self, first: int, replications: int, alteration: Alteration | None = None) -> Outcomes:
        compiled, workspace, instances = self._compiled, self._workspace, None
        work = compiled.work._replace(lane_samples=self._lane_samples)
        if self._problem.is_redrawn:
            instances = draw_instances(
                self._problem, self._seed, range(first, first + replications)
            )
            work = work._replace(starts=compiled.starts_for(instances))
        out = OutcomeArrays(*Outcomes.empty(replications, self._procedures)[:2])
        with sampling(self._problem, self._seed, instances) as source:
            if alteration:
                # A hook writes to the array itself, so a copy would go unaltered.
                assert alteration.location_scale.flags.c_contiguous or not alteration.hook
                source = source._replace(
                    location_scale=np.ascontiguousarray(alteration.location_scale),
                    phase_ends=alteration.phase_ends,
                    lookahead=0 if alteration.hook else source.lookahead,
                )
                work = work._replace(
                    estimator_inputs=np.ascontiguousarray(alteration.estimator_inputs),
                    hook=alteration.hook,
                    hook_context=alteration.context,
                )
            try:
                status = loop.replicate(workspace, source, work, first, out)
            finally:
                tapes.release(workspace.tapes.reshape(-1))
        if status == loop.OUTGROWS_LANE:
            self._make_room(4 * self._lane_samples)
            return self.run(first, replications, alteration)
        if status == loop.NO_SAMPLES:
            raise RnsError("There is not enough memory for the samples of this budget.")
        if status != loop.OK:
            replication = workspace.progress[0]["replication"]
            context = f"problem {self._problem.name}, replication {replication}"
            raise compiled.fault(workspace, status, context)
        return Outcomes(out.ranking[:, compiled.positions], out.counts[:, compiled.positions], {})


@functools.cache
def warm_up() -> None:
    """Compiles the kernels, or loads them from the cache."""
    problem = Problem("warm-up", "normal", "max", (0.0, 1.0), (1.0, 1.0))
    Runner(problem, 0, [Procedure((1, 1), None, 2)]).run(0, 1)
    if marker := compiled_marker():
        with contextlib.suppress(OSError):
            marker.touch()

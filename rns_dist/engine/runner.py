"""Runs procedures on a problem for a range of replications, and returns every outcome."""

import functools
from collections.abc import Sequence

import numpy as np

from rns_dist.engine import loop, tapes
from rns_dist.engine.compiled import Compiled
from rns_dist.engine.hook import Alteration
from rns_dist.engine.sources import sampling
from rns_dist.engine.workspace import Outcomes
from rns_dist.model.procedure import Procedure
from rns_dist.problems.model import Problem
from rns_dist.support.errors import RnsError


class Runner:
    def __init__(self, problem: Problem, seed: int, procedures: Sequence[Procedure]) -> None:
        self._problem, self._seed = problem, seed
        self._compiled = Compiled(procedures, problem.sign * problem.origin)
        self._workspace = self._compiled.workspace()

    def run(self, first: int, replications: int, alteration: Alteration | None = None) -> Outcomes:
        compiled, workspace, work = self._compiled, self._workspace, self._compiled.work
        out = compiled.empty_outcomes(replications)
        workspace.progress[:] = 0
        with sampling(self._problem, self._seed) as source:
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
        if status == loop.NO_SAMPLES:
            raise RnsError("There is not enough memory for the samples of this budget.")
        if status != loop.OK:
            replication = workspace.progress[0]["replication"]
            context = f"problem {self._problem.name}, replication {replication}"
            raise compiled.fault(workspace, status, context)
        return Outcomes(*(array[:, compiled.positions] for array in out))


@functools.cache
def warm_up() -> None:
    """Compiles the kernels, or loads them from the cache."""
    problem = Problem("warm-up", "normal", "max", (0.0, 1.0), (1.0, 1.0))
    Runner(problem, 0, [Procedure((1, 1), None, 2)]).run(0, 1)

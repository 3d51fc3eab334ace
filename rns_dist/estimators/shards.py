"""Runs a shard by its estimator."""

import time
from collections.abc import Callable
from typing import Any

from rns_dist.estimators.interface import ESTIMATORS
from rns_dist.estimators.tally import Tally
from rns_dist.model.shard import Result, Shard
from rns_dist.runner.supply import simulated
from rns_dist.runner.sweeps import PlainRunner


def run_shard(shard: Shard, pause: Callable[[], None] = lambda: None) -> Result:
    """`pause` is called often, and may raise to abandon the shard."""
    estimator, runner = ESTIMATORS[shard.estimator], _runner(shard, pause)
    began = time.perf_counter()
    if shard.prepares:
        return Result(estimator.prepare(shard, runner, pause), time.perf_counter() - began)
    tally = Tally(shard, estimator.measures, pause)
    estimator.tally(shard, runner, tally)
    warnings = tuple(runner.warnings) if isinstance(runner, PlainRunner) else ()
    return Result(tally.finished_rows(), time.perf_counter() - began, warnings)


def _runner(shard: Shard, pause: Callable[[], None]) -> Any:
    """A shard's cells can all be compiled, or else none of them can."""
    # The driver imports this file too, and has no need of numba.
    from rns_dist.engine import runner, supply

    problem, seed, procedures = shard.problem, shard.seed, shard.procedures
    if not procedures[0].uncompiled:
        runner.warm_up()
        return runner.Runner(problem, seed, procedures)
    if problem.simulator:
        return PlainRunner(problem, seed, procedures, simulated, pause)
    supply.warm_up()
    return PlainRunner(problem, seed, procedures, supply.drawn, pause)

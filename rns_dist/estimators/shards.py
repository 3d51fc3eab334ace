"""Runs a shard by its estimator."""

import time
from collections.abc import Callable

from rns_dist.estimators.interface import ESTIMATORS
from rns_dist.estimators.tally import Tally
from rns_dist.model.shard import Result, Shard


def run_shard(shard: Shard, pause: Callable[[], None] = lambda: None) -> Result:
    """`pause` is called often, and may raise to abandon the shard."""
    from rns_dist.engine.runner import Runner, warm_up  # the driver imports this file, too

    warm_up()
    estimator = ESTIMATORS[shard.estimator]
    runner = Runner(shard.problem, shard.seed, shard.procedures)
    began = time.perf_counter()
    if shard.prepares:
        return Result(estimator.prepare(shard, runner, pause), time.perf_counter() - began)
    tally = Tally(shard, estimator.measures, pause)
    estimator.tally(shard, runner, tally)
    return Result(tally.rows.ravel(), time.perf_counter() - began)

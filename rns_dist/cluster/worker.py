"""The actor. It owns the streams of the shard it holds, and keeps nothing between shards."""

import dataclasses
import gc
from typing import Any

import ray

from rns_dist.engine.shard import Result, Shard
from rns_dist.problems.model import Problem
from rns_dist.version import worker_versions


class ShardWorker:
    def introduce(self) -> tuple[str, dict[str, str]]:
        gc.set_threshold(100_000)  # importing numba makes many objects, and no garbage
        return ray.get_runtime_context().get_node_id(), worker_versions()

    def run(self, shard: Shard, problem: Problem) -> Result | Exception:
        """The problem travels apart, since a table is large and is sent to each node once."""
        from rns_dist.engine.tally import run_shard, warm_up

        try:
            warm_up()
            return run_shard(dataclasses.replace(shard, problem=problem))
        except Exception as error:
            return error


def start_worker(actor_class: Any) -> Any:
    # The scheduler replaces dead actors itself: calls to a restarting one can wait for ever.
    return actor_class.options(num_cpus=1, max_restarts=0).remote()

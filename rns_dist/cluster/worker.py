"""The actor. It owns the streams of the shard it holds, and keeps only code between shards."""

import gc
import pickle
from typing import Any

import ray

from rns_dist.estimators.shards import run_shard
from rns_dist.model.shard import Result, Shard
from rns_dist.support.version import worker_versions


def pack_without_problem(shard: Shard) -> bytes:
    """The problem travels apart, since a table is large. Plain pickle is quicker than Ray's."""
    return pickle.dumps(vars(shard) | {"problem": None})


def unpack(shard: bytes, problem: bytes) -> Shard:
    return Shard(**pickle.loads(shard) | {"problem": pickle.loads(problem)})


class ShardWorker:
    def introduce(self) -> tuple[str, dict[str, str]]:
        gc.set_threshold(100_000)  # imports make many objects, and no garbage
        return ray.get_runtime_context().get_node_id(), worker_versions()

    def run(self, shard: bytes, problem: bytes) -> Result | Exception:
        try:
            return run_shard(unpack(shard, problem))
        except Exception as error:
            return error


def start_worker(actor_class: Any) -> Any:
    # The scheduler replaces dead actors itself: calls to a restarting one can wait for ever.
    return actor_class.options(num_cpus=1, max_restarts=0).remote()

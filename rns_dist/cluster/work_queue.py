"""What a scheduler needs from a plan, and the scheduler that uses no Ray."""

from collections import Counter
from collections.abc import Callable
from typing import Protocol

from rns_dist.estimators.shards import run_shard
from rns_dist.model.shard import Result, Shard
from rns_dist.support.errors import StoreError


class WorkQueue(Protocol):
    @property
    def finished(self) -> bool: ...

    def demand(self, seconds_each: float) -> int: ...

    def next_shard(self, workers: int) -> Shard | None: ...

    def complete(self, shard: Shard, result: Result) -> None: ...

    def fail(self, shard: Shard, error: BaseException) -> None: ...


def run_in_process(
    queue: WorkQueue, pause: Callable[[], None], shards_by_node: Counter[str]
) -> None:
    """`pause` is called often, to save, show progress, or end the run by raising."""
    while shard := queue.next_shard(workers=1):
        try:
            result = run_shard(shard, pause)
        except StoreError:
            raise
        except Exception as error:
            queue.fail(shard, error)
        else:
            queue.complete(shard, result)
            shards_by_node["driver"] += 1

"""What a scheduler needs from a plan, and the scheduler that uses no Ray."""

from collections import Counter
from collections.abc import Callable
from typing import Protocol

from rns_dist.engine.shard import Result, Shard
from rns_dist.errors import StoreError


class Feed(Protocol):
    @property
    def finished(self) -> bool: ...

    def demand(self, seconds_each: float) -> int: ...

    def next_shard(self, workers: int) -> Shard | None: ...

    def complete(self, shard: Shard, result: Result) -> None: ...

    def fail(self, shard: Shard, error: BaseException) -> None: ...


def run_in_process(feed: Feed, pause: Callable[[], None], shards_by_node: Counter[str]) -> None:
    """`pause` is called often, to save, show progress, or end the run by raising."""
    from rns_dist.engine.tally import run_shard

    while shard := feed.next_shard(workers=1):
        try:
            result = run_shard(shard, pause)
        except StoreError:
            raise
        except Exception as error:
            feed.fail(shard, error)
        else:
            feed.complete(shard, result)
            shards_by_node["driver"] += 1

"""The rows that a shard yields, while an estimator fills them."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from rns_dist.compiler.layout import LANES
from rns_dist.model.blocks import block_edges
from rns_dist.model.measures import Measure, allocation_starts, row_type, sums_of_a_record
from rns_dist.model.shard import Shard
from rns_dist.support.arrays import Flags, Floats, Integers, Records

# A chunk is the replications of one call of the engine. These bound its memory, and the time until
# the next pause.
CHUNK_ENTRIES, CHUNK_SECONDS = 2**20, 0.5


class Tally:
    def __init__(
        self, shard: Shard, measures: Sequence[Measure], pause: Callable[[], None]
    ) -> None:
        self._shard, self._pause = shard, pause
        self._edges = edges = np.array(block_edges(shard.first, shard.end))
        self._caps = np.array([it.budget if it.stops else np.inf for it in shard.procedures])
        shape = len(edges) - 1, len(shard.procedures)
        self.rows = rows = np.zeros(shape, row_type(shard.problem.k, measures))
        """[block, cell]"""
        self._recorded: dict[str, Floats] = {}
        self._is_recorded: dict[str, Flags] = {}
        for measure in measures:
            rows[measure.name] = measure.empty
        rows["cell"] = np.arange(len(shard.procedures))
        rows["first_replication"], rows["replications"] = edges[:-1, None], np.diff(edges)[:, None]

    def chunks(self, entries_per_design: int = 1) -> Iterator[tuple[range, Integers]]:
        """Ranges of replications, with the block of each, counted from the shard's first.

        `entries_per_design` is how many numbers the estimator holds for a design in a replication.
        """
        shard = self._shard
        by_memory = CHUNK_ENTRIES / (len(shard.procedures) * shard.problem.k * entries_per_design)
        by_time = CHUNK_SECONDS / shard.seconds * (shard.end - shard.first)
        size = LANES * max(1, int(min(by_memory, by_time)) // LANES)
        for first in range(shard.first, shard.end, size):
            self._pause()
            chunk = range(first, min(first + size, shard.end))
            yield chunk, self._edges.searchsorted(np.arange(chunk.start, chunk.stop), "right") - 1

    def add_records(self, blocks: Integers, records: Mapping[str, Floats]) -> None:
        """Adds the measures that algorithms kept themselves, as `Outcomes.records` has them."""
        for measure, values in records.items():
            for name, terms in sums_of_a_record(measure, values).items():
                sums = self._recorded.setdefault(name, np.zeros(self.rows.shape))
                np.add.at(sums, blocks, np.nan_to_num(terms))
                is_kept = self._is_recorded.setdefault(name, np.zeros(self.rows.shape, bool))
                np.logical_or.at(is_kept, blocks, ~np.isnan(terms))

    def finished_rows(self) -> Records:
        """All the rows. A recorded measure is NaN in those that have none of it."""
        names = sorted(self._recorded)
        rows = np.zeros(self.rows.shape, self.rows.dtype.descr + [(it, "f8") for it in names])
        rows[list(self.rows.dtype.names or ())] = self.rows
        for name in names:
            rows[name] = np.where(self._is_recorded[name], self._recorded[name], np.nan)
        return rows.ravel()

    def add_spending(self, blocks: Integers, counts: Integers) -> None:
        """For replications of the true problem: their blocks, and counts[replication, cell]."""
        if not len(blocks):
            return
        rows = self.rows
        touched, starts, sizes = np.unique(blocks, return_index=True, return_counts=True)
        allocation = np.add.reduceat(counts, starts, dtype=np.int64)
        spent = np.einsum("rcd->rc", counts).astype(np.int64)
        groups = allocation_starts(self._shard.problem.k)
        if len(groups) < allocation.shape[2]:
            allocation = np.add.reduceat(allocation, groups, axis=2)
        rows["untilted"][touched] += sizes[:, None]
        rows["allocation"][touched] += allocation
        rows["spent"][touched] += np.add.reduceat(spent, starts)
        rows["spent_squared"][touched] += np.add.reduceat(spent * spent, starts)
        rows["capped"][touched] += np.add.reduceat(spent >= self._caps, starts, dtype=np.int64)
        most = np.maximum.reduceat(spent, starts)
        rows["max_spent"][touched] = np.maximum(rows["max_spent"][touched], most)

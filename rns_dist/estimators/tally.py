"""The rows that a shard yields, while an estimator fills them."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from rns_dist.compiler.layout import LANES
from rns_dist.model.blocks import block_edges
from rns_dist.model.measures import Measure, allocation_starts, row_type, sums_of_a_record
from rns_dist.model.shard import Shard
from rns_dist.support.arrays import Floats, Integers, Records

# A chunk is the replications of one call of the engine. These bound its memory, and the time until
# the next pause.
CHUNK_ENTRIES, CHUNK_SECONDS = 2**20, 0.5
MOST_CHUNK_ENTRIES = 2**23
"""A chunk fills the engine's lanes, unless that would take more entries than this."""
WORD = 2**32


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
        self._squares = np.zeros((2, *shape), np.int64)
        """The sums of the squared spends, in a high and a low word, so that they stay exact."""
        self._records: dict[str, Floats] = {}
        for measure in measures:
            rows[measure.name] = measure.empty
        rows["cell"] = np.arange(len(shard.procedures))
        rows["first_replication"], rows["replications"] = edges[:-1, None], np.diff(edges)[:, None]

    def chunks(self, entries_per_design: int = 1) -> Iterator[tuple[range, Integers]]:
        """Ranges of replications, with the block of each, counted from the shard's first.

        `entries_per_design` is how many numbers the estimator holds for a design in a replication.
        """
        shard = self._shard
        entries = len(shard.procedures) * shard.problem.k * entries_per_design
        by_time = CHUNK_SECONDS / shard.seconds * (shard.end - shard.first)
        size = LANES * max(1, int(min(CHUNK_ENTRIES / entries, by_time)) // LANES)
        size = min(size, max(1, MOST_CHUNK_ENTRIES // entries))
        for first in range(shard.first, shard.end, size):
            self._pause()
            chunk = range(first, min(first + size, shard.end))
            yield chunk, self._edges.searchsorted(np.arange(chunk.start, chunk.stop), "right") - 1

    def add_records(self, chunk: range, records: Mapping[str, Floats]) -> None:
        """Takes the measures that algorithms kept themselves, as `Outcomes.records` has them."""
        first, end = self._shard.first, self._shard.end
        for measure, values in records.items():
            if measure not in self._records:
                self._records[measure] = np.full((end - first, values.shape[1]), np.nan)
            self._records[measure][chunk.start - first : chunk.stop - first] = values

    def finished_rows(self) -> Records:
        """All the rows. A recorded measure is NaN in those that have none of it."""
        if not self._records:
            return self.rows.ravel()
        sums: dict[str, Floats] = {}
        for measure in sorted(self._records):
            sums |= sums_of_a_record(measure, self._records[measure], self._edges - self._edges[0])
        rows = np.zeros(self.rows.shape, self.rows.dtype.descr + [(name, "f8") for name in sums])
        rows[list(self.rows.dtype.names or ())] = self.rows
        for name, values in sums.items():
            rows[name] = values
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
        self._squares[:, touched] += np.add.reduceat(np.divmod(spent * spent, WORD), starts, axis=1)
        high, low = self._squares[:, touched]
        rows["spent_squared"][touched] = high * float(WORD) + low
        rows["capped"][touched] += np.add.reduceat(spent >= self._caps, starts, dtype=np.int64)
        most = np.maximum.reduceat(spent, starts)
        rows["max_spent"][touched] = np.maximum(rows["max_spent"][touched], most)

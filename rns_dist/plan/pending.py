"""Compares what is asked for with what the store holds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from rns_dist.estimators.interface import ESTIMATORS, Estimator, all_measures
from rns_dist.model.cell import Cell
from rns_dist.model.shard import Preparation
from rns_dist.plan.grid import RequestedCell
from rns_dist.plan.precision import Goal, StoppingRule
from rns_dist.store.reader import Store
from rns_dist.store.rows import MEASURE_COLUMNS, measures_of
from rns_dist.support.arrays import Records

COLUMNS = ("cell_id", "first_replication", *MEASURE_COLUMNS, "measures")


@dataclass(eq=False)
class PendingCell:
    """What one requested cell still lacks, which may be nothing."""

    index: int
    cell: Cell
    cap: int
    gaps: list[tuple[int, int]]
    """Ranges of replications below the cap that are not stored."""
    stopping: StoppingRule | None
    preparation: Preparation | None = None
    abandoned: bool = False

    @property
    def estimator(self) -> Estimator:
        return ESTIMATORS[self.cell.estimator]

    @property
    def closed(self) -> bool:
        return self.abandoned or (self.stopping is not None and self.stopping.stopped)

    @property
    def answer_replications(self) -> int:
        """How many replications make up the answer, though the store may hold more."""
        return self.stopping.replications if self.stopping and self.stopping.stopped else self.cap

    def missing(self, start: int = 0) -> int:
        """How many replications from `start` on it may yet need."""
        if self.closed:
            return 0
        return sum(max(0, end - max(first, start)) for first, end in self.gaps)


def find_pending(requested: Sequence[RequestedCell], store: Store) -> list[PendingCell]:
    cells = {}
    for index, (cell, goals) in enumerate(requested):
        cap = max(goal.replications for goal in goals)
        may_stop = Goal(cap, None) not in goals
        stopping = StoppingRule(goals, ESTIMATORS[cell.estimator]) if may_stop else None
        cells[cell.id] = PendingCell(index, cell, cap, [(0, cap)], stopping)
    wanted = {(cell.problem.name, cell.algorithm.name) for cell, _ in requested}
    for partition, paths in store.partitions().items():
        if partition in wanted:
            table = store.read_partition(paths, COLUMNS)
            blocks, start = _records(table), 0
            for group in table["cell_id"].value_counts().to_pylist():  # in order of appearance
                if pending := cells.get(group["values"]):
                    _subtract(pending, blocks[start : start + group["counts"]])
                start += group["counts"]
    for pending in cells.values():
        if pending.estimator.preparation_replications and pending.missing():
            pending.preparation = store.preparation(pending.cell.id)
    return list(cells.values())


def _records(table: pa.Table) -> Records:
    """With every estimator's measures. One that the rows lack is NaN."""
    columns = dict.fromkeys(all_measures(), np.full(table.num_rows, np.nan)) | measures_of(table)
    columns["first_replication"] = table["first_replication"].to_numpy()
    kind = np.dtype([(name, values.dtype) for name, values in columns.items()])
    return np.asarray(np.rec.fromarrays(list(columns.values()), dtype=kind))


def _subtract(pending: PendingCell, blocks: Records) -> None:
    blocks = blocks[blocks["first_replication"] < pending.cap]
    starts = np.append(0, blocks["first_replication"] + blocks["replications"])
    ends = np.append(blocks["first_replication"], pending.cap)
    is_gap = starts < ends
    pending.gaps = list(zip(starts[is_gap].tolist(), ends[is_gap].tolist(), strict=True))
    if pending.stopping:
        for block in blocks:
            pending.stopping.offer(block, stored=True)
            if pending.stopping.stopped:
                break

"""Compares what is asked for with what the store holds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rns_dist.cells import Cell
from rns_dist.plan.grid import Target
from rns_dist.plan.precision import Goal, StoppingRule
from rns_dist.store.reader import Store

COLUMNS = (
    "cell_id", "first_replication", "replications", "errors",
    "log_weight", "log_weight_squared", "log_weight_max",
)  # fmt: skip


@dataclass(eq=False)
class Need:
    """What one cell still lacks."""

    index: int
    cell: Cell
    cap: int
    gaps: list[tuple[int, int]]
    rule: StoppingRule | None
    proposal: Any = None
    abandoned: bool = False

    @property
    def closed(self) -> bool:
        return self.abandoned or (self.rule is not None and self.rule.stopped)

    @property
    def answer_replications(self) -> int:
        """How many replications make up the answer, though the store may hold more."""
        return self.rule.replications if self.rule and self.rule.stopped else self.cap

    def missing(self, start: int = 0) -> int:
        return (
            0 if self.closed else sum(max(0, end - max(first, start)) for first, end in self.gaps)
        )


def find_needs(targets: Sequence[Target], store: Store) -> list[Need]:
    needs = {}
    for index, (cell, goals) in enumerate(targets):
        cap = max(goal.replications for goal in goals)
        may_stop = Goal(cap, None) not in goals
        rule = StoppingRule(goals, cell.estimator == "importance") if may_stop else None
        needs[cell.id] = Need(index, cell, cap, [(0, cap)], rule)
    wanted = {(cell.problem.name, cell.algorithm) for cell, _ in targets}
    for partition, paths in store.partitions().items():
        if partition in wanted:
            table = store.read_partition(paths, COLUMNS)
            rows = table.drop_columns("cell_id").to_pandas().to_records(index=False)
            start = 0
            for group in table["cell_id"].value_counts().to_pylist():  # in order of appearance
                if need := needs.get(group["values"]):
                    _subtract(need, np.asarray(rows[start : start + group["counts"]]))
                start += group["counts"]
    for need in needs.values():
        if need.cell.estimator == "importance" and need.missing():
            need.proposal = store.proposal(need.cell.id)
    return list(needs.values())


def _subtract(need: Need, rows: Any) -> None:
    rows = rows[rows["first_replication"] < need.cap]
    starts = np.append(0, rows["first_replication"] + rows["replications"])
    ends = np.append(rows["first_replication"], need.cap)
    need.gaps = list(zip(starts[starts < ends].tolist(), ends[starts < ends].tolist(), strict=True))
    for row in rows if need.rule else ():
        assert need.rule is not None
        need.rule.offer(row, stored=True)
        if need.rule.stopped:
            break

"""Stops a cell at the first block boundary at which it is precise enough."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from rns_dist.estimators.interface import Estimator

LEAST_REPLICATIONS = 100
"""With fewer, a run of luck could pass for precision."""


class Goal(NamedTuple):
    """It is met at `replications`, or at the first block boundary with that `precision`."""

    replications: int
    precision: float | None


class StoppingRule:
    """Takes blocks in any order and judges them in theirs, so timing cannot move the stop."""

    def __init__(self, goals: Iterable[Goal], estimator: Estimator) -> None:
        self._unmet, self._estimator = list(goals), estimator
        self._totals: dict[str, Any] = {m.name: m.empty for m in estimator.measures}
        self._waiting: dict[int, tuple[np.void, bool]] = {}

    @property
    def replications(self) -> int:
        return int(self._totals["replications"])

    @property
    def stopped(self) -> bool:
        return not self._unmet

    def offer(self, row: np.void, *, stored: bool = False) -> list[np.void]:
        """The new rows that now belong in the store."""
        self._waiting[int(row["first_replication"])] = row, stored
        accepted = []
        while not self.stopped and self.replications in self._waiting:
            row, stored = self._waiting.pop(self.replications)
            self._add(row)
            if not stored:
                accepted.append(row)
        if self.stopped:
            self._waiting.clear()
        return accepted

    def _add(self, row: np.void) -> None:
        for name, combine, *_ in self._estimator.measures:
            self._totals[name] = combine(self._totals[name], float(row[name]))
        error = math.inf
        if self.replications >= LEAST_REPLICATIONS:
            error = self._estimator.trusted_error(self._totals)
        self._unmet = [
            goal
            for goal in self._unmet
            if self.replications < goal.replications
            and (goal.precision is None or error > goal.precision)
        ]

"""Stops a cell at the first block boundary at which it is precise enough."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from rns_dist import weights

# With fewer, a run of luck could pass for precision.
LEAST_REPLICATIONS, LEAST_ERRORS = 100, 10


class Goal(NamedTuple):
    """It is met at `replications`, or at the first block boundary with that `precision`."""

    replications: int
    precision: float | None


class StoppingRule:
    """Takes blocks in any order and judges them in theirs, so timing cannot move the stop."""

    def __init__(self, goals: Iterable[Goal], importance: bool) -> None:
        self._unmet, self._importance = list(goals), importance
        self.replications = 0
        self.stopped = False
        self._errors = 0
        self._log_weight = self._log_squared = self._log_max = -math.inf
        self._waiting: dict[int, tuple[Any, bool]] = {}

    def offer(self, row: Any, *, stored: bool = False) -> list[Any]:
        """The new rows that now belong in the store."""
        self._waiting[int(row["first_replication"])] = row, stored
        accepted = []
        while not self.stopped and self.replications in self._waiting:
            row, stored = self._waiting.pop(self.replications)
            self.replications += int(row["replications"])
            self._add(row)
            accepted += [] if stored else [row]
        if self.stopped:
            self._waiting.clear()
        return accepted

    def _add(self, row: Any) -> None:
        self._errors += int(row["errors"])
        effective, trusted = self._errors, self._errors >= LEAST_ERRORS
        if self._importance:
            self._log_weight = np.logaddexp(self._log_weight, row["log_weight"])
            self._log_squared = np.logaddexp(self._log_squared, row["log_weight_squared"])
            self._log_max = max(self._log_max, row["log_weight_max"])
            effective = weights.effective_size(self._log_weight, self._log_squared)
            share = weights.largest_share(self._log_weight, self._log_max)
            trusted = weights.is_reliable(effective, share)
        error = math.inf
        if trusted and self.replications >= LEAST_REPLICATIONS:
            error = weights.relative_error(effective, self.replications)
        self._unmet = [
            goal
            for goal in self._unmet
            if self.replications < goal.replications
            and (goal.precision is None or error > goal.precision)
        ]
        self.stopped = not self._unmet

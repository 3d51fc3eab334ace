"""Decides when a selection that was given a `confidence` may end before its budget is spent."""

import numpy as np

from rns_dist.model.procedure import round_size
from rns_dist.support.arrays import Integers

STOP_REVISION = 3
"""Raise it when the stop changes, so that a store carries on from all of its outputs."""
GROWTH_WHILE_SURE = 3
"""A choice must stay sure until the samples have grown by this factor, since luck rarely lasts."""
LEAST_OUTPUTS_TO_STOP = 30
"""Every design needs this many outputs, since a poor start can hide an occasional large gain."""
STOPPED_EARLY = (
    "It stopped early, and looking many times favours a lucky run. Where designs nearly tie, or "
    "differ by about the tolerance, it is wrong more often than it states."
)


class PosteriorStop:
    """Follows the posterior chance of a good choice, once `first_look` samples are spent."""

    def __init__(self, first_look: int) -> None:
        self._next_look = first_look
        self._sure_choice: frozenset[int] | None = None
        self._sure_since = 0

    def is_due_to_look(self, counts: Integers) -> bool:
        """Looks are as far apart as automatic rounds, since each one takes milliseconds."""
        return bool(counts.sum() >= self._next_look and counts.min() >= 2)

    def samples_still_needed(
        self, counts: Integers, sure_choice: frozenset[int] | None
    ) -> Integers | None:
        """Takes the choice so far if it is sure, and returns None until it has long stayed so.

        Then it returns the samples that each design lacks. If all are zero, the run may end.
        """
        spent = int(counts.sum())
        if sure_choice != self._sure_choice:
            self._sure_choice, self._sure_since = sure_choice, spent
        if sure_choice is None or spent < GROWTH_WHILE_SURE * self._sure_since:
            self._next_look = spent + round_size("auto", spent)
            return None
        return np.maximum(LEAST_OUTPUTS_TO_STOP - counts, 0)

"""Runs one cell of a user's own Python, and now and then checks that a run can be repeated."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from rns_dist.algorithms.own.fixed_arrays import arrays_left_by
from rns_dist.algorithms.own.notices import doubt_about_a_cut_off
from rns_dist.algorithms.own.repeatability import Repeatability
from rns_dist.model.procedure import Procedure
from rns_dist.rules.tables import INDEX_IT
from rns_dist.runner.mistakes import complaint
from rns_dist.runner.own import run_own
from rns_dist.runner.run import Outcome, Replication
from rns_dist.runner.watchdog import Watchdog
from rns_dist.support.arrays import Floats, Integers
from rns_dist.support.notices import in_words


class CheckedCell:
    def __init__(self, procedure: Procedure, must_repeat: bool, watchdog: Watchdog) -> None:
        assert procedure.uncompiled is not None
        self._procedure, self.program, self._watchdog = procedure, procedure.uncompiled, watchdog
        self._must_repeat = must_repeat
        """Whether its next run is made twice."""
        self.watches_generators = False
        """Whether each run is checked for draws from other generators, which is slow."""
        self._first_arrays: tuple[dict[str, Floats], Integers] | None = None
        """The function's arrays by design in replication 0, and the order of the designs there."""
        self.doubts: set[str] = set()

    def use(self, function: Callable[..., Any], repeatability: Repeatability) -> None:
        """Gives it the program's function, which is ready only while its imports are in place."""
        self._function, self._repeatability = function, repeatability

    def _run(self, replication: Replication) -> Outcome:
        outcome = run_own(self._function, self._procedure, replication, self._watchdog)
        if outcome.was_cut_off:
            self.doubts.update(doubt_about_a_cut_off(self.program))
        return outcome

    def run(self, replication: Replication) -> Outcome:
        if self._first_arrays:
            self._compare_arrays(replication, *self._first_arrays)
        if not (self.watches_generators or self._must_repeat):
            return self._run(replication)
        generators, outcome = self._repeatability.generator_states(), self._run(replication)
        has_drawn = self._repeatability.generator_states() != generators
        if has_drawn or self._must_repeat:
            self._repeat(replication, outcome, has_drawn)
        may_be_blind = "listed" not in self.program.names and not self.program.doubts
        if self._must_repeat and replication.number == 0 and may_be_blind:
            self._first_arrays = self._arrays_in(replication), replication.order
        self._must_repeat = False
        self.watches_generators &= not has_drawn  # it has been seen to seed what it draws from
        return outcome

    def _repeat(self, replication: Replication, first: Outcome, has_drawn: bool) -> None:
        run = functools.partial(self._run, replication)
        again = run()
        has_varied = again.ranking != first.ranking or bool((again.counts != first.counts).any())
        if fault := self._repeatability.fault(run, has_drawn, has_varied):
            raise complaint(self.program, fault, replication.described())

    def _arrays_in(self, replication: Replication) -> dict[str, Floats]:
        run = functools.partial(self._run, replication)
        return arrays_left_by(run, self._function, len(replication.order))

    def _compare_arrays(
        self, replication: Replication, first: dict[str, Floats], order: Integers
    ) -> None:
        """Warns of an array that is the same on other samples, with the designs reordered."""
        self._first_arrays = None
        second = self._arrays_in(replication._replace(order=np.roll(order, 1)))
        if fixed := [name for name in first if np.array_equal(first[name], second.get(name, ()))]:
            self.doubts.add(
                f"In {self.program.source}, {in_words(fixed)} has an entry for each design, and "
                f"does not follow their order. {INDEX_IT}, or its entries meet the wrong designs."
            )

"""Runs one cell of a user's own Python, and now and then checks that a run can be repeated."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from rns_dist.algorithms.own.fixed_arrays import arrays_left_by
from rns_dist.algorithms.own.repeatability import Repeatability
from rns_dist.model.procedure import Procedure
from rns_dist.rules.tables import INDEX_IT
from rns_dist.runner.mistakes import complaint
from rns_dist.runner.own import run_own
from rns_dist.runner.run import Outcome, Replication
from rns_dist.runner.watchdog import Watchdog
from rns_dist.support.notices import in_words


class CheckedCell:
    def __init__(self, procedure: Procedure, must_repeat: bool, watchdog: Watchdog) -> None:
        assert procedure.uncompiled is not None
        self._procedure, self.program, self._watchdog = procedure, procedure.uncompiled, watchdog
        self._must_repeat = must_repeat
        """Whether its next run is made twice."""
        self.watches_generators = False
        """Whether each run is checked for draws from other generators, which is slow."""
        self.doubt = ""

    def use(self, function: Callable[..., Any], repeatability: Repeatability) -> None:
        """Gives it the program's function, which is ready only while its imports are in place."""
        self._function, self._repeatability = function, repeatability

    def _run(self, replication: Replication) -> Outcome:
        return run_own(self._function, self._procedure, replication, self._watchdog)

    def run(self, replication: Replication) -> Outcome:
        if not (self.watches_generators or self._must_repeat):
            return self._run(replication)
        generators, outcome = self._repeatability.generator_states(), self._run(replication)
        has_drawn = self._repeatability.generator_states() != generators
        if has_drawn or self._must_repeat:
            self._repeat(replication, outcome, has_drawn)
        if self._must_repeat and replication.number == 0:
            self._look_for_fixed_arrays(replication)
        self._must_repeat = False
        self.watches_generators &= not has_drawn  # it has been seen to seed what it draws from
        return outcome

    def _repeat(self, replication: Replication, first: Outcome, has_drawn: bool) -> None:
        run = functools.partial(self._run, replication)
        again = run()
        fault = self._repeatability.stray_draw(run) if has_drawn else None
        if not fault and (again.ranking != first.ranking or (again.counts != first.counts).any()):
            fault = self._repeatability.why_it_varies(run)
        if fault:
            raise complaint(self.program, fault, replication.described())

    def _look_for_fixed_arrays(self, replication: Replication) -> None:
        """Warns of an array that stays the same when the designs come in another order."""
        if "listed" in self.program.names or self.program.doubts:
            return
        k = len(replication.order)
        reordered = replication._replace(order=np.roll(replication.order, 1))
        first, second = (
            arrays_left_by(functools.partial(self._run, it), self._function, k)
            for it in (replication, reordered)
        )
        if fixed := [name for name in first if np.array_equal(first[name], second.get(name, ()))]:
            self.doubt = (
                f"{self.program.source} makes {in_words(fixed)} the same in any order of the "
                f"designs. {INDEX_IT}, or its entries meet the wrong designs."
            )

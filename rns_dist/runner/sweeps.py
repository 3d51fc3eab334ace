"""Runs a sweep's uncompiled cells, one replication after another."""

import contextlib
import warnings
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from rns_dist.algorithms.own.repeatability import Repeatability
from rns_dist.model.outcomes import Outcomes
from rns_dist.model.procedure import Procedure
from rns_dist.problems.model import Problem
from rns_dist.runner.checked import CheckedCell
from rns_dist.runner.supply import Opener, Supplier
from rns_dist.runner.watchdog import Watchdog
from rns_dist.simulators.survey import Survey


class PlainRunner:
    """`pause` is called after each run, and may raise to abandon the work."""

    def __init__(
        self,
        problem: Problem,
        seed: int,
        procedures: Sequence[Procedure],
        supplier: Supplier,
        pause: Callable[[], None],
    ) -> None:
        self._problem, self._seed, self._procedures = problem, seed, procedures
        self._supplier, self._pause, self._watchdog = supplier, pause, Watchdog()
        # It is enough to repeat a run of each algorithm at its largest budget.
        by_budget = sorted(procedures, key=lambda procedure: procedure.budget)
        longest = {it.uncompiled.fingerprint: id(it) for it in by_budget if it.uncompiled}
        self._cells = [
            CheckedCell(it, id(it) in longest.values(), self._watchdog) for it in procedures
        ]
        self._has_watched = False
        if problem.simulator:  # it may move a generator itself, and no call is to be made twice
            self._watch_generators()
        self.warnings: dict[str, None] = {}
        """What the user would have been shown, had the algorithms run in their own process."""

    def run(self, first: int, replications: int) -> Outcomes:
        budget = max(procedure.budget for procedure in self._procedures)
        numbers = range(first, first + replications)
        with self._supplier(self._problem, self._seed, budget) as opener, self._ready() as checks:
            generators = [check.generator_states() for check in checks]
            outcomes = self._run_each(numbers, opener)
            has_drawn = [check.generator_states() for check in checks] != generators
            if has_drawn and not self._has_watched:  # so find the run that did
                self._watch_generators()
                outcomes = self._run_each(numbers, opener)
        return outcomes

    def _watch_generators(self) -> None:
        self._has_watched = True
        for cell in self._cells:
            cell.watches_generators = True

    def _run_each(self, numbers: range, opener: Opener) -> Outcomes:
        outcomes = Outcomes.empty(len(numbers), self._procedures)
        for row, replication in enumerate(map(opener, numbers)):
            for column, cell in enumerate(self._cells):
                ranking, counts, records, _ = cell.run(replication)
                outcomes.ranking[row, column, : len(ranking)] = ranking
                outcomes.counts[row, column] = counts
                for name, value in records.items():
                    if name not in outcomes.records:
                        outcomes.records[name] = np.full(outcomes.counts.shape[:2], np.nan)
                    outcomes.records[name][row, column] = value
                self._pause()
        return outcomes

    @contextlib.contextmanager
    def _ready(self) -> Iterator[list[Repeatability]]:
        """Gives each cell its function, with its imports in place, and collects their warnings."""
        with contextlib.ExitStack() as stack:
            ready = {}
            for cell in self._cells:
                if (code := cell.program.code) not in ready:
                    function = stack.enter_context(code.active())
                    ready[code] = function, Repeatability(function, Survey(function))
                cell.use(*ready[code])
            stack.enter_context(self._watchdog.guarding_this_thread())
            caught = stack.enter_context(warnings.catch_warnings(record=True))
            yield [repeatability for _, repeatability in ready.values()]
        self.warnings |= {doubt: None for cell in self._cells for doubt in cell.doubts}
        for it in caught:
            self.warnings[f"{it.filename}:{it.lineno}: {it.category.__name__}: {it.message}"] = None

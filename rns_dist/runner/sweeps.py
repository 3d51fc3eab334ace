"""Runs a sweep's uncompiled cells, one replication after another."""

import contextlib
import functools
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from rns_dist.algorithms.own.fixed_arrays import arrays_left_by
from rns_dist.algorithms.own.repeatability import Repeatability
from rns_dist.model.outcomes import Outcomes
from rns_dist.model.procedure import Procedure
from rns_dist.problems.model import Problem
from rns_dist.rules.tables import INDEX_IT
from rns_dist.runner import streams
from rns_dist.runner.mistakes import complaint
from rns_dist.runner.own import run_own
from rns_dist.runner.run import Outcome, Replication
from rns_dist.runner.tapes import Tapes
from rns_dist.runner.watchdog import Watchdog
from rns_dist.simulators.survey import Survey
from rns_dist.support.arrays import Integers
from rns_dist.support.notices import in_words

Opener: TypeAlias = Callable[[int], Replication]
"""Begins the replication with this number. The one before it can no longer be used."""
Supplier: TypeAlias = Callable[[Problem, int, int], contextlib.AbstractContextManager[Opener]]
"""Takes the problem, the seed and the largest budget."""
Functions: TypeAlias = list[tuple[Callable[..., Any], Repeatability]]


class _SimulatorFailed(BaseException):
    """Carries a simulator's error, as its cause, past the algorithm's own handlers."""


@contextlib.contextmanager
def simulated(problem: Problem, seed: int, budget: int) -> Iterator[Opener]:
    """A `Supplier` that calls the problem's simulator, and never before a sample is asked for."""
    assert problem.simulator is not None

    def supply(replication: int, counts: Integers) -> None:
        tapes.is_waiting = True
        try:
            for design in (counts > tapes.length).nonzero()[0].tolist():
                for sample in range(tapes.length[design], counts[design]):
                    tapes.append(
                        design, problem.sign * sampler.guarded(replication, design, sample)
                    )
        except Exception as error:
            raise _SimulatorFailed from error
        tapes.is_waiting = False

    def open_replication(number: int) -> Replication:
        tapes.clear()
        tapes.supply = functools.partial(supply, number)
        key, order = streams.shuffle(seed, number, problem.k)
        return Replication(seed, number, tapes, key, order, problem.features, None, problem.name)

    tapes = Tapes(problem.k, budget, functools.partial(supply, 0))
    with problem.simulator.running(seed) as sampler:
        sampler.crn = problem.crn
        try:
            yield open_replication
        except _SimulatorFailed as failure:
            raise failure.__cause__ or failure from None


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
        self._programs = [it.uncompiled for it in procedures if it.uncompiled]
        by_budget = sorted(range(len(procedures)), key=lambda cell: procedures[cell].budget)
        longest = {self._programs[cell].fingerprint: cell for cell in by_budget}
        self._to_repeat = set(longest.values())
        """The cells whose first run is made twice: each algorithm's, at its largest budget."""
        self._watched, self._has_watched = set[int](), False
        """The cells whose runs are each checked for draws from other generators. That is slow, so
        it begins only once a generator has moved, or if a simulator may move one."""
        if problem.simulator:
            self._watch_every_cell()
        self.warnings: dict[str, None] = {}
        """What Python would have shown, had the algorithms run in the user's own process."""

    def run(self, first: int, replications: int) -> Outcomes:
        budget = max(procedure.budget for procedure in self._procedures)
        supplier = self._supplier(self._problem, self._seed, budget)
        numbers = range(first, first + replications)
        with supplier as opener, self._functions() as functions:
            generators = [check.generator_states() for _, check in functions]
            outcomes = self._run_each(numbers, opener, functions)
            has_drawn = [check.generator_states() for _, check in functions] != generators
            if has_drawn and not self._has_watched:
                self._watch_every_cell()
                outcomes = self._run_each(numbers, opener, functions)
        return outcomes

    def _watch_every_cell(self) -> None:
        self._watched, self._has_watched = set(range(len(self._procedures))), True

    def _run_each(self, numbers: range, opener: Opener, functions: Functions) -> Outcomes:
        outcomes = Outcomes.empty(len(numbers), self._procedures)
        for row, replication in enumerate(map(opener, numbers)):
            for cell, (function, repeatability) in enumerate(functions):
                outcome = self._checked_run(cell, function, repeatability, replication)
                outcomes.ranking[row, cell, : len(outcome.ranking)] = outcome.ranking
                outcomes.counts[row, cell] = outcome.counts
                for name, value in outcome.records.items():
                    if name not in outcomes.records:
                        outcomes.records[name] = np.full(outcomes.counts.shape[:2], np.nan)
                    outcomes.records[name][row, cell] = value
                self._pause()
        return outcomes

    @contextlib.contextmanager
    def _functions(self) -> Iterator[Functions]:
        """Each cell's function, with its imports in place."""
        with contextlib.ExitStack() as stack:
            ready = {}
            for code in dict.fromkeys(program.code for program in self._programs):
                function = stack.enter_context(code.active())
                ready[code] = function, Repeatability(function, Survey(function))
            stack.enter_context(self._watchdog.guarding_this_thread())
            caught = stack.enter_context(warnings.catch_warnings(record=True))
            yield [ready[program.code] for program in self._programs]
        for it in caught:
            self.warnings[f"{it.filename}:{it.lineno}: {it.category.__name__}: {it.message}"] = None

    def _checked_run(
        self,
        cell: int,
        function: Callable[..., Any],
        repeatability: Repeatability,
        replication: Replication,
    ) -> Outcome:
        def run() -> Outcome:
            return run_own(function, self._procedures[cell], replication, self._watchdog)

        if cell not in self._watched and cell not in self._to_repeat:
            return run()
        generators, outcome = repeatability.generator_states(), run()
        has_drawn = repeatability.generator_states() != generators
        if not has_drawn and cell not in self._to_repeat:
            return outcome
        again = run()
        fault = repeatability.stray_draw(run) if has_drawn else None
        if not fault and (
            again.ranking != outcome.ranking or (again.counts != outcome.counts).any()
        ):
            fault = repeatability.why_it_varies(run)
        if fault:
            raise complaint(self._programs[cell], fault, replication.described())
        if replication.number == 0 and cell in self._to_repeat:
            self._look_for_fixed_arrays(cell, function, replication)
        self._to_repeat.discard(cell)
        if has_drawn:  # but it seeds what it draws from
            self._watched.discard(cell)
        return outcome

    def _look_for_fixed_arrays(
        self, cell: int, function: Callable[..., Any], replication: Replication
    ) -> None:
        """Warns of an array that stays the same when the designs come in another order."""
        program, procedure, k = self._programs[cell], self._procedures[cell], self._problem.k
        if "listed" in program.names or program.doubts:
            return
        first, second = (
            arrays_left_by(
                functools.partial(run_own, function, procedure, it, self._watchdog), function, k
            )
            for it in (replication, replication._replace(order=np.roll(replication.order, 1)))
        )
        if fixed := [name for name in first if np.array_equal(first[name], second.get(name, ()))]:
            doubt = (
                f"{program.source} makes {in_words(fixed)} the same in any order of the designs. "
                f"{INDEX_IT}, or its entries meet the wrong designs."
            )
            self.warnings[doubt] = None

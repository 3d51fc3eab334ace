"""A selection under way, by the same algorithm code that sweeps measure."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from rns_dist.algorithms.registry import MAX_BUDGET
from rns_dist.engine.rounds import AUTO, round_size
from rns_dist.engine.single_run import SingleRun
from rns_dist.problems.simulators.build import check_designs
from rns_dist.selection.evidence import Evidence
from rns_dist.selection.outputs import by_position, read_outputs
from rns_dist.selection.result import Selection
from rns_dist.selection.setup import checked_setup, starting_from
from rns_dist.support import checks
from rns_dist.support.notices import log

LEAST_OUTPUTS_TO_STOP = 30
"""A stop at `confidence` waits until each chosen design has this many outputs."""
STOP_REVISION = 2
"""Raise it when that stop changes, so that a store carries on from all of its outputs."""
STOPPED_EARLY = (
    "It stopped as soon as it was that sure, and looking many times favours a lucky run. Where "
    "designs nearly tie, or differ by about the tolerance, it is wrong more often than it states."
)


class State:
    """Designs are known by their positions. The arguments are those of `Selector`."""

    def __init__(
        self,
        designs: Sequence[Any] | int,
        budget: int,
        algorithm: Any,
        *,
        seed: int = 0,
        goal: str = "max",
        crn: bool = False,
        outputs: Any = None,
        **parameters: Any,
    ) -> None:
        if goal not in ("max", "min"):
            raise checks.refuse("goal", goal, "max or min")
        self.designs = tuple(check_designs(designs, "designs"))
        self.budget = checks.whole("budget", budget, 1, MAX_BUDGET)
        self.seed, self.goal = checks.whole("seed", seed, 0, 2**63 - 1), goal
        self.crn = checks.flag("crn", crn)
        self.setup = checked_setup(algorithm, len(self.designs), parameters)
        self.procedure = self.setup.procedure(len(self.designs), self.budget)
        self.doubts: list[str] = []
        """Warnings about where the outputs came from, which the result repeats."""
        self._stops_from = 0
        existing = [list[float]() for _ in self.designs]
        if outputs is not None:
            recorded = read_outputs(outputs, {}, crn)
            existing, self.doubts = by_position(recorded, self.designs), list(recorded.doubts)
            if recorded.gapped_numbers:
                log.warning(
                    "Some designs lack a replication from the middle of the outputs given. A "
                    "selection closes such gaps, which weakens the pairing. `advise` keeps it."
                )
        self.start_from(existing)

    @property
    def version(self) -> str:
        return self.setup.algorithm.version(self.procedure.program)

    def start_from(self, existing: Sequence[Sequence[float]]) -> None:
        """Begins again, with these outputs of each design."""
        self.given, self.outputs = list(map(len, existing)), [list[float]() for _ in existing]
        if (least := sum(self.given) + self.given.count(0)) > self.budget:
            allowed = f"at least {least:,}, since it includes the outputs so far"
            raise checks.refuse("budget", self.budget, allowed)
        self._run = SingleRun(starting_from(self.procedure, self.given), self.seed)
        for design, own in enumerate(existing):
            for output in own:
                self._add(design, output)
        self.early: dict[tuple[int, int], float] = {}
        """Outputs that wait for an earlier sample of their design, by design and number."""
        self._cut_short, self._stopped_early, self._next_look = False, False, 0
        self._plan()

    def replay(self, given: Sequence[int], outputs: Sequence[Sequence[float]]) -> None:
        """Retraces a run that began with the first `given` of these outputs, and ends with all.

        If the rule no longer asks for them all, it begins again with all of them as given.
        """
        self._stops_from = sum(map(len, outputs))
        self.start_from([own[:count] for own, count in zip(outputs, given, strict=True)])
        while known := [it for it in self.asked() if it[1] < len(outputs[it[0]])]:
            for design, number in known:
                self.tell(design, number, outputs[design][number])
        if self._run.spent < self._stops_from:
            self.start_from(outputs)

    def numbers_asked(self, design: int) -> list[int]:
        """The numbers of the design's samples that are wanted and have not been told."""
        first = len(self.outputs[design])
        numbers = range(first, first + self.wanted[design])
        return [number for number in numbers if (design, number) not in self.early]

    def asked(self) -> list[tuple[int, int]]:
        """The design and number of each sample that is wanted and has not been told."""
        return [(design, number) for design in self.wanted for number in self.numbers_asked(design)]

    def tell(self, design: int, number: int, output: float) -> None:
        """Takes one of the samples that are `asked`, in any order."""
        self.early[design, number] = output
        while (following := (design, len(self.outputs[design]))) in self.early:
            self._add(design, self.early.pop(following))
            self.wanted[design] -= 1
        if not self.wanted[design]:
            del self.wanted[design]
        if not self.wanted and not self._cut_short:
            self._plan()

    def _add(self, design: int, output: float) -> None:
        self.outputs[design].append(output)
        self._run.add(design, output if self.goal == "max" else -output)

    def _plan(self) -> None:
        wanted, left = self._run.wanted(), self.budget - self._run.spent
        if wanted.sum() > left:  # a user's batch rule, or one that has outputs it did not ask for
            wanted = np.diff(wanted.cumsum() * left // wanted.sum(), prepend=0)
            self._cut_short = True
        if wanted.any() and self._is_sure_enough():
            wanted[:], self._stopped_early = 0, True
        self.wanted = +Counter(dict(enumerate(wanted.tolist())))

    def _is_sure_enough(self) -> bool:
        """It looks no more often than automatic rounds end, since each look takes milliseconds."""
        spent = self._run.spent
        if not self.setup.stops_when_sure or spent < self._next_look:
            return False
        if min(map(len, self.outputs)) < 2:
            return False
        self._next_look = spent + round_size.py_func(AUTO, spent)
        if spent < self._stops_from or max(map(len, self.outputs)) < LEAST_OUTPUTS_TO_STOP:
            return False
        choice = self.so_far()
        least = min(choice.counts[design] for design in choice.top_indices)
        is_informed = least >= LEAST_OUTPUTS_TO_STOP and choice.evidence.scores.vary
        return is_informed and choice.chance_good >= self.setup.criterion.confidence

    def evidence(self) -> Evidence:
        outputs = tuple(map(tuple, self.outputs))
        doubts = (*self.doubts, STOPPED_EARLY) if self._stopped_early else tuple(self.doubts)
        return Evidence(outputs, self.goal, self.setup.criterion, self.crn, doubts=doubts)

    def so_far(self, evidence: Evidence | None = None, **rest: Any) -> Selection:
        """The selection by the outputs so far. `rest` are further fields of it."""
        evidence, top = evidence or self.evidence(), self._run.selected()
        if self.crn and len(top) == 1 and not self.procedure.stops:
            top = [evidence.paired.choice_from(top[0])]
        return Selection.of(self.designs, top, evidence, **rest)

    def result(self) -> Selection:
        evidence = self.evidence()
        for warning in evidence.signs_of_repeated_seeds():
            log.warning(warning)
        if capped := self.procedure.stops and self._run.spent >= self.budget:
            log.warning(
                f"The procedure hit its budget of {self.budget:,} samples, so its guarantee does "
                "not hold. Raise the budget or the tolerance."
            )
        holds = not capped and not self.wanted and self._suits_a_guarantee(evidence)
        name = self.setup.algorithm.name if holds else None
        return self.so_far(evidence, capped=capped, guaranteed_by=name)

    def _suits_a_guarantee(self, evidence: Evidence) -> bool:
        """A guarantee is for one best design and normal outputs, paired only if the rule pairs."""
        program, scores = self.procedure.program, evidence.scores
        if not self.setup.algorithm.needs_tolerance or self.setup.criterion.top > 1:
            return False
        allows_pairs = program is not None and program.code.uses("paired_variance")
        return scores.vary and not scores.are_binary and (allows_pairs or not self.crn)

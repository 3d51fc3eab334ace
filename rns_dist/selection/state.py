"""A selection under way, by the same algorithm code that sweeps measure."""

import dataclasses
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np

from rns_dist.algorithms.own.notices import doubt_about_a_cut_off, doubts_about
from rns_dist.posterior.evidence import Evidence
from rns_dist.selection.guarantee import why_no_guarantee
from rns_dist.selection.outputs import by_position, read_outputs
from rns_dist.selection.result import Selection
from rns_dist.selection.setup import checked_setup, starting_from
from rns_dist.selection.single_run import SingleRun
from rns_dist.selection.uncompiled_run import UncompiledRun
from rns_dist.selection.unsampled import SelectionWithUnsampled
from rns_dist.simulators.keys import check_designs
from rns_dist.stopping.budget import cut_to_fit
from rns_dist.stopping.posterior import STOPPED_EARLY, PosteriorStop
from rns_dist.support import checks
from rns_dist.support.arrays import Integers
from rns_dist.support.checks import MAX_BUDGET
from rns_dist.support.notices import log

GOAL_DIFFERS = (
    "An earlier run on these outputs had goal=min, but this answer is for the largest mean. If "
    "smaller is better, give goal=min again."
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
        self.setup = checked_setup(algorithm, self.designs, parameters)
        self.procedure = self.setup.procedure(len(self.designs), self.budget)
        if program := self.procedure.program:
            for doubt in doubts_about(program, goal, self.setup.parameters.get("n0")):
                log.warning(doubt)
        self.doubts: list[str] = []
        """Warnings about where the outputs came from, which the result repeats."""
        self.first_look = 0
        """The stop at `confidence` does not look until this many samples are spent."""
        existing = [list[float]() for _ in self.designs]
        if outputs is not None:
            recorded = read_outputs(outputs, {}, crn)
            existing, self.doubts = by_position(recorded, self.designs), list(recorded.doubts)
            self.note_earlier_goals(recorded.goals)
            if recorded.gapped_numbers:
                log.warning(
                    "Some designs lack a replication from the middle of the outputs given. A "
                    "selection closes such gaps, which weakens the pairing. `advise` keeps it."
                )
        self.start_from(existing)

    @property
    def version(self) -> str:
        return self.setup.algorithm.version(self.procedure.program)

    @property
    def was_once_miscompiled(self) -> bool:
        """Whether it follows a rule to which rns-dist 0.2.0 may have given another version."""
        formula = self.procedure.formula
        uncompiled = self.procedure.uncompiled
        return bool(
            (formula and formula.is_literal) or (uncompiled and not uncompiled.is_procedure)
        )

    def note_earlier_goals(self, goals: Collection[str]) -> None:
        """Warns if the outputs were gathered for goal=min, which the user may have left out now."""
        if self.goal == "max" and "min" in goals and GOAL_DIFFERS not in self.doubts:
            self.doubts.append(GOAL_DIFFERS)
            log.warning(GOAL_DIFFERS)

    def start_from(self, existing: Sequence[Sequence[float]]) -> None:
        """Begins again, with these outputs of each design."""
        self.given, self.outputs = list(map(len, existing)), list(map(list, existing))
        unsampled = 0 if self.setup.algorithm.is_procedure else self.given.count(0)
        if (least := sum(self.given) + unsampled) > self.budget:
            allowed = f"at least {least:,}, since it includes the outputs so far"
            raise checks.refuse("budget", self.budget, allowed)
        self._restart_rule()
        self.early: dict[tuple[int, int], float] = {}
        """Outputs that wait for an earlier sample of their design, by design and number."""
        self._stop = PosteriorStop(self.first_look) if self.setup.stops_when_sure else None
        self._cut_short = self._stopped_early = self._stop_asked = False
        self._plan()

    def _restart_rule(self) -> None:
        """Starts the rule afresh, with all the outputs so far as its initial samples."""
        counts = list(map(len, self.outputs))
        kind = UncompiledRun if self.procedure.uncompiled else SingleRun
        self._run = kind(starting_from(self.procedure, counts), self.seed, self.setup.features)
        for design, own in enumerate(self.outputs):
            for output in own:
                self._show_rule(design, output)

    def replay(self, given: Sequence[int], outputs: Sequence[Sequence[float]]) -> None:
        """Retraces a run that began with the first `given` of these outputs, and ends with all.

        If the rule no longer asks for them all, it begins again with all of them as given.
        """
        self.start_from([own[:count] for own, count in zip(outputs, given, strict=True)])
        while known := [it for it in self.asked() if it[1] < len(outputs[it[0]])]:
            for design, number in known:
                self.tell(design, number, outputs[design][number])
        if self._run.spent < sum(map(len, outputs)):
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
            self.outputs[design].append(self.early.pop(following))
            self._show_rule(design, self.outputs[design][-1])
            self.wanted[design] -= 1
        if not self.wanted[design]:
            del self.wanted[design]
        if not self.wanted and not self._cut_short:
            self._plan()

    def _show_rule(self, design: int, output: float) -> None:
        self._run.add(design, output if self.goal == "max" else -output)

    def _plan(self) -> None:
        if self._stop_asked:  # a rule sees only the samples that it asked for, or began with
            self._restart_rule()
        wanted, left = self._run.wanted(), self.budget - self._run.spent
        needed = self._needed_to_stop() if wanted.any() and left else None
        self._stop_asked = needed is not None
        if needed is not None:
            wanted, self._stopped_early = needed, not needed.any()
        if wanted.sum() > left:  # only a sequential rule's own rounds are sure to fit the budget
            wanted = cut_to_fit(wanted, left)
            self._cut_short = True
        self.wanted = Counter({it: wanted.item(it) for it in wanted.nonzero()[0].tolist()})

    def _needed_to_stop(self) -> Integers | None:
        """Returns the samples that the stop asks of each design, or None if the rule goes on."""
        if self._stop is None:
            return None
        counts = np.array(list(map(len, self.outputs)))
        if not self._stop.is_due_to_look(counts):
            return None
        choice = self.so_far()
        is_sure = (
            choice.evidence.scores.vary and choice.chance_good >= self.setup.criterion.confidence
        )
        sure_choice = frozenset(choice.top_indices) if is_sure else None
        return self._stop.samples_still_needed(counts, sure_choice)

    def evidence(self) -> Evidence:
        outputs = tuple(map(tuple, self.outputs))
        doubts = (*self.doubts, STOPPED_EARLY) if self._stopped_early else tuple(self.doubts)
        return Evidence(outputs, self.goal, self.setup.criterion, self.crn, doubts=doubts)

    def so_far(
        self, evidence: Evidence | None = None, never: Collection[int] = (), **rest: Any
    ) -> Selection:
        """The selection by the outputs so far, of any designs but those at the positions `never`.

        `rest` are further fields of it.
        """
        evidence, top = evidence or self.evidence(), self._run.selected()
        if not all(evidence.outputs):
            return SelectionWithUnsampled.of(self.designs, top, evidence, **rest)
        has_own_answer = self.procedure.stops or self.setup.algorithm.is_procedure
        if self.crn and len(top) == 1 and not has_own_answer:
            top = [evidence.paired.choice_from(top[0])]
        if set(top) & set(never):
            by_mean = np.argsort(-evidence.scores.summary.mean, kind="stable")
            top = by_mean[~np.isin(by_mean, list(never))][: len(top)].tolist()
        return Selection.of(self.designs, top, evidence, **rest)

    def result(self) -> Selection:
        evidence = self.evidence()
        for warning in evidence.signs_of_repeated_seeds() if all(self.outputs) else ():
            log.warning(warning)
        for warning in self._doubts_about_own_algorithm():
            log.warning(warning)
        if capped := self.procedure.stops and self._run.spent >= self.budget:
            log.warning(
                f"The procedure hit its budget of {self.budget:,} samples, so its guarantee does "
                "not hold. Raise the budget or the tolerance."
            )
        promises = not capped and not self.wanted and self._has_a_guarantee()
        name = self.setup.algorithm.name
        if reason := promises and why_no_guarantee(evidence, self.given):
            doubt = f"{name} guarantees nothing here, because {reason}."
            evidence = dataclasses.replace(evidence, doubts=(*evidence.doubts, doubt))
            log.warning(doubt)
        holds = promises and not reason
        return self.so_far(evidence, capped=capped, guaranteed_by=name if holds else None)

    def _doubts_about_own_algorithm(self) -> Iterator[str]:
        if self._run.was_cut_off and self.procedure.uncompiled:
            yield from doubt_about_a_cut_off(self.procedure.uncompiled)
        if self.setup.algorithm.is_procedure and not (self._stopped_early or self._run.has_answer):
            yield (
                f"{self.setup.algorithm.name} did not ask for all of the outputs that there were, "
                "so the choice is by the sample means, and is not its own."
            )

    def _has_a_guarantee(self) -> bool:
        """A guarantee is for one best design, and for paired outputs only if the rule pairs."""
        program = self.procedure.program
        if not self.setup.algorithm.needs_tolerance or self.setup.criterion.top > 1:
            return False
        return not self.crn or (program is not None and program.reads_pairs)

"""A selection under way, by the same algorithm code that sweeps measure."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from rns_dist.algorithms.registry import MAX_BUDGET
from rns_dist.engine.rounds import AUTO, round_size
from rns_dist.engine.single_run import SingleRun
from rns_dist.problems.simulators.build import check_designs
from rns_dist.selection import posterior
from rns_dist.selection.outputs import by_position, read_outputs
from rns_dist.selection.result import Evidence, Selection
from rns_dist.selection.setup import checked_setup, starting_from
from rns_dist.support import checks
from rns_dist.support.notices import log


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
        existing = [list[float]() for _ in self.designs]
        if outputs is not None:
            existing = by_position(read_outputs(outputs, {}, crn), self.designs)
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
        self._cut_short, self._next_look = False, 0
        self._plan()

    def tell(self, design: int, output: float) -> None:
        """One of the samples that are `wanted`."""
        self._add(design, output)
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
            wanted[:] = 0
        self.wanted = +Counter(dict(enumerate(wanted.tolist())))

    def _is_sure_enough(self) -> bool:
        """It looks no more often than automatic rounds end, since each look takes milliseconds."""
        spent = self._run.spent
        if not self.setup.stops_when_sure or spent < self._next_look:
            return False
        if min(map(len, self.outputs)) < 2:
            return False
        self._next_look = spent + round_size.py_func(AUTO, spent)
        has_varied = any(min(own) < max(own) for own in self.outputs)
        return has_varied and self.so_far().chance_good >= self.setup.criterion.confidence

    def so_far(self, **rest: Any) -> Selection:
        """`rest` are further fields of the selection."""
        outputs, top = tuple(map(tuple, self.outputs)), self._run.selected()
        evidence = Evidence(outputs, self.goal, self.setup.criterion, self.crn)
        if self.crn and len(top) == 1 and not self.procedure.stops:
            top = [posterior.paired_choice(top[0], evidence.scores)]
        return Selection.of(self.designs, top, evidence, **rest)

    def result(self) -> Selection:
        algorithm = self.setup.algorithm
        if capped := self.procedure.stops and self._run.spent >= self.budget:
            log.warning(
                f"The procedure hit its budget of {self.budget:,} samples, so its guarantee does "
                "not hold. Raise the budget or the tolerance."
            )
        holds = algorithm.needs_tolerance and not capped and self.setup.criterion.top == 1
        return self.so_far(capped=capped, guaranteed_by=algorithm.name if holds else None)

"""Fuses a rule's formula into as few loops over the designs as its reductions allow."""

from dataclasses import dataclass, field

from rns_dist.rules import frame
from rns_dist.rules.graph import REDUCTIONS, SCANS, TESTS
from rns_dist.rules.program import Code

# These read a whole finished array, so it must have been stored by an earlier loop.
RANDOM_ACCESS = {"at", "rank"}


@dataclass
class Loop:
    body: list[int] = field(default_factory=list)
    reductions: list[int] = field(default_factory=list)


class Schedule:
    """The loops of `code`, and the scratch plane of each array that outlives its loop."""

    def __init__(self, code: Code) -> None:
        self._instructions = code.instructions
        self.planes = frame.MEMORY + 2 * code.memories
        self.stored: dict[int, int] = {}
        self.stage: list[int] = []
        """How many loops must have ended before each instruction can be computed."""
        for op, args, _, _ in code.instructions:
            stage = max((self.stage[arg] for arg in args), default=0)
            if op in REDUCTIONS:
                stage += 1
            elif op in RANDOM_ACCESS and code.instructions[args[0]].op != "plane":
                stage = max(stage, self.stage[args[0]] + 1)
            self.stage.append(stage)

        roots = [code.result, *(position for _, position in code.writes)]
        self.live = self._needed(roots + ([] if code.choice_log is None else [code.choice_log]))
        self.loops = [Loop() for _ in range(max(self.stage) + 1)]
        wanted: list[list[int]] = [[] for _ in self.loops]
        for position in self.live:
            op, args, _, _ = code.instructions[position]
            if op in REDUCTIONS:
                self.loops[self.stage[position] - 1].reductions.append(position)
            if op in SCANS:
                # In the loop that makes its terms, a running sum hides behind their latency.
                wanted[self.stage[position]].append(position)
            if op in RANDOM_ACCESS:
                self._store(args[0])
            if op in REDUCTIONS | RANDOM_ACCESS:
                wanted[self.stage[args[0]]].append(args[0])
        for _, position in code.writes:
            wanted[self.stage[position]].append(position)
        self._fill_loops(wanted)

    def _needed(self, roots: list[int]) -> list[int]:
        needed = set(roots)
        for position in reversed(range(len(self._instructions))):
            if position in needed:
                needed.update(self._instructions[position].args)
        return sorted(needed)

    def _store(self, position: int) -> None:
        op, _, detail, _ = self._instructions[position]
        if op == "plane":
            self.stored[position] = int(detail)
        elif position not in self.stored:
            self.stored[position] = self.planes
            self.planes += 1

    def _fill_loops(self, wanted: list[list[int]]) -> None:
        computed: set[int] = set()
        for loop, stack in zip(self.loops, wanted, strict=True):
            body: set[int] = set()
            while stack:
                position = stack.pop()
                op, args, _, per_design = self._instructions[position]
                if not per_design or position in body:
                    continue
                cheap = op in TESTS or op in ("design", "spread")
                if op == "plane" or (position in computed and not cheap):
                    self._store(position)
                else:
                    body.add(position)
                    stack.extend(() if op in RANDOM_ACCESS else args)
            loop.body = sorted(body)
            computed |= body

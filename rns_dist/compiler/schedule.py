"""Fuses a rule's formula into as few loops over the designs as its reductions allow.

A reduction, such as a sum over the designs, is known only when its loop has ended. So an
instruction's depth is the longest chain of reductions that it depends on, and there is one loop
for each depth. Single numbers are computed between the loops. A per-design value that a later
loop needs again is kept in a temporary field.
"""

from dataclasses import dataclass, field

from rns_dist.compiler import layout
from rns_dist.rules.graph import REDUCTIONS, SCANS, TESTS
from rns_dist.rules.program import Code

# These read a whole finished array, so it must have been stored by an earlier loop.
RANDOM_ACCESS = {"at", "rank"}
# Quicker to compute again than to store and load.
CHEAP = TESTS | {"design", "broadcast"}


@dataclass
class Loop:
    """Instructions are given by their positions in the code."""

    body: list[int] = field(default_factory=list)
    """What it computes for each design, in order."""
    reductions: list[int] = field(default_factory=list)
    """What is known when it ends."""


class Schedule:
    def __init__(self, code: Code) -> None:
        self._instructions = code.instructions
        self.fields_per_slot = layout.first_temporary(code.memories)
        self.stored: dict[int, int] = {}
        """The field that holds each per-design value that is not computed where it is used."""
        self.depth = self._depths()
        """How many loops must have ended before each instruction can be computed."""
        outputs = [code.result, *(position for _, position in code.writes)]
        if code.accumulator is not None:
            outputs.append(code.accumulator)
        self.live = self._dependencies(outputs)
        self.loops = [Loop() for _ in range(max(self.depth) + 1)]
        self._fill_loops(self._roots_by_loop(code))

    def _depths(self) -> list[int]:
        depths: list[int] = []
        for op, args, _, _ in self._instructions:
            depth = max((depths[arg] for arg in args), default=0)
            if op in REDUCTIONS:
                depth += 1
            elif op in RANDOM_ACCESS and self._instructions[args[0]].op != "field":
                depth = max(depth, depths[args[0]] + 1)
            depths.append(depth)
        return depths

    def _dependencies(self, outputs: list[int]) -> list[int]:
        needed = set(outputs)
        for position in reversed(range(len(self._instructions))):
            if position in needed:
                needed.update(self._instructions[position].args)
        return sorted(needed)

    def _roots_by_loop(self, code: Code) -> list[list[int]]:
        """The per-design values that each loop exists to produce."""
        roots: list[list[int]] = [[] for _ in self.loops]
        for position in self.live:
            op, args, _, _ = self._instructions[position]
            if op in REDUCTIONS:
                self.loops[self.depth[position] - 1].reductions.append(position)
            if op in SCANS:
                # In the loop that makes its terms, a running sum hides behind their latency.
                roots[self.depth[position]].append(position)
            if op in RANDOM_ACCESS:
                self._store(args[0])
            if op in REDUCTIONS | RANDOM_ACCESS:
                roots[self.depth[args[0]]].append(args[0])
        for _, position in code.writes:
            roots[self.depth[position]].append(position)
        return roots

    def _store(self, position: int) -> None:
        op, _, detail, _ = self._instructions[position]
        if op == "field":
            self.stored[position] = int(detail)
        elif position not in self.stored:
            self.stored[position] = self.fields_per_slot
            self.fields_per_slot += 1

    def _fill_loops(self, roots: list[list[int]]) -> None:
        """Each loop computes what its roots depend on, unless an earlier loop did."""
        computed: set[int] = set()
        for loop, stack in zip(self.loops, roots, strict=True):
            body: set[int] = set()
            while stack:
                position = stack.pop()
                op, args, _, per_design = self._instructions[position]
                if not per_design or position in body:
                    continue
                if op == "field" or (position in computed and op not in CHEAP):
                    self._store(position)
                else:
                    body.add(position)
                    stack.extend(() if op in RANDOM_ACCESS else args)
            loop.body = sorted(body)
            computed |= body

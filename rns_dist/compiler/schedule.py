"""Fuses a rule's formula into as few loops over the designs as its reductions allow.

A reduction, such as a sum over the designs, is known only when its loop has ended. So an
instruction's depth is the longest chain of reductions that it depends on, and there is one loop
for each depth. Single numbers are computed between the loops. A per-design value that a later
loop needs again is kept in a temporary field, and so is one that is read at random. Values per
pair of designs are never kept: an inner loop over the rivals computes and reduces them.
"""

from dataclasses import dataclass, field

from rns_dist.compiler import layout
from rns_dist.rules.graph import PAIR_INPUTS, RANDOM_ACCESS, REDUCTIONS, SCANS, TESTS
from rns_dist.rules.program import Code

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
        self._per_pair: set[int] = set()
        for position, (op, args, _, _) in enumerate(code.instructions):
            if op in PAIR_INPUTS or (op != "max_over_rivals" and self._per_pair & set(args)):
                self._per_pair.add(position)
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
            for array in _read_at_random(op, args):
                if self._instructions[array].op != "field":
                    depth = max(depth, depths[array] + 1)
            depths.append(depth)
        return depths

    def inner_body(self, position: int) -> list[int]:
        """The values per pair that lead to the one at `position`, in order."""
        needed = {position}
        for at in sorted(self._per_pair, reverse=True):
            if at in needed:
                needed |= self._per_pair.intersection(self._instructions[at].args)
        return sorted(needed)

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
                roots[self.depth[args[0]]].append(args[0])
            if op == "rank":
                self._store(position)
            if op in SCANS:
                # In the loop that makes its terms, a running sum hides behind their latency.
                roots[self.depth[position]].append(position)
            for array in _read_at_random(op, args):
                self._store(array)
                roots[self.depth[array]].append(array)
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
            loop.body = sorted(body - self._per_pair)
            computed.update(loop.body)


def _read_at_random(op: str, args: tuple[int, ...]) -> tuple[int, ...]:
    """The arguments that an earlier loop must have stored."""
    if op == "max_over_rivals":
        return args[2:]
    return args[:1] if op in RANDOM_ACCESS else ()

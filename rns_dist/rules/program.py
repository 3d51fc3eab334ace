"""A rule's formula as plain data.

A program can be hashed, so an edited rule gives new cells, and sent to workers that have
never seen the user's file.
"""

import dataclasses
import functools
import hashlib
import pickle
from typing import Any, NamedTuple

from rns_dist.rules import state


class Instruction(NamedTuple):
    op: str
    args: tuple[int, ...]
    """The positions of earlier instructions."""
    detail: float
    """The value of a constant; the number of a parameter, field, scalar or random draw; or where
    a table begins among the constants."""
    per_design: bool


class Code(NamedTuple):
    """A formula without its constants: rules that differ only in those compile once."""

    instructions: tuple[Instruction, ...]
    result: int
    """The design to sample, or for a batch rule whether the run is done."""
    writes: tuple[tuple[int, int], ...]
    """Pairs of a field and the instruction that fills it."""
    accumulator: int | None
    """The instruction that gives the next value of `state.ACCUMULATOR`."""
    memories: int
    """How many things the rule remembers of each design."""
    batch: bool
    checked: bool
    """True for a user's rule, which is trusted less than a built-in: its picks and indices are
    checked, a NaN score makes argmax NaN so that the engine can report it, its tracing must end,
    and one run serves several budgets only if it never reads the budget."""

    def uses(self, op: str) -> bool:
        return any(instruction.op == op for instruction in self.instructions)

    @property
    def reads_variances(self) -> bool:
        return any((it.op, it.detail) == ("field", state.VARIANCE) for it in self.instructions)

    @property
    def is_a_stop(self) -> bool:
        """Whether it only says if the run is done, and asks for no samples."""
        return self.batch and state.WANTED not in dict(self.writes)

    @property
    def reads_only_the_leader(self) -> bool:
        return not self.batch and [it.op for it in self.instructions] == ["leader"]

    @property
    def top(self) -> int:
        """How many of the best sample means it assumes to be in the first slots."""
        return max((int(it.detail) for it in self.instructions if it.op == "is_top"), default=1)


@dataclasses.dataclass(frozen=True)
class Program:
    code: Code
    constants: tuple[float, ...]
    anytime: bool
    """Whether the budget decides only when to stop, so that one run serves every budget."""
    source: str
    """The rule's name, file and line, for messages."""
    stops: bool
    """Whether it stops by itself, with the budget as a cap."""
    keys_read: frozenset[str]
    """Those of the `Criterion` that it depends on."""
    retires: bool
    """See `tools.retire_the_unsampled`."""
    is_literal: bool
    """Whether it was traced without shortcuts; see `Run._take_literally`."""
    doubts: tuple[str, ...] = ()
    """Warnings that it may run, but not as its author meant."""

    @property
    def batch(self) -> bool:
        return self.code.batch

    @property
    def score_field(self) -> int:
        """The field whose largest entry is selected in the end."""
        return state.SCORE if state.SCORE in dict(self.code.writes) else state.MEAN

    @functools.cached_property
    def fingerprint(self) -> str:
        """A user's rule is stored under this, so the text that is hashed must never change."""
        text = repr((tuple(self.code), self.constants))
        for op, stored_as in (("field", "plane"), ("broadcast", "spread")):
            text = text.replace(f"op={op!r}", f"op={stored_as!r}")
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    @property
    def version(self) -> str:
        return self.fingerprint

    @property
    def reads_variances(self) -> bool:
        return self.code.reads_variances

    @property
    def reads_pairs(self) -> bool:
        return self.code.uses("paired_variance")

    @functools.cached_property
    def _packed(self) -> bytes:
        return pickle.dumps([getattr(self, field.name) for field in dataclasses.fields(self)])

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickling the instructions anew for every shard would take most of the driver's time."""
        return _unpack, (self._packed,)


@functools.lru_cache(maxsize=1024)
def _unpack(packed: bytes) -> Program:
    return Program(*pickle.loads(packed))

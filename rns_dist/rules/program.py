"""Calls a rule once on symbolic values, and keeps its formula as plain data.

A program can be hashed, so an edited rule gives new cells, and sent to workers that have
never seen the user's file.
"""

import dataclasses
import functools
import hashlib
import math
import pickle
import sys
import traceback
from collections.abc import Callable, Mapping
from types import FrameType
from typing import Any, NamedTuple

import numpy as np

from rns_dist.rules import state
from rns_dist.rules.graph import STILL_PER_PAIR, TESTS, Value, as_number, broadcast
from rns_dist.rules.run import Batch, Run
from rns_dist.rules.tools import apportion
from rns_dist.support.errors import RuleError

MAX_TRACED_LINES = 1_000_000
MAX_INSTRUCTIONS = 5_000


class Instruction(NamedTuple):
    op: str
    args: tuple[int, ...]
    """The positions of earlier instructions."""
    detail: float
    """The value of a constant, or the number of a parameter, field, scalar or random draw."""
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

    @functools.cached_property
    def _packed(self) -> bytes:
        return pickle.dumps([getattr(self, field.name) for field in dataclasses.fields(self)])

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickling the instructions anew for every shard would take most of the driver's time."""
        return _unpack, (self._packed,)


@functools.lru_cache(maxsize=1024)
def _unpack(packed: bytes) -> Program:
    return Program(*pickle.loads(packed))


def trace(
    rule: Callable[..., Any], run: Run, parameters: Mapping[str, Any], *, checked: bool
) -> Program:
    """The program that `rule` gives for a fresh `run` and these parameters."""
    where = f"{rule.__code__.co_filename}:{rule.__code__.co_firstlineno}"
    try:
        call = functools.partial(rule, run, **parameters)
        answer = _call_with_limit(call) if checked else call()
        return _program(answer, run, checked, f"{rule.__name__} ({where})")
    except Exception as error:
        for line in traceback.extract_tb(error.__traceback__):
            if line.filename == rule.__code__.co_filename:
                where = f"{line.filename}:{line.lineno}"
        given = "".join(f", {name}={value!r}" for name, value in parameters.items())
        message = f"Rule {rule.__name__} ({where}){given} does not compile: {error}"
        raise RuleError(message) from error


def _call_with_limit(call: Callable[[], Any]) -> Any:
    lines = open_imports = 0

    def count(stack_frame: FrameType, event: str, argument: Any) -> Any:
        nonlocal lines, open_imports
        if stack_frame.f_code.co_name == "_find_and_load":  # SciPy's import alone is longer
            open_imports += {"call": 1, "return": -1}.get(event, 0)
        elif open_imports:
            return None
        lines += 1
        if lines > MAX_TRACED_LINES:
            raise RuntimeError(f"it never ends (stopped after {MAX_TRACED_LINES:,} lines)")
        return count

    debugger = sys.gettrace()
    sys.settrace(count)
    try:
        return call()
    finally:
        sys.settrace(debugger)


def _single(value: Any, need: str) -> Value:
    if (number := as_number(value)).per_design:
        raise TypeError(f"{need}, not a value per design")
    return number


def _pick(answer: Any) -> Value:
    if answer is None or (isinstance(answer, Value) and answer.op in TESTS):
        raise TypeError("it must return the design to sample, or a Batch")
    return _single(answer, "it must return one design (.argmax())")


def _within_the_cap(answer: Any, run: Run) -> Batch:
    """The answer of a rule that stops by itself. A round that would pass the cap is cut to fit."""
    if not isinstance(answer, Batch):
        pick = _pick(answer)
        # The last term is NaN if there is no such design, which the engine then reports.
        answer = Batch(run.count + (run.design == pick) + 0 * run.count[pick])
    asked = np.maximum(np.floor(broadcast(answer.counts)) - run.count, 0)
    left = run.budget - run.spent
    counts = np.where(asked.sum() > left, run.count + apportion(left, asked), answer.counts)
    return Batch(counts, run._stop | answer.done | (left <= 0), answer.select)


def _program(answer: Any, run: Run, checked: bool, source: str) -> Program:
    outputs = {state.MEMORY + 2 * i + 1: value for i, value in enumerate(run._memory.values())}
    if stops := run._stop is not None:
        answer = _within_the_cap(answer, run)
    if batch := isinstance(answer, Batch):
        outputs[state.WANTED] = broadcast(answer.counts)
        # A rule that aims at a single best is scored on its top means.
        if answer.select is not None and (run._criterion.top == 1 or "top" in run._keys_read):
            outputs[state.SCORE] = broadcast(answer.select)
        result = _single(answer.done, "Batch's done must be one test")
    else:
        result = _pick(answer)
    if any(value.per_pair for value in outputs.values()):
        raise TypeError(STILL_PER_PAIR)

    listing = _Listing()
    writes = tuple((field, listing.add(value)) for field, value in outputs.items())
    budget = Instruction("scalar", (), state.BUDGET, False)
    steers_by_budget = budget in listing.positions
    position = listing.add(result)
    # A built-in never stops sooner for having more budget. A user's `done` might.
    only_stops = batch and not checked and not steers_by_budget
    anytime = only_stops or budget not in listing.positions
    accumulator = None if run._accumulated is None else listing.add(run._accumulated)
    code = Code(
        tuple(listing.positions), position, writes, accumulator, len(run._memory), batch, checked
    )
    return Program(
        code,
        tuple(listing.constants),
        anytime,
        source,
        stops,
        frozenset(run._keys_read),
        run._retires,
    )


class _Listing:
    """Instructions in the order of their dependencies, each written once."""

    def __init__(self) -> None:
        self.positions: dict[Instruction, int] = {}
        self.constants: dict[float, int] = {}
        self._seen: dict[int, int] = {}

    def add(self, root: Value) -> int:
        stack = [root]
        while stack:
            value = stack[-1]
            waiting = [arg for arg in value.args if id(arg) not in self._seen]
            if waiting:
                stack.extend(reversed(waiting))
            else:
                self._seen[id(stack.pop())] = self._position(self._instruction(value))
        return self._seen[id(root)]

    def _position(self, instruction: Instruction) -> int:
        if len(self.positions) > MAX_INSTRUCTIONS:
            raise ValueError(f"its formula has more than {MAX_INSTRUCTIONS:,} operations")
        return self.positions.setdefault(instruction, len(self.positions))

    def _instruction(self, value: Value) -> Instruction:
        # A "parameter" is a constant that is loaded as the rule runs. Others stay in the code: the
        # compiler looks for 0 and 1 in counts and inverses, and doubling needs no multiplication.
        if value.op == "constant" and math.isfinite(value.detail) and value.detail not in (0, 1, 2):
            index = self.constants.setdefault(value.detail, len(self.constants))
            return Instruction("parameter", (), index, False)
        args = tuple(self._seen[id(arg)] for arg in value.args)
        return Instruction(value.op, args, value.detail, value.per_design)

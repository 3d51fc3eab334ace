"""What an algorithm is: a name, the parameters it uses, initial sample sizes and a rule."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias, TypeVar

from rns_dist.checks import decimal
from rns_dist.problems.model import Problem
from rns_dist.rules.program import Program, trace
from rns_dist.user_code import Imports

Rule = TypeVar("Rule", bound=Callable[..., Any])
Parameters: TypeAlias = Mapping[str, Any]

# The top-level keys, which one grid shares among all its algorithms, with their defaults.
SHARED = {"alpha0": 0.2, "n0": 10, "delta": 20, "p": 0.5, "strict_budget": False}


class Setting(NamedTuple):
    """What initial sample sizes may depend on. In a real selection there is no `problem`."""

    k: int
    budget: int
    parameters: Parameters
    problem: Problem | None = None


Start: TypeAlias = Callable[[Setting], int | Sequence[int]]


class UndefinedError(Exception):
    """The algorithm has no meaning in this setting; the message says why."""


def constant_start(setting: Setting) -> int:
    if setting.budget < setting.k * setting.parameters["n0"]:
        raise UndefinedError("T < K·n0")
    return int(setting.parameters["n0"])


def growing_start(setting: Setting) -> int:
    if setting.budget < 2 * setting.k:
        raise UndefinedError("T < 2K")
    return max(2, decimal(setting.parameters["alpha0"]) * setting.budget // setting.k)


def one_each(setting: Setting) -> int:
    if setting.budget < setting.k:
        raise UndefinedError("T < K")
    return 1


@dataclass(frozen=True, eq=False)
class Algorithm:
    name: str
    summary: str
    uses: tuple[str, ...]
    """Its parameters among the shared ones."""
    start: Start
    rule: Callable[..., Any] | None = None
    """None if the initial samples are all that it takes."""
    own: Parameters = field(default_factory=dict)
    """A user's further parameters, with their defaults."""
    built_in: bool = True
    imports: Imports = field(default_factory=Imports)
    two_designs: bool = False
    surplus: int = 0
    """Samples that it takes beyond the budget, by its definition."""
    coin: str | None = None
    """The parameter that is the chance of its `tiltable_coin`."""
    chooses: bool = False
    """Whether every sample is one `run.choose`, which importance sampling may then tilt."""

    def initial_counts(self, setting: Setting) -> tuple[int, ...]:
        if self.two_designs and setting.k != 2:
            raise UndefinedError("it is a rule for two designs")
        counts = self.start(setting)
        return (counts,) * setting.k if isinstance(counts, int) else tuple(counts)

    def program(self, k: int, parameters: Parameters, starved: int | None = None) -> Program | None:
        if self.rule is None:
            return None
        taken = tuple((name, parameters[name]) for name in rule_parameters(self.rule))
        # A user's rule may read a global that changes between calls, so it is traced afresh.
        if self.built_in:
            return _built_in_program(self.rule, k, taken, starved if self.chooses else None)
        with self.imports.active():
            return trace(self.rule, k, dict(taken), checked=True)


@functools.cache
def _built_in_program(
    rule: Callable[..., Any], k: int, parameters: tuple[tuple[str, Any], ...], starved: int | None
) -> Program:
    return trace(rule, k, dict(parameters), checked=False, starved=starved)


def rule_parameters(rule: Callable[..., Any]) -> list[str]:
    return list(inspect.signature(rule).parameters)[1:]


ALGORITHMS: dict[str, Algorithm] = {}


def summary(function: Callable[..., Any]) -> str:
    return (inspect.getdoc(function) or "").partition("\n")[0]


def algorithm(name: str, start: Start = constant_start, **options: Any) -> Callable[[Rule], Rule]:
    """Registers a rule. It uses its own arguments, and what `start` needs."""

    def register(rule: Rule) -> Rule:
        implied: dict[Start, str] = {constant_start: "n0", growing_start: "alpha0"}
        used = {implied.get(start), *rule_parameters(rule)}
        shared = tuple(key for key in SHARED if key in used)
        ALGORITHMS[name] = Algorithm(name, summary(rule), shared, start, rule, **options)
        return rule

    return register


def static(name: str, uses: tuple[str, ...] = (), **options: Any) -> Callable[[Rule], Rule]:
    """Registers an allocation that is fixed before any sample is seen."""

    def register(start: Rule) -> Rule:
        ALGORITHMS[name] = Algorithm(name, summary(start), uses, start, **options)
        return start

    return register

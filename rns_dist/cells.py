"""A cell: one problem, algorithm, budget, seed and estimator, named by a hash of them."""

import functools
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from rns_dist.algorithms.registry import SHARED, Parameters
from rns_dist.problems.model import Problem, content_hash
from rns_dist.rules.program import Program

# Part of every built-in's cell_id. Raise a name's number when a correction changes its results.
REVISIONS: dict[str, int] = {}


class Procedure(NamedTuple):
    """All that the engine needs to know of an algorithm at one budget."""

    start: tuple[int, ...]
    program: Program | None
    budget: int
    surplus: int = 0
    coin: float | None = None
    """For RS, the chance of its coin, which importance sampling alters too."""


@dataclass(frozen=True, eq=False)
class Cell:
    problem: Problem
    algorithm: str
    algorithm_version: str
    parameters: Parameters
    """Only those that the algorithm uses."""
    procedure: Procedure
    seed: int
    estimator: str

    @functools.cached_property
    def columns(self) -> dict[str, Any]:
        """The cell as the store describes it."""
        own = {name: value for name, value in self.parameters.items() if name not in SHARED}
        return {
            "problem_id": self.problem.id,
            "algorithm_version": self.algorithm_version,
            **{name: self.parameters.get(name) for name in SHARED},
            "params": json.dumps(own, sort_keys=True),
            "budget": self.procedure.budget,
            "seed": self.seed,
            "estimator": self.estimator,
        }

    @functools.cached_property
    def id(self) -> str:
        used = {name: value for name, value in self.columns.items() if value is not None}
        return content_hash(used | {"algorithm": self.algorithm})


def group_into_courses(procedures: Sequence[Procedure]) -> list[list[int]]:
    """Indices of the procedures that one run can serve, by ascending budget."""
    courses: dict[object, list[int]] = {}
    for index in sorted(range(len(procedures)), key=lambda index: procedures[index].budget):
        start, program, _, surplus, _ = procedures[index]
        key = (start, program.fingerprint, surplus) if program and program.anytime else index
        courses.setdefault(key, []).append(index)
    return list(courses.values())

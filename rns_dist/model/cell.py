"""A cell: one problem, algorithm, budget, seed and estimator, named by a hash of them."""

import functools
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from rns_dist.algorithms.registry import SHARED, Algorithm, Parameters
from rns_dist.model.procedure import Procedure
from rns_dist.problems.model import Problem, content_hash


@dataclass(frozen=True, eq=False)
class Cell:
    problem: Problem
    algorithm: Algorithm
    parameters: Parameters
    """Only those that the algorithm uses."""
    procedure: Procedure
    seed: int
    estimator: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Keys that have no column of their own. One at its default is left out, to keep the id."""

    @functools.cached_property
    def columns(self) -> dict[str, Any]:
        """The cell as the store describes it."""
        own = {name: value for name, value in self.parameters.items() if name not in SHARED}
        return {
            "problem_id": self.problem.id,
            "algorithm_version": self.algorithm.version(self.procedure.program),
            **{name: self.parameters.get(name) for name in SHARED},
            "params": json.dumps(own, sort_keys=True),
            "budget": self.procedure.budget,
            "seed": self.seed,
            "estimator": self.estimator,
            "settings": json.dumps(self.settings, sort_keys=True) if self.settings else None,
        }

    @functools.cached_property
    def id(self) -> str:
        used = {name: value for name, value in self.columns.items() if value is not None}
        return content_hash(used | {"algorithm": self.algorithm.name})

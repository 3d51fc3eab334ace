"""A unit of work, as plain data that can be sent to any worker."""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from rns_dist.model.procedure import Procedure
from rns_dist.problems.model import Problem
from rns_dist.support.arrays import Records

Preparation: TypeAlias = dict[str, Any]
"""What an estimator works out for a cell before it starts, as JSON. The store keeps it."""


@dataclass(frozen=True, eq=False)
class Shard:
    """Replications `first` to `end` of some cells of one problem."""

    problem: Problem
    seed: int
    procedures: tuple[Procedure, ...]
    first: int
    end: int
    seconds: float
    """Its expected running time."""
    estimator: str = "plain"
    preparation: Preparation | None = None
    prepares: bool = False
    """Whether it is to make its one cell's preparation, and no rows."""


class Result(NamedTuple):
    content: Records | Preparation
    """Rows of `measures.row_type`, or what a shard that prepares has made."""
    seconds: float
    warnings: tuple[str, ...] = ()
    """Warnings about the user's code, which a worker has no way to show."""

"""A unit of work, as plain data that can be sent to any worker."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from rns_dist.cells import Procedure
from rns_dist.problems.model import Problem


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
    importance: bool = False
    proposal: dict[str, Any] | None = None

    @property
    def is_pilot(self) -> bool:
        """A pilot tunes its one cell's proposal, and yields that in place of rows."""
        return self.importance and self.proposal is None


class Result(NamedTuple):
    content: Any
    """Records of `blocks.row_type`, or a pilot's proposal."""
    seconds: float

"""How some replications of some cells ended, whichever runner ran them."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from rns_dist.model.procedure import Procedure
from rns_dist.support.arrays import Floats, Integers


class Outcomes(NamedTuple):
    """Designs are numbered as the problem lists them."""

    ranking: Integers
    """[replication, cell, place]: from the best, as many as any of the cells selects."""
    counts: Integers
    """[replication, cell, design]"""
    records: dict[str, Floats]
    """[replication, cell] for each measure that an algorithm kept itself; NaN where it did not."""

    @classmethod
    def empty(cls, replications: int, procedures: Sequence[Procedure]) -> "Outcomes":
        shape = replications, len(procedures)
        places = max(procedure.criterion.top for procedure in procedures)
        ranking, counts = (*shape, places), (*shape, len(procedures[0].start))
        return cls(np.zeros(ranking, np.int32), np.empty(counts, np.int32), {})

    @property
    def selected(self) -> Integers:
        """[replication, cell]: the first choice."""
        return self.ranking[..., 0]


class AnyRunner(Protocol):
    def run(self, first: int, replications: int) -> Outcomes: ...

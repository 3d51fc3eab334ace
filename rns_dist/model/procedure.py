"""An algorithm at one budget, as the engine runs it."""

from collections.abc import Sequence
from typing import NamedTuple

from rns_dist.algorithms.registry import TrueFractions
from rns_dist.rules.criterion import USUAL, Criterion
from rns_dist.rules.program import Program


class Procedure(NamedTuple):
    start: tuple[int, ...]
    """Each design's initial samples."""
    program: Program | None
    """None if those are all that it takes."""
    budget: int
    surplus: int = 0
    """Samples that it takes beyond the budget, by its definition."""
    for_estimator: object = None
    """Whatever its estimator needs to know of it on a worker."""
    criterion: Criterion = USUAL
    true_fractions: TrueFractions | None = None
    """If given, `start` is only typical: these give it anew for each replication's instance."""

    @property
    def stops(self) -> bool:
        """Whether it stops by itself, with the budget as a cap."""
        return self.program is not None and self.program.stops


def group_into_runs(procedures: Sequence[Procedure]) -> list[list[int]]:
    """Run groups: the indices of procedures that one run can serve, by ascending budget."""
    groups: dict[object, list[int]] = {}
    for index in sorted(range(len(procedures)), key=lambda index: procedures[index].budget):
        procedure = procedures[index]
        key: object = index
        if procedure.program and procedure.program.anytime:
            key = procedure.start, procedure.program.fingerprint, procedure.surplus
        groups.setdefault(key, []).append(index)
    return list(groups.values())

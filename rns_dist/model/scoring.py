"""What counts as a correct selection."""

from rns_dist.problems.model import Problem
from rns_dist.support.arrays import Flags


def false_selections(problem: Problem) -> Flags:
    """[design]: whether selecting it is an error. Any design that shares the best mean is right."""
    return problem.regrets > 0

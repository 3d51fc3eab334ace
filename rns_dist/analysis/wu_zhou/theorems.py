"""What the paper's theorems say of a stored curve on a normal problem."""

import math

from rns_dist import theory
from rns_dist.analysis.curves import Curve

CONSTANT_START = ("ocba", "ocba_d", "ocba_r")
GROWING_START = ("ocba_plus", "ocba_d_plus", "ocba_r_plus")


def can_freeze(curve: Curve) -> bool:
    """Whether the best design can be starved for good, so that the PFS has no exponential rate."""
    problem = curve.problem
    is_regular = problem.has_unique_best and min(problem.stds or ()) > 0
    return curve.algorithm in CONSTANT_START and is_regular


def exponent_ceiling(curve: Curve) -> float:
    """Theorem 3.1's."""
    if curve.algorithm in ("ocba", "ocba_d") and can_freeze(curve):
        return theory.polynomial_exponent(curve.problem.k, curve.description["n0"])
    return math.nan

"""Finds the curves that a baseline such as "ocba n0=10" names."""

import json

import numpy as np

from rns_dist.analysis.curves import Curve, Points
from rns_dist.analysis.predictions import static_log_pfs
from rns_dist.support.arrays import Floats
from rns_dist.support.errors import unknown_name

EQUAL = "equal"


def check_baseline(curves: list[Curve], baseline: str) -> None:
    if baseline != EQUAL and not any(is_named(curve, baseline) for curve in curves):
        raise unknown_name("baseline", baseline, {EQUAL, *(curve.label for curve in curves)})


def is_named(curve: Curve, baseline: str) -> bool:
    algorithm, *conditions = str(baseline).split() or [""]
    settings = curve.description | json.loads(curve.description["params"])
    settings |= json.loads(curve.description["settings"])
    have = {f"{key}={value}".lower() for key, value in settings.items()}
    have |= {word.removesuffix(".0") for word in have}
    return baseline == curve.label or (
        curve.algorithm == algorithm and have.issuperset(map(str.lower, conditions))
    )


def baselines_for(curve: Curve, named: list[Curve]) -> list[Curve]:
    """Of those on its problem, the most like it: a paired comparison is the sharper one."""
    for key in ("settings", "seed", "estimator"):
        named = [it for it in named if it.description[key] == curve.description[key]] or named
    return named


def exact_equal(curve: Curve, budgets: Floats) -> Points:
    counts = (max(1, int(budget) // curve.problem.k) for budget in budgets)
    return Points.exact(budgets, np.array([static_log_pfs(curve.problem, n) for n in counts]))

"""The keys that make the designs' samples depend on each other: common random numbers."""

from dataclasses import replace
from typing import Any

from rns_dist.problems.model import Problem
from rns_dist.problems.specs import Spec
from rns_dist.support import checks

INDEPENDENT = {"correlation": 0.0, "crn": False}
"""The keys with their defaults, which are no part of a problem's id."""


def _checked(key: str, given: Any) -> float | bool:
    if key == "crn":
        return checks.flag("problem.crn", given)
    if not 0 <= (correlation := checks.number("problem.correlation", given)) < 1:
        raise checks.refuse("problem.correlation", given, "at least 0 and below 1")
    return correlation


def variants(spec: Spec) -> list[dict[str, Any]]:
    """What each problem adds to its details. A list is an axis, and no kind takes both keys."""
    for key in INDEPENDENT.keys() & spec.keys():
        if not (values := [_checked(key, value) for value in checks.listed(spec[key])]):
            raise checks.refuse(f"problem.{key}", "[]", "one or more values")
        return [{key: value} if value else {} for value in values]
    return [{}]


def with_dependence(problem: Problem, variant: dict[str, Any]) -> Problem:
    return replace(problem, details=problem.details | variant) if variant else problem


def independent_id(problem: Problem) -> str:
    """The same for problems that differ in these keys alone."""
    details = {key: value for key, value in problem.details.items() if key not in INDEPENDENT}
    return replace(problem, details=details).id

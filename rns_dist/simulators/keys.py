"""Checks the keys of a user's model that sweeps and selections share."""

from collections.abc import Mapping
from typing import Any

from rns_dist.support import checks
from rns_dist.support.checks import MAX_DESIGNS


def check_designs(designs: Any, key: str = "problem.designs") -> list[Any]:
    """A list of designs; a number K stands for 0 to K-1."""
    if isinstance(designs, Mapping):
        raise checks.refuse(key, designs, "a list of designs, or their number")
    if not checks.is_list(designs):
        return list(range(checks.whole(key, designs, 2, MAX_DESIGNS)))
    designs = list(designs)
    if not 2 <= len(designs) <= MAX_DESIGNS:
        raise checks.refuse(key, designs, f"a list of 2 to {MAX_DESIGNS:,} designs")
    return designs


def check_model_version(key: str, given: Any) -> str | None:
    if given is not None and (not isinstance(given, str | int | float) or given == ""):
        raise checks.refuse(key, given, "a number or a word")
    return None if given is None else str(given)

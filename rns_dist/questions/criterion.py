"""What a selection is asked for. Rules may read it, and it decides how they are scored."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from rns_dist.support import checks

MOST_SELECTED, LARGEST_TOLERANCE = 10**6, 1e30
HIGHEST_CONFIDENCE = 1 - 1e-9
"""Rinott's constant is accurate up to here."""


class Criterion(NamedTuple):
    top: int = 1
    """How many designs are selected."""
    tolerance: float = 0.0
    """A design is good if it is a best one, or less than this below."""
    confidence: float = 0.95
    """The PCS that a procedure with a guarantee must reach."""


def _tolerance(key: str, value: Any) -> float:
    if (tolerance := checks.number(key, value)) < 0:
        raise checks.refuse(key, value, "0 or more")
    if tolerance and not 1 / LARGEST_TOLERANCE <= tolerance <= LARGEST_TOLERANCE:
        raise checks.refuse(key, value, f"0, or {1 / LARGEST_TOLERANCE:g} to {LARGEST_TOLERANCE:g}")
    return tolerance


def _confidence(key: str, value: Any) -> float:
    if (confidence := checks.share(key, value)) > HIGHEST_CONFIDENCE:
        raise checks.refuse(key, value, f"at most {HIGHEST_CONFIDENCE}")
    return confidence


USUAL = Criterion()
CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "top": functools.partial(checks.whole, least=1, most=MOST_SELECTED),
    "tolerance": _tolerance,
    "confidence": _confidence,
}


def unusual_keys(criterion: Criterion) -> dict[str, Any]:
    """Those that are not at their defaults."""
    return {key: it for key, it in criterion._asdict().items() if it != getattr(USUAL, key)}


def criterion_in(settings: Mapping[str, Any]) -> Criterion:
    return Criterion(**{key: settings[key] for key in Criterion._fields if key in settings})

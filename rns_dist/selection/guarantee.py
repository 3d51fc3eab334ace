"""Checks whether the outputs are plainly not what the proof of a procedure's guarantee assumes."""

from collections.abc import Sequence

from rns_dist.posterior.evidence import Evidence
from rns_dist.posterior.patterns import has_a_trend, share_of_tied_pairs

MOST_TIED_PAIRS = 0.25
"""Normal outputs tie more often than this only if they are rounded to about a deviation."""


def why_no_guarantee(evidence: Evidence, given: Sequence[int]) -> str | None:
    """Returns a clause that says why the outputs void a guarantee, or None if nothing shows that.

    `given` is the number of each design's outputs that existed before the procedure began.
    """
    scores = evidence.scores
    if scores.are_binary or not scores.vary or share_of_tied_pairs(scores.values) > MOST_TIED_PAIRS:
        return "the outputs take too few different values to be normal"
    if any(evidence.signs_of_repeated_seeds()):
        return "the outputs seem to repeat their seeds"
    if any(has_a_trend(own[:count]) for own, count in zip(scores.values, given, strict=True)):
        return (
            "the outputs that it began with seem to be sorted or to drift, and it takes them in "
            "that order. Give them in the order in which they were simulated"
        )
    return None

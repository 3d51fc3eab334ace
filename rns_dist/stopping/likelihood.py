"""The evidence that a top design is good, as logarithms of likelihood ratios.

Against each rival, the ratio is of the likeliest means of all to the likeliest in which the rival
is better by the tolerance. docs/stopping.md gives the formulas.
"""

import functools

import numpy as np

from rns_dist.rules.binary import LEAST_RATE, by_family, divergence, inside, success_rates
from rns_dist.rules.run import Array
from rns_dist.rules.state import VANISHING_VARIANCE
from rns_dist.rules.stop_run import StopRun

SCORING_STEPS = 4
LARGEST_RATE_TOLERANCE = 0.999
"""No two rates can differ by more than 1, so a larger tolerance counts as this."""


def least_evidence(run: StopRun) -> Array:
    """Gives the evidence for the run's member against the rival that it beats least surely."""
    is_paired = run._output_kind.is_paired
    binary = functools.partial(_paired_binary if is_paired else _binary, run)
    normal = functools.partial(_paired_normal if is_paired else _normal, run)
    return by_family(run, binary, normal)


def _least(run: StopRun, evidence: Array, is_telling: Array) -> Array:
    return np.where(is_telling, np.where(run.in_top, np.inf, evidence).min(), 0)


def _student_evidence(lead: Array, squared_error: Array, inverse_freedom: Array) -> Array:
    """Gives (df/2) log(1 + t²/df), which is about minus the logarithm of Student's tail."""
    t_squared = np.maximum(lead, 0) ** 2 / squared_error
    return np.log(1 + t_squared * inverse_freedom) / (2 * inverse_freedom)


def _trusted_variances(run: StopRun) -> tuple[Array, Array]:
    """Gives the variances, with the largest in place of any that is 0; and whether they can tell.

    They cannot if no design has varied, or if one has only a single sample.
    """
    largest = run.variance.max()
    is_telling = (largest > VANISHING_VARIANCE) & (run.count.min() > 1)
    return np.where(run.variance > VANISHING_VARIANCE, run.variance, largest), is_telling


def _normal(run: StopRun) -> Array:
    """Tests by Welch's t, with his degrees of freedom."""
    member, (variance, is_telling) = run._member, _trusted_variances(run)
    own, theirs = variance[member] / run.count[member], variance * (1 / run.count)
    share = theirs / (own + theirs)
    inverse_freedom = (1 - share) ** 2 * (1 / (run.count[member] - 1)) + share**2 / (run.count - 1)
    lead = run.mean[member] + run.tolerance - run.mean
    return _least(run, _student_evidence(lead, own + theirs, inverse_freedom), is_telling)


def _paired_normal(run: StopRun) -> Array:
    """Tests by Student's t of the differences, as if one more pair had shared no luck."""
    member, (variance, is_telling) = run._member, _trusted_variances(run)
    (lead, spread), pairs = run._differences, np.minimum(run.count, run.count[member])
    squared_error = (spread + (variance + variance[member]) / pairs) / pairs
    evidence = _student_evidence(lead + run.tolerance, squared_error, 1 / (pairs - 1))
    return _least(run, evidence, is_telling)


def _has_both_outputs(rates: Array) -> Array:
    """Tests for both a 0 and a 1 among the outputs, which until then might be of any kind."""
    return (rates.max() > 0) & (rates.min() < 1)


def _binary(run: StopRun) -> Array:
    rates, member = success_rates(run), run._member
    tolerance = min(run.tolerance, LARGEST_RATE_TOLERANCE)
    evidence = evidence_between_rates(
        inside(rates[member]), run.count[member], inside(rates), run.count, tolerance
    )
    return _least(run, evidence, _has_both_outputs(rates))


def evidence_between_rates(
    rate: Array, count: Array, rival_rate: Array, rival_count: Array, tolerance: float
) -> Array:
    """Gives the evidence against a rival's true rate being the higher by the tolerance."""
    pooled = (count * rate + rival_count * rival_rate) / (count + rival_count)
    if not tolerance:
        return count * divergence(rate, pooled) + rival_count * divergence(rival_rate, pooled)

    # The likeliest such rates are `null` and `null + tolerance`. Fisher's scoring finds them.
    null = pooled * (1 - tolerance)
    for _ in range(SCORING_STEPS):
        weight = count * (null + tolerance) * (1 - tolerance - null)
        rival_weight = rival_count * null * (1 - null)
        scored = (weight * rate + rival_weight * (rival_rate - tolerance)) / (weight + rival_weight)
        # A step goes at most nine tenths of the way to either end of the range.
        null = np.clip(scored, 0.1 * null, 0.1 * null + 0.9 * (1 - tolerance))
    own = count * divergence(rate, inside(null))
    return own + rival_count * divergence(rival_rate, inside(null + tolerance))


def _paired_binary(run: StopRun) -> Array:
    """Tests the member's shares of wins, losses and ties against each rival."""
    (lead, spread), pairs = run._differences, np.minimum(run.count, run.count[run._member])
    tolerance = min(run.tolerance, LARGEST_RATE_TOLERANCE)
    decided = spread * (1 - 1 / pairs) + lead * lead
    wins, losses, ties = (decided + lead) / 2, (decided - lead) / 2, 1 - decided

    # If the rival is better by the tolerance, the likeliest share of wins solves a quadratic.
    slope = wins * (1 - 3 * tolerance) + losses * (1 - tolerance) - 2 * ties * tolerance
    constant = np.maximum(wins, 0) * (tolerance * (1 - tolerance))
    null = (slope + np.sqrt(slope * slope + 8 * constant)) / 4
    seen_and_null = (wins, null), (losses, null + tolerance), (ties, 1 - tolerance - 2 * null)
    per_pair = sum(
        seen * np.log(np.maximum(seen, LEAST_RATE) / np.maximum(expected, LEAST_RATE))
        for seen, expected in seen_and_null
    )
    evidence = np.where(lead + tolerance > 0, pairs * per_pair, 0)
    return _least(run, evidence, _has_both_outputs(success_rates(run)))

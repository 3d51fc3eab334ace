"""Beliefs about true means, for outputs that are taken as normal.

By its own outputs, a true mean is the sample mean plus the standard error times a Student
variable (Eckman and Henderson). Many designs also inform each other's variances and means.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import betaln

from rns_dist.selection.posterior.beliefs import MANY_DESIGNS, Belief, Mixture, Students
from rns_dist.support.arrays import Flags, Floats

SPREAD_QUANTILE = 0.8
"""The true means' spread is taken at this quantile of its posterior, to err on the wide side."""
FITTING_STEPS = 30


class Summary(NamedTuple):
    """For each of several series of numbers: its count, mean, variance and range."""

    count: Floats  # type: ignore[assignment]
    mean: Floats
    variance: Floats
    range: Floats
    """It is 0 for a series that has not varied by more than rounding."""

    @classmethod
    def of(cls, series: Sequence[Floats], rounding: Floats) -> "Summary":
        counts, means, squares, ranges = np.array(
            [(len(own), own.mean(), own.var() * len(own), np.ptp(own)) for own in series]
        ).T
        return cls(counts, means, squares / np.maximum(counts - 1, 1), ranges * (ranges > rounding))

    @property
    def varies(self) -> Flags:
        return self.range > 0


def by_own_outputs(summary: Summary, surprise: Floats | float) -> Students:
    """A series that has not varied is given one imagined output, `surprise` away from the rest."""
    count, varies = summary.count, summary.varies
    error = np.where(varies, np.sqrt(summary.variance / count), surprise / count)
    return Students(summary.mean, np.maximum(error, 1e-150), count - varies)


def range_of_the_nearest(summary: Summary) -> Floats:
    """For each design, the range of the design with the nearest mean among those that vary."""
    order = np.argsort(summary.mean[summary.varies], kind="stable")
    means, ranges = summary.mean[summary.varies][order], summary.range[summary.varies][order]
    return ranges[np.searchsorted((means[1:] + means[:-1]) / 2, summary.mean)]


def by_all_outputs(summary: Summary, own: Students, *, shares_means: bool) -> Belief:
    """With few designs it is `own`. Many share their variances, and their means if asked."""
    if summary.varies.sum() < MANY_DESIGNS:
        return own
    alike, log_odds_alone = _with_shared_variances(summary, own)
    if shares_means:
        alike, log_density = _with_shared_means(alike)
        # The mean of a design that stands alone may lie anywhere among those that were seen.
        width = np.hypot(np.ptp(own.centre), np.sqrt(2 * np.pi) * own.error)
        log_odds_alone -= np.log(width) + log_density
    return Mixture.weighed(alike, own, log_odds_alone)


def _with_shared_variances(summary: Summary, own: Students) -> tuple[Students, Floats]:
    """Gives the variances the scaled inverse chi-squared prior that fits them best.

    It also returns the log odds that each one is from a prior that is flat in its logarithm.
    """
    seen, freedom = summary.variance[summary.varies], own.freedom[summary.varies]
    unit = np.exp(np.log(seen).mean())
    squares = freedom * seen / unit
    weights = np.geomspace(0.1, len(seen), 16)[:, None]  # the prior's degrees of freedom
    typical = np.ones_like(weights)
    for _ in range(FITTING_STEPS):
        precisions = (freedom + weights) / (squares + weights * typical)
        typical = 1 / precisions.mean(axis=1, keepdims=True)
    # The density of each log variance: the variance over the typical one has an F distribution.
    total = squares + weights * typical
    log_density = (
        freedom / 2 * np.log(squares / total)
        + weights / 2 * np.log(weights * typical / total)
        - betaln(freedom / 2, weights / 2)
    )
    best = log_density.sum(axis=1).argmax()
    weight, typical_variance = weights[best, 0], typical[best, 0] * unit

    own_squares = own.error**2 * summary.count * own.freedom
    variance = (own_squares + weight * typical_variance) / (own.freedom + weight)
    log_odds_alone = np.zeros(len(variance))
    log_odds_alone[summary.varies] = -np.log(1 + np.ptp(np.log(seen))) - log_density[best]
    shared = Students(own.centre, np.sqrt(variance / summary.count), own.freedom + weight)
    return shared, log_odds_alone


def _with_shared_means(means: Students) -> tuple[Students, Floats]:
    """Gives the true means a normal prior, whose spread has a flat prior in turn.

    It also returns the log density of each sample mean under that normal prior.
    """
    noise = means.error**2
    widest = 3 * max(np.ptp(means.centre), means.error.max())
    spreads = np.geomspace(means.error.min() / 30, widest, 120)[:, None]
    precision = 1 / (noise + spreads**2)
    total = precision.sum(axis=1, keepdims=True)
    grand_mean = (precision * means.centre).sum(axis=1, keepdims=True) / total
    log_density = (
        np.log(precision / (2 * np.pi)) - precision * (means.centre - grand_mean) ** 2
    ) / 2
    log_posterior = log_density.sum(axis=1) + np.log(spreads / np.sqrt(total))[:, 0]
    posterior = np.exp(log_posterior - log_posterior.max()).cumsum()
    at = posterior.searchsorted(SPREAD_QUANTILE * posterior[-1])

    pull, kept = noise * precision[at], spreads[at] ** 2 * precision[at]
    centre = means.centre + pull * (grand_mean[at] - means.centre)
    error = np.sqrt(kept * noise + pull**2 / total[at])
    # Only the part of the error that comes from a design's own noise has Student tails.
    return Students(centre, error, np.minimum(means.freedom / kept**2, 1e6)), log_density[at]

"""Beliefs about rates of success, for outputs that are all 0 or 1."""

import numpy as np
from scipy.special import betainc, betaln

from rns_dist.selection.posterior.beliefs import (
    MANY_DESIGNS,
    Belief,
    Betas,
    Mixture,
    Students,
    average_over,
    shares_far_into_the_tails,
)
from rns_dist.support.arrays import Floats

GRID_POINTS = 60


def by_own_outputs(successes: Floats, failures: Floats) -> Betas:
    """The prior is uniform, or leans as far towards 0 or 1 as fits all the designs' outputs.

    Otherwise, where successes are rare, the least sampled design would seem the best.
    """
    leaning, ones = _prior_counts(successes, failures), np.ones(GRID_POINTS)
    return _fitted(successes, failures, np.append(leaning, ones), np.append(ones, leaning))[0]


def by_all_outputs(successes: Floats, failures: Floats, own: Betas) -> Belief:
    """With few designs it is `own`. Many share the beta prior that fits them best."""
    if len(successes) < MANY_DESIGNS:
        return own
    # A prior rate of few outputs must be near the mean rate, and one of many very near it.
    totals = _prior_counts(successes, failures)[:, None]
    rate = ((successes + 0.5) / (successes + failures + 1)).mean()
    pooled_rate = (successes.sum() + 1) / (successes.sum() + failures.sum() + 2)
    rates = np.linspace(rate, pooled_rate, 5)
    prior = (np.maximum(totals * share, 1).ravel() for share in (rates, 1 - rates))
    alike, log_likelihood = _fitted(successes, failures, *prior)
    own_prior = own.successes - successes, own.failures - failures
    return Mixture.weighed(alike, own, betaln(*own) - betaln(*own_prior) - log_likelihood)


def _prior_counts(successes: Floats, failures: Floats) -> Floats:
    """The counts that a prior may have. It never outweighs half of all the outputs."""
    return np.geomspace(1, (successes.sum() + failures.sum()) / 2, GRID_POINTS)


def _fitted(
    successes: Floats, failures: Floats, prior_successes: Floats, prior_failures: Floats
) -> tuple[Betas, Floats]:
    """The posterior by the likeliest of these priors, and each design's log likelihood by it."""
    records, which, repeats = np.unique(
        [successes, failures], axis=1, return_inverse=True, return_counts=True
    )
    prior = prior_successes[:, None], prior_failures[:, None]
    log_likelihood = betaln(prior[0] + records[0], prior[1] + records[1]) - betaln(*prior)
    best = (log_likelihood @ repeats).argmax()
    posterior = Betas(successes + prior_successes[best], failures + prior_failures[best])
    return posterior, log_likelihood[best, which.ravel()]


def as_students(rates: Betas) -> Students:
    """Students with the same means and variances, for the intervals of gaps."""
    total = rates.successes + rates.failures
    mean = rates.successes / total
    return Students(mean, np.sqrt(mean * (1 - mean) / (total + 1)), total)


def paired_gaps(wins: Floats, losses: Floats, ties: Floats) -> Students:
    """The mean and deviation of each gap, if wins, losses and ties have a uniform prior."""
    total = wins + losses + ties + 3
    mean, differing = (wins - losses) / total, (wins + losses + 2) / total
    return Students(mean, np.sqrt((differing - mean**2) / (total + 1)), total)


def paired_risks(wins: Floats, losses: Floats, ties: Floats, tolerance: float) -> Floats:
    """By that prior, the chance that the rate of losses passes that of wins by the tolerance."""
    share_won = Betas(wins + 1, losses + 1)
    if not tolerance:
        return share_won.below(0.5)
    shares = shares_far_into_the_tails(61)
    differing = Betas(wins + losses + 2, ties + 1).quantiles(shares)
    return average_over(shares, betainc(*share_won, np.maximum(1 - tolerance / differing, 0) / 2))

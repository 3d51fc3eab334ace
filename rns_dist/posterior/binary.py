"""Beliefs about rates of success, for outputs that are all 0 or 1."""

import numpy as np
from scipy.special import betainc, betaln

from rns_dist.posterior.beliefs import (
    Belief,
    Betas,
    Mixture,
    Students,
    average_over,
    shares_far_into_the_tails,
)
from rns_dist.support.arrays import Floats

GRID_POINTS = 30
MANY_RATES = 20
"""The fewest designs whose success rates share a fitted beta prior. With fewer, it fits poorly."""


def by_own_outputs(successes: Floats, failures: Floats) -> Betas:
    """Each rate has a uniform prior."""
    return Betas(successes + 1, failures + 1)


def by_a_leaning_prior(successes: Floats, failures: Floats) -> Betas:
    """The prior leans as far towards 0 or 1 as fits all the designs' outputs.

    By a uniform one, where successes are rare, the least sampled design would seem the best.
    """
    leaning, ones = _prior_counts(successes, failures), np.ones(GRID_POINTS)
    priors = Betas(np.append(leaning, ones), np.append(ones, leaning))
    best = _log_likelihoods(successes, failures, priors).sum(axis=1).argmax()
    return Betas(successes + priors.successes[best], failures + priors.failures[best])


def by_all_outputs(successes: Floats, failures: Floats, own: Betas) -> Belief:
    """Fits one beta prior to all the rates. `own` is the belief for a design unlike the rest."""
    k = len(successes)
    # That prior's mean lies near the typical rate, or near the rate of all the outputs together.
    typical = np.median((successes + 0.5) / (successes + failures + 1))
    overall = (successes.sum() + 1) / (successes.sum() + failures.sum() + 2)
    rates, totals = np.linspace(typical, overall, 5), _prior_counts(successes, failures)[:, None]
    priors = Betas(*(np.maximum(totals * share, 1).ravel() for share in (rates, 1 - rates)))
    if_alike = _log_likelihoods(successes, failures, priors)
    if_alone = betaln(*own) - betaln(own.successes - successes, own.failures - failures)
    best = np.logaddexp(if_alike + np.log(k - 1), if_alone).sum(axis=1).argmax()
    alike = Betas(successes + priors.successes[best], failures + priors.failures[best])
    return Mixture.weighed(alike, own, if_alone - if_alike[best])


def _prior_counts(successes: Floats, failures: Floats) -> Floats:
    """The counts that a prior may have. It never outweighs half of all the outputs."""
    return np.geomspace(1, (successes.sum() + failures.sum()) / 2, GRID_POINTS)


def _log_likelihoods(successes: Floats, failures: Floats, priors: Betas) -> Floats:
    """[prior, design]: the log of the chance of the design's outputs under that prior."""
    a, b = priors.successes[:, None], priors.failures[:, None]
    return betaln(a + successes, b + failures) - betaln(a, b)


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

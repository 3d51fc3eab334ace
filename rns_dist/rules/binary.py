"""Formulas for outputs that are all 0 or 1."""

from collections.abc import Callable

import numpy as np

from rns_dist.rules.graph import Value
from rns_dist.rules.run import Array, Run

LEAST_RATE = 1e-15
"""A rate is kept this far from 0 and 1, where its logarithm or its variance would not serve."""
NEAR = 1e-4
"""Two rates that differ by less than this share of q(1 - q) have a quadratic divergence."""


def success_rates(run: Run) -> Array:
    """Gives each design's share of good outputs. With goal=min, those reach a rule as 0 and -1."""
    means = run.mean + run.origin
    return means + (means.min() < 0)


def looks_binary(run: Run) -> Array:
    """Tests whether each design's variance is the one that only 0s and 1s give with its mean."""
    rates = success_rates(run)
    spread = rates * (1 - rates)
    return (abs(run.variance * (1 - 1 / run.count) - spread) <= 1e-6 * spread + 1e-100).all()


def by_family(run: Run, binary: Callable[[], Array], normal: Callable[[], Array]) -> Array:
    """Gives what `binary` does if the outputs are all 0 or 1, and otherwise what `normal` does."""
    is_binary = run._output_kind.is_binary
    if is_binary is None:
        is_binary = looks_binary(run)
    if isinstance(is_binary, Value):
        return np.where(is_binary, binary(), normal())
    return binary() if is_binary else normal()


def inside(rate: Array) -> Array:
    """Moves a rate of 0 or 1 just inside that range."""
    return np.clip(rate, LEAST_RATE, 1 - LEAST_RATE)


def divergence(p: Array, q: Array) -> Array:
    """Gives the Kullback-Leibler divergence of rate q from rate p. Both must be `inside`."""
    exact = p * np.log(p / q) + (1 - p) * np.log((1 - p) / (1 - q))
    gap, spread = p - q, q * (1 - q)
    # For close rates the two terms cancel, and would leave only their rounding.
    return np.where(abs(gap) < NEAR * spread, gap * gap / (2 * spread), exact)

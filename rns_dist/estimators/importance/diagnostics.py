"""When an importance-sampling estimate can be believed. Arguments are logs of sums of weights."""

import numpy as np

from rns_dist.support.arrays import Flags, Floats

LEAST_EFFECTIVE_SIZE = 100
"""For a relative error of 10%."""
LARGEST_SHARE = 0.05
"""Of one weight in the sum. By trial: stricter limits did not improve coverage."""


def effective_size(log_weight: Floats, log_weight_squared: Floats) -> Floats:
    """(Σw)²/Σw² over the false selections: how many equally weighted ones they are worth."""
    with np.errstate(invalid="ignore"):
        return np.where(np.isneginf(log_weight), 0.0, np.exp(2 * log_weight - log_weight_squared))


def largest_share(log_weight: Floats, log_weight_max: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.where(np.isneginf(log_weight), 1.0, np.exp(log_weight_max - log_weight))


def log_upper_margin(margin: Floats, share: Floats) -> Floats:
    """Widens a margin in logs by three more weights like the largest.

    Weights are skewed to the right, and a run that missed the rare large ones looks both low and
    precise. By the rule of three, up to three such may be expected where none was seen.
    """
    return np.log(np.exp(margin) + 3 * share)


def is_reliable(effective: Floats, share: Floats) -> Flags:
    return (effective >= LEAST_EFFECTIVE_SIZE) & (share <= LARGEST_SHARE)

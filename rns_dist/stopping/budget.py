"""Ends a run at its budget."""

import numpy as np

from rns_dist.support.arrays import Integers


def cut_to_fit(wanted: Integers, left: int) -> Integers:
    """Shares the `left` samples among the designs, in proportion to the more that were `wanted`."""
    return np.diff(wanted.cumsum() * left // wanted.sum(), prepend=0)

"""What a cell that stops has spent: block by block, and as a distribution of stopping times."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rns_dist.model.measures import ROUNDS, SPENT_FROM, bin_widths
from rns_dist.support.arrays import Floats, Integers


class Spending(NamedTuple):
    by_block: Floats
    bin_starts: Integers
    shares: Floats
    """The share of the runs that stopped within each bin. The rest hit the cap."""
    mean_rounds: float
    """The mean is NaN, and there are no bins, if all the blocks are from rns-dist 0.2.0."""
    most: float
    """The most samples that any run spent."""

    @classmethod
    def of(cls, blocks: Mapping[str, Floats]) -> "Spending":
        """Takes one cell's measures, with an entry for each of its blocks."""
        rounds = blocks.get(ROUNDS, np.full(len(blocks["spent"]), np.nan))
        runs = blocks["replications"][~np.isnan(rounds)].sum() or math.nan
        in_bins = {
            int(name.removeprefix(SPENT_FROM)): count
            for name, counts in blocks.items()
            if name.startswith(SPENT_FROM) and (count := np.nansum(counts))
        }
        starts = np.array(sorted(in_bins), np.int64)
        shares = np.array([in_bins[start] for start in starts]) / runs
        return cls(
            blocks["spent"], starts, shares, np.nansum(rounds) / runs, blocks["max_spent"].max()
        )

    @property
    def bin_ends(self) -> Floats:
        """The largest spend in each bin."""
        return np.minimum(self.bin_starts + bin_widths(self.bin_starts) - 1, self.most)

    def quantile(self, share: float) -> float:
        """Gives the spend by which that share of the runs had stopped, or infinity if fewer did."""
        if math.isnan(self.mean_rounds):
            return math.nan
        stopped = self.shares.cumsum()
        at = int(stopped.searchsorted(share - 1e-12))
        if at == len(stopped):
            return math.inf
        unfilled = (stopped[at] - share) / self.shares[at]
        return float(self.bin_ends[at] - unfilled * (self.bin_ends[at] - self.bin_starts[at]))

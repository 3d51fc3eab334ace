"""The budget that a target probability of correct selection needs."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from rns_dist.analysis.crossing import passage
from rns_dist.analysis.curves import (
    FEW_ERRORS,
    Curve,
    Points,
    as_frame,
    curves_of,
    fixed_budget,
    interval,
)
from rns_dist.analysis.estimates import read_results
from rns_dist.store.location import Where
from rns_dist.support import checks
from rns_dist.support.arrays import Floats

COLUMNS = {
    "pcs": float,
    "budget": float,
    "budget_low": float,
    "budget_high": float,
    "status": "str",
}
REACHED, BELOW, BEYOND = "reached", "below this range", "beyond this range"


def budget_needed(store: Where, pcs: float = 0.95) -> pd.DataFrame:
    """One row per curve: the budget at which its PCS reaches `pcs`, with a 95% interval.

    If that lies outside the stored budgets, `budget` is NaN and the interval is one-sided.

    Args:
        store: A store's folder or URI.
        pcs: The probability of correct selection to reach.

    Returns:
        A frame with `budget`, `budget_low`, `budget_high` and `status`.

    Examples:
        >>> rns_dist.budget_needed("outputs/study", pcs=0.8)[["curve", "budget"]].head(2).round()
               curve  budget
        0      equal   528.0
        1  ocba n0=5   500.0
    """
    return budget_table(curves_of(read_results(store)), pcs)


class Need(NamedTuple):
    """The budget that one curve needs."""

    resampled: Floats
    """As `budgets_to_reach` gives it."""
    low: float
    high: float
    stored: tuple[float, float]
    """The least and the largest budget that were run."""
    is_rough: bool
    """Whether errors at the target are too few to resample."""

    @property
    def status(self) -> str:
        return {0: BELOW, math.inf: BEYOND}.get(self.resampled[0], REACHED)

    def ends(self) -> tuple[Floats, Floats]:
        """The least and most that each of `resampled` may be. They differ outside the range."""
        least = np.minimum(self.resampled, self.stored[1])
        most = np.maximum(self.resampled, self.stored[0])
        if self.is_rough:
            unsure = slice(1 if self.status == REACHED else 0, None)
            least[unsure], most[unsure] = self.low, self.high
        return least, most


def need_of(curve: Curve, pcs: float) -> Need:
    """Its interval keeps to what was measured, and to the cells' own if errors are few."""
    cells, target = curve.cells[curve.cells["reliable"]], 1 - pcs
    resampled, stored = budgets_to_reach(curve.points, pcs), curve.points.budget[[0, -1]]
    low, high = interval(resampled[1:])
    low, high = min(low, stored[1]), max(high, stored[0])
    if is_rough := curve.is_binomial and cells["replications"].min() * target < FEW_ERRORS:
        short = cells["budget"][cells["pfs_low"] > target]
        enough = cells["budget"][cells["pfs_high"] < target]
        low, high = min(low, max(short, default=0)), max(high, min(enough, default=math.inf))
    return Need(resampled, low, high, tuple(stored), is_rough)


def budget_table(curves: list[Curve], pcs: float) -> pd.DataFrame:
    pcs = checks.share("pcs", pcs)
    rows = []
    for curve in fixed_budget(curves):
        if len(curve.points.budget):
            need = need_of(curve, pcs)
            budget = need.resampled[0] if need.status == REACHED else math.nan
            values = pcs, budget, need.low, need.high, need.status
            rows.append(curve.description | dict(zip(COLUMNS, values, strict=True)))
    return as_frame(rows, COLUMNS)


def budgets_to_reach(points: Points, pcs: float) -> Floats:
    """The estimate, then its resamples; 0 below the stored budgets, and infinite beyond them."""
    margins = math.log1p(-pcs) - np.vstack([points.log_pfs, points.log_pfs + points.noise])
    within = passage(points.budget, margins) if len(points.budget) > 1 else 0
    return np.where(margins[:, -1] < 0, np.inf, np.where((margins >= 0).all(axis=1), 0, within))

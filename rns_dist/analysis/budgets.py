"""The budget that a target probability of correct selection needs."""

import math

import numpy as np
import pandas as pd

from rns_dist.analysis.crossing import passage
from rns_dist.analysis.curves import FEW_ERRORS, Curve, Points, as_frame, curves_of, interval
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
    """
    return budget_table(curves_of(read_results(store)), pcs)


def budget_table(curves: list[Curve], pcs: float) -> pd.DataFrame:
    pcs = checks.share("pcs", pcs)
    rows = []
    for curve in curves:
        if len(curve.points.budget):
            estimate, *resampled = budgets_to_reach(curve.points, pcs)
            low, high = interval(resampled)
            low, high = _widened(curve, 1 - pcs, low, high)
            status = BELOW if estimate == 0 else BEYOND if estimate == math.inf else REACHED
            budget = estimate if status == REACHED else math.nan
            values = pcs, budget, low, high, status
            rows.append(curve.description | dict(zip(COLUMNS, values, strict=True)))
    return as_frame(rows, COLUMNS)


def budgets_to_reach(points: Points, pcs: float) -> Floats:
    """The estimate, then its resamples; 0 below the stored budgets, and infinite beyond them."""
    margins = math.log1p(-pcs) - np.vstack([points.log_pfs, points.log_pfs + points.noise])
    within = passage(points.budget, margins) if len(points.budget) > 1 else 0
    return np.where(margins[:, -1] < 0, np.inf, np.where((margins >= 0).all(axis=1), 0, within))


def _widened(curve: Curve, target: float, low: float, high: float) -> tuple[float, float]:
    """Keeps the ends to what was measured, and to the cells' own intervals if errors are few."""
    cells = curve.cells[curve.cells["reliable"]]
    low, high = min(low, cells["budget"].max()), max(high, cells["budget"].min())
    if curve.is_binomial and cells["replications"].min() * target < FEW_ERRORS:
        short = cells["budget"][cells["pfs_low"] > target]
        enough = cells["budget"][cells["pfs_high"] < target]
        low, high = min(low, max(short, default=0)), max(high, min(enough, default=math.inf))
    return low, high

"""What procedures that stop by themselves spent, and whether they kept their promise."""

import math
from typing import Any

import pandas as pd
from scipy.special import bdtrc

from rns_dist.analysis.curves import Curve, as_frame

MEASURES = (
    "mean_spent", "mean_spent_low", "mean_spent_high", "capped", "pgs", "pgs_low", "pgs_high",
)  # fmt: skip
COLUMNS = {
    "budget": "int64", **dict.fromkeys((*MEASURES, "pcs", "pcs_low", "pcs_high"), float),
    "verdict": "str",
}  # fmt: skip
KEPT, WITHIN_NOISE, MISSED = "kept", "within sampling error", "missed"
CAPPED, NOT_PROMISED = "void in runs that hit the cap", "nothing promised"
FALSE_ALARM = 1e-4
"""The most that the chance may be of saying `MISSED` of any cell that keeps its promise."""


def guarantee_table(curves: list[Curve]) -> pd.DataFrame:
    """One row per cell of a procedure that stops."""
    cells = [(it, cell) for it in curves if it.stops for cell in it.cells.to_dict("records")]
    rows = [
        curve.description
        | {key: cell[key] for key in ("budget", "pcs", *MEASURES)}
        | {"pcs_low": 1 - cell["pfs_high"], "pcs_high": 1 - cell["pfs_low"]}
        | {"verdict": _verdict(cell, FALSE_ALARM / len(cells))}
        for curve, cell in cells
    ]
    return as_frame(rows, COLUMNS)


def _verdict(cell: dict[Any, Any], level: float) -> str:
    """By the PGS, which is the PCS wherever the best design leads by the tolerance."""
    if math.isnan(cell["confidence"]) or cell["top"] > 1:
        return NOT_PROMISED
    if cell["capped"] > 0:
        return CAPPED
    if cell["pgs_low"] >= cell["confidence"]:
        return KEPT
    bad = round((1 - cell["pgs"]) * cell["replications"])
    if bad == 0 or bdtrc(bad - 1, cell["replications"], 1 - cell["confidence"]) > level:
        return WITHIN_NOISE
    return MISSED

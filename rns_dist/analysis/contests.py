"""Groups the curves that stop into contests, in which the samples spent can be compared."""

import functools
import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from rns_dist.analysis.curves import LEAST_DEGREES_OF_FREEDOM, Curve, by_problem, resampled_ratios
from rns_dist.analysis.estimates import Blocks
from rns_dist.estimators.interface import Z95
from rns_dist.support import checks
from rns_dist.support.arrays import Floats
from rns_dist.support.errors import unknown_name


@dataclass(frozen=True, eq=False)
class Contestant:
    """A curve that stops, at its largest cap."""

    curve: Curve

    @functools.cached_property
    def cell(self) -> dict[Any, Any]:
        return self.curve.cells.iloc[-1].to_dict()

    @property
    def error(self) -> float:
        """The standard error of its mean spend."""
        return (self.cell["mean_spent_high"] - self.cell["mean_spent"]) / Z95

    @functools.cached_property
    def blocks(self) -> Blocks | None:
        """Each block's share of its spend, if there are enough blocks to pair it by."""
        curve = self.curve
        if not curve.blocks or curve.blocks[-1].degrees_of_freedom < LEAST_DEGREES_OF_FREEDOM:
            return None
        spent = curve.spending[-1].by_block
        return curve.blocks[-1]._replace(share=spent / max(spent.sum(), 1))

    @functools.cached_property
    def log_spent(self) -> Floats:
        """The logarithm of its mean spend, in the estimate and then in each resample."""
        mean = max(self.cell["mean_spent"], 1)
        if self.blocks:
            noise = np.log(resampled_ratios([self.blocks], self.curve.description["seed"])[:, 0])
        else:
            noise = self.curve.own_draws() * self.error / mean
        return math.log(mean) + np.append(0, noise)


def by_contest(curves: list[Curve]) -> dict[str, list[Curve]]:
    """Gives the curves that stop, by problem and tolerance. A name has both only if need be."""
    contests = {}
    for problem, own in by_problem([curve for curve in curves if curve.stops]).items():
        tolerances = sorted({curve.description["tolerance"] for curve in own})
        for tolerance in tolerances:
            name = f"{problem} tolerance={tolerance}" if len(tolerances) > 1 else problem
            contests[name] = [it for it in own if it.description["tolerance"] == tolerance]
    return contests


def at_confidence(curves: list[Curve], confidence: float) -> list[Curve]:
    """Keeps the curves of that confidence, and those of procedures that never read one."""
    levels = (curve.description["confidence"] for curve in curves)
    return [
        it for it, own in zip(curves, levels, strict=True) if own == confidence or math.isnan(own)
    ]


def confidences_of(curves: list[Curve]) -> list[float]:
    levels = {curve.description["confidence"] for curve in curves}
    return sorted(level for level in levels if not math.isnan(level))


def chosen_confidence(curves: list[Curve], asked: float | None, usual: float) -> float:
    """Gives the confidence that was asked for, or else the usual one, or else the commonest."""
    levels = (curve.description["confidence"] for curve in curves if curve.stops)
    stored = Counter(level for level in levels if not math.isnan(level))
    if asked is None:
        commonest = max(stored, key=lambda it: (stored[it], -abs(it - usual)), default=usual)
        return usual if usual in stored else commonest
    if (asked := checks.share("confidence", asked)) not in stored and stored:
        raise unknown_name("confidence", asked, map(str, sorted(stored)))
    return asked


def is_about_stopping(curves: list[Curve], confidence: float | None) -> bool:
    """Tests whether a league is to be of the procedures that stop, and not of fixed budgets."""
    return confidence is not None or (bool(curves) and all(curve.stops for curve in curves))

"""Every analysis of one reading of a store, each computed when it is first wanted."""

import functools

import pandas as pd

from rns_dist.analysis.budgets import budget_table
from rns_dist.analysis.crossing import crossing_table
from rns_dist.analysis.curves import FEW_ERRORS, Curve, by_problem, curves_of
from rns_dist.analysis.decay import Decay, decay_table, fit_decay
from rns_dist.analysis.estimates import read_results
from rns_dist.analysis.tuning import Standing, standings, tuning_table
from rns_dist.analysis.wu_zhou.observations import INSTANCES
from rns_dist.store.location import Where

MOST_FEATURED = 10


class Overview:
    def __init__(
        self, store: Where, baseline: str = "equal", pcs: float = 0.95, *, superseded: bool = False
    ) -> None:
        results = read_results(store)
        is_left_out = results.cells["superseded"] & (not superseded)
        self.left_out = results.cells[is_left_out]
        """The cells of code that has since been changed."""
        results = results._replace(cells=results.cells[~is_left_out].reset_index(drop=True))
        self.cells, self.curves = results.cells, curves_of(results)
        self.baseline, self.pcs = baseline, pcs
        grouped = by_problem(self.curves)
        order = [*(name for name in INSTANCES if name in grouped), *grouped]
        self.problems = {name: grouped[name] for name in order}
        self.featured = {name: _featured(curves) for name, curves in self.problems.items()}
        """Per problem: all its curves if they are few, or else each algorithm's best."""

    @functools.cached_property
    def labels(self) -> list[str]:
        return list(dict.fromkeys(curve.label for curve in self.curves))

    @functools.cached_property
    def algorithms(self) -> list[str]:
        return sorted({curve.algorithm for curve in self.curves})

    @functools.cached_property
    def decays(self) -> dict[Curve, Decay]:
        return {curve: fit_decay(curve.points) for curve in self.curves}

    @functools.cached_property
    def crossings(self) -> pd.DataFrame:
        return crossing_table(self.curves, self.baseline)

    @functools.cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            "cells": self.cells,
            "crossings": self.crossings,
            "decay_rates": decay_table(self.curves, list(self.decays.values())),
            "budget_needed": budget_table(self.curves, self.pcs),
            "best_parameters": tuning_table(self.curves),
        }


def rows_of(table: pd.DataFrame, curve: Curve) -> pd.DataFrame:
    return table[(table["problem_id"] == curve.problem.id) & (table["curve"] == curve.label)]


def telling_standing(curves: list[Curve]) -> Standing | None:
    """The standing at the largest budget where most of the curves still make enough errors."""
    found = list(standings(curves))
    fullest = max((len(standing.curves) for standing in found), default=0)
    found = [standing for standing in found if len(standing.curves) == fullest]

    def is_telling(standing: Standing) -> bool:
        points = standing.curves[0].points
        return bool(points.errors[points.budget == standing.budget][0] >= FEW_ERRORS)

    return next(filter(is_telling, reversed(found)), found[0] if found else None)


def _featured(curves: list[Curve]) -> list[Curve]:
    if len(curves) <= MOST_FEATURED:
        return curves
    featured = []
    for algorithm in dict.fromkeys(curve.algorithm for curve in curves):
        family = [curve for curve in curves if curve.algorithm == algorithm]
        standing = telling_standing(family) if len(family) > 1 else None
        featured.append(standing.curves[0] if standing else family[0])
    return featured

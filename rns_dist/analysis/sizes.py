"""Finds problems that differ only in their number of designs, to follow a curve across K."""

import json
from collections import defaultdict
from typing import NamedTuple

import pandas as pd

from rns_dist.analysis.curves import Curve


class Series(NamedTuple):
    """One algorithm's setting across K, at one spend."""

    curve: Curve
    """That of the least K."""
    cells: pd.DataFrame
    """By ascending K."""


def series_by_size(curves: list[Curve]) -> dict[str, list[Series]]:
    """By a title that names the family of problems, and the budget that they have in common."""
    families: dict[tuple[str, str], list[Curve]] = defaultdict(list)
    for curve in curves:
        if family := _family(curve):
            families[family].append(curve)
    found: dict[str, list[Series]] = {}
    for (name, _), members in families.items():
        for title, series in _at_common_budgets(name, members).items():
            while title in found:  # a namesake with other means or deviations
                title += "′"
            found[title] = series
    return found


def _family(curve: Curve) -> tuple[str, str] | None:
    """Its label with no size, and whatever else must be equal within a family."""
    problem = curve.problem
    if not problem.name.endswith(suffix := f"_k{problem.k}"):
        return None
    label = curve.problem_label.removeprefix(problem.name).partition(" [")[0]
    means = problem.means[0], round(problem.means[-1] - problem.means[-2], 12)
    shape = problem.goal, problem.stds and problem.stds[0], problem.details, means
    return problem.name.removesuffix(suffix) + label, json.dumps(shape, sort_keys=True)


def _at_common_budgets(name: str, curves: list[Curve]) -> dict[str, list[Series]]:
    """Those with the same samples per design, or if no budgets are such, with the same T."""
    first = {curve.label: curve for curve in reversed(curves)}
    cells = pd.concat([curve.cells.assign(curve=curve.label) for curve in curves])
    cells = cells[cells["reliable"]].sort_values("k", kind="stable")
    options = []
    for key, unit in (("samples_per_design", "{:,g} samples a design"), ("budget", "T={:,}")):
        lines = cells.groupby([key, "curve"])["k"].transform("nunique")
        options.append((lines.mean(), key, unit, cells[lines > 1]))
    _, key, unit, shared = max(options, key=lambda option: option[0])
    return {
        f"{name}, {unit.format(value)}": [
            Series(first[str(label)], own) for label, own in rows.groupby("curve", sort=False)
        ]
        for value, rows in shared.groupby(key)
    }

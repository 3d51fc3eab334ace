"""The report's figures, one problem at a time, on your own axes.

Each function takes a store, a problem's name (which may be left out if there is only one) and
the axes (by default pyplot's current ones), and returns the axes.
"""

from typing import Any

from matplotlib.axes import Axes

from rns_dist.analysis.overview import Overview
from rns_dist.analysis.tuning import tuning_groups
from rns_dist.report import panels
from rns_dist.report.figures import legend_entries
from rns_dist.store.location import Where
from rns_dist.support.errors import InputError, unknown_name

__all__ = ["allocation", "parameters", "pcs", "pfs", "spend"]


def pcs(store: Where, problem: str | None = None, ax: Axes | None = None) -> Axes:
    """The probability of correct selection against budget."""
    return _draw(panels.draw_pcs, Overview(store), problem, ax)


def pfs(
    store: Where,
    problem: str | None = None,
    ax: Axes | None = None,
    *,
    log_budget: bool = False,
    baseline: str = "equal",
) -> Axes:
    """The PFS on a log axis, with bands, fits, theory and crossings."""
    return _draw(panels.draw_pfs, Overview(store, baseline), problem, ax, log_budget=log_budget)


def allocation(store: Where, problem: str | None = None, ax: Axes | None = None) -> Axes:
    """Each design's share of the samples at the largest budget, beside the OCBA fractions."""
    return _draw(panels.draw_allocation, Overview(store), problem, ax)


def spend(store: Where, problem: str | None = None, ax: Axes | None = None) -> Axes:
    """Samples spent over budget."""
    return _draw(panels.draw_spend, Overview(store), problem, ax)


def parameters(
    store: Where,
    problem: str | None = None,
    ax: Axes | None = None,
    *,
    algorithm: str | None = None,
) -> Axes:
    """A heat map of one algorithm's PFS over its settings."""
    overview = Overview(store)
    curves = overview.problems[_chosen("problem", problem, overview.problems)]
    groups = {group[0].algorithm: group for group in reversed(tuning_groups(curves))}
    if not groups:
        raise InputError("No algorithm was run on this problem with more than one setting.")
    ax = _axes(ax)
    panels.draw_parameters(groups[_chosen("algorithm", algorithm, groups)], ax)
    return ax


def _chosen(key: str, name: str | None, names: Any) -> str:
    if name is None and len(names) == 1:
        return next(iter(names))
    if name is None or name not in names:
        raise unknown_name(key, name, names)
    return name


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.gca()


def _draw(
    draw: Any, overview: Overview, problem: str | None, ax: Axes | None, **options: Any
) -> Axes:
    problem, ax = _chosen("problem", problem, overview.problems), _axes(ax)
    draw(overview, problem, ax, **options)
    ax.legend(*legend_entries([ax]), fontsize="small")
    return ax

"""Draws one problem's panel of each figure on given axes."""

import itertools
import json
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from rns_dist import theory
from rns_dist.algorithms.registry import SHARED
from rns_dist.analysis.crossing import CROSSING, exact_equal
from rns_dist.analysis.curves import Curve
from rns_dist.analysis.overview import MOST_FEATURED, Overview, rows_of, telling_standing
from rns_dist.analysis.predictions import exact_log_pfs, has_theory
from rns_dist.analysis.wu_zhou.theorems import GROWING_START
from rns_dist.model.measures import allocation_starts
from rns_dist.report.findings import name_of

_PAIRED = matplotlib.colormaps["tab20"](range(20))
COLOURS = [*_PAIRED[::2], *_PAIRED[1::2]]
MOST_BANDS = 10


def literal(text: str) -> str:
    """Users' text, which matplotlib must not take for a formula or a hidden label."""
    return ("\u200b" * text.startswith("_") + text).replace("$", r"\$")


def _style(overview: Overview, curve: Curve) -> tuple[Any, str]:
    """A curve has one colour and one name in the legend, in every panel."""
    if len(overview.labels) <= MOST_FEATURED:
        return COLOURS[overview.labels.index(curve.label)], literal(curve.label)
    colour = COLOURS[overview.algorithms.index(curve.algorithm) % len(COLOURS)]
    return colour, literal(curve.algorithm)


def _lines(overview: Overview, problem: str, ax: Axes, value: Any, ends: Any = None) -> None:
    """`value` and `ends` map a curve's cells to what is drawn. Featured curves stand out."""
    featured = overview.featured[problem]
    for curve in overview.problems[problem]:
        cells = curve.cells[curve.cells["reliable"]]
        colour, name = _style(overview, curve)
        if curve not in featured:
            ax.plot(cells["budget"], value(cells), color=colour, linewidth=0.6, alpha=0.3)
            continue
        dots: Any = {"marker": "o", "markersize": 2.5} if len(cells) <= 12 else {}
        ax.plot(
            cells["budget"], value(cells), color=colour, label=name, linewidth=1.4, zorder=3, **dots
        )
        if ends and len(featured) <= MOST_BANDS:
            ax.fill_between(cells["budget"], *ends(cells), color=colour, alpha=0.18, linewidth=0)
    ax.set_title(literal(problem), fontsize="medium")
    ax.set_xlabel("budget T")
    ax.xaxis.set_major_locator(MaxNLocator(5))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda budget, _: f"{budget:,.0f}"))
    ax.grid(alpha=0.25)


def _equal_allocation(overview: Overview, problem: str) -> tuple[Any, Any] | None:
    curves = overview.problems[problem]
    if not has_theory(curves[0].problem):
        return None
    budgets = np.unique(np.concatenate([curve.cells["budget"] for curve in curves]))
    budgets = budgets[np.unique(np.linspace(0, len(budgets) - 1, 40).round().astype(int))]
    return budgets, exact_equal(curves[0], budgets).pfs


def draw_pcs(overview: Overview, problem: str, ax: Axes) -> None:
    _lines(
        overview,
        problem,
        ax,
        lambda c: 1 - c["pfs"],
        lambda c: (1 - c["pfs_high"], 1 - c["pfs_low"]),
    )
    if equal := _equal_allocation(overview, problem):
        ax.plot(equal[0], 1 - equal[1], "k--", linewidth=1, label="equal (exact)")
    ax.set_ylabel("PCS")


def draw_pfs(overview: Overview, problem: str, ax: Axes, log_budget: bool = False) -> None:
    def positive(cells: Any, column: str = "pfs") -> Any:
        return cells[column].where(cells["pfs"] > 0)

    _lines(overview, problem, ax, positive, lambda c: (positive(c, "pfs_low"), c["pfs_high"]))
    for curve in overview.featured[problem]:
        _draw_marks(overview, curve, ax)
    cells = overview.cells[overview.cells["problem_id"] == overview.problems[problem][0].problem.id]
    heights = cells["pfs"].where(cells["errors"] > 0, cells["pfs_high"]).clip(lower=1e-300)
    ax.set_yscale("log")
    ax.set_ylim(heights.min() / 4, min(1.2, heights.max() * 3))
    if equal := _equal_allocation(overview, problem):
        ax.plot(*equal, "k--", linewidth=1, label="equal (exact)")
    _label_log_axis(ax.yaxis, lambda pfs: f"{pfs:g}" if pfs >= 0.001 else f"{pfs:.0e}")
    if log_budget:
        ax.set_xscale("log")
        _label_log_axis(ax.xaxis, lambda budget: f"{budget:,.0f}")
    ax.set_ylabel("PFS")


def _label_log_axis(axis: Any, text: Any) -> None:
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,), numticks=8))
    axis.set_minor_locator(LogLocator(subs=()))
    axis.set_major_formatter(FuncFormatter(lambda value, _: text(value)))
    axis.set_minor_formatter(NullFormatter())


def _draw_marks(overview: Overview, curve: Curve, ax: Axes) -> None:
    cells, colour = curve.cells, _style(overview, curve)[0]
    mark = {"color": colour, "linestyle": "", "markersize": 4}
    if len(bounds := cells[cells["reliable"] & (cells["errors"] == 0)]):
        ax.plot(bounds["budget"], bounds["pfs_high"], marker="v", fillstyle="none", **mark)
    if len(doubtful := cells[~cells["reliable"] & (cells["pfs"] > 0)]):
        ax.plot(doubtful["budget"], doubtful["pfs"], marker="x", **mark)
    decay = overview.decays[curve]
    if decay.budgets is not None and decay.fitted is not None:
        ax.plot(decay.budgets, np.exp(decay.fitted), ":", color=colour, linewidth=1.2)
    budgets = cells["budget"].to_numpy()[:: len(cells) // 40 + 1]
    if (exact := exact_log_pfs(curve, budgets)) is not None:
        ax.plot(budgets, np.exp(exact), "k+", markersize=4, label="exact formula", zorder=4)
    problem = curve.problem
    if curve.algorithm in GROWING_START and has_theory(problem) and problem.has_unique_best:
        designs, alpha0 = (problem.scores, problem.stds), curve.description["alpha0"]
        upper = np.array([theory.pfs_upper_bound(*designs, T, alpha0) for T in budgets])
        if upper.min() < 0.5:
            ax.plot(budgets, upper, "-.", color="grey", linewidth=0.8, label="Theorem 3.2's bound")
    crossings = rows_of(overview.crossings, curve)
    for row in crossings[crossings["status"] == CROSSING].itertuples():
        ax.plot([row.budget_low, row.budget_high], [row.pfs] * 2, "k-", linewidth=1, zorder=5)
        ax.plot(row.budget, row.pfs, "ko", fillstyle="none", label="crossing", zorder=5)


def draw_spend(overview: Overview, problem: str, ax: Axes) -> None:
    _lines(overview, problem, ax, lambda cells: cells["mean_spent"] / cells["budget"])
    ax.set_ylabel("mean samples spent / T")
    ax.ticklabel_format(axis="y", useOffset=False)


def draw_allocation(overview: Overview, problem: str, ax: Axes) -> None:
    designs = overview.problems[problem][0].problem
    starts = allocation_starts(designs.k)
    numbers, group_sizes = starts + 1, np.diff(starts, append=designs.k)
    if designs.has_unique_best and designs.stds and max(designs.stds) > 0:
        fractions = theory.ocba_fractions(designs.scores, designs.stds)
        edges = np.arange(designs.k + 1) + 0.5
        ax.stairs(fractions, edges, fill=True, color="0.85", label="OCBA fractions")
    for curve in overview.featured[problem]:
        counts = np.array(curve.cells["allocation"].iloc[-1])
        colour, name = _style(overview, curve)
        shares = counts / counts.sum() / group_sizes
        ax.plot(numbers, shares, "o-", markersize=3, linewidth=0.7, color=colour, label=name)
    if designs.labels and designs.k <= 12:
        ax.set_xticks(numbers, [literal(label[:16]) for label in designs.labels], rotation=30)
    else:
        ax.xaxis.set_major_locator(MaxNLocator(10, integer=True))
    ax.set_title(literal(problem), fontsize="medium")
    ax.set(xlabel="design", ylabel="share of samples at the largest T")


def draw_parameters(curves: list[Curve], ax: Axes) -> None:
    """One algorithm's settings. With two parameters, they are the axes; else the budget is one."""
    settings = [
        {key: c.description[key] for key in SHARED} | json.loads(c.description["params"])
        for c in curves
    ]
    varying = [key for key in settings[0] if len({str(s.get(key)) for s in settings}) > 1]
    title = f"{curves[0].problem_label}: {curves[0].algorithm}"
    standing = telling_standing(curves)
    entries = {}
    if len(varying) == 2 and standing and len({str(s) for s in settings}) == len(settings):
        (row_name, column_name), title = varying, f"{title}, T={standing.budget:,}"
        for curve, pfs in zip(standing.curves, standing.pfs, strict=True):
            setting = settings[curves.index(curve)]
            entries[setting.get(row_name), setting.get(column_name)] = pfs
    else:
        row_name, column_name = "", "budget T"
        for curve in curves:
            row = name_of(curve).removeprefix(f"{curve.algorithm} ")
            entries |= {
                (row, int(T)): pfs
                for T, pfs in zip(curve.points.budget, curve.points.pfs, strict=True)
            }
    ax.set_title(literal(f"PFS, {title}"), fontsize="small")
    ax.set(xlabel=literal(column_name), ylabel=literal(row_name))
    if entries:
        _heat_map(ax, entries, by_column=not row_name)


def _heat_map(ax: Axes, entries: dict[tuple[Any, Any], float], by_column: bool) -> None:
    """Colour is the PFS over the best one, so that 1 is best whatever the budget."""
    rows, columns = (list(dict.fromkeys(key[axis] for key in entries)) for axis in (0, 1))
    for values in (rows, columns):
        if not any(isinstance(value, str | None) for value in values):
            values.sort()
    pfs = np.array([[entries.get((row, column), np.nan) for column in columns] for row in rows])
    best = np.where(pfs > 0, pfs, np.inf).min(axis=0 if by_column else None)
    excess = np.log2(np.maximum(pfs / best, 1))
    ax.imshow(excess, cmap="YlOrRd", vmin=0, vmax=3, aspect="auto")
    for set_ticks, values, most in ((ax.set_yticks, rows, 14), (ax.set_xticks, columns, 6)):
        shown = range(0, len(values), -(-len(values) // most))
        set_ticks(shown, [literal(str(values[i])) for i in shown], fontsize="small")
    if len(rows) <= 12 and len(columns) <= 7:
        for i, j in itertools.product(range(len(rows)), range(len(columns))):
            text = "" if np.isnan(pfs[i, j]) else f"{pfs[i, j]:.2g}" if pfs[i, j] else "no errors"
            colour = "white" if excess[i, j] > 2 else "black"
            ax.text(j, i, text, ha="center", va="center", fontsize=7, color=colour)

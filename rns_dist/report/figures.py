"""Lays panels out as the report's figures."""

import functools
import io
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rns_dist.analysis.overview import Overview
from rns_dist.analysis.tuning import tuning_groups
from rns_dist.report import panels

PANELS_PER_FIGURE, MOST_FIGURES_OF_A_KIND = 18, 3
PANEL_WIDTH, PANEL_HEIGHT = 4.0, 3.1
PFS_KEY = (
    "Bands are 95% intervals, dotted lines fitted laws, circles crossings, triangles the upper "
    "bounds of cells with no errors, and crosses unreliable cells."
)
FAINT = " Where a problem has many curves, each algorithm's best is bold and the rest are faint."


class Picture(NamedTuple):
    name: str
    title: str
    caption: str
    png: bytes
    pdf: bytes


def pictures(overview: Overview) -> Iterator[Picture]:
    faint = FAINT * (overview.featured != overview.problems)
    log_log = functools.partial(panels.draw_pfs, log_budget=True)
    kinds: list[tuple[str, Any, str, str]] = [
        (
            "pcs",
            panels.draw_pcs,
            "Probability of correct selection",
            f"Bands are 95% intervals.{faint}",
        ),
        ("pfs", panels.draw_pfs, "PFS on a log axis", f"Exponential decay is straight. {PFS_KEY}"),
        ("pfs_log_log", log_log, "PFS on log-log axes", "Polynomial decay is straight."),
        (
            "allocation",
            panels.draw_allocation,
            "Allocations",
            "Grey is equation 3.2, from the truth.",
        ),
        ("spend", panels.draw_spend, "Spend against budget", "Above 1, a curve has an advantage."),
    ]
    for name, draw, title, caption in kinds:
        drawers = [functools.partial(draw, overview, problem) for problem in overview.problems]
        yield from _paged(name, title, caption, drawers)
    groups = tuning_groups([curve for curves in overview.problems.values() for curve in curves])
    caption = (
        "Figures are the PFS. The palest setting is best; the darkest has 8 times its PFS or more."
    )
    drawers = [functools.partial(panels.draw_parameters, group) for group in groups]
    yield from _paged("parameters", "Parameters", caption, drawers)


def _paged(
    name: str, title: str, caption: str, drawers: Sequence[Callable[[Axes], None]]
) -> Iterator[Picture]:
    most = PANELS_PER_FIGURE * MOST_FIGURES_OF_A_KIND
    if len(drawers) > most:
        caption += (
            f" The first {most} of {len(drawers)} panels are shown; rns_dist.plots draws any."
        )
    for page, first in enumerate(range(0, min(len(drawers), most), PANELS_PER_FIGURE), 1):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure = _figure(drawers[first : first + PANELS_PER_FIGURE], name == "parameters")
            files = (
                _saved(figure, "png", dpi=110),
                _saved(figure, "pdf", metadata={"CreationDate": None}),
            )
        yield Picture(name + f"_{page}" * (page > 1), title, caption, *files)


def legend_entries(axes: Sequence[Axes]) -> tuple[list[Any], list[str]]:
    """Handles and labels, each label once."""
    entries: dict[str, Any] = {}
    for ax in axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    return list(entries.values()), list(entries)


def _figure(drawers: Sequence[Callable[[Axes], None]], long_labels: bool) -> Figure:
    columns = 2 if len(drawers) == 4 else min(3, len(drawers))
    rows, zoom = math.ceil(len(drawers) / columns), {1: 1.7, 2: 1.35, 3: 1}[columns]
    figure = Figure()
    grid = figure.add_gridspec(rows, columns)
    for position, draw in enumerate(drawers):
        draw(figure.add_subplot(grid[position]))
    handles, labels = legend_entries(figure.axes)
    across = max(
        1, min(len(labels), int(columns * zoom * 48 / (8 + max(map(len, labels), default=0))))
    )
    legend = 0.24 * math.ceil(len(labels) / across) + 0.1
    width, height = columns * zoom * PANEL_WIDTH, rows * zoom * PANEL_HEIGHT + legend
    figure.set_size_inches(width, height)
    if labels:
        figure.legend(handles, labels, loc="upper center", ncols=across, frameon=False)
    # Fixed margins: a layout engine would take longer than all the drawing.
    left = 1.15 if long_labels else 0.85
    figure.subplots_adjust(
        left=left / width, right=1 - 0.25 / width, bottom=0.65 / height,
        top=1 - (legend + 0.35) / height, wspace=0.38 * left / zoom, hspace=0.45 / zoom,
    )  # fmt: skip
    return figure


def _saved(figure: Figure, kind: str, **options: Any) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format=kind, **options)
    return file.getvalue()

"""Says which figures a store has, and lays their panels out as files."""

import contextlib
import functools
import io
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rns_dist.analysis.overview import Overview
from rns_dist.analysis.sizes import series_by_size
from rns_dist.analysis.tuning import tuning_groups
from rns_dist.report import heat_map, league_panels, panels
from rns_dist.report.scene import Scene

PANELS_PER_FILE, MOST_PANELS_OF_A_KIND = 18, 54
PANEL_WIDTH, PANEL_HEIGHT = 4.0, 3.1
CAPTIONS = {
    "pfs": "PFS on a log axis, where exponential decay is straight. Bands are 95% intervals, "
    "hairlines fitted laws and circles crossings; the black dashes are equal allocation, exactly. "
    "Open triangles bound cells with no error, and crosses are unreliable.",
    "pfs_by_spend": "What a guarantee costs. Large marks are procedures that stop by themselves, "
    "one for each cap; lines have a fixed budget.",
    "pcs": "The probability of correct selection.",
    "pgs": "The probability of selecting a design within the tolerance.",
    "eoc": "The expected opportunity cost, with 95% intervals.",
    "pfs_log_log": "PFS on log-log axes, where polynomial decay is straight.",
    "allocation": "Allocations. Grey is OCBA's, from the truth.",
    "spend": "Spend against budget. Above 1, a curve has an advantage.",
    "parameters": "The palest setting is best; the darkest has 8 times its PFS or more.",
    "league": "Each curve's mean ratio with its interval, and a tick for each problem. "
    "An arrow is a lower bound.",
    "profile": "The higher and further left, the better.",
    "pcs_by_k": "PCS against the number of designs.",
}
"""By the name of the figure's files."""


class Panel(NamedTuple):
    kind: str
    problem: str | None
    """None if it spans problems."""
    draw: Callable[[Axes], None]
    label_width: float = 0.85
    """In inches: the room left of the axes."""
    height: float = PANEL_HEIGHT


def panels_of(overview: Overview, scene: Scene) -> list[Panel]:
    """At most MOST_PANELS_OF_A_KIND of each kind."""
    kinds: dict[str, list[Panel]] = {kind: [] for kind in CAPTIONS}
    for panel in (*_problem_panels(overview, scene), *_spanning_panels(overview, scene)):
        kinds[panel.kind].append(panel)
    return [panel for kind in kinds.values() for panel in kind[:MOST_PANELS_OF_A_KIND]]


def _problem_panels(overview: Overview, scene: Scene) -> Iterator[Panel]:
    for problem, curves in overview.problems.items():
        drawers: dict[str, panels.Draw] = {"allocation": panels.draw_allocation}
        if curves:
            drawers |= {"pfs": panels.draw_pfs, "pcs": panels.draw_pcs, "eoc": panels.draw_eoc}
            drawers["pfs_log_log"] = functools.partial(panels.draw_pfs, log_budget=True)
            drawers["spend"] = panels.draw_spend
        if any(curve.description["tolerance"] for curve in curves):
            drawers["pgs"] = panels.draw_pgs
        if overview.stopping[problem]:
            drawers["pfs_by_spend"] = panels.draw_pfs_by_spend
        for kind, draw in drawers.items():
            yield Panel(kind, problem, functools.partial(draw, overview, scene, problem))
        for group in tuning_groups(curves):
            yield Panel(
                "parameters", problem, functools.partial(heat_map.draw_parameters, group), 1.15
            )


def _spanning_panels(overview: Overview, scene: Scene) -> Iterator[Panel]:
    if (table := overview.table("league"))["counted"].any():
        room = 0.3 + 0.07 * max(map(len, scene.featured))
        height = max(PANEL_HEIGHT, 1 + 0.17 * len(scene.featured))
        draw = functools.partial(league_panels.draw_league, scene, table)
        yield Panel("league", None, draw, room, height)
        yield Panel("profile", None, functools.partial(league_panels.draw_profile, scene, table))
    for title, series in series_by_size(overview.curves).items():
        yield Panel(
            "pcs_by_k", None, functools.partial(panels.draw_pcs_by_size, scene, title, series)
        )


@contextlib.contextmanager
def ignoring_missing_glyphs() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def figure_files(all_panels: Sequence[Panel]) -> dict[str, bytes]:
    """A PNG and a PDF of each kind, by file name."""
    files = {}
    for kind in CAPTIONS:
        own = [panel for panel in all_panels if panel.kind == kind]
        for page, first in enumerate(range(0, len(own), PANELS_PER_FILE), 1):
            name = f"{kind}_{page}" if page > 1 else kind
            with ignoring_missing_glyphs():
                figure = laid_out(own[first : first + PANELS_PER_FILE], with_legend=True)
                files[f"{name}.png"] = saved(figure, "png", dpi=110)
                files[f"{name}.pdf"] = saved(figure, "pdf", metadata={"CreationDate": None})
    return files


def legend_entries(axes: Sequence[Axes]) -> tuple[list[Any], list[str]]:
    """Handles and labels, each label once."""
    entries: dict[str, Any] = {}
    for ax in axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    return list(entries.values()), list(entries)


def laid_out(some: Sequence[Panel], *, with_legend: bool) -> Figure:
    """Panels of one kind. Alone in a file, they are drawn larger."""
    columns, left = 2 if len(some) == 4 else min(3, len(some)), some[0].label_width
    rows, zoom = (
        math.ceil(len(some) / columns),
        {1: 1.5, 2: 1.3, 3: 1}[columns] if with_legend else 1.1,
    )
    figure = Figure()
    grid = figure.add_gridspec(rows, columns)
    for position, panel in enumerate(some):
        panel.draw(figure.add_subplot(grid[position]))
    handles, labels = legend_entries(figure.axes if with_legend else [])
    fitting = int(columns * zoom * 48 / (10 + max(map(len, labels), default=0)))
    across = max(1, min(len(labels), fitting))
    legend = 0.24 * math.ceil(len(labels) / across) + 0.1 if labels else 0
    width = columns * zoom * PANEL_WIDTH + max(0, left - 1.15)
    height = rows * zoom * some[0].height + legend
    figure.set_size_inches(width, height)
    if labels:
        figure.legend(
            handles, labels, loc="upper center", ncols=across, frameon=False, handlelength=3.2
        )
    # Fixed margins: a layout engine would take longer than all the drawing.
    figure.subplots_adjust(
        left=left / width, right=1 - 0.25 / width, bottom=0.65 / height,
        top=1 - (legend + 0.35) / height, wspace=0.38 * left / zoom, hspace=0.45 / zoom,
    )  # fmt: skip
    return figure


def saved(figure: Figure, kind: str, **options: Any) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format=kind, **options)
    return file.getvalue()

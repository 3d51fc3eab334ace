"""What all the panels of a report share: the analyses, each curve's style, and its readouts."""

import weakref
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from rns_dist.analysis.overview import Overview
from rns_dist.report.styles import styles_of

OTHER_SETTINGS = "other settings"
GROUP_PREFIX = "legend-entry-"
MOST_MARKERS = 7


class Readout(NamedTuple):
    """What the page shows to someone who points at a line."""

    line: Line2D
    entry: int
    """Of the legend."""
    name: str
    values: Sequence[str]
    """One for each point."""


class Scene:
    def __init__(self, algorithms: dict[str, str], featured: Sequence[str]) -> None:
        """`algorithms` gives each label's. The curves that are not `featured` are drawn faintly."""
        self.featured = list(featured)
        self.styles = styles_of({label: algorithms[label] for label in (*featured, *algorithms)})
        self.readouts = weakref.WeakKeyDictionary[Axes, list[Readout]]()

    @classmethod
    def of(cls, overview: Overview) -> "Scene":
        algorithms = {curve.series: curve.algorithm for curve in overview.all_curves}
        featured = dict.fromkeys([*overview.featured_labels, *overview.featured_series])
        return cls(algorithms, list(featured))

    def entry(self, label: str) -> int:
        """Its place in the legend. All faint curves share the last."""
        return self.featured.index(label) if label in self.featured else len(self.featured)

    def belonging_to(self, label: str) -> dict[str, Any]:
        """Keywords for a band or a mark, which the page then hides along with its curve."""
        return {"color": self.styles[label].colour, "gid": f"{GROUP_PREFIX}{self.entry(label)}"}

    def plot(
        self, ax: Axes, label: str, x: Any, y: Any, values: Sequence[str], /, **options: Any
    ) -> None:
        look = self.styles[label].line() | self.belonging_to(label)
        if label in self.featured:
            shown = np.flatnonzero(np.isfinite(np.asarray(y, float)))
            look |= {"label": literal(label), "linewidth": 1.4, "zorder": 3, "markersize": 3.8}
            look["markevery"] = shown[:: len(shown) // (MOST_MARKERS + 1) + 1].tolist()
        else:
            look |= {"linewidth": 0.6, "alpha": 0.3, "marker": "." if len(values) == 1 else ""}
        (line,) = ax.plot(np.asarray(x), np.asarray(y), **look | options)
        self.readouts.setdefault(ax, []).append(Readout(line, self.entry(label), label, values))


def literal(text: str) -> str:
    """Users' text, which matplotlib must not take for a formula or a hidden label."""
    return ("\u200b" * text.startswith("_") + text).replace("$", r"\$")


def small(number: float) -> str:
    return f"{number:g}" if number >= 0.001 else f"{number:.0e}"


def label_log_axis(axis: Axis, text: Any) -> None:
    low, high = axis.get_view_interval()
    steps = (1,) if high > 100 * low else (1, 2, 5) if high > 4 * low else (1, 1.5, 2, 3, 4, 6, 8)
    axis.set_major_locator(LogLocator(subs=steps, numticks=8))
    axis.set_minor_locator(LogLocator(subs=()))
    axis.set_major_formatter(FuncFormatter(lambda value, _: text(value)))
    axis.set_minor_formatter(NullFormatter())


def name_axes(ax: Axes, title: str, x: str, y: str) -> None:
    ax.set_title(literal(title), fontsize="medium" if len(title) < 40 else "small", y=1)
    ax.set(xlabel=x, ylabel=y)
    ax.grid(alpha=0.25)

"""Draws each of a report's figures once, and saves it as files and as panels for the page."""

from typing import Any, NamedTuple

import matplotlib
from matplotlib.font_manager import fontManager

from rns_dist.analysis.overview import Overview
from rns_dist.report.figures import CAPTIONS, figures_of
from rns_dist.report.layout import ignoring_missing_glyphs, laid_out, saved
from rns_dist.report.scene import Scene
from rns_dist.report.svg import as_svg

PNG: dict[str, Any] = {"dpi": 110, "pil_kwargs": {"compress_level": 2}}
PDF: dict[str, Any] = {"metadata": {"CreationDate": None}}


class DrawnPanel(NamedTuple):
    kind: str
    problem: str | None
    """None if it spans problems."""
    svg: str


class Pictures(NamedTuple):
    files: dict[str, bytes]
    """A PNG and a PDF of each figure, by file name."""
    panels: list[DrawnPanel]


class Painter:
    """Draws the figures of one kind a call. A pickled copy draws the same in another process."""

    def __init__(self, overview: Overview) -> None:
        self._overview, self.scene = overview, Scene.of(overview)

    def __call__(self, kind: str) -> Pictures:
        pictures = Pictures({}, [])
        for name, panels in figures_of(kind, self._overview, self.scene).items():
            with ignoring_missing_glyphs():
                figure = laid_out(panels)
                pictures.files[f"{name}.png"] = saved(figure, "png", **PNG)
                pictures.files[f"{name}.pdf"] = saved(figure, "pdf", **PDF)
            for ax, panel in zip(figure.axes, panels, strict=True):
                svg = as_svg(figure, ax, panel, self.scene, CAPTIONS[kind])
                pictures.panels.append(DrawnPanel(kind, panel.problem, svg))
        return pictures

    def __reduce__(self) -> tuple[Any, ...]:
        # Reading the backend would make matplotlib load one.
        style = {key: matplotlib.rcParams[key] for key in matplotlib.rcParams if key != "backend"}
        return _in_the_same_style, (self._overview, style, fontManager.ttflist)


def _in_the_same_style(overview: Overview, style: Any, fonts: list[Any]) -> Painter:
    """Takes over the settings and the fonts that a user's script may have given matplotlib."""
    matplotlib.rcParams.update(style)
    fontManager.ttflist = fonts
    return Painter(overview)

"""Draws each of a report's figures once, and saves it as files and as panels for the page."""

from typing import Any, NamedTuple

import matplotlib
from matplotlib.font_manager import fontManager

from rns_dist.analysis.overview import Overview
from rns_dist.report.figures import CAPTIONS, figures_of
from rns_dist.report.layout import ignoring_missing_glyphs, laid_out, saved
from rns_dist.report.scene import Scene
from rns_dist.report.svg import as_svg

PNG: dict[str, Any] = {"dpi": 110, "pil_kwargs": {"compress_level": 3}}
PDF: dict[str, Any] = {"metadata": {"CreationDate": None}}


class Pictures(NamedTuple):
    png: bytes
    pdf: bytes
    panels: list[str]
    """An SVG element for each."""


class Painter:
    """It can be pickled, and then draws the same pictures in another process."""

    def __init__(self, overview: Overview) -> None:
        self._overview, self.scene = overview, Scene.of(overview)
        self.figures = figures_of(overview, self.scene)

    def __call__(self, name: str) -> Pictures:
        panels = self.figures[name]
        with ignoring_missing_glyphs():
            figure = laid_out(panels)
            png, pdf = saved(figure, "png", **PNG), saved(figure, "pdf", **PDF)
        svgs = [
            as_svg(figure, ax, panel, self.scene, CAPTIONS[panel.kind])
            for ax, panel in zip(figure.axes, panels, strict=True)
        ]
        return Pictures(png, pdf, svgs)

    def __reduce__(self) -> tuple[Any, ...]:
        # Reading the backend would make matplotlib load one.
        style = {key: matplotlib.rcParams[key] for key in matplotlib.rcParams if key != "backend"}
        return _in_the_same_style, (self._overview, style, fontManager.ttflist)


def _in_the_same_style(overview: Overview, style: Any, fonts: list[Any]) -> Painter:
    """Takes over the settings and the fonts that a user's script may have given matplotlib."""
    matplotlib.rcParams.update(style)
    fontManager.ttflist = fonts
    return Painter(overview)

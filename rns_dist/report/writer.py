"""Writes a store's report, figures and tables."""

from rns_dist.analysis.frames import chosen_results
from rns_dist.analysis.overview import TABLES, Overview
from rns_dist.report.figures import figure_files, panels_of
from rns_dist.report.page import Page
from rns_dist.report.scene import Scene
from rns_dist.store.location import Where
from rns_dist.store.reader import Store
from rns_dist.store.writer import save_report


def write_report(
    store: Where, *, baseline: str = "equal", pcs: float = 0.95, superseded: bool = False
) -> str:
    """Analyses the store as it stands, even mid-run, and returns where the page is.

    Earlier versions of a rule are left out, unless `superseded` is true.

    Args:
        store: A store's folder or URI.
        baseline: The curve to compare with, such as "equal" or "ocba n0=10".
        pcs: The probability of correct selection to reach.
        superseded: Whether to include earlier versions of your own rules.

    Returns:
        The path or URI of report.html.

    Examples:
        >>> rns_dist.write_report("outputs/study", pcs=0.8)
        'outputs/study/report.html'
    """
    opened = Store(store)
    overview = Overview(chosen_results(store, {}, superseded=superseded), baseline, pcs)
    # A comparison needs one baseline curve, which the report's baseline need not be.
    tables = {name: overview.table(name) for name in TABLES if name != "compare"}
    scene = Scene.of(overview)
    panels = panels_of(overview, scene)
    name = opened.location.shown.rstrip("/").rpartition("/")[2]
    return save_report(
        opened, Page(overview, scene, panels).html(name), figure_files(panels), tables
    )

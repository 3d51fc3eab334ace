"""Writes a store's report, figures and tables."""

from rns_dist.analysis.overview import Overview
from rns_dist.report.figures import pictures
from rns_dist.report.page import page
from rns_dist.store.location import Where
from rns_dist.store.reader import Store
from rns_dist.store.writer import save_report


def write_report(
    store: Where, *, baseline: str = "equal", pcs: float = 0.95, superseded: bool = False
) -> str:
    """Analyses the store as it stands, even mid-run, and returns where the page is.

    Earlier versions of a rule are left out, unless `superseded` is true.
    """
    opened, overview = Store(store), Overview(store, baseline, pcs, superseded=superseded)
    tables, drawn = overview.tables, list(pictures(overview))
    figures = {f"{p.name}.png": p.png for p in drawn} | {f"{p.name}.pdf": p.pdf for p in drawn}
    name = opened.location.shown.rstrip("/").rpartition("/")[2]
    return save_report(opened, page(overview, drawn, name), figures, tables)

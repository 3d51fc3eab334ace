"""One of a store's tables, for a paper or a spreadsheet."""

from collections.abc import Mapping
from typing import Any

from rns_dist.analysis.comparison import comparison_table
from rns_dist.analysis.frames import chosen_results
from rns_dist.analysis.overview import TABLES, Overview
from rns_dist.report import formats
from rns_dist.report.league_sheet import league_sheet
from rns_dist.report.sheets import sheet_of
from rns_dist.store.location import Where
from rns_dist.support.errors import InputError, unknown_name
from rns_dist.support.notices import log

FORMATS = ("latex", "markdown", "csv")


def exported(
    store: Where,
    table: str,
    form: str,
    keys: Mapping[str, Any],
    *,
    baseline: str,
    pcs: float,
    superseded: bool,
) -> str:
    """The analysis covers the cells that match `keys`, and no others."""
    for name, value, allowed in (("--table", table, TABLES), ("--format", form, FORMATS)):
        if value not in allowed:
            raise unknown_name(name, value, allowed)
    overview = Overview(chosen_results(store, keys, superseded=superseded), baseline, pcs)
    obstacles = []
    if table == "compare":
        obstacles = comparison_table(overview.curves, baseline)[1]
    elif table == "league" and overview.league.obstacles:
        obstacles = [f"Not everything can be compared: {'; '.join(overview.league.obstacles)}."]
    if overview.table(table).empty:
        raise InputError(" ".join([f"The table {table} has no rows for these cells.", *obstacles]))
    for obstacle in obstacles:
        log.warning(obstacle)
    if form == "csv":
        return formats.as_csv(overview.table(table))
    sheet = (
        league_sheet(overview)
        if table == "league"
        else sheet_of(overview, table, overview.all_curves)
    )
    return formats.as_latex(sheet) if form == "latex" else formats.as_markdown(sheet)

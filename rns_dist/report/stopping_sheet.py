"""The league of the procedures that stop, as people read it."""

import math
from collections.abc import Collection

from rns_dist.analysis import guarantees
from rns_dist.analysis.overview import Overview, Row
from rns_dist.report.league_sheet import SIGNS, part_of_the_problems, ratio_entry
from rns_dist.report.sheets import Entry, Sheet, estimate
from rns_dist.report.wording import percent, whole

MARKS = {
    "×": "× fell short of the confidence, and is not ranked.",
    "≥": "≥ hit the cap in some runs, and is not ranked.",
    "?": "? fell short of the confidence, but by no more than chance allows.",
    "†": "† knows the truth, and never sets the fewest.",
}


def rows_by_series(overview: Overview) -> dict[str, dict[str, Row]]:
    """Gives each procedure's rows of the stopping league by contest, in the league's order."""
    found: dict[str, dict[str, Row]] = {}
    for row in overview.stopping_league.table.to_dict("records"):
        found.setdefault(row["curve"], {})[row["contest"]] = row
    return found


def _mark(row: Row) -> str:
    if row["verdict"] == guarantees.CAPPED:
        return "≥"
    return "×" if not row["kept"] else "?" if row["pgs"] < row["pcs"] else ""


def _samples(row: Row | None) -> Entry:
    if row is None:
        return Entry("not run")
    if row["bound"]:
        return Entry(SIGNS[row["bound"]] + whole(row["budget"]))
    shade = ratio_entry(row["ratio"]).shade if row["kept"] else None
    text, interval, *_ = estimate(row, "budget", whole)
    return Entry(f"{text} {_mark(row)}".rstrip(), interval, row["tied"], shade)


def stopping_sheet(overview: Overview, shown: Collection[str] | None = None) -> Sheet:
    """Lays out the procedures that are `shown`, or all, with their mean samples in each contest."""
    standings = rows_by_series(overview)
    bounds = {name: row["least_samples"] for own in standings.values() for name, row in own.items()}
    contests = [name for name in overview.contests if name in bounds]
    most = max((row["problems"] for own in standings.values() for row in own.values()), default=0)
    has_bounds = any(map(math.isfinite, bounds.values()))
    rows, marks = [], set[str]()
    for series, own in standings.items():
        if shown is not None and series not in shown:
            continue
        row, own_marks = next(iter(own.values())), {_mark(row) for row in own.values()}
        own_marks |= {"†"} if row["knows_truth"] else set()
        marks |= own_marks
        name = " ".join([series, *(it for it in "×†" if it in own_marks)])
        interval, bound = estimate(row, "mean_ratio", "{:.2f}".format).interval, row["mean_bound"]
        ratios = [
            ratio_entry(row["mean_ratio"], bound, interval, row["tied_overall"]),
            ratio_entry(row["worst_ratio"], bound),
        ]
        rows.append(
            [
                Entry(name + part_of_the_problems(row, most)),
                *(it if row["kept_overall"] else it._replace(shade=None) for it in ratios),
                *[ratio_entry(row["mean_over_bound"], bound)._replace(shade=None)] * has_bounds,
                *(_samples(own.get(contest)) for contest in contests),
            ]
        )
    if has_bounds:
        least = (whole(bounds[it]) if math.isfinite(bounds[it]) else "" for it in contests)
        rows.append([Entry(text) for text in ("lower bound", "", "", "", *least)])
    note = (
        f"The mean samples spent for a confidence of {percent(overview.confidence)}. Mean and "
        "worst are over the fewest on each problem, and means are geometric. Bold: the fewest, and "
        "all within noise of it."
    )
    notes = [text for mark, text in MARKS.items() if mark in marks]
    header = ["algorithm", "mean", "worst", *["over bound"] * has_bounds, *contests]
    return Sheet(header, rows, " ".join([note, *notes]))

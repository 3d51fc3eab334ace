"""The league as people read it: a row for each curve, and a column for each problem."""

import math
import statistics
from collections.abc import Collection, Iterable, Iterator

from rns_dist.analysis.curves import AT_LEAST, AT_MOST, Curve
from rns_dist.analysis.overview import Overview, Row
from rns_dist.analysis.tuning import tuning_groups
from rns_dist.report.sheets import OVERSPENDS, Entry, Sheet, budget_entry, estimate
from rns_dist.report.wording import percent
from rns_dist.support.notices import counted

SIGNS = {"": "", AT_LEAST: "≥ ", AT_MOST: "≤ "}
DARKEST_RATIO = 3
Standing = dict[str, tuple[Curve, Row]]
"""One label's curve and row of the league, by problem."""


def standings_by_label(overview: Overview) -> dict[str, Standing]:
    """In the league's order."""
    found: dict[str, Standing] = {label: {} for label in overview.table("league")["curve"]}
    for problem, curves in overview.problems.items():
        for curve in curves:
            for row in overview.rows("league", curve):
                found[curve.label][problem] = curve, row
    return found


def overall(standing: Standing) -> Row:
    """Any of its rows has the columns that span the problems."""
    return next(iter(standing.values()))[1]


def most_problems(standings: Iterable[Standing]) -> int:
    return max((overall(standing)["problems"] for standing in standings), default=0)


def part_of_the_problems(row: Row, most: int) -> str:
    """What follows the name of a curve that is ranked on fewer problems than others."""
    return (
        f" (on {counted(row['problems'], 'problem')} of {most})" if row["problems"] < most else ""
    )


def ratio_entry(value: float, bound: str = "", interval: str = "", bold: bool = False) -> Entry:
    if math.isnan(value):
        return Entry("")
    shade = min(math.log(max(value, 1), DARKEST_RATIO), 1)
    return Entry(f"{SIGNS[bound]}{value:.2f}", "" if bound else interval, bold, shade)


def _on_problem(row: Row | None) -> Entry:
    if row is None:
        return Entry("not run")
    if not row["counted"]:
        budget = budget_entry(row)
        opening = "T = " if budget.interval else "T " if budget.text[0] in "≤>" else ""
        return budget._replace(text=opening + budget.text)
    interval = estimate(row, "ratio", "{:.2f}".format).interval
    return ratio_entry(row["ratio"], row["bound"], interval, row["tied"])


def league_sheet(overview: Overview, labels: Collection[str] | None = None) -> Sheet:
    """For the curves with these `labels`, or all."""
    standings = standings_by_label(overview)
    problems = [name for name in overview.problems if any(name in it for it in standings.values())]
    most = most_problems(standings.values())
    rows, notes = [], dict[str, None]()
    for label, standing in standings.items():
        if labels is not None and label not in labels:
            continue
        row, name = overall(standing), label
        if any(curve.overspends for curve, _ in standing.values()):
            name, notes[OVERSPENDS] = f"{name}*", None
        if row["knows_truth"]:
            name, notes["† knows the truth, and never sets the least."] = f"{name}†", None
        name += part_of_the_problems(row, most)
        interval = estimate(row, "mean_ratio", "{:.2f}".format).interval
        mean = ratio_entry(row["mean_ratio"], row["mean_bound"], interval, row["tied_overall"])
        entries = [_on_problem(standing[it][1] if it in standing else None) for it in problems]
        rows.append(
            [Entry(name), mean, ratio_entry(row["worst_ratio"], row["mean_bound"]), *entries]
        )
    if most > 1:
        rows += _tuned_per_problem(overview, problems, most)
    if most:
        least = (_least_budget(overview, problem) for problem in problems)
        rows.append([Entry("least T"), Entry(""), Entry(""), *least])
    note = (
        f"The budget for a PCS of {percent(overview.pcs)}, over the least on each problem; the "
        "mean is geometric. Bold: the best, and all within noise of it. ≥: the budgets ended first."
    )
    return Sheet(["algorithm", "mean", "worst", *problems], rows, " ".join([note, *notes]))


def _least_budget(overview: Overview, problem: str) -> Entry:
    rows = [row for curve in overview.problems[problem] for row in overview.rows("league", curve)]
    leading = [row for row in rows if row["tied"] and row["counted"]]
    if not leading:
        return Entry("")
    return budget_entry(
        min(leading, key=lambda row: (row["budget_high"] == math.inf, row["budget"]))
    )


def _tuned_per_problem(
    overview: Overview, problems: list[str], counted_problems: int
) -> Iterator[list[Entry]]:
    """For each algorithm that has several settings, its best on each problem."""
    tuned: dict[str, dict[str, list[Row]]] = {}
    for curve in (curve for group in tuning_groups(overview.curves) for curve in group):
        rows = [row for row in overview.rows("league", curve) if row["counted"]]
        tuned.setdefault(curve.algorithm, {}).setdefault(curve.problem_label, []).extend(rows)
    for algorithm, by_problem in tuned.items():
        best = {
            problem: min(rows, key=lambda row: (row["ratio"], row["bound"]))
            for problem, rows in by_problem.items()
            if rows
        }
        if len(best) == counted_problems:
            ratios = [row["ratio"] for row in best.values()]
            bound = AT_LEAST if any(row["bound"] for row in best.values()) else ""
            entries = (
                ratio_entry(best[it]["ratio"], best[it]["bound"]) if it in best else Entry("")
                for it in problems
            )
            name = Entry(f"{algorithm}, tuned per problem")
            yield [
                name,
                ratio_entry(statistics.geometric_mean(ratios), bound),
                ratio_entry(max(ratios), bound),
                *entries,
            ]

"""The findings on procedures that stop, as plain sentences."""

import math
from collections.abc import Iterator

from rns_dist.analysis import guarantees
from rns_dist.analysis.overview import Overview, Row
from rns_dist.analysis.stopping_league import PROBABLY_MISSED
from rns_dist.report.league_sheet import part_of_the_problems
from rns_dist.report.stopping_sheet import rows_by_series
from rns_dist.report.wording import percent, times_the_least, whole
from rns_dist.support.notices import counted, in_words

MOST_NAMED = 4


def fewest_samples(overview: Overview) -> Iterator[str]:
    """Says who needs the fewest samples over all the contests, and how the user's own fare."""
    standings = rows_by_series(overview)
    overall = {series: next(iter(own.values())) for series, own in standings.items()}
    most = max((row["problems"] for row in overall.values()), default=0)
    opening = f"For a confidence of {percent(overview.confidence)}"
    if winners := [series for series, row in overall.items() if row["tied_overall"]]:
        counted_rows = [row for row in standings[winners[0]].values() if row["counted"]]
        if most == 1:
            yield f"{opening} on {counted_rows[0]['contest']}, {_fewest(winners, counted_rows[0])}."
        elif len(winners) > 1:
            yield f"{opening} over {most} problems, {_fewest(winners, counted_rows[0])}."
        else:
            row = counted_rows[0]
            yield (
                f"{opening} over {most} problems, {winners[0]} needs the fewest samples: on "
                f"average {times_the_least(row)} times each problem's fewest"
                f"{_over(row['mean_over_bound'])}."
            )
    elif most:
        yield f"{opening}, no procedure kept its promise on all the problems, so none wins."
    own = {
        it.series
        for it in overview.all_curves
        if it.stops and not (it.is_built_in and it.has_built_in_stop)
    }
    behind = [
        f"{series}{part_of_the_problems(row, most)} needs {times_the_least(row)}"
        for series, row in overall.items()
        if series in own and series in overview.featured_series
        if row["problems"] and row["kept_overall"] and not row["tied_overall"]
    ]
    if behind:
        yield f"Of your own, {in_words(behind)} times the fewest samples."


def _fewest(winners: list[str], row: Row) -> str:
    """Says that these need the fewest samples. `row` is the first one's, in one contest."""
    if len(winners) > 1:
        return f"{in_words(winners)} need the fewest samples, and cannot be told apart"
    spread = f"({whole(row['budget_low'])} to {whole(row['budget_high'])})"
    samples = f"{whole(row['budget'])} {spread}{_over(row['over_bound'])}"
    return f"{winners[0]} needs the fewest samples: {samples}"


def _over(times_the_bound: float) -> str:
    return (
        "" if math.isnan(times_the_bound) else f", or {times_the_bound:.2f} times the lower bound"
    )


def fewest_on_a_problem(overview: Overview, problem: str) -> Iterator[str]:
    table = overview.stopping_league.table
    for contest, curves in overview.contests.items():
        rows = table[(table["contest"] == contest) & table["tied"]].to_dict("records")
        if curves[0].problem_label == problem and rows:
            aim = f"a confidence of {percent(overview.confidence)}"
            aim += (
                f" and a tolerance of {it:g}" if (it := curves[0].description["tolerance"]) else ""
            )
            yield f"For {aim}, {_fewest([row['curve'] for row in rows], rows[0])}."


def _few_names(names: list[str], noun: str) -> str:
    distinct = list(dict.fromkeys(names))
    return in_words(distinct) if len(distinct) <= MOST_NAMED else counted(len(distinct), noun)


def promises_kept(overview: Overview) -> Iterator[str]:
    """Says who fell short of a confidence, and who hit even their largest cap."""
    found: dict[str, list[tuple[str, str]]] = {}
    for curve in (curve for curve in overview.all_curves if curve.stops):
        verdict = overview.rows("guarantees", curve)[-1]["verdict"]
        found.setdefault(verdict, []).append((curve.series, curve.problem_label))
    for row in overview.stopping_league.table.to_dict("records"):
        if row["verdict"] in (guarantees.MISSED, PROBABLY_MISSED):
            found.setdefault(row["verdict"], []).append((row["curve"], row["contest"]))
    clauses = []
    for verdict, words in (
        (guarantees.MISSED, "fell short of the confidence on {}"),
        (PROBABLY_MISSED, "probably fell short on {}, which more replications would settle"),
        (guarantees.CAPPED, "hit the cap on {}, which voids a guarantee"),
    ):
        if verdict in found:
            names, problems = map(list, zip(*found[verdict], strict=True))
            who, where = _few_names(names, "procedure"), _few_names(problems, "problem")
            clauses.append(f"{who} {words.format(where)}")
    if found.keys() & {guarantees.KEPT, guarantees.WITHIN_NOISE}:
        clauses.append(f"none clearly fell short of the confidence{' elsewhere' * bool(clauses)}")
    if clauses:
        yield f"Of the procedures that stop, {'; '.join(clauses)}."

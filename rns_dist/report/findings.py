"""A store's findings as plain sentences."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from rns_dist.analysis.budgets import BELOW, BEYOND
from rns_dist.analysis.crossing import CROSSING, EXTRAPOLATED
from rns_dist.analysis.curves import Curve
from rns_dist.analysis.estimates import overspend
from rns_dist.analysis.overview import Overview, rows_of, telling_standing
from rns_dist.analysis.tuning import Standing, standings, tuning_groups
from rns_dist.analysis.wu_zhou.theorems import GROWING_START
from rns_dist.problems.truth import doubt_about_best
from rns_dist.support.notices import counted

MOST_NAMED = 5


def rounded_budget(budget: float) -> str:
    return f"{float(f'{budget:.3g}'):,.0f}" if math.isfinite(budget) else "∞"


def _budget_with_interval(row: Any) -> str:
    low, high = rounded_budget(row.budget_low), rounded_budget(row.budget_high)
    return f"T={rounded_budget(row.budget)} ({low} to {high})"


def _listed(names: Sequence[str]) -> str:
    shown = [*names[:MOST_NAMED], *[f"{len(names) - MOST_NAMED} more"] * (len(names) > MOST_NAMED)]
    return " and ".join([", ".join(shown[:-1]), shown[-1]] if len(shown) > 1 else shown)


def overspends(curve: Curve) -> bool:
    return bool(overspend(curve.cells).any())


def name_of(curve: Curve) -> str:
    return curve.label + "*" * overspends(curve)


def general_findings(overview: Overview) -> Iterator[str]:
    cells = overview.cells
    if len(left_out := overview.left_out):
        yield (
            f"Left out: {counted(len(left_out), 'cell')} of earlier versions of "
            f"{_listed(sorted(set(left_out['algorithm'])))}. "
            "`rns-dist report --superseded` shows them."
        )
    if cells.empty:
        yield "The store holds no results yet."
        return
    least, most = cells["replications"].min(), cells["replications"].max()
    yield (
        f"{counted(len(cells), 'cell')} on {counted(len(overview.problems), 'problem')}, with "
        f"{least:,}{f' to {most:,}' * bool(most > least)} replications each. PFS is the "
        "probability of false selection at budget T. Brackets hold 95% intervals."
    )
    if over := sorted({curve.algorithm for curve in overview.curves if overspends(curve)}):
        yield (
            f"* marks a curve that spends more than T: {_listed(over)}, by up to "
            f"{overspend(cells).max():.0%} on average. Comparisons favour it. "
            "For ocba and ocba_plus, strict_budget=true spends exactly T."
        )
    if clean := int((cells["reliable"] & (cells["errors"] == 0)).sum()):
        yield f"Cells with no error ({clean:,}) count as upper bounds, and are drawn as triangles."
    if unreliable := int((~cells["reliable"]).sum()):
        yield (
            f"Unreliable cells ({unreliable:,}) are drawn as crosses, "
            "and take no part in fits, crossings or rankings."
        )


def problem_findings(overview: Overview, problem: str) -> list[str]:
    featured = overview.featured[problem]
    doubt = doubt_about_best(featured[0].problem)
    caveat = " That is for a best design that may be best by chance." if doubt else ""
    return [
        *([doubt] if doubt else []),
        *_winners(featured),
        *_crossings(overview, featured),
        *_laws(overview, featured),
        *(sentence + caveat for sentence in _budgets(overview, featured)),
        *_best_settings(overview.problems[problem]),
    ]


def _winners(curves: list[Curve]) -> Iterator[str]:
    found = [standing for standing in standings(curves) if len(standing.curves) > 1]
    if not found:
        return
    # The lead changes hands only when the leader is clearly beaten.
    spans: list[tuple[list[Curve], list[Standing]]] = []
    for standing in found:
        level = [c for c, good in zip(standing.curves, standing.as_good, strict=True) if good]
        kept = [curve for curve in spans[-1][0] if curve in level] if spans else []
        if kept:
            spans[-1] = kept, [*spans[-1][1], standing]
        else:
            spans.append((level, [standing]))
    parts = [
        f"{_listed([name_of(curve) for curve in leaders])} at T={span[0].budget:,}"
        + f" to {span[-1].budget:,}" * (len(span) > 1)
        for leaders, span in spans
    ]
    yield f"Lowest PFS, or within noise of it: {'; '.join(parts)}."


def _crossings(overview: Overview, curves: list[Curve]) -> Iterator[str]:
    never: dict[tuple[str, str], list[str]] = {}
    for curve in curves:
        for row in rows_of(overview.crossings, curve).itertuples():
            ahead = row.ahead_after == curve.label
            if row.status == CROSSING:
                verb = "overtakes" if ahead else "is overtaken by"
                yield f"{name_of(curve)} {verb} {row.baseline} at {_budget_with_interval(row)}."
            elif row.status == EXTRAPOLATED:
                yield (
                    f"{name_of(curve)} stays {'behind' if ahead else 'ahead of'} {row.baseline} in "
                    "this range. Extrapolated, they would cross near "
                    f"T={rounded_budget(row.budget)}."
                )
            else:
                behind = row.ahead_after == row.baseline
                place = "ahead of" if ahead else "behind" if behind else "within noise of"
                never.setdefault((place, row.baseline), []).append(name_of(curve))
    for (place, baseline), names in never.items():
        yield f"No crossing in this range, and {place} {baseline}: {_listed(names)}."


def _laws(overview: Overview, curves: list[Curve]) -> Iterator[str]:
    laws: dict[str, list[str]] = {"exponential": [], "polynomial": [], "undecided": []}
    for curve in curves:
        row = next(rows_of(overview.tables["decay_rates"], curve).itertuples())
        detail = ""
        if row.law == "exponential":
            theory = "" if math.isnan(row.theory_rate) else f"; in the limit {row.theory_rate:.3g}"
            detail = f" at rate {row.rate:.3g} ({row.rate_low:.3g} to {row.rate_high:.3g}{theory})"
        elif row.law == "polynomial":
            span = f"{row.exponent_low:.2f} to {row.exponent_high:.2f}"
            span += "; exponential in the limit" * (curve.algorithm in GROWING_START)
            detail = f" with exponent {row.exponent:.2f} ({span})"
        laws[row.law].append(name_of(curve) + detail)
    openings = (
        "Falling exponentially at these budgets",
        "Falling polynomially at these budgets",
        "Law undecided",
    )
    for opening, names in zip(openings, laws.values(), strict=True):
        if names:
            yield f"{opening}: {_listed(names)}."


def _budgets(overview: Overview, curves: list[Curve]) -> Iterator[str]:
    needs: list[tuple[float, str]] = []
    for curve in curves:
        for row in rows_of(overview.tables["budget_needed"], curve).itertuples():
            if row.status == BELOW:
                needs.append((0, f"{name_of(curve)} at most {rounded_budget(row.budget_high)}"))
            elif row.status == BEYOND:
                needs.append((math.inf, f"{name_of(curve)} over {rounded_budget(row.budget_low)}"))
            else:
                needs.append((row.budget, f"{name_of(curve)} {_budget_with_interval(row)}"))
    if needs:
        texts = [text for _, text in sorted(needs, key=lambda need: need[0])]
        yield f"Budget for a PCS of {100 * overview.pcs:.10g}%: {_listed(texts)}."


def _best_settings(curves: list[Curve]) -> Iterator[str]:
    for group in tuning_groups(curves):
        if (standing := telling_standing(group)) and len(standing.curves) > 1:
            best, *others = standing.curves
            level = [
                curve.label.removeprefix(f"{curve.algorithm} ")
                for curve, good in zip(others, standing.as_good[1:], strict=True)
                if good
            ]
            rest = f"Within noise of it: {_listed(level)}." if level else "All others are worse."
            yield f"Best setting at T={standing.budget:,}: {name_of(best)}. {rest}"

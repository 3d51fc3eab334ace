"""How the report writes numbers and names."""

import math
from collections.abc import Iterable

from rns_dist.analysis.curves import Curve
from rns_dist.analysis.overview import Row
from rns_dist.support.notices import in_words


def whole(number: float) -> str:
    return f"{number:,.0f}"


def rounded_budget(budget: float) -> str:
    return whole(float(f"{budget:.3g}")) if math.isfinite(budget) else "∞"


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def name_of(curve: Curve) -> str:
    return f"{curve.label}*" if curve.overspends else curve.label


def names_of(curves: Iterable[Curve]) -> str:
    """Every one of them, with an algorithm's settings gathered behind its name."""
    families: dict[str, dict[str, None]] = {}
    for curve in curves:
        families.setdefault(curve.algorithm, {})[name_of(curve)] = None
    parts = []
    for algorithm, names in families.items():
        settings = "; ".join(name.removeprefix(f"{algorithm} ") for name in names)
        parts.append(f"{algorithm} ({settings})" if len(names) > 1 else next(iter(names)))
    return in_words(parts)


def times_the_least(row: Row) -> str:
    """Writes the mean ratio of a league's row, with its interval or else as a bound."""
    bound = f"{row['mean_bound']} " if row["mean_bound"] else ""
    spread = "" if bound else f" ({row['mean_ratio_low']:.2f} to {row['mean_ratio_high']:.2f})"
    return f"{bound}{row['mean_ratio']:.2f}{spread}"

"""Recognises statistics of outputs, which must not pass for outputs."""

import numpy as np

from rns_dist.problems.tables import vocabulary
from rns_dist.problems.tables.frame import Column, Frame
from rns_dist.support.errors import InputError

LAST_COLUMNS_TRIED, MOST_COLUMNS, ROWS_COMPARED = 4, 200, 200
ROUNDING = 0.01
"""Of a column's deviation."""


def derived_columns(columns: list[Column]) -> list[Column]:
    """Those that are a mean, sum or extreme of the columns before them, in whatever language."""
    if not 2 < len(columns) <= MOST_COLUMNS:
        return []
    values = np.column_stack([column.values[:ROWS_COMPARED] for column in columns])
    found = [
        columns[at]
        for at in range(1, len(columns))
        if _is_a_copy(columns[at], columns[at - 1], columns[max(at - 2, 0)])
    ]
    for at in range(max(2, len(columns) - LAST_COLUMNS_TRIED), len(columns)):
        own = values[:, at]
        # With fewer values, or as the larger of two, a design's outputs could match by chance.
        if len(np.unique(own)) > 2 and not np.isnan(values).any():
            befores = [values[:, :end] for end in range(max(2, at - LAST_COLUMNS_TRIED), at + 1)]
            statistics = (np.mean, np.sum, np.min, np.max) if len(own) > 7 else (np.mean, np.sum)
            derived = (total(before, axis=1) for before in befores for total in statistics)
            if any(np.abs(it - own).max() <= ROUNDING * own.std() for it in derived):
                found.append(columns[at])
    return list(dict.fromkeys(found))


def _is_a_copy(column: Column, *neighbours: Column) -> bool:
    """As `loss__MAX` is of `loss`, where each row stands for one run."""
    return any(
        other.heading
        and column.heading.startswith(other.heading)
        and np.array_equal(column.values, other.values, equal_nan=True)
        for other in neighbours
    )


def refuse_if_only_summaries(frame: Frame) -> None:
    """A mean and a deviation for each design, in its row or in its column."""
    first = frame.columns[0]
    if not first.is_text or not first.is_distinct:
        return
    by_column = [column.words or "" for column in frame.columns[1:MOST_COLUMNS]]
    by_row = [
        vocabulary.words(first.cell(row)) for row in range(min(len(frame.rows), MOST_COLUMNS))
    ]
    for names in (by_column, by_row):
        statistics = [name for name in names if vocabulary.SUMMARY.fullmatch(name)]
        has_spread = any(map(vocabulary.SPREAD.fullmatch, names))
        if has_spread and len(statistics) >= max(2, len(names) / 2):
            raise InputError(
                f"{frame.path} holds summaries ({', '.join(statistics[:3])}), and a table needs "
                "each output. With means and deviations alone, use problem=normal."
            )

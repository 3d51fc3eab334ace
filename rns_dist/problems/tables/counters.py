"""Tells the columns that only number or name the rows: indexes, replications, seeds and dates."""

import numpy as np

from rns_dist.problems.tables import vocabulary
from rns_dist.problems.tables.frame import Column

# Outputs come in order by chance once in n! tables of n rows.
SURE_RUN, SURE_COUNT, SUSPECT_RUN = 8, 5, 3
LEAST_DENSITY = 0.7
"""The share of its range that a numbering fills."""
SEED_SIZE, ODD_SEED_SIZE = 1000, 10
"""Whole numbers this many times the size of all other columns' may be seeds."""


def counts_replications(column: Column) -> bool:
    """Whether it says which replication a row is, so that a design has each value once."""
    if column.is_called(vocabulary.SEED):
        return column.is_whole or column.is_text or (column.words or "").endswith("seed")
    if column.is_called(vocabulary.REPLICATION):
        # Under such a name, a few words are more likely those of designs.
        if column.is_text:
            return _labels_name_replications(column)
        return column.is_whole and _is_a_numbering(column)
    if column.is_called(vocabulary.PERHAPS_A_COUNTER) and column.is_whole:
        return column.is_distinct or _restarts(column)
    return False


def numbers_rows(column: Column, *, is_first: bool, among_designs: bool) -> bool:
    """Whether it is surely an index. `among_designs`: its name is like the other columns'."""
    if column.is_text:
        is_id = column.is_called(vocabulary.IDENTIFIER) and not column.is_called(vocabulary.DESIGN)
        labels = [column.cell(row) for row in range(min(len(column.values), 20))]
        are_dates = all(map(vocabulary.DATE.fullmatch, labels))
        return column.is_distinct and (are_dates or _labels_name_replications(column) or (
            is_id and not is_first
        ))  # fmt: skip
    if column.is_called(vocabulary.DESIGN):
        return False
    if column.number in column.frame.grid.index_columns and column.is_distinct:
        return True
    if column.is_whole and column.is_called(vocabulary.ROW_INDEX) and len(column.numbers):
        return column.is_distinct or column.levels == 1 or _restarts(column)
    if column.is_whole and column.is_called(vocabulary.IDENTIFIER):
        return column.levels > len(column.values) / 2
    numbers = column.numbers
    least = SURE_COUNT if (np.diff(numbers) == 1).all() else SURE_RUN
    return not among_designs and len(numbers) >= least and _counts_from_the_start(column)


def suspects_among(columns: list[Column]) -> list[Column]:
    """Those whose values are too orderly for outputs, or look like seeds."""
    columns = [column for column in columns if len(column.numbers)]
    if len(columns) < 2:
        return []
    whole = [column for column in columns if column.is_whole]
    *_, next_largest, largest = sorted(columns, key=lambda column: np.abs(column.numbers).max())
    # The one column of whole numbers among fractions is already odd.
    odd_one = whole[0] if len(whole) == 1 else None
    ratio = ODD_SEED_SIZE if largest is odd_one and len(largest.numbers) >= SURE_RUN else SEED_SIZE
    holds_seeds = (
        largest.is_whole
        and np.median(largest.numbers) > ratio * np.abs(next_largest.numbers).max()
        and largest.is_distinct
    )
    return [
        column
        for column in columns
        if len(column.numbers) >= max(SUSPECT_RUN, len(column.values) - 1)
        and ((column is largest and holds_seeds) or _is_orderly(column, column is odd_one))
    ]


def _is_a_numbering(column: Column) -> bool:
    """Unlike counts that were measured: a design may be called Run or Trial."""
    values, counts = np.unique(column.numbers, return_counts=True)
    if len(values) < 2 or (np.diff(column.numbers) > 0).all():
        return True
    if counts.min() == counts.max() > 1:
        return True
    is_dense = len(values) >= LEAST_DENSITY * (np.ptp(values) + 1)
    # Designs may have different numbers of replications, or have lost a few.
    is_even = (np.diff(counts) <= 0).all() or 2 * counts.min() >= counts.max()
    return bool(is_dense and is_even and (values[0] <= 1 or column.is_distinct))


def _is_orderly(column: Column, is_odd_one: bool) -> bool:
    numbers = column.numbers
    steps = np.diff(numbers)
    rises = bool((steps > 0).all())
    if len(numbers) >= SURE_RUN and (rises or (steps < 0).all()):
        return True
    if not column.is_whole:
        return False
    if column.is_called(vocabulary.REPLICATION):
        return True
    if rises and (steps == 1).all():
        return is_odd_one or numbers[0] in (0, 1) or len(numbers) >= SURE_COUNT
    if rises and numbers[0] in (0, 1) and column is column.frame.columns[0]:
        return len(numbers) > SUSPECT_RUN or is_odd_one  # a count with some rows missing
    return (rises and is_odd_one) or (len(numbers) >= SURE_COUNT and _counts_from_the_start(column))


def _counts_from_the_start(column: Column) -> bool:
    """From 0 or 1, in any order, as after sorting by another column."""
    numbers = column.numbers
    spans_all = np.ptp(numbers) == len(numbers) - 1 and numbers.min() in (0, 1)
    return bool(spans_all and column.is_whole and len(np.unique(numbers)) == len(numbers))


def _restarts(column: Column) -> bool:
    """Whether it counts 1, 2, 3, 1, 2, 3 or 1, 1, 2, 2, 3, 3, or from 0."""
    numbers = column.numbers
    if not len(numbers) or numbers[0] not in (0, 1):
        return False
    steps = np.diff(numbers)
    restarting = ((steps == 1) | (numbers[1:] == numbers[0])).all()
    by_turns = np.isin(steps, (0, 1)).all() and column.heading != ""
    return bool(column.levels > 2 or len(set(column.counts)) == 1) and bool(restarting or by_turns)


def _labels_name_replications(column: Column) -> bool:
    labels = [column.label(level) for level in range(min(column.levels, 20))]
    patterns = set(map(vocabulary.template, labels))
    if len(patterns) > 1 or "*" not in (pattern := patterns.pop()):
        return column.is_distinct and column.is_called(vocabulary.REPLICATION)
    return column.is_called(vocabulary.REPLICATION) or vocabulary.is_replicate_series(pattern)

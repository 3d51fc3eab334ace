"""Tells the columns that only count or name the rows, such as indexes, seeds and dates."""

from collections.abc import Sequence

import numpy as np

from rns_dist.tables import vocabulary
from rns_dist.tables.frame import Column
from rns_dist.tables.structure import SURE_COUNT, SURE_ORDER, counts_up, is_odd, starts_again
from rns_dist.tables.vocabulary import COUNTER, DESIGN, IDENTIFIER, REPLICATION, SEED


def is_named_to_count(column: Column) -> bool:
    """Whether it holds whole numbers under a name such as `run`, `seed` or `user_id`."""
    return column.is_whole and column.is_called(COUNTER, IDENTIFIER, SEED)


def is_a_counter(column: Column, others: Sequence[Column]) -> bool:
    """Whether the values show that it counts the rows. With a name to agree, fewer will do."""
    frame, numbers, is_first = column.frame, column.numbers, column is column.frame.columns[0]
    if column.is_text:
        is_id = column.is_called(IDENTIFIER, SEED) and not is_first
        are_dates = all(map(vocabulary.DATE.fullmatch, column.labels(most=20)))
        return column.is_distinct and (is_id or are_dates or labels_replications(column))
    if column.number in frame.grid.index_columns and column.is_distinct:
        return True
    if not column.is_whole or 2 * len(numbers) <= len(frame.rows):
        return False
    if frame.cells.names and vocabulary.UNNAMED.fullmatch(column.heading):
        return column.is_distinct or column.levels == 1 or starts_again(numbers)
    is_named, steps = is_named_to_count(column), np.diff(numbers)
    may_be_shuffled = is_named or len(numbers) >= SURE_ORDER
    if len(numbers) >= SURE_COUNT and counts_up(np.sort(numbers) if may_be_shuffled else numbers):
        return True
    if not is_named or len(numbers) < 2:
        return False
    others = [other for other in others if not is_named_to_count(other)] or others
    if (steps == 1).all():
        return len(numbers) >= SURE_COUNT or is_odd(column, others) or _is_an_index(column, others)
    if column.is_called(vocabulary.ROW_INDEX) and column.levels > 2 and starts_again(numbers):
        return True
    is_rising = len(numbers) >= SURE_ORDER and (steps > 0).all() and is_odd(column, others)
    return bool(column.is_distinct and (is_rising or _is_drawn_widely(column, others)))


def _is_an_index(column: Column, others: Sequence[Column]) -> bool:
    """Whether a short count from 0 or 1 stands before the outputs, or is unlike them in size."""
    is_named = bool(others) and len(column.numbers) > 2 and column.is_called(COUNTER)
    stands_out = all(it.position > column.position for it in others) or is_odd(column, others, 2.5)
    is_first = column is column.frame.columns[0]
    return counts_up(column.numbers) and (is_first or (is_named and stands_out))


def _is_drawn_widely(column: Column, others: Sequence[Column]) -> bool:
    """Whether whole numbers under a counter's name range too far to be outputs like the others."""
    numbers, outputs = column.numbers, [it for it in others if it.varies] or others
    if not outputs:
        return False
    reach = np.ptp(numbers) / (max(other.size for other in outputs) or 1)
    is_named = len(numbers) > 2 and column.is_called(COUNTER)  # unlike `PID` or `coated seed`
    if is_named and (column.is_called(SEED) or not any(it.is_whole for it in outputs)):
        return bool(reach > 10)
    rises = len(numbers) >= SURE_COUNT and (np.diff(numbers) > 0).all()
    return bool(reach > (30 if rises else 1000))


def may_be_a_counter(column: Column, others: Sequence[Column]) -> bool:
    """Whether a column of numbers raises the doubt, by its name, its order or its size."""
    numbers, steps, rows = column.numbers, np.diff(column.numbers), len(column.values)
    if not others or len(numbers) < max(2, rows - 1):
        return False
    is_steady = rows > 2 and steps[0] != 0 and np.allclose(steps, steps[0], 1e-6, 0)
    if is_steady and (rows >= SURE_COUNT or counts_up(numbers)):
        return True
    if rows >= SURE_ORDER and (steps > 0).all():
        # A table may be sorted by one design's outputs, which then spread as the others' do.
        is_wider = np.ptp(numbers) > 4 * max(np.ptp(other.numbers) for other in others)
        if is_wider or column.is_called(vocabulary.STEP):
            return True
    if not column.is_whole:
        return False
    is_alone_constant = column.levels == 1 and any(other.varies for other in others)
    if column.is_called(COUNTER) and (column.is_distinct or is_alone_constant):
        return True
    if is_named_to_count(column) and (is_steady or is_odd(column, others)):
        return True
    ratio = 10 if rows >= SURE_ORDER and not any(it.is_whole for it in others) else 1000
    return column.size > ratio * max(other.size for other in others) and column.is_distinct


def labels_replications(column: Column) -> bool:
    """Whether its text is like `run 1` and `run 2`, or is numbered under a name such as `run`."""
    pattern, *further = set(map(vocabulary.template, column.labels(most=20)))
    is_named = column.is_called(REPLICATION) or vocabulary.is_replicate_series(pattern)
    return is_named and not further and not column.is_called(DESIGN)

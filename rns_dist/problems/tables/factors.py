"""How strongly a column of numbers looks like a setting of the experiment, and not an output."""

import enum
import math

import numpy as np

from rns_dist.problems.tables import vocabulary
from rns_dist.problems.tables.frame import Column

# An order is taken for a plan if outputs would fall into one less often than this. The bar is low
# for a handful of rows, which can show no more, and high where the columns are named like designs.
CHANCE, CHANCE_IN_A_TINY_TABLE, CHANCE_AMONG_DESIGNS = 0.01, 0.35, 1e-4
FEW_ROWS, FEW_COLUMNS = 8, 4
BEYOND_DOUBT = 1e-9
CHANCE_OF_BALANCE = 0.01


class Evidence(enum.IntEnum):
    NONE = 0
    WEAK = 1
    """It has few levels, unlike another column."""
    STRONG = 2
    """Its levels come in blocks, or in turns."""
    SURE = 3
    """By its name, its text, or an order that chance cannot give."""


def repeats_levels(column: Column) -> bool:
    """Whether it is complete, and varies, with two or more rows to a level on average."""
    if column.frame.grid.filled[column.frame.rows, column.position].mean() < 0.9:
        return False
    return 1 < column.levels <= len(column.codes) / 2


def is_label(column: Column) -> bool:
    """Whether it cannot hold outputs."""
    is_index = column.number in column.frame.grid.index_columns
    return (
        column.is_text or is_index or (column.is_whole and column.is_called(vocabulary.IDENTIFIER))
    )


class FactorTest:
    """Judges each of a table's numeric columns beside the others."""

    def __init__(self, columns: list[Column], named_like_designs: bool) -> None:
        rows = len(columns[0].values) if columns else 0
        self._columns, self._named_like_designs = columns, named_like_designs
        self._binary = {c for c in columns if np.isin(c.numbers, (0, 1)).all()}
        self._alike = named_like_designs or len(self._binary) == len(columns)
        self._bar = (
            CHANCE_IN_A_TINY_TABLE if rows <= FEW_ROWS and len(columns) <= FEW_COLUMNS else CHANCE
        )
        if self._alike:
            self._bar = CHANCE_AMONG_DESIGNS
        self._few_levels = [column for column in columns if _may_repeat(column)]
        self._outcomes = [column for column in columns if column.is_called(vocabulary.OUTCOME)]

    def evidence(self) -> dict[Column, Evidence]:
        found = dict.fromkeys(self._columns, Evidence.NONE)
        found |= {c: self._judge(c) for c in self._few_levels if repeats_levels(c)}
        if all(found.values()):  # some must be outputs, so they may all have been sorted
            found |= {c: min(found[c], Evidence.STRONG) for c in found if not self._is_named(c)}
        return found

    def _is_named(self, column: Column) -> bool:
        """As a factor. Beside a column just like it, `treatment` may be a design's own name."""
        if is_label(column):
            return True
        return column.is_called(vocabulary.DESIGN) and not self._named_like_designs and (
            self._differs(column)
        )  # fmt: skip

    def _judge(self, column: Column) -> Evidence:
        if self._is_named(column):
            return Evidence.SURE
        if column.is_called(vocabulary.OUTCOME) and not column.is_called(vocabulary.TIME):
            return Evidence.NONE
        chance = _chance_of_order(column) * len(self._few_levels)
        if chance < BEYOND_DOUBT:
            return Evidence.SURE
        if column.is_called(vocabulary.DESIGN) and not self._named_like_designs:
            return Evidence.STRONG
        if (column.counts == 1).sum() > column.levels / 10:
            return Evidence.NONE
        if chance <= self._bar:
            return Evidence.STRONG
        if self._alike or not self._differs(column):
            return Evidence.NONE
        return Evidence.SURE if _chance_of_balance(column) < CHANCE_OF_BALANCE else Evidence.WEAK

    def _differs(self, column: Column) -> bool:
        """The designs of a wide table all give the same kind of output."""
        others = [other for other in self._columns[:100] if other is not column]
        rows = len(column.values)
        # In a few rows of many designs' counts, some design will repeat itself.
        is_telling = rows > 2 * FEW_ROWS or len(others) < FEW_COLUMNS
        is_finer = any(
            other.levels >= 2 * column.levels
            and (
                (other.levels >= 0.8 * rows and (is_telling or not other.is_whole))
                or (column.is_whole and not other.is_whole)
            )
            for other in others
        )
        # Counts thin out towards their extremes, and a factor's levels are all common.
        has_no_tail = rows > 2 * FEW_ROWS and column.counts.min() >= rows / (3 * column.levels)
        is_finer |= has_no_tail and any(other.levels >= 4 * column.levels for other in others)
        beside_binary = bool(self._binary) and 0 not in column.numbers
        is_balanced = (
            rows > FEW_ROWS and len(set(column.counts)) == 1 and len(others) <= FEW_COLUMNS
        )
        return is_finer or beside_binary or is_balanced or bool(self._outcomes)


def _may_repeat(column: Column) -> bool:
    """A quick look, which spares most columns of outputs from having their levels found."""
    numbers = column.numbers
    return 1 < len(np.unique(numbers)) <= len(column.values) / 2


def _log_orders(column: Column) -> float:
    """The log of the number of ways to shuffle its levels."""
    return math.lgamma(len(column.codes) + 1) - sum(math.lgamma(n + 1) for n in column.counts)


def _chance_of_balance(column: Column) -> float:
    """That of equally likely levels all coming equally often."""
    if len(set(column.counts)) > 1:
        return 1.0
    return math.exp(_log_orders(column) - len(column.codes) * math.log(column.levels))


def _chance_of_order(column: Column) -> float:
    """Roughly, that of its levels falling so regularly if its rows were shuffled."""
    codes, counts, levels = column.codes, column.counts, column.levels
    starts = np.flatnonzero(np.diff(codes, prepend=-1))
    lengths = np.diff(starts, append=len(codes))
    in_turns = (codes[starts] == np.arange(len(starts)) % levels).all()
    log_orders = _log_orders(column)
    if in_turns and (len(starts) == levels or len(set(lengths[:-1])) == 1):
        return math.exp(min(0, math.lgamma(levels + 1) - log_orders))
    # With rows missing or added: the orders with this few runs, if a run may have any level.
    runs = len(starts)
    log_cuts = math.lgamma(len(codes)) - math.lgamma(runs) - math.lgamma(len(codes) - runs + 1)
    log_few_runs = log_cuts + math.log(levels) + (runs - 1) * math.log(levels - 1)
    expected_runs = len(codes) * (1 - ((counts / len(codes)) ** 2).sum())
    return math.exp(min(0, log_few_runs - log_orders)) if runs < expected_runs / 2 else 1.0

"""Gives each column that the keys leave open a role, by its values."""

from enum import Enum, auto

import numpy as np

from rns_dist.tables import structure, vocabulary
from rns_dist.tables.frame import Column, Frame, combinations
from rns_dist.tables.options import Options
from rns_dist.tables.structure import SURE_COUNT, SURE_ORDER, counts_up, starts_again
from rns_dist.tables.vocabulary import COUNTER, DESIGN, IDENTIFIER, QUANTITY, REPLICATION, SEED

MOST_COMPARED = 40
"""Columns are compared with the first so many, since there may be thousands."""
# A column of numbers is a factor if outputs would fall as regularly less often than this. The
# chance may be larger if its values are coarse, and larger still if a name agrees.
CHANCE, CHANCE_IF_COARSE, CHANCE_IF_ALSO_NAMED = 1e-4, 0.01, 0.2
CHANCE_OF_A_DOUBT = 2e-3
FAR_LARGER = 1000


class Role(Enum):
    COUNTER = auto()
    """It numbers or names the rows, as an index does."""
    REPLICATION = auto()
    """It numbers the replications, and starts again for each design."""
    FACTOR = auto()
    """It groups the rows, as the designs' names or settings do."""
    TEXT = auto()
    POSSIBLE_COUNTER = auto()
    POSSIBLE_FACTOR = auto()
    OUTPUT = auto()


NUMBERS = Role.OUTPUT, Role.POSSIBLE_COUNTER, Role.POSSIBLE_FACTOR


class Roles:
    def __init__(self, frame: Frame, options: Options) -> None:
        self.frame, self.options = frame, options
        self.designs = frame.find("design_column", options.design_column)
        self.outputs = frame.find("value_column", options.value_column)
        if options.layout == "wide" and len(self.outputs) == 1 and not self.designs:
            self.outputs = []  # as in 0.1.0
        named = frame.find("replication_column", options.replication_column)
        filtered = frame.find("where", [name for name, _ in options.where])
        taken = {*self.designs, *self.outputs, *named, frame.file_column}
        taken |= {column for column in filtered if column.levels == 1}
        free = [column for column in frame.columns if column not in taken]
        first, near = frame.columns[0], (*self.designs, *named, *free)[:MOST_COMPARED]
        self._repeating = [column for column in near if column.repeats]
        self._numeric = [it for it in (*self.outputs, *free) if len(it.numbers) and not it.is_text]
        self._is_grouped = bool(self.designs) or any(it.is_text for it in self._repeating)
        counters = set(filter(self._is_a_counter, free))
        if options.index is not None:
            is_index = options.index and not (first.repeats and first.is_called(REPLICATION))
            counters = counters | {first} if is_index else counters - {first}
        self._numeric = [column for column in self._numeric if column not in counters]
        self._roles = {it: Role.COUNTER if it in counters else self._role(it) for it in free}
        self.replications = named or self.of(Role.REPLICATION)
        self._complete_the_plan()

    def of(self, *roles: Role) -> list[Column]:
        return [column for column, role in self._roles.items() if role in roles]

    def others(self, column: Column) -> list[Column]:
        """Returns the columns of numbers to compare this one with."""
        return [other for other in self._numeric[:MOST_COMPARED] if other is not column]

    def _is_a_counter(self, column: Column) -> bool:
        frame, numbers = self.frame, column.numbers
        if column.is_text:
            is_id = column.is_called(IDENTIFIER, SEED) and column is not frame.columns[0]
            are_dates = all(map(vocabulary.DATE.fullmatch, column.labels(most=20)))
            return column.is_distinct and (is_id or are_dates or _labels_replications(column))
        if column.number in frame.grid.index_columns and column.is_distinct:
            return True
        if not column.is_whole or 2 * len(numbers) <= len(frame.rows):
            return False
        if frame.cells.names and vocabulary.UNNAMED.fullmatch(column.heading):
            return column.is_distinct or column.levels == 1 or starts_again(numbers)
        if not column.is_called(COUNTER, IDENTIFIER, SEED):
            is_long = len(numbers) >= SURE_ORDER
            return len(numbers) >= SURE_COUNT and counts_up(
                np.sort(numbers) if is_long else numbers
            )
        others, is_odd = self.others(column), structure.is_odd(column, self.others(column))
        if (np.diff(numbers) == 1).all():
            is_first = column is frame.columns[0] and counts_up(numbers)
            return len(numbers) >= SURE_COUNT or is_first or (is_odd and len(numbers) > 1)
        if len(numbers) >= SURE_COUNT and counts_up(np.sort(numbers)):
            return True
        if column.is_called(vocabulary.ROW_INDEX) and column.levels > 2 and starts_again(numbers):
            return True
        is_drawn = np.ptp(numbers) > FAR_LARGER * max((it.size for it in others), default=np.inf)
        is_rising = len(numbers) >= SURE_ORDER and (np.diff(numbers) > 0).all()
        return column.is_distinct and (is_drawn or (is_rising and is_odd))

    def _role(self, column: Column) -> Role:
        may_count = column is not self.frame.columns[0] or self.options.index is not False
        if column.is_text:
            counts = may_count and (column.is_called(SEED) or _labels_replications(column))
            return (Role.REPLICATION if counts else Role.FACTOR) if column.repeats else Role.TEXT
        others = self.others(column)
        is_filling = self.frame.grid.list_columns and not column.is_listed and self._is_grouped
        if column in self._repeating and not (is_filling and not column.is_called(REPLICATION)):
            chance = structure.chance_of_plan(column, self._repeating)
            if may_count and self._numbers_replications(column, others, chance):
                return Role.REPLICATION
            if role := self._as_a_factor(column, others, chance):
                return role
        return Role.POSSIBLE_COUNTER if others and _may_count(column, others) else Role.OUTPUT

    def _numbers_replications(self, column: Column, others: list[Column], chance: float) -> bool:
        """A design may have such a name too, and counts that repeat by chance."""
        if not column.is_whole or not column.is_called(REPLICATION, SEED, vocabulary.CASE):
            return False
        if column.is_binary and len(column.values) > SURE_ORDER:
            return chance < CHANCE
        is_long = (self._is_grouped or self.outputs) and self.options.layout != "wide"
        if is_long and (structure.is_even([column]) or counts_up(np.unique(column.numbers))):
            return True
        is_unlike = structure.is_coarse(column, others) or structure.is_odd(column, others)
        return chance < (0.5 if is_unlike or not all(it.is_whole for it in others) else 0.05)

    def _as_a_factor(self, column: Column, others: list[Column], chance: float) -> Role | None:
        are_binary = column.is_binary and all(other.is_binary for other in others)
        # A table that is sorted by one design's outputs has blocks too, but seldom equal ones.
        is_even = structure.is_even([column], 0.75) and len(set(column.counts)) < 3
        may_be_sorted = column.is_sorted and (are_binary or not is_even)
        is_flag = column.cell(0).lower() in ("true", "false") and not are_binary
        if (chance < CHANCE and not may_be_sorted) or (is_flag and not self._is_grouped):
            return Role.FACTOR
        if column.is_binary and (self._is_grouped or are_binary or len(others) > 1):
            return None  # successes are by far the commoner kind of 0 and 1
        is_coarse = structure.is_coarse(column, others)
        is_named = all(other.is_called(QUANTITY) for other in others if other.levels > 1)
        is_likely = chance < (CHANCE_IF_ALSO_NAMED if is_named else CHANCE_IF_COARSE)
        if is_coarse and (is_likely or column.is_called(DESIGN)):
            return Role.POSSIBLE_FACTOR if may_be_sorted and others[1:] else Role.FACTOR
        is_tiny = len(self.frame.rows) < 2 * SURE_COUNT and len(others) < 3
        is_regular = chance < (CHANCE_IF_ALSO_NAMED if is_tiny else CHANCE_OF_A_DOUBT)
        is_common = (column.counts == 1).sum() <= column.levels / 5
        return Role.POSSIBLE_FACTOR if is_coarse or (is_regular and is_common) else None

    def _complete_the_plan(self) -> None:
        """Finds the factor that keeps replications apart, and leaves a column for the outputs."""
        rows, factors = len(self.frame.rows), [*self.designs, *self.of(Role.FACTOR)]
        known = [*factors, *self.replications]
        repeating = [column for column in self.of(*NUMBERS) if column in self._repeating]
        if self.replications and not self.options.within and combinations(known) < rows:
            for column in sorted(repeating, key=lambda column: column.levels):
                if combinations([*known, column]) == rows > 1.6 * combinations([*factors, column]):
                    self._roles[column] = Role.FACTOR
                    break
        if not self.outputs and not any(column.levels > 1 for column in self.of(*NUMBERS)):
            # Outputs that never vary within a design look like a plan too.
            planned = [column for column in self.of(Role.FACTOR) if not column.is_text]
            quantities = [column for column in planned if column.is_called(QUANTITY)]
            self._roles |= dict.fromkeys(quantities or planned, Role.POSSIBLE_FACTOR)


def _may_count(column: Column, others: list[Column]) -> bool:
    """Whether a column of numbers may only count the rows, by its name or by its order."""
    numbers, steps, rows = column.numbers, np.diff(column.numbers), len(column.values)
    if len(numbers) < max(2, rows - 1):
        return False
    is_steady = rows > 2 and steps[0] != 0 and np.allclose(steps, steps[0], 1e-6, 0)
    if column.is_whole:
        is_odd, largest = structure.is_odd(column, others), max(it.size for it in others)
        if column.is_called(COUNTER, IDENTIFIER, SEED) and (is_odd or is_steady):
            return True
        if column.is_called(COUNTER) and column.levels in (1, rows):
            return True
        ratio = 10 if rows >= SURE_ORDER and not any(it.is_whole for it in others) else FAR_LARGER
        if (is_steady and counts_up(numbers)) or (
            column.is_distinct and column.size > ratio * largest
        ):
            return True
    # A table may be sorted by one design's outputs, which then spread as the others' do.
    is_wider = np.ptp(numbers) > 4 * max(np.ptp(other.numbers) for other in others)
    is_timed = (steps > 0).all() and (is_wider or column.is_called(vocabulary.STEP))
    return (is_steady and rows >= SURE_COUNT) or (is_timed and rows >= SURE_ORDER)


def _labels_replications(column: Column) -> bool:
    """Whether its text is like `run 1` and `run 2`, or is numbered under a name such as `run`."""
    pattern, *further = set(map(vocabulary.template, column.labels(most=20)))
    is_named = column.is_called(REPLICATION) or vocabulary.is_replicate_series(pattern)
    return is_named and not further and not column.is_called(DESIGN)

"""Gives each column that the keys leave open a role, by its values."""

from enum import Enum, auto

import numpy as np

from rns_dist.tables import structure, vocabulary
from rns_dist.tables.frame import Column, Frame, combinations
from rns_dist.tables.options import Options
from rns_dist.tables.structure import SURE_COUNT, SURE_ORDER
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
        counters = set(filter(self._is_a_counter, free))
        if options.index is not None:
            counters = counters | {first} if options.index else counters - {first}
        self._numeric = [column for column in self._numeric if column not in counters]
        self._roles = {it: Role.COUNTER if it in counters else self._role(it) for it in free}
        if options.index and first in self._repeating and first.is_called(REPLICATION):
            self._roles[first] = Role.REPLICATION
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
            return column.is_distinct or column.levels == 1 or structure.starts_again(numbers)
        is_named, steps = column.is_called(COUNTER, IDENTIFIER, SEED), np.diff(numbers)
        least = SURE_COUNT if is_named or (steps == 1).all() else SURE_ORDER
        if len(numbers) >= least and structure.counts_up(np.sort(numbers)):
            return True
        if not is_named or len(numbers) < 2:
            return False
        others = self.others(column)
        if (steps == 1).all():  # a few counts can run on by chance, but among others like them
            is_first = column is frame.columns[0] and numbers[0] in (0, 1)
            is_alike = any(it.is_whole and np.isin(numbers, it.numbers).any() for it in others)
            return is_first or len(numbers) >= SURE_COUNT or (len(numbers) > 2 and not is_alike)
        if column.is_called(vocabulary.ROW_INDEX) and structure.starts_again(numbers):
            return structure.chance_of_order(column) < CHANCE_IF_COARSE
        is_drawn = np.ptp(numbers) > FAR_LARGER * max((it.size for it in others), default=np.inf)
        is_rising = len(numbers) >= SURE_ORDER and (steps > 0).all()
        return column.is_distinct and (is_drawn or (is_rising and structure.is_odd(column, others)))

    def _role(self, column: Column) -> Role:
        is_judged = column is not self.frame.columns[0] or self.options.index is None
        if column.is_text:
            is_named = column.is_called(SEED) or _labels_replications(column)
            role = Role.REPLICATION if is_named and is_judged else Role.FACTOR
            return role if column.repeats else Role.TEXT
        if column in self._repeating and (
            role := self._role_in_a_plan(column, is_judged=is_judged)
        ):
            return role
        return Role.POSSIBLE_COUNTER if self._may_be_a_counter(column) else Role.OUTPUT

    def _role_in_a_plan(self, column: Column, *, is_judged: bool) -> Role | None:
        """Judges a column of numbers whose values repeat."""
        others, partners = self.others(column), [it for it in self._repeating if it is not column]
        crossed = min((structure.chance_of_balance([column, it]) for it in partners), default=1)
        alone = structure.chance_of_order(column) * structure.chance_of_balance([column])
        chance = min(alone, crossed * max(1, len(partners)))
        chance *= sum(not it.is_text for it in self._repeating)  # any of them might have so fallen
        is_coarse = structure.is_coarse(column, others)
        is_grouped = bool(self.designs) or any(it.is_text for it in self._repeating)
        if is_judged and column.is_whole and column.is_called(REPLICATION, SEED, vocabulary.CASE):
            is_long = (is_grouped or self.outputs) and self.options.layout != "wide"
            is_level = structure.is_even([column]) or structure.counts_up(np.unique(column.numbers))
            is_likely = is_coarse or not all(other.is_whole for other in others) or is_long
            if (
                is_likely
                and is_level
                and (not column.is_binary or len(column.values) <= SURE_ORDER)
            ):
                return Role.REPLICATION if is_long or chance < 0.5 else None
            if chance < (CHANCE if column.is_binary else 0.05):
                return Role.REPLICATION
        is_sorted = (
            not (np.diff(column.numbers) < 0).any() or not (np.diff(column.numbers) > 0).any()
        )
        are_binary = column.is_binary and all(other.is_binary for other in others)
        # A table that is sorted by one design's outputs has blocks too, but seldom equal ones.
        if chance < CHANCE and (not is_sorted or (structure.is_even([column]) and not are_binary)):
            return Role.FACTOR
        if column.cell(0).lower() in ("true", "false") and not are_binary and not is_grouped:
            return Role.FACTOR
        if column.is_binary and (is_grouped or are_binary or len(others) > 2):
            return None  # successes are by far the commoner kind of 0 and 1
        is_named = all(other.is_called(QUANTITY) for other in others if other.levels > 1)
        bar = CHANCE_IF_ALSO_NAMED if is_named else CHANCE_IF_COARSE
        if is_coarse and (chance < bar or column.is_called(DESIGN)):
            return Role.FACTOR
        is_tiny = len(self.frame.rows) < 2 * SURE_COUNT and len(others) < 3
        is_regular = chance < (CHANCE_IF_ALSO_NAMED if is_tiny else CHANCE_OF_A_DOUBT)
        is_possible = is_coarse or (is_regular and (column.counts == 1).sum() <= column.levels / 5)
        return Role.POSSIBLE_FACTOR if is_possible else None

    def _may_be_a_counter(self, column: Column) -> bool:
        numbers, others, steps = column.numbers, self.others(column), np.diff(column.numbers)
        if len(numbers) < max(2, len(column.values) - 1) or not others:
            return False
        is_odd, is_named = structure.is_odd(column, others), column.is_called(COUNTER)
        is_steady = len(numbers) > 2 and steps[0] != 0 and np.allclose(steps, steps[0], 1e-6, 0)
        if column.is_whole:
            if is_named and column.levels in (1, len(column.values)):
                return True
            if (is_named or column.is_called(IDENTIFIER, SEED)) and (is_odd or is_steady):
                return True
            if column.is_distinct and column.size > FAR_LARGER * max(it.size for it in others):
                return True
            is_first = column is self.frame.columns[0] or not all(it.is_whole for it in others)
            is_alone = is_first or all(it.is_binary or it.size > 2 * column.size for it in others)
            if len(numbers) > 2 and is_alone and structure.counts_up(numbers):
                return True
        if len(numbers) >= SURE_ORDER and is_odd and column.is_whole and column.is_distinct:
            return column.size > 10 * max(it.size for it in others) or (steps > 0).all()
        # A table may be sorted by one design's outputs, which then spread as the others' do.
        is_wider = np.ptp(numbers) > 4 * max(np.ptp(other.numbers) for other in others)
        is_timed = (steps > 0).all() and (is_wider or column.is_called(vocabulary.STEP))
        return (is_steady and len(numbers) >= SURE_COUNT) or (
            is_timed and len(numbers) >= SURE_ORDER
        )

    def _complete_the_plan(self) -> None:
        """Finds the factor that keeps replications apart, and leaves some column for the outputs."""
        rows, numbers = len(self.frame.rows), self.of(*NUMBERS)
        known = [*self.designs, *self.of(Role.FACTOR), *self.replications]
        if self.replications and not self.options.within and combinations(known) < rows:
            fitting = [it for it in numbers if it.repeats and combinations([*known, it]) == rows]
            best = min(fitting, key=lambda column: column.levels, default=None)
            if best and combinations([*known[: -len(self.replications)], best]) <= 0.6 * rows:
                self._roles[best] = Role.FACTOR
        if not self.outputs and not any(column.levels > 1 for column in self.of(*NUMBERS)):
            # Outputs that never vary within a design look like a plan too.
            planned = [column for column in self.of(Role.FACTOR) if not column.is_text]
            quantities = [column for column in planned if column.is_called(QUANTITY)]
            for column in quantities if len(quantities) == 1 else planned:
                self._roles[column] = Role.POSSIBLE_FACTOR


def _labels_replications(column: Column) -> bool:
    """Whether its text is like `run 1` and `run 2`, or is numbered under a name such as `run`."""
    pattern, *further = set(map(vocabulary.template, column.labels(most=20)))
    is_named = column.is_called(REPLICATION) or vocabulary.is_replicate_series(pattern)
    return is_named and not further and not column.is_called(DESIGN)

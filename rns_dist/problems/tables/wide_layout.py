"""The ways to read a table as one column for each design."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from rns_dist.problems.tables import vocabulary
from rns_dist.problems.tables.factors import Evidence
from rns_dist.problems.tables.frame import Column, combine
from rns_dist.problems.tables.long_layout import each_filter
from rns_dist.problems.tables.options import Options
from rns_dist.problems.tables.readings import Reading, references
from rns_dist.problems.tables.roles import Roles
from rns_dist.problems.tables.summaries import derived_columns


class WideLayout:
    def __init__(self, roles: Roles, options: Options, *, is_preferred: bool = False) -> None:
        self._roles, self._options, self._is_preferred = roles, options, is_preferred
        self._columns = roles.measured
        summaries = [column for column in self._columns if column.is_called(vocabulary.SUMMARY)]
        self._derived = set(derived_columns(self._columns))
        summaries = [c for c in self._columns if c in self._derived or c in summaries]
        if vocabulary.are_serial([column.heading for column in self._columns]):
            summaries = []
        self._asked_about = roles.suspects + summaries
        """What layout=wide alone does not settle."""
        if options.index is False:
            self._asked_about = []
        self.is_a_guess = False
        """Whether even a single reading should be confirmed."""

    def readings(self) -> Iterator[Reading]:
        roles, columns = self._roles, self._columns
        if self._options.layout == "wide":
            yield from self._with_and_without(self._asked_about, self._asked_about)
            return
        grades = roles.evidence
        sure = [column for column in roles.rest if grades[column] == Evidence.SURE]
        strong = [column for column in columns if grades[column] == Evidence.STRONG]
        outcomes = roles.quantities
        if outcomes == columns:
            return
        left_out = {*sure, *strong, *self._settings()}
        kept = [column for column in columns if column not in left_out]
        is_likely = self._is_preferred or vocabulary.are_serial([c.heading for c in kept])
        if roles.restarting:  # perhaps a table of designs for each level of a factor
            if len(kept) > 1 and (is_likely or not any(grades.values())) and not outcomes:
                for where in each_filter(sure + strong):
                    self.is_a_guess |= bool(where)
                    yield self._reading(kept, where)
            return
        if any(column.is_called(vocabulary.DESIGN) for column in sure) and not is_likely:
            return
        # Settings that are crossed in a balanced plan are no designs' outputs.
        weak = [column for column in columns if grades[column] == Evidence.WEAK]
        if len(weak) > 1 and len(set(np.bincount(combine([c.codes for c in weak])))) == 1:
            return
        if (outcomes and any(grades.values())) or (sure and len(kept) < 2):
            return
        if groups := _by_metric(columns):
            yield from map(self._reading, groups)
            return
        # Names such as cost are those of quantities, and text may be outputs that are misspelt.
        self.is_a_guess = bool(outcomes or sure or _has_namesakes(columns))
        self.is_a_guess |= any(column.levels > 1 for column in roles.texts)
        labels = [c for c in columns if c.is_called(vocabulary.DESIGN) and c.is_whole]
        self.is_a_guess |= bool(labels) and not roles.named_like_designs
        doubtful = self._asked_about + strong + self._settings()
        yield from self._with_and_without(doubtful + sure, doubtful)

    def _with_and_without(
        self, doubtful: list[Column], possible: list[Column]
    ) -> Iterator[Reading]:
        """`possible` are those of the doubtful columns that might be designs after all."""
        left_out, never = set(doubtful), set(doubtful) - (set(possible) - self._derived)
        self.is_a_guess |= bool(left_out & self._derived)
        fewest = [column for column in self._columns if column not in left_out]
        most = [column for column in self._columns if column not in never]
        if len(fewest) > 1 or not doubtful:
            yield self._reading(fewest)
        if len(most) > max(len(fewest), 1):
            self.is_a_guess |= bool(set(most) & set(self._asked_about))
            yield self._reading(most)

    def _settings(self) -> list[Column]:
        """Constants far from the other columns' outputs, such as a run's length."""
        ranges = {c: (c.numbers.min(), c.numbers.max()) for c in self._columns if len(c.numbers)}
        varying = np.array([(low, high) for low, high in ranges.values() if low < high])
        if self._roles.named_like_designs or not len(varying):
            return []
        least, most = varying.min(), varying.max()
        return [c for c, (low, high) in ranges.items() if low == high and not least <= low <= most]

    def _reading(self, columns: list[Column], where: dict[Column, str] | None = None) -> Reading:
        keys: dict[str, Any] = {"layout": "wide"}
        first, is_all = self._roles.frame.columns[0], columns == self._columns
        if is_all and self._asked_about and first not in self._roles.counters:
            keys["index"] = False
        elif self._asked_about == [first] and columns == self._columns[1:]:
            keys["index"] = True
        elif not is_all or self._asked_about:
            keys["value_column"] = references(columns)
        return Reading("wide", [], columns, where or {}, keys)


def _has_namesakes(columns: list[Column]) -> bool:
    return len({vocabulary.folded(column.name) for column in columns}) < len(columns)


def _by_metric(columns: list[Column]) -> list[list[Column]]:
    """The columns of each metric, if they are named like A_wait, A_cost, B_wait and B_cost."""
    for pattern in (r"(?P<design>.+) (?P<metric>\w+)", r"(?P<metric>\w+) (?P<design>.+)"):
        groups: dict[str, dict[str, Column]] = {}
        for column in columns:
            if parts := re.fullmatch(pattern, column.words or ""):
                groups.setdefault(parts["metric"], {})[parts["design"]] = column
        designs = {tuple(group) for group in groups.values()}
        is_crossed = len(designs) == 1 and len(groups) * len(designs.pop()) == len(columns)
        named = any(
            vocabulary.OUTCOME.fullmatch(m) or vocabulary.SUMMARY.fullmatch(m) for m in groups
        )
        if is_crossed and named and 1 < len(groups) < len(columns):
            return [list(group.values()) for group in groups.values()]
    return []

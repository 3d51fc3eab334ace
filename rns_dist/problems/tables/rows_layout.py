"""The ways to read a table as one row for each design."""

import fnmatch
import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from rns_dist.problems.tables import counters, vocabulary
from rns_dist.problems.tables.frame import Column, Frame, combinations
from rns_dist.problems.tables.long_layout import each_filter, metrics_among
from rns_dist.problems.tables.options import Options
from rns_dist.problems.tables.readings import Reading, references

MOST_LABEL_COLUMNS = 60


class RowsLayout:
    """It looks into few columns, since there may be a million."""

    def __init__(
        self, frame: Frame, options: Options, designs: list[Column], outputs: list[Column]
    ) -> None:
        self._frame, self._options = frame, options
        self._designs, self._outputs = designs, outputs
        self.is_a_guess = False
        """Whether even a single reading should be confirmed."""

    @functools.cached_property
    def _by_template(self) -> dict[str, list[Column]]:
        groups: dict[str, list[Column]] = {}
        for column in self._frame.columns:
            groups.setdefault(vocabulary.template(column.heading), []).append(column)
        return {pattern: it for pattern, it in groups.items() if "*" in pattern and len(it) > 1}

    @functools.cached_property
    def series(self) -> dict[str, list[Column]]:
        """Columns named like seed1, seed2 and seed3, by their pattern."""
        return {p: it for p, it in self._by_template.items() if vocabulary.is_replicate_series(p)}

    @functools.cached_property
    def numbered(self) -> list[Column]:
        """The most columns that differ only by a number, as r1, r2 and r3, whatever they are."""
        return max(self._by_template.values(), key=len, default=[])

    @functools.cached_property
    def _others(self) -> list[Column]:
        """The columns that may name a design, or describe it."""
        outputs = {*self._outputs, *(c for columns in self.series.values() for c in columns)}
        columns = self._frame.columns
        if not outputs and self.numbered:  # labels stand before the numbered columns
            columns = columns[: max(columns.index(self.numbered[0]), 1)]
        elif not outputs:
            first, *rest = columns[:MOST_LABEL_COLUMNS]
            columns = [first, *(c for c in rest if c.is_text or c.is_called(vocabulary.DESIGN))]
        return [column for column in columns if column not in outputs][:MOST_LABEL_COLUMNS]

    def may_hold_replications(self) -> bool:
        """Whether the numbered columns may be replications, of the settings to their left."""
        labels, rows = self._others, len(self._frame.rows)
        if self.series or len(self.numbered) < 3 or rows > 3 * len(self.numbered):
            return False
        rest = set(self._frame.columns) - {*labels, *self.numbered}
        if labels[0] in self.numbered or not all(c.is_called(vocabulary.SUMMARY) for c in rest):
            return False
        labels = [c for c in labels if not c.is_called(vocabulary.ROW_INDEX) or c.is_text]
        are_settings = all(
            c.is_text or c.is_whole or (np.diff(c.numbers) > 0).all() for c in labels
        )
        return bool(labels) and are_settings and combinations(labels) == rows

    def has_names(self) -> bool:
        """Whether some column beside a series names the rows, and not as replications."""
        first = self._frame.columns[0]
        if self._options.index or counters.counts_replications(first):
            return False
        return any(
            not column.is_called(vocabulary.ROW_INDEX) or column.is_text for column in self._others
        )

    def may_be_transposed(self) -> bool:
        """With no names at all: whether the rows are few, and differ more than the columns."""
        frame = self._frame
        headings = {vocabulary.template(column.heading) for column in frame.columns}
        if len(frame.rows) > len(frame.columns) or not headings <= {"", "*"}:
            return False
        values = frame.heading.values[frame.rows][:, [c.position for c in frame.columns[1:]]]
        if min(values.shape) < 2 or np.isnan(values).any():
            return len(frame.columns) > 2 * len(frame.rows)
        by_row = values.mean(axis=1).var(ddof=1) * values.shape[1]
        by_column = values.mean(axis=0).var(ddof=1) * values.shape[0]
        return bool(values.shape[1] > 3 and by_row > 3 * by_column)

    def readings(self) -> Iterator[Reading]:
        for designs, where in self._designs_and_filters():
            for outputs, value_column in self._output_sets({*designs, *where}):
                keys: dict[str, Any] = {"layout": "rows"}
                if not designs:
                    keys["index"] = False
                elif designs != self._frame.columns[:1] or self._others != designs:
                    keys["design_column"] = references(designs)
                if value_column:
                    keys["value_column"] = value_column
                yield Reading("rows", designs, outputs, where, keys)

    def _designs_and_filters(self) -> Iterator[tuple[list[Column], dict[Column, str]]]:
        first, rows = self._frame.columns[0], len(self._frame.rows)
        is_asked_for = self._options.layout == "rows"
        if self._designs or self._options.index is False:
            yield self._designs, {}
            return
        metrics = metrics_among(self._others)
        labels = [column for column in self._others if column not in metrics]
        if not labels or (labels == [first] and not self.series and not _is_a_name(first)):
            self.is_a_guess = True
            yield [], {}
            if not (labels and is_asked_for):
                return
        texts = [column for column in labels if column.is_text and column.levels > 1]
        settings = [c for c in labels if not c.is_called(vocabulary.ROW_INDEX, vocabulary.SUMMARY)]
        preferred = [first] if is_asked_for and first in texts + settings else []
        candidates = [[column] for column in [*preferred, *texts, *settings]]
        candidates += [texts, list(dict.fromkeys(texts + settings)), labels[:1]]
        designs = next((c for c in candidates if c and combinations([*c, *metrics]) == rows), None)
        if designs:
            self.is_a_guess |= len(designs) > 1 or bool(metrics)
            yield from ((designs, where) for where in each_filter(metrics))

    def _output_sets(self, taken: set[Column]) -> Iterator[tuple[list[Column], str | list[str]]]:
        """The columns of outputs, and a `value_column` for them if they need one."""
        columns = self._frame.columns
        if self._outputs:
            yield self._outputs, ""
        elif self.series:
            for pattern, members in self.series.items():
                matched = fnmatch.filter((c.name for c in columns), pattern.replace("[", "[[]"))
                yield members, pattern if len(matched) == len(members) else references(members)
        else:
            described = {c for c in self._others if c.is_text or _is_a_name(c)} | taken
            rest = [column for column in columns if column not in described]
            outputs = [c for c in rest if not c.heading or not c.is_called(vocabulary.SUMMARY)]
            numbered = [column for column in self.numbered if column not in described]
            if 1 < len(numbered) < len(outputs):  # the rest may be settings
                self.is_a_guess = True
                outputs = numbered
            if len(outputs) > 1:
                yield outputs, references(outputs) if outputs != rest else ""


def _is_a_name(column: Column) -> bool:
    """Whether a column that is in no series names rows, and holds no outputs."""
    if column.is_text or column.is_called(vocabulary.DESIGN, vocabulary.IDENTIFIER):
        return True
    if column.words is None:
        return column.is_whole and column.is_distinct
    neighbour = column.frame.columns[-1].heading
    return not vocabulary.are_serial([column.heading, neighbour])

"""A table's named columns, over some of its rows."""

import fnmatch
import functools
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rns_dist.problems.tables import vocabulary
from rns_dist.problems.tables.grid import Grid
from rns_dist.problems.tables.heading import Heading
from rns_dist.problems.tables.numerals import Numerals
from rns_dist.support.arrays import Flags, Floats, Integers
from rns_dist.support.errors import InputError, unknown_name

MOST_OFFERED = 50


@dataclass(frozen=True, eq=False)
class Frame:
    path: Path
    grid: Grid
    numerals: Numerals
    heading: Heading
    rows: Integers

    def only(self, kept: Flags) -> "Frame":
        return self if kept.all() else replace(self, rows=self.rows[kept])

    @functools.cached_property
    def columns(self) -> list["Column"]:
        """Those that have a name or a cell."""
        used = np.asarray(self.grid.filled[self.rows].any(axis=0))
        names = self.heading.names or [""] * len(used)
        return [Column(self, at, name) for at, name in enumerate(names) if name or used[at]]

    def same(self, column: "Column") -> "Column":
        """This frame's view of a column of another."""
        if column.frame is self:
            return column
        return self._by_position.get(column.position) or Column(self, column.position, "")

    @functools.cached_property
    def _by_position(self) -> dict[int, "Column"]:
        return {column.position: column for column in self.columns}

    @functools.cached_property
    def name_counts(self) -> Counter[str]:
        return Counter(column.name for column in self.columns)

    def find(self, key: str, wanted: Sequence[str]) -> list["Column"]:
        """The columns with these names, numbers or patterns."""
        known: dict[str, list[Column]] = {}
        for column in self.columns if wanted else ():
            known.setdefault(column.name, []).append(column)
        found: list[Column] = []
        for name in map(vocabulary.canonical, wanted):
            # A command line takes the brackets off a name such as [step].
            matches = known.get(name) or known.get(f"[{name}]") or self._numbered(name)
            if len(matches) > 1:
                numbers = " or ".join(f"'column {column.number}'" for column in matches)
                raise InputError(f"problem.{key}={name}: several have that name. Say {numbers}.")
            if not matches and "*" in name:
                names = fnmatch.filter(known, name.replace("[", "[[]"))
                matches = [column for name in names for column in known[name]]
            if not matches:
                raise unknown_name(f"problem.{key}", name, list(known)[:MOST_OFFERED])
            found += matches
        return list(dict.fromkeys(found))

    def _numbered(self, name: str) -> list["Column"]:
        number = name.removeprefix("column ")
        return [column for column in self.columns if str(column.number) == number]

    def matching(self, filters: Sequence[tuple[str, Sequence[str]]]) -> "Frame":
        """The rows that `problem.where` keeps."""
        frame = self.having(
            (column, values) for name, values in filters for column in self.find("where", [name])
        )
        if not len(frame.rows):
            raise InputError(f"{self.path}: no row matches all of problem.where.")
        return frame

    def having(self, filters: Iterable[tuple["Column", Sequence[str]]]) -> "Frame":
        """The rows in which each of these columns has one of its values."""
        kept = np.ones(len(self.rows), bool)
        for column, values in filters:
            own = self.same(column)
            levels = [level for value in values for level in own.levels_called(value)]
            kept &= np.isin(own.codes, levels)
        return self.only(kept)


class Column:
    """Its levels are its different cells, numbered in order of appearance."""

    def __init__(self, frame: Frame, position: int, heading: str) -> None:
        self.frame, self.position, self.heading = frame, position, heading

    @property
    def number(self) -> int:
        return int(self.frame.grid.column_numbers[self.position])

    @property
    def name(self) -> str:
        return self.heading or f"column {self.number}"

    @functools.cached_property
    def words(self) -> str | None:
        """None if the table has no header."""
        return None if self.frame.heading.names is None else vocabulary.words(self.heading)

    def is_called(self, *patterns: vocabulary.Pattern) -> bool:
        words = self.words
        return words is not None and any(pattern.fullmatch(words) for pattern in patterns)

    @functools.cached_property
    def values(self) -> Floats:
        return self.frame.heading.values[self.frame.rows, self.position]

    @functools.cached_property
    def numbers(self) -> Floats:
        """Its values, without the cells that have none."""
        missing = np.isnan(self.values)
        return self.values[~missing] if missing.any() else self.values

    @functools.cached_property
    def padding(self) -> Flags:
        return self.frame.numerals.padding[self.frame.rows, self.position]

    @functools.cached_property
    def is_text(self) -> bool:
        return 2 * len(self.numbers) < len(self.padding) - self.padding.sum()

    @functools.cached_property
    def is_boolean(self) -> bool:
        flags = self.frame.numerals.boolean[self.frame.rows, self.position]
        return bool(flags.any() and (flags | self.padding).all())

    @functools.cached_property
    def is_whole(self) -> bool:
        return not self.is_text and bool((self.numbers == np.floor(self.numbers)).all())

    @functools.cached_property
    def codes(self) -> Integers:
        """Each row's level."""
        grid, rows = self.frame.grid, self.frame.rows
        written, typed = grid.text_in(rows, self.position), grid.typed[rows, self.position]
        if np.isnan(typed).all():
            return _encode(written)
        return combine([_encode(written), _encode(pa.array(np.nan_to_num(typed, nan=math.pi)))])

    @functools.cached_property
    def counts(self) -> Integers:
        return np.bincount(self.codes)

    @property
    def levels(self) -> int:
        return len(self.counts)

    @property
    def is_distinct(self) -> bool:
        return self.levels == len(self.codes)

    @functools.cached_property
    def first_rows(self) -> Integers:
        return first_rows(self.codes)

    def cell(self, row: int) -> str:
        return self.frame.grid.cell(int(self.frame.rows[row]), self.position)

    def label(self, level: int) -> str:
        return vocabulary.canonical(self.cell(int(self.first_rows[level])))

    def levels_called(self, wanted: str) -> list[int]:
        labels = [self.label(level) for level in range(self.levels)]
        wanted = vocabulary.canonical(wanted)
        try:
            number = float({"true": "1", "false": "0"}.get(wanted.lower(), wanted))
        except ValueError:
            number = math.nan
        same_number = np.flatnonzero(self.values[self.first_rows] == number).tolist()
        found = [level for level, label in enumerate(labels) if label == wanted] + same_number
        if not found:
            raise unknown_name(f"problem.where.{self.name}", wanted, labels[:MOST_OFFERED])
        return found

    def complaint(self, row: int, fault: str) -> InputError:
        frame = self.frame
        name = f" ({self.name})" if frame.heading.names else ""
        place = f"row {frame.grid.row_numbers[frame.rows[row]]}, column {self.number}{name}"
        return InputError(f"{frame.path}, {place}: {self.cell(row)!r} {fault}.")


def _encode(cells: pa.Array) -> Integers:
    return pc.dictionary_encode(cells).indices.to_numpy().astype(np.int64)


def combine(codes: Sequence[Integers]) -> Integers:
    """A level for each combination of levels, in order of appearance."""
    combined = codes[0]
    for further in codes[1:]:
        combined = _encode(pa.array(combined * (further.max() + 1) + further))
    return combined


def combinations(columns: Sequence[Column]) -> int:
    """How many combinations of their levels occur."""
    if any(column.is_distinct for column in columns):
        return len(columns[0].codes)
    return int(combine([column.codes for column in columns]).max()) + 1 if columns else 1


def first_rows(codes: Integers) -> Integers:
    """Where each level first appears."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))

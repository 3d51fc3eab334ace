"""Works out which cells of a table are which design's recorded outputs."""

import hashlib
import itertools
import math
import re
import statistics
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rns_dist import checks
from rns_dist.errors import InputError, unknown_name
from rns_dist.notices import log
from rns_dist.problems import numerals
from rns_dist.problems.grid_files import Entry, Row, read_grid
from rns_dist.problems.model import MAX_DESIGNS, MAX_MAGNITUDE

TABLE_KEYS = (
    "layout", "header", "index", "design_column", "value_column",
    "decimal", "delimiter", "encoding", "sheet",
)  # fmt: skip
INDEX_NAME = re.compile(
    r"(|#|unnamed: 0|index|id|no\.?|nr\.?|(row|run|rep|replication|replicate|sample|trial|seed"
    r"|obs|observation|iteration)([ _]?(id|no\.?|number|#))?)"
)
DESIGN_NAME = re.compile(
    r"(design|system|alternative|arm|scenario|policy|config\w*)([ _]?(id|name))?"
)
PADDING = {"", "na", "nan", "n/a", "#n/a", "null", "none"}


class Table(NamedTuple):
    labels: tuple[str, ...]
    values: tuple[NDArray[np.float64], ...]

    def means(self) -> tuple[float, ...]:
        """Summed as decimals, so that designs whose records tie are both best."""
        totals = (sum(map(Decimal, map(repr, values.tolist()))) for values in self.values)
        return tuple(float(t / len(values)) for t, values in zip(totals, self.values, strict=True))

    def digest(self) -> str:
        parts = (hashlib.sha256(values.astype("<f8").tobytes()).digest() for values in self.values)
        return hashlib.sha256(b"".join(parts)).hexdigest()


def read_table(path: Path, options: Mapping[str, Any]) -> Table:
    for key, allowed in (("layout", ("wide", "long")), ("decimal", ("point", "comma"))):
        if options.get(key, allowed[0]) not in allowed:
            raise unknown_name(f"problem.{key}", options[key], allowed)
    for key in {"header", "index"} & options.keys():
        checks.flag(f"problem.{key}", options[key])
    return _Reader(path, options).table()


def _text(cell: Entry) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def _filled(row: Row) -> list[Entry]:
    return [cell for cell in row.cells if cell != ""]


def _is_comment(row: Row) -> bool:
    return _text(_filled(row)[0]).startswith("# ")


def _is_data(row: Row, usual_width: int) -> bool:
    """A title may hold a number too, as in `Seed,42`, but it is narrower than the table."""
    numeric = [numerals.looks_numeric(cell) for cell in _filled(row)]
    wide = len(numeric) >= usual_width
    return not _is_comment(row) and (all(numeric) or (any(numeric) and wide))


def _counts_up(values: list[float | None]) -> bool:
    return values[:1] in ([0], [1]) and values == list(
        range(int(values[0] or 0), 10**8)[: len(values)]
    )


def _all_whole(values: list[float | None]) -> bool:
    return all(value is not None and value.is_integer() for value in values)


class _Reader:
    def __init__(self, path: Path, options: Mapping[str, Any]) -> None:
        self.path, self.options = path, options
        self.grid = read_grid(path, options)
        self.notes = [self.grid.described]
        self.rows = self._below_the_title()
        self.columns = [
            column
            for column in range(len(self.grid.column_numbers))
            if any(row.cells[column] != "" for row in self.rows)
        ]
        if len(self.rows) < 2 or len(self.columns) < 2:
            raise InputError(
                f"{path} ({self.grid.described}) needs two or more rows and columns. "
                "If it has them, set problem.delimiter."
            )
        self.decimal = options.get("decimal") or self._decimal_mark()
        self.header = self.rows.pop(0) if self._has_header() else None

    def _ambiguous(self, doubt: str, key: str, choices: str) -> InputError:
        return InputError(f"{self.path} is ambiguous: {doubt}. Set problem.{key} to {choices}.")

    def _below_the_title(self) -> list[Row]:
        """The table starts at its first row of data, or at the row of names just above that."""
        rows = self.grid.rows
        usual = statistics.median_low(len(_filled(row)) for row in rows[-200:]) if rows else 0
        start = next((at for at, row in enumerate(rows) if _is_data(row, usual)), 0)
        # A row that names a design is data even if its output is bad, and must not be skipped.
        while start and _filled(rows[start - 1])[0] in self._repeated_labels(rows[start:]):
            start -= 1
        above = (at for at in reversed(range(start)) if len(_filled(rows[at])) >= max(2, usual - 1))
        header = next(above, None)
        if header is not None and header == start - 1 and not _is_comment(rows[header]):
            start = header
        elif header is not None and not _is_comment(rows[header]) and "header" not in self.options:
            doubt = f"row {rows[start - 1].number} stands between the names and the outputs"
            raise self._ambiguous(doubt, "header", "false to skip all above the outputs")
        if start:
            self.notes.append(f"{start} title row{'s' * (start > 1)} skipped")
        return rows[start:]

    @staticmethod
    def _repeated_labels(rows: list[Row]) -> set[Entry]:
        firsts = (_filled(row)[0] for row in rows[:5000])
        return {cell for cell in firsts if not numerals.looks_numeric(cell)}

    def _decimal_mark(self) -> str:
        cells = itertools.chain.from_iterable(row.cells for row in self.rows)
        mark, doubtful = numerals.decimal_mark(cells, self.grid.delimiter)
        if doubtful:
            readings = (f"{m} if it is {numerals.parse(doubtful, m):g}" for m in numerals.PATTERNS)
            raise self._ambiguous(f"{doubtful} has two readings", "decimal", ", or ".join(readings))
        self.notes += ["decimal commas"] * (mark == "comma")
        return mark

    def _parsed(self, column: int, skip: int = 0) -> list[float | None]:
        """The top of a column, which is enough to tell what it is."""
        cells = (row.cells[column] for row in self.rows[skip : skip + 5000])
        return [numerals.parse(c, self.decimal) for c in cells if _text(c).lower() not in PADDING]

    def _is_text(self, column: int, skip: int = 0) -> bool:
        parsed = self._parsed(column, skip)
        return parsed.count(None) > len(parsed) / 2

    def _has_header(self) -> bool:
        known = self.options.get("header", self.grid.has_header)
        if known is not None:
            return bool(known)
        first = self.rows[0]
        if _filled(first)[0] in self._repeated_labels(self.rows[1:]):
            return False
        numeric = [column for column in self.columns if not self._is_text(column, skip=1)]
        cells = [first.cells[column] for column in numeric]
        values = [numerals.parse(cell, self.decimal) for cell in cells if cell != ""]
        if values.count(None) == len(values):
            return True
        heads_index = numeric[0] == self.columns[0] and INDEX_NAME.fullmatch(
            _text(cells[0]).lower()
        )
        if heads_index and (cells[0] != "" or _counts_up(self._parsed(numeric[0], skip=1))):
            return True
        if None in values:
            doubt = (
                f"row {first.number} mixes text and numbers ({', '.join(map(_text, cells[:5]))})"
            )
            raise self._ambiguous(doubt, "header", "true or false")
        fractions_below = sum(not _all_whole(self._parsed(c, skip=1)) for c in numeric)
        names = _all_whole(values) and len(set(values)) == len(values) > 1
        if names and (fractions_below > 1 or (len(values) > 2 and _counts_up(values))):
            doubt = f"the whole numbers in row {first.number} may be names"
            raise self._ambiguous(doubt, "header", "true or false")
        return False

    def _name(self, column: int) -> str:
        named = _text(self.header.cells[column]) if self.header else ""
        return named or f"column {self.grid.column_numbers[column]}"

    def _named(self, column: int, pattern: re.Pattern[str]) -> bool:
        return bool(self.header and pattern.fullmatch(_text(self.header.cells[column]).lower()))

    def _is_index(self, column: int) -> bool:
        if "index" in self.options:
            return bool(self.options["index"])
        parsed = self._parsed(column)
        labels = [row.cells[column] for row in self.rows]
        distinct = len(set(labels)) == len(labels)
        if self._named(column, INDEX_NAME) and self.header:
            unnamed = self.header.cells[column] == ""
            if not unnamed or _all_whole(parsed[:-1]) or (self._is_text(column) and distinct):
                return True
        if _counts_up(parsed) and len(parsed) >= 5:
            return True
        rising = _all_whole(parsed) and len(parsed) >= 8 and parsed == sorted(set(parsed))  # type: ignore[type-var]
        if (
            rising
            or (len(parsed) > 2 and _counts_up(parsed))
            or (self._is_text(column) and distinct)
        ):
            doubt = f"{self._name(column)} may only name the rows (designs must be in columns)"
            raise self._ambiguous(doubt, "index", "true or false")
        return False

    def _chosen_column(self, key: str) -> int | None:
        if key not in self.options:
            return None
        columns = {str(self.grid.column_numbers[column]): column for column in self.columns}
        columns |= {self._name(column): column for column in self.columns}
        if str(self.options[key]) not in columns:
            raise unknown_name(f"problem.{key}", self.options[key], columns)
        return columns[str(self.options[key])]

    def _design_column(self) -> int | None:
        """None if each design has a column of its own."""
        layout, chosen = self.options.get("layout"), self._chosen_column("design_column")
        if layout == "wide" or chosen is not None:
            return chosen
        named = [column for column in self.columns if self._named(column, DESIGN_NAME)]
        candidates = named or [column for column in self.columns if self._is_text(column)]
        if len(candidates) > 1:
            doubt = f"{' and '.join(map(self._name, candidates))} could each name the designs"
            raise self._ambiguous(doubt, "design_column", "one of them")
        if candidates or layout == "long":
            return (candidates or self.columns)[0]
        codes = self._parsed(self.columns[0])
        if len(self.columns) == 2 and _all_whole(codes) and 1 < len(set(codes)) <= len(codes) / 2:
            in_blocks = len(list(itertools.groupby(codes))) == len(set(codes))
            in_turns = codes[len(set(codes)) :] == codes[: -len(set(codes))]
            if in_blocks or in_turns or not _all_whole(self._parsed(self.columns[1])):
                doubt = f"{self._name(self.columns[0])} may number the designs"
                raise self._ambiguous(doubt, "layout", "long (it does) or wide")
        return None

    def _value_column(self, design: int) -> int:
        chosen = self._chosen_column("value_column")
        others = [c for c in self.columns if c != design and not self._named(c, INDEX_NAME)]
        others = [column for column in others if not self._is_text(column)] or others
        if chosen is None and len(others) != 1:
            doubt = f"the outputs may be in any of {[self._name(column) for column in others]}"
            raise self._ambiguous(doubt, "value_column", "one of them, or problem.layout to wide")
        return others[0] if chosen is None else chosen

    def _bad(self, row: Row, column: int, complaint: str) -> InputError:
        name = f" ({self._name(column)})" if self.header else ""
        place = f"row {row.number}, column {self.grid.column_numbers[column]}{name}"
        return InputError(f"{self.path}, {place}: {_text(row.cells[column])!r} {complaint}.")

    def _value(self, row: Row, column: int) -> float:
        value = numerals.parse(row.cells[column], self.decimal)
        if value is None or math.isnan(value) or abs(value) > MAX_MAGNITUDE:
            raise self._bad(row, column, f"is not a finite number with a decimal {self.decimal}")
        return value + 0.0

    def _wide(self, column: int) -> list[float]:
        end = len(self.rows)
        while end and _text(self.rows[end - 1].cells[column]).lower() in PADDING:
            end -= 1
        if self.header and self.header.cells[column] == "" and end:
            row = next(row for row in self.rows if row.cells[column] != "")
            raise self._bad(row, column, "stands in a column with no name")
        return [self._value(row, column) for row in self.rows[:end] if row.cells[column] != ""]

    def _long(self, design: int, column: int) -> list[tuple[str, list[float]]]:
        designs: dict[str, list[float]] = {}
        for row in self.rows:
            if row.cells[design] == "":
                raise self._bad(row, design, "names no design")
            designs.setdefault(_text(row.cells[design]), []).append(self._value(row, column))
        self.notes.append(f"designs in {self._name(design)}, outputs in {self._name(column)}")
        return list(designs.items())

    def _drop_index(self) -> None:
        index = self.columns.pop(0)
        self.notes.append(f"{self._name(index)} is an index")
        if not self._is_text(index):
            for row in self.rows:  # a row of totals must not pass for outputs
                if not numerals.looks_numeric(row.cells[index]):
                    raise self._bad(row, index, "is no row number; remove any summary row")

    def table(self) -> Table:
        if self._is_index(self.columns[0]):
            self._drop_index()
        design = self._design_column()
        if design is None:
            for column in [column for column in self.columns if self._is_text(column)]:
                self.columns.remove(column)
                self.notes.append(f"{self._name(column)} is text, and left out")
            designs = [(self._name(column), self._wide(column)) for column in self.columns]
        else:
            designs = self._long(design, self._value_column(design))
        for label, values in designs:
            if len(values) < 2:
                raise InputError(f"{self.path}: design {label} needs two or more outputs.")
        if not 2 <= len(designs) <= MAX_DESIGNS:
            raise InputError(f"{self.path} needs 2 to {MAX_DESIGNS:,} designs, not {len(designs)}.")
        table = Table(tuple(d[0] for d in designs), tuple(np.array(d[1]) for d in designs))
        shown = [f"{label} ({len(v)} outputs, mean {np.mean(v):.6g})" for label, v in designs[:12]]
        log.info(
            f"Read {len(designs)} designs from {self.path} ({'; '.join(self.notes)}): "
            f"{', '.join(shown)}{', ...' * (len(designs) > 12)}"
        )
        return table

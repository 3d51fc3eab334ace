"""A reading says which cells are which design's outputs. This takes them out, and checks them."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from rns_dist.problems.model import MAX_MAGNITUDE, MAX_TABLE_DESIGNS
from rns_dist.problems.tables import vocabulary
from rns_dist.problems.tables.frame import Column, Frame, combine, first_rows
from rns_dist.problems.tables.options import AmbiguousTableError
from rns_dist.support.arrays import Flags, Floats, Integers
from rns_dist.support.errors import InputError
from rns_dist.support.notices import counted

VALUES_AT_A_TIME = 100_000


class Table(NamedTuple):
    labels: tuple[str, ...]
    values: tuple[Floats, ...]
    numbers: tuple[Integers, ...] = ()
    """If the outputs are paired, the number of each one's replication, in rising order."""
    numbered_by: str = ""
    """The columns that name those replications, if any do."""
    repeats: tuple[Flags, ...] = ()
    """If some rows repeat an earlier one's design, seed and output, which outputs those are."""

    def means(self) -> tuple[float, ...]:
        """Summed as decimals, so that designs whose records tie are both best."""
        return tuple(float(_decimal_sum(values) / len(values)) for values in self.values)

    def digest(self) -> str:
        parts = (hashlib.sha256(values.astype("<f8").tobytes()).digest() for values in self.values)
        return hashlib.sha256(b"".join(parts)).hexdigest()

    def summary(self, most: int) -> str:
        shown = [
            f"{label} ({counted(len(values), 'output')}, mean {values.mean():.6g})"
            for label, values in zip(self.labels[:most], self.values, strict=False)
        ]
        return ", ".join(shown + ["..."] * (len(self.labels) > most))


def _decimal_sum(values: Floats) -> Decimal:
    """Of the shortest decimals that give these doubles."""
    # Most files hold under 15 digits, which whole numbers add exactly, and far more quickly.
    places = 15 - len(str(int(np.abs(values).max())))
    if places >= 0:
        whole = np.round(values * 10.0**places)
        if (whole / 10.0**places == values).all():
            starts = np.arange(0, len(values), 2**13)  # so many of 1e15 fit in 64 bits
            total = sum(np.add.reduceat(whole.astype(np.int64), starts).tolist())
            return Decimal(total).scaleb(-places)
    total = Decimal(0)
    for start in range(0, len(values), VALUES_AT_A_TIME):
        shortest = pa.array(values[start : start + VALUES_AT_A_TIME]).cast(pa.string())
        total = sum(map(Decimal, shortest.to_numpy(zero_copy_only=False)), total)
    return total


@dataclass
class Reading:
    layout: str
    designs: list[Column]
    """The columns whose combinations name the designs. A wide table has none."""
    outputs: list[Column]
    where: dict[Column, str] = field(default_factory=dict)
    """The one value that is kept of each of these columns."""
    keys: dict[str, Any] = field(default_factory=dict)
    """Those that ask for this reading, but for `where`."""

    def described(self) -> str:
        if self.layout == "wide":
            return "a column for each design"
        designs = " and ".join(column.name for column in self.designs) or "the rows"
        first, last = self.outputs[0].name, self.outputs[-1].name
        outputs = first if len(self.outputs) == 1 else f"{first} to {last}"
        return f"designs in {designs}, outputs in {outputs}"


def reference(column: Column) -> str:
    """What to call a column in a key."""
    namesakes = column.frame.name_counts[column.name]
    is_plain = column.name.isprintable() and not set(column.name) & set("\\$*")
    return column.name if namesakes == 1 and is_plain else f"column {column.number}"


def references(columns: Sequence[Column]) -> str | list[str]:
    return reference(columns[0]) if len(columns) == 1 else list(map(reference, columns))


def extract(reading: Reading, frame: Frame, spellings: str | None) -> Table:
    """`frame` has only the rows that the reading keeps."""
    designs, outputs = ([*map(frame.same, group)] for group in (reading.designs, reading.outputs))
    if reading.layout == "wide":
        labels, values = [c.name for c in outputs], [_down_a_column(c) for c in outputs]
    else:
        codes, labels = design_codes(frame, designs, spellings)
        _check_count(frame, len(labels))
        if reading.layout == "rows":
            if len(labels) < len(codes):
                raise InputError(f"{frame.path}: two rows spell one design's name differently.")
            values = _along_the_rows(frame, outputs)
        else:
            _check_numbers(outputs[0], np.ones(len(codes), bool))
            values = by_design(outputs[0].values, codes)
    for label, recorded in zip(labels, values, strict=True):
        if len(recorded) < 2:
            raise InputError(f"{frame.path}: design {label} needs two or more outputs.")
    _check_count(frame, len(labels))
    return Table(tuple(labels), tuple(values))


def by_design(values: NDArray[Any], design_of: Integers) -> list[NDArray[Any]]:
    """Splits a value for each row into an array for each design, in the order of the rows."""
    in_order = values[np.argsort(design_of, kind="stable")]
    return np.split(in_order, np.bincount(design_of).cumsum()[:-1])


def _check_count(frame: Frame, designs: int) -> None:
    if not 2 <= designs <= MAX_TABLE_DESIGNS:
        raise InputError(f"{frame.path} needs 2 to {MAX_TABLE_DESIGNS:,} designs, not {designs:,}.")


def _check_numbers(column: Column, needed: Flags) -> None:
    bad = needed & ~(np.abs(column.values) <= MAX_MAGNITUDE)
    if bad.any():
        decimal = column.frame.heading.decimal
        raise column.complaint(
            int(bad.argmax()), f"is not a finite number with a decimal {decimal}"
        )


def _before_the_padding(padding: Flags) -> Flags:
    """Along the last axis. Only at the end does NA stand for an output that was never made."""
    return ~np.logical_and.accumulate(padding[..., ::-1], axis=-1)[..., ::-1]


def _down_a_column(column: Column) -> Floats:
    frame = column.frame
    needed = frame.grid.filled[frame.rows, column.position] & _before_the_padding(column.padding)
    if frame.heading.names and not column.heading and needed.any():
        raise column.complaint(int(needed.argmax()), "stands in a column with no name")
    _check_numbers(column, needed)
    return column.values[needed]


def _along_the_rows(frame: Frame, outputs: list[Column]) -> list[Floats]:
    cells = np.ix_(frame.rows, np.array([column.position for column in outputs]))
    values = frame.heading.values[cells]
    needed = frame.grid.filled[cells] & _before_the_padding(frame.numerals.padding[cells])
    for at in np.flatnonzero((needed & ~(np.abs(values) <= MAX_MAGNITUDE)).any(axis=0)):
        _check_numbers(outputs[at], needed[:, at])
    return [row[kept] for row, kept in zip(values, needed, strict=True)]


def design_codes(
    frame: Frame, columns: list[Column], spellings: str | None
) -> tuple[Integers, list[str]]:
    """Each row's design, and the designs' labels. With no columns, each row is a design."""
    if not columns:
        numbers = frame.grid.row_numbers[frame.rows[: MAX_TABLE_DESIGNS + 1]]
        return np.arange(len(frame.rows)), [f"row {number}" for number in numbers]
    for column in columns:
        if not (filled := frame.grid.filled[frame.rows, column.position]).all():
            raise column.complaint(int(filled.argmin()), "names no design")
        if column.levels > 2 * MAX_TABLE_DESIGNS:
            _check_count(frame, column.levels)
    codes = combine([_one_spelling(column, spellings) for column in columns])
    _check_count(frame, int(codes.max()) + 1)
    return codes, [design_label(columns, row) for row in first_rows(codes)]


def design_label(columns: list[Column], row: int) -> str:
    """The cell that names a row's design, or for several factors, `policy=A beds=4`."""
    cells = [vocabulary.canonical(column.cell(row)) for column in columns]
    pairs = (f"{column.name}={cell}" for column, cell in zip(columns, cells, strict=True))
    return " ".join(pairs) if len(columns) > 1 else "".join(cells)


def _one_spelling(column: Column, spellings: str | None) -> Integers:
    """The column's codes, with one for all that spell a name alike."""
    labels = [column.label(level) for level in range(column.levels)]
    numbers = column.values[column.first_rows].tolist()
    first_spelling: dict[str | float, str] = {}
    merged: dict[str, int] = {}
    codes = []
    for label, number in zip(labels, numbers, strict=True):
        usual = first_spelling.setdefault(
            vocabulary.folded(label) if np.isnan(number) else number, label
        )
        if usual != label and spellings is None:
            choices = [({"spellings": "merge"}, "they are one design")]
            choices += [({"spellings": "keep"}, "they are two designs")]
            doubt = f"{column.name} has both {usual!r} and {label!r}"
            raise AmbiguousTableError(column.frame.path, doubt, choices)
        codes.append(merged.setdefault(usual if spellings == "merge" else label, len(merged)))
    return np.array(codes)[column.codes]

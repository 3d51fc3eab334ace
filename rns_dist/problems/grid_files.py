"""Reads a CSV, TSV, xlsx or Parquet file as a grid of cells, with no opinion on their meaning."""

import csv
import io
import re
import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from rns_dist.checks import refuse
from rns_dist.errors import InputError, unknown_name
from rns_dist.files import unicode_encoding

Entry: TypeAlias = str | float
"""Text is trimmed, and an empty cell is ""."""

MAX_BYTES = 50 * 2**20
MAX_CELLS = 5_000_000
DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}


class Row(NamedTuple):
    number: int
    """As the user's editor or spreadsheet shows it."""
    cells: list[Entry]


class Grid(NamedTuple):
    rows: list[Row]
    """Without blank rows and columns, and all of one length."""
    column_numbers: list[int]
    described: str
    delimiter: str = ""
    has_header: bool | None = None


def read_grid(path: Path, options: Mapping[str, Any]) -> Grid:
    try:
        if not path.is_file() or path.stat().st_size > MAX_BYTES:
            raise refuse("problem.path", path, f"an existing file of at most {MAX_BYTES >> 20} MiB")
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"problem.path={path} cannot be read: {error.strerror}.") from error
    if content.startswith(b"PAR1"):
        return _parquet(path)
    if content.startswith(b"PK\x03\x04"):
        return _workbook(path, content, options.get("sheet"))
    if content.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"%PDF")):
        raise refuse("problem.path", path, "CSV, TSV, xlsx or Parquet; save it as one of those")
    return _delimited(path, content, options)


def _entry(cell: Any) -> Entry:
    if isinstance(cell, int | float):
        return float(cell)
    return "" if cell is None else str(cell).strip().strip("\ufeff\u200b")


def _grid(path: Path, numbered: Iterable[tuple[int, Iterable[Any]]], *about: Any) -> Grid:
    rows, cells, used = [], 0, set[int]()
    for number, raw in numbered:
        row = Row(number, [_entry(cell) for cell in raw])
        filled = [column for column, cell in enumerate(row.cells) if cell != ""]
        if filled:
            rows.append(row)
            used.update(filled)
        cells += len(row.cells)
        if max(cells, len(rows) * len(used)) > MAX_CELLS:
            raise refuse("problem.path", path, f"a table of at most {MAX_CELLS:,} cells")
    columns = sorted(used)
    for row in rows:
        row.cells[:] = [row.cells[column] if column < len(row.cells) else "" for column in columns]
    return Grid(rows, [column + 1 for column in columns], *about)


def _parquet(path: Path) -> Grid:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(path)
        if file.metadata.num_rows * file.metadata.num_columns > MAX_CELLS:
            raise refuse("problem.path", path, f"a table of at most {MAX_CELLS:,} cells")
        table = file.read()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"problem.path={path} is not readable as Parquet: {error}") from error
    table = table.select([name for name in table.column_names if not name.startswith("__index")])
    records = zip(*(column.to_pylist() for column in table.columns), strict=True)
    return _grid(path, enumerate([table.column_names, *records]), "Parquet", "", True)


def _workbook(path: Path, content: bytes, sheet: Any) -> Grid:
    import openpyxl

    try:
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except (zipfile.BadZipFile, KeyError, OSError, ValueError) as error:
        raise InputError(f"problem.path={path} is not readable as xlsx: {error}") from error
    if sheet is not None and str(sheet) not in book.sheetnames:
        raise unknown_name("problem.sheet", sheet, book.sheetnames)
    grids = {}
    for page in book.worksheets:
        if page.title == str(sheet) or (sheet is None and page.sheet_state == "visible"):
            page.reset_dimensions()  # some writers record a wrong size
            grid = _grid(path, enumerate(page.values, 1), f"xlsx, sheet {page.title}")
            if len(grid.rows) > 1 and len(grid.column_numbers) > 1:
                grids[page.title] = grid
    if len(grids) > 1:
        raise InputError(f"{path} has several sheets. Set problem.sheet to one of {list(grids)}.")
    return next(iter(grids.values()), Grid([], [], "xlsx"))


def _decode(path: Path, content: bytes, encoding: Any) -> tuple[str, str]:
    found = str(encoding or unicode_encoding(content))
    try:
        return content.decode(found), found.removesuffix("-sig")
    except LookupError:
        raise refuse("problem.encoding", encoding, "an encoding such as utf-8 or cp1252") from None
    except UnicodeDecodeError as error:
        if encoding or found != "utf-8":
            raise InputError(f"{path} is not {found} ({error}). Set problem.encoding.") from None
    # Code pages agree on digits, so a wrong guess garbles names only, and keeps them distinct.
    described = "cp1252 (a guess that affects names only; problem.encoding overrides it)"
    return content.decode("cp1252", errors="backslashreplace"), described


def _delimited(path: Path, content: bytes, options: Mapping[str, Any]) -> Grid:
    text, encoding = _decode(path, content, options.get("encoding"))
    text, name = text.rstrip("\x1a"), options.get("delimiter")
    names = {delimiter: name for name, delimiter in DELIMITERS.items()}
    if hint := re.match(r'\ufeff?"?sep=([\t;|,])"?[ ,;]*(?=[\r\n])', text):
        text, name = text[hint.end() :], name or names[hint[1]]
    name = names.get(name, name) if name else _likely_delimiter(text)
    if name not in DELIMITERS:
        raise unknown_name("problem.delimiter", name, DELIMITERS)
    try:
        return _grid(path, _records(text, name), f"{name}-separated, {encoding}", name)
    except csv.Error as error:
        raise InputError(f"problem.path={path} is not readable as a table: {error}") from error


def _records(text: str, delimiter: str) -> Iterable[tuple[int, list[str]]]:
    lines = io.StringIO(text, newline="")
    reader = csv.reader(lines, delimiter=DELIMITERS[delimiter], skipinitialspace=True)
    return ((reader.line_num, record) for record in reader)


def _likely_delimiter(text: str) -> str:
    """A comma or a space may stand inside a cell, so any other that is common wins."""
    lines = [re.sub(r'"[^"]*"', "", line).strip(" ") for line in text[:100_000].splitlines()[:200]]
    counts = {name: sum(mark in line for line in lines) for name, mark in DELIMITERS.items()}
    enough = max(2, max(counts.values()) / 3)
    return next((name for name, count in counts.items() if count >= enough), "comma")

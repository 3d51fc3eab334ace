"""Reads CSV and its kin, in any encoding."""

import array
import csv
import io
import re
from pathlib import Path

import numpy as np
import pyarrow as pa

from rns_dist.problems.tables.grid import MAX_CELLS, Grid, assemble, too_many_cells
from rns_dist.support.checks import refuse
from rns_dist.support.errors import InputError, unknown_name
from rns_dist.support.files import unicode_encoding
from rns_dist.support.notices import counted, log

DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
# What Windows and spreadsheets write. A few names are too little text to choose among more.
CODE_PAGES = (
    "cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "cp874",
    "cp932", "cp949", "gb18030", "big5",
)  # fmt: skip
CELLS_AT_A_TIME = 200_000


def read_delimited(path: Path, content: bytes, encoding: str | None, delimiter: str | None) -> Grid:
    text, encoding = _decode(path, content, encoding)
    text = text.rstrip("\x1a")
    names = {mark: name for name, mark in DELIMITERS.items()}
    if hint := re.match(r'\ufeff?"?sep=([\t;|,])"?[ ,;]*(?=[\r\n])', text):
        text, delimiter = text[hint.end() :], delimiter or names[hint[1]]
    delimiter = names.get(delimiter, delimiter) if delimiter else _likely_delimiter(text)
    if delimiter not in DELIMITERS:
        raise unknown_name("problem.delimiter", delimiter, DELIMITERS)
    try:
        grid = _split(path, text, DELIMITERS[delimiter])
    except csv.Error as error:
        raise InputError(f"problem.path={path} is not readable as a table: {error}") from error
    grid.described, grid.delimiter = f"{delimiter}-separated, {encoding}", delimiter
    return grid


def _split(path: Path, text: str, mark: str) -> Grid:
    lines = io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), "utf-8", newline="")
    reader = csv.reader(lines, delimiter=mark, skipinitialspace=True)
    chunks, cells, record = [], list[str](), list[str]()
    fields, row_numbers = array.array("q"), array.array("q")
    for record in filter(None, reader):
        cells += record
        fields.append(len(record))
        row_numbers.append(reader.line_num)
        if len(cells) > CELLS_AT_A_TIME:
            chunks.append(pa.array(cells, pa.string()))
            cells = []
            if sum(map(len, chunks)) > 2 * MAX_CELLS:  # empty ones may yet be dropped
                raise too_many_cells(path)
    if record and "\n" in record[-1].strip() and text.count('"') % 2:
        line = reader.line_num - record[-1].rstrip("\n").count("\n")
        raise InputError(f"{path}, row {line}: a quotation mark is never closed.")
    joined = pa.concat_arrays([*chunks, pa.array(cells, pa.string())])
    return assemble(path, joined, None, np.array(fields), np.array(row_numbers))


def _decode(path: Path, content: bytes, encoding: str | None) -> tuple[str, str]:
    found = encoding or unicode_encoding(content)
    try:
        return content.decode(found), found.removesuffix("-sig")
    except LookupError:
        raise refuse("problem.encoding", encoding, "an encoding such as utf-8 or cp1252") from None
    except UnicodeDecodeError as error:
        if encoding or found != "utf-8":
            raise InputError(f"{path} is not {found} ({error}). Set problem.encoding.") from None
    damaged = content.decode(errors="replace")
    strays = damaged.count("\ufffd")
    if len(re.findall(r"[^\x00-\x7f]", damaged)) > 4 * strays:  # code pages seldom pass as UTF-8
        log.warning(f"{path} is taken to be UTF-8, with {counted(strays, 'stray byte')}.")
        return content.decode(errors="backslashreplace"), "utf-8, a guess"
    guess, example = _guess_code_page(content)
    log.warning(
        f"{path} is not UTF-8, and its encoding was guessed to be {guess}, which gives "
        f"{example!r}. If that is garbled, set problem.encoding. Numbers are not affected."
    )
    return content.decode(guess, errors="backslashreplace"), f"{guess}, a guess"


def _guess_code_page(content: bytes) -> tuple[str, str]:
    """The encoding, and the first line that depends on it."""
    import chardet

    # One line for each word: thousands of copies of a name would mislead the detector.
    lines: dict[bytes, bytes] = {}
    for line in content.splitlines():
        if not line.isascii() and len(lines) < 200:
            lines.setdefault(b"".join(re.findall(rb"[\x80-\xff]", line[:2000])), line[:2000])
    sample = b"\n".join(lines.values()) + b"\n"
    guess = chardet.detect(sample, include_encodings=CODE_PAGES, compat_names=False)["encoding"]
    western = sample.decode("cp1252", "replace")
    if not guess or (guess == "cp1250" and all(c.isascii() or c.isalpha() for c in western)):
        guess = "cp1252"  # the two share most letters, and this one is the commoner
    return guess, sample.decode(guess, "replace").splitlines()[0][:60]


def _likely_delimiter(text: str) -> str:
    """A comma or a space may stand inside a cell, so any other that is common wins."""
    lines = text[:2_000_000].splitlines()[:200]
    if len(lines) < 3:  # the rows are very long
        lines = text.splitlines()[:200]
    lines = [re.sub(r'"[^"]*"', "x", line[:10_000]).strip(" ") for line in lines]
    counts = {name: sum(mark in line for line in lines) for name, mark in DELIMITERS.items()}
    enough = max(2, max(counts.values()) / 3)
    return next((name for name, count in counts.items() if count >= enough), "comma")

"""Numbers as spreadsheets write them: either decimal mark, and grouped thousands."""

import re
from collections.abc import Iterable

from rns_dist.problems.grid_files import Entry


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{group} '\u2019\u00a0\u202f]\d{{3}})+)"
    return re.compile(rf"[-+\u2212]?({whole}([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?", re.ASCII)


PATTERNS = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}


def parse(cell: Entry, decimal: str) -> float | None:
    if not isinstance(cell, str):
        return cell
    if not PATTERNS[decimal].fullmatch(cell):
        return None
    mark = "." if decimal == "point" else ","
    return float(re.sub(rf"[^-+\deE{mark}]", "", cell.replace("\u2212", "-")).replace(",", "."))


def looks_numeric(cell: Entry) -> bool:
    return not isinstance(cell, str) or any(p.fullmatch(cell) for p in PATTERNS.values())


def decimal_mark(cells: Iterable[Entry], delimiter: str) -> tuple[str, str | None]:
    """The mark that the cells show, and a cell such as 1,234 if they leave it in doubt."""
    votes, doubtful = {"point": 0, "comma": 0}, None
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            fits = [mark for mark, pattern in PATTERNS.items() if pattern.fullmatch(cell)]
            if len(fits) == 1:
                votes[fits[0]] += 1
                if votes[fits[0]] == 1000:
                    break
            elif fits and ("," in cell or delimiter == "semicolon"):
                doubtful = cell
    return max(votes, key=votes.__getitem__), None if any(votes.values()) else doubtful

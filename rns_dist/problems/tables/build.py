"""Builds the problem for a table of recorded outputs."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from rns_dist.problems.model import Problem
from rns_dist.problems.specs import Spec, name_of, required
from rns_dist.problems.tables import options as table_options
from rns_dist.problems.tables.options import Options, check_options
from rns_dist.support.checks import refuse
from rns_dist.support.errors import InputError
from rns_dist.support.notices import log

if TYPE_CHECKING:
    import pandas as pd

    from rns_dist.problems.tables.grid import Grid
    from rns_dist.problems.tables.readings import Table

KEYS = ("path", *table_options.KEYS)
MAX_BYTES = 50 * 2**20
OTHER_FORMATS = (b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"%PDF")  # xls, gzip and PDF


def build_table(spec: Spec) -> Problem:
    path = Path(str(required(spec, "path"))).expanduser()
    table = read_table(path, check_options(spec), spec["crn"])
    # They enter the id, which must not depend on the order of a machine's sums.
    stds = tuple(float(f"{values.std():.10g}") for values in table.values)
    means, notes = table.means(), dict[str, Any](counts=[len(values) for values in table.values])
    if spec["crn"]:
        best = table.values[means.index(max(means) if spec["goal"] == "max" else min(means))]
        notes["paired_stds"] = [float((best - values).std(ddof=1)) for values in table.values]
    return Problem(
        name_of(spec, path.stem),
        "table",
        spec["goal"],
        means,
        stds,
        {"values_sha256": table.digest()},
        table.values,
        table.labels,
        notes=notes,
    )


def read_table(
    source: "Path | pd.DataFrame", options: Options, crn: bool, *, needs_complete: bool = True
) -> "Table":
    """With `crn` and `needs_complete`, every design must have every replication."""
    # Arrow is slow to import, and most runs read no table.
    from rns_dist.problems.tables.frame import Frame
    from rns_dist.problems.tables.heading import find_heading
    from rns_dist.problems.tables.inference import read_designs
    from rns_dist.problems.tables.numerals import Numerals
    from rns_dist.problems.tables.pairing import check_complete
    from rns_dist.problems.tables.parquet import read_frame

    path = source if isinstance(source, Path) else Path("The frame")
    grid = _read_grid(path, options) if isinstance(source, Path) else read_frame(path, source)
    numerals = Numerals(grid)
    heading = find_heading(path, grid, numerals, options)
    if not len(heading.rows):
        raise InputError(f"{path} has no rows below its names.")
    table, notes = read_designs(Frame(path, grid, numerals, heading, heading.rows), options, crn)
    if crn and needs_complete:
        check_complete(path, table)
    how = "; ".join([grid.described, *heading.notes, *notes])
    log.info(f"Read {len(table.labels):,} designs from {path} ({how}): {table.summary(most=12)}")
    return table


def _read_grid(path: Path, options: Options) -> "Grid":
    from rns_dist.problems.tables import delimited, parquet, workbook

    try:
        if not path.is_file() or path.stat().st_size > MAX_BYTES:
            raise refuse("problem.path", path, f"an existing file of at most {MAX_BYTES >> 20} MiB")
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"problem.path={path} cannot be read: {error.strerror}.") from error
    if content.startswith(b"PAR1"):
        return parquet.read_parquet(path)
    if content.startswith(b"PK\x03\x04"):
        return workbook.read_workbook(path, content, options.sheet)
    if content.startswith(OTHER_FORMATS):
        raise refuse("problem.path", path, "CSV, TSV, xlsx or Parquet; save it as one of those")
    return delimited.read_delimited(path, content, options.encoding, options.delimiter)

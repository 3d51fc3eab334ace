"""Reads a Parquet file as a grid whose first row holds the names."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from rns_dist.problems.tables.grid import MAX_CELLS, Grid, assemble, too_many_cells
from rns_dist.support.arrays import Floats
from rns_dist.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

UNNAMED_INDEX = "__index"  # how the names that pandas makes up begin


def read_parquet(path: Path) -> Grid:
    try:
        file = pq.ParquetFile(path)
        if file.metadata.num_rows * file.metadata.num_columns > MAX_CELLS:
            raise too_many_cells(path)
        return _grid_of(path, file.read(), "Parquet")
    except (pa.ArrowException, OSError, json.JSONDecodeError) as error:
        raise InputError(f"problem.path={path} is not readable as Parquet: {error}") from error


def read_frame(name: Path, frame: "pd.DataFrame") -> Grid:
    """As if it had been saved as Parquet, with text for any column of mixed types."""
    if frame.size > MAX_CELLS:
        raise too_many_cells(name)
    mixed = {column: "string" for column in frame if frame[column].dtypes is np.dtype(object)}
    try:
        table = pa.Table.from_pandas(frame.astype(mixed).rename(columns=str))
    except (pa.ArrowException, ValueError) as error:
        raise InputError(f"The frame cannot be read: {error}") from error
    return _grid_of(name, table, "pandas")


def _grid_of(path: Path, table: pa.Table, described: str) -> Grid:
    pandas = json.loads((table.schema.metadata or {}).get(b"pandas", "{}"))
    height, width = table.num_rows + 1, table.num_columns
    numbers, texts = np.full((height, width), np.nan), []
    for at, (name, column) in enumerate(zip(table.column_names, table.columns, strict=True)):
        numbers[1:, at], text = _cells(column.combine_chunks())
        texts += [pa.array(["" if name.startswith(UNNAMED_INDEX) else name]), text]
    by_row = np.arange(height * width).reshape(width, height).T.ravel()
    text = pa.concat_arrays(texts or [pa.array([], pa.string())]).take(by_row)
    grid = assemble(path, text, numbers.ravel(), np.full(height, width), np.arange(height))
    indexes = pandas.get("index_columns", [])
    grid.index_columns = {at + 1 for at, name in enumerate(table.column_names) if name in indexes}
    grid.described, grid.names_first = described, True
    return grid


def _cells(column: pa.Array) -> tuple[Floats | float, pa.Array]:
    """Its numbers, and its text."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        numbers = column.cast(pa.float64(), safe=False)
        text = pc.if_else(pc.is_nan(numbers), "nan", "").fill_null("")
        return numbers.to_numpy(zero_copy_only=False), text
    try:
        return np.nan, column.cast(pa.string()).fill_null("")
    except pa.ArrowException:
        cells = ["" if cell is None else str(cell) for cell in column.to_pylist()]
        return np.nan, pa.array(cells, pa.string())

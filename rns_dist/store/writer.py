"""Writes a store. A partition's newest file is replaced by a longer one until it is large."""

import contextlib
import uuid
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from rns_dist.cells import Cell
from rns_dist.store import layout
from rns_dist.store.location import SCRATCH
from rns_dist.store.lock import WriterLock
from rns_dist.store.reader import Store
from rns_dist.version import __version__

FULL_ROWS, FULL_BYTES = 100_000, 32 * 2**20


@contextlib.contextmanager
def writing(store: Store) -> Iterator[WriterLock]:
    """Holds the store's lock, creating the store if need be."""
    lock = WriterLock(store.location)
    lock.acquire()
    try:
        for leftover in store.location.files(SCRATCH):
            store.location.delete(leftover)
        if not store.exists:
            marker = {"format": "rns-dist", "version": layout.FORMAT_VERSION, "by": __version__}
            store.location.write_json(layout.FORMAT_FILE, marker)
            store.exists = True
        yield lock
    finally:
        lock.release()


def to_parquet(table: pa.Table) -> pa.Buffer:
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, compression="zstd", write_page_checksum=True)
    return sink.getvalue()


class Writer:
    """Collects rows, whose `cell` field indexes `cells`, until they are saved."""

    def __init__(self, store: Store, lock: WriterLock, cells: Sequence[Cell]) -> None:
        self._store, self._lock, self._location = store, lock, store.location
        described = [cell.columns | {"cell_id": cell.id} for cell in cells]
        self._cells = pa.Table.from_pylist(described, pa.schema(layout.CELL_FIELDS))
        names = [(cell.problem.name, cell.algorithm) for cell in cells]
        numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
        self._partitions = list(numbers)
        self._partition_of = np.array([numbers[name] for name in names])
        self._newest = {name: paths[-1] for name, paths in store.partitions().items()}
        self._unsaved: dict[np.dtype[Any], list[Any]] = defaultdict(list)
        self._run_file = f"{layout.RUNS}/{unique_name()}.json"
        for problem in {cell.problem.id: cell.problem for cell in cells}.values():
            definition = problem.definition() | {"labels": problem.labels}
            path = f"{layout.NOTES}/{problem.id}.json"
            if problem.notes and self._location.read(path) is None:
                self._location.write_json(path, problem.notes)
            if self._location.read(path := f"{layout.PROBLEMS}/{problem.id}.json") is None:
                self._location.write_json(path, definition)

    def add(self, rows: Any) -> None:
        if len(rows):
            self._unsaved[rows.dtype].append(rows)

    def save(self) -> None:
        if self._unsaved:
            self._lock.verify()
        while self._unsaved:
            kind, parts = self._unsaved.popitem()
            rows = np.frombuffer(b"".join(part.tobytes() for part in parts), kind)
            partitions = self._partition_of[rows["cell"]]
            for number in np.unique(partitions):
                self._append(self._partitions[number], self._table(rows[partitions == number]))

    def save_proposal(self, cell: Cell, proposal: Any) -> None:
        self._location.write_json(f"{layout.PROPOSALS}/{cell.id}.json", proposal, indent=None)

    def save_run(self, provenance: dict[str, Any]) -> None:
        self._location.write_json(self._run_file, provenance)

    def _table(self, rows: Any) -> pa.Table:
        columns = self._cells.take(np.ascontiguousarray(rows["cell"])).columns
        for field in layout.BLOCK_FIELDS:
            values = np.ascontiguousarray(rows[field.name])
            if values.ndim == 2:
                offsets = np.arange(len(values) + 1, dtype=np.int32) * values.shape[1]
                columns.append(pa.ListArray.from_arrays(offsets, values.ravel(), field.type))
            else:
                columns.append(pa.array(values, field.type, from_pandas=True))  # NaN is null
        return pa.Table.from_arrays(columns, schema=layout.SCHEMA)

    def _append(self, partition: tuple[str, str], table: pa.Table) -> None:
        path = self._newest.get(partition)
        earlier = self._store.read_file(path) if path else None
        if path and earlier and earlier.num_rows < FULL_ROWS and earlier.nbytes < FULL_BYTES:
            table = pa.concat_tables([earlier, table])
        else:
            path = f"{layout.partition_path(*partition)}/part-{unique_name()}.parquet"
        self._location.write(path, to_parquet(table))
        self._newest[partition] = path


def unique_name() -> str:
    return f"{datetime.now(UTC):%Y%m%dT%H%M%S%f}-{uuid.uuid4().hex[:6]}"


def save_report(
    store: Store, page: str, figures: Mapping[str, bytes], tables: Mapping[str, Any]
) -> str:
    """Needs no lock, since it touches no results. Returns where the page is."""
    location = store.location
    for name, frame in tables.items():
        mixed = [
            column for column in frame if frame[column].dtype == object and column != "allocation"
        ]
        table = pa.Table.from_pandas(
            frame.astype(dict.fromkeys(mixed, "string")), preserve_index=False
        )
        location.write(f"{layout.TABLES}/{name}.parquet", to_parquet(table))
    for name, content in figures.items():
        location.write(f"{layout.FIGURES}/{name}", content)
    location.write(layout.REPORT, page.encode())
    return location.describe(layout.REPORT)

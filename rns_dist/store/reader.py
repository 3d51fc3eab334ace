"""Reads a store. It needs no lock: every file is whole at every moment."""

from collections.abc import Iterable, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from rns_dist.errors import StoreError
from rns_dist.problems.model import Problem
from rns_dist.store import layout
from rns_dist.store.location import DamageError, Location, Where


class Store:
    def __init__(self, where: Where, *, must_exist: bool = True) -> None:
        self.location = location = Location(where)
        if location.folder and location.folder.is_file():
            raise StoreError(f"{location.shown} is a file, and a store is a folder.")
        try:
            marker = location.read_json(layout.FORMAT_FILE)
            version = None if marker is None else int(marker["version"])
        except (DamageError, KeyError, TypeError, ValueError):
            path = location.describe(layout.FORMAT_FILE)
            raise StoreError(f"{path} is damaged; restore it from a copy of the store.") from None
        self.exists = version is not None
        if version is not None and version > layout.FORMAT_VERSION:
            raise StoreError(
                f"{location.shown} has format {version}, and this rns-dist reads up to "
                f"{layout.FORMAT_VERSION}. Upgrade rns-dist; the store was not touched."
            )
        if must_exist and not self.exists:
            raise StoreError(f"{location.shown} is not a store: it has no {layout.FORMAT_FILE}.")
        if not self.exists and (location.files(layout.RESULTS) or location.read(layout.REPORT)):
            raise StoreError(
                f"{location.shown} has results or a report but no {layout.FORMAT_FILE}, so it is "
                "not a store. Choose another folder."
            )

    def partitions(self) -> dict[tuple[str, str], list[str]]:
        """The result files of each problem name and algorithm."""
        found: dict[tuple[str, str], list[str]] = {}
        for path, partition in self.result_files().items():
            if partition is None:
                raise DamageError(self.location, path, "it lies outside any partition")
            found.setdefault(partition, []).append(path)
        return found

    def result_files(self) -> dict[str, tuple[str, str] | None]:
        """Each file's partition, or None if it lies in none."""
        files = {}
        for path in self.location.files(layout.RESULTS):
            folder, _, name = path.rpartition("/")
            if name.endswith(".parquet") and not name.startswith("."):
                files[path] = layout.partition_names(folder)
        return files

    def read_file(self, path: str, columns: Sequence[str] | None = None) -> pa.Table:
        content = self.location.read(path) or b""
        try:
            file = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
            if not file.schema_arrow.equals(layout.SCHEMA):
                raise ValueError("it has other columns than a result file")
            table = file.read(use_threads=False)  # all of it, so that every checksum is verified
            if table.num_rows != file.metadata.num_rows:
                raise ValueError("rows are missing")
        except (pa.ArrowException, OSError, ValueError) as error:
            raise DamageError(self.location, path, error) from error
        return table.select(columns) if columns else table

    def read_partition(
        self, paths: Sequence[str], columns: Sequence[str] | None = None
    ) -> pa.Table:
        """Sorted by cell and block."""
        import pyarrow.compute as pc

        keys = ["cell_id", "first_replication"]
        table = pa.concat_tables(self.read_file(path, columns) for path in paths)
        table = table.sort_by([(key, "ascending") for key in keys])
        if table.num_rows > 1:
            repeats = pc.and_(*(pc.equal(table[key][1:], table[key][:-1]) for key in keys))
            if pc.any(repeats).as_py():
                raise DamageError(self.location, self.repeating(paths)[0], "it repeats blocks")
        return table

    def repeating(self, paths: Iterable[str]) -> list[str]:
        """Files with blocks that a longer file of the partition has too, as after a copy."""
        keys = ["cell_id", "first_replication"]
        tables = {path: self.read_file(path, keys) for path in paths}
        seen, repeating = set[tuple[Any, ...]](), []
        for path in sorted(tables, key=lambda path: (-tables[path].num_rows, len(path))):
            blocks = set(zip(*tables[path].to_pydict().values(), strict=True))
            if len(blocks) < tables[path].num_rows or not seen.isdisjoint(blocks):
                repeating.append(path)
            else:
                seen |= blocks
        return repeating

    def problems(self) -> dict[str, Problem]:
        """By problem_id."""
        problems = {}
        for path in self.json_files(layout.PROBLEMS):
            problem = self.read_problem(path)
            problem.notes.update(self.location.read_json(f"{layout.NOTES}/{problem.id}.json") or {})
            problems[problem.id] = problem
        return problems

    def read_problem(self, path: str) -> Problem:
        try:
            problem = Problem.from_definition(self.location.read_json(path))
        except (KeyError, TypeError) as error:
            raise DamageError(self.location, path, repr(error)) from error
        if not path.endswith(f"/{problem.id}.json"):
            raise DamageError(self.location, path, "its content does not match its name")
        return problem

    def proposal(self, cell_id: str) -> Any:
        return self.location.read_json(f"{layout.PROPOSALS}/{cell_id}.json")

    def runs(self) -> list[dict[str, Any]]:
        """Each run's provenance, oldest first."""
        return [self.location.read_json(path) for path in self.json_files(layout.RUNS)]

    def json_files(self, folder: str) -> list[str]:
        paths = self.location.files(folder)
        return [path for path in paths if path.endswith(".json") and "/." not in path]

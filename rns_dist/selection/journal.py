"""A selection's store: every output as it arrives, and what is needed to carry on from them.

`outputs/*.parquet` has the columns of SCHEMA. `_selection.json` names the model, and lists the
stages: the calls of `select` that began from the outputs before them.
"""

import contextlib
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from rns_dist.problems.simulators.inputs import file_digest
from rns_dist.store.location import DamageError, Location, Where
from rns_dist.store.lock import WriterLock, locked
from rns_dist.store.rows import to_parquet
from rns_dist.support.checks import refuse
from rns_dist.support.errors import InputError, StoreError

FORMAT, MANIFEST, OUTPUTS = 1, "_selection.json", "outputs"
SCHEMA = pa.schema(
    {"design": pa.string(), "position": pa.int64(), "sample": pa.int64(), "output": pa.float64()}
)
ROWS_PER_FILE = 500
"""Each output rewrites the newest file, which at this size takes about a millisecond."""


class Journal:
    def __init__(self, where: Where, lock: WriterLock | None = None) -> None:
        self._lock = lock
        self.location = location = Location(where)
        self.outputs: dict[tuple[int, int], float] = {}
        """By the design's position and the sample's number."""
        self._newest: list[tuple[int, int]] = []
        self._files = [
            it for it in location.files(OUTPUTS) if it.endswith(".parquet") and "/." not in it
        ]
        try:
            self._manifest = location.read_json(MANIFEST)
        except DamageError:
            raise StoreError(
                f"{location.describe(MANIFEST)} is damaged; restore it from a copy."
            ) from None
        if self._manifest is None:
            return
        if self._manifest["format"] > FORMAT:
            raise StoreError(
                f"{location.shown} is of a later format. Upgrade rns-dist; it was not touched."
            )
        for path in self._files:
            try:
                content = pa.BufferReader(location.read(path))
                rows = pq.ParquetFile(content, page_checksum_verification=True).read().to_pydict()
                self._newest = list(zip(rows["position"], rows["sample"], strict=True))
                self.outputs.update(zip(self._newest, rows["output"], strict=True))
            except (pa.ArrowException, OSError, KeyError) as error:
                raise StoreError(
                    f"{location.describe(path)} is damaged ({error}). Move it out of the store, "
                    "and the same call simulates its outputs again."
                ) from None

    @property
    def labels(self) -> list[str] | None:
        return self._manifest and self._manifest["designs"]

    def claim(self, model: Mapping[str, Any], labels: Sequence[str]) -> None:
        """`model` has whatever determines the outputs, by a name for messages."""
        if self._manifest is None and (self._files or self.location.read("format.json")):
            raise StoreError(f"{self.location.shown} holds other results. Choose another folder.")
        if self._manifest is None or not self.outputs:
            self._manifest = {
                "format": FORMAT,
                "designs": list(labels),
                "model": model,
                "files": {},
                "stages": [],
            }
            self._save_manifest()
        before = self._manifest["model"]
        changed = [name for name in {**before, **model} if before.get(name) != model.get(name)]
        changed += [
            f"the file {path}"
            for path, it in self._manifest["files"].items()
            if file_digest(path) != it
        ]
        if changed := [name for name in changed if name != "the model"] or changed:
            shown = self.location.shown
            raise InputError(
                f"{shown} holds outputs of another model, and was not touched. What changed: "
                f"{', '.join(changed)}. Choose another store. If those outputs still hold, as "
                f"after mending a crash, start the new store from them with outputs={shown!r}."
            )

    def note_files(self, paths: Sequence[str]) -> None:
        """Those that the model reads. One in the working folder may move with it."""
        names = {os.path.relpath(it) if it.startswith(os.getcwd() + os.sep) else it for it in paths}
        if new := names - self._manifest["files"].keys():
            self._manifest["files"] |= {name: file_digest(name) for name in sorted(new)}
            self._save_manifest()

    def _counts(self) -> list[int]:
        """Up to each design's last output. A call that was under way leaves a hole below it."""
        counts = [0] * len(self._manifest["designs"])
        for position, sample in self.outputs:
            counts[position] = max(counts[position], sample + 1)
        return counts

    def begin_stage(self, settings: Mapping[str, Any], budget: int) -> list[int]:
        """The counts from which this call begins: an earlier one's, if it is to be replayed."""
        stages = self._manifest["stages"]
        for stage in reversed(stages):
            # Only the latest may go further, or the outputs of those after it would be left out.
            if stage["settings"] == settings and (budget <= stage["budget"] or stage is stages[-1]):
                break
        else:
            stage = {"settings": settings, "counts": self._counts(), "budget": 0}
        if (spent := sum(stage["counts"])) > budget:
            allowed = f"at least {spent:,}, since it includes the outputs in {self.location.shown}"
            raise refuse("budget", budget, allowed)
        if budget > stage["budget"]:
            stages += [] if stage["budget"] else [stage]
            stage["budget"] = budget
            self._save_manifest()
        return list(stage["counts"])

    def _save_manifest(self) -> None:
        self.location.write_json(MANIFEST, self._manifest)

    def add(self, outputs: Mapping[tuple[int, int], float]) -> None:
        if self._lock:
            self._lock.verify()
        if not self._files or len(self._newest) >= ROWS_PER_FILE:
            taken = (
                f"{OUTPUTS}/part-{number:06}.parquet" for number in range(len(self._files), 10**6)
            )
            self._files.append(next(name for name in taken if name not in self._files))
            self._newest = []
        keys, values = [*self._newest, *outputs], self.outputs.get
        positions, samples = zip(*keys, strict=True)
        names = [self._manifest["designs"][position] for position in positions]
        columns = names, positions, samples, [outputs.get(key, values(key)) for key in keys]
        self.location.write(
            self._files[-1], to_parquet(pa.table(list(map(list, columns)), schema=SCHEMA))
        )
        self._newest = keys
        self.outputs.update(outputs)


@contextlib.contextmanager
def journal_at(where: Where) -> Iterator[Journal]:
    """With the store's lock held."""
    with locked(Location(where)) as lock:
        yield Journal(where, lock)


def read_journal(where: Where) -> tuple[tuple[str, ...], list[list[float]]] | None:
    """The designs' names, and each one's outputs up to its first hole. None if it is no store."""
    if os.path.isfile(where) or not (labels := (journal := Journal(where)).labels):
        return None
    outputs: list[list[float]] = [[] for _ in labels]
    for position, own in enumerate(outputs):
        while (position, len(own)) in journal.outputs:
            own.append(journal.outputs[position, len(own)])
    return tuple(labels), outputs

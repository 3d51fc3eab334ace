"""A selection's store: every output as it arrives, and what is needed to carry on from them.

`outputs/*.parquet` has the columns of SCHEMA, and the manifest says where they came from.
"""

import contextlib
from collections.abc import Iterator, Mapping, Sequence

import pyarrow as pa
import pyarrow.parquet as pq

from rns_dist.problems.changes import as_list
from rns_dist.selection.manifest import Manifest, Source
from rns_dist.selection.recorded import Recorded
from rns_dist.simulators.printed import warnings_in
from rns_dist.store.location import Location, Where
from rns_dist.store.lock import WriterLock, locked
from rns_dist.store.rows import to_parquet
from rns_dist.support.errors import InputError, StoreError

OUTPUTS = "outputs"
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
        self._manifest = Manifest.read(location)
        if self._manifest is None:
            return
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
    def manifest(self) -> Manifest:
        assert self._manifest is not None, "the store has not been claimed"
        return self._manifest

    def claim(self, source: Source, labels: Sequence[str]) -> None:
        """Makes it the store of this source's outputs, or refuses if it holds another's."""
        shown = self.location.shown
        if self._manifest is None and (self._files or self.location.read("format.json")):
            raise StoreError(f"{shown} holds other results. Choose another folder.")
        if self._manifest is None or not self.outputs:
            self._manifest = Manifest.create(self.location, source, labels)
        if changed := self._manifest.changes(source):
            raise InputError(
                f"{shown} holds outputs of another model, and was not touched. What changed: "
                f"{as_list(changed)}. Choose another store. {how_to_carry_on(shown)}"
            )

    def counts(self) -> list[int]:
        """Up to each design's last output. A call that was under way leaves a hole below it."""
        counts = [0] * len(self.manifest.labels)
        for position, sample in self.outputs:
            counts[position] = max(counts[position], sample + 1)
        return counts

    def recorded(self) -> Recorded | None:
        """Each design's outputs up to its first hole. None if there is no selection here."""
        if self._manifest is None:
            return None
        outputs: list[list[float]] = [[] for _ in self._manifest.labels]
        for position, own in enumerate(outputs):
            while (position, len(own)) in self.outputs:
                own.append(self.outputs[position, len(own)])
        doubts = tuple(warnings_in(self._manifest.remarks))
        labels, goals = tuple(self._manifest.labels), self._manifest.goals
        return Recorded(labels, outputs, doubts=doubts, goals=goals)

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
        names = [self.manifest.labels[position] for position in positions]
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


def how_to_carry_on(store: str) -> str:
    return (
        "If those outputs still hold, as after mending a crash or changing Python, start the new "
        f"store from them with outputs={store!r}. To keep one store through such changes, give "
        "the model a model_version."
    )

"""Keeps numba's machine code on disk, where nodes of different kinds may share it.

numba's own files are an index and numbered entries with no checksum. Two processors that write at
once can each end up with the other's code, and a damaged file is fatal. Here an entry is one file,
named by all that it depends on, and a file that is not whole is compiled again.
"""

import contextlib
import hashlib
import os
import pickle
import uuid
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import llvmlite
import numba
from numba.core import caching as numba_caching
from numba.core import serialize

from rns_dist.support.caches import kernel_folder

FOLDER = kernel_folder()
CHECKSUM_BYTES = hashlib.sha256().digest_size


class CheckedFiles:
    """Takes the place of numba's `IndexDataCacheFile`, for one function.

    A key holds the function's signature, and the processor's name and features.
    """

    def __init__(self, cache_path: str, filename_base: str, source_stamp: object) -> None:
        self._folder, self._name = Path(cache_path), filename_base

    def _path(self, key: object) -> Path:
        depends_on = key, numba.__version__, llvmlite.__version__
        digest = hashlib.sha256(repr(depends_on).encode()).hexdigest()[:24]
        return self._folder / f"{self._name}.{digest}.kernel"

    def load(self, key: object) -> object:
        with contextlib.suppress(OSError):
            content = self._path(key).read_bytes()
            checksum, pickled = content[:CHECKSUM_BYTES], content[CHECKSUM_BYTES:]
            if hashlib.sha256(pickled).digest() == checksum:
                saved_key, code = pickle.loads(pickled)
                return code if saved_key == key else None
        return None

    def save(self, key: object, code: object) -> None:
        pickled, partial = serialize.dumps((key, code)), self._folder / uuid.uuid4().hex
        try:
            partial.write_bytes(hashlib.sha256(pickled).digest() + pickled)
            os.replace(partial, self._path(key))
        except OSError:  # a full disk only costs time
            partial.unlink(missing_ok=True)

    def flush(self) -> None:
        """numba calls it to drop entries, which their names make needless."""


@contextlib.contextmanager
def caching() -> Iterator[bool]:
    """Around one of numba's decorators. Yields its `cache` argument."""
    if FOLDER is None or not hasattr(numba_caching, "IndexDataCacheFile"):
        yield False
        return
    with (
        mock.patch.object(numba.config, "CACHE_DIR", str(FOLDER)),
        mock.patch.object(numba_caching, "IndexDataCacheFile", CheckedFiles),
    ):
        yield True

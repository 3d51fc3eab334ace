"""Keeps the routines' machine code on disk, where nodes of different kinds may share it.

A file is named by all that its code depends on. It begins with a checksum, so one that is not whole
is compiled again.
"""

import contextlib
import functools
import hashlib
import os
import sys
import uuid
from importlib import metadata
from pathlib import Path

from llvmlite import binding

from rns_dist.support.caches import cache_folder
from rns_dist.support.hashing import content_hash
from rns_dist.support.version import worker_code_digest

CHECKSUM_BYTES = hashlib.sha256().digest_size


@functools.cache
def _path(routine: str) -> Path | None:
    """Gives None if no folder can be written to."""
    folder = cache_folder(f"kernels-{worker_code_digest()}")
    return folder and folder / f"{routine}.{_machine_and_compiler()}.code"


@functools.cache
def _machine_and_compiler() -> str:
    features = binding.get_host_cpu_features().flatten()
    machine = binding.get_process_triple(), binding.get_host_cpu_name(), features
    return content_hash(
        [*machine, sys.version_info[:2], *map(metadata.version, ("numba", "llvmlite"))]
    )


def _checksum(path: Path, code: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + code).digest()


def lacks(routine: str) -> bool:
    """Says whether there is a cache, and it does not have this routine yet."""
    return (path := _path(routine)) is not None and not path.exists()


def read(routine: str) -> bytes | None:
    if path := _path(routine):
        with contextlib.suppress(OSError):
            content = path.read_bytes()
            checksum, code = content[:CHECKSUM_BYTES], content[CHECKSUM_BYTES:]
            if checksum == _checksum(path, code):
                return code
    return None


def write(routine: str, code: bytes) -> None:
    if path := _path(routine):
        partial = path.with_name(uuid.uuid4().hex)
        try:
            partial.write_bytes(_checksum(path, code) + code)
            os.replace(partial, path)
        except OSError:  # a full disk only costs time
            partial.unlink(missing_ok=True)

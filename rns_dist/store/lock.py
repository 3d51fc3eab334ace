"""One writer at a time. A dead writer's lock clears itself."""

import contextlib
import errno
import getpass
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, BinaryIO

import psutil

from rns_dist.store.location import SCRATCH, DamageError, Location
from rns_dist.support.errors import StoreError

HOLDER_FILE, LOCK_FILE = ".writer.json", ".lock"
LEASE_SECONDS, RENEWAL_SECONDS, SETTLING_SECONDS = 45.0, 10.0, 1.0


def holder(location: Location) -> dict[str, Any] | None:
    """Who last claimed the store, unless they are known to be gone."""
    try:
        claim: dict[str, Any] | None = location.read_json(HOLDER_FILE)
    except DamageError:
        return None
    if claim is None:
        return None
    is_here = claim["host"] == socket.gethostname()
    if not (is_here and location.folder) and time.time() > claim["renewed"] + LEASE_SECONDS:
        return None
    if is_here:
        try:
            process = psutil.Process(claim["pid"])
            reused = process.create_time() > claim["renewed"] + 5
            return None if reused or process.status() == psutil.STATUS_ZOMBIE else claim
        except psutil.NoSuchProcess:
            return None
    return claim


def describe_holder(claim: dict[str, Any] | None) -> str:
    if claim is None:
        return "another process"
    return f"{claim['user']} on {claim['host']} (pid {claim['pid']}, since {claim['since']})"


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # containers often run as a user with no name
        return "a user"


def _flocked(path: Path) -> BinaryIO | None:
    """The open file; None if there are no such locks here. Raises BlockingIOError if it is held."""
    try:
        import fcntl
    except ImportError:
        return None
    path.parent.mkdir(parents=True, exist_ok=True)
    file = path.open("ab")
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        file.close()
        if error.errno in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
            return None
        raise
    return file


class WriterLock:
    """A lease that is renewed, and on a disk the operating system's lock too.

    That lock is exact, but on some network mounts it holds within one machine, or is missing.
    """

    def __init__(self, location: Location) -> None:
        self._location = location
        self._claim = {
            "user": _user(),
            "host": socket.gethostname(),
            "pid": os.getpid(),
            "since": datetime.now(UTC).isoformat(timespec="seconds"),
            "token": uuid.uuid4().hex,
        }
        self._released = threading.Event()
        self._renewer = threading.Thread(target=self._keep_renewing, daemon=True)
        self._file: BinaryIO | None = None

    def acquire(self) -> None:
        if folder := self._location.folder:
            with self._location.explaining("write", LOCK_FILE):
                try:
                    self._file = _flocked(folder / LOCK_FILE)
                except BlockingIOError:
                    raise self._busy() from None
        try:
            self._take_the_lease()
        except BaseException:
            self._unlock()
            raise
        self._renewer.start()

    def _take_the_lease(self) -> None:
        claim = holder(self._location)
        if claim and not (self._file and claim["host"] == self._claim["host"]):
            raise self._busy()
        self._renew()
        if not self._file:
            time.sleep(SETTLING_SECONDS)  # of two claims made at once, the later write stands
        self.verify()

    def verify(self) -> None:
        """Before each save. Raises if the lease has passed to someone else."""
        claim = self._location.read_json(HOLDER_FILE) or {}
        if claim.get("token") != self._claim["token"]:
            raise self._busy()

    def release(self) -> None:
        self._released.set()
        if self._renewer.is_alive():
            self._renewer.join()
        with contextlib.suppress(StoreError):
            self.verify()
            self._location.delete(HOLDER_FILE)
        self._unlock()

    def _unlock(self) -> None:
        if self._file:
            import fcntl

            with self._file:  # closing is not enough, since a forked child may share the file
                fcntl.flock(self._file, fcntl.LOCK_UN)

    def _renew(self) -> None:
        self._location.write_json(HOLDER_FILE, self._claim | {"renewed": time.time()})

    def _keep_renewing(self) -> None:
        while not self._released.wait(RENEWAL_SECONDS):
            with contextlib.suppress(StoreError):  # the next save reports it
                self.verify()
                self._renew()

    def _busy(self) -> StoreError:
        who = describe_holder(holder(self._location))
        return StoreError(
            f"{self._location.shown} is being written by {who}. "
            "Wait for that run, or choose another store; reading works meanwhile."
        )


@contextlib.contextmanager
def locked(location: Location) -> Iterator[WriterLock]:
    """Holds the lock, and first clears away what a killed writer left half written."""
    lock = WriterLock(location)
    lock.acquire()
    try:
        for leftover in location.files(SCRATCH):
            location.delete(leftover)
        yield lock
    finally:
        lock.release()

"""One writer at a time. A dead writer's lock clears itself."""

import contextlib
import getpass
import os
import socket
import threading
import time
import uuid
from datetime import UTC, datetime
from typing import Any

import filelock
import psutil

from rns_dist.store.location import DamageError, Location
from rns_dist.support.errors import StoreError

HOLDER_FILE, LOCK_FILE = ".writer.json", ".lock"
LEASE_SECONDS, RENEWAL_SECONDS, SETTLING_SECONDS = 45.0, 10.0, 1.0


def holder(location: Location) -> dict[str, Any] | None:
    """Who last claimed the store, unless they are known to be gone."""
    try:
        claim: dict[str, Any] | None = location.read_json(HOLDER_FILE)
    except DamageError:
        return None
    if claim is None or (
        location.folder is None and time.time() > claim["renewed"] + LEASE_SECONDS
    ):
        return None
    if claim["host"] == socket.gethostname():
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


class WriterLock:
    """On a disk, the operating system's lock. On object storage, a lease that is renewed."""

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
        self._file = location.folder and filelock.FileLock(location.folder / LOCK_FILE, timeout=0)

    def acquire(self) -> None:
        if self._file:
            with self._location.explaining("write", LOCK_FILE):
                try:
                    self._file.acquire()
                except filelock.Timeout:
                    raise self._busy() from None
            try:
                self._renew()
            except StoreError:
                self._file.release()
                raise
            return
        if holder(self._location):
            raise self._busy()
        self._renew()
        time.sleep(SETTLING_SECONDS)  # of two claims made at once, the later write stands
        self.verify()
        self._renewer.start()

    def verify(self) -> None:
        """Raises if the lease has passed to someone else, as after a long sleep."""
        if not self._file:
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
        if self._file:
            self._file.release()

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

"""Ends an algorithm that computes for ever and takes no sample."""

import contextlib
import ctypes
import threading
import time
from collections.abc import Iterator

from rns_dist.runner.run import PlainRun

TICK_SECONDS = 0.5


class Stuck(BaseException):
    """Is raised within an algorithm that has computed for too long without a sample."""


class Watchdog:
    """Only time spent computing counts, so that it is safe to wait, or to pause in a debugger."""

    def __init__(self) -> None:
        self.run: PlainRun | None = None
        """The run that is under way."""

    @contextlib.contextmanager
    def guarding_this_thread(self) -> Iterator[None]:
        has_ended = threading.Event()
        arguments = threading.get_ident(), has_ended
        threading.Thread(target=self._watch, args=arguments, daemon=True).start()
        try:
            yield
        finally:
            has_ended.set()

    def _watch(self, thread: int, has_ended: threading.Event) -> None:
        seen, stalled, clock = None, 0.0, time.process_time()
        while not has_ended.wait(TICK_SECONDS):
            run, before, earlier, clock = self.run, seen, clock, time.process_time()
            seen = run and (run, run._spent)
            if run is None or run._tapes.is_waiting or seen != before:
                stalled = 0
                continue
            stalled += min(clock - earlier, TICK_SECONDS)
            program = run._procedure.uncompiled
            if program and stalled >= program.patience:
                raise_in(thread, Stuck)


def raise_in(thread: int, kind: type[BaseException]) -> None:
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(kind))

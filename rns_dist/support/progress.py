"""How far a run has come, in words, and as a bar in a notebook."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from typing import TypeAlias

Progress: TypeAlias = Callable[[float], None]
"""Is told the fraction of the work that is done."""

REDRAW_SECONDS = 0.5


def duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.1f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.1f} s"


class Clock:
    def __init__(self) -> None:
        self._began = self._last_idle = time.monotonic()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._began

    def time_left(self, done: float) -> str:
        now = time.monotonic()
        if done == 0:
            self._last_idle = now  # start-up says nothing of the pace
        if done == 0 or now < self._last_idle + 1:
            return "starting"
        return f"about {duration((now - self._last_idle) * (1 - done) / done)} left"

    def line(self, done: float) -> str:
        so_far = f"{done:.0%} after {duration(self.elapsed)}"
        return so_far if done == 1 else f"{so_far}, {self.time_left(done)}"


def in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


@contextlib.contextmanager
def notebook_progress() -> Iterator[Progress]:
    """A bar that needs no widgets. Outside a notebook it shows nothing."""
    if not in_notebook():
        yield lambda done: None
        return
    handle, clock = sys.modules["IPython"].display.DisplayHandle(), Clock()
    drawn_at: float | None = None

    def draw(done: float) -> None:
        nonlocal drawn_at
        line = clock.line(done)
        if drawn_at is None or done == 1 or clock.elapsed > drawn_at + REDRAW_SECONDS:
            forms = {
                "text/html": f'<progress value="{done:.3f}"></progress> {line}',
                "text/plain": line,
            }
            (handle.display if drawn_at is None else handle.update)(forms, raw=True)
            drawn_at = clock.elapsed

    yield draw

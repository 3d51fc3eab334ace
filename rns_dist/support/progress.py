"""How far a run has come, in words, and as a bar in a notebook."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from typing import TypeAlias

Progress: TypeAlias = Callable[[float | str], None]
"""Is told the fraction of the work that is done, or before or after that, what is going on."""

Pause: TypeAlias = Callable[[], None]
"""Is called often during long work, to save or show progress. It may raise to end the work."""

PAUSE_SECONDS, REDRAW_SECONDS = 0.1, 0.5


def no_pause() -> None:
    pass


def duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.1f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.1f} s"


class Clock:
    def __init__(self) -> None:
        self._began = self._work_began = time.monotonic()
        self.done, self.status = 0.0, "starting"

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._began

    def update(self, news: float | str) -> None:
        now = time.monotonic()
        if isinstance(news, str):
            self._work_began, self.status = now, news  # start-up says nothing of the pace
        elif news == 0:
            self.status = "working"
        elif news == 1:
            self.done, self.status = 1.0, ""
        elif news != self.done:
            self.done = news
            self.status = f"about {duration((now - self._work_began) * (1 - news) / news)} left"

    def line(self) -> str:
        so_far = f"{self.done:.0%} after {duration(self.elapsed)}"
        return f"{so_far}, {self.status}" if self.status else so_far


def in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


@contextlib.contextmanager
def notebook_progress() -> Iterator[Progress]:
    """A bar that needs no widgets. Outside a notebook it shows nothing."""
    if not in_notebook():
        yield lambda news: None
        return
    handle, clock = sys.modules["IPython"].display.DisplayHandle(), Clock()
    drawn_at: float | None = None

    def draw(news: float | str) -> None:
        nonlocal drawn_at
        clock.update(news)
        line, done = clock.line(), clock.done
        if drawn_at is None or done == 1 or clock.elapsed > drawn_at + REDRAW_SECONDS:
            forms = {
                "text/html": f'<progress value="{done:.3f}"></progress> {line}',
                "text/plain": line,
            }
            (handle.display if drawn_at is None else handle.update)(forms, raw=True)
            drawn_at = clock.elapsed

    yield draw

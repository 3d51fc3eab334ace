"""Compiles the engine once, in a process of its own, while Ray starts. Workers then load it."""

import contextlib
import subprocess
import sys
from collections.abc import Callable, Iterator

from rns_dist.support.caches import compiled_marker

COMPILE = "from rns_dist.engine.runner import warm_up; warm_up()"


def must_compile() -> bool:
    marker = compiled_marker()
    return marker is None or not marker.exists()


@contextlib.contextmanager
def compiling_meanwhile(pause: Callable[[], None]) -> Iterator[None]:
    """Its end waits for the compiler. If that fails, the workers try, and report why."""
    if compiled_marker() is None or not must_compile():
        yield
        return
    words = [sys.executable, "-c", f"import sys; sys.path[:] = {sys.path!r}; {COMPILE}"]
    with subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as compiler:
        try:
            yield
            while compiler.poll() is None:
                pause()
                with contextlib.suppress(subprocess.TimeoutExpired):
                    compiler.wait(0.1)
        finally:
            compiler.kill()

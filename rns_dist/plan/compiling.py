"""Compiles the routines that a run needs, in processes of their own. Workers then load them.

That uses the cores which are idle while Ray starts, and leaves the driver free to act on Ctrl-C.
"""

import contextlib
import subprocess
from collections import defaultdict
from collections.abc import Iterable, Iterator

from rns_dist.engine import code_cache
from rns_dist.estimators.shards import routines_for
from rns_dist.model.cell import Cell
from rns_dist.support.processes import allowed_cpus, python_command
from rns_dist.support.progress import PAUSE_SECONDS, Pause

MOST_COMPILERS = 4
"""Each spends a second on loading numba, which more of them would not win back."""


def uncompiled_routines(cells: Iterable[Cell]) -> list[str]:
    """Lists those that the cells need and the cache lacks; none if there is no cache to fill."""
    procedures = defaultdict(list)
    for cell in cells:
        procedures[cell.problem, cell.estimator].append(cell.procedure)
    needed: set[str] = set()
    for (problem, estimator), of_problem in procedures.items():
        needed |= routines_for(problem, of_problem, estimator)
    return sorted(filter(code_cache.lacks, needed))


@contextlib.contextmanager
def compiling_meanwhile(routines: list[str], pause: Pause) -> Iterator[None]:
    """Its end waits for the compilers. If one fails, the workers try, and report why."""
    count = min(len(routines), allowed_cpus(), MOST_COMPILERS)
    with contextlib.ExitStack() as stack:
        compilers = [stack.enter_context(_compiler(routines[at::count])) for at in range(count)]
        yield
        for compiler in compilers:
            while compiler.poll() is None:
                pause()
                with contextlib.suppress(subprocess.TimeoutExpired):
                    compiler.wait(PAUSE_SECONDS)


@contextlib.contextmanager
def _compiler(routines: list[str]) -> Iterator[subprocess.Popen[bytes]]:
    code = f"from rns_dist.engine.library import address_of\nfor it in {routines!r}: address_of(it)"
    words = python_command(code)
    with subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as compiler:
        try:
            yield compiler
        finally:
            compiler.kill()

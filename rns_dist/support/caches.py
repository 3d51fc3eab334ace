"""Where compiled code and other things that can be rebuilt are kept."""

import functools
import os
import platform
from pathlib import Path

from rns_dist.support.version import worker_code_digest, worker_versions


def cache_folder(name: str) -> Path | None:
    """A writable folder, beside Python's own bytecode if possible; None if there is none."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    roots = [Path(__file__).parent.parent / "__pycache__", Path(user_cache) / "rns-dist"]
    if chosen := os.environ.get("RNS_DIST_CACHE"):
        roots = [Path(chosen)]
    for root in roots:
        try:
            (root / name).mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(root / name, os.W_OK):
            return root / name
    return None


@functools.cache
def kernel_folder() -> Path | None:
    """Named by all the workers' code, since numba notices edits to a function's own file only."""
    return cache_folder(f"kernels-{worker_code_digest()}")


def compiled_marker(routine: str) -> Path | None:
    """Names a file that exists once this machine has compiled a routine. It is only a hint."""
    folder, versions = kernel_folder(), worker_versions()
    where = f"{platform.node()}-{versions['python']}-{versions['numba']}"
    return folder and folder / f"compiled-{where}-{routine}"

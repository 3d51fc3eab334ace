"""Where compiled code and other things that can be rebuilt are kept."""

import os
from pathlib import Path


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

"""Calls a function in a new Python process, which has none of this one's state."""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

Answer = TypeVar("Answer")

_SCRIPT = """
import os, pickle, sys
with open(sys.argv.pop(), "r+b") as file:
    sys.path[:] = pickle.load(file)
    function, arguments = pickle.load(file)
    answer = pickle.dumps(function(*arguments))
    file.seek(0)
    file.write(answer)
    file.truncate()
with open(file.name + ".done", "w"):
    os._exit(0)  # a thread that the model left running must not hold us up
"""


class ProcessDiedError(Exception):
    """The message gives its exit code and its last words."""


def in_fresh_process(function: Callable[..., Answer], *arguments: Any) -> Answer:
    """The arguments and the answer must be picklable. What it prints is dropped."""
    with tempfile.TemporaryDirectory(prefix="rns-") as folder:
        exchange, printed = Path(folder) / "call", Path(folder) / "printed"
        exchange.write_bytes(pickle.dumps(sys.path) + pickle.dumps((function, arguments)))
        with printed.open("wb") as errors:
            code = subprocess.call(
                [sys.executable, "-P", "-B", "-c", _SCRIPT, str(exchange)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=errors,
                env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
            )
        if not exchange.with_suffix(".done").exists():
            last_words = printed.read_text(errors="replace").strip().splitlines()[-1:]
            raise ProcessDiedError(": ".join([f"exit code {code}", *last_words]))
        return pickle.loads(exchange.read_bytes())

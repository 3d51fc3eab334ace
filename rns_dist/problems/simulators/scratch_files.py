"""Finds out whether a function's calls pass data through one file, and so cannot overlap."""

import os
from collections.abc import Set


class ScratchFiles:
    """It is told of each watched call's `InputWatch.scratch_files`."""

    def __init__(self) -> None:
        self._seen: set[str] = set()
        self._shared: set[str] = set()
        self._calls = 0

    def note(self, files: Set[str]) -> None:
        self._shared |= self._seen & files
        self._seen |= files
        self._calls += 1

    @property
    def needs_another_call(self) -> bool:
        """Only a second call shows whether the first one's files were its own."""
        return self._calls < (2 if self._seen else 1)

    @property
    def why_one_at_a_time(self) -> str:
        """The reason why calls must not run side by side, or no words if they may."""
        if not self._shared:
            return ""
        path = os.path.relpath(min(self._shared))
        return (
            f"The model's calls all pass data through {path}, so calls that ran side by side could "
            "spoil each other's. They run one at a time. To use the workers, give each call a "
            "folder of its own, as by tempfile.TemporaryDirectory()."
        )

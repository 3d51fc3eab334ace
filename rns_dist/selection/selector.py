"""`Selector`: ask and tell, for a model that is run from outside."""

import ast
import json
import numbers
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rns_dist.problems.simulators.calls import is_usable
from rns_dist.selection.result import Selection
from rns_dist.selection.state import State
from rns_dist.store.location import Location, Where
from rns_dist.support import checks
from rns_dist.support.errors import InputError, StoreError, unknown_name

SAVED_FORMAT = 1


def _is_same(one: Any, other: Any) -> bool:
    if isinstance(one, str) != isinstance(other, str):  # NumPy 2.0 would fail on these
        return False
    return np.array_equal(one, other)


class Selector:
    """A selection whose samples you supply: `ask`, simulate, `tell`, until `done`.

    `designs` is a list, or a number K for 0 to K-1. It never asks for more than `budget` samples in
    all. That includes any `outputs` that exist already: a mapping from designs to their outputs, a
    frame, a table's path or a selection's store. `crn` says that the r-th outputs of all designs
    share their random numbers. `parameters` are the algorithm's own, such as alpha0, and `top`,
    `tolerance`, `confidence` and `batch`.

    Args:
        designs: What to choose among.
        budget: The most samples in all.
        algorithm: A built-in's name, or a rule of your own.
        seed: The same seed gives the same result.
        goal: "max" or "min".
        crn: Whether the r-th outputs of all designs share their random numbers.
        outputs: Those that exist already.
        **parameters: The algorithm's, and what counts as good.

    Examples:
        >>> selector = rns_dist.Selector(["red", "blue"], 20, "equal")
        >>> for position in selector.ask():
        ...     selector.tell(position, 2.0 * position)
        >>> selector.result().best
        'blue'
    """

    def __init__(
        self,
        designs: Sequence[Any] | int,
        budget: int,
        algorithm: Any = "ocba_d_plus",
        *,
        seed: int = 0,
        goal: str = "max",
        crn: bool = False,
        outputs: Any = None,
        **parameters: Any,
    ) -> None:
        self._keywords: dict[str, Any] = dict(parameters, seed=seed, goal=goal, crn=crn)
        self._algorithm_name = algorithm if isinstance(algorithm, str) else None
        self._state = State(designs, budget, algorithm, outputs=outputs, **self._keywords)
        self.designs = self._state.designs

    @property
    def done(self) -> bool:
        return not self._state.wanted

    def ask(self) -> list[int]:
        """The positions in `designs` to simulate next, one entry per sample, in any order."""
        return sorted(self._state.wanted.elements())

    def tell(self, design: Any, output: float) -> None:
        """Reports one sample that was asked for. After a refusal, nothing has changed.

        `design` is its position, or the design itself if that cannot be taken for a position.
        """
        position, wanted = self._position(design), self._state.wanted
        if position not in wanted:
            raise checks.refuse(
                "design", design, f"a position that was asked for: {sorted(wanted)}"
            )
        if not is_usable(output):
            raise checks.refuse("output", repr(output), "a finite number")
        self._state.tell(position, float(output))

    def _position(self, design: Any) -> int:
        positions = range(len(self.designs))
        if isinstance(design, numbers.Integral) and design in positions:
            return int(design)
        found = [at for at in positions if _is_same(self.designs[at], design)]
        if not found:
            raise unknown_name("design", design, [*map(str, self.designs), *map(str, positions)])
        numbered = (at for at, it in enumerate(self.designs) if isinstance(it, numbers.Integral))
        is_confusable = isinstance(design, numbers.Integral) and any(
            self.designs[at] in positions for at in numbered
        )
        if len(found) > 1 or is_confusable:
            raise InputError(
                f"design={design!r} is ambiguous among these designs: tell its position."
            )
        return found[0]

    def result(self) -> Selection:
        if asked := self._state.wanted.total():
            raise InputError(f"The selection is not done: {asked} samples are asked for.")
        return self._state.result()

    def save(self, path: Where) -> None:
        """Writes its settings and outputs as JSON, all or nothing, for `Selector.load`."""
        state, file = self._state, Path(path).expanduser()
        content = {
            "selector_format": SAVED_FORMAT, "designs": repr(self.designs), "budget": state.budget,
            "algorithm": self._algorithm_name, "version": state.version, "keywords": self._keywords,
            "given": state.given, "outputs": state.outputs,
        }  # fmt: skip
        text = json.dumps(content, default=lambda number: number.item())
        Location(file.parent).write(file.name, text.encode(), scratch="")

    @classmethod
    def load(
        cls, path: Where, designs: Sequence[Any] | None = None, algorithm: Any = None
    ) -> "Selector":
        """Carries on where `save` left off. Give `designs` again if they are not plain Python
        values, and `algorithm` if it was a function."""
        try:
            saved = json.loads(Path(path).expanduser().read_bytes())
            if saved["selector_format"] != SAVED_FORMAT:
                raise ValueError("it is of a later format")
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise StoreError(f"{path} is not a saved Selector: {error}.") from None
        if algorithm is None and saved["algorithm"] is None:
            raise InputError(f"{path} follows a rule of your own: pass it as algorithm.")
        try:
            designs = ast.literal_eval(saved["designs"]) if designs is None else designs
        except (ValueError, SyntaxError):
            raise InputError(f"The designs of {path} are objects: pass them as designs.") from None
        selector = cls(
            designs, saved["budget"], algorithm or saved["algorithm"], **saved["keywords"]
        )
        state, outputs = selector._state, saved["outputs"]
        is_same = state.version == saved["version"] and len(state.designs) == len(outputs)
        if not is_same or saved["algorithm"] not in (None, selector._algorithm_name):
            raise InputError(
                f"{path} was saved with other designs, or another version of its rule."
            )
        state.start_from([own[:count] for own, count in zip(outputs, saved["given"], strict=True)])
        while known := [at for at in state.wanted if len(state.outputs[at]) < len(outputs[at])]:
            for at in known:
                state.tell(at, outputs[at][len(state.outputs[at])])
        return selector

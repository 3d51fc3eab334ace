"""One run, as any algorithm sees it.

Each replication shuffles the designs, so that a tie cannot favour the one that is listed first.
An algorithm knows a design by its number in that order. Everything else knows it as it is listed.
"""

import functools
import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from rns_dist.model.measures import KNOWN_STDS, check_own_measure
from rns_dist.model.procedure import Procedure
from rns_dist.rules.graph import MisuseError
from rns_dist.runner import streams
from rns_dist.runner.tapes import Tapes
from rns_dist.support.arrays import Floats, Integers, read_only

SPARE_ROUNDS = 100


class Replication(NamedTuple):
    """What all the runs of one replication share. Its arrays are by listed design."""

    seed: int
    number: int
    tapes: Tapes
    key: int
    order: Integers
    """The `key` and the `order` are what `streams.shuffle` gives."""
    features: Floats | None = None
    true_stds: Floats | None = None
    problem_name: str | None = None
    """None in a real selection."""

    def described(self, spent: int | None = None) -> str:
        """Says, for a message, where a run that has `spent` so many samples stands."""
        parts = [f"problem {self.problem_name}, replication {self.number}"] * (not self.is_real)
        return ", ".join(parts + [f"after {spent} samples"] * (spent is not None))

    @property
    def is_real(self) -> bool:
        """Whether it is a real selection, whose caller cuts a round short at the budget."""
        return self.problem_name is None


class Outcome(NamedTuple):
    """How a run ended, by listed design."""

    ranking: list[int]
    """The selected designs."""
    counts: Integers
    records: dict[str, float]
    rounds: int
    was_cut_off: bool = False
    """Whether a procedure asked for a sample past the budget, and so never returned."""
    is_stopped: bool = False
    """Whether its stop ended it."""


class PlainRun:
    def __init__(self, procedure: Procedure, replication: Replication) -> None:
        self._procedure, self._replication = procedure, replication
        self._tapes, self._order = replication.tapes, replication.order
        self._criterion, self._keys_read = procedure.criterion, set[str]()
        self._records: dict[str, float] = {}
        self._output_kind = procedure.output_kind
        self._spent = self._rounds = 0
        self._observer: Callable[[PlainRun], None] | None = None
        """The observer is called after each round, and may raise to end the run."""
        self.k, self.budget = len(self._order), procedure.budget
        self.listed = read_only(self._order.copy())

    @property
    def spent(self) -> int:
        return self._spent

    @property
    def top(self) -> int:
        self._keys_read.add("top")
        return self._criterion.top

    @property
    def tolerance(self) -> float:
        return self._criterion.tolerance

    @property
    def confidence(self) -> float:
        program = self._procedure.program
        if not (program and "confidence" in program.keys_read):  # its cells would share one id
            raise MisuseError("read run.confidence in your own function, and pass the number on")
        return self._criterion.confidence

    @functools.cached_property
    def rng(self) -> np.random.Generator:
        return streams.own_generator(self._replication.seed, self._replication.number)

    @functools.cached_property
    def features(self) -> Floats:
        if self._replication.features is None:
            raise MisuseError("there are no features: give problem.features, or features to select")
        return read_only(self._replication.features[self.listed])

    @functools.cached_property
    def known_stds(self) -> Floats:
        if self._replication.true_stds is None:
            raise MisuseError("a model's true deviations are not known: pass them as a parameter")
        self._records[KNOWN_STDS] = 1
        return read_only(self._replication.true_stds[self.listed])

    def samples(self, design: Any) -> Floats:
        """All the design's outputs so far, in order."""
        design = design_number(design, self.k)
        return self._tapes.between(self.listed.item(design), 0, self._samples_seen(design))

    def _samples_seen(self, design: int) -> int:
        raise NotImplementedError

    def _listed_counts(self) -> Integers:
        """Gives the samples so far, by listed design."""
        raise NotImplementedError

    def _end_round(self) -> None:
        self._rounds += 1
        if self._observer:
            self._observer(self)

    def record(self, name: str, value: Any) -> None:
        """Keeps a measure of the algorithm's own. Of several values, the run's last one counts."""
        value = as_scalar(value)
        if not (isinstance(value, numbers.Real) and math.isfinite(value)):
            raise MisuseError(f"run.record({name!r}, ...) needs one finite number, not {value!r}")
        self._records[check_own_measure(name)] = float(value)

    def _ranked(self, scores: Floats) -> list[int]:
        """Lists the designs from the highest score down. Ties go by the shuffle."""
        order = self._replication.order
        return order[np.argsort(-scores[order], kind="stable")].tolist()


def read_only_arguments(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Gives a function's arguments, with arrays that it cannot change for its next run."""
    return {
        name: read_only(value) if hasattr(value, "setflags") else value
        for name, value in arguments.items()
    }


def as_scalar(value: Any) -> Any:
    """NumPy's single numbers, such as what np.where gives for one test, as Python's."""
    is_single = isinstance(value, np.generic | np.ndarray) and not value.ndim
    return value.item() if is_single else value


def design_number(design: Any, k: int, verb: str = "asked for") -> int:
    number = as_scalar(design)
    if isinstance(number, bool) or not isinstance(number, numbers.Real):
        raise MisuseError(f"{verb} {design!r}, which is not the number of one design")
    if not (0 <= float(number) < k and number % 1 == 0):
        raise MisuseError(no_such_design(verb, float(number), k))
    return int(float(number))


def no_such_design(verb: str, number: float, k: int) -> str:
    return f"{verb} design {number:g}, but the designs are 0 to {k - 1}"


def most_rounds(procedure: Procedure) -> int:
    """An algorithm that is not done after this many rounds never will be. Some may be empty."""
    return most_samples(procedure) + SPARE_ROUNDS


def most_samples(procedure: Procedure) -> int:
    """OCBA as printed can spend nearly twice its budget. A rule that spends more is faulty."""
    return 2 * (procedure.budget + len(procedure.start))

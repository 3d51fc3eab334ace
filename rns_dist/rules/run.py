"""What a rule sees of a run, and what it may answer."""

import math
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from rns_dist.rules import frame
from rns_dist.rules.graph import Value, split_leader, spread

# A symbolic number or per-design array. NumPy's stubs cannot describe it.
Array: TypeAlias = Any

MAX_DRAWS = 256


def _plane(index: int) -> Array:
    return Value("plane", detail=index, per_design=True)


def _scalar(row: int) -> Array:
    return Value("scalar", detail=row)


class Run:
    """A run in progress. Each replication shuffles the designs, so ties fall at random."""

    def __init__(self, k: int) -> None:
        self.k = k
        """The number of designs, as a Python int."""
        self.design: Array = Value("design", per_design=True)
        """0 to K-1. The numbers hold for this step only: the leader may have moved to the front."""
        self.listed = _plane(frame.LISTED)
        """Each design's position in the problem's own list."""
        self.mean = _plane(frame.MEAN)
        """Sample means, measured from `origin`, and negated if the goal is to minimise."""
        self.variance = _plane(frame.VARIANCE)
        self.count = _plane(frame.COUNT)
        self.origin = _scalar(frame.ORIGIN)
        self.spent = _scalar(frame.SPENT)
        self.budget = _scalar(frame.BUDGET)
        self.n0 = _scalar(frame.N0)
        self.step = _scalar(frame.STEP)
        """How many times the rule has been followed so far."""
        self._draws = 0
        self._choice_log: Array = None
        self._memory: dict[str, Array] = {}

    def uniform(self, *, per_design: bool = False) -> Array:
        """A fresh draw from (0, 1), or one for each design."""
        if self._draws == MAX_DRAWS:
            raise ValueError(f"a rule may make at most {MAX_DRAWS} random draws a step")
        self._draws += 1
        return Value("uniform", detail=self._draws - 1, per_design=per_design)

    def normal(self, *, per_design: bool = False) -> Array:
        """A standard normal draw, by Box and Muller's method."""
        radius = np.sqrt(-2 * np.log(self.uniform(per_design=per_design)))
        angle = math.pi * (self.uniform(per_design=per_design) - 0.5)
        sine = 0.0
        for order in range(19, 0, -2):
            sine = 1 / math.factorial(order) - sine * (angle * angle)
        return radius * sine * angle

    def choose(self, weights: Array) -> Array:
        """A design drawn with probability in proportion to `weights`."""
        point = self.uniform() * weights.sum()
        if parts := split_leader(weights):
            is_leader, own, rivals = parts
            weights, point = np.where(is_leader, 0, rivals), point - own
        passed = np.minimum((weights.cumsum() < point).sum(), self.k - 1)
        return passed + 0 * point  # a NaN weight must show

    def recall(self, name: str) -> Array:
        """What `remember` left under `name` in an earlier step, per design; 0 at first."""
        if name not in self._memory:
            self._memory[name] = self._remembered(len(self._memory))
        return self._remembered(list(self._memory).index(name))

    def remember(self, name: str, value: Array) -> None:
        self._memory[name] = spread(value)

    @staticmethod
    def _remembered(position: int) -> Array:
        return _plane(frame.MEMORY + 2 * position)


@dataclass(frozen=True)
class Batch:
    """A rule's answer when it samples in rounds.

    If `done`, the run ends and selects the design with the largest `select` (by default the
    sample mean). Otherwise each design is brought up to `counts`, and the rule is asked again.
    """

    counts: Array
    done: Array
    select: Array = None


class StarvingRun(Run):
    """A run whose random choice importance sampling may tilt against one design."""

    def __init__(self, k: int, starved: int) -> None:
        super().__init__(k)
        self._starved = self.listed == starved

    def choose(self, weights: Array) -> Array:
        share = np.where(self._starved, weights, 0).sum() / weights.sum()
        shrinkage = np.log(1 - (1 - frame.STARVING_ODDS) * share)
        self._choice_log = _scalar(frame.CHOICE_LOG) - shrinkage
        return super().choose(np.where(self._starved, weights * _scalar(frame.COIN_ODDS), weights))


def tiltable_coin(run: Run, p: float) -> Array:
    """True with probability `p`, with odds that importance sampling may alter."""
    heads = p * _scalar(frame.COIN_ODDS)
    return run.uniform() * (heads + (1 - p)) < heads

"""A rule that needs no budget and no tuning. docs/hedged.md explains and measures each part."""

from typing import Any

import numpy as np

from rns_dist.algorithms.registry import Parameter, Setting, UndefinedError, algorithm
from rns_dist.rules import Run
from rns_dist.rules.run import Array
from rns_dist.rules.tools import guarded_variance
from rns_dist.support import checks

# These and the powers below were tuned on problems of `sweep=league`, and the floor on
# the far tail of Wu and Zhou's problems.
INITIAL_SAMPLES, USUAL_FLOOR, EVEN_PART_OF_THE_FLOOR = 3, 0.2, 0.2
SUREST = 1e30
"""Keeps the cube of z² finite where nothing varies."""


def _start(setting: Setting) -> int:
    if setting.budget < INITIAL_SAMPLES * setting.k:
        raise UndefinedError(f"T < {INITIAL_SAMPLES}K")
    return INITIAL_SAMPLES


def _check_floor(key: str, value: Any) -> float:
    if not 0 <= (floor := checks.number(key, value)) <= 1:
        raise checks.refuse(key, value, "a share of the samples, from 0 to 1")
    return floor


@algorithm("hedged", _start, {"floor": Parameter(USUAL_FLOOR, _check_floor)}, has_guard=True)
def hedged(run: Run, floor: float) -> Array:
    """Between OCBA and the knowledge gradient, with guards against a bad start. Needs no tuning."""
    n, per_sample, in_top = run.count, 1 / run.count, run.in_top
    variance = guarded_variance(run)
    s, v = np.sqrt(variance), variance * per_sample
    effort = n / s

    def most_doubtful(side: Array, opponent: Array) -> tuple[Array, Array]:
        """The design that is near the opponent and little sampled; and the effort on its side,
        in which each design counts as far as it is in as much doubt."""
        z2 = np.minimum((run.mean - run.mean[opponent]) ** 2 / (v + v[opponent] / 2), SUREST)
        doubt = np.where(side, 1 / ((z2 + 1) ** 3 * n * effort), 0)
        return doubt.argmax(), (effort**4 * doubt).sum() / doubt.max()

    # One design from each side of the boundary; the side that has had less effort goes first.
    if run.top == 1:
        last_in = inside = run.mean.argmax()
        effort_inside = effort[inside] ** 4
    else:
        last_in = np.where(in_top, run.mean, np.inf).argmin()
        inside, effort_inside = most_doubtful(in_top, np.where(in_top, -np.inf, run.mean).argmax())
    outside, effort_outside = most_doubtful(~in_top, last_in)
    pick = np.where(effort_inside < effort_outside, inside, outside)

    # No design falls below its share of the floor, which grows with the samples.
    share = s * ((1 - EVEN_PART_OF_THE_FLOOR) / s.sum()) + EVEN_PART_OF_THE_FLOOR / run.k
    hunger = share * per_sample
    return np.where(hunger.max() * floor * run.spent > 1, hunger.argmax(), pick)

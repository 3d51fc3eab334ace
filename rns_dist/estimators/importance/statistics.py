"""The sufficient statistics of a run: all that its likelihood ratio depends on, and their fits."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from rns_dist.compiler.layout import WORD_BYTES
from rns_dist.engine import library
from rns_dist.engine.records import ENDLESS
from rns_dist.engine.routines.intrinsics import doubles_at
from rns_dist.engine.routines.jit import routine
from rns_dist.model.procedure import Procedure
from rns_dist.support.arrays import Floats, Integers

# All by trial.
LATER_PHASES = 3
INERTIA = 15.0
"""In a refit, the present parameters count as this many observations."""
BREADTH = 1.15
"""Proposals are kept a little wider than the false selections: too narrow costs far more."""
VARIANCE_CHANGE_SEEN = 8
"""A variance is refitted only if it is two standard errors off: (Δ log)² × freedom > 2² × 2."""
# These only keep zeros out of divisions and logs.
NO_INFORMATION, NO_FREEDOM, NO_VARIANCE, LEAST_SCALE = 1e-12, 1e-9, 1e-300, 1e-7

Triple: TypeAlias = tuple[Floats, Floats, Floats]


class Statistics(NamedTuple):
    """The first three are [replication, design, phase], in units of σ from μ."""

    counts: Floats
    mean: Floats
    squares: Floats
    """About the phase's own mean."""
    starving: Floats
    """[replication]: the log-likelihood ratio of OCBA-R's choices, were they tilted."""
    signal_sums: Floats
    """Those of `drift_control.Controller`."""


def phase_ends(procedure: Procedure) -> Integers:
    """The initial samples are one phase. Later ones may be altered differently as they come."""
    first = min(procedure.start)
    later = LATER_PHASES if procedure.program and len(procedure.start) > 2 else 1
    ends = np.geomspace(first, max(procedure.budget / 2, first), later + 1).round()
    return np.append(ends[:-1], ENDLESS).astype(np.int64)


def by_phase(counts: Floats, means: Floats, variances: Floats) -> Triple:
    """Count, mean and squares, from running statistics at the end of each phase."""
    count = np.diff(counts, prepend=0)
    step = np.diff(means, prepend=0)
    excess = step * counts / np.maximum(count, 1)
    squares = np.diff(variances * (counts - 1), prepend=0) - (counts - count) * step * excess
    return count, means - step + excess, np.maximum(squares, 0)


def product(left: Floats, right: Floats) -> Floats:
    """left @ right. BLAS would add in an order that depends on the shapes and its threads."""
    out = np.zeros((len(left), right.shape[1]))
    factors = (np.ascontiguousarray(it, float) for it in (left, right))
    library.call(f"{__name__}.add_product", *factors, out, len(left), *right.shape)
    return out


@routine
def add_product(left: int, right: int, out: int, rows: int, terms: int, columns: int) -> None:
    for row in range(rows):
        sums = doubles_at(out + row * columns * WORD_BYTES)
        for term in range(terms):
            factor = doubles_at(left)[row * terms + term]
            if factor != 0:
                for column in range(columns):
                    sums[column] += factor * doubles_at(right)[term * columns + column]


def towards(present: Floats, fitted: Floats, observations: Floats) -> Floats:
    """Moves part of the way, and further with more observations."""
    return present + (fitted - present) * observations / (observations + INERTIA)


def refit_phases(
    present: Triple,
    statistics: Triple,
    total: Callable[[Floats], Floats],
    support: Floats,
    unit: Floats | float = 1.0,
) -> Triple:
    """A new shift, scale and jitter, from the count, mean and squares of false selections.

    A phase's samples are normal with deviation `scale`, about a mean that is itself normal with
    mean `shift` and deviation `jitter`, both multiples of `unit`. `total` sums a statistic over the
    false selections, each weighted by a component's responsibility; `support` is the sum of those.
    """
    (shift, scale, jitter), (count, mean, squares) = present, statistics
    mean, information = mean / unit, count * unit**2
    samples = total(information) + NO_INFORMATION
    # A phase that few replications reach has as few observations.
    observations = np.minimum(samples**2 / (total(information**2) + NO_INFORMATION), support)
    moment = total(information * mean)
    shift = towards(shift, moment / samples, observations)
    freedom = total(np.maximum(count - 1, 0))
    fitted_variance = np.where(
        freedom > NO_FREEDOM, total(squares) / (freedom + NO_INFORMATION), scale**2
    )
    # Most variances need no change, and moving them by noise alone would cost efficiency.
    change = np.log(fitted_variance / scale**2 + NO_VARIANCE)
    variance = towards(
        scale**2, fitted_variance, observations * (change**2 * freedom > VARIANCE_CHANGE_SEEN)
    )
    # What the phase means scatter by, beyond their own sampling error.
    scatter = total(information * mean**2) - 2 * shift * moment + shift**2 * samples
    excess = (BREADTH * scatter - variance * total(np.sign(count))) / samples
    jitter = np.sqrt(towards(jitter**2, excess, observations).clip(0))
    return shift, np.sqrt(variance).clip(LEAST_SCALE), jitter

"""How sure a choice is, given the outputs. These are posterior statements, not guarantees.

With normal outputs and no prior knowledge, a design's true mean is its sample mean plus its
standard error times a Student variable (Eckman and Henderson). Here larger outputs are better.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, expit, stdtr, stdtrit

from rns_dist.support.arrays import Floats, Integers

QUANTILES = expit(np.linspace(-12, 12, 241))
"""Of each design that matters: the points between which the integrand is taken as straight."""
MOST_DESIGNS_RESOLVED, NEGLIGIBLE_RISK = 12, 1e-9
PAIRED_DRAWS, MOST_PAIRED_RIVALS = 20_000, 100


class Students(NamedTuple):
    """Some quantities, each a centre plus an error times a Student variable."""

    centre: Floats
    error: Floats
    freedom: Floats

    def take(self, index: Integers | Sequence[int]) -> "Students":
        return Students(*(array[index] for array in self))

    def below(self, points: Floats | float) -> Floats:
        """[..., quantity]: the chance of lying below each point. A certain tie is not below."""
        with np.errstate(divide="ignore", invalid="ignore"):
            t = (np.asarray(points)[..., None] - self.centre) / self.error
        return stdtr(self.freedom, np.nan_to_num(t, nan=-np.inf, posinf=np.inf, neginf=-np.inf))

    def quantiles(self, shares: Floats) -> Floats:
        """[share, quantity]"""
        return self.centre + self.error * stdtrit(self.freedom, shares[:, None])


def means_of(outputs: Sequence[Floats]) -> Students:
    """A design that has not varied may yet, so it is given the largest variance seen in any."""
    counts = np.array(list(map(len, outputs)))
    variances = np.array([own.var(ddof=1) if np.ptp(own) else 0.0 for own in outputs])
    variances[variances == 0] = variances.max() if counts.max() > 1 else np.inf
    centres = np.array([own.mean() for own in outputs])
    return Students(centres, np.sqrt(variances / counts), np.maximum(counts - 1.0, 1))


def gaps_to(choice: int, outputs: Sequence[Floats], paired: bool) -> Students:
    """The choice's true mean less each design's. Its own gap is exactly 0."""
    if paired:
        differences = _differences(choice, outputs)
        gaps = means_of(differences)
        # Outputs that differ by a constant are the common numbers at work, not luck.
        gaps.error[[len(it) > 1 and it[0] != 0 and not np.ptp(it) for it in differences]] = 0
    else:
        means = means_of(outputs)
        own, theirs = means.error[choice] ** 2, means.error**2
        with np.errstate(invalid="ignore"):  # Welch's degrees of freedom
            freedom = (own + theirs) ** 2 / (
                own**2 / means.freedom[choice] + theirs**2 / means.freedom
            )
        centres = means.centre[choice] - means.centre
        gaps = Students(centres, np.sqrt(own + theirs), np.nan_to_num(freedom, nan=1))
    gaps.error[choice] = 0
    return gaps


def _differences(choice: int, outputs: Sequence[Floats]) -> list[Floats]:
    """Over the samples that the two have in common."""
    return [outputs[choice][: len(own)] - own[: len(outputs[choice])] for own in outputs]


def chance_good(
    top: Sequence[int], outputs: Sequence[Floats], tolerance: float, paired: bool
) -> float:
    """That no design outside `top` is better than one in it by the tolerance or more."""
    if paired:
        # Each choice is right with its own chance, so all are with at least this.
        risks = (1 - _paired_chance(choice, top, outputs, tolerance) for choice in top)
        return max(0.0, 1 - sum(risks))
    means = means_of(outputs)
    if np.isinf(means.error).any():
        return float("nan")  # one output each says nothing of the noise
    chosen, rest = means.take(list(top)), means.take(np.delete(np.arange(len(outputs)), top))
    if not means.error.any():
        shortfall = rest.centre.max() - chosen.centre.min()
        return float(shortfall <= 0 or shortfall < tolerance)
    rest = rest._replace(centre=rest.centre - tolerance)
    lowest = chosen.take(np.argsort(chosen.quantiles(np.array([0.01]))[0])[:MOST_DESIGNS_RESOLVED])
    highest = rest.take(np.argsort(-rest.quantiles(np.array([0.99]))[0])[:MOST_DESIGNS_RESOLVED])
    points = np.unique([*lowest.quantiles(QUANTILES).flat, *highest.quantiles(QUANTILES[::4]).flat])
    # Over the distribution of the worst chosen mean, the chance that all the rest lie below it.
    worst_is_below = np.concatenate([[0], 1 - (1 - chosen.below(points)).prod(axis=1), [1]])
    rest_are_below = np.concatenate([[0], rest.below(points).prod(axis=1), [1]])
    return float(np.trapezoid(rest_are_below, worst_is_below))


def _paired_chance(
    choice: int, top: Sequence[int], outputs: Sequence[Floats], tolerance: float
) -> float:
    """The gaps share the choice's noise, so they are drawn together, with their correlations."""
    gaps = gaps_to(choice, outputs, paired=True)
    risks = gaps.below(-tolerance)
    risks[list(top)] = 0
    order = np.argsort(-risks, kind="stable")
    near = order[:MOST_PAIRED_RIVALS][risks[order[:MOST_PAIRED_RIVALS]] > NEGLIGIBLE_RISK]
    if len(near) < 2 or not gaps.error[near].all():
        return max(0.0, 1 - risks.sum())
    differences, residuals = (
        _differences(choice, outputs),
        np.zeros((len(near), len(outputs[choice]))),
    )
    for row, rival in zip(residuals, near, strict=True):
        row[: len(differences[rival])] = differences[rival] - gaps.centre[rival]
    residuals /= np.maximum(np.linalg.norm(residuals, axis=1, keepdims=True), 1e-300)
    correlations = residuals @ residuals.T
    np.fill_diagonal(correlations, 1)
    rng, near_gaps = np.random.default_rng(0), gaps.take(near)
    normals = rng.multivariate_normal(
        np.zeros(len(near)), correlations, PAIRED_DRAWS, method="eigh", check_valid="ignore"
    )
    freedoms, which = np.unique(near_gaps.freedom, return_inverse=True)
    levels = (np.arange(PAIRED_DRAWS)[:, None] // 100 + 0.5) / (PAIRED_DRAWS // 100)
    spreads = np.sqrt(chdtri(freedoms, levels[::100]) / freedoms).repeat(100, axis=0)[:, which]
    beaten = (
        (near_gaps.centre + near_gaps.error * normals / spreads < -tolerance).any(axis=1).mean()
    )
    # The draws cannot see a small risk, which lies between the largest one and the sum of all.
    beaten = np.clip(beaten, risks[near].max(), risks[near].sum())
    return max(0.0, 1 - beaten - risks[order[MOST_PAIRED_RIVALS:]].sum())


def paired_choice(choice: int, outputs: Sequence[Floats]) -> int:
    """From `choice`, moves on to any design that is ahead on the samples that both have."""
    visited = {choice}
    while True:
        leads = np.array([difference.mean() for difference in _differences(choice, outputs)])
        if leads.min() >= 0 or int(leads.argmin()) in visited:
            return choice
        choice = int(leads.argmin())
        visited.add(choice)

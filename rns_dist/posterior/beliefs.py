"""Posterior distributions of several quantities at once, such as the designs' true means."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from scipy.special import betainc, betaincinv, expit, logit, stdtr, stdtrit

from rns_dist.support.arrays import Floats, Integers

Positions: TypeAlias = Integers | Sequence[int]


class Belief(Protocol):
    def take(self, positions: Positions) -> "Belief":
        """The belief about only these of its quantities."""

    def below(self, points: Floats | float) -> Floats:
        """[point, quantity]: the chance that each quantity lies below each point."""

    def quantiles(self, shares: Floats) -> Floats:
        """[share, quantity]: the quantiles. A mixture gives those of each of its parts."""


class Students(NamedTuple):
    """Each quantity is a centre plus an error times a Student variable."""

    centre: Floats
    error: Floats
    freedom: Floats

    def take(self, positions: Positions) -> "Students":
        return Students(*(array[positions] for array in self))

    def below(self, points: Floats | float) -> Floats:
        with np.errstate(over="ignore"):
            return stdtr(self.freedom, (np.asarray(points)[..., None] - self.centre) / self.error)

    def quantiles(self, shares: Floats) -> Floats:
        return self.centre + self.error * stdtrit(self.freedom, shares[:, None])


class Betas(NamedTuple):
    """Each quantity is a rate with a beta distribution. The counts include the prior's."""

    successes: Floats
    failures: Floats

    def take(self, positions: Positions) -> "Betas":
        return Betas(*(array[positions] for array in self))

    def below(self, points: Floats | float) -> Floats:
        return betainc(*self, np.clip(points, 0, 1)[..., None])

    def quantiles(self, shares: Floats) -> Floats:
        return betaincinv(*self, shares[:, None])


class Mixture(NamedTuple):
    """Each design is either like the others, and informed by them, or stands alone."""

    alike: Belief
    alone: Belief
    chance_alone: Floats

    @classmethod
    def weighed(cls, alike: Belief, alone: Belief, log_odds_alone: Floats) -> "Mixture":
        """Weighs the parts by how much likelier each design's outputs are if it stands alone.

        Beforehand, one design among them all is expected to.
        """
        return cls(alike, alone, expit(logit(1 / len(log_odds_alone)) + log_odds_alone))

    def take(self, positions: Positions) -> "Mixture":
        parts = self.alike.take(positions), self.alone.take(positions)
        return Mixture(*parts, self.chance_alone[positions])

    def below(self, points: Floats | float) -> Floats:
        alike = self.alike.below(points)
        return alike + self.chance_alone * (self.alone.below(points) - alike)

    def quantiles(self, shares: Floats) -> Floats:
        return np.concatenate([self.alike.quantiles(shares), self.alone.quantiles(shares)])


def shares_far_into_the_tails(count: int) -> Floats:
    """Shares from 6e-6 to 1 - 6e-6, evenly spaced in their log odds."""
    return expit(np.linspace(-12, 12, count))


def average_over(shares: Floats, values: Floats) -> Floats:
    """The mean of a function of a random quantity, from its `values` at these rising shares.

    The first axis of `values` goes with the shares. Beyond them, it is taken to stay level.
    """
    edges = np.concatenate([[0], (shares[1:] + shares[:-1]) / 2, [1]])
    return np.diff(edges) @ values

"""The ways in which a selection goes wrong, as a first, broad proposal for tuning to refit."""

import itertools
from collections.abc import Iterator

import numpy as np

from rns_dist.estimators.importance.choices import STARVING_ODDS, coin_of
from rns_dist.estimators.importance.preset import Preset
from rns_dist.estimators.importance.statistics import LATER_PHASES, phase_ends
from rns_dist.model.procedure import Procedure
from rns_dist.problems.model import Problem
from rns_dist.support.arrays import Flags, Floats, Integers

# Tuning refits the scenarios, so these grids need only bracket the truth. All by trial.
# How far the best design comes down, as a share of its lead over the runner-up.
MEETING_POINTS = (0.03, 0.12, 0.25, 0.4, 0.55, 0.7, 0.82, 0.92, 1.0)
SINGLE_RIVALS, SURGING_RIVALS = 4, 9
"""How many of the likeliest rivals get a meeting, and a surge, of their own."""
MOST_RIVALS = 0.8
"""Each rival's chance to rise, where most are to."""
GROUP_SIZES = 5
FURTHEST_SURGER = 3
"""A rival surges only if its gap is under this many times the lead."""
# How fully it is starved, the most that its gap widens, and how far past its goal it then drifts.
STARVATIONS, MOST_WIDENING, PACES = (0.7, 1.0), 3, (1.4, 2.0)
# In a surge, how much the other rivals rise, and the surger's drift over its jitter.
OTHERS_RISE, DRIFT_PER_JITTER = 0.4, 6
CROWDINGS = (0.25, 1, 4, 16, 100, 1e4)
"""The rivals' OCBA weight, over what their true means would give."""
FREEZE_DEPTHS, DECOY_DEPTHS = (0, 1, 2.5), (0, 1.2)
"""In standard errors of the initial mean, below the likeliest depth."""
DECOY_CLOSENESSES = (0.25, 0.5, 1)
"""The distance between the decoys' sample means, over that between their altered means."""
FROZEN_SCALES = 8
LOG_ODDS_TILTS = (0.15, 0.3, 0.6, 1, 1.5, 2.2, 3, 4.5, 7)


def first_presets(problem: Problem, procedure: Procedure) -> tuple[Preset, Integers]:
    """Every scenario with equal weight, and the number of each one's tied group.

    The members of a group differ only in which rival wins. The true problem is not among them.
    """
    scenarios = _Scenarios(problem, procedure)
    loners = itertools.chain(scenarios.meetings(), scenarios.freezes(), scenarios.misallocations())
    groups = [*scenarios.surges(), *([component] for component in loners)]
    components = itertools.chain.from_iterable(groups)
    numbers = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    return Preset(*map(np.array, zip(*components, strict=True))), numbers


class _Scenarios:
    def __init__(self, problem: Problem, procedure: Procedure) -> None:
        self.gaps, self.stds, self.procedure = problem.regrets, np.array(problem.stds), procedure
        self.best = self.gaps == 0
        self.lead = problem.lead
        self.n0, self.phase_ends = min(procedure.start), phase_ends(procedure)

    def meeting(self, depth: float, rival_chances: Floats | Flags | float) -> Preset:
        """The best design and some rivals share the mean that lies `depth` below the best."""
        rise = np.where(self.best, -depth, np.maximum(self.gaps - depth, 0))
        chance = np.where(self.best, 1.0, np.where(rise > 0, rival_chances, 0))
        shift = np.repeat((rise / self.stds)[:, None], len(self.phase_ends), axis=1)
        weight, log_odds = np.array(1.0), np.array(0.0)
        return Preset(weight, chance, shift, np.ones_like(shift), np.zeros_like(shift), log_odds)

    def scramble(self, depth: float) -> Preset:
        """Every rival drifts its own way, somewhere between its mean and the meeting point."""
        component = self.meeting(depth, MOST_RIVALS)
        component.shift[~self.best] /= 2
        component.jitter[~self.best] = component.shift[~self.best]
        return component

    def threats(self) -> list[int]:
        """Rivals, the likeliest to win first."""
        distance = self.gaps / (self.stds + self.stds[self.best].max())
        return [int(i) for i in np.argsort(distance, kind="stable") if not self.best[i]]

    def meetings(self) -> Iterator[Preset]:
        threats, designs = self.threats(), np.arange(len(self.gaps))
        for share in MEETING_POINTS:
            for rival in threats[:SINGLE_RIVALS]:
                yield self.meeting(share * self.gaps[rival], designs == rival)
            # Rivals that tie at the top take the whole budget, and the best starves below them.
            if len(threats) > 1:
                for chance in (min(0.5, 2 / len(threats)), MOST_RIVALS):
                    yield self.meeting(share * self.lead, chance)
                yield self.scramble(share * self.lead)
            if len(threats) > 2:
                yield self.meeting(share * self.lead, np.isin(designs, threats[:2]))
        # An elimination rule can drop the best design early, when it is below many rivals.
        if self.procedure.formula and self.procedure.formula.code.memories and len(threats) > 1:
            for size in np.unique(np.geomspace(2, len(threats), GROUP_SIZES).round().astype(int)):
                group = np.isin(designs, threats[:size])
                for share in (0.5, size / (size + 1)):
                    yield self.meeting(share * self.gaps[group].mean(), group)

    def surges(self) -> Iterator[list[Preset]]:
        """A rival starts low, is starved while the others use up the budget, then soars."""
        if len(self.phase_ends) <= LATER_PHASES:
            return
        # OCBA's weights, as in equation 3.2, but with a floor under the gaps.
        weights = np.where(self.best, 0, self.stds / np.maximum(self.gaps, self.lead)) ** 2
        weights[self.best] = self.stds[self.best] * np.linalg.norm(weights / self.stds)
        usual_counts = self.procedure.budget * weights / weights.sum()
        threats = [
            i for i in self.threats()[:SURGING_RIVALS] if self.gaps[i] < FURTHEST_SURGER * self.lead
        ]
        for starvation, pace in itertools.product(STARVATIONS, PACES):
            yield [self.surge(rival, usual_counts, starvation, pace) for rival in threats]

    def surge(self, rival: int, usual_counts: Floats, starvation: float, pace: float) -> Preset:
        # A share goes as 1/gap², so a gap this many times wider stays at its initial samples.
        widening = np.clip(starvation * np.sqrt(usual_counts[rival] / self.n0), 1, MOST_WIDENING)
        own = self.stds[rival] ** 2 / (self.n0 * (1 + widening) ** 2)
        best = (self.stds**2 / usual_counts)[self.best].max()
        component = self.meeting(self.gaps[rival] * best / (best + own), 1)
        level = component.shift[rival, 0]
        component.shift[~self.best] *= OTHERS_RISE * usual_counts[rival] / self.procedure.budget
        component.shift[rival] = level * np.array([1 - widening, pace, pace, 1])
        component.jitter[rival] = level / DRIFT_PER_JITTER
        return component

    def freezes(self) -> Iterator[Preset]:
        """The best design starts with a low mean and a small variance, and is left alone."""
        if self.procedure.formula is None or self.n0 < 2:
            return
        frozen = [*self.likeliest_freezes(), *self.decoys()]
        if len(self.gaps) == 2:  # here the fractions ignore the means, so only a variance starves
            scales = np.geomspace(0.5, self.n0 / self.procedure.budget, FROZEN_SCALES)
            for design, scale in itertools.product((0, 1), scales):
                frozen.append(self.freeze(self.lead * self.best[design], design, scale))
        yield from frozen
        if self.procedure.formula.code.accumulator is not None:
            yield from (component._replace(log_odds=np.log(STARVING_ODDS)) for component in frozen)

    def likeliest_freezes(self) -> Iterator[Preset]:
        """Lying d below the leader, it is frozen while s²/d² is at most N₀/T of all the weight."""
        gaps, stds = self.gaps[~self.best] - self.lead, self.stds[~self.best]
        leader, std = gaps.argmin(), self.stds[self.best].max()
        weights = (stds / np.hypot(gaps, 2 * stds / self.procedure.budget**0.5)) ** 2
        weights[leader] = 0
        total = weights.sum() + stds[leader] * np.linalg.norm(weights / stds)
        error = std / self.n0**0.5
        below = error * np.geomspace(0.1, 30, 200)
        # Rivals that come close, or nearly tie, carry more weight than their true means give.
        for crowding in CROWDINGS if total else (0,):
            allowed = crowding * total * self.n0 / self.procedure.budget or np.inf
            scales = np.minimum(below * allowed**0.5 / std, 1)
            # Twice the negative log-density of such a mean and such a variance.
            costs = ((self.lead + below) / error) ** 2
            costs += (self.n0 - 1) * (scales**2 - 2 * np.log(scales))
            for depth in below[costs.argmin()] + error * np.array(FREEZE_DEPTHS):
                yield self.freeze(self.lead + depth, self.best, min(depth * allowed**0.5 / std, 1))

    def decoys(self) -> Iterator[Preset]:
        """The two best rivals draw together and take the budget, while the best lies low."""
        if (~self.best).sum() < 2:
            return
        pair = np.argsort(np.where(self.best, np.inf, self.gaps), kind="stable")[:2]
        apart, stds, std = np.diff(self.gaps[pair])[0], self.stds[pair], self.stds[self.best].max()
        budget = self.procedure.budget
        left = np.linspace(0, apart, 50)
        leader_depth = self.lead + (apart - left) * stds[0] / stds.sum()
        # Their sample means may by luck lie closer than their true ones.
        for luck in DECOY_CLOSENESSES:
            depths = (
                leader_depth + luck * left * std * (budget / self.n0 / stds[1] / stds.sum()) ** 0.5
            )
            costs = budget * ((apart - left) / stds.sum()) ** 2 + self.n0 * (depths / std) ** 2
            at = costs.argmin()
            for extra in DECOY_DEPTHS:
                component = self.meeting(depths[at] + extra * std / self.n0**0.5, 0)
                component.chance[pair] = 1
                component.shift[pair] = (
                    (self.gaps[pair] - leader_depth[at] - (0, left[at])) / stds
                )[:, None]
                yield component

    def freeze(self, depth: float, designs: Flags | int, scale: float) -> Preset:
        component = self.meeting(depth, 1 if len(self.gaps) == 2 else 0)
        component.scale[designs] = scale
        # A small variance says nothing of the mean, which must keep its usual spread.
        component.jitter[designs, 0] = ((1 - scale**2) / self.n0) ** 0.5
        return component

    def misallocations(self) -> Iterator[Preset]:
        """Two designs: RS's coin, or the variances of a first phase, tilt the allocation."""
        program, coin = self.procedure.formula, coin_of(self.procedure)
        if len(self.gaps) > 2 or program is None or not (coin or program.code.memories):
            return
        usual = np.log(coin / (1 - coin)) if coin else np.log(self.stds[0] / self.stds[1])
        for tilt in (0, *np.outer((-1, 1), LOG_ODDS_TILTS).ravel()):
            odds = np.exp(usual + tilt)
            uncertainty = self.stds**2 * (1 + 1 / odds, 1 + odds)
            component = self.meeting(self.lead * uncertainty[self.best][0] / uncertainty.sum(), 1)
            if coin:
                yield component._replace(log_odds=tilt)
            else:
                component.shift[:, 0] = 0
                component.scale[:, 0] = np.sqrt(2 / (1 + np.exp((-2 * tilt, 2 * tilt))))
                yield component

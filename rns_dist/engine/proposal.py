"""Importance sampling: a mixture of altered problems, and the weights that undo it.

A replication draws a component. In it, each design is altered with some chance of its own, so
one component covers every subset of rivals. An altered design yields μ + σ(shift + scale·Z),
with one shift and scale for its initial samples and another for the rest. Component 0 is the
true problem, which bounds the weights. docs/rare-events.md gives the reasons.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from rns_dist.engine import streams
from rns_dist.engine.jit import kernel
from rns_dist.engine.lanes import Outcomes
from rns_dist.engine.runner import Runner, Tilt
from rns_dist.engine.shard import Shard


class Evidence(NamedTuple):
    """All that the densities depend on: [replication, design, phase], in units of σ from μ."""

    count: Any
    mean: Any
    squares: Any
    """About the phase's own mean."""


class Draws(NamedTuple):
    outcomes: Outcomes
    evidence: Evidence
    log_weights: Any
    untilted: Any
    """Which replications came from the true problem."""


class Proposal(NamedTuple):
    weight: Any
    """[component]"""
    chance: Any
    """[component, design]"""
    shift: Any
    """[component, design, phase]"""
    scale: Any
    log_odds: Any
    """[component]: what is added to the log-odds of RS's coin."""

    def as_data(self) -> dict[str, Any]:
        return {name: array.tolist() for name, array in self._asdict().items()}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "Proposal":
        return cls(*(np.array(data[name], float) for name in cls._fields))

    def run(self, shard: Shard, runner: Runner, replications: range) -> Draws:
        problem, (procedure,) = shard.problem, shard.procedures
        uniforms = np.empty((len(replications), 1 + problem.k))
        streams.fill_uniforms(shard.seed, streams.MIXTURE, replications.start, uniforms)
        running = self.weight.cumsum()
        component = running.searchsorted(uniforms[:, 0] * running[-1])
        altered = (uniforms[:, 1:] < self.chance[component])[..., None]
        centres, stds = problem.scores[:, None], np.array(problem.stds)[:, None]
        location = centres + stds * np.where(altered, self.shift[component], 0)
        scale = problem.sign * stds * np.where(altered, self.scale[component], 1)
        early = min(procedure.start)
        tilt = Tilt(np.stack([location, scale], axis=-1), early, np.exp(self.log_odds)[component])
        outcomes = runner.run(replications.start, len(replications), tilt)

        count = outcomes.counts[:, 0].astype(float)
        early_mean, mean = ((outcomes.moments[:, 0, :, i] - centres.T) / stds.T for i in (0, 2))
        early_squares = outcomes.moments[:, 0, :, 1] / stds.T**2 * (early - 1)
        squares, late = outcomes.moments[:, 0, :, 3] / stds.T**2 * (count - 1), count - early
        late_mean = early_mean + (mean - early_mean) * count / np.maximum(late, 1)
        between = early * late / count * (late_mean - early_mean) ** 2
        evidence = Evidence(
            np.stack([count - late, late], axis=-1),
            np.stack([early_mean, late_mean], axis=-1),
            np.stack([early_squares, np.maximum(squares - early_squares - between, 0)], axis=-1),
        )
        log_ratios, _ = self.explain(evidence, procedure.coin)
        return Draws(outcomes, evidence, -np.logaddexp.reduce(log_ratios, axis=1), component == 0)

    def explain(self, evidence: Evidence, coin: float | None) -> tuple[Any, Any]:
        """Per replication and component: log(weight × density / true density), and for each
        design the probability that it was altered."""
        log_ratios = np.empty((len(evidence.count), len(self.weight)))
        altered = np.empty((*log_ratios.shape, self.chance.shape[1]))
        parameters = self.chance, self.shift, self.scale**-2.0, np.log(self.scale)
        _log_density_ratios(*evidence, *parameters, log_ratios, altered)
        log_ratios += np.log(self.weight / self.weight.sum())
        if coin is not None:
            heads, flips = evidence.count[:, :1, 1], evidence.count[:, :, 1].sum(1, keepdims=True)
            log_ratios += heads * self.log_odds - flips * np.log1p(coin * np.expm1(self.log_odds))
        return log_ratios, altered


@kernel
def _log_density_ratios(
    count: Any, mean: Any, squares: Any,
    chance: Any, shift: Any, precision: Any, log_scale: Any,
    log_ratios: Any, altered: Any,
) -> None:  # fmt: skip
    for j in range(len(count)):
        for c in range(len(chance)):
            log_part, product = 0.0, 1.0
            for i in range(chance.shape[1]):
                altered[j, c, i] = 0
                if chance[c, i] == 0:
                    continue
                log_ratio = 0.0
                for phase in range(2):
                    n, m, ss = count[j, i, phase], mean[j, i, phase], squares[j, i, phase]
                    tilted = (ss + n * (m - shift[c, i, phase]) ** 2) * precision[c, i, phase]
                    log_ratio += (ss + n * m * m - tilted) / 2 - n * log_scale[c, i, phase]
                if chance[c, i] == 1:
                    log_part, altered[j, c, i] = log_part + log_ratio, 1
                    continue
                smaller = math.exp(-abs(log_ratio))
                moved = chance[c, i] * (1 if log_ratio > 0 else smaller)
                either = moved + (1 - chance[c, i]) * (smaller if log_ratio > 0 else 1)
                log_part, product = log_part + max(log_ratio, 0), product * either
                altered[j, c, i] = moved / either
            log_ratios[j, c] = log_part + math.log(product)

"""Importance sampling: a mixture of altered problems, and the weights that undo it.

A replication draws a component. In it, each design is altered with some chance of its own, so
one component covers every subset of rivals. An altered design yields μ + σ(shift + scale·Z),
with a shift and a scale for each phase of its samples. Component 0 is the
true problem, which bounds the weights. docs/rare-events.md gives the reasons.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from rns_dist.cells import Procedure
from rns_dist.engine import streams
from rns_dist.engine.jit import kernel
from rns_dist.engine.lanes import Outcomes
from rns_dist.engine.runner import Runner, Tilt
from rns_dist.engine.shard import Shard
from rns_dist.engine.tapes import ENDLESS
from rns_dist.rules.frame import STARVING_ODDS

LATER_PHASES = 3


class Evidence(NamedTuple):
    """All that the densities depend on: [replication, design, phase], in units of σ from μ."""

    count: Any
    mean: Any
    squares: Any
    """About the phase's own mean."""
    starving: Any
    """[replication]: the log-likelihood ratio of OCBA-R's choices, were they tilted."""


def phase_ends(procedure: Procedure) -> Any:
    """The initial samples are one phase. Later ones may be altered differently as they come."""
    first = min(procedure.start)
    later = LATER_PHASES if procedure.program and len(procedure.start) > 2 else 1
    ends = np.geomspace(first, max(procedure.budget / 2, first), later + 1).round()
    return np.append(ends[:-1], ENDLESS).astype(np.int64)


def _by_phase(counts: Any, means: Any, variances: Any) -> tuple[Any, Any, Any]:
    """From running statistics at the end of each phase."""
    count = np.diff(counts, prepend=0)
    step = np.diff(means, prepend=0)
    excess = step * counts / np.maximum(count, 1)
    squares = np.diff(variances * (counts - 1), prepend=0) - (counts - count) * step * excess
    return count, means - step + excess, np.maximum(squares, 0)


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
    jitter: Any
    """The deviation of a normal term that each replication adds to the shift."""
    log_odds: Any
    """[component]: what is added to the log-odds of RS's coin, or of OCBA-R's best design."""

    def as_data(self) -> dict[str, Any]:
        return {name: array.tolist() for name, array in self._asdict().items()}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "Proposal":
        return cls(*(np.array(data[name], float) for name in cls._fields))

    def run(self, shard: Shard, runner: Runner, replications: range) -> Draws:
        problem, (procedure,) = shard.problem, shard.procedures
        k, phases = self.shift.shape[1:]
        uniforms = np.empty((len(replications), 1 + k + 2 * k * phases))
        streams.fill_uniforms(shard.seed, streams.MIXTURE, replications.start, uniforms)
        running = self.weight.cumsum()
        component = running.searchsorted(uniforms[:, 0] * running[-1])
        altered = (uniforms[:, 1 : 1 + k] < self.chance[component])[..., None]
        radius, angle = uniforms[:, 1 + k :].reshape(-1, 2, k, phases).swapaxes(0, 1)
        normals = np.sqrt(-2 * np.log(radius)) * np.cos(math.tau * angle)
        shift = self.shift[component] + self.jitter[component] * normals
        centres, stds = problem.scores[:, None], np.array(problem.stds)[:, None]
        location = centres + stds * np.where(altered, shift, 0)
        scale = problem.sign * stds * np.where(altered, self.scale[component], 1)
        ends = phase_ends(procedure)
        tilt = Tilt(np.stack([location, scale], axis=-1), ends, np.exp(self.log_odds)[component])
        outcomes = runner.run(replications.start, len(replications), tilt)

        means, variances = np.moveaxis(outcomes.moments[:, 0], -1, 0)
        counts = np.minimum(outcomes.counts[:, 0, :, None], ends).astype(float)
        chosen = counts[:, problem.regrets.argmin(), -1] - ends[0]
        starving = outcomes.choice_log[:, 0] + chosen * math.log(STARVING_ODDS)
        evidence = Evidence(
            *_by_phase(counts, (means - centres) / stds, variances / stds**2), starving
        )
        log_ratios, _ = self.explain(evidence, procedure.coin)
        return Draws(outcomes, evidence, -np.logaddexp.reduce(log_ratios, axis=1), component == 0)

    def explain(self, evidence: Evidence, coin: float | None) -> tuple[Any, Any]:
        """Per replication and component: log(weight × density / true density), and for each
        design the probability that it was altered."""
        log_ratios = np.empty((len(evidence.count), len(self.weight)))
        altered = np.empty((*log_ratios.shape, self.chance.shape[1]))
        parameters = self.chance, self.shift, self.scale**-2.0, np.log(self.scale), self.jitter**2
        _log_density_ratios(*evidence[:3], *parameters, log_ratios, altered)
        log_ratios += np.log(self.weight / self.weight.sum())
        if coin is None:
            log_ratios += np.outer(evidence.starving, self.log_odds != 0)
        else:
            heads, flips = evidence.count[:, :1, 1], evidence.count[:, :, 1].sum(1, keepdims=True)
            log_ratios += heads * self.log_odds - flips * np.log1p(coin * np.expm1(self.log_odds))
        return log_ratios, altered


@kernel
def _log_density_ratios(
    count: Any, mean: Any, squares: Any,
    chance: Any, shift: Any, precision: Any, log_scale: Any, wobble: Any,
    log_ratios: Any, altered: Any,
) -> None:  # fmt: skip
    for j in range(len(count)):
        for c in range(len(chance)):
            log_part, product = 0.0, 1.0
            for i in range(chance.shape[1]):
                altered[j, c, i] = 0
                if chance[c, i] == 0:
                    continue
                log_ratio, widening = 0.0, 1.0
                for phase in range(shift.shape[2]):
                    n, m, ss = count[j, i, phase], mean[j, i, phase], squares[j, i, phase]
                    wider = 1 + n * wobble[c, i, phase] * precision[c, i, phase]
                    tilted = ss + n * (m - shift[c, i, phase]) ** 2 / wider
                    log_ratio += (ss + n * m * m - tilted * precision[c, i, phase]) / 2
                    log_ratio -= n * log_scale[c, i, phase]
                    widening *= wider
                if widening > 1:
                    log_ratio -= math.log(widening) / 2
                if chance[c, i] == 1:
                    log_part, altered[j, c, i] = log_part + log_ratio, 1
                    continue
                smaller = math.exp(-abs(log_ratio))
                moved = chance[c, i] * (1 if log_ratio > 0 else smaller)
                either = moved + (1 - chance[c, i]) * (smaller if log_ratio > 0 else 1)
                log_part, product = log_part + max(log_ratio, 0), product * either
                altered[j, c, i] = moved / either
            log_ratios[j, c] = log_part + math.log(product)

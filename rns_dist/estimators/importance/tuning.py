"""Tunes a cell's proposal by cross-entropy steps, on replications that no estimate uses."""

import itertools
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rns_dist.engine.runner import Runner
from rns_dist.estimators.importance.policies import first_policies
from rns_dist.estimators.importance.preset import Preset
from rns_dist.estimators.importance.proposal import Proposal
from rns_dist.estimators.importance.scenarios import first_presets
from rns_dist.estimators.importance.statistics import Statistics
from rns_dist.estimators.importance.steered import Steered
from rns_dist.model.shard import Shard
from rns_dist.support.arrays import Floats, Integers

FIRST_REPLICATION = 2**61
"""Beyond any sweep's, so that tuning has streams of its own."""

# All that follows is by trial.
ROUND_SIZES = (800,) * 4 + (2400,) * 10
CHUNK, LEAST_ROUNDS, REFITS_PER_ROUND = 80, 3, 2
# Tuning ends once the effective false selections of recent rounds add up to this.
ENOUGH_EFFECTIVE_SIZE, RECENT_ROUNDS = 300, 6
# The shares of the true problem and of the first scenarios, in the end; and the latter's meanwhile.
TRUE_SHARE, BROAD_SHARE, BROAD_SHARE_WHILE_TUNING = 0.1, 0.1, 0.3
# Weights are raised to this power, again and again, until so many false selections count in a fit.
TEMPERING, LEAST_FITTED, MOST_FITTED = 0.9, 60, 1000
POLICY_WEIGHT = 3
"""At first, a steered policy has the weight of this many preset scenarios."""
POLICY_FLATTENING = 0.75
"""A power of the policies' weights: one that tuning seldom saw may matter more than it seems."""
NEGLIGIBLE_WEIGHT = 1e-3
DECIMALS_KEPT = 10


class Round(NamedTuple):
    """A round's false selections."""

    statistics: Statistics
    log_weights: Floats

    @property
    def effective_size(self) -> float:
        return _effective_size(self.log_weights)


def tune(shard: Shard, runner: Runner, pause: Callable[[], None]) -> Proposal:
    (procedure,) = shard.procedures
    presets, tied_groups = first_presets(shard.problem, procedure)
    policies = first_policies(shard.problem, procedure)
    policies = policies._replace(weight=POLICY_WEIGHT * policies.weight)
    tuned = broad = Proposal(presets, policies).with_total(1)
    rounds: deque[Round] = deque(maxlen=RECENT_ROUNDS)
    for number in range(len(ROUND_SIZES)):
        rounds.append(
            _run_round(
                shard, runner, _defensive(tuned, broad, BROAD_SHARE_WHILE_TUNING), number, pause
            )
        )
        recent = [past for past in rounds if len(past.log_weights)]
        if recent:
            sample = _sample_to_fit(recent)
            for _ in range(REFITS_PER_ROUND):
                tuned = _smoothed(tuned.refit(shard, *sample), broad, tied_groups)
        effective_size = sum(past.effective_size for past in recent)
        if number + 1 >= LEAST_ROUNDS and effective_size >= ENOUGH_EFFECTIVE_SIZE:
            break
    return _defensive(tuned, broad, BROAD_SHARE)


def _smoothed(tuned: Proposal, broad: Proposal, tied_groups: Integers) -> Proposal:
    """Averages each weight with its tied group's: what one rival did, the others can do too."""
    preset, steered = tuned
    sizes = np.maximum(np.bincount(tied_groups), 1)
    mean = (np.bincount(tied_groups, preset.weight) / sizes)[tied_groups]
    preset = preset._replace(weight=(preset.weight + mean) / 2)
    if len(steered.weight):
        usual = broad.steered.weight / broad.steered.weight.sum(axis=1, keepdims=True)
        pooled = usual * steered.weight.sum(axis=1, keepdims=True)
        weight = (steered.weight + pooled) / 2
        by_policy = weight.sum(axis=1, keepdims=True)
        flat = by_policy**POLICY_FLATTENING
        steered = steered._replace(
            weight=weight / by_policy * flat * (by_policy.sum() / flat.sum())
        )
    return Proposal(preset, steered)


def _defensive(tuned: Proposal, broad: Proposal, broad_share: float) -> Proposal:
    """The true problem and every first scenario keep a share, in case the tuning missed a way
    to fail. Rounding keeps the last bits of a machine's arithmetic out of the results."""
    true = broad.preset.unaltered(TRUE_SHARE)
    tuned = _pruned(tuned).with_total(1 - TRUE_SHARE - broad_share)
    broad = broad.with_total(broad_share)

    def joined(*parts: Preset | Steered) -> list[Floats]:
        return [np.concatenate(arrays).round(DECIMALS_KEPT) for arrays in zip(*parts, strict=True)]

    return Proposal(
        Preset(*joined(true, tuned.preset, broad.preset)),
        Steered(*joined(tuned.steered, broad.steered)),
    )


def _pruned(proposal: Proposal) -> Proposal:
    preset, steered = proposal
    by_policy = np.array([challengers.sum() for challengers in steered.weight])
    least = NEGLIGIBLE_WEIGHT * max(preset.weight.max(), by_policy.max(initial=0))
    return Proposal(
        Preset(*(array[preset.weight > least] for array in preset)),
        Steered(*(array[by_policy > least] for array in steered)),
    )


def _run_round(
    shard: Shard, runner: Runner, proposal: Proposal, number: int, pause: Callable[[], None]
) -> Round:
    start, parts = FIRST_REPLICATION + sum(ROUND_SIZES[:number]), []
    for first in range(start, start + ROUND_SIZES[number], CHUNK):
        pause()
        draws = proposal.run(shard, runner, range(first, first + CHUNK))
        parts.append((*draws.statistics, draws.log_weights))
    *statistics, log_weights = map(np.concatenate, zip(*parts, strict=True))
    return Round(Statistics(*statistics), log_weights)


def _effective_size(log_weights: Floats) -> float:
    if not len(log_weights):
        return 0.0
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.sum() ** 2 / (weights**2).sum())


def _sample_to_fit(rounds: list[Round]) -> tuple[Statistics, Floats]:
    """The weightiest false selections. Their weights add up to their effective size, and are
    tempered if a few would rule."""
    logs = np.concatenate([past.log_weights + np.log(past.effective_size) for past in rounds])
    while _effective_size(logs) < min(LEAST_FITTED, len(logs) / 2):
        logs = TEMPERING * logs
    weights = np.exp(logs - logs.max())
    weights *= weights.sum() / (weights**2).sum()
    used = np.argsort(-weights, kind="stable")[: min(MOST_FITTED, (weights > 0).sum())]
    starts = np.cumsum([0, *(len(past.log_weights) for past in rounds)])
    used.sort()
    parts = [
        [array[used[(start <= used) & (used < end)] - start] for array in past.statistics]
        for past, (start, end) in zip(rounds, itertools.pairwise(starts), strict=True)
    ]
    return Statistics(*map(np.concatenate, zip(*parts, strict=True))), weights[used]

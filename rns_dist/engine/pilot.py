"""Tunes a cell's proposal by cross-entropy steps, on replications that no estimate uses."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rns_dist.engine.proposal import Evidence, Proposal
from rns_dist.engine.runner import Runner
from rns_dist.engine.scenarios import first_proposal
from rns_dist.engine.shard import Shard

FIRST_REPLICATION = 2**61
ROUND_SIZES = (800,) * 4 + (2400,) * 10
CHUNK, LEAST_ROUNDS = 80, 3
# Tuning ends once the effective false selections of recent rounds add up to this.
ENOUGH_EVIDENCE, RECENT_ROUNDS = 300, 6
TRUE_SHARE, BROAD_SHARE = 0.1, 0.1
# Weights are flattened until this many false selections steer a step.
LEAST_STEERING, MOST_STEERING = 60, 1000
# The present parameters count as this many observations.
INERTIA = 15.0
# Proposals are kept a little wider than the false selections: too narrow costs far more.
BREADTH = 1.15


class Round(NamedTuple):
    """A round's false selections."""

    evidence: Evidence
    log_weights: Any

    @property
    def effective_size(self) -> float:
        return _effective_size(self.log_weights)


def tune(shard: Shard, runner: Runner, pause: Callable[[], None]) -> Proposal:
    (procedure,) = shard.procedures
    broad, kin = first_proposal(shard.problem, procedure)
    tuned = broad
    rounds: list[Round] = []
    for number in range(len(ROUND_SIZES)):
        rounds.append(_run_round(shard, runner, _defended(tuned, broad, 0.3), number, pause))
        recent = [past for past in rounds[-RECENT_ROUNDS:] if len(past.log_weights)]
        for _ in range(2 if recent else 0):
            tuned = _refit(tuned, recent, procedure.coin)
            # What one rival was seen to do, its kin can do too.
            shared = (np.bincount(kin, tuned.weight) / np.maximum(np.bincount(kin), 1))[kin]
            tuned = tuned._replace(weight=(tuned.weight + shared) / 2)
        evidence = sum(past.effective_size for past in recent)
        if number + 1 >= LEAST_ROUNDS and evidence >= ENOUGH_EVIDENCE:
            break
    return _defended(tuned, broad, BROAD_SHARE)


def _defended(tuned: Proposal, broad: Proposal, broad_share: float) -> Proposal:
    """The true problem and every first scenario keep a share, in case the tuning missed a way
    to fail. Rounding keeps the last bits of a machine's arithmetic out of the results."""
    true = Proposal(*(array[:1] * 0 for array in broad))._replace(scale=broad.scale[:1] * 0 + 1)
    kept = tuned.weight > 1e-3 * tuned.weight.max()
    parts = (
        true._replace(weight=np.array([TRUE_SHARE])),
        _with_total(Proposal(*(array[kept] for array in tuned)), 1 - TRUE_SHARE - broad_share),
        _with_total(broad, broad_share),
    )
    return Proposal(*(np.concatenate(arrays).round(10) for arrays in zip(*parts, strict=True)))


def _with_total(proposal: Proposal, total: float) -> Proposal:
    return proposal._replace(weight=proposal.weight * (total / proposal.weight.sum()))


def _run_round(
    shard: Shard, runner: Runner, proposal: Proposal, number: int, pause: Callable[[], None]
) -> Round:
    start, parts = FIRST_REPLICATION + sum(ROUND_SIZES[:number]), []
    for first in range(start, start + ROUND_SIZES[number], CHUNK):
        pause()
        draws = proposal.run(shard, runner, range(first, first + CHUNK))
        wrong = shard.problem.regrets[draws.outcomes.selected[:, 0]] > 0
        parts.append([array[wrong] for array in (*draws.evidence, draws.log_weights)])
    *evidence, log_weights = map(np.concatenate, zip(*parts, strict=True))
    return Round(Evidence(*evidence), log_weights)


def _effective_size(log_weights: Any) -> float:
    if not len(log_weights):
        return 0.0
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.sum() ** 2 / (weights**2).sum())


def _steering_weights(rounds: list[Round]) -> Any:
    """They add up to their effective size, and are tempered if a few would rule."""
    logs = np.concatenate([past.log_weights + np.log(past.effective_size) for past in rounds])
    while _effective_size(logs) < min(LEAST_STEERING, len(logs) / 2):
        logs = 0.9 * logs
    weights = np.exp(logs - logs.max())
    return weights * (weights.sum() / (weights**2).sum())


def _refit(proposal: Proposal, rounds: list[Round], coin: float | None) -> Proposal:
    """One EM step towards the distribution of false selections."""
    weights = _steering_weights(rounds)
    used = np.argsort(-weights, kind="stable")[:MOST_STEERING]
    arrays = zip(*(past.evidence for past in rounds), strict=True)
    evidence = Evidence(*(np.concatenate(parts)[used] for parts in arrays))
    log_ratios, altered = proposal.explain(evidence, coin)
    credit = np.exp(log_ratios - np.logaddexp.reduce(log_ratios, axis=1, keepdims=True))
    credit *= weights[used, None]
    altered *= credit[..., None]
    support, altered_support = credit.sum(axis=0), altered.sum(axis=0)

    def total(values: Any) -> Any:
        return np.einsum("jci,jip->cip", altered, values)

    def towards(present: Any, fitted: Any, observations: Any) -> Any:
        return present + (fitted - present) * observations / (observations + INERTIA)

    count, mean, squares, _ = evidence
    samples = total(count) + 1e-12
    # A phase that few replications reach has as few observations.
    observations = np.minimum(samples**2 / (total(count**2) + 1e-12), altered_support[..., None])
    shift = towards(proposal.shift, total(count * mean) / samples, observations)
    freedom = total(np.maximum(count - 1, 0))
    fitted_variance = np.where(
        freedom > 1e-9, total(squares) / (freedom + 1e-12), proposal.scale**2
    )
    # Most variances need no change, and moving them by noise alone would cost efficiency.
    change = np.log(fitted_variance / proposal.scale**2 + 1e-300)
    variance = towards(proposal.scale**2, fitted_variance, observations * (change**2 * freedom > 8))
    # What the phase means scatter by, beyond their own sampling error.
    scatter = total(count * mean**2) - 2 * shift * total(count * mean) + shift**2 * samples
    excess = (BREADTH * scatter - variance * total(count > 0)) / samples
    jitter = np.sqrt(towards(proposal.jitter**2, excess, observations).clip(0))
    chance = towards(
        proposal.chance, altered_support / (support[:, None] + 1e-12), support[:, None]
    )
    settled = (proposal.chance == 0) | (proposal.chance == 1)
    log_odds = proposal.log_odds
    if coin is not None:
        heads, tails = np.einsum("jc,ji->ic", credit, count[:, :, 1]) + 1e-3
        log_odds = towards(log_odds, np.log(heads / tails * (1 - coin) / coin), support)
    return Proposal(
        support + INERTIA * proposal.weight / proposal.weight.sum(),
        np.where(settled, proposal.chance, chance.clip(0.02, 0.98)),
        shift,
        np.sqrt(variance).clip(1e-7),
        jitter,
        log_odds,
    )

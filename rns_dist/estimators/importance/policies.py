"""Ways to fail that depend on timing or on a near tie, as first policies for steered drifts."""

from collections.abc import Iterator, Sequence

import numpy as np

from rns_dist.estimators.importance.drift_control import (
    CHASE,
    GAP,
    JUMP_SHARES,
    ORDINARY_PERIODS,
    SIGNALS,
    TIE,
    TRUE_TIE,
)
from rns_dist.estimators.importance.steered import (
    BEST,
    CHALLENGER,
    OTHER,
    ROLES,
    Steered,
    gaps_or_lead,
)
from rns_dist.model.procedure import Procedure
from rns_dist.problems.model import Problem
from rns_dist.support.arrays import Flags, Floats

ORDINARY_STAGES = 4
STAGES = ORDINARY_STAGES + len(JUMP_SHARES)
EVEN_STAGES = (1, 3, 6)
"""The periods at which stages begin, where a policy has no timing of its own."""
# Tuning keeps 2 KiB of signals for each design of each recent false selection.
MOST_DESIGNS = 20

# Tuning refits all that follows, so these need only be roughly right. All by trial.
CLOSENESS_POWER = 6
"""A rival is a surge's challenger in proportion to this power of the lead over its gap."""
# In true gaps: how low the challenger first lies, if the surge comes from period 4 on; and
# meanwhile the best design's drift, and the other rivals' drift and jitter.
LOWS, FULLY_LOW_ONSET = (0.0, 0.8), 4
BEST_DRIFT, OTHERS_DRIFT, OTHERS_JITTER = -0.15, 0.1, 0.15
TIE_DEPTHS = (0.3, 0.8, 1.5)
"""How far the best design lies below the runner-up, in standard errors of its initial mean."""
TIE_GAINS, TRUE_TIE_GAIN = (0.5, 2), 0.4


def first_policies(problem: Problem, procedure: Procedure) -> Steered:
    """Each policy has a weight of 1. There are none where the signals would mean nothing."""
    program, start = procedure.formula, procedure.start
    adaptive = program is not None and not program.code.memories and len(set(start)) == 1
    is_regular = problem.kind == "normal" and problem.has_unique_best
    if not (adaptive and is_regular and 2 < problem.k <= MOST_DESIGNS):
        return Steered(*[np.zeros(0)] * len(Steered._fields))
    policies = [*_surges(problem), *_ties(problem, procedure)]
    return Steered(*map(np.array, zip(*policies, strict=True)))


def _blank(challengers: Floats | Flags, stage_starts: Sequence[int] = EVEN_STAGES) -> Steered:
    """A policy that alters nothing. Its stages after the first begin at these periods."""
    stage = np.digitize(np.arange(ORDINARY_PERIODS), stage_starts)
    stage = np.append(stage, np.arange(ORDINARY_STAGES, STAGES))
    by_role = np.zeros(ROLES), np.ones(ROLES), np.zeros(ROLES)
    return Steered(
        challengers / challengers.sum(), *by_role, np.zeros((ROLES, STAGES, SIGNALS)), stage
    )


def _surges(problem: Problem) -> Iterator[Steered]:
    """A rival lies low and is starved while the others use up the budget, then soars."""
    challengers = (
        np.where(problem.regrets > 0, problem.lead / gaps_or_lead(problem), 0) ** CLOSENESS_POWER
    )
    for onset in range(1, ORDINARY_PERIODS):
        for low in LOWS:
            policy = _blank(challengers, (onset - 1, onset, onset + 2))
            policy.shift[CHALLENGER] = policy.gains[CHALLENGER, :2, GAP] = -low * min(
                onset / FULLY_LOW_ONSET, 1
            )
            policy.gains[[BEST, CHALLENGER], 2:, CHASE] = 1
            policy.jitter[OTHER] = OTHERS_JITTER
            policy.shift[BEST] = policy.gains[BEST, :2, GAP] = BEST_DRIFT
            policy.shift[OTHER] = policy.gains[OTHER, :2, GAP] = OTHERS_DRIFT
            yield policy
    policy = _blank(challengers)
    policy.gains[[BEST, CHALLENGER], :, CHASE] = 1
    yield policy


def _ties(problem: Problem, procedure: Procedure) -> Iterator[Steered]:
    """The two leading rivals stay close and take the budget, while the best design lies low."""
    gaps = problem.regrets
    error = np.array(problem.stds)[gaps.argmin()] / procedure.start[0] ** 0.5 / problem.lead
    for depth in TIE_DEPTHS:
        for pull in TIE_GAINS:
            policy = _blank(gaps == 0)
            policy.shift[BEST] = policy.gains[BEST, :, GAP] = -1 - depth * error
            policy.gains[OTHER, :, TIE], policy.gains[OTHER, :, TRUE_TIE] = pull, TRUE_TIE_GAIN
            yield policy

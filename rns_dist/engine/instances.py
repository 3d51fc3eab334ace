"""Each replication's true means and deviations, which only a random problem redraws."""

from typing import NamedTuple

from rns_dist.engine.draws import stream_uniforms
from rns_dist.problems.model import Problem
from rns_dist.problems.redrawn import instances_from
from rns_dist.runner.streams import INSTANCE
from rns_dist.support.arrays import Floats


class Instances(NamedTuple):
    """[replication, design]"""

    scores: Floats
    """As `Problem.scores`."""
    stds: Floats


def draw_instances(problem: Problem, seed: int, replications: range) -> Instances:
    uniforms = stream_uniforms(seed, INSTANCE, replications, 2 * problem.k)
    return Instances(*instances_from(problem, uniforms[:, 0::2], uniforms[:, 1::2]))


def true_scores(problem: Problem, seed: int, replications: range) -> Floats:
    """[replication, design], or one row for all."""
    if problem.is_redrawn:
        return draw_instances(problem, seed, replications).scores
    return problem.scores[None]

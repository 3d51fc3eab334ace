"""Plain replication: the PFS is the share of replications that select falsely."""

import math
from typing import TYPE_CHECKING

import numpy as np

from rns_dist.estimators.interface import Estimates, Estimator, register
from rns_dist.model.measures import Measure, Totals
from rns_dist.model.scoring import false_selections
from rns_dist.model.shard import Shard
from rns_dist.support.arrays import Floats

if TYPE_CHECKING:
    from rns_dist.engine.runner import Runner
    from rns_dist.estimators.tally import Tally

LEAST_ERRORS = 10
"""With fewer, a run of luck could pass for precision."""


def binomial_interval(errors: Floats, trials: Floats) -> tuple[Floats, Floats]:
    """Clopper and Pearson's, which holds at zero errors too."""
    from scipy.special import betaincinv

    low = np.where(errors > 0, betaincinv(errors, trials - errors + 1, 0.025), 0.0)
    return low, np.where(errors < trials, betaincinv(errors + 1, trials - errors, 0.975), 1.0)


def relative_error(errors: Floats, replications: Floats) -> Floats:
    """The relative standard error of a share. Weighted errors count by their effective size."""
    with np.errstate(divide="ignore"):
        return np.sqrt(np.maximum(np.divide(1.0, errors) - 1 / replications, 0))


@register
class Plain(Estimator):
    name = "plain"
    own_measures = (Measure("opportunity_cost"),)

    def tally(self, shard: Shard, runner: "Runner", tally: "Tally") -> None:
        problem, rows = shard.problem, tally.rows
        selections = np.zeros((*rows.shape, problem.k), np.int64)
        for chunk, blocks in tally.chunks():
            outcomes = runner.run(chunk.start, len(chunk))
            tally.add_spending(blocks, outcomes.counts)
            np.add.at(selections, (blocks[:, None], rows["cell"][0], outcomes.selected), 1)
        # From whole counts, so that no sum depends on how the work was cut up.
        rows["errors"] = selections[..., false_selections(problem)].sum(axis=2)
        rows["opportunity_cost"] = (selections * problem.regrets).sum(axis=2)

    def estimate(self, totals: Totals) -> Estimates:
        errors, n = totals["errors"], totals["replications"]
        with np.errstate(divide="ignore"):
            log_pfs = np.log(errors) - np.log(n)
        return Estimates(
            errors / n,
            *binomial_interval(errors, n),
            reliable=np.ones(len(n), bool),
            eoc=totals["opportunity_cost"] / n,
            log_pfs=log_pfs,
            relative_error=relative_error(errors, n),
            effective_size=errors.astype(float),
            largest_share=np.full(len(n), np.nan),
        )

    def trusted_error(self, totals: Totals) -> float:
        if totals["errors"] < LEAST_ERRORS:
            return math.inf
        return float(relative_error(totals["errors"], totals["replications"]))

    def shares(self, blocks: Totals, totals: Totals) -> Floats:
        return blocks["errors"] / np.maximum(totals["errors"], 1)

"""Stops that wait until a generalised likelihood ratio passes a threshold."""

import numpy as np

from rns_dist.algorithms.lucb import bounds_of_the_boundary
from rns_dist.algorithms.optimal_tracking import exploration_rate
from rns_dist.rules.distributions import rounded_constant
from rns_dist.rules.run import Array
from rns_dist.rules.stop_run import StopRun
from rns_dist.stopping.likelihood import least_evidence
from rns_dist.stopping.registry import stop

LEAST_SPACING = 8
RIVALS_POWER = 0.5


@stop("glr", spacing=lambda k: max(k, LEAST_SPACING), by_member=True, least_real_outputs=30)
def glr(run: StopRun) -> Array:
    """A likelihood ratio, with a threshold that is measured to keep the confidence."""
    allowance = rounded_constant(np.log(run.top * (run.k - run.top) ** RIVALS_POWER))
    return least_evidence(run) > exploration_rate(run) + allowance


@stop("chernoff", by_member=True)
def chernoff(run: StopRun) -> Array:
    """The same ratio after every sample, with Garivier and Kaufmann's threshold."""
    return least_evidence(run) > exploration_rate(run)


@stop("lucb")
def lucb(run: StopRun) -> Array:
    """The top designs' lower bounds pass the others' upper ones (Kaufmann and Kalyanakrishnan)."""
    lower, upper = bounds_of_the_boundary(run)
    return lower.min() + run.tolerance > upper.max()

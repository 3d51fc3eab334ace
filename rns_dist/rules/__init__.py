"""For writing allocation rules. A rule is NumPy arithmetic on a `Run`:

    def ocba_d(run, n0):
        return (ocba_weights(run) / run.count).argmax()

It returns the design to sample next, or a `Batch`. See docs/extending.md.
"""

from rns_dist.rules.run import Batch, Run
from rns_dist.rules.tools import apportion, gaps, ocba_weights, rank

__all__ = ["Batch", "Run", "apportion", "gaps", "ocba_weights", "rank"]

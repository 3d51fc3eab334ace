"""Curves whose true PFS is known, in the store's blocks."""

import numpy as np

from rns_dist.analysis.curves import Points, _resampled_ratios
from rns_dist.analysis.estimates import Blocks
from rns_dist.model.blocks import block_edges

BUDGETS = np.arange(200.0, 4001, 200)


def noisy_curves(truths, replications, seed, shared=0.8):
    """Errors are nested across budgets and curves for the share `shared` of the replications,
    as under common random numbers, and independent for the rest."""
    rng = np.random.default_rng(seed)
    edges = np.array(block_edges(0, replications))
    sizes, pfs = np.diff(edges), np.ravel(truths)
    common = np.round(shared * sizes).astype(int)
    order = np.argsort(pfs)
    errors = rng.binomial((sizes - common)[:, None], pfs)
    errors[:, order] += rng.multinomial(common, np.diff([0, *pfs[order], 1]))[:, :-1].cumsum(axis=1)
    totals = errors.sum(axis=0)
    blocks = [Blocks(edges[:-1], sizes, column / max(column.sum(), 1)) for column in errors.T]
    points = Points(
        np.tile(BUDGETS, len(truths)),
        np.log(np.maximum(totals, 0.5) / replications),
        np.log(_resampled_ratios(blocks, 0)),
        totals.astype(float),
        np.full(len(pfs), float(replications)),
    )
    return [points.take(index) for index in np.arange(len(pfs)).reshape(len(truths), -1)]

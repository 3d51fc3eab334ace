"""Keeps `Run.paired_variance`, which is a matrix over the slots of each lane."""

from numpy import uint64

from rns_dist.compiler.layout import WIDTH
from rns_dist.engine.jit import doubles_at, helper
from rns_dist.engine.workspace import Workspace


@helper
def measure(workspace: Workspace, lane: int, n0: int) -> None:
    """From the first n0 samples on the tapes, while the slots are still in their first order."""
    k, samples = workspace.tapes.shape[1], workspace.initial_samples
    for slot in range(k):
        entries = doubles_at(workspace.tapes[lane, workspace.order[lane, slot]].address)
        overall, earlier_total = entries[2 * (n0 - 1)], 0.0
        for r in range(n0):  # a tape keeps only running means, whose steps give the samples back
            total = (r + 1) * (entries[2 * r] - overall)
            samples[r, slot], earlier_total = total - earlier_total, total
    pairs, squares = workspace.paired_variances[lane // WIDTH], samples[n0]
    for slot in range(k):
        squares[:] = 0
        for r in range(n0):
            own, others = samples[r, slot], samples[r]
            for other in range(uint64(slot)):  # unsigned, so that the loop becomes vectors
                squares[other] += (own - others[other]) ** 2
        for other in range(slot):
            variance = squares[other] / (n0 - 1)
            pairs[slot, other, lane % WIDTH] = pairs[other, slot, lane % WIDTH] = variance


@helper
def swap(workspace: Workspace, lane: int, first: int, second: int) -> None:
    """Follows a swap of two slots."""
    pairs = workspace.paired_variances[lane // WIDTH, :, :, lane % WIDTH]
    for other in range(len(pairs)):
        if other != first and other != second:
            of_first, of_second = pairs[first, other], pairs[second, other]
            pairs[first, other] = pairs[other, first] = of_second
            pairs[second, other] = pairs[other, second] = of_first

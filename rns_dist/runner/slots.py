"""The order in which a rule sees the designs, which decides its ties and its random draws.

It begins as the replication's shuffle, and for an uncompiled rule it stays so. A formula is quicker
if some designs stand at the front, so for one of those the order changes here just as it does in
`engine.routines.ordering`.
"""

from typing import Any

import numpy as np

from rns_dist.model.procedure import Procedure
from rns_dist.support.arrays import Flags, Floats, Integers

FEW_DESIGNS = 32
"""Up to here it is quicker to look at every design than to keep track of which matter."""
GATHERING_ROUNDS = 8
"""How often a rule that compares pairs has its survivors brought together. Tuned on KN at K=100."""


def keeps_a_heap(procedure: Procedure) -> bool:
    """Only a built-in does, since a heap's order at ties would change users' stored results."""
    code = procedure.formula.code if procedure.formula else None
    is_greedy = code is not None and code.reads_only_the_leader and not code.checked
    return is_greedy and len(procedure.start) > FEW_DESIGNS and not procedure.batch


class Slots:
    """`order[slot]` is the listed design in that slot. Methods take arrays by listed design."""

    def __init__(self, order: Integers, procedure: Procedure) -> None:
        self.order, code = order.copy(), procedure.formula.code if procedure.formula else None
        self._has_leader = code is not None and code.uses("leader")
        self._has_pairs = code is not None and code.uses("paired_variance")
        self._top = code.top if code else 1
        self._heap = list(range(2, len(order))) if keeps_a_heap(procedure) else []
        """The slots after the leader's and the runner-up's, with the largest mean at the root."""

    def by_design(self, by_slot: Any) -> Floats:
        values = np.empty(len(self.order))
        values[self.order] = by_slot
        return values

    def _swap(self, first: int | np.intp, second: int | np.intp) -> None:
        self.order[first], self.order[second] = self.order[second], self.order[first]

    def begin(self, means: Floats) -> None:
        for at in reversed(range(len(self._heap))):
            self._sift_down(means, at)
        for slot in (0, 1) if self._heap else ():
            self._promote_from_the_heap(means, slot)

    def put_in_order(self, means: Floats) -> None:
        """Brings the top sample means to the front, and the best to slot 0, if need be."""
        top, order = self._top, self.order
        is_overtaken = self._has_leader and means[means.argmax()] > means[order[0]]
        while top > 1:
            worst_in, best_out = means[order[:top]].argmin(), top + means[order[top:]].argmax()
            if means[order[best_out]] <= means[order[worst_in]]:
                break
            self._swap(worst_in, best_out)
            is_overtaken = True
        if is_overtaken:
            self._swap(0, means[order].argmax())
            if self._heap:
                self._promote_from_the_heap(means, 1)

    def _promote_from_the_heap(self, means: Floats, slot: int) -> None:
        if means[self.order[self._heap[0]]] > means[self.order[slot]]:
            self._swap(slot, self._heap[0])
            self._sift_down(means, 0)

    def _sift_down(self, means: Floats, at: int) -> None:
        heap = self._heap
        while children := range(2 * at + 1, min(2 * at + 3, len(heap))):
            child = max(children, key=lambda it: means[self.order[heap[it]]])
            if means[self.order[heap[child]]] <= means[self.order[heap[at]]]:
                break
            heap[at], heap[child], at = heap[child], heap[at], child

    def after_a_round(self, rounds: int, was_left_out: Flags) -> None:
        """Moves the designs that a rule of pairs has left out behind the others, now and then."""
        if self._has_pairs and rounds % GATHERING_ROUNDS == 0:
            is_gap = was_left_out[self.order]
            gaps, survivors = np.flatnonzero(is_gap), np.flatnonzero(~is_gap)[::-1]
            for gap, survivor in zip(gaps, survivors, strict=False):
                if gap < survivor:
                    self._swap(gap, survivor)

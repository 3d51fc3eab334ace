"""Checks that the designs stand in the order that a rule's loops assume.

A rule that asks for the leader finds it in slot 0, and one that asks for the top m finds them in
the first m slots. That is nearly always so already. If not, the engine swaps and asks again.
"""

import math

from rns_dist.compiler import layout
from rns_dist.compiler.function import Function
from rns_dist.compiler.vectors import INT64, LlvmNumber, Pointer
from rns_dist.rules.program import Code

LEADERS_SLOT = INT64(0)


class OrderCheck:
    """For one loop over the designs."""

    def __init__(self, function: Function, code: Code) -> None:
        self._function, self._has_leader, self._top = function, code.uses("leader"), code.top
        self._best, self._best_outside = (self._variable(-math.inf) for _ in range(2))
        self._worst_inside = self._variable(math.inf)

    def _variable(self, initial: float) -> Pointer:
        return self._function.variable(self._function.vectors.constant(initial))

    def update(self, slot: LlvmNumber) -> None:
        builder, vectors = self._function.builder, self._function.vectors
        mean = self._function.load_field(slot, layout.MEAN)

        def keep(op: str, variable: Pointer) -> None:
            builder.store(vectors.apply(op, mean, builder.load(variable)), variable)

        if self._has_leader:
            keep("maximum", self._best)
        if self._top > 1:
            with builder.if_else(builder.icmp_signed("<", slot, INT64(self._top))) as (inside, out):
                with inside:
                    keep("minimum", self._worst_inside)
                with out:
                    keep("maximum", self._best_outside)

    def return_if_out_of_order(self) -> None:
        """From the whole function, with a bit for each such lane."""
        function = self._function
        builder, vectors = function.builder, function.vectors
        leading = function.load_field(LEADERS_SLOT, layout.MEAN)
        wrong = vectors.compare(">", builder.load(self._best), leading)
        if self._top > 1:
            outside, inside = builder.load(self._best_outside), builder.load(self._worst_inside)
            wrong = builder.or_(wrong, vectors.compare(">", outside, inside))
        lanes = vectors.lanes_where(wrong)
        with builder.if_then(function.is_nonzero(lanes), likely=False):
            builder.ret(builder.shl(lanes, function.first_lane))

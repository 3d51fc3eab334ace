"""Writes the LLVM instructions that evaluate a rule's formula once, in one vector of lanes.

The first loop also checks the order of the slots, and may return: see `ordering`.
"""

import functools
import math
from collections.abc import Callable

from llvmlite import ir

from rns_dist.compiler import layout
from rns_dist.compiler.function import Function
from rns_dist.compiler.layout import WIDTH
from rns_dist.compiler.ordering import LEADERS_SLOT, OrderCheck
from rns_dist.compiler.ranks import write_ranks
from rns_dist.compiler.reductions import Reductions
from rns_dist.compiler.rivals import RivalLoop
from rns_dist.compiler.schedule import Loop, Schedule
from rns_dist.compiler.vectors import BYTES, DOUBLE, INT32, INT64, LlvmNumber, Vector
from rns_dist.rules.graph import REDUCTIONS, SCANS
from rns_dist.rules.program import Code
from rns_dist.runner.streams import DRAW_SHIFT, SLOT_SHIFT


def inverts_count(code: Code, position: int) -> bool:
    """Whether this is 1 / run.count, which the slots keep up to date."""
    op, args, _, _ = code.instructions[position]
    inputs = [code.instructions[arg][:3] for arg in args]
    return op == "divide" and inputs == [("constant", (), 1), ("field", (), layout.COUNT)]


class Emitter:
    def __init__(self, function: Function, code: Code, schedule: Schedule, avx512: bool) -> None:
        self._function, self._builder, self._vectors = function, function.builder, function.vectors
        self._code, self._schedule, self._avx512 = code, schedule, avx512
        self._singles: dict[int, Vector] = {}
        """The instructions so far that are not per design."""
        self._rival_loops: dict[int, RivalLoop] = {}
        """By the instruction that says which designs are rivals."""
        self._must_check_order = False

    def evaluate(self) -> None:
        """Stores the rule's answer. It changes nothing that the rule reads."""
        code, schedule = self._code, self._schedule
        self._must_check_order = code.uses("leader") or code.uses("is_top")
        for depth, loop in enumerate(schedule.loops):
            for position in schedule.live:
                op, _, _, per_design = code.instructions[position]
                if schedule.depth[position] == depth and not per_design and op not in REDUCTIONS:
                    self._singles[position] = self._compute(position, self._singles.__getitem__)
            self._loop(depth, loop)
        self._function.store_scalar(self._singles[code.result], layout.RESULT)
        if code.accumulator is not None:
            self._function.store_scalar(self._singles[code.accumulator], layout.NEXT_ACCUMULATOR)

    def _loop(self, depth: int, loop: Loop) -> None:
        function, builder = self._function, self._builder
        code, schedule = self._code, self._schedule
        writes = [(field, at) for field, at in code.writes if schedule.depth[at] == depth]
        is_last_chance = self._must_check_order and depth == len(schedule.loops) - 1
        if not (loop.body or loop.reductions or writes or is_last_chance):
            return
        order = OrderCheck(function, code) if self._must_check_order else None
        scans = [position for position in loop.body if code.instructions[position].op in SCANS]
        reductions = Reductions(function, code, loop.reductions + scans)
        for position in loop.body:
            op, args, _, _ = code.instructions[position]
            if op == "rank":
                write_ranks(function, schedule.stored[args[0]], schedule.stored[position])
            if op == "max_over_rivals":
                self._rival_loops[args[2]] = RivalLoop(function, schedule.stored[args[2]])

        def body(slot: LlvmNumber) -> None:
            computed: dict[int, Vector] = {}

            def value(position: int) -> Vector:
                if position in computed:
                    return computed[position]
                if position in self._singles:
                    return self._singles[position]
                return function.load_field(slot, schedule.stored[position])

            if order:
                order.update(slot)
            for position in loop.body:
                op, args, _, _ = code.instructions[position]
                if op == "sum_before":
                    computed[position] = reductions.sum_so_far(args[0])
                elif op == "cumsum":
                    computed[position] = builder.fadd(
                        reductions.sum_so_far(args[0]), value(args[0])
                    )
                else:
                    computed[position] = self._compute(position, value, slot)
                if position in schedule.stored:
                    function.store_field(computed[position], slot, schedule.stored[position])
            for field, position in writes:
                function.store_field(value(position), slot, field)
            reductions.update(slot, value, computed)

        body(LEADERS_SLOT)  # apart, so that no test for the leader is left in the loop
        function.for_each_slot(body, first=1)
        if order:
            self._must_check_order = False
            order.return_if_out_of_order()
        for position in loop.reductions:
            self._singles[position] = reductions.result(position)

    def _compute(
        self, position: int, value: Callable[[int], Vector], slot: LlvmNumber | None = None
    ) -> Vector:
        """One instruction. `value` gives its arguments; `slot` is None outside the loops."""
        function, builder, vectors = self._function, self._builder, self._vectors
        op, args, detail, _ = self._code.instructions[position]
        match op:
            case "constant":
                return vectors.constant(detail)
            case "parameter":
                address = builder.gep(function.constants, [INT64(detail)])
                return vectors.broadcast(builder.load(address))
            case "table":
                return self._table(int(detail), slot)
            case "scalar":
                return function.load_scalar(int(detail))
            case "design":
                return function.as_doubles(slot)
            case "leader":
                return vectors.constant(0)
            case "is_leader":
                truth = ir.VectorType(ir.IntType(1), WIDTH)
                return ir.Constant(truth, [slot is LEADERS_SLOT] * WIDTH)
            case "is_top":
                return vectors.broadcast(builder.icmp_signed("<", slot, INT64(int(detail))))
            case "max_over_rivals":
                return self._max_over_rivals(args, value, slot)
            case "uniform":
                return self._uniform(int(detail), slot)
            case "at":
                return self._gather(self._schedule.stored[args[0]], args[1])
            case "rank":
                return function.load_field(slot, self._schedule.stored[position])
            case "divide" if slot is not None and inverts_count(self._code, position):
                return function.load_field(slot, layout.INVERSE_COUNT)
            case "divide" if self._avx512 and slot is not None and self._inverts_square(*args):
                return self._inverse_of_square(value(args[1]), slot)
            case "maximum" | "minimum":
                return self._extreme(op, *map(value, args))
        return vectors.apply(op, *map(value, args))

    def _table(self, start: int, slot: LlvmNumber) -> Vector:
        """Each lane's entry, for the design that it has in this slot."""
        function, builder, vectors = self._function, self._builder, self._vectors
        designs = vectors.to_integers(function.load_field(slot, layout.LISTED))
        first, entries = builder.gep(function.constants, [INT64(start)]), vectors.constant(0)
        for lane in map(INT32, range(WIDTH)):
            entry = builder.load(builder.gep(first, [builder.extract_element(designs, lane)]))
            entries = builder.insert_element(entries, entry, lane)
        return entries

    def _extreme(self, op: str, first: Vector, second: Vector) -> Vector:
        result = self._vectors.apply(op, first, second)
        if self._code.checked:  # a NaN on either side must show
            return self._builder.select(self._vectors.is_nan(second), second, result)
        return result

    def _inverts_square(self, numerator: int, divisor: int) -> bool:
        above, below = self._code.instructions[numerator], self._code.instructions[divisor]
        is_square = below.op == "multiply" and below.args[0] == below.args[1]
        return is_square and (above.op, above.detail) == ("constant", 1)

    def _inverse_of_square(self, square: Vector, slot: LlvmNumber) -> Vector:
        """The divider is slow, so it takes every other slot and the multipliers the rest."""
        function, builder, vectors = self._function, self._builder, self._vectors
        must_divide = builder.and_(slot, INT64(1))
        if self._code.checked:  # a built-in rule's gaps are never extreme
            must_divide = builder.or_(must_divide, vectors.lanes_where(vectors.is_extreme(square)))
        inverse = function.variable(square)
        with builder.if_else(function.is_nonzero(must_divide)) as (divider, multipliers):
            with divider:
                builder.store(builder.fdiv(vectors.constant(1), square), inverse)
            with multipliers:
                builder.store(vectors.inverse_of_square(square), inverse)
        return builder.load(inverse)

    def _uniform(self, draw: int, slot: LlvmNumber | None) -> Vector:
        function, builder, vectors = self._function, self._builder, self._vectors
        offset = INT64(draw << DRAW_SHIFT)
        if slot is not None:
            offset = builder.add(offset, builder.shl(slot, INT64(SLOT_SHIFT)))
        step = vectors.to_integers(function.load_scalar(layout.STEP))
        key = function.load_scalar(layout.RANDOM_KEY)
        return vectors.uniform(key, builder.add(step, vectors.broadcast(offset)))

    def names_a_slot(self, index: int) -> Vector:
        """Whether instruction `index` gives the number of a slot, in each lane."""
        builder, vectors, slots = self._builder, self._vectors, self._singles[index]
        if self._code.instructions[index].op == "argmax":
            return builder.not_(vectors.is_nan(slots))
        within = builder.and_(
            vectors.compare(">=", slots, vectors.constant(0)),
            vectors.compare("<", slots, self._function.as_doubles(self._function.k)),
        )
        return builder.and_(within, vectors.compare("==", slots, vectors.apply("floor", slots)))

    def slot_offsets(self, index: int) -> Vector:
        """Where the slots that instruction `index` gives begin, in bytes. Always within bounds."""
        function, builder, vectors = self._function, self._builder, self._vectors
        slot_bytes = vectors.constant(function.words_per_slot * layout.WORD_BYTES)
        slots = self._singles[index]
        if self._code.checked:
            offsets = vectors.to_integers(builder.fmul(slots, slot_bytes))
            return builder.select(self.names_a_slot(index), offsets, vectors.bits(0))
        if self._code.instructions[index].op != "argmax":
            last = function.as_doubles(builder.sub(function.k, INT64(1)))
            slots = vectors.apply("maximum", vectors.constant(0), slots)
            slots = vectors.apply("minimum", last, slots)
        return vectors.to_integers(builder.fmul(slots, slot_bytes))

    def _gather(self, field: int, index: int) -> Vector:
        """Each lane's entry at the slot that instruction `index` gives; NaN if there is none."""
        function, builder, vectors = self._function, self._builder, self._vectors
        if self._code.instructions[index].op == "leader":
            return function.load_field(LEADERS_SLOT, field)
        offsets = self.slot_offsets(index)
        start = builder.bitcast(function.field_address(INT64(0), field), BYTES)
        gathered = vectors.constant(0)
        for lane in range(WIDTH):
            address = builder.gep(start, [builder.extract_element(offsets, INT32(lane))])
            lanes = builder.bitcast(address, DOUBLE.as_pointer())
            entry = builder.load(builder.gep(lanes, [INT64(lane)]))
            gathered = builder.insert_element(gathered, entry, INT32(lane))
        if not self._code.checked:
            return gathered
        return builder.select(self.names_a_slot(index), gathered, vectors.constant(math.nan))

    def _max_over_rivals(
        self, args: tuple[int, ...], own: Callable[[int], Vector], slot: LlvmNumber
    ) -> Vector:
        """`own` gives this slot's values."""
        terms, designs, rivals = args
        function, vectors, stored = self._function, self._vectors, self._schedule.stored

        def term_against(other: LlvmNumber) -> Vector:
            computed: dict[int, Vector] = {}

            def value(position: int) -> Vector:
                return computed[position] if position in computed else own(position)

            for position in self._schedule.inner_body(terms):
                op, args, _, _ = self._code.instructions[position]
                if op == "rival":
                    computed[position] = function.load_field(other, stored[args[0]])
                elif op == "paired_variance":
                    computed[position] = function.load_paired_variance(slot, other)
                else:
                    computed[position] = self._compute(position, value)
            return computed[terms]

        is_wanted = vectors.compare("!=", own(designs), vectors.constant(0))
        maximum = functools.partial(self._extreme, "maximum")
        return self._rival_loops[rivals].largest(slot, is_wanted, term_against, maximum)

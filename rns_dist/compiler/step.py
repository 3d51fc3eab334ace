"""Writes the function `step`, which asks a rule and moves every lane along its tapes as it says.

A batch rule takes one round. A sequential rule takes as many steps as STEPS_LEFT says. To take
samples is only to move a design's cursor along its tape, and copy the entry there to its fields.

It returns 0, or stops early and leaves the rest to `engine.loop`. Then the result has either

- a bit for each lane whose slots must first be put in order (see `ordering`); or,
- LANES bits higher, a bit for each lane that has stalled: a tape ended, or the rule's answer is
  impossible. The other lanes have taken their samples.
"""

from collections.abc import Callable

from llvmlite import ir

from rns_dist.compiler import layout
from rns_dist.compiler.emitter import Emitter, inverts_count
from rns_dist.compiler.function import Function
from rns_dist.compiler.layout import LANES, WIDTH
from rns_dist.compiler.schedule import Schedule
from rns_dist.compiler.vectors import BYTES, DOUBLE, INT64, LlvmNumber, Pointer, Vector, prefetch
from rns_dist.rules.program import Code

ENTRY_WORDS = layout.ENTRY_BYTES // layout.WORD_BYTES
PREFETCH_WORDS = 12
"""How far ahead of the cursor to prefetch: into the next cache line but one."""


def write_step(code: Code, schedule: Schedule, avx512: bool, in_rounds: bool) -> ir.Module:
    """If `in_rounds`, a sequential rule's pick only raises the count: see `engine.rounds`."""
    return _StepWriter(code, schedule, avx512, in_rounds).write()


class _StepWriter:
    def __init__(self, code: Code, schedule: Schedule, avx512: bool, in_rounds: bool) -> None:
        self._in_rounds = in_rounds
        self._code, self._function = code, Function(schedule.fields_per_slot)
        self._builder, self._vectors = self._function.builder, self._function.vectors
        self._formula = Emitter(self._function, code, schedule, avx512)
        inputs = {code.instructions[position][:3] for position in schedule.live}
        self._reads_inverse_count = ("field", (), layout.INVERSE_COUNT) in inputs or any(
            inverts_count(code, position) for position in schedule.live
        )

    def write(self) -> ir.Module:
        function, builder = self._function, self._builder
        top = builder.append_basic_block()
        builder.branch(top)
        builder.position_at_end(top)
        self._stalled = function.variable(INT64(0))
        # All lanes ask before any moves, since an overtaken leader makes the step start again.
        self._for_each_vector(self._ask)
        self._for_each_vector(self._take_batches if self._code.batch else self._take_samples)
        stalled = builder.and_(builder.load(self._stalled), self._lanes_in_use())
        if not self._code.batch:
            steps_left = function.control_address(layout.STEPS_LEFT)
            left = builder.sub(builder.load(steps_left), INT64(1))
            builder.store(left, steps_left)
            more = builder.icmp_signed(">", left, INT64(0))
            goes_on = builder.and_(more, builder.not_(function.is_nonzero(stalled)))
            with builder.if_then(goes_on, likely=True):
                builder.branch(top)
        builder.ret(builder.shl(stalled, INT64(LANES)))
        return function.module

    def _lanes_in_use(self) -> LlvmNumber:
        return self._builder.load(self._function.control_address(layout.LANES_IN_USE))

    def _for_each_vector(self, body: Callable[[], None]) -> None:
        """The first vector of lanes, and on to the last that has a lane in use."""
        function = self._function

        def one_vector(first_lane: LlvmNumber) -> None:
            function.first_lane = first_lane
            body()

        def is_needed(first_lane: LlvmNumber) -> LlvmNumber:
            return function.is_nonzero(self._builder.lshr(self._lanes_in_use(), first_lane))

        function.do_while(INT64(0), WIDTH, one_vector, is_needed)

    def _stall(self, lanes: LlvmNumber) -> None:
        builder = self._builder
        lanes = builder.shl(lanes, self._function.first_lane)
        builder.store(builder.or_(builder.load(self._stalled), lanes), self._stalled)

    def _ask(self) -> None:
        formula, result = self._formula, self._code.result
        formula.evaluate()
        if not self._code.batch:
            self._function.store_scalar(formula.slot_offsets(result), layout.PICKED_OFFSET)
            if self._code.checked:
                impossible = self._builder.not_(formula.names_a_slot(result))
                self._stall(self._vectors.lanes_where(impossible))

    def _take_samples(self) -> None:
        """One sample in each lane. They pick different slots, so this goes lane by lane."""
        function, builder = self._function, self._builder
        start = builder.bitcast(function.field_address(INT64(0), 0), BYTES)
        offsets = builder.bitcast(function.scalar_address(layout.PICKED_OFFSET), INT64.as_pointer())
        for lane in range(WIDTH):
            picked = builder.gep(start, [builder.load(builder.gep(offsets, [INT64(lane)]))])
            self._take_sample(builder.bitcast(picked, DOUBLE.as_pointer()), lane)
        for scalar in (layout.SPENT, layout.STEP):
            one_more = builder.fadd(function.load_scalar(scalar), self._vectors.constant(1))
            function.store_scalar(one_more, scalar)
        if self._code.accumulator is not None:
            function.store_scalar(function.load_scalar(layout.NEXT_ACCUMULATOR), layout.ACCUMULATOR)
        self._commit_memories(self._vectors.broadcast(ir.IntType(1)(1)))

    def _commit_memories(self, going: Vector) -> None:
        """In those lanes, what the rule remembered in this step is what it recalls in the next."""
        function = self._function

        def commit(slot: LlvmNumber) -> None:
            for field in range(layout.MEMORY, layout.first_temporary(self._code.memories), 2):
                old, new = function.load_field(slot, field), function.load_field(slot, field + 1)
                function.store_field(self._builder.select(going, new, old), slot, field)

        if self._code.memories:
            function.for_each_slot(commit, first=0)

    def _take_sample(self, slot: Pointer, lane: int) -> None:
        builder, pointer = self._builder, DOUBLE.as_pointer()

        def at(field: int, kind: ir.Type = DOUBLE) -> Pointer:
            address = builder.gep(slot, [INT64(field * LANES + lane)])
            return builder.bitcast(address, kind.as_pointer())

        def count_it() -> None:
            count = builder.fadd(builder.load(at(layout.COUNT)), DOUBLE(1))
            builder.store(count, at(layout.COUNT))
            if self._reads_inverse_count:
                builder.store(builder.fdiv(DOUBLE(1), count), at(layout.INVERSE_COUNT))

        if self._in_rounds:
            count_it()
            return
        cursor = builder.load(at(layout.CURSOR, pointer))
        is_written = builder.icmp_unsigned("!=", cursor, builder.load(at(layout.LIMIT, pointer)))
        with builder.if_else(is_written, likely=True) as (moves, stalls):
            with moves:
                entry = builder.gep(cursor, [INT64(ENTRY_WORDS)])
                builder.store(entry, at(layout.CURSOR, pointer))
                builder.store(builder.load(entry), at(layout.MEAN))
                builder.store(builder.load(builder.gep(entry, [INT64(1)])), at(layout.VARIANCE))
                count_it()
                prefetch(builder, builder.gep(entry, [INT64(PREFETCH_WORDS)]))
            with stalls:
                self._stall(INT64(1 << lane))

    def _take_batches(self) -> None:
        function, builder, vectors = self._function, self._builder, self._vectors
        going = vectors.compare("==", function.load_scalar(layout.RESULT), vectors.constant(0))
        in_use = builder.lshr(self._lanes_in_use(), function.first_lane)
        in_use = builder.bitcast(builder.trunc(in_use, ir.IntType(WIDTH)), going.type)
        going = builder.and_(going, in_use)
        # As `runner.run.most_samples`. The loop reports a rule that goes past it.
        half = builder.fadd(function.load_scalar(layout.BUDGET), function.as_doubles(function.k))
        limit = builder.fadd(half, half)
        function.for_each_slot(lambda slot: self._take_batch(slot, going, limit), first=0)
        self._commit_memories(going)

    def _take_batch(self, slot: LlvmNumber, going: Vector, spending_limit: Vector) -> None:
        """Brings one slot up to its wanted count, in the lanes that are `going` and can."""
        function, builder, vectors = self._function, self._builder, self._vectors

        def old(field: int) -> Vector:
            return function.load_field(slot, field)

        def old_address(field: int) -> Vector:
            return builder.bitcast(old(field), vectors.bits_type)

        wanted = vectors.apply("floor", old(layout.WANTED))
        more = builder.fsub(wanted, old(layout.COUNT))
        asks = builder.and_(going, builder.not_(vectors.compare("<=", more, vectors.constant(0))))
        with builder.if_then(function.in_any_lane(asks)):
            spent = function.load_scalar(layout.SPENT)
            total = builder.fadd(spent, more)
            ahead = vectors.to_integers(builder.fmul(more, vectors.constant(layout.ENTRY_BYTES)))
            cursor = builder.add(old_address(layout.CURSOR), ahead)
            is_written = builder.icmp_signed("<=", cursor, old_address(layout.LIMIT))
            is_allowed = vectors.compare("<=", total, spending_limit)
            moves = builder.and_(asks, builder.and_(is_written, is_allowed))
            self._stall(vectors.lanes_where(builder.xor(asks, moves)))
            function.store_scalar(builder.select(moves, total, spent), layout.SPENT)

            # Lanes that stay put load from any valid address, and discard what they get.
            anywhere = vectors.broadcast(builder.ptrtoint(function.scalars, INT64))
            mean, variance = vectors.pairs_at(builder.select(moves, cursor, anywhere))
            new = {layout.MEAN: mean, layout.VARIANCE: variance, layout.COUNT: wanted}
            new[layout.CURSOR] = builder.bitcast(cursor, vectors.type)
            if self._reads_inverse_count:
                new[layout.INVERSE_COUNT] = builder.fdiv(vectors.constant(1), wanted)
            for field, value in new.items():
                function.store_field(builder.select(moves, value, old(field)), slot, field)

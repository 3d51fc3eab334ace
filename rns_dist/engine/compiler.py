"""Turns a rule's formula into machine code that steps every lane at once.

The function is `int64 step(double *planes, double *scalars, double *constants, int64 k)`, with
the arrays laid out as in `rules.frame`. A batch rule is evaluated once. A sequential rule is
followed along the tapes for as many steps as CONTROL says. It returns 0, or stops early with:

- a bit for each lane whose leader has been overtaken, and must be reseated first;
- LANES bits higher, a bit for each lane that could not take its last sample, because its tape
  ended or it picked no design. The other lanes have taken theirs.
"""

import functools
from typing import Any, NamedTuple

from llvmlite import binding, ir

from rns_dist.engine.emitter import Emitter
from rns_dist.engine.schedule import Schedule
from rns_dist.engine.vectors import BYTES, DOUBLE, INT32, INT64, prefetch
from rns_dist.rules import frame
from rns_dist.rules.frame import LANES
from rns_dist.rules.program import Code

PREFETCH_DOUBLES = 12


class Step(NamedTuple):
    address: int
    planes: int
    owner: object
    """Keeps the machine code alive."""


@functools.cache
def compile_step(code: Code) -> Step:
    schedule = Schedule(code)
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
        cpu=binding.get_host_cpu_name(),
        features=binding.get_host_cpu_features().flatten(),
        jit=True,
    )
    module = binding.parse_assembly(str(_StepEmitter(code, schedule).finish()))
    # The full pipeline would merge masks into packed bits, which AVX2 is slow to unpack.
    passes = binding.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_aggressive_dce_pass()
    tuning = binding.create_pipeline_tuning_options()
    passes.run(module, binding.create_pass_builder(machine, tuning))
    owner = binding.create_mcjit_compiler(module, machine)
    owner.finalize_object()
    return Step(owner.get_function_address("step"), schedule.planes, owner)


class _StepEmitter(Emitter):
    def finish(self) -> ir.Module:
        code, function = self.code, self.function
        top = function.append_basic_block()
        self.builder.branch(top)
        self.builder.position_at_end(top)
        self._evaluate()
        if not code.batch:
            stalled = self._take_samples()
            more = self._count_step()
            with self.builder.if_then(self._is_set(stalled), likely=False):
                self.builder.ret(self.builder.shl(stalled, INT64(LANES)))
            with self.builder.if_then(more, likely=True):
                self.builder.branch(top)
        self.builder.ret(INT64(0))
        return self.module

    def _control(self, entry: int) -> Any:
        address = self.builder.gep(self._scalar_address(frame.CONTROL), [INT64(entry)])
        return self.builder.bitcast(address, INT64.as_pointer())

    def _count_step(self) -> Any:
        """Whether there are more to take."""
        builder = self.builder
        for address in map(self._scalar_address, (frame.SPENT, frame.STEP)):
            self._store(builder.fadd(self._load(address), self.vectors.constant(1)), address)
        left = builder.sub(builder.load(self._control(0)), INT64(1))
        builder.store(left, self._control(0))
        return builder.icmp_signed(">", left, INT64(0))

    def _take_samples(self) -> Any:
        """Moves each lane one entry along its pick's tape. Gives the lanes that could not."""
        builder, code = self.builder, self.code
        offsets = self._byte_offsets(code.result)
        stalled = self._variable(INT64(0))
        if code.checked:
            invalid = builder.bitcast(builder.not_(self._exists(code.result)), ir.IntType(LANES))
            builder.store(builder.zext(invalid, INT64), stalled)
        live = (code.instructions[position] for position in self.schedule.live)
        inverse = any((op, detail) == ("plane", frame.INVERSE_COUNT) for op, _, detail, _ in live)
        start = builder.bitcast(self.planes, BYTES)
        for lane in range(LANES):
            row = builder.gep(start, [builder.extract_element(offsets, INT32(lane))])
            self._advance(builder.bitcast(row, DOUBLE.as_pointer()), lane, inverse, stalled)
        return builder.and_(builder.load(stalled), builder.load(self._control(1)))

    def _advance(self, row: Any, lane: int, inverse: bool, stalled: Any) -> None:
        builder = self.builder

        def at(plane: int, kind: Any = DOUBLE) -> Any:
            address = builder.gep(row, [INT64(plane * LANES + lane)])
            return builder.bitcast(address, kind.as_pointer())

        cursor, limit = (
            builder.load(at(p, DOUBLE.as_pointer())) for p in (frame.CURSOR, frame.LIMIT)
        )
        with builder.if_else(builder.icmp_unsigned("!=", cursor, limit), likely=True) as (
            moves,
            stalls,
        ):
            with moves:
                entry = builder.gep(cursor, [INT64(2)])
                builder.store(entry, at(frame.CURSOR, DOUBLE.as_pointer()))
                builder.store(builder.load(entry), at(frame.MEAN))
                builder.store(builder.load(builder.gep(entry, [INT64(1)])), at(frame.VARIANCE))
                count = builder.fadd(builder.load(at(frame.COUNT)), DOUBLE(1))
                builder.store(count, at(frame.COUNT))
                if inverse:
                    builder.store(builder.fdiv(DOUBLE(1), count), at(frame.INVERSE_COUNT))
                prefetch(builder, builder.gep(entry, [INT64(PREFETCH_DOUBLES)]))
            with stalls:
                builder.store(builder.or_(builder.load(stalled), INT64(1 << lane)), stalled)

"""The LLVM function that is being written: its arguments' memory, its variables and its loops."""

from collections.abc import Callable

from llvmlite import binding, ir

from rns_dist.compiler import layout
from rns_dist.compiler.layout import LANES, WIDTH
from rns_dist.compiler.vectors import DOUBLE, INT64, LlvmNumber, Pointer, Vector, Vectors

VECTOR_ALIGNMENT = WIDTH * layout.WORD_BYTES


class Function:
    """`int64 step(double *fields, double *scalars, double *constants, int64 k)`.

    Methods write instructions at the builder's position. Addresses are those of the vector of
    lanes that starts at `first_lane`.
    """

    def __init__(self, fields_per_slot: int) -> None:
        self.module = ir.Module()
        self.module.triple = binding.get_process_triple()
        signature = ir.FunctionType(INT64, [DOUBLE.as_pointer()] * 3 + [INT64])
        function = ir.Function(self.module, signature, "step")
        self.fields, self.scalars, self.constants, self.k = function.args
        for pointer in function.args[:3]:
            pointer.add_attribute("noalias")
        self.builder = ir.IRBuilder(function.append_basic_block())
        self.vectors = Vectors(self.builder, WIDTH)
        self.words_per_slot = fields_per_slot * LANES
        self.first_lane: LlvmNumber = INT64(0)

    def field_address(self, slot: LlvmNumber, field: int) -> Pointer:
        builder = self.builder
        slot_start = builder.mul(slot, INT64(self.words_per_slot))
        lanes = builder.gep(self.fields, [self.first_lane])
        return builder.gep(builder.gep(lanes, [slot_start]), [INT64(field * LANES)])

    def scalar_address(self, scalar: int) -> Pointer:
        lanes = self.builder.gep(self.scalars, [self.first_lane])
        return self.builder.gep(lanes, [INT64(scalar * LANES)])

    def control_address(self, entry: int) -> Pointer:
        address = self.builder.gep(self.scalars, [INT64(layout.CONTROL * LANES + entry)])
        return self.builder.bitcast(address, INT64.as_pointer())

    def load_field(self, slot: LlvmNumber, field: int) -> Vector:
        return self._load(self.field_address(slot, field))

    def load_scalar(self, scalar: int) -> Vector:
        return self._load(self.scalar_address(scalar))

    def load_paired_variance(self, slot: LlvmNumber, rival: LlvmNumber) -> Vector:
        builder = self.builder
        start = builder.inttoptr(builder.load(self.control_address(layout.PAIRS)), self.fields.type)
        vector = builder.gep(start, [builder.mul(self.first_lane, builder.mul(self.k, self.k))])
        pair = builder.add(builder.mul(slot, self.k), rival)
        return self._load(builder.gep(vector, [builder.mul(pair, INT64(WIDTH))]))

    def store_field(self, value: Vector, slot: LlvmNumber, field: int) -> None:
        self._store(value, self.field_address(slot, field))

    def store_scalar(self, value: Vector, scalar: int) -> None:
        self._store(value, self.scalar_address(scalar))

    def _load(self, address: Pointer) -> Vector:
        pointer = self.builder.bitcast(address, self.vectors.type.as_pointer())
        return self.builder.load(pointer, align=VECTOR_ALIGNMENT)

    def _store(self, value: Vector, address: Pointer) -> None:
        pointer = self.builder.bitcast(address, value.type.as_pointer())
        self.builder.store(value, pointer, align=VECTOR_ALIGNMENT)

    def variable(self, initial: Vector | LlvmNumber) -> Pointer:
        """A place on the stack, which LLVM turns into a register."""
        with self.builder.goto_entry_block():
            variable = self.builder.alloca(initial.type)
        self.builder.store(initial, variable)
        return variable

    def is_nonzero(self, bits: LlvmNumber) -> LlvmNumber:
        return self.builder.icmp_unsigned("!=", bits, INT64(0))

    def in_any_lane(self, test: Vector) -> LlvmNumber:
        return self.is_nonzero(self.vectors.lanes_where(test))

    def as_doubles(self, number: LlvmNumber) -> Vector:
        """An integer in every lane."""
        return self.vectors.broadcast(self.builder.sitofp(number, DOUBLE))

    def do_while(
        self,
        first: LlvmNumber,
        stride: int,
        body: Callable[[LlvmNumber], None],
        goes_on: Callable[[LlvmNumber], LlvmNumber],
    ) -> None:
        """A counting loop that runs once, and again while `goes_on` holds of the next number."""
        builder = self.builder
        counter = self.variable(first)
        top, after = builder.append_basic_block(), builder.append_basic_block()
        builder.branch(top)
        builder.position_at_end(top)
        number = builder.load(counter)
        body(number)
        following = builder.add(number, INT64(stride))
        builder.store(following, counter)
        builder.cbranch(goes_on(following), top, after)
        builder.position_at_end(after)

    def for_each_slot(self, body: Callable[[LlvmNumber], None], first: int) -> None:
        self.do_while(
            INT64(first), 1, body, lambda slot: self.builder.icmp_signed("<", slot, self.k)
        )

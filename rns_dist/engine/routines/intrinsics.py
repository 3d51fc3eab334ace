"""Raw memory, calls by address and hints to the processor, for code that numba compiles.

An address costs the compiler far less than an array does. numba's own objects are untyped, which
is what `Any` means here.
"""

from typing import Any, TypeAlias

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from rns_dist.compiler import vectors
from rns_dist.compiler.vectors import BYTES, INT64
from rns_dist.engine.records import RUN_GROUP, SOURCE, TAPE

CPointer: TypeAlias = Any
"""What `doubles_at` and `integers_at` give. It is indexed as an array is."""


def _pointers_of(kind: Any) -> Any:
    @intrinsic
    def pointer_at(context: Any, address: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.inttoptr(args[0], context.get_value_type(kind))

        return kind(types.int64), emit

    return pointer_at


# Each of these turns an address into a pointer. `pointer_to` is for `numba.carray`.
pointer_to = _pointers_of(types.voidptr)
doubles_at = _pointers_of(types.CPointer(types.float64))
integers_at = _pointers_of(types.CPointer(types.int64))
int32s_at = _pointers_of(types.CPointer(types.int32))


def records_of(dtype: np.dtype[np.void]) -> Any:
    """Makes the function `(address, index)`, which gives an element of an array of such records."""
    record = numba.from_dtype(dtype)

    @intrinsic
    def record_at(context: Any, address: Any, index: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            start = builder.add(args[0], builder.mul(args[1], INT64(dtype.itemsize)))
            return builder.inttoptr(start, context.get_value_type(record))

        return record(types.int64, types.int64), emit

    return record_at


tape_at, source_at, group_at = map(records_of, (TAPE, SOURCE, RUN_GROUP))


@intrinsic
def reallocate(context: Any, address: Any, size: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(BYTES, [BYTES, INT64])
        realloc = cgutils.get_or_insert_function(builder.module, kind, "realloc")
        pointer = builder.call(realloc, [builder.inttoptr(args[0], BYTES), args[1]])
        return builder.ptrtoint(pointer, INT64)

    return types.int64(types.int64, types.int64), emit


@intrinsic
def free(context: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [BYTES])
        function = cgutils.get_or_insert_function(builder.module, kind, "free")
        builder.call(function, [builder.inttoptr(args[0], BYTES)])

    return types.none(types.int64), emit


@intrinsic
def prefetch(context: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vectors.prefetch(builder, builder.inttoptr(args[0], BYTES))

    return types.none(types.int64), emit


@intrinsic
def rarely(context: Any, test: Any) -> Any:
    """`test`, with a hint that keeps the cost of its branch out of the usual path."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bit = args[0].type
        kind = ir.FunctionType(bit, [bit, bit])
        expect = cgutils.get_or_insert_function(builder.module, kind, "llvm.expect.i1")
        return builder.call(expect, [args[0], bit(0)])

    return types.boolean(types.boolean), emit


@intrinsic
def call(context: Any, address: Any, *arguments: Any) -> Any:
    """Calls the routine at `address` with integers and records, and gives its integer result."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words = [
            builder.ptrtoint(value, INT64)
            if isinstance(kind, types.Record)
            else context.cast(builder, value, kind, types.int64)
            for value, kind in zip(cgutils.unpack_tuple(builder, args[1]), arguments, strict=True)
        ]
        kind = ir.FunctionType(INT64, [INT64] * len(words))
        return builder.call(builder.inttoptr(args[0], kind.as_pointer()), words)

    return types.int64(types.int64, types.StarArgTuple.from_types(arguments)), emit


@intrinsic
def multiply_high(context: Any, first: Any, second: Any) -> Any:
    """The upper 64 bits of a 128-bit product."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(builder.zext(args[0], wide), builder.zext(args[1], wide))
        return builder.trunc(builder.lshr(product, wide(64)), INT64)

    return types.uint64(types.uint64, types.uint64), emit


@intrinsic
def lowest_bit(context: Any, bits: Any) -> Any:
    """Gives the position of the lowest bit that is set."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return types.int64(types.int64), emit

"""numba's decorators as the engine uses them, and the raw memory that tapes need.

numba's own objects are untyped, which is what `Any` means here.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from rns_dist.compiler import vectors
from rns_dist.compiler.vectors import BYTES, INT64
from rns_dist.engine.kernel_cache import caching

Record: TypeAlias = Any
"""One element of an array with named fields, which compiled code reads as attributes."""
CPointer: TypeAlias = Any
"""What `doubles_at` and `integers_at` give. It is indexed as an array is."""

# Kernels allocate no arrays, and so need no reference counting.
_OPTIONS = {"error_model": "numpy", "_nrt": False}


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compiles a function on its first call."""
    with caching() as cache:
        return numba.njit(nogil=True, cache=cache, **_OPTIONS | options)(function)


def helper(function: Callable[..., Any], **options: Any) -> Any:
    """A kernel that only other kernels call."""
    return kernel(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)


def inlined(function: Callable[..., Any]) -> Any:
    return helper(function, forceinline=True)


def viewing(function: Callable[..., Any]) -> Any:
    """An inlined kernel that calls `numba.carray`, which needs reference counting."""
    return helper(function, forceinline=True, _nrt=True)


def for_such_arguments(function: Any, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """A kernel that takes its arguments to have the types of these, which saves microseconds."""
    return function.compile(tuple(map(numba.typeof, arguments)))


def c_function(function: Callable[..., int]) -> Any:
    """Compiles a function of integers at once. The result has its `address`."""
    signature = types.int64(*[types.int64] * function.__code__.co_argcount)
    with caching() as cache:
        return numba.cfunc(signature, cache=cache, error_model="numpy")(function)


@inlined
def address_of(array: Any) -> Any:
    """As a signed integer: numba makes a float of a signed plus an unsigned one."""
    return numba.int64(array.ctypes.data)


@intrinsic
def pointer_to(context: Any, address: Any) -> Any:
    """For `numba.carray`, which makes an array of it."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], BYTES)

    return types.voidptr(types.int64), emit


@intrinsic
def doubles_at(context: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], ir.DoubleType().as_pointer())

    return types.CPointer(types.float64)(types.int64), emit


@intrinsic
def integers_at(context: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], INT64.as_pointer())

    return types.CPointer(types.int64)(types.int64), emit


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
def call(context: Any, address: Any, first: Any, second: Any, third: Any, fourth: Any) -> Any:
    """Calls the C function at `address`, which takes four integers or pointers."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(INT64, [INT64] * 4)
        return builder.call(builder.inttoptr(args[0], kind.as_pointer()), args[1:])

    return types.int64(*[types.int64] * 5), emit


@intrinsic
def multiply_high(context: Any, first: Any, second: Any) -> Any:
    """The upper 64 bits of a 128-bit product."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(builder.zext(args[0], wide), builder.zext(args[1], wide))
        return builder.trunc(builder.lshr(product, wide(64)), INT64)

    return types.uint64(types.uint64, types.uint64), emit

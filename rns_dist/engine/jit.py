"""numba's decorators as the engine uses them.

numba compiles a function together with all that it calls, so a callee is paid for again by each of
its callers. The engine is therefore cut into routines, which call each other by address. Each is
compiled once, and only when a run needs it.
"""

import ctypes
import functools
import inspect
from collections.abc import Callable
from typing import Any

import numba
from numba import types

from rns_dist.engine.kernel_cache import caching

# Compiled code allocates no arrays, and so needs no reference counting.
_OPTIONS = {"error_model": "numpy", "_nrt": False}


class Routine:
    """A C function that is compiled, or loaded from the cache, when it is first needed.

    An argument is an integer, or a record if it is annotated as `Annotated[Record, dtype]`. Python
    passes a record's address. Compiled code reaches a routine by `intrinsics.call`.
    """

    def __init__(self, function: Callable[..., int | None]) -> None:
        self._function = function

    @functools.cached_property
    def compiled(self) -> Any:
        declared = inspect.signature(self._function)
        result = types.none if declared.return_annotation is None else types.int64
        arguments = [
            types.int64 if it.annotation is int else numba.from_dtype(it.annotation.__metadata__[0])
            for it in declared.parameters.values()
        ]
        with caching() as cache:
            return numba.cfunc(result(*arguments), cache=cache, **_OPTIONS)(self._function)

    @property
    def address(self) -> int:
        return self.compiled.address

    @functools.cached_property
    def run(self) -> Callable[..., int]:
        """The routine as a Python function of integers. Other threads go on while it runs."""
        arguments = [ctypes.c_int64] * self._function.__code__.co_argcount
        return ctypes.CFUNCTYPE(ctypes.c_int64, *arguments)(self.address)


routine = Routine


def kernel(function: Callable[..., Any]) -> Any:
    """Compiles a function of arrays, for Python to call, on its first call."""
    with caching() as cache:
        return numba.njit(nogil=True, cache=cache, **_OPTIONS)(function)


def helper(function: Callable[..., Any], **options: Any) -> Any:
    """Makes a function that is compiled into each routine or kernel that calls it."""
    no_wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    dispatcher = numba.njit(**_OPTIONS | no_wrappers | options)(function)
    template_for = dispatcher.get_call_template

    # Otherwise numba compiles it again for each constant that it is called with.
    def template_for_any_value(arguments: Any, named: Any) -> Any:
        return template_for(tuple(map(types.unliteral, arguments)), named)

    dispatcher.get_call_template = template_for_any_value
    return dispatcher


def inlined(function: Callable[..., Any]) -> Any:
    return helper(function, forceinline=True)


def viewing(function: Callable[..., Any]) -> Any:
    """Makes an inlined helper that may call `numba.carray`, which needs reference counting."""
    return helper(function, forceinline=True, _nrt=True)

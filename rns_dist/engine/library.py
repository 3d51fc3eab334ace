"""Gives the machine code of the engine's routines, from the cache or else from numba.

A routine is named by its module and function, as in "loop.start". The module is one of
`engine.routines`, unless its name begins with "rns_dist". Loading one from the cache needs no
numba, which takes more than a second to start.
"""

import ctypes
import functools
import importlib
from collections.abc import Callable

import numpy as np
from llvmlite import binding

from rns_dist.compiler.machine_code import loaded
from rns_dist.engine import code_cache

ENTRY = "routine"
"""The name of the one function that each file of machine code offers."""


@functools.cache
def _machine_code(name: str) -> binding.ExecutionEngine:
    code = code_cache.read(name)
    if code is None:
        module, _, function = name.rpartition(".")
        package = "" if module.startswith("rns_dist.") else "rns_dist.engine.routines."
        routine = getattr(importlib.import_module(package + module), function)
        code, needs_numba = routine.compiled(ENTRY)
        if not needs_numba:
            code_cache.write(name, code)
    return loaded(code)


def address_of(name: str) -> int:
    """Loads or compiles a routine, once in each process, and gives its address."""
    return _machine_code(name).get_function_address(ENTRY)


def addresses(names: dict[str, str]) -> dict[str, int]:
    return {field: address_of(name) for field, name in names.items()}


@functools.cache
def _function(name: str, arguments: int) -> Callable[..., int]:
    return ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * arguments)(address_of(name))


def call(name: str, *arguments: int | np.ndarray) -> int:
    """Calls a routine, with each array's address in its place. Other threads go on meanwhile."""
    words = []
    for argument in arguments:
        if isinstance(argument, np.ndarray):
            assert argument.flags.c_contiguous, name
            argument = argument.ctypes.data
        words.append(argument)
    return _function(name, len(words))(*words)

"""Finds the algorithm that a user means: a built-in name, `file.py:function`, or a function."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from rns_dist.algorithms.registry import (
    ALGORITHMS,
    REQUIRED,
    SHARED,
    Algorithm,
    constant_start,
    declared,
    growing_start,
    rule_arguments,
    summary,
)
from rns_dist.questions.criterion import USUAL
from rns_dist.support import checks
from rns_dist.support.errors import InputError, unknown_name
from rns_dist.support.user_code import Imports, load_function


def find_algorithm(wanted: Any) -> Algorithm:
    if isinstance(wanted, str) and (":" in wanted or wanted.endswith(".py")):
        return _own_algorithm(*load_function("algorithm", wanted))
    if callable(wanted):
        return _own_algorithm(wanted, Imports())
    if not isinstance(wanted, str) or wanted not in ALGORITHMS:
        raise unknown_name("algorithm", wanted, ALGORITHMS)
    return ALGORITHMS[wanted]


def _own_algorithm(rule: Callable[..., Any], imports: Imports) -> Algorithm:
    if not inspect.isfunction(rule) or not inspect.signature(rule).parameters:
        raise checks.refuse("algorithm", rule, "a function whose first argument is the run")
    if rule.__name__ in ALGORITHMS and ALGORITHMS[rule.__name__].reserves_name:
        raise InputError(f"algorithm={rule.__name__}: a built-in has that name; rename your rule.")
    arguments = rule_arguments(rule)
    for name, default in arguments.items():
        if name in SHARED and default is not REQUIRED:
            raise InputError(
                f"algorithm={rule.__name__}: {name} comes from the sweep, so remove its default."
            )
    start = growing_start if "alpha0" in arguments and "n0" not in arguments else constant_start
    parameters = declared(start, arguments, {})
    return Algorithm(
        rule.__name__, summary(rule), parameters, start, rule, revision=None, imports=imports
    )


def check_no_shadowed_key(
    algorithm: Algorithm, criteria: Mapping[str, Sequence[Any]], params: Mapping[str, Any]
) -> None:
    """An argument called `top` is a rule's own, and would silently ignore the key of that name."""
    for key, values in criteria.items():
        if (
            key in algorithm.own
            and key not in params
            and set(values) != {getattr(USUAL, key, None)}
        ):
            raise InputError(
                f"algorithm={algorithm.name}: its argument {key} is set by params.{key}, not by "
                f"the key {key}. Rename it, or remove it and read run.{key}."
            )


def own_values(algorithm: Algorithm, params: Mapping[str, Any]) -> dict[str, list[Any]]:
    """The values to try for each parameter that is not shared."""
    values = {}
    for name, (default, check) in algorithm.own.items():
        given = params.get(name, default)
        if given is REQUIRED:
            raise InputError(
                f"algorithm={algorithm.name} needs params.{name}, or a default for it."
            )
        values[name] = [check(f"params.{name}", value) for value in checks.listed(given)]
    return values

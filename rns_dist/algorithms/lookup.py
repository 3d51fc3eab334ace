"""Finds the algorithm that a user means: a built-in name, `file.py:function`, or a function."""

import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any

from rns_dist import checks
from rns_dist.algorithms.registry import (
    ALGORITHMS,
    SHARED,
    Algorithm,
    constant_start,
    growing_start,
    summary,
)
from rns_dist.errors import InputError, unknown_name
from rns_dist.user_code import Imports, load_function

MAX_BUDGET = 10**7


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
    if rule.__name__ in ALGORITHMS:
        raise InputError(f"algorithm={rule.__name__}: a built-in has that name; rename your rule.")
    arguments = list(inspect.signature(rule).parameters.values())[1:]
    defaults = {argument.name: argument.default for argument in arguments}
    for name, default in defaults.items():
        if name in SHARED and default is not inspect.Parameter.empty:
            raise InputError(
                f"algorithm={rule.__name__}: {name} comes from the sweep, so remove its default."
            )
    grows = "alpha0" in defaults and "n0" not in defaults
    return Algorithm(
        rule.__name__,
        summary(rule),
        tuple(key for key in SHARED if key in defaults or (key == "n0" and not grows)),
        growing_start if grows else constant_start,
        rule,
        own={name: default for name, default in defaults.items() if name not in SHARED},
        built_in=False,
        imports=imports,
    )


def check_shared(key: str, value: Any) -> Any:
    if key in ("alpha0", "p"):
        return checks.share(key, value)
    if key == "strict_budget":
        return checks.flag(key, value)
    return checks.whole(key, value, 2 if key == "n0" else 1, MAX_BUDGET)


def own_values(algorithm: Algorithm, params: Mapping[str, Any]) -> dict[str, list[Any]]:
    """The values to try for each of a user's own parameters."""
    values = {}
    for name, default in algorithm.own.items():
        given = params.get(name, default)
        if given is inspect.Parameter.empty:
            raise InputError(
                f"algorithm={algorithm.name} needs params.{name}, or a default for it."
            )
        values[name] = [_plain(f"params.{name}", value) for value in checks.listed(given)]
    return values


def _plain(key: str, value: Any) -> Any:
    value = value.item() if hasattr(value, "item") else value
    if isinstance(value, float) and math.isfinite(value):
        return int(value) if value.is_integer() else value  # 1 and 1.0 are one cell
    if value is None or isinstance(value, int | str):
        return value
    raise checks.refuse(key, value, "a finite number, a word, true or false")

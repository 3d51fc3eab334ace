"""The values of an algorithm's own parameters, and whether a list of them is one value or several.

In a sweep a list is an axis, and a NumPy array is one value. But rns-dist 0.2.0 made an axis of a
flat array too, and rules that relied on that must keep working.
"""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Set
from typing import Any

import numpy as np

from rns_dist.algorithms.registry import REQUIRED, Algorithm, Parameter, UndefinedError
from rns_dist.algorithms.values import ArrayValue
from rns_dist.questions.criterion import Criterion
from rns_dist.rules.program import Program
from rns_dist.support import checks
from rns_dist.support.errors import InputError, RuleError


def in_a_sweep(algorithm: Algorithm, parameter: Parameter, given: Any) -> list[Any]:
    is_one_array = isinstance(given, np.ndarray) and not algorithm.built_in
    return [given] if is_one_array else checks.listed(given)


def in_a_selection(algorithm: Algorithm, parameter: Parameter, given: Any) -> list[Any]:
    """A selection has no axes, so a list is an array. But a list as a default gives its first."""
    return in_a_sweep(algorithm, parameter, given)[:1] if given is parameter.default else [given]


def own_values(
    algorithm: Algorithm,
    params: Mapping[str, Any],
    axis: Callable[[Algorithm, Parameter, Any], list[Any]],
) -> dict[str, list[Any]]:
    """The values to try for each parameter that is not shared.

    `axis` is `in_a_sweep` or `in_a_selection`.
    """
    values = {}
    for name, parameter in algorithm.own.items():
        default, check = parameter
        given = params.get(name, default)
        if given is REQUIRED:
            raise InputError(
                f"algorithm={algorithm.name} needs params.{name}, or a default for it."
            )
        values[name] = [
            check(f"params.{name}", value) for value in axis(algorithm, parameter, given)
        ]
        if isinstance(default, float):  # np.full(k, 0) would hold only whole numbers
            values[name] = [float(it) if type(it) is int else it for it in values[name]]
    return values


def _given(algorithm: Algorithm, params: Mapping[str, Any]) -> dict[str, Any]:
    return {name: params.get(name, it.default) for name, it in algorithm.own.items()}


def has_lists(algorithm: Algorithm, params: Mapping[str, Any]) -> bool:
    return not algorithm.built_in and any(map(checks.is_list, _given(algorithm, params).values()))


def arrays_as_axes(
    algorithm: Algorithm,
    params: Mapping[str, Any],
    axes: Mapping[str, list[Any]],
    sizes: Set[int],
    criterion: Criterion,
) -> dict[str, list[Any]]:
    """The entries of each flat array that is an axis after all, as it was in rns-dist 0.2.0.

    That is so if the rule compiles with a single entry in its place, unless the array has one for
    each design, of which there are `sizes`, and the parameter's default is no number.
    """
    entries = {
        name: array.tolist()
        for name, array in _given(algorithm, params).items()
        if isinstance(array, np.ndarray) and array.ndim == 1
        if sizes != {len(array)} or _takes_a_number(algorithm, name)
    }
    if entries and not algorithm.is_procedure:
        firsts = {name: values[0] for name, values in (dict(axes) | entries).items()}
        with contextlib.suppress(RuleError, UndefinedError):
            if isinstance(algorithm.program(max(sizes), firsts, criterion), Program):
                return entries
    return {}


def _takes_a_number(algorithm: Algorithm, name: str) -> bool:
    return isinstance(algorithm.own[name].default, int | float)


def list_notices(
    algorithm: Algorithm, params: Mapping[str, Any], axes: Mapping[str, list[Any]], sizes: Set[int]
) -> Iterator[str]:
    """Says how a flat list or array with an entry for each design was read, if that is in doubt."""
    for name, given in _given(algorithm, params).items():
        is_array, is_whole = isinstance(given, np.ndarray), isinstance(axes[name][0], ArrayValue)
        start = f"params.{name} of {algorithm.name} has an entry for each design, and is taken as"
        if not is_whole and sizes == {len(axes[name])}:
            if is_array or not _takes_a_number(algorithm, name):
                yield f"{start} an axis. For one array, put it in another list: [[...]]."
        elif is_array and given.ndim == 1 and sizes == {len(given)} and not algorithm.is_procedure:
            yield f"{start} one value. Write [array] to confirm it, or list(array) for an axis."

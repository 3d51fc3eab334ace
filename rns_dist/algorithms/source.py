"""The text of a user's rule, with the helpers and constants of theirs that it reads."""

import inspect
import sys
import textwrap
from collections.abc import Callable
from typing import Any

from rns_dist.problems.simulators.references import named_globals
from rns_dist.support.user_code import is_users

PLAIN = (bool, int, float, str, tuple, list, dict)


def source_of(rule: Callable[..., Any]) -> str:
    constants: dict[str, str] = {}
    functions, waiting = [], [rule]
    while waiting:
        function: Any = waiting.pop()
        if function in functions:
            continue
        functions.append(function)
        used = {name: function.__globals__[name] for name in sorted(named_globals(function))}
        for name, value in (used | dict(inspect.getclosurevars(function).nonlocals)).items():
            if inspect.isfunction(value) and is_users(sys.modules.get(value.__module__)):
                waiting.append(value)
            elif isinstance(value, PLAIN):
                constants[name] = f"{name} = {value!r}\n"
    texts = ["".join(constants.values()), *map(_text, reversed(functions))]
    return "\n\n".join(filter(None, texts))


def _text(function: Callable[..., Any]) -> str:
    try:
        return textwrap.dedent(inspect.getsource(function))
    except (OSError, SyntaxError):  # it was typed at a prompt
        return f"# The source of {function.__name__} was not available.\n"

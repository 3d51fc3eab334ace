"""The keys that say how to read a table, and how they are written on a command line."""

import re
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import yaml

from rns_dist.support import checks
from rns_dist.support.errors import InputError, unknown_name

CHOICES = {
    "layout": ("wide", "long", "rows"),
    "decimal": ("point", "comma"),
    "spellings": ("merge", "keep"),
}


@dataclass(frozen=True)
class Options:
    """docs/tables.md explains them. None leaves a matter to the file."""

    layout: str | None = None
    header: bool | int | None = None
    index: bool | None = None
    design_column: tuple[str, ...] = ()
    value_column: tuple[str, ...] = ()
    where: tuple[tuple[str, tuple[str, ...]], ...] = ()
    """Pairs of a column and the values that are kept."""
    spellings: str | None = None
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None


KEYS = tuple(field.name for field in fields(Options))


def check_options(spec: Mapping[str, Any]) -> Options:
    given = {key: spec[key] for key in KEYS if key in spec}
    for key, value in given.items():
        if key in CHOICES and value not in CHOICES[key]:
            raise unknown_name(f"problem.{key}", value, CHOICES[key])
        if key == "index":
            checks.flag("problem.index", value)
        elif key == "header" and not (
            isinstance(value, bool) or (type(value) is int and value > 0)
        ):
            raise checks.refuse("problem.header", value, "true, false or the number of a row")
        elif key.endswith("_column"):
            given[key] = _texts(f"problem.{key}", value)
        elif key == "where":
            given[key] = _filters(value)
        elif key != "header":
            given[key] = str(value)
    return Options(**given)


def _texts(key: str, given: Any) -> tuple[str, ...]:
    values = checks.listed(given)
    if not values or any(isinstance(value, Mapping) or checks.is_list(value) for value in values):
        raise checks.refuse(key, given, "a name or a number, or a list of them")
    return tuple(map(str, values))


def _filters(given: Any) -> tuple[tuple[str, tuple[str, ...]], ...]:
    filters = given
    if isinstance(given, str):  # from a command line, whose grammar allows few names as keys
        try:
            spaced = re.sub(
                r"""("(?:\\.|[^"])*"|'[^']*')|:(?! |\d\d\b(?<=\d:\d\d))""", _spaced, given
            )
            filters = yaml.load(spaced, yaml.BaseLoader)
        except yaml.YAMLError:
            filters = None
    if not isinstance(filters, Mapping):
        raise checks.refuse("problem.where", given, "columns and values, as in {Response: Wait}")
    return tuple((str(name), _texts(f"problem.where.{name}", it)) for name, it in filters.items())


def _spaced(match: re.Match[str]) -> str:
    """YAML needs a space after a colon, and Hydra's users leave it out."""
    return match[1] or ": "


def as_typed(keys: Mapping[str, Any]) -> str:
    """The words to add to a command line."""
    return " ".join(shlex.quote(f"problem.{key}={_typed(value)}") for key, value in keys.items())


def _typed(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_typed(k)}: {_typed(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ",".join(map(_typed, value)) + "]"
    is_word = re.fullmatch(r"[A-Za-z_][\w*]*", value, re.ASCII)
    if (is_word and not re.fullmatch("null|true|false|inf|nan", value, re.I)) or re.fullmatch(
        r"[1-9]\d{0,8}|0", value
    ):
        return str(value)
    return '"' + value.replace("\\", "\\\\").replace('"', '\\"') + '"'


def with_choices(message: str, choices: list[tuple[dict[str, Any], str]]) -> str:
    lines = [f"  {as_typed(keys)}\n      {meaning}" for keys, meaning in choices]
    return "\n".join([message, *lines])


class AmbiguousTableError(InputError):
    """`choices` are the keys for each reading, with what it gives."""

    def __init__(self, path: Path, doubt: str, choices: list[tuple[dict[str, Any], str]]) -> None:
        ask = (
            "Add the keys that say what you mean:" if len(choices) > 1 else "If so, add these keys:"
        )
        super().__init__(with_choices(f"{path} is ambiguous: {doubt}. {ask}", choices))
        self.choices = choices

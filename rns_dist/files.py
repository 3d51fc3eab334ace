"""Finds the shipped configuration, and decodes text files as people save them."""

import codecs
from pathlib import Path
from typing import Any

import yaml

from rns_dist.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def shipped(folder: str) -> Path:
    """`conf` or `sweeps`: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parent
    return package / folder if (package / folder).is_dir() else package.parent / folder


def unicode_encoding(content: bytes) -> str:
    """The encoding that a byte-order mark or the zero bytes of UTF-16 show; else UTF-8."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[:1000:2].count(0), content[1:1000:2].count(0)
    if max(even, odd) > len(content[:1000]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def read_config_text(path: Path) -> str:
    content = path.read_bytes()
    try:
        return content.decode(unicode_encoding(content)).rstrip("\x1a")
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise InputError(f"{path}, line {line}, is not UTF-8. Save the file as UTF-8.") from None


def shipped_problems() -> dict[str, Path]:
    return {path.stem: path for path in sorted((shipped("conf") / "problem").glob("*.yaml"))}


def read_yaml(path: Path) -> Any:
    try:
        return yaml.safe_load(read_config_text(path))
    except yaml.YAMLError as error:
        raise invalid_yaml(path, error) from None


def invalid_yaml(path: Path, error: Exception) -> InputError:
    mark = getattr(error, "problem_mark", None)
    line = f", line {mark.line + 1}," if mark else ""
    return InputError(f"{path}{line} is not valid YAML: {getattr(error, 'problem', error)}.")

"""Loads users' functions, and fingerprints them so that an edit gives new cells."""

import hashlib
import importlib
import inspect
import os
import pickle
import sys
import sysconfig
import traceback
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from rns_dist.checks import refuse
from rns_dist.errors import InputError, unknown_name

_LIBRARIES = (sysconfig.get_path("stdlib"), str(Path(__file__).parent) + os.sep)


def load_function(key: str, reference: str) -> Callable[..., Any]:
    """The function named by `path/to/file.py:function`. The file may import its neighbours."""
    file, _, name = reference.rpartition(":")
    path = Path(file).expanduser()
    if not path.is_file():
        raise refuse(key, reference, "FILE.py:FUNCTION, naming a function in a file that exists")
    _forget_neighbours(path.resolve().parent)
    module = ModuleType(f"rns_dist_user_{path.stem}")
    module.__file__ = str(path.resolve())
    sys.modules[module.__name__] = module
    sys.path.insert(0, str(path.resolve().parent))
    try:
        exec(compile(path.read_bytes(), str(path), "exec", dont_inherit=True), vars(module))
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = "".join(f", line {frame.lineno}" for frame in frames if frame.filename == str(path))
        raise InputError(f"{key}={reference} cannot be loaded{lines}: {error!r}") from error
    finally:
        sys.path.pop(0)
    functions = {name: item for name, item in vars(module).items() if callable(item)}
    if name not in functions:
        raise unknown_name(key, reference, [f"{file}:{name}" for name in functions])
    return functions[name]


def _forget_neighbours(folder: Path) -> None:
    """Or an import would find an older copy, or another folder's module of the same name."""
    for name, module in list(sys.modules.items()):
        top = name.partition(".")[0]
        beside = (folder / f"{top}.py").exists() or (folder / top / "__init__.py").exists()
        if beside and top != "__main__" and _is_users(module):
            del sys.modules[name]
    importlib.invalidate_caches()


def _is_users(module: ModuleType | None) -> bool:
    file = getattr(module, "__file__", None)
    if file is None:
        return module is None or module.__name__ == "__main__"
    installed = "site-packages" in file or "dist-packages" in file
    return not installed and not file.startswith(_LIBRARIES)


def pack(payload: Any) -> tuple[bytes, str]:
    """`payload` pickled with the user's own modules inside, and a hash of all it depends on."""
    survey = _Survey()
    fingerprint = hashlib.sha256("\n".join(survey.describe(payload)).encode()).hexdigest()[:16]
    for module in survey.modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(payload), fingerprint
    finally:
        for module in survey.modules:
            cloudpickle.unregister_pickle_by_value(module)


class _Survey:
    """Walks a value, and through the user's code to the globals that it names."""

    def __init__(self) -> None:
        self.modules: set[ModuleType] = set()
        self._seen: dict[int, Any] = {}

    def describe(self, item: Any) -> Iterator[str]:
        if item is None or isinstance(item, int | float | str | bytes):
            yield repr(item)
        elif isinstance(item, tuple):
            yield f"tuple {len(item)}"
            if type(item) is not tuple:
                yield from self.describe(type(item))
            for part in item:
                yield from self.describe(part)
        elif isinstance(item, set | frozenset):
            yield from sorted("".join(self.describe(part)) for part in item)
        elif id(item) in self._seen:
            yield f"again {self._seen[id(item)][0]}"
        else:
            self._seen[id(item)] = len(self._seen), item
            yield from self.describe(self._parts(item))

    def _own(self, module: ModuleType | None) -> bool:
        if _is_users(module) and module is not None and sys.modules.get(module.__name__) is module:
            self.modules.add(module)
        return _is_users(module)

    def _parts(self, item: Any) -> Any:
        if isinstance(item, list):
            return type(item), tuple(item)
        if isinstance(item, Mapping):
            return type(item), tuple(item.items())
        if isinstance(item, CodeType):
            return item.co_code, item.co_consts, item.co_names
        if isinstance(item, ModuleType):
            return _public(item) if self._own(item) else item.__name__
        if inspect.isfunction(item) or inspect.isclass(item):
            if not self._own(sys.modules.get(item.__module__)):
                return item.__module__, item.__qualname__
            return (item.__bases__, _public(item)) if inspect.isclass(item) else _function(item)
        if hasattr(item, "py_func"):  # compiled by numba, whose own state has a random id
            return item.py_func
        if inspect.ismethod(item):
            return item.__func__, item.__self__
        if isinstance(item, staticmethod | classmethod | property):
            return item.fget if isinstance(item, property) else item.__func__
        try:
            reduced = item.__reduce_ex__(4)
        except (TypeError, pickle.PicklingError):
            return type(item).__name__
        if isinstance(reduced, str):
            return reduced, getattr(item, "__wrapped__", None)
        return tuple(tuple(part) if isinstance(part, Iterator) else part for part in reduced)


def _public(namespace: Any) -> tuple[Any, ...]:
    items = vars(namespace).items()
    return tuple(pair for pair in items if not pair[0].startswith("__") or callable(pair[1]))


def _function(function: Any) -> tuple[Any, ...]:
    def names(code: CodeType) -> set[str]:
        nested = (names(part) for part in code.co_consts if isinstance(part, CodeType))
        return set(code.co_names).union(*nested)

    used = sorted(names(function.__code__) & function.__globals__.keys())
    closure = tuple(cell.cell_contents for cell in function.__closure__ or ())
    referenced = tuple(function.__globals__[name] for name in used)
    defaults = function.__defaults__, function.__kwdefaults__
    return function.__code__, defaults, closure, referenced, vars(function)

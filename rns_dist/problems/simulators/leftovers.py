"""Remembers what our own calls left behind in a live model, such as a counter or a cache.

The next sweep in this process looks past that, and so finds the model that the user wrote: it has
the same id, and can be sent to workers, as if it had never been called.
"""

import contextlib
import operator
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from types import CellType
from typing import Any, NamedTuple

import numpy as np

ABSENT = object()
WHOLE = object()
"""The key of a container that is remembered as a whole."""
LARGEST_ARRAY_BYTES = 2**20  # a larger one is taken to be data that no call changes


class Leftover(NamedTuple):
    holder: Any
    before: Any
    after: Any


_LEFTOVERS: dict[tuple[int, Any], Leftover] = {}
"""By the holder's id() and the key within it."""


def _contents(holder: Any) -> dict[Any, Any]:
    """A shallow copy."""
    if isinstance(holder, dict | type):
        return dict(vars(holder) if isinstance(holder, type) else holder)
    if isinstance(holder, list | set | deque):
        return {WHOLE: list(holder)}
    if isinstance(holder, np.ndarray) and holder.nbytes <= LARGEST_ARRAY_BYTES:
        return {WHOLE: holder.copy()}
    if isinstance(holder, CellType):
        with contextlib.suppress(ValueError):
            return {"cell_contents": holder.cell_contents}
    return {}


def _same(key: Any, first: Any, second: Any) -> bool:
    if key is not WHOLE:
        return first is second
    if isinstance(first, np.ndarray):
        return first.tobytes() == second.tobytes()
    return len(first) == len(second) and all(map(operator.is_, first, second))


def _put(holder: Any, key: Any, value: Any) -> None:
    if isinstance(holder, np.ndarray):
        holder[...] = value
    elif key is WHOLE:
        holder.clear()
        (holder.update if isinstance(holder, set) else holder.extend)(value)
    elif isinstance(holder, dict) and value is ABSENT:
        del holder[key]
    elif isinstance(holder, dict):
        holder[key] = value
    elif value is ABSENT:
        delattr(holder, key)
    else:
        setattr(holder, key, value)


def _snapshots(objects: Iterable[Any]) -> list[tuple[Any, dict[Any, Any]]]:
    """Of these objects, and of their attributes."""
    holders: dict[int, Any] = {}
    for item in objects:
        attributes = getattr(item, "__dict__", None)
        holders |= {id(item): item, id(attributes): attributes}
    return [(holder, _contents(holder)) for holder in holders.values()]


def _changes(snapshots: list[tuple[Any, dict[Any, Any]]]) -> Iterator[tuple[Any, Leftover]]:
    for holder, before in snapshots:
        after = _contents(holder)
        for key in before | after:
            old, new = before.get(key, ABSENT), after.get(key, ABSENT)
            if not _same(key, old, new):
                yield key, Leftover(holder, old, new)


@contextlib.contextmanager
def undoing(objects: Iterable[Any]) -> Iterator[None]:
    """Takes back what changes meanwhile."""
    snapshots = _snapshots(objects)
    try:
        yield
    finally:
        for key, (holder, before, _) in _changes(snapshots):
            if not isinstance(holder, dict) or not _is_a_submodule(holder, key):
                _put(holder, key, before)


def _is_a_submodule(namespace: dict[Any, Any], name: Any) -> bool:
    """One that a call imported stays in sys.modules, so its package must keep it too."""
    return f"{namespace.get('__name__')}.{name}" in sys.modules


@contextlib.contextmanager
def recording(objects: Iterable[Any]) -> Iterator[None]:
    """Notes what changes meanwhile."""
    snapshots = _snapshots(objects)
    try:
        yield
    finally:
        for key, leftover in _changes(snapshots):
            earlier = _LEFTOVERS.get((id(leftover.holder), key))
            if earlier and _same(key, earlier.after, leftover.before):
                leftover = leftover._replace(before=earlier.before)
            _LEFTOVERS[id(leftover.holder), key] = leftover


@contextlib.contextmanager
def set_aside() -> Iterator[None]:
    """Undoes the leftovers for a moment, but for those that the user has since replaced."""
    holders = {id(leftover.holder): leftover.holder for leftover in _LEFTOVERS.values()}
    now = {number: _contents(holder) for number, holder in holders.items()}
    undone = []
    try:
        for (number, key), (holder, before, after) in list(_LEFTOVERS.items()):
            if _same(key, now[number].get(key, ABSENT), after) and before is not after:
                _put(holder, key, before)
                undone.append((holder, key, after))
            else:
                del _LEFTOVERS[number, key]
        yield
    finally:
        for holder, key, after in undone:
            _put(holder, key, after)

"""Makes a damaged store readable again, and deletes nothing."""

from collections import defaultdict
from typing import Any

from rns_dist.store import layout
from rns_dist.store.location import DamageError
from rns_dist.store.reader import Store
from rns_dist.store.writer import unique_name, writing


def set_aside_damage(store: Store) -> list[str]:
    """Moves every damaged file to `damaged/`, so that a run recomputes what it held."""
    location, damaged = store.location, []

    def check(path: str, read: Any) -> bool:
        try:
            read(path)
        except DamageError:
            damaged.append(path)
        return path not in damaged

    with writing(store):
        sound = defaultdict(list)
        for path, partition in store.result_files().items():
            if partition is None:
                damaged.append(path)
            elif check(path, store.read_file):
                sound[partition].append(path)
        for paths in sound.values():
            damaged += store.repeating(paths)
        for path in store.json_files(layout.PROBLEMS):
            check(path, store.read_problem)
        for folder in (layout.NOTES, layout.PROPOSALS, layout.RUNS):
            for path in store.json_files(folder):
                check(path, location.read_json)
        for path in damaged:
            location.write(f"{layout.DAMAGED}/{path}.{unique_name()}", location.read(path))
            location.delete(path)
    return damaged

"""Tells the store which versions of a user's rule its present code still gives."""

import json
from collections.abc import Iterator, Sequence

from rns_dist.algorithms.registry import SHARED, Algorithm, Parameters
from rns_dist.algorithms.source import source_of
from rns_dist.model.cell import Cell
from rns_dist.store.reader import Store
from rns_dist.store.rule_records import (
    RuleRecord,
    rule_records,
    save_rule_record,
    superseded_versions,
)
from rns_dist.support.errors import RuleError
from rns_dist.support.notices import log

DESCRIPTION = ["algorithm_version", "problem_id", "params", *SHARED]


def record_own_rules(store: Store, cells: Sequence[Cell]) -> None:
    by_name: dict[str, list[Cell]] = {}
    for cell in cells:
        if not cell.algorithm.built_in:
            by_name.setdefault(cell.algorithm.name, []).append(cell)
    records = rule_records(store) if by_name else {}
    for name, own in by_name.items():
        # Several functions of one name, as from a factory, are all current if they run together.
        algorithms = list(dict.fromkeys(cell.algorithm for cell in own))
        current, stored = {cell.columns["algorithm_version"] for cell in own}, set()
        for version, k, parameters in _stored_versions(store, name):
            stored.add(version)
            if version not in current and any(
                _version_given(algorithm, k, parameters) == version for algorithm in algorithms
            ):
                current.add(version)
        source = "\n\n".join(dict.fromkeys(source_of(it.rule) for it in algorithms if it.rule))
        record = RuleRecord(name, source, sorted(current), sorted(stored - current))
        earlier = records.get(name, [])
        if record not in earlier[-1:]:
            save_rule_record(store, record)
        if set(record.superseded) - (superseded_versions(earlier) if earlier else set()):
            log.warning(
                f"{name} has changed. Its earlier results stay in the store, and the report leaves "
                "them out. `rns-dist remove STORE --superseded` deletes them."
            )


def _stored_versions(store: Store, name: str) -> Iterator[tuple[str, int, Parameters]]:
    """Each with a number of designs and the parameters for which it was made."""
    problems, seen = store.problems(), set()
    for (_, algorithm), paths in store.partitions().items():
        for path in paths if algorithm == name else ():
            settings = store.read_file(path, DESCRIPTION).group_by(DESCRIPTION).aggregate([])
            for row in settings.to_pylist():
                shared = {key: row[key] for key in SHARED if row[key] is not None}
                problem = problems.get(row["problem_id"])
                key = row["algorithm_version"], problem and problem.k, row["params"], str(shared)
                if problem and key not in seen:
                    seen.add(key)
                    yield row["algorithm_version"], problem.k, shared | json.loads(row["params"])


def _version_given(algorithm: Algorithm, k: int, parameters: Parameters) -> str | None:
    if parameters.keys() != algorithm.parameters.keys():
        return None
    try:
        return algorithm.version(algorithm.program(k, parameters))
    except RuleError:
        return None

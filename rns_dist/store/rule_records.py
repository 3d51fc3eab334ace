"""The sources of users' own rules, and which of their stored versions are current.

A version is the hash of one formula, so one source gives a version for each K and each setting.
A run adds a record whenever it changes what is current. Records are never edited, so two stores'
records merge by being put together, and the latest one decides.
"""

from typing import NamedTuple

from rns_dist.store import layout
from rns_dist.store.location import DamageError
from rns_dist.store.reader import Store
from rns_dist.store.writer import unique_name


class RuleRecord(NamedTuple):
    algorithm: str
    source: str
    current: list[str]
    """The stored versions that this source gives."""
    superseded: list[str]
    """Those that it does not."""


def rule_records(store: Store) -> dict[str, list[RuleRecord]]:
    """By algorithm, oldest first."""
    records: dict[str, list[RuleRecord]] = {}
    for path in store.json_files(layout.RULES):
        content = store.location.read_json(path)
        try:
            record = RuleRecord(*(content[name] for name in RuleRecord._fields))
        except (KeyError, TypeError) as error:
            raise DamageError(store.location, path, repr(error)) from error
        records.setdefault(record.algorithm, []).append(record)
    return records


def save_rule_record(store: Store, record: RuleRecord) -> None:
    store.location.write_json(f"{layout.RULES}/{unique_name()}.json", record._asdict())


def superseded_versions(records: list[RuleRecord]) -> set[str]:
    """Of one rule. A version that no record mentions is taken to be current."""
    latest, current = records[-1], set[str]()
    for record in records:
        if record.source == latest.source:
            current = (current - set(record.superseded)) | set(record.current)
    mentioned = {version for record in records for version in record.current + record.superseded}
    return mentioned - current

"""Reads outputs that exist already: a table, a frame, a mapping, or a selection's store."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from rns_dist.problems.simulators.calls import design_label, is_usable
from rns_dist.problems.tables.build import read_table
from rns_dist.problems.tables.options import check_options
from rns_dist.support import checks
from rns_dist.support.errors import InputError, unknown_name


class Recorded(NamedTuple):
    designs: tuple[Any, ...]
    outputs: list[list[float]]


def read_outputs(source: Any, table_keys: Mapping[str, Any], crn: bool) -> Recorded:
    if isinstance(source, Mapping):
        return Recorded(tuple(source), [_numbers(design, own) for design, own in source.items()])
    if isinstance(source, str | os.PathLike):
        from rns_dist.selection.journal import read_journal

        if recorded := read_journal(source):
            return Recorded(*recorded)
        source = Path(source).expanduser()
    elif not hasattr(source, "columns"):
        raise checks.refuse(
            "outputs", source, "a file, a frame, or a mapping of designs to outputs"
        )
    elif list(source.columns) == ["design", "sample", "output"] and not table_keys:  # `samples()`
        in_order = source.sort_values("sample", kind="stable")
        groups = dict(iter(in_order.groupby("design")["output"]))
        return read_outputs({it: groups[it] for it in source["design"].unique().tolist()}, {}, crn)
    table = read_table(source, check_options(table_keys), crn)
    return Recorded(table.labels, [values.tolist() for values in table.values])


def _numbers(design: Any, outputs: Any) -> list[float]:
    values = checks.listed(outputs)
    for value in values:
        if not is_usable(value):
            raise checks.refuse(f"an output of {design!r}", repr(value), "a finite number")
    return list(map(float, values))


def by_position(recorded: Recorded, designs: Sequence[Any]) -> list[list[float]]:
    """Names are matched as text, since that is all that a table keeps of them."""
    labels, outputs = list(map(design_label, designs)), [list[float]() for _ in designs]
    for name, own in zip(map(design_label, recorded.designs), recorded.outputs, strict=True):
        if name not in labels:
            raise unknown_name("outputs: design", name, labels)
        if labels.count(name) > 1 or outputs[labels.index(name)]:
            raise InputError(f"outputs: several designs are called {name}.")
        outputs[labels.index(name)] = own
    return outputs

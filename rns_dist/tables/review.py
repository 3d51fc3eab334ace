"""Looks over the outputs that were read for totals and failed runs, and says what was left out."""

import difflib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from rns_dist.support.errors import InputError
from rns_dist.tables import structure, vocabulary
from rns_dist.tables.frame import Column, names_of, some_of
from rns_dist.tables.options import KeysNeededError
from rns_dist.tables.table import Table
from rns_dist.tables.tidy import Reading, Tidy, design_label

ROUNDING = 0.005
"""A summary may be rounded to three digits."""


def what_was_left_out(reading: Reading, tidy: Tidy, table: Table) -> Iterator[str]:
    if left_out := [column for column in reading.left_out if column.heading]:
        yield (
            f"Left out, as neither designs nor outputs: {names_of(left_out)}. To choose the "
            "columns yourself, set problem.value_column."
        )
    runs = zip(tidy.labels, (np.isnan(own).sum() for own in tidy.values), tidy.values, strict=True)
    if shares := [f"{lost:,} of {len(own):,} for {label}" for label, lost, own in runs if lost]:
        yield (
            f"Skipped as missing: {some_of(shares)}. If runs failed for a reason that goes with "
            "their outputs, the means are biased."
        )
    if empty := sorted(set(tidy.labels) - set(table.labels)):
        yield f"Left out, with no output at all: {some_of(empty)}."
    if reading.unnumbered:
        yield _unnumbered_rows(reading, reading.unnumbered, table)
    for name, total in (("means", np.mean), ("sums", np.sum)) if reading.layout == "wide" else ():
        if all(
            len(own) > 5 and abs(own[-1] - total(own[:-1])) < ROUNDING * own[:-1].std()
            for own in table.values
        ) and all(len(np.unique(own)) > 5 for own in table.values):
            yield f"The last row seems to hold {name}. If so, remove it."


def _unnumbered_rows(reading: Reading, counter: Column, table: Table) -> str:
    """Returns the warning on rows that have no number, and refuses any that may hold an output."""
    rows, by_label = counter.frame, dict(zip(table.labels, table.values, strict=True))
    designs = list(map(rows.same, reading.designs))
    for output in map(rows.same, reading.outputs):
        for row in np.flatnonzero(~np.isnan(output.values)).tolist():
            label = design_label(designs, row) or output.name
            own = by_label[label] if label in by_label else np.concatenate(table.values)
            statistics = own.mean(), own.sum(), own.std(ddof=min(1, len(own) - 1))
            scales = np.abs(own).max(), abs(own.sum()), own.std()
            if not np.isclose(output.values[row], statistics, 0, ROUNDING * np.array(scales)).any():
                raise InputError(counter.complaint(row, "is no row number; remove any summary row"))
    places = some_of([rows.place(row) for row in range(len(rows.rows))], most=6)
    return f"Skipped as a statistic or a note, with no number in {counter.name}: row {places}."


def check_no_total_is_a_design(column: Column, table: Table) -> None:
    """A design may be called total or mean, but it asks if its outputs are those of the others."""
    is_named = np.array(list(map(looks_like_a_total, table.labels)))
    if is_named.any() and len(set(map(len, table.values))) == 1:
        values = np.column_stack([own[: structure.ROWS_COMPARED] for own in table.values])
        for at in np.flatnonzero(is_named):
            if structure.is_a_statistic(values[:, at], values[:, ~is_named], is_called_so=True):
                rest = [label for label in table.labels if label != table.labels[at]]
                unlikely = [{"where": {column.key: list(table.labels)}}] * (len(values) < 8)
                reason = f"{table.labels[at]!r} is no design, if it is a summary of the others"
                raise KeysNeededError(reason, [{"where": {column.key: rest}}], unlikely)


def looks_like_a_total(label: str) -> bool:
    """Whether the label is a word such as `Total`, or ends in one, as `fifo_mean` does."""
    return bool(vocabulary.STATISTIC.fullmatch(vocabulary.words(label).rpartition(" ")[2]))


def single_outputs(labels: Sequence[str], outputs: Sequence[Any]) -> Iterator[str]:
    """Yields sentences on the designs that have one output, and on any that may be no design."""
    replicated = {label: own for label, own in zip(labels, outputs, strict=True) if len(own) > 1}
    single = {label: own[0] for label, own in zip(labels, outputs, strict=True) if len(own) == 1}
    if not single:
        return
    needs = "needs" if len(single) == 1 else "each need"
    yield f"{some_of(list(single))} {needs} more outputs: a design with only one is never chosen."
    pooled, means = np.concatenate([*replicated.values()]), list(map(np.mean, replicated.values()))
    totals = pooled.sum(), pooled.mean(), np.sum(means)
    spellings = {label.casefold(): label for label in replicated}
    for label, value in list(single.items())[:12]:
        near = difflib.get_close_matches(label.casefold(), spellings, 1, cutoff=0.7)
        if looks_like_a_total(label) or np.isclose(value, totals, 1e-4, 0).any():
            yield f"{label} looks like a total or a statistic. If so, drop it by problem.where."
        elif near and vocabulary.template(near[0]) != vocabulary.template(label.casefold()):
            yield f"{label} looks like a misspelling of {spellings[near[0]]}. If so, correct it."

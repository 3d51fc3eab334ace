"""Checks that a reading does not mix rows that are no replications of one design."""

import numpy as np

from rns_dist.problems.tables import vocabulary
from rns_dist.problems.tables.factors import Evidence, repeats_levels
from rns_dist.problems.tables.frame import Column, Frame, combinations, combine, first_rows
from rns_dist.problems.tables.long_layout import metrics_among
from rns_dist.problems.tables.readings import Reading, Table, design_label
from rns_dist.problems.tables.roles import Roles
from rns_dist.support.errors import InputError
from rns_dist.support.notices import log

# A summary row is rounded, perhaps to three digits.
MEAN_TOLERANCE = 0.005
LEAST_ROWS_FOR_A_TOTAL = 6


class PoolingError(InputError):
    """The reading would take different things for replications of one design."""


def check_not_pooled(reading: Reading, roles: Roles, frame: Frame) -> None:
    """`frame` has the rows that the reading keeps."""
    designs = [frame.same(column) for column in reading.designs]
    if reading.layout == "rows":
        if designs and combinations(designs) < len(frame.rows):
            raise _repeat(frame, designs, "are the same design")
        return
    used = {*reading.designs, *reading.outputs}
    spare = [frame.same(column) for column in roles.rest[:100] if column not in used]
    varying = [c for c in spare if combinations([*designs, c]) > combinations(designs)]
    if metrics := metrics_among(varying):
        raise PoolingError(f"{frame.path}: {metrics[0].name} names several metrics.")
    replications = [frame.same(column) for column in roles.restarting]
    if replications and combinations([*designs, *replications]) < len(frame.rows):
        # Batches may number their replications alike, if their seeds tell them apart.
        seeds = [c for c in roles.replications if c.is_called(vocabulary.SEED) and c.is_distinct]
        if not seeds or any(map(repeats_levels, varying)):
            raise _repeat(frame, [*designs, *replications], "are the same design and replication")
    if any(column.is_called(vocabulary.TIME) for column in reading.where):
        runs = combinations([*reading.designs, *roles.restarting])
        if roles.restarting and len(frame.rows) < runs:
            raise PoolingError(
                f"{frame.path}: its runs end at different steps. Keep each one's last."
            )


def _repeat(frame: Frame, columns: list[Column], fault: str) -> PoolingError:
    codes = combine([column.codes for column in columns])
    firsts = first_rows(codes)[codes]
    again = int((firsts != np.arange(len(codes))).argmax())
    first, second = frame.grid.row_numbers[frame.rows[[firsts[again], again]]]
    cells = ", ".join(f"{column.name}={column.cell(again)}" for column in columns)
    return PoolingError(
        f"{frame.path}: rows {first} and {second} {fault} ({cells}), so a factor, a metric or a "
        "copy of some rows would be pooled."
    )


def warn_of_pooled_factors(reading: Reading, roles: Roles) -> None:
    """With no replication numbers to go by, a factor may also be a mere circumstance."""
    if reading.layout != "long" or not roles.rest:
        return
    settings = combinations(reading.designs)
    for column in roles.rest[:100]:
        is_factor = roles.evidence[column] >= Evidence.STRONG and column not in reading.outputs
        if is_factor and combinations([*reading.designs, column]) > settings:
            log.warning(
                f"{roles.frame.path}: each design's outputs are pooled over {column.name}. If "
                "that is a factor, add it to problem.design_column, or set problem.where."
            )


def check_summary_rows(reading: Reading, table: Table, numbering: Column, rows: Frame) -> None:
    """Rows with no number are passed over only if they hold their design's mean, or nothing."""
    numbering, output = rows.same(numbering), rows.same(reading.outputs[0])
    by_label = dict(zip(table.labels, table.values, strict=True))
    designs = [rows.same(column) for column in reading.designs]
    for row, value in enumerate(output.values):
        outputs = by_label.get(design_label(designs, row)) if reading.layout == "long" else None
        if outputs is None or not (
            output.padding[row]
            or abs(value - outputs.mean()) <= MEAN_TOLERANCE * np.abs(outputs).max()
        ):
            raise numbering.complaint(row, "is no row number; remove any summary row")


def check_no_total_is_a_design(reading: Reading, table: Table, frame: Frame) -> None:
    """A design may be called total or mean, but not if its outputs are those of the others'."""
    for at, label in enumerate(table.labels if reading.layout != "wide" else ()):
        name = vocabulary.words(label)
        if not (vocabulary.TOTAL.fullmatch(name) or vocabulary.SUMMARY.fullmatch(name)):
            continue
        own, others = table.values[at], table.values[:at] + table.values[at + 1 :]
        is_summary = reading.layout == "rows" and bool(vocabulary.TOTAL.fullmatch(name))
        if all(len(values) == len(own) for values in others):
            totals = np.mean(others, axis=0), np.sum(others, axis=0)
            is_summary |= any(np.allclose(own, total, MEAN_TOLERANCE, 0) for total in totals)
        if is_summary:
            raise InputError(f"{frame.path}: {label!r} is no design; remove any summary row.")


def warn_of_a_total(reading: Reading, table: Table, roles: Roles) -> None:
    """A last row of means or sums, with nothing to label it."""
    if reading.layout != "wide" or roles.counters:
        return
    for name, total in (("means", np.mean), ("sums", np.sum)):
        if all(
            len(np.unique(values)) >= LEAST_ROWS_FOR_A_TOTAL
            and abs(values[-1] - total(values[:-1])) < MEAN_TOLERANCE * values[:-1].std()
            for values in table.values
        ):
            log.warning(
                f"The last row of {roles.frame.path} seems to hold {name}. If so, remove it."
            )

"""Each cell's PFS with its 95% interval, from the blocks in a store."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from rns_dist.algorithms.registry import ALGORITHMS, SHARED
from rns_dist.estimators.interface import ESTIMATORS, Estimates, all_measures
from rns_dist.model.measures import COMMON_MEASURES
from rns_dist.problems.model import Problem
from rns_dist.store.layout import CELL_FIELDS, SCHEMA
from rns_dist.store.location import Where
from rns_dist.store.reader import Store
from rns_dist.store.rows import measures_of
from rns_dist.store.rule_records import current_versions, rule_records, stored_setting_key
from rns_dist.support.arrays import Floats, Integers
from rns_dist.support.notices import log

SLIGHT_OVERSPEND = 0.005
COLUMNS = [
    "cell_id", "problem", "problem_id", "algorithm", "alpha0", "n0", "delta", "budget", "seed",
    "estimator", "replications", "errors", "pfs", "pfs_low", "pfs_high", "reliable", "eoc",
    "mean_spent", "max_spent", "allocation", "log_pfs", "relative_error", "effective_size",
    "largest_share", "k", "p", "strict_budget", "params", "algorithm_version", "settings",
    "superseded",
]  # fmt: skip
CURVE_KEYS = [
    "problem", "problem_id", "algorithm", "alpha0", "n0", "delta", "p", "strict_budget",
    "params", "algorithm_version", "settings", "seed", "estimator",
]  # fmt: skip
JSON_COLUMNS = ("params", "settings")
NULLABLE = {"n0": "Int64", "delta": "Int64", "strict_budget": "boolean", "max_spent": "Int64"}


class Blocks(NamedTuple):
    """One cell's blocks, in order."""

    first: Integers
    size: Integers
    share: Floats
    """Each block's part of the cell's estimate."""


class Results(NamedTuple):
    cells: pd.DataFrame
    blocks: dict[str, Blocks]
    problems: dict[str, Problem]


def load(store: Where) -> pd.DataFrame:
    """One row per cell of the store; docs/analysis.md defines the columns."""
    return read_results(store, keep_blocks=False).cells


def load_cells(store: Where, replications: Mapping[str, int]) -> pd.DataFrame:
    """The cells with these ids, each from its first so many replications."""
    return read_results(store, replications, keep_blocks=False).cells


def read_results(
    where: Where, limits: Mapping[str, int] | None = None, *, keep_blocks: bool = True
) -> Results:
    store = Store(where)
    frames, blocks = [], dict[str, Blocks]()
    for (problem, algorithm), paths in store.partitions().items():
        rows = store.read_partition(paths)
        if limits is not None:
            allowed = rows["cell_id"].to_pandas().map(limits).fillna(0).to_numpy()
            rows = rows.filter(rows["first_replication"].to_numpy() < allowed)
        if rows.num_rows:
            summed = _by_cell(rows, blocks if keep_blocks else None)
            frames.append(summed.assign(problem=problem, algorithm=algorithm))
    if not frames:
        frames = [_by_cell(SCHEMA.empty_table(), None).assign(problem="", algorithm="")]
    cells = pd.concat(frames, ignore_index=True)
    problems = store.problems()  # read last, since a running sweep writes them first
    store.check_defined(cells["problem_id"], problems)
    cells["k"] = [problems[problem].k for problem in cells["problem_id"]]
    cells = cells.astype(NULLABLE)
    cells = cells.assign(superseded=_is_superseded(store, cells))[COLUMNS]
    cells = cells.sort_values([*CURVE_KEYS, "budget"], key=_sortable, ignore_index=True)
    return Results(with_own_parameters(cells), blocks, problems)


def overspend(cells: pd.DataFrame) -> "pd.Series[float]":
    """The share of its budget by which each cell spends more, on average; 0 if that is slight."""
    excess = cells["mean_spent"] / cells["budget"] - 1
    return excess.where(excess > SLIGHT_OVERSPEND, 0)


def _is_superseded(store: Store, cells: pd.DataFrame) -> "pd.Series[bool]":
    own = {name: current_versions(records) for name, records in rule_records(store).items()}

    def judge(cell: dict[Any, Any]) -> bool:
        name, version = cell["algorithm"], cell["algorithm_version"]
        if name in ALGORITHMS and version.isdigit():
            return int(version) < (ALGORITHMS[name].revision or 0)
        if name not in own:
            return False
        given = {key: value for key, value in cell.items() if not pd.isna(value)}
        return version not in own[name].get(stored_setting_key(cell["k"], given), [version])

    described = cells[["algorithm", "algorithm_version", "k", "params", *SHARED]]
    return pd.Series(list(map(judge, described.to_dict("records"))), cells.index, bool)


def _sortable(column: pd.Series) -> pd.Series:
    """Own parameters and further keys go by value, not by their text."""
    if column.name not in JSON_COLUMNS:
        return column

    def values(text: str) -> list[tuple[str, float, str]]:
        pairs = json.loads(text).items()
        return [(name, v if isinstance(v, int | float) else 0, str(v)) for name, v in pairs]

    return column.map({text: rank for rank, text in enumerate(sorted(set(column), key=values))})


def with_own_parameters(frame: pd.DataFrame) -> pd.DataFrame:
    """Adds a column for each parameter that an algorithm declares for itself."""
    own = pd.DataFrame([json.loads(text) for text in frame["params"]], index=frame.index)
    taken = {*COLUMNS, *frame.columns}
    return frame.join(own.rename(columns=lambda name: f"param_{name}" if name in taken else name))


def _by_cell(rows: pa.Table, blocks: dict[str, Blocks] | None) -> pd.DataFrame:
    """`rows` are sorted by cell. Each cell's blocks are put in `blocks`."""
    ids = rows["cell_id"].to_pandas()
    edges = np.append(np.flatnonzero(ids != ids.shift()), len(ids))
    cells = rows.select([field.name for field in CELL_FIELDS]).take(edges[:-1]).to_pandas()
    cells["settings"] = cells["settings"].fillna("{}").astype(cells["params"].dtype)
    measures = measures_of(rows)
    absent = np.full(len(ids), np.nan)
    with np.errstate(invalid="ignore"):
        totals = {
            name: measure.combine.reduceat(measures.get(name, absent), edges[:-1])
            for name, measure in all_measures().items()
        }
        untilted = totals["untilted"]
        cells["mean_spent"] = totals["spent"] / untilted
    for measure in COMMON_MEASURES:
        cells[measure.name] = totals[measure.name]
    cells["max_spent"] = cells["max_spent"].where(untilted > 0)
    cells["allocation"] = _mean_allocations(rows, edges, untilted)
    if blocks is not None:
        first = rows["first_replication"].to_numpy()
        for at, (cell, name) in enumerate(zip(cells["cell_id"], cells["estimator"], strict=True)):
            span = slice(edges[at], edges[at + 1])
            own = {key: values[span] for key, values in measures.items()}
            shares = np.zeros(len(own["errors"]))
            if name in ESTIMATORS:
                shares = ESTIMATORS[name].shares(own, {key: it[at] for key, it in totals.items()})
            blocks[cell] = Blocks(first[span], own["replications"].astype(np.int64), shares)
    return cells.assign(**_estimates(cells["estimator"].to_numpy(), totals)._asdict())


def _mean_allocations(rows: pa.Table, edges: Integers, untilted: Floats) -> pd.Series:
    lists = rows["allocation"].combine_chunks()
    counts, offsets = lists.values.to_numpy(), lists.offsets.to_numpy()
    means = []
    for low, high, replications in zip(edges[:-1], edges[1:], untilted, strict=True):
        totals = counts[offsets[low] : offsets[high]].reshape(high - low, -1).sum(axis=0)
        means.append(tuple((totals / (replications or np.nan)).tolist()))
    return pd.Series(means, dtype=object)


def _estimates(estimators: np.ndarray, totals: Mapping[str, Floats]) -> Estimates:
    columns = {name: np.full(len(estimators), np.nan) for name in Estimates._fields}
    found = Estimates(**columns)._replace(reliable=np.zeros(len(estimators), bool))
    for name in set(estimators):
        if name not in ESTIMATORS:
            log.warning(f"This rns-dist has no estimator {name}, so its cells have no estimates.")
            continue
        own = estimators == name
        parts = ESTIMATORS[name].estimate({key: values[own] for key, values in totals.items()})
        for column, part in zip(found, parts, strict=True):
            column[own] = part
    return found

"""The store's format: its version, its paths and its one schema."""

from urllib.parse import quote, unquote

import pyarrow as pa

FORMAT_VERSION = 1
FORMAT_FILE = "format.json"
RESULTS, PROBLEMS, PROPOSALS, RUNS, DAMAGED = "results", "problems", "proposals", "runs", "damaged"
NOTES = "notes"
REPORT, FIGURES, TABLES = "report.html", "figures", "analysis"

CELL_FIELDS = [
    pa.field("cell_id", pa.string()),
    pa.field("problem_id", pa.string()),
    pa.field("algorithm_version", pa.string()),
    pa.field("alpha0", pa.float64()),
    pa.field("n0", pa.int64()),
    pa.field("delta", pa.int64()),
    pa.field("p", pa.float64()),
    pa.field("strict_budget", pa.bool_()),
    pa.field("params", pa.string()),
    pa.field("budget", pa.int64()),
    pa.field("seed", pa.int64()),
    pa.field("estimator", pa.string()),
]
BLOCK_FIELDS = [
    pa.field("first_replication", pa.int64()),
    pa.field("replications", pa.int64()),
    pa.field("errors", pa.int64()),
    pa.field("opportunity_cost", pa.float64()),
    pa.field("untilted", pa.int64()),
    pa.field("spent", pa.int64()),
    pa.field("max_spent", pa.int64()),
    pa.field("allocation", pa.list_(pa.field("element", pa.int64()))),
    pa.field("log_weight", pa.float64()),
    pa.field("log_weight_squared", pa.float64()),
    pa.field("log_weight_max", pa.float64()),
    pa.field("log_opportunity_cost", pa.float64()),
]
SCHEMA = pa.schema(CELL_FIELDS + BLOCK_FIELDS)


def partition_path(problem: str, algorithm: str) -> str:
    return f"{RESULTS}/problem={quote(problem, safe='')}/algorithm={quote(algorithm, safe='')}"


def partition_names(folder: str) -> tuple[str, str] | None:
    """The problem and algorithm that a folder's path names, if it is a partition."""
    match [part.partition("=") for part in folder.split("/")[1:]]:
        case [("problem", "=", problem), ("algorithm", "=", algorithm)]:
            return unquote(problem), unquote(algorithm)
    return None

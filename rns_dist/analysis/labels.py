"""Short names for problems and curves, with just enough in them to tell each from the rest."""

import json
from typing import Any

import pandas as pd

from rns_dist.algorithms.registry import SHARED


def problem_labels(cells: pd.DataFrame) -> dict[str, str]:
    """By problem_id. A name that has had several definitions shows the start of each id."""
    pairs = cells[["problem", "problem_id"]].drop_duplicates()
    shared = pairs["problem"].duplicated(keep=False)
    return {
        problem_id: f"{name} [{problem_id[:6]}]" if is_shared else name
        for (name, problem_id), is_shared in zip(pairs.to_numpy(), shared, strict=True)
    }


def curve_labels(cells: pd.DataFrame) -> "pd.Series[str]":
    """For each cell: its algorithm, and whatever varies among that algorithm's curves."""
    labels = pd.Series("", index=cells.index, dtype=object)
    for algorithm, rows in cells.groupby("algorithm"):
        varying = [key for key in SHARED if rows[key].nunique() > 1]
        within = rows.groupby("problem_id")
        varying += [key for key in ("seed", "estimator") if within[key].nunique().max() > 1]
        versions = rows.groupby(["problem_id", "params", *SHARED], dropna=False)[
            "algorithm_version"
        ]
        varying += ["algorithm_version"] * bool(versions.nunique().max() > 1)
        own = rows["params"].nunique() > 1
        labels[rows.index] = [
            " ".join([str(algorithm), *_settings(row, varying, own)])
            for row in rows[[*varying, "params", "settings"]].to_dict("records")
        ]
    return labels


def _settings(row: Any, varying: list[str], own: bool) -> list[str]:
    values = {key: row[key] for key in varying if not pd.isna(row[key])}
    if "algorithm_version" in values:
        values["version"] = values.pop("algorithm_version")[:6]
    values |= json.loads(row["params"]) if own else {}
    values |= json.loads(row["settings"])
    return [f"{key}={str(v).lower() if isinstance(v, bool) else v}" for key, v in values.items()]

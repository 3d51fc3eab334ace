"""Sweeps from Python."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from rns_dist.analysis.estimates import load_cells
from rns_dist.plan.preview import preview
from rns_dist.plan.request import check_request
from rns_dist.plan.settings import defaults
from rns_dist.study import run_study


def sweep(problem: Any, algorithm: Any, **settings: Any) -> pd.DataFrame:
    """Runs a grid, and returns its cells as `load` would.

    `problem` is a name, a YAML file, a mapping such as {"means": [0, 1], "stds": [1, 2]}, or a
    list of those. `algorithm` is a name, a rule of your own, or a list of those. `settings` are
    the keys of docs/configuration.md, a list making an axis; `workers` and `address` are short
    for those of `cluster`. The frame covers the replications asked for, even if the store holds
    more. With `dry_run=True` it tells what is stored and what is missing.
    """
    cluster = settings.pop("cluster", {})
    if isinstance(cluster, Mapping):
        short = {key: settings.pop(key) for key in ("workers", "address") if key in settings}
        cluster = {**defaults()["cluster"], **cluster, **short}
    job = defaults() | settings | {"problem": problem, "algorithm": algorithm, "cluster": cluster}
    request = check_request([job], None, "rns_dist.sweep")
    if request.options.dry_run:
        return preview(request)
    needs = run_study(request)
    if request.options.report:
        from rns_dist.report.writer import write_report

        write_report(request.options.store)
    return load_cells(request.options.store, {n.cell.id: n.answer_replications for n in needs})

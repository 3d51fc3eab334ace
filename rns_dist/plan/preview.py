"""What a run would do, found without starting or writing anything."""

import pandas as pd

from rns_dist.plan.missing import find_needs
from rns_dist.plan.planner import Planner
from rns_dist.plan.request import Request
from rns_dist.store.reader import Store


def preview(request: Request) -> pd.DataFrame:
    """One row per cell. attrs["cpu_seconds"] estimates the time for all that is missing."""
    needs = find_needs(request.targets, Store(request.options.store, must_exist=False))
    frame = pd.DataFrame(
        {
            "cell_id": need.cell.id,
            "problem": need.cell.problem.name,
            "algorithm": need.cell.algorithm,
        }
        | need.cell.columns
        | {"stored": need.answer_replications - need.missing(), "missing": need.missing()}
        for need in needs
    )
    frame.attrs["cpu_seconds"] = Planner(needs, lambda rows: None, lambda *_: None).cost_left
    return frame

"""A whole sweep, checked."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from rns_dist.plan.grid import Target, plan_targets
from rns_dist.plan.settings import Job, Options, check_keys, run_options
from rns_dist.problems.model import Problem


class Request(NamedTuple):
    targets: list[Target]
    options: Options
    jobs: Sequence[Job]
    command: str


def check_request(jobs: Sequence[Job], sweep_name: str | None, command: str) -> Request:
    for job in jobs:
        check_keys(job)
    options = run_options(jobs, sweep_name or "default")

    def stored_problems() -> Iterable[Problem]:
        from rns_dist.store.reader import Store  # Arrow is slow to import, and refusals are quick

        return Store(options.store, must_exist=False).problems().values()

    return Request(plan_targets(jobs, stored_problems), options, jobs, command)

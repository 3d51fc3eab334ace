"""Expands jobs into checked cells. Nothing is started or written until all of them pass."""

import functools
import itertools
import json
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from rns_dist.algorithms.lookup import find_algorithm, own_values
from rns_dist.algorithms.registry import ALGORITHMS, SHARED, Algorithm, Setting, UndefinedError
from rns_dist.estimators.interface import ESTIMATORS
from rns_dist.model.blocks import MAX_REPLICATIONS, round_up
from rns_dist.model.cell import Cell
from rns_dist.model.procedure import Procedure
from rns_dist.plan.precision import Goal
from rns_dist.plan.settings import Job, parse_budgets
from rns_dist.problems.build import Known, build_problems
from rns_dist.problems.model import Problem
from rns_dist.support import checks
from rns_dist.support.errors import InputError, unknown_key, unknown_name
from rns_dist.support.notices import log

MAX_CELLS = 200_000
MAX_CELLS_TIMES_DESIGNS = 20_000_000


class RequestedCell(NamedTuple):
    cell: Cell
    goals: frozenset[Goal]
    """One for each request for the cell. It is computed until all are met."""


class _Curve(NamedTuple):
    """A curve and its budgets, before its problem is built."""

    problem: Any
    algorithm: Algorithm
    parameters: dict[str, Any]
    seed: int
    estimator: str
    budgets: tuple[int, ...]
    goals: frozenset[Goal]

    @property
    def key(self) -> tuple[object, ...]:
        curve = self.problem, self.algorithm, self.parameters, self.seed, self.estimator
        return _identity(curve), self.budgets, self.goals


def too_many_cells(count: float) -> InputError:
    return InputError(
        f"The grid has at least {count:,.0f} cells, and at most {MAX_CELLS:,} are allowed. "
        "Split it into several runs; they can share a store."
    )


def requested_cells(jobs: Sequence[Job], stored: Known = list) -> list[RequestedCell]:
    return _Grid(stored).cells(jobs)


def _identity(value: Any) -> str:
    def opaque(item: Any) -> Any:
        return item.tolist() if hasattr(item, "tolist") else id(item)

    return json.dumps(value, default=opaque, skipkeys=True)


def _remembering(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """A cache for arguments that may be lists and mappings."""
    known: dict[str, Any] = {}

    def remembered(value: Any) -> Any:
        if (key := _identity(value)) not in known:
            known[key] = function(value), value  # keeps every id in the key alive
        return known[key][0]

    return remembered


def _axis(job: Job, key: str, check: Callable[[Any], Any]) -> list[Any]:
    values = checks.listed(job[key])
    if not values:
        raise checks.refuse(key, "[]", "one or more values")
    return [check(value) for value in values]


def _estimator(name: Any) -> str:
    if name not in ESTIMATORS:
        raise unknown_name("estimator", name, ESTIMATORS)
    return str(name)


def _precision(given: Any) -> float | None:
    return None if given is None else checks.share("precision", given)


class _Grid:
    def __init__(self, stored: Known) -> None:
        self._algorithm = _remembering(find_algorithm)
        self._budgets = _remembering(parse_budgets)
        self._problems = _remembering(self._build)
        self._stored = stored
        self._built: list[Problem] = []
        self._skipped: dict[tuple[str, str], dict[str, set[int]]] = {}
        self._rounded: dict[int, int] = {}

    def cells(self, jobs: Sequence[Job]) -> list[RequestedCell]:
        requests: dict[object, _Curve] = {}
        cells = 0
        for request in itertools.chain.from_iterable(map(self._curves, jobs)):
            key = request.key
            cells += len(request.budgets) * (key not in requests)
            if cells > MAX_CELLS:
                raise too_many_cells(cells)
            requests[key] = request
        own = {name for request in requests.values() for name in request.algorithm.own}
        for name, value in (pair for job in jobs for pair in job["params"].items()):
            if name not in own:
                raise unknown_key(f"params.{name}", value, [f"params.{name}" for name in own])

        curves = [
            (problem, request)
            for request in requests.values()
            for problem in self._problems(request.problem)
        ]
        self._check_size(curves)
        requested: dict[str, RequestedCell] = {}
        for problem, request in curves:
            for cell in self._cells(problem, request):
                earlier = requested[cell.id].goals if cell.id in requested else frozenset()
                requested[cell.id] = RequestedCell(cell, earlier | request.goals)
        if any(len(it.goals) > 1 for it in requested.values()):
            log.info(
                "Some cells are asked for with several values of replications or precision. "
                "Each is one cell, computed until all of them are met."
            )
        self._report_adjustments(anything_left=bool(requested))
        return list(requested.values())

    def _build(self, wanted: Any) -> list[Problem]:
        problems = build_problems(wanted, lambda: [*self._stored(), *self._built])
        self._built += problems
        return problems

    def _curves(self, job: Job) -> Iterator[_Curve]:
        if job["algorithm"] is None:
            raise InputError(f"Name an algorithm or a sweep.\nAlgorithms: {', '.join(ALGORITHMS)}.")
        shared = {
            key: _axis(job, key, functools.partial(it.check, key)) for key, it in SHARED.items()
        }
        seeds = _axis(job, "seed", lambda seed: checks.whole("seed", seed, 0, 2**63 - 1))
        estimators, budgets = _axis(job, "estimator", _estimator), self._budgets(job["budgets"])
        caps = _axis(job, "replications", self._replications)
        goals = frozenset(
            map(Goal._make, itertools.product(caps, _axis(job, "precision", _precision)))
        )
        problems = _axis(job, "problem", lambda problem: problem)
        for algorithm in _axis(job, "algorithm", self._algorithm):
            axes = {key: shared[key] for key in algorithm.parameters if key in SHARED}
            axes |= own_values(algorithm, job["params"])
            outer = problems, seeds, estimators
            if (count := math.prod(map(len, [*outer, budgets, *axes.values()]))) > MAX_CELLS:
                raise too_many_cells(count)
            for problem, seed, estimator, *values in itertools.product(*outer, *axes.values()):
                parameters = dict(zip(axes, values, strict=True))
                yield _Curve(problem, algorithm, parameters, seed, estimator, budgets, goals)

    def _replications(self, given: Any) -> int:
        asked = checks.whole("replications", given, 1, MAX_REPLICATIONS)
        return self._rounded.setdefault(asked, round_up(asked))

    @staticmethod
    def _check_size(curves: list[tuple[Problem, _Curve]]) -> None:
        if (cells := sum(len(request.budgets) for _, request in curves)) > MAX_CELLS:
            raise too_many_cells(cells)
        size = sum(problem.k * len(request.budgets) for problem, request in curves)
        if size > MAX_CELLS_TIMES_DESIGNS:
            allowed = f"at most {MAX_CELLS_TIMES_DESIGNS:,}; split the grid into several runs"
            raise checks.refuse("cells × designs", f"{size:,}", allowed)
        for problem, request in curves:
            ESTIMATORS[request.estimator].check(problem)

    def _cells(self, problem: Problem, request: _Curve) -> Iterator[Cell]:
        algorithm, parameters = request.algorithm, request.parameters
        estimator = ESTIMATORS[request.estimator]
        program, for_estimator = estimator.program(algorithm, problem, parameters)
        for budget in request.budgets:
            try:
                start = algorithm.initial_counts(Setting(problem.k, budget, parameters, problem))
            except UndefinedError as reason:
                where = self._skipped.setdefault((algorithm.name, str(reason)), defaultdict(set))
                where[problem.name].add(budget)
                continue
            procedure = Procedure(start, program, budget, algorithm.surplus, for_estimator)
            yield Cell(problem, algorithm, parameters, procedure, request.seed, estimator.name)

    def _report_adjustments(self, anything_left: bool) -> None:
        reasons = []
        for (algorithm, reason), where in self._skipped.items():
            budgets = set().union(*where.values())
            span = f"{min(budgets)}" + f" to {max(budgets)}" * (len(budgets) > 1)
            reasons.append(f"algorithm={algorithm} on {', '.join(where)} at T={span}: {reason}")
        if not anything_left:
            raise InputError(f"No cell is defined. {'; '.join(reasons)}.")
        if reasons:
            log.warning(f"Skipping undefined cells. {'; '.join(reasons)}.")
        for asked, rounded in self._rounded.items():
            if asked != rounded:
                log.warning(f"replications={asked} is rounded up to {rounded}, the end of a block.")

"""One real selection, by the same algorithm code that sweeps measure."""

import contextlib
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import stdtrit

from rns_dist.algorithms.lookup import find_algorithm, own_values
from rns_dist.algorithms.registry import MAX_BUDGET, SHARED, Setting, UndefinedError
from rns_dist.cluster.batches import Outputs, Samples, on_ray
from rns_dist.engine.single_run import SingleRun
from rns_dist.model.procedure import Procedure
from rns_dist.problems.simulators.build import check_designs
from rns_dist.problems.simulators.calls import Sampler, is_usable, warn_if_outputs_never_vary
from rns_dist.problems.simulators.simulator import Simulator
from rns_dist.rules.criterion import CHECKS, criterion_in
from rns_dist.support import checks
from rns_dist.support.errors import InputError, unknown_key
from rns_dist.support.notices import log
from rns_dist.support.user_code import Imports


@dataclass(frozen=True)
class Selection:
    """The choice, and per design, in the order given, what was seen of it.

    `low` and `high` are 95% t intervals. They take the counts as fixed, so they are
    approximate, and the chosen design's mean leans to the good side.
    """

    best: Any
    best_index: int
    designs: tuple[Any, ...]
    means: tuple[float, ...]
    low: tuple[float, ...]
    high: tuple[float, ...]
    counts: tuple[int, ...]
    top_indices: tuple[int, ...] = ()
    """The positions of all the selected designs, as many as `top` asked for."""
    capped: bool = False
    """Whether a procedure that stops by itself hit the budget, and so lost its guarantee."""

    @property
    def top(self) -> tuple[Any, ...]:
        """All the selected designs, from the best sample mean down."""
        return tuple(self.designs[index] for index in self.top_indices)

    @property
    def spent(self) -> int:
        return sum(self.counts)


class Selector:
    """A selection whose samples you supply: `ask`, simulate, `tell`, until `done`.

    `designs` is a list, or a number K for 0 to K-1. `parameters` are the algorithm's own, such
    as alpha0, and `top`, `tolerance` and `confidence`. It never asks for more than `budget`
    samples in all.
    """

    def __init__(
        self,
        designs: Sequence[Any] | int,
        budget: int,
        algorithm: Any = "ocba_d_plus",
        *,
        seed: int = 0,
        goal: str = "max",
        **parameters: Any,
    ) -> None:
        if goal not in ("max", "min"):
            raise checks.refuse("goal", goal, "max or min")
        self.designs = tuple(check_designs(designs, "designs"))
        self._budget = checks.whole("budget", budget, 1, MAX_BUDGET)
        self._sign = 1 if goal == "max" else -1
        self._seed = checks.whole("seed", seed, 0, 2**63 - 1)
        procedure = _procedure(algorithm, len(self.designs), self._budget, parameters)
        self._run, self._stops = SingleRun(procedure, self._seed), procedure.stops
        self._outputs: list[list[float]] = [[] for _ in self.designs]
        self._cut_short = False
        self._plan()

    @property
    def done(self) -> bool:
        return not self._wanted

    def ask(self) -> list[int]:
        """The positions in `designs` to simulate next, one entry per sample, in any order."""
        return sorted(self._wanted.elements())

    def tell(self, design: int, output: float) -> None:
        """Reports one sample that was asked for. After a refusal, nothing has changed."""
        if not isinstance(design, int | np.integer) or design not in self._wanted:
            raise checks.refuse(
                "design", design, f"a position that was asked for: {sorted(self._wanted)}"
            )
        if not is_usable(output):
            raise checks.refuse("output", repr(output), "a finite number")
        self._outputs[design].append(float(output))
        self._run.add(int(design), self._sign * float(output))
        self._wanted[design] -= 1
        if not self._wanted[design]:
            del self._wanted[design]
        if not self._wanted and not self._cut_short:
            self._plan()

    def result(self) -> Selection:
        if not self.done:
            raise InputError(
                f"The selection is not done: {self._wanted.total()} samples are asked for."
            )
        counts = np.array([len(outputs) for outputs in self._outputs])
        means = np.array([np.mean(outputs) for outputs in self._outputs])
        errors = [
            np.std(o, ddof=1) / len(o) ** 0.5 if len(o) > 1 else np.inf for o in self._outputs
        ]
        margins = stdtrit(np.maximum(counts - 1, 1), 0.975) * errors
        top = self._run.selected()
        if len(top) > 1:
            top.sort(key=lambda design: -self._sign * means[design])
        if capped := self._stops and self._run.spent >= self._budget:
            log.warning(
                f"The procedure hit its budget of {self._budget:,} samples, so its guarantee does "
                "not hold. Raise the budget or the tolerance."
            )
        arrays = means, means - margins, means + margins, counts
        columns: list[Any] = [*(tuple(array.tolist()) for array in arrays), tuple(top), capped]
        return Selection(self.designs[top[0]], top[0], self.designs, *columns)

    def _plan(self) -> None:
        wanted = self._run.wanted()
        left = self._budget - self._run.spent
        if wanted.sum() > left:  # only a user's own batch rule asks for too much
            wanted = np.diff(wanted.cumsum() * left // wanted.sum(), prepend=0)
            self._cut_short = True
        self._wanted = +Counter(dict(enumerate(wanted.tolist())))


def _procedure(wanted: Any, k: int, budget: int, given: dict[str, Any]) -> Procedure:
    algorithm = find_algorithm(wanted)
    given = {**given.pop("params", {}), **given}  # as `sweep` takes them
    allowed = [*(key for key in SHARED if key != "strict_budget"), *algorithm.own, *CHECKS]
    for key, value in given.items():
        if key not in allowed:
            raise unknown_key(key, value, allowed)
        if checks.is_list(value):
            raise checks.refuse(key, value, "one value")
    shared = {key: check(key, given.get(key, usual)) for key, (usual, check) in SHARED.items()}
    own = {key: values[0] for key, values in own_values(algorithm, given).items()}
    parameters = shared | own | {"strict_budget": True}
    # A rule's own argument of such a name comes first.
    criterion = criterion_in(
        {key: CHECKS[key](key, given[key]) for key in CHECKS.keys() & given.keys() - own.keys()}
    )
    nominal = budget - algorithm.surplus
    try:
        program = algorithm.program(k, parameters, criterion)
        start = algorithm.initial_counts(Setting(k, nominal, parameters))
    except UndefinedError as reason:
        setting = f"{k} designs and a budget of {budget}"
        raise InputError(
            f"algorithm={algorithm.name} is undefined for {setting}: {reason}."
        ) from None
    if algorithm.needs_tolerance and criterion.top > 1:
        log.warning(f"{algorithm.name} promises nothing for top={criterion.top}, only for top=1.")
    return Procedure(start, program, nominal, algorithm.surplus, criterion=criterion)


def select(
    simulate: Callable[[Any, np.random.Generator], float],
    designs: Sequence[Any] | int,
    budget: int,
    algorithm: Any = "ocba_d_plus",
    *,
    seed: int = 0,
    goal: str = "max",
    workers: int | None = 0,
    address: str | None = None,
    crn: bool = False,
    **parameters: Any,
) -> Selection:
    """Picks the design with the best mean of `simulate(design, rng)`, in at most `budget` calls.

    With `workers` above 0 (None for all CPUs) or an `address`, batches run on Ray, to the same
    result. That pays with a rule that samples in rounds, such as ocba_plus. With `crn`, the r-th
    call of every design gets the same `rng`.
    """
    if not callable(simulate):
        raise checks.refuse("simulate", simulate, "a function of a design and a generator")
    workers = None if workers is None else checks.whole("workers", workers, 0, 100_000)
    selector = Selector(designs, budget, algorithm, seed=seed, goal=goal, **parameters)
    designs, seed, taken = selector.designs, selector._seed, Counter[int]()
    sampler, used_rng = Sampler(simulate, designs, seed), False
    sampler.crn = checks.flag("crn", crn)

    def here(samples: Samples) -> Outputs:
        return Outputs([sampler(0, *sample) for sample in samples], sampler.used_rng)

    with contextlib.ExitStack() as stack:
        run = here
        if workers != 0 or address:
            copy = Simulator(simulate, designs, Imports()).for_workers()
            run = stack.enter_context(on_ray(copy, seed, crn, address, workers or None))  # type: ignore[assignment]
        while asked := selector.ask():
            samples = []
            for design in asked:
                samples.append((design, taken[design]))
                taken[design] += 1
            outputs = run(samples)
            used_rng |= outputs.used_rng
            for design, output in zip(asked, outputs.values, strict=True):
                selector.tell(design, output)
    warn_if_outputs_never_vary(selector._outputs, used_rng)
    return selector.result()

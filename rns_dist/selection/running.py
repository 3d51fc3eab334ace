"""`select`: calls the model here or on Ray, and keeps a store if asked to."""

import contextlib
import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from rns_dist.cluster.samples import Call, CallOptions, Outputs, Pool, Sample, call_one_by_one
from rns_dist.problems.simulators import packages
from rns_dist.problems.simulators.calls import Sampler, design_label, warn_if_outputs_never_vary
from rns_dist.problems.simulators.command import Command
from rns_dist.problems.simulators.simulator import Simulator
from rns_dist.selection.result import Selection
from rns_dist.selection.state import State
from rns_dist.store.location import Where
from rns_dist.support import checks
from rns_dist.support.errors import InputError, SimulatorError
from rns_dist.support.notices import counted, log
from rns_dist.support.progress import Progress, notebook_progress
from rns_dist.support.user_code import Imports

if TYPE_CHECKING:
    from rns_dist.selection.journal import Journal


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
    store: Where | None = None,
    **parameters: Any,
) -> Selection:
    """Picks the design with the best mean of `simulate(design, rng)`, in at most `budget` calls.

    With `workers` above 0 (None for all CPUs) or an `address`, calls run on Ray, to the same
    result. A rule that takes one sample at a time needs `batch` for that, such as "auto". With a
    `store`, every output is saved as it arrives, and the same call, or one with a larger budget,
    carries on from them. `parameters` are as for `Selector`; with `crn=True`, the r-th call of
    every design gets the same `rng`.

    Args:
        simulate: Returns one output of a design, with all randomness drawn from `rng`.
        designs: A list of anything, or a number K for 0 to K-1.
        budget: The most calls to make.
        algorithm: A built-in's name, or a rule of your own.
        seed: The same seed gives the same result.
        goal: "max" or "min".
        workers: How many Ray workers make the calls.
        address: A Ray cluster's.
        store: A folder or URI for the outputs.
        **parameters: Such as top, tolerance, confidence, batch and alpha0.

    Returns:
        The choice, and how sure it is.

    Examples:
        >>> def profit(price, rng):
        ...     return price * rng.poisson(10 - price)
        >>> rns_dist.select(profit, [2, 5, 7], 200, "hedged").best
        5
    """
    if not callable(simulate):
        raise checks.refuse("simulate", simulate, "a function of a design and a generator")
    state = State(designs, budget, algorithm, seed=seed, goal=goal, **parameters)
    with notebook_progress() as progress:
        return Run(state, simulate, Imports()).to_the_end(workers, address, store, progress)


class Run:
    def __init__(self, state: State, simulate: Callable[..., Any], imports: Imports) -> None:
        self._state, self._simulate, self._imports = state, simulate, imports
        self._simulator: Simulator | None = None
        self._journal: Journal | None = None
        self._known: dict[Sample, float] = {}
        self._used_rng, self._has_called = False, False

    @property
    def simulator(self) -> Simulator:
        """Surveying a model takes a while, and only workers and stores need it."""
        self._simulator = self._simulator or Simulator(
            self._simulate, self._state.designs, self._imports
        )
        return self._simulator

    def model(self) -> dict[str, Any]:
        """Whatever determines the outputs, by a name for messages."""
        state = self._state
        found: dict[str, Any] = {"the seed": state.seed, "crn": state.crn}
        if isinstance(self._simulate, Command):
            return (
                found
                | self._simulate.parts()
                | {"the designs": list(map(design_label, state.designs))}
            )
        survey = self.simulator.survey
        sources = packages.source_digests(survey.packages)
        found |= {f"the package {name}": digest for name, digest in sources.items()}
        return found | survey.parts | {"the model": survey.digest}

    def to_the_end(
        self, workers: int | None, address: str | None, store: Where | None, progress: Progress
    ) -> Selection:
        state = self._state
        workers = None if workers is None else checks.whole("workers", workers, 0, 100_000)
        with contextlib.ExitStack() as stack:
            if store is not None:
                from rns_dist.selection.journal import journal_at

                self._journal = stack.enter_context(journal_at(store))
                self._journal.claim(self.model(), list(map(design_label, state.designs)))
                self._known = self._journal.outputs
            progress("starting")
            self._progress, self._call = progress, self._caller(stack, workers, address)
            if self._journal:
                self._carry_on(self._journal)
            while samples := [
                (at, len(state.outputs[at]) + n)
                for at, more in state.wanted.items()
                for n in range(more)
            ]:
                self._simulate_missing(samples)
                for sample in samples:
                    state.tell(sample[0], self._known[sample])
        progress(1.0)
        if self._has_called:
            warn_if_outputs_never_vary(state.outputs, self._used_rng)
        choice = state.result()
        if choice.spent < len(self._known):
            log.warning(
                f"This answer uses {choice.spent:,} of the {len(self._known):,} outputs in the "
                "store. Give a larger budget to use them all."
            )
        return choice

    def _caller(
        self, stack: contextlib.ExitStack, workers: int | None, address: str | None
    ) -> Call:
        state, on_workers = self._state, workers != 0 or bool(address)
        copy = self.simulator.for_workers() if on_workers else None
        if self._simulator:  # what its calls leave behind, such as a counter, is then no change
            sampler = stack.enter_context(self._simulator.running(state.seed))
        else:
            stack.enter_context(self._imports.active())
            sampler = Sampler(self._simulate, state.designs, state.seed)
        options = CallOptions(state.seed, state.crn, watches_files=self._journal is not None)
        here = functools.partial(call_one_by_one, sampler, options)
        if copy is None:
            return here
        self._point_to_batch()
        return Pool(stack, here, copy, options, address, workers or None)

    def _point_to_batch(self) -> None:
        procedure = self._state.procedure
        if procedure.program and not procedure.program.batch and not procedure.batch:
            log.warning(
                f"{self._state.setup.algorithm.name} asks for one sample at a time, so the "
                'workers take only the initial ones. With batch="auto" they take all.'
            )

    def _carry_on(self, journal: "Journal") -> None:
        """An earlier call's run is replayed. Any other begins from all the outputs so far."""
        state, shown = self._state, journal.location.shown
        given = {(at, n): it for at, own in enumerate(state.outputs) for n, it in enumerate(own)}
        if any(self._known.get(sample, output) != output for sample, output in given.items()):
            raise InputError(f"outputs differ from those in {shown}. Choose another store.")
        if new := {sample: output for sample, output in given.items() if sample not in self._known}:
            journal.add(new)
        counts = journal.begin_stage(_settings(state), state.budget)
        samples = [[(at, n) for n in range(count)] for at, count in enumerate(counts)]
        self._simulate_missing([sample for own in samples for sample in own])
        state.start_from([[self._known[sample] for sample in own] for own in samples])

    def _simulate_missing(self, samples: Sequence[Sample]) -> None:
        try:
            self._call([sample for sample in samples if sample not in self._known], self._keep)
        except SimulatorError as error:
            if self._journal and self._known:
                saved = f"{counted(len(self._known), 'output')} so far"
                where = f"The store {self._journal.location.shown} has {saved}."
                raise SimulatorError(f"{error}\n{where}") from error.__cause__
            raise

    def _keep(self, outputs: Outputs) -> None:
        self._used_rng, self._has_called = self._used_rng or outputs.used_rng, True
        if self._journal:
            self._journal.note_files(outputs.files)
            self._journal.add(outputs.values)
        self._known.update(outputs.values)
        self._progress(min(len(self._known) / self._state.budget, 0.999))


def _settings(state: State) -> dict[str, Any]:
    """Two calls that agree in these ask for the same samples, as far as both go."""
    setup, (start, program, *_) = state.setup, state.procedure
    is_anytime = program is not None and program.anytime and not program.batch
    return {
        "algorithm": [setup.algorithm.name, state.version], "parameters": setup.parameters,
        "goal": state.goal, "criterion": list(setup.criterion), "batch": state.procedure.batch,
        "stops_when_sure": setup.stops_when_sure, "start": list(start),
        "budget": None if is_anytime else state.budget,
    }  # fmt: skip

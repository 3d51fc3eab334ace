"""Checks, in a few calls, that the same `rng` gives the same output here and in a worker's copy."""

import time
from collections.abc import Sequence
from typing import NamedTuple

from rns_dist.problems.simulators import generators
from rns_dist.problems.simulators.calls import (
    SEED_ADVICE,
    Sampler,
    names_a_seed,
    warn_if_outputs_never_vary,
    where_defined,
)
from rns_dist.problems.simulators.fresh_process import ProcessDiedError, in_fresh_process
from rns_dist.problems.simulators.inputs import InputWatch
from rns_dist.problems.simulators.simulator import (
    PROBE_REPLICATION,
    Copy,
    Probes,
    Simulator,
    agree,
)
from rns_dist.support.errors import SimulatorError

LEAST_PROBES, MOST_DESIGNS_PROBED = 8, 100
# Two outputs that are counts may agree by chance, and a stray generator may seldom be reached.
FURTHER_PROBES, FURTHER_SECONDS = 100, 1.0


class Behaviour(NamedTuple):
    probes: Probes
    inputs: dict[str, str]
    """A hash of each file and environment variable that it read."""
    seeds_global_generator: bool


class _Rehearsal(NamedTuple):
    """What the copy did in a process of its own."""

    probes: Probes
    inputs: dict[str, str]
    error: str = ""


def check_reproducible(simulator: Simulator) -> Behaviour:
    keys = _probe_keys(len(simulator.designs), LEAST_PROBES)
    # The copy goes first: if the model ends its process, that should not be the user's.
    rehearsal = _rehearse(simulator, keys)
    with simulator.running_aside() as sampler:
        home = _HomeCheck(simulator, sampler)
        probes = home.repeat(keys)
        if home.has_doubts(probes):
            home.repeat_for_a_while()
    for key, output in rehearsal.probes.items():
        if not agree(output, probes[key]):
            outputs = f"{probes[key]!r} here and {output!r} in a new process"
            raise _refusal(
                simulator, key[0], outputs, _why_a_copy_differs(simulator, keys, rehearsal)
            )
    if rehearsal.error:
        simulator.obstacle = f"In a new process: {rehearsal.error}"
    simulator.expect(probes)
    designs = {design for design, _ in keys}
    by_design = [[probes[key] for key in keys if key[0] == design] for design in designs]
    warn_if_outputs_never_vary(by_design, sampler.used_rng)
    return Behaviour(probes, rehearsal.inputs, home.moved_global_generator)


def _probe_keys(k: int, least: int) -> list[tuple[int, int]]:
    """Designs and samples: each design, or an even spread of many, and at least two twice."""
    count = min(k, MOST_DESIGNS_PROBED)
    designs = [i * (k - 1) // (count - 1) for i in range(count)]
    return [(designs[i % count], i // count) for i in range(max(least, count + 2))]


def _probe(sampler: Sampler, keys: Sequence[tuple[int, int]]) -> dict[tuple[int, int], float]:
    return {key: sampler(PROBE_REPLICATION, *key) for key in keys}


def _rehearse(simulator: Simulator, keys: Sequence[tuple[int, int]]) -> _Rehearsal:
    if simulator.copy is None:
        return _Rehearsal({}, {})
    try:
        return in_fresh_process(_run_copy, simulator.copy, keys)
    except ProcessDiedError as death:
        name = f"The simulator {where_defined(simulator.simulate)}".strip()
        raise SimulatorError(f"{name} ended the process that called it ({death}).") from None


def _run_copy(copy: Copy, keys: Sequence[tuple[int, int]]) -> _Rehearsal:
    watch = InputWatch()
    try:
        with copy.running(0) as sampler:
            probes = _probe(sampler, keys)
            watch.add_imported_modules()
    except SimulatorError as error:
        return _Rehearsal({}, {}, str(error).splitlines()[0])
    return _Rehearsal(probes, watch.digests())


class _HomeCheck:
    def __init__(self, simulator: Simulator, sampler: Sampler) -> None:
        self._simulator, self._sampler = simulator, sampler
        own = simulator.survey.generators
        shared = generators.global_generators()
        self._generators = {name: it for name, it in own.items() if it not in shared.values()}
        self._generators |= shared
        self._drifting: list[str] = []
        """The generators that calls draw from without seeding them."""
        self.moved_global_generator = False

    def _states(self) -> dict[str, bytes]:
        return {name: generators.state_of(it) for name, it in self._generators.items()}

    def repeat(self, keys: Sequence[tuple[int, int]]) -> Probes:
        """Makes each call twice, the second time after another call than the first."""
        start = self._states()
        first, between = _probe(self._sampler, keys), self._states()
        # Ending on the same call leaves a generator that each call seeds in the same state.
        second, end = _probe(self._sampler, [*keys[-2::-1], keys[-1]]), self._states()
        self._drifting += [name for name in end if end[name] != between[name]]
        shared = generators.global_generators()
        self.moved_global_generator |= any(start[name] != end[name] for name in shared)
        for key in keys:
            if not agree(first[key], second[key]):
                outputs = f"{first[key]!r} and then {second[key]!r}"
                raise _refusal(self._simulator, key[0], outputs, self._likely_cause())
        return first

    def has_doubts(self, probes: Probes) -> bool:
        return bool(self._drifting) or len(set(probes.values())) < len(probes)

    def repeat_for_a_while(self) -> None:
        deadline = time.monotonic() + FURTHER_SECONDS
        keys = _probe_keys(len(self._sampler.designs), LEAST_PROBES + FURTHER_PROBES)
        for at in range(LEAST_PROBES, len(keys) - 1, 2):
            if time.monotonic() < deadline:
                self.repeat(keys[at : at + 2])

    def _likely_cause(self) -> str:
        simulator = self._simulator
        if self._drifting:
            name = self._drifting[0]
            return (
                f"It draws from {name}, which it does not seed. Draw from rng instead, or seed "
                f"{name} at the start of each call, with int(rng.integers(2**31))."
            )
        before, now = simulator.survey.parts, simulator.look().parts
        if kept := [name for name in now if before.get(name, now[name]) != now[name]]:
            return f"It keeps state from one call to the next, in {kept[0]}. Reset that in each."
        unused = "" if self._sampler.used_rng else "It varies without using rng. "
        advice = f" {SEED_ADVICE}" if names_a_seed(simulator.simulate) else ""
        return (
            f"{unused}Look for a generator with no seed, such as default_rng(), random.Random() "
            f"or numba's own, or for the clock. Draw from rng, or seed from it.{advice}"
        )


def _why_a_copy_differs(
    simulator: Simulator, keys: Sequence[tuple[int, int]], first: _Rehearsal
) -> str:
    if _rehearse(simulator, keys).probes != first.probes:
        return (
            "It differs from process to process. The usual cause is a loop over a set of strings, "
            "or hash(): sort the set."
        )
    return (
        "It depends on something that was changed in this process, which workers do not get: a "
        "cache filled before a setting changed, a global that numba has compiled in, or a "
        "package's private state. Start Python anew, or make the setting inside the function."
    )


def _refusal(simulator: Simulator, design: int, outputs: str, cause: str) -> SimulatorError:
    name = f"The simulator {where_defined(simulator.simulate)}".strip()
    return SimulatorError(
        f"{name} cannot be reproduced: with the same rng, design {simulator.designs[design]!r} "
        f"gave {outputs}.\n{cause}"
    )

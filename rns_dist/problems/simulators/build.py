"""Builds the problem for a user's simulator."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rns_dist.problems.model import MAX_DESIGNS, Problem, content_hash
from rns_dist.problems.simulators.calls import Simulate, design_label
from rns_dist.problems.simulators.command import Command, command_of
from rns_dist.problems.simulators.identity import identify, witness_of_outputs
from rns_dist.problems.simulators.reproducibility import check_reproducible
from rns_dist.problems.simulators.simulator import Simulator
from rns_dist.problems.specs import Spec, name_of, numbers_of, required
from rns_dist.support import checks
from rns_dist.support.notices import log
from rns_dist.support.user_code import Imports, load_function

KEYS = ("designs", "means", "pilot", "crn")
"""Of simulators and commands alike."""
# No sweep reaches this replication number, so the pilot's samples are its own.
PILOT_REPLICATION = 2**62


class Model(NamedTuple):
    name: str
    simulate: Simulate
    designs: list[Any]
    imports: Imports


def model_of(spec: Spec) -> Model:
    """From the keys of a simulator or a command, without calling it."""
    designs, imports = check_designs(required(spec, "designs")), Imports()
    if spec["kind"] == "command":
        command = command_of(spec, designs)
        files = [
            name.removeprefix("the file ") for name in command.parts() if name != "the command"
        ]
        return Model(
            name_of(spec, Path([*files, command.words[0]][0]).stem), command, designs, imports
        )
    simulate = required(spec, "simulate")
    if not callable(simulate):
        simulate, imports = load_function("problem.simulate", str(simulate))
    return Model(
        name_of(spec, getattr(simulate, "__name__", "simulator")), simulate, designs, imports
    )


def build_simulator(spec: Spec, known: Iterable[Problem]) -> Problem:
    """`known` are problems built before, whose ids and pilots this one may share."""
    name, simulate, designs, imports = model_of(spec)
    means = numbers_of(spec, "means") if "means" in spec else None
    if means and len(means) != len(designs):
        allowed = f"as long as problem.designs, which has {len(designs)} entries"
        raise checks.refuse("problem.means", spec["means"], allowed)
    pilot = checks.whole("problem.pilot", spec["pilot"], 10, 10**7)
    labels, known = tuple(map(design_label, designs)), list(known)

    simulator = Simulator(simulate, designs, imports)
    behaviour = check_reproducible(simulator)
    if isinstance(simulate, Command):  # where it stands and its timeout are no part of it
        parts = simulate.parts() | {"the designs": labels} | witness_of_outputs(behaviour)
        parts = {name: "#" + content_hash(part)[:8] for name, part in parts.items()}
        details, notes = dict[str, Any](code=content_hash(parts)), {"parts": parts, "witnesses": {}}
    else:
        details, notes = identify(simulator, behaviour, known)
    if means is None:
        details["pilot"] = pilot
        means, details["pilot_errors"] = _pilot(simulator, details, known)
    return Problem(
        name, "simulator", spec["goal"], means, None, details, (), labels, simulator, notes
    )


def check_designs(designs: Any, key: str = "problem.designs") -> list[Any]:
    """A list of designs; a number K stands for 0 to K-1."""
    if isinstance(designs, Mapping):
        raise checks.refuse(key, designs, "a list of designs, or their number")
    if not checks.is_list(designs):
        return list(range(checks.whole(key, designs, 2, MAX_DESIGNS)))
    designs = list(designs)
    if not 2 <= len(designs) <= MAX_DESIGNS:
        raise checks.refuse(key, designs, f"a list of 2 to {MAX_DESIGNS:,} designs")
    return designs


def _pilot(
    simulator: Simulator, details: Spec, known: Iterable[Problem]
) -> tuple[tuple[float, ...], list[float]]:
    """Each design's sample mean, and its standard error."""
    for problem in known:
        if all(
            problem.details.get(key) == details.get(key) for key in ("code", "variant", "pilot")
        ):
            return problem.means, problem.details["pilot_errors"]
    samples = details["pilot"]
    log.info("Estimating the true means from a pilot of %s samples a design.", samples)
    with simulator.running_aside() as sampler:
        outputs = np.array(
            [
                [sampler.guarded(PILOT_REPLICATION, design, r) for r in range(samples)]
                for design in range(len(simulator.designs))
            ]
        )
    errors = outputs.std(axis=1, ddof=1) / samples**0.5
    return tuple(outputs.mean(axis=1).tolist()), errors.tolist()

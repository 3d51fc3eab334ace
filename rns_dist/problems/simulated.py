"""Builds the problem for a user's simulator."""

from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rns_dist.problems.model import Problem
from rns_dist.problems.simulator_ids import problem_identity
from rns_dist.problems.specs import Spec, name_of, numbers_of, required
from rns_dist.simulators.calls import Simulate, design_label
from rns_dist.simulators.command import Command, check_side_by_side, command_of
from rns_dist.simulators.keys import check_designs, check_model_version
from rns_dist.simulators.reproducibility import check_reproducible
from rns_dist.simulators.simulator import Copy, Simulator
from rns_dist.support import checks
from rns_dist.support.arrays import Floats
from rns_dist.support.notices import log
from rns_dist.support.user_code import Imports, load_function

KEYS = ("designs", "means", "pilot", "crn", "model_version", "side_by_side")
"""Of simulators and commands alike."""
# No sweep reaches this replication number, so the pilot's samples are its own.
PILOT_REPLICATION = 2**62


class Model(NamedTuple):
    simulate: Simulate
    designs: list[Any]
    imports: Imports


def model_of(spec: Spec) -> Model:
    """From the keys of a simulator or a command, without calling it."""
    designs, imports = check_designs(required(spec, "designs")), Imports()
    if spec["kind"] == "command":
        return Model(command_of(required(spec, "command"), spec, designs), designs, imports)
    simulate = required(spec, "simulate")
    if not callable(simulate):
        simulate, imports = load_function("problem.simulate", str(simulate))
    return Model(simulate, designs, imports)


def model_name(spec: Spec, simulate: Simulate, written: Collection[str] = ()) -> str:
    """The name that was given, or else that of the function, or of a program's first file."""
    if not isinstance(simulate, Command):
        return name_of(spec, getattr(simulate, "__name__", "simulator"))
    files = [name.removeprefix("the file ") for name in simulate.files(written)]
    return name_of(spec, Path([*files, simulate.words[0]][0]).stem)


def build_simulator(spec: Spec, known: Iterable[Problem]) -> Problem:
    """`known` are problems built before, whose ids and pilots this one may share."""
    simulate, designs, imports = model_of(spec)
    version = check_model_version("problem.model_version", spec.get("model_version"))
    means = numbers_of(spec, "means") if "means" in spec else None
    if means and len(means) != len(designs):
        allowed = f"as long as problem.designs, which has {len(designs)} entries"
        raise checks.refuse("problem.means", spec["means"], allowed)
    pilot = checks.whole("problem.pilot", spec["pilot"], 10, 10**7)
    labels, known = tuple(map(design_label, designs)), list(known)

    simulator = Simulator(simulate, designs, imports, version)
    side_by_side = check_side_by_side("problem.side_by_side", spec.get("side_by_side"))
    behaviour = check_reproducible(simulator, spec["crn"], side_by_side)
    details, notes = problem_identity(simulator, behaviour, known)
    name = model_name(spec, simulate, behaviour.written)
    if means is None:
        details["pilot"] = pilot
        means, details["pilot_errors"] = _pilot(simulator, details, known)
    return Problem(
        name, "simulator", spec["goal"], means, None, details, (), labels, simulator, notes
    )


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
    if simulator.obstacle or isinstance(simulator.simulate, Command):
        outputs = _pilot_outputs(simulator, samples)
    else:
        outputs = simulator.in_new_process(_pilot_outputs, samples)
    errors = outputs.std(axis=1, ddof=1) / samples**0.5
    return tuple(outputs.mean(axis=1).tolist()), errors.tolist()


def _pilot_outputs(model: Simulator | Copy, samples: int) -> Floats:
    """Returns an array of [design, sample]."""
    with model.running(0) as sampler:
        return np.array(
            [
                [sampler.guarded(PILOT_REPLICATION, design, r) for r in range(samples)]
                for design in range(len(sampler.designs))
            ]
        )

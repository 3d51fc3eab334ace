"""Decides which stored problem, if any, a model is.

Its fingerprint covers its code, its data and its inputs. Installed code is in it by name alone,
so the store also keeps witnesses: a hash of each package, and of a few outputs. A model whose
fingerprint is stored with other witnesses is a variant, and gets an id of its own.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

from rns_dist.problems.model import Problem, content_hash
from rns_dist.problems.simulators import generators, packages
from rns_dist.problems.simulators.reproducibility import Behaviour
from rns_dist.problems.simulators.simulator import Simulator

OUTPUTS = "its outputs for the same rng"
# Few enough that another platform's rounding hardly ever shows.
SIGNIFICANT_DIGITS = 8


class Identity(NamedTuple):
    details: dict[str, Any]
    """What goes into the problem's id."""
    notes: dict[str, Any]
    """What the store keeps beside it."""


def witness_of_outputs(behaviour: Behaviour) -> dict[str, str]:
    rounded = [f"{output:.{SIGNIFICANT_DIGITS}g}" for output in behaviour.probes.values()]
    return {OUTPUTS: "#" + content_hash(rounded)[:8]}


def identify(simulator: Simulator, behaviour: Behaviour, known: Iterable[Problem]) -> Identity:
    survey = simulator.survey
    outputs = witness_of_outputs(behaviour)
    sources = packages.source_digests(survey.packages)
    witnesses = outputs | {f"the package {name}": f"#{code}" for name, code in sources.items()}

    # Outputs stand in for whatever the survey did not see, or left out.
    unsure = survey.met_opaque or survey.generators or simulator.obstacle
    further = behaviour.inputs | (outputs if unsure else {})
    fingerprint = content_hash([survey.digest, further]) if further else survey.digest

    code = fingerprint
    simulators = [problem for problem in known if problem.kind == "simulator"]
    for problem in simulators:
        if problem.notes.get("fingerprint") == fingerprint or (
            not problem.notes and _is_earlier_id(problem.details["code"], simulator, behaviour)
        ):
            code = problem.details["code"]
    details = {"code": code}
    originals = (p for p in simulators if p.details["code"] == code and "variant" not in p.details)
    if any(problem.notes.get("witnesses", witnesses) != witnesses for problem in originals):
        details["variant"] = content_hash(witnesses)
    parts = survey.parts | behaviour.inputs
    return Identity(details, {"fingerprint": fingerprint, "witnesses": witnesses, "parts": parts})


def _is_earlier_id(code: str, simulator: Simulator, behaviour: Behaviour) -> bool:
    """Whether rns-dist 0.1.0 gave this model that code, and was right to."""
    shared = generators.global_generators().values()
    # Its copy had a generator of its own, which seeding the global one did not reach.
    detached = behaviour.seeds_global_generator and any(
        generator in shared for generator in simulator.survey.generators.values()
    )
    return code == simulator.noisy_digest and not behaviour.inputs and not detached

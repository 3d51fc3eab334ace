"""What makes a model this model, for sweeps and selections alike.

Its identity is found without calling it, and covers its code and its data. Calls then show the
files and environment variables that it reads. A sweep makes such calls beforehand, and also keeps
a few outputs. A selection makes none beyond its budget, so it notes the inputs as it goes.
"""

import platform
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

from rns_dist.problems.model import Problem, content_hash
from rns_dist.problems.simulators import generators, packages
from rns_dist.problems.simulators.calls import design_label
from rns_dist.problems.simulators.command import Command
from rns_dist.problems.simulators.reproducibility import Behaviour
from rns_dist.problems.simulators.simulator import Simulator
from rns_dist.problems.simulators.survey import Survey

OUTPUTS = "its outputs for the same rng"
# Few enough that another platform's rounding hardly ever shows.
SIGNIFICANT_DIGITS = 8


class Identity(NamedTuple):
    """Stores are named by hashes of these, so an entry's name and value must never change."""

    parts: dict[str, Any]
    """Each thing that the model consists of, by a name for messages."""
    packages: dict[str, str]
    """A hash of each installed package that it uses, by a name for messages."""
    code: str | None
    """One hash of a function's bytecode and data. None if the parts say everything."""
    former: "Identity | None" = None
    """The identity that rns-dist 0.2.0 gave the same model, if that was another."""

    @property
    def python(self) -> str | None:
        """The version of Python, if the identity depends on it."""
        return self.code and ".".join(platform.python_version_tuple()[:2])


def identity_of(simulator: Simulator, written: Collection[str] = ()) -> Identity:
    """`written` are the files that a program is known to write."""
    simulate, designs, version = simulator.simulate, simulator.designs, simulator.model_version
    declared = {"model_version": version} if version else {}
    if isinstance(simulate, Command):
        files = {} if version else simulate.files(written)
        labels = {"the designs": list(map(design_label, designs))}
        return Identity(simulate.settings() | files | labels | declared, {}, None)
    if version:
        function = getattr(simulate, "func", simulate)  # a partial has `func`
        name = getattr(function, "__qualname__", type(function).__qualname__)
        parts = {"the function": f"{function.__module__}.{name}"}
        return Identity(parts | {"the designs": Survey(designs).digest} | declared, {}, None)
    survey, annotated = simulator.survey, simulator.survey_with_annotations
    sources = packages.source_digests(survey.packages)
    used = {f"the package {name}": digest for name, digest in sources.items()}
    former = Identity(annotated.parts, used, annotated.digest) if annotated else None
    return Identity(survey.parts, used, survey.digest, former)


def problem_identity(
    simulator: Simulator, behaviour: Behaviour, known: Iterable[Problem]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """What goes into a sweep's `problem_id`, and what its store notes beside that.

    Installed code is in the id by name alone, so the notes keep a hash of each package and of a
    few outputs. A model that is stored with other such hashes gets an id of its own.
    """
    identity = identity_of(simulator, behaviour.written)
    rounded = [f"{output:.{SIGNIFICANT_DIGITS}g}" for output in behaviour.probes.values()]
    if identity.code is None:
        parts = identity.parts | {OUTPUTS: _short_hash(rounded)}
        parts = {name: _short_hash(part) for name, part in parts.items()}
        return {"code": content_hash(parts)}, {"parts": parts, "witnesses": {}}
    survey, outputs = simulator.survey, {OUTPUTS: _short_hash(rounded)}
    witnesses = outputs | {name: f"#{digest}" for name, digest in identity.packages.items()}

    # Outputs stand in for whatever the survey did not see, or left out.
    unsure = survey.met_opaque or survey.generators or simulator.obstacle
    further = behaviour.inputs | (outputs if unsure else {})
    fingerprint, former = (
        content_hash([it.code, further]) if further else it.code
        for it in (identity, identity.former or identity)
    )

    code = fingerprint
    simulators = [problem for problem in known if problem.kind == "simulator"]
    for problem in simulators:
        if problem.notes.get("fingerprint") in (fingerprint, former) or (
            not problem.notes and _is_earlier_id(problem.details["code"], simulator, behaviour)
        ):
            code = problem.details["code"]
    details = {"code": code}
    originals = (p for p in simulators if p.details["code"] == code and "variant" not in p.details)
    if any(problem.notes.get("witnesses", witnesses) != witnesses for problem in originals):
        details["variant"] = content_hash(witnesses)
    parts = identity.parts | behaviour.inputs
    notes = {"fingerprint": fingerprint, "witnesses": witnesses, "parts": parts}
    return details, notes | {"python": identity.python}


def _short_hash(content: object) -> str:
    return "#" + content_hash(content)[:8]


def _is_earlier_id(code: str, simulator: Simulator, behaviour: Behaviour) -> bool:
    """Whether rns-dist 0.1.0 gave this model that code, and was right to."""
    shared = generators.global_generators().values()
    # Its copy had a generator of its own, which seeding the global one did not reach.
    detached = behaviour.seeds_global_generator and any(
        generator in shared for generator in simulator.survey.generators.values()
    )
    return code == simulator.noisy_digest and not behaviour.inputs and not detached

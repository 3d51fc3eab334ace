"""Says what is different when a problem's name comes back with a new id."""

from collections.abc import Iterable, Mapping

from rns_dist.problems.dependence import independent_id
from rns_dist.problems.model import Problem
from rns_dist.support.notices import log

MOST_LISTED = 8
DETAILS = {
    "shape": "its shape", "values_sha256": "the recorded outputs",
    **{key: f"problem.{key}" for key in ("pilot", "means", "stds", "lead", "correlation", "crn")},
}  # fmt: skip


def report_new_ids(problems: Iterable[Problem], stored: Mapping[str, Problem]) -> None:
    by_name: dict[str, list[Problem]] = {}
    for problem in stored.values():
        by_name.setdefault(problem.name, []).append(problem)
    for problem in problems:
        namesakes = by_name.get(problem.name, [])
        if namesakes and independent_id(problem) not in map(independent_id, namesakes):
            compared = {old.id: differences(old, problem) for old in namesakes}
            nearest = min(compared, key=lambda old_id: len(compared[old_id]))
            changed = compared[nearest]
            rest = [f"{len(changed) - MOST_LISTED} more"] if len(changed) > MOST_LISTED else []
            log.warning(
                f"{problem.name} has a new id, {problem.id}, so it is computed afresh and kept "
                f"apart from {nearest}. What changed: {', '.join(changed[:MOST_LISTED] + rest)}."
            )


def differences(old: Problem, new: Problem) -> list[str]:
    if old.kind != new.kind:
        return [f"its kind ({old.kind} to {new.kind})"]
    changed = [f"problem.goal ({old.goal} to {new.goal})"] if old.goal != new.goal else []
    changed += [
        name for key, name in DETAILS.items() if old.details.get(key) != new.details.get(key)
    ]
    if any(old.details.get(key) != new.details.get(key) for key in ("code", "variant")):
        changed += _model_differences(old, new)
    if (
        new.kind not in ("table", "random") and "pilot" not in new.details
    ):  # or they follow from the above
        changed += [f"problem.{k}" for k in ("means", "stds") if getattr(old, k) != getattr(new, k)]
    return changed or ["the pilot's means"]


def _model_differences(old: Problem, new: Problem) -> list[str]:
    if "parts" not in old.notes:
        return ["the model, or its id now covers more of it, such as files and closures"]
    for key in ("parts", "witnesses"):
        before, after = old.notes[key], new.notes[key]
        names = [name for name in after | before if before.get(name) != after.get(name)]
        if names:
            return [_change(name, before.get(name, "#"), after.get(name, "#")) for name in names]
    return ["the model"]


def _change(name: str, before: str, after: str) -> str:
    """A part is a number, or a hash that starts with #."""
    return name if "#" in before + after else f"{name} ({before} to {after})"

"""`advise`: which design is best by the outputs so far, and what to run next."""

import dataclasses
from typing import Any

from rns_dist.algorithms.registry import MAX_BUDGET
from rns_dist.problems.tables import options as table_options
from rns_dist.selection.outputs import read_outputs
from rns_dist.selection.result import Selection
from rns_dist.selection.state import State
from rns_dist.support import checks
from rns_dist.support.errors import InputError, unknown_key
from rns_dist.support.notices import log

KEYS = ("top", "tolerance", "confidence")


def advise(
    outputs: Any, more: int = 0, *, goal: str | None = None, crn: bool = False, **keys: Any
) -> Selection:
    """The best design by `outputs`, how sure that is, and in `next_counts` where `more` should go.

    `outputs` is a table's path, a frame, a mapping from designs to their outputs, or a selection's
    store. `keys` are a table's, such as value_column, and `top`, `tolerance` and `confidence`.
    With `crn`, the r-th outputs of all designs share their random numbers.

    Args:
        outputs: At least two of each design.
        more: How many further samples to allocate.
        goal: "max" or "min". By default it is a store's own goal, and otherwise "max".
        crn: Whether the r-th outputs of all designs share their random numbers.
        **keys: How to read the table, and what counts as good.

    Returns:
        The choice, how sure it is, and `next_counts`.

    Examples:
        >>> outputs = {"a": [4, 6, 5], "b": [5, 7, 4], "c": [0, 1, 2]}
        >>> rns_dist.advise(outputs, more=20).next_counts
        (8, 12, 0)
    """
    for key, value in keys.items():
        if key not in (*table_options.KEYS, *KEYS):
            raise unknown_key(key, value, [*table_options.KEYS, *KEYS, "more", "goal", "crn"])
    table_keys = {key: keys.pop(key) for key in table_options.KEYS if keys.get(key) is not None}
    recorded = read_outputs(outputs, table_keys, checks.flag("crn", crn))
    earlier_goals = recorded.goals if goal is None else frozenset()
    if goal is None:
        goal = "min" if earlier_goals == {"min"} else "max"
    designs, values = recorded.designs, recorded.outputs
    for design, own in zip(designs, values, strict=True):
        if len(own) < 2 and not recorded.doubts:  # a repeated seed may have left it one
            raise InputError(f"Design {design} needs two or more outputs.")
    counts = tuple(map(len, values))
    more = checks.whole("more", more, 0, MAX_BUDGET - sum(counts))
    criterion = {key: keys[key] for key in KEYS if key in keys}
    state = State(designs, MAX_BUDGET, "hedged", goal=goal, crn=crn, **criterion)
    state.doubts += recorded.doubts
    state.note_earlier_goals(earlier_goals)
    # The further samples are one round, which follows the outputs as they are.
    state.setup, state.budget = state.setup._replace(stops_when_sure=False), sum(counts) + more
    state.procedure = state.procedure._replace(start=counts, budget=state.budget, batch=more)
    state.start_from(values)
    evidence = dataclasses.replace(state.evidence(), gapped_numbers=recorded.gapped_numbers)
    for warning in evidence.signs_of_repeated_seeds():
        log.warning(warning)
    return state.so_far(evidence, next_counts=tuple(state.wanted[at] for at in range(len(designs))))

"""Names the routines that a run needs, so that no others are compiled.

A name is a module of `rns_dist` and a `jit.routine` in it. The driver reads this file to have
them compiled while Ray starts, and so it must not import numba.
"""

import contextlib
import functools
import importlib
from collections.abc import Iterable

from rns_dist.compiler.layout import MOST_RANKED_IN_ONE_LANE
from rns_dist.model.procedure import Procedure
from rns_dist.problems.model import Problem
from rns_dist.runner.slots import FEW_DESIGNS, keeps_a_heap
from rns_dist.support.caches import compiled_marker

# In each of these mappings, a key is the field of `engine.records` that takes the address.
OF_EVERY_RULE = {
    "shuffle": "engine.streams.shuffle",
    "start": "engine.loop.start",
    "record_outcome": "engine.loop.record_outcome",
}
REPLICATE = "engine.loop.replicate"
SUPPLY = "engine.supply.write_tapes"


def of_problem(problem: Problem) -> dict[str, str]:
    family = "normal" if problem.is_redrawn else problem.kind
    if problem.is_correlated:
        family = "correlated" if problem.correlation else "covarying"
    return {
        "draw": "engine.flow_line.draw" if family == "flow_line" else f"engine.families.{family}",
        "open_tape": "engine.tapes.open_tape",
        "extend": "engine.tapes.extend",
    }


def of_procedure(procedure: Procedure) -> dict[str, str]:
    if (program := procedure.formula) is None:
        return {}
    k, code = len(procedure.start), program.code
    follower = "batches" if program.batch else "rounds" if procedure.batch else "sequential"
    names = {"follow_rule": f"engine.{follower}.follow_rule"}
    if not program.batch:
        names |= {"finish_step": "engine.sequential.finish_step"}
    if keeps_a_heap(procedure):
        names |= {"put_in_order": "engine.heaps.put_in_order"}
        names |= {"build_heap": "engine.heaps.build_heap"}
    elif code.uses("leader") or code.uses("is_top"):
        names |= {"put_in_order": "engine.ordering.put_in_order"}
    if program.reads_pairs:
        names |= {"measure_pairs": "engine.pairs.measure", "swap_pairs": "engine.pairs.swap"}
        names |= {"after_a_round": "engine.survivors.gather"}
    if program.retires and k > FEW_DESIGNS:
        names |= {"after_a_round": "engine.survivors.retire"}
    if code.uses("rank") and k > MOST_RANKED_IN_ONE_LANE:
        names |= {"sort": "engine.sorting.rank_one_lane"}
    return names


def of_runs(problem: Problem, procedures: Iterable[Procedure]) -> set[str]:
    """Gives all that these procedures need for this problem, on either runner."""
    names: set[str] = set()
    for procedure in {(id(it.program), it.batch): it for it in procedures}.values():
        if not procedure.uncompiled:
            names |= {REPLICATE, *OF_EVERY_RULE.values(), *of_procedure(procedure).values()}
        elif not problem.simulator:
            names |= {SUPPLY, OF_EVERY_RULE["shuffle"]}
    return names and names | set(of_problem(problem).values())


@functools.cache
def address_of(name: str) -> int:
    """Compiles a routine, unless the cache has it, and gives its address."""
    module, _, function = name.rpartition(".")
    address = getattr(importlib.import_module(f"rns_dist.{module}"), function).address
    if marker := compiled_marker(name):
        with contextlib.suppress(OSError):
            marker.touch()
    return address


def addresses(names: dict[str, str]) -> dict[str, int]:
    return {field: address_of(name) for field, name in names.items()}

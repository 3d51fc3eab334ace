"""Decides how a shard uses memory: how many lanes it fills, and whether it keeps its tapes."""

from collections.abc import Sequence
from typing import NamedTuple

from rns_dist.compiler import layout, shapes
from rns_dist.compiler.layout import ENTRY_BYTES, USUAL_LANES, WORD_BYTES
from rns_dist.compiler.machine_code import fields_per_slot
from rns_dist.compiler.shapes import Shape
from rns_dist.engine.records import DIFFERENCES
from rns_dist.model.procedure import Procedure
from rns_dist.problems.model import Problem
from rns_dist.runner.slots import keeps_a_heap

MOST_BYTES = 400 * 2**20
"""For the lanes of one shard, to keep a worker under 1 GiB."""
DESIGN_BYTES = 192
"""A design's record of its tape, and its place in the shuffle and the heap, in one lane."""
KEPT_SAMPLE_BYTES = 1.5 * ENTRY_BYTES
"""A kept tape's memory doubles when it is full, so on average a third is spare."""
LOOKAHEAD = 96
"""Tuned on the paper's sweep: more wastes samples, and fewer stalls the lanes more often."""
LOOKAHEAD_IN_ALL = 400_000
"""Over all designs, since with very many it is memory that counts."""
LEAST_READINGS = 2.5
"""Cheap samples are kept if each would otherwise be drawn at least this often, on average."""


class Memory(NamedTuple):
    lane_stride: int
    """The lanes that the fields have room for."""
    lanes: int
    keeps_tapes: bool
    lookahead: int
    """The most samples to write before they are asked for."""


def assumed_spend(procedure: Procedure) -> int:
    """A procedure that stops mostly spends far less than its cap, so at first that is trusted."""
    if not procedure.stops:
        return procedure.budget
    roomy = int(MOST_BYTES / KEPT_SAMPLE_BYTES / (2 * USUAL_LANES))
    return max(sum(procedure.start), min(procedure.budget, roomy))


def keeps_tapes(problem: Problem, runs: Sequence[Procedure], samples: int) -> bool:
    """Says whether to keep tapes of so many samples a replication, or to draw for each run anew.

    `runs` are the last procedures of the run groups.
    """
    if problem.kind == "simulator":  # no call of a user's model is ever made twice
        return True
    if any(it.stops_by_pairs for it in runs):  # a new leader's samples are all read again
        return True
    kept_bytes = samples * KEPT_SAMPLE_BYTES + problem.k * DESIGN_BYTES
    if problem.has_dear_samples:
        return len(runs) > 1 and kept_bytes < MOST_BYTES
    # Static allocations come by rising budget, so each goes on from where the last one ended.
    static = max((it.budget for it in runs if it.program is None), default=0)
    drawn = static + sum(min(it.budget, samples) for it in runs if it.program)
    return drawn >= LEAST_READINGS * samples and USUAL_LANES * kept_bytes < MOST_BYTES


def fields_of(procedure: Procedure) -> int:
    """Counts the fields that each of its slots has."""
    return fields_per_slot(procedure.formula.code) if procedure.formula else layout.MEMORY


def stop_fields_of(procedure: Procedure) -> int:
    """Counts the fields that each slot of its stop has."""
    formula = procedure.stop and procedure.stop.formula
    return fields_per_slot(formula.code) if formula else 0


def plan_memory(
    problem: Problem, runs: Sequence[Procedure], samples: int, replications: int, is_altered: bool
) -> Memory:
    """`samples` are those of one replication. An estimator that alters them reads whole tapes."""
    k, keeps = problem.k, is_altered or keeps_tapes(problem, runs, samples)
    lookahead = 0 if problem.has_dear_samples else min(LOOKAHEAD, LOOKAHEAD_IN_ALL // k)
    tape_bytes = samples * KEPT_SAMPLE_BYTES if keeps else k * (lookahead + 1) * ENTRY_BYTES
    fields = max(map(fields_of, runs)) + max(map(stop_fields_of, runs))
    room = MOST_BYTES - k * fields * USUAL_LANES * WORD_BYTES
    pair_bytes = k * k * DIFFERENCES.itemsize * any(it.stops_by_pairs for it in runs)
    lanes = min(int(room / (tape_bytes + pair_bytes + k * DESIGN_BYTES)), replications)
    has_many_designs = k > layout.MOST_RANKED_BY_COUNTING
    if lanes <= 1 or (has_many_designs and not any(map(_gains_by_vectors, runs))):
        return Memory(1, 1, keeps, lookahead)
    filled = [it.lanes for it in map(_pipeline_of, runs) if it and it.lanes <= lanes]
    stride = max(filled, default=USUAL_LANES)
    return Memory(stride, min(lanes, stride), keeps, lookahead)


def shape_of(procedure: Procedure, memory: Memory) -> Shape:
    """A pipeline works on all its lanes, so it is chosen only if they are filled."""
    assert procedure.formula
    pipeline = _pipeline_of(procedure)
    if pipeline and pipeline.lanes == memory.lanes:
        return pipeline
    return shapes.looping_shape(procedure.formula.code, memory.lane_stride, memory.lanes)


def _pipeline_of(procedure: Procedure) -> Shape | None:
    if procedure.formula is None or procedure.batch or keeps_a_heap(procedure):
        return None
    return shapes.pipeline_shape(procedure.formula.code, len(procedure.start))


def _gains_by_vectors(procedure: Procedure) -> bool:
    """A rule that looks at few of many designs is quicker with one lane, which fits the caches."""
    program = procedure.formula
    return program is not None and not (program.retires or keeps_a_heap(procedure))

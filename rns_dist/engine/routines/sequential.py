"""Follows a rule that takes one sample a step, so that all lanes reach a budget together."""

import numpy as np

from rns_dist.compiler import layout
from rns_dist.engine.records import ENDLESS, NO_SAMPLES, NO_SUCH_DESIGN, OK, Engine, Group
from rns_dist.engine.routines import loop, slots
from rns_dist.engine.routines.intrinsics import group_at, integers_at, lowest_bit, source_at
from rns_dist.engine.routines.jit import inlined, routine
from rns_dist.engine.routines.slots import control, lane_record, read, scalar, slot_of

MOST_SLOT_VISITS = 2**16
"""In one call of the compiled rule, so that a run that is abandoned ends soon."""


@routine
def follow_rule(engine: Engine, group: Group) -> int:
    for cell in range(group.first_cell, group.end_cell):
        status = take_steps(engine, group, aim_at(engine, group, cell))
        if status == OK:
            status = loop.record_outcomes(engine, group)
        if status != OK:
            return status
    return OK


@routine
def advance(engine: Engine, group: Group) -> int:
    """Follows the rule until some lane's stop is due to look, or its budget is spent."""
    last, spent = aim_at(engine, group, group.first_cell), scalar(engine, layout.SPENT)
    in_use, steps = control(engine)[layout.LANES_IN_USE], ENDLESS
    for lane in range(engine.lanes):
        if in_use >> lane & 1:
            steps = min(steps, min(lane_record(engine, lane).next_look, last) - int(spent[lane]))
    status = take_steps(engine, group, int(spent[0]) + steps)
    engine.between_rounds, engine.ended = in_use, 0
    for lane in range(engine.lanes):
        lane_record(engine, lane).rounds += steps
        engine.ended |= in_use & (spent[lane] >= last) << lane
    return status


@inlined
def aim_at(engine: Engine, group: Group, cell: int) -> int:
    """Shows the rule a cell's budget, and returns how many samples its run is to spend."""
    budget = integers_at(engine.budgets)[cell]
    for lane in range(engine.lanes):
        scalar(engine, layout.BUDGET)[lane] = budget
    return int(budget + group.surplus)


@inlined
def take_steps(engine: Engine, group: Group, until: int) -> int:
    """Follows the rule in every lane, until the first has spent so many samples."""
    spent, most_steps = scalar(engine, layout.SPENT), MOST_SLOT_VISITS // engine.slots_in_play + 1
    while spent[0] < until:
        if source_at(engine.source, 0).abandoned:
            return NO_SAMPLES
        control(engine)[layout.STEPS_LEFT] = min(until - int(spent[0]), most_steps)
        status = loop.ask_rule(engine, group)
        if status != OK:
            return status
    return OK


@routine
def finish_step(engine: Engine, stalled: int) -> int:
    """In each lane with a bit, takes the sample that the rule could not, or finds its fault."""
    group = group_at(engine.groups, engine.group)
    while stalled:
        lane = lowest_bit(stalled)
        stalled -= 1 << lane
        pick = scalar(engine, layout.RESULT)[lane]
        if not (0 <= pick < engine.k and np.floor(pick) == pick):
            return loop.fault(engine, lane, NO_SUCH_DESIGN, pick)
        slot = slot_of(engine, group, int(pick), lane)
        count = int(read(slot, layout.COUNT)) + 1
        spent = scalar(engine, layout.SPENT)[lane] - 1  # the step has counted its sample
        if not slots.sample_up_to(engine, group, lane, slot, count, spent):
            return NO_SAMPLES
    return OK

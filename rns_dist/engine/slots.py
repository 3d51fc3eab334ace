"""What the run loop does to one lane's slots, which the compiled rule cannot do itself.

Here `slot` is always an address, that of its first field in that lane, and `number` counts slots.
"""

import math

import numpy as np

from rns_dist.compiler import layout
from rns_dist.compiler.layout import ENTRY_BYTES, LANES, WORD_BYTES
from rns_dist.engine.hook import RUN_ENDED, TAPE_ENDED
from rns_dist.engine.jit import (
    Record,
    address_of,
    call,
    doubles_at,
    helper,
    inlined,
    integers_at,
    prefetch,
)
from rns_dist.engine.tapes import Source, extend
from rns_dist.engine.workspace import OutcomeArrays, Work, Workspace
from rns_dist.support.arrays import Integers

READ_AHEAD = 5
"""Entries past the cursor to prefetch: into the next cache line but one."""


@inlined
def slot_bytes(group: Record) -> int:
    return group.fields_per_slot * LANES * WORD_BYTES


@inlined
def slot_address(workspace: Workspace, group: Record, number: int, lane: int) -> int:
    return address_of(workspace.fields) + number * slot_bytes(group) + lane * WORD_BYTES


@inlined
def read(slot: int, field: int) -> float:
    return doubles_at(slot)[field * LANES]


@inlined
def write(slot: int, field: int, value: float) -> None:
    doubles_at(slot)[field * LANES] = value


@inlined
def tape_of(workspace: Workspace, slot: int, lane: int) -> Record:
    # Unsigned indices spare numba's test for negative ones.
    return workspace.tapes[np.uint64(lane), np.uint64(np.int64(read(slot, layout.LISTED)))]


@inlined
def seek(slot: int, tape: Record, source: Source, count: int) -> bool:
    """Sets a slot to its design's first `count` samples. False if they cannot be had."""
    if count > tape.length and not extend(tape, source, count):
        return False
    cursor = tape.address + (count - 1) * ENTRY_BYTES
    write(slot, layout.MEAN, doubles_at(cursor)[0])
    write(slot, layout.VARIANCE, doubles_at(cursor)[1])
    write(slot, layout.COUNT, count)
    write(slot, layout.INVERSE_COUNT, 1 / count)
    integers_at(slot)[layout.CURSOR * LANES] = cursor
    integers_at(slot)[layout.LIMIT * LANES] = tape.address + (tape.length - 1) * ENTRY_BYTES
    prefetch(cursor + READ_AHEAD * ENTRY_BYTES)
    return True


@inlined
def _call_hook(
    workspace: Workspace, work: Work, group: Record, lane: int, tape: Record,
    kind: int, count: int, spent: float,
) -> int:  # fmt: skip
    event = workspace.event[0]
    event.kind, event.row, event.design = kind, tape.row, tape.design
    event.tape, event.written, event.count = tape.address, tape.length, count
    event.spent, event.budget = spent, workspace.scalars[layout.BUDGET, lane]
    event.slots, event.slot_bytes = slot_address(workspace, group, 0, lane), slot_bytes(group)
    event.accumulator = workspace.scalars[layout.ACCUMULATOR, lane]
    return call(work.hook, work.hook_context, address_of(workspace.event), 0, 0)


@inlined
def sample_up_to(
    workspace: Workspace, source: Source, work: Work, group: Record, lane: int,
    slot: int, count: int, spent: float,
) -> bool:  # fmt: skip
    """`seek`, with a word to the hook first. `spent` is passed on in the event."""
    tape = tape_of(workspace, slot, lane)
    if work.hook and count > tape.length:
        length = _call_hook(workspace, work, group, lane, tape, TAPE_ENDED, count, spent)
        if not extend(tape, source, length):
            return False
    return seek(slot, tape, source, count)


@helper
def record_outcome(
    workspace: Workspace, work: Work, group: Record, lane: int, out: OutcomeArrays
) -> bool:
    """Selects for the lane's present cell, and moves on. False if a score is NaN."""
    row, cell = workspace.progress[0].row + lane, workspace.next_cell[lane]
    workspace.next_cell[lane] += 1
    for number in range(workspace.tapes.shape[1]):
        slot = slot_address(workspace, group, number, lane)
        tape, count = tape_of(workspace, slot, lane), int(read(slot, layout.COUNT))
        if math.isnan(read(slot, group.score_field)):
            return False
        out.counts[row, cell, tape.design] = count
        if work.hook:
            spent = workspace.scalars[layout.SPENT, lane]
            _call_hook(workspace, work, group, lane, tape, RUN_ENDED, count, spent)
    _rank(workspace, group, lane, out.ranking[row, cell])
    return True


@inlined
def _rank(workspace: Workspace, group: Record, lane: int, ranking: Integers) -> None:
    """Fills `ranking` with the designs of the highest scores. In a tie, the lower rank is first."""
    previous = math.inf, math.inf
    for place in range(len(ranking)):
        best = -math.inf, -math.inf
        for number in range(workspace.tapes.shape[1]):
            slot = slot_address(workspace, group, number, lane)
            standing = read(slot, group.score_field), -read(slot, layout.TIE_RANK)
            if best < standing < previous:
                best, ranking[place] = standing, int(read(slot, layout.LISTED))
        previous = best

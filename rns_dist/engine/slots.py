"""What the run loop does to one lane's slots, which the compiled rule cannot do itself.

Here `slot` is always an address, that of its first field in that lane, and `number` counts slots.
"""

import math

import numpy as np

from rns_dist.compiler import layout
from rns_dist.compiler.layout import ENTRY_BYTES, LANES, WORD_BYTES
from rns_dist.engine import pairs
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
from rns_dist.engine.workspace import Outcomes, Work, Workspace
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


@inlined
def _extreme_slot(lane_start: int, stride: int, first: int, end: int, sign: float) -> int:
    """The number of the slot from `first` to `end` with the largest sign × mean; the earliest."""
    found, largest = first, -math.inf
    for number in range(first, end):
        value = sign * read(lane_start + number * stride, layout.MEAN)
        if value > largest:
            found, largest = number, value
    return found


@inlined
def _swap(workspace: Workspace, group: Record, lane: int, first: int, second: int) -> None:
    one = integers_at(slot_address(workspace, group, first, lane))
    other = integers_at(slot_address(workspace, group, second, lane))
    for at in range(0, (layout.MEMORY + 2 * group.memories) * LANES, LANES):
        one[at], other[at] = other[at], one[at]
    if group.paired:
        pairs.swap(workspace, lane, first, second)


@inlined
def put_in_order(workspace: Workspace, group: Record, lanes_out_of_order: int) -> None:
    """In each lane with a bit, brings the top sample means to the front, and the best to slot 0."""
    k, stride = workspace.tapes.shape[1], slot_bytes(group)
    for lane in range(LANES):
        if lanes_out_of_order >> lane & 1:
            start = slot_address(workspace, group, 0, lane)
            while group.top > 1:
                worst_in = _extreme_slot(start, stride, 0, group.top, -1.0)
                best_out = _extreme_slot(start, stride, group.top, k, 1.0)
                lowest = read(start + worst_in * stride, layout.MEAN)
                if not read(start + best_out * stride, layout.MEAN) > lowest:
                    break
                _swap(workspace, group, lane, worst_in, best_out)
            _swap(workspace, group, lane, 0, _extreme_slot(start, stride, 0, k, 1.0))


@helper
def gather_survivors(workspace: Workspace, group: Record, lane: int) -> None:
    """Moves the designs that the last round left out behind the others.

    The lanes then have their survivors in the same slots, so most pairs of slots can be skipped.
    """
    front, back = 0, workspace.tapes.shape[1] - 1
    while front < back:
        if _was_left_out(slot_address(workspace, group, back, lane)):
            back -= 1
        elif _was_left_out(slot_address(workspace, group, front, lane)):
            _swap(workspace, group, lane, front, back)
        else:
            front += 1


@inlined
def _was_left_out(slot: int) -> bool:
    return read(slot, layout.WANTED) < read(slot, layout.COUNT)


@helper
def record_outcome(
    workspace: Workspace, work: Work, group: Record, lane: int, out: Outcomes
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

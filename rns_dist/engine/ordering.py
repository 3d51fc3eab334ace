"""Keeps each lane's slots in an order that lets the compiled rule look at few of them."""

import math

from rns_dist.compiler import layout
from rns_dist.compiler.layout import LANES
from rns_dist.engine import pairs
from rns_dist.engine.jit import Record, helper, inlined, integers_at
from rns_dist.engine.slots import read, slot_address, slot_bytes
from rns_dist.engine.workspace import Workspace
from rns_dist.runner.slots import GATHERING_ROUNDS
from rns_dist.support.arrays import Floats

LEAST_RETIRED_SHARE = 0.25
"""Of the slots in play, before it pays to move the survivors up."""


@inlined
def _extreme_slot(lane_start: int, stride: int, first: int, end: int, sign: float) -> int:
    """The number of the slot from `first` to `end` with the largest sign × mean; the earliest."""
    found, largest = first, -math.inf
    for number in range(first, end):
        value = sign * read(lane_start + number * stride, layout.MEAN)
        if value > largest:
            found, largest = number, value
    return found


@helper
def _swap(workspace: Workspace, group: Record, lane: int, first: int, second: int) -> None:
    one = integers_at(slot_address(workspace, group, first, lane))
    other = integers_at(slot_address(workspace, group, second, lane))
    for at in range(0, (layout.MEMORY + 2 * group.memories) * LANES, LANES):
        one[at], other[at] = other[at], one[at]
    if group.paired:
        pairs.swap(workspace, lane, first, second)


@helper
def put_in_order(workspace: Workspace, group: Record, lanes_out_of_order: int) -> None:
    """In each lane with a bit, brings the top sample means to the front, and the best to slot 0."""
    k, stride = workspace.progress[0].slots_in_play, slot_bytes(group)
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
            if group.heaped:
                _promote_from_the_heap(workspace, group, lane, 1)


# A rule that reads nothing but the leader needs only two slots in play: the leader and the
# runner-up. The rest wait in a binary heap of (mean, slot), with the largest mean at its root.


@helper
def build_heap(workspace: Workspace, group: Record, lane: int) -> None:
    heap = workspace.heaps[lane]
    for at in range(len(heap) - 1, -1, -1):
        heap[at, 0], heap[at, 1] = (
            read(slot_address(workspace, group, at + 2, lane), layout.MEAN),
            at + 2,
        )
        _sift_down(heap, at)
    for number in (0, 1):
        _promote_from_the_heap(workspace, group, lane, number)


@inlined
def _promote_from_the_heap(workspace: Workspace, group: Record, lane: int, number: int) -> None:
    heap, mean = (
        workspace.heaps[lane],
        read(slot_address(workspace, group, number, lane), layout.MEAN),
    )
    if heap[0, 0] > mean:
        _swap(workspace, group, lane, number, int(heap[0, 1]))
        heap[0, 0] = mean
        _sift_down(heap, 0)


@helper
def _sift_down(heap: Floats, at: int) -> None:
    mean, slot = heap[at, 0], heap[at, 1]
    while 2 * at + 1 < len(heap):
        child = 2 * at + 1
        child += child + 1 < len(heap) and heap[child + 1, 0] > heap[child, 0]
        if not heap[child, 0] > mean:
            break
        heap[at, 0], heap[at, 1], at = heap[child, 0], heap[child, 1], child
    heap[at, 0], heap[at, 1] = mean, slot


@helper
def gather_survivors(workspace: Workspace, group: Record, lanes: int) -> None:
    """After a round, moves the designs that it left out behind the others, in every lane in play.

    For a rule that retires them, they are then out of play, and the survivors keep their order.
    For one that compares pairs, most pairs of slots can then be skipped.
    """
    progress, most = workspace.progress[0], 0
    for lane in range(lanes):
        if workspace.next_cell[lane] == group.end_cell:
            continue
        if group.retires:
            most = max(most, _close_ranks(workspace, group, lane))
        elif int(workspace.scalars[layout.STEP, lane]) % GATHERING_ROUNDS == 0:
            _fill_gaps(workspace, group, lane)
    if most:
        progress.slots_in_play = max(most, 2)


@inlined
def _close_ranks(workspace: Workspace, group: Record, lane: int) -> int:
    """Returns how many slots the lane needs in play."""
    in_play, survivors = workspace.progress[0].slots_in_play, 0
    for number in range(in_play):
        survivors += read(slot_address(workspace, group, number, lane), layout.WANTED) > 0
    if survivors > (1 - LEAST_RETIRED_SHARE) * in_play:
        return in_play
    front = 0
    for number in range(in_play):
        if read(slot_address(workspace, group, number, lane), layout.WANTED) > 0:
            _swap(workspace, group, lane, front, number)
            front += 1
    return survivors


@inlined
def _fill_gaps(workspace: Workspace, group: Record, lane: int) -> None:
    """With the fewest swaps, since each moves a row and a column of the paired variances."""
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

"""After a round, moves the designs that it left out behind the others, in every lane in play."""

from rns_dist.compiler import layout
from rns_dist.engine.records import Engine, Group
from rns_dist.engine.routines.intrinsics import integers_at
from rns_dist.engine.routines.jit import inlined, routine
from rns_dist.engine.routines.ordering import swap
from rns_dist.engine.routines.slots import Slot, read, scalar, slot_of
from rns_dist.runner.slots import GATHERING_ROUNDS

LEAST_RETIRED_SHARE = 0.25
"""Of the slots in play, before it pays to move the survivors up."""


@routine
def retire(engine: Engine, group: Group) -> None:
    """Takes those designs out of play, for a rule that retires them. The rest keep their order."""
    most = 0
    for lane in range(engine.lanes):
        if integers_at(engine.next_cell)[lane] != group.end_cell:
            most = max(most, _close_ranks(engine, group, lane))
    if most:
        engine.slots_in_play = max(most, 2)


@inlined
def _close_ranks(engine: Engine, group: Group, lane: int) -> int:
    """Returns how many slots the lane needs in play."""
    in_play, survivors = int(engine.slots_in_play), 0
    for number in range(in_play):
        survivors += read(slot_of(engine, group, number, lane), layout.WANTED) > 0
    if survivors > (1 - LEAST_RETIRED_SHARE) * in_play:
        return in_play
    front = 0
    for number in range(in_play):
        if read(slot_of(engine, group, number, lane), layout.WANTED) > 0:
            swap(engine, group, lane, front, number)
            front += 1
    return survivors


@routine
def gather(engine: Engine, group: Group) -> None:
    """Lets a rule that compares pairs skip most pairs of slots.

    It makes the fewest swaps, since each moves a row and a column of the paired variances.
    """
    for lane in range(engine.lanes):
        is_due = int(scalar(engine, layout.STEP)[lane]) % GATHERING_ROUNDS == 0
        if not is_due or integers_at(engine.next_cell)[lane] == group.end_cell:
            continue
        front, back = 0, engine.k - 1
        while front < back:
            if _was_left_out(slot_of(engine, group, back, lane)):
                back -= 1
            elif _was_left_out(slot_of(engine, group, front, lane)):
                swap(engine, group, lane, front, back)
            else:
                front += 1


@inlined
def _was_left_out(slot: Slot) -> bool:
    return read(slot, layout.WANTED) < read(slot, layout.COUNT)

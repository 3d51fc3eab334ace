"""Runs a sequential rule in rounds, as a real selection does to take samples side by side.

Within a round a pick only raises the design's count. Its mean and variance stay those of the
samples that have been seen, whose number the slot keeps in `layout.SEEN`.
"""

from rns_dist.compiler import layout
from rns_dist.engine import slots
from rns_dist.engine.jit import Record, helper, inlined
from rns_dist.engine.slots import read, slot_address, write
from rns_dist.engine.tapes import Source
from rns_dist.engine.workspace import Workspace
from rns_dist.model.procedure import AUTO_SPENT_PER_UNIT, AUTO_UNIT

AUTO = -1


@inlined
def round_size(batch: int, spent: int) -> int:
    return AUTO_UNIT * (1 + spent // AUTO_SPENT_PER_UNIT) if batch == AUTO else batch


@helper
def reveal(workspace: Workspace, source: Source, group: Record, lanes: int, for_good: bool) -> bool:
    """Shows the rule the samples that it has picked. False if some cannot be had."""
    for lane in range(lanes):
        for number in range(workspace.tapes.shape[1]):
            slot = slot_address(workspace, group, number, lane)
            count = int(read(slot, layout.COUNT))
            if count > read(slot, layout.SEEN):
                if not slots.seek(slot, slots.tape_of(workspace, slot, lane), source, count):
                    return False
                if for_good:
                    write(slot, layout.SEEN, count)
    return True


@helper
def conceal(workspace: Workspace, source: Source, group: Record, lanes: int) -> None:
    """After a budget that fell within a round: a larger budget's run has not seen those samples."""
    for lane in range(lanes):
        for number in range(workspace.tapes.shape[1]):
            slot = slot_address(workspace, group, number, lane)
            count, seen = read(slot, layout.COUNT), int(read(slot, layout.SEEN))
            if count > seen:
                slots.seek(slot, slots.tape_of(workspace, slot, lane), source, seen)
                write(slot, layout.COUNT, count)
                write(slot, layout.INVERSE_COUNT, 1 / count)

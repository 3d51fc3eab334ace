"""What the run loop does to one lane's slots, which the compiled rule cannot do itself.

Here `number` counts slots, and a `Slot` says where one of them lies in one lane.
"""

from typing import TypeAlias

from rns_dist.compiler import layout
from rns_dist.compiler.layout import ENTRY_BYTES, LANES, WORD_BYTES
from rns_dist.engine.hook import EVENT, TAPE_ENDED
from rns_dist.engine.records import LANE, Engine, Group, Record, Tape
from rns_dist.engine.routines import tapes
from rns_dist.engine.routines.intrinsics import (
    CPointer,
    call,
    doubles_at,
    integers_at,
    prefetch,
    records_of,
    source_at,
    tape_at,
)
from rns_dist.engine.routines.jit import inlined

Slot: TypeAlias = tuple[int, int]
"""The address of its first field, and the words from one field to the next."""
READ_AHEAD = 5
"""Entries past the cursor to prefetch: into the next cache line but one."""

event_at, _lane_at = records_of(EVENT), records_of(LANE)


@inlined
def lane_record(engine: Engine, lane: int) -> Record:
    return _lane_at(engine.lane_records, lane)


@inlined
def slot_of(engine: Engine, group: Group, number: int, lane: int) -> Slot:
    return engine.fields + number * group.slot_bytes + lane * WORD_BYTES, engine.lane_stride


@inlined
def read(slot: Slot, field: int) -> float:
    address, stride = slot
    return doubles_at(address)[field * stride]


@inlined
def write(slot: Slot, field: int, value: float) -> None:
    address, stride = slot
    doubles_at(address)[field * stride] = value


@inlined
def scalar(engine: Engine, which: int) -> CPointer:
    """Gives one of `layout`'s scalars, to be indexed by the lane."""
    return doubles_at(engine.scalars + which * LANES * WORD_BYTES)


@inlined
def control(engine: Engine) -> CPointer:
    return integers_at(engine.scalars + layout.CONTROL * LANES * WORD_BYTES)


@inlined
def tape_of(engine: Engine, slot: Slot, lane: int) -> Tape:
    return tape_at(engine.tapes, lane * engine.k + int(read(slot, layout.LISTED)))


@inlined
def seek(engine: Engine, slot: Slot, tape: Tape, count: int, lookahead: int) -> bool:
    """Sets a slot to its design's first `count` samples. Returns False if they cannot be had."""
    if not tapes.reach(source_at(engine.source, 0), tape, count, lookahead):
        return False
    cursor, (address, stride) = tapes.entry_address(tape, count), slot
    values, addresses = doubles_at(address), integers_at(address)
    values[layout.MEAN * stride] = doubles_at(cursor)[0]
    values[layout.VARIANCE * stride] = doubles_at(cursor)[1]
    values[layout.COUNT * stride] = count
    values[layout.INVERSE_COUNT * stride] = 1 / count
    addresses[layout.CURSOR * stride] = cursor
    addresses[layout.LIMIT * stride] = tapes.entry_address(tape, tape.length)
    prefetch(cursor + READ_AHEAD * ENTRY_BYTES)
    return True


@inlined
def call_hook(
    engine: Engine, group: Group, lane: int, tape: Tape, kind: int, count: int, spent: float
) -> int:
    event = event_at(engine.event, 0)
    event.kind, event.row, event.design = kind, tape.row, tape.design
    event.tape, event.written, event.count = tape.address, tape.length, count
    event.spent, event.budget = spent, scalar(engine, layout.BUDGET)[lane]
    event.slots, event.lane_stride = slot_of(engine, group, 0, lane)
    event.slot_bytes = group.slot_bytes
    event.accumulator = scalar(engine, layout.ACCUMULATOR)[lane]
    return call(engine.hook, engine.hook_context, event)


@inlined
def sample_up_to(
    engine: Engine, group: Group, lane: int, slot: Slot, count: int, spent: float
) -> bool:
    """Does what `seek` does, with a word to the hook first. `spent` is passed on in the event."""
    tape = tape_of(engine, slot, lane)
    if engine.hook and count > tape.length:
        length = call_hook(engine, group, lane, tape, TAPE_ENDED, count, spent)
        if not tapes.reach(source_at(engine.source, 0), tape, length, 0):
            return False
    return seek(engine, slot, tape, count, group.lookahead)

"""Tapes: each design's running mean and variance after 1, 2, 3... samples.

Where several cells read the same samples, a tape is written once, as far as some cell has asked,
and every cell looks it up. A batch of any size then costs one look-up a design.

Otherwise a tape is only a window on the newest entries. The samples before it are added up and
forgotten, so memory does not grow with the budget. A reader that asks for a forgotten entry has the
same samples drawn again, from the start of the design's stream.
"""

import numpy as np

from rns_dist.compiler.layout import ENTRY_BYTES
from rns_dist.engine.records import PIECE, Source, Tape
from rns_dist.engine.routines import streams
from rns_dist.engine.routines.intrinsics import (
    call,
    doubles_at,
    free,
    integers_at,
    reallocate,
    tape_at,
)
from rns_dist.engine.routines.jit import inlined, routine
from rns_dist.rules.state import VANISHING_VARIANCE
from rns_dist.runner.streams import SAMPLES, SHARED_NOISE

LEAST_LOOKAHEAD = 16
# A lane gives its memory back if it holds this many times what it last used, plus 1 MiB.
HOARDING_FACTOR, HOARDING_ENTRIES = 4, 2**16
MOST_SPARE_ENTRIES = 2**23
"""Or if it holds 128 MiB more than it last used."""
SHORT_TAPE = 512
"""Shorter ones get no room to grow, which with many designs would double the memory in use."""


@routine
def open_tape(source: Source, tape: Tape) -> None:
    """Empties the tape, and sets it to the start of its replication's and design's stream."""
    tape.length, tape.forgotten, tape.total, tape.squares = 0, 0, 0.0, 0.0
    stream = 0 if source.one_stream else tape.design
    state = streams.open_stream(source.seed, SAMPLES, tape.replication, stream)
    tape.a, tape.b, tape.c, tape.counter = state
    if source.shares_noise:
        state = streams.open_stream(source.seed, SHARED_NOISE, tape.replication, 0)
        tape.shared_a, tape.shared_b, tape.shared_c, tape.shared_counter = state


@inlined
def release(tapes: int, count: int) -> None:
    """Frees the entries of so many kept tapes, from the address `tapes`."""
    for number in range(count):
        tape = tape_at(tapes, number)
        free(tape.address)
        tape.address, tape.capacity = 0, 0


@inlined
def release_if_hoarding(tapes: int, k: int) -> None:
    """Keeps every design of a lane from coming to hold the memory for a whole budget."""
    held, used = 0, 0
    for design in range(k):
        held += tape_at(tapes, design).capacity
        used += tape_at(tapes, design).length
    if held > HOARDING_FACTOR * used + HOARDING_ENTRIES or held > used + MOST_SPARE_ENTRIES:
        release(tapes, k)


@inlined
def entry_address(tape: Tape, count: int) -> int:
    """Gives the address of the mean and variance of the first `count` samples."""
    return int(tape.address + (count - 1 - tape.forgotten) * ENTRY_BYTES)


@inlined
def reach(source: Source, tape: Tape, count: int, lookahead: int) -> bool:
    """Makes sure of the entry after `count` samples. Returns False if it cannot be had."""
    if tape.forgotten < count <= tape.length:
        return True
    return bool(call(source.extend, source, tape, count, lookahead) != 0)


@routine
def extend(source: Source, tape: Tape, needed: int, lookahead: int) -> int:
    """Writes the entry after `needed` samples, and up to `lookahead` further ones.

    Returns 0 if memory runs out, a simulator has no sample, or the run is abandoned.
    """
    # Each return from the compiled rule costs as much as many samples.
    length = needed + min(needed // 4 + LEAST_LOOKAHEAD, lookahead)
    if not source.keeps_tapes:
        if needed <= tape.forgotten:
            call(source.open_tape, source, tape)
        tape.forgotten = needed - 1
    elif length > tape.capacity:
        capacity = length if length < SHORT_TAPE else 2 * length
        address = reallocate(tape.address, capacity * ENTRY_BYTES)
        if address == 0:
            return 0
        tape.address, tape.capacity = address, capacity
    phase, phase_ends = 0, integers_at(source.phase_ends)
    while tape.length < length:
        while phase_ends[phase] <= tape.length:
            phase += 1
        size = min(min(length, phase_ends[phase]) - tape.length, PIECE)
        at = (tape.row * source.k + tape.design) * source.phases + phase
        location_scale = source.location_scale + 16 * at
        if source.abandoned or not call(source.draw, source, tape, location_scale, size):
            return 0
        _write_entries(source, tape, max(tape.forgotten - tape.length, 0), size)
        tape.length += size
    return 1


@inlined
def _write_entries(source: Source, tape: Tape, start: int, end: int) -> None:
    """Works out the entries for the samples from `start` to `end` of the piece just drawn."""
    totals, all_squares = doubles_at(source.totals), doubles_at(source.squares)
    entries, first = doubles_at(entry_address(tape, tape.length + 1)), tape.first
    before = float(tape.length)
    for at in range(start, end):
        n, total = before + np.int32(at + 1), totals[at]
        # A true division, so that equal means of whole numbers tie exactly. n=1 has no variance.
        variance = (all_squares[at] * n - total * total) / (n * (n - 1))
        entries[2 * at] = (first * n + total) / n
        entries[2 * at + 1] = variance if variance > VANISHING_VARIANCE else VANISHING_VARIANCE

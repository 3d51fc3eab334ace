"""Tapes: each design's running mean and variance after 1, 2, 3... samples.

A tape is written once per replication, as far as some cell has asked, and every cell looks
it up. So all cells see the same samples, and a batch of any size costs one look-up a design.
"""

import math
from typing import NamedTuple

import numpy as np

from rns_dist.compiler.layout import ENTRY_BYTES
from rns_dist.engine import streams
from rns_dist.engine.jit import (
    Record,
    call,
    doubles_at,
    free,
    helper,
    inlined,
    kernel,
    prefetch,
    rarely,
    reallocate,
)
from rns_dist.rules.state import VANISHING_VARIANCE
from rns_dist.runner.streams import SAMPLES, SHARED_NOISE
from rns_dist.support.arrays import Floats, Integers, Records

NORMAL, BERNOULLI, LOGNORMAL, EXPONENTIAL, STUDENT_T, TABLE, CALLBACK = range(7)
CORRELATED, COVARYING = 7, 8
"""Normal designs with one correlation for every pair, and with a whole matrix."""
ENDLESS = 2**31
"""More samples than any run takes."""
LOOKAHEAD = 96
"""Tuned on the paper's sweep: more wastes samples, and fewer stalls the lanes more often."""
LOOKAHEAD_IN_ALL = 400_000
"""Over all designs, since with very many it is memory that counts."""
WRITE_AHEAD = 128
"""How far ahead of the writing to fetch a tape's memory: 2 KiB, about the delay of main memory."""
# A lane gives its memory back if it holds this many times what it last used, plus 1 MiB.
HOARDING_FACTOR, HOARDING_ENTRIES = 4, 2**16
MOST_SPARE_ENTRIES = 2**23
"""Or if it holds 128 MiB more than it last used."""
SHORT_TAPE = 512
"""Shorter ones get no room to grow, which with many designs would double the memory in use."""

TAPE = np.dtype(
    [
        # Its entries lie at `address`. Of the `capacity` there, `length` are written.
        ("address", "i8"), ("length", "i8"), ("capacity", "i8"),
        # Whose samples they are. `row` indexes `Source.location_scale`.
        ("replication", "i8"), ("design", "i8"), ("row", "i8"),
        # The state of its random stream.
        ("a", "u8"), ("b", "u8"), ("c", "u8"), ("counter", "u8"),
        # That of its own copy of the noise which correlated designs share.
        ("shared_a", "u8"), ("shared_b", "u8"), ("shared_c", "u8"), ("shared_counter", "u8"),
        # Sums are of differences from the first sample, so that they do not cancel.
        ("first", "f8"), ("total", "f8"), ("squares", "f8"),
    ]
)  # fmt: skip


class Source(NamedTuple):
    """How samples are made: location + scale * (a draw from the family).

    For Bernoulli designs the location is instead the chance of a 1, so that it can be altered.
    """

    family: int
    seed: int
    location_scale: Floats
    """[row, design, phase, 2]. One row serves all replications, or each has its own."""
    phase_ends: Integers
    """A design's samples belong to the first phase whose end they have not reached."""
    shape: Floats
    """Per design: the family's own parameter."""
    values: Floats
    offsets: Integers
    """Design i's are values[offsets[i]:offsets[i+1]]: its recorded outputs, or the weights with
    which it takes in each of the normal draws that covarying designs share."""
    callback: int
    """The address of `f(replication, design, sample, 0)`, which puts any output in values[0]."""
    lookahead: int
    """The most samples to write before they are asked for."""
    one_stream: bool = False
    """Whether every design draws what design 0 does, as a table's do by whole rows."""


@helper
def rewind(tapes: Records, source: Source, replication: int, row: int) -> None:
    """Empties one lane's tapes for a new replication."""
    held, used = 0, 0
    for tape in tapes:
        held += tape.capacity
        used += tape.length
    # Otherwise every design would come to hold a whole budget.
    if held > min(HOARDING_FACTOR * used + HOARDING_ENTRIES, used + MOST_SPARE_ENTRIES):
        release(tapes)
    for design in range(len(tapes)):
        open_tape(tapes[design], source, replication, design, row)


@inlined
def open_tape(tape: Record, source: Source, replication: int, design: int, row: int) -> None:
    tape.length, tape.total, tape.squares = 0, 0.0, 0.0
    tape.replication, tape.design, tape.row = replication, design, row
    stream = 0 if source.one_stream else tape.design
    state = streams.open_stream(source.seed, SAMPLES, replication, stream)
    tape.a, tape.b, tape.c, tape.counter = state
    if source.family == CORRELATED or source.family == COVARYING:
        state = streams.open_stream(source.seed, SHARED_NOISE, replication, 0)
        tape.shared_a, tape.shared_b, tape.shared_c, tape.shared_counter = state


@kernel
def release(tapes: Records) -> None:
    for tape in tapes:
        free(tape.address)
        tape.address, tape.capacity = 0, 0


@helper
def _draw(source: Source, design: int, state: streams.State) -> tuple[float, streams.State]:
    """A draw from a family other than the normal; standardised, if it is continuous."""
    shape = source.shape[design]
    if source.family == TABLE:
        start = source.offsets[design]
        index, state = streams.next_below(state, source.offsets[design + 1] - start)
        return source.values[start + index], state
    if source.family == LOGNORMAL:
        z, state = streams.next_normal(state)
        return math.expm1(shape * (z - shape / 2)) / math.sqrt(math.expm1(shape * shape)), state
    u, state = streams.next_uniform(state)
    if source.family == EXPONENTIAL:
        return -math.log(u) - 1, state
    v, state = streams.next_uniform(state)  # Student's t, by Bailey's polar method
    radius = math.sqrt((shape - 2) * math.expm1(-2 / shape * math.log(u)))
    return radius * math.cos(math.tau * v), state


@inlined
def _running_moments(first: float, total: float, squares: float, n: float) -> tuple[float, float]:
    # A true division, so that equal means of whole numbers tie exactly. n=1 has no variance.
    variance = (squares * n - total * total) / (n * (n - 1))
    mean = (first * n + total) / n
    return mean, variance if variance > VANISHING_VARIANCE else VANISHING_VARIANCE


@helper
def _write_correlated_draws(tape: Record, correlation: float, end: int) -> None:
    entries, own = doubles_at(tape.address), (tape.a, tape.b, tape.c, tape.counter)
    shared = tape.shared_a, tape.shared_b, tape.shared_c, tape.shared_counter
    for sample in range(tape.length, end):
        alone, own = streams.next_normal(own)
        together, shared = streams.next_normal(shared)
        entries[2 * sample] = math.sqrt(1 - correlation) * alone + math.sqrt(correlation) * together
    tape.a, tape.b, tape.c, tape.counter = own
    tape.shared_a, tape.shared_b, tape.shared_c, tape.shared_counter = shared


@helper
def _write_covarying_draws(tape: Record, source: Source, end: int) -> None:
    entries = doubles_at(tape.address)
    shared = tape.shared_a, tape.shared_b, tape.shared_c, tape.shared_counter
    for sample in range(tape.length, end):
        total = 0.0
        for at in range(source.offsets[tape.design], source.offsets[tape.design + 1]):
            draw, shared = streams.next_normal(shared)
            total += source.values[at] * draw
        entries[2 * sample] = total
    tape.shared_a, tape.shared_b, tape.shared_c, tape.shared_counter = shared


@helper
def _write_bernoulli_draws(tape: Record, chance: float, end: int) -> None:
    entries, state = doubles_at(tape.address), (tape.a, tape.b, tape.c, tape.counter)
    for sample in range(tape.length, end):
        u, state = streams.next_uniform(state)
        entries[2 * sample] = u < chance
    tape.a, tape.b, tape.c, tape.counter = state


@helper
def _write_draws(tape: Record, source: Source, end: int) -> bool:
    """For the other families. False if the callback has no sample."""
    if source.family == CORRELATED:
        _write_correlated_draws(tape, source.shape[tape.design], end)
        return True
    if source.family == COVARYING:
        _write_covarying_draws(tape, source, end)
        return True
    entries, state = doubles_at(tape.address), (tape.a, tape.b, tape.c, tape.counter)
    for sample in range(tape.length, end):
        if source.family == CALLBACK:
            source.values[0] = math.nan
            call(source.callback, tape.replication, tape.design, sample, 0)
            if math.isnan(source.values[0]):
                return False
            entries[2 * sample] = source.values[0]
        else:
            entries[2 * sample], state = _draw(source, tape.design, state)
    tape.a, tape.b, tape.c, tape.counter = state
    return True


@inlined
def _write_entries(tape: Record, normal: bool, location: float, scale: float, end: int) -> None:
    """Draws normals as it goes, or else replaces the draws that are written."""
    address, state = tape.address, (tape.a, tape.b, tape.c, tape.counter)
    entries, first, total, squares = doubles_at(address), tape.first, tape.total, tape.squares
    n = float(tape.length)
    for sample in range(tape.length, end):
        n += 1
        if normal:
            draw, state = streams.next_normal(state)
        else:
            draw = entries[2 * sample]
        x = location + scale * draw
        if rarely(sample == 0):
            first = tape.first = x
        total += x - first
        squares += (x - first) * (x - first)
        entries[2 * sample], entries[2 * sample + 1] = _running_moments(first, total, squares, n)
        prefetch(address + (sample + WRITE_AHEAD) * ENTRY_BYTES)
    tape.a, tape.b, tape.c, tape.counter = state
    tape.total, tape.squares = total, squares


@helper
def _write_normal_entries(tape: Record, location: float, scale: float, end: int) -> None:
    """A function of its own, so that its loop keeps everything in registers."""
    _write_entries(tape, True, location, scale, end)


@inlined
def with_lookahead(needed: int, most: int) -> int:
    """A quarter more, since each return from the compiled rule costs as much as many samples."""
    return needed + min(needed // 4, most)


@helper
def extend(tape: Record, source: Source, needed: int) -> bool:
    """Writes at least `needed` samples, unless memory runs out or the callback has none."""
    length = with_lookahead(needed, source.lookahead)
    if length > tape.capacity:
        capacity = length if length < SHORT_TAPE else 2 * length
        address = reallocate(tape.address, capacity * ENTRY_BYTES)
        if address == 0:
            return False
        tape.address, tape.capacity = address, capacity
    phase = 0
    while tape.length < length:
        while source.phase_ends[phase] <= tape.length:
            phase += 1
        end = min(length, source.phase_ends[phase])
        location = source.location_scale[tape.row, tape.design, phase, 0]
        scale = source.location_scale[tape.row, tape.design, phase, 1]
        if source.family == NORMAL:
            _write_normal_entries(tape, location, scale, end)
        elif source.family == BERNOULLI:
            _write_bernoulli_draws(tape, location, end)
            _write_entries(tape, False, 0.0, scale, end)
        elif _write_draws(tape, source, end):
            _write_entries(tape, False, location, scale, end)
        else:
            return False
        tape.length = end
    return True


@inlined
def write_with_outputs(tape: Record, source: Source, end: int, outputs: Floats) -> None:
    """Writes a tape that has room, as `extend` does, and keeps each output too."""
    entries = doubles_at(tape.address)
    location = source.location_scale[0, tape.design, 0, 0]
    scale = source.location_scale[0, tape.design, 0, 1]
    if source.family == NORMAL:
        state = tape.a, tape.b, tape.c, tape.counter
        for sample in range(tape.length, end):
            entries[2 * sample], state = streams.next_normal(state)
        tape.a, tape.b, tape.c, tape.counter = state
    elif source.family == BERNOULLI:
        _write_bernoulli_draws(tape, location, end)
        location = 0.0
    else:
        _write_draws(tape, source, end)
    for sample in range(tape.length, end):
        outputs[sample] = location + scale * entries[2 * sample]
    _write_entries(tape, False, location, scale, end)
    tape.length = end

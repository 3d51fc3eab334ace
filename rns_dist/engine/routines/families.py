"""The draws of each family of problems, with a routine apiece.

A routine takes a tape's next `size` samples. It puts them in the source's `outputs`, with the sums
after each, and returns 1. `location_scale` is the address of those two numbers. The draws of a
continuous family are standardised.
"""

import math
from typing import TypeAlias

from rns_dist.engine.records import Source, Tape
from rns_dist.engine.routines import streams
from rns_dist.engine.routines.intrinsics import call, doubles_at, integers_at, rarely
from rns_dist.engine.routines.jit import helper, inlined, routine

Sums: TypeAlias = tuple[float, float, float]
"""A tape's `first`, `total` and `squares`."""


@inlined
def _with_output(sums: Sums, output: float, is_first: bool) -> Sums:
    first, total, squares = sums
    if rarely(is_first):
        first = output
    return first, total + (output - first), squares + (output - first) * (output - first)


@helper
def add_up(source: Source, tape: Tape, location: float, scale: float, size: int) -> int:
    """Turns the draws in the source's `outputs` into samples, and notes the sums after each."""
    outputs, totals = doubles_at(source.outputs), doubles_at(source.totals)
    squares, sums = doubles_at(source.squares), (tape.first, tape.total, tape.squares)
    for at in range(size):
        outputs[at] = output = location + scale * outputs[at]
        sums = _with_output(sums, output, at + tape.length == 0)
        _, totals[at], squares[at] = sums
    tape.first, tape.total, tape.squares = sums
    return 1


@inlined
def add_up_as_placed(source: Source, tape: Tape, location_scale: int, size: int) -> int:
    location, scale = doubles_at(location_scale)[0], doubles_at(location_scale)[1]
    return add_up(source, tape, location, scale, size)


@routine
def normal(source: Source, tape: Tape, location_scale: int, size: int) -> int:
    """Adds up as it draws, since the commonest family's sums then take no time of their own."""
    location, scale = doubles_at(location_scale)[0], doubles_at(location_scale)[1]
    outputs, totals = doubles_at(source.outputs), doubles_at(source.totals)
    squares, sums = doubles_at(source.squares), (tape.first, tape.total, tape.squares)
    state, earlier = (tape.a, tape.b, tape.c, tape.counter), tape.length
    for at in range(size):
        draw, state = streams.next_normal(state)
        outputs[at] = output = location + scale * draw
        sums = _with_output(sums, output, at + earlier == 0)
        _, totals[at], squares[at] = sums
    tape.a, tape.b, tape.c, tape.counter = state
    tape.first, tape.total, tape.squares = sums
    return 1


@routine
def correlated(source: Source, tape: Tape, location_scale: int, size: int) -> int:
    """Draws for normal designs of which every pair has the correlation `source.shape`."""
    draws, own = doubles_at(source.outputs), (tape.a, tape.b, tape.c, tape.counter)
    shared = tape.shared_a, tape.shared_b, tape.shared_c, tape.shared_counter
    own_weight, shared_weight = math.sqrt(1 - source.shape), math.sqrt(source.shape)
    for at in range(size):
        alone, own = streams.next_normal(own)
        together, shared = streams.next_normal(shared)
        draws[at] = own_weight * alone + shared_weight * together
    tape.a, tape.b, tape.c, tape.counter = own
    tape.shared_a, tape.shared_b, tape.shared_c, tape.shared_counter = shared
    return add_up_as_placed(source, tape, location_scale, size)


@routine
def covarying(source: Source, tape: Tape, location_scale: int, size: int) -> int:
    """Draws for normal designs whose values are their weights on some shared normal draws."""
    draws, weights = doubles_at(source.outputs), doubles_at(source.values)
    offsets = integers_at(source.offsets)
    shared = tape.shared_a, tape.shared_b, tape.shared_c, tape.shared_counter
    for at in range(size):
        total = 0.0
        for column in range(offsets[tape.design], offsets[tape.design + 1]):
            draw, shared = streams.next_normal(shared)
            total += weights[column] * draw
        draws[at] = total
    tape.shared_a, tape.shared_b, tape.shared_c, tape.shared_counter = shared
    return add_up_as_placed(source, tape, location_scale, size)


@routine
def bernoulli(source: Source, tape: Tape, location_scale: int, size: int) -> int:
    """Takes the location as the chance of a 1, so that an estimator can alter that."""
    chance, scale = doubles_at(location_scale)[0], doubles_at(location_scale)[1]
    draws, state = doubles_at(source.outputs), (tape.a, tape.b, tape.c, tape.counter)
    for at in range(size):
        u, state = streams.next_uniform(state)
        draws[at] = u < chance
    tape.a, tape.b, tape.c, tape.counter = state
    return add_up(source, tape, 0.0, scale, size)


@routine
def lognormal(source: Source, tape: Tape, location_scale: int, size: int) -> int:
    draws, state = doubles_at(source.outputs), (tape.a, tape.b, tape.c, tape.counter)
    shape = source.shape
    deviation = math.sqrt(math.expm1(shape * shape))
    for at in range(size):
        z, state = streams.next_normal(state)
        draws[at] = math.expm1(shape * (z - shape / 2)) / deviation
    tape.a, tape.b, tape.c, tape.counter = state
    return add_up_as_placed(source, tape, location_scale, size)


@routine
def exponential(source: Source, tape: Tape, location_scale: int, size: int) -> int:
    draws, state = doubles_at(source.outputs), (tape.a, tape.b, tape.c, tape.counter)
    for at in range(size):
        u, state = streams.next_uniform(state)
        draws[at] = -math.log(u) - 1
    tape.a, tape.b, tape.c, tape.counter = state
    return add_up_as_placed(source, tape, location_scale, size)


@routine
def student_t(source: Source, tape: Tape, location_scale: int, size: int) -> int:
    """Draws by Bailey's polar method, with `source.shape` degrees of freedom."""
    draws, state = doubles_at(source.outputs), (tape.a, tape.b, tape.c, tape.counter)
    for at in range(size):
        u, state = streams.next_uniform(state)
        v, state = streams.next_uniform(state)
        radius = math.sqrt((source.shape - 2) * math.expm1(-2 / source.shape * math.log(u)))
        draws[at] = radius * math.cos(math.tau * v)
    tape.a, tape.b, tape.c, tape.counter = state
    return add_up_as_placed(source, tape, location_scale, size)


@routine
def table(source: Source, tape: Tape, location_scale: int, size: int) -> int:
    """Draws from the design's values, which are its recorded outputs."""
    draws, state = doubles_at(source.outputs), (tape.a, tape.b, tape.c, tape.counter)
    offsets = integers_at(source.offsets)
    start, end = offsets[tape.design], offsets[tape.design + 1]
    for at in range(size):
        index, state = streams.next_below(state, end - start)
        draws[at] = doubles_at(source.values)[start + index]
    tape.a, tape.b, tape.c, tape.counter = state
    return add_up_as_placed(source, tape, location_scale, size)


@routine
def simulator(source: Source, tape: Tape, location_scale: int, size: int) -> int:
    """Calls back into Python for each output, and returns 0 if there is none."""
    draws, answer = doubles_at(source.outputs), doubles_at(source.values)
    for at in range(size):
        answer[0] = math.nan
        call(source.callback, tape.replication, tape.design, tape.length + at)
        if math.isnan(answer[0]):
            return 0
        draws[at] = answer[0]
    return add_up_as_placed(source, tape, location_scale, size)

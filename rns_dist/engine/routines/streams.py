"""Random streams. Their layout is part of the store's format; docs/store.md describes it.

Philox4x64-10 (Salmon et al. 2011) maps (seed, purpose, replication, design) to the state of
an SFC64 generator, which then supplies that stream's draws in order.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy import uint64

from rns_dist.engine.routines.intrinsics import doubles_at, integers_at, multiply_high, rarely
from rns_dist.engine.routines.jit import helper, inlined, routine
from rns_dist.runner.streams import ORDER, SAMPLES
from rns_dist.support.arrays import Floats

Bits: TypeAlias = np.uint64
State: TypeAlias = tuple[Bits, Bits, Bits, Bits]


@helper
def open_stream(seed: int, purpose: int, replication: int, design: int) -> State:
    """Philox's ten rounds, with its published multipliers and key increments."""
    key0, key1 = uint64(seed), uint64(purpose)
    a, b, c, d = uint64(replication), uint64(design), uint64(0), uint64(0)
    first, second = uint64(0xD2E7470EE14C6C93), uint64(0xCA5A826395121157)
    for _ in range(10):
        a, b, c, d = (
            multiply_high(second, c) ^ b ^ key0,
            second * c,
            multiply_high(first, a) ^ d ^ key1,
            first * a,
        )
        key0 += uint64(0x9E3779B97F4A7C15)
        key1 += uint64(0xBB67AE8584CAA73B)
    return a, b, c, d


@inlined
def next_bits(state: State) -> tuple[Bits, State]:
    """One step of SFC64."""
    a, b, c, counter = state
    bits = a + b + counter
    rotated = (c << uint64(24)) | (c >> uint64(40))
    return bits, (b ^ (b >> uint64(11)), c + (c << uint64(3)), rotated + bits, counter + uint64(1))


@inlined
def next_uniform(state: State) -> tuple[float, State]:
    bits, state = next_bits(state)
    return (np.int64(bits >> uint64(12)) + 0.5) * 2.0**-52, state


@inlined
def next_below(state: State, bound: int) -> tuple[np.int64, State]:
    bits, state = next_bits(state)
    return np.int64(multiply_high(bits, uint64(bound))), state


def _ziggurat() -> tuple[Floats, Floats]:
    """Right edges of Marsaglia and Tsang's 256 layers of equal area, and the density there."""
    density = math.exp(-(TAIL_START**2) / 2)
    area = TAIL_START * density + math.sqrt(math.pi / 2) * math.erfc(TAIL_START / math.sqrt(2))
    edges = [area / density, TAIL_START]
    while len(edges) < 256:
        edges.append(math.sqrt(-2 * math.log(math.exp(-(edges[-1] ** 2) / 2) + area / edges[-1])))
    edges.append(0.0)
    return np.array(edges), np.array([math.exp(-edge * edge / 2) for edge in edges])


TAIL_START = 3.654152885361009
"""Where the lowest layer ends, as it must for 256 layers to fill the density."""
EDGES, DENSITIES = _ziggurat()
SCALED_EDGES = EDGES * 2.0**-52


@inlined
def _ziggurat_point(state: State) -> tuple[Bits, float, State]:
    bits, state = next_bits(state)
    layer = bits & uint64(255)
    return layer, (np.int64(bits) >> 11) * SCALED_EDGES[layer], state


@helper
def _normal_at_the_rim(layer: Bits, x: float, state: State) -> tuple[float, State]:
    while abs(x) >= EDGES[layer + uint64(1)]:
        u, state = next_uniform(state)
        if layer == 0:
            while True:
                v, state = next_uniform(state)
                beyond = -math.log(u) / TAIL_START
                if beyond * beyond <= -2 * math.log(v):
                    return math.copysign(TAIL_START + beyond, x), state
                u, state = next_uniform(state)
        low, high = DENSITIES[layer], DENSITIES[layer + uint64(1)]
        if low + u * (high - low) < math.exp(-x * x / 2):
            break
        layer, x, state = _ziggurat_point(state)
    return x, state


@inlined
def next_normal(state: State) -> tuple[float, State]:
    layer, x, state = _ziggurat_point(state)
    if rarely(abs(x) >= EDGES[layer + uint64(1)]):
        return _normal_at_the_rim(layer, x, state)
    return x, state


def _exponential_ziggurat() -> tuple[Floats, Floats]:
    """Gives the right edges of 256 layers of equal area under exp(-x), and the density there."""
    edges = [EXPONENTIAL_TAIL + 1, EXPONENTIAL_TAIL]
    area = edges[0] * math.exp(-EXPONENTIAL_TAIL)
    while len(edges) < 256:
        edges.append(-math.log(math.exp(-edges[-1]) + area / edges[-1]))
    edges.append(0.0)
    return np.array(edges), np.array([math.exp(-edge) for edge in edges])


EXPONENTIAL_TAIL = 7.69711747013105
EXPONENTIAL_EDGES, EXPONENTIAL_DENSITIES = _exponential_ziggurat()
SCALED_EXPONENTIAL_EDGES = EXPONENTIAL_EDGES * 2.0**-53


@inlined
def _exponential_point(state: State) -> tuple[Bits, float, State]:
    bits, state = next_bits(state)
    layer = bits & uint64(255)
    return layer, np.int64(bits >> uint64(11)) * SCALED_EXPONENTIAL_EDGES[layer], state


@helper
def _exponential_at_the_rim(layer: Bits, x: float, state: State) -> tuple[float, State]:
    while x >= EXPONENTIAL_EDGES[layer + uint64(1)]:
        u, state = next_uniform(state)
        if layer == 0:
            return EXPONENTIAL_TAIL - math.log(u), state
        low, high = EXPONENTIAL_DENSITIES[layer], EXPONENTIAL_DENSITIES[layer + uint64(1)]
        if low + u * (high - low) < math.exp(-x):
            break
        layer, x, state = _exponential_point(state)
    return x, state


@inlined
def next_exponential(state: State) -> tuple[float, State]:
    layer, x, state = _exponential_point(state)
    if rarely(x >= EXPONENTIAL_EDGES[layer + uint64(1)]):
        return _exponential_at_the_rim(layer, x, state)
    return x, state


@routine
def shuffle(seed: int, replication: int, order: int, k: int) -> int:
    """Puts a shuffle of the designs at the address `order`. Returns the key of the rule's draws."""
    designs = integers_at(order)
    key, state = next_bits(open_stream(seed, ORDER, replication, 0))
    for design in range(k):
        slot, state = next_below(state, design + 1)
        designs[design] = designs[slot]
        designs[slot] = design
    return int(np.int64(key))


@routine
def fill_uniforms(seed: int, purpose: int, first: int, rows: int, columns: int, out: int) -> None:
    """Fills the array that `engine.draws.stream_uniforms` describes."""
    for row in range(rows):
        state = open_stream(seed, purpose, first + row, 0)
        for at in range(row * columns, (row + 1) * columns):
            doubles_at(out)[at], state = next_uniform(state)


@routine
def fill_normal_sums(
    seed: int, first: int, rows: int, k: int, ends: int, parts: int, out: int
) -> None:
    """Fills the array that `engine.draws.normal_sums` describes."""
    for row in range(rows):
        for design in range(k):
            state, start = open_stream(seed, SAMPLES, first + row, design), 0
            for part in range(parts):
                total, end = 0.0, integers_at(ends)[part]
                for _ in range(start, end):
                    draw, state = next_normal(state)
                    total += draw
                doubles_at(out)[(row * k + design) * parts + part], start = total, end

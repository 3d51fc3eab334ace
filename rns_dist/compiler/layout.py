"""The memory that a compiled rule works on. docs/architecture.md has a picture.

A lane is one replication. `fields[slot, field, lane]` holds what differs between designs, and
`scalars[scalar, lane]` the rest, so one vector load gives a value in several lanes. The fields have
room for as many lanes as `engine.memory` chooses, and the scalars always for `LANES`.

A slot holds one design, but not the same one in every lane: each replication shuffles its designs
into the slots. If the rule asks for the best sample mean, a design that takes the lead is swapped
into slot 0, and likewise the top m into the first m slots. Loops then run over the rivals with no
masks and no gathers.
"""

import numpy as np

from rns_dist.rules.state import (
    ACCUMULATOR,
    BUDGET,
    COUNT,
    ESTIMATOR_INPUT,
    INVERSE_COUNT,
    LISTED,
    MEAN,
    MEMORY,
    N0,
    ORIGIN,
    SCORE,
    SPENT,
    STEP,
    VARIANCE,
    WANTED,
)
from rns_dist.support.arrays import Floats

__all__ = [
    "ACCUMULATOR", "BUDGET", "COUNT", "ESTIMATOR_INPUT", "INVERSE_COUNT", "LISTED", "MEAN",
    "MEMORY", "N0", "ORIGIN", "SCORE", "SPENT", "STEP", "VARIANCE", "WANTED",
]  # fmt: skip

LANES, USUAL_LANES = 32, 16
"""The most lanes that there can be, and how many most runs use: see `compiler.shapes`."""
WORD_BYTES, CACHE_LINE_BYTES = 8, 64
ENTRY_BYTES = 2 * WORD_BYTES
"""An entry of a tape is a mean and a variance."""

# The fields that rules do not see. After the memories come the compiler's temporaries.
TIE_RANK = 5
"""The design's first slot. In a tie for the selection, the lowest wins."""
CURSOR, LIMIT = 6, 7
"""As integers: the address of the design's present entry on its tape, and of the last entry."""
SEEN = WANTED
"""A sequential rule has no use for WANTED, so `engine.routines.rounds` keeps a count there."""

# The scalars that rules do not see.
RANDOM_KEY = 5
"""As an integer: the key of the rule's own random draws."""
RESULT = 7
"""The slot that a sequential rule picks, or whether a batch rule is done."""
CONTROL = 8
"""Not by lane, but integers, at the next positions."""
STEPS_LEFT, LANES_IN_USE = range(2)
PAIRS = 2
"""The address of `paired_variances[vector, slot, rival's slot, lane in it]`."""
ENGINE, PUT_IN_ORDER, FINISH_STEP, SORTER = range(3, 7)
"""The addresses of the engine's record, and of the routines that the rule calls with it."""
NEXT_ACCUMULATOR = 10
PICKED = 11
"""As an integer: the address of the picked slot, in the first lane of the vector."""
SCALARS = 12

MOST_RANKED_BY_COUNTING, MOST_RANKED_IN_ONE_LANE = 200, 64
"""With more slots in play, sorting each lane is quicker than K² steps: in vectors, and without."""


def first_temporary(memories: int) -> int:
    return MEMORY + 2 * memories


def aligned_zeros(*shape: int) -> Floats:
    """Makes an array of zeros that begins at a cache line, as the compiled rule assumes."""
    size = int(np.prod(shape))
    padded = np.zeros(size + CACHE_LINE_BYTES // WORD_BYTES)
    skip = -padded.ctypes.data % CACHE_LINE_BYTES // WORD_BYTES
    return padded[skip : skip + size].reshape(shape)

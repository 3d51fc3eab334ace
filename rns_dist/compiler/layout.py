"""The memory that a compiled rule works on. docs/architecture.md has a picture.

A lane is one replication. `fields[slot, field, lane]` holds what differs between designs, and
`scalars[scalar, lane]` the rest, so one vector load gives a value in several lanes.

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

WIDTH = 8
"""The lanes in one vector: AVX-512's width, which LLVM splits for narrower processors."""
LANES = 2 * WIDTH
"""Two vectors, so that one works while the other waits for a result. More gained under 5%."""
WORD_BYTES = 8
ENTRY_BYTES = 2 * WORD_BYTES
"""An entry of a tape is a mean and a variance."""

# The fields that rules do not see. After the memories come the compiler's temporaries.
TIE_RANK = 5
"""The design's first slot. In a tie for the selection, the lowest wins."""
CURSOR, LIMIT = 6, 7
"""As integers: the address of the design's present entry on its tape, and of the last entry."""
SEEN = WANTED
"""For a sequential rule that is run in rounds, which has no use for WANTED: see `engine.rounds`."""

# The scalars that rules do not see.
RANDOM_KEY = 5
"""As an integer: the key of the rule's own random draws."""
RESULT = 7
"""The slot that a sequential rule picks, or whether a batch rule is done."""
CONTROL = 8
"""Not by lane, but integers, at the next positions."""
STEPS_LEFT, LANES_IN_USE, PAIRS, SORTER, SCRATCH = range(5)
"""The last three are addresses: of `paired_variances[vector, slot, rival's slot, lane in it]`, of
`engine.sorting`'s function, and of its memory."""
NEXT_ACCUMULATOR = 10
PICKED_OFFSET = 11
"""As an integer: where the picked slot begins in the fields, in bytes."""
SCALARS = 12

MOST_RANKED_BY_COUNTING = 200
"""With more slots in play, sorting each lane is quicker than K² steps in vectors."""


def first_temporary(memories: int) -> int:
    return MEMORY + 2 * memories


def aligned_zeros(*shape: int) -> Floats:
    """Makes an array of zeros that begins at a whole vector, as the compiled rule assumes."""
    size, vector_bytes = int(np.prod(shape)), WIDTH * WORD_BYTES
    padded = np.zeros(size + WIDTH)
    skip = -padded.ctypes.data % vector_bytes // WORD_BYTES
    return padded[skip : skip + size].reshape(shape)

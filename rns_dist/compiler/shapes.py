"""Chooses how a step's code is laid out. Its results are the same for every shape.

Most steps loop over the designs, in vectors that are wider than the processor's own, so that one
part works while another waits for a result. A short sequential rule on a few designs is quicker as
a pipeline: `compiler.step` then writes its code out for each design.
"""

from typing import NamedTuple

from rns_dist.compiler import processor
from rns_dist.compiler.layout import USUAL_LANES
from rns_dist.rules.program import Code

USUAL_WIDTH = 8
PIPELINE_VECTORS = 4
"""A pipeline works on three vectors at a time, and their number must be a power of two."""
MOST_PIPELINED_INSTRUCTIONS = 600
"""A longer formula, counted over all the designs, is slow to compile and overflows the caches."""
LEAST_INSTRUCTIONS = 4
"""For each design, beside the formula's own: the loads, and the check of the order."""


class Shape(NamedTuple):
    lanes: int
    """How many the fields have room for."""
    width: int
    """The lanes in one vector."""
    k: int | None = None
    """The number of slots, if the step is a pipeline."""


ONE_LANE = Shape(1, 1)


def looping_shape(code: Code, lanes: int, lanes_in_use: int) -> Shape:
    if lanes == 1:
        return ONE_LANE
    is_wide = _has_long_chains(code) and lanes_in_use > USUAL_WIDTH
    return Shape(lanes, USUAL_LANES if is_wide else USUAL_WIDTH)


def pipeline_shape(code: Code, k: int) -> Shape | None:
    """Gives the shape of a pipeline for k designs, unless loops would be as quick."""
    width = processor.vector_width()
    if code.batch or code.uses("rank") or code.uses("max_over_rivals") or _has_long_chains(code):
        return None
    length = k * (LEAST_INSTRUCTIONS + sum(line.per_design for line in code.instructions))
    if width < 4 or length > MOST_PIPELINED_INSTRUCTIONS:
        return None
    return Shape(PIPELINE_VECTORS * width, width, k)


def _has_long_chains(code: Code) -> bool:
    """A logarithm or an exponential is a polynomial, each of whose terms waits for the last."""
    return any(line.per_design and line.op in ("log", "exp") for line in code.instructions)

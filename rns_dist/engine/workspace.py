"""What the run loop is given, works in and fills. See also `compiler.layout`."""

from typing import NamedTuple

import numpy as np

from rns_dist.compiler import layout
from rns_dist.compiler.layout import LANES, aligned_zeros
from rns_dist.engine.hook import EVENT
from rns_dist.engine.tapes import TAPE
from rns_dist.support.arrays import Floats, Integers, Records

# A run group is the cells that one run of a rule serves: it passes each one's budget on its way.
RUN_GROUP = np.dtype(
    [
        # The addresses of the compiled rule, 0 if there is none, and of its constants.
        ("step", "i8"), ("constants", "i8"),
        ("fields_per_slot", "i8"), ("memories", "i8"), ("batch", "i8"), ("score_field", "i8"),
        ("surplus", "i8"), ("first_cell", "i8"), ("end_cell", "i8"),
        # As `Code.top`, whether it reads the paired variances, and `Program.stops`.
        ("top", "i8"), ("paired", "i8"), ("stops", "i8"),
        # For a sequential rule that is run in rounds: their size, or `rounds.AUTO`. Else 0.
        ("round_size", "i8"),
        # Whether `ordering` takes retired designs out of play, and whether it keeps a heap.
        ("retires", "i8"), ("heaped", "i8"),
    ]
)  # fmt: skip

# Where the loop stands.
PROGRESS = np.dtype(
    [
        # The row of the outcomes that lane 0 fills, and the run group.
        ("row", "i8"), ("group", "i8"),
        # How many slots the compiled rule looks at, from the first.
        ("slots_in_play", "i8"),
        # After a fault.
        ("replication", "i8"), ("bad_value", "f8"),
    ]
)  # fmt: skip


SORTING_COUNTS = 256


class Work(NamedTuple):
    groups: Records
    starts: Integers
    """[row, group, design]: the initial sample sizes. One row serves all, or each has its own."""
    budgets: Integers
    """[cell], ascending within each group."""
    origin: float
    """What the samples are measured from."""
    estimator_inputs: Floats
    """[row], like `Source.location_scale`."""
    hook: int
    hook_context: int
    """See `engine.hook`. Both are 0 if the samples are not altered."""
    lane_samples: int
    """The most that the memory holds of one replication. Only a rule that stops is held to it."""
    sorter: int
    """The address of `sorting`'s function, if it is needed."""


class Workspace(NamedTuple):
    """Memory that is reused from one set of lanes to the next."""

    tapes: Records
    """[lane, design]"""
    order: Integers
    """[lane, slot]: the design that is in each slot at first."""
    fields: Floats
    """Flat, since the number of fields in a slot depends on the run group."""
    scalars: Floats
    next_cell: Integers
    """[lane]: the cell whose budget the run has yet to reach."""
    progress: Records
    event: Records
    """Each of these two has one element."""
    paired_variances: Floats
    """See `layout.PAIRS`."""
    initial_samples: Floats
    """[sample, slot]: room to work them out in. Both are empty if no rule reads them."""
    heaps: Floats
    """[lane, entry, 2]: see `ordering`."""
    scratch: Integers
    """For `sorting`."""

    @classmethod
    def allocate(cls, lanes: int, k: int, fields_per_slot: int, paired_n0: int) -> "Workspace":
        """`paired_n0` is the most initial samples of a rule that reads paired variances, or 0."""
        paired = k if paired_n0 else 0
        return cls(
            np.zeros((lanes, k), TAPE),
            np.zeros((lanes, k), np.int64),
            aligned_zeros(k * fields_per_slot * LANES),
            aligned_zeros(layout.SCALARS, LANES),
            np.zeros(LANES, np.int64),
            np.zeros(1, PROGRESS),
            np.zeros(1, EVENT),
            aligned_zeros(LANES // layout.WIDTH, paired, paired, layout.WIDTH),
            np.zeros((paired_n0 + 1, paired)),
            np.zeros((lanes, k - 2, 2)),
            np.zeros(4 * k + SORTING_COUNTS, np.int64),
        )


class OutcomeArrays(NamedTuple):
    """The arrays of `model.outcomes.Outcomes` that the loop fills."""

    ranking: Integers
    counts: Integers

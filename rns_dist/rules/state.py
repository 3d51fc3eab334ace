"""The state of a run that a rule reads, and the answers that it writes, by number.

The numbers are part of the hash that names a user's rule in stores, so none may change.
`compiler.layout` places them in memory.
"""

# Fields: one value for each design.
MEAN, VARIANCE, COUNT, INVERSE_COUNT, LISTED = range(5)
WANTED, SCORE = 8, 9
"""A batch rule's answer: the counts to reach, and what the selection goes by."""
MEMORY = 10
"""From here, two for each thing that a rule remembers: its value, and its next value."""

IN_TOP, DIFFERENCE_MEAN, DIFFERENCE_VARIANCE = 5, 6, 7
"""Only a stop has these fields: see `stop_run.StopRun`."""

# Scalars: one value for the whole run.
SPENT, STEP, BUDGET, N0, ORIGIN = range(5)
ESTIMATOR_INPUT, ACCUMULATOR = 6, 9
"""For an estimator's subclass of `Run`: a number that it sets for each replication, and one that
the formula updates at every step, which it gets back at the end."""

MEMBER = ESTIMATOR_INPUT
"""The slot of the top design that a stop is testing. No estimator that has a stop sets a number."""

# Stand-ins for zero, so that ties and constant designs have a limit, not a NaN. The variance
# vanishes faster than the squared gap: a constant design is not worth sampling, even in a tie.
VANISHING_GAP = 1e-40
VANISHING_VARIANCE = 1e-120
LAST_BIT = 2**-52
"""A number times this is about the least that can be added to it."""

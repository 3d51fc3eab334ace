"""The columns for what algorithms kept themselves, by `run.record`, or read of the truth."""

from collections.abc import Mapping

import numpy as np

from rns_dist.estimators.interface import Z95
from rns_dist.model.measures import KNOWN_STDS, OWN, OWN_COUNT, OWN_SQUARES
from rns_dist.support.arrays import Flags, Floats, Integers


def recorded_columns(measures: Mapping[str, Floats], starts: Integers) -> dict[str, Floats | Flags]:
    """`measures` have an entry for each block, and each cell's blocks begin at one of `starts`."""

    def total(terms: Floats) -> Floats:
        return np.add.reduceat(np.nan_to_num(terms), starts)

    columns: dict[str, Floats | Flags] = {}
    for name in (it.removeprefix(OWN) for it in measures if it.startswith(OWN)):
        sums, counts = measures[OWN + name], measures[OWN_COUNT + name]
        with np.errstate(divide="ignore", invalid="ignore"):
            count = total(counts)
            mean = total(sums) / count
            offsets = sums / counts - mean.repeat(np.diff(starts, append=len(sums)))
            squares = total(measures[OWN_SQUARES + name] + counts * offsets**2)
            margin = Z95 * np.sqrt(squares / (count - 1) / count)
        columns[f"mean_{name}"], columns[f"recorded_{name}"] = mean, count
        columns[f"mean_{name}_low"], columns[f"mean_{name}_high"] = mean - margin, mean + margin
    if KNOWN_STDS in measures:
        columns[KNOWN_STDS] = total(measures[KNOWN_STDS]) > 0
    return columns


def is_recorded_column(name: str) -> bool:
    """Whether a column that not every store has is one of `recorded_columns`."""
    return name.startswith(("mean_", "recorded_")) or name == KNOWN_STDS

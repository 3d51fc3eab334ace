"""The result of a procedure that left some design with no output, as one with a model may."""

import dataclasses
import functools
import math
from typing import Any, Self

import numpy as np

from rns_dist.posterior.evidence import Evidence
from rns_dist.selection.choice import intervals
from rns_dist.selection.result import Selection
from rns_dist.support.arrays import Floats
from rns_dist.support.notices import counted


class SelectionWithUnsampled(Selection):
    """The outputs say nothing of such a design, so no chance is stated, and none is ruled out."""

    @classmethod
    def of(cls, designs: tuple[Any, ...], top: list[int], evidence: Evidence, **rest: Any) -> Self:
        counts = np.array(list(map(len, evidence.outputs)))
        means, low, high = np.full((3, len(designs)), np.nan)
        if sampled := tuple(filter(None, evidence.outputs)):
            has_outputs = counts > 0
            means[has_outputs] = list(map(np.mean, sampled))
            if len(sampled) > 1:
                seen = dataclasses.replace(evidence, outputs=sampled)
                ends = intervals(seen, means[has_outputs], counts[has_outputs])
                low[has_outputs], high[has_outputs] = ends
        return cls._from_arrays(designs, top, evidence, (means, low, high, counts), rest)

    @functools.cached_property
    def chance_best(self) -> float:
        return math.nan

    @functools.cached_property
    def chance_good(self) -> float:
        return math.nan

    @property
    def caveats(self) -> tuple[str, ...]:
        unsampled = counted(self.counts.count(0), "design")
        unknown = f"It took no sample of {unsampled}, so the chance that it is right is unknown."
        return (unknown, *self.evidence.doubts)

    @functools.cached_property
    def _gaps(self) -> Floats:
        gaps = np.full((3, len(self.designs)), np.nan)
        sign = 1 if self.evidence.goal == "max" else -1
        gaps[0] = sign * (self.means[self.top_indices[-1]] - np.array(self.means))
        gaps[:, self.top_indices[-1]] = 0
        return gaps

    @functools.cached_property
    def _chances_better(self) -> Floats:
        return np.full(len(self.designs), np.nan)

    @functools.cached_property
    def _shortlisted(self) -> list[int]:
        return list(dict.fromkeys([*self.top_indices, *range(len(self.designs))]))

"""One run on samples that arrive from outside. The run loop stops whenever it lacks one."""

import math
import weakref

import numpy as np

from rns_dist.compiler import layout
from rns_dist.engine import loop, tapes
from rns_dist.engine.compiled import Compiled
from rns_dist.engine.sources import Callback
from rns_dist.engine.workspace import STARTING
from rns_dist.model.procedure import Procedure
from rns_dist.support.arrays import Floats, Integers


class SingleRun:
    """It is a sweep's replication 0, in lane 0. Larger outputs are better."""

    def __init__(self, procedure: Procedure, seed: int) -> None:
        self._procedure, self._k = procedure, len(procedure.start)
        self._compiled = Compiled([procedure], origin=0)
        self._workspace = self._compiled.workspace(procedure.budget)
        self._outcome = self._compiled.empty_outcomes(1)
        self._outputs = outputs = [list[float]() for _ in procedure.start]

        def sample(replication: int, design: int, number: int) -> float:
            return outputs[design][number] if number < len(outputs[design]) else math.nan

        self._callback = Callback(sample)
        self._source = self._callback.source(self._k, seed, location=0, scale=1)
        self._status = loop.NO_SAMPLES
        self.spent = 0
        weakref.finalize(self, tapes.release, self._workspace.tapes.reshape(-1))

    def add(self, design: int, output: float) -> None:
        if not self.spent:  # a whole number near the outputs keeps their digits, and their ties
            self._compiled.work.origin[0] = origin = float(math.trunc(output))
            self._source.location_scale[..., 0] = -origin
        self._outputs[design].append(output)
        self.spent += 1

    def wanted(self) -> Integers:
        """Runs on, and gives the further samples of each design that the rule then asks for.

        All are zero at the end. Call it again once they have all been added.
        """
        workspace = self._workspace
        self._status = loop.replicate(
            workspace, self._source, self._compiled.work, 0, self._outcome
        )
        if error := self._callback.error:  # such as Ctrl-C
            self._callback.error = None
            raise error
        counts = np.zeros(self._k, np.int64)
        if self._status == loop.OK:
            return counts
        if self._status not in (loop.NO_SAMPLES, loop.OVERSPENDS):
            raise self._compiled.fault(workspace, self._status, f"after {self.spent} samples")
        have, designs = (
            np.array(list(map(len, self._outputs))),
            self._field(layout.LISTED).astype(int),
        )
        if workspace.progress[0]["state"] == STARTING:
            counts[:] = self._procedure.start
        elif self._compiled.work.groups[0]["batch"]:
            most = self._field(layout.COUNT) + loop.spending_limit.py_func(workspace, 0)
            counts[designs] = np.floor(self._field(layout.WANTED)).clip(0, most)
        elif self._procedure.batch:
            counts[designs] = self._field(layout.COUNT)
        else:
            pick = designs[int(workspace.scalars[layout.RESULT, 0])]
            counts[pick] = have[pick] + 1
        return np.maximum(counts - have, 0)

    def selected(self) -> list[int]:
        """The rule's selection from the best, or the best sample means if it is not done.

        Those serve too if there are outputs that the rule never asked for, unless it stops.
        """
        saw_all = self._procedure.stops or self._outcome.counts.sum() == self.spent
        if self._status == loop.OK and saw_all:
            return self._outcome.ranking[0, 0].tolist()
        origin, by_tie_rank = self._compiled.work.origin[0], self._workspace.order[0]
        means = [math.fsum(x - origin for x in own) / len(own) for own in self._outputs]
        ranking = sorted(by_tie_rank.tolist(), key=lambda design: -means[design])
        return ranking[: self._procedure.criterion.top]

    def _field(self, field: int) -> Floats:
        """By slot."""
        return self._workspace.fields.reshape(self._k, -1, layout.LANES)[:, field, 0]

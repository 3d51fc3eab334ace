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
        more = np.zeros(self._k, np.int64)
        if self._status == loop.OK:
            return more
        if self._status not in (loop.NO_SAMPLES, loop.OVERSPENDS):
            raise self._compiled.fault(workspace, self._status, f"after {self.spent} samples")
        if workspace.progress[0]["state"] == STARTING:
            return np.array(self._procedure.start)
        designs = self._field(layout.LISTED).astype(int)
        if self._compiled.work.groups[0]["batch"]:
            asked = np.floor(self._field(layout.WANTED)) - self._field(layout.COUNT)
            more[designs] = asked.clip(0, loop.spending_limit.py_func(workspace, 0))
        else:
            more[designs[int(workspace.scalars[layout.RESULT, 0])]] = 1
        return more

    def selected(self) -> list[int]:
        """The rule's selection from the best, or if it was cut short, the best sample means."""
        if self._status == loop.OK:
            return self._outcome.ranking[0, 0].tolist()
        # The loop makes that choice too: with no rule, and these samples as the initial ones.
        counts = tuple(map(len, self._outputs))
        no_rule = Procedure(counts, None, self.spent, criterion=self._procedure.criterion)
        by_mean = SingleRun(no_rule, self._source.seed)
        by_mean._outputs[:] = self._outputs
        by_mean._source.location_scale[:] = self._source.location_scale
        by_mean.wanted()
        return by_mean.selected()

    def _field(self, field: int) -> Floats:
        """By slot."""
        return self._workspace.fields.reshape(self._k, -1, layout.LANES)[:, field, 0]

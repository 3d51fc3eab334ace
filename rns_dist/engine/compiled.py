"""Compiles some procedures, and lays them out for the run loop."""

import itertools
from collections.abc import Sequence

import numpy as np

from rns_dist.compiler import layout
from rns_dist.compiler.machine_code import compile_step
from rns_dist.engine import loop
from rns_dist.engine.workspace import RUN_GROUP, Outcomes, Work, Workspace
from rns_dist.model.procedure import Procedure, group_into_runs
from rns_dist.support.errors import RuleError

FAULTS = {
    loop.NO_SUCH_DESIGN: "picked design {value:g}, but the designs are 0 to {last}",
    loop.NEVER_ENDS: "never ends: it was not done after {value:,.0f} rounds",
    loop.OVERSPENDS: "never ends, or overspends: it asked for {value:,.0f} samples",
    loop.NOT_A_NUMBER: "gave NaN as a count or a score",
}
TAPE_BYTES = 400 * 2**20
"""Fewer lanes are filled when their tapes would outgrow this, to keep a worker under 1 GiB."""
TAPE_ENTRIES_PER_SAMPLE = 1.5
"""A tape's memory doubles when it is full, so on average a third is spare."""


class Compiled:
    def __init__(self, procedures: Sequence[Procedure], origin: float) -> None:
        groups = group_into_runs(procedures)
        order = list(itertools.chain.from_iterable(groups))
        self.positions = np.argsort(order)
        """Where each procedure stands among the loop's cells, which come group by group."""
        self._first_procedures = [procedures[group[0]] for group in groups]
        self._k = len(procedures[0].start)
        self._constants = []  # keeps alive what the groups point to
        table = np.zeros(len(groups), RUN_GROUP)
        table["end_cell"] = np.cumsum([len(group) for group in groups])
        table["first_cell"][1:] = table["end_cell"][:-1]
        table["fields_per_slot"], table["score_field"] = layout.MEMORY, layout.MEAN
        for row, procedure in zip(table, self._first_procedures, strict=True):
            if program := procedure.program:
                step, constants = compile_step(program.code), np.array(program.constants, float)
                self._constants.append(constants)
                row["step"], row["constants"] = step.address, constants.ctypes.data
                row["fields_per_slot"] = step.fields_per_slot
                row["memories"], row["batch"] = program.code.memories, program.batch
                row["score_field"], row["surplus"] = program.score_field, procedure.surplus
        starts = np.array([procedure.start for procedure in self._first_procedures])
        budgets = np.array([procedures[cell].budget for cell in order])
        self.work = Work(table, starts, budgets, np.array([origin], float), np.ones(1), 0, 0)

    def workspace(self) -> Workspace:
        lane_bytes = TAPE_ENTRIES_PER_SAMPLE * layout.ENTRY_BYTES * self.work.budgets.max()
        lanes = int(np.clip(TAPE_BYTES // lane_bytes, 1, layout.LANES))
        return Workspace.allocate(lanes, self._k, self.work.groups["fields_per_slot"].max())

    def empty_outcomes(self, replications: int) -> Outcomes:
        shape = replications, len(self.work.budgets)
        return Outcomes(np.empty(shape, np.int32), np.empty((*shape, self._k), np.int32))

    def fault(self, workspace: Workspace, status: int, context: str) -> RuleError:
        """The error for a status that blames the rule."""
        progress = workspace.progress[0]
        program, value = self._first_procedures[progress["group"]].program, progress["bad_value"]
        assert program is not None
        message = f"Rule {program.source} {FAULTS[status].format(value=value, last=self._k - 1)}"
        message += f" ({context})."
        if np.isnan(value):
            message += " A NaN comes from 0/0, inf-inf or an index past the designs."
        error = RuleError(message)
        error.fingerprint = program.fingerprint
        return error

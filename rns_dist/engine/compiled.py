"""Compiles some procedures, and lays them out for the run loop."""

import itertools
from collections.abc import Sequence

import numpy as np

from rns_dist.algorithms.registry import counts_by_fractions
from rns_dist.compiler import layout
from rns_dist.compiler.machine_code import compile_step
from rns_dist.engine import loop
from rns_dist.engine.instances import Instances
from rns_dist.engine.rounds import AUTO
from rns_dist.engine.tapes import ENDLESS
from rns_dist.engine.workspace import RUN_GROUP, Work, Workspace
from rns_dist.model.procedure import Procedure, group_into_runs
from rns_dist.runner.mistakes import complaint
from rns_dist.runner.rules import GAVE_NAN, NEVER_ENDS, OVERSPENDS
from rns_dist.runner.run import no_such_design
from rns_dist.runner.slots import FEW_DESIGNS, keeps_a_heap
from rns_dist.support.arrays import Integers
from rns_dist.support.errors import RuleError

FAULTS = {loop.NEVER_ENDS: NEVER_ENDS, loop.OVERSPENDS: OVERSPENDS, loop.NOT_A_NUMBER: GAVE_NAN}
TAPE_BYTES = 400 * 2**20
"""Fewer lanes are filled when their tapes would outgrow this, to keep a worker under 1 GiB."""
TAPE_ENTRIES_PER_SAMPLE = 1.5
"""A tape's memory doubles when it is full, so on average a third is spare."""
SAMPLES_PER_DESIGN = 12
"""What a design's record of its tape weighs, in samples."""
TAPE_SAMPLES = int(TAPE_BYTES / (TAPE_ENTRIES_PER_SAMPLE * layout.ENTRY_BYTES))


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
            if program := procedure.formula:
                step = compile_step(program.code, bool(procedure.batch))
                constants = np.array(program.constants, float)
                row["round_size"] = AUTO if procedure.batch == "auto" else procedure.batch or 0
                self._constants.append(constants)
                row["step"], row["constants"] = step.address, constants.ctypes.data
                row["fields_per_slot"] = step.fields_per_slot
                row["memories"], row["batch"] = program.code.memories, program.batch
                row["score_field"], row["surplus"] = program.score_field, procedure.surplus
                row["top"], row["stops"] = program.code.top, program.stops
                row["retires"] = program.retires and self._k > FEW_DESIGNS
                row["heaped"] = keeps_a_heap(procedure)
                row["paired"] = program.reads_pairs
        starts = np.array([[procedure.start for procedure in self._first_procedures]])
        budgets = np.array([procedures[cell].budget for cell in order])
        self.work = Work(
            table,
            starts,
            budgets,
            float(origin),
            np.ones(1),
            0,
            0,
            ENDLESS,
            self._sorter(),
        )

    def _sorter(self) -> int:
        programs = filter(None, (procedure.formula for procedure in self._first_procedures))
        if self._k > layout.MOST_RANKED_BY_COUNTING and any(
            it.code.uses("rank") for it in programs
        ):
            from rns_dist.engine.sorting import rank_one_lane

            return int(rank_one_lane.address)
        return 0

    def workspace(self, samples: int) -> Workspace:
        """With as many lanes as can hold so many samples each."""
        groups = self.work.groups
        field_bytes = self._k * groups["fields_per_slot"].max() * layout.LANES * layout.WORD_BYTES
        room = TAPE_SAMPLES * (1 - field_bytes / TAPE_BYTES / 2)
        lanes = int(np.clip(room / (samples + SAMPLES_PER_DESIGN * self._k), 1, layout.LANES))
        paired_n0 = self.work.starts[0, groups["paired"] > 0].max(initial=0)
        return Workspace.allocate(lanes, self._k, groups["fields_per_slot"].max(), paired_n0)

    def starts_for(self, instances: Instances) -> Integers:
        """`Work.starts` for these replications, if some procedures know each one's truth."""
        knowing = {procedure.true_fractions for procedure in self._first_procedures}
        fractions = {f: np.array([*map(f, *instances)]) for f in knowing if f is not None}
        starts = self.work.starts.repeat(len(instances.scores) if fractions else 1, axis=0)
        for group, procedure in enumerate(self._first_procedures):
            if procedure.true_fractions:
                shares = fractions[procedure.true_fractions]
                starts[:, group] = counts_by_fractions(shares, procedure.budget)
        return starts

    def fault(self, workspace: Workspace, status: int, context: str) -> RuleError:
        """The error for a status that blames the rule."""
        progress = workspace.progress[0]
        program, value = self._first_procedures[progress["group"]].program, progress["bad_value"]
        assert program is not None
        if status == loop.NO_SUCH_DESIGN:
            return complaint(program, no_such_design("picked", value, self._k), context)
        return complaint(program, FAULTS[status].format(value), context)

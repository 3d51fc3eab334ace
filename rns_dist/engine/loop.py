"""The compiled run loop, which does for many replications at once what `runner.rules` does.

Each lane holds one replication, and all follow one rule in lockstep. The compiled rule takes steps
until it needs help: its slots put in order, more of a tape written, or a fault reported.
The loop gives that help, and records an outcome whenever a lane reaches a cell's budget.
"""

import math

import numpy as np

from rns_dist.compiler import layout
from rns_dist.compiler.layout import LANES
from rns_dist.engine import ordering, pairs, rounds, slots, streams
from rns_dist.engine.jit import (
    CPointer,
    Record,
    address_of,
    call,
    helper,
    inlined,
    integers_at,
    kernel,
)
from rns_dist.engine.slots import read, slot_address, write
from rns_dist.engine.tapes import Source, rewind
from rns_dist.engine.workspace import (
    OutcomeArrays,
    Work,
    Workspace,
)
from rns_dist.runner.run import SPARE_ROUNDS

OK, NO_SAMPLES, NO_SUCH_DESIGN, NEVER_ENDS, OVERSPENDS, NOT_A_NUMBER, OUTGROWS_LANE = range(7)


@kernel
def replicate(
    workspace: Workspace, source: Source, work: Work, first: int, out: OutcomeArrays
) -> int:
    """Fills `out` for the replications from `first` on. Returns OK, or what went wrong."""
    progress = workspace.progress[0]
    for row in range(0, len(out.counts), len(workspace.tapes)):
        progress.row, lanes = row, min(len(workspace.tapes), len(out.counts) - row)
        _open_replications(workspace, source, work, first, lanes)
        for number in range(len(work.groups)):
            progress.group, group = number, work.groups[number]
            if not _start(workspace, source, work, group, lanes):
                return NO_SAMPLES
            if group.batch:
                status = _run_in_batches(workspace, source, work, group, lanes, out)
            else:
                status = _run_sequentially(workspace, source, work, group, lanes, out)
            if status != OK:
                return status
    return OK


@helper
def _open_replications(
    workspace: Workspace, source: Source, work: Work, first: int, lanes: int
) -> None:
    """Gives each lane its streams, its order of the designs, and empty tapes."""
    keys = integers_at(address_of(workspace.scalars[layout.RANDOM_KEY]))
    for lane in range(lanes):
        row = workspace.progress[0].row + lane
        keys[lane] = np.int64(streams.shuffle(source.seed, first + row, workspace.order[lane]))
        # Of these two, there is one for all replications, or one each.
        estimator_input = work.estimator_inputs[row % len(work.estimator_inputs)]
        workspace.scalars[layout.ESTIMATOR_INPUT, lane] = estimator_input
        rewind(workspace.tapes[lane], source, first + row, row % len(source.location_scale))


@helper
def _start(workspace: Workspace, source: Source, work: Work, group: Record, lanes: int) -> bool:
    """Puts each design in its slot, with its initial samples. False if they cannot be had."""
    scalars, progress = workspace.scalars, workspace.progress[0]
    workspace.fields[:] = 0  # clears the memories, and what idle lanes would misread
    _control(workspace)[layout.LANES_IN_USE] = (1 << lanes) - 1
    _control(workspace)[layout.PAIRS] = address_of(workspace.paired_variances)
    _control(workspace)[layout.SORTER] = work.sorter
    _control(workspace)[layout.SCRATCH] = address_of(workspace.scratch)
    progress.slots_in_play = 2 if group.heaped else workspace.tapes.shape[1]
    for lane in range(lanes):
        spent, counts = 0, work.starts[(progress.row + lane) % len(work.starts), progress.group]
        for number in range(len(counts)):
            slot, design = (
                slot_address(workspace, group, number, lane),
                workspace.order[lane, number],
            )
            write(slot, layout.LISTED, design)
            write(slot, layout.TIE_RANK, number)
            write(slot, layout.SEEN, counts[design])
            if not slots.seek(slot, workspace.tapes[lane, design], source, counts[design]):
                return False
            spent += counts[design]
        if group.paired:
            pairs.measure(workspace, lane, counts[0])
        if group.heaped:
            ordering.build_heap(workspace, group, lane)
        scalars[layout.SPENT, lane], scalars[layout.N0, lane] = spent, counts[0]
        scalars[layout.STEP, lane] = scalars[layout.ACCUMULATOR, lane] = 0
        scalars[layout.ORIGIN, lane] = work.origin
        scalars[layout.BUDGET, lane] = work.budgets[group.first_cell]
        workspace.next_cell[lane] = group.first_cell
    return True


@inlined
def _control(workspace: Workspace) -> CPointer:
    return integers_at(address_of(workspace.scalars[layout.CONTROL]))


@inlined
def _ask_rule(workspace: Workspace, group: Record) -> int:
    """Calls the compiled rule until its slots are in order. Returns a bit for each stalled lane."""
    fields, scalars = address_of(workspace.fields), address_of(workspace.scalars)
    k = workspace.progress[0].slots_in_play
    stop = call(group.step, fields, scalars, group.constants, k)
    while 0 < stop < 2**LANES:
        ordering.put_in_order(workspace, group, stop)
        stop = call(group.step, fields, scalars, group.constants, k)
    return stop >> LANES


@inlined
def _fault(workspace: Workspace, lane: int, status: int, bad_value: float) -> int:
    progress = workspace.progress[0]
    progress.replication, progress.bad_value = workspace.tapes[lane, 0].replication, bad_value
    return status


@helper
def _run_sequentially(
    workspace: Workspace, source: Source, work: Work, group: Record, lanes: int, out: OutcomeArrays
) -> int:
    """One sample a step, so all lanes reach a budget together."""
    scalars, round_end = workspace.scalars, 0
    while workspace.next_cell[0] < group.end_cell:
        budget = work.budgets[workspace.next_cell[0]]
        scalars[layout.BUDGET, :] = budget
        while group.step:
            spent = int(scalars[layout.SPENT, 0])
            steps = budget + group.surplus - spent
            if group.round_size:
                is_over = spent >= round_end
                must_see = is_over or steps <= 0
                if must_see and not rounds.reveal(workspace, source, group, lanes, is_over):
                    return NO_SAMPLES
                if is_over:
                    round_end = spent + rounds.round_size(group.round_size, spent)
                steps = min(steps, round_end - spent)
            if steps <= 0:
                break
            _control(workspace)[layout.STEPS_LEFT] = steps
            stalled = _ask_rule(workspace, group)
            status = _finish_sequential_step(workspace, source, work, group, lanes, stalled)
            if status != OK:
                return status
        for lane in range(lanes):
            if not slots.record_outcome(workspace, work, group, lane, out):
                return _fault(workspace, lane, NOT_A_NUMBER, math.nan)
        if group.round_size:
            rounds.conceal(workspace, source, group, lanes)
    return OK


@inlined
def _finish_sequential_step(
    workspace: Workspace, source: Source, work: Work, group: Record, lanes: int, stalled: int
) -> int:
    k = workspace.tapes.shape[1]
    for lane in range(lanes):
        if stalled >> lane & 1:
            pick = workspace.scalars[layout.RESULT, lane]
            if not (0 <= pick < k and np.floor(pick) == pick):
                return _fault(workspace, lane, NO_SUCH_DESIGN, pick)
            slot = slot_address(workspace, group, int(pick), lane)
            count = int(read(slot, layout.COUNT)) + 1
            spent = workspace.scalars[layout.SPENT, lane] - 1  # the step has counted its sample
            if not slots.sample_up_to(workspace, source, work, group, lane, slot, count, spent):
                return NO_SAMPLES
    return OK


@helper
def _run_in_batches(
    workspace: Workspace, source: Source, work: Work, group: Record, lanes: int, out: OutcomeArrays
) -> int:
    """A round a step. The rule says when a lane is done, and it then goes on to its next budget."""
    scalars, control = workspace.scalars, _control(workspace)
    while control[layout.LANES_IN_USE]:
        stalled = _ask_rule(workspace, group)
        for lane in range(lanes):
            if stalled >> lane & 1:
                status = _finish_batch(workspace, source, work, group, lane)
                if status != OK:
                    return status
        for lane in range(lanes):
            if workspace.next_cell[lane] == group.end_cell:
                continue
            if scalars[layout.RESULT, lane] == 0:
                scalars[layout.STEP, lane] += 1
                if scalars[layout.STEP, lane] > _spending_limit(workspace, lane) + SPARE_ROUNDS:
                    return _fault(workspace, lane, NEVER_ENDS, scalars[layout.STEP, lane])
            elif not slots.record_outcome(workspace, work, group, lane, out):
                return _fault(workspace, lane, NOT_A_NUMBER, math.nan)
            elif workspace.next_cell[lane] == group.end_cell:
                control[layout.LANES_IN_USE] -= 1 << lane
            else:
                scalars[layout.BUDGET, lane] = work.budgets[workspace.next_cell[lane]]
        if group.paired or group.retires:
            ordering.gather_survivors(workspace, group, lanes)
    return OK


@inlined
def _spending_limit(workspace: Workspace, lane: int) -> float:
    """Gives the most that a rule may spend in this lane, as `runner.run.most_samples` does."""
    return 2 * (workspace.scalars[layout.BUDGET, lane] + workspace.tapes.shape[1])


@inlined
def _finish_batch(
    workspace: Workspace, source: Source, work: Work, group: Record, lane: int
) -> int:
    """Takes the samples that the compiled rule could not, or finds the fault in its answer."""
    scalars = workspace.scalars
    total = spent = scalars[layout.SPENT, lane]
    for number in range(workspace.progress[0].slots_in_play):
        slot = slot_address(workspace, group, number, lane)
        wanted = np.floor(read(slot, layout.WANTED))
        more = wanted - read(slot, layout.COUNT)
        if more <= 0:
            continue
        total += more
        if math.isnan(wanted):
            return _fault(workspace, lane, NOT_A_NUMBER, wanted)
        if total > _spending_limit(workspace, lane):
            return _fault(workspace, lane, OVERSPENDS, total)
        if group.stops and total > work.lane_samples:
            return OUTGROWS_LANE
        if not slots.sample_up_to(workspace, source, work, group, lane, slot, int(wanted), spent):
            return NO_SAMPLES
        scalars[layout.SPENT, lane] = total
    return OK

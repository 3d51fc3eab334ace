"""Hands out shards as workers ask for them, and passes each result on exactly once."""

from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rns_dist.cells import Cell
from rns_dist.engine.shard import Result, Shard
from rns_dist.errors import RnsError, RuleError
from rns_dist.notices import log
from rns_dist.plan.missing import Need
from rns_dist.plan.sharding import LONGEST_SECONDS, Assignment, Family

SHORTEST_SECONDS = 0.1
FAILURES_SHOWN, FAILURES_IN_A_ROW = 5, 20


class Planner:
    def __init__(
        self,
        needs: Sequence[Need],
        keep_rows: Callable[[Any], None],
        keep_proposal: Callable[[Cell, Any], None],
    ) -> None:
        self._keep_rows, self._keep_proposal = keep_rows, keep_proposal
        grouped = defaultdict(list)
        for need in needs:
            if need.missing():
                cell = need.cell
                shares_tapes = cell.estimator == "plain"
                grouped[(cell.problem.id, cell.seed) if shares_tapes else cell.id].append(need)
        families = sorted(map(Family, grouped.values()), key=lambda family: -family.cost_left)
        self._families = deque(families)
        """Those that may have a shard to give, served in turn."""
        self._listed = set(families)
        self._running: dict[Shard, Assignment] = {}
        self.cost_done = 0.0
        self.cost_left = sum(family.cost_left for family in families)
        self.failures: list[BaseException] = []

    @property
    def finished(self) -> bool:
        return not self._families and not self._running

    def demand(self, seconds_each: float) -> int:
        """How many workers could each be kept busy for this long."""
        return int(self.cost_left / seconds_each) + 1

    def next_shard(self, workers: int) -> Shard | None:
        # Shards shrink towards the end, so that all workers finish together.
        seconds = min(max(self.cost_left / (3 * workers), SHORTEST_SECONDS), LONGEST_SECONDS)
        while self._families:
            family = self._families.popleft()
            if assignment := family.next(seconds):
                self._families.append(family)
                self._running[assignment.shard] = assignment
                return assignment.shard
            self._listed.remove(family)
        return None

    def complete(self, shard: Shard, result: Result) -> None:
        assignment = self._settle(shard)
        family, needs = assignment.family, assignment.needs
        family.observe(assignment, result.seconds)
        if shard.is_pilot:
            needs[0].proposal = result.content
            self._keep_proposal(needs[0].cell, result.content)
            self._relist(family)
            return
        rows = result.content.copy()
        owners = [needs[cell] for cell in rows["cell"].tolist()]
        rows["cell"] = [need.index for need in owners]
        if any(need.rule for need in needs):
            open_before = sum(not need.closed for need in needs)
            accepted = [
                kept
                for need, row in zip(owners, rows, strict=True)
                for kept in (need.rule.offer(row) if need.rule else [row])
            ]
            rows = np.array(accepted, rows.dtype)
            if sum(not need.closed for need in needs) < open_before:
                self._refresh(family)
        self._keep_rows(rows)

    def fail(self, shard: Shard, error: BaseException) -> None:
        """Reports a shard that cannot be computed, and lets the others go on."""
        assignment = self._settle(shard)
        family = assignment.family
        family.failures += 1
        if isinstance(error, RuleError):
            guilty = [need for need in family.needs if _follows(need, error.fingerprint)]
        else:
            guilty = family.needs if shard.is_pilot or family.failures >= FAILURES_IN_A_ROW else []
        if not guilty:
            # A cell with a stopping rule takes its blocks in order, so it ends at this hole.
            for need in (need for need in assignment.needs if need.rule):
                need.gaps = [(a, min(b, shard.first)) for a, b in need.gaps if a < shard.first]
        repeated = bool(guilty) and all(need.abandoned for need in guilty)
        for need in guilty:
            need.abandoned = True
        if isinstance(error, RuleError) and guilty:
            family.retry(assignment)
            self._relist(family)
        self._refresh(family)
        if not repeated:
            self.failures.append(error)
        if not repeated and len(self.failures) <= FAILURES_SHOWN:
            cause = error if isinstance(error, RnsError) else repr(error)
            replications = f"replications {shard.first} to {shard.end - 1}"
            log.error(f"{shard.problem.name}, {replications}, failed: {cause}")

    def _settle(self, shard: Shard) -> Assignment:
        assignment = self._running.pop(shard)
        self.cost_done += assignment.cost
        self.cost_left = max(0.0, self.cost_left - assignment.cost)
        return assignment

    def _refresh(self, family: Family) -> None:
        before = family.cost_left
        family.refresh()
        self.cost_left = max(0.0, self.cost_left + family.cost_left - before)

    def _relist(self, family: Family) -> None:
        if family not in self._listed:
            self._listed.add(family)
            self._families.appendleft(family)


def _follows(need: Need, fingerprint: str | None) -> bool:
    program = need.cell.procedure.program
    return program is not None and program.fingerprint == fingerprint

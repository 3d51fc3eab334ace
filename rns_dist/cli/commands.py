"""What each command does and prints. Heavy imports wait until a command needs them."""

from typing import TYPE_CHECKING, Any

from rns_dist.cli.terminal import duration, print_table, progress_display
from rns_dist.notices import counted

if TYPE_CHECKING:
    import pandas as pd

    from rns_dist.plan.request import Request

SHOWN_BUDGETS, SHOWN_ROWS = 5, 60


def run_command(request: "Request") -> None:
    if request.options.dry_run:
        _print_preview(request)
        return
    from rns_dist.study import run_study

    store = request.options.store
    with progress_display() as progress:
        needs = run_study(request, progress)
    from rns_dist.analysis.estimates import load_cells
    from rns_dist.store.location import Location

    _print_results(load_cells(store, {need.cell.id: need.answer_replications for need in needs}))
    computed = sum(bool(need.gaps) and need.gaps[0][0] < need.answer_replications for need in needs)
    where = Location(store).shown
    print(f"\n{counted(len(needs), 'cell')} in {where}; {computed:,} needed computing.")
    if request.options.report:
        report_command(store)


def _print_results(cells: "pd.DataFrame") -> None:
    from rns_dist.analysis.estimates import overspend
    from rns_dist.analysis.labels import curve_labels, problem_labels

    cells = cells.assign(curve=curve_labels(cells), overspend=overspend(cells))
    names, rows_left = problem_labels(cells), SHOWN_ROWS
    for problem_id, rows in cells.groupby("problem_id", sort=False):
        budgets = sorted(set(rows["budget"]))
        last = len(budgets) - 1
        budgets = sorted({budgets[i * last // (SHOWN_BUDGETS - 1)] for i in range(SHOWN_BUDGETS)})
        table = []
        for label, curve in list(rows.groupby("curve", sort=False))[:rows_left]:
            shown = {cell.budget: _format_pfs(cell) for cell in curve.itertuples()}
            table.append([label, *(shown.get(budget, "") for budget in budgets)])
        if table:
            header = ["algorithm", *(f"T={budget:,}" for budget in budgets)]
            print_table(f"PFS on {names[str(problem_id)]}", header, table)
        rows_left -= len(table)
    print("\nrns_dist.load gives every cell, with its interval.")
    if most := cells["overspend"].max():
        print(f"* spent more than T on average, by up to {most:.0%}; see strict_budget.")
    if not cells["reliable"].all():
        print("? is unreliable: a few weights carry the estimate.")


def _format_pfs(cell: Any) -> str:
    value = f"{cell.pfs:.4f}" if cell.pfs >= 0.001 else f"{cell.pfs:.1e}"
    value = value if cell.errors or not cell.reliable else f"<{cell.pfs_high:.1e}"
    return value + "*" * (cell.overspend > 0) + "?" * (not cell.reliable)


def _print_preview(request: "Request") -> None:
    from rns_dist.plan.preview import preview

    cells = preview(request)
    rows = [
        (*names, len(group), f"{group['stored'].sum():,}", f"{group['missing'].sum():,}")
        for names, group in cells.groupby(["problem", "algorithm"], sort=False)
    ]
    header = "problem", "algorithm", "cells", "replications stored", "to compute"
    print_table("Dry run", header, rows)
    may_stop = any(goal.precision for target in request.targets for goal in target.goals)
    bound = "at most" if may_stop else "about"
    print(
        f"\n{counted(len(cells), 'cell')}, {(cells['missing'] == 0).sum():,} already stored. "
        f"Estimated CPU time: {bound} {duration(cells.attrs['cpu_seconds'])}."
    )
    if any(target.cell.problem.kind == "simulator" for target in request.targets):
        print("That allows 0.1 ms for each call of the simulator; scale it by yours.")


def report_command(store: str, baseline: str = "equal", pcs: float = 0.95) -> None:
    from rns_dist.report.writer import write_report

    print(f"Report: {write_report(store, baseline=baseline, pcs=pcs)}")


def status_command(store: str) -> None:
    from rns_dist.analysis.estimates import load
    from rns_dist.analysis.labels import problem_labels
    from rns_dist.store.lock import describe_holder, holder
    from rns_dist.store.reader import Store

    opened, cells = Store(store), load(store)
    names = problem_labels(cells)

    def span(values: Any) -> str:
        return f"{values.min():,}" + f" to {values.max():,}" * bool(values.max() > values.min())

    rows = [
        (
            names[str(problem)],
            algorithm,
            len(rows),
            span(rows["budget"]),
            span(rows["replications"]),
        )
        for (problem, algorithm), rows in cells.groupby(["problem_id", "algorithm"], sort=False)
    ]
    title = f"{opened.location.shown}: {counted(len(cells), 'cell')}"
    print_table(title, ("problem", "algorithm", "cells", "budgets", "replications"), rows)
    runs = [(run["started"], run["outcome"], run["command"]) for run in opened.runs()[-5:]]
    print_table("Latest runs", ("started", "outcome", "command"), runs)
    if claim := holder(opened.location):
        print(f"\nBeing written by {describe_holder(claim)}.")


def repair_command(store: str) -> None:
    from rns_dist.store.reader import Store
    from rns_dist.store.repair import set_aside_damage

    damaged = set_aside_damage(Store(store))
    for path in damaged:
        print(f"Moved to damaged/: {path}")
    print("Run the sweep again to recompute what they held." if damaged else "Nothing is damaged.")


def list_command() -> None:
    from rns_dist.algorithms.registry import ALGORITHMS
    from rns_dist.files import shipped

    def described(folder: Any) -> list[tuple[str, str]]:
        files = sorted(folder.glob("*.yaml"))
        return [(file.stem, file.read_text("utf-8").splitlines()[0].lstrip("# ")) for file in files]

    print_table("Problems", ("problem=", "what it is"), described(shipped("conf") / "problem"))
    algorithms = [(a.name, ", ".join(a.uses), a.summary) for _, a in sorted(ALGORITHMS.items())]
    print_table("Algorithms", ("algorithm=", "uses", "what it samples"), algorithms)
    print_table("Sweeps", ("sweep=", "what it is"), described(shipped("sweeps")))

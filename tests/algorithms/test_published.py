import pandas as pd
import pytest

from tests.helpers import (
    DATA,
    INSTANCES,
    OCBA_FAMILY,
    SIGMAS,
    assert_agrees,
    cells_of,
    outcomes,
    sweep,
)

REFERENCE = pd.read_csv(DATA / "ocba_reference.csv", comment="#").set_index(
    ["problem", "algorithm", "budget"]
)


@pytest.mark.parametrize("replications", [3000, pytest.param(50_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("problem", INSTANCES)
def test_pfs_and_spend_agree_with_an_independent_implementation(store, problem, replications):
    budgets = [200, 1000, 4000]
    cells = sweep(store, problem, OCBA_FAMILY, budgets=budgets, replications=replications)
    pilot = cells_of(problem, OCBA_FAMILY, budgets=budgets)
    spread = dict(
        zip((cell.id for cell in pilot), outcomes(pilot, 800).counts.sum(2).std(0), strict=True)
    )
    assert len(cells) == 18
    for cell in cells.itertuples():
        known = REFERENCE.loc[problem, cell.algorithm, cell.budget]
        assert_agrees(cell, known.errors / known.replications, known.replications)
        error = spread[cell.cell_id] * (1 / replications + 1 / known.replications) ** 0.5
        assert abs(cell.mean_spent - known.mean_spent) <= SIGMAS * error + 0.05  # its rounding


def test_cao_et_al_table_3(store):
    published = {"ocba_starving": 0.466, "aoap": 0.492, "faa": 0.474, "daa": 0.473}
    problem = {"means": range(1, 11), "stds": 6}
    for cell in sweep(
        store, problem, list(published), n0=3, budgets=50, replications=100_000
    ).itertuples():
        assert_agrees(cell, 1 - published[cell.algorithm], 100_000)


def test_khair_and_komiyama_table_1(store):
    published = {"successive_rejects": 0.0498, "h1_successive_rejects": 0.1588}
    problem = {"means": [1] + [0.8] * 39, "stds": 1}
    for cell in sweep(
        store, problem, list(published), budgets=8000, replications=10_000
    ).itertuples():
        assert_agrees(cell, published[cell.algorithm], 10_000)


def test_wang_tzeng_and_proutiere(store):
    problem = {"kind": "bernoulli", "means": [0.5] + [0.45] * 9}
    cells = sweep(store, problem, "successive_rejects", budgets=8000, replications=20_000)
    assert_agrees(cells.iloc[0], 0.0429, 40_000)

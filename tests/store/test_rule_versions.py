import json
from pathlib import Path

import pytest

import rns_dist
from rns_dist.cli.main import main
from tests.helpers import sweep

RULE = """
import numpy as np
BONUS = {bonus}

def error(run):
    return np.sqrt(run.variance / run.count)

def optimist(run, z=2):
    {comment}
    return (run.mean + BONUS * z * error(run)).argmax()
"""


@pytest.fixture
def run(store, tmp_path):
    def with_rule(bonus, problem="slippage_a", comment="", into=store, z=(2, 3)):
        (tmp_path / "rule.py").write_text(RULE.format(bonus=bonus, comment=comment))
        settings = {"budgets": [120, 150], "replications": 20, "params": {"z": z}}
        return sweep(into, problem, f"{tmp_path}/rule.py:optimist", **settings)

    return with_rule


def current(store):
    cells = rns_dist.load(store)
    return set(cells["cell_id"][~cells["superseded"]])


def test_the_store_keeps_the_source_with_its_helpers_and_constants(store, run):
    run(1.5)
    run(1.5)
    (record,) = (json.loads(file.read_text()) for file in (store / "rules").iterdir())
    for line in ("BONUS = 1.5", "def error(run):", "def optimist(run, z=2):"):
        assert line in record["source"]
    assert {version for (version,) in record["versions"].values()} == set(
        rns_dist.load(store)["algorithm_version"]
    )


def test_an_edit_supersedes_every_setting_and_problem_and_a_comment_does_not(store, run, caplog):
    first = set(run(1.5)["cell_id"])
    run(1.5, comment="# bolder", z=2)
    assert current(store) == first
    assert "has changed" not in caplog.text
    second = set(run(2.5, {"means": [0, 1, 2], "stds": 3}, z=2)["cell_id"])
    assert current(store) == second
    assert "optimist has changed" in caplog.text
    run(1.5, z=3)
    assert current(store) == first


def test_the_report_leaves_superseded_versions_out_unless_asked_and_remove_takes_them(store, run):
    old, new = run(1.5, z=2), run(2.5, z=2)
    label = f"version={old['algorithm_version'][0][:6]}"
    page = Path(rns_dist.write_report(store)).read_text("utf-8")
    assert label not in page
    assert "Left out: 2 cells of earlier versions of optimist" in page
    main(["report", str(store), "--superseded"])
    assert label in (store / "report.html").read_text("utf-8")
    main(["remove", str(store), "--superseded", "--yes"])
    assert rns_dist.load(store)["cell_id"].tolist() == new["cell_id"].tolist()


@pytest.mark.parametrize("order", [1, -1])
def test_after_a_merge_the_latest_source_is_current_wherever_it_ran(store, run, tmp_path, order):
    stores = [tmp_path / name for name in "abc"]
    run(1.5, into=stores[0])
    kept = {
        *run(2.5, into=stores[1], z=2)["cell_id"],
        *run(2.5, into=stores[2], z=3, comment="# a note")["cell_id"],
    }
    rns_dist.merge(stores[::order], store)
    assert current(store) == kept


def test_an_old_formula_that_the_new_code_gives_at_another_setting_is_superseded(store, run):
    run(1, z=(2, 4))
    assert set(run(2, z=(2, 4))["cell_id"]) == current(store)


def test_rules_from_one_factory_do_not_supersede_each_other(store, caplog):
    def make(bonus):
        if bonus > 9:
            extra = 1

        def greedy(run):
            return (run.mean + (extra if bonus > 9 else bonus) / run.count).argmax()

        return greedy

    for bonus in (3, 4, 5):
        sweep(store, "slippage_a", make(bonus), budgets=120, replications=10)
    assert len(current(store)) == 3
    assert "has changed" not in caplog.text

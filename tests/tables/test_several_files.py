import pandas as pd
import pytest

import rns_dist
from rns_dist import InputError
from rns_dist.cli.main import main
from rns_dist.tables import files
from tests.tables.pasting import offered, read


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def written(**contents):
        for name, text in contents.items():
            path = tmp_path / f"{name.replace('__', '/')}.csv"
            path.parent.mkdir(exist_ok=True)
            path.write_text(text.replace("|", "\n"))
        return "**/*.csv"

    return written


def means(source, **keys):
    advice = rns_dist.advise(source, **keys)
    return dict(zip(advice.designs, advice.means, strict=True))


@pytest.mark.parametrize(
    "contents",
    [
        {"a": "cost|1.5|2.5", "b": "cost|3|5"},
        {"a": "1.5|2.5", "b": "3|5"},
        {"a": "rep,cost|1,1.5|2,2.5", "b": "cost,rep|3,1|5,2"},
        {"a": "rep;cost|1;1,5|2;2,5", "b": "rep,cost|1,3.000|2,5.000"},
        {"a__out": "cost|1.5|2.5", "b__out": "cost|3|5"},
        {"x": "plan,cost|a,1.5|b,3", "y": "plan,cost|a,2.5|b,5"},
        {
            "w": "plan,cost|a,1.5",
            "x": "plan,cost|a,2.5",
            "y": "plan,cost|b,3",
            "z": "plan,cost|b,5",
        },
    ],
)
def test_the_files_name_the_designs_where_no_column_does(folder, contents):
    assert means(folder(**contents)) == {"a": 2, "b": 4}


def test_formats_may_be_mixed_and_a_list_keeps_its_order(folder, tmp_path):
    folder(a="cost|1.5|2.5")
    pd.DataFrame({"rep": [1, 2], "cost": [3, 5]}).to_excel("b.xlsx", index=False)
    (tmp_path / "c.json").write_text('[{"cost": 7}, {"cost": 9}]')
    assert read(["c.json", "a.csv", "b.xlsx"], value_column="cost").means == (8, 2, 4)


def test_files_of_wide_tables_are_asked_about(folder):
    pattern = folder(mon="old,new|1.5,3|2.5,5", tue="old,new|3.5,6|0.5,2")
    with pytest.raises(InputError) as caught:
        means(pattern)
    assert "problem.layout=wide" in offered(caught.value)
    assert means(pattern, layout="wide") == {"old": 2, "new": 4}


def test_files_that_number_their_replications_alike_are_asked_about(folder):
    rows = "plan,rep,cost|a,1,{}|a,2,2.5|b,1,{}|b,2,5"
    pattern = folder(x=rows.format(1.25, 3.5), y=rows.format(1.75, 2.5))
    with pytest.raises(InputError, match=r"rows 2 of x\.csv and 2 of y\.csv are the same design"):
        means(pattern)
    assert means(pattern, index=False, value_column="cost") == {"a": 2, "b": 4}
    assert rns_dist.advise(pattern, replication_column="rep", within="last").counts == (4, 4)


def test_a_file_may_be_one_run(folder):
    runs = {"w": ("a", 1.5), "x": ("a", 2.5), "y": ("b", 3), "z": ("b", 5)}
    pattern = folder(
        **{name: "plan,step,loss|{0},0,9|{0},1,{1}".format(*run) for name, run in runs.items()}
    )
    assert means(pattern, replication_column="file", within="last") == {"a": 2, "b": 4}


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (["a.csv", "bad.csv"], r"row 3 of bad\.csv, column 1 \(cost\): 'oops'"),
        (["a.csv", "./a.csv"], "twice"),
        (["a.csv", "bare.csv"], "does not fit the other files"),
        (["a.csv", "none*.csv"], r"none\*\.csv is not allowed"),
        ([], "must name 1 to"),
    ],
)
def test_files_that_do_not_fit_are_refused_by_name(folder, source, message):
    folder(a="cost|1.5|2.5", bad="cost|3|oops|4|6", bare="1.5|2")
    with pytest.raises(InputError, match=message):
        means(source)


@pytest.mark.parametrize(
    ("limit", "value", "message"),
    [("MAX_BYTES", 20, "MiB in all"), ("MAX_CELLS", 5, "cells"), ("MAX_FILES", 1, "files")],
)
def test_the_limits_are_for_all_the_files_together(folder, monkeypatch, limit, value, message):
    pattern = folder(a="cost|1.5|2.5", b="cost|3.5|5.5")
    monkeypatch.setattr(files, limit, value)
    with pytest.raises(InputError, match=message):
        means(pattern)


def test_a_file_whose_name_looks_like_a_pattern_is_that_file(folder):
    folder(**{"t[1]": "A,B|1.5,3|2.5,5", "t1": "A,B|0.5,1|0.25,2"})
    assert means("t[1].csv") == {"A": 2, "B": 4}


def test_a_sweep_takes_a_list_of_files_as_one_problem(folder, store):
    folder(plan_a="cost|1.5|2.5", plan_b="cost|3|5")
    grid = ["algorithm=equal", "budgets=[8]", "replications=20", "cluster.workers=0"]
    main(["run", "problem=table", "problem.path=[plan_a.csv,plan_b.csv]", *grid, f"store={store}"])
    assert rns_dist.load(store)["problem"].tolist() == ["plan"]


@pytest.mark.parametrize(
    "contents",
    [
        {"x": "a|1.5|2.5", "y": "b|3|4|5"},
        {"x": "a,b|1.5,3|,4", "y": "a,b|2.5,5"},
    ],
)
def test_a_design_may_end_early_in_each_wide_file(folder, caplog, contents):
    assert means(folder(**contents), layout="wide") == {"a": 2, "b": 4}
    assert "Skipped" not in caplog.text


def test_wide_files_that_each_number_their_replications_are_offered_as_wide(folder):
    pattern = folder(x="rep,a,b|1,1.5,3.5|2,2.5,4.5", y="rep,a,b|1,1.25,3.25|2,2.75,4.75")
    with pytest.raises(InputError) as asked:
        read(pattern)
    assert "problem.layout=wide problem.index=true" in offered(asked.value)
    assert means(pattern, layout="wide", index=True) == {"a": 2, "b": 4}


def test_files_in_different_units_are_not_compared(folder):
    assert means(folder(a="rep,y|-,s|1,1.5|2,2.5", b="rep,y|-,sec|1,3|2,5")) == {"a": 2, "b": 4}
    with pytest.raises(InputError, match="different units, s under y and ms under y"):
        means(folder(b="rep,y|-,ms|1,3|2,5"))

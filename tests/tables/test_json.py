import json

import pandas as pd
import pytest

import rns_dist
from rns_dist import InputError
from rns_dist.tables.formats import json_records
from tests.tables.pasting import read

WIDE = pd.DataFrame({"A": [1.5, 2.5, 0.5], "B": [3.25, 7.0, 4.0]})
LONG = WIDE.melt(var_name="design", value_name="cost")
LISTS = WIDE.to_dict("list")
ORIENTS = ("records", "columns", "split", "index", "table")
FORMS = {
    **{f"wide, {it}": WIDE.to_json(orient=it) for it in ORIENTS},
    **{f"long, {it}": LONG.to_json(orient=it) for it in ORIENTS},
    "lines": LONG.to_json(orient="records", lines=True),
    "a list for each design": json.dumps({"seed": 2, **LISTS}, indent=2),
    "a list for each column": json.dumps(LONG.to_dict("list")),
    "an object for each design": json.dumps({name: {"times": own} for name, own in LISTS.items()}),
    "lists beside their summaries": json.dumps(
        {
            "results": [
                {
                    "command": name,
                    "mean": sum(own) / 3,
                    "stddev": own[0],
                    "times": own,
                    "codes": [0] * 3,
                }
                for name, own in LISTS.items()
            ]
        }
    ),
    "nested, with tags": "\n".join(
        json.dumps({"config": {"name": design}, "tags": ["x", "y"], "result": {"cost": cost}})
        for design, cost in LONG.itertuples(index=False)
    ),
    "a list of settings": json.dumps(
        [
            {"model": name, "layers": [64, 64], "cost": cost}
            for name, cost in LONG.itertuples(index=False)
        ]
    ),
    "numbers as text": json.dumps({name: list(map(str, own)) for name, own in LISTS.items()}),
    "rows as lists": json.dumps([["A", "B"], *WIDE.to_numpy().tolist()]),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("name", "encoding"), [("t.json", "utf-8"), ("t.txt", "utf-16")])
def test_the_usual_shapes_give_the_same_outputs(tmp_path, form, name, encoding):
    (tmp_path / name).write_text(FORMS[form], encoding)
    problem = read(tmp_path / name)
    assert dict(zip(problem.labels, map(list, problem.values), strict=True)) == LISTS


def test_a_value_beside_a_list_counts_once_and_a_shorter_list_has_no_gaps(tmp_path):
    records = [
        {"d": d, "y": y, "z": y + 1, "loss": [y, 9], "ids": [5, 6, 8]} for d, y in LONG.to_numpy()
    ]
    (path := tmp_path / "t.json").write_text(json.dumps(records))
    assert rns_dist.advise(path, design_column="d", value_column="y").counts == (3, 3)
    assert rns_dist.advise(path, design_column="d", value_column="loss").counts == (6, 6)
    assert rns_dist.advise(path, layout="wide", value_column=["y", "z"]).counts == (6, 6)


def test_a_key_that_a_record_lacks_is_a_missing_output(tmp_path):
    (path := tmp_path / "t.jsonl").write_text(FORMS["lines"] + '{"design": "A", "error": "x"}')
    with pytest.raises(InputError, match=r"row 7, column 2 \(cost\)"):
        read(path)
    assert read(path, missing="skip").means == (1.5, 4.75)


def test_one_of_several_tables_is_named_as_a_sheet(tmp_path, caplog):
    records = LONG.to_dict("records")
    (path := tmp_path / "t.json").write_text(json.dumps({"old": records[:4], "new": records}))
    with pytest.raises(InputError, match=r"problem\.sheet to one of \['old', 'new'\]"):
        read(path)
    assert read(path, sheet="new").means == (1.5, 4.75)
    assert "Only the records under 'new'" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FORMS["lines"][:-9], "not readable as JSON.*line 6"),
        ('{"A": [1, 2], "B": [3, 4], "A": [5, 6]}', "the key 'A' twice"),
        ('{"a.b": 1, "a": {"b": 2}}', "two values that would be called 'a.b'"),
        ("[" * 100_000 + "]" * 100_000, "nested more than 20 deep"),
        ('{"a":' * 21 + "1" + "}" * 21, "nested more than 20 deep"),
        (f'{{"A": [1.5, 1{"0" * 400}, 2], "B": [3, 4, 1]}}', "is not a finite number"),
        ("[]", "is empty"),
        ("// results\n" + FORMS["lines"], "not readable as JSON.*line 1"),
    ],
    ids=[
        "cut short",
        "a key twice",
        "a nested key twice",
        "deep lists",
        "deep objects",
        "a huge number",
        "empty",
        "a comment",
    ],
)
def test_bad_json_is_refused(tmp_path, text, message):
    (tmp_path / "t.json").write_text(text)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "t.json")


@pytest.mark.parametrize(
    "content",
    [
        list(range(200)),
        [{f"key{at}": 1} for at in range(20)],
        {"times": list(range(30)), **{f"key{at}": 1 for at in range(10)}},
    ],
    ids=["many values", "a key for each record", "many keys beside a list"],
)
def test_the_limit_on_cells_counts_the_table_that_json_unfolds_to(tmp_path, monkeypatch, content):
    monkeypatch.setattr(json_records, "MAX_CELLS", 100)
    (tmp_path / "t.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match="at most 5,000,000 cells"):
        read(tmp_path / "t.json")


@pytest.mark.parametrize(
    "text",
    [
        "[run],[a],[b]\n1,1.5,3\n2,2.5,5\n",
        '{"n": 1}\t1.5\n{"n": 1}\t2.5\n{"n": 2}\t3\n{"n": 2}\t5\n',
    ],
)
def test_text_that_only_begins_like_json_is_still_read(tmp_path, text):
    (tmp_path / "t.csv").write_text(text)
    assert read(tmp_path / "t.csv").means == (2, 4)


def test_brackets_within_text_neither_count_as_nesting_nor_hide_it(tmp_path):
    name = '\\"' + "[" * 30 + "\\"
    (path := tmp_path / "t.json").write_text(json.dumps({name: [1.5, 2.5], "B": [3, 5]}))
    assert read(path).labels == (name, "B")
    path.write_text('["]",' * 30 + "1" + "]" * 30)
    with pytest.raises(InputError, match="nested more than 20 deep"):
        read(path)

import pandas as pd
import pytest

from rns_dist import InputError
from rns_dist.problems.build import build_problems
from tests.helpers import assert_agrees, sweep

VALUES = [[1.5, -2.25, 1234.5, 4.0, 0.5], [3.5, 0.125, 7.0]]
CLEAN = "Café,B\n1.5,3.5\n-2.25,0.125\n1234.5,7\n4,\n0.5,\n"
LONG = [(label, value) for label, values in zip("AB", VALUES, strict=True) for value in values]
WIDE = pd.DataFrame({"A": pd.Series(VALUES[0]), "B": pd.Series(VALUES[1])})
FORMS = {
    "clean": CLEAN.encode(),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "code page": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234").encode(),
    "excel hint": ("sep=;\n" + CLEAN.replace(",", ";")).encode(),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"').replace("-", "\u2212").encode(),
    "title": ("Results of 3 March, by line\n\nExported,\n" + CLEAN).encode(),
    "blanks and spaces": CLEAN.replace("\n", " \n,\n").replace(",", " , ").encode(),
    "no header": CLEAN.partition("\n")[2].encode(),
    "short rows": CLEAN.replace(",\n", "\n").encode(),
    "padded as by R": WIDE.to_csv(na_rep="NA").encode(),
    "numbered designs": WIDE.set_axis([10, 20], axis=1).rename_axis("run").to_csv().encode(),
    "long": pd.DataFrame(LONG, columns=["system", "output"]).to_csv().encode(),
    "long, no header": "".join(f"{label}\t{value}\n" for label, value in LONG).encode(),
    "long, numbered": ("value,design\n" + "".join(f"{v},{ord(d)}\n" for d, v in LONG)).encode(),
}


def read(tmp_path, content, **options):
    path = tmp_path / "outputs.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return build_problems({"path": path, **options})[0]


def values_of(problem):
    return [values.tolist() for values in problem.values]


@pytest.mark.parametrize("form", FORMS)
def test_files_as_people_save_them_give_the_clean_problem(tmp_path, form):
    problem = read(tmp_path, FORMS[form])
    assert values_of(problem) == VALUES
    assert problem.id == read(tmp_path, CLEAN).id


def test_workbooks_and_parquet(tmp_path):
    WIDE.to_excel(tmp_path / "t.xlsx", startrow=2, startcol=1)
    WIDE.set_axis([5, 3, 9, 1, 0]).to_parquet(tmp_path / "t.parquet")
    for name in ("t.xlsx", "t.parquet"):
        assert values_of(*build_problems({"path": tmp_path / name})) == VALUES
    with pd.ExcelWriter(tmp_path / "two.xlsx") as book:
        (2 * WIDE).to_excel(book, sheet_name="old")
        WIDE.to_excel(book, sheet_name="new")
    with pytest.raises(InputError, match=r"problem\.sheet"):
        build_problems({"path": tmp_path / "two.xlsx"})
    assert values_of(*build_problems({"path": tmp_path / "two.xlsx", "sheet": "new"})) == VALUES


@pytest.mark.parametrize(
    ("content", "key", "answer", "expected"),
    [
        ("a;b\n1,234;2\n5;6,000\n", "decimal", "comma", [[1.234, 5], [2, 6]]),
        ("a;b\n1.234;2\n5;6.000\n", "decimal", "comma", [[1234, 5], [2, 6000]]),
        ("10,20\n1.5,2.5\n3.5,4.5\n", "header", True, [[1.5, 3.5], [2.5, 4.5]]),
        ("1,0.5\n1,1.5\n2,2.5\n2,3.5\n", "layout", "long", [[0.5, 1.5], [2.5, 3.5]]),
        ("x,a,b\nmon,1,2\ntue,3,4\n", "index", True, [[1, 3], [2, 4]]),
        ("design,u,v\nA,1,2\nA,3,4\nB,5,6\nB,7,8\n", "value_column", "v", [[2, 4], [6, 8]]),
    ],
)
def test_an_ambiguous_file_names_the_key_that_settles_it(tmp_path, content, key, answer, expected):
    with pytest.raises(InputError, match=rf"ambiguous.*problem\.{key}"):
        read(tmp_path, content)
    assert values_of(read(tmp_path, content, **{key: answer})) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("0.125", "oops"), r"row 3, column 2 \(B\): 'oops'"),
        (CLEAN.replace("-2.25", "NaN"), r"row 3, column 1 \(Café\): 'NaN'"),
        (CLEAN.replace("7", "1e999"), r"row 4, column 2"),
        (CLEAN.replace("1.5,3.5", "1.5,3,5"), r"row 2, column 3"),
        ("run,a,b\n1,1.5,2\n2,2.5,3\n3,1,1\nTotal,5,6\n", r"row 5, column 1 \(run\): 'Total'"),
        ("a,b\n1.5,2\n3,\n", "design b needs two or more"),
        ("design,y\nA,n/a\nA,1\nB,2\nB,3\nA,4\n", r"row 2, column 2 \(y\): 'n/a'"),
        ("A,oops\nA,1\nB,2\nB,3\nA,4\n", r"row 1, column 2: 'oops'"),
        ("", "two or more rows"),
    ],
)
def test_a_bad_value_is_named_by_row_and_column(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_it_says_what_was_read(tmp_path, caplog):
    caplog.set_level("INFO", "rns_dist")
    read(tmp_path, FORMS["decimal commas"])
    assert (
        "semicolon-separated, utf-8; decimal commas): Café (5 outputs, mean 247.65)" in caplog.text
    )


def test_outputs_are_resampled_and_the_recorded_means_are_the_truth(store, tmp_path):
    (tmp_path / "t.csv").write_text("a,b\n0,2\n10,2\n0,2\n0,\n")
    (cell,) = sweep(store, {"path": tmp_path / "t.csv"}, "equal", budgets=4, workers=1).itertuples()
    assert_agrees(cell, 0.75**2)
    assert cell.eoc == pytest.approx(0.5 * cell.pfs)

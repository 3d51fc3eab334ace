import io
import shutil
import subprocess

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

import rns_dist
from rns_dist.analysis.overview import TABLES
from rns_dist.cli.main import main
from rns_dist.report import formats
from rns_dist.report.sheets import Entry, Sheet
from tests.report.stores import HOSTILE


@pytest.fixture
def export(reported, capsys):
    def run(*words):
        main(["export", str(reported), *words])
        return capsys.readouterr().out

    return run


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_pdflatex_compiles_every_table_and_every_symbol(export, tmp_path):
    tables = [export("--table", name, "--format", "latex") for name in TABLES]
    assert r"\textbf{1.00}" in tables[0]
    assert r"\toprule" in tables[0]
    symbols = [*map(chr, range(32, 0x180)), *formats.LATEX_SYMBOLS, *formats.GREEK_LETTERS]
    tables.append(
        formats.as_latex(Sheet(["[a]"], [[Entry(it, it, bold=it < "z")] for it in symbols]))
    )
    preamble = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "paper.tex").write_text("\n".join([preamble, *tables, r"\end{document}"]), "utf-8")
    words = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "paper"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1500:]


def test_a_csv_has_every_digit_and_no_formula(export, reported):
    text = export("--table", "compare", "--format=csv", "algorithm=ocba,equal")
    table = pd.read_csv(io.StringIO(text), converters={"difference": float})
    assert set(table["problem"]) == {f"'{HOSTILE}"}
    expected = rns_dist.compare(reported).query("algorithm == 'ocba'")
    assert table["difference"].tolist() == expected["difference"].tolist()
    assert table["difference"].min() < 0


@given(
    st.text("ab _*`|<>&[]()\\!#~$1.", min_size=1).filter(
        lambda text: text == " ".join(text.split())
    )
)
def test_markdown_shows_a_name_as_it_is(name):
    source = formats.as_markdown(Sheet([name, "x"], [[Entry(name), Entry("1")]]))
    tokens = MarkdownIt("commonmark").enable("table").parse(source)
    cells = [[(part.type, part.content) for part in it.children] for it in tokens if it.children]
    assert cells == [[("text", text)] for text in (name, "x", name, "1")]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--table", "leage"], "Did you mean league"),
        (["--format", "pdf"], "Allowed: csv, latex, markdown"),
        (["--table", "compare", "--baseline", "ocba"], "Say which: 'ocba n0=5', 'ocba n0=10'"),
        (["--table", "guarantees", "algorithm=ocba"], "has no rows"),
        (["--output", "no/such/folder/table.tex"], "cannot be written"),
    ],
)
def test_what_cannot_be_exported_is_refused(export, capsys, words, message):
    with pytest.raises(SystemExit, match="2"):
        export(*words)
    assert message in capsys.readouterr().err

import os
import re
import shutil
import subprocess

import pandas as pd
import pytest
from matplotlib.figure import Figure

import rns_dist
from rns_dist.analysis.overview import Overview
from rns_dist.analysis.wu_zhou.observations import FAILS, paper_verdicts
from rns_dist.store.reader import Store
from rns_dist.store.writer import writing
from tests.helpers import INSTANCES, sweep

HOSTILE = r"<b>cost</b> $\oops{ in $"
BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
FIGURES = ["allocation", "parameters", "pcs", "pfs", "pfs_log_log", "spend"]


@pytest.fixture(scope="module")
def reported(tmp_path_factory):
    store = tmp_path_factory.mktemp("report")
    problem = {"name": HOSTILE, "means": [1, 1, 1, 1, 2], "stds": [2, 2, 2, 2, 10]}
    sweep(store, problem, "equal", budgets=30_000, replications=50)
    sweep(store, problem, "ocba", n0=[5, 10], delta=[20, 50], budgets="400..2400+400", report=True)
    return store


def test_it_writes_the_page_the_figures_and_the_tables(reported):
    page = (reported / "report.html").read_text("utf-8")
    assert page.index("Findings") < page.index("<img")
    assert not re.search(r"<script|<link|(src|href)=\"(?!data:)", page)
    crossing = rns_dist.crossings(reported).iloc[0]
    assert (
        f"{crossing.curve}* is overtaken by equal at T={round(crossing.budget, -1):,.0f} (" in page
    )
    assert "Best setting at T=2,400: ocba n0=10" in page
    assert sorted(file.name for file in (reported / "figures").iterdir()) == sorted(
        f"{name}.{kind}" for name in FIGURES for kind in ("png", "pdf")
    )
    pd.testing.assert_frame_equal(
        pd.read_parquet(reported / "analysis/decay_rates.parquet"), rns_dist.decay_rates(reported)
    )


@pytest.mark.skipif(BROWSER is None, reason="no browser is installed")
def test_a_browser_shows_users_names_as_text_and_decodes_every_figure(reported, tmp_path):
    probe = """<script>onload = () => document.body.textContent = JSON.stringify([
        document.querySelector("h3").innerText, document.querySelectorAll("b").length,
        [...document.images].filter(image => image.naturalWidth > 0).length,
        document.documentElement.scrollWidth <= innerWidth])</script>"""
    (tmp_path / "page.html").write_text(
        (reported / "report.html").read_text("utf-8") + probe, "utf-8"
    )
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path}/profile"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    words = [BROWSER, *flags, "--dump-dom", (tmp_path / "page.html").as_uri()]
    shown = subprocess.run(words, capture_output=True, text=True, timeout=120).stdout
    assert r'["&lt;b&gt;cost&lt;/b&gt; $\\oops{ in $",0,6,true]' in shown


@pytest.mark.parametrize("name", rns_dist.plots.__all__)
def test_each_figure_draws_on_the_users_axes(reported, name, tmp_path):
    ax = Figure().subplots()
    assert getattr(rns_dist.plots, name)(reported, ax=ax) is ax
    assert ax.lines or ax.images
    assert HOSTILE in ax.get_title().replace(r"\$", "$")
    ax.figure.savefig(tmp_path / "figure.png")


def test_a_hundred_curves_have_a_short_legend(store):
    sweep(
        store,
        "slippage_b",
        ["ocba", "equal"],
        n0=range(2, 12),
        delta=range(5, 15),
        budgets=[60, 90],
        replications=100,
    )
    ax = rns_dist.plots.pcs(store, ax=Figure().subplots())
    assert len(ax.lines) == 102
    assert [text.get_text() for text in ax.get_legend().texts] == ["equal", "ocba", "equal (exact)"]


def test_an_empty_store_has_a_report(store):
    with writing(Store(store, must_exist=False)):
        assert "no results yet" in (store / rns_dist.write_report(store)).read_text("utf-8")
    assert rns_dist.crossings(store).empty


def test_the_papers_observations_get_verdicts(store):
    algorithms = ["ocba", "ocba_plus", "ocba_d_plus", "ocba_r_plus"]
    sweep(store, INSTANCES[1:], algorithms, budgets=[200, 1000, 3000], replications=3000)
    assert paper_verdicts(Overview(store).curves) == []
    sweep(store, INSTANCES, algorithms, budgets=[200, 1000, 3000], replications=3000)
    verdicts = [verdict.verdict for verdict in paper_verdicts(Overview(store).curves)]
    # As tests/data/ocba_reference.csv shows at T=200.
    assert (verdicts[0], verdicts[3], len(verdicts)) == (FAILS, FAILS, 4)
    assert verdicts[2] != FAILS

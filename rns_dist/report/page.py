"""report.html: one file with no scripts, and nothing to fetch."""

import base64
from collections.abc import Iterable, Iterator
from html import escape
from typing import Any

import pandas as pd

from rns_dist.analysis.overview import Overview
from rns_dist.analysis.wu_zhou.observations import paper_verdicts
from rns_dist.report.figures import Picture
from rns_dist.report.findings import general_findings, name_of, problem_findings, rounded_budget
from rns_dist.support.version import __version__

MOST_ROWS, MOST_PROBLEMS = 600, 54
STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2128; background: #fff;
       max-width: 76rem; margin: 0 auto; padding: 1rem 1.5rem 4rem; overflow-wrap: anywhere }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #d0d7de }
h3 { margin: 1.2rem 0 .2rem }
p, ul { max-width: 58rem; margin: .4rem 0 }
img { max-width: 100% }
figure { margin: 0 }
figcaption, footer { color: #57606a; font-size: .9rem }
footer { margin-top: 2rem }
summary { cursor: pointer; font-weight: 600; margin: .6rem 0 }
.wide { overflow-x: auto }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums }
th, td { text-align: left; vertical-align: top; padding: .25rem .9rem .25rem 0;
         border-bottom: 1px solid #e4e8ec; overflow-wrap: normal }
"""
TABLES = {
    "crossings": ("Crossings", ("baseline", "status", "budget", "ahead_after")),
    "decay_rates": (
        "Decay rates",
        ("law", "rate", "theory_rate", "exponent", "theory_exponent", "cells_without_errors"),
    ),
    "budget_needed": ("Budget for the target PCS", ("pcs", "status", "budget")),
    "best_parameters": ("Best settings, and those as good", ("budget", "pfs", "best")),
}


def page(overview: Overview, pictures: Iterable[Picture], store: str) -> str:
    title = escape(f"rns-dist report: {store}")
    head = (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{title}</title><style>{STYLE}</style><h1>{title}</h1>"
    )
    footer = (
        f"<footer>Written by rns-dist {__version__}. The store's figures/ holds each figure as PNG "
        "and PDF, and analysis/ each table as Parquet.</footer></html>"
    )
    figures = (part for picture in pictures for part in _figure(picture))
    return "\n".join([head, *_findings(overview), *figures, *_tables(overview), footer])


def _findings(overview: Overview) -> Iterator[str]:
    yield "<h2>Findings</h2>"
    yield from (f"<p>{escape(sentence)}</p>" for sentence in general_findings(overview))
    for problem in list(overview.problems)[:MOST_PROBLEMS]:
        items = (f"<li>{escape(sentence)}</li>" for sentence in problem_findings(overview, problem))
        yield f"<h3>{escape(problem)}</h3><ul>{''.join(items)}</ul>"
    if len(overview.problems) > MOST_PROBLEMS:
        yield f"<p>The tables cover {len(overview.problems) - MOST_PROBLEMS:,} more problems.</p>"
    if verdicts := paper_verdicts(overview.curves):
        yield "<h2>Wu and Zhou's four observations</h2>"
        yield _table(("claim", "verdict", "evidence"), verdicts)


def _figure(picture: Picture) -> Iterator[str]:
    source = f"data:image/png;base64,{base64.b64encode(picture.png).decode()}"
    yield f'<h2>{picture.title}</h2><figure><img alt="{picture.title}" src="{source}">'
    yield f"<figcaption>{escape(picture.caption)}</figcaption></figure>"


def _tables(overview: Overview) -> Iterator[str]:
    yield "<h2>Tables</h2>"
    curves = {(curve.problem.id, curve.label): curve for curve in overview.curves}
    for name, (title, columns) in TABLES.items():
        frame = overview.tables[name]
        frame = frame[frame["as_good"]] if "as_good" in frame else frame
        rows = []
        for row in frame.head(MOST_ROWS).to_dict("records"):
            curve = curves[row["problem_id"], row["curve"]]
            rows.append(
                [curve.problem_label, name_of(curve), *(_cell(row, key) for key in columns)]
            )
        if rows:
            cut = f" (the first {MOST_ROWS} of {len(frame):,} rows)" * (len(frame) > MOST_ROWS)
            header = ["problem", "curve", *(column.replace("_", " ") for column in columns)]
            yield f"<details><summary>{title}{cut}</summary>{_table(header, rows)}</details>"


def _cell(row: dict[Any, Any], key: str) -> str:
    def text(value: Any) -> str:
        if pd.isna(value):
            return ""
        if isinstance(value, float):
            return rounded_budget(value) if key == "budget" else f"{value:.3g}"
        return {True: "yes", False: "no"}[value] if isinstance(value, bool) else str(value)

    low, high = row.get(f"{key}_low"), row.get(f"{key}_high")
    return text(row[key]) + ("" if pd.isna(low) else f" ({text(low)} to {text(high)})")


def _table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    def line(tag: str, cells: Iterable[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

    body = "".join(line("td", row) for row in rows)
    return f'<div class="wide"><table>{line("th", header)}{body}</table></div>'

"""Reading tables at the size limit, beside pandas reading the same file."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.process_tree import measure

OURS = "from rns_dist.problems.build import build_problems as read; read({{'path': {!r}}} | {})"
PANDAS = "import pandas; pandas.read_{}({!r})"


def tables() -> dict[str, tuple[pd.DataFrame, dict[str, object]]]:
    """Each has about 5,000,000 cells, and comes with the keys that it needs."""
    rng, rows = np.random.default_rng(0), 2_499_999

    def wide(height: int, width: int, digits: int, prefix: str = "design") -> pd.DataFrame:
        return pd.DataFrame(rng.normal(50, 5, (height, width)).round(digits)).add_prefix(prefix)

    long = {"design": rng.integers(100, size=rows), "wait": rng.normal(size=rows).round(12)}
    return {
        "10_designs.csv": (wide(499_999, 10, 6), {}),
        "10000_designs.csv": (wide(499, 10_000, 6), {}),
        "long.csv": (pd.DataFrame(long), {}),
        "rows.csv": (wide(49, 99_999, 5, "seed"), {"layout": "rows", "index": False}),
        "10_designs.parquet": (wide(499_999, 10, 17), {}),
        "10_designs.xlsx": (wide(499_999, 10, 3), {}),
    }


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name, (frame, keys) in tables().items():
            path = Path(folder, name)
            kind = {".csv": "csv", ".parquet": "parquet", ".xlsx": "excel"}[path.suffix]
            getattr(frame, f"to_{kind}")(path, index=False)
            ours = measure([sys.executable, "-c", OURS.format(str(path), keys)])
            theirs = measure([sys.executable, "-c", PANDAS.format(kind, str(path))])
            print(f"{name}: {ours}; {ours.wall / theirs.wall:.1f} times pandas' time")

"""`make bench`, or `make bench ONLY="peers scaling"`. Run it on an otherwise idle machine."""

import importlib
import os
import sys

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

for name in sys.argv[1:] or ("peers", "scaling", "whole_runs", "driver", "tables", "merging"):
    module = importlib.import_module(f"benchmarks.{name}")
    print(f"\n== {name}: {module.__doc__.splitlines()[0]}", flush=True)
    module.main()

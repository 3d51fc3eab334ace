"""Many designs, costly rules, a trivial simulator and the first run, each beside its yardstick."""

import heapq
import math
import os
import platform
import re
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks.common import cells_of, count_errors, timed
from benchmarks.process_tree import measure


def seconds_each(k, algorithm, replications, **keys):
    """On slippage with a gap of 0.1 deviations, at 100 samples a design. Also the PCS."""
    problem = {"kind": "slippage", "k": k, "gap": 0.1, "std": 1}
    cells = cells_of(problem, algorithm, samples_per_design=100, **keys)
    count_errors(cells, 10)
    seconds, errors = timed(lambda: count_errors(cells, replications))
    return seconds / replications, 1 - errors / replications


def numpy_halving(k, rng):
    means, rounds = np.append(np.zeros(k - 1), 0.1), math.ceil(math.log2(k))
    for _ in range(rounds):
        noise = rng.standard_normal((len(means), 100 * k // (len(means) * rounds)))
        means = means[np.argsort(-means - noise.mean(axis=1))[: math.ceil(len(means) / 2)]]
    return means[0] > 0


def heap_greedy(k, rng):
    means = np.append(np.zeros(k - 1), 0.1)
    first = means + rng.standard_normal((k, 80)).mean(axis=1)
    heap = list(zip((-first).tolist(), [80] * k, means.tolist(), strict=True))
    heapq.heapify(heap)
    for noise in rng.standard_normal(20 * k).tolist():
        negated, count, mean = heap[0]
        heapq.heapreplace(heap, ((negated * count - mean - noise) / (count + 1), count + 1, mean))
    return heap[0][2] > 0


def many_designs():
    rng = np.random.default_rng(0)
    for name in ("sequential_halving", "successive_rejects"):
        small, large = (seconds_each(k, name, runs)[0] for k, runs in ((1000, 800), (10_000, 80)))
        print(f"{name}: {large * 1e3:.1f} ms at K=10,000, {large / small:.1f} times K=1,000's.")
        if name == "sequential_halving":
            theirs = timed(lambda: numpy_halving(10_000, rng), repeats=10)[0]
            print(f"  A NumPy loop takes {theirs / large:.2f} times as long.")
    ours, _ = seconds_each(65_536, "explore_first_greedy", 20, alpha0=0.8)
    theirs = timed(lambda: heap_greedy(65_536, rng), repeats=3)[0]
    print(
        f"explore_first_greedy at K=65,536: {ours:.2f} s;",
        f"a heap takes {theirs / ours:.1f} times that.",
    )


def costly_rules():
    def seconds(name):
        cells = cells_of("equal_variances", name, budgets=4000)
        return timed(lambda: count_errors(cells, 800), repeats=3)[0]

    usual = seconds("ocba_d")
    for name in ("knowledge_gradient", "top_two_thompson", "hedged"):
        print(f"A step of {name} takes {seconds(name) / usual:.1f} times ocba_d's.")


def trivial(design, rng):
    return rng.normal(design, 1)


def simulator():
    rng = np.random.default_rng(0)
    bare = timed(lambda: [trivial(1.0, rng) for _ in range(100_000)], repeats=3)[0]
    cells = cells_of({"simulate": trivial, "designs": 5, "means": range(5)}, "equal", budgets=500)
    swept = timed(lambda: count_errors(cells, 200), repeats=3)[0]
    print(
        f"A trivial simulator's call: {swept * 10:.1f} µs, {swept / bare:.1f} times the bare one."
    )


def _run(line):
    with tempfile.TemporaryDirectory() as store:
        return measure([sys.executable, "-m", "rns_dist", "run", *line.split(), f"store={store}"])


def whole_runs():
    line = "problem=slippage problem.k=100000 problem.std=10 samples_per_design=100 replications=10"
    print("K=100,000:", _run(f"{line} algorithm=equal,sequential_halving,explore_first_greedy"))
    line = "problem=equal_variances algorithm=ocba_d_plus budgets=4000 replications=1000"
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, RNS_DIST_CACHE=cache):
        first, warm = _run(line).wall, _run(line).wall
    print(f"A first run of one cell takes {first:.1f} s, {first / warm:.1f} times a warm one.")


def main():
    info = Path("/proc/cpuinfo").read_text() if os.path.exists("/proc/cpuinfo") else ""
    name = re.search(r"model name\s*: (.*)", info)
    print(name[1] if name else platform.processor(), "with AVX-512" if "avx512f" in info else "")
    for part in (many_designs, costly_rules, simulator, whole_runs):
        part()

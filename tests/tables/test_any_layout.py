"""One random experiment, written in every layout, is read right or refused, and never misread."""

import itertools

import numpy as np
import pandas as pd
import pytest

from rns_dist import InputError
from tests.tables.pasting import read, readings_of

FACTORS = {
    "policy": ["fifo", "lifo", "random", "edd"],
    "site": ["north", "south", "east"],
    "servers": [1, 2, 3, 4],
    "beds": [10, 20, 40],
    "rate": [0.25, 0.5, 0.75],
}
METRICS = ["wait", "cost", "Served", "gini", "[Q].AvgLength"]
REPLICATIONS = ["rep", "Replication", "run", "Rep#", "iteration", "seed"]
ROW_COUNTERS = ["", "index", "[run number]", "RunId", "random_seed", "tally"]


class Experiment:
    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        names = rng.choice(list(FACTORS), rng.integers(1, 3), replace=False)
        self.factors = {name: FACTORS[name][: rng.integers(2, 5)] for name in names}
        self.designs = list(itertools.product(*self.factors.values()))
        self.metrics = list(rng.choice(METRICS, rng.integers(1, 3), replace=False))
        self.size = int(rng.choice([5, 8, 20, 40]))
        shape = len(self.designs), self.size
        means = rng.uniform(5, 30, (len(self.designs), 1))
        self.outputs = {
            metric: rng.poisson(means, shape)
            if rng.random() < 0.25
            else rng.normal(means, 2, shape).round(3)
            for metric in self.metrics
        }
        self.labels = ["-".join(map(str, ("d", *design))) for design in self.designs]

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def insert(self, frame, name, values):
        frame.insert(self.rng.integers(len(frame.columns) + 1), name, values)

    def with_counters(self, frame):
        for name in self.rng.choice(ROW_COUNTERS, self.rng.integers(3), replace=False):
            seeds = self.rng.choice(10**9, len(frame), replace=False)
            numbers = np.arange(len(frame)) + self.rng.integers(2)
            self.insert(frame, name, seeds if "seed" in name else numbers)
        return frame

    def long(self, stacked=False):
        frame = pd.DataFrame(
            np.repeat(np.array(self.designs, object), self.size, 0), columns=[*self.factors]
        )
        numbers = np.tile(np.arange(self.size), len(self.designs))
        if self.rng.random() < 0.8:
            frame[self.pick(REPLICATIONS)] = numbers + self.rng.integers(2)
        if self.rng.random() < 0.3:
            frame["horizon"] = 1000
        described = list(frame.columns)
        frame = frame.assign(**{name: values.ravel() for name, values in self.outputs.items()})
        order = self.pick([numbers * 0, numbers, self.rng.permutation(len(frame))])
        frame = frame.iloc[np.argsort(order, kind="stable")]
        if stacked:
            frame = frame.melt(described, var_name=self.pick(["Response", "variable", "what"]))
        return self.with_counters(frame[self.rng.permutation(frame.columns)].reset_index(drop=True))

    def stacked(self):
        return self.long(stacked=True)

    def wide(self):
        frame = pd.DataFrame(self.outputs[self.metrics[0]].T, columns=self.labels)
        if self.rng.random() < 0.5:
            self.insert(frame, self.pick(REPLICATIONS), np.arange(self.size) + 1)
        return self.with_counters(frame)

    def rows(self):
        stem = self.pick(["seed{}", "rep_{}", "split{}_test_score", "Run {}"])
        frame = pd.DataFrame(
            self.outputs[self.metrics[0]], columns=map(stem.format, range(self.size))
        )
        if self.rng.random() < 0.5:
            self.insert(frame, "mean", frame.mean(axis=1))
        settings = pd.DataFrame(self.designs, columns=[*self.factors])
        return pd.concat([settings, frame], axis=1)

    def is_right(self, problem):
        found = sorted(sorted(values) for values in problem.values)
        return any(found == sorted(map(sorted, outputs)) for outputs in self.outputs.values())


@pytest.mark.parametrize("seeds", [range(40), pytest.param(range(40, 450), marks=pytest.mark.slow)])
@pytest.mark.parametrize("layout", ["wide", "long", "stacked", "rows"])
def test_it_is_read_right_or_refused_with_keys_that_read_it_right(tmp_path, layout, seeds):
    path, asked = tmp_path / "experiment.csv", 0
    for seed in seeds:
        experiment = Experiment(seed)
        getattr(experiment, layout)().to_csv(path, index=False)
        found = readings_of(path)
        asked += "" not in found
        assert any(map(experiment.is_right, found.values())), (seed, list(found))
    assert asked < len(seeds), "it should need no keys for some"


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("family", ["normal", "rounded", "poisson", "bernoulli"])
def test_an_ordinary_wide_table_needs_no_keys(tmp_path, family, header):
    asked = []
    for seed in range(100):
        rng = np.random.default_rng(seed)
        means = rng.uniform(2, 8, rng.integers(2, 9))
        shape = rng.choice([10, 30, 200]), len(means)
        outputs = {
            "normal": rng.normal(means, 2, shape),
            "rounded": rng.normal(means, 2, shape).round(1),
            "poisson": rng.poisson(means, shape),
            "bernoulli": rng.binomial(1, means / 10, shape),
        }[family]
        names = ["base", "extra till", "fast lane", "kiosk", "app", "both", "none", "late"]
        frame = pd.DataFrame(outputs, columns=names[: len(means)])
        frame.to_csv(tmp_path / "t.csv", index=False, header=header)
        try:
            assert np.array_equal(read(tmp_path / "t.csv").values, outputs.T), seed
        except InputError as error:
            asked.append((seed, str(error)))
    # Counts can fall into a plan's order by chance, which the reader allows once in 100 tables.
    assert len(asked) <= (3 if family in ("poisson", "bernoulli") else 0), asked

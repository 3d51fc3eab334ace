"""Real selections: the speed of workers, the price of batches, and how well "sure" holds.

Name parts as arguments to run only those: speed, batches, calibration.
"""

import logging
import sys
import tempfile
import time

import numpy as np

import rns_dist
from rns_dist.analysis.wu_zhou import INSTANCES
from rns_dist.selection.running import Run
from rns_dist.selection.state import State
from rns_dist.support.user_code import Imports

STATED = {"80%": (0.75, 0.85), "90%": (0.87, 0.93), "99%": (0.98, 0.997)}


def _sleeping(design, rng):
    time.sleep(0.1)
    return rng.normal(design, 3)


def _busy(design, rng):
    end = time.thread_time() + 0.02
    while time.thread_time() < end:
        pass
    return rng.normal(design, 3)


def _seconds_per_call(model, budget, workers, is_stored):
    """Over the last two thirds of the calls, which leaves start-up out."""
    times = []
    with tempfile.TemporaryDirectory() as folder:
        store = folder if is_stored else None
        run = Run(State(5, budget, "hedged", batch="auto"), model, Imports())
        run.to_the_end(workers, None, store, lambda news: times.append(time.perf_counter()))
    times = times[1:]  # the first news is that it is starting
    first = 15 + 8 * (budget // 24)  # the end of a round
    return (times[budget - 1] - times[first - 1]) / (budget - first)


def speed():
    for model, workers, budgets in ((_sleeping, 8, (39, 600)), (_busy, 2, (159, 600))):
        for is_stored in (False, True):
            alone = _seconds_per_call(model, budgets[0], 0, is_stored)
            gain = alone / _seconds_per_call(model, budgets[1], workers, is_stored)
            print(f"{model.__name__}, {is_stored=}: {workers} workers gain {gain:.2f} times.")


def batches():
    with tempfile.TemporaryDirectory() as store:
        keys = {"batch": [None, "auto"], "budgets": "300..7000x1.15", "replications": 20_000}
        rns_dist.sweep(list(INSTANCES), "hedged", store=store, report=False, workers=0, **keys)
        for pcs in (0.9, 0.95, 0.99):
            needed = rns_dist.budget_needed(store, pcs).pivot(
                index="problem", columns="curve", values="budget"
            )
            print(pcs, (needed["hedged batch=auto"] / needed["hedged"]).round(3).to_dict())


def _one_selection(seed, noise, **keys):
    """K from 3 to 10, means N(0, 1), deviations from 1 to 4. Returns its claim, and the truth."""
    rng = np.random.default_rng(seed)
    k = rng.integers(3, 11)
    means, stds, budget = rng.normal(size=k), rng.uniform(1, 4, k), int(rng.integers(20, 60) * k)
    selector = rns_dist.Selector(
        k, 1500 if keys else budget, "hedged", batch="auto", seed=seed, **keys
    )
    while asked := selector.ask():
        for design, z in zip(asked, noise(rng, len(asked)), strict=True):
            selector.tell(design, means[design] + stds[design] * z)
    choice = selector.result()
    return choice.chance_best, choice.best == means.argmax()


def calibration(selections=3000):
    noises = {
        "normal": lambda rng, n: rng.normal(size=n),
        "skewed to the right": lambda rng, n: rng.exponential(size=n) - 1,
        "skewed to the left": lambda rng, n: 1 - rng.exponential(size=n),
    }
    for name, noise in noises.items():
        claims, right = np.array([_one_selection(seed, noise) for seed in range(selections)]).T
        for stated, (low, high) in STATED.items():
            _print_share(
                f"{name}, about {stated}", claims, right, (low <= claims) & (claims <= high)
            )
    for confidence in (0.8, 0.9, 0.99):
        runs = (
            _one_selection(seed, noises["normal"], confidence=confidence)
            for seed in range(selections // 6)
        )
        claims, right = np.array(list(runs)).T
        _print_share(f"stopped at {confidence}", claims, right, claims >= confidence)


def _print_share(name, claims, right, among):
    print(
        f"{name}: stated {claims[among].mean():.3f}, right {right[among].mean():.3f} of",
        among.sum(),
        flush=True,
    )


def main():
    logging.disable(logging.WARNING)
    parts = {"speed": speed, "batches": batches, "calibration": calibration}
    for name in sys.argv[1:] if __name__ == "__main__" and sys.argv[1:] else parts:
        parts[name]()


if __name__ == "__main__":
    main()

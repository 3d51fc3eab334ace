"""Real selections: the speed of workers, and the price of batches.

Name parts as arguments to run only those: speed, batches.
"""

import logging
import sys
import tempfile
import time

import rns_dist
from rns_dist.analysis.wu_zhou import INSTANCES
from rns_dist.selection.running import Run
from rns_dist.selection.state import State
from rns_dist.support.user_code import Imports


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


def main():
    logging.disable(logging.WARNING)
    parts = {"speed": speed, "batches": batches}
    for name in sys.argv[1:] if __name__ == "__main__" and sys.argv[1:] else parts:
        parts[name]()


if __name__ == "__main__":
    main()

"""KN against a NumPy loop, and the price of aiming at the top m."""

import numpy as np

from benchmarks.common import cells_of, count_errors, timed

K, GAP, STD, N0, ALPHA = 100, 0.1, 0.5, 50, 0.05


def numpy_kn(replications):
    """One replication at a time, on the survivors only. Returns the errors and the mean spend."""
    rng, errors, spent = np.random.default_rng(0), 0, 0
    h2 = (N0 - 1) * ((2 * ALPHA / (K - 1)) ** (-2 / (N0 - 1)) - 1)
    for _ in range(replications):
        means = np.append(np.zeros(K - 1), GAP)
        first = rng.normal(means, STD, (N0, K))
        covariance, totals, r = np.cov(first.T), first.sum(axis=0), N0
        variance = covariance.diagonal()
        width = h2 * (variance + variance[:, None] - 2 * covariance) / (2 * GAP)
        spent += K * N0
        while True:
            kept = totals >= (totals - np.maximum(0, width - r * GAP / 2)).max(axis=1)
            if not kept.all():
                means, totals, width = means[kept], totals[kept], width[np.ix_(kept, kept)]
            if len(means) == 1:
                break
            totals += means + STD * rng.standard_normal(len(means))
            r, spent = r + 1, spent + len(means)
        errors += means[0] != GAP
    return errors, spent / replications


def kn():
    problem = {"kind": "slippage", "k": K, "gap": GAP, "std": STD}
    cells = cells_of(problem, "kn", tolerance=GAP, n0=N0, budgets=10**7)
    ours, errors = timed(lambda: count_errors(cells, 2000), repeats=3)
    theirs, (their_errors, spent) = timed(lambda: numpy_kn(200), repeats=3)
    print(
        f"kn at K={K}: {ours / 2:.2f} ms a replication, PCS {1 - errors / 2000:.3f}. NumPy: "
        f"{theirs * 5:.2f} ms, PCS {1 - their_errors / 200:.3f}, {spent:,.0f} samples. "
        f"Ratio {theirs * 10 / ours:.1f}."
    )


def top_m():
    for name in ("bold", "aoap", "ocba_m", "successive_rejects"):
        times = []
        for top in (1, 5):
            cells = cells_of({"kind": "random", "k": 20}, name, top=top, budgets=2600)
            times.append(timed(lambda cells=cells: count_errors(cells, 4000), repeats=3)[0])
        print(
            f"{name} at K=20: {times[0] * 250:.0f} µs a replication, and {times[1] * 250:.0f} "
            f"for the top 5. Ratio {times[1] / times[0]:.1f}."
        )


def main():
    kn()
    top_m()

"""Time `riskfixk.book` against arch's fits: python -m backtests.book_speed

Each size runs in a process of its own, so that its peak memory is its own. The books are long and
short, in ten groups, on ten years of simulated returns. Its figures are in docs/performance.md.
"""

import argparse
import multiprocessing
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from statistics import median

import numpy as np
import pandas as pd

import riskfixk as rk

DAYS = 2500
ROUNDS = 3


def simulated_book(count, days=DAYS):
    """Return the returns, positions and groups of assets that share one GARCH factor."""
    rng = np.random.default_rng(0)
    news, variance = rng.standard_t(6, days) * np.sqrt(4 / 6), np.ones(days)
    for t in range(1, days):
        variance[t] = 0.02 + (0.08 * news[t - 1] ** 2 + 0.90) * variance[t - 1]
    returns = rng.standard_t(6, (count, days))
    returns += rng.uniform(0.5, 1.5, (count, 1)) * news
    returns *= 0.009 * np.sqrt(variance)
    names = [f"Asset {number}" for number in range(count)]
    frame = pd.DataFrame(
        returns.T, pd.bdate_range(end="2024-12-31", periods=days), names, copy=False
    )
    groups = pd.Series([f"Sector {number % 10}" for number in range(count)], names)
    return frame, pd.Series(rng.normal(50_000, 100_000, count).round(), names), groups


def arch_fit_seconds(clock):
    from arch import arch_model

    percent = 100 * rk.datasets.load("sp500").to_numpy()
    times = []
    for first in range(0, 4000, 100):
        start = clock()
        arch_model(percent[first : first + 1000], mean="AR", lags=1).fit(disp="off").forecast()
        times.append(clock() - start)
    return median(times)


def measure(count, horizon, clock, n_jobs):
    """Return the median seconds of a book, and the peak memory of the process in GB."""
    warnings.simplefilter("ignore", rk.RiskfixkWarning)
    returns, positions, groups = simulated_book(count)
    rk.book(returns.iloc[:, :2], positions[:2], horizon=horizon)  # loads the compiled code
    times = []
    for _ in range(ROUNDS):
        start = clock()
        rk.book(returns, positions, horizon=horizon, groups=groups, n_jobs=n_jobs)
        times.append(clock() - start)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return median(times), peak / (1e9 if sys.platform == "darwin" else 1e6)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cpu", action="store_true", help="processor time on one thread")
    parser.add_argument("--largest", type=int, default=10_000, help="the most positions to try")
    options = parser.parse_args()
    clock, n_jobs = (time.process_time, 1) if options.cpu else (time.perf_counter, None)
    fit = arch_fit_seconds(clock)
    print(f"One arch fit: {1000 * fit:.1f} ms\n")
    print("| Positions | Horizon | Seconds | arch fits | Peak memory |\n|---:|---:|---:|---:|---:|")
    for count, horizon in ((100, 1), (1000, 1), (10_000, 1), (1000, 10)):
        if count <= options.largest:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                seconds, peak = pool.submit(measure, count, horizon, clock, n_jobs).result()
            print(
                f"| {count:,} | {horizon} | {seconds:.2f} | {seconds / fit:.0f} | {peak:.2f} GB |"
            )


if __name__ == "__main__":
    main()

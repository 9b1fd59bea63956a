"""Measure how time and memory grow with the number of assets and days.

    python -m backtests.scale [ASSETSxDAYS ...]

Each size runs `rolling` with its defaults on simulated GARCH returns, in a process of its own.
DAYS counts the days forecast, after a first window of 1,000. Peak memory needs Linux or macOS.
"""

import multiprocessing
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import riskfixk as rk

WINDOW = 1000
SIZES = ("5x5000", "5x50000", "50x5000", "500x5000")


def simulate(assets, days):
    returns = np.random.default_rng(0).standard_t(6, (days, assets)) / np.sqrt(1.5)
    variance = np.ones(assets)
    for today in returns:
        today *= np.sqrt(variance)
        variance = 0.02 + 0.09 * today**2 + 0.89 * variance
    return pd.DataFrame(returns / 100, index=pd.date_range("1850-01-01", periods=days))


def measure(size):
    warnings.simplefilter("ignore", rk.RiskfixkWarning)
    assets, days = map(int, size.split("x"))
    returns = simulate(assets, WINDOW + days)
    rk.rolling(returns.iloc[: WINDOW + 8, 0])  # loads the compiled code and the tables
    wall, cpu = time.perf_counter(), time.process_time()
    table = rk.rolling(returns, progress=False)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    return f"| {assets} | {days:,} | {len(table):,} | {wall:.1f} s | {cpu:.1f} s | {peak:.2f} GB |"


def main():
    print("| Assets | Days | Rows | Time | CPU time | Peak memory |\n" + "|---" * 6 + "|")
    for size in sys.argv[1:] or SIZES:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            print(fresh.submit(measure, size).result(), flush=True)


if __name__ == "__main__":
    main()

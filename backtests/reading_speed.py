"""Time `read_returns` against pandas' `read_csv`, on simulated prices.

    python -m backtests.reading_speed [ASSETSxDAYS ...]

Each figure is the least CPU time of five runs, taken in turns. The assets get new names in each
run, so that nothing that was learnt about a header is used again.
"""

import itertools
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import riskfixk as rk

SIZES = ("100x2500", "1000x250", "1000x2500")
RUNS = 5
PREFIXES = itertools.count(10)


def prices(assets, days):
    rng = np.random.default_rng(0)
    levels = rng.uniform(20, 300, assets) * np.exp(rng.normal(0, 0.01, (days, assets)).cumsum(0))
    dates = pd.bdate_range("1990-01-01", periods=days, name="date")
    names = pd.Index([f"S_{i}" for i in range(assets)], name="ticker")
    return pd.DataFrame(levels.round(4), dates, names)


def with_young_assets(frame):
    """Leave every other asset empty for the first half of the days."""
    frame = frame.copy()
    frame.iloc[: len(frame) // 2, 1::2] = np.nan
    return frame


LAYOUTS = {
    "wide": lambda frame: frame,
    "wide, with gaps": with_young_assets,
    "long": lambda frame: frame.stack().rename("close"),
}


def seconds(read, path):
    start = time.process_time()
    read(path)
    return time.process_time() - start


def measure(layout, size, path):
    assets, days = map(int, size.split("x"))
    text = LAYOUTS[layout](prices(assets, days)).to_csv()
    times = []
    for _ in range(RUNS):
        path.write_text(text.replace("S_", f"S{next(PREFIXES)}"))
        times.append([seconds(pd.read_csv, path), seconds(rk.read_returns, path)])
    pandas, ours = np.min(times, axis=0)
    cells = [layout, f"{assets:,}", f"{days:,}", f"{pandas:.2f} s", f"{ours:.2f} s"]
    return f"| {' | '.join(cells)} | {ours / pandas:.1f} |"


def main():
    warnings.simplefilter("ignore", rk.RiskfixkWarning)
    print("| Layout | Assets | Days | pandas | riskfixk | Ratio |\n" + "|---" * 6 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for layout in LAYOUTS:
            for size in sys.argv[1:] or SIZES:
                print(measure(layout, size, Path(folder) / "prices.csv"), flush=True)


if __name__ == "__main__":
    main()

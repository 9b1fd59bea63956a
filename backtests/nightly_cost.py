"""What one night's update costs.

    python -m backtests.nightly_cost [--assets 1000] [--days 2500] [--book]

The history has ``days`` forecasts of each asset, after a first window of 1,000 returns, and a night
is set beside recomputing it. With ``--book``, it is that of a book whose quantities all change
every night, for ``days`` and for a tenth of them, and a night is set beside `riskfixk.book`.
"""

import argparse
import shutil
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import riskfixk as rk
from riskfixk.nightly.briefing import brief
from riskfixk.nightly.history_file import update_file
from riskfixk.nightly.request import Request

WINDOW = 1000


def simulated_returns(assets: int, days: int) -> pd.DataFrame:
    """Return GARCH(1,1) series with Student t shocks."""
    shocks = np.random.default_rng(0).standard_t(6, (days, assets)) / np.sqrt(1.5)
    returns, variance = np.empty_like(shocks), np.full(assets, 1e-4)
    for day, shock in enumerate(shocks):
        returns[day] = np.sqrt(variance) * shock
        variance = 2e-6 + 0.08 * returns[day] ** 2 + 0.9 * variance
    names = [f"S{number:04}" for number in range(assets)]
    return pd.DataFrame(returns, pd.bdate_range(end="2025-12-31", periods=days), names)


def timed(work: Callable[[], object]) -> tuple[object, np.ndarray]:
    """Return the result, and the seconds on the clock and of the processors."""
    began = np.array([time.perf_counter(), time.process_time()])
    result = work()
    return result, np.array([time.perf_counter(), time.process_time()]) - began


def book_costs(returns: pd.DataFrame, days: int, folder: str) -> str:
    """Return a row of the table for a history of so many nights, in processor time."""
    prices = (100 * (1 + returns[-WINDOW - days - 2 :]).cumprod()).round(4)
    returns, closes = rk.to_returns(prices), prices.index[-days - 2 :]
    amounts = np.random.default_rng(1).integers(-2000, 10_000, (len(closes), prices.shape[1]))
    wide = pd.DataFrame(amounts, closes, prices.columns).rename_axis("date")
    dated = wide[:-1].reset_index().melt("date", var_name="asset", value_name="quantity")
    path, copy = Path(folder, f"{days}.parquet"), Path(folder, "tonight.parquet")
    model = {"volatility": "robust", "methods": "gpd-pooled", "n_jobs": 1}
    for close in (closes[-min(days, 250) - 2], closes[-2]):  # the last year is kept by position
        rk.update(path, returns[:close], positions=dated, prices=prices, start=closes[1], **model)

    held, limits = {"positions": wide.iloc[-1], "prices": prices}, {"limits": "ucits", "nav": 1e9}
    request = Request(returns, model, held, limits=limits)
    work = {
        "book": lambda: rk.book(returns, **held, **limits, **model),
        "night": lambda: update_file(shutil.copy(path, copy), request),
        "briefed": lambda: brief(update_file(shutil.copy(path, copy), request)),
    }
    rounds = [[timed(each)[1][1] for each in work.values()] for _ in range(3)]
    book, night, briefed = np.median(rounds, axis=0)
    cells = [f"{seconds:.1f} s ({seconds / book:.1f} books)" for seconds in (night, briefed)]
    return f"| {days:,} | {copy.stat().st_size / 1e6:.1f} MB | {book:.1f} s | {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--assets", type=int, default=1000)
    parser.add_argument("--days", type=int, default=2500)
    parser.add_argument("--jobs", type=int, default=None)
    parser.add_argument("--book", action="store_true")
    args = parser.parse_args()
    warnings.simplefilter("ignore", rk.RiskfixkWarning)
    returns = simulated_returns(args.assets, WINDOW + args.days + 1 + args.book)
    speed = {"n_jobs": args.jobs, "progress": False}
    rk.forecast(returns.iloc[:, :2], **speed)  # loads the compiled code
    if args.book:
        print("| Nights | File | book | A night | With its briefing |\n" + "|---:" * 5 + "|")
        with tempfile.TemporaryDirectory() as folder:
            for days in (args.days // 10, args.days):
                print(book_costs(returns, days, folder), flush=True)
        return

    costs = {}
    table, costs["rolling, the whole history"] = timed(lambda: rk.rolling(returns[:-1], **speed))
    history = rk.update(table, returns[:-1], **speed)
    del table
    _, costs["update of a table"] = timed(partial(rk.update, history, returns, **speed))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "history.parquet")
        rk.write_forecasts(history, path)
        print(f"{len(history):,} rows, {path.stat().st_size / 1e6:,.0f} MB as Parquet")
        del history, _  # a nightly job starts with the file alone, not with two copies in memory
        _, costs["update of a Parquet file"] = timed(lambda: rk.update(path, returns, **speed))

    print(f"{'':28}{'clock':>9}{'share':>8}{'CPU':>9}{'share':>8}")
    whole = costs["rolling, the whole history"]
    for name, cost in costs.items():
        cells = [f"{s:>8.1f}s{share:>8.1%}" for s, share in zip(cost, cost / whole, strict=True)]
        print(f"{name:28}" + "".join(cells))


if __name__ == "__main__":
    main()

"""How often a backtest's warnings fire: python -m backtests.validation.false_alarms FOLDER ...

Each folder holds market data as for the market study; without one, arch's samples are used. Every
series is cut into stretches of 250 and of 1,000 days, for a long and a short position. Each model
is tested as it should be, and with every VaR one day early.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from backtests import markets
from backtests.size_and_power import markdown
from riskfixk.validation.inputs.sanity_checks import looks_ahead, looks_reversed
from riskfixk.validation.series import Record

LEVEL, NORMAL_QUANTILE = 0.99, 2.326
LENGTHS = (250, 1000)


def models(returns, rng):
    """Yield each model's name, its P&L, and the VaR that it computes at each day's close."""
    ewma = NORMAL_QUANTILE * np.sqrt((returns**2).ewm(alpha=0.06, min_periods=60).mean())
    yield "RiskMetrics", returns, ewma
    falls = (2 * returns.clip(upper=0) ** 2).ewm(alpha=0.08, min_periods=60).mean()
    yield "falls only", returns, NORMAL_QUANTILE * np.sqrt(falls)
    for window in (20, 250):
        yield f"{window}-day deviation", returns, NORMAL_QUANTILE * returns.rolling(window).std()
    yield "historical simulation", returns, (-returns).rolling(250).quantile(LEVEL)
    # A desk knows tonight the position that makes tomorrow's P&L.
    held = pd.Series(np.exp(rng.normal(0, 0.3, len(returns))), returns.index)
    yield "RiskMetrics, position changing daily", held.shift() * returns, held * ewma


def stretches(pnl, var, length):
    table = pd.DataFrame({"realized": pnl, "VaR": var}).dropna()
    for start in range(0, len(table) - length + 1, length):
        yield Record({"level": LEVEL}, table, np.arange(start, start + length))


def study(series):
    rng, rows = np.random.default_rng(0), []
    for returns in [side * returns.dropna() for returns in series for side in (1, -1)]:
        for name, pnl, var in models(returns, rng):
            for length in LENGTHS:
                for record in stretches(pnl, var.shift(), length):
                    rows.append((name, "look-ahead, aligned", length, looks_ahead(record)))
                    rows.append((name, "reversed sign", length, looks_reversed(record)))
                for record in stretches(pnl, var, length):
                    rows.append((name, "look-ahead, a day early", length, looks_ahead(record)))
    return pd.DataFrame(rows, columns=["model", "warning", "days", "fired"])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", nargs="*", type=Path)
    parser.add_argument("--half", choices=markets.HALVES, default="reporting")
    options = parser.parse_args()
    loaded = [markets.load(folder, options.half) for folder in options.folders or [None]]
    results = study([returns for series in loaded for returns in series.values()])
    shares = results.pivot_table("fired", "model", ["warning", "days"], sort=False)
    cells = shares.map(lambda share: f"{100 * share:.1f}")
    pairs = {
        warning: cells[warning].agg(" / ".join, axis=1) for warning in results["warning"].unique()
    }
    counts = results.groupby(["model", "warning", "days"]).size().groupby("days").min()
    print(f"Percent of at least {counts.to_dict()} stretches that get the warning\n")
    print(markdown(pd.DataFrame(pairs), "Model"))


if __name__ == "__main__":
    main()

"""Backtest ten-day forecasts by simulated paths and by the root of time.

    python -m backtests.horizon_study [FOLDER ...] [--half reporting] [--every 5]

It uses the recommended model and windows of 1,000 days. Overlapping forecasts say little more
than every fifth does, so only those are made.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import riskfixk as rk
from backtests import markets
from riskfixk.forecasting.options import SCALINGS
from riskfixk.schema import RECOMMENDED, is_exception
from riskfixk.units import realized

HORIZON, WINDOW = 10, 1000


def forecasts(returns, every, **options):
    """Return both rules' forecasts of every few days, with what then happened."""
    values = returns.dropna().to_numpy()
    days = range(WINDOW, len(values) - HORIZON + 1)
    outcomes = realized(values, days, HORIZON, "returns", short=False)[::every]
    windows = np.column_stack([values[day - WINDOW : day] for day in days[::every]])
    options = RECOMMENDED | {"horizon": HORIZON, "kind": "returns", "confidence": None} | options
    tables = []
    for scaling in SCALINGS:
        with warnings.catch_warnings(action="ignore", category=rk.RiskfixkWarning):
            table = rk.forecast(windows, scaling=scaling, **options)
        tables.append(table.assign(rule=scaling, realized=outcomes[table["asset"].astype(int)]))
    return pd.concat(tables)


def scores(table):
    p, var, es = 1 - table["level"], table["VaR"], table["ES"]
    fz0 = np.maximum(-table["realized"] - var, 0) / (p * es) + var / es + np.log(es) - 1
    columns = {
        "observed/expected": is_exception(table["realized"], var) / p,
        "FZ0": fz0,
        "VaR error, %": 100 * table["VaR_error"] / var,
        "flagged, %": 100.0 * (table["status"] != "ok"),
    }
    return pd.DataFrame(columns).groupby([table["level"], table["rule"]]).mean()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", type=Path, nargs="*", help="of daily prices; else the samples")
    parser.add_argument("--half", choices=markets.HALVES, default="reporting")
    parser.add_argument("--every", type=int, default=5, help="days from one forecast to the next")
    options = parser.parse_args()
    for folder in options.folders or [None]:
        series = markets.load(folder, options.half).values()
        table = pd.concat([forecasts(each, options.every) for each in series], ignore_index=True)
        print(f"{folder.name if folder else 'samples'}: {len(table) // 4:,} forecasts")
        print(scores(table).round(4).to_string(), flush=True)


if __name__ == "__main__":
    main()

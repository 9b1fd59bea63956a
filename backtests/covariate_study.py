"""What announced events, implied volatility and a floor do to the forecasts.

    python -m backtests.covariate_study FOLDER [--only events own ...] [--choosing] [--refit N]

FOLDER holds stocks/ with earnings_dates.csv, study/, and factors/implied_indices.csv.gz. By default
the reporting half of the stocks is scored from 2016 on; --choosing scores the data that settled the
constants. It prints the tables of docs/studies/covariates.md.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import riskfixk as rk
from backtests import markets

OWN = {"index_sp500": "VIX", "commodity_brent": "OVX", "etf_gld": "GVZ"}


class Study:
    def __init__(self, options):
        self.folder, self.refit = options.folder, options.refit
        half = "choosing" if options.choosing else "reporting"
        self.days = {"start": "2007", "end": "2015"} if options.choosing else {"start": "2016"}
        self.stocks = pd.DataFrame(markets.load(self.folder / "stocks", half))
        self.ranges = pd.DataFrame(markets.load_ranges(self.folder / "stocks", half))
        self.events = pd.read_csv(self.folder / "stocks" / "earnings_dates.csv")
        self.stocks = self.stocks.loc[:, self.stocks.columns.isin(self.events["asset"])]
        path = self.folder / "factors" / "implied_indices.csv.gz"
        self.indices = pd.read_csv(path, index_col=0, parse_dates=True)
        self.markets = pd.DataFrame(
            {name: rk.read_returns(self.folder / "study" / f"{name}.csv") for name in OWN}
        )
        self.implied = self.indices[list(OWN.values())].set_axis(list(OWN), axis=1)
        self._plain = {}

    def scored(self, returns, volatility, **inputs):
        """Return the rows of a long and of a short position."""
        options = {"methods": "gpd-pooled", "refit": self.refit} | self.days | inputs
        if volatility == "range":
            options["ranges"] = self.ranges
        sides = [
            rk.rolling(returns, volatility=volatility, side=side, **options).assign(side=side)
            for side in ("long", "short")
        ]
        table = pd.concat(sides, ignore_index=True)
        breached = -table["realized"] > table["VaR"]
        return table.assign(loss=markets.fz0(table), ratio=breached / (1 - table["level"]))

    def compare(self, label, returns, volatility, by=("level",), **inputs):
        """Print the gain over the same model without these inputs, and observed / expected."""
        if (key := (tuple(returns), volatility, inputs.get("methods"))) not in self._plain:
            same = {"methods": inputs["methods"]} if "methods" in inputs else {}
            self._plain[key] = self.scored(returns, volatility, **same)
        plain, table = self._plain[key], self.scored(returns, volatility, **inputs)
        table = table.assign(gain=plain["loss"] - table["loss"], before=plain["ratio"])
        if "implied" in inputs:  # the days that have it
            table = table[table["implied_factor"] != 1]
        if "events" in inputs:
            table["day"] = np.where(table["event_days"] > 0, "report", "other")
        for keys in by:
            for group, rows in table.groupby(keys):
                daily = rows.groupby("date")["gain"].mean()
                gain = f"{rows['gain'].mean():.4f} ({daily.sem():.4f})"
                counts = f"{rows['before'].mean():.2f} | {rows['ratio'].mean():.2f}"
                print(f"| {label} | {volatility} | {group} | {gain} | {counts} |", flush=True)
        return plain, table


def events(study):
    by = ("level", ["level", "side"], ["level", "day"])
    vix = study.indices["VIX"]
    for model in ("robust", "range"):
        study.compare("Events", study.stocks, model, by, events=study.events)
        study.compare("VIX", study.stocks, model, by[:2], market_implied=vix)
        study.compare("Both", study.stocks, model, events=study.events, market_implied=vix)
    study.compare(
        "Events, fixedk", study.stocks, "robust", by[::2], events=study.events, methods="fixedk"
    )


def own(study):
    by = ("level", ["level", "side"], ["level", "asset"])
    study.compare("Own", study.markets, "robust", by, implied=study.implied)


def noise(study):
    rng, stocks = np.random.default_rng(0), study.stocks
    white = pd.DataFrame(
        20 * np.exp(rng.normal(0, 0.3, stocks.shape)), stocks.index, stocks.columns
    )
    smooth = 20 * np.exp(10 * np.log(white / 20).ewm(alpha=0.02, adjust=False).mean())
    dates = {name: rng.choice(stocks.index, len(stocks) // 63, replace=False) for name in stocks}
    study.compare("Random dates", stocks, "robust", events=dates)
    for label, values in (("White noise", white), ("Smooth noise", smooth)):
        study.compare(f"{label}, as own", stocks, "robust", implied=values)
        study.compare(
            f"{label}, as the market's", stocks, "robust", market_implied=values.iloc[:, 0]
        )


def several_days(study):
    """Count ten-day exceptions, on every day's overlapping horizon."""
    options = {"horizon": 10, "paths": 1024, "levels": 0.99, "refit": 20}
    cases = {
        "Events": (study.stocks.iloc[:, :6], {"events": study.events}),
        "Own": (study.markets, {"implied": study.implied}),
    }
    for label, (returns, inputs) in cases.items():
        plain, table = (study.scored(returns, "robust", **options | x) for x in ({}, inputs))
        gain = (plain["loss"] - table["loss"]).mean()
        counts = f"{plain['ratio'].mean():.2f} | {table['ratio'].mean():.2f}"
        print(f"| {label}, ten days | robust | 0.99 | {gain:.4f} | {counts} |", flush=True)


def floor(study):
    """Print what a ten-year floor costs, and how much steadier it makes the S&P 500's VaR."""
    for label, returns in (("stocks", study.stocks), ("markets", study.markets)):
        plain, table = study.compare(f"Floor, {label}", returns, "robust", floor=2520)
        rise = (table["VaR"] / plain["VaR"])[table["level"] == 0.99]
        print(
            f"  99% VaR rises on {(rise > 1).mean():.0%} of days, by {rise.mean() - 1:.0%} in all"
        )
    for days in (None, 2520):
        options = rk.schema.RECOMMENDED | {"floor": days, "start": "1990"}
        var = rk.rolling(study.markets["index_sp500"].dropna(), 0.99, **options)["VaR"]
        print(
            f"  floor={days}: peak over trough {var.max() / var.min():.1f}, mean {var.mean():.4f}"
        )


def simulate_reports(count, days, jump, rng):
    """Return GARCH returns with a report every 63 days, and the variance of the day after them."""
    index = pd.bdate_range("2010", periods=days + 10)
    factors = np.where((np.arange(days + 10) - days) % 63 == 0, jump, 1.0)
    variance, returns = np.ones(count), np.empty((days, count))
    for day in range(days):
        move = np.sqrt(variance) * rng.standard_t(6, count) / np.sqrt(1.5)
        returns[day], variance = factors[day] * move, 0.03 + 0.07 * move**2 + 0.9 * variance
    return pd.DataFrame(returns, index[:days]), index[factors > 1], variance


def simulated(_, count=400, jump=4.0):
    """Print how often intervals hold the true figure, and ten-day VaR over the true one."""
    from scipy import stats

    rng = np.random.default_rng(1)
    quantile = stats.t.ppf(0.99, 6) / np.sqrt(1.5)
    shortfall = stats.t.expect(lambda x: x, (6,), lb=stats.t.ppf(0.99, 6)) / 0.01 / np.sqrt(1.5)
    for label, ahead in (("tomorrow", 0), ("in five days", 4), ("in no day of ten", 30)):
        returns, dates, variance = simulate_reports(count, 1000, jump, rng)
        if ahead:  # the same history, with the next report later
            dates = dates[:-1].append(dates[-1:] + pd.offsets.BDay(ahead))
        events = pd.DataFrame({"date": dates, "time": "before"})
        factors = np.where(np.arange(10) == ahead, jump, 1.0)
        paths, total = np.repeat(variance[:, None], 10_000, axis=1), 0.0
        for factor in factors:
            move = np.sqrt(paths) * rng.standard_t(6, paths.shape) / np.sqrt(1.5)
            total, paths = total + factor * move, 0.03 + 0.07 * move**2 + 0.9 * paths
        ten_days, sigma = -np.quantile(total, 0.01, axis=1), factors[0] * np.sqrt(variance)
        for method in ("fixedk", "gpd-pooled"):
            options = {"volatility": "robust", "methods": method, "events": events, "kind": "pnl"}
            one, ten = (rk.forecast(returns, 0.99, horizon=h, **options) for h in (1, 10))
            cases = (
                (one, "VaR", quantile * sigma),
                (one, "ES", shortfall * sigma),
                (ten, "VaR", ten_days),
            )
            held = (
                ((t[f"{n}_low"] <= true) & (true <= t[f"{n}_high"])).mean() for t, n, true in cases
            )
            cells = [*(f"{share:.1%}" for share in held), f"{(ten['VaR'] / ten_days).mean():.3f}"]
            print(f"| Report {label} | {method} | {' | '.join(cells)} |", flush=True)


PARTS = {part.__name__: part for part in (events, own, noise, several_days, floor, simulated)}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="*", choices=PARTS, default=list(PARTS))
    parser.add_argument("--choosing", action="store_true")
    parser.add_argument("--refit", type=int, default=1)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    study = Study(options)
    print("| Input | Model | Rows | Gain (error) | Observed / expected without | With |")
    for name in options.only:
        PARTS[name](study)


if __name__ == "__main__":
    main()

"""Inject shocks, halts, bad ticks and zeros into real series, and see what passes for "ok".

    python -m backtests.troubled_data [FOLDER ...] [--cases 200] [--half reporting]
    python -m backtests.troubled_data FOLDER ... --untouched

Each case is a window of one series, forecast with and without the trouble. With ``--untouched``
it counts instead how often the safety checks flag the series as they are.
"""

import argparse
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import riskfixk as rk
from backtests import markets
from riskfixk.forecasting.tasks import BEYOND_POSITION
from riskfixk.schema import reasons_in
from riskfixk.tails.statuses import TIED_TAIL
from riskfixk.volatility import safety
from riskfixk.volatility.blocks import STALE
from riskfixk.volatility.registry import FAMILIES

WINDOWS = (250, 500, 1000)
FACTOR = 5  # an "ok" VaR may be off by no more than this
CHECKS = {
    safety.FIT_FAILED,
    safety.AFTER_SHOCK,
    safety.AFTER_HALT,
    safety.FAR_FROM_HISTORY,
    safety.BY_EXTREME_MOVE,
    BEYOND_POSITION,
    STALE,
    TIED_TAIL,
}


def somewhere(n, rng):
    """Return a place in the window. Recent days, which matter most, are drawn most."""
    return n - int(np.exp(rng.uniform(0, np.log(n))))


def shock(returns, ranges, rng):
    day = somewhere(len(returns), rng)
    move = rng.choice([-1, -1, 1]) * rng.uniform(10, 60) * returns.std()
    returns[day], ranges[day] = np.expm1(move), abs(move)


def crash_today(returns, ranges, rng):
    move = rng.uniform(10, 60) * returns[-250:].std()
    returns[-1], ranges[-1] = np.expm1(-move), move


def halt(returns, ranges, rng):
    stop = somewhere(len(returns), rng) + 1
    days = slice(max(stop - rng.integers(5, len(returns) // 3), 0), stop)
    if stop < len(returns) and rng.random() < 0.5:  # it reopens where the market has gone
        returns[stop] = np.prod(1 + returns[days]) - 1
    returns[days] = ranges[days] = 0


def leading_zeros(returns, ranges, rng):
    days = int(rng.uniform(0.05, 0.97) * len(returns))
    returns[:days] = ranges[:days] = 0


def bad_tick(returns, ranges, rng):
    """Misprint one price. On its own day that is a shock, so the next price is in the window."""
    day, factor = somewhere(len(returns) - 1, rng), rng.choice([0.01, 0.1, 0.5, 2, 10, 100])
    returns[day] = (1 + returns[day]) * factor - 1
    returns[day + 1] = (1 + returns[day + 1]) / factor - 1


def scattered_zeros(returns, ranges, rng):
    idle = rng.random(len(returns)) < rng.uniform(0.3, 0.97)
    returns[idle] = ranges[idle] = 0


TROUBLES = (shock, crash_today, halt, leading_zeros, bad_tick, scattered_zeros)


def draw_windows(series, ranges, window, cases, rng):
    """Return returns and ranges, a case in each column, with one day more than a window."""
    names = rng.choice(sorted(series), cases)
    ends = [rng.integers(window + 1, len(series[name])) for name in names]

    def cut(source):
        pairs = zip(names, ends, strict=True)
        return np.column_stack([source[name].to_numpy()[e - window - 1 : e] for name, e in pairs])

    return cut(series), cut(ranges) if ranges else np.ones((window + 1, cases))


def one_setting(series, ranges, volatility, window, cases, seed, horizon=1):
    """Return a row for each case and trouble, with the VaR and status that came of it."""
    rng = np.random.default_rng([seed, window])
    clean, clean_ranges = draw_windows(series, ranges, window, cases, rng)

    def forecast(returns, day_ranges):
        options = {"ranges": day_ranges} if FAMILIES[volatility].covariates else {}
        if horizon > 1:
            options |= {"horizon": horizon, "kind": "returns", "paths": 1024}
        with warnings.catch_warnings(action="ignore", category=rk.RiskfixkWarning):
            table = rk.forecast(
                returns, 0.99, window=window, volatility=volatility, confidence=None, **options
            )
        return table.set_index("asset")

    without = forecast(clean, clean_ranges)["VaR"]
    day_before = forecast(clean[:-1], clean_ranges[:-1])["VaR"]
    rows = []
    for trouble in TROUBLES:
        returns, day_ranges = clean.copy(), clean_ranges.copy()
        for case in range(cases):
            trouble(returns[1:, case], day_ranges[1:, case], rng)
        table = forecast(returns, day_ranges)[["VaR", "status"]]
        rows.append(table.assign(trouble=trouble.__name__, clean=without, day_before=day_before))
    return pd.concat(rows).assign(volatility=volatility, window=window)


def judge(rows):
    """Add the faults that the study looks for."""
    ok, ratio = rows["status"] == "ok", rows["VaR"] / rows["clean"]
    lowered = (rows["trouble"] == "crash_today") & (rows["VaR"] < rows["day_before"])
    return rows.assign(
        ratio=ratio,
        flagged=~ok,
        negative=ok & ~(rows["VaR"] >= 0),
        too_high=ok & (ratio > FACTOR),
        too_low=ok & (ratio < 1 / FACTOR),
        lowered_by_crash=lowered,
    )


def injected(series, ranges, cases, windows=WINDOWS, seed=0, horizon=1):
    settings = []
    for (name, family), window in product(FAMILIES.items(), windows):
        used = {asset: series[asset] for asset in ranges} if family.covariates else series
        if used:
            own_ranges = ranges if family.covariates else {}
            settings.append(one_setting(used, own_ranges, name, window, cases, seed, horizon))
    return judge(pd.concat(settings))


def untouched(series, ranges, models, windows=(250, 1000)):
    """Return the percentage of rows that each check flags, for each model and window."""
    shares = {}
    for name, window in product(models, windows):
        counts, rows = pd.Series(0, index=[*sorted(CHECKS), "any"]), 0
        for asset in ranges if FAMILIES[name].covariates else series:
            options = {"ranges": ranges[asset]} if FAMILIES[name].covariates else {}
            with warnings.catch_warnings(action="ignore", category=rk.RiskfixkWarning):
                table = rk.rolling(series[asset], window=window, volatility=name, **options)
            rows += len(table)
            for status, count in table["status"].value_counts().items():
                found = sorted(CHECKS.intersection(reasons_in(status)))
                counts[[*found, "any"] if found else []] += count
        shares[name, window] = 100 * counts / max(rows, 1)
    return pd.DataFrame(shares).T


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", type=Path, nargs="*", help="of daily prices; else the samples")
    parser.add_argument("--half", choices=markets.HALVES, default="reporting")
    parser.add_argument("--cases", type=int, default=200, help="for each model, window and trouble")
    parser.add_argument("--horizon", type=int, default=1)
    parser.add_argument("--untouched", action="store_true")
    parser.add_argument("--models", nargs="+", default=list(FAMILIES), help="with --untouched")
    options = parser.parse_args()
    series, ranges = {}, {}
    for folder in options.folders or [None]:
        series |= markets.load(folder, options.half)
        ranges |= markets.load_ranges(folder, options.half)
    if options.untouched:
        print(untouched(series, ranges, options.models).round(3).T.to_string())
        return
    rows = injected(series, ranges, options.cases, horizon=options.horizon)
    faults = ["negative", "too_high", "too_low", "lowered_by_crash"]
    for by in ("trouble", "volatility"):
        counts = rows.groupby(by)[["flagged", *faults]].sum()
        print(counts.assign(cases=rows.groupby(by).size()).to_string(), end="\n\n")
    listed = rows[rows[faults].any(axis=1)].drop(columns=["flagged", *faults])
    print(listed.round(4).to_string())


if __name__ == "__main__":
    main()

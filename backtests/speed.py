"""Time riskfixk against loops over arch, side by side.

    python -m backtests.speed [--only rolling assets ...] [--released PATH]

PATH is another checkout, whose default `rolling` is timed in turn with this one's. Every figure is
wall-clock time, so run it on a quiet machine. It prints the table of docs/performance.md.
nightly_cost.py times `update`, which takes minutes of its own.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from statistics import median

import numpy as np
from arch import arch_model

import riskfixk as rk
from backtests.scale import simulate

WINDOW = 1000
ROUNDS = 3
ASSETS = 1000
SOME_DAYS = 400  # of the slower kinds of forecast
HERE = Path(__file__).parents[1]

SP500 = rk.datasets.load("sp500")
DAYS = len(SP500) - WINDOW
roll = partial(rk.rolling, SP500, progress=False)


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def in_turns(work):
    """Return the seconds for each unit of each (function, units), after one round to warm up.

    The contestants take turns, so that all share any noise.
    """
    rounds = [
        {name: seconds(function) / units for name, (function, units) in work.items()}
        for _ in range(ROUNDS + 1)
    ]
    return {name: median(times[name] for times in rounds[1:]) for name in work}


def spread_windows(count, expanding=False, earlier=0):
    """Return windows of percent returns, spread over the days that `rolling` forecasts."""
    percent = 100 * SP500.to_numpy()
    ends = np.linspace(WINDOW + 1, len(percent) - 1, count).astype(int) - earlier
    return [percent[0 if expanding else end - WINDOW : end] for end in ends]


def arch_loop(windows, warm_starts=None, **model):
    """Return the work of a user of arch: fit each window, and forecast the next day."""

    def loop():
        for window, start in zip(windows, warm_starts or [None] * len(windows), strict=True):
            specified = arch_model(window, mean="AR", lags=1, **model)
            specified.fit(disp="off", starting_values=start, show_warning=False).forecast(horizon=1)

    return loop, len(windows)


def scivol_loop(windows):
    from scivol import ARMA, GARCH, Normal

    for window in windows:
        (ARMA(1, 0) + GARCH(1, 1) + Normal()).fit(window)


def row(label, time, ratio="", unit="a day"):
    return label, f"{1000 * time:.3g} ms {unit}", ratio


def faster(time, loop, name="the plain loop"):
    return f"{loop / time:,.{0 if loop > 10 * time else 1}f}× as fast as {name}"


def inputs():
    """Return quarterly dates, and two made-up implied volatilities that know the coming week."""
    noise = np.random.default_rng(0).normal(0, 0.05, (2, len(SP500)))
    implied = 20 * SP500.abs().shift(-5).ffill().ewm(alpha=0.05).mean()
    own, market = (implied * np.exp(each) for each in noise)
    return {"events": SP500.index[::63], "implied": own, "market_implied": market}


def rolling_rows(options):
    windows = spread_windows(options.fits)
    yesterdays = [
        arch_model(window, mean="AR", lags=1).fit(disp="off").params
        for window in spread_windows(options.fits, earlier=1)
    ]
    ranges = rk.datasets.load_ranges("sp500")
    ours = {
        "`rolling`, one thread": {"n_jobs": 1},
        "`rolling`": {},
        "with intervals": {"confidence": 0.95},
        "with `weissman`, `dhf` and `gpd`": {"methods": ("fixedk", "weissman", "dhf", "gpd")},
        '`volatility="gjr"`': {"volatility": "gjr"},
        '`volatility="robust"`': {"volatility": "robust"},
        "`robust` with events and both implied volatilities": {"volatility": "robust"} | inputs(),
        '`volatility="range"`': {"volatility": "range", "ranges": ranges},
    }
    work = {"plain": arch_loop(windows), "Warm-started arch loop": arch_loop(windows, yesterdays)}
    if find_spec("scivol"):
        work["scivol loop"] = partial(scivol_loop, windows), len(windows)
    times = in_turns(work | {name: (partial(roll, **given), DAYS) for name, given in ours.items()})
    plain = times.pop("plain")
    yield row("Plain arch loop", plain)
    for name, each in times.items():
        if name.startswith("with"):
            yield row(name, each, f"{each / times['`rolling`']:.2f}× the time without")
        else:
            yield row(name, each, faster(each, plain))


def egarch_rows(options):
    loop = arch_loop(spread_windows(options.fits), vol="EGARCH", o=1)
    t = in_turns({"arch": loop, "ours": (partial(roll, volatility="egarch"), DAYS)})
    yield row('`volatility="egarch"`', t["ours"], faster(t["ours"], t["arch"], "its arch loop"))


def expanding_rows(options):
    loop = arch_loop(spread_windows(options.fits, expanding=True))
    t = in_turns({"arch": loop, "ours": (partial(roll, expanding=True), DAYS)})
    yield row("`expanding=True`", t["ours"], faster(t["ours"], t["arch"], "its arch loop"))


def horizon_rows(options):
    ten_days = partial(roll, horizon=10, start=SP500.index[-SOME_DAYS])
    table = ten_days()
    error = (table["VaR_error"] / table["VaR"]).groupby(table["level"]).mean().max()
    days = table["date"].nunique()
    t = in_turns({"arch": arch_loop(spread_windows(options.fits)), "ours": (ten_days, days)})
    ratio = f"{t['ours'] / t['arch']:.3f} arch fits; mean simulation error in VaR {error:.1%}"
    yield row("`horizon=10`", t["ours"], ratio)


def assets_rows(options):
    returns = simulate(ASSETS, WINDOW)
    forecast = partial(rk.forecast, returns)
    t = in_turns(
        {
            "arch": arch_loop(list(100 * returns.to_numpy().T[: options.fits])),
            f"`forecast`, {ASSETS:,} assets": (forecast, ASSETS),
            "without intervals": (partial(forecast, confidence=None), ASSETS),
        }
    )
    loop = t.pop("arch")
    for name, each in t.items():
        yield row(name, each, faster(each, loop, "arch's loop over them"), "an asset")


def fresh_process(statement, setup="pass", checkout=HERE, **environment):
    """Return the seconds that a statement takes in a new interpreter."""
    code = f"from time import perf_counter as now; {setup}; t = now(); {statement}; print(now()-t)"
    environment = os.environ | environment | {"PYTHONPATH": str(checkout)}
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=checkout, env=environment, capture_output=True, check=True
    )
    return float(done.stdout)


def released_rows(options):
    cases = {
        "`rolling`": (
            "rk.datasets.load('sp500')",
            "rk.rolling(returns, progress=False)",
            DAYS,
            "a day",
        ),
        f"`forecast`, {ASSETS:,} assets,": (
            f"simulate({ASSETS}, {WINDOW})",
            "rk.forecast(returns)",
            ASSETS,
            "an asset",
        ),
    }
    for label, (returns, call, units, unit) in cases.items():
        imports = "import riskfixk as rk; from backtests.scale import simulate"
        setup, repeats = f"{imports}; returns = {returns}; {call}", 10
        timed = partial(fresh_process, f"[{call} for _ in range({repeats})]", setup)
        rounds = [(timed(HERE), timed(options.released.resolve())) for _ in range(ROUNDS)]
        ours, theirs = np.median(rounds, axis=0) / (repeats * units)
        ratio = f"this one is {theirs / ours:.2f}× as fast"
        yield row(f"{label} in the other checkout", theirs, ratio, unit)


def start_up_rows(options):
    imports = [
        [fresh_process(f"import {name}") for name in ("pandas", "riskfixk")] for _ in range(ROUNDS)
    ]
    pandas, ours = np.median(imports, axis=0)
    yield "`import riskfixk`", f"{ours:.2f} s", f"{ours / pandas:.2f}× `import pandas`"
    setup = "import riskfixk as rk; returns = rk.datasets.load('sp500')"
    with tempfile.TemporaryDirectory() as empty:
        for label in ("First `forecast` ever, which compiles", "First `forecast` of a later run"):
            taken = fresh_process("rk.forecast(returns)", setup, NUMBA_CACHE_DIR=empty)
            yield label, f"{taken:.1f} s", ""


PARTS = {
    "rolling": rolling_rows,
    "egarch": egarch_rows,
    "expanding": expanding_rows,
    "horizon": horizon_rows,
    "assets": assets_rows,
    "start-up": start_up_rows,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", nargs="*", choices=PARTS, default=list(PARTS))
    parser.add_argument("--fits", type=int, default=30, help="windows in each arch loop")
    parser.add_argument("--released", type=Path, metavar="PATH", help="another checkout")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    parts = [PARTS[name] for name in options.only]
    if options.released:
        parts.append(released_rows)
    print("| What | Time | Ratio |\n|---|---|---|")
    for part in parts:
        for cells in part(options):
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()

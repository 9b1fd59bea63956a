"""Check predicted shocks and best hedges on real shares: python -m backtests.morning_study FOLDER

FOLDER holds stocks/close.csv.gz and study/index_sp500.csv. Nothing here was tuned. It prints the
figures of docs/studies/questions.md.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import riskfixk as rk
from backtests import markets
from riskfixk.schema import RECOMMENDED

WINDOW, WORST_DAYS, BOOKS = 1000, 100, 20
INDEX = "S&P 500"
QUICK = {"volatility": "none", "methods": "empirical", "confidence": None, "episodes": []}


def shocks(returns: pd.DataFrame) -> None:
    """Shock the index by each day's fall, and compare with what the books lost on that day."""
    rng, stocks = np.random.default_rng(0), returns.columns.drop(INDEX)
    weights = pd.DataFrame(0.0, range(BOOKS), stocks)
    for number in weights.index:
        weights.loc[number, rng.choice(stocks, 20, replace=False)] = rng.dirichlet(np.full(20, 5))
    misses = {"still": [], "predicted": []}
    days = returns[INDEX].iloc[WINDOW:].nsmallest(WORST_DAYS)
    for day, fall in days.items():
        before, shock = returns[returns.index < day], {"Day": {INDEX: f"{100 * fall:.10f}%"}}
        for others, own in misses.items():
            held = dict.fromkeys(stocks, 1.0)
            risk = rk.book(before.tail(WINDOW), held, 0.99, shocks=shock, others=others, **QUICK)
            losses = risk.stress_positions.set_index("asset")["loss"]
            own.append((weights @ (losses + returns.loc[day, stocks])).abs())
    still, predicted = (pd.DataFrame(own).mean() for own in misses.values())
    print(f"{len(days)} days from {days.index.min():%Y-%m-%d} to {days.index.max():%Y-%m-%d}")
    print(f"Mean miss: still {still.mean():.2%}, predicted {predicted.mean():.2%}")
    ratios = predicted / still
    print(f"Ratio: {ratios.mean():.3f}, from {ratios.min():.3f} to {ratios.max():.3f} by book\n")


def hedges(returns: pd.DataFrame, sizes: int, **model) -> None:
    """Hold each book's best hedge against `trade=`, and against a grid from 0 to 2 times it."""
    rng, errors, gaps = np.random.default_rng(1), [], []
    for _ in range(BOOKS):
        names = rng.choice(returns.columns.drop(INDEX), 8, replace=False)
        held = pd.Series(rng.normal(1e6, 1e6, len(names)), names)
        past = returns.iloc[: rng.integers(WINDOW + 1, len(returns))].tail(WINDOW + 1)
        options = {"confidence": None, "episodes": [], **RECOMMENDED, **model}
        best = rk.book(past, held, 0.975, hedges=[*names, INDEX], **options).hedges.iloc[0]
        trade = {best["asset"]: best["trade"]}
        change = rk.book(past, held, 0.975, trade=trade, **options).trade["ES_change"].item()
        errors.append(abs(change / best["ES_change"] - 1))
        del options["episodes"]
        others = [
            rk.books.forecast_book(past, held.add(size, fill_value=0), 0.975, **options)
            for size in (times * pd.Series(trade) for times in np.linspace(0.1, 2, sizes) - 0.05)
        ]
        lowest = min(table["ES"].item() for table in others)
        gaps.append((best["ES_after"] - lowest) / -best["ES_change"])
    print(f"{model or 'Recommended'}: trade= differs by at most {max(errors):.1e} of the fall;")
    print(f"  the grid's best is at most {max(gaps):.2%} of the fall better", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--sizes", type=int, default=20, help="in the grid of each hedge")
    options = parser.parse_args()
    warnings.simplefilter("ignore", rk.RiskfixkWarning)
    returns = pd.DataFrame(markets.load(options.folder / "stocks", "all"))
    returns[INDEX] = rk.read_returns(options.folder / "study" / "index_sp500.csv")
    returns = returns.dropna()
    shocks(returns)
    for model in ({}, {"methods": "fixedk"}, {"scenarios": "blend"}):
        hedges(returns, options.sizes, **model)


if __name__ == "__main__":
    main()

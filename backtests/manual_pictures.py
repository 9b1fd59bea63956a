"""Draw the manual's pictures: ``python -m backtests.manual_pictures``."""

from pathlib import Path

import pandas as pd

import riskfixk as rk
from riskfixk.reporting.plots.canvas import picture
from riskfixk.schema import RECOMMENDED

ROOT = Path(__file__).resolve().parents[1]


def backtest() -> bytes:
    returns = rk.datasets.load("sp500")
    pairs = [
        (RECOMMENDED["volatility"], RECOMMENDED["methods"]),
        ("garch", "fixedk"),
        ("garch", "normal"),
        ("ewma", "normal"),
        ("none", "empirical"),
    ]
    tables = (
        rk.rolling(returns, 0.99, volatility=model, methods=method).assign(model=model)
        for model, method in pairs
    )
    result = rk.backtest(pd.concat(tables, ignore_index=True))
    panels = [
        lambda ax: result.plot(percent=True, ax=ax),
        lambda ax: result.plot("cumulative", ax=ax),
    ]
    return picture(panels, size=(9, 2.9), dpi=100)


def contributions() -> bytes:
    fund = ROOT / "data" / "fund"
    market = rk.read_market(
        fund / "prices.csv",
        fx=fund / "rates.csv",
        curves={"EUR": fund / "curve_eur.csv", "USD": fund / "curve_usd.csv"},
        implied=fund / "implied.csv",
    )
    risk = rk.book(market, rk.read_positions(fund / "holdings.csv"), currency="EUR")
    return picture([lambda ax: risk.plot(ax=ax)], size=(9, 4.6), dpi=100)


def main() -> None:
    for name, draw in {"sp500.png": backtest, "contributions.png": contributions}.items():
        path = ROOT / "docs" / "images" / name
        path.write_bytes(draw())
        print(f"Wrote {name}: {path.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main()

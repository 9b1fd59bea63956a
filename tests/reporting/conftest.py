from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import riskfixk as rk


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture(scope="session")
def made_up():
    """Return a maker of backtests of normal returns, whose true VaR is scaled for each method."""

    def made_up(assets=("A",), methods=None, days=300, **columns):
        rng = np.random.default_rng(0)
        dates = columns.pop("date", pd.bdate_range("2020-01-01", periods=days))
        parts = []
        for asset in assets:
            realized = rng.normal(0, 0.01, days)
            for method, scale in (methods or {"right": 1.0}).items():
                var = 0.02326 * scale * (1 + np.arange(days) / 1e4)
                values = {"realized": realized, "VaR": var, "ES": 1.146 * var, **columns}
                parts.append(
                    pd.DataFrame({"date": dates, "asset": asset, "method": method, **values})
                )
        return rk.backtest(pd.concat(parts, ignore_index=True), level=0.99, simulations=60)

    return made_up


@pytest.fixture(scope="session")
def panel():
    """Simulated returns of the assets A to D on 600 days."""
    path = Path(__file__).parents[1] / "books" / "cases" / "panel.csv"
    return pd.read_csv(path, index_col="date", parse_dates=True)


@pytest.fixture
def held():
    return {"A": 800.0, "B": -400.0, "C": 500.0, "D": 100.0}


@pytest.fixture
def historical():
    """The options of plain historical simulation, which is quick."""
    return {"volatility": "none", "methods": "empirical", "window": 500, "confidence": None}

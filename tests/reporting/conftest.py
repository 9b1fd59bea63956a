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

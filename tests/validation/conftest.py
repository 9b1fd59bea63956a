import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def history():
    """Build a table with VaR 1 and ES 1.5 whose exceptions fall on the given rows."""

    def build(days, exceptions=(), **columns):
        exceptions = list(exceptions)
        realized = 0.5 * np.sin(np.arange(days))
        realized[exceptions] = -1.5 - 0.3 * np.sin(1.0 + np.arange(len(exceptions)))
        table = {"realized": realized, "VaR": 1.0, "ES": 1.5, "level": 0.99, **columns}
        return pd.DataFrame(table, index=pd.bdate_range("2020-01-01", periods=days))

    return build


@pytest.fixture
def normal_model():
    """Build correct 97.5% forecasts for normal returns whose volatility moves."""

    def build(days, seed=0, **columns):
        sigma = 0.01 * np.exp(0.4 * np.sin(np.arange(days) / 15))
        realized = sigma * np.random.default_rng(seed).standard_normal(days)
        forecasts = {"VaR": 1.959963984540054 * sigma, "ES": 2.337802792201413 * sigma}
        return pd.DataFrame({"realized": realized, **forecasts, "level": 0.975, **columns})

    return build

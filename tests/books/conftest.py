import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import riskfixk as rk

CASES = Path(__file__).parent / "cases"


@pytest.fixture(scope="session")
def panel():
    """Simulated returns of the assets A to D on 600 days."""
    return pd.read_csv(CASES / "panel.csv", index_col="date", parse_dates=True)


@pytest.fixture(scope="session")
def peers():
    """Contributions on that panel, from Riskfolio-Lib and skfolio."""
    return json.loads((CASES / "contributions.json").read_text("utf-8"))


@pytest.fixture(scope="session")
def prices(panel):
    return (1 + panel).cumprod() * np.array([20, 50, 100, 5])


@pytest.fixture
def held():
    return {"A": 800.0, "B": -400.0, "C": 500.0, "D": 100.0}


@pytest.fixture
def historical():
    """The options of plain historical simulation, whose figures can be worked out by sorting."""
    return {"volatility": "none", "methods": "empirical", "window": 500, "confidence": None}


@pytest.fixture(scope="session")
def quotes():
    """The keywords of a simulated `Market`: three shares, two rates, two curves, one volatility."""
    rng, days = np.random.default_rng(7), pd.bdate_range(end="2024-06-28", periods=560)

    def walks(size, **lasts):
        steps = size * (rng.normal(size=(len(days), len(lasts))) + rng.normal(size=(len(days), 1)))
        return pd.DataFrame(steps.cumsum(axis=0) - steps.sum(axis=0), days, list(lasts)), lasts

    def levels(size, **lasts):
        logs, lasts = walks(size, **lasts)
        return np.exp(logs) * list(lasts.values())

    def curve(short, long):
        moves, lasts = walks(0.0003, a=short, b=(short + long) / 2, c=long)
        return (moves + list(lasts.values())).set_axis([0.5, 2.0, 10.0], axis=1)

    return {
        "prices": levels(0.01, Essen=80.0, Ohio=120.0, Leeds=450.0),
        "fx": levels(0.002, EURUSD=1.1, EURGBP=0.85),
        "curves": {"EUR": curve(0.03, 0.025), "USD": curve(0.05, 0.044)},
        "implied": levels(0.01, Ohio=0.25),
    }


@pytest.fixture(scope="session")
def market(quotes):
    return rk.Market(**quotes)


@pytest.fixture
def fund():
    """A euro fund with one of each instrument."""
    option = {"underlying": "Ohio", "currency": "USD", "multiplier": 100, "expiry": "2024-12-20"}
    rows = [
        {"asset": "Essen", "quantity": 1000, "currency": "EUR"},
        {"asset": "Ohio", "quantity": 800, "currency": "USD"},
        {"asset": "Leeds", "quantity": -9000, "currency": "GBp"},
        {"asset": "Dollars", "type": "cash", "quantity": 30_000, "currency": "USD"},
        {"asset": "Future", "type": "future", "quantity": -3, "currency": "USD"}
        | {"underlying": "Ohio", "multiplier": 50},
        {"asset": "Forward", "type": "forward", "quantity": -50_000, "currency": "USD"}
        | {"against": "EUR", "strike": 0.9, "expiry": "2024-09-30"},
        {"asset": "Note", "type": "bond", "quantity": 200_000, "currency": "USD"}
        | {"coupon": 0.04, "expiry": "2031-02-15"},
        {"asset": "Put", "type": "put", "quantity": 5, "strike": 110, "style": "american"} | option,
        {"asset": "Call", "type": "call", "quantity": -4, "strike": 130} | option,
    ]
    return pd.DataFrame(rows)

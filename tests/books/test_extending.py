"""A new instrument, or a model with covariates, needs one entry to work everywhere."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import riskfixk as rk
from riskfixk.instruments import INSTRUMENTS
from riskfixk.instruments.base import Instrument, Term, needs_its_price
from riskfixk.volatility.registry import FAMILIES
from tests.volatility.toy_model import Toy

POWER = Instrument(
    name="power",
    needs=needs_its_price,
    value=lambda terms, quotes: quotes.price(terms["underlying"]) ** terms["exponent"][:, None],
    terms={"exponent": Term(np.nan, required=True)},
    linear=False,
)


def test_a_toy_instrument_works_in_a_book_a_backtest_and_the_nightly_job(
    quotes, market, historical, monkeypatch, tmp_path
):
    monkeypatch.setitem(INSTRUMENTS, "power", POWER)
    held = pd.DataFrame(
        [{"asset": "Squared", "type": "power", "underlying": "Ohio", "exponent": 2, "quantity": 3}]
    ).assign(currency="USD")
    worth = 3 * quotes["prices"]["Ohio"] ** 2 / quotes["fx"]["EURUSD"]
    options = historical | {"currency": "EUR"}

    risk = rk.book(market, held, 0.99, **options)
    losses = -worth.iloc[-1] * worth.pct_change()[-500:]
    assert risk.total["ES"].item() == pytest.approx(losses.nlargest(5).mean())
    assert risk.backtest().summary()["exceptions"].notna().all()

    path, before = tmp_path / "history.parquet", rk.Market(quotes["prices"][:-1], quotes["fx"])
    rk.update(path, before, 0.99, positions=held, start="2024-06-24", **options)
    history = rk.update(path, market, positions=held)
    assert_allclose(history["realized"][:-1], worth.diff()["2024-06-24":])


def test_a_toy_model_with_covariates_works_in_a_book_a_backtest_and_the_nightly_job(
    panel, held, monkeypatch
):
    monkeypatch.setitem(FAMILIES, "toy", Toy)
    days = pd.bdate_range(panel.index[0], periods=len(panel) + 1)
    meetings = pd.DataFrame(0.0, days, panel.columns)
    meetings.iloc[::50] = 1.0  # tomorrow is one
    returns = panel * (1 + 2 * meetings[:-1].to_numpy())
    inputs = {"fear": pd.Series(1.0, panel.index), "meetings": meetings}
    options = {"volatility": "toy", "jump": 3.0, "window": 500, "methods": "fixedk"}

    risk = rk.book(returns, held, 0.99, **inputs, **options)
    usual = rk.book(returns, held, 0.99, end=panel.index[-2], **inputs, **options)
    assert risk.total["VaR"].item() == pytest.approx(3 * usual.total["VaR"].item(), rel=0.1)
    past = risk.backtest(start=panel.index[-1]).forecasts
    assert past["VaR"].item() == pytest.approx(usual.total["VaR"].item())

    first = rk.update(
        None, returns[:-1], 0.99, positions=held, start="2022-04-15", **inputs, **options
    )
    history = rk.update(first, returns, positions=held, **inputs)
    assert_allclose(history["VaR"][-2:], [usual.total["VaR"].item(), risk.total["VaR"].item()])

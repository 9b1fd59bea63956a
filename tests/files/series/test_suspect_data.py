import numpy as np
import pandas as pd
import pytest

from riskfixk import datasets
from riskfixk.files import period_of, suspect_returns


@pytest.fixture(scope="module")
def prices():
    return (1 + datasets.load("sp500").tail(1000)).cumprod()


@pytest.mark.parametrize("unit", [1, 100, 1e6])
def test_ordinary_returns_in_any_unit_raise_no_doubt(unit):
    samples = pd.concat({name: datasets.load(name) for name in datasets.NAMES}, axis=1, sort=True)
    assert suspect_returns(samples * unit) == []


@pytest.mark.parametrize("unit", [1, 100])
@pytest.mark.parametrize(
    ("rows", "factor", "message"),
    [
        (slice(500, 501), 10, "bad price"),
        (slice(500, 501), 0.5, "bad price"),
        (slice(500, None), 0.5, "(2 for 1)"),
        (slice(500, 530), np.nan, "a gap of"),
    ],
)
def test_faulty_prices_show_in_their_returns(prices, unit, rows, factor, message):
    spoiled = prices.copy()
    spoiled.iloc[rows] *= factor
    frame = pd.DataFrame({"good": prices.pct_change(), "bad": spoiled.dropna().pct_change()})
    [warning] = suspect_returns(frame * unit)
    assert warning.startswith('"bad"')
    assert message in warning


@pytest.mark.parametrize(
    ("step", "period"),
    [("h", "intraday"), ("B", "day"), ("W", "week"), ("MS", "month"), ("QS", "quarter")],
)
def test_period(step, period):
    index = pd.date_range("2020-01-01", periods=30, freq=step)
    assert period_of(index) == period_of(index[::-1].repeat(2)) == period
    assert period_of(pd.period_range("2000", periods=9, freq="Y")) == "year"
    assert period_of(pd.RangeIndex(30)) == "day"

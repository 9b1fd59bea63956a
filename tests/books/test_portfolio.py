import numpy as np
import pandas as pd
import pytest

from riskfixk import RiskfixkError, RiskfixkWarning, portfolio, to_returns

DAYS = pd.bdate_range("2024-01-01", periods=5)


def test_equals_a_book_of_shares_rebalanced_each_day():
    moves = np.random.default_rng(4).normal(0, 0.01, (60, 3))
    days = pd.bdate_range("2024-01-01", periods=60)
    prices = pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), days, ["c", "x", "o"])
    weights = pd.Series({"c": 1.3, "x": -0.5})
    shares = 1e6 * weights / prices[weights.index].shift()
    profit = (shares * prices[weights.index].diff()).sum(axis=1).iloc[1:]
    returns = prices.pct_change().iloc[1:]
    np.testing.assert_allclose(portfolio(returns, weights, value=1e6), profit, rtol=1e-9)
    np.testing.assert_allclose(portfolio(returns, {"C": 1.3, "x": -0.5}), profit / 1e6, rtol=1e-9)


def test_days_that_only_some_assets_trade():
    returns = pd.DataFrame(
        {"A": [0.1, 0.2, 0.3, 0.4, 0.5], "B": [np.nan, 0.02, np.nan, 0.04, np.nan], "C": np.nan},
        index=DAYS,
    )
    with pytest.warns(RiskfixkWarning) as caught:
        result = portfolio(returns, {"A": 0.5, "B": 0.5, "C": 0})
    assert result.to_dict() == pytest.approx(dict(zip(DAYS[1:4], [0.11, 0.15, 0.22], strict=True)))
    starts, ends, idle = (str(warning.message) for warning in caught)
    assert '"B" on 2024-01-02' in starts
    assert '"B" on 2024-01-04' in ends
    assert "1 of 3 days" in idle


def test_weights_in_percent_are_doubted():
    with pytest.warns(RiskfixkWarning, match="add up to 100"):
        portfolio(pd.DataFrame({"A": [0.1], "B": [0.2]}), {"A": 60, "B": 40})


@pytest.mark.parametrize(
    ("weights", "value", "message"),
    [
        ({"Z": 1}, None, '"Z" has a weight but no returns'),
        ({"A": np.nan}, None, "must be a number"),
        ({"A": "1"}, None, "must be a number"),
        ({"A": 0}, None, "other than zero"),
        ({"A": 1, "a": 1}, None, "twice"),
        ([0.5, 0.5], None, "must map"),
        ({"A": 1}, -5, "positive amount"),
        ({"A": 1, "B": 1}, None, "share no days"),
        ({"text": 1}, None, "not numbers"),
    ],
)
def test_refusals(weights, value, message):
    returns = pd.DataFrame({"A": [0.1, np.nan], "B": [np.nan, 0.1], "text": ["a", "b"]})
    with pytest.raises(RiskfixkError, match=message):
        portfolio(returns, weights, value=value)


@pytest.fixture(scope="module")
def pair():
    moves = np.random.default_rng(1).normal(0, 0.01, (120, 2))
    return pd.DataFrame(moves, pd.bdate_range("2023-02-01", periods=120), ["A", "Nestl\u00e9 SA"])


WEIGHTS = {"A": 0.6, "Nestle\u0301\xa0SA": 0.4}


def in_two_zones(frame):
    zones = dict(zip(frame, ["America/New_York", "Europe/London"], strict=True))
    return pd.concat([frame[name].tz_localize(zones[name]) for name in frame], axis=1, sort=True)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "arrange",
    [
        lambda f: f.astype(object),
        lambda f: f[::-1],
        lambda f: f.reset_index(),
        lambda f: f.stack(),
        in_two_zones,
    ],
)
def test_any_table_that_forecast_takes(pair, arrange):
    result = portfolio(arrange(pair), WEIGHTS)
    assert list(result.index) == list(pair.index)
    np.testing.assert_allclose(result, pair @ [0.6, 0.4], atol=1e-15)


@pytest.mark.parametrize("weights", [(60, 30), (7.4, 6.5), (3, -3)])
def test_leverage_that_few_funds_have_is_doubted(pair, weights):
    with pytest.warns(RiskfixkWarning, match="percentages"):
        portfolio(pair, dict(zip(pair, weights, strict=True)))


def test_prices_logs_and_percentages_are_noticed(pair):
    with pytest.raises(RiskfixkError, match=r"looks like prices.*to_returns"):
        portfolio(100 * (1 + pair).cumprod(), WEIGHTS)
    with pytest.warns(RiskfixkWarning, match="log returns"):
        portfolio(pair.add_prefix("log_"), {"log_A": 1})
    with pytest.warns(RiskfixkWarning, match="in percent"):
        portfolio(100 * pair, WEIGHTS, value=1e6)


@pytest.mark.parametrize("closed", ["weekends", "holidays"])
def test_returns_that_lost_the_day_after_each_closing_are_noticed(closed):
    days = pd.date_range("2023-01-02", periods=200, freq="D" if closed == "weekends" else "B")
    moves = np.random.default_rng(0).normal(0, 0.01, (200, 2))
    prices = pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), days, ["A", "B"])
    prices.loc[days.day_of_week > 4 if closed == "weekends" else days[7::17], "A"] = np.nan
    for returns, is_lossy in ((prices / prices.shift() - 1, True), (to_returns(prices), False)):
        with pytest.warns(RiskfixkWarning) as caught:
            portfolio(returns, {"A": 0.5, "B": 0.5})
        assert any("pct_change" in str(warning.message) for warning in caught) == is_lossy

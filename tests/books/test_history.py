"""Young, stale and patchy assets, and returns that are not returns."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import riskfixk as rk

pytestmark = pytest.mark.filterwarnings("error::riskfixk.RiskfixkWarning")


def without(panel, asset, days, filling=np.nan):
    changed = panel.copy()
    changed.iloc[days, panel.columns.get_loc(asset)] = filling
    return changed


def test_young_assets_are_all_named_with_both_ways_out(panel, held, historical):
    returns = without(without(panel, "C", slice(300)), "D", slice(200))
    words = r'"C" \(from 2021-02-24\) and "D" \(from 2020-10-07\).*window.* 300 days.*proxies='
    with pytest.raises(rk.RiskfixkError, match=words):
        rk.book(returns, held, **historical)


def test_an_asset_that_shortens_only_the_stress_history_gets_a_warning(panel, held, historical):
    returns = without(panel, "C", slice(90))
    with pytest.warns(rk.RiskfixkWarning, match='first 90 days.*"C".*proxies='):
        risk = rk.book(returns, held, **historical)
    assert risk.total.equals(rk.book(panel, held, **historical).total)
    assert risk.stress["status"].iloc[-1] == "not covered"
    with pytest.raises(rk.RiskfixkError, match=r'"March 2020".*older than "C".*proxies='):
        rk.book(returns, held, episodes="march-2020", **historical)


@pytest.mark.parametrize(
    ("days", "filling"),
    [
        (slice(300), np.nan),
        (slice(560, None), np.nan),
        (slice(560, None), 0),
        (slice(None), np.nan),
    ],
    ids=["young", "ended", "frozen", "empty"],
)
def test_a_proxy_stands_in_on_the_missing_days_alone(panel, held, historical, days, filling):
    spliced = without(panel, "C", days, panel["B"].to_numpy()[days])
    risk = rk.book(without(panel, "C", days, filling), held, proxies={"c": "b"}, **historical)
    assert risk.contributions.equals(rk.book(spliced, held, **historical).contributions)
    assert f'"B" stands in for "C" on {len(panel[days])} days.' in risk.notes


def test_a_position_without_any_prices_can_have_a_proxy(panel, historical):
    risk = rk.book(panel, {"new": 5}, proxies={"new": "A"}, **historical)
    assert risk.total.equals(rk.book(panel, {"A": 5}, **historical).total)
    with pytest.raises(rk.RiskfixkError, match='no returns for the proxy "Z"'):
        rk.book(panel, {"new": 5}, proxies={"new": "Z"}, **historical)


@pytest.mark.parametrize(
    ("days", "words"),
    [
        (slice(560, None), r'stale: "C" \(until 2022-02-22\).*end.*proxies='),
        (slice(None), 'no returns up to 2022-04-19 for "C"'),
    ],
)
def test_an_asset_whose_prices_have_ended_is_refused(panel, held, historical, days, words):
    with pytest.raises(rk.RiskfixkError, match=words):
        rk.book(without(panel, "C", days), held, **historical)


@pytest.mark.parametrize(
    ("days", "filling", "words"),
    [
        (slice(595, None), np.nan, 'no price for the latest days.*"C"'),
        (slice(585, None), 0, '"C" have not moved'),
        (slice(None), 0, '"C" have not moved'),
        (slice(400, 430), np.nan, '"C" have long or frequent gaps'),
        (slice(2, 598, 2), np.nan, '"C" have long or frequent gaps'),
    ],
)
def test_quiet_prices_never_pass_for_safe_in_silence(panel, held, historical, days, filling, words):
    with pytest.warns(rk.RiskfixkWarning) as caught:
        rk.book(without(panel, "C", days, filling), held, **historical)
    assert pd.Series([str(warning.message) for warning in caught]).str.contains(words).any()


def test_a_coins_weekend_counts_on_monday_beside_a_stock(panel, historical):
    returns = panel.set_axis(pd.date_range(end="2024-03-08", periods=600))
    returns = without(returns, "A", returns.index.day_of_week > 4)
    prices = (1 + returns.fillna(0)).cumprod()[returns.index.day_of_week < 5]
    expected = rk.book(prices.pct_change(), {"A": 1, "B": 1}, **historical | {"window": 400})
    for given in (returns, returns.fillna(0)):
        risk = rk.book(given, {"A": 1, "B": 1}, **historical | {"window": 400})
        assert_allclose(risk.contributions["ES"], expected.contributions["ES"])
        assert any("business day" in note for note in risk.notes)
    with pytest.warns(rk.RiskfixkWarning, match="4.. business days, so the window"):
        rk.book(returns, {"A": 1, "B": 1}, **historical)


def test_filled_weekends_and_holidays_do_not_shorten_a_horizon(panel):
    trading = panel.drop(panel.index[50::40])
    options = {"window": 500, "horizon": 20}
    filled = rk.book(trading.asfreq("D").fillna(0), {"A": 1e6}, **options)
    assert_allclose(filled.total["VaR"], rk.book(trading, {"A": 1e6}, **options).total["VaR"])


def test_a_fund_rule_counts_business_days_where_markets_never_close(panel):
    coin = panel.set_axis(pd.date_range(end="2024-03-08", periods=600))
    rule = rk.book(coin, {"A": 1e6}, window=500, nav=1e6, limits="ucits").limits
    four_weeks = rk.book(coin, {"A": 1e6}, 0.99, window=500, horizon=28).total
    assert rule["risk"].item() == pytest.approx(four_weeks["VaR"].item())


def test_a_young_asset_gets_its_beta_and_residuals_from_a_proxy(historical):
    rng, days = np.random.default_rng(0), pd.bdate_range("2010", periods=4000)
    index = rng.normal(0, 0.01, 4000)
    true = pd.DataFrame({"Index": index, "Young": 2 * index + rng.normal(0, 0.01, 4000)}, days)
    young, options = without(true, "Young", slice(3500)), historical | {"window": 4000}
    for held in ({"Young": 1}, {"Young": 1, "Index": -2}):
        expected = rk.book(true, held, 0.95, **options).total["ES"].item()
        found = rk.book(young, held, 0.95, proxies={"Young": "Index"}, proxy_rule="beta", **options)
        assert found.total["ES"].item() == pytest.approx(expected, rel=0.08)
    with pytest.raises(rk.RiskfixkError, match=r'"Index" for "Young" \(correlation 0\.[89]'):
        rk.book(young, {"Young": 1}, **options)


def test_a_proxys_beta_is_that_of_the_days_before_each_forecast(prices, historical):
    market = rk.Market(without(prices, "C", slice(300)))
    options = historical | {"proxies": {"C": "A"}}
    row = rk.books.rolling_book(market, {"C": 1}, 0.99, start=prices.index[-20], **options).iloc[0]
    then = rk.book(market, {"C": 1}, 0.99, end=row["as_of"], **options)
    assert row["ES"] == pytest.approx(then.total["ES"].item())
    assert any("with its beta" in note for note in then.notes)
    with pytest.warns(rk.RiskfixkWarning, match="under 250 real days"):
        rk.book(rk.Market(without(prices, "C", slice(500))), {"C": 1}, **options)


def test_an_episode_never_counts_an_asset_without_moves_as_riskless(panel, held, historical):
    for days in (slice(90), slice(30, 70)):
        with warnings.catch_warnings(action="ignore"):
            risk = rk.book(without(panel, "C", days, 0), held, **historical)
        assert risk.stress["status"].iloc[-1] == "not covered"
        assert any('"C"' in note and "March 2020" in note for note in risk.notes)


def test_a_book_whose_prices_all_end_early_says_so(panel, historical):
    with pytest.warns(rk.RiskfixkWarning, match='"C" are stale: they end on 2022-02-22'):
        rk.book(without(panel, "C", slice(560, None)), {"C": 1}, **historical)


def test_a_book_whose_prices_never_move_is_not_called_riskless(panel, historical):
    with pytest.warns(rk.RiskfixkWarning), pytest.raises(rk.RiskfixkError, match='"C" never move'):
        rk.book(without(panel, "C", slice(50, None), 0), {"C": 1}, **historical)


def test_mondays_lost_to_pct_change_are_noticed(prices, historical):
    daily = prices.set_axis(pd.date_range(end="2024-03-08", periods=600))
    daily = without(daily, "A", daily.index.day_of_week > 4)
    with pytest.warns(rk.RiskfixkWarning) as caught:
        rk.book(daily.pct_change(fill_method=None), {"A": 1, "B": 1}, **historical)
    assert any("pct_change" in str(warning.message) for warning in caught)


def test_a_short_history_names_the_window(panel, held):
    with pytest.raises(rk.RiskfixkError, match=r"has 600 days.*needs 1,000.*window"):
        rk.book(panel, held)


def test_numbers_that_are_not_decimal_returns_are_refused(panel, prices, held, historical):
    for returns, words in (
        (100 * panel, 'below -100%.*kind="percent"'),
        (prices, "looks like prices"),
        (without(panel, "B", 5, np.inf), '"B" .*infinite'),
        (panel.assign(B="x"), '"B" holds text'),
    ):
        with pytest.raises(rk.RiskfixkError, match=words):
            rk.book(returns, held, **historical)

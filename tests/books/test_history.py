"""Young, stale and patchy assets, and returns that are not returns."""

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
    words = r'"C" \(from 2021-02-24\) and "D" \(from 2020-10-07\).*proxies=.*window.* 300 days'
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
        (slice(560, None), r'stale: "C" \(until 2022-02-22\).*proxies=.*end'),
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


def test_a_stock_beside_a_coin_is_ordinary(panel, historical):
    returns = panel.set_axis(pd.date_range(end="2024-03-10", periods=600))  # a Sunday
    returns = without(returns, "A", returns.index.day_of_week > 4)
    risk = rk.book(returns, {"A": 1, "B": 1}, **historical)
    filled = rk.book(returns.fillna(0), {"A": 1, "B": 1}, **historical)
    assert_allclose(risk.contributions["ES"], filled.contributions["ES"])
    assert any('no return ("A")' in note for note in risk.notes)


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

"""When a vendor changes the past, the days are named and the forecasts stay as they were made."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import riskfixk as rk
from riskfixk.nightly import corrections

FORECAST = ["as_of", "asset", "level", "VaR", "ES", "mu", "sigma", "run", "in_advance"]


def warned(history, returns, match, **options):
    with pytest.warns(rk.RiskfixkWarning) as caught:
        history = rk.update(history, returns, **options)
    assert any(match in str(warning.message) for warning in caught), [w.message for w in caught]
    return history


def first_run(history):
    return history.query("run == 1").reset_index(drop=True)


def test_the_record_is_left_alone_and_new_forecasts_use_the_new_returns(history, returns, quick):
    returns.loc["2024-01-10", "B"] = -0.05
    later = warned(history, returns[:281], 'restated on 1 day: 2024-01-10 ("B")')
    known = history["date"].notna()
    pd.testing.assert_frame_equal(first_run(later)[known], history[known])
    tomorrow = rk.forecast(returns[:281], confidence=None, **quick)
    assert later.query("run == 2")["ES"].tolist() == tomorrow["ES"].tolist()
    warned(later, returns[:282], "2024-01-10")  # until somebody decides


@pytest.mark.parametrize("options", [{}, {"side": "short"}, {"horizon": 3, "scaling": "root-time"}])
@pytest.mark.parametrize("days", [280, 283])
def test_when_told_the_outcomes_are_corrected_but_never_a_forecast(returns, quick, options, days):
    history, day = rk.update(None, returns[:280], **quick, **options), returns.index[270]
    returns.loc[day, "B"] += 0.01
    later = warned(history, returns[:days], "were accepted", restate=True)
    pd.testing.assert_frame_equal(first_run(later)[FORECAST], history[FORECAST], check_exact=True)
    again = rk.rolling(returns[:days], **quick, **options)
    np.testing.assert_allclose(later.dropna(subset="date")["realized"], again["realized"], 1e-12)

    changed = corrections(later)
    assert list(changed["date"]) == list(returns.index[271 - options.get("horizon", 1) : 271])
    old = history.query("asset == 'B' and level == 0.99").set_index("date")["realized"]
    assert changed["before"].tolist() == old[changed["date"]].tolist()
    assert corrections(rk.update(later, returns)).equals(changed)  # and nothing more is said


def test_an_exception_gets_no_tail_probability_from_another_forecast(history, returns):
    returns.iloc[280] = -0.2
    returns.iloc[200:210, 1] = -0.08  # which triples the VaR of B
    later = warned(history, returns[:281], "10 days").query("run == 1 and in_advance")
    assert later["tail_probability"].isna().tolist() == (later["asset"] == "B").tolist()


def test_days_before_the_first_forecast_are_checked_too(returns, quick):
    history = rk.update(None, returns[:280], start=returns.index[280], **quick)
    history = rk.update(history, returns[:281])
    returns.iloc[100, 0] += 0.001
    warned(history, returns, f'{returns.index[100]:%Y-%m-%d} ("A")')


@pytest.mark.usefixtures("any_warnings")
def test_a_day_that_came_gets_its_own_move_and_its_forecast(returns, quick):
    returns.loc["2024-01-10"] = -0.09
    prices = (1 + returns).cumprod()
    history = rk.update(None, rk.to_returns(prices.drop("2024-01-10"))[:"2024-01-26"], **quick)
    now = rk.to_returns(prices)
    later = warned(history, now[:"2024-01-30"], '2024-01-10 ("A", "B" and "C")', restate=True)
    pd.testing.assert_frame_equal(first_run(later)[FORECAST], history[FORECAST], check_exact=True)
    days = ["as_of", "date", "realized"]
    pd.testing.assert_frame_equal(
        later[days].dropna(ignore_index=True), rk.rolling(now[:"2024-01-30"], **quick)[days]
    )


@pytest.mark.usefixtures("any_warnings")
def test_a_day_that_went_has_no_outcome_until_it_is_back(returns, quick):
    true = (1 + returns).cumprod().drop("2024-01-10")
    invented = pd.concat([true, 0.9 * true["2024-01-09":"2024-01-09"].shift(freq="D")]).sort_index()
    invented, true = (prices.pct_change()[1:] for prices in (invented, true))
    history = rk.update(None, invented[:"2024-01-26"], **quick)
    later = warned(history, true[:"2024-01-29"], "were accepted", restate=True)
    pd.testing.assert_frame_equal(first_run(later)[FORECAST], history[FORECAST], check_exact=True)
    days = ["date", "asset", "realized"]
    tested = rk.backtest(later).forecasts[days].drop_duplicates().sort_values(days)
    expected = rk.rolling(true[:"2024-01-29"], 0.99, **quick)[days].sort_values(days)
    np.testing.assert_allclose(tested["realized"], expected["realized"])
    back = warned(later, invented[:"2024-01-30"], "were accepted", restate=True)
    assert "no trading" not in set(back["outcome_status"])
    assert back["realized"].min() == history["realized"].min()


@pytest.mark.parametrize("price", [8, 300])
def test_rounding_to_cents_after_a_dividend_is_none_but_a_wrong_price_is(returns, quick, price):
    prices = price * (1 + returns).cumprod()
    history = rk.update(None, rk.to_returns(prices[:280].round(2)), **quick)
    adjusted = (0.9937 * prices).round(2)
    rk.update(history, rk.to_returns(adjusted))
    adjusted.loc["2024-01-10", "B"] += 0.08
    warned(history, rk.to_returns(adjusted), '2 days: 2024-01-11 ("B") and 2024-01-10 ("B").')


def test_a_small_change_of_every_return_is_not_rounding(history, returns):
    warned(history, returns.assign(B=1.03 * returns["B"]), "Past returns have been restated")


def test_decimals_from_a_database_are_checked_too(history, returns):
    returns.loc["2024-01-10", "C"] = 0.03
    warned(history, returns.map(Decimal), '2024-01-10 ("C")')


def test_adjusting_all_prices_for_a_dividend_restates_nothing(returns, quick):
    prices = 80 * (1 + returns).cumprod()
    history = rk.update(None, rk.to_returns(prices[:280].round(6)), **quick)
    rk.update(history, rk.to_returns((0.993 * prices).astype(np.float32).astype(float).round(6)))


def test_another_unit_is_never_mixed_in(history, returns):
    with pytest.raises(rk.RiskfixkError, match="another unit"):
        rk.update(history, 100 * returns, restate=True)
    later = warned(history, returns.assign(B=returns["B"] / 100), 'Skipped "B"')
    assert later.groupby("asset")["run"].max().to_dict() == {"A": 2, "B": 1, "C": 2}

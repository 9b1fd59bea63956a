"""An outcome is right, or says that it is not yet."""

import numpy as np
import pandas as pd
import pytest

import riskfixk as rk
from backtests import nightly_weeks
from riskfixk.nightly import corrections, limits, marks, positions, runs, withdrawn

pytestmark = pytest.mark.usefixtures("any_warnings")

HELD = {"A": 1e6, "B": 5e5}


@pytest.fixture
def book(returns, quick):
    """A book's history after 280 days, of which the last five were computed afterwards."""
    return rk.update(None, returns[:280], 0.99, positions=HELD, start=returns.index[275], **quick)


def outcomes(history):
    return history.dropna(subset="date").set_index("date")["realized"]


def doubts(history):
    return " ".join(runs(history)["doubts"].iloc[-1])


def without(returns, day, asset):
    prices = (1 + returns).cumprod()
    prices.loc[day, asset] = np.nan
    return rk.to_returns(prices)


def test_random_weeks_of_trouble_end_in_the_true_outcomes():
    counts = nightly_weeks.live(seed=174, weeks=4)
    assert counts["nights that pass --strict"] > 1
    assert counts["completed outcomes"] + counts["restated outcomes"] > 0


def test_a_late_price_is_waited_for_by_name_and_counted_once(book, returns):
    day, after = returns.index[280:282]
    late = without(returns, day, "A")
    with pytest.warns(
        rk.RiskfixkWarning, match='provisional: there is no price for "A" on 2024-01-29'
    ):
        book = rk.update(book, late[:day], positions=HELD)
    book = rk.update(book, late[:after], positions=HELD)
    assert book["outcome_status"].tolist()[-4:] == ["ok", "provisional: A", "provisional: A", "ok"]
    assert 'without a price for "A"' in doubts(book)
    assert "Provisional outcomes" in " ".join(rk.backtest(book).notes)

    book = rk.update(book, returns[:after], positions=HELD)
    np.testing.assert_allclose(outcomes(book), returns[275:282][["A", "B"]] @ [1e6, 5e5])
    lines = corrections(book)
    assert (list(lines["date"]), set(lines["reason"])) == ([day, after], {"completed"})
    assert lines["before"].iloc[0] == pytest.approx(5e5 * returns.loc[day, "B"])
    assert doubts(book) == ""


@pytest.mark.parametrize(("suffix", "zone"), [("csv", "Asia/Tokyo"), ("xlsx", None)])
def test_doubts_and_withdrawals_last_in_any_file(tmp_path, returns, quick, suffix, zone):
    returns = returns.set_axis(returns.index.tz_localize(zone).as_unit("s"))
    path, late = tmp_path / f"book.{suffix}", without(returns, returns.index[280], "A")
    held = {"positions": HELD, "limits": 1e6}
    rk.update(path, returns[:280], 0.99, start="2024-01-26", **held, **quick)
    rk.update(path, late[:280], **held)
    rk.update(path, late[:281], withdraw="2024-01-29", closed="2024-01-30", **held)
    rk.update(path, returns[:283], **held)
    history = rk.read_forecasts(path)
    np.testing.assert_allclose(outcomes(history), returns[279:283][["A", "B"]] @ [1e6, 5e5])
    assert sorted(marks(history)["mark"]) == ["completed", "completed", "withdrawn"]


@pytest.mark.parametrize(
    ("closed", "is_final"),
    [
        ("2024-01-29", True),
        ({"A": "2024-01-29"}, True),
        (["B=2024-01-29", "A"], True),
        (pd.DataFrame({"date": pd.to_datetime(["2024-01-29"]), "asset": "B"}), False),
    ],
)
def test_a_holiday_is_said_once(book, returns, closed, is_final):
    holiday = without(returns, returns.index[280], "A")
    book = rk.update(book, holiday[:"2024-01-29"], positions=HELD, closed=closed)
    assert marks(book).empty == is_final
    assert marks(rk.update(book, holiday[:"2024-01-30"], positions=HELD)).empty == is_final


def test_a_price_for_a_day_that_was_said_to_be_closed_is_a_restatement(book, returns):
    day = returns.index[280]
    book = rk.update(book, without(returns, day, "A")[:day], positions=HELD, closed=day)
    book = rk.update(book, returns[:282], positions=HELD)
    assert "waits for the restatement" in doubts(book)
    book = rk.update(book, returns[:283], positions=HELD, restate=True)
    np.testing.assert_allclose(outcomes(book), returns[275:283][["A", "B"]] @ [1e6, 5e5])


def test_a_day_that_is_no_date_is_refused(book, returns):
    with pytest.raises(rk.RiskfixkError, match="closed takes days"):
        rk.update(book, returns, positions=HELD, closed="A=2024-02-30")
    with pytest.warns(rk.RiskfixkWarning, match='names "29.01.2024", which is neither'):
        rk.update(book, returns[:281], positions=HELD, closed="29.01.2024")


def test_a_stock_beside_a_coin_is_known_to_be_closed_at_weekends(returns, quick):
    returns = returns.set_axis(pd.date_range(end="2024-01-29", periods=300))
    returns.loc[returns.index.day_of_week > 4, "A"] = np.nan
    history = rk.update(
        None, returns[:-3], positions=HELD, start="2024-01-27", **quick | {"window": 200}
    )
    history = rk.update(history, returns, positions=HELD)
    assert (doubts(history), len(marks(history))) == ("", 0)


def test_an_asset_that_is_sold_and_gone_waits_for_its_last_price(book, returns):
    day = returns.index[280]
    book = rk.update(book, returns[:281].drop(columns="A"), positions={"B": 1e5})
    assert marks(book)[["mark", "cause"]].to_numpy().tolist() == [["provisional", "A"]]
    book = rk.update(book, returns[:282], positions={"B": 1e5})
    # Gone again, it keeps its share of an outcome that another asset's restatement changes.
    returns.loc[day, "B"] += 0.01
    book = rk.update(book, returns[:283].drop(columns="A"), positions={"B": 1e5}, restate=True)
    assert outcomes(book)[day] == pytest.approx(returns.loc[day, ["A", "B"]] @ [1e6, 5e5])
    assert doubts(book) == ""


def test_a_missed_night_that_cannot_be_forecast_says_so(book, returns):
    book = rk.update(book, returns[:282].drop(columns="A"), positions={"B": 1e5})
    missed = book.iloc[-2]
    assert np.isnan(missed["VaR"])
    assert missed["status"].startswith("no forecast")
    assert "1 missed night are not known" in doubts(book)


def test_a_flat_or_hedged_night_has_no_risk_and_is_not_tested(book, returns):
    returns["twin"] = returns["A"]
    for days, held in [(281, {"A": 0}), (282, {"A": 0.1 + 0.2, "twin": -0.3}), (283, HELD)]:
        book = rk.update(book, returns[:days], positions=held)
    assert book[["VaR", "realized"]].iloc[-3:-1].to_numpy().tolist() == [[0, 0], [0, 0]]
    assert rk.backtest(book).summary()["observations"].item() == 6


def test_a_split_does_not_shrink_the_loss_of_last_nights_shares(returns, quick):
    prices = 500 * (1 + returns).cumprod()
    history = rk.update(
        None,
        returns[:280],
        0.99,
        positions={"A": 7},
        prices=prices[:280],
        start="2024-01-27",
        **quick,
    )
    history = rk.update(history, returns[:281], positions={"A": 70}, prices=prices[:281] / 10)
    history = rk.update(history, returns[:282], positions={"A": 1e4})  # and without any prices
    np.testing.assert_allclose(outcomes(history), 7 * prices["A"].diff()[280:282])
    assert positions(history)["quantity"].tolist()[:2] == [7, 70]


def test_restating_changes_that_day_alone_by_its_own_positions(book, returns):
    for days in range(281, 285):
        book = rk.update(book, returns[:days], positions={"A": 1e3 * days})
    before, day = outcomes(book), returns.index[282]
    returns.loc[day, "A"] += 0.01
    pending = rk.update(book, returns[:285], positions={"C": 1})
    assert marks(pending)[["date", "mark"]].to_numpy().tolist() == [[day, "restatement pending"]]
    assert "waits for the restatement" in doubts(pending)
    after = outcomes(rk.update(pending, returns[:286], positions={"C": 1}, restate=True))
    change = (after - before).dropna()
    assert change[change != 0].to_dict() == {day: pytest.approx(0.01 * 282e3)}


def test_a_withdrawn_night_is_made_again_and_stays_visible(book, returns, quick):
    close = returns.index[280]
    wrong = rk.update(book, returns[:281], positions={"A": 9e9}, limits=1e6)
    with pytest.warns(rk.RiskfixkWarning, match='other positions|set withdraw="2024-01-29"'):
        assert rk.update(wrong, returns[:281], positions=HELD).equals(wrong)
    right = rk.update(wrong, returns[:281], positions=HELD, withdraw=close)
    assert right["VaR"].tolist() == rk.update(book, returns[:281], positions=HELD)["VaR"].tolist()
    assert withdrawn(right)[["VaR", "withdrawn_in"]].to_numpy().tolist() == [
        [wrong["VaR"].iloc[-1], 3]
    ]
    assert positions(right, withdrawn=True)["value"].tolist() == [9e9]
    assert (marks(right)["mark"].tolist(), len(limits(right))) == (["withdrawn"], 0)


def test_an_earlier_night_is_made_again_from_dated_positions_and_not_in_advance(book, returns):
    for days, amount in [(281, 9e9), (282, 2e6), (283, 3e6)]:
        book = rk.update(book, returns[:days], positions={"A": amount})
    dated = pd.DataFrame({"date": returns.index[280:283], "asset": "A", "value": [1e6, 5, 3e6]})
    book = rk.update(book, returns[:283], positions=dated, withdraw=returns.index[280])
    np.testing.assert_allclose(outcomes(book)[-2:], returns["A"][281:283] * [1e6, 2e6])
    assert book["in_advance"].tolist()[-3:] == [False, True, True]


@pytest.mark.parametrize("day", ["2024-01-27", "2024-01", "2031-01-01"])
def test_only_a_night_of_the_history_can_be_withdrawn(history, returns, day):
    with pytest.raises(rk.RiskfixkError, match="must name one close"):
        rk.update(history, returns, withdraw=day)


@pytest.mark.parametrize("typed", ["2025-01-29", "2204-01-29"])
def test_a_mistyped_year_is_refused(history, returns, typed):
    returns = returns[:281].rename(index={returns.index[280]: pd.Timestamp(typed)})
    with pytest.raises(rk.RiskfixkError, match=f"jump from 2024-01-26 to {typed}"):
        rk.update(history, returns)


def test_a_mistyped_year_that_was_stored_can_be_withdrawn(
    monkeypatch, history, returns, quick, assert_as_recomputed
):
    with monkeypatch.context() as patch:
        patch.setattr("riskfixk.nightly.request._refuse_far_date", lambda days: None)
        typed = returns[:281].rename(index={returns.index[280]: pd.Timestamp("2042-01-29")})
        history = rk.update(history, typed)
    history = rk.update(history, returns[:283], withdraw="2042-01-29")
    assert_as_recomputed(
        history.drop(columns="outcome_status", errors="ignore"), returns[:283], **quick
    )
    assert doubts(history) == ""


def test_the_use_of_limits_is_that_of_the_book_and_days_in_breach_are_counted(book, returns, quick):
    terms = {"limits": ["10%", "ES=1e9"], "nav": 1e6}
    for days, amount in [(281, 9e6), (282, 1e5), (283, 9e6), (284, 9e6)]:
        book = rk.update(book, returns[:days], positions={"A": amount}, **terms)
    used = limits(book).query("limit == '10%'")
    assert used["days_in_breach"].tolist() == [1, 0, 1, 2]
    alone = rk.book(returns[:284], {"A": 9e6}, 0.99, episodes=[], **terms, **quick).limits
    assert used["usage"].iloc[-1] == pytest.approx(alone["usage"].iloc[0])
    with pytest.warns(rk.RiskfixkWarning, match="limits were not checked tonight"):
        rk.update(book, returns[:285], positions={"A": 9e6})


def test_the_first_night_says_that_a_book_has_another_default_model(returns):
    with pytest.warns(rk.RiskfixkWarning, match='start it with volatility="robust"'):
        rk.update(None, returns, positions=HELD, window=250, start="2025")

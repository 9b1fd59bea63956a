import datetime
import warnings

import numpy as np
import pandas as pd
import pytest

import riskfixk as rk

pytestmark = pytest.mark.filterwarnings("error::riskfixk.RiskfixkWarning")


def test_stressed_es_over_ten_days_matches_frtb_ima(panel):
    held = {"A": 400, "B": 300, "C": 200, "D": 100}
    year = rk.book(panel, held, 0.975, horizon=10, window=500).stress.iloc[0]
    assert year["ES"] == pytest.approx(93.892226, abs=1e-6)
    assert (year["start"], year["end"]) == (pd.Timestamp("2020-12-30"), pd.Timestamp("2021-12-14"))


def test_the_worst_year_is_that_of_a_plain_search(panel, held, historical):
    losses = -(panel @ pd.Series(held))
    tops = [losses[i : i + 250].nlargest(3).to_numpy() for i in range(len(losses) - 249)]
    es = [(top[0] + top[1] + top[2] / 2) / 2.5 for top in tops]
    year = rk.book(panel, held, 0.99, **historical).stress.iloc[0]
    assert year["ES"] == pytest.approx(max(es))
    assert year["VaR"] == pytest.approx(tops[np.argmax(es)][2])
    assert year["start"] == panel.index[np.argmax(es)]


@pytest.mark.parametrize("frequency", ["B", "D", "W", "MS"])
def test_twelve_months_are_twelve_months_on_any_calendar(panel, held, historical, frequency):
    returns = panel.set_axis(pd.date_range("1950", periods=600, freq=frequency))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The rows are about")
        year = rk.book(returns, held, 0.9, **historical).stress.iloc[0]
    assert 330 <= (year["end"] - year["start"]).days <= 366


def test_an_episode_holds_the_positions_from_the_close_before_it(historical):
    days = pd.bdate_range("2007", "2009-12-31")
    returns = pd.DataFrame(
        np.random.default_rng(0).normal(0, 0.01, (len(days), 2)), days, ["A", "B"]
    )
    returns.loc["2008-09-15":"2009-03-09"] = 0.0
    returns.loc["2008-09-15"] = -0.1, 0.0
    returns.loc["2008-10-15"] = -0.5, 0.1
    returns.loc["2009-03-09"] = 0.2, 0.0
    risk = rk.book(returns, {"A": 1000, "B": -200}, **historical | {"window": 200})
    row = risk.stress.set_index("scenario").loc["2008"]
    assert row["loss"] == pytest.approx(1000 - 540 + 20)
    assert row["deepest_loss"] == pytest.approx(1000 - 450 + 20)
    assert row["worst_day_loss"] == pytest.approx(450 + 20)
    assert (row["worst_day"], row["worst_position"]) == (pd.Timestamp("2008-10-15"), "A")


@pytest.mark.parametrize(
    "episodes",
    [
        {"mine": ("2020-06-01", "2020-06-30")},
        {"mine": (datetime.date(2020, 6, 1), pd.Timestamp("2020-06-30"))},
        "mine=2020-06:2020-06",
        ["2020-05-30..2020-06-30"],
        ("2020-06-01", "2020-06-30"),
    ],
)
def test_the_users_own_dates(panel, prices, historical, episodes):
    risk = rk.book(panel.tz_localize("Asia/Tokyo"), {"A": 100}, episodes=episodes, **historical)
    growth = prices.loc["2020-06-30", "A"] / prices.loc["2020-05-29", "A"]
    assert risk.stress["loss"].dropna().item() == pytest.approx(100 * (1 - growth))


def test_a_usual_episode_before_the_history_is_shown_as_not_covered(panel, held, historical):
    risk = rk.book(panel, held, **historical)
    assert risk.stress["status"].tolist() == ["ok", "ok", "not covered", "ok"]
    assert np.isnan(risk.stress["loss"][2])
    assert any('"2008"' in note and "pass more history" in note for note in risk.notes)


@pytest.mark.parametrize(
    ("episodes", "words"),
    [
        (["2008", "dotcom"], '"2008".*"dotcom".*pass more history'),
        ("2019-12-01:2020-02-01", "do not cover"),
        ("2022-04-01:2022-05-01", "do not cover"),
        ("2020-06-06:2020-06-07", "do not cover"),
        ("2020-06-30:2020-06-01", "ends before it starts"),
        ({"x": ("01/06/2020", "30/06/2020")}, "not a date"),
        ("2020-02-30:2020-06-01", "not a date"),
        ("covid", "March 2020"),
    ],
)
def test_an_episode_that_cannot_be_replayed_is_refused(panel, held, historical, episodes, words):
    with pytest.raises(rk.RiskfixkError, match=words):
        rk.book(panel, held, episodes=episodes, **historical)


def test_less_than_a_year_gives_no_stressed_figures(panel, held, historical):
    risk = rk.book(panel[:200], held, **historical | {"window": 200})
    assert risk.stress["ES"].isna().all()
    assert any("pass more history" in note and "250" in note for note in risk.notes)
    assert "not covered" in risk.to_html(backtest=False)


def test_undated_returns_have_a_worst_year_and_no_episodes(panel, held, historical):
    dated, undated = (rk.book(r, held, **historical) for r in (panel, panel.reset_index(drop=True)))
    assert undated.stress["ES"].tolist() == dated.stress["ES"].dropna().tolist()
    assert "Stressed" in repr(undated)


def test_monthly_rows_replay_the_months_that_hold_an_episode(panel, historical):
    returns = panel[:150].set_axis(pd.date_range("2010-01-31", periods=150, freq="ME"))
    with pytest.warns(rk.RiskfixkWarning, match="days apart"):
        risk = rk.book(returns, {"A": 100}, 0.9, **historical | {"window": 100})
    row = risk.stress.set_index("scenario").loc["March 2020"]
    assert row["loss"] == pytest.approx(100 - 100 * (1 + returns["A"]["2020-02":"2020-03"]).prod())
    assert row["status"] != "ok"


def test_quarterly_rows_give_a_book_without_a_stressed_year(panel, historical):
    returns = panel[:150].set_axis(pd.date_range("1985-03-31", periods=150, freq="QE"))
    with pytest.warns(rk.RiskfixkWarning, match="days apart"):
        risk = rk.book(returns, {"A": 100}, 0.9, **historical | {"window": 100})
    assert risk.stress["status"][0] == "not covered"


def test_stressed_var_and_es_each_come_from_their_own_worst_year(historical):
    returns = pd.Series(
        0.001 * np.sin(np.arange(1000)), pd.bdate_range("2015", periods=1000), name="A"
    )
    returns.iloc[[100, 700, 720, 740]] = -0.5, -0.08, -0.08, -0.08
    year = rk.book(returns, {"A": 100}, 0.99, **historical | {"window": 200}).stress.iloc[0]
    assert year["VaR"] == pytest.approx(8)
    assert year["start"] <= returns.index[700] < year["end"]
    assert year["ES"] > 20
    assert year["ES_start"] <= returns.index[100] < year["ES_end"]


def test_an_approved_period_replaces_the_search(panel, held, historical):
    year = rk.book(panel, held, 0.99, stress_period=2021, **historical).stress.iloc[0]
    assert year["scenario"] == "approved period"
    assert year["VaR"] == pytest.approx(-(panel.loc["2021"] @ pd.Series(held)).nsmallest(3).max())
    with pytest.raises(rk.RiskfixkError, match="do not cover"):
        rk.book(panel, held, stress_period="2008-01-01:2008-12-31", **historical)
    with pytest.warns(rk.RiskfixkWarning, match="is shorter"):
        rk.book(panel, held, stress_period="2021-01:2021-06", **historical)


def test_a_stressed_var_below_todays_says_that_the_history_misses_2008(panel):
    risk = rk.book(panel, {"B": 1}, 0.99, window=500, confidence=None)
    assert risk.stress["VaR"][0] < risk.total["VaR"].item()
    assert any("misses 2008" in note for note in risk.notes)

"""Announced events and implied volatility, as a user passes them."""

import numpy as np
import pandas as pd
import pytest

import riskfixk as rk
from backtests.covariate_study import simulate_reports
from riskfixk.forecasting import Options, read_panel
from riskfixk.forecasting.calendar import coming_days

pytestmark = pytest.mark.filterwarnings("ignore::riskfixk.RiskfixkWarning")

RNG = np.random.default_rng(0)
DAYS = pd.bdate_range("2015", periods=800)
REPORTS = DAYS[10::50]  # the last is day 760, a Thursday
VOLATILITY = pd.Series(
    0.01 * np.exp(0.1 * pd.Series(RNG.normal(size=800)).rolling(30, 1).sum().to_numpy()), DAYS
)
IMPLIED = 1600 * VOLATILITY.shift(-1).ffill()
RETURNS = (VOLATILITY * np.where(DAYS.isin(REPORTS), 5, 1) * RNG.normal(size=800)).rename("A")
TIMED = pd.DataFrame({"asset": "A", "date": REPORTS, "time": "before"})
MODEL = {"levels": 0.99, "volatility": "robust", "methods": "gpd-pooled", "window": 500}


def roll(returns=RETURNS, **options):
    return rk.rolling(returns, **MODEL | {"start": DAYS[700]} | options).set_index("date")


def test_var_rises_on_a_report_s_day_and_the_move_leaves_the_next_day_alone():
    table = roll(events=TIMED)
    assert list(table.index[table["event_days"] > 0]) == [DAYS[710], DAYS[760]]
    assert 3.5 < table["events_factor"][DAYS[760]] < 6.5
    assert table["VaR"][DAYS[760]] > 3 * table["VaR"][DAYS[759]]
    assert set(table["status"]) == {"ok"}
    crashed = RETURNS.mask(DAYS[760] == DAYS, -10 * VOLATILITY)
    with_dates, without = (roll(crashed, events=events)["VaR"] for events in (TIMED, None))
    assert with_dates[DAYS[761]] < 0.75 * without[DAYS[761]]


def test_implied_volatility_brings_sigma_nearer_to_the_truth():
    calm = RETURNS.mask(DAYS.isin(REPORTS), RETURNS / 5)
    errors = {
        name: np.log(roll(calm, start=None, **given)["sigma"] / VOLATILITY).std()
        for name, given in {
            "none": {},
            "own": {"implied": IMPLIED},
            "all": {"market_implied": IMPLIED},
        }.items()
    }
    assert errors["own"] < 0.6 * errors["none"]
    assert errors["all"] < 0.9 * errors["none"]


@pytest.mark.parametrize("scheme", [{}, {"refit": 9}, {"refit": 9, "horizon": 3, "paths": 128}])
def test_changing_the_future_changes_no_past_forecast(scheme):
    given = {"events": TIMED, "implied": IMPLIED, "market_implied": IMPLIED**0.5, "floor": 600}
    later = DAYS[758] <= DAYS
    changed = given | {
        name: given[name].mask(later, 77.0) for name in ("implied", "market_implied")
    }
    before, after = (
        roll(returns, start=DAYS[750], **inputs, **scheme).drop(
            columns=["realized", "tail_probability"]
        )
        for returns, inputs in ((RETURNS, given), (RETURNS.mask(later, 4 * RETURNS), changed))
    )
    pd.testing.assert_frame_equal(before[: DAYS[758]], after[: DAYS[758]], check_exact=True)
    assert before["sigma"][DAYS[759]] != after["sigma"][DAYS[759]]


@pytest.mark.parametrize("day", [759, 760, 761])
def test_tomorrow_equals_the_next_day_of_the_past(day):
    given = {"events": REPORTS, "implied": IMPLIED, "horizon": 2, "paths": 128}
    tomorrow = rk.forecast(RETURNS[:day], confidence=None, **MODEL, **given).iloc[0]
    past = roll(start=DAYS[day], end=DAYS[day], **given).iloc[0]
    for name in ("VaR", "ES", "events_factor", "implied_factor", "event_days"):
        assert tomorrow[name] == pytest.approx(past[name], rel=1e-9)


def test_the_ways_to_give_dates_agree():
    texts = list(REPORTS.strftime("%Y-%m-%d"))
    forms = {"a": texts}, texts, pd.Series(REPORTS), pd.DataFrame({"Ticker": "A", "Date": texts})
    marks = pd.Series(DAYS.isin(REPORTS), DAYS)
    for form in (*forms, marks, marks.to_frame("A") * 1):
        pd.testing.assert_frame_equal(roll(events=form), roll(events=REPORTS))
    assert roll(events=REPORTS)["event_days"][DAYS[759] : DAYS[762]].tolist() == [0, 1, 1, 0]
    evening_before = TIMED.assign(date=DAYS[9::50], time="after")
    pd.testing.assert_frame_equal(roll(events=evening_before), roll(events=TIMED))


def test_a_ticker_keeps_its_dates_however_it_is_punctuated():
    returns = RETURNS.rename("BRK.B")
    spellings = np.resize(["BRK.B", "brk-b", "BRK/B ", "BRK B."], len(TIMED))
    pd.testing.assert_frame_equal(
        roll(returns, events=TIMED.assign(asset=spellings)),
        roll(returns, events=TIMED.assign(asset="BRK.B")),
    )


def test_an_event_on_a_day_without_trading_moves_to_the_next():
    with pytest.warns(rk.RiskfixkWarning, match=f"next trading day.*{DAYS[760]:%Y-%m-%d}"):
        table = roll(RETURNS.drop(DAYS[760]), events=TIMED)
    assert table["event_days"][DAYS[761]] == 1


@pytest.mark.parametrize(
    ("last", "following"),
    [
        ("2018-01-12", "2018-01-16"),  # the third Monday of January
        ("2018-03-29", "2018-04-02"),  # Good Friday
        ("2018-05-25", "2018-05-29"),  # the last Monday of May
        ("2018-07-03", "2018-07-05"),
        ("2018-10-05", "2018-10-08"),
        ("2001-12-31", "2002-01-02"),  # which the series has seen only once on a weekday
    ],
)
def test_tomorrow_skips_the_holidays_of_the_series_itself(sp500, last, following):
    assert coming_days(sp500[:last].index, 1)[0] == pd.Timestamp(following)


def test_an_asset_without_dates_gets_the_plain_filter():
    both = pd.DataFrame({"A": RETURNS, "B": -RETURNS})
    with pytest.warns(rk.RiskfixkWarning, match='no dates for "B"'):
        table = roll(both, events=TIMED)
    np.testing.assert_allclose(
        table.query("asset == 'B'")["VaR"], roll(-RETURNS)["VaR"], rtol=1e-12
    )


@pytest.mark.parametrize("refit", [1, 20])
def test_days_beyond_the_calendar_get_the_plain_filter(refit):
    with pytest.warns(rk.RiskfixkWarning, match=r"calendar of events does not reach.*\(49\)"):
        table = roll(events=TIMED[:-1], refit=refit)
    same = np.isclose(table["VaR"], roll(refit=refit)["VaR"], rtol=1e-12)
    assert same.tolist() == [False] * 51 + [True] * 49


@pytest.mark.parametrize("refit", [1, 20])
def test_days_after_a_missing_or_stale_quote_get_the_plain_filter(refit):
    implied = IMPLIED.drop(DAYS[720])
    implied[DAYS[740] : DAYS[745]] = IMPLIED.iloc[740]
    with pytest.warns(rk.RiskfixkWarning, match=r"missing or stale.*\(5\)"):
        table = roll(implied=implied, refit=refit)
    same = np.isclose(table["VaR"], roll(refit=refit)["VaR"], rtol=1e-12)
    assert list(table.index[same]) == [DAYS[721], *DAYS[743:747]]
    assert (table["implied_factor"][same] == 1).all()


def test_the_unit_and_the_time_zone_of_implied_volatility_do_not_matter():
    switched = IMPLIED.mask(DAYS[650] < DAYS, IMPLIED / 100)
    zoned = IMPLIED.shift(16, freq="h").tz_localize("America/Chicago")
    for other in (IMPLIED / 100, switched, zoned):
        np.testing.assert_allclose(
            roll(implied=other)["VaR"], roll(implied=IMPLIED)["VaR"], rtol=1e-9
        )


def test_too_few_past_events_are_named():
    with pytest.warns(rk.RiskfixkWarning, match="fewer than 3 earlier events"):
        row = rk.forecast(RETURNS[:760], events=TIMED[-1:], **MODEL).iloc[0]
    assert row["events_factor"] > 2.5


def test_models_that_take_no_events_still_show_their_days():
    table = roll(events=TIMED, volatility=("ewma", "robust")).loc[DAYS[760]]
    assert table["event_days"].tolist() == [1, 1]
    assert (table["events_factor"] > 1).tolist() == [False, True]


def test_ten_days_and_their_interval_hold_a_report_that_is_days_away():
    rng = np.random.default_rng(2)
    returns, dates, variance = simulate_reports(150, 1000, 4.0, rng)
    events = pd.DataFrame(
        {"date": dates[:-1].append(dates[-1:] + pd.offsets.BDay(4)), "time": "before"}
    )
    paths, total = np.repeat(variance[:, None], 4000, axis=1), 0.0
    for day in range(10):
        move = np.sqrt(paths) * rng.standard_t(6, paths.shape) / np.sqrt(1.5)
        total, paths = total + (4 if day == 4 else 1) * move, 0.03 + 0.07 * move**2 + 0.9 * paths
    true = -np.quantile(total, 0.01, axis=1)
    options = {"volatility": "robust", "horizon": 10, "kind": "pnl", "paths": 2048}
    table = rk.forecast(returns, 0.99, events=events, **options)
    assert (table["VaR"] / true).mean() == pytest.approx(1, abs=0.1)
    assert ((table["VaR_low"] <= true) & (true <= table["VaR_high"])).mean() >= 0.92


def test_one_misprinted_low_that_multiplies_var_has_a_status(sp500):
    returns, ranges = sp500[:"2015-10-30"], rk.datasets.load_ranges("sp500")[:"2015-10-30"].copy()
    assert set(rk.forecast(returns, volatility="range", ranges=ranges)["status"]) == {"ok"}
    ranges.iloc[-1] += 0.06
    statuses = rk.forecast(returns, volatility="range", ranges=ranges)["status"]
    assert statuses.str.contains("driven by one high or low").all()


@pytest.mark.parametrize("dates", [[], {"A": []}, ["1990-01-02"], ["2040-01-02"]])
def test_a_calendar_that_says_nothing_of_these_years_is_named(dates):
    with pytest.warns(rk.RiskfixkWarning, match='no dates for "A"') as caught:
        table = rk.forecast(RETURNS, events=dates, **MODEL)
    assert len(caught) == 1
    assert table["VaR"].item() == pytest.approx(rk.forecast(RETURNS, **MODEL)["VaR"].item())


def test_a_leap_in_implied_volatility_counts_once_it_is_confirmed():
    misprint = roll(implied=IMPLIED.mask(DAYS[750] == DAYS, 10 * IMPLIED))
    pd.testing.assert_frame_equal(misprint, roll(implied=IMPLIED.drop(DAYS[750])))
    lasting = read_panel(
        RETURNS, Options.of(**MODEL), {"implied": IMPLIED.mask(DAYS[750] <= DAYS, 10 * IMPLIED)}
    )
    assert np.flatnonzero(np.isnan(lasting.covariates["implied"][0, :-2])).tolist() == [750]
    with pytest.raises(rk.RiskfixkError, match="not their changes"):
        roll(implied=IMPLIED.diff())


def test_root_time_counts_an_event_once():
    one = roll(events=TIMED)
    five = roll(events=TIMED, horizon=5, scaling="root-time")
    ordinary = one["VaR"] / one["events_factor"]
    expected = ordinary * np.sqrt(4 + one["events_factor"][DAYS[760]] ** 2)
    days = DAYS[756:761]
    np.testing.assert_allclose(five["VaR"][days], expected[days], rtol=0.05)

"""Updating night by night gives what one run gives, and records how each row came about."""

import datetime as dt
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import riskfixk as rk
from riskfixk import schema
from riskfixk.nightly import runs
from riskfixk.volatility.registry import FAMILIES
from tests.volatility.toy_model import Toy

RELEASED = Path(__file__).parents[1] / "released" / "saved"


@pytest.mark.parametrize("model", [{}, schema.RECOMMENDED], ids=["default", "recommended"])
def test_ten_nights_equal_one_rolling_call(assert_same_forecasts, model):
    returns = rk.datasets.load("sp500")[-1015:]
    history = rk.update(None, returns[:-10], **model)
    for day in returns.index[-10:]:
        history = rk.update(history, returns[:day])
    assert_same_forecasts(history.dropna(subset="date"), rk.rolling(returns, **model))
    assert history.groupby(["asset", "level"])["in_advance"].sum().tolist() == [11] * 2


@pytest.mark.usefixtures("any_warnings")
@pytest.mark.parametrize(
    "options",
    [
        {"side": "short", "levels": 0.95},
        {"horizon": 5, "scaling": "root-time"},
        {"horizon": 3, "side": "short", "volatility": "ewma", "paths": 2000, "window": 286},
        {"volatility": "garch", "refit": 4},
        {"volatility": ("ewma", "none"), "methods": ("normal", "empirical")},
        {"expanding": True},
        {"window": 140, "residuals": "out-of-sample", "volatility": "ewma", "levels": 0.95},
        {"methods": "weissman", "confidence": 0.9},
    ],
    ids=str,
)
def test_every_setting_is_kept_through_missed_nights(returns, quick, assert_as_recomputed, options):
    returns.iloc[[291, 295], 1] = np.nan  # holidays of one market
    history = rk.update(None, returns[:288], **(quick | options))
    for days in (289, 292, 293, 300):
        history = rk.update(history, returns[:days])
    assert_as_recomputed(history, returns, **(quick | options))


def test_any_model_gets_its_covariates_and_keeps_its_own_options(
    monkeypatch, tmp_path, returns, assert_as_recomputed
):
    monkeypatch.setitem(FAMILIES, "toy", Toy)
    fear = 1 + returns["A"].abs() * 10
    meetings = (returns * 0).add(np.arange(300) % 7 == 0, axis=0)
    model = {"volatility": "toy", "window": 250, "methods": "normal", "jump": 1.5}
    returns, path = returns[:295], tmp_path / "history.parquet"
    rk.update(path, returns[:280], fear=fear, meetings=meetings, **model)
    for days in (281, 295):
        history = rk.update(path, returns[:days], fear=fear, meetings=meetings)
    assert_as_recomputed(history, returns, fear=fear, meetings=meetings, **model)
    with pytest.raises(rk.RiskfixkError, match="made with meetings"):
        rk.update(
            rk.update(None, returns[:280], fear=fear, meetings=meetings, **model),
            returns,
            fear=fear,
        )


def test_highs_and_lows_are_used(assert_as_recomputed):
    returns, ranges = rk.datasets.load("sp500")[-305:], rk.datasets.load_ranges("sp500")
    options = {"window": 300, "volatility": "range", "ranges": ranges}
    history = rk.update(None, returns[:-3], **options)
    assert_as_recomputed(rk.update(history, returns, ranges=ranges), returns, **options)


@pytest.mark.usefixtures("any_warnings")
@pytest.mark.parametrize(
    ("suffix", "index"),
    [
        ("csv", pd.RangeIndex(300)),
        ("json", pd.period_range("1990-01", periods=300, freq="M")),
        (
            "parquet",
            pd.bdate_range("2023-01-02", periods=300, tz="dateutil/Europe/London", unit="s"),
        ),
        ("xlsx", pd.bdate_range("2023-01-02", periods=300)),
    ],
)
def test_a_file_of_any_format_and_dates_continues(
    tmp_path, returns, quick, assert_as_recomputed, index, suffix
):
    returns, path = returns[["A"]].set_axis(index)[:256], tmp_path / f"history.{suffix}"
    for days in (252, 253, 256):
        rk.update(path, returns.iloc[:days], **quick)
    assert_as_recomputed(rk.read_forecasts(path), returns, **quick)
    assert runs(rk.read_forecasts(path))["run"].tolist() == [1, 2, 3]


def test_days_computed_afterwards_are_told_apart(history, returns):
    history = rk.update(rk.update(history, returns[:281]), returns[:284])
    rows = history.query("asset == 'B' and level == 0.99").tail(6)
    assert list(rows["as_of"]) == list(returns.index[278:284])
    assert rows["in_advance"].tolist() == [False, True, True, False, False, True]
    assert rows["run"].tolist() == [1, 1, 2, 3, 3, 3]
    assert rk.backtest(history).summary()["in_advance"].tolist() == [2] * 6


def test_each_run_records_its_version_time_and_data(history, returns, quick):
    before = dt.datetime.now(dt.UTC).replace(microsecond=0)
    record = runs(rk.update(history, returns[:283]))
    assert record["version"].tolist() == [rk.__version__] * 2
    assert before <= record["time"].iloc[1] <= dt.datetime.now(dt.UTC)
    counts = record[["in_advance", "afterwards", "outcomes"]].to_numpy().tolist()
    assert counts == [[6, 30 * 6, 0], [6, 2 * 6, 6]]

    def hash_of(data):
        return runs(rk.update(None, data, **quick))["data_hash"].item()

    assert hash_of(returns[:283].iloc[::-1]) == record["data_hash"].iloc[1]
    returns.iloc[0, 0] = np.nextafter(returns.iloc[0, 0], 1)
    assert hash_of(returns[:283]) != record["data_hash"].iloc[1]


def test_running_twice_changes_nothing(history, returns):
    kept = history.copy()
    once = rk.update(history, returns)
    pd.testing.assert_frame_equal(history, kept)
    assert history.attrs == kept.attrs
    for same_or_older in (returns, returns[:290]):
        with pytest.warns(rk.RiskfixkWarning, match="not been refreshed"):
            twice = rk.update(once, same_or_older)
        pd.testing.assert_frame_equal(twice, once)
        assert twice.attrs == once.attrs


def test_prices_that_were_only_carried_forward_are_pointed_out(history, returns):
    returns.iloc[280] = 0.0
    with pytest.warns(rk.RiskfixkWarning, match="Every return on 2024-01-29 is zero"):
        rk.update(history, returns[:281])


def test_a_new_asset_gets_its_past_and_a_young_one_waits(
    history, returns, quick, assert_as_recomputed
):
    returns["D"], returns["young"] = returns["A"] - returns["B"], returns["C"][40:]
    with pytest.warns(rk.RiskfixkWarning, match="'young' is too short"):
        history = rk.update(history, returns[:281])
    assert list(runs(history)["skipped"].iloc[-1]) == ["young"]
    assert history.query("asset == 'D'")["in_advance"].sum() == 2
    assert_as_recomputed(rk.update(history, returns), returns, **quick)


def test_a_vanished_asset_keeps_its_rows_and_catches_up(
    history, returns, quick, assert_as_recomputed
):
    with pytest.warns(rk.RiskfixkWarning, match=r'"B" \(not in the returns; last on 2024-01-26'):
        later = rk.update(history, returns[["A", "C"]][:295])
    later = rk.update(later, returns[["A", "C"]][:296])  # by now it counts as delisted
    rows = [table.query("asset == 'B'").reset_index(drop=True) for table in (history, later)]
    pd.testing.assert_frame_equal(*rows)
    assert_as_recomputed(rk.update(later, returns), returns, **quick)


def test_a_file_of_the_last_window_is_enough_unless_nights_were_missed(
    history, returns, quick, assert_as_recomputed
):
    assert_as_recomputed(rk.update(history, returns[31:281]), returns[:281], **quick)
    with pytest.raises(rk.RiskfixkError, match="at least 3 earlier returns"):
        rk.update(history, returns[34:284])


def test_a_moving_start_is_pointed_out_where_it_matters(returns, quick):
    history = rk.update(None, returns[:280], expanding=True, **quick)
    with pytest.warns(rk.RiskfixkWarning, match="now start on 2023-01-03"):
        rk.update(history, returns[1:281])


def test_a_history_can_start_tonight(returns, quick):
    history = rk.update(None, returns[:280], start=returns.index[280], **quick)
    assert (len(history), history["in_advance"].all()) == (6, True)


@pytest.mark.parametrize("suffix", ["json", "parquet", "xlsx"])
def test_a_table_of_format_version_1_continues(assert_same_forecasts, suffix):
    old, returns = rk.read_forecasts(RELEASED / f"forecasts.{suffix}"), {}
    for name in old["asset"].unique():
        returns[name] = rk.datasets.load(name)
    history = rk.update(old, pd.DataFrame(returns))
    kept = history[history["run"] == 0].reset_index(drop=True)
    pd.testing.assert_frame_equal(kept[list(old)], old, check_exact=True)
    assert not kept["in_advance"].any()
    tomorrow = rk.forecast(pd.DataFrame(returns), methods=["fixedk", "normal"], uncertainty="tail")
    assert_same_forecasts(history[history["run"] == 1], tomorrow)


def test_a_table_of_tomorrow_alone_continues(returns, quick):
    made = rk.forecast(returns[:280], confidence=None, **quick)
    history = rk.update(made, returns[:281])
    assert history["in_advance"].all()
    assert history.query("run == 0")["realized"].tolist() == list(returns.iloc[280].repeat(2))


def test_settings_may_be_repeated_but_not_changed(history, returns, quick):
    rk.update(history, returns, [0.975, 0.99], side="Long", start="2020-01-01", **quick)
    with pytest.raises(rk.RiskfixkError, match=r"has window=250\. Leave out window"):
        rk.update(history, returns, window=260)
    with pytest.raises(TypeError, match="windw"):
        rk.update(history, returns, windw=250)


def test_a_lone_series_may_change_its_name(returns, quick):
    history = rk.update(None, returns["A"][:280].rename("prices_friday"), **quick)
    assert set(rk.update(history, returns["A"].rename("monday"))["asset"]) == {"prices_friday"}
    with pytest.raises(rk.RiskfixkError, match="another series"):
        rk.update(history, returns["B"])


def test_what_cannot_be_continued_is_refused(history, returns):
    bare = history.copy()
    bare.attrs = {}
    repeated = rk.rolling(returns, window=298, volatility="none").iloc[[0, 0]]
    for table, data, message in [
        (bare, returns, "does not say which settings"),
        (repeated, returns, "twice"),
        (history, returns.add_prefix("x"), "belong together"),
        (history, returns.tz_localize("UTC"), "with a time zone"),
        (history, returns.reset_index(drop=True), "numbered days"),
        (returns["A"], returns, "not a Series"),
    ]:
        with pytest.raises(rk.RiskfixkError, match=message):
            rk.update(table, data)


def test_an_executor_gives_the_same_history(history, returns):
    with ThreadPoolExecutor(2) as executor:
        assert rk.update(history, returns, executor=executor).equals(rk.update(history, returns))


def test_dask_gives_the_same_history(returns):
    distributed = pytest.importorskip("distributed")
    history = rk.update(None, returns[:295], window=290, methods="normal")
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None) as client:
        assert rk.update(history, returns, executor=client).equals(rk.update(history, returns))

"""Several volatility models in one table, their options, and the ranges that one of them needs."""

import datetime

import numpy as np
import pandas as pd
import pytest

import riskfixk as rk
from riskfixk.forecasting import Options, count_rows, filter_latest
from riskfixk.schema import Settings


@pytest.fixture(scope="module")
def ranges():
    return rk.datasets.load_ranges("sp500")


def test_each_model_s_rows_are_those_of_its_own_run(returns, ranges, assert_same):
    own = {
        "range": {"ranges": ranges},
        "garch": {"lags": 0},
        "ewma": {"decay": 0.97},
        "none": {},
    }
    options = {"window": 250, "methods": ("fixedk", "normal")}
    table = rk.rolling(returns, volatility=own, ranges=ranges, lags=0, decay=0.97, **options)
    assert list(table)[-1] == "model"
    assert len(table) == count_rows(returns, volatility=own, ranges=ranges, **options) == 640
    for name, extra in own.items():
        rows = table[table["model"] == name].drop(columns="model")
        assert_same(rows, rk.rolling(returns, volatility=name, **extra, **options))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"volatility": ("robust", "ewma"), "decay": 0.9, "side": "short", "refit": 3},
        {"volatility": "none", "mean": "constant", "methods": ("gpd", "normal"), "k": 25},
        {"horizon": 3, "paths": 200, "seed": 4, "confidence": 0.9, "uncertainty": "tail"},
    ],
    ids=str,
)
def test_a_table_s_settings_repeat_its_run(returns, options, assert_same):
    table = rk.rolling(returns, window=250, **options)
    again = rk.rolling(returns, **Settings.of(table).options())
    assert_same(again, table)
    assert Settings.of(again) == Settings.of(table)


@pytest.mark.parametrize(
    ("stored", "expected"),
    [
        ("AR(2)-GJR-GARCH(1,2)", (("gjr",), "ar", 2, 2)),
        ("zero-mean EGARCH(1,1)", (("egarch",), "zero", 0, 1)),
        ("constant mean, no volatility filter", (("none",), "constant", None, 1)),
    ],
)
def test_the_first_format_s_models_become_options(stored, expected):
    settings = Settings.from_plain({"model": stored, "window": 250})
    assert (settings.volatility, settings.mean, settings.lags, settings.q) == expected
    assert settings.uncertainty == "tail"


def test_the_filter_s_error_widens_the_intervals_and_moves_nothing_else(sp500, assert_same):
    total, tail = rk.forecast(sp500), rk.forecast(sp500, uncertainty="tail")
    low, high = ["VaR_low", "ES_low"], ["VaR_high", "ES_high"]
    assert (total[low] < tail[low]).all(axis=None)
    assert (total[high] > tail[high]).all(axis=None)
    assert_same(total.drop(columns=low + high), tail.drop(columns=low + high))


def test_ranges_are_matched_by_label_or_as_a_plain_array(returns, ranges, assert_same):
    options = {"window": 250, "volatility": "range"}
    expected = rk.forecast(returns, ranges=ranges, **options)
    backwards = returns.iloc[::-1]
    assert_same(rk.forecast(returns, ranges=ranges.iloc[::-1].rename("x"), **options), expected)
    assert_same(
        rk.forecast(backwards, ranges=ranges[backwards.index].to_numpy(), **options), expected
    )
    book = pd.DataFrame({"sp500": returns, "other": -returns})
    both = pd.DataFrame({"other": 2 * ranges, "sp500": ranges})
    assert_same(rk.forecast(book, ranges=both, **options).iloc[:2], expected)


@pytest.mark.parametrize("days", [-1, 1])
def test_ranges_that_are_a_day_off_get_a_warning(sp500, ranges, days):
    with pytest.warns(rk.RiskfixkWarning, match="a day off"):
        rk.forecast(sp500.iloc[:-1], volatility="range", ranges=ranges.shift(days))


def test_days_with_no_usable_range_are_counted(returns, ranges):
    spoiled = ranges[returns.index].copy()
    spoiled.iloc[[0, -9, -8, -7, -6, -5, -1]] = np.nan, np.nan, 0.0, -0.01, np.inf, 1e-5, 2.3
    with pytest.warns(rk.RiskfixkWarning, match=r"impossible range.*'sp500' \(6\)"):
        table = rk.forecast(returns, window=250, volatility="range", ranges=spoiled)
    assert table.attrs["riskfixk"]["days_without_range"] == {"sp500": 6}
    whole = rk.forecast(returns, window=250, volatility="range", ranges=ranges)
    np.testing.assert_allclose(table["VaR"], whole["VaR"], rtol=0.25)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda ranges: None, "closes only"),
        (lambda ranges: ranges.to_numpy(), "shape"),
        (lambda ranges: ranges[:"2001"], "no number on any date"),
        (np.exp, "too large"),
        (lambda ranges: 1000 * ranges, r"must hold log\(high / low\)"),
    ],
)
def test_ranges_that_cannot_serve_are_refused(returns, ranges, spoil, message):
    with pytest.raises(rk.RiskfixkError, match=message):
        rk.forecast(returns, window=250, volatility="range", ranges=spoil(ranges))


@pytest.mark.parametrize(
    "options",
    [
        {"k": 20, "methods": "normal"},
        {"uncertainty": "tail"},
        {"ranges": [0.01]},
        {"engine": "arch", "volatility": "none"},
        {"scaling": "root-time"},
        {"paths": 500},
        {"seed": 1, "horizon": 5, "scaling": "root-time"},
        {"confidence": 0.9, "methods": "normal"},
    ],
    ids=str,
)
def test_an_option_that_changes_nothing_is_named_at_the_caller_s_line(returns, options):
    with pytest.warns(rk.RiskfixkWarning, match="no effect") as caught:
        returns.riskfixk.rolling(window=250, **options)
    (warning,) = caught
    assert warning.message.message.options[0].name == next(iter(options))
    assert warning.filename == __file__


@pytest.mark.filterwarnings("error")
def test_a_plain_date_selects_days(returns):
    table = rk.rolling(returns, window=250, start=datetime.date(2008, 11, 20))
    assert table["date"].iloc[0] == pd.Timestamp("2008-11-20")


def test_the_latest_residuals_rebuild_each_window(sp500):
    series = np.array([sp500.iloc[:300], np.zeros(300), sp500.iloc[20:320]])
    found = filter_latest(series, Options.of(window=250, volatility="none", horizon=3))
    assert np.isnan(found.sigma).tolist() == [False, True, False]
    rebuilt = found.mu[:, None] + found.sigma[:, None] * found.residuals
    np.testing.assert_allclose(rebuilt[[0, 2]], series[[0, 2], -250:], atol=1e-15)
    np.testing.assert_array_equal(found.scheduled, np.ones((3, 253)))


def test_ewma_with_the_normal_tail_is_riskmetrics(sp500):
    row = rk.forecast(sp500, 0.99, volatility="ewma", methods="normal").iloc[0]
    sigma = np.sqrt((sp500**2).ewm(alpha=0.06).mean().iloc[-1])
    assert (row["VaR"], row["ES"]) == pytest.approx((2.326348 * sigma, 2.665214 * sigma))


def test_an_estimate_lies_inside_its_own_interval(sp500):
    options = {"volatility": "robust", "methods": "gpd-pooled", "window": 250, "confidence": 0.8}
    table = rk.rolling(sp500.iloc[:1000], **options)
    for name in ("VaR", "ES"):
        assert table[name].between(table[f"{name}_low"], table[f"{name}_high"]).all()

"""Several days ahead. arch_10day.json holds the results of arch 9.0.0's bootstrap forecast."""

import json
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import riskfixk as rk
from riskfixk.forecasting import Options
from riskfixk.forecasting.several_days import simulate_losses
from riskfixk.volatility.registry import make_model
from riskfixk.volatility.windows import Scheme, filter_blocks

pytestmark = pytest.mark.filterwarnings("ignore::riskfixk.RiskfixkWarning")

ARCH = json.loads(Path(__file__).with_name("arch_10day.json").read_text())["models"]
SP500 = rk.datasets.load("sp500")
LOG_PERCENT = 100 * np.log1p(SP500)
EVEN = (np.arange(1000) + 0.5) / 1000  # probabilities that give a sample with no noise


@pytest.mark.parametrize("name", ARCH)
def test_with_arch_s_settings_ten_days_match_arch(name):
    mean, volatility = name.split("-")
    table = rk.forecast(
        LOG_PERCENT,
        horizon=10,
        mean=mean.removesuffix("1"),
        volatility=volatility,
        methods="empirical",
        kind="log-percent",
        drift=True,
    ).set_index("level")
    found = table.loc[0.99, "VaR"], table.loc[0.975, "ES"]
    assert found == pytest.approx(ARCH[name]["mean_of_20"], rel=0.04)


def test_known_garch_is_right_within_the_simulation_error():
    omega, alpha, beta, sigma, unit = 0.02, 0.09, 0.89, 1.5, np.sqrt(6 / 4)
    rng = np.random.default_rng(0)
    variance, total = np.full(1_000_000, sigma**2), 0.0
    for _ in range(10):
        shock = np.sqrt(variance) * rng.standard_t(6, len(variance)) / unit
        variance, total = omega + alpha * shock**2 + beta * variance, total + shock
    true_var = np.quantile(-total, 0.99)

    model = make_model(mean="zero")
    (block,) = filter_blocks(LOG_PERCENT.to_numpy(), Scheme(model), 1000, 1001)
    known = replace(
        block,
        parameters=np.array([[omega, alpha, beta]]),
        sigma=np.array([sigma]),
        mu=np.zeros(1),
        residuals=stats.t.ppf((np.arange(100_000) + 0.5) / 100_000, 6)[None] / unit,
        counts=np.array([100_000]),
    )
    options = Options.of(horizon=10, drift=True)
    risk = simulate_losses(known, 0, options, "pnl", np.empty(0), 0).risk_at(0.99)
    assert risk["VaR_error"] < 0.01 * risk["VaR"]
    assert abs(risk["VaR"] - true_var) < 3 * risk["VaR_error"]
    assert abs(risk["ES"] + total[-total > true_var].mean()) < 3 * risk["ES_error"]


def test_the_reported_error_is_the_spread_between_seeds():
    options = {"horizon": 10, "confidence": None, "paths": 4096}
    runs = pd.concat(rk.forecast(SP500, 0.99, seed=seed, **options) for seed in range(30))
    for name in ("VaR", "ES"):
        reported = np.sqrt((runs[f"{name}_error"] ** 2).mean())
        assert runs[name].std() == pytest.approx(reported, rel=0.4)


def test_independent_normal_days_scale_with_the_root_of_time():
    days = np.random.default_rng(1).permutation(stats.norm.ppf(EVEN))
    row = rk.forecast(days, 0.99, horizon=20, volatility="none", methods="normal").iloc[0]
    assert row["VaR"] == pytest.approx(2.3263 * np.sqrt(20), rel=0.01)
    assert row["ES"] == pytest.approx(2.6652 * np.sqrt(20), rel=0.01)


def test_far_shocks_reach_beyond_the_worst_residual():
    options = {"horizon": 2, "volatility": "none", "window": 250, "confidence": None}
    table = rk.forecast(LOG_PERCENT, 0.99999, methods=("empirical", "weissman"), **options)
    resampled, extrapolated = table["VaR"]
    assert resampled < -2.01 * LOG_PERCENT.iloc[-250:].min() < extrapolated


@pytest.mark.parametrize(
    ("side", "kind", "total"),
    [
        ("long", "returns", lambda days: np.prod(1 + days) - 1),
        ("short", "returns", lambda days: 1 - np.prod(1 + days)),
        ("long", "log", np.sum),
        ("short", "pnl", lambda days: -np.sum(days)),
    ],
)
def test_realized_covers_the_days_from_the_date_on(side, kind, total):
    returns = SP500.iloc[2200:2470]
    table = rk.rolling(returns, 0.99, window=250, horizon=10, side=side, kind=kind, paths=256)
    assert list(table["date"]) == list(returns.index[250:])
    expected = [total(returns.iloc[day : day + 10]) for day in range(250, 261)]
    np.testing.assert_allclose(table["realized"], expected + [np.nan] * 9)
    assert list(table)[-3:] == ["horizon", "VaR_error", "ES_error"]


def test_returns_compound_in_decimal_and_in_percent_alike():
    summed, decimal = (rk.forecast(SP500, horizon=10, kind=kind) for kind in ("pnl", "returns"))
    percent = rk.forecast(100 * SP500, horizon=10, kind="percent")
    np.testing.assert_allclose(percent["VaR"], 100 * decimal["VaR"], rtol=1e-9)
    assert (decimal["VaR"] < summed["VaR"]).all()
    assert (decimal["VaR"] > -np.expm1(-summed["VaR"])).all()  # since log(1 + r) < r


@pytest.mark.filterwarnings("error")
def test_what_was_assumed_is_recorded_and_a_guess_at_pnl_is_said():
    settings = rk.forecast(SP500.to_numpy(), horizon=5).attrs["riskfixk"]
    assert (settings["kind"], settings["compounded"]) == ("returns", True)
    with pytest.warns(rk.RiskfixkWarning, match="taken for P&L and summed"):
        settings = rk.forecast(1e6 * SP500, horizon=5).attrs["riskfixk"]
    assert (settings["kind"], settings["compounded"]) == ("pnl", False)


def test_numbers_that_may_be_quiet_percent_returns_are_not_compounded_in_silence():
    with pytest.warns(rk.RiskfixkWarning, match="large for that"):
        table = rk.forecast(10 * SP500.iloc[-1100:], 0.99, horizon=10, volatility="robust")
    assert "VaR above 100%" in table["status"].item()


def test_a_mean_that_is_beyond_doubt_adds_up():
    claims = -np.random.default_rng(2).permutation(stats.gamma.ppf(EVEN, 4, scale=25))
    row = rk.forecast(claims, 0.99, horizon=10, volatility="none", kind="pnl").iloc[0]
    assert row["VaR"] == pytest.approx(stats.gamma.ppf(0.99, 40, scale=25), rel=0.03)


def test_smoothed_returns_keep_their_autocorrelation():
    noise = np.random.default_rng(3).normal(size=3000)
    smoothed = pd.Series(noise).ewm(alpha=0.5, adjust=False).mean()  # AR(1), shocks of 0.5
    smoothed.iloc[-1] = 0.0
    spread = np.sqrt(np.sum((1 - 0.5 ** np.arange(1, 11)) ** 2))
    row = rk.forecast(smoothed, 0.99, horizon=10, window=3000, kind="pnl").iloc[0]
    assert row["VaR"] == pytest.approx(2.3263 * spread, rel=0.08)


def test_root_time_scales_the_one_day_rows_and_one_day_changes_nothing():
    one_day = rk.forecast(SP500)
    pd.testing.assert_frame_equal(rk.forecast(SP500, horizon=1), one_day)
    amounts = ["VaR", "ES", "VaR_low", "VaR_high", "ES_low", "ES_high"]
    scaled = rk.forecast(SP500, horizon=16, scaling="root-time")
    np.testing.assert_allclose(scaled[amounts], 4 * one_day[amounts])


def test_paths_go_on_from_the_fallback_after_a_halt():
    halted = np.concatenate([SP500.iloc[-700:], np.zeros(300)])
    row, traded = (
        rk.forecast(returns, 0.99, horizon=10, window=len(returns)).iloc[0]
        for returns in (halted, halted[:700])
    )
    assert "fixed GARCH" in row["status"]
    assert row["VaR"] == pytest.approx(traded["VaR"], rel=0.3)


@pytest.mark.parametrize("volatility", ["garch", "robust", "ewma", "none"])
@pytest.mark.parametrize("window", [250, 1000])
def test_an_old_bad_price_does_not_decide_the_paths(volatility, window):
    prices = pd.DataFrame(dict.fromkeys([1, 0.01, 0.1, 10, 100], (1 + SP500).cumprod()))
    prices.iloc[-200] *= prices.columns
    options = {"horizon": 10, "window": window, "volatility": volatility, "paths": 1024}
    table = rk.forecast(rk.to_returns(prices), 0.99, confidence=None, **options)
    assert (table["VaR"] > table["VaR"][0] / 3).all()
    assert (table["VaR"][table["status"] == "ok"] < 3 * table["VaR"][0]).all()


def test_an_autoregression_does_not_multiply_the_mean():
    from scipy.signal import lfilter

    gains = pd.Series(5 + lfilter([1], [1, -0.6], np.random.default_rng(0).normal(size=4000)))
    gains.iloc[-1] = gains.mean()
    options = {"horizon": 10, "kind": "pnl", "window": 4000, "methods": "empirical"}
    assert rk.forecast(gains, 0.5, **options)["VaR"].item() == pytest.approx(-50, rel=0.03)


def test_ten_day_intervals_are_as_wide_for_their_estimate_as_those_of_one_day():
    one, ten = (rk.forecast(SP500, horizon=days) for days in (1, 10))
    for name in ("VaR_low", "VaR_high", "ES_low", "ES_high"):
        estimate = name.partition("_")[0]
        np.testing.assert_allclose(ten[name] / ten[estimate], one[name] / one[estimate])


def test_far_out_fixed_k_grows_with_the_horizon_and_its_status_stays_true():
    returns = 0.01 * np.random.default_rng(0).standard_t(4, (250, 40))
    options = {"volatility": "ewma", "window": 250, "paths": 4096}
    tables = [rk.forecast(returns, 0.999, horizon=days, **options) for days in (1, 2, 10)]
    for shorter, longer in pairwise(tables):
        ends = ["VaR", "ES", "VaR_low", "VaR_high"]
        assert (longer[ends] > shorter[ends]).all(axis=None)
    for table in tables:
        assert table["status"].str.contains("ES below VaR").equals(table["ES"] < table["VaR"])

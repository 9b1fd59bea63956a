import json

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox

import riskfixk as rk
from riskfixk.forecasting.table import filter_diagnostics
from riskfixk.tails.registry import INTERVAL_METHODS, POINT_METHODS

pytestmark = pytest.mark.filterwarnings("ignore::riskfixk.RiskfixkWarning")

BOUNDS = ["VaR_low", "VaR_high", "ES_low", "ES_high"]


def test_the_table_has_one_labelled_row_for_each_day_method_and_level(returns):
    table = rk.rolling(
        returns.rename(None), window=250, methods=("fixedk", "normal"), confidence=0.9
    )
    first = ["date", "as_of", "asset", "method", "level", "VaR", "ES", "realized", "mu", "sigma"]
    assert list(table) == [*first, "k", "status", *BOUNDS, "tail_shape", "tail_probability"]
    assert list(table["date"]) == list(returns.index[250:].repeat(4))
    assert list(table["as_of"]) == list(returns.index[249:-1].repeat(4))
    assert list(table["realized"]) == list(returns.iloc[250:].repeat(4))
    assert list(table["method"]) == ["fixedk", "fixedk", "normal", "normal"] * 40
    assert list(table["level"]) == [0.975, 0.99] * 80
    assert list(table["k"].fillna(0)) == [20, 20, 0, 0] * 40
    assert set(table["asset"]) == {"returns"}
    settings = json.loads(json.dumps(table.attrs))["riskfixk"]
    assert (settings["model"], settings["window"]) == ("AR(1)-GARCH(1,1)", 250)
    assert settings["intervals"] == {"fixedk": "fixedk-lr"}


def test_the_forecast_is_arch_then_the_estimate_on_its_999_residuals(sp500):
    percent = 100 * sp500.iloc[:1000]
    fit = arch_model(percent, mean="AR", lags=1).fit(disp="off")
    ahead = fit.forecast(horizon=1)
    mu, sigma = ahead.mean.iloc[-1, 0], ahead.variance.iloc[-1, 0] ** 0.5
    losses = -fit.std_resid.dropna()
    point = rk.estimate(losses, 0.99)
    var, es = (rk.interval(losses, 0.99, target=target) for target in ("var", "es"))
    expected = sigma * np.array([point.var, point.es, var.low, var.high, es.low, es.high]) - mu
    table = rk.forecast(percent, 0.99, uncertainty="tail")
    assert (point.n, point.k) == (999, table["k"].item())
    np.testing.assert_allclose(
        table.loc[0, ["VaR", "ES", *BOUNDS]].astype(float), expected, rtol=2e-4
    )


@pytest.mark.parametrize("method", POINT_METHODS)
def test_without_a_filter_every_method_gives_its_plain_estimate(sp500, method):
    row = rk.forecast(sp500, 0.99, methods=method, volatility=None, confidence=None).iloc[0]
    plain = rk.estimate(-sp500.iloc[-1000:], 0.99, method=method)
    assert (row["VaR"], row["ES"]) == pytest.approx((plain.var, plain.es), rel=1e-6)


@pytest.mark.parametrize("method", POINT_METHODS)
def test_every_method_takes_out_of_sample_residuals(sp500, method):
    returns = sp500.iloc[:500]
    past = rk.rolling(returns, 0.99, window=250, methods="normal")
    errors = (past["mu"] - past["realized"]) / past["sigma"]
    row = rk.forecast(
        returns, 0.99, window=250, methods=method, residuals="out-of-sample", confidence=None
    ).iloc[0]
    assert row["VaR"] == pytest.approx(
        row["sigma"] * rk.estimate(errors, 0.99, method=method).var - row["mu"]
    )


def test_a_row_carries_the_interval_of_its_own_method_or_none(sp500):
    own = {"fixedk-predictive": "fixedk-lr", "weissman": "weissman", "gpd": "gpd-profile"}
    table = rk.forecast(sp500, 0.99, methods=[*own, "normal"], volatility=None).set_index("method")
    assert table.loc["normal", BOUNDS].isna().all()
    for method, name in own.items():
        expected = rk.interval(-sp500.iloc[-1000:], 0.99, method=name)
        assert table.loc[method, "VaR_high"] == pytest.approx(expected.high, rel=1e-6)


@pytest.mark.parametrize("name", INTERVAL_METHODS)
def test_a_named_interval_goes_on_every_row(sp500, name):
    table = rk.forecast(sp500, 0.99, methods=("fixedk", "normal"), volatility=None, interval=name)
    expected = rk.interval(-sp500.iloc[-1000:], 0.99, method=name)
    np.testing.assert_allclose(
        table[["VaR_low", "VaR_high"]], [[expected.low, expected.high]] * 2, rtol=1e-6
    )


def test_k_and_xi_range_reach_the_methods_that_take_them(sp500):
    options = {"k": 30, "xi_range": (0.4, 0.9)}
    table = rk.forecast(
        sp500, 0.99, methods=("gpd", "normal"), volatility=None, confidence=None, **options
    )
    expected = rk.estimate(-sp500.iloc[-1000:], 0.99, method="gpd", **options)
    assert table.loc[0, ["k", "tail_shape", "status"]].tolist() == [
        30,
        pytest.approx(0.4),
        expected.status,
    ]
    assert table.loc[0, "VaR"] == pytest.approx(expected.var)


def test_tail_probability_is_that_of_the_forecast_law_on_exception_days(sp500):
    table = rk.rolling(
        sp500.iloc[:1500], 0.95, window=250, methods=("gpd", "normal", "exponential")
    )
    broken = -table["realized"] > table["VaR"]
    assert table.loc[~broken, "tail_probability"].isna().all()
    for method, rows in table[broken].groupby("method"):
        loss, xi = -rows["realized"], rows["tail_shape"]
        if method == "normal":
            spread = (rows["ES"] - rows["VaR"]) / (
                stats.norm.pdf(stats.norm.isf(0.05)) / 0.05 - stats.norm.isf(0.05)
            )
            expected = stats.norm.sf(stats.norm.isf(0.05) + (loss - rows["VaR"]) / spread)
        else:
            expected = 0.05 * stats.genpareto.sf(
                loss, xi, rows["VaR"], (rows["ES"] - rows["VaR"]) * (1 - xi)
            )
        assert len(rows) > 30
        np.testing.assert_allclose(rows["tail_probability"], expected, rtol=1e-7)


def test_forecasts_of_a_known_process_are_breached_as_often_as_they_claim():
    shocks = np.random.default_rng(3).standard_t(5, 9000) / np.sqrt(5 / 3)
    true_sigma = np.ones(9001)
    for t, shock in enumerate(shocks):
        true_sigma[t + 1] = np.sqrt(0.02 + (0.08 * shock**2 + 0.9) * true_sigma[t] ** 2)
    table = rk.rolling(shocks * true_sigma[:-1], 0.975, methods=("fixedk", "student-t"))
    true_var = true_sigma[1000:-1] * stats.t.ppf(0.975, 5) / np.sqrt(5 / 3)
    for _, rows in table.groupby("method"):
        assert (
            stats.binomtest(int((-rows["realized"] > rows["VaR"]).sum()), 8000, 0.025).pvalue > 0.01
        )
        assert np.median(rows["VaR"] / true_var) == pytest.approx(1, abs=0.05)


def test_bad_windows_get_a_status_and_one_warning_and_the_run_goes_on(sp500):
    returns = sp500.iloc[:300].copy()
    returns.iloc[100:160] = 0.0
    with pytest.warns(rk.RiskfixkWarning, match="constant window") as caught:
        table = rk.rolling(returns, 0.975, window=50)
    assert ["status" in str(warning.message) for warning in caught] == [False, True]
    assert {warning.filename for warning in caught} == {__file__}
    assert list(table.index[table["status"] == "constant window"]) == list(range(100, 111))
    assert table.loc[table["status"] != "constant window", ["VaR", "ES"]].abs().max(axis=None) < 1
    assert table.loc[table["status"] == "ok", ["VaR", "ES"]].notna().all(axis=None)
    assert table["VaR"].iloc[-100:].notna().all()


@pytest.mark.parametrize("volatility", ["garch", "none"])
def test_var_is_negative_when_every_outcome_is_a_gain(volatility):
    gains = np.random.default_rng(0).uniform(0.01, 0.02, 1000)
    row = rk.forecast(gains, 0.99, volatility=volatility).iloc[0]
    assert row["VaR"] == pytest.approx(-0.0101, abs=5e-4)


def test_a_tie_of_all_the_largest_losses_gives_an_answer_or_a_reason():
    limited = np.random.default_rng(0).normal(size=260).clip(-1, 1)
    table = rk.rolling(limited, window=250, volatility=None, methods=POINT_METHODS, confidence=0.95)
    fine = table[table["status"] == "ok"]
    assert fine[["VaR", "ES"]].notna().all(axis=None)
    assert fine.loc[fine["method"] == "fixedk", BOUNDS].notna().all(axis=None)
    np.testing.assert_allclose(table.loc[table["method"] == "empirical", "VaR"], 1)


def test_the_awkward_markets_roll_to_the_end(shared_data):
    files = sorted((shared_data / "markets" / "awkward").glob("*.csv"))
    assert len(files) == 8
    for file in files:
        close = pd.read_csv(file, index_col="date", parse_dates=True)["close"]
        returns = close.pct_change() if close.min() > 0 else close.diff()
        table = rk.rolling(returns, 0.99, window=250)
        assert table["date"].iloc[-1] == close.index[-1]
        assert np.isfinite(table[["VaR", "ES"]]).all(axis=None), file.name
        assert 0.005 < (-table["realized"] > table["VaR"]).mean() < 0.025, file.name


def test_the_table_keeps_the_diagnostics_of_the_latest_window(sp500):
    found = filter_diagnostics(rk.rolling(100 * sp500.iloc[:1701], methods="normal")).loc["sp500"]
    fit = arch_model(100 * sp500.iloc[700:1700], mean="AR", lags=1).fit(disp="off")
    z = fit.std_resid.dropna()
    expected = [*fit.params, *(acorr_ljungbox(x, [10])["lb_pvalue"].item() for x in (z, z**2))]
    np.testing.assert_allclose(found, expected, atol=1e-3)
    assert filter_diagnostics(pd.DataFrame()).empty


def test_the_progress_bar_goes_to_stderr_when_asked_for(returns, capsys):
    rk.rolling(returns, window=250, progress=True)
    shown = capsys.readouterr()
    assert "/40" in shown.err
    assert not shown.out
    rk.rolling(returns, window=250)
    assert not capsys.readouterr().err

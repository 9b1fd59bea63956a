"""The robust and range filters: against a plain twin, and on the data that break other filters."""

from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from statsmodels.tools.numdiff import approx_fprime, approx_hess

import riskfixk as rk
from riskfixk.volatility.model import Fits, InitialState, Windows
from riskfixk.volatility.models.robust import MODEL_ERROR, TERM_NAMES, prior
from riskfixk.volatility.registry import make_model
from tests.volatility.models.plain_robust import PlainFilter

BOTH = pytest.mark.parametrize("name", ["robust", "range"])


@pytest.fixture(scope="module")
def market():
    return rk.datasets.load("sp500").to_numpy(), rk.datasets.load_ranges("sp500").to_numpy()


def fit(returns, n, name="robust", ranges=None, starts=(0,), ahead=None, **options):
    model = make_model(volatility=name, **options)
    ahead = len(returns) - n if ahead is None else ahead
    windows = Windows(
        returns,
        np.array(starts),
        n,
        ahead,
        {"ranges": np.append(ranges, 0)} if name == "range" else {},
    )
    fits = model.fit(windows)
    assert fits.converged.all()
    return fits


def troubled(market, days):
    """Return a stretch through 2008 with a halt, a crash, missing ranges and a bad low."""
    returns, ranges = (values[2300 : 2300 + days].copy() for values in market)
    returns[40:50], ranges[40:50] = 0.0, np.nan
    returns[90], ranges[100:130:3], ranges[150] = -0.4, np.nan, 5.0
    return returns, ranges


def noise(days, seed=0):
    return 0.01 * np.random.default_rng(seed).standard_normal(days)


@pytest.mark.parametrize(
    ("name", "n", "mean"),
    [("robust", 250, "constant"), ("robust", 1100, "zero"), ("range", 400, "ar")],
)
def test_the_fit_and_its_errors_equal_those_of_the_plain_twin(market, name, n, mean):
    returns, ranges = troubled(market, n + 70)
    lags = 1 if mean == "ar" else 0
    twin = PlainFilter(returns, n, ranges if name == "range" else None, mean != "zero", lags)
    mu, sigma = twin.moments(twin.mode)
    fits = fit(returns, n, name, ranges, mean=mean)
    np.testing.assert_allclose(fits.sigma[0], sigma[n:], rtol=1e-5)
    np.testing.assert_allclose(fits.mu[0], mu[n:], atol=1e-7)
    residuals = (returns - mu[:-1]) / sigma[:-1]
    np.testing.assert_allclose(fits.residuals[0], residuals[lags:], rtol=1e-5, atol=1e-5)
    assert fits.loglikelihood[0] == pytest.approx(twin.loglikelihood(twin.mode), abs=1e-3)
    weights = np.exp(twin.mode[:7]) * twin.unit ** np.array([2, 0, 0, 0, 0, 0, 2])
    np.testing.assert_allclose(fits.parameters[0, -7:], weights, rtol=1e-4)

    covariance = np.linalg.inv(approx_hess(twin.mode, twin.cost))
    by_mu = approx_fprime(twin.mode, lambda theta: twin.moments(theta)[0])
    by_log_sigma = approx_fprime(twin.mode, lambda theta: np.log(twin.moments(theta)[1]))
    by_mu -= np.outer(sigma, (by_mu / sigma[:, None])[twin.fitted].mean(axis=0))
    by_log_sigma -= by_log_sigma[twin.fitted].mean(axis=0)
    model = make_model(volatility=name, mean=mean)
    errors = model.errors(Windows(returns, np.array([0]), n, 70), fits)
    of_estimates = np.sqrt(errors.log_sigma**2 - MODEL_ERROR**2)
    for found, slopes in [(errors.mu, by_mu), (of_estimates, by_log_sigma)]:
        expected = np.sqrt(np.einsum("ti,ij,tj->t", slopes, covariance, slopes))
        np.testing.assert_allclose(found[0], expected[n:], rtol=2e-3, atol=1e-9)


def covariates_for(returns):
    """Return events of each kind and two implied volatilities, all with gaps and one day more."""
    events = np.zeros(len(returns) + 1)
    events[20::40], events[21::40], events[30::90], events[:15] = 1, 2, 3, np.nan
    level = pd.Series(np.abs(returns)).shift(-3).ewm(alpha=0.1).mean().to_numpy()
    own, market = (np.append(level * np.exp(10 * noise(len(level), s)), np.nan) for s in (1, 2))
    own[:30] = market[200:210] = np.nan
    return {"events": events, "implied": own, "market_implied": 100 * market}


def fit_informed(returns, n, name, covariates, starts=(0,), ahead=0, has=None, **options):
    model = make_model(volatility=name, **options)
    model = replace(model, given=tuple(c for c in model.covariates if c.name in covariates))
    windows = Windows(returns, np.array(starts), n, ahead, covariates, has=has or {})
    fits = model.fit(windows)
    return fits, model.errors(windows, fits)


@pytest.mark.parametrize(("name", "mean"), [("robust", "constant"), ("range", "ar")])
def test_the_fit_with_covariates_equals_that_of_the_plain_twin(market, name, mean):
    n, (returns, ranges) = 400, troubled(market, 470)
    returns[20::40] *= 4
    given, lags = covariates_for(returns), int(mean == "ar")
    implied = given["implied"][:-1], given["market_implied"][:-1]
    own_ranges = ranges if name == "range" else None
    twin = PlainFilter(returns, n, own_ranges, True, lags, given["events"], implied)
    if name == "range":
        given["ranges"] = np.append(ranges, np.nan)
    fits, errors = fit_informed(returns, n, name, given, ahead=70, mean=mean)
    mu, sigma = twin.moments(twin.mode)
    np.testing.assert_allclose(fits.scheduled[0], twin.factors, rtol=1e-12)
    np.testing.assert_allclose(fits.sigma[0], sigma[n:], rtol=1e-3)
    residuals = (returns - mu[:-1]) / sigma[:-1]
    np.testing.assert_allclose(fits.residuals[0], residuals[lags:], rtol=1e-3, atol=1e-3)

    covariance = np.linalg.inv(approx_hess(twin.mode, twin.cost))
    slopes = approx_fprime(twin.mode, lambda theta: np.log(twin.moments(theta)[1]))
    slopes -= slopes[twin.fitted].mean(axis=0)
    variance = np.einsum("ti,ij,tj->t", slopes, covariance, slopes) + twin.event_errors**2
    np.testing.assert_allclose(errors.log_sigma[0] ** 2 - MODEL_ERROR**2, variance[n:], rtol=5e-3)


def test_a_window_s_covariates_do_not_touch_its_neighbours_in_a_batch(market):
    returns, starts = market[0], np.arange(0, 4400, 437)
    given = covariates_for(returns)
    has = {name: np.arange(len(starts)) % (2 + i) > 0 for i, name in enumerate(given)}
    together, _ = fit_informed(returns, 250, "robust", given, starts, has=has)
    for row, start in enumerate(starts):
        own = {name: values for name, values in given.items() if has[name][row]}
        alone, _ = fit_informed(returns, 250, "robust", own, [start])
        np.testing.assert_allclose(together.sigma[row], alone.sigma[0], rtol=1e-12)
        np.testing.assert_allclose(together.scheduled[row], alone.scheduled[0], rtol=1e-12)


@BOTH
def test_a_window_is_fitted_alike_to_the_last_bit_in_any_batch(market, name):
    returns, ranges = market
    starts = np.arange(0, 4400, 400)
    together = fit(returns, 250, name, ranges, starts, ahead=3)
    for row, start in enumerate(starts):
        alone = fit(returns, 250, name, ranges, [start], ahead=3)
        for field in fields(Fits):
            np.testing.assert_array_equal(
                *(getattr(f, field.name)[i] for f, i in [(alone, 0), (together, row)])
            )


@BOTH
def test_no_forecast_between_refits_uses_its_own_day_or_a_later_one(market, name):
    returns, ranges = troubled(market, 600)
    before = fit(returns, 250, name, ranges)
    returns[400], ranges[400] = -0.2, 0.3
    after = fit(returns, 250, name, ranges)
    np.testing.assert_array_equal(before.sigma[0, :151], after.sigma[0, :151])
    assert after.sigma[0, 151] > 2 * before.sigma[0, 151]


@BOTH
@pytest.mark.parametrize("factor", [1e-8, 100.0, 1e12])
def test_the_unit_of_the_returns_changes_nothing_else(market, name, factor):
    returns, ranges = troubled(market, 520)
    plain, scaled = (fit(unit * returns, 500, name, ranges) for unit in (1, factor))
    np.testing.assert_allclose(scaled.sigma, factor * plain.sigma, rtol=1e-10)
    np.testing.assert_allclose(scaled.mu, factor * plain.mu, rtol=1e-9)


@BOTH
def test_a_short_position_gets_the_mirror_image_of_the_fit(market, name):
    returns, ranges = troubled(market, 520)
    long, short = (fit(sign * returns, 500, name, ranges) for sign in (1, -1))
    # The two searches take different steps, and agree as closely as each converges.
    np.testing.assert_allclose(short.sigma, long.sigma, rtol=1e-6)
    np.testing.assert_allclose(short.residuals, -long.residuals, rtol=1e-6, atol=1e-6)


def test_on_an_index_a_fall_raises_sigma_more_than_a_rise(market):
    returns = market[0][2000:3000]
    after_fall, after_rise = (
        fit(np.append(returns, move), 1000).sigma[0, 1] for move in (-0.04, 0.04)
    )
    assert after_fall > 1.3 * after_rise


def test_a_halt_leaves_sigma_where_it_was(market):
    returns = market[0][2000:2500]
    halted = fit(np.append(returns, np.zeros(60)), 560).sigma[0, 0]
    assert halted == pytest.approx(fit(returns, 500).sigma[0, 0], rel=0.03)


def test_with_half_the_returns_zero_sigma_is_that_of_the_other_days():
    returns = noise(1000) * (noise(1000, seed=1) > 0)
    assert fit(returns, 1000).sigma[0, 0] == pytest.approx(0.01, rel=0.2)


def test_a_drift_far_above_the_noise_is_not_taken_for_volatility():
    fits = fit(0.5 + noise(500), 500)
    assert fits.mu[0, 0] == pytest.approx(0.5, abs=0.002)
    assert fits.sigma[0, 0] == pytest.approx(0.01, rel=0.2)


def test_a_crash_is_felt_at_once_and_then_forgotten():
    returns = noise(1400)
    returns[999] = -0.5
    sigma = fit(returns, 1000, starts=range(400), ahead=0).sigma[:, 0]
    assert 0.03 < sigma[0] < 0.3
    assert sigma[100:].max() < 0.02


def test_quarterly_jumps_are_expected_on_their_days_and_on_no_others():
    returns = noise(1000)
    reports = 1010 - np.rint(62.86 * np.arange(1, 17)).astype(int)
    returns[reports] = 0.07 * (-1) ** np.arange(16)
    sigma = fit(np.append(returns, noise(30, seed=1)), 1000).sigma[0]
    assert sigma[10] > 3 * 0.01
    assert max(sigma[:5].max(), sigma[16:].max()) < 1.3 * 0.01


def test_jumps_off_the_quarterly_cycle_are_not_expected():
    returns = noise(1063)
    returns[np.random.default_rng(2).choice(950, 16, replace=False)] = 0.07 * (-1) ** np.arange(16)
    assert fit(returns, 1000).sigma.max() < 2 * 0.01


def test_a_wide_range_raises_sigma_even_if_the_close_is_unchanged(market):
    returns, ranges = (values[1000:2001].copy() for values in market)
    returns[-1] = 0.0
    calm, wild = (
        fit(returns, 1000, "range", np.append(ranges[:-1], width)) for width in (0.005, 0.05)
    )
    assert wild.sigma[0, 1] > 2 * calm.sigma[0, 1]


def test_a_bad_low_long_ago_hardly_moves_the_forecast(market):
    returns, ranges = (values[1000:2000].copy() for values in market)
    clean = fit(returns, 1000, "range", ranges).sigma
    ranges[500] = 9.0
    np.testing.assert_allclose(fit(returns, 1000, "range", ranges).sigma, clean, rtol=0.02)


@pytest.mark.parametrize("bad", [0.0, -0.01, np.inf])
def test_an_impossible_range_counts_as_missing(market, bad):
    returns, ranges = (values[:300] for values in market)
    missing, impossible = (
        fit(returns, 300, "range", np.append(ranges[:-1], last)) for last in (np.nan, bad)
    )
    np.testing.assert_array_equal(impossible.sigma, missing.sigma)


def simulate(name, fits, shocks, **options):
    model = make_model(volatility=name, **options)
    start_state = InitialState(fits.parameters[0], fits.sigma[0, 0], fits.state[0, 0], np.ones(1))
    return model.simulate(start_state, shocks)


def test_a_simulated_path_follows_the_filter(market, monkeypatch):
    monkeypatch.setattr("riskfixk.volatility.models.robust.FEEDBACK", 1.0)
    returns = market[0][2000:2500]
    shocks = np.random.default_rng(0).standard_t(3, (40, 11))
    moves = simulate("robust", fit(returns, 500, mean="zero"), shocks, mean="zero")
    for path in (0, 10):
        filtered = fit(np.append(returns, moves[:, path]), 500, mean="zero")
        np.testing.assert_allclose(filtered.residuals[0, 500:], shocks[:, path], rtol=1e-9)


def test_simulated_ranges_give_the_volatility_that_followed_in_the_sample(market):
    returns, ranges = market
    squares = []
    for start in range(0, 4000, 40):
        fits = fit(returns[start : start + 1000], 1000, "range", ranges[start : start + 1000])
        shocks = np.random.default_rng(start).choice(fits.residuals[0], (10, 200))
        expected = np.mean(simulate("range", fits, shocks)[5:] ** 2)
        squares.append(np.mean(returns[start + 1005 : start + 1010] ** 2) / expected)
    assert 0.8 < np.mean(squares) < 1.25


def test_a_window_outside_the_returns_is_refused():
    with pytest.raises(IndexError):
        fit(noise(300), 250, starts=[60], ahead=0)


def test_more_than_one_lag_is_refused():
    with pytest.raises(rk.RiskfixkError, match="no use for lags=2"):
        rk.forecast(pd.Series(noise(300)), volatility="robust", lags=2, window=250)


def test_damped_paths_keep_the_volatility_of_a_steady_series():
    fits = fit(noise(4000), 4000)
    moves = simulate("robust", fits, np.random.default_rng(1).normal(size=(250, 400)))
    assert moves[100:].std() == pytest.approx(0.01, rel=0.03)
    market = fit(rk.datasets.load("sp500").to_numpy()[1000:3000], 2000)
    shocks = np.random.default_rng(1).choice(market.residuals[0], (10, 4000))
    damped = simulate("robust", market, shocks)[-1].std()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("riskfixk.volatility.models.robust.FEEDBACK", 1.0)
        assert damped == pytest.approx(simulate("robust", market, shocks)[-1].std(), rel=0.05)


@BOTH
def test_the_prior_is_the_one_in_the_manual(name):
    page = (Path(__file__).parents[3] / "docs" / "volatility.md").read_text("utf-8")
    rows = [line.split("|") for line in page.splitlines() if line.startswith("| `")]
    column = -3 if name == "robust" else -2
    stated = {row[1].strip(" `"): row[column] for row in rows}
    medians = [float(stated[term]) for term in TERM_NAMES]
    np.testing.assert_allclose(np.exp(prior(name)[-1, :7]), medians)


def test_the_safety_checks_leave_a_scheduled_rise_alone():
    sizes = np.where(np.arange(2500) % 63 == 0, 6, 1)
    table = rk.rolling(pd.Series(sizes * noise(2500)), 0.99, volatility="robust")
    reports = table[table["date"] % 63 == 0]
    assert set(reports["status"]) == {"ok"}
    assert reports["VaR"].median() > 1.5 * table["VaR"].median()

"""RiskMetrics, against arch."""

import numpy as np
import pytest
from arch.univariate import EWMAVariance, ZeroMean

import riskfixk as rk
from riskfixk.volatility.model import InitialState, Windows
from riskfixk.volatility.registry import make_model


@pytest.fixture(scope="module")
def returns():
    return rk.datasets.load("sp500").iloc[1500:2600]


def fit(returns, n, **options):
    model = make_model(volatility="ewma", **options)
    windows = Windows(returns, np.array([0]), n, len(returns) - n)
    return model.fit(windows)


@pytest.mark.parametrize("decay", [None, 0.97])
def test_sigma_is_that_of_arch(returns, decay):
    table = rk.rolling(returns, 0.99, volatility="ewma", decay=decay, methods="normal")
    by_arch = ZeroMean(100 * returns, volatility=EWMAVariance(decay or 0.94)).fix([])
    sigma = by_arch.conditional_volatility.to_numpy()[1000:] / 100
    np.testing.assert_allclose(table["sigma"], sigma, rtol=1e-9)
    assert (table["mu"] == 0).all()


def test_a_constant_mean_is_taken_out_before_squaring(returns):
    plain, shifted = (fit(returns.to_numpy() + shift, 1000, mean="constant") for shift in (0, 1))
    np.testing.assert_allclose(shifted.sigma, plain.sigma, rtol=1e-9)
    np.testing.assert_allclose(shifted.mu, plain.mu + 1)


def test_a_simulated_path_follows_the_filter(returns):
    model, history = make_model(volatility="ewma", decay=0.9), returns.to_numpy()[:500]
    fits, shocks = fit(history, 500, decay=0.9), np.random.default_rng(0).standard_t(4, (20, 3))
    start = InitialState(fits.parameters[0], fits.sigma[0, 0], fits.state[0, 0], np.ones(1))
    moves = model.simulate(start, shocks)
    filtered = fit(np.append(history, moves[:, 1]), 500, decay=0.9)
    np.testing.assert_allclose(filtered.residuals[0, 500:], shocks[:, 1], rtol=1e-9)


def test_a_very_long_halt_leaves_every_residual_finite():
    halted = np.concatenate([[0.01, -0.01], np.zeros(3000), [0.01]])
    assert np.isfinite(fit(halted, len(halted), decay=0.5).residuals).all()

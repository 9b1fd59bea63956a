from dataclasses import replace

import numpy as np
import pytest

import riskfixk as rk
from riskfixk.volatility import compiled
from riskfixk.volatility.compiled.loading import Kernel
from riskfixk.volatility.model import Windows
from riskfixk.volatility.registry import make_model

RETURNS = rk.datasets.load("sp500").to_numpy()
VOLATILITIES = ["garch", "gjr", "egarch"]

# Without this, a kernel that did not compile would pass through its slower stand-in.
pytestmark = pytest.mark.filterwarnings("error::riskfixk.RiskfixkWarning")


def errors_of(windows, model):
    return model.errors(windows, compiled.fit(windows, model))


def test_the_errors_are_as_large_as_the_mistakes_in_simulation():
    paths, n = 1500, 2000
    shocks = np.random.default_rng(1).standard_normal((n + 201, paths))
    mu, sigma, y = np.zeros_like(shocks), np.ones_like(shocks), shocks.copy()
    for t in range(1, len(y)):
        mu[t] = 0.03 + 0.1 * y[t - 1]
        sigma[t] = np.sqrt(0.05 + 0.1 * (y[t - 1] - mu[t - 1]) ** 2 + 0.85 * sigma[t - 1] ** 2)
        y[t] = mu[t] + sigma[t] * shocks[t]
    windows, model = Windows(y[-n - 1 : -1].T.ravel(), n * np.arange(paths), n), make_model()
    fits = compiled.fit(windows, model)
    errors = model.errors(windows, fits)

    # What the residuals' own level and spread make up for is no mistake.
    true = shocks[-n:-1].T
    rescaled = fits.sigma[:, 0] * fits.residuals.std(axis=1) / true.std(axis=1)
    shifted = fits.mu[:, 0] + fits.sigma[:, 0] * (fits.residuals - true).mean(axis=1)
    size = np.linalg.norm
    assert size(np.log(rescaled / sigma[-1])) == pytest.approx(size(errors.log_sigma), rel=0.1)
    assert size(shifted - mu[-1]) == pytest.approx(size(errors.mu), rel=0.1)


@pytest.mark.parametrize("volatility", VOLATILITIES)
@pytest.mark.parametrize("mean", ["ar", "constant", "zero"])
def test_both_engines_give_the_same_errors(mean, volatility):
    windows = Windows(RETURNS, np.array([0, 1950, 4000]), 500, 3)
    model = make_model(mean, volatility=volatility)
    fits = compiled.fit(windows, model)
    ours = model.errors(windows, fits)
    theirs = replace(model, engine="arch").errors(windows, fits)
    np.testing.assert_allclose(ours.log_sigma, theirs.log_sigma, rtol=1e-9)
    np.testing.assert_allclose(ours.mu, theirs.mu, rtol=1e-9)
    assert (ours.mu == 0).all() == (mean == "zero")


@pytest.mark.parametrize("volatility", VOLATILITIES)
def test_errors_ignore_the_unit_the_batch_and_later_days(volatility):
    windows = Windows(RETURNS, np.arange(0, 4700, 20), 250)
    model = make_model(volatility=volatility)
    plain = errors_of(windows, model)
    assert (plain.log_sigma > 0).all()  # on the bounds too, where beta means nothing
    money = errors_of(replace(windows, returns=1e7 * RETURNS), model)
    np.testing.assert_allclose(money.log_sigma, plain.log_sigma, rtol=1e-6)
    np.testing.assert_allclose(money.mu, 1e7 * plain.mu, rtol=1e-6)
    alone = errors_of(replace(windows.take(np.array([7])), ahead=5), model)
    np.testing.assert_allclose(alone.log_sigma[0, 0], plain.log_sigma[7, 0], rtol=1e-10)


@pytest.mark.parametrize("engine", ["compiled", "arch"])
def test_a_window_without_parameters_has_no_errors_and_spoils_no_other(engine):
    windows, model = Windows(RETURNS, np.array([0, 500]), 250), make_model(engine=engine)
    fits = compiled.fit(windows, model)
    fits.parameters[0] = np.nan
    errors = model.errors(windows, fits)
    assert np.isnan(errors.log_sigma[:, 0]).tolist() == [True, False]


def test_errors_that_cannot_be_compiled_come_from_arch_with_a_warning(monkeypatch):
    windows, model = Windows(RETURNS, np.array([0]), 500), make_model()
    expected = errors_of(windows, model)
    monkeypatch.setattr(compiled, "_SLOPES", Kernel("no_such.module", "void()", "the errors"))
    with pytest.warns(rk.RiskfixkWarning, match="cannot compile the errors"):
        found = errors_of(windows, model)
    np.testing.assert_allclose(found.log_sigma, expected.log_sigma, rtol=1e-9)

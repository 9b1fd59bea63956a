import numpy as np
import pytest
from arch.univariate import EGARCH, GARCH

import riskfixk as rk
from riskfixk.volatility import recursion
from riskfixk.volatility.compiled.loading import Kernel
from riskfixk.volatility.model import InitialState, Windows
from riskfixk.volatility.registry import make_model

RETURNS = rk.datasets.load("sp500").to_numpy()
N, AHEAD = 1000, 12
START = 1450  # the days ahead are those of October 2008

pytestmark = pytest.mark.filterwarnings("error::riskfixk.RiskfixkWarning")


@pytest.mark.parametrize("volatility", ["garch", "gjr", "egarch"])
@pytest.mark.parametrize(("p", "q"), [(1, 1), (3, 1), (2, 2), (1, 3), (2, 0)])
def test_a_path_of_the_shocks_that_came_gives_the_returns_that_came(volatility, p, q):
    model = make_model("constant", volatility=volatility, p=p, q=q)
    fits = model.engines[model.engine].fit(Windows(RETURNS, np.array([START]), N, AHEAD))
    for day in (0, 4):
        start = InitialState(fits.parameters[0], fits.sigma[0, day], fits.state[0, day], np.ones(1))
        came = fits.residuals[0, N + day :]
        moves = model.simulate(start, np.column_stack([-came, came]))
        real = RETURNS[START + N + day : START + N + AHEAD] - fits.mu[0, 0]
        np.testing.assert_allclose(moves[:, 1], real, rtol=1e-9)
        assert np.allclose(moves[:, 0], -real) == (volatility == "garch")


def test_the_variance_of_garch_paths_follows_its_closed_form():
    omega, alpha, beta = 0.05, 0.1, 0.8
    start = InitialState(np.array([omega, alpha, beta]), 2.0, np.empty(0), np.ones(1))
    shocks = np.random.default_rng(0).standard_normal((10, 100_000))
    moves = recursion.simulate(make_model("zero"), start, shocks)
    level = omega / (1 - alpha - beta)
    expected = level + (4 - level) * (alpha + beta) ** np.arange(10)
    np.testing.assert_allclose(moves.var(axis=1), expected, rtol=0.02)


def test_paths_are_the_same_without_numba(monkeypatch):
    model = make_model("zero", volatility="egarch")
    start = InitialState(np.array([0.0, 0.1, -0.1, 0.95]), 1.5, np.empty(0), np.ones(1))
    shocks = np.random.default_rng(0).standard_normal((5, 20))
    with_numba = recursion.simulate(model, start, shocks)
    monkeypatch.setattr(recursion, "_WALK_PATHS", Kernel("no_such.module", "void()", "nothing"))
    monkeypatch.setattr(recursion, "_path_walker", recursion._path_walker.__wrapped__)
    with pytest.warns(rk.RiskfixkWarning, match="cannot compile"):
        without = recursion.simulate(model, start, shocks)
    np.testing.assert_allclose(without, with_numba, rtol=1e-13)


@pytest.mark.parametrize("volatility", ["garch", "gjr", "egarch"])
@pytest.mark.parametrize(("p", "q"), [(1, 1), (3, 1), (1, 2), (2, 0)])
def test_slopes_match_finite_differences_of_archs_recursion(volatility, p, q):
    model, shocks = make_model("zero", volatility=volatility, p=p, q=q), 100 * RETURNS[:200]
    process = (EGARCH if volatility == "egarch" else GARCH)(p, int(model.asymmetric), q)
    backcast = 0.0 if volatility == "egarch" else 1.3

    def variance(parameters):
        bounds = np.tile([1e-9, 1e9], (201, 1))
        return process.compute_variance(
            parameters, np.append(shocks, 0), np.empty(201), backcast, bounds
        )

    parameters = np.linspace(0.05, 0.3, len(model.parameter_names))
    slopes = recursion.Recursion.of(parameters, model).slopes(
        shocks, variance(parameters), backcast, model
    )
    steps = 1e-6 * np.eye(len(parameters))
    differences = [np.log(variance(parameters + s) / variance(parameters - s)) for s in steps]
    np.testing.assert_allclose(slopes.T, np.array(differences) / 4e-6, atol=1e-7)

"""The fast machinery against slow, direct calculations."""

import numpy as np
import pytest
from scipy import integrate, optimize

import riskfixk as rk
from riskfixk.tails.fixedk import quadrature, ratio
from riskfixk.tails.fixedk.limit_distribution import Design, Excesses, draw, truncated_value
from riskfixk.tails.fixedk.predictive import market_prior
from riskfixk.tails.fixedk.quadrature import nodes_for, posterior


def sample(design, xi, count=1, lost=0.0, seed=0):
    return draw(design, np.full(count, xi), np.full(count, lost), np.random.default_rng(seed))


def integral(top, xi, censored=0, times=lambda s: 1.0):
    """Integrate the papers' density of (s, x) over s, with x in units of the range."""
    x, k = (top[:-1] - top[-1]) / (top[0] - top[-1]), len(top)

    def log_density(u):
        s = np.expm1(xi * u) / xi
        data = (1 + 1 / xi) * np.log1p(xi * s * x).sum() + censored * u
        return (k - 2) * np.log(s) - data + xi * u

    def integrand(u):
        return np.exp(log_density(u)) * times(np.expm1(xi * u) / xi)

    peak = optimize.minimize_scalar(lambda u: -log_density(u), bounds=(0.01, 25)).x
    return integrate.quad(integrand, 1e-9, 30, points=[peak], epsabs=0, limit=200)[0]


@pytest.mark.parametrize(("k", "censored"), [(5, 0), (20, 0), (20, 5), (100, 0)])
@pytest.mark.parametrize("xi", [-0.3, 0.4])
def test_weights_of_xi_match_adaptive_quadrature(k, censored, xi):
    design = Design(k, censored=censored)
    nodes, top = nodes_for(design), sample(design, xi)
    ours = np.add.reduceat(posterior(nodes, Excesses(design, top)).weights[0], nodes.starts)
    direct = np.array([integral(top[0], shape, censored) for shape in nodes.grid_xi])
    # The error is where an upper endpoint cuts the density off between two nodes.
    assert np.abs(ours / ours.sum() - direct / direct.sum()).sum() < 0.02


@pytest.mark.parametrize(
    "design", [Design(10, truncated=2.0), Design(10, truncated=2.0, known_ceiling=True)]
)
def test_truncated_densities_are_those_of_the_draws(design):
    """Under draws from an even mixture, the likelihood ratio of each of its parts has mean one."""
    nodes = nodes_for(design)
    points = np.arange(6000) % len(nodes.grid_xi)
    top = draw(design, nodes.grid_xi[points], nodes.grid_lost[points], np.random.default_rng(1))
    densities = np.add.reduceat(
        posterior(nodes, Excesses(design, top)).weights, nodes.starts, axis=1
    )
    ratios = densities / densities.mean(axis=1, keepdims=True)
    assert (np.abs(ratios.mean(axis=0) - 1) < 4 * ratios.std(axis=0) / np.sqrt(len(top))).all()


@pytest.mark.parametrize("design", [Design(8), Design(8, censored=2), Design(8, truncated=2.0)])
def test_errors_at_a_node_match_draws_of_the_threshold(design):
    nodes, rng = nodes_for(design), np.random.default_rng(2)
    truth, position = quadrature.targets(nodes, 1.5, "es"), np.array([0.9])
    ours = [*quadrature.errors(nodes, position, truth), quadrature.exceedances(nodes, position)]
    for node in nodes.starts[[0, 7, -2]] + 9:
        xi, s = nodes.xi[node], nodes.s[node]
        count = rng.gamma(design.rank, size=400_000)
        count = count[count > nodes.floor[node]]
        estimate = (count**-xi - 1) / xi + count**-xi * s * position
        error = estimate - truth[nodes.point[node]]
        exceeded = np.maximum(1 + xi * estimate, 0) ** (-1 / xi)
        direct = [error.mean(), np.abs(error).mean(), (error**2).mean(), exceeded.mean()]
        np.testing.assert_allclose([value[node, 0] for value in ours], direct, rtol=0.01, atol=2e-3)


def test_es_of_the_truncated_law_is_the_mean_of_its_quantiles():
    direct = integrate.quad(lambda count: (count**-0.3 - 1) / 0.3, 1.5, 3.5)[0] / 2
    assert truncated_value(np.array([0.3]), 2, np.array([1.5]), "es") == pytest.approx(direct)


def loss_of_the_paper(top, censored, mu, sigma, xi):
    z = 1 + xi * (top - mu) / sigma
    if z.min() <= 0:
        return 1e9
    level = z[-1] ** (-1 / xi) + censored * np.log(z[0]) / xi
    return level + (1 + 1 / xi) * np.log(z).sum() + len(top) * np.log(sigma)


@pytest.mark.parametrize(
    ("target", "h", "censored"), [("var", 0.3, 0), ("es", 4, 0), ("var", 4, 3)]
)
def test_the_likelihood_ratio_is_the_critical_value_at_both_ends(target, h, censored):
    design = Design(15, censored=censored)
    top = sample(design, 0.2, seed=3)
    data = Excesses(design, top)

    def least(function, *bounds):
        search = optimize.differential_evolution(function, bounds, seed=0, tol=1e-7, popsize=10)
        return search.fun

    def restricted(log_sigma, xi, value):
        own = (h**-xi - 1) / xi if target == "var" else h**-xi / (xi * (1 - xi)) - 1 / xi
        sigma = np.exp(log_sigma)
        return loss_of_the_paper(top[0], censored, value - sigma * own, sigma, xi)

    box = (-3, 3), (-0.5, 0.5)
    free = least(
        lambda p: loss_of_the_paper(top[0], censored, p[2], np.exp(p[0]), p[1]), *box, (-5, 5)
    )
    for end in ratio.endpoints(data, np.array([h]), target, np.array([2.5])):
        rise = least(lambda p, end=end: restricted(*p, end[0]), *box) - free
        assert rise == pytest.approx(2.5, abs=0.005)
        assert ratio.statistic(data, h, target, end) == pytest.approx(2.5, abs=0.005)


@pytest.mark.parametrize("h", [0.3, 6.0])
def test_the_predictive_distribution_matches_direct_integration(h):
    top = sample(Design(20), 0.15, seed=4)[0]
    result = rk.estimate(top, h=h, k=20, method="fixedk-predictive")
    position = (result.var - top[-1]) / (top[0] - top[-1])
    xis, weights = np.polynomial.legendre.leggauss(16)
    xis, weights = xis / 2, weights * market_prior(xis / 2)

    def mean(function):
        def total(f):
            return weights @ [integral(top, xi, times=lambda s, xi=xi: f(xi, s)) for xi in xis]

        return total(function) / total(lambda xi, s: 1.0)

    def a(xi, s):
        return max(1 + xi * s * position, 0)

    assert 20 * mean(lambda xi, s: a(xi, s) ** (-1 / xi)) == pytest.approx(h, rel=0.003)
    beyond = 20 / h * mean(lambda xi, s: a(xi, s) ** (1 - 1 / xi) / ((1 - xi) * s))
    assert result.es - result.var == pytest.approx(beyond * (top[0] - top[-1]), rel=0.005)


@pytest.mark.parametrize(("k", "h"), [(20, 0.25), (20, 2.5), (50, 25.0)])
@pytest.mark.parametrize("target", ["var", "es"])
def test_newtons_method_finds_the_ends_that_the_grids_find(monkeypatch, k, h, target):
    shapes = np.linspace(-0.45, 0.65, 60)
    top = draw(Design(k), shapes, np.zeros(60), np.random.default_rng(5))
    request = Excesses(Design(k), top), np.full(60, h), target, np.full(60, 2.2)
    with monkeypatch.context() as patch:
        patch.delattr(ratio, "_by_grid")
        quick = ratio.endpoints(*request)
    monkeypatch.setattr(ratio, "_suits_newton", lambda design, h, target: h < 0)
    np.testing.assert_allclose(quick, ratio.endpoints(*request), rtol=1e-9, atol=1e-10)


def test_of_two_local_extremes_the_interval_ends_at_the_further():
    design, h, critical = Design(20), 20.0, 2.2
    top = draw(design, np.full(200, 0.1), np.zeros(200), np.random.default_rng(6))
    data = Excesses(design, top)
    _, high = ratio.endpoints(data, np.full(200, h), "es", np.full(200, critical))
    beyond = high + 0.01 * (high - data.base)
    assert (ratio.statistic(data, h, "es", beyond) > critical).all()

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import riskfixk as rk
from backtests import classical_intervals, gardes_maistre, interval_tables
from riskfixk.tails.classical.pareto_intervals import data_tilting

pytestmark = pytest.mark.filterwarnings("ignore::riskfixk.RiskfixkWarning")

LOSSES = stats.invweibull(3).rvs(500, random_state=8)
TOP = np.sort(LOSSES)[::-1]
CUTOFF = stats.chi2.ppf(0.95, 1)


def test_weissman_and_dhf_reproduce_muller_and_wang():
    printed = {
        key: cells
        for key, cells in classical_intervals.PRINTED.items()
        if key[0] == "weissman" or key[:2] == ("dhf", "var")
    }
    cells = interval_tables.simulate(printed, draws=5000)
    assert len(cells) == 108
    assert interval_tables.differing(cells, points=3).empty


def profile_by_grid(top, k, h, target, xi_range):
    """The extremes of the target over a fine grid of the likelihood region."""
    excesses = top[:k] - top[k]
    xi, scale = np.linspace(*xi_range, 60)[:, None], excesses.mean() * np.geomspace(0.05, 20, 500)
    cost = -stats.genpareto.logpdf(excesses, xi[..., None], scale=scale[:, None]).sum(axis=-1)
    left = CUTOFF / 2 - (cost - cost.min())
    i, j = np.nonzero(left > 0)
    shape, values = xi[i, 0], []
    for branch in (0, -1):
        count = -k * special.lambertw(-np.exp(-1 - left[i, j] / k), branch).real
        var = ((count / h) ** shape - 1) / shape
        values.append(top[k] + scale[j] * (var if target == "var" else (var + 1) / (1 - shape)))
    return values[0].min(), values[1].max()


@pytest.mark.parametrize("target", ["var", "es"])
@pytest.mark.parametrize(("k", "h", "high_xi"), [(10, 0.1, 0.5), (10, 5, 0.5), (50, 5, 0.8)])
def test_the_profile_interval_matches_a_grid_search(target, k, h, high_xi):
    xi_range = (-0.5, high_xi)
    for losses in (LOSSES, -1 / LOSSES):
        ends = rk.interval(losses, h=h, k=k, target=target, method="gpd-profile", xi_range=xi_range)
        expected = profile_by_grid(np.sort(losses)[::-1], k, h, target, xi_range)
        assert_allclose([ends.low, ends.high], expected, atol=0.01 * np.ptp(expected))


def test_the_profile_interval_for_es_is_open_where_xi_may_be_one():
    options = {"method": "gpd-profile", "target": "es", "xi_range": (-0.5, 3), "h": 1}
    open_ended = rk.interval(LOSSES**2, k=15, **options)
    assert (open_ended.high, open_ended.status) == (np.inf, "unbounded interval")
    assert TOP[15] ** 2 < open_ended.low < np.inf
    infinite = rk.interval(LOSSES**6, k=200, **options)
    assert (infinite.low, infinite.status) == (np.inf, "infinite ES")


def test_gardes_maistre_follows_the_definitions():
    hill = np.log(TOP[:100] / TOP[100]).mean()
    further = int(100 * np.log(np.log(500)))
    sign = np.sign(hill - np.log(TOP[:further] / TOP[further]).mean())
    t = stats.beta(4, 497).ppf([0.025, 0.975]) / 0.001
    plain = rk.interval(LOSSES, 0.999, method="gardes-maistre", k=100)
    assert_allclose([plain.low, plain.high], TOP[3] * t**hill)
    reduced = rk.interval(LOSSES, 0.999, method="gardes-maistre-br", k=100)
    r = (np.array([reduced.low, reduced.high]) / TOP[3]) ** (1 / hill)
    assert_allclose(r * (1 + sign * np.sqrt(2 / (100 * np.pi)) * np.log(r)), t)


@pytest.mark.parametrize(("n", "first_k"), [(200, 26), (500, 34), (1000, 40)])
def test_bias_reduction_starts_at_the_printed_k(n, first_k):
    losses = stats.pareto(2).rvs(n, random_state=0)

    def ends(k, method="gardes-maistre-br"):
        return rk.interval(losses, 1 - 1 / n, method=method, k=k)

    assert (ends(first_k - 1).status, ends(first_k).status) == ("bias not reduced", "ok")
    assert ends(first_k - 1).high == ends(first_k - 1, "gardes-maistre").high


def test_gardes_maistre_reproduces_a_printed_row():
    law, printed = list(gardes_maistre.PRINTED.items())[1]
    expected = np.array(printed.split()[:4], dtype=float)
    assert_allclose(gardes_maistre.simulate(law, 200, draws=5000), expected, atol=1.5)


def test_the_norwegian_claims_match_print(shared_data):
    table = gardes_maistre.norwegian_claims(shared_data / "tails" / "norwegianfire.csv")
    assert table.set_index("year").k[1992] == 195
    assert_allclose(table.ratio[:3], [4.80, 3.43, 3.63], rtol=0.03)


def test_the_likelihood_ratio_at_each_end_is_the_critical_value():
    k, n, p, total = 40, 500, 0.001, np.log(TOP[:40] / TOP[40]).sum()

    def likelihood(gamma, share):
        return k * np.log(gamma) - gamma * total + k * np.log(share) + (n - k) * np.log1p(-share)

    ends = rk.interval(LOSSES, 1 - p, method="peng-qi-lr", k=k)
    for d in np.log(np.array([ends.low, ends.high]) / TOP[k]):
        shares = np.linspace(0.02, 0.3, 20001)
        restricted = likelihood(np.log(shares / p) / d, shares).max()
        assert_allclose(2 * (likelihood(k / total, k / n) - restricted), CUTOFF, rtol=1e-5)
    assert ends.low < ends.high


def tilting_by_brute_force(losses, k, p, quantile):
    n, top = len(losses), np.sort(losses)[::-1]
    logs = np.log(top[:k] / top[k])

    # The unknowns are log(n q), in which weights near 0 stay well scaled.
    def off_target(w):
        q = np.exp(w[:k]) / n
        return q.sum() / (q @ logs) * np.log(quantile / top[k]) - np.log(q.sum() / p)

    best = optimize.minimize(
        lambda w: (2 * np.exp(w) @ w, 2 * np.exp(w) * (w + 1)),
        np.zeros(n),
        jac=True,
        method="SLSQP",
        constraints=[{"type": "eq", "fun": f} for f in (off_target, lambda w: np.exp(w).sum() - n)],
        options={"ftol": 1e-12, "maxiter": 500},
    )
    assert best.success
    return best.fun


def test_tilting_agrees_with_a_direct_optimization_over_all_weights():
    losses, k, p = LOSSES[:40], 12, 0.01
    top = np.sort(losses)[::-1]
    logs = np.log(top[:k] / top[k])
    statistic = data_tilting(logs[None] / logs.mean(), 40, 40 * p)
    for distance in (2.0, 3.0, 4.5, 6.0):
        direct = tilting_by_brute_force(losses, k, p, top[k] * np.exp(distance * logs.mean()))
        assert_allclose(statistic(np.array([distance]), np.array([0])), direct, rtol=1e-6)
    ends = rk.interval(losses, 1 - p, method="peng-qi-tilting", k=k)
    at_ends = [tilting_by_brute_force(losses, k, p, end) for end in (ends.low, ends.high)]
    assert_allclose(at_ends, CUTOFF, rtol=1e-6)


@pytest.mark.parametrize("method", ["gardes-maistre", "peng-qi-lr", "peng-qi-tilting"])
def test_without_n_the_interval_is_that_of_a_vast_sample(method):
    unknown, vast, known = (
        rk.interval(TOP[:31], h=1, n=n, k=30, method=method) for n in (None, 10**6, 100)
    )
    assert_allclose([unknown.low, unknown.high], [vast.low, vast.high], rtol=1e-4)
    assert unknown.high / unknown.low > known.high / known.low


def test_far_out_the_dhf_interval_for_es_is_that_for_var_stretched_like_es_itself():
    losses = stats.pareto(3).isf((np.arange(2000) + 0.5) / 2000)
    point = rk.estimate(losses, h=1e-6, method="dhf")
    var, es = (rk.interval(losses, h=1e-6, method="dhf", target=name) for name in ("var", "es"))
    assert point.es / point.var > 1.3
    assert (es.high - es.low) / (var.high - var.low) == pytest.approx(
        point.es / point.var, rel=0.01
    )


@pytest.mark.parametrize(("n", "level"), [(100, 0.9), (1000, 0.99), (250, 0.99), (2000, 0.975)])
@pytest.mark.filterwarnings("ignore::riskfixk.RiskfixkWarning")
def test_the_order_statistic_interval_is_scipys_and_covers(n, level):
    samples = np.random.default_rng(n).lognormal(size=(n, 1000))
    ends = rk.interval(samples, level, method="empirical")
    low, high = stats.quantile_test(samples[:, 0], p=level).confidence_interval(0.95)
    assert (ends.low[0], ends.high[0]) == (low, np.inf if np.isnan(high) else high)
    assert ends.status[0] == ("unbounded interval" if np.isnan(high) else "ok")
    truth = stats.lognorm(1).ppf(level)
    assert np.mean((ends.low <= truth) & (truth <= ends.high)) >= 0.95


PARETO_QUANTILES = (np.arange(0.5, 2000) / 2000) ** -0.5


@pytest.mark.parametrize("method", ["gpd-profile", "fixedk-lr", "fixedk-opt"])
@pytest.mark.parametrize("target", ["var", "es"])
def test_an_interval_says_when_the_range_of_xi_cuts_it_short(method, target):
    options = {"method": method, "target": target, "k": 100}
    with pytest.warns(rk.RiskfixkWarning, match="widen it, as with xi_range="):
        assert rk.interval(PARETO_QUANTILES, 0.999, **options).status == "cut short by xi range"
    assert rk.interval(np.log(PARETO_QUANTILES), 0.999, **options).status == "ok"


def test_a_range_that_moves_no_end_is_not_mentioned():
    options = {"method": "gpd-profile", "k": 100}
    assert rk.interval(PARETO_QUANTILES, 0.98, **options).status == "ok"
    assert rk.interval(PARETO_QUANTILES, 0.999, xi_range=(-0.5, 1.5), **options).status == "ok"


def test_the_danish_es_interval_reaches_evirs_end_once_it_is_widened(shared_data):
    losses = pd.read_csv(shared_data / "tails" / "danish.csv")["loss"]
    options = {"method": "gpd-profile", "target": "es", "threshold": 10}
    with pytest.warns(rk.RiskfixkWarning, match="cut short"):
        assert rk.interval(losses, **options).high == pytest.approx(74.9, abs=0.1)
    wide = rk.interval(losses, xi_range=(-0.5, 0.9), **options)
    assert (wide.high, wide.status) == (pytest.approx(154.7, rel=0.01), "ok")

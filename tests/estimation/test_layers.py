import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import riskfixk as rk
from riskfixk.tails.base import Query, Samples
from riskfixk.tails.registry import point_method

pytestmark = pytest.mark.filterwarnings("ignore::riskfixk.RiskfixkWarning")

METHODS = ["gpd", "fixedk-predictive"]
CLAIMS = 1 + np.random.default_rng(0).pareto(2.5, 1000)


@pytest.mark.parametrize(("limit", "attachment"), [(2, 4), (50, 20), (np.inf, 5)])
@pytest.mark.parametrize("losses", [CLAIMS, 3 + np.log(CLAIMS), 7 - 3 / CLAIMS**0.7])
def test_the_gpd_layer_is_the_integral_of_its_fit(losses, limit, attachment):
    attachment += np.sort(losses)[-51] - 4 if attachment < 10 else 0
    fit = rk.fit(losses, k=50)
    end = min(attachment + limit, max(fit.distribution.support()[1], attachment))
    expected = 0.05 * integrate.quad(fit.distribution.sf, attachment, end, epsabs=0)[0]
    found = rk.layer(losses, limit, attachment, method="gpd", k=50, years=4)
    assert found.per_claim == pytest.approx(expected, rel=1e-6)
    assert found.per_year == pytest.approx(250 * expected, rel=1e-6)
    assert found.probability == pytest.approx(fit.tail_probability(attachment))
    assert found.per_claim_low <= found.per_claim <= found.per_claim_high


def test_the_fixed_k_layer_is_the_integral_of_the_predictive_law():
    query, samples = Query(1, 50, (-0.5, 0.9)), Samples(CLAIMS[None], 1000)

    def survival(loss):
        return point_method("fixedk-predictive").exceedances(samples, query, np.array([loss]))[0]

    expected = integrate.quad(survival, 4, 10, epsabs=0, epsrel=1e-7, limit=200)[0] / 1001
    assert rk.layer(CLAIMS, 6, 4, xi_range=(-0.5, 0.9)).per_claim == pytest.approx(expected, 1e-6)


def test_the_gpd_interval_is_where_the_profile_likelihood_falls():
    top = np.sort(CLAIMS)[-51:]
    excesses, start = top[1:] - top[0], 6 - top[0]

    def cost(point, total=None):
        xi, scale = point[0], np.exp(point[1])
        ends = np.maximum(1 + xi * np.array([start, start + 4]) / scale, 0) ** (1 - 1 / xi)
        count = 50 if total is None else total / (scale * (ends[0] - ends[1]) / (1 - xi))
        log_density = stats.genpareto.logpdf(excesses, xi, scale=scale).sum()
        return count - special.xlogy(50, count) - log_density

    def least(total):
        return optimize.minimize(cost, [0.4, 0.3], (total,), "Nelder-Mead").fun

    found = rk.layer(CLAIMS, 4, 6, method="gpd", k=50)
    for end in (found.per_claim_low, found.per_claim_high):
        assert 2 * (least(1000 * end) - least(None)) == pytest.approx(
            3.8415 * (1 + 6 / 50), abs=0.01
        )


@pytest.mark.parametrize("method", METHODS)
def test_the_interval_covers_the_true_layer(method):
    truth = 1 / 7 - 1 / 15  # the integral of x**-2
    samples = 1 + np.random.default_rng(1).pareto(2, (80, 500))
    found = [rk.layer(losses, 8, 7, method=method, k=30) for losses in samples]
    assert 0.9 <= np.mean([x.per_claim_low <= truth <= x.per_claim_high for x in found]) < 1


@pytest.mark.parametrize("method", METHODS)
def test_layers_add_up_and_follow_the_unit(method):
    def mean(limit, attachment, unit=1):
        return rk.layer(unit * CLAIMS, unit * limit, unit * attachment, method=method).per_claim

    assert mean(2, 4) + mean(10, 6) == pytest.approx(mean(12, 4))
    assert mean(2, 4, 1e6) == pytest.approx(1e6 * mean(2, 4))


def test_capped_claims_price_a_layer_above_their_cap():
    losses = (np.arange(0.5, 2000) / 2000) ** -0.5
    found = rk.layer(np.minimum(losses, 15), 15, 15, censored_at=15)
    assert found.n == 2000
    assert found.per_claim == pytest.approx(1 / 15 - 1 / 30, rel=0.25)


@pytest.mark.parametrize("method", METHODS)
def test_a_mean_that_does_not_exist_is_named(method):
    with pytest.warns(rk.RiskfixkWarning, match="without a limit has no mean"):
        found = rk.layer(CLAIMS**4, np.inf, 500, method=method)
    assert (found.per_claim, found.per_year, found.status) == (np.inf, None, "infinite mean")
    assert rk.layer(CLAIMS**4, 500, 500, method=method).status == "ok"


@pytest.mark.parametrize("method", METHODS)
def test_a_narrow_range_of_xi_is_pointed_out(method):
    found = rk.layer(CLAIMS**2, 500, 100, method=method, xi_range=(0, 0.5))
    assert found.status in ("cut short by xi range", "xi at bound")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ((CLAIMS, 1, 2), {}, r"below the threshold.*threshold=2"),
        ((CLAIMS, 0, 5), {}, "limit above 0"),
        ((CLAIMS, 1, np.nan), {}, "attachment must be a finite number"),
        ((CLAIMS[:4], 1, 5), {}, "too short"),
        ((np.ones(100), 1, 5), {}, "tied tail"),
        ((CLAIMS, 1, 50), {"threshold": 1e6}, "too few excesses"),
        ((CLAIMS, 1, 5), {"threshold": 3, "k": 20}, "not both"),
    ],
)
def test_bad_input_names_its_cause(method, arguments, options, words):
    with pytest.raises(rk.RiskfixkError, match=words):
        rk.layer(*arguments, method=method, **options)


@pytest.mark.parametrize("method", METHODS)
def test_the_advice_for_a_low_layer_works(method):
    found = rk.layer(CLAIMS, 1, 2, method=method, threshold=2)
    assert found.per_claim == pytest.approx(np.clip(CLAIMS - 2, 0, 1).mean(), rel=0.05)

"""Censored and truncated data, calibrated on demand and tried on fresh draws."""

import numpy as np
import pytest
from scipy import stats

import riskfixk as rk
from riskfixk.tails.fixedk.methods import _rank_of_limit

pytestmark = pytest.mark.filterwarnings("ignore::riskfixk.RiskfixkWarning")

K, H, XI = 8, 3.0, 0.23
TRUE_VAR = (H**-XI - 1) / XI


def arrivals(count, start=0.0, draws=10_000):
    return start + np.cumsum(np.random.default_rng(7).standard_exponential((count, draws)), axis=0)


def loss(count):
    return (count**-XI - 1) / XI


def exceedances(var):
    return np.maximum(1 + XI * var, 1e-9) ** (-1 / XI)


def test_censored_estimates_are_unbiased_and_their_interval_covers():
    top = loss(arrivals(K + 2))[2:]
    result = rk.estimate(top, h=H, k=K, censored=2)
    assert exceedances(result.var).mean() == pytest.approx(H, rel=0.03)
    error = result.es - (TRUE_VAR + 1) / (1 - XI)
    assert abs(error.mean()) < 0.05 * np.abs(error).mean()
    ends = rk.interval(top[:, :4000], h=H, k=K, censored=2)
    assert 0.943 < np.mean((ends.low < TRUE_VAR) & (ends.high > TRUE_VAR)) < 0.975


def test_a_known_limit_joins_the_sample_at_a_rank_that_suits_the_target():
    top = loss(arrivals(K + 1, draws=1))[:, 0]
    known = rk.estimate(top[1:-1], h=H, k=K - 1, censored=3, censored_at=top[0])
    assert known.var == rk.estimate(top[:-1], h=H, k=K, censored=2).var

    # With the shape known, an estimate beyond the limit is exceeded h c / rank times.
    counts = np.arange(1, 60)
    for mean in (3, 5, 12):
        ranks = [_rank_of_limit(m, h=0.1) for m in counts]
        assert stats.poisson.pmf(counts, mean) @ np.divide(mean, ranks) == pytest.approx(1, abs=0.2)
    assert stats.poisson.pmf(counts, 5) @ (5 / counts) > 1.25


def test_truncation_is_corrected_and_knowing_the_value_helps():
    top, options = loss(arrivals(K, start=0.4)), {"h": H, "k": K, "truncated": 0.5}
    unknown = rk.estimate(top, **options).var
    known = rk.estimate(top, truncated_at=loss(0.4), **options).var
    assert exceedances(rk.estimate(top, h=H, k=K).var).mean() > 1.08 * H
    assert exceedances(unknown).mean() == pytest.approx(H, rel=0.04)
    assert exceedances(known).mean() == pytest.approx(H, rel=0.04)
    assert np.abs(known - TRUE_VAR).mean() < np.abs(unknown - TRUE_VAR).mean()


def test_the_quantile_of_the_truncated_law_counts_recorded_losses_alone():
    top = loss(arrivals(K, start=0.4))
    var = rk.estimate(top, h=H, k=K, truncated=0.5, of_truncated_law=True).var
    assert np.maximum(exceedances(var) - 0.4, 0).mean() == pytest.approx(H, rel=0.03)


def test_a_loss_above_the_truncation_value_is_refused():
    with pytest.raises(rk.RiskfixkError, match="truncated_at"):
        rk.estimate(np.arange(100.0), truncated_at=50)

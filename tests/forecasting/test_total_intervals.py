import numpy as np
import pytest

import riskfixk as rk
from backtests import coverage
from riskfixk.forecasting.one_day import total_interval

Z = 1.959963984540054


def widened(estimate, low, high, mu=0.0, mu_error=0.0, log_sigma_error=0.0):
    return total_interval(
        *np.array([estimate, low, high], dtype=float),
        mu=mu,
        mu_error=mu_error,
        log_sigma_error=log_sigma_error,
        confidence=0.95,
    )


def test_a_filter_without_error_leaves_the_interval_exactly_as_it_was():
    assert widened(0.7, 0.1, 2.3, mu=0.2) == (0.1, 2.3)


def test_a_tail_without_error_leaves_the_interval_of_sigma():
    low, high = widened(2.5, 2.5, 2.5, mu=0.5, log_sigma_error=0.1)
    assert (low, high) == pytest.approx(3 * np.exp([-0.1 * Z, 0.1 * Z]) - 0.5)


def test_the_distances_on_each_side_add_in_squares():
    assert widened(20, 15, 29, mu_error=12 / Z) == pytest.approx((20 - 13, 20 + 15))


@pytest.mark.parametrize("estimate", [-1, 0.5, 2, 9, np.inf, np.nan])
@pytest.mark.parametrize("ends", [(1, 3), (-3, -1), (1, np.inf), (-np.inf, 3)])
def test_the_total_interval_contains_the_tails_whatever_the_estimate(estimate, ends):
    low, high = widened(estimate, *ends, mu_error=0.1, log_sigma_error=50)
    assert low <= ends[0]
    assert high >= ends[1]
    assert np.isfinite([low, high]).tolist() == np.isfinite(ends).tolist()


def test_a_missing_end_stays_missing_and_spares_the_other():
    low, high = widened(2, 1, np.nan, log_sigma_error=0.1)
    assert 0 < low < 1
    assert np.isnan(high)


def test_total_intervals_cover_where_the_tails_alone_do_not():
    def shares(uncertainty):
        design = coverage.PROCESSES["AR-GARCH"], "t(6)", 250, 1000, np.random.default_rng(3)
        return coverage.coverage(*design, uncertainty=uncertainty)[0]

    assert shares("tail")["VaR 97.5%"] < 0.88
    assert all(0.935 <= share <= 0.985 for share in shares("total").values())


@pytest.mark.parametrize("options", [{"p": 2}, {"volatility": "egarch"}, {"engine": "arch"}])
def test_every_fitted_filter_widens_the_interval(options):
    returns = rk.datasets.load("sp500")
    total = rk.forecast(returns, **options)
    tail = rk.forecast(returns, uncertainty="tail", **options)
    assert total["VaR"].tolist() == tail["VaR"].tolist()
    ratio = (total["VaR_high"] - total["VaR_low"]) / (tail["VaR_high"] - tail["VaR_low"])
    assert ratio.between(1.01, 3).all()

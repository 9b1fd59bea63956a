import numpy as np
import pytest
from arch import arch_model

import riskfixk as rk
from riskfixk.volatility import compiled
from riskfixk.volatility.registry import make_model
from riskfixk.volatility.windows import NO_ERRORS, Scheme, filter_blocks

PERCENT = 100 * rk.datasets.load("sp500").to_numpy()


@pytest.mark.parametrize("engine", ["compiled", "arch"])
def test_between_refits_the_filter_runs_on_with_the_last_parameters(engine):
    (block,) = filter_blocks(PERCENT, Scheme(make_model(engine=engine), refit=20), 1023, 1040)
    run_on = arch_model(PERCENT[20:1040], mean="AR", lags=1).fix(block.parameters[-1])
    fitted = arch_model(PERCENT[20:1020], mean="AR", lags=1).fit(disp="off")
    np.testing.assert_allclose(block.parameters[-1], fitted.params, atol=1e-3)
    np.testing.assert_allclose(block.sigma, run_on.conditional_volatility[1003:], rtol=1e-9)
    np.testing.assert_allclose(block.mu, (PERCENT[20:1040] - run_on.resid)[1003:], atol=1e-12)
    np.testing.assert_allclose(block.residuals[-1], run_on.std_resid[20:-1], atol=1e-3)


def test_an_expanding_window_fits_all_earlier_returns():
    (block,) = filter_blocks(PERCENT, Scheme(window=250, expanding=True), 700, 703)
    assert [len(block.residuals_of(row)) for row in range(3)] == [699, 700, 701]
    (whole,) = filter_blocks(PERCENT, Scheme(window=702), 702, 703)
    np.testing.assert_array_equal(block.residuals[-1:], whole.residuals)
    assert block.sigma[-1] == whole.sigma


def test_out_of_sample_residuals_are_the_past_one_step_errors():
    (steps,) = filter_blocks(PERCENT[:600], Scheme(window=250))
    (block,) = filter_blocks(PERCENT[:600], Scheme(window=250, out_of_sample=True))
    errors = (PERCENT[250:600] - steps.mu) / steps.sigma
    np.testing.assert_array_equal(block.days, np.arange(500, 600))
    np.testing.assert_array_equal(block.sigma, steps.sigma[250:])
    np.testing.assert_array_equal(block.residuals, [errors[i : i + 250] for i in range(100)])


@pytest.mark.parametrize(
    ("options", "fits"), [({}, 2000), ({"refit": 7}, 286), ({"residuals": "out-of-sample"}, 2000)]
)
def test_no_window_is_fitted_twice(monkeypatch, options, fits):
    honest, counts = compiled.fit, []

    def counting(windows, model):
        counts.append(len(windows))
        return honest(windows, model)

    monkeypatch.setattr(compiled, "fit", counting)
    rk.rolling(PERCENT[:3000], methods="normal", **options)
    assert len(counts) > 1
    assert sum(counts) == fits


def test_days_without_a_forecast_leave_a_named_gap_in_the_errors():
    returns = np.concatenate([PERCENT[:200], np.zeros(101), PERCENT[200:400]])
    (block,) = filter_blocks(
        returns, Scheme(make_model(volatility=None), window=100, out_of_sample=True)
    )
    assert list(block.days[block.status == "constant window"]) == [300, 301]
    assert list(block.days[block.status == NO_ERRORS]) == list(range(302, 402))
    assert list(block.days[np.isnan(block.sigma)]) == list(range(300, 402))


def test_a_filter_that_runs_away_between_refits_gives_no_forecast():
    returns = PERCENT[:1010].copy()
    returns[1004] = -1e7
    (block,) = filter_blocks(returns, Scheme(refit=20))
    assert list(block.status) == ["ok"] * 5 + ["filter diverged"] * 5
    assert list(np.isnan(block.sigma)) == [False] * 5 + [True] * 5

import warnings
from dataclasses import replace

import numpy as np
import pytest
from arch import arch_model

import riskfixk as rk
from riskfixk.volatility import arch_engine, compiled
from riskfixk.volatility.compiled.loading import CannotCompileError, Kernel
from riskfixk.volatility.model import Windows
from riskfixk.volatility.registry import make_model
from riskfixk.volatility.safety import CONSTANT, fit_checked
from riskfixk.volatility.windows import Scheme, Stretch, blocks_of, filter_blocks

RETURNS = rk.datasets.load("sp500").to_numpy()
FIRST = np.array([0])


@pytest.mark.parametrize(
    ("options", "in_arch"),
    [
        ({"engine": "arch"}, {"mean": "AR", "lags": 1}),
        ({"lags": 3, "p": 2}, {"mean": "AR", "lags": 3, "p": 2}),
        ({"mean": "zero", "p": 2, "q": 0}, {"mean": "Zero", "p": 2, "q": 0}),
        ({"mean": "constant", "volatility": "egarch", "engine": "arch"}, {"vol": "EGARCH", "o": 1}),
        ({"lags": 2, "volatility": "gjr"}, {"mean": "AR", "lags": 2, "o": 1}),
    ],
)
def test_decimal_returns_get_the_fit_that_arch_finds_in_percent(options, in_arch):
    model = make_model(**options)
    reference = arch_model(100 * RETURNS[:1000], **in_arch)
    best = reference.fit(disp="off")
    tomorrow = best.forecast(horizon=1)
    fits, status = fit_checked(Windows(RETURNS, FIRST, 1000, 0), model)
    assert (model.engine, status[0]) == ("arch", "ok")
    assert 100 * fits.sigma[0, 0] == pytest.approx(tomorrow.variance.iloc[-1, 0] ** 0.5, rel=1e-3)
    assert 100 * fits.mu[0, 0] == pytest.approx(tomorrow.mean.iloc[-1, 0], abs=1e-3)
    np.testing.assert_allclose(fits.residuals[0], best.std_resid[model.lags :], atol=5e-3)

    percent, _ = fit_checked(Windows(100 * RETURNS, FIRST, 1000, 0), model)
    assert percent.sigma[0, 0] == pytest.approx(100 * fits.sigma[0, 0], rel=1e-12)
    assert reference.fix(percent.parameters[0]).loglikelihood == pytest.approx(
        percent.loglikelihood[0]
    )


def test_arch_is_not_left_to_change_the_warning_filters():
    before = list(warnings.filters)
    arch_engine.fit(Windows(RETURNS, FIRST, 250, 0), make_model())
    assert warnings.filters == before


def spoil(monkeypatch, engine, name, change):
    """Make an engine report a wrong value for its first window."""
    honest = engine.fit

    def fit(*arguments):
        fits = honest(*arguments)
        values = getattr(fits, name).copy()
        values[0] = change(values[0])
        return replace(fits, **{name: values})

    monkeypatch.setattr(engine, "fit", fit)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("mu", lambda mu: -226),
        ("sigma", lambda sigma: 1e37),
        ("sigma", lambda sigma: 1e-12),
        ("gain", lambda gain: -50),
        ("residuals", lambda z: 10 * z),
        ("residuals", lambda z: np.nan * z),
        ("converged", lambda flag: False),
    ],
)
def test_an_implausible_fit_is_replaced_and_named(monkeypatch, name, change):
    starts = np.array([0, 1])
    honest, _ = fit_checked(Windows(RETURNS, starts, 1000, 0), make_model())
    spoil(monkeypatch, compiled, name, change)
    fits, status = fit_checked(Windows(RETURNS, starts, 1000, 0), make_model())
    assert list(status) == ["fitted by arch", "ok"]
    np.testing.assert_allclose(fits.sigma, honest.sigma, rtol=1e-3)
    np.testing.assert_allclose(fits.residuals, honest.residuals, atol=2e-3)


@pytest.mark.filterwarnings("ignore::riskfixk.RiskfixkWarning")
def test_when_arch_does_not_converge_fixed_parameters_stand_in(monkeypatch):
    spoil(monkeypatch, arch_engine, "converged", lambda flag: False)
    window = RETURNS[:251]
    row = rk.forecast(window, 0.99, window=251, engine="arch").iloc[0]
    shocks = window - np.median(window)
    variance = level = np.mean(shocks.clip(*np.sort(shocks)[[3, -4]]) ** 2)
    for shock in shocks:
        variance = 0.02 * level + 0.08 * shock**2 + 0.9 * variance
    assert row["status"] == "fit failed: fixed GARCH used"
    assert (row["mu"], row["sigma"] ** 2) == pytest.approx((np.median(window), variance))


def test_where_numba_cannot_compile_arch_fits_and_says_so(monkeypatch):
    def broken(kernel):
        raise CannotCompileError("numba cannot compile the fit.")

    compiled_var = rk.forecast(RETURNS)["VaR"]
    monkeypatch.setattr(Kernel, "load", broken)
    with pytest.warns(rk.RiskfixkWarning, match="cannot compile.*arch fits"):
        table = rk.forecast(RETURNS)
    assert table.attrs["riskfixk"]["engine"] == "arch"
    np.testing.assert_allclose(table["VaR"], compiled_var, rtol=2e-3)
    with pytest.raises(rk.RiskfixkError, match="cannot compile"):
        rk.forecast(RETURNS, engine="compiled")


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"engine": "arch"},
        *({"volatility": v} for v in ("gjr", "egarch", "robust", "ewma", None)),
    ],
)
def test_degenerate_windows_give_finite_numbers_or_a_named_status(options):
    spike = np.eye(100)
    windows = [
        np.zeros(100),
        np.full(100, 0.3),
        spike[0],
        spike[50],
        spike[99],
        (-1.0) ** np.arange(100),
        np.arange(100.0),
    ]
    stretches = [Stretch(window, 100, 101) for window in windows]
    (block,) = blocks_of(stretches, Scheme(make_model(**options), window=100))
    assert list(block.status == CONSTANT) == [True] * 2 + [False] * 5
    assert np.isnan(block.sigma[:2]).all()
    assert (block.sigma[2:] > 0).all()
    assert np.isfinite(block.residuals[2:]).all()


def test_a_run_of_stale_prices_does_not_pass_for_an_end_to_risk():
    halted = np.concatenate([RETURNS[:220], np.zeros(30)])
    assert (
        compiled.fit(Windows(halted, FIRST, 250, 0), make_model()).sigma[0, 0] < 1e-3 * halted.std()
    )
    (block,) = filter_blocks(halted, Scheme(window=250), 250, 251)
    assert block.status[0] != "ok"
    assert block.sigma[0] == pytest.approx(RETURNS[160:220].std(), rel=0.2)


@pytest.mark.parametrize("engine", ["compiled", "arch"])
def test_the_forecast_is_that_of_arch_where_the_backcast_lasts_through_the_window(engine):
    percent = 100 * RETURNS[1000:1100]
    fits, _ = fit_checked(Windows(percent, FIRST, 100, 0), make_model(engine=engine))
    same = arch_model(percent, mean="AR", lags=1).fix(fits.parameters[0])
    assert fits.parameters[0, -1] > 0.98
    assert fits.sigma[0, 0] ** 2 == pytest.approx(same.forecast().variance.iloc[-1, 0], rel=1e-9)

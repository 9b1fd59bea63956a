"""The compiled engine for GARCH(1,1), GJR and EGARCH with a zero, constant or AR(1) mean.

This is the side in Python: it chooses where the kernels search, and converts their results.
It does not import numba until a kernel is called.
"""

from dataclasses import dataclass, replace

import numpy as np

from riskfixk._types import Floats, Ints
from riskfixk.volatility.compiled.layout import (
    ALPHA,
    BETA,
    CENTER,
    CONST,
    DEVIANCE,
    GAMMA,
    OMEGA,
    PHI,
    SCALE,
    SIZE,
    SUMMARY_SIZE,
    scratch_space,
)
from riskfixk.volatility.compiled.loading import Kernel
from riskfixk.volatility.model import Fits, Model, Windows
from riskfixk.volatility.sensitivity import Sensitivity

_WINDOWS, _TABLE = "f8[::1], i8[::1], i8", "f8[:, ::1]"
_SEARCH = f"void({_WINDOWS}, i8, i8, {_TABLE}, f8, f8, i8, {_TABLE})"
_FILTER = f"void({_WINDOWS}, i8, i8, {_TABLE}, {_TABLE}, {_TABLE}, {_TABLE}, {_TABLE})"
_SLOPES = Kernel(
    f"{__name__}.slopes.measure_slopes",
    f"void({_WINDOWS}, i8, b1, {_TABLE}, {_TABLE}, {_TABLE}, {_TABLE}, {_TABLE})",
    "the filter's standard errors",
)


@dataclass(frozen=True)
class _Fitter:
    search: Kernel
    filter: Kernel
    # Where to start alpha and beta: a typical market, short memory, a slow drift in variance,
    # and between the first two.
    guesses: tuple[tuple[float, float], ...] = (
        (0.06, 0.92),
        (0.2, 0.05),
        (0.001, 0.998),
        (0.1, 0.8),
    )
    margin: float = 1e-6  # deviances closer than this are two finds of one maximum


_GJR_FILTER = Kernel(f"{__name__}.garch.filter_gjr", _FILTER, "the GARCH filter")
_FITTERS = {
    "garch": _Fitter(
        Kernel(f"{__name__}.garch.search_garch", _SEARCH, "the GARCH fit"), _GJR_FILTER
    ),
    "gjr": _Fitter(Kernel(f"{__name__}.garch.search_gjr", _SEARCH, "the GJR fit"), _GJR_FILTER),
    "egarch": _Fitter(
        Kernel(f"{__name__}.egarch.search_egarch", _SEARCH, "the EGARCH fit"),
        Kernel(f"{__name__}.egarch.filter_egarch", _FILTER, "the EGARCH filter"),
        guesses=((0.1, 0.97), (0.2, 0.3), (0.01, 0.995), (0.2, 0.8)),
        margin=0.01,  # its mean is found only roughly
    ),
}

# The likelihood has several modes when it is not far above that of a constant variance, as in
# most short windows, so the search starts again from the next guess until the gain is clear.
_CLEAR_GAIN = 30.0

# Fisher scoring is cheaper than Newton's method and better far from the answer. It can also leap
# past a nearby mode, so only the first search opens with it.
_SCORING_STEPS = 2


def load(volatility: str) -> None:
    """Compile or read the machine code of this model's fit, or raise CannotCompileError."""
    _FITTERS[volatility].search.load()
    _FITTERS[volatility].filter.load()


def fit(windows: Windows, model: Model) -> Fits:
    """Fit and filter each window."""
    fitter, count = _FITTERS[model.volatility], windows.n - model.lags
    returns, starts, scratch = _inputs(windows)
    shared = count, int(model.constant), model.lags, scratch

    summary = np.empty((len(starts), SUMMARY_SIZE))
    fitter.search(returns, starts, *shared, *fitter.guesses[0], _SCORING_STEPS, summary)
    for guess in fitter.guesses[1:]:
        rows = np.flatnonzero(0.5 * (count - summary[:, DEVIANCE]) <= _CLEAR_GAIN)
        if not len(rows):
            break
        found = np.empty((len(rows), SUMMARY_SIZE))
        fitter.search(returns, starts[rows], *shared, *guess, 0, found)
        better = found[:, DEVIANCE] < summary[rows, DEVIANCE] - fitter.margin
        summary[rows[better]] = found[better]

    fits = Fits.blank(windows, model)
    fitter.filter(returns, starts, *shared, summary, fits.mu, fits.sigma, fits.residuals)
    center, scale = summary[:, CENTER], summary[:, SCALE]
    converged = np.isfinite(summary[:, DEVIANCE])
    gain = np.where(converged, 0.5 * (count - summary[:, DEVIANCE]), np.nan)
    with np.errstate(all="ignore"):
        return replace(
            fits,
            parameters=_as_in_arch(summary[:, :SIZE], center, scale, model),
            loglikelihood=gain - 0.5 * count * (1 + np.log(2 * np.pi * scale**2)),
            gain=gain,
            converged=converged,
            mu=center[:, None] + scale[:, None] * fits.mu,
            sigma=scale[:, None] * fits.sigma,
        )


def sensitivity(windows: Windows, fits: Fits, model: Model) -> Sensitivity:
    """Measure how the forecasts move with the fitted parameters."""
    returns, starts, scratch = _inputs(windows)
    used, rows, days = _columns(model), len(windows), windows.ahead + 1
    parameters = np.zeros((rows, SIZE))
    parameters[:, used] = fits.parameters
    products, sums = np.empty((rows, SIZE * SIZE)), np.empty((rows, SIZE))
    latest = np.empty((rows, days * SIZE))
    shape = windows.n - model.lags, model.lags, model.volatility == "egarch"
    _SLOPES(returns, starts, *shape, parameters, scratch, products, sums, latest)
    return Sensitivity(
        products=products.reshape(rows, SIZE, SIZE)[:, used][:, :, used],
        sums=sums[:, used],
        latest=latest.reshape(rows, days, SIZE)[:, :, used],
    )


def checked_arrays(windows: Windows) -> tuple[Floats, Ints]:
    """Return the returns and the starts as a kernel takes them, with every window in bounds."""
    starts, length = windows.starts, windows.n + windows.ahead
    room = min(
        [len(windows.returns), *(len(x) - windows.horizon for x in windows.covariates.values())]
    )
    if len(starts) and (starts.min() < 0 or starts.max() + length > room):
        raise IndexError("A window lies outside the returns.")  # compiled code does not check
    return (
        np.require(windows.returns, np.float64, ["C", "A", "W"]),
        np.require(starts, np.int64, ["C", "A", "W"]),
    )


def _inputs(windows: Windows) -> tuple[Floats, Ints, Floats]:
    returns, starts = checked_arrays(windows)
    return returns, starts, scratch_space(windows.n + windows.ahead)


def _columns(model: Model) -> list[int]:
    """Return the kernels' number for each of the model's parameters."""
    present = {CONST: model.constant, PHI: model.lags, GAMMA: model.asymmetric}
    return [i for i in (CONST, PHI, OMEGA, ALPHA, GAMMA, BETA) if present.get(i, True)]


def _as_in_arch(theta: Floats, center: Floats, scale: Floats, model: Model) -> Floats:
    """Turn the parameters of standardized returns into arch's, in the unit of the returns."""
    theta = theta.copy()
    theta[:, CONST] = scale * theta[:, CONST] + center * (1 - theta[:, PHI])
    if model.volatility == "egarch":
        theta[:, OMEGA] += 2 * np.log(scale) * (1 - theta[:, BETA])
    else:
        theta[:, OMEGA] *= scale**2
        # They were fitted as half the weights of a rise and of a fall.
        theta[:, GAMMA] = 2 * (theta[:, GAMMA] - theta[:, ALPHA])
        theta[:, ALPHA] *= 2
    return theta.take(_columns(model), axis=1)

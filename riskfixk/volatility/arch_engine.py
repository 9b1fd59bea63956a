"""Fits by arch: GARCH, GJR and EGARCH of any order, one window at a time."""

import threading
import warnings
from typing import Any

import numpy as np
from arch.univariate import ARX, EGARCH, GARCH, ZeroMean

from riskfixk._types import Floats
from riskfixk.volatility.model import Fits, Windows
from riskfixk.volatility.models.garch import Garch
from riskfixk.volatility.recursion import Recursion
from riskfixk.volatility.sensitivity import Sensitivity

# arch edits the process-wide warning filters, which only one thread at a time can undo safely.
_ONE_AT_A_TIME = threading.Lock()

# For standardized returns. arch's own bounds come from the whole series, and would look ahead.
_VARIANCE_BOUNDS = (1e-12, 1e12)


class _StableEGARCH(EGARCH):
    """EGARCH whose alphas have a sum that is not negative. `Egarch` says why."""

    def constraints(self) -> tuple[Floats, Floats]:
        weights, floors = super().constraints()
        on_alphas = np.zeros(weights.shape[1])
        on_alphas[1 : 1 + self.p] = 1
        return np.vstack([weights, on_alphas]), np.append(floors, 0.0)


def fit(windows: Windows, model: Garch) -> Fits:
    """Fit and filter each window. None may be constant."""
    fits = Fits.blank(windows, model)
    for row, stretch in enumerate(windows.stretches()):
        with _ONE_AT_A_TIME, warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            try:
                _fit_window(stretch, windows.n, model, fits, row)
            except (ValueError, ArithmeticError):  # such as a singular regression
                fits.converged[row] = False
    return fits


def sensitivity(windows: Windows, fits: Fits, model: Garch) -> Sensitivity:
    """Measure how the forecasts move with the fitted parameters."""
    rows, size = fits.parameters.shape
    count, process = windows.n - model.lags, _process(model)
    found = Sensitivity(
        products=np.full((rows, size, size), np.nan),
        sums=np.full((rows, size), np.nan),
        latest=np.full((rows, windows.ahead + 1, size), np.nan),
    )
    for row, stretch in enumerate(windows.stretches()):
        if np.isfinite(fits.parameters[row]).all():
            slopes = _slopes(stretch, windows.n, fits.parameters[row], process, model)
            found.products[row] = slopes[:count].T @ slopes[:count]
            found.sums[row] = slopes[:count].sum(axis=0)
            found.latest[row] = slopes[count:]
    return found


def _fit_window(stretch: Floats, n: int, model: Garch, fits: Fits, row: int) -> None:
    # On small numbers arch reports success without leaving its starting values.
    center = stretch[:n].mean() if model.constant else 0.0
    scale = np.sqrt(np.mean((stretch[:n] - center) ** 2))
    y = (stretch - center) / scale
    process = _process(model)
    parameters, fits.converged[row] = _maximize(y[:n], process, model)
    of_mean, of_variance = np.split(parameters, [int(model.constant) + model.lags])

    count = n - model.lags
    regressors, target = _regressors(y, model), y[model.lags :]
    least_squares = np.linalg.lstsq(regressors[:count], target[:count], rcond=None)[0]
    plain = target[:count] - regressors[:count] @ least_squares
    mean = regressors @ of_mean
    shocks = target - mean[:-1]
    variance = _variance(process, of_variance, shocks, process.backcast(plain))
    residuals = shocks / np.sqrt(variance[:-1])
    deviance = np.sum(np.log(variance[:count]) + residuals[:count] ** 2)
    if not model.exponential:
        # arch fits from the backcast of least squares, but forecasts from that of the fitted
        # shocks. In GARCH the difference can only fade. In EGARCH it can grow without limit, so
        # that forecast comes from the pass that was fitted, and whose residuals are checked.
        variance = _variance(process, of_variance, shocks, process.backcast(shocks[:count]))

    if model.constant:
        of_mean[0] = scale * of_mean[0] + center * (1 - of_mean[1:].sum())
    fits.parameters[row] = np.concatenate([of_mean, _rescaled(of_variance, scale, model)])
    fits.loglikelihood[row] = -0.5 * (deviance + count * np.log(2 * np.pi * scale**2))
    fits.gain[row] = 0.5 * (count * (1 + np.log(np.mean(plain**2))) - deviance)
    fits.mu[row] = center + scale * mean[count:]
    fits.sigma[row] = scale * np.sqrt(variance[count:])
    fits.residuals[row] = residuals
    recursion = Recursion.of(fits.parameters[row], model)
    fits.state[row] = recursion.states(scale * shocks, scale**2 * variance[:-1], count)


def _maximize(y: Floats, process: Any, model: Garch) -> tuple[Floats, bool]:
    # arch's numerical gradients magnify the last bits of the data. Rounding those away gives the
    # same fit whatever the unit of the returns.
    rounded = y.astype(np.float32).astype(np.float64)
    specified = (
        ARX(rounded, lags=model.lags, volatility=process, rescale=False)
        if model.constant
        else ZeroMean(rounded, volatility=process, rescale=False)
    )
    result = specified.fit(disp="off", show_warning=False)
    return np.array(result.params), result.convergence_flag == 0


def _slopes(stretch: Floats, n: int, parameters: Floats, process: Any, model: Garch) -> Floats:
    """Return the gradients of `Sensitivity` on each day. Their units cancel in the errors."""
    of_mean, of_variance = np.split(parameters, [int(model.constant) + model.lags])
    regressors = _regressors(stretch, model)
    shocks = stretch[model.lags :] - regressors[:-1] @ of_mean
    scale = np.sqrt(np.mean(shocks[: n - model.lags] ** 2))
    shocks, of_variance = shocks / scale, _rescaled(of_variance, 1 / scale, model)

    backcast = process.backcast(shocks[: n - model.lags])
    variance = _variance(process, of_variance, shocks, backcast)
    of_sigma = Recursion.of(parameters, model).slopes(shocks, variance, backcast, model)
    return np.hstack([regressors / np.sqrt(variance)[:, None], of_sigma])


def _process(model: Garch) -> Any:
    family = _StableEGARCH if model.exponential else GARCH
    return family(p=model.p, o=int(model.asymmetric), q=model.q)


def _regressors(y: Floats, model: Garch) -> Floats:
    """Return a row for each return after the lags, and one for the day that follows them all."""
    if not model.constant:
        return np.empty((len(y) + 1, 0))
    lagged = [y[model.lags - lag : len(y) - lag + 1] for lag in range(1, model.lags + 1)]
    return np.column_stack([np.ones(len(y) - model.lags + 1), *lagged])


def _variance(process: Any, of_variance: Floats, shocks: Floats, backcast: float) -> Floats:
    """Return the variance on the day of each shock, and on the day that follows them all."""
    variance = np.empty(len(shocks) + 1)
    bounds = np.tile(_VARIANCE_BOUNDS, (len(variance), 1))
    process.compute_variance(of_variance, np.append(shocks, 0.0), variance, backcast, bounds)
    return variance


def _rescaled(of_variance: Floats, factor: float, model: Garch) -> Floats:
    """Return the variance's parameters for returns that are ``factor`` times as large."""
    rescaled = of_variance.copy()
    if model.exponential:
        betas = of_variance[len(of_variance) - model.q :]
        rescaled[0] += 2 * np.log(factor) * (1 - betas.sum())
    else:
        rescaled[0] *= factor**2
    return rescaled

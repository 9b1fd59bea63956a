"""The generalized Pareto tail that every threshold method fits in its own way."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from riskfixk._messages import option
from riskfixk._types import OK, Bools, Floats, Ints, Statuses, all_ok
from riskfixk.errors import RiskfixkError
from riskfixk.tails.base import (
    DEFAULT_XI_RANGE,
    REFITS,
    Parameters,
    PointMethod,
    Points,
    Query,
    Samples,
    Target,
)
from riskfixk.tails.choice_of_k import MIN_K
from riskfixk.tails.statuses import BELOW_THRESHOLD, FEW_EXCESSES, INFINITE_ES, TIED_TAIL, flag

XiRange = tuple[float, float]
ANY_XI = (-np.inf, np.inf)

# Below this size xi is replaced by it: the formulas then give their limit at 0 to full precision.
_TINY_XI = 1e-100


def growth(xi: ArrayLike, log_ratio: ArrayLike) -> Floats:
    """Return (ratio**xi - 1) / xi: how many scales the quantile rises as its odds lengthen."""
    shape = np.where(np.abs(xi) < _TINY_XI, _TINY_XI, xi)
    with np.errstate(over="ignore"):
        return np.asarray(np.expm1(shape * log_ratio) / shape, dtype=np.float64)


def log_ratio_at(xi: ArrayLike, scales: ArrayLike) -> Floats:
    """Invert `growth`. Outside the distribution's support the result is infinite."""
    shape = np.where(np.abs(xi) < _TINY_XI, _TINY_XI, xi)
    with np.errstate(divide="ignore"):
        return np.asarray(np.log1p(np.maximum(shape * scales, -1)) / shape, dtype=np.float64)


def growth_slope(xi: ArrayLike, log_ratio: ArrayLike) -> Floats:
    """Return the derivative of `growth` in xi."""
    shape, u = away_from_zero(xi), np.asarray(log_ratio, dtype=np.float64)
    return np.asarray((u * np.exp(shape * u) - growth(shape, u)) / shape)


def away_from_zero(xi: ArrayLike) -> Floats:
    """Move xi just far enough from 0 for derivatives in xi to survive their cancellation."""
    return np.where(np.abs(xi) < 1e-6, np.copysign(1e-6, xi), xi)


def likelihood_range(xi_range: XiRange) -> XiRange:
    """Cut a range of xi off just above -1, below which the likelihood has no maximum."""
    if xi_range[1] <= -0.99:
        raise RiskfixkError(
            "Maximum likelihood needs a tail shape above -0.99: raise " + option("xi_range") + "."
        )
    return max(xi_range[0], -0.99), xi_range[1]


def at_bound(xi: Floats, xi_range: XiRange) -> Bools:
    """Mark the shapes that lie at or past an end of their range."""
    return (xi <= xi_range[0]) | (xi >= xi_range[1])


def shape_from_moments(mean: Floats, mean_square: Floats) -> Floats:
    """Return the shape, from -1/2 to 1/2, of the Pareto tail whose excess has these moments."""
    variance = np.maximum(mean_square - mean**2, 0)
    ratio = np.divide(mean**2, variance, out=np.full_like(mean, 2), where=variance > 0)
    return np.asarray(np.maximum((1 - ratio) / 2, -0.5))


@dataclass(frozen=True)
class Peaks:
    """The losses above each sample's threshold."""

    threshold: Floats
    k: Ints
    excesses: Floats  # descending; a row with fewer than the others ends in zeros
    status: Statuses

    def mean(self, values: Floats) -> Floats:
        """Average over each sample's k peaks a quantity that is 0 at the threshold."""
        means: Floats = values.sum(axis=1) / np.maximum(self.k, 1)
        return means


def peaks(samples: Samples, query: Query) -> Peaks:
    """Return the excesses over the query's threshold, or else over the (k + 1)-th largest."""
    if query.threshold is None:
        assert query.k is not None
        top = samples.largest(query.k + 1)
        threshold, k = top[:, -1].copy(), np.full(len(samples), query.k)
        excesses = top[:, :-1] - threshold[:, None]
    else:
        threshold = np.full(len(samples), query.threshold)
        k = (samples.values > query.threshold).sum(axis=1)
        excesses = np.maximum(samples.largest(max(k.max(), 1)) - query.threshold, 0)
    status = flag(all_ok(len(samples)), k < MIN_K, FEW_EXCESSES)
    return Peaks(threshold, k, excesses, flag(status, excesses[:, 0] == 0, TIED_TAIL))


@dataclass(frozen=True)
class ParetoTail:
    """For each sample, k expected losses above a threshold with generalized Pareto excesses."""

    threshold: Floats
    k: Ints
    scale: Floats
    xi: Floats
    status: Statuses

    def log_ratio(self, h: float) -> Floats:
        """Return log(k / h), the distance over which the tail is extrapolated."""
        return np.log(np.maximum(self.k, 1) / h)

    def points(self, h: float) -> Points:
        """Return the VaR that is exceeded ``h`` times in expectation, and the mean beyond it."""
        excess = self.scale * growth(self.xi, self.log_ratio(h))
        var = self.threshold + excess
        es = var + mean_excess(self.scale + self.xi * excess, self.xi)
        return Points(var, es, self.xi, self.status_for(h, "es"), self.k)

    def status_for(self, h: float, target: Target) -> Statuses:
        """Return the fit's status, with what stands in the way of this target."""
        status = flag(self.status, (self.xi >= 1) & (target == "es"), INFINITE_ES)
        return flag(status, h >= self.k, BELOW_THRESHOLD)


def mean_excess(scale: Floats, xi: Floats) -> Floats:
    """Return the mean of a generalized Pareto distribution, which is infinite from xi = 1."""
    return np.divide(scale, 1 - xi, out=np.full_like(scale, np.inf), where=~(xi >= 1))


TailFitter = Callable[[Peaks, XiRange], ParetoTail]


def fitted_tail(fitter: TailFitter, samples: Samples, query: Query) -> ParetoTail:
    """Fit the tail, once for all the levels that share a k."""
    xi_range = query.xi_range or DEFAULT_XI_RANGE
    key = (fitter, query.k, query.threshold, xi_range)
    if key not in samples.fits:
        tail = fitter(peaks(samples, query), xi_range)
        samples.fits[key] = replace(tail, scale=np.where(tail.k < MIN_K, np.nan, tail.scale))
    fitted: ParetoTail = samples.fits[key]
    return fitted


def threshold_method(
    name: str,
    fitter: TailFitter,
    *,
    options: tuple[str, ...] = ("xi_range", "threshold"),
    free: tuple[str, ...] = ("xi", "sigma"),
    covariance: Callable[[Peaks, ParetoTail], Floats] | None = None,
) -> PointMethod:
    """Return the point method that reads VaR and ES off the tail that ``fitter`` fits.

    ``covariance`` gives that of (xi, scale) for one sample. Without it, it is simulated.
    """

    def compute(samples: Samples, query: Query) -> Points:
        return fitted_tail(fitter, samples, query).points(query.h)

    def fit(samples: Samples, query: Query) -> Parameters:
        tail = fitted_tail(fitter, samples, query)
        matrix = np.full((2, 2), np.nan)
        if tail.status[0] == OK and covariance:
            matrix = covariance(peaks(samples, query), tail)
        elif tail.status[0] == OK:
            matrix = _simulated_covariance(fitter, tail)
        parameters = np.concatenate([tail.xi, tail.scale, tail.threshold])
        return Parameters(parameters, np.pad(matrix, (0, 1)), free, int(tail.k[0]), tail.status[0])

    return PointMethod(name=name, options=frozenset(options), compute=compute, fit=fit)


def _simulated_covariance(fitter: TailFitter, tail: ParetoTail) -> Floats:
    k = int(tail.k[0])
    draws = np.random.default_rng(0).standard_exponential((REFITS, k))
    losses = tail.threshold + tail.scale * growth(tail.xi, draws)
    query = Query(h=1, k=None, threshold=float(tail.threshold[0]))
    refitted = fitter(peaks(Samples(losses, None), query), ANY_XI)
    return np.cov(refitted.xi, refitted.scale)

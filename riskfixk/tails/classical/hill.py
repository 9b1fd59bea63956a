"""Tails fitted to the logarithms of the largest losses.

Hill's estimate with Weissman's extrapolation, its path over k, and the moment estimator of
chapter 4 of de Haan and Ferreira's book.
"""

import numpy as np

from riskfixk._messages import mend
from riskfixk._types import Floats, Ints, Statuses
from riskfixk.errors import RiskfixkError
from riskfixk.tails.base import Bounds, IntervalMethod, Query, Samples, Side, Target
from riskfixk.tails.choice_of_k import MIN_K
from riskfixk.tails.numerics.gpd_formulas import (
    ParetoTail,
    Peaks,
    XiRange,
    at_bound,
    fitted_tail,
    growth_slope,
    threshold_method,
)
from riskfixk.tails.numerics.large_sample import bounds, normal_critical
from riskfixk.tails.statuses import NOT_POSITIVE, TIED_TAIL, XI_AT_BOUND, flag

_SLICES = 5


def log_excesses(peaks: Peaks) -> tuple[Floats, Statuses]:
    """Return log(loss / threshold) for the peaks: NaN, with a status, unless it is positive."""
    positive = peaks.threshold > 0
    logs = np.log1p(peaks.excesses / np.where(positive, peaks.threshold, np.nan)[:, None])
    return logs, np.where(positive, peaks.status, NOT_POSITIVE)


def fit_hill(peaks: Peaks, xi_range: XiRange) -> ParetoTail:
    """Fit the Pareto tail, whose scale is xi times the threshold."""
    if xi_range[1] <= 0:
        raise RiskfixkError(
            mend("Hill's estimate of the tail shape is positive: let `xi_range` reach above 0.")
        )
    logs, status = log_excesses(peaks)
    xi = np.clip(peaks.mean(logs), *xi_range)
    status = flag(status, at_bound(xi, xi_range), XI_AT_BOUND)
    return ParetoTail(peaks.threshold, peaks.k, xi * peaks.threshold, xi, status)


def _covariance(peaks: Peaks, tail: ParetoTail) -> Floats:
    errors = np.concatenate([tail.xi, tail.scale]) / np.sqrt(tail.k)
    return np.outer(errors, errors)


def _weissman_interval(
    samples: Samples, query: Query, confidence: float, target: Target, side: Side
) -> Bounds:
    tail = fitted_tail(fit_hill, samples, query)
    points = tail.points(query.h)
    centre = points.var if target == "var" else points.es
    # To first order in log(k / h), the logarithms of VaR and ES have the same standard error.
    error = tail.xi * np.abs(tail.log_ratio(query.h)) / np.sqrt(np.maximum(tail.k, 1))
    factor = np.exp(normal_critical(confidence, side) * error)
    return bounds(centre / factor, centre * factor, side, tail.status_for(query.h, target), tail.k)


WEISSMAN = threshold_method("weissman", fit_hill, free=("xi",), covariance=_covariance)
WEISSMAN_INTERVAL = IntervalMethod(
    name="weissman", options=WEISSMAN.options, compute=_weissman_interval
)


def _fit_moments(peaks: Peaks, xi_range: XiRange) -> ParetoTail:
    logs, status = log_excesses(peaks)
    first, second = peaks.mean(logs), peaks.mean(logs**2)
    variance = second - first**2
    tied = variance <= 1e-12 * second
    negative_part = 1 - np.divide(second, 2 * variance, out=np.ones_like(first), where=~tied)
    xi = np.clip(first + negative_part, *xi_range)
    # A bound that moves xi moves its negative part too, or a light tail's scale would be too large.
    scale = peaks.threshold * first * (1 - np.minimum(xi - first, 0.5))
    status = flag(flag(status, tied, TIED_TAIL), at_bound(xi, xi_range), XI_AT_BOUND)
    return ParetoTail(peaks.threshold, peaks.k, scale, xi, status)


def _dhf_interval(
    samples: Samples, query: Query, confidence: float, target: Target, side: Side
) -> Bounds:
    tail = fitted_tail(_fit_moments, samples, query)
    points = tail.points(query.h)
    heavy, light = np.maximum(tail.xi, 0), np.minimum(tail.xi, 0)
    variance = (1 + heavy**2) * (1 - light) ** 2 * (1 - 3 * light + 4 * light**2)
    variance /= (1 - 2 * light) * (1 - 3 * light) * (1 - 4 * light) * np.maximum(tail.k, 1)
    error = tail.scale * growth_slope(tail.xi, tail.log_ratio(query.h)) * np.sqrt(variance)
    centre = points.var
    if target == "es":
        # Far out, ES is VaR / (1 - xi) in a heavy tail and merges with VaR in a light one.
        centre, error = points.es, error / np.where(heavy < 1, 1 - heavy, 1)
    margin = normal_critical(confidence, side) * error
    return bounds(centre - margin, centre + margin, side, tail.status_for(query.h, target), tail.k)


DHF = threshold_method("dhf", _fit_moments)
DHF_INTERVAL = IntervalMethod(name="dhf", options=DHF.options, compute=_dhf_interval)


def hill_path(largest: Floats) -> Floats:
    """Return Hill's estimate for k = 1, 2, ... from descending losses, while they are positive."""
    positive = np.where(largest > 0, largest, np.nan)
    logs = np.log(positive / positive[:, :1])
    path: Floats = np.cumsum(logs[:, :-1], axis=1) / np.arange(1, logs.shape[1]) - logs[:, 1:]
    return path


def stable_region(path: Floats, size: Ints) -> tuple[Ints, Ints, Ints]:
    """Return the first, middle and last k of the longest run within a fifth of the path's range.

    Each row is searched from 5% to 50% of its ``size``, and at no k below the least allowed.
    """
    ks = np.arange(1, path.shape[1] + 1)
    first = np.maximum(size // 20, MIN_K)
    searched = (ks >= first[:, None]) & (ks <= np.maximum(size // 2, first)[:, None])
    values = np.where(searched & ~np.isnan(path), path, np.nan)
    above = values - np.fmin.reduce(values, axis=1, keepdims=True)
    width = np.fmax.reduce(above, axis=1, keepdims=True)
    slices = np.minimum(np.floor(_SLICES * above / np.where(width > 0, width, 1)), _SLICES - 1)

    starts_run = np.diff(slices, axis=1, prepend=np.nan) != 0
    run_start = np.maximum.accumulate(np.where(starts_run, ks, 0), axis=1)
    last = np.where(searched, ks - run_start, -1).argmax(axis=1)
    start = run_start[np.arange(len(path)), last]
    return start, (start + ks[last]) // 2, ks[last]

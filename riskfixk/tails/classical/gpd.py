"""Peaks over threshold: the generalized Pareto distribution by likelihood or by moments."""

from dataclasses import dataclass, replace

import numpy as np

from riskfixk._types import OK, Bools, Floats, Ints
from riskfixk.tails.base import (
    DEFAULT_XI_RANGE,
    Bounds,
    IntervalMethod,
    Query,
    Samples,
    Side,
    Target,
)
from riskfixk.tails.numerics import large_sample
from riskfixk.tails.numerics.gpd_formulas import (
    ParetoTail,
    Peaks,
    XiRange,
    at_bound,
    away_from_zero,
    fitted_tail,
    growth,
    likelihood_range,
    peaks,
    shape_from_moments,
    threshold_method,
)
from riskfixk.tails.numerics.solvers import Derivatives, Minimum, minimize, symmetric
from riskfixk.tails.statuses import CUT_SHORT, NO_FIT, TIED_TAIL, XI_AT_BOUND, flag

_LAST_FINITE_ES = 1 - 1e-4  # the largest xi that the search for an ES tries


def negative_log_likelihood(point: Floats, excesses: Floats, k: Ints) -> Derivatives:
    """Return it per excess, with its derivatives in the point (xi, log scale)."""
    xi, log_scale = away_from_zero(point[:, 0]), point[:, 1]
    stretched = excesses * (xi * np.exp(-log_scale))[:, None]
    ratios = stretched / (1 + stretched)
    logs = np.log1p(stretched).sum(axis=1) / (k * xi)
    first = ratios.sum(axis=1) / (k * xi)
    second = (ratios * ratios).sum(axis=1) / (k * xi**2)
    bend = (first - logs) / xi
    gradient = np.column_stack([bend + first, 1 - (1 + xi) * first])
    hessian = symmetric(
        -(2 * bend + (1 + xi) * second) / xi,
        (1 + xi) * second - first,
        (1 + xi) * (first - xi * second),
    )
    return log_scale + (1 + xi) * logs, gradient, hessian


def fit_by_likelihood(peaks: Peaks, xi_range: XiRange) -> ParetoTail:
    """Maximize the likelihood, starting from the moment estimate."""
    low, high = xi_range = likelihood_range(xi_range)
    mean = peaks.mean(peaks.excesses)
    # With this many peaks tied at the threshold, the likelihood grows forever as the scale shrinks.
    untied = peaks.mean((peaks.excesses > 0).astype(float))
    status = flag(peaks.status, untied <= 1 - 1 / (1 + min(high, 1)), TIED_TAIL)
    usable = status == OK
    excesses = peaks.excesses / np.where(usable, mean, np.nan)[:, None]

    xi = np.clip(shape_from_moments(np.ones_like(mean), peaks.mean(excesses**2)), low, high)
    scale = np.maximum(1 - np.minimum(xi, 0.5), -1.1 * xi * excesses[:, 0])
    best = minimize(
        lambda point, rows: negative_log_likelihood(point, excesses[rows], peaks.k[rows]),
        np.column_stack([xi, np.log(scale)]),
        lower=(low, -np.inf),
        upper=(high, np.inf),
    )
    found = np.where(best.converged[:, None], best.point, np.nan)
    # A tied tail keeps the exponential distribution with the same mean, beside its status.
    xi, log_scale = np.where(usable[:, None], found, 0).T
    status = flag(flag(status, ~best.converged, NO_FIT), at_bound(xi, xi_range), XI_AT_BOUND)
    return ParetoTail(peaks.threshold, peaks.k, mean * np.exp(log_scale), xi, status)


def _inverse_information(peaks: Peaks, tail: ParetoTail) -> Floats:
    point = np.column_stack([tail.xi, np.log(tail.scale)])
    hessian = negative_log_likelihood(point, peaks.excesses, peaks.k)[2][0]
    units = np.array([1, tail.scale[0]])
    covariance: Floats = np.linalg.inv(hessian * peaks.k[0]) * np.outer(units, units)
    return covariance


def _fit_by_moments(peaks: Peaks, xi_range: XiRange) -> ParetoTail:
    """Match the probability-weighted moments E[Y] and E[Y (1 - F(Y))].

    F is i / k at the i-th smallest excess, as in Girard's lectures. Hosking and Wallis take
    (i - 0.35) / k.
    """
    larger = np.arange(peaks.excesses.shape[1]) / np.maximum(peaks.k, 1)[:, None]
    mean, weighted = peaks.mean(peaks.excesses), peaks.mean(peaks.excesses * larger)
    ratio = np.divide(2 * weighted, mean - 2 * weighted, out=np.ones_like(mean), where=mean > 0)
    status = flag(peaks.status, weighted == 0, TIED_TAIL)
    return ParetoTail(peaks.threshold, peaks.k, mean * ratio, 1 - ratio, status)


def _fit_exponential(peaks: Peaks, xi_range: XiRange) -> ParetoTail:
    mean = peaks.mean(peaks.excesses)
    return ParetoTail(peaks.threshold, peaks.k, mean, np.zeros_like(mean), peaks.status)


def _exponential_covariance(peaks: Peaks, tail: ParetoTail) -> Floats:
    return np.diag([0, tail.scale[0] ** 2 / tail.k[0]])


GPD = threshold_method("gpd", fit_by_likelihood, covariance=_inverse_information)
GPD_PWM = threshold_method("gpd-pwm", _fit_by_moments, options=("threshold",))
EXPONENTIAL = threshold_method(
    "exponential",
    _fit_exponential,
    options=("threshold",),
    free=("sigma",),
    covariance=_exponential_covariance,
)


@dataclass(frozen=True)
class _Likelihood:
    """The likelihood of each sample's excesses, in units of its fitted scale."""

    excesses: Floats
    k: Ints
    h: float
    target: Target

    def search(
        self, start: Floats, rows: Ints, xi_range: XiRange, at: Floats | None = None
    ) -> Minimum:
        """Maximize over (xi, log scale), with the target held ``at`` an excess if one is given."""
        xi = np.clip(start[:, 0], *xi_range)
        least_scale = np.maximum(-xi * self.excesses[rows, 0], 0 if at is None else -xi * at)
        scale = np.exp(start[:, 1])
        scale = np.where(scale > 1.001 * least_scale, scale, 1.1 * least_scale)

        def objective(point: Floats, among: Ints) -> Derivatives:
            own = rows[among]
            value, gradient, hessian = negative_log_likelihood(
                point, self.excesses[own], self.k[own]
            )
            if at is None:
                return value, gradient, hessian
            count = self._count_term(point, at[among], self.k[own])
            return value + count[0], gradient + count[1], hessian + count[2]

        lower, upper = (xi_range[0], -np.inf), (xi_range[1], np.inf)
        return minimize(objective, np.column_stack([xi, np.log(scale)]), lower, upper)

    def _count_term(self, point: Floats, at: Floats, k: Ints) -> Derivatives:
        """Return the cost, per excess, of moving the Poisson mean to where the target needs it."""
        xi, z = away_from_zero(point[:, 0]), at * np.exp(-point[:, 1])
        ratio = z / (1 + xi * z)
        to_es = 1 / (1 - xi) if self.target == "es" else np.zeros_like(xi)
        distance = (np.log1p(xi * z) - np.log1p(xi * to_es)) / xi
        by_xi = (ratio - to_es - distance) / xi
        slope = np.column_stack([by_xi, -ratio])
        bend = symmetric(-(ratio**2 + to_es**2 + 2 * by_xi) / xi, ratio**2, ratio / (1 + xi * z))
        log_mean = distance + np.log(self.h / k)  # of the Poisson mean over k
        surplus = np.expm1(log_mean)
        outer = slope[:, :, None] * slope[:, None, :]
        hessian = surplus[:, None, None] * (bend + outer) + outer
        return surplus - log_mean, surplus[:, None] * slope, hessian


def _profile_interval(
    samples: Samples, query: Query, confidence: float, target: Target, side: Side
) -> Bounds:
    """Return Davison and Smith's profile likelihood interval, with a Poisson count of excesses."""
    tail, found = fitted_tail(fit_by_likelihood, samples, query), peaks(samples, query)
    unit = np.where((tail.status == OK) | (tail.status == XI_AT_BOUND), tail.scale, np.nan)
    k, rows = np.maximum(tail.k, 1), np.arange(len(samples))
    likelihood = _Likelihood(found.excesses / unit[:, None], k, query.h, target)
    critical = large_sample.normal_critical(confidence, side)
    low_xi, high_xi = likelihood_range(query.xi_range or DEFAULT_XI_RANGE)
    fitted = np.column_stack([tail.xi, np.zeros_like(unit)])
    best = negative_log_likelihood(fitted, likelihood.excesses, k)[0]

    admits_infinite_es = admits_no_finite_es = np.zeros(len(samples), dtype=bool)
    if target == "es" and high_xi >= _LAST_FINITE_ES:
        low_xi, high_xi = min(low_xi, _LAST_FINITE_ES), _LAST_FINITE_ES
        edge = likelihood.search(fitted, rows, (high_xi, high_xi))
        beyond, rejected = tail.xi >= high_xi, 2 * k * (edge.value - best) > critical**2
        admits_infinite_es, admits_no_finite_es = beyond | ~rejected, beyond & rejected
        fitted[beyond] = edge.point[beyond]

    xi, scale = fitted[:, 0], np.exp(fitted[:, 1])
    centre = growth(xi, tail.log_ratio(query.h))
    centre = scale * ((centre + 1) / (1 - xi) if target == "es" else centre)

    def end(direction: int, wanted: Bools) -> Floats:
        latest = fitted.copy()

        def deviance(position: Floats, among: Ints) -> Floats:
            at = np.sinh(position)
            held = likelihood.search(latest[among], among, (low_xi, high_xi), at)
            drop: Floats = 2 * k[among] * (held.value - best[among])
            accepted = drop < critical**2
            latest[among[accepted]] = held.point[accepted]
            return drop

        # Steps in asinh of the excess: even near the threshold, and in proportion far from it.
        position = np.where(wanted & np.isfinite(unit), np.arcsinh(centre), np.nan)
        step = direction * np.hypot(tail.log_ratio(query.h), 1) / np.sqrt(k)
        # A light and a heavy tail can each be a local maximum, so go on from both.
        for restart in (xi, -0.5, 0.5):
            latest[:, 0] = restart
            position = large_sample.endpoint(deviance, position, step, critical)
        return np.where(wanted, tail.threshold + unit * np.sinh(position), np.inf)

    low, high = end(-1, ~admits_no_finite_es), end(1, ~admits_infinite_es)
    high = np.where(np.isnan(unit), np.nan, high)
    ends = large_sample.bounds(low, high, side, tail.status_for(query.h, target), tail.k)
    is_near = large_sample.is_near_a_bound(tail.xi, query.xi_range or DEFAULT_XI_RANGE)
    if not (query.questions_range and is_near.any()):
        return ends
    wide = replace(
        query,
        xi_range=large_sample.widened(query.xi_range or DEFAULT_XI_RANGE),
        questions_range=False,
    )
    free = _profile_interval(samples, wide, confidence, target, side)
    is_cut = large_sample.ends_differ(
        np.array([ends.low, ends.high]), np.array([free.low, free.high])
    )
    return replace(ends, status=flag(ends.status, is_near & is_cut, CUT_SHORT))


GPD_PROFILE = IntervalMethod(name="gpd-profile", options=GPD.options, compute=_profile_interval)

"""Distributions of the whole sample: its own (historical simulation), normal and Student's t."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import bdtr, betaln, digamma, ndtr, ndtri, stdtr, stdtrit, zeta

from riskfixk._messages import mend
from riskfixk._types import Floats, Ints, Statuses, all_ok
from riskfixk.errors import RiskfixkError
from riskfixk.tails.base import (
    DEFAULT_XI_RANGE,
    Bounds,
    IntervalMethod,
    MethodError,
    PointMethod,
    Points,
    Query,
    Samples,
    Side,
    Target,
)
from riskfixk.tails.numerics.gpd_formulas import XiRange, shape_from_moments
from riskfixk.tails.numerics.large_sample import VAST_SAMPLE, bounds, miss_probability
from riskfixk.tails.numerics.solvers import Derivatives, minimize, symmetric
from riskfixk.tails.statuses import BEYOND_SAMPLE, INFINITE_ES, NO_FIT, TIED_TAIL, XI_AT_BOUND, flag

Moments = Callable[[Samples], tuple[Floats, Floats]]  # the mean and the standard deviation

_THINNEST_XI = 1e-3  # xi is 1 / degrees of freedom; at 1,000 of them t is all but normal
_CACHED_VALUES = 16_000  # work on this many values at a time, which stay in the processor's cache


def _empirical_points(samples: Samples, query: Query) -> Points:
    rank = math.ceil(query.h)
    if rank > samples.given:
        raise MethodError(
            "empirical",
            f"needs the {rank} largest losses at this level and there are "
            f"{samples.given}. Pass more of them, or raise the level.",
        )
    top = samples.largest(rank)
    var = top[:, -1].copy()
    # The loss at VaR fills the fraction of h that the larger ones leave, with no excess.
    excesses = top - var[:, None]
    mean = excesses.sum(axis=1) / query.h
    xi = shape_from_moments(mean, (excesses**2).sum(axis=1) / query.h)
    return Points(var, var + mean, xi, flag(all_ok(len(samples)), query.h < 1, BEYOND_SAMPLE))


def _empirical_exceedances(samples: Samples, query: Query, losses: Floats) -> Floats:
    counts: Floats = (samples.values >= losses[:, None]).sum(axis=1, dtype=np.float64)
    return counts


def _between_order_statistics(
    samples: Samples, query: Query, confidence: float, target: Target, side: Side
) -> Bounds:
    """Return the interval that covers VaR under any distribution (Thompson's).

    The r-th largest loss lies above VaR when at least r do, and their number is binomial.
    """
    n, given, miss = samples.n or VAST_SAMPLE, samples.given, miss_probability(confidence, side)
    at_most = bdtr(np.arange(given), n, query.h / n)
    high, low = int((at_most <= miss).sum()), int((at_most < 1 - miss).sum()) + 1  # their ranks
    top = samples.largest(min(low, given))
    ranked = np.pad(top, ((0, 0), (1, 1)), constant_values=((0, 0), (np.inf, -np.inf)))
    return bounds(ranked[:, low], ranked[:, high], side, all_ok(len(samples)), None)


EMPIRICAL_INTERVAL = IntervalMethod(
    name="empirical",
    k_rule="unused",
    beyond_k=0,
    targets=("var",),
    compute=_between_order_statistics,
)
EMPIRICAL = PointMethod(
    name="empirical",
    k_rule="unused",
    beyond_k=0,
    extrapolates=False,
    compute=_empirical_points,
    exceedances=_empirical_exceedances,
)


def _sample_moments(samples: Samples) -> tuple[Floats, Floats]:
    if _sample_moments not in samples.fits:
        # Measured from one of its values, a constant sample has a deviation of exactly 0.
        first = samples.values[:, 0]
        shifted = samples.values - first[:, None]
        samples.fits[_sample_moments] = first + shifted.mean(axis=1), shifted.std(axis=1, ddof=1)
    mean, deviation = samples.fits[_sample_moments]
    return mean, deviation


def _standard(samples: Samples) -> tuple[Floats, Floats]:
    return np.zeros(len(samples)), np.ones(len(samples))


def _normal_points(moments: Moments, samples: Samples, query: Query) -> Points:
    mean, deviation = moments(samples)
    probability = query.h / samples.given
    var = np.full(len(samples), -ndtri(probability))
    es = np.exp(-(var**2) / 2) / (np.sqrt(2 * np.pi) * probability)
    xi = shape_from_moments(es - var, 1 - var * (es - var))
    status = flag(all_ok(len(samples)), deviation == 0, TIED_TAIL)
    return Points(mean + deviation * var, mean + deviation * es, xi, status)


def _normal_exceedances(moments: Moments, samples: Samples, query: Query, losses: Floats) -> Floats:
    mean, deviation = moments(samples)
    with np.errstate(divide="ignore"):
        return samples.given * ndtr((mean - losses) / deviation)


def _normal(moments: Moments) -> PointMethod:
    return PointMethod(
        name="normal",
        k_rule="unused",
        beyond_k=0,
        whole_sample=True,
        compute=partial(_normal_points, moments),
        exceedances=partial(_normal_exceedances, moments),
    )


NORMAL = _normal(_sample_moments)
STANDARD_NORMAL = _normal(_standard)


@dataclass(frozen=True)
class _StudentT:
    location: Floats
    scale: Floats
    freedom: Floats
    status: Statuses


def _sample_means(values: Floats, rows: Ints, point: Floats) -> Floats:
    """With r = 1 / (1 + xi z**2), return the means of log r, r, r**2, z r and z r**2."""
    sums = np.empty((5, len(rows)))
    chunk = max(_CACHED_VALUES // values.shape[1], 1)
    for start in range(0, len(rows), chunk):
        part = slice(start, start + chunk)
        xi, log_scale, location = point[part].T[:, :, None]
        z = values[rows[part]]
        z -= location
        z *= np.exp(-log_scale)
        r = z * z
        r += 1 / xi
        np.divide(1 / xi, r, out=r)
        z *= r
        sums[1, part], sums[2, part] = r.sum(axis=1), np.einsum("ij,ij->i", r, r)
        sums[3, part], sums[4, part] = z.sum(axis=1), np.einsum("ij,ij->i", z, r)
        # Logarithms are the slowest step, so take one for every four values.
        quarter = r.shape[1] // 4
        products = r[:, : 4 * quarter].reshape(len(r), 4, quarter).prod(axis=1)
        sums[0, part] = np.log(products).sum(axis=1) + np.log(r[:, 4 * quarter :]).sum(axis=1)
    means: Floats = sums / values.shape[1]
    return means


def _negative_log_likelihood(values: Floats, rows: Ints, point: Floats) -> Derivatives:
    """Return it per value, with its derivatives in the point (xi, log scale, location)."""
    log_r, r, rr, zr, zrr = _sample_means(values, rows, point)
    nu, scale = 1 / point[:, 0], np.exp(point[:, 1])
    q, qr, weight = 1 - r, r - rr, (nu + 1) / nu
    value = point[:, 1] + betaln(nu / 2, 0.5) + (np.log(nu) - (nu + 1) * log_r) / 2
    by_nu = (digamma(nu / 2) - digamma((nu + 1) / 2) + 1 / nu - log_r - weight * q) / 2
    by_nu_twice = (zeta(2, nu / 2) - zeta(2, (nu + 1) / 2)) / 4
    by_nu_twice += ((1 - nu) * q + (nu + 1) * qr - 1) / (2 * nu**2)
    gradient = np.column_stack([-(nu**2) * by_nu, 1 - (nu + 1) * q, -weight * zr / scale])
    hessian = symmetric(
        nu**4 * by_nu_twice + 2 * nu**3 * by_nu,
        nu**2 * (q - weight * qr),
        (nu * (zr - zrr) - zrr) / scale,
        2 * (nu + 1) * qr,
        2 * weight * zrr / scale,
        weight * (2 * rr - r) / scale**2,
    )
    return value, gradient, hessian


def _maximize(values: Floats, xi_range: XiRange) -> _StudentT:
    low, high = max(xi_range[0], _THINNEST_XI), xi_range[1]
    if high <= low:
        raise RiskfixkError(
            mend("Student's t has a positive tail shape: let `xi_range` reach above 0.001.")
        )
    middle = values.shape[1] // 2
    median = np.partition(values, middle, axis=1)[:, middle]
    standard = values - median[:, None]
    spread = np.abs(standard).mean(axis=1)
    # With this many values equal, the likelihood grows forever as the scale shrinks.
    tied = (standard == 0).mean(axis=1) >= 1 / (1 + min(high, 1))
    standard /= np.where(tied, np.nan, spread)[:, None]

    # Rough fits to the t family's variance and scale, in units of its mean absolute deviation.
    variance = np.einsum("ij,ij->i", standard, standard) / values.shape[1]
    xi = np.clip(0.5 - 0.5 * (np.pi / 2 / variance) ** 2.7, low, high)
    start = np.column_stack([xi, np.log(1.25 - 1.05 * np.minimum(xi, 0.5)), np.zeros_like(xi)])
    best = minimize(
        lambda point, rows: _negative_log_likelihood(standard, rows, point),
        start,
        lower=(low, -np.inf, -np.inf),
        upper=(high, np.inf, np.inf),
    )
    xi, log_scale, shift = np.where(best.converged[:, None], best.point, np.nan).T
    status = flag(flag(all_ok(len(values)), tied, TIED_TAIL), ~best.converged, NO_FIT)
    status = flag(status, (xi >= high) | (xi <= xi_range[0]), XI_AT_BOUND)
    status = flag(status, xi >= 1, INFINITE_ES)
    return _StudentT(median + spread * shift, spread * np.exp(log_scale), 1 / xi, status)


def _fit_t(samples: Samples, query: Query) -> _StudentT:
    xi_range = query.xi_range or DEFAULT_XI_RANGE
    if (_fit_t, xi_range) not in samples.fits:
        samples.fits[_fit_t, xi_range] = _maximize(samples.values, xi_range)
    fitted: _StudentT = samples.fits[_fit_t, xi_range]
    return fitted


def _t_points(samples: Samples, query: Query) -> Points:
    fitted = _fit_t(samples, query)
    nu, probability = fitted.freedom, query.h / samples.given
    var = -stdtrit(nu, probability)
    density = np.exp(-betaln(nu / 2, 0.5) - (nu + 1) / 2 * np.log1p(var**2 / nu)) / np.sqrt(nu)
    weight = (nu + var**2) * density / probability
    with np.errstate(divide="ignore", invalid="ignore"):
        es = np.where(nu <= 1, np.inf, weight / (nu - 1))
        excess_squared = (nu + var * weight) / (nu - 2) - 2 * var * es + var**2
        xi = np.where(nu > 2, shape_from_moments(es - var, excess_squared), 1 / nu)
    return Points(
        fitted.location + fitted.scale * var, fitted.location + fitted.scale * es, xi, fitted.status
    )


def _t_exceedances(samples: Samples, query: Query, losses: Floats) -> Floats:
    fitted = _fit_t(samples, query)
    return samples.given * stdtr(fitted.freedom, (fitted.location - losses) / fitted.scale)


STUDENT_T = PointMethod(
    name="student-t",
    k_rule="unused",
    beyond_k=0,
    options=frozenset({"xi_range"}),
    whole_sample=True,
    compute=_t_points,
    exceedances=_t_exceedances,
)

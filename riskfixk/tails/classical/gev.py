"""The generalized extreme value (GEV) and Gumbel distributions of block maxima.

If the maxima of blocks of b losses have the distribution G, one loss has G**(1 / b). A fit is
(xi, sigma, mu) in each row. SciPy's ``genextreme`` has the shape c = -xi.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gamma

from riskfixk._messages import option
from riskfixk._types import OK, Floats, Statuses, all_ok
from riskfixk.errors import RiskfixkError
from riskfixk.tails.base import PARAMETERS, REFITS, Parameters, PointMethod, Points, Query, Samples
from riskfixk.tails.choice_of_k import untied_count
from riskfixk.tails.numerics.gpd_formulas import (
    ANY_XI,
    XiRange,
    at_bound,
    away_from_zero,
    growth,
    likelihood_range,
    log_ratio_at,
)
from riskfixk.tails.numerics.solvers import Derivatives, find_root, minimize, symmetric
from riskfixk.tails.statuses import INFINITE_ES, NO_FIT, SORTED_SAMPLE, TIED_TAIL, XI_AT_BOUND, flag

_DEFAULT_BLOCKS = 50
_FEWEST_BLOCKS = 5


def fit_by_moments(maxima: Floats, xi_range: XiRange) -> Floats:
    """Match the unbiased probability-weighted moments E[Y F(Y)**r], r = 0, 1, 2."""
    k = maxima.shape[1]
    mean = maxima.mean(axis=1)
    centred, below = np.sort(maxima, axis=1) - mean[:, None], np.arange(k)
    second = 2 * (centred * below).mean(axis=1) / (k - 1)
    third = 3 * (centred * below * (below - 1)).mean(axis=1) / ((k - 1) * (k - 2))
    ratio = third / second
    xi = find_root(
        lambda shape, rows: growth(shape, np.log(3)) / growth(shape, np.log(2)) - ratio[rows],
        np.repeat([[-10], [1 - 1e-6]], len(maxima), axis=1),
    )
    xi = np.clip(xi, *xi_range) if xi_range[0] < xi_range[1] else np.full_like(xi, xi_range[0])
    sigma = second / (growth(xi, np.log(2)) * gamma(1 - xi))
    shape = away_from_zero(xi)
    return np.column_stack([xi, sigma, mean - sigma * (gamma(1 - shape) - 1) / shape])


def fit_by_likelihood(maxima: Floats, xi_range: XiRange) -> Floats:
    """Maximize the likelihood from the moment fit. A row that has no maximum is NaN."""
    xi, sigma, mu = fit_by_moments(maxima, (max(xi_range[0], -0.5), min(xi_range[1], 0.7))).T
    xi = np.clip(xi, *xi_range)
    standard = (maxima - mu[:, None]) / sigma[:, None]
    widened = np.maximum(1.1 * (-xi[:, None] * standard).max(axis=1), 1)  # to cover every value
    best = minimize(
        lambda point, rows: _negative_log_likelihood(point, standard[rows]),
        np.column_stack([xi, np.log(widened), np.zeros_like(xi)]),
        lower=(xi_range[0], -np.inf, -np.inf),
        upper=(xi_range[1], np.inf, np.inf),
    )
    xi, log_scale, shift = np.where(best.converged[:, None], best.point, np.nan).T
    return np.column_stack([xi, sigma * np.exp(log_scale), mu + sigma * shift])


def information(maxima: Floats, fit: Floats) -> Floats:
    """Return one sample's observed information about (xi, sigma, mu) at its best fit."""
    xi, sigma, mu = fit
    hessian = _negative_log_likelihood(np.array([[xi, 0, 0]]), (maxima[None] - mu) / sigma)[2][0]
    units = np.array([1, sigma, sigma])
    matrix: Floats = len(maxima) * hessian / np.outer(units, units)
    return matrix


def _negative_log_likelihood(point: Floats, maxima: Floats) -> Derivatives:
    """Return it per maximum, with its derivatives in the point (xi, log sigma, mu)."""
    xi, scale = away_from_zero(point[:, :1]), np.exp(point[:, 1:2])
    z = (maxima - point[:, 2:]) / scale
    inverse = 1 / (1 + xi * z)
    ratio = z * inverse
    # Each maximum adds (1 + xi) u + exp(-u), where u is its value on the Gumbel scale.
    u = np.log1p(xi * z) / xi
    rate = np.exp(-u)
    first = ((ratio - u) / xi, -ratio, -inverse / scale)
    second = {
        (0, 0): -(ratio**2 + 2 * first[0]) / xi,
        (0, 1): ratio**2,
        (0, 2): ratio * inverse / scale,
        (1, 1): ratio * inverse,
        (1, 2): inverse**2 / scale,
        (2, 2): -xi * (inverse / scale) ** 2,
    }
    by_u = 1 + xi - rate
    gradient = [by_u * first[0] + u, by_u * first[1] + 1, by_u * first[2]]
    hessian = (
        by_u * bend + rate * first[i] * first[j] + (i == 0) * first[j] + (j == 0) * first[i]
        for (i, j), bend in second.items()
    )
    return (
        point[:, 1] + ((1 + xi) * u + rate).mean(axis=1),
        np.column_stack([entry.mean(axis=1) for entry in gradient]),
        symmetric(*(entry.mean(axis=1) for entry in hessian)),
    )


def gumbel_variate(probability: ArrayLike, block_size: int) -> Floats:
    """Return the Gumbel-scale value that a single loss exceeds with this probability."""
    return np.asarray(-np.log(-block_size * np.log1p(np.negative(probability))), dtype=np.float64)


def exceedance_probability(variate: ArrayLike, block_size: int) -> Floats:
    """Invert `gumbel_variate`."""
    with np.errstate(over="ignore"):
        return np.asarray(-np.expm1(-np.exp(np.negative(variate)) / block_size), dtype=np.float64)


def _block_size(given: int, query: Query) -> int:
    # With fewer than 2h blocks, VaR would lie in the lower tail of the maxima.
    blocks = query.k or max(_DEFAULT_BLOCKS, math.ceil(2 * query.h))
    size = query.block_size or max(given // blocks, 1)
    if (query.k or given // size) < _FEWEST_BLOCKS:
        raise RiskfixkError(
            f"A fit to block maxima needs at least {_FEWEST_BLOCKS} blocks, and there are "
            f"{query.k or given // size}. Lower "
            + option("block_size")
            + ", or raise "
            + option("k")
            + "."
        )
    return size


@dataclass(frozen=True)
class _Blocks:
    size: int
    maxima: Floats
    parameters: Floats
    status: Statuses


@dataclass(frozen=True)
class _Estimator:
    fitter: Callable[[Floats, XiRange], Floats]
    gumbel: bool

    def _xi_range(self, query: Query) -> XiRange:
        if self.gumbel:
            return 0.0, 0.0
        if self.fitter is fit_by_moments:
            return ANY_XI
        return likelihood_range(query.xi_range or ANY_XI)

    def _blocks(self, samples: Samples, query: Query) -> _Blocks:
        size, xi_range = _block_size(samples.given, query), self._xi_range(query)
        count = query.k or samples.given // size
        key = (self, size, count, xi_range)
        if key not in samples.fits:
            # The oldest losses, which fill no block, are left out.
            tops = samples.values[:, -count * size :].reshape(-1, count, size).max(axis=2)
            status = flag(all_ok(len(samples)), np.ptp(tops, axis=1) == 0, TIED_TAIL)
            changes = np.diff(samples.values, axis=1)
            ordered = (changes >= 0).all(axis=1) | (changes <= 0).all(axis=1)
            status = flag(status, ordered & (count < samples.given), SORTED_SAMPLE)
            fit = self.fitter(np.where((status == OK)[:, None], tops, np.nan), xi_range)
            status = flag(status, np.isnan(fit).any(axis=1), NO_FIT)
            status = flag(status, at_bound(fit[:, 0], xi_range) & (not self.gumbel), XI_AT_BOUND)
            descending = np.sort(tops, axis=1)[:, ::-1]
            status[untied_count(descending, count) < count] = TIED_TAIL
            samples.fits[key] = _Blocks(size, tops, fit, status)
        blocks: _Blocks = samples.fits[key]
        return blocks

    def points(self, samples: Samples, query: Query) -> Points:
        blocks, probability = self._blocks(samples, query), query.h / samples.given
        xi, sigma, mu = blocks.parameters.T
        var = growth(xi, gumbel_variate(probability, blocks.size))
        # ES integrates the quantile against exp(-t) up to t = -log(1 - p), term by term.
        hazard, es = -math.log1p(-probability), np.zeros_like(var)
        for j in range(1, 20 + int(4 * hazard)):
            weight = -((-hazard) ** j) / math.factorial(j) / probability
            es += weight * (j * var + 1) / np.where(xi < 1, j - xi, 1)
        es = np.where(xi >= 1, np.inf, es)
        status = flag(blocks.status, xi >= 1, INFINITE_ES)
        count = np.full(len(samples), blocks.maxima.shape[1])
        return Points(mu + sigma * var, mu + sigma * es, xi, status, count)

    def exceedances(self, samples: Samples, query: Query, losses: Floats) -> Floats:
        blocks = self._blocks(samples, query)
        xi, sigma, mu = blocks.parameters.T
        variate = log_ratio_at(xi, (losses - mu) / sigma)
        return samples.given * exceedance_probability(variate, blocks.size)

    def fit(self, samples: Samples, query: Query) -> Parameters:
        blocks = self._blocks(samples, query)
        tops, parameters, status = blocks.maxima[0], blocks.parameters[0], blocks.status[0]
        free = slice(int(self.gumbel), None)
        covariance = np.zeros((3, 3))
        if status != OK:
            covariance[free, free] = np.nan
        elif self.fitter is fit_by_likelihood:
            covariance[free, free] = np.linalg.inv(information(tops, parameters)[free, free])
        else:
            draws = np.random.default_rng(0).gumbel(size=(REFITS, len(tops)))
            simulated = parameters[2] + parameters[1] * growth(parameters[0], draws)
            refitted = self.fitter(simulated, self._xi_range(query))
            covariance = np.cov(refitted[np.isfinite(refitted).all(axis=1)].T)
        names = PARAMETERS[int(self.gumbel) :]
        return Parameters(parameters, covariance, names, len(tops), status, blocks.size)


def _method(name: str, estimator: _Estimator, *options: str) -> PointMethod:
    return PointMethod(
        name=name,
        k_rule="own",
        beyond_k=0,
        options=frozenset({"block_size", *options}),
        whole_sample=True,
        compute=estimator.points,
        exceedances=estimator.exceedances,
        fit=estimator.fit,
    )


GEV = _method("gev", _Estimator(fit_by_likelihood, gumbel=False), "xi_range")
GEV_PWM = _method("gev-pwm", _Estimator(fit_by_moments, gumbel=False))
GUMBEL = _method("gumbel", _Estimator(fit_by_likelihood, gumbel=True))
GUMBEL_PWM = _method("gumbel-pwm", _Estimator(fit_by_moments, gumbel=True))

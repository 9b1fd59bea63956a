"""Fit and filter many windows, WIDTH at a time, by Newton's method on the log posterior.

With variance v, shock e and nu degrees of freedom, a day costs

    log(v) / 2 + (nu + 1) / 2 * log(1 + e^2 / ((nu - 2) v))

and the prior is normal. The terms of v do not depend on the parameters, so the derivatives need
no recursion: that of log v by the log of a weight is the term's share of v. A Hessian is stored
row by row, and only its lower triangle is used.
"""

# mypy: allow-untyped-defs, allow-untyped-calls, allow-untyped-decorators

from math import inf, lgamma, nan, pi

import numpy as np

from riskfixk.volatility.compiled.masks import any_lane, every_lane, where
from riskfixk.volatility.compiled.simd import (
    WIDTH,
    absolute,
    exp,
    inlined,
    inner,
    log,
    maximum,
    registers,
    spread,
    sqrt,
)
from riskfixk.volatility.compiled.transfer import column_of, read_returns, write
from riskfixk.volatility.robust_kernel.layout import (
    AVERAGES,
    CONST,
    EARNINGS,
    FIRST_EARNINGS,
    LEVEL,
    LOG_SIGMA_ERROR,
    MU_ERROR,
    PHI,
    QUARTER,
    SIZE,
    STATE_SIZE,
    TERMS,
    TYPICAL_SIZE,
)
from riskfixk.volatility.robust_kernel.terms import (
    fill_terms,
    find_surprises,
    guess_earnings,
    measure_sizes,
    opening_size,
    standardize,
)

_NU = 10.0  # estimating it adds noise, and the tail method has its own shape
_LOG_DENSITY_AT_ZERO = lgamma((_NU + 1) / 2) - lgamma(_NU / 2) - np.log(pi * (_NU - 2)) / 2
_ENTRIES = SIZE * SIZE
_RUN = 8  # factors that are multiplied, to save logarithms, with no risk of overflow

_TOLERANCE = 1e-10  # on the fall in cost that a Newton step promises
_ROUNDING = 1e-9
_MOST_STEPS = 100
_LONGEST_STEP = 1.5  # in a log weight
_BACKTRACK = 0.3
_LEAST_CURVATURE = 0.05  # far below that of any prior


def fit_windows(returns, ranges, starts, n, prior, free, columns, table, fits):
    """Fit the ``n`` returns from each start, and fill ``fits``, whose arrays have a row for each.

    ``ranges`` is zero where there is none. ``free`` is 1 for a parameter to estimate, and else 0.
    ``columns`` and ``table`` are scratch space.
    """
    parameters, loglikelihood, mu, sigma, state, residuals, scheduled = fits
    lags, later = int(free[PHI]), mu.shape[1]
    total = n + later - 1
    x, sizes, traded = column_of(columns, 0), column_of(columns, 1), column_of(columns, 2)
    surprises, scales, earnings = (
        column_of(columns, 3),
        column_of(columns, 4),
        column_of(columns, 5),
    )
    terms, averages = column_of(table, 0), column_of(table, 1)
    theta, weights, typical = registers(SIZE), registers(TERMS), registers(SIZE)
    h = registers(_ENTRIES)

    for first in range(0, len(starts), WIDTH):
        for t in range(total):
            x[t] = read_returns(returns, starts, first, t)
            sizes[t] = read_returns(ranges, starts, first, t) if len(ranges) else spread(0.0)
        center, unit = standardize(x, sizes, traded, n, total, free[CONST] > 0)
        measure_sizes(x, sizes, n, total)
        opening = opening_size(sizes, traded, n)
        find_surprises(x, sizes, traded, n, opening, surprises)
        guess_earnings(surprises, n, max(total + QUARTER, scheduled.shape[1]), scales, earnings)
        fill_terms(x, sizes, traded, n, total, opening, earnings, terms, averages)
        if lags:
            traded[0] = spread(0.0)  # the first return serves only as a lag
        cost = _maximize(x, terms, traded, n, prior, free, theta, h)

        # Everything goes back to the unit of the returns, and from lanes to rows.
        for i in range(TERMS):
            weights[i] = exp(theta[i])
            squared = unit * unit if i in (LEVEL, EARNINGS) else spread(1.0)
            write(parameters, first, i, squared * weights[i])
        const, phi, lag = theta[CONST], theta[PHI], spread(0.0)
        write(parameters, first, CONST, unit * const + center * (1.0 - phi))
        write(parameters, first, PHI, phi)
        for t in range(total + 1):
            scales[t] = 1.0 / sqrt(_variance(weights, terms, t, TERMS))
            if lags <= t < total:
                write(residuals, first, t - lags, (x[t] - const - phi * lag) * scales[t])
            lag = x[t]
        for t in range(scheduled.shape[1]):  # of the days to come, only the refit day is known
            usual = _variance(weights, terms, min(t, n), EARNINGS)
            write(scheduled, first, t, sqrt(1.0 + weights[EARNINGS] * earnings[t] / usual))

        days, size = _average_slopes(x, sizes, terms, traded, n, weights, scales, typical)
        write(loglikelihood, first, 0, days * (_LOG_DENSITY_AT_ZERO - log(unit)) - cost)
        for day in range(later):
            t, at = n + day, day * STATE_SIZE
            write(mu, first, day, center + unit * (const + phi * x[t - 1]))
            write(sigma, first, day, unit / scales[t])
            for i in range(AVERAGES):
                write(state, first, at + i, unit * averages[day * AVERAGES + i])
            for i in range(QUARTER):
                write(state, first, at + FIRST_EARNINGS + i, earnings[t + i])
            of_mu, of_log_sigma = _errors(x, terms, t, weights, scales[t], typical, h)
            write(state, first, at + TYPICAL_SIZE, size)
            write(state, first, at + MU_ERROR, unit * of_mu)
            write(state, first, at + LOG_SIGMA_ERROR, of_log_sigma)


@inlined
def _variance(weights, terms, t, count):
    variance = spread(0.0)
    for i in range(count):
        variance += weights[i] * terms[t * TERMS + i]
    return variance


@inner
def _average_slopes(x, sizes, terms, counted, n, weights, scales, typical):
    """Fill ``typical`` with the mean effect of each parameter on a standardized residual.

    That is the slope of log sigma for a weight, and the slope of mu over sigma for the rest.
    ``scales`` holds 1 / sigma. Return the number of days that count, and their mean size by it.
    """
    sums = registers(SIZE)
    days = size = lag = spread(0.0)
    for t in range(n):
        count = counted[t] * scales[t]
        for i in range(TERMS):
            sums[i] += count * scales[t] * terms[t * TERMS + i]
        sums[CONST] += count
        sums[PHI] += count * lag
        days, size, lag = days + counted[t], size + count * sizes[t], x[t]
    for i in range(SIZE):
        typical[i] = (0.5 * weights[i] * sums[i] if i < TERMS else sums[i]) / days
    return days, size / days


@inner
def _errors(x, terms, t, weights, scale, typical, h):
    """Return the posterior standard deviations of mu and log sigma on day ``t``.

    What a parameter does to every residual alike is undone by the tail, and is taken out.
    """
    of_mu, of_sigma = registers(SIZE), registers(SIZE)
    of_mu[CONST], of_mu[PHI] = 1.0 - typical[CONST] / scale, x[t - 1] - typical[PHI] / scale
    for i in range(TERMS):
        of_sigma[i] = 0.5 * weights[i] * terms[t * TERMS + i] * scale * scale - typical[i]
    return sqrt(_squared_length(h, of_mu)), sqrt(_squared_length(h, of_sigma))


@inner
def _maximize(x, terms, counted, n, prior, free, theta, h):
    """Move ``theta`` to the posterior's mode, and return minus the log-likelihood there.

    It is NaN in a lane that does not converge. ``prior`` holds the precision matrix and, in a last
    row, the mean. A lane that has converged takes steps of zero while it waits for the others.
    The Hessian's factor is left in ``h``.
    """
    trial, step, g = registers(SIZE), registers(SIZE), registers(SIZE)
    for i in range(SIZE):
        theta[i] = spread(prior[SIZE, i])
    lowest = cost = spread(inf)
    converged = every_lane(False)
    for _ in range(_MOST_STEPS):
        for i in range(SIZE):
            trial[i] = theta[i] + step[i]
        if free[PHI]:
            cost = _likelihood(SIZE, x, terms, counted, n, trial, g, h)
        else:
            cost = _likelihood(PHI, x, terms, counted, n, trial, g, h)
        value = cost + _add_prior(prior, trial, g, h)
        better = value - lowest < _ROUNDING
        lowest = where(better, value, lowest)

        _factor(free, h)
        fall = _squared_length(h, g)
        length = where(fall < _TOLERANCE, 0.0, 1.0) / maximum(_solve(h, g) / _LONGEST_STEP, 1.0)
        for i in range(SIZE):
            theta[i] = where(better, trial[i], theta[i])
            step[i] = where(better, -length * g[i], _BACKTRACK * step[i])
        converged = better & (fall < _TOLERANCE)
        if not any_lane(~converged & (lowest < inf)):
            break
    return where(converged, cost, nan)


@inlined
def _likelihood(size, x, terms, counted, n, theta, gradient, hessian):
    """Return the cost of the first ``n`` days, and its derivatives in ``size`` parameters."""
    weights, shares = registers(TERMS), registers(TERMS)
    g, h = registers(SIZE), registers(_ENTRIES)
    for i in range(TERMS):
        weights[i] = exp(theta[i])
    const, phi = theta[CONST], theta[PHI]
    cost = lag = spread(0.0)
    for first in range(0, n, _RUN):
        variances = dampings = spread(1.0)
        for t in range(first, min(first + _RUN, n)):
            v, count = _variance(weights, terms, t, TERMS), counted[t]
            e = x[t] - const - phi * lag if size > PHI else x[t] - const
            widened = (_NU - 2) * v + e * e
            both = 1.0 / (v * widened)  # division is the slowest step, so one serves for two
            precision, damped = both * widened, both * v
            outlying = e * e * damped  # from 0 for a small shock to 1 for a huge one
            variances *= where(count > 0.0, v, 1.0)
            dampings *= where(count > 0.0, (_NU - 2) * v * damped, 1.0)

            # Derivatives of the day's cost by log v and by the mean.
            pull = (_NU + 1) * count
            by_v = 0.5 * (count - pull * outlying)
            by_v_twice = 0.5 * pull * outlying * (1.0 - outlying)
            by_mean = -pull * e * damped
            by_mean_twice = pull * damped * (1.0 - 2.0 * outlying)
            by_both = by_mean * (outlying - 1.0)
            for i in range(TERMS):  # each is multiplied by its weight after the loop
                shares[i] = precision * terms[t * TERMS + i]
                g[i] += by_v * shares[i]
                h[CONST * SIZE + i] += by_both * shares[i]
                if size > PHI:
                    h[PHI * SIZE + i] += by_both * lag * shares[i]
                for j in range(TERMS):  # of constant length, so that the compiler unrolls it
                    if j <= i:
                        h[i * SIZE + j] += (by_v_twice - by_v) * shares[i] * shares[j]
            g[CONST] += by_mean
            h[CONST * SIZE + CONST] += by_mean_twice
            if size > PHI:
                g[PHI] += by_mean * lag
                h[PHI * SIZE + CONST] += by_mean_twice * lag
                h[PHI * SIZE + PHI] += by_mean_twice * lag * lag
            lag = x[t]
        cost += 0.5 * (log(variances) - (_NU + 1) * log(dampings))

    for i in range(SIZE):
        weight = weights[i] if i < TERMS else spread(1.0)
        gradient[i] = weight * g[i]
        for j in range(SIZE):
            hessian[i * SIZE + j] = weight * h[i * SIZE + j]
            if j < TERMS:
                hessian[i * SIZE + j] *= weights[j]
        if i < TERMS:
            hessian[i * SIZE + i] += gradient[i]
    return cost


@inner
def _add_prior(prior, theta, g, h):
    """Add the prior's derivatives to the likelihood's, and return its cost."""
    cost = spread(0.0)
    for i in range(SIZE):
        pull = spread(0.0)
        for j in range(SIZE):
            pull += prior[i, j] * (theta[j] - prior[SIZE, j])
            h[i * SIZE + j] += prior[i, j]
        g[i] += pull
        cost += 0.5 * pull * (theta[i] - prior[SIZE, i])
    return cost


@inner
def _factor(free, h):
    """Replace the Hessian by its Cholesky factor, with reciprocals on the diagonal.

    A pivot that is not positive is made so, and the step still goes downhill. A reciprocal of
    zero holds a parameter where it is.
    """
    for i in range(SIZE):
        for j in range(i + 1):
            value = h[i * SIZE + j]
            for m in range(j):
                value -= h[i * SIZE + m] * h[j * SIZE + m]
            if j < i:
                h[i * SIZE + j] = value * h[j * SIZE + j]
            else:
                h[i * SIZE + j] = free[i] / sqrt(maximum(absolute(value), _LEAST_CURVATURE))


@inner
def _squared_length(factor, c):
    """Return c' H^-1 c from the factor of H, and leave in c what `_solve` needs."""
    total = spread(0.0)
    for i in range(SIZE):
        for j in range(i):
            c[i] -= factor[i * SIZE + j] * c[j]
        c[i] *= factor[i * SIZE + i]
        total += c[i] * c[i]
    return total


@inner
def _solve(factor, g):
    """Turn what `_squared_length` left of the gradient into H^-1 g. Return its largest size."""
    largest = spread(0.0)
    for i in range(SIZE - 1, -1, -1):
        for j in range(i + 1, SIZE):
            g[i] -= factor[j * SIZE + i] * g[j]
        g[i] *= factor[i * SIZE + i]
        largest = maximum(absolute(g[i]), largest)
    return largest

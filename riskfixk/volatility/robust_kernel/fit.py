"""Fit and filter many windows, WIDTH at a time, by Newton's method on the log posterior.

With variance v, shock e and nu degrees of freedom, a day costs

    log(v) / 2 + (nu + 1) / 2 * log(1 + e^2 / ((nu - 2) v))

and the prior is normal. The terms of v do not depend on the parameters, so the derivatives need
no recursion: that of log v by the log of a weight is the term's share of v, and that by a
slope is twice its signal. A Hessian is stored
row by row, and only its lower triangle is used.
"""

# mypy: allow-untyped-defs, allow-untyped-calls, allow-untyped-decorators

from collections import namedtuple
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
from riskfixk.volatility.compiled.transfer import column_of, read, read_returns, write
from riskfixk.volatility.robust_kernel import layout
from riskfixk.volatility.robust_kernel.covariates import fill_signals, size_events
from riskfixk.volatility.robust_kernel.layout import (
    AVERAGES,
    CONST,
    EARNINGS,
    LEVEL,
    PHI,
    SIGNALS,
    SIGNALS_OF_EACH,
    SIZE,
    SLOPES,
    SLOW,
    TERMS,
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
_ENTRIES, _SIGNAL_ENTRIES = SIZE * SIZE, SIZE * SIGNALS_OF_EACH
_JUMP_WEIGHT = 1.5  # in the news of an asset's own implied volatility. The market's gains nothing
_RUN = 8  # factors that are multiplied, to save logarithms, with no risk of overflow
_BLOCK = 32  # days whose derivatives are summed together, while they are in the nearest cache

# What is kept of each such day: the share of v in each unit of a weighted term, and the derivatives
# of its cost by log v and by the mean.
_DAILY = 6
_PER_TERM, _BY_V, _BY_V_TWICE, _BY_MEAN, _BY_MEAN_TWICE, _BY_BOTH = range(_DAILY)
_BLOCK_ENTRIES = _BLOCK * _DAILY

_TOLERANCE = 1e-10  # on the fall in cost that a Newton step promises
_TOLERANCE_WITH_SIGNALS = 1e-5  # whose steps are dearer. It leaves 0.3% of a standard error
_ROUNDING = 1e-9
_MOST_STEPS = 100
_LONGEST_STEP = 1.5  # in a log weight
_BACKTRACK = 0.3
_LEAST_CURVATURE = 0.05  # far below that of any prior


Window = namedtuple(
    "Window",
    [
        "x",  # the standardized returns
        "sizes",
        "counted",  # 1 on the days that enter the likelihood
        "terms",
        "signals",
        "factors",  # by which events multiply sigma
        "n",
        "free",  # 1 for a parameter to estimate, and else 0
        "informed",  # whether there are events or signals
        "has_signals",
    ],
)


def fit_windows(returns, covariates, has, starts, n, prior, free, columns, table, fits):
    """Fit the ``n`` returns from each start, and fill ``fits``, whose arrays have a row for each.

    A covariate is empty if there is none, and ``has`` is 1 where a window is to use it. ``columns``
    and ``table`` are scratch space.
    """
    parameters, loglikelihood, mu, sigma, state, residuals, scheduled = fits
    lags, later, days = int(free[PHI]), mu.shape[1], scheduled.shape[1]
    total = n + later - 1
    x, sizes, traded = column_of(columns, 0), column_of(columns, 1), column_of(columns, 2)
    calm, scales, earnings = column_of(columns, 3), column_of(columns, 4), column_of(columns, 5)
    given, factors, errors = column_of(columns, 6), column_of(columns, 7), column_of(columns, 8)
    surprises = column_of(columns, 9)
    terms, averages, signals = column_of(table, 0), column_of(table, 1), column_of(table, 2)
    has_events, has_ranges = len(covariates[layout.EVENTS]) > 0, len(covariates[layout.RANGES]) > 0
    has_signals = free[SLOPES] + free[SLOPES + SIGNALS_OF_EACH] > 0
    informed = has_events or has_signals
    window = Window(x, sizes, traded, terms, signals, factors, n, free, informed, has_signals)
    theta, weights, typical = registers(SIZE), registers(TERMS), registers(SIZE)
    h = registers(_ENTRIES)

    for first in range(0, len(starts), WIDTH):
        for t in range(total):
            x[t] = read_returns(returns, starts, first, t)
        _read(covariates, has, layout.RANGES, starts, first, total, 0.0, sizes)
        center, unit = standardize(x, sizes, traded, n, total, free[CONST] > 0)
        measure_sizes(x, sizes, n, total)
        opening = opening_size(sizes, traded, n)

        # The averages and the guess at earnings see an event's move at its ordinary size.
        _read(covariates, has, layout.EVENTS, starts, first, days * informed, 0.0, given)
        if informed:
            size_events(x, traded, given, n, days, opening, has_ranges, factors, errors)
            for t in range(total):
                per_factor = 1.0 / factors[t] if any_lane(given[t] > 0.0) else spread(1.0)
                calm[t], sizes[t] = per_factor * x[t], per_factor * sizes[t]
        ordinary = calm if informed else x
        find_surprises(ordinary, sizes, traded, n, opening, surprises)
        guess_earnings(surprises, n, max(total + layout.QUARTER, days), scales, earnings)
        for t in range(days * informed):  # an event does not multiply what is left of the guess
            if any_lane(given[t] > 0.0):
                earnings[t] /= factors[t] * factors[t]
        fill_terms(ordinary, sizes, traded, n, total, opening, earnings, terms, averages)

        # Implied volatility is set against sigma as the prior's weights would have it.
        for i in range(TERMS):
            weights[i] = spread(np.exp(prior[SIZE, i]))
        for t in range((total + 1) * has_signals):
            scales[t] = 0.5 * log(_variance(weights, terms, t, EARNINGS))
        for slot, which in ((0, layout.IMPLIED), (SIGNALS_OF_EACH, layout.MARKET_IMPLIED)):
            if free[SLOPES + slot]:
                _read(covariates, has, which, starts, first, total, nan, given)
                jump_weight = _JUMP_WEIGHT if which == layout.IMPLIED else 0.0
                fill_signals(given, jump_weight, scales, n, total, signals, slot)
        if lags:
            traded[0] = spread(0.0)  # the first return serves only as a lag
        implied = read(has, first, layout.IMPLIED) + read(has, first, layout.MARKET_IMPLIED)
        tolerance = where(implied > 0.0, _TOLERANCE_WITH_SIGNALS, _TOLERANCE)
        cost = _maximize(window, prior, tolerance, theta, h)

        # Everything goes back to the unit of the returns, and from lanes to rows.
        for i in range(SIZE):
            write(parameters, first, i, theta[i])
        for i in range(TERMS):
            weights[i] = exp(theta[i])
            squared = unit * unit if i in (LEVEL, EARNINGS) else spread(1.0)
            write(parameters, first, i, squared * weights[i])
        const, phi, lag = theta[CONST], theta[PHI], spread(0.0)
        write(parameters, first, CONST, unit * const + center * (1.0 - phi))
        for t in range(total + 1):
            scales[t] = 1.0 / sqrt(_variance(weights, terms, t, TERMS) * _lift(window, theta, t))
            if lags <= t < total:
                write(residuals, first, t - lags, (x[t] - const - phi * lag) * scales[t])
            lag = x[t]
        announced = read(has, first, layout.EVENTS) > 0.0
        for t in range(days):
            factor = factors[t]
            if any_lane(~announced):  # of the days to come, only the refit day's terms are known
                usual = _variance(weights, terms, min(t, n), EARNINGS)
                guess = sqrt(1.0 + weights[EARNINGS] * earnings[t] / usual)
                factor = where(announced, factor, guess)
            write(scheduled, first, t, factor)

        count, size = _average_slopes(window, theta, weights, scales, typical)
        write(loglikelihood, first, 0, count * (_LOG_DENSITY_AT_ZERO - log(unit)) - cost)
        for day in range(later):
            t, at = n + day, day * layout.STATE_SIZE
            write(mu, first, day, center + unit * (const + phi * x[t - 1]))
            write(sigma, first, day, unit / scales[t])
            without = weights[LEVEL] + weights[EARNINGS] * earnings[t]
            for i in range(AVERAGES):
                write(state, first, at + i, unit * averages[2 * day * AVERAGES + i])
                without += weights[SLOW + i] * averages[(2 * day + 1) * AVERAGES + i]
            for i in range(layout.QUARTER):
                write(state, first, at + layout.FIRST_EARNINGS + i, earnings[t + i])
            of_mu, of_log_sigma = _errors(window, t, weights, scales[t], typical, h)
            of_events, variance = spread(0.0), _variance(weights, terms, t, TERMS)
            for coming in range(t, t + days - total):
                of_events = maximum(of_events, errors[coming])
            found = (
                size,
                unit * of_mu,
                sqrt(of_log_sigma * of_log_sigma + errors[t] * errors[t]),
                sqrt(variance / without),
                exp(_signalled(window, theta, t, 0)),
                exp(_signalled(window, theta, t, SIGNALS_OF_EACH)),
                of_events,
                sqrt(variance / _variance(weights, terms, t, EARNINGS)),
            )
            for i in range(len(found)):
                write(state, first, at + layout.TYPICAL_SIZE + i, found[i])


@inner
def _read(covariates, has, which, starts, first, days, missing, values):
    """Fill ``values`` with a covariate, or with ``missing`` where a window is not to use it."""
    source, used = covariates[which], read(has, first, which) > 0.0
    for t in range(days):
        value = read_returns(source, starts, first, t) if len(source) else spread(missing)
        values[t] = where(used, value, missing)


@inlined
def _variance(weights, terms, t, count):
    variance = spread(0.0)
    for i in range(count):
        variance += weights[i] * terms[t * TERMS + i]
    return variance


@inlined
def _signalled(window, theta, t, first):
    """Return what one implied volatility adds to log sigma."""
    total = spread(0.0)
    if window.has_signals:
        for i in range(SIGNALS_OF_EACH):
            total += theta[SLOPES + first + i] * window.signals[t * SIGNALS + first + i]
    return total


@inlined
def _lift(window, theta, t):
    """Return the factor by which events and signals multiply a day's variance."""
    if not window.informed:
        return spread(1.0)
    lift = window.factors[t] * window.factors[t]
    if not window.has_signals:
        return lift
    signalled = _signalled(window, theta, t, 0) + _signalled(window, theta, t, SIGNALS_OF_EACH)
    return lift * exp(2.0 * signalled)


@inner
def _average_slopes(window, theta, weights, scales, typical):
    """Fill ``typical`` with the mean effect of each parameter on a standardized residual.

    That is the slope of mu over sigma for the mean's, and the slope of log sigma for the rest.
    ``scales`` holds 1 / sigma. Return the number of days that count, and their mean size over the
    sigma of the terms alone.
    """
    sums, counted = registers(SIZE), window.counted
    days = size = lag = spread(0.0)
    for t in range(window.n):
        scale = scales[t]
        if window.informed:
            scale = 1.0 / sqrt(_variance(weights, window.terms, t, TERMS))
            for i in range(SIGNALS):
                sums[SLOPES + i] += counted[t] * window.signals[t * SIGNALS + i]
        for i in range(TERMS):
            sums[i] += counted[t] * scale * scale * window.terms[t * TERMS + i]
        sums[CONST] += counted[t] * scales[t]
        sums[PHI] += counted[t] * scales[t] * lag
        days, size, lag = (
            days + counted[t],
            size + counted[t] * scale * window.sizes[t],
            window.x[t],
        )
    for i in range(SIZE):
        typical[i] = (0.5 * weights[i] * sums[i] if i < TERMS else sums[i]) / days
    return days, size / days


@inner
def _errors(window, t, weights, scale, typical, h):
    """Return the posterior standard deviations of mu and log sigma on day ``t``.

    What a parameter does to every residual alike is undone by the tail, and is taken out.
    """
    of_mu, of_sigma, terms = registers(SIZE), registers(SIZE), window.terms
    of_mu[CONST], of_mu[PHI] = 1.0 - typical[CONST] / scale, window.x[t - 1] - typical[PHI] / scale
    variance = _variance(weights, terms, t, TERMS)
    for i in range(TERMS):
        of_sigma[i] = 0.5 * weights[i] * terms[t * TERMS + i] / variance - typical[i]
    for i in range(SIGNALS):
        of_sigma[SLOPES + i] = window.signals[t * SIGNALS + i] - typical[SLOPES + i]
    return sqrt(_squared_length(h, of_mu)), sqrt(_squared_length(h, of_sigma))


@inner
def _maximize(window, prior, tolerance, theta, h):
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
        cost = _likelihood(window, trial, g, h)
        value = cost + _add_prior(prior, trial, g, h)
        better = value - lowest < _ROUNDING
        lowest = where(better, value, lowest)

        _factor(window.free, h)
        fall = _squared_length(h, g)
        length = where(fall < tolerance, 0.0, 1.0) / maximum(_solve(h, g) / _LONGEST_STEP, 1.0)
        for i in range(SIZE):
            theta[i] = where(better, trial[i], theta[i])
            step[i] = where(better, -length * g[i], _BACKTRACK * step[i])
        converged = better & (fall < tolerance)
        if not any_lane(~converged & (lowest < inf)):
            break
    return where(converged, cost, nan)


@inner
def _likelihood(window, theta, g, h):
    """Return the cost of the fitted days, and fill in its derivatives.

    The sums are made a few at a time, so that each loop's fit in the processor's registers.
    """
    weights, daily = registers(TERMS), registers(_BLOCK_ENTRIES)
    for i in range(SIZE):
        g[i] = spread(0.0)
        for j in range(SIZE):
            h[i * SIZE + j] = spread(0.0)
    for i in range(TERMS):
        weights[i] = exp(theta[i])
    cost = spread(0.0)
    for first in range(0, window.n, _BLOCK):
        days = min(_BLOCK, window.n - first)
        cost += _differentiate(window, theta, weights, first, days, daily)
        _sum_terms(window.terms, first, days, daily, h)
        _sum_mean(window, first, days, daily, g, h)
        for signal in range(0, SIGNALS, SIGNALS_OF_EACH):
            if window.free[SLOPES + signal]:
                _sum_signals(window, signal, first, days, daily, g, h)

    for i in range(TERMS):  # so far the terms lack their weights
        g[i] *= weights[i]
        for j in range(SIZE):
            h[max(i, j) * SIZE + min(i, j)] *= weights[i] * weights[i] if i == j else weights[i]
        h[i * SIZE + i] += g[i]
    return cost


@inner
def _differentiate(window, theta, weights, first, days, daily):
    """Return the cost of some days, and write what their derivatives need in ``daily``."""
    x, const, phi, cost = window.x, theta[CONST], theta[PHI], spread(0.0)
    for run in range(0, days, _RUN):
        variances = dampings = spread(1.0)
        for day in range(run, min(run + _RUN, days)):
            t, at = first + day, day * _DAILY
            lift, count = _lift(window, theta, t), window.counted[t]
            v = lift * _variance(weights, window.terms, t, TERMS)
            e = x[t] - const - phi * x[t - 1] if t else x[t] - const
            widened = (_NU - 2) * v + e * e
            both = 1.0 / (v * widened)  # division is the slowest step, so one serves for two
            damped, pull = both * v, (_NU + 1) * count
            outlying = e * e * damped  # from 0 for a small shock to 1 for a huge one
            variances *= where(count > 0.0, v, 1.0)
            dampings *= where(count > 0.0, (_NU - 2) * v * damped, 1.0)
            daily[at + _PER_TERM] = both * widened * lift
            daily[at + _BY_V] = 0.5 * (count - pull * outlying)
            daily[at + _BY_V_TWICE] = 0.5 * pull * outlying * (1.0 - outlying)
            daily[at + _BY_MEAN] = by_mean = -pull * e * damped
            daily[at + _BY_MEAN_TWICE] = pull * damped * (1.0 - 2.0 * outlying)
            daily[at + _BY_BOTH] = by_mean * (outlying - 1.0)
        cost += 0.5 * (log(variances) - (_NU + 1) * log(dampings))
    return cost


@inner
def _sum_terms(terms, first, days, daily, h):
    sums = registers(_ENTRIES)
    for day in range(days):
        at, row = day * _DAILY, (first + day) * TERMS
        per_term = daily[at + _PER_TERM]
        bend = (daily[at + _BY_V_TWICE] - daily[at + _BY_V]) * per_term * per_term
        for i in range(TERMS):
            scaled = bend * terms[row + i] if i != LEVEL else bend
            for j in range(TERMS):  # of constant length, so that the compiler unrolls it
                if j <= i:
                    sums[i * TERMS + j] += scaled * terms[row + j] if j != LEVEL else scaled
    for i in range(TERMS):
        for j in range(TERMS):
            if j <= i:
                h[i * SIZE + j] += sums[i * TERMS + j]


@inner
def _sum_mean(window, first, days, daily, g, h):
    """Sum the gradient in the weights, and the derivatives in the mean's coefficients."""
    of_terms, with_const, with_phi = registers(TERMS), registers(SLOPES), registers(SLOPES)
    by_const = by_phi = spread(0.0)
    for day in range(days):
        t, at = first + day, day * _DAILY
        by_v = daily[at + _BY_V] * daily[at + _PER_TERM]
        by_both, twice = daily[at + _BY_BOTH] * daily[at + _PER_TERM], daily[at + _BY_MEAN_TWICE]
        for i in range(TERMS):
            of_terms[i] += by_v * window.terms[t * TERMS + i]
            with_const[i] += by_both * window.terms[t * TERMS + i]
        by_const += daily[at + _BY_MEAN]
        with_const[CONST] += twice
        if window.free[PHI] and t:
            lag = window.x[t - 1]
            for i in range(TERMS):
                with_phi[i] += by_both * lag * window.terms[t * TERMS + i]
            by_phi += daily[at + _BY_MEAN] * lag
            with_phi[CONST] += twice * lag
            with_phi[PHI] += twice * lag * lag
    for i in range(SLOPES):
        g[i] += of_terms[i] if i < TERMS else by_const if i == CONST else by_phi
        h[CONST * SIZE + i] += with_const[i]
        h[PHI * SIZE + i] += with_phi[i]


@inner
def _sum_signals(window, signal, first, days, daily, g, h):
    """Sum the derivatives in the slopes of one implied volatility's signals."""
    sums, slopes = registers(_SIGNAL_ENTRIES), registers(SIGNALS_OF_EACH)
    for day in range(days):
        t, at = first + day, day * _DAILY
        for own in range(SIGNALS_OF_EACH):
            z, row = window.signals[t * SIGNALS + signal + own], own * SIZE
            bend, by_both = z * daily[at + _BY_V_TWICE], z * daily[at + _BY_BOTH]
            slopes[own] += z * daily[at + _BY_V]
            for i in range(TERMS):
                sums[row + i] += bend * daily[at + _PER_TERM] * window.terms[t * TERMS + i]
            sums[row + CONST] += by_both
            sums[row + PHI] += by_both * window.x[max(t - 1, 0)]
            for i in range(SIGNALS):
                sums[row + SLOPES + i] += bend * window.signals[t * SIGNALS + i]
    for own in range(SIGNALS_OF_EACH):
        slope = SLOPES + signal + own
        g[slope] += 2.0 * slopes[own]
        for i in range(SIZE):
            h[slope * SIZE + i] += (2.0 if i < SLOPES else 4.0) * sums[own * SIZE + i]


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

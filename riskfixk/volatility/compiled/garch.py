"""Fit AR(1)-GARCH(1,1) and GJR by arch's Gaussian likelihood, with exact derivatives.

The deviance, sum(log s + e^2 / s), is minus twice the log-likelihood but for a constant:

    e[t]     = y[t + 1] - CONST - PHI y[t]
    s[0]     = OMEGA + (ALPHA + DOWN + BETA) backcast
    s[t + 1] = OMEGA + a[t] e[t]^2 + BETA s[t]

In GARCH a[t] is ALPHA, and DOWN stays zero. In GJR it is 2 ALPHA after a rise and 2 DOWN after a
fall, so that arch's constraints read alike in both: ALPHA, DOWN and BETA are not negative, and
their sum is at most one.
"""

# mypy: allow-untyped-defs, allow-untyped-calls, allow-untyped-decorators

from math import inf

from riskfixk.volatility.compiled.layout import ALPHA, BETA, CONST, ENTRIES, GAMMA, OMEGA, PHI, SIZE
from riskfixk.volatility.compiled.masks import where
from riskfixk.volatility.compiled.newton import (
    LONGEST_STEP,
    MOST_STEPS,
    TOLERANCE,
    bounded_step,
    minimizer,
    named_for,
)
from riskfixk.volatility.compiled.simd import (
    WIDTH,
    absolute,
    inlined,
    inner,
    log,
    maximum,
    minimum,
    registers,
    spread,
    sqrt,
)
from riskfixk.volatility.compiled.transfer import read, write
from riskfixk.volatility.compiled.window import backcast, read_window, start_search, summarize

DOWN = GAMMA

# Variances are multiplied in runs to save logarithms. None is below 1e-8, so no run underflows.
_RUN = 32

_LEAST_OMEGA, _MOST_OMEGA = 1e-8, 10.0  # arch's, for least-squares residuals of variance one
_MOST_GJR_ALPHA = 0.5  # arch's alpha, which is twice ours, is at most 1


def likelihood(model):
    """Return the deviance and its derivatives, for "garch" or "gjr".

    With the model a constant, the compiler unrolls the loops and drops the unused terms.
    """
    asymmetric = model == "gjr"
    size = SIZE if asymmetric else SIZE - 1

    @inner
    @named_for(model)
    def deviance(window, theta, count, backcast):
        """Return the deviance of ``count`` observations, and leave 1 / s in the weights."""
        y, precision = window.y, window.weights
        const, phi, omega = theta[CONST], theta[PHI], theta[OMEGA]
        alpha, beta, down = theta[ALPHA], theta[BETA], theta[DOWN]
        s = omega + (alpha + down + beta) * backcast
        total = spread(0.0)
        for first in range(0, count, _RUN):
            product = spread(1.0)
            for t in range(first, min(first + _RUN, count)):
                e = y[t + 1] - const - phi * y[t]
                square, r = e * e, 1.0 / s
                precision[t] = r
                product *= s
                total += square * r
                a = where(e < 0.0, 2.0 * down, 2.0 * alpha) if asymmetric else alpha
                s = beta * s + (omega + a * square)
            total += log(product)
        precision[count] = 1.0 / s
        return total

    @inner
    @named_for(model)
    def derivatives(window, theta, exact, gradient, hessian):
        """Fill in the derivatives, just after `deviance` was called at the same theta.

        Unless ``exact``, the Hessian is the expected one.
        """
        if exact:
            _fill_adjoint(window, theta)
            accumulate(1, window, theta, gradient, hessian)
        else:
            accumulate(0, window, theta, gradient, hessian)

    @inlined
    @named_for(model)
    def accumulate(exact, window, theta, gradient, hessian):
        y, precision, adjoint = window.y, window.weights, window.adjoint
        const, phi, omega = theta[CONST], theta[PHI], theta[OMEGA]
        alpha, beta, down = theta[ALPHA], theta[BETA], theta[DOWN]
        g, h = registers(SIZE), registers(ENTRIES)
        ds, mixed, weight = registers(SIZE), registers(SIZE), registers(SIZE)
        s = omega + (alpha + down + beta) * window.backcast
        ds[OMEGA] = spread(1.0)
        ds[ALPHA] = ds[BETA] = ds[DOWN] = window.backcast
        for t in range(window.count):
            lag, r, later = y[t], precision[t], adjoint[t]
            e = y[t + 1] - const - phi * lag
            rise = where(e < 0.0, 0.0, 2.0) if asymmetric else spread(1.0)
            fall = 2.0 - rise
            a = alpha * rise + down * fall if asymmetric else alpha

            # Terms that pass through s[t]. mixed[i] is the derivative by s[t] and parameter i,
            # and is zero but for CONST, PHI and BETA. Multiplications are what takes the time.
            square, by_e = e * e, (e + e) * r
            by_s = r * (1.0 - square * r)
            by_s_twice = r * (r - by_s - by_s) if exact else r * r
            mixed[CONST], mixed[PHI], mixed[BETA] = by_e * r, by_e * r * lag, later
            for i in range(size):
                g[i] += by_s * ds[i]
                weight[i] = by_s_twice * ds[i]
                if exact and _is_mixed(i):
                    weight[i] += mixed[i]
            for i in range(size):
                for j in range(size):
                    if j > i:
                        continue
                    if not (exact and _is_mixed(j)):
                        h[i * SIZE + j] += weight[i] * ds[j]
                    elif i == j:
                        h[i * SIZE + j] += (weight[j] + mixed[j]) * ds[i]
                    else:
                        h[i * SIZE + j] += weight[j] * ds[i]
                        if _is_mixed(i):
                            h[i * SIZE + j] += mixed[i] * ds[j]

            # Terms that pass through e[t] alone.
            half = r + a * later if exact else r
            by_e_twice = half + half
            g[CONST] -= by_e
            g[PHI] -= by_e * lag
            h[CONST * SIZE + CONST] += by_e_twice
            h[PHI * SIZE + CONST] += by_e_twice * lag
            h[PHI * SIZE + PHI] += by_e_twice * lag * lag
            if exact:
                by_e_and_a = (e + e) * later
                h[ALPHA * SIZE + CONST] -= by_e_and_a * rise
                h[ALPHA * SIZE + PHI] -= by_e_and_a * rise * lag
                if asymmetric:
                    h[DOWN * SIZE + CONST] -= by_e_and_a * fall
                    h[DOWN * SIZE + PHI] -= by_e_and_a * fall * lag

            slope = a * (e + e)
            ds[CONST] = beta * ds[CONST] - slope
            ds[PHI] = beta * ds[PHI] - slope * lag
            ds[OMEGA] = beta * ds[OMEGA] + 1.0
            ds[ALPHA] = beta * ds[ALPHA] + rise * square
            ds[DOWN] = beta * ds[DOWN] + fall * square
            ds[BETA] = beta * ds[BETA] + s
            s = beta * s + (omega + a * square)

        for i in range(SIZE):
            gradient[i] = g[i]
            for j in range(SIZE):
                hessian[i * SIZE + j] = h[max(i, j) * SIZE + min(i, j)]

    return deviance, derivatives


@inlined
def _is_mixed(i):
    return i <= PHI or i == BETA


@inner
def _fill_adjoint(window, theta):
    """Set adjoint[t] to the total derivative of the deviance by s[t + 1].

    With it the Hessian needs no recursion for the second derivatives of s.
    """
    y, const, phi, beta = window.y, theta[CONST], theta[PHI], theta[BETA]
    later = spread(0.0)
    for t in range(window.count - 1, -1, -1):
        window.adjoint[t] = later
        e, r = y[t + 1] - const - phi * y[t], window.weights[t]
        later = beta * later + r * (1.0 - e * e * r)


@inner
def _newton_step(theta, g, h, estimated, wanted, step):
    """Write a feasible step, and return the first-order fall in deviance.

    ALPHA, DOWN, BETA and the slack 1 - ALPHA - DOWN - BETA are shares that sum to one. Writing
    the largest of them in terms of the others leaves simple bounds on all that remain.
    """
    below, above, swapped = registers(SIZE), registers(SIZE), registers(SIZE)
    for i in range(SIZE):
        below[i], above[i] = (-theta[i] if i > OMEGA else spread(-inf)), spread(inf)
    below[OMEGA], above[OMEGA] = _LEAST_OMEGA - theta[OMEGA], _MOST_OMEGA - theta[OMEGA]
    asymmetric = estimated[DOWN] > 0.0
    above[ALPHA] = where(asymmetric, _MOST_GJR_ALPHA - theta[ALPHA], inf)

    slack = 1.0 - theta[ALPHA] - theta[BETA] - theta[DOWN]
    other = where(asymmetric, theta[DOWN], theta[ALPHA])
    largest = maximum(theta[BETA], other)
    swap = where(largest > slack, 1.0, 0.0)
    swapped[BETA] = where(theta[BETA] >= other, swap, 0.0)
    swapped[DOWN] = where(asymmetric, swap - swapped[BETA], 0.0)
    swapped[ALPHA] = swap - swapped[BETA] - swapped[DOWN]
    for share in range(ALPHA, SIZE):
        # Where swapped[share] is one, change variables so that the slack takes its place.
        weight, sign = swapped[share], 1.0 - 2.0 * swapped[share]
        below[share] = where(weight > 0.0, -slack, below[share])
        for i in range(ALPHA, SIZE):
            if i != share:
                g[i] -= weight * g[share]
                for j in range(SIZE):
                    h[i * SIZE + j] -= weight * h[share * SIZE + j]
                for j in range(SIZE):
                    h[j * SIZE + i] -= weight * h[j * SIZE + share]
        g[share] *= sign
        for j in range(SIZE):
            h[share * SIZE + j] *= sign
            h[j * SIZE + share] *= sign

    fall = bounded_step(g, h, below, above, estimated, wanted, step)

    change = -(step[ALPHA] + step[BETA] + step[DOWN])  # in the share that was left out
    longest = spread(0.0)
    for share in range(ALPHA, SIZE):
        step[share] = where(swapped[share] > 0.0, change, step[share])
        longest = maximum(longest, absolute(step[share]))
    length = minimum(LONGEST_STEP / longest, 1.0)
    length = where(change < 0.0, minimum(length, maximum(slack, largest) / -change), length)
    for i in range(SIZE):
        step[i] *= length
    return fall


_garch_deviance, _garch_derivatives = likelihood("garch")
_gjr_deviance, _gjr_derivatives = likelihood("gjr")
_minimize_garch = minimizer("garch", _garch_deviance, _garch_derivatives, _newton_step)
_minimize_gjr = minimizer("gjr", _gjr_deviance, _gjr_derivatives, _newton_step)


def search_garch(returns, starts, count, constant, lags, scratch, alpha, beta, scoring, summary):
    """Search from this alpha and beta in each window, and summarize what is found."""
    theta, estimated = registers(SIZE), registers(SIZE)
    for first in range(0, len(starts), WIDTH):
        window = read_window(returns, starts, first, count, count, constant, lags, scratch)
        start_search(window, constant, lags, alpha, beta, theta, estimated)
        theta[OMEGA], estimated[DOWN] = spread(1.0 - alpha - beta), spread(0.0)
        value = _minimize_garch(window, theta, estimated, scoring, MOST_STEPS, TOLERANCE)
        theta[ALPHA] = theta[DOWN] = 0.5 * theta[ALPHA]  # as GJR, so that one filter serves both
        summarize(window, theta, value, summary, first)


def search_gjr(returns, starts, count, constant, lags, scratch, alpha, beta, scoring, summary):
    """Do as `search_garch` does, with alpha shared equally between rises and falls."""
    theta, estimated = registers(SIZE), registers(SIZE)
    for first in range(0, len(starts), WIDTH):
        window = read_window(returns, starts, first, count, count, constant, lags, scratch)
        start_search(window, constant, lags, 0.5 * alpha, beta, theta, estimated)
        theta[OMEGA], theta[DOWN] = spread(1.0 - alpha - beta), theta[ALPHA]
        value = _minimize_gjr(window, theta, estimated, scoring, MOST_STEPS, TOLERANCE)
        summarize(window, theta, value, summary, first)


def filter_gjr(returns, starts, count, constant, lags, scratch, summary, mu, sigma, residuals):
    """Fill the last three arrays, in standardized units, from the parameters of each summary."""
    total, theta = residuals.shape[1], registers(SIZE)
    for first in range(0, len(starts), WIDTH):
        window = read_window(returns, starts, first, count, total, constant, lags, scratch)
        for i in range(SIZE):
            theta[i] = read(summary, first, i)
        y, precision, const, phi = window.y, window.weights, theta[CONST], theta[PHI]
        _gjr_deviance(window, theta, total, window.backcast)
        for t in range(total):
            write(residuals, first, t, (y[t + 1] - const - phi * y[t]) * sqrt(precision[t]))
        # arch forecasts from a new backcast, that of the fitted shocks. Its effect fades by BETA
        # a day, and lasts through the window only where BETA is close to one.
        _gjr_deviance(window, theta, total, backcast(y, count, const, phi))
        for t in range(count, total + 1):
            write(mu, first, t - count, const + phi * y[t])
            write(sigma, first, t - count, sqrt(1.0 / precision[t]))

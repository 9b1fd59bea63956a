"""Fit AR(1)-EGARCH(1,1) by arch's Gaussian likelihood, within the bounds that `Egarch` gives.

With v the log variance, the deviance is sum(v + z^2):

    z[t]     = (y[t + 1] - CONST - PHI y[t]) exp(-v[t] / 2)
    v[0]     = OMEGA + BETA log(backcast)
    v[t + 1] = OMEGA + ALPHA (|z[t]| - sqrt(2 / pi)) + GAMMA z[t] + BETA v[t]
"""

# mypy: allow-untyped-defs, allow-untyped-calls, allow-untyped-decorators

import math
from math import inf

from riskfixk.volatility.compiled.layout import (
    ALPHA,
    BETA,
    CONST,
    ENTRIES,
    GAMMA,
    MEAN_ABSOLUTE,
    OMEGA,
    PHI,
    SIZE,
)
from riskfixk.volatility.compiled.masks import where
from riskfixk.volatility.compiled.newton import (
    LONGEST_STEP,
    MOST_STEPS,
    TOLERANCE,
    bounded_step,
    minimizer,
)
from riskfixk.volatility.compiled.simd import (
    WIDTH,
    absolute,
    exp,
    inner,
    log,
    maximum,
    minimum,
    registers,
    spread,
)
from riskfixk.volatility.compiled.transfer import read, write
from riskfixk.volatility.compiled.window import read_window, start_search, summarize

# The filter can run away on days that it was not fitted to. This keeps its numbers finite.
_MOST_LOG_VARIANCE = math.log(1e12)

# Through |z| the deviance has a kink wherever a shock is zero, and its minimum often lies on one.
# Newton's method cannot settle there. So the mean is fixed after a rough search, and an exact one
# follows for the other parameters, in which the deviance is smooth.
_ROUGH_TOLERANCE = 0.01
_MOST_ROUGH_STEPS = 30

_MOST_OMEGA = math.log(1e4)  # arch's, either way, for least-squares residuals of variance one


@inner
def deviance(window, theta, count, backcast):
    """Return the deviance of ``count`` observations, and leave 1 / sigma in the weights."""
    y, const, phi = window.y, theta[CONST], theta[PHI]
    alpha, beta, gamma = theta[ALPHA], theta[BETA], theta[GAMMA]
    intercept = theta[OMEGA] - alpha * MEAN_ABSOLUTE
    v = theta[OMEGA] + beta * log(backcast)
    total = spread(0.0)
    for t in range(count):
        e, w = y[t + 1] - const - phi * y[t], exp(-0.5 * v)
        window.weights[t] = w
        total += v + (e * w) * (e * w)
        v = (alpha * absolute(e) + gamma * e) * w + (intercept + beta * v)
        v = minimum(maximum(v, -_MOST_LOG_VARIANCE), _MOST_LOG_VARIANCE)
    window.weights[count] = exp(-0.5 * v)
    return total


@inner
def derivatives(window, theta, exact, gradient, hessian):
    """Fill in the derivatives, just after `deviance` was called at the same theta.

    Unless ``exact``, the Hessian is the expected one.
    """
    y, weights, adjoint = window.y, window.weights, window.adjoint
    const, phi = theta[CONST], theta[PHI]
    alpha, beta, gamma = theta[ALPHA], theta[BETA], theta[GAMMA]
    observed = 1.0 if exact else 0.0  # weighs the terms whose expectation is zero

    # adjoint[t] is the total derivative of the deviance by v[t + 1]. With it the Hessian needs no
    # recursion for the second derivatives of v.
    later = spread(0.0)
    for t in range(window.count - 1, -1, -1):
        adjoint[t] = observed * later
        z = (y[t + 1] - const - phi * y[t]) * weights[t]
        later = (beta - 0.5 * (alpha * absolute(z) + gamma * z)) * later + (1.0 - z * z)

    g, h = registers(SIZE), registers(ENTRIES)
    dv, mixed = registers(SIZE), registers(SIZE)
    dv[OMEGA], dv[BETA] = spread(1.0), log(window.backcast)
    v = theta[OMEGA] + beta * dv[BETA]
    for t in range(window.count):
        lag, w, later = y[t], weights[t], adjoint[t]
        z = (y[t + 1] - const - phi * lag) * w
        sign = where(z < 0.0, -1.0, 1.0)
        size, slope = sign * z, alpha * sign + gamma

        # Terms that pass through v[t]. mixed[i] is the derivative by v[t] and parameter i.
        by_v = 1.0 - z * z
        by_v_twice = 1.0 - observed * by_v + 0.25 * later * slope * z
        mixed[CONST] = w * (2.0 * observed * z + 0.5 * later * slope)
        mixed[PHI], mixed[BETA] = mixed[CONST] * lag, later
        mixed[ALPHA], mixed[GAMMA] = -0.5 * later * size, -0.5 * later * z
        for i in range(SIZE):
            g[i] += by_v * dv[i]
            weight = by_v_twice * dv[i] + mixed[i]
            for j in range(SIZE):
                if j <= i:
                    h[i * SIZE + j] += weight * dv[j]
                    h[i * SIZE + j] += mixed[j] * dv[i]

        # Terms that pass through the shock alone.
        by_e, by_e_twice = 2.0 * z * w, 2.0 * w * w
        g[CONST] -= by_e
        g[PHI] -= by_e * lag
        h[CONST * SIZE + CONST] += by_e_twice
        h[PHI * SIZE + CONST] += by_e_twice * lag
        h[PHI * SIZE + PHI] += by_e_twice * lag * lag
        h[ALPHA * SIZE + CONST] -= later * w * sign
        h[ALPHA * SIZE + PHI] -= later * w * sign * lag
        h[GAMMA * SIZE + CONST] -= later * w
        h[GAMMA * SIZE + PHI] -= later * w * lag

        memory = beta - 0.5 * slope * z
        dv[CONST] = memory * dv[CONST] - slope * w
        dv[PHI] = memory * dv[PHI] - slope * w * lag
        dv[OMEGA] = memory * dv[OMEGA] + 1.0
        dv[ALPHA] = memory * dv[ALPHA] + (size - MEAN_ABSOLUTE)
        dv[GAMMA] = memory * dv[GAMMA] + z
        dv[BETA] = memory * dv[BETA] + v
        v = theta[OMEGA] - alpha * MEAN_ABSOLUTE + slope * z + beta * v

    for i in range(SIZE):
        gradient[i] = g[i]
        for j in range(SIZE):
            hessian[i * SIZE + j] = h[max(i, j) * SIZE + min(i, j)]


@inner
def _newton_step(theta, g, h, estimated, wanted, step):
    """Write a feasible step, and return the first-order fall in deviance."""
    below, above = registers(SIZE), registers(SIZE)
    for i in range(SIZE):
        below[i], above[i] = spread(-inf), spread(inf)
    below[OMEGA], above[OMEGA] = -_MOST_OMEGA - theta[OMEGA], _MOST_OMEGA - theta[OMEGA]
    below[ALPHA] = -theta[ALPHA]
    below[BETA], above[BETA] = -theta[BETA], 1.0 - theta[BETA]
    fall = bounded_step(g, h, below, above, estimated, wanted, step)
    longest = spread(0.0)
    for i in range(ALPHA, SIZE):
        longest = maximum(longest, absolute(step[i]))
    for i in range(SIZE):
        step[i] *= minimum(LONGEST_STEP / longest, 1.0)
    return fall


_minimize = minimizer("egarch", deviance, derivatives, _newton_step)


def search_egarch(returns, starts, count, constant, lags, scratch, alpha, beta, scoring, summary):
    """Search from this alpha and beta in each window, and summarize what is found."""
    theta, estimated = registers(SIZE), registers(SIZE)
    for first in range(0, len(starts), WIDTH):
        window = read_window(returns, starts, first, count, count, constant, lags, scratch)
        start_search(window, constant, lags, alpha, beta, theta, estimated)
        _minimize(window, theta, estimated, scoring, _MOST_ROUGH_STEPS, _ROUGH_TOLERANCE)
        estimated[CONST] = estimated[PHI] = spread(0.0)
        value = _minimize(window, theta, estimated, 0, MOST_STEPS, TOLERANCE)
        summarize(window, theta, value, summary, first)


def filter_egarch(returns, starts, count, constant, lags, scratch, summary, mu, sigma, residuals):
    """Fill the last three arrays, in standardized units, from the parameters of each summary.

    Unlike arch, it forecasts from the pass that was fitted: a new start need not fade here.
    """
    total, theta = residuals.shape[1], registers(SIZE)
    for first in range(0, len(starts), WIDTH):
        window = read_window(returns, starts, first, count, total, constant, lags, scratch)
        for i in range(SIZE):
            theta[i] = read(summary, first, i)
        y, weights, const, phi = window.y, window.weights, theta[CONST], theta[PHI]
        deviance(window, theta, total, window.backcast)
        for t in range(total):
            write(residuals, first, t, (y[t + 1] - const - phi * y[t]) * weights[t])
        for t in range(count, total + 1):
            write(mu, first, t - count, const + phi * y[t])
            write(sigma, first, t - count, 1.0 / weights[t])

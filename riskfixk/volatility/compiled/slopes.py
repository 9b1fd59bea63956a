"""How the forecasts of a fitted GARCH, GJR or EGARCH move with its parameters.

The parameters are arch's, in the unit of the returns. See sensitivity.py for the use.
"""

# mypy: allow-untyped-defs, allow-untyped-calls, allow-untyped-decorators

from riskfixk.volatility.compiled.layout import (
    ALPHA,
    BETA,
    CONST,
    ENTRIES,
    GAMMA,
    MEAN_ABSOLUTE,
    OMEGA,
    PHI,
    RETURNS,
    SIZE,
)
from riskfixk.volatility.compiled.masks import where
from riskfixk.volatility.compiled.simd import WIDTH, absolute, exp, log, registers, spread, sqrt
from riskfixk.volatility.compiled.transfer import column_of, read, read_returns, write
from riskfixk.volatility.compiled.window import backcast


def measure_slopes(
    returns, starts, count, lags, exponential, parameters, scratch, products, sums, latest
):
    """Fill in the fields of `Sensitivity`, with each window's flattened to one row."""
    total = count + latest.shape[1] // SIZE - 1
    y = column_of(scratch, RETURNS)
    for first in range(0, len(starts), WIDTH):
        y[0] = spread(0.0)
        for day in range(total + lags):
            y[day + 1 - lags] = read_returns(returns, starts, first, day)
        const, phi = read(parameters, first, CONST), read(parameters, first, PHI)
        omega, alpha = read(parameters, first, OMEGA), read(parameters, first, ALPHA)
        beta, gamma = read(parameters, first, BETA), read(parameters, first, GAMMA)

        # v is the variance, or its logarithm if exponential. dv holds its derivatives.
        dv, slopes = registers(SIZE), registers(SIZE)
        summed, crossed = registers(SIZE), registers(ENTRIES)
        start = backcast(y, count, const, phi)
        dv[OMEGA] = spread(1.0)
        if exponential:
            # Beta's slope is measured from here, so that it does not depend on the unit.
            origin = log(start)
            v = omega + beta * origin
        else:
            origin = spread(0.0)
            v = omega + (alpha + beta + 0.5 * gamma) * start
            dv[ALPHA], dv[BETA], dv[GAMMA] = start, start, 0.5 * start

        for t in range(total + 1):
            w = exp(-0.5 * v) if exponential else 1.0 / sqrt(v)
            to_log_sigma = spread(0.5) if exponential else 0.5 * w * w
            slopes[CONST], slopes[PHI] = w, y[t] * w
            for i in range(OMEGA, SIZE):
                slopes[i] = to_log_sigma * dv[i]
            if t < count:
                for i in range(SIZE):
                    summed[i] += slopes[i]
                    for j in range(SIZE):
                        if j <= i and (i < OMEGA or j >= OMEGA):
                            crossed[i * SIZE + j] += slopes[i] * slopes[j]
            else:
                for i in range(SIZE):
                    write(latest, first, (t - count) * SIZE + i, slopes[i])
                if t == total:
                    break

            e = y[t + 1] - const - phi * y[t]
            if exponential:
                by_alpha, by_gamma = absolute(e * w) - MEAN_ABSOLUTE, e * w
                memory = beta - 0.5 * (alpha * absolute(e * w) + gamma * e * w)
            else:
                by_alpha, by_gamma, memory = e * e, where(e < 0.0, e * e, 0.0), beta
            dv[OMEGA] = memory * dv[OMEGA] + 1.0
            dv[ALPHA] = memory * dv[ALPHA] + by_alpha
            dv[GAMMA] = memory * dv[GAMMA] + by_gamma
            dv[BETA] = memory * dv[BETA] + (v - origin)
            v = beta * v + (omega + alpha * by_alpha + gamma * by_gamma)

        for i in range(SIZE):
            write(sums, first, i, summed[i])
            for j in range(SIZE):
                write(products, first, i * SIZE + j, crossed[max(i, j) * SIZE + min(i, j)])

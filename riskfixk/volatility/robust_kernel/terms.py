"""From a window of returns in each lane to the terms of its variance. See models/robust.py.

Only the first ``n`` days, which are fitted, decide the center, the unit and the earnings pattern.
"""

# mypy: allow-untyped-defs, allow-untyped-calls, allow-untyped-decorators

from math import inf

import numpy as np

from riskfixk.volatility.compiled.masks import any_lane, where
from riskfixk.volatility.compiled.simd import (
    WIDTH,
    absolute,
    inlined,
    inner,
    maximum,
    minimum,
    spread,
    sqrt,
)
from riskfixk.volatility.compiled.transfer import read, write
from riskfixk.volatility.robust_kernel.layout import (
    AVERAGES,
    EARNINGS,
    FIRST_EARNINGS,
    LEVEL,
    QUARTER,
    SLOW,
    TERMS,
)

# Means leave out what lies beyond this many mean deviations, so that no crash or bad price sets
# the unit. Each round cuts the pull of an outlier by a factor of about n / 20.
_CLIP = 10.0
_CLIPPING_ROUNDS = 4

# A window's mean is mostly noise, and taking it out would hide a real trend. So it is taken out
# in proportion to its significance: by half when (mean / its standard error)^2 is about 20.
_DRIFT_EVIDENCE = 34.0

# With fewer ranges than this, their proportion to the returns is too uncertain to use.
_FEWEST_RANGES = 20.0

# The range misses a gap at the open, so a day's size is at least this share of its return.
_LEAST_SHARE_OF_RETURN = 0.65

# A size this many times both the recent ones and the return may be a misprinted high or low. After
# this many days it has little effect left.
_LONE, _LONE_DAYS = 4.0, 20

# The weight of the newest day in each average: half-lives of about 0.6, 6, 46 and 86 days.
_FAST_RATE, _MEDIUM_RATE, _SLOW_RATE, _TREND_RATE = 0.7, 0.11, 0.015, 0.008

# Size less return is twice the falls. With a little of the slow size in the first and a little
# more of the second, a rally also lowers the term, as it lowers the volatility of an index.
_SLOW_SHARE, _LEVERAGE = 0.15, 1.15

# Beyond this many times the recent size, a move counts as its square root: a jump says less
# about the coming days than its size suggests, and a broken peg must still be felt at once.
_JUMP = 6.0

# A surprise is a return over the mean size of the days on both sides of it. Only the part between
# these two counts: smaller moves are ordinary, and no one jump may dominate.
_ORDINARY, _EXTREME = 2.4, 8.5
_NEARBY_RATE = 0.06

# Reports are 13 weeks apart, which is 62.86 trading days in the United States. Four years either
# way are used, and each further quarter counts for less.
_QUARTERS = np.array([q for q in range(-16, 17) if q])
_LAGS = np.rint(62.86 * _QUARTERS).astype(np.int64)
_WEIGHTS = 0.91 ** (np.abs(_QUARTERS) - 1.0)
_SUMMED_WEIGHTS = np.append(0.0, _WEIGHTS.cumsum())

# From one quarter to the next a report can move by some days. From year to year it seldom does,
# so the day one year away gets a second, sharper weight.
_BROAD = np.array([1.0, 3.0, 5.0, 7.0, 9.0, 7.0, 5.0, 3.0, 1.0]) / 41
_SHARP = np.array([1.0, 4.0, 1.0]) / 6
_YEAR, _YEAR_WEIGHT = 251, 0.8

# A window with fewer than three other quarters is weak evidence, and its pattern is scaled down.
_LEAST_WEIGHT = 2.5


@inner
def standardize(x, ranges, traded, n, total, constant):
    """Center and scale the returns ``x`` in place, and return the center and the unit.

    ``traded`` becomes 0 on days with no return and no range, and 1 on the others. A halt or a
    stale price says nothing about volatility.
    """
    for t in range(total):
        traded[t] = where(absolute(x[t]) + ranges[t] > 0.0, 1.0, 0.0)
    mean, unit = spread(0.0), spread(inf)
    for _ in range(_CLIPPING_ROUNDS):
        limit = _CLIP * unit
        returns = deviations = days = spread(0.0)
        if constant:
            for t in range(n):
                returns += maximum(minimum(x[t], mean + limit), mean - limit)
            mean = returns / float(n)
        for t in range(n):
            deviations += traded[t] * minimum(absolute(x[t] - mean), limit)
            days += traded[t]
        unit = deviations / days

    evidence = float(n) * (mean / unit) * (mean / unit)
    center, per_unit = mean * (evidence / (evidence + _DRIFT_EVIDENCE)), 1.0 / unit
    for t in range(total):
        x[t] = (x[t] - center) * per_unit
    return center, unit


@inner
def measure_sizes(x, sizes, n, total):
    """Turn the ranges in ``sizes`` to the scale of |x|, and put |x| where the range is zero."""
    days = moves = factor = spread(0.0)
    for t in range(n):
        days += where(sizes[t] > 0.0, 1.0, 0.0)
        moves += where(sizes[t] > 0.0, minimum(absolute(x[t]), _CLIP), 0.0)
    if any_lane(days >= _FEWEST_RANGES):
        mean_range = spread(inf)
        for _ in range(_CLIPPING_ROUNDS):
            ranges = spread(0.0)
            for t in range(n):
                ranges += minimum(sizes[t], _CLIP * mean_range)
            mean_range = ranges / days
        factor = where(days < _FEWEST_RANGES, 0.0, moves / (days * mean_range))
    for t in range(total):
        move = absolute(x[t])
        # A range far beyond both the usual range and the day's return is a bad high or low.
        width = minimum(factor * sizes[t], _CLIP * maximum(move, 1.0))
        sizes[t] = where(width > 0.0, maximum(width, _LEAST_SHARE_OF_RETURN * move), move)


@inlined
def advance(averages, x, size, traded):
    """Return the averages after a day with this return and size."""
    fast, medium, slow, medium_return, trend = averages
    limit = _JUMP * maximum(medium, slow)
    if any_lane(size > limit):  # seldom, and the next day would wait for the square root
        damping = sqrt(minimum(limit / size, 1.0))
        x, size = damping * x, damping * size
    return (
        fast + traded * _FAST_RATE * (size - fast),
        medium + traded * _MEDIUM_RATE * (size - medium),
        slow + traded * _SLOW_RATE * (size - slow),
        medium_return + traded * _MEDIUM_RATE * (x - medium_return),
        trend + traded * _TREND_RATE * (x - trend),
    )


@inlined
def moving_terms(averages):
    """Return the terms SLOW, FAST, DOWN, UP and TREND."""
    fast, medium, slow, medium_return, trend = averages
    size, drift = medium + _SLOW_SHARE * (slow - medium), _LEVERAGE * medium_return
    falls, rises = maximum(size - drift, 0.0), maximum(size + drift, 0.0)
    return slow * slow, fast * fast, falls * falls, rises * rises, trend * trend


@inner
def opening_size(sizes, traded, n):
    """Return the size before the window: a mean that favours the first days."""
    total, weights, weight = spread(0.0), spread(0.0), spread(1.0)
    for t in range(n):
        counted = weight * traded[t]
        weights += counted
        total += counted * minimum(sizes[t], _JUMP)
        weight -= _SLOW_RATE * counted
    return total / weights


@inner
def fill_terms(x, sizes, traded, n, total, opening, earnings, terms, later):
    """Set terms[t * TERMS + i] to term i of day t.

    From day n on, ``later`` gets the averages, and then what the moving terms would be if no recent
    range stood alone: far beyond both its day's return and the sizes before it.
    """
    averages = without = (opening, opening, opening, spread(0.0), spread(0.0))
    for t in range(total + 1):
        moving = moving_terms(averages)
        terms[t * TERMS + LEVEL], terms[t * TERMS + EARNINGS] = spread(1.0), earnings[t]
        for i in range(AVERAGES):
            terms[t * TERMS + SLOW + i] = moving[i]
        if t >= n:
            moving = moving_terms(without)
            for i in range(AVERAGES):
                later[2 * (t - n) * AVERAGES + i] = averages[i]
                later[(2 * (t - n) + 1) * AVERAGES + i] = moving[i]
        if t == total:
            break
        averages = advance(averages, x[t], sizes[t], traded[t])
        if t < n - _LONE_DAYS:
            without = averages
        else:
            expected = maximum(maximum(without[0], without[1]), absolute(x[t]))
            size = where(sizes[t] > _LONE * expected, expected, sizes[t])
            without = advance(without, x[t], size, traded[t])


@inner
def find_surprises(x, sizes, traded, n, opening, surprises):
    """Fill the first ``n`` of ``surprises``."""
    nearby = opening
    for t in range(n):
        surprises[t] = nearby
        nearby += traded[t] * _NEARBY_RATE * (sizes[t] - nearby)
    nearby = surprises[n - 1]
    for t in range(n - 1, -1, -1):
        ratio = 2.0 * absolute(x[t]) / (surprises[t] + nearby)
        surprises[t] = maximum(minimum(ratio, _EXTREME) - _ORDINARY, 0.0)
        nearby += traded[t] * _NEARBY_RATE * (sizes[t] - nearby)


@inner
def guess_earnings(surprises, n, days, smoothed, earnings):
    """Fill ``earnings`` with each day's expected surprise, squared.

    Companies report on nearly the same days each year, so a jump is expected where the window has
    jumps a whole number of quarters away. A day inside the window looks both ways but never at
    itself, so its residual is as hard to predict as tomorrow's.
    """
    for t in range(n):
        smoothed[t] = _around(surprises, n, t, _BROAD)
    first = stop = len(_LAGS)  # the lags between these two fall inside the window
    for t in range(days):
        while first and t + _LAGS[first - 1] >= 0:
            first -= 1
        while stop and t + _LAGS[stop - 1] >= n:
            stop -= 1
        total, weight = spread(0.0), _SUMMED_WEIGHTS[stop] - _SUMMED_WEIGHTS[first]
        for i in range(np.uint64(first), np.uint64(stop)):  # unsigned, so with no test for -1
            total += _WEIGHTS[i] * smoothed[t + _LAGS[i]]
        for other in (t - _YEAR, t + _YEAR):
            if 0 <= other < n:
                total += _YEAR_WEIGHT * _around(surprises, n, other, _SHARP)
                weight += _YEAR_WEIGHT
        expected = total * (1.0 / max(weight, _LEAST_WEIGHT))
        earnings[t] = expected * expected


@inlined
def _around(surprises, n, day, weights):
    total, first = spread(0.0), day - len(weights) // 2
    is_inside = first >= 0 and first + len(weights) <= n
    for i in range(len(weights)):
        if is_inside or 0 <= first + i < n:
            total += weights[i] * surprises[first + i]
    return total


def scale_shocks(weights, state, size_per_sigma, size_per_move, feedback, shocks):
    """Multiply each of the (paths, days) ``shocks`` by its path's sigma, in place.

    A day's size is taken to be linear in sigma and in the absolute move, and the averages of
    returns get the share ``feedback`` of the move.
    """
    fast, medium, slow, medium_return, trend = state[:AVERAGES]
    start = spread(fast), spread(medium), spread(slow), spread(medium_return), spread(trend)
    for first in range(0, len(shocks), WIDTH):
        averages = start
        for day in range(shocks.shape[1]):
            earnings = weights[EARNINGS] * state[FIRST_EARNINGS + day % QUARTER]
            variance, moving = spread(weights[LEVEL] + earnings), moving_terms(averages)
            for i in range(AVERAGES):
                variance += weights[SLOW + i] * moving[i]
            sigma = sqrt(variance)
            move = sigma * read(shocks, first, day)
            write(shocks, first, day, move)
            size = size_per_sigma * sigma + size_per_move * absolute(move)
            averages = advance(averages, feedback * move, size, 1.0)

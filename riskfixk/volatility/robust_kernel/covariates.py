"""What announced events and implied volatility say of each day, for a window in each lane."""

# mypy: allow-untyped-defs, allow-untyped-calls, allow-untyped-decorators

from math import inf, nan

from riskfixk.volatility.compiled.masks import any_lane, where
from riskfixk.volatility.compiled.simd import (
    absolute,
    exp,
    inlined,
    inner,
    log,
    maximum,
    minimum,
    registers,
    spread,
    sqrt,
)
from riskfixk.volatility.robust_kernel.layout import (
    CERTAIN_MOVE,
    DAY_OF_EVENT,
    SIGNALS,
    SIGNALS_OF_EACH,
)

_KINDS = CERTAIN_MOVE + 1
_LARGEST_ORDINARY = 6.0
_LARGEST_MOVE = 15.0
_LEAST_FACTOR = 1.02
_ERROR_OF_ONE = 0.8
_LARGEST_SIGNAL = 1.5


@inner
def size_events(x, sizes, traded, kinds, n, days, opening, factors, errors, tune):
    """Fill ``factors`` with what each day's event multiplies sigma by, and ``errors`` for its log.

    A kind of day gets the mean size of the window's others of its kind, so that an event inside the
    window is as hard to predict as a coming one.
    """
    totals, counts, usual = registers(_KINDS), registers(_KINDS), opening
    for t in range(n):
        is_event = kinds[t] > 0.0
        if any_lane(is_event):
            move = sizes[t] + tune[0] * (absolute(x[t]) - sizes[t])
            factors[t] = minimum(move / usual, tune[7])
            for kind in range(DAY_OF_EVENT, _KINDS):
                counted = where(_is(kinds[t], kind), traded[t], 0.0)
                totals[kind] += counted * factors[t]
                counts[kind] += counted
        ordinary = minimum(sizes[t], _LARGEST_ORDINARY * usual)
        usual += where(is_event, 0.0, traded[t]) * tune[1] * (ordinary - usual)

    for t in range(days):
        factor, error = spread(1.0), spread(0.0)
        if any_lane(kinds[t] > 0.0):
            own = traded[t] if t < n else spread(0.0)
            for kind in range(DAY_OF_EVENT, _KINDS):
                weight = tune[2] + counts[kind] - own
                others = totals[kind] - (own * factors[t] if t < n else spread(0.0))
                expected = tune[4] if kind == CERTAIN_MOVE else tune[3]
                mean = (tune[2] * expected + others) / weight
                mean = tune[5] * exp(tune[6] * log(mean))
                factor = where(_is(kinds[t], kind), maximum(mean, _LEAST_FACTOR), factor)
                error = where(_is(kinds[t], kind), _ERROR_OF_ONE / sqrt(weight), error)
        factors[t], errors[t] = factor, error


@inlined
def _is(kinds, kind):
    return absolute(kinds - float(kind)) < 0.5


@inner
def fill_signals(implied, first, past_sigma, n, total, signals, tune):
    """Set signals[t * SIGNALS + first + i] from the log ``implied`` at the closes before day t."""
    quick = slow = gaps = count = spread(0.0)
    for t in range(total + 1):
        at = t * SIGNALS + first
        latest = implied[t - 1] if t else spread(nan)
        known = latest > -inf
        is_first = known & (count < 0.5)
        quick, slow = where(is_first, latest, quick), where(is_first, latest, slow)
        quick = where(known, quick + tune[10] * (latest - quick), quick)
        slow = where(known, slow + tune[11] * (latest - slow), slow)
        signals[at], signals[at + 1] = latest - quick, latest - slow
        signals[at + 2] = latest - past_sigma[t]
        if t <= n:
            gaps += where(known, signals[at + 2], 0.0)
            count += where(known, 1.0, 0.0)
    usual_gap = gaps / count
    for t in range(total + 1):
        at = t * SIGNALS + first
        signals[at + 2] -= usual_gap
        for i in range(at, at + SIGNALS_OF_EACH):
            clipped = maximum(minimum(signals[i], _LARGEST_SIGNAL), -_LARGEST_SIGNAL)
            signals[i] = where(clipped > -inf, clipped, 0.0)

"""What announced events and implied volatility say of each day, for a window in each lane."""

# mypy: allow-untyped-defs, allow-untyped-calls, allow-untyped-decorators

from math import inf, nan

from riskfixk.volatility.compiled.masks import any_lane, where
from riskfixk.volatility.compiled.simd import (
    absolute,
    inlined,
    inner,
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

# A move is measured against the average absolute return of the ordinary days before it.
_USUAL_RATE, _LARGEST_ORDINARY, _LARGEST_MOVE = 0.06, 6.0, 15.0
# Each window is taken to hold this many typical reports besides its own events. Their moves have
# these sizes, on each of two possible days and on a certain one.
_TYPICAL_EVENTS, _TYPICAL_IF_UNTIMED, _TYPICAL_IF_CERTAIN = 1.5, 2.5, 3.5
# Events have heavier tails than other days, and more so beside the sharper filter from ranges.
_ALLOWANCE, _ALLOWANCE_WITH_RANGES = 1.10, 1.17
# A rise counts as far as the events show it when no move counts for more than this, since dates
# that mean nothing may still hit one jump. It counts by half where its square is _DOUBT times its
# variance.
_CLEAR_MOVE, _DOUBT = 3.0, 1.5
_LEAST_FACTOR = 1.02  # an announced day is never taken for a calm one
_ERROR_OF_ONE = 0.8  # the standard deviation of a move's size, over its mean

_IMPLIED_RATE = 0.02  # of the average against which implied volatility counts as news
_LARGEST_SIGNAL = 1.5  # in logs, so that no misprint decides a fit


@inner
def size_events(x, traded, kinds, n, days, opening, has_ranges, factors, errors):
    """Fill ``factors`` with what each day's event multiplies sigma by, and ``errors`` for its log.

    A kind of day gets the mean size of the window's others of its kind, so that an event inside the
    window is as hard to predict as a coming one.
    """
    totals, evidence, counts = registers(_KINDS), registers(_KINDS), registers(_KINDS)
    usual = opening
    for t in range(n):
        is_event, move = kinds[t] > 0.0, absolute(x[t])
        if any_lane(is_event):
            factors[t] = minimum(move / usual, _LARGEST_MOVE)
            for kind in range(DAY_OF_EVENT, _KINDS):
                counted = where(_is(kinds[t], kind), traded[t], 0.0)
                totals[kind] += counted * factors[t]
                evidence[kind] += counted * minimum(factors[t], _CLEAR_MOVE)
                counts[kind] += counted
        rate = where(is_event, 0.0, _USUAL_RATE * traded[t])
        usual += rate * (minimum(move, _LARGEST_ORDINARY * usual) - usual)

    allowance = _ALLOWANCE_WITH_RANGES if has_ranges else _ALLOWANCE
    for t in range(days):
        factor, error = spread(1.0), spread(0.0)
        if any_lane(kinds[t] > 0.0):
            own, move = (traded[t], factors[t]) if t < n else (spread(0.0), spread(0.0))
            total = clear = count = spread(0.0)
            for kind in range(DAY_OF_EVENT, _KINDS):
                typical = _TYPICAL_IF_CERTAIN if kind == CERTAIN_MOVE else _TYPICAL_IF_UNTIMED
                total = where(_is(kinds[t], kind), _TYPICAL_EVENTS * typical + totals[kind], total)
                clear = where(
                    _is(kinds[t], kind), _TYPICAL_EVENTS * _CLEAR_MOVE + evidence[kind], clear
                )
                count = where(_is(kinds[t], kind), _TYPICAL_EVENTS + counts[kind], count)
            error = where(kinds[t] > 0.0, _ERROR_OF_ONE / sqrt(count), 0.0)
            rise = allowance * (total - own * move) / (count - own) - 1.0
            shown = maximum((clear - own * minimum(move, _CLEAR_MOVE)) / (count - own) - 1.0, 0.0)
            rise *= shown * shown / (shown * shown + _DOUBT * error * error)
            factor = where(kinds[t] > 0.0, maximum(1.0 + rise, _LEAST_FACTOR), 1.0)
        factors[t], errors[t] = factor, error


@inlined
def _is(kinds, kind):
    return absolute(kinds - float(kind)) < 0.5


@inner
def fill_signals(implied, jump_weight, past_sigma, n, total, signals, first):
    """Set signals[t * SIGNALS + first] and the next from the closes before day t. All is in logs.

    The news is how far ``implied`` stands above its average, plus the size of its last change times
    ``jump_weight``. The gap is how far it stands above ``past_sigma``. Both are measured from their
    means in the window, so the unit and the usual risk premium drop out. Missing, they are zero.
    """
    previous = average = spread(nan)
    news = gaps = count = spread(0.0)
    for t in range(total + 1):
        at, latest = t * SIGNALS + first, implied[t - 1] if t else spread(nan)
        known, has_begun = latest > -inf, previous > -inf
        previous, average = where(has_begun, previous, latest), where(has_begun, average, latest)
        average = where(known, average + _IMPLIED_RATE * (latest - average), average)
        signals[at] = latest - average + jump_weight * absolute(latest - previous)
        signals[at + 1], previous = latest - past_sigma[t], where(known, latest, previous)
        if t <= n:
            news += where(known, signals[at], 0.0)
            gaps += where(known, signals[at + 1], 0.0)
            count += where(known, 1.0, 0.0)
    means = news / count, gaps / count
    for t in range(total + 1):
        for i in range(SIGNALS_OF_EACH):
            signal = signals[t * SIGNALS + first + i] - means[i]
            signal = maximum(minimum(signal, _LARGEST_SIGNAL), -_LARGEST_SIGNAL)
            signals[t * SIGNALS + first + i] = where(signal > -inf, signal, 0.0)

"""A measure of each window's risk that fits nothing, and that a few wild days cannot move.

It is historical simulation, scaled by a moving average of squared returns. Halted days are left
out, since their lack of movement says nothing about risk. Every forecast is held against it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from riskfixk._types import Bools, Floats, Ints

# This many returns at each end, or 1% if that is more, may be anything at all.
_UNTRUSTED = 4
_EXTREME = 4.0  # times the largest trusted return: about ten standard deviations
_OUTLANDISH = 12.0  # October 1987 was about eight

_RECENT_DAYS = 100
_DECAY = 0.92  # between RiskMetrics' 0.94 and the beta of a typical GARCH fit
_LONG_RUN_SHARE = 0.15  # of the variance, as in such a fit
# Recent returns are capped at a multiple of their own fourth largest, about 2.2 deviations.
_CAP = 1.25
_RECENT_EXTREME = 3.0  # times that cap
_UNDONE = 1.5  # times that cap, for a move and for its reversal
_CALMEST = 0.25  # of the window's largest trusted return: the cap takes no less for recent ones

_MASS = 10  # equal returns are a mass once they make one in this many

SHORTEST_HALT = 5  # holidays that a vendor has filled in last up to four days
ROUNDING = 1e-10
# A stale price may still accrue interest, or be rounded afresh each day. So returns count as equal
# if they differ by this share of the window's large changes from one day to the next.
_NEGLIGIBLE, _LARGE_QUANTILE = 1e-3, 0.9
# An illiquid asset has long runs of zeros in the ordinary course of things. A run is a halt only
# if a window that is idle as often would hold one this rarely.
_CHANCE = 0.01
_FEWEST_TRADED = 5

_ROWS_AT_ONCE = 64  # so that the sorted windows stay in the processor's cache


@dataclass(frozen=True)
class Benchmark:
    """One row for each window. Volatilities are in the unit of the returns."""

    n: Ints
    median: Floats
    losses: Floats  # beyond the median, largest first: the worst quarter of the window
    long_run: Floats  # volatility of the window, with its extremes pulled in
    calm: Floats  # volatility now, with extreme moves capped and undone ones left out
    shaken: Floats  # and with extreme moves taken at face value
    before: Floats  # the same, a day earlier
    last: Floats  # the latest return less the median
    extreme: Bools  # the window holds a move far beyond all its others
    outlandish: Bools  # or one so far beyond them that it would decide a fit on its own
    undone: Bools  # a recent large move was reversed the next day, as a bad price is
    halted_share: Floats

    def rank_of(self, probability: float) -> Ints:
        """Return the rank, from 1, of the trusted loss that is nearest to being this rare."""
        rank = np.maximum(np.rint(self.n * probability).astype(np.int64), _UNTRUSTED)
        trusted: Ints = np.minimum(rank, self.n // 4)
        return trusted

    def loss_at(self, rank: Ints) -> Floats:
        """Return how far the loss of this rank lies beyond the median."""
        return self.losses[np.arange(len(rank)), rank - 1]

    def tied_within(self, k: Ints) -> Bools:
        """Tell where the k-th largest loss is one of a mass of equal returns."""
        last = self.n // 4
        rank = np.minimum(k, last - self.n // _MASS)
        tied: Bools = self.loss_at(rank) == self.loss_at(rank + self.n // _MASS)
        return tied


@dataclass(frozen=True)
class Lookback:
    """The returns before each of some days: ``sizes`` of them, and never fewer than ``window``."""

    returns: Floats
    starts: Ints
    sizes: Ints
    window: int
    scheduled: Sequence[Floats] | None = None  # the factors on each row's days, as in `Fits`

    def of(self, row: int) -> Floats:
        return self.returns[self.starts[row] : self.starts[row] + self.sizes[row]]


def measure(lookback: Lookback) -> Benchmark:
    """Return the benchmark of each day's returns."""
    returns, n, count = lookback.returns, lookback.sizes, len(lookback.sizes)
    stops, days = lookback.starts + n, min(lookback.window, _RECENT_DAYS)
    recent = sliding_window_view(returns, days)[stops - days]
    halted_share, traded = np.zeros(count), {}
    for row, halted in find_halts(returns, lookback.starts, stops).items():
        halted_share[row], traded[row] = halted.mean(), lookback.of(row)[~halted]
        recent[row] = np.resize(traded[row][::-1], days)[::-1]

    median, variance, trusted, largest = np.empty((4, count))
    losses = np.zeros((count, n.max() // 4))
    for rows, ordered in _sorted_windows(lookback, traded):
        size = ordered.shape[1]
        median[rows] = ordered[:, size // 2]
        ordered -= median[rows, None]
        losses[rows, : size // 4] = -ordered[:, : size // 4]
        variance[rows], trusted[rows], largest[rows] = _spread(ordered)
    variance = np.where(variance > 0, variance, largest**2 / n)  # hardly a return differs

    recent -= median[:, None]
    squares = recent**2
    ranked = np.sort(squares, axis=1)
    cap = _CAP**2 * np.maximum(ranked[:, -_UNTRUSTED], (_CALMEST * trusted) ** 2)
    calm = np.minimum(squares, cap[:, None])
    large = squares > _UNDONE**2 * cap[:, None]
    undone, day = np.nonzero(large[:, 1:] & large[:, :-1] & (recent[:, 1:] * recent[:, :-1] < 0))
    calm[undone, day] = calm[undone, day + 1] = ranked[undone, days // 2]
    return Benchmark(
        n=n,
        median=median,
        losses=losses,
        long_run=np.sqrt(variance),
        calm=_moving_volatility(calm, variance),
        shaken=_moving_volatility(squares, variance),
        before=_moving_volatility(squares[:, :-1], variance),
        last=recent[:, -1],
        extreme=(largest > _EXTREME * trusted) | (ranked[:, -1] > _RECENT_EXTREME**2 * cap),
        outlandish=largest > _OUTLANDISH * trusted,
        undone=np.bincount(undone, minlength=count) > 0,
        halted_share=halted_share,
    )


def pulled_in(values: Floats, losses_too: bool) -> Floats:
    """Return the values with extreme gains, and losses if asked, cut back to the limit."""
    ordered = np.sort(values)
    median = ordered[len(values) // 2]
    _, (trusted,), _ = _spread(ordered[None] - median)
    if trusted == 0:  # hardly a value differs, so those that do are all that is known
        return values
    reach = _EXTREME * trusted
    clipped: Floats = values.clip(median - reach if losses_too else None, median + reach)
    return clipped


def _spread(ordered: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the variance with the extremes pulled in, the largest trusted move and the largest."""
    n = ordered.shape[1]
    untrusted = min(max(_UNTRUSTED, n // 100), n // 4)
    inner = ordered[:, untrusted:-untrusted]
    low, high = ordered[:, untrusted - 1], ordered[:, -untrusted]
    variance = (np.einsum("ij,ij->i", inner, inner) + untrusted * (low**2 + high**2)) / n
    return variance, np.maximum(-low, high), np.maximum(-ordered[:, 0], ordered[:, -1])


def _sorted_windows(
    lookback: Lookback, traded: dict[int, Floats]
) -> Iterator[tuple[slice, Floats]]:
    """Yield windows of one size, sorted. Those in ``traded`` are made up from these days alone."""
    count = len(lookback.sizes)
    for first in range(0, count, _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        sizes = lookback.sizes[rows]
        values = _sorted_end_to_end(lookback.returns, lookback.starts[rows], sizes)
        each = [values] if sizes.min() == sizes.max() else np.split(values, sizes.cumsum()[:-1])
        for start, part in enumerate(each, start=first):  # all the rows at once, or one by one
            ordered = part.reshape(-1, lookback.sizes[start])
            stop = start + len(ordered)
            for row in traded.keys() & range(start, stop):
                ordered[row - start] = evenly_spaced(traded[row], ordered.shape[1])
            yield slice(start, stop), ordered


def _sorted_end_to_end(returns: Floats, starts: Ints, sizes: Ints) -> Floats:
    first, stop = starts.min(), (starts + sizes).max()
    if len(starts) == 1 or stop - first > 2 * sizes.max():
        if sizes.min() == sizes.max():
            copies: Floats = sliding_window_view(returns, sizes[0])[starts]
            copies.sort(axis=1)
            return copies.ravel()
        windows = zip(starts.tolist(), sizes.tolist(), strict=True)
        return np.concatenate([np.sort(returns[start : start + n]) for start, n in windows])
    # Windows that overlap share one sort, and each then picks its own days out of it.
    order = np.argsort(returns[first:stop])
    # In unsigned numbers, a day before a window's start wraps around to far beyond its end.
    unsigned = np.min_scalar_type(stop - first)
    place = order.astype(unsigned) - (starts - first).astype(unsigned)[:, None]
    own = place < sizes.astype(unsigned)[:, None]
    picked: Floats = np.broadcast_to(returns[first:stop][order], own.shape)[own]
    return picked


def _moving_volatility(squares: Floats, long_run_variance: Floats) -> Floats:
    weights = _DECAY ** np.arange(squares.shape[1])[::-1]
    moving = np.einsum("ij,j->i", squares, weights / weights.sum())
    volatility: Floats = np.sqrt(
        _LONG_RUN_SHARE * long_run_variance + (1 - _LONG_RUN_SHARE) * moving
    )
    return volatility


def is_constant(returns: Floats, starts: Ints, n: int) -> Bools:
    """Tell which windows never move by more than rounding."""
    low, high = extremes(returns, starts, n)
    constant: Bools = high - low <= ROUNDING * np.abs(high)
    return constant


def extremes(returns: Floats, starts: Ints, n: int) -> tuple[Floats, Floats]:
    """Return the lowest and the highest return of each window."""
    stops = starts + n
    return _reduce(np.minimum, returns, starts, stops), _reduce(np.maximum, returns, starts, stops)


def find_halts(returns: Floats, starts: Ints, stops: Ints) -> dict[int, Bools]:
    """Return, for each window that holds a halt, which of its days are halted."""
    found = {}
    for row in _with_quiet_runs(returns, starts, stops):
        halted = halted_days(returns[starts[row] : stops[row]])
        if halted.any() and np.count_nonzero(~halted) >= _FEWEST_TRADED:
            found[int(row)] = halted
    return found


def evenly_spaced(values: Floats, count: int) -> Floats:
    """Return ``count`` ascending quantiles of the values, to fill the places of halted days."""
    ranks = (np.arange(count) + 0.5) * len(values) / count - 0.5
    return np.interp(ranks, np.arange(len(values)), np.sort(values))


def _with_quiet_runs(returns: Floats, starts: Ints, stops: Ints) -> Ints:
    """Return the few windows that are worth a closer look."""
    changes, needed = np.diff(returns), SHORTEST_HALT - 1
    np.abs(changes, out=changes)
    pairs = np.maximum(changes[:-1], changes[1:])
    in_run = np.maximum(
        pairs[: 2 - needed], pairs[needed - 2 :]
    )  # the largest of four from each day
    quietest = _reduce(np.minimum, in_run, starts, stops - needed)
    return np.flatnonzero(quietest <= _NEGLIGIBLE * _reduce(np.maximum, changes, starts, stops - 1))


def _reduce(function: np.ufunc, values: Floats, starts: Ints, stops: Ints) -> Floats:
    """Reduce each stretch of the values, without copying the stretches."""
    if len(starts) == 1:  # as on each day of an expanding window, where the set-up would dominate
        return np.asarray(function.reduce(values[starts[0] : stops[0]], keepdims=True))
    steps, size = np.diff(starts), int(stops[0] - starts[0])
    if steps[0] >= size and (steps == steps[0]).all() and (stops - starts == size).all():
        stretches = sliding_window_view(values, size)[starts[0] : starts[-1] + 1 : steps[0]]
        return np.asarray(function.reduce(stretches, axis=1))  # as for many assets' last windows
    # Every other segment is a stretch less its last value, which may be the array's last.
    edges = np.column_stack([starts, stops - 1]).ravel()
    reduced: Floats = function(function.reduceat(values, edges)[::2], values[stops - 1])
    return reduced


def halted_days(window: Floats) -> Bools:
    """Tell which days lie in a run of equal returns that is too long to be chance."""
    n, changes = len(window), np.abs(np.diff(window))
    large = int(_LARGE_QUANTILE * len(changes))
    repeats = changes <= _NEGLIGIBLE * np.partition(changes, large)[large]
    edges = np.flatnonzero(np.concatenate([[True], ~repeats, [True]]))
    lengths = np.diff(edges)  # of the runs of equal returns, most of which are 1
    # Two idle days make a repeat. The longest run may be the halt itself, so it is not counted.
    other_repeats = np.count_nonzero(repeats) - (lengths.max() - 1)
    idle_share = np.sqrt(other_repeats / max(n - lengths.max(), 1))
    rare = n * idle_share**lengths < _CHANCE
    return np.repeat((lengths >= SHORTEST_HALT) & rare, lengths)

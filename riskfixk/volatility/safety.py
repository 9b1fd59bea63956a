"""The safety checks, in the order in which they apply, and the fallback.

1. `fit_checked` judges each fit on its own window, and lets another engine retry.
2. `reasons_to_replace` holds sigma against the benchmark. Where it fails, `fixed_garch` takes over.
3. `reasons_to_doubt` holds the finished VaR and ES against the benchmark.
"""

from dataclasses import fields

import numpy as np

from riskfixk._types import OK, Bools, Floats, Ints, Statuses, all_ok
from riskfixk.volatility.benchmark import (
    SHORTEST_HALT,
    Benchmark,
    Lookback,
    evenly_spaced,
    extremes,
    halted_days,
    is_constant,
    measure,
)
from riskfixk.volatility.model import Fits, Model, Windows

CONSTANT = "constant window"
FIT_FAILED = "fit failed: fixed GARCH used"
AFTER_SHOCK = "extreme move: fixed GARCH used"
AFTER_HALT = "stale prices: fixed GARCH used"
FAR_FROM_HISTORY = "far from historical simulation"
BY_EXTREME_MOVE = "driven by an extreme move"

# Every model contains the constant variance, so a maximum cannot lie clearly below it.
_WORST_GAIN = -1.0
_MEAN_SQUARE = (0.25, 4.0)  # of the standardized residuals, which should be near 1
_LARGEST_SQUARE = 25.0  # a heavy-tailed likelihood rightly leaves a few residuals far out
# Bounds on sigma, over the range of the window's returns. On stale prices the likelihood grows
# without limit as the variance collapses, so the floor is higher there.
_LOWEST_SIGMA, _LOWEST_STALE_SIGMA, _HIGHEST_SIGMA = 1e-4, 1e-2, 10.0

# How far a forecast may stand from the benchmark, as a factor either way. On real data the
# fitted models keep within the first nearly always. The others apply once there is a reason
# for suspicion.
_ORDINARY = 5.0
_WITH_EXTREME_MOVE = 2.5
_STRICT = 1.5  # with a halt, or an outlandish move
_SLOWEST_RESPONSE = 6.0  # to an extreme move, against the benchmark that takes it at face value
MOST_HALTED = 0.25  # of a window; beyond this its tail is too diluted whatever the filter does

# A loss of this many deviations must raise the forecast: by a fifth, and up to twofold if larger.
_CRASH = 8.0
_DOUBLING_CRASH = 40.0

_PROBABILITY = 0.025  # at which forecasts are compared

# How far VaR may stand from historical simulation, as a factor either way.
_VAR_ORDINARY, _VAR_WITH_EXTREME_MOVE = 5.0, 3.2
_VAR_WITH_DOUBTFUL_MOVE = 2.2  # one that was undone the next day, or is outlandish
_ES_OVER_VAR = 2.0  # ES gets this much more room, as a tail shape of one half would give it
_HEAVIEST_SHAPE = 0.6  # with which the upper bound is carried beyond the window's trusted losses
# A median gain above this share of the historical loss beyond it may rightly make VaR negative.
_LARGEST_USUAL_GAIN = 0.75
LOWEST_BOUNDED_LEVEL = 0.9  # nearer the median, VaR is mostly the mean and may have either sign

_ALPHA, _BETA = 0.08, 0.90  # typical of daily returns
LOG_SIGMA_ERROR = 0.2  # nothing was fitted, so sigma is taken to be known to about a fifth
# Beyond this a residual grows only by its logarithm. Sigma has already answered a broken peg, and
# a residual of several hundred would make the tail count it a second time.
_WILD_RESIDUAL = 6.0


def fit_checked(windows: Windows, model: Model) -> tuple[Fits, Statuses]:
    """Fit and filter each window. One with no plausible fit has NaN, and its status says why."""
    status = np.full(len(windows), CONSTANT, dtype=object)
    rows = np.flatnonzero(~is_constant(windows.returns, windows.starts, windows.n))
    status[rows] = FIT_FAILED
    if not len(rows):
        return Fits.blank(windows, model), status
    varying = windows if len(rows) == len(windows) else windows.take(rows)
    tried, good = _attempt(varying, model, model.engine)
    status[rows[good]] = OK
    if np.count_nonzero(good) == len(windows):
        return tried, status

    fits = Fits.blank(windows, model)
    fits.residuals[:] = np.nan
    _copy(tried, good, fits, rows)
    fits.scheduled[rows] = np.nan_to_num(tried.scheduled, nan=1.0)  # a calendar outlasts a failure
    rows = rows[~good]
    engines = list(model.engines)
    for engine in engines[engines.index(model.engine) + 1 :]:
        if len(rows):  # where the data are to blame, any engine fails
            rows = rows[_is_ordinary(windows.take(rows))]
        if len(rows):
            tried, good = _attempt(windows.take(rows), model, engine)
            status[rows[good]] = f"fitted by {engine}"
            _copy(tried, good, fits, rows)
            rows = rows[~good]
    return fits, status


def _attempt(windows: Windows, model: Model, engine: str) -> tuple[Fits, Bools]:
    fits = model.engines[engine].fit(windows)
    if not model.estimated:
        return fits, fits.converged
    return fits, fits.converged & _plausible(fits, windows, model)


def _copy(source: Fits, good: Bools, target: Fits, rows: Ints) -> None:
    for field in fields(Fits):
        getattr(target, field.name)[rows[good]] = getattr(source, field.name)[good]


def _is_ordinary(windows: Windows) -> Bools:
    benchmark = measure(
        Lookback(windows.returns, windows.starts, np.full(len(windows), windows.n), windows.n)
    )
    mostly_tied = benchmark.tied_within(benchmark.n)
    return ~(benchmark.extreme | mostly_tied | (benchmark.halted_share > 0))


def _plausible(fits: Fits, windows: Windows, model: Model) -> Bools:
    """Judge each fit on its own window: an optimizer's word that it converged proves little."""
    returns, starts = windows.returns, windows.starts
    low, high = extremes(returns, starts, windows.n)
    if not model.constant:
        high, low = np.maximum(high, 0), np.minimum(low, 0)
    span, mu, sigma = high - low, fits.mu[:, 0], fits.sigma[:, 0]
    stale = is_constant(returns, starts + windows.n - SHORTEST_HALT, SHORTEST_HALT)
    floor = np.where(stale, _LOWEST_STALE_SIGMA, _LOWEST_SIGMA) * span

    residuals = fits.residuals[:, : windows.n - model.lags]
    with np.errstate(all="ignore"):
        mean_square = np.einsum("ij,ij->i", residuals, residuals) / residuals.shape[1]
        large = np.isfinite(mean_square) & (mean_square >= _MEAN_SQUARE[1])
        if large.any():
            mean_square[large] = np.minimum(residuals[large] ** 2, _LARGEST_SQUARE).mean(axis=1)
    tests = (
        ~(fits.gain <= _WORST_GAIN),
        (mean_square > _MEAN_SQUARE[0]) & (mean_square < _MEAN_SQUARE[1]),
        (mu > low - span) & (mu < high + span),
        (sigma > floor) & (sigma < _HIGHEST_SIGMA * span),
    )
    plausible: Bools = np.all(tests, axis=0)
    return plausible


def reasons_to_replace(
    mu: Floats, sigma: Floats, residuals: Floats, benchmark: Benchmark
) -> Statuses:
    """Return "ok" for each day's forecast that can be believed, and otherwise why not."""
    y = benchmark
    halted = y.halted_share > 0
    crash = -y.last / np.where(y.before > 0, y.before, np.inf)
    crashed = crash > _CRASH
    suspect = halted | y.extreme | crashed
    implied = _implied_volatility(mu, sigma, residuals, y, suspect)

    factor = np.select([halted | y.outlandish, suspect], [_STRICT, _WITH_EXTREME_MOVE], _ORDINARY)
    lowest = np.maximum(y.calm / factor, y.shaken / _SLOWEST_RESPONSE)
    risen = y.before * np.minimum(1 + crash / _DOUBLING_CRASH, 2)
    lowest = np.where(crashed, np.maximum(lowest, risen), lowest)
    believable = (implied >= lowest) & (implied <= factor * y.shaken)
    # A sigma far too large can be offset by small residuals for one day, but not along a path.
    believable &= sigma <= _ORDINARY * y.shaken
    believable &= y.halted_share < MOST_HALTED

    reasons = all_ok(len(mu))
    reasons[~believable] = FIT_FAILED
    reasons[~believable & suspect] = AFTER_SHOCK
    reasons[~believable & halted] = AFTER_HALT
    reasons[np.isnan(sigma)] = OK  # there is no forecast to judge
    return reasons


def _implied_volatility(
    mu: Floats, sigma: Floats, residuals: Floats, benchmark: Benchmark, suspect: Bools
) -> Floats:
    """Return the volatility at which the benchmark would give the filter's own VaR.

    That is sigma, near enough, unless an extreme move has distorted mu or the residuals.
    """
    implied = sigma.copy()
    ranks = benchmark.rank_of(_PROBABILITY)
    historical = benchmark.loss_at(ranks)
    rows = np.flatnonzero(suspect & (historical > 0))
    if len(rows):
        places = ranks[rows] - 1
        ordered = np.partition(residuals[rows], np.unique(places), axis=1)
        residual = ordered[np.arange(len(rows)), places]
        loss = benchmark.median[rows] - mu[rows] - sigma[rows] * residual
        implied[rows] = loss / historical[rows] * benchmark.long_run[rows]
    return implied


def reasons_to_doubt(
    var: Floats, es: Floats, level: float, benchmark: Benchmark, filtered: bool
) -> Statuses:
    """Return "ok" for each one-day forecast that is believable, and otherwise why not."""
    y = benchmark
    rank = y.rank_of(1 - level)
    historical = y.loss_at(rank)
    now = y.calm / np.where(y.long_run > 0, y.long_run, np.inf) if filtered else np.ones(len(var))
    # Without a reason for suspicion, it is enough to be near the plain or the scaled figure.
    up = np.select(
        [y.undone | y.outlandish, y.extreme | (y.halted_share > 0)],
        [_VAR_WITH_DOUBTFUL_MOVE * now, _VAR_WITH_EXTREME_MOVE * now],
        _VAR_ORDINARY * np.maximum(now, 1),
    )
    down = np.where(y.extreme, now / _VAR_WITH_EXTREME_MOVE, np.minimum(now, 1) / _VAR_ORDINARY)

    rarity = np.maximum(rank / y.n / (1 - level), 1)
    highest = up * np.maximum(historical, y.long_run) * rarity**_HEAVIEST_SHAPE - y.median
    too_high = (var > highest) | (
        np.isfinite(es) & (es + y.median > _ES_OVER_VAR * (highest + y.median))
    )
    too_low = _too_low(var, historical, down, y) & (level >= LOWEST_BOUNDED_LEVEL)

    reasons = all_ok(len(var))
    reasons[too_high | too_low] = FAR_FROM_HISTORY
    reasons[too_high & (y.extreme | y.undone)] = BY_EXTREME_MOVE
    return reasons


def _too_low(var: Floats, historical: Floats, down: Floats, benchmark: Benchmark) -> Bools:
    slack = 1e-9 * benchmark.long_run  # where the tail is tied, VaR is the bound but for rounding
    collapsed = var + benchmark.median < np.minimum(down, 1) * historical - slack
    losses_are_usual = benchmark.median < _LARGEST_USUAL_GAIN * historical
    too_low: Bools = collapsed | (losses_are_usual & (var <= 0))
    return too_low


def fixed_garch(
    window: Floats, row: int, benchmark: Benchmark, constant: bool
) -> tuple[float, float, Floats]:
    """Return mu, sigma and the residuals of one window. The filter pauses on halted days."""
    from scipy.signal import lfilter

    halted = halted_days(window) if benchmark.halted_share[row] else np.zeros(len(window), bool)
    mu = float(benchmark.median[row]) if constant else 0.0
    shocks = window[~halted] - mu
    level = long_run_variance(benchmark, row, mu)
    news = np.append(level, (1 - _ALPHA - _BETA) * level + _ALPHA * shocks**2)
    volatility = np.sqrt(lfilter([1.0], [1.0, -_BETA], news))
    traded = shocks / volatility[:-1]
    excess = np.maximum(np.abs(traded) - _WILD_RESIDUAL, 0)
    traded -= np.sign(traded) * (excess - np.log1p(excess))

    residuals = np.empty(len(window))
    residuals[~halted] = traded
    if halted.any():  # zeros in their place would dilute the tail
        typical = evenly_spaced(traded, int(halted.sum()))
        residuals[halted] = np.random.default_rng(0).permutation(typical)
    return mu, float(volatility[-1]), residuals


def long_run_variance(benchmark: Benchmark, row: int, mu: float) -> float:
    return float(benchmark.long_run[row] ** 2 + (benchmark.median[row] - mu) ** 2)


def simulate_fixed_garch(sigma: float, level: float, shocks: Floats) -> Floats:
    """Return standardized shocks (days, paths) times each path's sigma under the fixed GARCH."""
    scaled = np.empty_like(shocks)
    variance = np.full(shocks.shape[1], sigma**2)
    for day, todays in enumerate(shocks):
        scaled[day] = np.sqrt(variance) * todays
        variance = (1 - _ALPHA - _BETA) * level + _ALPHA * scaled[day] ** 2 + _BETA * variance
    return scaled

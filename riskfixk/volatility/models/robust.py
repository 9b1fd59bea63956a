"""The recommended filters: "robust" from returns alone, and "range" with highs and lows too.

A day's size is its absolute return, or its high-low range on the same scale. With exponential
moving averages of past sizes and returns at several speeds, the variance is a weighted sum:

    level                                                 a constant
    + slow * (slow average of sizes)^2                    the last few months
    + fast * (fast average of sizes)^2                    the last day or two
    + down * (medium averages: size - return)^2           recent falls
    + up * (medium averages: size + return)^2             recent rises
    + trend * (slow average of returns)^2                 a long move in either direction
    + earnings * (jumps whole quarters away)^2            a company's reporting days

Announced events multiply sigma by their mean size in the window, and implied volatility by the
exponential of two signals, each with a slope: see robust_kernel/covariates.py.

Each window's weights maximize a Student-t likelihood times a log-normal prior. The prior treats
falls and rises alike, so a short position or an inverted quote gets the mirror image of the fit.
"""

from functools import cache
from typing import ClassVar

import numpy as np

from riskfixk._messages import advice
from riskfixk._types import Bools, Floats
from riskfixk.volatility.compiled import checked_arrays
from riskfixk.volatility.compiled.layout import scratch_space
from riskfixk.volatility.compiled.loading import Kernel
from riskfixk.volatility.model import (
    Covariate,
    Engine,
    FilterErrors,
    Fits,
    InitialState,
    Model,
    Windows,
)
from riskfixk.volatility.robust_kernel import layout
from riskfixk.volatility.robust_kernel.layout import CONST, DOWN, PHI, SIZE, SLOPES, TERMS, UP

TERM_NAMES = ("level", "slow", "fast", "down", "up", "trend", "earnings")
SIGNAL_NAMES = ("news", "gap")

BY_LONE_RANGE = "driven by one high or low"
_LARGEST_LONE_FACTOR = 1.5  # on sigma
SIGNAL_MEMORY = 0.9  # along a path, the share of implied volatility's effect left a day later

# The prior, for returns whose mean absolute deviation is one. It was chosen on half of the market
# study. Each weight has a median, and a standard deviation of its logarithm.
_MEDIANS = {
    "robust": (0.3, 0.28, 0.12, 0.24, 0.24, 20.0, 5.5),
    "range": (0.09, 0.25, 0.55, 0.19, 0.19, 9.0, 16.0),
}
_SPREADS = (0.3, 0.3, 0.5, 0.2, 0.2, 0.5, 1.3)
# Further standard deviations: of all log weights together, and of down against up.
_SCALE_SPREAD, _ASYMMETRY_SPREAD = 1.0, 1.2
_CONST_SPREAD, _PHI_SPREAD = 1.0, 0.2
# The slopes of the signals, chosen on years before 2016: their means and standard deviations. Each
# pair may also be off together, by this share of its means, which lets useless data be found out.
_SLOPES = {"robust": (0.42, 0.55, 0.25, 0.1), "range": (0.42, 0.55, 0.15, 0.04)}
_SLOPE_SPREADS = (0.1, 0.1, 0.06, 0.06)
_TRUST_SPREAD = 0.7

# Paths have no highs and lows, so a day's size is what its return would lead one to expect. On
# stocks it rises by this much with the absolute return, whose mean is this share of sigma.
_RANGE_PER_MOVE, _MOVE_PER_SIGMA = 0.45, 0.78

# No filter is the true one. On simulated GARCH and GJR, this one's log sigma is off by about this
# much beyond the error of its estimates (backtests/coverage.py).
MODEL_ERROR = 0.10

# The share of a simulated day's surprise that moves the later days' sigma. Real falls partly
# reverse and independent shocks do not, so with all of it ten-day VaR is breached too seldom.
FEEDBACK = 0.75

RANGES = Covariate(
    "ranges",
    if_absent="each day's high and low, and there are closes only. "
    + advice(
        "Pass ranges=log(high / low), which riskfixk.read_ranges reads from a price file",
        "Give a file with high and low columns",
    ),
    on_gaps="On days with a missing or impossible range, the return alone was used",
)
EVENTS = Covariate(
    "events",
    in_advance=True,
    required=False,
    on_gaps="On days that the calendar of events does not reach, the plain filter was used",
    factor_column="events_factor",
    count_column="event_days",
)
IMPLIED = Covariate(
    "implied",
    required=False,
    on_gaps="After closes with misprinted, missing or stale implied volatility, it was not used",
    factor_column="implied_factor",
)
MARKET_IMPLIED = Covariate(
    "market_implied",
    shared=True,
    required=False,
    on_gaps="After closes at which the market's implied volatility was missing or stale, the "
    "filter did without it",
    factor_column="market_implied_factor",
)
_SIGNALLING = IMPLIED, MARKET_IMPLIED

_FIT = Kernel(
    "riskfixk.volatility.robust_kernel.fit.fit_windows",
    "void(f8[::1], UniTuple(f8[::1], 4), f8[:, ::1], i8[::1], i8, f8[:, ::1], f8[::1],"
    " f8[:, ::1], f8[:, ::1], UniTuple(f8[:, ::1], 7))",
    "the robust filter",
)
_SCALE_SHOCKS = Kernel(
    "riskfixk.volatility.robust_kernel.terms.scale_shocks",
    "void(f8[::1], f8[::1], f8, f8, f8, f8[:, :])",
    "the robust filter's paths",
)


@cache
def prior(name: str) -> Floats:
    """Return the precision matrix of the log weights, const, phi and slopes, then their mean."""
    mean = np.array([*np.log(_MEDIANS[name]), 0.0, 0.0, *_SLOPES[name]])
    scale, tilt, *pairs = np.zeros((4, SIZE))
    scale[:TERMS], tilt[[DOWN, UP]] = _SCALE_SPREAD, (_ASYMMETRY_SPREAD, -_ASYMMETRY_SPREAD)
    for pair, own in zip(pairs, np.split(np.arange(SLOPES, SIZE), 2), strict=True):
        pair[own] = _TRUST_SPREAD * mean[own]
    covariance = np.diag(np.square([*_SPREADS, _CONST_SPREAD, _PHI_SPREAD, *_SLOPE_SPREADS]))
    covariance += sum(np.outer(each, each) for each in (scale, tilt, *pairs))
    return np.vstack([np.linalg.inv(covariance), mean])


def _for_kernel(windows: Windows) -> tuple[tuple[Floats, ...], Floats]:
    """Return the covariates as the kernel takes them, and which of them each window has."""
    names = [each.name for each in (RANGES, EVENTS, *_SIGNALLING)]
    given = (windows.covariates.get(name, np.zeros(0)) for name in names)
    ranges, events, *implied = (np.where(np.isfinite(x) & (x > 0), x, np.nan) for x in given)
    has = np.zeros((len(windows), len(names)))
    for column, name in enumerate(names):
        has[:, column] = windows.has.get(name, name in windows.covariates)
    return (np.nan_to_num(ranges), np.nan_to_num(events), *map(np.log, implied)), has


class Robust(Model):
    """The filter from returns alone."""

    volatility = "robust"
    means = ("constant", "zero", "ar")
    covariates: ClassVar[tuple[Covariate, ...]] = (EVENTS, IMPLIED, MARKET_IMPLIED)
    asymmetric = schedules = True

    @property
    def engines(self) -> dict[str, Engine]:
        return {"compiled": Engine(self.fit, _FIT.load)} if self.lags <= 1 else {}

    def fit(self, windows: Windows) -> Fits:
        returns, starts = checked_arrays(windows)
        covariates, has = _for_kernel(windows)
        free = np.ones(SIZE)
        free[[CONST, PHI]] = self.constant, self.lags
        free[SLOPES:] = np.repeat([c in self.given for c in _SIGNALLING], layout.SIGNALS_OF_EACH)
        fits, estimates = Fits.blank(windows, self), np.empty((len(starts), SIZE))
        days = fits.scheduled.shape[1] + layout.QUARTER
        scratch = scratch_space(days, 10), scratch_space(days * 2 * layout.AVERAGES, 3)
        states = fits.state.reshape(len(starts), (windows.ahead + 1) * layout.STATE_SIZE)
        daily = fits.mu, fits.sigma, states, fits.residuals, fits.scheduled
        outputs = estimates, fits.loglikelihood.reshape(-1, 1), *daily
        model = windows.n, prior(self.volatility), free
        _FIT(returns, covariates, has, starts, *model, *scratch, outputs)
        order = CONST, PHI, *range(TERMS), *range(SLOPES, SIZE)
        fits.parameters[:] = estimates[:, [i for i in order if free[i]]]
        fits.converged[:] = np.isfinite(fits.loglikelihood)
        return fits

    def simulate(self, start: InitialState, shocks: Floats) -> Floats:
        moves, first = np.array(shocks, np.float64, order="C"), self.constant + self.lags
        weights, state = np.array(start.parameters[first : first + TERMS]), np.array(start.state)
        _SCALE_SHOCKS(weights, state, *self._simulated_size(state), moves.T)
        signalled = state[layout.IMPLIED_FACTOR] * state[layout.MARKET_FACTOR]
        if signalled != 1 or (start.scheduled != 1).any():
            moves *= (start.scheduled * signalled ** (SIGNAL_MEMORY ** np.arange(len(moves))))[
                :, None
            ]
        return moves

    def _simulated_size(self, state: Floats) -> tuple[float, float, float]:
        """Return a day's size for each unit of sigma and of its move, and the move's feedback."""
        return (1 - FEEDBACK) * _MOVE_PER_SIGMA, FEEDBACK, FEEDBACK

    def errors(self, windows: Windows, fits: Fits) -> FilterErrors:
        log_sigma = np.hypot(fits.state[..., layout.LOG_SIGMA_ERROR], MODEL_ERROR)
        return FilterErrors(fits.state[..., layout.MU_ERROR], log_sigma)

    def schedule_error(self, state: Floats) -> Floats:
        return state[:, layout.EVENT_ERROR]

    def guessed_factor(self, state: Floats) -> Floats:
        return state[:, layout.GUESSED_FACTOR]

    def factors(self, state: Floats) -> dict[str, Floats]:
        own, market = state[:, layout.IMPLIED_FACTOR], state[:, layout.MARKET_FACTOR]
        return {IMPLIED.name: own, MARKET_IMPLIED.name: market}

    def doubts(self, state: Floats) -> dict[str, Bools]:
        return {BY_LONE_RANGE: state[:, layout.RANGE_FACTOR] > _LARGEST_LONE_FACTOR}

    @property
    def variance_parameters(self) -> list[str]:
        signalling = [each.name for each in _SIGNALLING if each in self.given]
        return [*TERM_NAMES, *(f"{name}[{s}]" for name in signalling for s in SIGNAL_NAMES)]

    @property
    def state_size(self) -> int:
        return layout.STATE_SIZE

    def __str__(self) -> str:
        title = f"{self.volatility} filter"
        return title if self.constant and not self.lags else self.with_mean(title)


class Range(Robust):
    """The same, with each day's size taken from its high and low."""

    volatility = "range"
    covariates = (RANGES, *Robust.covariates)

    def _simulated_size(self, state: Floats) -> tuple[float, float, float]:
        rest = max(state[layout.TYPICAL_SIZE] - _RANGE_PER_MOVE * _MOVE_PER_SIGMA, 0.0)
        return rest, _RANGE_PER_MOVE, 1.0  # its sizes follow the move only in part anyway

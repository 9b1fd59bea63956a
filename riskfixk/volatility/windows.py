"""Walk through the days in blocks, so that memory does not grow with days times window.

A day is a position in an array of finite returns, and its forecast uses earlier positions alone.
Day ``len(returns)`` is tomorrow.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from riskfixk._types import Bools, Floats, Ints, Statuses
from riskfixk.tails.base import MOST_ROWS_KEPT
from riskfixk.volatility.benchmark import Lookback, is_constant
from riskfixk.volatility.blocks import Filtered, Steps
from riskfixk.volatility.model import FilterErrors, Fits, Model, Windows
from riskfixk.volatility.registry import make_model
from riskfixk.volatility.safety import CONSTANT, FIT_FAILED, fit_checked

NO_ERRORS = "gap in past forecast errors"
DIVERGED = "filter diverged"

# Past a refit, EGARCH can run away on a shock unlike any that it was fitted to.
_RUNAWAY = 1e5
_BLOCK_VALUES = 1_024_000  # 8 MB of residuals; threads lose time over many small steps
_LANES = 8  # the compiled engines fit up to this many windows for the price of one


@dataclass(frozen=True)
class Scheme:
    """A model, and which returns each day's fit and tail come from."""

    model: Model = field(default_factory=make_model)
    window: int = 1000
    refit: int = 1
    expanding: bool = False
    out_of_sample: bool = False
    with_errors: bool = False  # whether the filter's standard errors are wanted
    horizon: int = 1  # how many days of a schedule each forecast covers
    growing_days: int = 256  # how many days of an expanding window share a block

    @property
    def first_day(self) -> int:
        """The first day that has enough history."""
        return self.window * (2 if self.out_of_sample else 1)

    @property
    def block_days(self) -> int:
        """How many days are filtered at once."""
        if self.expanding:
            return self.growing_days
        return min(max(1, _BLOCK_VALUES // self.window // _LANES) * _LANES, MOST_ROWS_KEPT)

    def last_refit(self, day: int) -> int:
        """Return the day whose parameters serve this day. Refits count from the series' start."""
        return day - (day - self.window) % self.refit

    def first_error(self, day: int) -> int:
        """Return the day of the oldest forecast error in this day's out-of-sample tail."""
        return self.window if self.expanding else day - self.window

    def first_used(self, day: int) -> int:
        """Return the position of the oldest return that this day's forecast depends on."""
        if self.expanding:
            return 0
        oldest_forecast = self.first_error(day) if self.out_of_sample else day
        return self.last_refit(oldest_forecast) - self.window

    def sizes(self, days: Ints) -> Ints:
        """Return how many returns the window of each of these days holds."""
        return days if self.expanding else np.full(len(days), self.window)

    def residual_count(self, day: int) -> int:
        """Return the size of the sample that this day's tail comes from."""
        if self.out_of_sample:
            return day - self.first_error(day)
        return (day if self.expanding else self.window) - self.model.lags

    def split(self, start: int, stop: int, size: int) -> list[tuple[int, int]]:
        """Cut days into pieces of about ``size``, on refit days so that no fit repeats."""
        if stop - start == 1:
            return [(start, stop)]
        size = max(1, size // self.refit) * self.refit
        cuts = range(self.last_refit(start) + size, stop, size)
        return list(pairwise([start, *cuts, stop])) if start < stop else []


@dataclass(frozen=True)
class Stretch:
    """One asset's days from ``start`` to before ``stop``, and the returns before them."""

    returns: Floats
    start: int
    stop: int
    covariates: Mapping[str, Floats] = field(default_factory=dict)
    steps: Steps | None = None  # the one-step forecasts that out-of-sample residuals come from


@dataclass(frozen=True)
class _FittedDays:
    """Days, and the batch of fits that serves them."""

    days: Ints
    windows: Windows
    places: Ints  # of the days among those returns
    fits: Fits
    status: Statuses
    errors: FilterErrors
    fit: Ints  # which serves each day
    ages: Ints  # days since it was made

    def steps(self, rows: slice, model: Model) -> Steps:
        fits, fit, age = self.fits, self.fit[rows], self.ages[rows]
        scheduled = np.ones((len(fit), self.windows.horizon))
        announced = np.zeros(len(fit), dtype=bool)
        if model.schedules:
            coming = self.windows.n + age[:, None] + np.arange(self.windows.horizon)
            scheduled = fits.scheduled[fit[:, None], coming]
            for covariate in model.given:
                if covariate.in_advance:
                    announced |= covariate.required or self.windows.has[covariate.name][fit]
        steps = Steps(
            days=self.days[rows],
            mu=fits.mu[fit, age],
            sigma=fits.sigma[fit, age],
            mu_error=self.errors.mu[fit, age],
            log_sigma_error=self.errors.log_sigma[fit, age],
            status=self.status[fit],
            parameters=fits.parameters[fit],
            state=fits.state[fit, age],
            scheduled=scheduled,
            announced=announced,
            replaced=np.zeros(len(fit), dtype=bool),
        )
        if age.any():
            at_refit = fits.sigma[fit, 0]
            steady = (steps.sigma > at_refit / _RUNAWAY) & (steps.sigma < at_refit * _RUNAWAY)
            _withdraw(steps, ~steady & ~np.isnan(at_refit), DIVERGED)
        return steps


def filter_blocks(
    returns: Floats, scheme: Scheme, start: int | None = None, stop: int | None = None
) -> Iterator[Filtered]:
    """Yield one asset's days from ``start`` to before ``stop``: by default all that can be."""
    stretch = Stretch(returns, start or scheme.first_day, stop or len(returns))
    if scheme.out_of_sample:
        steps = one_step(replace(stretch, start=scheme.first_error(stretch.start)), scheme)
        stretch = replace(stretch, steps=steps)
    return blocks_of([stretch], scheme)


def blocks_of(stretches: Sequence[Stretch], scheme: Scheme) -> Iterator[Filtered]:
    """Yield the days of all these stretches, in order. Windows of one size share a batch."""
    if scheme.out_of_sample:
        for stretch in stretches:
            yield from _error_blocks(stretch, scheme)
    elif scheme.expanding or len(stretches) == 1:
        for stretch in stretches:
            yield from _in_pieces(stretch, scheme)
    else:
        yield from _sliding_blocks(stretches, scheme)


def one_step(stretch: Stretch, scheme: Scheme) -> Steps:
    """Return the forecasts of mu and sigma for these days."""
    return Steps.join(block.take(slice(None)) for block in _in_pieces(stretch, scheme))


def _in_pieces(stretch: Stretch, scheme: Scheme) -> Iterator[Filtered]:
    for start, stop in scheme.split(stretch.start, stretch.stop, scheme.block_days):
        piece = replace(stretch, start=start, stop=stop)
        if scheme.expanding:
            yield from _growing_blocks(piece, scheme)
        else:
            yield from _sliding_blocks([piece], scheme)


def _sliding_blocks(stretches: Sequence[Stretch], scheme: Scheme) -> Iterator[Filtered]:
    """Yield the days of a fixed window. All their fits are made in one batch."""
    fitted, n = _fit_days(stretches, scheme), scheme.window
    count = n - scheme.model.lags
    for first in range(0, len(fitted.days), scheme.block_days):
        rows = slice(first, first + scheme.block_days)
        steps, residuals = fitted.steps(rows, scheme.model), fitted.fits.residuals
        if residuals.shape != (len(steps.days), count) or len(steps.days) < len(
            fitted.days
        ):  # days share fits
            samples = sliding_window_view(residuals, count, axis=1)
            residuals = samples[fitted.fit[rows], fitted.ages[rows]]
        past = None
        if scheme.model.schedules:
            factors, served = (
                fitted.fits.scheduled,
                zip(fitted.fit[rows], fitted.ages[rows], strict=True),
            )
            past = [factors[fit, age : age + n] for fit, age in served]
        starts = fitted.places[rows] - n
        lookback = Lookback(fitted.windows.returns, starts, scheme.sizes(steps.days), n, past)
        if scheme.refit > 1:  # the day's window is not the one that was fitted
            flat = is_constant(lookback.returns, lookback.starts, n)
            steps.status[~flat & (steps.status == CONSTANT)] = FIT_FAILED
            _withdraw(steps, flat, CONSTANT)
        yield Filtered.of(steps, residuals, lookback, scheme.model).with_fallback()


def _growing_blocks(stretch: Stretch, scheme: Scheme) -> Iterator[Filtered]:
    """Yield the days of an expanding window. Each fit has its own size, and is made alone."""
    lags, parts, samples, factors = scheme.model.lags, [], [], []
    for start, stop in scheme.split(stretch.start, stretch.stop, scheme.refit):
        fitted = _fit_days([replace(stretch, start=start, stop=stop)], scheme)
        parts.append(fitted.steps(slice(None), scheme.model))
        for fit, day in zip(fitted.fit, fitted.days, strict=True):
            samples.append(fitted.fits.residuals[fit, : day - lags])
            factors.append(fitted.fits.scheduled[fit, :day])
    every_day = Steps.join(parts)
    for first in range(0, len(samples), scheme.block_days):
        rows = np.arange(first, min(first + scheme.block_days, len(samples)))
        steps = every_day.take(rows)
        past = factors[first:] if scheme.model.schedules else None
        lookback = Lookback(stretch.returns, np.zeros_like(rows), steps.days, scheme.window, past)
        residuals = _padded([samples[row] for row in rows])
        yield Filtered.of(steps, residuals, lookback, scheme.model).with_fallback()


def _padded(samples: list[Floats]) -> Floats:
    residuals = np.full((len(samples), len(samples[-1])), np.inf)
    for row, sample in zip(residuals, samples, strict=True):
        row[-len(sample) :] = sample
    return residuals


def _fit_days(stretches: Sequence[Stretch], scheme: Scheme) -> _FittedDays:
    """Fit every refit day of these stretches, whose windows must be of one size."""
    firsts, stops = np.array([(each.start, each.stop) for each in stretches]).T
    counts = stops - firsts
    days = np.arange(counts.sum()) + (stops - counts.cumsum()).repeat(counts)
    ages = (days - scheme.window) % scheme.refit  # days since the last refit
    n = int(days[0] - ages[0]) if scheme.expanding else scheme.window
    ahead = int(ages.max())
    returns, covariates, shifts = _end_to_end(stretches, scheme, n, ahead)
    places = days + np.repeat(shifts, counts)
    refits = places - ages
    is_new = np.concatenate([[True], refits[1:] != refits[:-1]])
    optional = (each for each in scheme.model.given if not each.required)
    has = {c.name: ~np.isnan(covariates[c.name][places - (not c.in_advance)]) for c in optional}
    for used in has.values():  # a day that lacks one gets a fit without it, also between refits
        is_new[1:] |= used[1:] != used[:-1]
    has = {name: used[is_new] for name, used in has.items()}
    windows = Windows(returns, refits[is_new] - n, n, ahead, covariates, scheme.horizon, has)
    fits, status = fit_checked(windows, scheme.model)
    errors = _filter_errors(windows, fits, scheme)
    return _FittedDays(days, windows, places, fits, status, errors, is_new.cumsum() - 1, ages)


def _end_to_end(
    stretches: Sequence[Stretch], scheme: Scheme, n: int, ahead: int
) -> tuple[Floats, dict[str, Floats], list[int]]:
    """Join the returns and covariates that the stretches need, and say how far each has moved."""
    firsts = [scheme.last_refit(each.start) - n for each in stretches]
    lengths = [each.stop - 1 - first for each, first in zip(stretches, firsts, strict=True)]
    # Each has room after it for what is known of its coming days. A filter that runs on past its
    # asset's last day meets that, and the next asset's returns. Nothing computed from them is used.
    places = np.cumsum([0, *(length + scheme.horizon for length in lengths)]).tolist()
    returns = np.zeros(places[-1] + ahead)
    covariates = {each.name: np.full(len(returns), np.nan) for each in scheme.model.given}
    for each, first, length, place in zip(stretches, firsts, lengths, places, strict=False):
        returns[place : place + length] = each.returns[first : first + length]
        for covariate in scheme.model.given:
            known = length + scheme.horizon * covariate.in_advance
            values = each.covariates[covariate.name][first : first + known]
            covariates[covariate.name][place : place + known] = values
    return returns, covariates, [p - first for p, first in zip(places, firsts, strict=False)]


def _filter_errors(windows: Windows, fits: Fits, scheme: Scheme) -> FilterErrors:
    errors = FilterErrors(np.zeros(fits.mu.shape), np.zeros(fits.mu.shape))
    rows = np.flatnonzero(fits.converged)
    if not scheme.with_errors or not len(rows):
        return errors
    if len(rows) == len(windows):
        return scheme.model.errors(windows, fits)
    converged = Fits(*(getattr(fits, each.name)[rows] for each in fields(Fits)))
    found = scheme.model.errors(windows.take(rows), converged)
    errors.mu[rows], errors.log_sigma[rows] = found.mu, found.log_sigma
    return errors


def _error_blocks(stretch: Stretch, scheme: Scheme) -> Iterator[Filtered]:
    """Yield days that have their past one-step forecast errors as residuals."""
    steps, returns = stretch.steps, stretch.returns
    assert steps is not None
    origin = int(steps.days[0])
    known = stretch.stop - 1 - origin
    errors = (returns[origin : stretch.stop - 1] - steps.mu[:known]) / steps.sigma[:known]
    gaps = np.concatenate([[0], np.cumsum(np.isnan(errors))])
    factors = np.append(np.ones(origin), steps.scheduled[:, 0])
    for first in range(stretch.start, stretch.stop, scheme.block_days):
        days = np.arange(first, min(first + scheme.block_days, stretch.stop))
        rows, sizes = days - origin, scheme.sizes(days)
        counts = sizes - scheme.window if scheme.expanding else sizes
        samples = [errors[row - count : row] for row, count in zip(rows, counts, strict=True)]
        past = [factors[day - size : day] for day, size in zip(days, sizes, strict=True)]
        lookback = Lookback(
            returns, days - sizes, sizes, scheme.window, past if scheme.model.schedules else None
        )
        block = Filtered.of(steps.take(rows), _padded(samples), lookback, scheme.model, counts)
        _withdraw(block, (gaps[rows] > gaps[rows - counts]) & ~np.isnan(block.sigma), NO_ERRORS)
        yield block


def _withdraw(steps: Steps, rows: Bools, reason: str) -> None:
    steps.status[rows] = reason
    steps.mu[rows] = steps.sigma[rows] = np.nan

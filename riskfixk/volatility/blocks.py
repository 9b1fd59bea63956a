"""What the filter hands on: blocks of days, each with its forecast and its residuals."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from riskfixk._types import OK, Bools, Floats, Ints, Statuses
from riskfixk.volatility import safety
from riskfixk.volatility.benchmark import Benchmark, Lookback, measure
from riskfixk.volatility.model import InitialState, Model

STALE = "stale prices"

_NOTABLE_SCHEDULE = 1.25  # a guess that raises sigma by less does not excuse a failed check


@dataclass(frozen=True)
class Steps:
    """The filter's forecast for each of some days. ``mu`` and ``sigma`` are NaN if it has none."""

    days: Ints
    mu: Floats
    sigma: Floats
    mu_error: Floats
    log_sigma_error: Floats
    status: Statuses
    parameters: Floats
    state: Floats
    scheduled: Floats  # (days, horizon): as in `Fits`, from each day on
    announced: Bools  # whether that schedule rests on a calendar, and is no guess
    replaced: Bools  # by the fixed GARCH

    @property
    def calendar(self) -> Floats:
        """The schedule where it was announced, and ones where it is a guess."""
        return np.where(self.announced[:, None], self.scheduled, 1.0)

    def take(self, rows: Ints | slice) -> "Steps":
        return Steps(*(getattr(self, field.name)[rows] for field in fields(Steps)))

    @staticmethod
    def join(parts: Iterable["Steps"]) -> "Steps":
        listed = list(parts)
        columns = ([getattr(part, field.name) for part in listed] for field in fields(Steps))
        return Steps(*map(np.concatenate, columns))


@dataclass(frozen=True)
class Filtered(Steps):
    """A block of days, with all that their tails are estimated from and checked against."""

    # A row of standardized returns for each day, in time order, and void if it has no forecast.
    # Where a window grows, the shorter rows are padded in front with infinity.
    residuals: Floats
    counts: Ints  # of each day's residuals
    lookback: Lookback
    benchmark: Benchmark
    model: Model

    @classmethod
    def of(
        cls,
        steps: Steps,
        residuals: Floats,
        past: Lookback,
        model: Model,
        counts: Ints | None = None,
    ) -> "Filtered":
        counts = past.sizes - model.lags if counts is None else counts
        own: list[Any] = [*vars(steps).values(), residuals, counts, past, measure(past), model]
        return cls(*own)

    def residuals_of(self, row: int) -> Floats:
        """Return a view of one day's residuals."""
        return self.residuals[row, -self.counts[row] :]

    def factors(self) -> dict[str, Floats]:
        """Return the columns that say by what factor each covariate multiplied sigma."""
        own, columns = self.model.factors(self.state), {}
        for each in self.model.given:
            if each.factor_column and each.in_advance:
                columns[each.factor_column] = self.calendar[:, 0]
            elif each.factor_column:
                columns[each.factor_column] = np.where(self.replaced, 1.0, own[each.name])
        return columns

    def simulate(self, row: int, shocks: Floats) -> Floats:
        """Return standardized shocks (days, paths) times each path's sigma, from this day on."""
        sigma = float(self.sigma[row])
        coming = self.scheduled[row] if self.announced[row] else np.ones(len(shocks))
        if not self.replaced[row]:
            start = InitialState(self.parameters[row], sigma, self.state[row], coming)
            return self.model.simulate(start, shocks)
        _, place, benchmark = self._for_fallback(row)
        level = safety.long_run_variance(benchmark, place, self.mu[row])
        moves = safety.simulate_fixed_garch(sigma, level, shocks)
        moves *= (coming / coming[0])[:, None]
        return moves

    def judged(self, check: Callable[[Ints | slice, Benchmark], Statuses]) -> Statuses:
        """Apply a check, which takes some rows and their benchmark, to all but scheduled variance.

        Past returns do not show a scheduled rise, and a scheduled move is no crash. So a row that
        fails gets a second look, against its window as it would be if each day had its schedule.
        """
        reasons, past = check(slice(None), self.benchmark), self.lookback.scheduled
        if past is None:
            return reasons
        rows = np.flatnonzero((reasons != OK) & (self.benchmark.halted_share == 0))
        latest = np.maximum(self.scheduled[rows, 0], [past[i][-1] for i in rows.tolist()])
        rows = rows[self.announced[rows] | (latest > _NOTABLE_SCHEDULE)]
        if len(rows):
            guessed = np.where(self.announced, self.model.guessed_factor(self.state), 1.0)
            rescaled = self._on_schedule(rows, (self.scheduled[:, 0] * guessed)[rows])
            reasons[rows[check(rows, measure(rescaled)) == OK]] = OK
        return reasons

    def with_fallback(self) -> "Filtered":
        """Put the fixed GARCH wherever there is no fit that can be believed."""
        if not self.model.filters:  # no filter was asked for, so none may take over
            diluted = self.benchmark.halted_share >= safety.MOST_HALTED
            self.status[diluted & (self.status == OK)] = STALE
            return self
        mu, sigma = self.mu, self.sigma
        reasons = self.judged(
            lambda rows, y: safety.reasons_to_replace(
                mu[rows], sigma[rows], self.residuals[rows], y
            )
        )
        reasons[self.status == safety.FIT_FAILED] = safety.FIT_FAILED
        for row in map(int, np.flatnonzero(reasons != OK)):
            if not self.announced[row]:
                self.scheduled[row] = 1.0
            fixed = safety.fixed_garch(*self._for_fallback(row), self.model.constant)
            mu[row], sigma[row], residuals = fixed
            self.mu_error[row], self.log_sigma_error[row] = 0.0, safety.LOG_SIGMA_ERROR
            self.residuals_of(row)[:] = residuals[self.model.lags :]
            self.parameters[row] = np.nan
            self.replaced[row], self.status[row] = True, reasons[row]
        for reason, doubted in self.model.doubts(self.state).items():
            self.status[doubted & (self.status == OK)] = reason
        return self

    def _for_fallback(self, row: int) -> tuple[Floats, int, Benchmark]:
        """Return a day's window, and its place in a benchmark. An announced schedule is kept."""
        if not self.announced[row]:
            return self.lookback.of(row), row, self.benchmark
        lookback = self._on_schedule(np.array([row]), self.scheduled[row, :1])
        return lookback.returns, 0, measure(lookback)

    def _on_schedule(self, rows: Ints, factors: Floats) -> Lookback:
        """Return these days' windows, each return rescaled from its own factor to these."""
        past, sizes = self.lookback, self.lookback.sizes[rows]
        assert past.scheduled is not None
        windows = []
        for row, factor in zip(rows, factors, strict=True):
            returns, median = past.of(row), self.benchmark.median[row]
            rescaled = median + (returns - median) * factor / past.scheduled[row]
            windows.append(np.where(returns == 0, 0, rescaled))  # a halt stays one
        return Lookback(np.concatenate(windows), sizes.cumsum() - sizes, sizes, past.window)

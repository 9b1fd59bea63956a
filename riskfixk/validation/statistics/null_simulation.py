"""Histories of exceptions, observed or simulated, in a form that costs nothing on quiet days.

Each statistic is written once, for a batch of histories. The observed history is a batch of one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from riskfixk._types import Bools, Floats, Ints

# Short samples get up to three times the histories, while a batch stays this cheap.
_CHEAP_EXCEPTIONS = 50_000
# A batch holds at most this many exceptions, so a very long sample gets fewer histories.
_MOST_EXCEPTIONS = 2_000_000
_LONGEST_LAG = 5


@dataclass(frozen=True)
class BacktestSettings:
    """How the verdict and the simulated p-values are reached."""

    significance: float = 0.05
    simulations: int = 999
    seed: int = 0

    def histories(self, size: float) -> int:
        """Return how many histories of this many exceptions each to simulate."""
        size = max(size, 1)
        wanted = np.clip(_CHEAP_EXCEPTIONS / size, self.simulations, 3 * self.simulations + 2)
        fewest = 10 / self.significance  # enough for a p-value to reach the verdict's threshold
        return int(min(wanted, max(_MOST_EXCEPTIONS / size, fewest)))


@dataclass(frozen=True)
class Days:
    """Which days of a span can be tested. Hashable, so that equal spans share their nulls."""

    flags: bytes

    @classmethod
    def of(cls, present: Bools) -> "Days":
        return cls(present.tobytes())

    @property
    def span(self) -> int:
        return len(self.flags)

    @property
    def present(self) -> Bools:
        return np.frombuffer(self.flags, dtype=bool)

    @property
    def n(self) -> int:
        return int(np.count_nonzero(self.present))

    def complete(self, lags: int) -> Bools:
        """Mark the days that are present together with the ``lags`` days before them."""
        complete = self.present.copy()
        for lag in range(1, lags + 1):
            complete &= shifted(self.present, -lag)
        return complete


def shifted(values: np.ndarray, by: int) -> np.ndarray:
    """Return the array whose row t is ``values[t + by]``, and zero beyond either end."""
    result = np.zeros_like(values)
    kept = max(len(values) - abs(by), 0)
    if by >= 0:
        result[:kept] = values[by:]
    else:
        result[-by:] = values[:kept]
    return result


@dataclass(frozen=True, eq=False)
class Histories:
    """A batch of histories, with one entry for each exception, by history and then by day."""

    days: Days
    size: int
    history: Ints
    day: Ints
    share: Floats  # tail probability of the loss over p: uniform if the forecast is right

    @classmethod
    def observed(cls, days: Days, exceptions: Bools, share: Floats | None = None) -> "Histories":
        day = np.flatnonzero(exceptions & days.present)
        known = np.full(len(day), np.nan) if share is None else share[day]
        return cls(days, 1, np.zeros_like(day), day, known)

    @cached_property
    def _starts(self) -> Ints:
        return np.searchsorted(self.history, np.arange(self.size + 1))

    @cached_property
    def counts(self) -> Ints:
        """The number of exceptions in each history."""
        return np.diff(self._starts)

    def total(self, values: np.ndarray) -> Floats:
        """Add up, within each history, one value for each exception."""
        totals = np.zeros(self.size)
        some = self.counts > 0
        totals[some] = np.add.reduceat(values, self._starts[:-1][some], dtype=float)
        return totals

    def total_daily(self, values: np.ndarray) -> Floats:
        """Add up the rows of a table of days over each history's exception days."""
        from scipy.sparse import csr_array

        entries = (np.ones(len(self.day)), self.day, self._starts)
        return np.asarray(csr_array(entries, shape=(self.size, self.days.span)) @ values, float)

    @cached_property
    def _near(self) -> tuple[Ints, Ints]:
        clock = self.history * (self.days.span + _LONGEST_LAG) + self.day
        steps = range(1, _LONGEST_LAG + 1)
        earlier = [np.flatnonzero(clock[k:] - clock[:-k] <= _LONGEST_LAG) for k in steps]
        later = [first + k for first, k in zip(earlier, steps, strict=True)]
        return np.concatenate(earlier), np.concatenate(later)

    def pairs(self, lag: int) -> tuple[Ints, Ints]:
        """Return the entries of the earlier and the later of exceptions ``lag`` days apart."""
        earlier, later = self._near
        chosen = self.day[later] - self.day[earlier] == lag
        return earlier[chosen], later[chosen]

    def total_at(self, entries: Ints, values: np.ndarray | None = None) -> Floats:
        """Count these entries, or add up their values, within each history."""
        return np.bincount(self.history[entries], values, self.size).astype(float)


@lru_cache(maxsize=6)
def independent(days: Days, p: float, settings: BacktestSettings) -> Histories:
    """Simulate correct forecasts: every day is an exception with probability ``p``."""
    rng = np.random.default_rng([settings.seed, 0])
    n, size = days.n, settings.histories(days.n * p)
    expected = n * size * p
    # One long run of geometric waits, cut into histories; ten deviations always cover it.
    clock = np.cumsum(rng.geometric(p, int(expected + 10 * np.sqrt(expected)) + 50)) - 1
    history, place = np.divmod(clock[clock < n * size], n)
    day = np.flatnonzero(days.present)[place]
    return Histories(days, size, history, day, 1 - rng.random(len(day)))


@lru_cache(maxsize=2)
def shuffled(days: Days, count: int, settings: BacktestSettings) -> Histories:
    """Simulate exactly ``count`` exceptions on days chosen at random.

    A test against this null is not set off by there being too many or too few exceptions.
    """
    rng = np.random.default_rng([settings.seed, 1])
    n, size = days.n, settings.histories(count + days.span - days.n)
    # Floyd's sampling without replacement, run for a block of histories at a time.
    block = max(1, 2**25 // n)
    places = np.empty((size, count), dtype=np.int64)
    for chosen in np.split(places, range(block, size, block)):
        taken = np.zeros(len(chosen) * n, dtype=bool)
        offsets = np.arange(len(chosen)) * n
        for column, last in enumerate(range(n - count, n)):
            pick = rng.integers(last + 1, size=len(chosen))
            pick[taken[offsets + pick]] = last
            taken[offsets + pick] = True
            chosen[:, column] = pick
    day = np.flatnonzero(days.present)[np.sort(places, axis=1).ravel()]
    return Histories(days, size, np.repeat(np.arange(size), count), day, 1 - rng.random(len(day)))


@lru_cache(maxsize=768)
def null_given_count(
    statistic: Callable[[Histories], Floats], days: Days, count: int, settings: BacktestSettings
) -> Floats:
    return statistic(shuffled(days, count, settings))


@lru_cache(maxsize=128)
def null_given_level(
    statistic: Callable[[Histories, float], Floats],
    days: Days,
    p: float,
    settings: BacktestSettings,
) -> Floats:
    return statistic(independent(days, p, settings), p)


def at_least(values: Floats, bound: float) -> Bools:
    """Mark the values that reach the bound, counting those equal to it up to rounding."""
    return values >= bound - 1e-9 * max(abs(bound), 1)


def simulated_pvalue(observed: float, null: Floats) -> float:
    """Return the upper-tail Monte Carlo p-value, among the draws that have a statistic."""
    null = null[~np.isnan(null)]
    if np.isnan(observed) or not len(null):
        return np.nan
    return (1 + int(at_least(null, observed).sum())) / (1 + len(null))


def ratio(top: np.ndarray | float, bottom: np.ndarray) -> Floats:
    """Divide, with NaN wherever the divisor is not positive."""
    return np.asarray(top / np.where(bottom > 0, bottom, np.nan), float)

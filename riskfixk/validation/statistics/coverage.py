"""Tests of VaR: how often it is exceeded, and whether exceptions can be predicted.

The test for clusters that decides the verdict is a weighted count of close pairs of exceptions.
Two exceptions d days apart add log(REACH / d). A further exception can only add to the total, so a
few scattered ones do not hide a cluster. The candidates are compared in
backtests/validation/cluster_statistics.py.

Ten-day outcomes on consecutive days share nine days, so one bad day gives a run of exceptions and
the count varies about four times as much as a binomial one. Its distribution is simulated from
overlapping sums of independent normal days.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from riskfixk._types import Bools, Floats, Ints
from riskfixk.validation.series import Record, TestResult, undefined
from riskfixk.validation.statistics.null_simulation import (
    BacktestSettings,
    Days,
    Histories,
    at_least,
    independent,
    null_given_count,
    null_given_level,
    shifted,
    simulated_pvalue,
)

# The zones are constants of the method, so the user's seed does not move them.
_SEED = 20_240_709
_STRETCH, _STRETCHES = 1_000_000, 20
# Enough to place the 99.99% point of the count within about one exception, up to 2,500 days.
_EXCEPTIONS = 4_000_000
_MOST_HISTORIES = 1_000_000
# The share of the significance level that is spent on too many exceptions, and on too few. They
# add up to less than 1, because heavy tails make longer runs than normal days do.
_TOO_MANY, _TOO_FEW = 0.7, 0.1

LAGS = 4

_LOWEST_SHAPE, _HIGHEST_SHAPE = 0.001, 10.0

REACH = 40  # days; of those tried, the most powerful over both short and long clusters
_WEIGHTS = np.r_[0, np.log(REACH / np.arange(1, REACH + 1))]


def chi2_sf(statistic: float, df: float) -> float:
    return float(special.chdtrc(df, statistic))


def kupiec_ratio(x: np.ndarray | int, n: np.ndarray | int, p: float) -> Floats:
    """Likelihood ratio of ``x`` exceptions in ``n`` days, in logs so that it cannot underflow."""
    half = special.rel_entr(x, n * p) + special.rel_entr(n - x, n * (1 - p))
    return np.asarray(np.maximum(2 * half, 0))


def count_tests(record: Record) -> list[TestResult]:
    n, x, p = record.n, record.count, record.p
    counts = np.arange(n + 1)
    log_ways = -np.log(n + 1) - special.betaln(n - counts + 1, counts + 1)
    log_mass = log_ways + counts * np.log(p) + (n - counts) * np.log1p(-p)
    mass = np.exp(log_mass)
    mass /= mass.sum()

    def chance(outcomes: np.ndarray) -> float:
        return min(float(mass[outcomes].sum()), 1.0)

    ratios = kupiec_ratio(counts, n, p)
    statistic = float(ratios[x])
    two_sided = chance(at_least(-log_mass, -log_mass[x]))
    too_many = chance(counts >= x)
    return [
        TestResult("kupiec", statistic, chi2_sf(statistic, 1), chance(at_least(ratios, statistic))),
        TestResult("binomial", x, two_sided, two_sided),
        TestResult("binomial_upper", x, too_many, too_many),
    ]


def first_failure_test(record: Record) -> list[TestResult]:
    if not record.count:
        return undefined("no exceptions", "tuff")
    first = int(np.argmax(record.exception[record.present]))
    ratios = kupiec_ratio(1, np.arange(1, record.n + 1), record.p)
    mass = np.exp(np.arange(record.n) * np.log1p(-record.p))  # geometric, given that one occurs
    statistic = float(ratios[first])
    exact = float(mass[at_least(ratios, statistic)].sum() / mass.sum())
    note = f"first exception on day {first + 1}"
    return [TestResult("tuff", statistic, chi2_sf(statistic, 1), exact, note)]


def _waits(rng: np.random.Generator, p: float, overlap: int) -> Ints:
    """Simulate a stretch of days, and return the waits between the worst share ``p`` of them."""
    total = rng.standard_normal(_STRETCH, dtype=np.float32).cumsum(dtype=float)
    losses = total[overlap:] - total[:-overlap]
    count = max(round(p * len(losses)), 2)
    days = np.sort(np.argpartition(losses, -count)[-count:])
    return np.diff(days, prepend=days[-1] - len(losses))


@lru_cache(maxsize=4)
def _exception_days(p: float, overlap: int) -> Ints:
    """Return the days of the exceptions in one very long history of correct forecasts."""
    rng = np.random.default_rng(_SEED)
    waits = np.concatenate([_waits(rng, p, overlap) for _ in range(_STRETCHES)])

    # After a wait as long as the overlap, the next run owes nothing to the last. So a far longer
    # history can be strung together from these runs, at no cost for its quiet days.
    starts = np.flatnonzero(np.r_[True, waits[1:] >= overlap])
    lengths = np.diff(np.r_[starts, len(waits)])
    drawn = rng.integers(len(starts), size=int(_EXCEPTIONS / lengths.mean()))
    ends = lengths[drawn].cumsum()
    picks = np.repeat(starts[drawn] + lengths[drawn] - ends, lengths[drawn])
    picks += np.arange(len(picks))
    return np.asarray(waits[picks].cumsum())


def _histories(n: int, p: float, overlap: int, most: int) -> tuple[int, Ints]:
    """Return how many histories of ``n`` days the long one gives, and the exceptions in them."""
    days = _exception_days(p, overlap)
    size = min(int(days[-1]) // n, most)
    return size, days[: np.searchsorted(days, size * n)]


@lru_cache(maxsize=1024)
def count_distribution(n: int, p: float, overlap: int) -> Floats:
    """Return the probability of at most 0, 1, 2, ... exceptions, up to where it is 1."""
    size, days = _histories(n, p, overlap, _MOST_HISTORIES)
    counts = np.diff(np.searchsorted(days, n * np.arange(size + 1)))
    # The last entry stands for the observed history, so that no p-value is zero.
    return np.asarray(np.r_[np.bincount(counts), 1].cumsum() / (size + 1))


def chance_of_at_most(count: int, n: int, p: float, overlap: int) -> float:
    """Return the probability that correct forecasts have no more than ``count`` exceptions."""
    if count < 0:
        return 0.0
    cumulative = count_distribution(n, p, overlap)
    return float(cumulative[min(count, len(cumulative) - 2)])


def count_band(days: Ints, level: float, overlap: int) -> tuple[Floats, Floats]:
    """Return the 2.5% and 97.5% points of the count after each number of days, for a plot."""
    grid = np.unique(np.geomspace(1, max(int(np.max(days)), 1), 30).round().astype(int))
    p = round(1 - level, 15)
    points = [np.searchsorted(count_distribution(int(n), p, overlap), (0.025, 0.975)) for n in grid]
    low, high = np.transpose(points)
    return np.interp(days, grid, low), np.interp(days, grid, high)


def overlapping(days: Days, p: float, overlap: int, settings: BacktestSettings) -> Histories:
    """Simulate correct forecasts whose outcomes overlap."""
    size, clock = _histories(days.n, p, overlap, settings.histories(days.n * p))
    history, place = np.divmod(clock, days.n)
    shares = 1 - np.random.default_rng([settings.seed, 3]).random(len(clock))
    return Histories(days, size, history, np.flatnonzero(days.present)[place], shares)


def overlapping_count_test(record: Record) -> list[TestResult]:
    design = record.n, record.p, record.overlap
    too_many = 1 - chance_of_at_most(record.count - 1, *design)
    too_few = max(chance_of_at_most(record.count, *design), 1 / _MOST_HISTORIES)
    pvalue = min(too_many / _TOO_MANY, too_few / _TOO_FEW, 1.0)
    note = (
        f"simulated from overlapping sums of {record.overlap} normal days, which give this many or "
        f"more with probability {too_many:.2g} and this few or fewer with {too_few:.2g}; too many "
        f"weighs {_TOO_MANY / _TOO_FEW:.0f} times as much"
    )
    return [TestResult("overlapping_count", record.count, pvalue, pvalue, note)]


def transitions(paths: Histories) -> Floats:
    """Count consecutive pairs of days; entry [h, i, j] goes from state i to j in history h."""
    ends_pair = paths.days.complete(1)
    both = paths.total_at(paths.pairs(1)[0])
    into = paths.total(ends_pair[paths.day]) - both
    out_of = paths.total(shifted(ends_pair, 1)[paths.day]) - both
    neither = ends_pair.sum() - both - into - out_of
    return np.stack([neither, into, out_of, both], axis=1).reshape(-1, 2, 2)


def independence_ratio(paths: Histories) -> Floats:
    cells = transitions(paths)
    expected = cells.sum(2, keepdims=True) * cells.sum(1, keepdims=True) / cells[0].sum()
    return np.asarray(np.maximum(2 * special.rel_entr(cells, expected).sum((1, 2)), 0))


def _conditional_ratio(paths: Histories, p: float) -> Floats:
    return kupiec_ratio(paths.counts, paths.days.n, p) + independence_ratio(paths)


def christoffersen_tests(record: Record, settings: BacktestSettings) -> list[TestResult]:
    observed, days = record.observed, record.observed.days
    if not days.complete(1).any():
        return undefined("no two consecutive days", "independence", "conditional_coverage")
    alone = float(independence_ratio(observed)[0])
    joint = float(_conditional_ratio(observed, record.p)[0])
    cells = transitions(observed)[0]
    if cells.sum(0).all() and cells.sum(1).all():
        exact = simulated_pvalue(
            alone, null_given_count(independence_ratio, days, record.count, settings)
        )
        note = ""
    else:
        exact, note = np.nan, "uninformative: one of the two states never starts or ends a pair"
    joint_exact = simulated_pvalue(
        joint, null_given_level(_conditional_ratio, days, record.p, settings)
    )
    return [
        TestResult("independence", alone, chi2_sf(alone, 1), exact, note),
        TestResult("conditional_coverage", joint, chi2_sf(joint, 2), joint_exact),
    ]


def dynamic_quantile(paths: Histories, p: float, regressors: Floats) -> tuple[Floats, Ints]:
    """Regress exceptions on a constant, ``regressors`` (days by columns) and their own lags.

    Returns each history's statistic and the rank of its regression.
    """
    rows = paths.days.complete(LAGS)
    fixed = _standardized(regressors, rows)
    width = fixed.shape[1]
    # Cross products of the fixed columns, then the exceptions at lags LAGS, ..., 1, 0.
    lags = range(LAGS, -1, -1)
    gram = np.zeros((width + LAGS + 1, width + LAGS + 1, paths.size))
    gram[:width, :width] = (fixed.T @ fixed)[:, :, None]
    crossed = paths.total_daily(np.hstack([shifted(fixed, lag) for lag in lags]))
    gram[:width, width:] = crossed.reshape(paths.size, LAGS + 1, width).T
    for lag in lags:
        here = width + LAGS - lag
        gram[here, here] = gram[0, here]
    for distance in range(1, LAGS + 1):
        later = paths.pairs(distance)[1]
        for lag in range(LAGS - distance + 1):
            here = width + LAGS - lag
            used = shifted(rows, lag)[paths.day[later]]
            gram[here - distance, here] = paths.total_at(later, used)
    gram[:-1, -1] -= p * gram[0, :-1]  # the regressand is the exception less p

    # Gaussian elimination on the upper triangle, passing over collinear columns.
    explained, rank = np.zeros(paths.size), np.zeros(paths.size, dtype=np.int64)
    floors = 1e-10 * np.einsum("iih->ih", gram)
    for k in range(len(gram) - 1):
        free = gram[k, k] > floors[k]
        weights = gram[k, k + 1 :] / np.where(free, gram[k, k], np.inf)
        explained += weights[-1] * gram[k, -1]
        gram[k + 1 :, k + 1 :] -= weights[:, None] * gram[k, k + 1 :]
        rank += free
    return explained / (p * (1 - p)), rank


def _standardized(regressors: Floats, rows: np.ndarray) -> Floats:
    """Return a constant and the regressors that vary, free of their unit, zero off ``rows``."""
    columns = [rows.astype(float)]
    for column in regressors.T:
        used = column[rows]
        spread = np.ptp(used)
        if spread > 1e-12 * np.abs(used).max():
            columns.append(np.where(rows, (column - used.mean()) / spread, 0))
    return np.column_stack(columns)


def dynamic_quantile_test(record: Record, settings: BacktestSettings) -> list[TestResult]:
    days, p, regressors = record.observed.days, record.p, record.var[:, None]
    if days.complete(LAGS).sum() <= LAGS + 2:
        return undefined(f"too few runs of {LAGS + 1} consecutive days", "dynamic_quantile")
    statistics, ranks = dynamic_quantile(record.observed, p, regressors)
    statistic, rank = float(statistics[0]), int(ranks[0])
    null, _ = dynamic_quantile(independent(days, p, settings), p, regressors)
    exact = simulated_pvalue(statistic, null)
    note = "" if rank == LAGS + 2 else f"collinear regressors: chi-squared({rank})"
    return [TestResult("dynamic_quantile", statistic, chi2_sf(statistic, rank), exact, note)]


def spells(paths: Histories) -> tuple[Ints, Bools]:
    """Return spell lengths (0: none) and which are complete, for histories of one count.

    A missing day censors a spell, just as either end of the sample does.
    """
    walls = np.r_[-1, np.flatnonzero(~paths.days.present), paths.days.span]
    # Odd codes are exceptions and even codes walls, so that one sort merges the two.
    codes = [2 * paths.day.reshape(paths.size, -1) + 1, np.tile(2 * walls, (paths.size, 1))]
    events = np.sort(np.hstack(codes), axis=1)
    exception = (events & 1).astype(bool)
    opened, closed = exception[:, :-1], exception[:, 1:]
    lengths = np.diff(events >> 1, axis=1) - ~closed
    lengths[~opened & closed & (lengths == 1)] = 0
    return lengths, opened & closed


def weibull_fit(paths: Histories) -> tuple[Floats, Floats]:
    """Return the likelihood ratio against memoryless spells, and the Weibull shape."""
    lengths, complete = spells(paths)
    ratios, shapes = np.full((2, paths.size), np.nan)
    fitted = complete.any(axis=1)
    lengths, complete = lengths[fitted], complete[fitted]
    real, logs = lengths > 0, np.log(np.maximum(lengths, 1))
    m = complete.sum(axis=1)
    mean_log = (logs * complete).sum(axis=1) / m

    # Newton's method in log(shape), on the histories that have not yet settled.
    shape, active = np.ones(len(m)), np.arange(len(m))
    for _ in range(100):
        b, x = shape[active], logs[active]
        weights = np.exp(b[:, None] * x) * real[active]
        total = weights.sum(axis=1)
        weights *= x
        mean = weights.sum(axis=1) / total
        variance = np.einsum("ij,ij->i", weights, x) / total - mean**2
        step = (1 / b + mean_log[active] - mean) / (1 / b + b * variance)
        shape[active] = np.clip(b * np.exp(np.clip(step, -1, 1)), _LOWEST_SHAPE, _HIGHEST_SHAPE)
        active = active[np.abs(shape[active] / b - 1) > 1e-3]  # the error left is its square
        if not len(active):
            break

    total = (np.exp(shape[:, None] * logs) * real).sum(axis=1)
    gain = np.log(shape * lengths.sum(axis=1) / total) + (shape - 1) * mean_log
    ratios[fitted], shapes[fitted] = np.maximum(2 * m * gain, 0), shape
    return ratios, shapes


def _weibull_ratio(paths: Histories) -> Floats:
    return weibull_fit(paths)[0]


def duration_test(record: Record, settings: BacktestSettings) -> list[TestResult]:
    """Run Christoffersen and Pelletier's test of the spells between exceptions."""
    if record.count < 2:
        return undefined("fewer than two exceptions", "duration")
    statistic, shape = (float(values[0]) for values in weibull_fit(record.observed))
    if np.isnan(statistic):
        return undefined("a missing day interrupts every spell between exceptions", "duration")
    exact = simulated_pvalue(
        statistic, null_given_count(_weibull_ratio, record.observed.days, record.count, settings)
    )
    note = f"Weibull shape {shape:.3g}"
    if not _LOWEST_SHAPE < shape < _HIGHEST_SHAPE:
        note += ", at its bound"
    return [TestResult("duration", statistic, chi2_sf(statistic, 1), exact, note)]


def closeness(paths: Histories) -> Floats:
    """Return the weighted count of pairs in each history."""
    clock = paths.history * (paths.days.span + REACH) + paths.day
    totals, earlier = np.zeros(paths.size), np.arange(len(clock))
    for step in range(1, REACH):
        earlier = earlier[earlier + step < len(clock)]
        apart = clock[earlier + step] - clock[earlier]
        earlier, apart = earlier[apart < REACH], apart[apart < REACH]
        if not len(earlier):
            break
        totals += paths.total_at(earlier, _WEIGHTS[apart])
    return totals


def clustering_test(record: Record, settings: BacktestSettings) -> list[TestResult]:
    if record.count < 2:
        return undefined("fewer than two exceptions", "clustering")
    statistic = float(closeness(record.observed)[0])
    null = null_given_count(closeness, record.observed.days, record.count, settings)
    pvalue = simulated_pvalue(statistic, null)
    note = f"the same number of exceptions on random days would score {null.mean():.3g}"
    return [TestResult("clustering", statistic, pvalue, pvalue, note)]

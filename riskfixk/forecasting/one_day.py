"""From a block of filtered days to the numbers in their rows of the forecast table."""

from collections import deque
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from riskfixk._types import OK, Bools, Floats, Ints, Statuses
from riskfixk.forecasting.options import Plan
from riskfixk.schema import is_exception, reasons_in, status_of
from riskfixk.tails.base import Bounds, PointMethod, Points, Query, Samples, Target
from riskfixk.tails.numerics.gpd_formulas import log_ratio_at
from riskfixk.tails.registry import interval_method, own_interval
from riskfixk.tails.statuses import TIED_TAIL
from riskfixk.volatility.blocks import Filtered
from riskfixk.volatility.safety import reasons_to_doubt

_TARGETS: dict[Target, str] = {"var": "VaR", "es": "ES"}
_rehearsed: deque[object] = deque(maxlen=8)  # a book asks the same many times over

# The standard error of log sigma comes from a linear approximation, which means nothing once it
# allows a factor of seven. That takes a shock unlike any in the window.
_LARGEST_LOG_ERROR = 1.0


@dataclass(frozen=True)
class Rows:
    """Arrays with one row for each day and one column for each of the plan's cases."""

    numbers: dict[str, Floats]
    status: Statuses

    def add_reasons(self, days: Ints, case: int, reasons: Statuses) -> None:
        """Add to the statuses of these days whatever ``reasons`` has to say."""
        flagged = np.flatnonzero(reasons != OK)
        for day, reason in zip(days[flagged], reasons[flagged], strict=True):
            self.status[day, case] = status_of([*reasons_in(self.status[day, case]), reason])

    def flag(self, where: Bools, case: int, reason: str) -> None:
        days = np.flatnonzero(where)
        self.add_reasons(days, case, np.full(len(days), reason, dtype=object))


def loss_samples(block: Filtered) -> tuple[Ints, Samples]:
    """Return the rows of the block that have a forecast, and their standardized losses."""
    live = np.flatnonzero(~np.isnan(block.sigma))
    residuals = block.residuals if len(live) == len(block.sigma) else block.residuals[live]
    sizes = None if block.counts[0] == block.counts[-1] else block.counts[live]
    return live, Samples(-residuals, residuals.shape[1], sizes)


def one_day_rows(
    block: Filtered, live: Ints, samples: Samples, realized: Floats, plan: Plan
) -> Rows:
    """Apply every method and level to a block. ``realized`` is NaN for tomorrow."""
    shape = len(block.days), len(plan.cases)
    numbers = {name: np.full(shape, np.nan) for name in plan.computed}
    daily = {"realized": realized, "mu": block.mu, "sigma": block.sigma} | block.factors()
    for name, values in daily.items():
        numbers[name][:] = values[:, None]
    rows = Rows(numbers, np.repeat(block.status[:, None], shape[1], axis=1))
    if not len(live):
        return rows

    n = samples.given
    queries = [plan.query(plan.point_method(name), level, n) for name, level in plan.cases]
    # One selection, of the most that any method needs, then serves them all.
    samples.largest(min(n, 1 + max(query.k or 0 for query in queries)))
    mu, sigma = block.mu[live], block.sigma[live]
    standardized_loss = -(realized[live] - mu) / sigma

    intervals: dict[tuple[str, float], dict[str, Bounds]] = {}
    for case, ((name, level), query) in enumerate(zip(plan.cases, queries, strict=True)):
        method = plan.point_method(name)
        points = method.compute(samples, query)
        var = sigma * points.var - mu
        numbers["VaR"][live, case] = var
        numbers["ES"][live, case] = sigma * points.es - mu
        numbers["k"][live, case] = (query.k or np.nan) if points.k is None else points.k
        numbers["tail_shape"][live, case] = points.xi
        rows.add_reasons(live, case, points.status)
        beyond = np.flatnonzero(is_exception(realized[live], var))
        if len(beyond):
            share = _share_beyond(method, samples, query, points, beyond, standardized_loss)
            numbers["tail_probability"][live[beyond], case] = (1 - level) * share
        if name in plan.options.intervals:
            key = plan.options.intervals[name], level
            if key not in intervals:
                intervals[key] = _intervals(*key, samples, plan)
            _write_intervals(rows, live, case, intervals[key], block, plan)
        _check(rows, case, level, block)
    return rows


def rehearse(plan: Plan, n: int) -> None:
    """Try the tail methods on one made-up sample before any worker does.

    Errors and on-demand calibrations then happen once, where the user can see them.
    """
    o = plan.options
    asked = n, o.methods, o.levels, o.k, o.xi_range, o.confidence, o.interval
    if asked in _rehearsed:
        return
    samples = Samples(np.random.default_rng(0).standard_t(5, (1, n)), n)
    for name, level in plan.cases:
        method = plan.point_method(name)
        method.compute(samples, plan.query(method, level, n))
        if name in plan.options.intervals:
            _intervals(plan.options.intervals[name], level, samples, plan)
    _rehearsed.append(asked)


def _intervals(name: str, level: float, samples: Samples, plan: Plan) -> dict[str, Bounds]:
    method = interval_method(name)
    query = plan.query(method, level, samples.given)
    assert plan.options.confidence is not None
    return {
        _TARGETS[target]: method.compute(
            samples, query, plan.options.confidence, target, "two-sided"
        )
        for target in method.targets
    }


def _write_intervals(
    rows: Rows, live: Ints, case: int, intervals: dict[str, Bounds], block: Filtered, plan: Plan
) -> None:
    mu, sigma = block.mu[live], block.sigma[live]
    method, _ = plan.cases[case]
    is_own = plan.options.intervals[method] == own_interval(method)
    for column, bounds in intervals.items():
        low, high = sigma * bounds.low - mu, sigma * bounds.high - mu
        if plan.scheme.with_errors and plan.options.confidence is not None:
            estimate = rows.numbers[column][live, case]
            if is_own:  # the two may rest on different assumptions, and the row vouches for both
                low = np.where(estimate < low, estimate, low)
                high = np.where(np.isfinite(estimate) & (estimate > high), estimate, high)
            low, high = total_interval(
                estimate,
                low,
                high,
                mu=mu,
                mu_error=block.mu_error[live],
                log_sigma_error=block.log_sigma_error[live],
                confidence=plan.options.confidence,
            )
        rows.numbers[f"{column}_low"][live, case] = low
        rows.numbers[f"{column}_high"][live, case] = high
        rows.add_reasons(live, case, bounds.status)


def total_interval(
    estimate: Floats,
    low: Floats,
    high: Floats,
    *,
    mu: Floats,
    mu_error: Floats,
    log_sigma_error: Floats,
    confidence: float,
) -> tuple[Floats, Floats]:
    """Return the ends of an interval for VaR or ES that contains the tail's, ``low`` to ``high``.

    A forecast is sigma q - mu, where q is a quantile or shortfall of the standardized losses. The
    tail's interval covers the error in q alone. Those in sigma and mu are nearly independent of it,
    so on each side the three distances add in squares: the method of variance estimates recovery.

    All but ``log_sigma_error`` are in the unit of the returns. A missing end stays missing.
    """
    z = ndtri(0.5 + confidence / 2)
    # The estimate and the interval can come from different methods, and need not agree.
    finite_end = np.where(np.isfinite(low), low, high)
    center = np.where(np.isfinite(estimate), estimate, finite_end)
    center = np.fmin(np.fmax(center, low), high)
    log_step = z * np.fmin(log_sigma_error, _LARGEST_LOG_ERROR)  # NaN: too large to measure
    mu_error = np.nan_to_num(mu_error)
    with np.errstate(invalid="ignore"):  # infinite ends are put back below
        if_larger = (center + mu) * np.expm1(log_step)
        if_smaller = (center + mu) * np.expm1(-log_step)
        up = np.hypot(np.maximum(if_larger, if_smaller), z * mu_error)
        down = np.hypot(np.minimum(if_larger, if_smaller), z * mu_error)
        wide_low = low - (np.hypot(center - low, down) - (center - low))
        wide_high = high + (np.hypot(high - center, up) - (high - center))
    # A large error in sigma scales a loss toward zero, and cannot turn it into a gain.
    wide_low = np.where(low > 0, np.maximum(wide_low, 0), wide_low)
    return np.where(np.isinf(low), low, wide_low), np.where(np.isinf(high), high, wide_high)


def _check(rows: Rows, case: int, level: float, block: Filtered) -> None:
    """Flag what the tail method cannot see, because it is given the residuals alone."""
    var, es, used = (rows.numbers[name][:, case] for name in ("VaR", "ES", "k"))
    filtered = block.model.filters
    if filtered:
        k = np.where(np.isnan(used), block.benchmark.rank_of(1 - level), used).astype(np.int64)
        rows.flag(block.benchmark.tied_within(k) & ~np.isnan(var), case, TIED_TAIL)
    reasons = block.judged(lambda of, y: reasons_to_doubt(var[of], es[of], level, y, filtered))
    rows.add_reasons(np.arange(len(var)), case, reasons)


def _share_beyond(
    method: PointMethod, samples: Samples, query: Query, points: Points, rows: Ints, loss: Floats
) -> Floats:
    """Return, for these rows, the share of the tail beyond VaR that lies beyond ``loss`` too."""
    if method.exceedances is not None:
        share = method.exceedances(samples.take(rows), query, loss[rows]) / query.h
    else:
        var, es, xi = points.var[rows], points.es[rows], points.xi[rows]
        with np.errstate(all="ignore"):
            scale = (es - var) * (1 - xi)
            exponent = log_ratio_at(xi, (loss[rows] - var) / scale)
            share = np.where((es > var) & (xi < 1) & np.isfinite(es), np.exp(-exponent), np.nan)
    capped: Floats = np.minimum(share, 1)
    return capped

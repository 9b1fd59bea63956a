"""Carry a block's one-day rows on to a horizon of several days."""

import numpy as np

from riskfixk._types import Floats, Ints
from riskfixk.forecasting import paths
from riskfixk.forecasting.one_day import Rows
from riskfixk.forecasting.options import Plan
from riskfixk.schema import INTERVAL_COLUMNS, is_exception
from riskfixk.tails.base import Samples
from riskfixk.tails.far_tail import far_tail
from riskfixk.tails.registry import point_method
from riskfixk.units import as_sum
from riskfixk.volatility.blocks import Filtered
from riskfixk.volatility.safety import LOWEST_BOUNDED_LEVEL

FAR_FROM_ROOT_TIME = "far from root time"

_REFERENCE_LEVEL = 0.99  # settles the default k, so that no level depends on the others
# How far a simulated VaR may stand from root time, as a factor either way.
_ORDINARY, _WITH_OUTLANDISH_MOVE = 3.0, 1.8
_MEAN_TO_MEDIAN = 0.1  # in deviations: an allowance for the mean, which a horizon multiplies


def by_root_time(rows: Rows, plan: Plan) -> None:
    """Multiply VaR, ES and their intervals by the square root of the horizon."""
    for name in ("VaR", "ES", *INTERVAL_COLUMNS):
        if name in rows.numbers:
            rows.numbers[name] *= np.sqrt(plan.options.horizon)


def by_paths(
    rows: Rows, block: Filtered, live: Ints, samples: Samples, kinds: list[str], plan: Plan
) -> None:
    """Replace VaR and ES by those of simulated paths. Intervals keep their relative width."""
    one_day = {name: rows.numbers[name].copy() for name in ("VaR", "ES")}
    for name in ("VaR", "ES", "tail_shape", "tail_probability"):
        rows.numbers[name][:] = np.nan
    if not len(live):
        return
    for name in plan.options.methods:
        far, k = _far_shocks(name, samples, plan)
        cases = [case for case, (method, _) in enumerate(plan.cases) if method == name]
        for day, far_of_day in zip(live, far, strict=True):
            if np.isfinite(far_of_day).all():  # if not, the method's status has said why
                with np.errstate(all="ignore"):
                    losses = paths.simulate_losses(
                        block, day, plan.options, kinds[day], far_of_day, k
                    )
                    _write(rows, day, cases, losses, plan)
    _scale_intervals(rows, one_day, plan)
    _check(rows, block, one_day["VaR"], kinds, plan)


def _far_shocks(name: str, samples: Samples, plan: Plan) -> tuple[Floats, int]:
    method = plan.point_method(name)
    if not method.extrapolates:
        return np.empty((len(samples), 0)), 0
    query = plan.query(method, _REFERENCE_LEVEL, samples.given)
    k = plan.query(point_method("gpd"), _REFERENCE_LEVEL, samples.given).k
    assert k is not None
    return paths.far_shocks(far_tail(method, samples, query, k)), k


def _write(
    rows: Rows, day: int, cases: list[int], losses: paths.SimulatedLosses, plan: Plan
) -> None:
    numbers = rows.numbers
    for case, level in zip(cases, plan.options.levels, strict=True):
        for name, value in losses.risk_at(level).items():
            numbers[name][day, case] = value
        realized = numbers["realized"][day, case]
        if is_exception(realized, numbers["VaR"][day, case]):
            numbers["tail_probability"][day, case] = losses.probability_of(-realized)


def _scale_intervals(rows: Rows, one_day: dict[str, Floats], plan: Plan) -> None:
    if plan.options.confidence is None:
        return
    for name, before in one_day.items():
        after = rows.numbers[name]
        has_ratio = (before > 0) & (after > 0) & np.isfinite(before)
        with np.errstate(all="ignore"):
            factor = np.where(has_ratio, after / before, np.sqrt(plan.options.horizon))
            for end in (f"{name}_low", f"{name}_high"):
                rows.numbers[end][:] = after + factor * (rows.numbers[end] - before)


def _check(rows: Rows, block: Filtered, one_day_var: Floats, kinds: list[str], plan: Plan) -> None:
    """Hold each simulated VaR against the root-time figures of today and of the whole window."""
    days, benchmark = plan.options.horizon, block.benchmark
    summed = rows.numbers["VaR"].copy()
    for kind in set(kinds):
        own = np.array(kinds) == kind
        summed[own] = as_sum(summed[own], kind, plan.model.short)
    factor = np.where(benchmark.outlandish, _WITH_OUTLANDISH_MOVE, _ORDINARY)
    drift, slack = days * benchmark.median, days * _MEAN_TO_MEDIAN * benchmark.long_run
    for case, (_, level) in enumerate(plan.cases):
        today = np.sqrt(days) * (one_day_var[:, case] + benchmark.median)
        usual = np.sqrt(days) * benchmark.loss_at(benchmark.rank_of(1 - level))
        highest = factor * np.maximum(today, usual) + slack
        lowest = np.minimum(today, usual) / factor - np.abs(drift)
        found = summed[:, case] + drift
        believable = (found <= highest) & ((found >= lowest) | (level < LOWEST_BOUNDED_LEVEL))
        rows.flag(~believable & ~np.isnan(today), case, FAR_FROM_ROOT_TIME)

"""One run from start to finish: do the work on a panel, and say what needs attention."""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from riskfixk import schema, units
from riskfixk._messages import joined, option
from riskfixk._text import listed
from riskfixk._types import OK, Floats, Statuses
from riskfixk.files import period_of, spacing_warnings, suspect_returns
from riskfixk.forecasting.floor import apply_floor, short_of_floor
from riskfixk.forecasting.one_day import rehearse
from riskfixk.forecasting.options import Options, Plan
from riskfixk.forecasting.panel import TOMORROW, Asset, Panel, Period, assets_of
from riskfixk.forecasting.table import Description, TableBuilder, sum_up_statuses
from riskfixk.forecasting.tasks import Task, dispatch, forecast_task
from riskfixk.forecasting.workers import worker_conditions
from riskfixk.volatility.compiled.loading import CannotCompileError
from riskfixk.volatility.models.robust import EVENTS
from riskfixk.volatility.robust_kernel.layout import DAY_AFTER_EVENT
from riskfixk.volatility.windows import blocks_of

_MOST_REASONS = 5
_FEWEST_EVENTS = 3
_LEVEL_AUTOCORRELATION = 0.97  # a series of either sign that is this smooth may be a running total
_NEAR_ONE = 0.02  # the mean of price ratios


@dataclass(frozen=True)
class Latest:
    """A row for each series. A day's return, at tomorrow's volatility, is mu + sigma * residual."""

    mu: Floats
    sigma: Floats  # NaN where a series cannot be filtered
    residuals: Floats  # (series, n), of the last n days
    status: Statuses
    # (series, n + horizon): the factor by which announced events multiplied sigma on those days,
    # and will on each coming day. ``sigma`` includes tomorrow's.
    scheduled: Floats


def forecast_panel(
    panel: Panel, options: Options, period: Period = TOMORROW, *, inspect: bool = False
) -> tuple[pd.DataFrame, list[str]]:
    """Return the forecast table of the period, and the warnings that go with it.

    ``inspect`` adds those about data that looks suspect, which series of our own making never do.
    """
    warnings: list[str] = []
    (table,) = forecast_batches(panel, options, period, inspect, math.inf, warnings)
    return table, warnings


def forecast_batches(
    panel: Panel, options: Options, period: Period, inspect: bool, most_rows: float, said: list[str]
) -> Iterator[pd.DataFrame]:
    """Yield the table for whole assets at a time, and then add the run's warnings to ``said``."""
    warnings = [*panel.warnings, *options.idle_warnings(period.tomorrow)]
    # Returns keep their mark of origin when rescaled, so it must not decide how days add up.
    if panel.from_prices and options.kind is None and options.horizon == 1:
        options = replace(options, kind="returns")
    assets, refused = assets_of(panel, options, period)
    if not assets:
        raise next(iter(refused.values()))
    plans = [_ready(plan, panel, options, warnings) for plan in options.plans]
    warnings += _about_series(assets, options)
    if inspect:
        warnings += spacing_warnings(panel.index)
        warnings += suspect_returns(_in_use(panel, assets, plans[0]), is_pnl=options.kind == "pnl")
    first_day = min(asset.days.start for asset in assets)  # the smallest sample, if it expands
    for plan in plans:
        rehearse(plan, plan.scheme.residual_count(first_day))
        warnings += plan.caveats(plan.scheme.residual_count(first_day))

    gaps = _count_gaps(panel, assets, plans[0])
    settings = replace(
        options.settings(plans),
        skipped={name: str(error) for name, error in refused.items()},
        period=period_of(panel.index),
        days_without_range=gaps.get("ranges", {}),
    )
    if options.horizon > 1 and len(kinds := {asset.kind for asset in assets}) == 1:
        settings = replace(settings, kind=min(kinds), compounded=min(kinds) in units.WHOLE)

    described, flagged = dict[str, Description](), []
    ends = np.cumsum([len(asset.days) * len(plans) * len(plans[0].cases) for asset in assets])
    for _, members in groupby(zip(ends // most_rows, assets, strict=True), key=itemgetter(0)):
        batch = [asset for _, asset in members]
        builder, found = TableBuilder(batch, plans), dict[str, Description]()
        for model, plan in enumerate(plans):
            for task, (blocks, descriptions) in dispatch(forecast_task, batch, plan, options):
                builder.add(model, task.line, blocks)
                found |= descriptions if model == 0 else {}
        table = builder.finish(panel.index)
        if options.floor:
            apply_floor(table, batch, options)
        if not builder.all_ok:
            flagged.append(table.loc[table["status"] != OK, ["status", "method", "VaR"]])
        described |= {asset.name: found[asset.name] for asset in batch}
        settings.attach(table)
        # As one string, because pandas deep-copies attrs in nearly every operation.
        table.attrs[schema.DIAGNOSTICS_KEY] = json.dumps(described)
        yield table

    if options.horizon > 1 and options.kind is None:
        warnings += _guessed_kinds(assets, options)
    for name, counts in gaps.items():
        days = listed((f"{asset!r} ({count:,})" for asset, count in counts.items()), 5)
        warnings.append(f"{options.covariates[name].on_gaps or f'Days lack {name}'}: {days}.")
    warnings += _too_few_events(assets, options) + short_of_floor(assets, options)
    if flagged:
        warnings.append(sum_up_statuses(pd.concat(flagged), int(ends[-1]), len(options.methods)))
    if refused:
        reasons, rest = [error.message for error in refused.values()], len(refused) - _MOST_REASONS
        headline = f"{len(reasons)} of {len(panel.names)} assets were left out. "
        more = f" There are {rest:,} more." if rest > 0 else ""
        warnings.append(headline + joined(" ", reasons[:_MOST_REASONS]) + more)
    said += dict.fromkeys(warnings)


def filter_latest(
    series: Floats, options: Options, covariates: Mapping[str, Floats] | None = None
) -> Latest:
    """Return what the first model makes of each row's last window. No day may be missing."""
    count, days = series.shape
    panel = Panel(series, pd.RangeIndex(days), list(map(str, range(count))), covariates or {})
    options, n = options.first_only(), options.residual_count(days)
    latest = Latest(
        mu=np.full(count, np.nan),
        sigma=np.full(count, np.nan),
        residuals=np.full((count, n), np.nan),
        status=np.full(count, "cannot be filtered", dtype=object),
        scheduled=np.ones((count, n + options.horizon)),
    )
    assets, _ = assets_of(panel, options)
    plan = _ready(options.plans[0], panel, options, [])
    for task, found in dispatch(_filter_last_days, assets, plan, options):
        rows = [int(piece.asset) for piece in task.pieces]
        for name, values in vars(found).items():
            getattr(latest, name)[rows] = values
    latest.residuals[np.isnan(latest.sigma)] = np.nan
    return latest


def _filter_last_days(task: Task) -> Latest:
    parts: list[tuple[Any, ...]] = []
    with worker_conditions():
        for block in blocks_of([piece.stretch for piece in task.pieces], task.plan.scheme):
            n = block.residuals.shape[1]
            past = np.ones((len(block.days), n))
            for row in np.flatnonzero(block.announced).tolist():
                past[row] = (block.lookback.scheduled or [])[row][-n:]
            scheduled = np.hstack([past, block.calendar])
            parts.append((block.mu, block.sigma, block.residuals, block.status, scheduled))
    columns: list[Any] = [np.concatenate(column) for column in zip(*parts, strict=True)]
    return Latest(*columns)


def _ready(plan: Plan, panel: Panel, options: Options, warnings: list[str]) -> Plan:
    """Load the engine before any worker needs it. If it was our choice and fails, use the next."""
    plan = plan.with_covariates(panel.covariates)
    engines = plan.model.engines
    try:
        if options.executor is None:
            engines.pop(plan.model.engine).load()
    except CannotCompileError as error:
        if not engines:
            mend = " Repair numba, or use " + option("volatility", "gjr") + ", which arch can fit."
            raise CannotCompileError(str(error) + mend) from error
        if options.engine != "auto":
            raise
        spare = next(iter(engines))
        warnings.append(f"{error} {spare} fits {plan.model} instead, far more slowly.")
        return plan.with_model(engine=spare)
    return plan


def _about_series(assets: list[Asset], options: Options) -> list[str]:
    """Warn of gaps, and of series that may be something other than returns."""
    gaps, ratios, totals = [], [], []
    for asset in assets:
        if missing := int(asset.rows[-1] - asset.rows[0]) + 1 - len(asset.rows):
            gaps.append(f"{asset.name!r} ({missing})")
        if not asset.is_smooth:
            continue
        values = -asset.returns if options.side == "short" else asset.returns
        if abs(values.sum() / len(values) - 1) < _NEAR_ONE and values.min() > 0:
            ratios.append(repr(asset.name))
        elif units.autocorrelation(values) > _LEVEL_AUTOCORRELATION:
            totals.append(repr(asset.name))
    found = {
        "Missing values inside a series were dropped, and those days get no forecast: {}.": gaps,
        "The values of {} average 1. If they are price ratios, subtract 1.": ratios,
        "The values of {} stay close to the previous day's. If they are prices or cumulative P&L, "
        "pass their changes.": totals,
    }
    return [sentence.format(listed(names, 5)) for sentence, names in found.items() if names]


def _in_use(panel: Panel, assets: list[Asset], plan: Plan) -> pd.DataFrame:
    """Return the part of the returns that the forecasts rest on."""
    first = min(a.rows[plan.scheme.first_used(a.days.start)] for a in assets)
    last = max(a.rows[min(a.days.stop, len(a.rows)) - 1] for a in assets)
    used = panel if len(assets) == len(panel.names) else panel.take(a.name for a in assets)
    return used.frame.iloc[first : last + 1]


def _count_gaps(panel: Panel, assets: list[Asset], plan: Plan) -> dict[str, dict[str, int]]:
    """Count the days that lack each covariate, for each asset that has any.

    For a required one they are the days in use, and for another the forecasts made without it.
    """
    gaps: dict[str, dict[str, int]] = {}
    said = set()  # the calendar's reader has named the assets that it has nothing for
    if (codes := panel.covariates.get(EVENTS.name)) is not None:
        said = {(EVENTS.name, name) for name in np.array(panel.names)[np.isnan(codes).all(axis=1)]}
    for asset in assets:
        start, stop = asset.days.start, asset.days.stop
        for name, values in asset.covariates.items():
            covariate = plan.options.covariates[name]
            first = plan.scheme.first_used(start) if covariate.required else start - 1
            used = values[start:stop] if covariate.in_advance else values[first : stop - 1]
            if (count := int(np.isnan(used).sum())) and (name, asset.name) not in said:
                gaps.setdefault(name, {})[asset.name] = count
    return gaps


def _too_few_events(assets: list[Asset], options: Options) -> list[str]:
    """Warn where an event is forecast from a window that holds hardly any others."""
    names = []
    for asset in assets:
        if (codes := asset.covariates.get(EVENTS.name)) is not None:
            coming = np.flatnonzero(codes[asset.days.start :] > 0) + asset.days.start
            events = np.flatnonzero((codes > 0) & (codes != DAY_AFTER_EVENT))
            day = np.minimum(coming, asset.days.stop - 1)
            first = 0 * day if options.expanding else day - options.window
            if (events.searchsorted(day) - events.searchsorted(first) < _FEWEST_EVENTS).any():
                names.append(repr(asset.name))
    sentence = (
        f"With fewer than {_FEWEST_EVENTS} earlier events in the window, the size of an event is "
        f"mostly that of a typical company's report: {listed(names, 5)}. Give past dates too."
    )
    return [sentence] if names else []


def _guessed_kinds(assets: list[Asset], options: Options) -> list[str]:
    """Warn where the choice between compounding and summing was a guess."""
    returns, percent, pnl = (option("kind", kind) for kind in ("returns", "percent", "pnl"))
    warnings: list[str] = []
    if summed := [repr(asset.name) for asset in assets if asset.kind not in units.WHOLE]:
        guess = (
            f"The values of {listed(summed, 5)} are too large for decimal returns, so they were "
            f"taken for P&L and summed over the {options.horizon} days, not compounded. "
        )
        warnings.append(guess + "Set " + pnl + " to confirm that, or " + percent + ".")
    compounded = {a.name: a.returns[: options.window] for a in assets if a.kind in units.WHOLE}
    mend = " They were compounded. Set " + returns + " to confirm it, or " + percent + " or " + pnl
    return warnings + [doubt + mend + "." for doubt in units.doubts_about_decimals(compounded)]

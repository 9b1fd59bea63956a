"""Cut a run into tasks, each with only the data that it needs, and gather what comes back."""

import math
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from riskfixk._types import Floats
from riskfixk.forecasting import several_days
from riskfixk.forecasting.one_day import Rows, loss_samples, one_day_rows
from riskfixk.forecasting.options import Options, Plan
from riskfixk.forecasting.panel import Asset
from riskfixk.forecasting.table import Description, describe
from riskfixk.forecasting.workers import count_jobs, open_workers, worker_conditions
from riskfixk.units import WHOLE, realized
from riskfixk.volatility.blocks import Filtered, Steps
from riskfixk.volatility.windows import Stretch, blocks_of, one_step

BEYOND_POSITION = "VaR above 100%"

_NO_OUTCOME = np.full(1, np.nan)  # of tomorrow
_Out = TypeVar("_Out")

# Days in a task where each day is slow: a fraction of a second's work, so that it spreads evenly
# and stops promptly.
_SLOW_FITS = 16
_SIMULATED_DAYS = 128
_SMALLEST_BATCH = 128  # below this, sharing the work out costs more than it saves
_REMOTE_BLOCKS = 2  # a cluster's scheduler needs fewer, larger tasks


@dataclass(frozen=True)
class Piece:
    """Consecutive days of one asset, counted from ``origin`` in its returns."""

    asset: str
    origin: int
    stretch: Stretch
    realized: Floats
    kind: str
    is_last: bool  # it ends with the asset's last day

    def __len__(self) -> int:
        return self.stretch.stop - self.stretch.start


@dataclass(frozen=True)
class Task:
    """Pieces whose days follow one another in the table, from ``line`` on."""

    plan: Plan
    line: int
    pieces: tuple[Piece, ...]

    def __len__(self) -> int:
        return sum(map(len, self.pieces))


def dispatch(
    function: Callable[[Task], _Out], assets: list[Asset], plan: Plan, options: Options
) -> Iterator[tuple[Task, _Out]]:
    """Yield each task of the assets' days with its result, as they finish."""
    scheme, slow = plan.scheme, plan.model.engines[plan.model.engine].slow
    jobs = count_jobs(options.n_jobs, options.executor, slow)
    # Out-of-sample residuals first need mu and sigma on each of their days.
    earlier = [
        replace(asset, days=range(scheme.first_error(asset.days.start), asset.days.stop))
        for asset in (assets if scheme.out_of_sample else [])
    ]
    with ExitStack() as stack:
        workers, bar = stack.enter_context(open_workers(jobs, options.executor, slow)), None
        # Even a hidden bar takes a lock that processes share, and a killed one would keep it.
        if options.progress or (options.progress is None and sys.stderr and sys.stderr.isatty()):
            from tqdm import tqdm

            total, delay = _count_days(assets + earlier), 0 if options.progress else 1
            bar = stack.enter_context(tqdm(total=total, delay=delay, unit="day", leave=False))

        def run(work: Callable[[Task], Any], tasks: Iterator[Task]) -> Iterator[tuple[Task, Any]]:
            for task, result in stack.enter_context(closing(workers.run(work, tasks))):
                if bar is not None:
                    bar.update(len(task))
                yield task, result

        def size(of: list[Asset], simulated: bool) -> int:
            if slow or simulated:
                return _SLOW_FITS * scheme.refit if slow else _SIMULATED_DAYS
            if options.executor is not None:
                return scheme.block_days * _REMOTE_BLOCKS
            return min(scheme.block_days, max(math.ceil(_count_days(of) / jobs), _SMALLEST_BATCH))

        in_sample = replace(plan, scheme=replace(scheme, out_of_sample=False))
        parts: dict[str, list[Steps]] = {}
        for task, found in run(_filter_task, _tasks(earlier, in_sample, size(earlier, False), {})):
            for piece, part in zip(task.pieces, found, strict=True):
                parts.setdefault(piece.asset, []).append(part)
        steps = {name: Steps.join(sorted(parts[name], key=lambda s: s.days[0])) for name in parts}
        yield from run(function, _tasks(assets, plan, size(assets, options.simulated), steps))


def _count_days(assets: list[Asset]) -> int:
    return sum(len(asset.days) for asset in assets)


def _tasks(
    assets: Iterable[Asset], plan: Plan, size: int, steps: dict[str, Steps]
) -> Iterator[Task]:
    """Cut the assets' days into tasks of about ``size``. Assets with few days share a task."""
    pieces: list[Piece] = []
    line = held = 0
    for asset in assets:
        for start, stop in plan.scheme.split(asset.days.start, asset.days.stop, size):
            if pieces and held + stop - start > size:
                yield Task(plan, line, tuple(pieces))
                pieces, line, held = [], line + held, 0
            pieces.append(_piece(asset, start, stop, plan, steps.get(asset.name)))
            held += stop - start
    if pieces:
        yield Task(plan, line, tuple(pieces))


def _piece(asset: Asset, start: int, stop: int, plan: Plan, steps: Steps | None) -> Piece:
    """Cut out what these days need. Refit days keep their places in the cut."""
    scheme = plan.scheme
    origin = scheme.first_used(start)
    if steps is not None:
        first = int(steps.days[0])
        steps = steps.take(slice(scheme.first_error(start) - first, stop - first))
        steps = replace(steps, days=steps.days - origin)
    covariates = {
        each.name: asset.covariates[each.name][origin : stop - 1 + scheme.horizon * each.in_advance]
        for each in plan.model.given
    }
    returns = asset.returns[origin : stop - 1]
    stretch = Stretch(returns, start - origin, stop - origin, covariates, steps)
    outcomes = _NO_OUTCOME
    if start < len(asset.returns):
        days = range(start, stop)
        outcomes = realized(asset.returns, days, scheme.horizon, asset.kind, plan.model.short)
    return Piece(asset.name, origin, stretch, outcomes, asset.kind, stop == asset.days.stop)


def _filter_task(task: Task) -> list[Steps]:
    """Return the one-step forecasts of mu and sigma for each piece."""
    results = []
    with worker_conditions():
        for piece in task.pieces:
            steps = one_step(piece.stretch, task.plan.scheme)
            results.append(replace(steps, days=steps.days + piece.origin))
    return results


def forecast_task(task: Task) -> tuple[list[Rows], dict[str, Description]]:
    """Return the rows of each block of days, and the diagnostics of each asset's last day."""
    plan, pieces = task.plan, task.pieces
    outcomes = np.concatenate([piece.realized for piece in pieces])
    kinds = [piece.kind for piece in pieces for _ in range(len(piece))]
    ends = np.cumsum([len(piece) for piece in pieces]) - 1
    last_days = {int(end): p.asset for end, p in zip(ends, pieces, strict=True) if p.is_last}

    results, first = [], 0
    described: dict[str, Description] = {}
    with worker_conditions():
        for block in blocks_of([piece.stretch for piece in pieces], plan.scheme):
            stop = first + len(block.days)
            results.append(_rows(block, outcomes[first:stop], kinds[first:stop], plan))
            ending = {last_days[day]: day - first for day in range(first, stop) if day in last_days}
            described |= describe(block, ending)
            first = stop
    return results, described


def _rows(block: Filtered, outcomes: Floats, kinds: list[str], plan: Plan) -> Rows:
    """Return the finished rows of some days, which had these outcomes over the horizon."""
    live, samples = loss_samples(block)
    # Under root time, an outcome is as rare as the one-day outcome that scales up to it.
    rows = one_day_rows(block, live, samples, outcomes / several_days.root_time(block), plan)
    rows.numbers["realized"][:] = outcomes[:, None]
    if plan.options.simulated:
        several_days.by_paths(rows, block, live, samples, kinds, plan)
    elif plan.options.horizon > 1:
        several_days.by_root_time(rows, block)
    if not plan.model.short:
        whole = np.array([WHOLE.get(kind, np.nan) for kind in kinds])
        for case in range(len(plan.cases)):
            rows.flag(rows.numbers["VaR"][:, case] >= whole, case, BEYOND_POSITION)
    return rows

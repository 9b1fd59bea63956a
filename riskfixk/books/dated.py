"""A book's forecasts of past days: each from the positions held at the previous close."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import groupby, islice, pairwise
from types import MappingProxyType

import numpy as np
import pandas as pd

from riskfixk import schema
from riskfixk._messages import option
from riskfixk._text import counted, date_label
from riskfixk._types import Floats, Ints
from riskfixk.books.holding import Holding, Positions, Valued, settled_sentence
from riskfixk.books.outlook import Outlook
from riskfixk.books.revaluation import revalue
from riskfixk.books.total import (
    BOOK,
    BOOKS_AT_ONCE,
    BookModel,
    Books,
    stacked,
    warn_of_table,
)
from riskfixk.errors import RiskfixkError
from riskfixk.files import period_of
from riskfixk.forecasting import Period
from riskfixk.instruments.base import Elapsed
from riskfixk.market.calendar import Calendars
from riskfixk.market.factors import History
from riskfixk.scenarios.historical import Scenarios, held_for


@dataclass
class _HoldingPeriod:
    """Days in a row on which the book would gain the same in any scenario."""

    valued: Valued
    book: Books  # as seen from the close before the first day
    history: History  # on the book's trading days
    start: int
    stop: int


def past_forecasts(
    positions: Positions,
    model: BookModel,
    wanted: range,
    *,
    frozen: Valued | None = None,
    keep_flat: bool = False,
) -> pd.DataFrame:
    """Return the forecast table of the book as it was held, with its hypothetical P&L.

    A ``frozen`` book keeps the prices and terms of one close throughout. Days without risk are
    left out, unless ``keep_flat``.
    """
    data = positions.data
    if len(positions.dates) > 1 and data.prices is not None and not data.has_past_prices:
        raise RiskfixkError(
            "Quantities that change need the prices of each day, not the latest alone: pass "
            + option("prices")
            + " as a table by date."
        )
    whole = positions.history
    walk = _Walk(Calendars(whole), model, frozen, keep_flat)
    tables, said = [], []
    periods = walk.periods(walk.days_held(positions, wanted))
    for _, alike in groupby(periods, lambda period: period.book.spans_horizon):
        while batch := list(islice(alike, BOOKS_AT_ONCE)):
            table, messages = _forecast_periods(batch, model, frozen is not None)
            tables.append(table)
            said += messages
    if not tables:
        raise RiskfixkError(
            f"The book has no day to forecast. A day needs {model.options.needed:,} earlier "
            "returns of all its assets, and positions with some risk that are dated before it. "
            "Pass more history, or choose a smaller " + option("window") + "."
        )
    table = stacked(tables, period=period_of(whole.index))
    table.attrs.pop(schema.DIAGNOSTICS_KEY, None)  # they are those of the numbered periods
    warn_of_table(table, [*walk.left_out(), *said])
    return table


@dataclass
class _Walk:
    """Goes through the days, and remembers those that it leaves out."""

    calendars: Calendars
    model: BookModel
    frozen: Valued | None
    keep_flat: bool
    flat_days: list[object] = field(default_factory=list)
    young: set[int] = field(default_factory=set)
    expired: list[str] = field(default_factory=list)
    covariates: tuple[History | None, Mapping[str, Floats]] = (None, MappingProxyType({}))

    def days_held(self, positions: Positions, wanted: range) -> Iterator[tuple[Holding, range]]:
        """Yield what is held after each date and each expiry, with the days that follow from it."""
        dates, starts = self.calendars.whole.dates, np.array([wanted.start])
        if len(positions.dates):
            if dates is None:
                raise RiskfixkError("Dated positions need dated returns: give them their dates.")
            starts = dates.searchsorted(positions.dates, "right").clip(wanted.start, wanted.stop)
        stops = [*starts[1:], wanted.stop]
        for holding, start, stop in zip(positions.holdings(), starts, stops, strict=True):
            expiries = np.unique(holding.expiries[~np.isnat(holding.expiries)])
            if self.frozen or dates is None or not len(expiries):
                cuts = np.array([start, stop])
            else:  # the first close on or after an expiry no longer has the contract
                cuts = np.array([start, stop, *dates.searchsorted(expiries) + 1]).clip(start, stop)
            for first, last in pairwise(np.unique(cuts)):
                left = (
                    holding
                    if self.frozen or dates is None
                    else holding.after(dates[max(first - 1, 0)])
                )
                if left is not holding:
                    self.expired += list(
                        positions.rows["asset"][np.setdiff1d(holding.rows, left.rows)]
                    )
                yield left, range(first, last)

    def periods(self, holdings: Iterable[tuple[Holding, range]]) -> Iterator[_HoldingPeriod]:
        period = None
        for holding, days in holdings:
            if not len(holding.contracts) and not self.keep_flat:
                self.flat_days += list(self.calendars.whole.index[days]) if period else []
                continue
            used = holding.contracts.used
            calendar, history = self.calendars.of(used)
            shared_from = int(history.firsts[used].max(initial=0))
            self.calendars.whole.check_still_priced(used, days[-1])
            for day in range(*calendar.searchsorted([days.start, days.stop])):
                if day - shared_from < self.model.options.needed:
                    self._too_young(history, used, day, has_begun=period is not None)
                    continue
                valued = self.frozen or holding.at(history, day - 1)
                if period and _goes_on(period, valued, history, day, self.model):
                    period.stop += 1
                    continue
                if self.covariates[0] is not history:
                    self.covariates = history, self.model.aligned_covariates(history)
                outlook = Outlook.of(valued.marks, history, day, self.model, self.covariates[1])
                book = outlook.books(valued.quantities)
                if book.riskless[0] and not self.keep_flat:
                    self.flat_days.append(history.index[day])
                    continue
                if period:
                    yield period
                period = _HoldingPeriod(valued, book, history, day, day + 1)
        if period:
            yield period

    def _too_young(self, history: History, used: Ints, day: int, has_begun: bool) -> None:
        """A day without a full window is refused, unless the first window is still filling."""
        start = day - self.model.options.needed
        if has_begun:
            history.check_old_enough(used, start, day)
        elif start >= 0:
            self.young.update(used[history.firsts[used] > start])

    def left_out(self) -> Iterator[str]:
        whole = self.calendars.whole
        if self.flat_days:
            yield (
                f"The book has no risk on {counted(len(self.flat_days), 'day')}, the first being "
                f"{date_label(self.flat_days[0])}. They get no forecast."
            )
        if self.young:
            young = np.array(sorted(self.young))
            names = whole.named(young, "from", whole.firsts)
            late = f"The forecasts start late, to give {names} a full window. "
            yield late + whole.way_out(young, "To start earlier, add their history")
        if self.expired:
            yield settled_sentence(self.expired)


def _goes_on(
    period: _HoldingPeriod, valued: Valued, history: History, day: int, model: BookModel
) -> bool:
    """Tell whether a day belongs to the period before it, and can be forecast with it."""
    if period.history is not history or period.stop != day:
        return False
    has_daily_corrections = model.options.horizon > 1 and not (
        len(valued.marks.contracts) == 1 and valued.marks.contracts.all_plain
    )
    if model.blend or history.borrowed or has_daily_corrections:
        return False
    if valued is period.valued:
        return True
    then, now = period.valued.marks, valued.marks
    return (
        then.contracts.all_plain
        and np.array_equal(then.contracts.plain, now.contracts.plain)
        and np.array_equal(period.valued.quantities * then.values, valued.quantities * now.values)
    )


def _forecast_periods(
    periods: list[_HoldingPeriod], model: BookModel, is_frozen: bool
) -> tuple[pd.DataFrame, list[str]]:
    """Forecast each period from the P&L that its own positions would have had on earlier days.

    The periods are the rows of one array, lined up so that each one's first day is day 0.
    """
    horizon = model.options.horizon
    before = max(period.book.pnl.shape[1] for period in periods)
    longest = max(period.stop - period.start for period in periods)
    outcomes = [_outcomes(period, horizon, is_frozen) for period in periods]
    lined_up = []
    for period, outcome in zip(periods, outcomes, strict=True):
        row = np.full((1, before + longest + horizon - 1), np.nan)
        later = outcome - period.book.carry if horizon == 1 else _daily_pnl(period, horizon)
        row[0, before - period.book.pnl.shape[1] : before] = period.book.pnl
        row[0, before : before + len(later)] = later
        lined_up.append(replace(period.book, pnl=row))
    index = pd.RangeIndex(-before, longest + horizon - 1)
    days = Period(0, longest - 1, tomorrow=False)
    table, said = model.forecast(Books.stacked(lined_up), index, days)

    which, steps = table["asset"].to_numpy(), table["date"].to_numpy(int)
    lengths = np.array([period.stop - period.start for period in periods])
    kept = np.flatnonzero(steps < lengths[which])  # the later ones only complete a horizon
    kept = kept[np.lexsort((steps[kept], which[kept]))]
    places = (np.cumsum(lengths) - lengths)[which[kept]] + steps[kept]

    dates = [period.history.index[period.start : period.stop] for period in periods]
    closes = [period.history.index[period.start - 1 : period.stop - 1] for period in periods]
    realized = np.full(lengths.sum(), np.nan)
    for first, outcome in zip(np.cumsum(lengths) - lengths, outcomes, strict=True):
        realized[first : first + len(outcome)] = outcome
    table = table.iloc[kept].assign(
        date=dates[0].append(dates[1:])[places],
        as_of=closes[0].append(closes[1:])[places],
        asset=BOOK,
        realized=realized[places],
    )
    return table.reset_index(drop=True), said


def _daily_pnl(period: _HoldingPeriod, horizon: int) -> Floats:
    moves = period.history.moves[:, period.start : period.stop + horizon - 1]
    return revalue(period.valued.marks, Scenarios(moves)).of(period.valued.quantities)


def _outcomes(period: _HoldingPeriod, horizon: int, is_frozen: bool) -> Floats:
    """Return the P&L of the untouched positions over each day's horizon, as far as it has ended."""
    history, marks = period.history, period.valued.marks
    moves = history.moves[:, period.start : period.stop + horizon - 1]
    if moves.shape[1] < horizon:
        return np.empty(0)
    elapsed = marks.ahead(horizon) if is_frozen else time_between(history, period.start, horizon)
    changes = held_for(moves, history.shifts, horizon)
    return revalue(marks, Scenarios(changes, elapsed)).of(period.valued.quantities)


def time_between(history: History, start: int, horizon: int) -> Elapsed:
    """Return the time from the close before a day to the end of its horizon, as it did pass."""
    if history.dates is None:
        return Elapsed()
    days = (history.dates[start + horizon - 1] - history.dates[start - 1]).days
    return Elapsed(days, days / 365)

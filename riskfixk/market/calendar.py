"""Trading time: the days on which a book trades, whatever rows its data has."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from riskfixk._types import Bools, Floats, Ints
from riskfixk.instruments.base import Elapsed
from riskfixk.market.factors import History, Shift

TRADING_YEAR, CALENDAR_YEAR = 250, 365

_CALENDARS_KEPT = 4  # each is a copy of the history
_OPTION_YEAR = 252  # options age by trading days: charging a whole weekend misjudges Mondays
_WEEKDAYS = np.arange(7) < 5
_WEEKENDS = (
    "Weekends and holidays in the data are not counted as days. A move on them counts on the next "
    "business day, and a horizon is in business days."
)


@dataclass(frozen=True)
class Calendars:
    """One history, on the trading days of each book that is drawn from it."""

    whole: History
    _kept: dict[bytes, History] = field(default_factory=dict)

    def of(self, used: Ints) -> tuple[Ints, History]:
        """Return the days on which a book of these factors trades, and the history on them.

        They are the days with a price for any of its assets. Other factors count only in a book
        without assets.
        """
        whole = self.whole
        leading = used[whole.is_price[used]]
        leading = leading if len(leading) else used[~whole.fixed[used]]
        is_quoted = np.asarray(whole.traded[leading].any(axis=0))
        is_open = self._business_days(leading, is_quoted)
        if is_open.all() or not is_open.any():
            return np.arange(len(is_open)), whole
        days, key = np.flatnonzero(is_open), is_open.tobytes()
        if key not in self._kept:
            if len(self._kept) == _CALENDARS_KEPT:
                del self._kept[next(iter(self._kept))]
            notes = [*whole.notes, _WEEKENDS] if (is_open != is_quoted).any() else whole.notes
            self._kept[key] = replace(_on_trading_days(whole, days), notes=notes)
        return days, self._kept[key]

    def _business_days(self, rows: Ints, is_quoted: Bools) -> Bools:
        """Leave out filled weekends, and those on which only part of the book trades."""
        if self._weekdays is None:
            return is_quoted
        weeks = self._moves_on[rows]
        rests = weeks.sum(axis=1) == 5
        week = np.asarray((weeks[rests] if rests.any() else weeks).any(axis=0))
        if rests.any() and week.sum() > 5:  # as with Riyadh beside London
            week = _WEEKDAYS
        in_week = week[self._weekdays]
        if not rests.any() or in_week[is_quoted].all():
            return is_quoted & in_week if week.sum() > 5 else is_quoted
        # Data that has its weekends filled has its holidays filled too.
        is_filled = self.whole.traded[rows[rests]][:, ~in_week].any()
        resting = (
            self.whole.moves[rows[rests]] != 0 if is_filled else self.whole.traded[rows[rests]]
        )
        is_active = resting.any(axis=0)
        lately = np.convolve(is_active, np.ones(7))[: len(is_active)] > 0
        business: Bools = is_quoted & in_week & (is_active | ~lately)
        return business

    @cached_property
    def _weekdays(self) -> Ints | None:
        """Each row's day of the week, if the rows are days and have more than five in a week."""
        dates = self.whole.dates
        if dates is None or dates.has_duplicates or days_per_row(dates) > 2:
            return None
        return dates.day_of_week.to_numpy() if dates.day_of_week.nunique() > 5 else None

    @cached_property
    def _moves_on(self) -> Bools:
        """For each factor, the days of the week on which it has ever moved."""
        days = [self.whole.moves[:, self._weekdays == day].any(axis=1) for day in range(7)]
        return np.column_stack(days)


def _on_trading_days(whole: History, days: Ints) -> History:
    """Keep these days, and count a move on any other on the next of them."""
    history = whole.on_days(days)
    skipped = np.setdiff1d(np.arange(days[0], days[-1]), days)
    rows = np.flatnonzero(whole.traded[:, skipped].any(axis=1))
    history.changes[rows] = _folded(whole.changes[rows], whole.shifts[rows], days)
    borrowed = {}
    for row, each in whole.borrowed.items():
        proxy = _folded(each.proxy[None], whole.shifts[[row]], days)[0]
        borrowed[row] = replace(history.borrowed[row], proxy=proxy)
    return replace(history, borrowed=borrowed)


def _folded(changes: Floats, shifts: Ints, days: Ints) -> Floats:
    span, starts = changes[:, days[0] : days[-1] + 1], np.append(0, days[:-1] + 1 - days[0])
    moves = np.nan_to_num(span)
    compounded = np.multiply.reduceat(1 + moves, starts, axis=1) - 1
    summed = np.add.reduceat(moves, starts, axis=1)
    total = np.where((shifts == Shift.RELATIVE)[:, None], compounded, summed)
    total[~np.logical_or.reduceat(~np.isnan(span), starts, axis=1)] = np.nan
    return np.where(np.diff(days, prepend=days[0]) > 1, total, changes[:, days])


def days_per_row(dates: pd.DatetimeIndex | None) -> float:
    """Return the mean number of calendar days from one row to the next."""
    if dates is None or dates[0] == dates[-1]:
        return 365.25 / TRADING_YEAR
    return (dates[-1] - dates[0]).days / (len(dates) - 1)


def rows_in_a_year(dates: pd.DatetimeIndex | None) -> int:
    """Return 250 for trading days, 365 for markets that never close, 52 for weeks, and so on."""
    rate = 365.25 / days_per_row(dates)
    for usual in (TRADING_YEAR, CALENDAR_YEAR):
        if abs(rate / usual - 1) < 0.2:
            return usual
    return max(round(rate), 1)


def time_ahead(close: pd.Timestamp | None, rows: int, year: int) -> Elapsed:
    """Return the time that this many rows will take after a close, with ``year`` rows in a year."""
    if close is None or year != TRADING_YEAR:
        return Elapsed(round(rows * 365 / year), rows / year)
    day = np.datetime64(close, "D")
    days = np.busday_offset(day, rows, roll="backward") - day
    return Elapsed(int(days.astype(int)), rows / _OPTION_YEAR)

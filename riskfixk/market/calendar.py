"""The days on which a book trades."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from riskfixk._types import Ints
from riskfixk.market.factors import History

TRADING_YEAR, CALENDAR_YEAR = 250, 365

_CALENDARS_KEPT = 4  # each is a copy of the history


@dataclass(frozen=True)
class Calendars:
    """One history, on the trading days of each book that is drawn from it."""

    whole: History
    _kept: dict[bytes, History] = field(default_factory=dict)

    def of(self, used: Ints) -> tuple[Ints, History]:
        """Return the days on which a book of these factors trades, and the history on them."""
        is_open = self.whole.traded[used].any(axis=0)
        if is_open.all() or not is_open.any():
            return np.arange(len(is_open)), self.whole
        days, key = np.flatnonzero(is_open), is_open.tobytes()
        if key not in self._kept:
            if len(self._kept) == _CALENDARS_KEPT:
                del self._kept[next(iter(self._kept))]
            self._kept[key] = self.whole.on_days(days)
        return days, self._kept[key]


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

"""Risk factors and their history, with the rules for those that are young or stale."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from riskfixk._messages import Message, advice, option
from riskfixk._text import counted, date_label, listed, quoted
from riskfixk._types import Bools, Floats, Ints
from riskfixk.errors import RiskfixkError, warn

MOST_NAMED = 50  # bad rows or assets in one message

# No exchange's holidays last longer, so an asset that is silent for more days is stale.
LONGEST_HOLIDAY = 10
_WEEKEND = 2  # a stock held beside a coin lags by this many days every Sunday
_LEAST_SHARE_TRADED = 0.6  # and trades on about 69% of that book's days

NAME_A_PROXY = advice('proxies={"ASSET": "OTHER"}', "--proxy ASSET=OTHER")

PRICE = "price"


class Factor(NamedTuple):
    """One number that the market quotes each day."""

    kind: str
    name: str

    def __str__(self) -> str:
        return self.name


class Shift(IntEnum):
    """How a factor's change is measured."""

    RELATIVE = 0  # new / old - 1
    ABSOLUTE = 1  # new - old


@dataclass(frozen=True)
class History:
    """The daily changes and closing levels of some factors, with a row for each."""

    index: "pd.Index[Any]"
    factors: tuple[Factor, ...]
    shifts: Ints
    changes: Floats  # NaN on days without a quote
    levels: Floats  # NaN where unknown; a single column serves every day
    notes: Sequence[str] = ()

    @cached_property
    def dates(self) -> pd.DatetimeIndex | None:
        return calendar_days(self.index)

    @cached_property
    def traded(self) -> Bools:
        return ~np.isnan(self.changes)

    @cached_property
    def moves(self) -> Floats:
        """The changes with closed days as zeros: the move counts on the day that trade resumes."""
        return np.where(self.traded, self.changes, 0.0)

    @cached_property
    def firsts(self) -> Ints:
        """The day of each factor's first change, or the number of days if it has none."""
        return np.where(self.traded.any(axis=1), self.traded.argmax(axis=1), len(self.index))

    @cached_property
    def lasts(self) -> Ints:
        """The day of each factor's last change."""
        last: Ints = len(self.index) - 1 - self.traded[:, ::-1].argmax(axis=1)
        return last

    def date_of(self, day: int) -> pd.Timestamp | None:
        return None if self.dates is None else self.dates[day]

    def levels_on(self, day: int) -> Floats:
        return self.levels[:, day if self.levels.shape[1] > 1 else 0]

    def since(self, day: int) -> "History":
        return self.on_days(slice(day, None))

    def on_days(self, days: Ints | slice) -> "History":
        levels = self.levels[:, days] if self.levels.shape[1] > 1 else self.levels
        part = replace(self, index=self.index[days], changes=self.changes[:, days], levels=levels)
        if isinstance(days, slice):  # a rolling run takes a window every day, and must not copy it
            vars(part)["moves"] = self.moves[:, days]
        return part

    def check_old_enough(self, rows: Ints, start: int, stop: int) -> None:
        """Refuse those of the factors that lack the days from ``start`` to before ``stop``."""
        young = rows[self.firsts[rows] > start]
        if not len(young):
            return
        close = date_label(self.index[stop - 1])
        if len(empty := young[self.firsts[young] >= stop]):
            raise RiskfixkError(
                f"There are no returns up to {close} for {self.named(empty)}. Add their prices, "
                "or let another asset stand in with " + NAME_A_PROXY + "."
            )
        shared = stop - int(self.firsts[young].max())
        raise RiskfixkError(
            f"The forecast after {close} needs {stop - start:,} days of history, which these "
            f"positions lack: {self.named(young, 'from', self.firsts)}. Let an older asset stand "
            "in for the missing days with "
            + NAME_A_PROXY
            + ", or choose a "
            + option("window")
            + f" that fits the {counted(shared, 'day')} that all positions share."
        )

    def check_still_priced(self, rows: Ints, day: int) -> None:
        """Refuse those of the factors whose quotes ended well before this day."""
        ended = rows[day - self.lasts[rows] > LONGEST_HOLIDAY]
        if len(ended):
            raise RiskfixkError(
                f"These positions are held on {date_label(self.index[day])}, but their prices are "
                f"stale: {self.named(ended, 'until', self.lasts)}. Update the prices, let another "
                "asset stand in with "
                + NAME_A_PROXY
                + ", or stop earlier with "
                + option("end")
                + "."
            )

    def named(
        self, rows: Ints, word: str = "", days: Ints | None = None, most: int = MOST_NAMED
    ) -> Message:
        """List factors, each with one of its dates if ``days`` is given."""
        names = [quoted(self.factors[row]) for row in rows]
        if days is not None:
            dates = map(date_label, self.index[days[rows]])
            names = [f"{name} ({word} {date})" for name, date in zip(names, dates, strict=True)]
        return listed(names, most)


def calendar_days(index: "pd.Index[Any]") -> pd.DatetimeIndex | None:
    """Return each label's local date, without its time or zone, or None if there are no dates."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp(how="end")
    return index.tz_localize(None).normalize() if isinstance(index, pd.DatetimeIndex) else None


def warn_of_stale_prices(history: History, recent: int) -> None:
    """Name the factors whose quiet days in the latest window make them look safer than they are."""
    today, traded = len(history.index) - 1, history.traded[:, -recent:]
    late = today - history.lasts > _WEEKEND
    frozen = ~history.moves[:, -LONGEST_HOLIDAY:].any(axis=1) & ~late
    so_far = np.cumsum(traded, axis=1, dtype=np.int32)
    halted = (so_far[:, LONGEST_HOLIDAY + 1 :] == so_far[:, : -LONGEST_HOLIDAY - 1]).any(axis=1)
    patchy = halted | (traded.mean(axis=1) < _LEAST_SHARE_TRADED)
    if late.any():
        names = history.named(np.flatnonzero(late), "until", history.lasts)
        warn(
            f"These positions have no price for the latest days, and count as unchanged on them: "
            f"{names}. Update the stale prices, or name a proxy with " + NAME_A_PROXY + "."
        )
    if frozen.any():
        warn(
            f"The prices of {history.named(np.flatnonzero(frozen))} have not moved for at least "
            f"{LONGEST_HOLIDAY} days, so they add little or no risk. If they are stale, update "
            "them or name a proxy with " + NAME_A_PROXY + "."
        )
    if patchy.any():
        warn(
            f"The prices of {history.named(np.flatnonzero(patchy))} have long or frequent gaps, in "
            "which they count as unchanged. That hides how they move with the other positions: "
            "fill the gaps, or hold a similar asset in their place."
        )

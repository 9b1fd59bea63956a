"""Risk factors and their history, with the rules for those that are young or stale."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from riskfixk._messages import Message, option
from riskfixk._text import counted, date_label, listed, quoted
from riskfixk._types import Bools, Floats, Ints
from riskfixk.errors import RiskfixkError, warn
from riskfixk.instruments.base import PRICE
from riskfixk.market.proxies import LONGEST_HOLIDAY, NAME_A_PROXY, Borrowed

MOST_NAMED = 50  # bad rows or assets in one message

_LAG = 2  # days by which one market's holidays ordinarily leave it behind another
_LEAST_SHARE_TRADED = 0.6


class Factor(NamedTuple):
    """One number that the market quotes each day."""

    kind: str
    name: str  # of an asset or a currency
    tenor: float = 0.0  # in years, where there is a factor for each

    def __str__(self) -> str:
        """Spell it as the target of a shock: AAA, fx:USD, curve:USD:10 or implied:AAA."""
        if self.kind == PRICE:
            return self.name
        return f"{self.kind}:{self.name}" + (f":{self.tenor:g}" if self.tenor else "")


class Shift(IntEnum):
    """How a factor's change is measured."""

    RELATIVE = 0  # new / old - 1
    ABSOLUTE = 1  # new - old
    LOG = 2  # log(new / old)


@dataclass(frozen=True)
class History:
    """The daily changes and closing levels of some factors, with a row for each."""

    index: "pd.Index[Any]"
    factors: tuple[Factor, ...]
    shifts: Ints
    changes: Floats  # NaN on days without a quote
    levels: Floats  # NaN where unknown; a single column serves every day
    fixed: Bools  # stated never to move, as a flat curve is
    notes: Sequence[str] = ()
    borrowed: Mapping[int, Borrowed] = field(default_factory=dict)  # rows to scale by their beta
    # From young assets and the first day that they should have, to advice on their proxies.
    suggest: Callable[[list[str], object], str] | None = None

    @cached_property
    def is_price(self) -> Bools:
        return np.array([factor.kind == PRICE for factor in self.factors], dtype=bool)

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
    def first_moves(self) -> Ints:
        """As `firsts`, but after a long run of zeros, such as prices filled backwards leave."""
        moved = (self.moves != 0).argmax(axis=1)
        return np.where(
            self.is_price & (moved - self.firsts >= LONGEST_HOLIDAY), moved, self.firsts
        )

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
        borrowed = {
            row: replace(each, days=each.days[days], proxy=each.proxy[days])
            for row, each in self.borrowed.items()
        }
        index, changes = self.index[days], self.changes[:, days]
        part = replace(self, index=index, changes=changes, levels=levels, borrowed=borrowed)
        if isinstance(days, slice):  # a rolling run takes a window every day, and must not copy it
            vars(part)["moves"] = self.moves[:, days]
        return part

    def with_betas(self) -> "History":
        """Scale the changes that are a proxy's to their own asset, by all the days there are."""
        if not self.borrowed:
            return self
        changes = self.changes.copy()
        for row, each in self.borrowed.items():
            changes[row] = each.rescaled(changes[row])
        return replace(self, changes=changes, borrowed={})

    def check_old_enough(self, rows: Ints, start: int, stop: int) -> None:
        """Refuse those of the factors that lack the days from ``start`` to before ``stop``."""
        young = rows[self.firsts[rows] > start]
        if not len(young):
            return
        close, shared = date_label(self.index[stop - 1]), stop - int(self.firsts[young].max())
        if len(empty := young[self.firsts[young] >= stop]):
            raise RiskfixkError(
                f"There are no returns up to {close} for {self.named(empty)}. "
                + self.way_out(empty, "Add their prices")
            )
        shorter = "Choose a " + option("window") + f" that fits the {counted(shared, 'day')} shared"
        raise RiskfixkError(
            f"The forecast after {close} needs {stop - start:,} days of history, which these "
            f"positions lack: {self.named(young, 'from', self.firsts)}. "
            + self.way_out(young, shorter, start)
        )

    def way_out(self, rows: Ints, mend: str, since: int | None = None) -> str:
        """End a sentence with the other mend for factors that lack days: a proxy, or more data."""
        assets = [self.factors[row].name for row in rows[self.is_price[rows]]]
        if not assets:
            return mend + ", or pass a history of them that covers those days."
        closest = (
            self.suggest(assets, self.index[since]) if self.suggest and since is not None else ""
        )
        return mend + ", or name a proxy with " + NAME_A_PROXY + "." + closest

    def check_still_priced(self, rows: Ints, day: int) -> None:
        """Refuse those of the factors whose quotes ended well before this day."""
        ended = rows[day - self.lasts[rows] > LONGEST_HOLIDAY]
        if len(ended):
            raise RiskfixkError(
                f"These positions are held on {date_label(self.index[day])}, but their prices are "
                f"stale: {self.named(ended, 'until', self.lasts)}. "
                + self.way_out(ended, "Update them, stop earlier with " + option("end"))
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
    late = today - history.lasts > _LAG
    frozen = ~history.moves[:, -LONGEST_HOLIDAY:].any(axis=1) & ~late & history.is_price
    frozen |= ~history.moves[:, -recent:].any(axis=1) & ~late & ~history.fixed
    so_far = np.cumsum(traded, axis=1, dtype=np.int32)
    halted = (so_far[:, LONGEST_HOLIDAY + 1 :] == so_far[:, : -LONGEST_HOLIDAY - 1]).any(axis=1)
    patchy = halted | (traded.mean(axis=1) < _LEAST_SHARE_TRADED)
    patchy |= history.first_moves > today - recent + LONGEST_HOLIDAY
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

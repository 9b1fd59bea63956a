"""A book at one close: its positions, valued, and a history of their factors that will do."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskfixk._messages import option
from riskfixk._text import counted, date_label
from riskfixk._types import Floats
from riskfixk.books.holding import Positions, Valued
from riskfixk.books.portfolio import doubts_about_returns
from riskfixk.books.revaluation import PnL, revalue
from riskfixk.books.total import BookModel, Outlook
from riskfixk.errors import RiskfixkError, warn
from riskfixk.files import spacing_warnings, suspect_returns
from riskfixk.market.calendar import Calendars
from riskfixk.market.data import MarketData
from riskfixk.market.factors import LONGEST_HOLIDAY, NAME_A_PROXY, History, warn_of_stale_prices
from riskfixk.scenarios.historical import Scenarios

_LONG_WEEKEND = pd.Timedelta(days=4)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Positions of one date, at the last close of the data."""

    positions: Positions
    valued: Valued
    history: History
    notes: tuple[str, ...]

    @classmethod
    def take(cls, data: MarketData, positions: Positions, needed: int) -> "Snapshot":
        """Value the positions, and check that they have ``needed`` days of history."""
        history = _on_trading_days(data.history(list(positions.contracts.factors)), needed)
        if history.factors:
            _inspect(history.since(-needed), data.kind)
        valued = next(positions.holdings()).at(history, -1)
        notes = [*history.notes, *_holidays(history, needed)]
        if data.kind == "pnl":
            notes.append("The data is P&L for one unit of each asset, so positions count units.")
        if len(positions.dates):
            notes.append(_dated(positions.dates[0], valued.marks.date))
        return cls(positions, valued, history, tuple(notes))

    @property
    def quantities(self) -> Floats:
        """Of each contract."""
        return self.valued.quantities

    def by_row(self, per_unit: Floats) -> Floats:
        """Return each position's quantity times a figure of its contract."""
        return self.valued.by_row(per_unit, len(self.positions.rows))

    def revalue(self, scenarios: Scenarios) -> PnL:
        return revalue(self.valued.marks, scenarios)

    def outlook(self, model: BookModel) -> Outlook:
        return Outlook(self.valued.marks, model.window(self.history), model)

    def total(self, model: BookModel) -> pd.DataFrame:
        """Return the forecast table for the day after the close."""
        return self.outlook(model).total(self.quantities)


def _on_trading_days(whole: History, needed: int) -> History:
    """Keep the days on which the book trades, once every factor is known to be fit for them."""
    everyone = np.arange(len(whole.factors))
    days, history = Calendars(whole).of(everyone)
    if len(days) < needed and (whole.traded.any() or not whole.factors):
        raise RiskfixkError(
            f"The book's history is too short: it has {counted(len(days), 'day')}, and the "
            f"forecast needs {needed:,}. Pass more history, or choose a smaller "
            + option("window")
            + "."
        )
    history.check_old_enough(everyone, len(days) - needed, len(days))
    if len(whole.index) - 1 - days[-1] > LONGEST_HOLIDAY:
        warn(
            f"The prices of {whole.named(everyone)} are stale: they end on "
            f"{date_label(history.index[-1])}, while other assets go on. The risk is that "
            "of the day after. Update the prices, or name a proxy with " + NAME_A_PROXY + "."
        )
    history.check_still_priced(everyone, len(days) - 1)
    warn_of_stale_prices(history, needed)
    return history


def _inspect(window: History, kind: str) -> None:
    """Give the assets' returns the checks that a forecast of each would."""
    if not window.moves.any():
        raise RiskfixkError(
            f"The prices of {window.named(np.arange(len(window.factors)))} never move in the "
            "window, so their risk cannot be measured. Update them, or name a proxy with "
            + NAME_A_PROXY
            + "."
        )
    names = [factor.name for factor in window.factors]
    frame = pd.DataFrame(window.changes.T, window.index, names, copy=False)
    doubts = [*spacing_warnings(window.index), *suspect_returns(frame, is_pnl=kind == "pnl")]
    if kind != "pnl":  # pct_change loses a move after each gap
        with_gaps = frame.take(np.flatnonzero(~window.traded.all(axis=1)), axis=1)
        doubts += doubts_about_returns(with_gaps)
    for doubt in doubts:
        warn(doubt)


def _holidays(history: History, recent: int) -> list[str]:
    closed = ~history.traded[:, -recent:]
    if not closed.any():
        return []
    return [
        f"On {closed.any(axis=0).sum():,} of the latest {counted(recent, 'day')} some assets have "
        f"no return ({history.named(np.flatnonzero(closed.any(axis=1)), most=4)}). They keep their "
        "last price, and their move counts on the day they trade again."
    ]


def _dated(held_on: pd.Timestamp, close: pd.Timestamp | None) -> str:
    if close is not None and held_on - close > _LONG_WEEKEND:
        warn(
            f"The positions are those of {date_label(held_on)}, but the prices end on "
            f"{date_label(close)}. The risk is that of the day after the prices: update them."
        )
    return f"The positions are those of {date_label(held_on)}."

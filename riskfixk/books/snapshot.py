"""A book at one close: its positions, valued, and a history of their factors that will do."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from riskfixk._messages import option
from riskfixk._text import counted, date_label, listed, quoted
from riskfixk._types import Floats
from riskfixk.books.holding import Positions, Valued
from riskfixk.books.outlook import Outlook
from riskfixk.books.portfolio import doubts_about_returns
from riskfixk.books.revaluation import Marks, PnL, revalue
from riskfixk.books.total import BookModel
from riskfixk.errors import RiskfixkError, warn
from riskfixk.files import spacing_warnings, suspect_returns
from riskfixk.market.calendar import TRADING_YEAR, Calendars
from riskfixk.market.factors import History, Shift, calendar_days, warn_of_stale_prices
from riskfixk.market.proxies import LONGEST_HOLIDAY, NAME_A_PROXY
from riskfixk.scenarios.historical import Scenarios

_FARTHEST_BY_PROXY = 0.999  # a level from which a few real days cannot supply the residuals
_LONG_WEEKEND = pd.Timedelta(days=4)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Positions of one date, at the last close of the data."""

    positions: Positions
    valued: Valued
    history: History
    notes: tuple[str, ...]
    by_proxy: tuple[str, ...]  # the assets that borrow days of the window, with their beta
    _covariates: dict[object, Mapping[str, Floats]] = field(default_factory=dict)

    @classmethod
    def take(cls, positions: Positions, needed: int) -> "Snapshot":
        """Value the positions, and check that they have ``needed`` days of history."""
        data = positions.data
        days = calendar_days(data.frame.index[-1:])
        positions = positions.settled(None if days is None else days[0])
        history = _on_trading_days(positions.history, needed)
        by_proxy = _by_proxy(history, needed)
        history = history.with_betas()
        _inspect(history.since(-needed), is_market=data.market is not None)
        valued = next(positions.holdings()).at(history, -1)
        notes = [*history.notes, *_holidays(history, needed), *_remarks(valued.marks)]
        if data.kind == "pnl":
            notes.append("The data is P&L for one unit of each asset, so positions count units.")
        if len(positions.dates):
            notes.append(_dated(positions.dates[0], valued.marks.date))
        return cls(positions, valued, history, tuple(notes), by_proxy)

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
        if self.by_proxy and max(model.options.levels) >= _FARTHEST_BY_PROXY:
            names = listed(map(quoted, self.by_proxy))
            warn(f"At 99.9% the risk of {names} rests on residuals from too few real days.")
        history, key = (
            self.history,
            (model.options.volatility, model.options.horizon, *model.covariates),
        )
        if key not in self._covariates:
            self._covariates[key] = model.aligned_covariates(history)
        covariates = self._covariates[key]
        return Outlook.of(self.valued.marks, history, len(history.index), model, covariates)

    def lag_factor(self, model: BookModel) -> float:
        """Return the factor for markets that close at different hours, over the model's horizon."""
        return self.outlook(model).lag_factor(self.quantities)

    def total(self, model: BookModel) -> pd.DataFrame:
        """Return the forecast table for the day after the close."""
        return self.outlook(model).total(self.quantities)


def _on_trading_days(whole: History, needed: int) -> History:
    """Keep the days on which the book trades, once every factor is known to be fit for them."""
    everyone = np.arange(len(whole.factors))
    days, history = Calendars(whole).of(everyone)
    if len(days) < needed and (whole.traded.any() or not whole.factors):
        mend = "Pass more history, choose a smaller " + option("window")
        raise RiskfixkError(
            f"The book's history is too short: it has {counted(len(days), 'day')}, and the "
            f"forecast needs {needed:,}. "
            + whole.way_out(everyone, mend, max(len(whole.index) - needed, 0))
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


def _by_proxy(history: History, needed: int) -> tuple[str, ...]:
    borrowing = [each for each in history.borrowed.values() if each.days[-needed:].any()]
    if few := [quoted(each.name) for each in borrowing if 0 < (~each.days).sum() < TRADING_YEAR]:
        warn(f"{listed(few)} have under {TRADING_YEAR} real days, so their risk is a rough guess.")
    return tuple(each.name for each in borrowing)


def _inspect(window: History, is_market: bool) -> None:
    """Give the assets' returns the checks that a forecast of each would."""
    if window.is_price.any() and not window.moves.any():
        raise RiskfixkError(
            f"The prices of {window.named(np.flatnonzero(window.is_price))} never move in the "
            "window, so their risk cannot be measured. Update them, or name a proxy with "
            + NAME_A_PROXY
            + "."
        )
    doubts = spacing_warnings(window.index)
    for shift in (Shift.RELATIVE, Shift.ABSOLUTE):
        rows = np.flatnonzero(window.is_price & (window.shifts == shift))
        if not len(rows):
            continue
        changes = window.changes if len(rows) == len(window.factors) else window.changes[rows]
        names = [window.factors[row].name for row in rows]
        frame = pd.DataFrame(changes.T, window.index, names, copy=False)
        doubts += suspect_returns(frame, is_pnl=shift == Shift.ABSOLUTE)
        if shift == Shift.RELATIVE and not is_market:  # pct_change loses a move after each gap
            doubts += doubts_about_returns(
                frame.take(np.flatnonzero(np.isnan(changes).any(axis=1)), axis=1)
            )
    for doubt in doubts:
        warn(doubt)


def _remarks(marks: Marks) -> list[str]:
    """Warn of terms that seem wrong, and return a note on what the values leave out."""
    notes: list[str] = []
    for instrument, _, terms in marks.contracts.repriced:
        doubts = list(instrument.doubts(terms, marks.quotes)) if instrument.doubts else []
        caveats = list(instrument.caveats(terms)) if instrument.caveats else []
        for found, tell in ((doubts, warn), (caveats, notes.append)):
            for chosen, what, mend in (fault for fault in found if fault.contracts.any()):
                tell(f"{what}: {listed(map(quoted, terms['asset'][chosen]))}. {mend}")
    return notes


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

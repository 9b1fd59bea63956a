"""What a history is of: assets, or a book. Each supplies forecasts and their outcomes."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from riskfixk._text import counted, date_label, listed, quoted
from riskfixk._types import Floats, Ints
from riskfixk.books.fund import Fund
from riskfixk.errors import RiskfixkError
from riskfixk.forecasting import Options, Period, assets_of, forecast_panel, read_panel, realized
from riskfixk.nightly.history import History, calendar_days, stacked
from riskfixk.nightly.record import BOOK
from riskfixk.nightly.request import Request


class Subject(ABC):
    """Tonight's data for one or more named series of forecasts."""

    moves: pd.DataFrame  # the daily changes that outcomes are made of, dated as the history is
    calendars: dict[str, Ints]  # for each series, the rows of the moves that are its days
    first_row = 0  # before which there is nothing to forecast

    def __init__(self, options: Options) -> None:
        self.options = options
        self.skipped: dict[str, str] = {}  # series that cannot be used, and why
        self.warnings: list[str] = []
        self.other_data: list[pd.DataFrame] = []  # what else the forecasts depend on

    @abstractmethod
    def past(self, names: list[str], start: object, end: object, options: Options) -> pd.DataFrame:
        """Forecast the days from ``start`` to ``end``."""

    @abstractmethod
    def tomorrow(self, names: list[str]) -> pd.DataFrame:
        """Forecast the day after the last of each series."""

    @abstractmethod
    def outcomes(self, name: str, days: Ints, closes: Any) -> Floats:
        """Return what followed the forecasts made at these closes, for these of its days."""

    def positions(self, closes: "pd.Index[Any]") -> pd.DataFrame:
        """Return the positions for the record, once forecasts have been made at these closes."""
        return pd.DataFrame()


class Assets(Subject):
    """Each column of the returns, on its own."""

    def __init__(self, past: History | None, request: Request, options: Options) -> None:
        super().__init__(options)
        panel = read_panel(request.returns, options, request.covariates)
        if past is not None:
            panel = replace(panel, names=_named_as_before(past, panel.names))
        days = request.days_in(panel.index)
        self._panel, self._tomorrow = panel, Period(None, panel.index[days - 1], tomorrow=True)
        assets, refused = assets_of(panel, options, self._tomorrow)
        self._assets = {asset.name: asset for asset in assets}
        self.moves = _dated_like(past, panel.frame.iloc[:days])
        self.calendars = {asset.name: asset.rows for asset in assets}
        self.skipped = {name: error.message for name, error in refused.items()}
        self.warnings = list(panel.warnings)
        self.other_data = [pd.DataFrame(values.T) for values in panel.covariates.values()]

    def past(self, names: list[str], start: object, end: object, options: Options) -> pd.DataFrame:
        return self._forecast(names, Period(start, end, tomorrow=False), options)

    def tomorrow(self, names: list[str]) -> pd.DataFrame:
        return self._forecast(names, self._tomorrow, self.options)

    def _forecast(self, names: list[str], period: Period, options: Options) -> pd.DataFrame:
        table, warnings = forecast_panel(self._panel.take(names), options, period, inspect=True)
        self.warnings += warnings
        return table

    def outcomes(self, name: str, days: Ints, closes: Any) -> Floats:
        asset, span = self._assets[name], range(days.min(), days.max() + 1)
        is_short = self.options.side == "short"
        results = realized(asset.returns, span, self.options.horizon, asset.kind, is_short)
        return results[days - span.start]


def _named_as_before(past: History, names: Any) -> Any:
    if past.assets.isin(names).any():
        return names
    # A lone series is often named after its file, and the file after its day. Its values are
    # compared with the record's, so another series cannot pass for it.
    if len(past.assets) == len(names) == 1 and past.record.runs:
        return list(past.assets)
    raise RiskfixkError(
        f"The history is of {listed(map(quoted, past.assets), 3)}, and the returns are of "
        f"{listed(map(quoted, names), 3)}. Check that they belong together."
    )


def _dated_like(past: History | None, moves: pd.DataFrame) -> pd.DataFrame:
    return moves if past is None else moves.set_axis(past.aligned(moves.index))


class Book(Subject):
    """One series, whose forecasts are each judged by the positions that they were made for."""

    def __init__(self, past: History | None, request: Request, options: Options) -> None:
        super().__init__(options)
        assert request.held is not None
        held = {
            **request.held,
            **({"covariates": request.covariates} if request.covariates else {}),
        }
        fund = Fund.of(request.returns, kind=options.kind, **held)
        if not isinstance(fund.index, pd.DatetimeIndex):
            raise RiskfixkError("A book's history needs dated returns: give the returns dates.")
        self._fund, self._index = fund, fund.index[: request.days_in(fund.index)]
        self._is_new = past is None
        self._held = pd.DataFrame() if past is None else past.record.positions
        if len(fund.dates):
            self.first_row = int(calendar_days(self._index).searchsorted(fund.dates[0], "right"))

        tonight = fund.held_at(self._index[-1:])
        new = self._index[:0]
        if past is not None:
            new = self._index[past.aligned(self._index) > past.closes[-1]]
        in_play = stacked([_in_force(self._held, self._index[-1:]), tonight])
        changes = fund.holding(in_play).changes().iloc[: len(self._index)]
        days = np.flatnonzero(changes.notna().any(axis=1) | changes.columns.empty)
        self.moves, self.calendars = _dated_like(past, changes), {BOOK: days}
        closes = self._index[days]
        if past is None or closes[-1] in new:
            missed = self._on_missed_nights(closes[:-1].intersection(new))
            tonight = tonight.assign(date=calendar_days(closes[-1:])[0])
            self._held = stacked([self._held, missed, tonight])
        self.other_data = [tonight]

    def _on_missed_nights(self, closes: "pd.Index[Any]") -> pd.DataFrame:
        """Return the positions as they are given, if they are known to be those of these nights."""
        fund, last = self._fund, _in_force(self._held, closes[:1])
        if last.empty:
            return fund.held_at(closes)
        if len(fund.dates):
            are_known = fund.dates[0] <= calendar_days(closes)[0]
        else:
            are_known = are_same(last, fund.held_at(last["date"][:1]))
        if are_known:
            return fund.held_at(closes)
        self.warnings.append(
            f"The positions on {counted(len(closes), 'missed night')} are not known, so those of "
            f"{date_label(last['date'].iloc[0])} were used until tonight."
        )
        return last.head(0)

    def _holding(self, closes: "pd.Index[Any]") -> Fund:
        """Return the book as it was held: as recorded, and before the record as it is given."""
        unrecorded = closes[calendar_days(closes) < self._held["date"].min()]
        table = stacked([self._fund.held_at(unrecorded), _in_force(self._held, closes)])
        if "quantity" in table and not self._fund.data.has_past_prices:
            # Tonight's data cannot say what the quantities were worth, but the record can.
            table = table.drop(columns="quantity").assign(value=table["position"])
        return self._fund.holding(table)

    def past(self, names: list[str], start: object, end: object, options: Options) -> pd.DataFrame:
        first, stop = Period(start, end, tomorrow=False).rows_of(self._index)
        fund = self._fund if self._is_new else self._holding(self._index[first - 1 : stop - 1])
        return fund.rolling(options, start, end)

    def tomorrow(self, names: list[str]) -> pd.DataFrame:
        table = self._fund.forecast(self.options, self._index[-1])
        return table.assign(as_of=self._index[self.calendars[BOOK][-1]])

    def outcomes(self, name: str, days: Ints, closes: Any) -> Floats:
        closes = pd.DatetimeIndex(closes).astype(self._index.dtype)
        distinct = closes.unique()
        found = self._holding(distinct).outcomes(distinct, self.options.horizon)
        return found.groupby("as_of")["pnl"].sum(min_count=1).reindex(closes).to_numpy()

    def positions(self, closes: "pd.Index[Any]") -> pd.DataFrame:
        if not self._is_new or len(closes) == 1:
            return self._held
        # Of the days that a first run computes, only those on which the positions changed are kept.
        in_force = self._fund.dates.searchsorted(calendar_days(closes[1:]), "left")
        changed = closes[:-1][~pd.Index(in_force).duplicated()]
        return stacked([self._fund.held_at(changed), self._held])


def _in_force(held: pd.DataFrame, closes: "pd.Index[Any]") -> pd.DataFrame:
    """Return the rows of the latest date up to each of these closes."""
    if held.empty:
        return held
    dates = pd.DatetimeIndex(held["date"].unique())
    places = dates.searchsorted(calendar_days(closes), "right") - 1
    return held[held["date"].isin(dates[places[places >= 0]])]


def are_same(then: pd.DataFrame, now: pd.DataFrame) -> bool:
    """Tell whether two tables hold the same amounts of the same assets."""
    by_quantity = all("quantity" in rows and rows["quantity"].notna().all() for rows in (then, now))
    column = "quantity" if by_quantity else "position"
    before, after = (rows.groupby("asset")[column].sum() for rows in (then, now))
    return before.index.equals(after.index) and bool(np.allclose(before, after, rtol=1e-9, atol=0))

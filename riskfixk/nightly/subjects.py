"""What a history is of. Each kind supplies past forecasts, tomorrow's, and their outcomes."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from riskfixk._text import listed, quoted
from riskfixk._types import Bools, Floats, Ints
from riskfixk.books.portfolio import portfolio
from riskfixk.errors import RiskfixkError
from riskfixk.forecasting import Options, Period, assets_of, forecast_panel, read_panel, realized
from riskfixk.nightly.history import History, stacked
from riskfixk.nightly.ledger import as_rows, in_force
from riskfixk.nightly.record import EACH, Record
from riskfixk.nightly.request import Request


class Subject(ABC):
    """Tonight's data for one or more named series of forecasts. Dates are of the history's type."""

    index: "pd.Index[Any]"  # up to tonight
    calendars: dict[str, Ints]  # for each series, the rows of the index that are its days
    moves: pd.DataFrame  # by date and factor: the changes that outcomes are made of
    shows_moves = False  # whether a day's outcome is a factor's move itself
    in_tonights_unit = False  # whether the moves are scaled by amounts that may have changed
    has_quantities = False  # so that outcomes depend on the level of prices too
    first_row = 0  # before which there is nothing to forecast

    def __init__(self, past: History | None, options: Options) -> None:
        self.history, self.options = past, options
        self.skipped: dict[str, str] = {}  # series that cannot be used, and why
        self.warnings: list[str] = []
        self.other_data: list[pd.DataFrame] = []  # what else the forecasts depend on

    @property
    def usable(self) -> list[str]:
        return [name for name in self.calendars if name not in self.skipped]

    @property
    def in_use(self) -> list[str]:
        """The factors that tonight's forecasts rest on."""
        held = self.factors_at(self.index[-1])
        return list(self.moves.columns) if held is None else held

    @cached_property
    def present(self) -> "pd.Index[str]":
        """The factors that tonight's data have at all."""
        return self.moves.columns[self.moves.notna().any()]

    @abstractmethod
    def past(self, names: list[str], start: Any, end: Any, options: Options) -> pd.DataFrame:
        """Forecast the days from ``start`` to ``end``."""

    @abstractmethod
    def tomorrow(self, names: list[str]) -> pd.DataFrame:
        """Forecast the day after the last of each series."""

    @abstractmethod
    def outcomes(self, name: str, days: Ints, closes: "pd.Index[Any]") -> Floats:
        """Return what followed the forecasts made at these closes, for these of its days."""

    def end_of(self, name: str, close: Any, day: Any) -> Any:
        """Return the last day that a forecast's outcome covers."""
        days = self.index[self.calendars[name]]
        return days[min(days.searchsorted(day) + self.options.horizon, len(days)) - 1]

    def series_of(self, factors: "pd.Series[str]") -> Any:
        """Return the series whose outcomes these factors move."""
        return factors

    def factors_at(self, close: Any) -> list[str] | None:
        """Return the factors that were held together at a close, if that is known."""
        return None

    def is_on_record(self, closes: "pd.Index[Any]") -> Bools:
        """Tell where the record and tonight's data are enough to work out an outcome again."""
        return np.ones(len(closes), dtype=bool)

    def add_days(self, came: pd.DataFrame) -> None:  # noqa: B027
        """Take note of each ``factor`` and ``day`` whose price was not there before."""

    def has_news(self) -> bool:
        """Tell whether there is something to record, even if no forecast or outcome is new."""
        return False

    def check_limits(self, request: Request, now: History) -> pd.DataFrame:
        """Return tonight's use of each limit."""
        return pd.DataFrame()

    def to_record(self, record: Record, now: History, is_settled: bool) -> Record:
        """Add what later nights will need. ``is_settled`` if no restatement is pending."""
        return record

    def dated(self, table: pd.DataFrame) -> pd.DataFrame:
        return table if self.history is None else table.set_axis(self.history.aligned(table.index))


class Assets(Subject):
    """Each column of the returns, on its own."""

    shows_moves = True

    def __init__(self, past: History | None, request: Request, options: Options) -> None:
        super().__init__(past, options)
        panel = read_panel(request.returns, options, request.covariates)
        if past is not None:
            panel = replace(panel, names=_named_as_before(past, panel.names))
        days = request.days_in(panel.index)
        self._panel, self._tomorrow = panel, Period(None, panel.index[days - 1], tomorrow=True)
        assets, refused = assets_of(panel, options, self._tomorrow)
        self._assets = {asset.name: asset for asset in assets}
        self.moves = self.dated(panel.frame.iloc[:days])
        self.index, self.calendars = self.moves.index, {asset.name: asset.rows for asset in assets}
        self.skipped = {name: error.message for name, error in refused.items()}
        self.warnings = list(panel.warnings)
        self.other_data = [pd.DataFrame(values.T) for values in panel.covariates.values()]

    def past(self, names: list[str], start: Any, end: Any, options: Options) -> pd.DataFrame:
        return self._forecast(names, Period(start, end, tomorrow=False), options)

    def tomorrow(self, names: list[str]) -> pd.DataFrame:
        return self._forecast(names, self._tomorrow, self.options)

    def _forecast(self, names: list[str], period: Period, options: Options) -> pd.DataFrame:
        table, warnings = forecast_panel(self._panel.take(names), options, period, inspect=True)
        self.warnings += warnings
        return table

    def outcomes(self, name: str, days: Ints, closes: "pd.Index[Any]") -> Floats:
        if name not in self._assets:
            return np.zeros(len(days))  # all that a portfolio held has gone from the data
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


class Portfolio(Assets):
    """Assets in money, or joined by weights. A forecast keeps the amounts of its own night."""

    def __init__(self, past: History | None, request: Request, options: Options) -> None:
        returns, weights = request.returns, request.weights
        joined = returns if weights is None else portfolio(returns, weights)
        super().__init__(past, replace(request, returns=joined * (request.value or 1.0)), options)
        self.held = pd.DataFrame() if past is None else past.record.positions
        self._request, self._names = request, self.moves.columns
        self._returns = self.dated(pd.DataFrame(returns)).loc[: self.index[-1]]
        if weights is None:
            self._returns = self._returns.set_axis(self._names, axis=1)
        tonight = pd.DataFrame((weights or {EACH: 1.0}).items(), columns=["asset", "weight"])
        tonight["value"] = tonight["weight"] * (request.value or np.nan)
        # Nights that were missed take tonight's amounts.
        closes = self.index if past is None else self.index[self.index > past.closes[-1]]
        last = in_force(self.held, closes[:1]).reindex(columns=tonight.columns)
        # A history that has not kept its amounts cannot tell other ones from a restatement. It
        # starts to keep them on the first night without either.
        self.in_tonights_unit = self.shows_moves = past is not None and self.held.empty
        if len(closes) and not last.reset_index(drop=True).equals(tonight):
            self.held = stacked([self.held, tonight.assign(date=closes[0])])
        if not self.shows_moves:
            self.moves = self._watched()

    def _watched(self) -> pd.DataFrame:
        is_each = self._request.weights is None
        return self._returns.reindex(
            columns=self._names if is_each else self.held["asset"].unique()
        )

    def _as_held(self, close: Any) -> Assets | None:
        """Return the series with the amounts of a close, unless those are tonight's or unknown."""
        rows = in_force(self.held, pd.Index([close]))
        if rows.empty or self.shows_moves:
            return None
        amounts = rows["value"].fillna(rows["weight"]).to_numpy()
        if self._request.weights is None:
            series = self.moves * amounts[0]
        else:  # a move on a day when none of tonight's assets trades belongs to the next
            daily = self.moves.loc[self.index[0] :, list(rows["asset"])].fillna(0) @ amounts
            days = self.index[self.index.searchsorted(daily.index)]
            series = pd.DataFrame({self._names[0]: daily.groupby(days).sum()})
        return Assets(None, replace(self._request, returns=series), self.options)

    def past(self, names: list[str], start: Any, end: Any, options: Options) -> pd.DataFrame:
        close = self.index[max(self.index.searchsorted(start) - 1, 0)]
        is_old = self.history is not None and close <= self.history.closes[-1]
        return Assets.past((is_old and self._as_held(close)) or self, names, start, end, options)

    def outcomes(self, name: str, days: Ints, closes: "pd.Index[Any]") -> Floats:
        results = np.empty(len(days))
        versions = self.held["date"].searchsorted(closes, "right") if len(self.held) else 0 * days
        for own in pd.Series(days).groupby(versions).indices.values():
            as_held = self._as_held(closes[own[0]]) or self
            results[own] = Assets.outcomes(as_held, name, days[own], closes[own])
        return results

    def series_of(self, factors: "pd.Series[str]") -> Any:
        return factors if self._request.weights is None else self._names[0]

    def factors_at(self, close: Any) -> list[str] | None:
        rows = in_force(self.held, pd.Index([close]))
        if rows.empty or self.shows_moves or self._request.weights is None:
            return None
        return list(rows.loc[rows["weight"] != 0, "asset"])

    def is_on_record(self, closes: "pd.Index[Any]") -> Bools:
        if self.shows_moves:
            return super().is_on_record(closes)
        present = {*self.present}
        are_present = [present.issuperset(self.factors_at(close) or ()) for close in closes]
        return np.asarray((closes >= self.held["date"].iloc[0]) & np.array(are_present, dtype=bool))

    def to_record(self, record: Record, now: History, is_settled: bool) -> Record:
        if not self.shows_moves:
            return replace(record, positions=self.held)
        if not is_settled or self.held.empty:
            return record
        kept = as_rows(self._watched().tail(self.options.needed), "return")
        return replace(record, positions=self.held, returns=kept)

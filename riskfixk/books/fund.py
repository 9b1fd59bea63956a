"""A fund's positions and its market, read once: its forecasts, holdings and outcomes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from riskfixk import schema
from riskfixk.books.dated import past_forecasts
from riskfixk.books.holding import Positions
from riskfixk.books.positions import Holdings, read_positions
from riskfixk.books.revaluation import revalue
from riskfixk.books.snapshot import Snapshot
from riskfixk.books.total import BookModel
from riskfixk.errors import RiskfixkError
from riskfixk.forecasting import Options, split_covariates
from riskfixk.market.calendar import Calendars
from riskfixk.market.data import MarketData
from riskfixk.market.factors import calendar_days
from riskfixk.scenarios.historical import Scenarios, held_for


@dataclass(frozen=True, eq=False)
class Fund:
    """Checked positions, and the data that prices them."""

    data: MarketData
    positions: Positions

    @classmethod
    def of(
        cls,
        returns: object,
        positions: Holdings,
        *,
        prices: object = None,
        value: float | None = None,
        proxies: Mapping[Any, Any] | None = None,
        kind: str | None = None,
        groups: object = None,
    ) -> "Fund":
        """Read the arguments of `riskfixk.book` that say what is held. It may be nothing."""
        data = MarketData.of(returns, kind, proxies)
        if prices is not None and data.kind != "pnl":
            data = data.with_prices(prices)
        held, data = read_positions(
            positions, data, as_quantities=prices is not None, value=value, groups=groups
        )
        return cls(data, held)

    @property
    def index(self) -> "pd.Index[Any]":
        return self.data.frame.index

    @property
    def prices(self) -> pd.DataFrame | None:
        """The quoted prices by date, if quantities needed them."""
        return self.data.prices if self.data.has_past_prices else None

    @property
    def dates(self) -> pd.DatetimeIndex:
        """Of the positions, if they are dated."""
        return self.positions.dates

    def holding(self, table: pd.DataFrame) -> "Fund":
        """Return the fund with the positions of a table that `held_at` gave."""
        groupings = tuple(name for name in self.positions.groupings if name in table)
        rows = table.drop(columns="position", errors="ignore")
        return replace(self, positions=Positions.of(rows, groupings))

    def model(self, options: Options) -> BookModel:
        return BookModel.of(options, self.data.kind)

    def snapshot(self, needed: int, end: object = None) -> Snapshot:
        """Value the latest positions up to ``end``, or the latest of all."""
        data = self.data.up_to(end)
        days = calendar_days(data.frame.index[-1:])
        positions = self.positions.latest(None if end is None or days is None else days[0])
        return Snapshot.take(data, positions, needed)

    def forecast(self, options: Options, end: object = None) -> pd.DataFrame:
        """Return the forecast table for the day after the last return up to ``end``."""
        today = self.snapshot(options.needed, self.index[-1] if end is None else end)
        return today.total(self.model(options))

    def rolling(
        self, options: Options, start: object = None, end: object = None, *, keep_flat: bool = False
    ) -> pd.DataFrame:
        """Return the forecast table of past days. ``keep_flat`` keeps those without risk."""
        wanted, model = self.data.rows_between(start, end), self.model(options)
        return past_forecasts(self.data, self.positions, model, wanted, keep_flat=keep_flat)

    def changes(self) -> pd.DataFrame:
        """Return the daily changes of the factors that the positions need: NaN without a quote."""
        history = self.data.history(list(self.positions.contracts.factors))
        return pd.DataFrame(history.changes.T, history.index, list(map(str, history.factors)))

    def held_at(self, closes: Iterable[Any]) -> pd.DataFrame:
        """Return the positions behind the forecast made at each close, dated by that close.

        The last column, ``position``, is each one's money at risk then.
        """
        history = self.data.history(list(self.positions.contracts.factors))
        holdings, tables = list(self.positions.holdings()), []
        for day, number, rows in self._in_force(closes):
            valued = holdings[number].at(history, day)
            money = valued.by_row(valued.marks.values, len(self.positions.rows))[rows]
            tables.append(self.positions.rows[rows].assign(date=valued.marks.date, position=money))
        empty = self.positions.rows.head(0).assign(date=pd.NaT, position=0.0)
        table = pd.concat(tables or [empty], ignore_index=True)
        return table[["date", *table.columns.drop("date")]]

    def outcomes(self, closes: Iterable[Any], horizon: int = 1) -> pd.DataFrame:
        """Return what each position that was held at each close gained over the next horizon.

        ``pnl`` is NaN until the horizon has ended. ``missing`` names the position's factors that
        have no quote at its start or its end, and so count as unchanged. A flat night has one
        row, without an asset.
        """
        calendars = Calendars(self.data.history(list(self.positions.contracts.factors)))
        holdings, tables = list(self.positions.holdings()), []
        for close, number, _ in self._in_force(closes):
            holding = holdings[number]
            days, history = calendars.of(holding.contracts.used)
            start = int(days.searchsorted(close, "right"))
            stop, valued = start + horizon, holding.at(history, start - 1, strict=False)
            money, gains = valued.marks.values, np.full(len(holding.contracts), np.nan)
            unquoted = np.zeros(len(history.factors), dtype=bool)
            if has_ended := stop <= len(days):
                changes = held_for(history.moves[:, start:stop], history.shifts, horizon)
                gains = revalue(valued.marks, Scenarios(changes)).each(0)
                unquoted = ~(history.traded[:, start - 1] & history.traded[:, stop - 1])
            missing: list[tuple[str, ...]] = [() for _ in gains]
            lacking = holding.contracts.uses[:, np.flatnonzero(unquoted)].nonzero()
            for contract, place in zip(*lacking, strict=True):
                missing[contract] += (str(history.factors[np.flatnonzero(unquoted)[place]]),)
            columns = {
                "asset": self.positions.rows["asset"].to_numpy()[valued.rows],
                "position": valued.lots * money[valued.contract_of],
                "pnl": valued.lots * gains[valued.contract_of],
                "missing": [missing[contract] for contract in valued.contract_of],
            }
            if not len(valued.rows):
                pnl = 0.0 if has_ended else np.nan
                columns = {"asset": [""], "position": [0.0], "pnl": [pnl], "missing": [()]}
            labels = {
                "as_of": self.index[close],
                "date": history.index[start] if start < len(days) else pd.NaT,
                "end": history.index[stop - 1] if has_ended else pd.NaT,
            }
            tables.append(pd.DataFrame(labels | columns))
        names = ["as_of", "date", "end", "asset", "position", "pnl", "missing"]
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=names)

    def _in_force(self, closes: Iterable[Any]) -> list[tuple[int, int, slice]]:
        """Return each close's row of the data, and the number and rows of the holding then."""
        days, wanted = calendar_days(self.index), calendar_days(pd.DatetimeIndex(list(closes)))
        if days is None or wanted is None:
            raise RiskfixkError("Dated positions need dated returns: give the returns their dates.")
        found, rows = [], self.positions.rows
        for close in wanted:
            after = int(days.searchsorted(close, "right"))
            if not len(self.dates):
                found.append((after - 1, 0, slice(None)))
                continue
            # Positions that are dated on a weekend are those of the close before it.
            until = days[after] - pd.Timedelta(days=1) if after < len(days) else close
            date = self.positions.date_in_force(until)
            own = slice(rows["date"].searchsorted(date), rows["date"].searchsorted(date, "right"))
            found.append((after - 1, int(self.dates.searchsorted(date)), own))
        return found


def rolling_book(
    returns: object,
    positions: Holdings,
    levels: float | Iterable[float] = schema.DEFAULT_LEVELS,
    *,
    prices: object = None,
    value: float | None = None,
    proxies: Mapping[Any, Any] | None = None,
    kind: str | None = None,
    start: object = None,
    end: object = None,
    **options: Any,
) -> pd.DataFrame:
    """Forecast every past day of a book from the positions held at the previous close.

    Parameters
    ----------
    returns, levels, prices, value, proxies, kind
        See `riskfixk.book`.
    positions : mapping, Series or DataFrame
        As for `riskfixk.book`. The rows of each ``date`` are all that was held at its close, and
        they hold until the next date. Without dates, the positions are held throughout.
    start, end : date, optional
        The first and last day to forecast.
    **options
        Those of `riskfixk.rolling`, with its defaults.

    Returns
    -------
    DataFrame
        The forecast table in money, with "book" as its asset. ``realized`` is the hypothetical
        P&L: what the positions would have made with no trading and no fees.

    Examples
    --------
    >>> import pandas as pd
    >>> import riskfixk as rk
    >>> held = pd.DataFrame(
    ...     {"date": ["2018-12-26", "2018-12-28"], "asset": "sp500", "value": [1e6, -2e6]}
    ... )
    >>> table = rk.books.rolling_book(rk.datasets.load("sp500"), held, 0.99)
    >>> table["realized"].round().tolist()
    [8563.0, -1242.0, -16985.0]
    """
    fund = Fund.of(returns, positions, prices=prices, value=value, proxies=proxies, kind=kind)
    return fund.rolling(Options.of(levels, **split_covariates(options)[1]), start, end)


def forecast_book(
    returns: object,
    positions: Holdings,
    levels: float | Iterable[float] = schema.DEFAULT_LEVELS,
    *,
    prices: object = None,
    value: float | None = None,
    proxies: Mapping[Any, Any] | None = None,
    kind: str | None = None,
    end: object = None,
    **options: Any,
) -> pd.DataFrame:
    """Return the rows that `rolling_book` will give for the day after the last return.

    It takes the same arguments but ``start``, and the options of `riskfixk.forecast`.
    """
    fund = Fund.of(returns, positions, prices=prices, value=value, proxies=proxies, kind=kind)
    options = {"confidence": 0.95} | split_covariates(options)[1]
    return fund.forecast(Options.of(levels, **options), end)


def held_money(
    returns: object,
    positions: Holdings,
    closes: "pd.Index[Any]",
    *,
    prices: object = None,
    value: float | None = None,
    proxies: Mapping[Any, Any] | None = None,
    kind: str | None = None,
) -> pd.DataFrame:
    """Return the ``date``, ``asset`` and ``value`` behind the forecast made at each close.

    Passed back as dated positions, the table repeats those forecasts and their outcomes.
    """
    fund = Fund.of(returns, positions, prices=prices, value=value, proxies=proxies, kind=kind)
    money = fund.held_at(closes).groupby(["date", "asset"], as_index=False)["position"].sum()
    return pd.DataFrame(money).rename(columns={"position": "value"})

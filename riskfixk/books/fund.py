"""A fund's positions and its market, read once: its forecasts, holdings and outcomes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from riskfixk import schema
from riskfixk._checks import check_choice
from riskfixk._messages import advice, option
from riskfixk.books.dated import past_forecasts, time_between
from riskfixk.books.holding import Positions
from riskfixk.books.positions import Holdings, read_positions
from riskfixk.books.revaluation import revalue
from riskfixk.books.snapshot import Snapshot
from riskfixk.books.total import BLEND, JOINED, BookModel
from riskfixk.errors import RiskfixkError, warn
from riskfixk.forecasting import Options, split_covariates
from riskfixk.instruments.base import IMPLIED
from riskfixk.market.calendar import Calendars
from riskfixk.market.data import MarketData
from riskfixk.market.factors import calendar_days
from riskfixk.market.rates import major_unit, tidy_currency
from riskfixk.scenarios.historical import Scenarios, held_for


@dataclass(frozen=True, eq=False)
class Fund:
    """Checked positions with the data that prices them, and how the total is to be made."""

    positions: Positions
    covariates: Mapping[str, Any]  # for the assets' filters, as the user gave them
    scenarios: str | None = None

    @classmethod
    def of(
        cls,
        returns: object,
        positions: Holdings,
        *,
        currency: str | None = None,
        prices: object = None,
        value: float | None = None,
        proxies: Mapping[Any, Any] | None = None,
        proxy_rule: str | None = None,
        kind: str | None = None,
        groups: object = None,
        scenarios: str | None = None,
        covariates: Mapping[str, Any] | None = None,
        since: object = None,
        end: object = None,
        live: bool = False,
    ) -> "Fund":
        """Read the arguments of `riskfixk.book` that say what is held. It may be nothing.

        Dated rows that were replaced before ``since``, and data after ``end``, are left out. With
        ``live``, an expired contract is refused rather than settled.
        """
        data = MarketData.of(returns, kind, proxies, proxy_rule).up_to(end)
        if currency is not None:
            data = replace(data, currency=major_unit(tidy_currency(currency))[0])
        if prices is not None and data.market is None and data.kind != "pnl":
            data = data.with_prices(prices)
        elif prices is not None and data.market and prices is not data.market.prices:
            raise RiskfixkError(
                option("prices") + " goes with returns. With a Market, give the positions a "
                "column of quantity."
            )
        unit: dict[str, Any] = {"as_quantities": prices is not None, "value": value}
        held = read_positions(positions, data, **unit, groups=groups, since=since, live=live)
        if scenarios is not None:
            scenarios = check_choice(scenarios, "scenarios", (JOINED, BLEND))
        given = split_covariates(vars(data.market))[0] if data.market else {}
        given.pop(IMPLIED, None)  # it prices options too, so `model` decides what it is for
        return cls(held, {**given, **(covariates or {})}, scenarios)

    @property
    def data(self) -> MarketData:
        return self.positions.data

    @property
    def currency(self) -> str | None:
        return self.data.currency

    @property
    def is_market(self) -> bool:
        return self.data.market is not None

    @property
    def index(self) -> "pd.Index[Any]":
        return self.data.frame.index

    @property
    def prices(self) -> pd.DataFrame | None:
        """The quoted prices by date, if there are any."""
        return self.data.prices if self.data.has_past_prices else None

    @property
    def dates(self) -> pd.DatetimeIndex:
        """Of the positions, if they are dated."""
        return self.positions.dates

    def holding(self, table: pd.DataFrame) -> "Fund":
        """Return the fund with the positions of a table that `held_at` gave."""
        groupings = tuple(name for name in self.positions.groupings if name in table)
        rows = table.drop(columns="position", errors="ignore")
        return replace(self, positions=Positions.of(rows, self.data, groupings))

    def model(self, options: Options) -> BookModel:
        """Settle what the filters are given and which total is made, and refuse what cannot be."""
        if options.side == "short":
            raise RiskfixkError(
                option("side") + " does not apply to a book: give a short a negative position."
            )
        covariates, terms = dict(self.covariates), self.positions.contracts.terms
        has_own_inputs = bool(covariates.keys() & options.covariates.keys())
        held = {name: self.data.implied.get(name) for name in dict.fromkeys(terms["underlying"])}
        implied = {name: own.iloc[:, 0] for name, own in held.items() if own is not None}
        if implied and IMPLIED in options.covariates:
            covariates.setdefault(IMPLIED, pd.DataFrame(implied))
            outright = terms["underlying"][self.positions.contracts.marked("linear")]
            has_own_inputs |= not implied.keys().isdisjoint(outright)
        scenarios = self.scenarios or (BLEND if has_own_inputs else JOINED)
        for name, covariate in options.covariates.items():
            if covariate.required and (scenarios == JOINED or name not in covariates):
                raise RiskfixkError(
                    f"The {name} of the assets, such as highs and lows, do not give those of a "
                    "book. Pass each asset's as "
                    + advice(f"{name}=", "columns of the prices")
                    + " with "
                    + option("scenarios", BLEND)
                    + ", or use "
                    + option("volatility", "robust")
                    + "."
                )
        recorded = {
            "currency": self.currency if self.is_market else None,
            "scenarios": scenarios if self.is_market or scenarios == BLEND else None,
            "proxy_rule": self.data.proxy_rule
            if self.is_market or self.data.proxy_rule != "returns"
            else None,
        }
        options = replace(options, kind="pnl" if self.data.kind == "pnl" else "returns")
        return BookModel(options, self.data.kind, scenarios == BLEND, covariates, recorded)

    def fitting(self, options: Options) -> Options:
        """Shorten a window that the rows would fill, but not the business days among them."""
        if options.needed > options.window or not 1 <= len(self.index) / options.window < 1.5:
            return options
        history = self.positions.history
        if not history.factors:
            return options
        days = len(Calendars(history).of(np.arange(len(history.factors)))[0])
        if not days < options.window <= history.traded[history.is_price].any(axis=0).sum():
            return options
        warn(
            f"Without weekends and holidays the history has {days:,} business days, so the window "
            f"is that long, and not {options.window:,}."
        )
        return replace(options, window=days)

    def snapshot(self, needed: int, end: object = None) -> Snapshot:
        """Value the latest positions up to ``end``, or the latest of all."""
        if end is None:
            return Snapshot.take(self.positions.latest(None), needed)
        data = self.data.up_to(end)
        days = calendar_days(data.frame.index[-1:])
        positions = self.positions.latest(None if days is None else days[0])
        is_cut = len(data.frame) < len(self.index)
        return Snapshot.take(replace(positions, data=data) if is_cut else positions, needed)

    def forecast(self, options: Options, end: object = None) -> pd.DataFrame:
        """Return the forecast table for the day after the last return up to ``end``."""
        options = self.fitting(options)
        today = self.snapshot(options.needed, self.index[-1] if end is None else end)
        return today.total(self.model(options))

    def rolling(
        self, options: Options, start: object = None, end: object = None, *, keep_flat: bool = False
    ) -> pd.DataFrame:
        """Return the forecast table of past days. ``keep_flat`` keeps those without risk."""
        wanted, model = self.data.rows_between(start, end), self.model(options)
        return past_forecasts(self.positions, model, wanted, keep_flat=keep_flat)

    def changes(self) -> pd.DataFrame:
        """Return the daily changes of the factors that the positions need: NaN without a quote."""
        history = self.positions.history
        return pd.DataFrame(history.changes.T, history.index, list(map(str, history.factors)))

    def held_at(self, closes: Iterable[Any]) -> pd.DataFrame:
        """Return the positions behind the forecast made at each close, dated by that close.

        The last column, ``position``, is each one's money at risk then.
        """
        history = self.positions.history
        holdings, tables = list(self.positions.holdings()), []
        for day, number, rows in self._in_force(closes):
            valued = holdings[number].after(history.date_of(day)).at(history, day)
            money = valued.by_row(valued.marks.exposures, len(self.positions.rows))[rows]
            tables.append(self.positions.rows[rows].assign(date=valued.marks.date, position=money))
        empty = self.positions.rows.head(0).assign(date=pd.DatetimeIndex([]), position=0.0)
        table = pd.concat(tables or [empty], ignore_index=True)
        return table[["date", *table.columns.drop("date")]]

    def outcomes(self, closes: Iterable[Any], horizon: int = 1) -> pd.DataFrame:
        """Return what each position that was held at each close gained over the next horizon.

        ``pnl`` is NaN until the horizon has ended. ``missing`` names the position's factors that
        have no quote at its start or its end, and so count as unchanged. A flat night has one
        row, without an asset.
        """
        calendars = Calendars(self.positions.history)
        holdings, tables = list(self.positions.holdings()), []
        for close, number, _ in self._in_force(closes):
            holding = holdings[number].after(calendars.whole.date_of(close))
            days, history = calendars.of(holding.contracts.used)
            start = int(days.searchsorted(close, "right"))
            stop, valued = start + horizon, holding.at(history, start - 1, strict=False)
            money, gains = valued.marks.exposures, np.full(len(holding.contracts), np.nan)
            unquoted = np.zeros(len(history.factors), dtype=bool)
            if has_ended := stop <= len(days):
                changes = held_for(history.moves[:, start:stop], history.shifts, horizon)
                elapsed = time_between(history, start, horizon)
                gains = revalue(valued.marks, Scenarios(changes, elapsed)).each(0)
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
    currency: str | None = None,
    scenarios: str | None = None,
    proxy_rule: str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Forecast every past day of a book from the positions held at the previous close.

    Parameters
    ----------
    returns, levels, prices, value, proxies, kind, currency, scenarios, proxy_rule
        See `riskfixk.book`.
    positions : mapping, Series or DataFrame
        As for `riskfixk.book`. The rows of each ``date`` are all that was held at its close, and
        they hold until the next date. Without dates, the positions are held throughout.
    start, end : date, optional
        The first and last day to forecast.
    **options
        Those of `riskfixk.rolling`, with its defaults. With a `Market`, those of ``volatility`` and
        ``methods`` are the recommended ones.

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
    held = {"prices": prices, "value": value, "proxies": proxies, "kind": kind}
    method = {"currency": currency, "scenarios": scenarios, "proxy_rule": proxy_rule}
    fund, chosen = _read_call(returns, positions, levels, held | method, options)
    return fund.rolling(chosen, start, end)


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
    held = {"prices": prices, "value": value, "proxies": proxies, "kind": kind, "end": end}
    held |= {name: options.pop(name, None) for name in ("currency", "scenarios", "proxy_rule")}
    fund, chosen = _read_call(returns, positions, levels, held, {"confidence": 0.95} | options)
    return fund.forecast(chosen)


def _read_call(
    returns: object,
    positions: Holdings,
    levels: object,
    held: dict[str, Any],
    options: dict[str, Any],
) -> tuple[Fund, Options]:
    covariates, options = split_covariates(options)
    fund = Fund.of(returns, positions, covariates=covariates, **held)
    return fund, Options.of(levels, **(schema.RECOMMENDED if fund.is_market else {}) | options)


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

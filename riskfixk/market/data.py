"""All the market data that the user passed, from which each book takes the factors it needs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from riskfixk import units
from riskfixk._checks import as_number, check_choice
from riskfixk._messages import Message, advice, option
from riskfixk._text import counted, listed, quoted
from riskfixk._types import Floats
from riskfixk.errors import RiskfixkError, warn
from riskfixk.files import as_numbers, as_pandas, returns_frame
from riskfixk.files.frames.wide_frame import wide_frame
from riskfixk.files.options import Remarks
from riskfixk.forecasting import Period
from riskfixk.instruments.base import CURVE, FX, IMPLIED, PRICE
from riskfixk.market import proxies as proxy_rules
from riskfixk.market.calendar import days_per_row
from riskfixk.market.curves import across_tenors
from riskfixk.market.factors import MOST_NAMED, Factor, History, Shift, calendar_days
from riskfixk.market.market import Market
from riskfixk.market.names import match_assets
from riskfixk.market.proxies import IMPLIED_OF, LONGEST_HOLIDAY, Borrowed
from riskfixk.market.rates import cross_rate, major_unit, route

_SHIFTS = {PRICE: Shift.RELATIVE, FX: Shift.LOG, CURVE: Shift.ABSOLUTE, IMPLIED: Shift.LOG}
_FLAT_TENOR = 0.5


@dataclass(frozen=True, eq=False)
class MarketData:
    """A column of daily changes for each asset, with what else is known of the market."""

    frame: pd.DataFrame
    kind: str
    prices: pd.DataFrame | None = None  # by date, or one undated row of the latest
    market: Market | None = None
    currency: str | None = None  # the book's
    proxies: dict[str, str] = field(default_factory=dict)
    proxy_rule: str = "returns"

    @classmethod
    def of(
        cls,
        given: object,
        kind: str | None,
        proxies: Mapping[Any, Any] | None,
        proxy_rule: str | None = None,
    ) -> "MarketData":
        """Read a `Market`, or returns of this kind."""
        kind = "returns" if kind is None else check_choice(kind, "kind", units.KINDS)
        if not isinstance(given, Market):
            data = cls(returns_frame(given).warned().data, kind)
        elif kind == "returns":
            data = cls(_price_changes(given), kind, given.prices, given, proxy_rule="beta")
        else:
            raise RiskfixkError(option("kind") + " is for returns: a Market holds prices.")
        rule = check_choice(proxy_rule or data.proxy_rule, "proxy_rule", proxy_rules.RULES)
        checked = proxy_rules.checked_proxies(proxies, list(data.frame.columns), list(data.implied))
        return replace(data, proxies=checked, proxy_rule=rule)

    @property
    def assets(self) -> list[str]:
        """The names that have a history of prices, if only by proxy."""
        proxied = (name for name in self.proxies if not name.startswith(IMPLIED_OF))
        return list(dict.fromkeys([*self.frame.columns, *proxied]))

    @property
    def has_past_prices(self) -> bool:
        return self.prices is not None and isinstance(self.prices.index, pd.DatetimeIndex)

    @cached_property
    def implied(self) -> dict[str, pd.DataFrame]:
        """Each asset's implied volatilities, by tenor."""
        return {} if self.market is None else self.market.implied_by_tenor()

    def with_prices(self, given: Any) -> "MarketData":
        """Add a table of prices by date, or a mapping from assets to their latest price."""
        given = as_pandas(given)
        is_dated = isinstance(given, pd.Series) and calendar_days(given.index) is not None
        if isinstance(given, Mapping | pd.Series) and not is_dated:
            frame = pd.DataFrame([{name: as_number(price) for name, price in given.items()}])
        elif isinstance(given, pd.Series | pd.DataFrame):
            frame = wide_frame(given, "prices", Remarks()).infer_objects().select_dtypes("number")
            if (days := calendar_days(frame.index)) is not None:
                frame = frame.set_axis(days)
            elif len(frame) > 1:
                raise RiskfixkError("Prices without dates cannot value quantities: add the dates.")
        else:
            raise RiskfixkError(
                "The positions are quantities, which need prices: "
                + advice(
                    "pass prices=, a table by date or a mapping from assets to their latest price.",
                    "give a file of prices rather than of returns, or the positions in money.",
                )
            )
        frame = frame.rename(columns=match_assets(frame.columns, self.assets))
        return replace(self, prices=frame.loc[:, ~frame.columns.duplicated(keep="last")])

    def rows_between(self, start: object, end: object) -> range:
        """Return the rows from ``start`` to ``end``, both included."""
        return range(*Period(start, end, tomorrow=False).rows_of(self.frame.index))

    def up_to(self, end: object) -> "MarketData":
        """Return the data without the days after ``end``."""
        frame = self.frame.iloc[: self.rows_between(None, end).stop]
        if not len(frame):
            raise RiskfixkError("There are no returns up to " + option("end", end) + ".")
        return replace(self, frame=frame)

    def factors_for(self, kind: str, name: str) -> list[Factor] | None:
        """Return the factors behind a price, a rate, a curve or a volatility, if there are any."""
        if kind == PRICE:
            return [Factor(kind, name)] if name in self.frame or name in self.proxies else None
        if kind == IMPLIED:
            sources = name, self.proxies.get(IMPLIED_OF + name), self.proxies.get(name)
            name = next((each for each in sources if each in self.implied), name)
        else:
            name = major_unit(name)[0]
        if kind == FX and name == (self.currency or ""):
            return []
        quotes = self._quotes(kind, name)
        return (
            None
            if quotes is None
            else [Factor(kind, name, float(tenor)) for tenor in quotes.columns]
        )

    def history(self, factors: Sequence[Factor]) -> History:
        """Return the history of factors that are in order. It is all NaN for one that is absent."""
        assets = [factor.name for factor in factors if factor.kind == PRICE]
        changes, levels = self._changes(assets), self._levels(assets)
        borrowed, notes = self._fill_from_proxies(assets, changes)
        if others := factors[len(assets) :]:
            quoted_, moved = self._others(others, notes)
            levels = np.vstack([np.broadcast_to(levels, changes.shape), quoted_])
            changes = np.vstack([changes, moved])
        absolute = self.market.absolute if self.market else assets if self.kind == "pnl" else ()
        shifts = np.array([_SHIFTS[factor.kind] for factor in factors], dtype=np.int64)
        shifts[: len(assets)][pd.Index(assets).isin(absolute)] = Shift.ABSOLUTE
        if self.market and (named := [quoted(name) for name in assets if name in absolute]):
            notes.append(f"{listed(named)} move by differences, not in proportion to their price.")
        fixed = np.array([self._is_flat(factor.kind, factor.name) for factor in factors], bool)
        suggest = partial(proxy_rules.suggestion, self.frame)
        index = self.frame.index
        return History(
            index, tuple(factors), shifts, changes, levels, fixed, notes, borrowed, suggest
        )

    def _fill_from_proxies(
        self, assets: list[str], changes: Floats
    ) -> tuple[dict[int, Borrowed], list[str]]:
        borrowed, notes = {}, []
        for row, asset in enumerate(assets):
            if name := self.proxies.get(asset):
                proxy, days = self._changes([name])[0], proxy_rules.lacking(changes[row])
                changes[row, days] = proxy[days]
                count, how = int((~np.isnan(proxy[days])).sum()), ""
                if self.proxy_rule == "beta" and count:
                    borrowed[row] = Borrowed(asset, days, proxy)
                    how = ", with its beta and residuals"
                    if np.count_nonzero(~days) < proxy_rules.FEWEST_FOR_BETA:
                        how = ", unscaled for want of days to measure a beta"
                notes.append(
                    f"{quoted(name)} stands in for {quoted(asset)} on {counted(count, 'day')}{how}."
                )
        return borrowed, notes

    def _is_flat(self, kind: str, name: str) -> bool:
        curves = self.market.curves if self.market and kind == CURVE else {}
        return isinstance(curves.get(name), float)

    def _quotes(self, kind: str, name: str) -> pd.DataFrame | None:
        """Return a rate, a curve or a volatility on its own dates, with a column for each tenor."""
        if self.market is None:
            return None
        if kind == IMPLIED:
            return self.implied.get(name)
        if kind == FX:
            steps = route(self.market.fx.columns, name, self.currency or "")
            return cross_rate(self.market.fx, steps).dropna().to_frame(0.0) if steps else None
        curve = self.market.curves.get(name)
        if isinstance(curve, float):
            return pd.DataFrame({_FLAT_TENOR: curve}, self.market.dates)
        return curve

    def _others(self, factors: Sequence[Factor], notes: list[str]) -> tuple[Floats, Floats]:
        """Return the levels and the changes of factors that are not prices."""
        index = self.frame.index
        levels, changes = np.full((2, len(factors), len(index)), np.nan)
        rows = {factor: row for row, factor in enumerate(factors)}
        for kind, name in dict.fromkeys(factor[:2] for factor in factors):
            if (quotes := self._quotes(kind, name)) is None:
                continue
            moves = (quotes if kind == CURVE else quotes.apply(np.log)).diff()
            if gaps := quotes.isna().any(axis=1).reindex(index, fill_value=False).sum():
                notes.append(
                    f"On {counted(gaps, 'day')}, missing tenors of {Factor(kind, name)} were taken "
                    "from their neighbours."
                )
                quotes, moves = across_tenors(quotes), across_tenors(moves)
            if self._is_flat(kind, name):
                notes.append(f"The {name} curve is one fixed rate, so its risk is not covered.")
            own = [rows[Factor(kind, name, float(tenor))] for tenor in quotes.columns]
            levels[own], changes[own] = _at_closes(quotes, index), moves.reindex(index).T
        return levels, changes

    def _changes(self, assets: list[str]) -> Floats:
        """Return a row for each asset. One that is known by its proxy alone has NaN throughout."""
        held = self.frame.reindex(columns=assets)
        for name, dtype in held.dtypes.items():
            if dtype.kind not in "fiu":
                held[name] = as_numbers(held[name])
        values = np.array(held.to_numpy(float, na_value=np.nan).T, order="C")
        if self.kind in ("percent", "log-percent"):
            values /= 100
        if self.kind in ("log", "log-percent"):
            np.expm1(values, out=values)
        if self.market is None:
            _check_values(values, assets, self.kind, days_per_row(calendar_days(self.frame.index)))
        return values

    def _levels(self, assets: list[str]) -> Floats:
        """Return each asset's last price at each close, unless it is stale."""
        if self.prices is None:  # with P&L for each unit, a position counts units
            return np.full((len(assets), 1), 1.0 if self.kind == "pnl" else np.nan)
        prices = self.prices.reindex(columns=assets).ffill(limit=LONGEST_HOLIDAY)
        return _at_closes(prices, self.frame.index)


def _at_closes(quotes: pd.DataFrame, index: "pd.Index[Any]") -> Floats:
    """Return a row for each column, with its latest quote at each close: NaN if that is stale."""
    values, closes = quotes.to_numpy(float, na_value=np.nan).T, calendar_days(index)
    if closes is None or not isinstance(quotes.index, pd.DatetimeIndex):
        return values[:, -1:]
    if quotes.empty:
        return np.full((len(values), len(index)), np.nan)
    rows = quotes.index.searchsorted(closes, "right") - 1
    is_recent = (rows >= 0) & ((closes - quotes.index[rows]).days <= LONGEST_HOLIDAY)
    return np.where(is_recent, values[:, rows], np.nan)


def _price_changes(market: Market) -> pd.DataFrame:
    """Return each asset's changes from its own previous price, on the market's dates."""
    prices = market.prices
    if len(adjusted := market.adjusted.columns.intersection(prices.columns)):
        prices = pd.concat([prices.drop(columns=adjusted), market.adjusted[adjusted]], axis=1)
    prices = prices.reindex(market.dates, columns=market.prices.columns)
    now, before = prices.to_numpy(float)[1:], prices.ffill().to_numpy(float)[:-1]
    is_absolute = prices.columns.isin(market.absolute)
    changes = np.where(is_absolute, now - before, now / np.where(is_absolute, 1.0, before) - 1)
    return pd.DataFrame(changes, market.dates[1:], prices.columns, copy=False)


def _check_values(values: Floats, assets: list[str], kind: str, spacing: float) -> None:
    def named(chosen: Any) -> Message:
        return listed(map(quoted, compress(assets, chosen)), MOST_NAMED)

    if (infinite := np.isinf(values).any(axis=1)).any():
        raise RiskfixkError(
            f"Some returns of {named(infinite)} are infinite, as happens after a price of zero: "
            "correct them, or set them to NaN."
        )
    if kind == "pnl":
        return
    other_kinds = option("kind", "percent") + ", or for P&L per unit held " + option("kind", "pnl")
    if (impossible := (values < -1).any(axis=1)).any():
        raise RiskfixkError(
            f"Some returns of {named(impossible)} are below -100%. For returns in percent set "
            + other_kinds
            + "."
        )
    # Only a series with many large values needs a closer look.
    is_large = np.abs(values) > units.LARGEST_TYPICAL_RETURN / 2
    suspect = is_large.sum(axis=1) > (np.abs(values) > 0).sum(axis=1) / 2
    series = {assets[row]: values[row][~np.isnan(values[row])] for row in np.flatnonzero(suspect)}
    for name, own in series.items():
        units.refuse_prices(name, own)
    for doubt in units.doubts_about_decimals(series, spacing):
        warn(doubt + " For returns in percent set " + other_kinds + ".")

"""All the market data that the user passed, from which each book takes the factors it needs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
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
from riskfixk.market.calendar import days_per_row
from riskfixk.market.factors import (
    LONGEST_HOLIDAY,
    MOST_NAMED,
    NAME_A_PROXY,
    Factor,
    History,
    Shift,
    calendar_days,
)
from riskfixk.market.names import match_assets


@dataclass(frozen=True)
class MarketData:
    """A column of daily changes for each asset, with what else is known of the market."""

    frame: pd.DataFrame
    kind: str
    proxies: dict[str, str]
    prices: pd.DataFrame | None = None  # by date, or one undated row of the latest

    @classmethod
    def of(
        cls, returns: object, kind: str | None, proxies: Mapping[Any, Any] | None
    ) -> "MarketData":
        reading = returns_frame(returns)
        for warning in reading.warnings:
            warn(warning)
        kind = "returns" if kind is None else check_choice(kind, "kind", units.KINDS)
        return cls(reading.data, kind, _checked_proxies(proxies, reading.data.columns))

    @property
    def assets(self) -> list[str]:
        """The names that have a history of prices, if only by proxy."""
        return list(dict.fromkeys([*self.frame.columns, *self.proxies]))

    @property
    def has_past_prices(self) -> bool:
        return self.prices is not None and isinstance(self.prices.index, pd.DatetimeIndex)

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
        if frame.empty:
            raise RiskfixkError("There are no returns up to " + option("end", end) + ".")
        return replace(self, frame=frame)

    def history(self, factors: Sequence[Factor]) -> History:
        """Return these factors' history, with their proxies filled in."""
        assets = [factor.name for factor in factors]
        changes, notes = self._changes(assets), []
        for row, asset in enumerate(assets):
            if asset in self.proxies:
                proxy = self.proxies[asset]
                days = _fill(changes[row], self._changes([proxy])[0])
                notes.append(
                    f"{quoted(proxy)} stands in for {quoted(asset)} on {counted(days, 'day')}."
                )
        shifts = np.full(len(assets), Shift.ABSOLUTE if self.kind == "pnl" else Shift.RELATIVE)
        levels = self._levels(assets)
        return History(self.frame.index, tuple(factors), shifts, changes, levels, notes)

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
        _check_values(values, assets, self.kind, days_per_row(calendar_days(self.frame.index)))
        return values

    def _levels(self, assets: list[str]) -> Floats:
        """Return each asset's last price at each close, unless it is stale."""
        if self.prices is None:  # with P&L for each unit, a position counts units
            return np.full((len(assets), 1), 1.0 if self.kind == "pnl" else np.nan)
        prices = self.prices.reindex(columns=assets).ffill(limit=LONGEST_HOLIDAY)
        values = prices.to_numpy(float, na_value=np.nan).T
        closes = calendar_days(self.frame.index)
        if closes is None or not isinstance(prices.index, pd.DatetimeIndex):
            return values[:, -1:]
        rows = prices.index.searchsorted(closes, "right") - 1
        is_recent = (rows >= 0) & ((closes - prices.index[rows]).days <= LONGEST_HOLIDAY)
        return np.where(is_recent, values[:, rows], np.nan)


def _checked_proxies(proxies: object, columns: "pd.Index[str]") -> dict[str, str]:
    if proxies is None:
        return {}
    if not isinstance(proxies, Mapping | pd.Series):
        raise RiskfixkError("Name each proxy beside its asset, as in " + NAME_A_PROXY + ".")
    pairs = {str(asset): str(proxy) for asset, proxy in proxies.items()}
    known = match_assets([*pairs, *pairs.values()], columns)
    if unknown := [quoted(proxy) for proxy in pairs.values() if proxy not in known]:
        raise RiskfixkError(
            f"There are no returns for the proxy {listed(unknown)}. "
            f"The assets are {listed(map(quoted, columns), 20)}."
        )
    return {str(known.get(asset, asset)): str(known[proxy]) for asset, proxy in pairs.items()}


def _fill(own: Floats, proxy: Floats) -> int:
    """Write the proxy's returns before an asset's first and after its last. Count the days."""
    present, moved = np.flatnonzero(~np.isnan(own)), np.flatnonzero(np.nan_to_num(own))
    borrowed = np.ones(len(own), dtype=bool)
    if len(moved):
        is_frozen = present[-1] - moved[-1] >= LONGEST_HOLIDAY
        borrowed[present[0] : (moved[-1] if is_frozen else present[-1]) + 1] = False
    own[borrowed] = proxy[borrowed]
    return int((~np.isnan(proxy[borrowed])).sum())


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

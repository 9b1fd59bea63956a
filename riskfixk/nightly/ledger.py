"""The positions behind a book's forecasts: those on record, and what tonight's add to them."""

from typing import Any

import numpy as np
import pandas as pd

from riskfixk.books.fund import Fund
from riskfixk.nightly.history import stacked
from riskfixk.nightly.record import Record

_PRICES_KEPT = 60  # days: a vendor adjusts for a split sooner than that
_SAME = 1e-9  # relative difference


class Ledger:
    """Positions by calendar day. The rows of a day are all that was held, until the next."""

    def __init__(self, fund: Fund, record: Record) -> None:
        self.fund, self.rows = fund, record.positions
        self.splits = stacked([record.splits, self._splits_since(record.prices)])
        self._factors: dict[object, list[str]] = {}

    def put(self, given: pd.DataFrame) -> None:
        """Make these the positions of their days. They go with tonight's prices."""
        if (rows := self._adjusted(given.reset_index(drop=True), -1)).empty:
            return
        if self.rows.empty or self.rows["date"].iloc[-1] < rows["date"].min():
            kept = self.rows
        else:
            kept = self.rows[~self.rows["date"].isin(rows["date"])]
        self.rows = stacked([kept, rows])
        if not self.rows["date"].is_monotonic_increasing:
            self.rows = self.rows.sort_values("date", kind="stable", ignore_index=True)
        self._factors.clear()

    def has_own(self, days: pd.DatetimeIndex) -> Any:
        """Tell which days have rows of their own."""
        return days.isin(in_force(self.rows, days).get("date", []))

    def given_at(self, days: pd.DatetimeIndex) -> pd.DataFrame:
        """A close's own positions come before those of a next day that the data lack so far."""
        rows, is_dated = self.fund.positions.rows, days.isin(self.fund.dates)
        if not is_dated.any():
            return self.fund.held_at(days)
        own = self.fund.holding(rows[rows["date"].isin(days)]).held_at(days[is_dated])
        return stacked([own, self.fund.held_at(days[~is_dated])])

    def insert_given(self, day: pd.DatetimeIndex, following: pd.DatetimeIndex) -> None:
        """Take one past day's positions as they are given, and keep those of the following."""
        self.put(self._adjusted(in_force(self.rows, following)).assign(date=following[0]))
        self.put(self.given_at(day))

    def catch_up(self, days: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """Take the positions of missed nights, and return those for which they are not known."""
        fund, days = self.fund, days[~self.has_own(days)]
        if (last := in_force(self.rows, days[:1])).empty:
            unknown = days[:0]
        elif len(fund.dates):
            unknown = days[days < fund.dates[0]]
        else:  # a book that is the same before and after is taken to have stayed so
            unknown = days[:0] if are_same(last, fund.held_at(last["date"][:1])) else days
        self.put(self.given_at(days.difference(unknown)))
        return pd.DatetimeIndex(unknown)

    def holding(self, days: pd.DatetimeIndex) -> Fund:
        """Return the book as it was held: as recorded, and before the record as it is given."""
        earlier = days if self.rows.empty else days[days < self.rows["date"].iloc[0]]
        rows = in_force(self.rows, days).reset_index(drop=True)
        if "quantity" in rows and self.fund.data.kind != "pnl":
            rows = self._adjusted(rows if self.fund.is_market else self._in_money_if_unpriced(rows))
        return self.fund.holding(stacked([self.fund.held_at(earlier), rows]))

    def factors_of(self, rows: pd.DataFrame) -> list[str]:
        return [*map(str, self.fund.holding(rows).positions.contracts.factors)] if len(rows) else []

    def factors_on(self, day: pd.DatetimeIndex) -> list[str] | None:
        """Return the factors that were held on a day, if that is on record."""
        if (rows := in_force(self.rows, day)).empty:
            return None
        if (date := rows["date"].iloc[0]) not in self._factors:
            self._factors[date] = self.factors_of(rows)
        return self._factors[date]

    def recent_prices(self, assets: "pd.Index[str]", today: pd.Timestamp) -> pd.DataFrame | None:
        """Return the prices by which a later night can tell a split."""
        if self.fund.prices is None:
            return None
        recent = self.fund.prices.loc[:today].tail(_PRICES_KEPT)
        return as_rows(recent.loc[:, recent.columns.isin(assets)], "price")

    def _splits_since(self, recorded: pd.DataFrame) -> pd.DataFrame:
        """Find the assets whose whole past has been rescaled, as after a split or a dividend."""
        if recorded.empty or self.fund.prices is None:
            return pd.DataFrame()
        old = recorded.pivot(index="date", columns="asset", values="price")
        ratios = old / self.fund.prices.reindex(index=old.index, columns=old.columns)
        ratio = ratios.head(len(old) // 3).dropna(axis=1, how="all").median()
        ratio = ratio[(ratio > 0) & ((ratio - 1).abs() > _SAME)]
        until = [old.index[ratios[name] != 1][-1] for name in ratio.index]
        return pd.DataFrame({"asset": ratio.index, "until": until, "ratio": ratio.array})

    def _adjusted(self, rows: pd.DataFrame, way: int = 1) -> pd.DataFrame:
        """Turn quantities and strikes from before a split into adjusted ones, or back."""
        if self.splits.empty or "quantity" not in rows:
            return rows
        names = rows["underlying"].fillna(rows["asset"]) if "underlying" in rows else rows["asset"]
        pairs = pd.DataFrame({"asset": names, "date": rows["date"]}).reset_index()
        pairs = pairs.merge(self.splits, on="asset").query("date <= until")
        ratio = pairs.groupby("index")["ratio"].prod().reindex(rows.index, fill_value=1.0) ** way
        if "type" in rows:  # a future's past is shifted when it rolls, and its contracts stay
            ratio = ratio.mask(rows["type"].isin(["future", "bond"]), 1.0)
        strikes = {"strike": rows["strike"] / ratio} if "strike" in rows else {}
        return rows.assign(quantity=rows["quantity"] * ratio, **strikes)

    def _in_money_if_unpriced(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Returns may come without the prices of a past close. The record knows the money then."""
        prices, unpriced = self.fund.prices, rows["quantity"].notna()
        if prices is not None:
            firsts = prices.notna().idxmax().where(prices.notna().any())
            unpriced &= ~(rows["date"] >= firsts.reindex(rows["asset"]).array)
        if not unpriced.any():
            return rows
        money = rows["position"].where(unpriced, rows.get("value", np.nan))
        return rows.assign(value=money, quantity=rows["quantity"].mask(unpriced))


def in_force(held: pd.DataFrame, days: "pd.Index[Any]") -> pd.DataFrame:
    """Return the positions of the latest date up to each of these days."""
    if held.empty:
        return held
    dates = held["date"]
    stops = np.unique(dates.searchsorted(days, "right"))
    stops = stops[stops > 0]
    spans = map(np.arange, dates.searchsorted(dates.array[stops - 1]), stops)
    return held.iloc[np.concatenate([np.arange(0), *spans])]


def as_rows(wide: pd.DataFrame, name: str) -> pd.DataFrame:
    """Return the ``date``, ``asset`` and value of each cell that has one."""
    values = wide.to_numpy(np.float64, na_value=np.nan)
    days, assets = np.nonzero(~np.isnan(values))
    rows = {"date": wide.index[days], "asset": wide.columns[assets], name: values[days, assets]}
    return pd.DataFrame(rows)


def held_only(rows: pd.DataFrame) -> pd.DataFrame:
    """Leave out the positions of zero."""
    return rows[rows.reindex(columns=["quantity", "value"]).fillna(0).any(axis=1)]


def are_same(then: pd.DataFrame, now: pd.DataFrame) -> bool:
    """Tell whether two tables hold the same amounts of the same assets."""
    tables = [x.reindex(columns=["asset", "quantity", "value", "position"]) for x in (then, now)]
    by_quantity = all(rows["quantity"].notna().any() for rows in tables)
    first, second = ("quantity", "value") if by_quantity else ("value", "position")
    before, after = (x[first].fillna(x[second]).groupby(x["asset"]).sum() for x in tables)
    return bool(np.allclose(*before.align(after, fill_value=0), rtol=_SAME, atol=0))

"""Checked positions: their rows by date, those of one date, and those valued at one close."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskfixk._messages import option
from riskfixk._text import date_label, listed, quoted
from riskfixk._types import Bools, Floats, Ints
from riskfixk.books.groups import UNGROUPED
from riskfixk.books.revaluation import Contracts, Marks, contract_numbers
from riskfixk.errors import RiskfixkError, warn
from riskfixk.instruments import INSTRUMENTS
from riskfixk.instruments.base import NO_DATE, Terms
from riskfixk.market.calendar import rows_in_a_year
from riskfixk.market.data import MarketData
from riskfixk.market.factors import History, Shift
from riskfixk.market.names import match_assets

OWN_FIGURES = ("own_price", "own_value")  # what a row says it is worth: see `books.own_prices`
BOOKS_CURRENCY = "book"  # under ``value_currency``, where a value is not in the row's own


@dataclass(frozen=True, eq=False)
class Valued:
    """The rows of one date, as quantities of contracts at one close."""

    marks: Marks
    contract_of: Ints  # of each row that is held
    lots: Floats  # its quantity
    rows: Ints  # and its place among the rows of the positions

    @cached_property
    def quantities(self) -> Floats:
        """Of each contract."""
        return np.bincount(self.contract_of, self.lots, len(self.marks.contracts)).astype(float)

    def by_row(self, per_unit: Floats, count: int) -> Floats:
        """Return, for all ``count`` rows, their quantity times a figure of their contract."""
        figures = np.zeros(count)
        figures[self.rows] = self.lots * per_unit[self.contract_of]
        return figures


@dataclass(frozen=True, eq=False)
class Holding:
    """The rows of one date that are not zero. They can be valued at any close."""

    contracts: Contracts
    contract_of: Ints
    amounts: Floats
    in_money: Bools  # an amount of money stays the same from close to close, as if rebalanced
    in_own_currency: Bools  # of such money; otherwise it is in the book's
    rows: Ints

    @cached_property
    def expiries(self) -> NDArray[np.datetime64]:
        """Each row's expiry, or NaT."""
        expiries = self.contracts.terms.get("expiry", np.full(len(self.contracts), NO_DATE))
        return expiries[self.contract_of]

    def after(self, close: pd.Timestamp | None) -> "Holding":
        """Return the rows that have not expired by a close. The others have been settled."""
        if close is None or (kept := ~(self.expiries <= np.datetime64(close, "D"))).all():
            return self
        held, contract_of = np.unique(self.contract_of[kept], return_inverse=True)
        sizes = self.amounts[kept], self.in_money[kept], self.in_own_currency[kept]
        return Holding(self.contracts.take(held), contract_of, *sizes, self.rows[kept])

    def at(self, history: History, day: int, *, strict: bool = True) -> Valued:
        """Value the rows at a day's close. Unless ``strict``, one without a price counts as 0."""
        contracts, levels, date = self.contracts, history.levels_on(day), history.date_of(day)
        is_known = np.isfinite(levels) & ((levels > 0) | (history.shifts == Shift.ABSOLUTE))
        levels = np.where(is_known, levels, np.where(history.is_price, 1.0, 0.01))
        marks = Marks(contracts, levels, history.shifts, date, rows_in_a_year(history.dates))
        lots = self.amounts.copy()
        if self.in_money.any():
            worth, rates = marks.values, np.ones(len(contracts))
            if not contracts.all_plain:
                worth = np.where(contracts.marked("sized_by_notional"), marks.exposures, worth)
                rates = marks.quotes.rate(contracts.terms["currency"])[:, 0] / contracts.minor_units
            lots[self.in_own_currency] *= rates[self.contract_of[self.in_own_currency]]
            lots[self.in_money] /= worth[self.contract_of[self.in_money]]
        if not is_known.all() and not (contracts.all_plain and self.in_money.all()):
            lots[self._unpriced(~is_known, history, date, strict)] = 0.0
        return Valued(marks, self.contract_of, lots, self.rows)

    def _unpriced(
        self, is_unknown: Bools, history: History, date: pd.Timestamp | None, strict: bool
    ) -> Bools:
        """Mark the rows that lack a level. Money in a share or a future needs only its returns."""
        contracts, own = self.contracts, self.contract_of
        lacks_other = (contracts.uses @ (is_unknown & ~history.is_price) > 0)[own]
        lacks_price = (contracts.uses @ (is_unknown & history.is_price) > 0)[own]
        is_scale_free = contracts.marked("proportional") | contracts.marked("sized_by_notional")
        lacks_price &= ~(self.in_money & is_scale_free[own])
        when = "" if date is None else f" on {date_label(date)}"
        if strict and lacks_price.any():
            names = dict.fromkeys(map(quoted, contracts.terms["asset"][own[lacks_price]]))
            raise RiskfixkError(
                f"The quantities of {listed(names, len(names))} have no recent positive price"
                f"{when}. Update the prices, or give the positions in money."
            )
        if strict and lacks_other.any():
            rows = contracts.used[(is_unknown & ~history.is_price)[contracts.used]]
            raise RiskfixkError(f"There is no recent quote of {history.named(rows)}{when}: add it.")
        unpriced: Bools = lacks_price | lacks_other
        return unpriced


@dataclass(frozen=True, eq=False)
class Positions:
    """Rows of ``asset``, ``quantity`` or ``value``, and perhaps ``date``, terms and groupings.

    The rows are sorted, so no result depends on the order in which they came.
    """

    rows: pd.DataFrame
    data: MarketData
    groupings: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, rows: pd.DataFrame, data: MarketData, groupings: tuple[str, ...] = ()
    ) -> "Positions":
        first = [name for name in ("date", "asset", *groupings) if name in rows]
        order = [*first, *rows.columns.drop(first)]
        rows = rows[order].reset_index(drop=True).sort_values(order, ignore_index=True)
        return cls(rows, data, groupings)

    @cached_property
    def dates(self) -> pd.DatetimeIndex:
        """The closes at which the positions are known, if they are dated."""
        return pd.DatetimeIndex(self.rows["date"].unique() if "date" in self.rows else [])

    @cached_property
    def contracts(self) -> Contracts:
        """Those of the rows that are not zero."""
        firsts = np.unique(self._contract_of, return_index=True)[1]
        return Contracts.of({name: own[firsts] for name, own in self._terms.items()}, self.data)

    @cached_property
    def history(self) -> History:
        """That of the factors which the contracts need, on all the days of the data."""
        return self.data.history(self.contracts.factors)

    def date_in_force(self, as_of: pd.Timestamp | None) -> pd.Timestamp:
        """Return the last date of the positions up to ``as_of``, or the last of all."""
        dates = self.dates if as_of is None else self.dates[self.dates <= as_of]
        if dates.empty:
            raise RiskfixkError(
                f"The positions start on {date_label(self.dates[0])}, after the last return in use "
                f"({date_label(as_of)}). Pass later returns, or earlier positions."
            )
        return dates[-1]

    def latest(self, as_of: pd.Timestamp | None) -> "Positions":
        """Return the rows that are in force then."""
        if "date" not in self.rows:
            return self
        rows = self.rows[self.rows["date"] == self.date_in_force(as_of)]
        return replace(self, rows=rows.reset_index(drop=True))

    def labels_under(self, grouping: str) -> "pd.Series[Any]":
        """Return each row's group under one of the groupings, or its asset, type or currency."""
        defaults = {"asset": None, "type": "share", "currency": self.data.currency}
        known = list(dict.fromkeys([*self.groupings, *defaults]))
        if (name := match_assets([grouping], known).get(grouping)) is None:
            raise RiskfixkError(
                f"The positions are not grouped by {quoted(grouping)}: choose from "
                f"{listed(map(quoted, known), last='or')}, or name that column with "
                + option("groups", grouping)
                + "."
            )
        labels = _filled(self.rows, name, defaults.get(name) or UNGROUPED)
        return pd.Series(labels, name=name).astype(str)

    def undated(self) -> "Positions":
        return replace(self, rows=self.rows.drop(columns="date", errors="ignore"))

    def plus(self, trade: "Positions") -> "Positions":
        """Return the rows of one date with those of a trade."""
        rows = pd.concat([self.undated().rows, trade.undated().rows])
        return Positions.of(rows, self.data, self.groupings)

    def settled(self, close: pd.Timestamp | None) -> "Positions":
        """Return the rows of one date, with nothing left in those that have expired by a close."""
        holding = next(self.holdings())
        expired = np.setdiff1d(holding.rows, holding.after(close).rows)
        if not len(expired):
            return self
        warn(settled_sentence(self.rows["asset"].iloc[expired]))
        quantities = np.where(self._amounts[1], np.nan, self._amounts[0])
        quantities[expired] = 0.0
        return replace(self, rows=self.rows.assign(quantity=quantities))

    def holdings(self) -> Iterator[Holding]:
        """Yield the holding of each date, or the only one."""
        starts = self.rows["date"].searchsorted(self.dates) if len(self.dates) else [0]
        amounts, in_money = self._amounts
        in_own = in_money & (_filled(self.rows, "value_currency", "") != BOOKS_CURRENCY)
        for first, stop in pairwise(self._held.searchsorted([*starts, len(self.rows)])):
            rows = self._held[first:stop]
            held, contract_of = np.unique(self._contract_of[first:stop], return_inverse=True)
            sizes = amounts[rows], in_money[rows], in_own[rows]
            yield Holding(self.contracts.take(held), contract_of, *sizes, rows)

    @cached_property
    def _amounts(self) -> tuple[Floats, Bools]:
        quantity, value = (_filled(self.rows, name, np.nan) for name in ("quantity", "value"))
        return np.where(np.isnan(quantity), value, quantity), np.isnan(quantity)

    @cached_property
    def _held(self) -> Ints:
        return np.flatnonzero(self._amounts[0])

    @cached_property
    def _terms(self) -> Terms:
        return terms_of(self.rows.iloc[self._held], self.data)

    @cached_property
    def _contract_of(self) -> Ints:
        return contract_numbers(self._terms)


def terms_of(rows: pd.DataFrame, data: MarketData) -> Terms:
    """Return each row's terms, with its instrument's defaults for those that it does not give."""
    terms = {"asset": rows["asset"].to_numpy(object), "type": _filled(rows, "type", "share")}
    terms["underlying"] = _filled(rows, "underlying", terms["asset"])
    terms["currency"] = _filled(rows, "currency", data.currency or "")
    is_priced = pd.Index(terms["underlying"], dtype=object).isin(data.assets)
    terms["has_prices"] = _filled(rows, "has_prices", is_priced)
    for name in sorted(set(terms["type"]) & INSTRUMENTS.keys()):
        instrument, own = INSTRUMENTS[name], terms["type"] == name
        defaults = {column: term.default for column, term in instrument.terms.items()}
        if instrument.fit:
            defaults |= dict.fromkeys(OWN_FIGURES, np.nan)
        for column, default in defaults.items():
            if isinstance(default, str) and not default:  # it stands for the book's currency
                default = data.currency or ""
            others = terms.get(column, _filled(rows[[]], column, default))
            terms[column] = np.where(own, _filled(rows, column, default), others)
    return terms


def settled_sentence(assets: Iterable[str]) -> str:
    names = listed(dict.fromkeys(map(quoted, assets)))
    return f"These contracts have expired, and from then on count as settled: {names}."


def _filled(rows: pd.DataFrame, name: str, default: Any) -> NDArray[Any]:
    kind = np.asarray(default).dtype
    filled = np.full(len(rows), default, dtype=object if kind.kind == "U" else kind)
    if name in rows and (is_given := rows[name].notna().to_numpy()).any():
        filled[is_given] = rows[name][is_given].to_numpy().astype(filled.dtype)
    return filled

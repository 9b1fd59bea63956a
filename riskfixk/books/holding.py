"""Checked positions: their rows by date, those of one date, and those valued at one close."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from riskfixk._text import date_label, listed, quoted
from riskfixk._types import Bools, Floats, Ints
from riskfixk.books.revaluation import Contracts, Marks
from riskfixk.errors import RiskfixkError
from riskfixk.instruments import INSTRUMENTS
from riskfixk.instruments.base import Term
from riskfixk.market.factors import History, Shift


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
    rows: Ints

    def at(self, history: History, day: int, *, strict: bool = True) -> Valued:
        """Value the rows at a day's close. Unless ``strict``, one without a price counts as 0."""
        levels, date = history.levels_on(day), history.date_of(day)
        is_known = np.isfinite(levels) & ((levels > 0) | (history.shifts == Shift.ABSOLUTE))
        marks = Marks(self.contracts, np.where(is_known, levels, 1.0), history.shifts, date)
        lots = np.divide(
            self.amounts,
            marks.values[self.contract_of],
            out=self.amounts.copy(),
            where=self.in_money,
        )
        # Money in a share needs only its returns.
        needs_levels = ~self.in_money | (self.contracts.plain[self.contract_of] < 0)
        if needs_levels.any() and not is_known.all():
            unpriced = needs_levels & (self.contracts.uses @ ~is_known > 0)[self.contract_of]
            if strict and unpriced.any():
                assets = self.contracts.terms["asset"][self.contract_of[unpriced]]
                names = dict.fromkeys(map(quoted, assets))
                when = "" if date is None else f" on {date_label(date)}"
                raise RiskfixkError(
                    f"The quantities of {listed(names, len(names))} have no recent positive price"
                    f"{when}. Update the prices, or give the positions in money."
                )
            lots[unpriced] = 0.0
        return Valued(marks, self.contract_of, lots, self.rows)


@dataclass(frozen=True, eq=False)
class Positions:
    """Rows of ``asset``, ``quantity`` or ``value``, and perhaps ``date``, terms and groupings.

    The rows are sorted, so no result depends on the order in which they came.
    """

    rows: pd.DataFrame
    groupings: tuple[str, ...] = ()

    @classmethod
    def of(cls, rows: pd.DataFrame, groupings: tuple[str, ...] = ()) -> "Positions":
        first = [name for name in ("date", "asset", *groupings) if name in rows]
        order = [*first, *rows.columns.drop(first)]
        return cls(
            rows[order].reset_index(drop=True).sort_values(order, ignore_index=True), groupings
        )

    @cached_property
    def dates(self) -> pd.DatetimeIndex:
        """The closes at which the positions are known, if they are dated."""
        return pd.DatetimeIndex(self.rows["date"].unique() if "date" in self.rows else [])

    @cached_property
    def contracts(self) -> Contracts:
        """Those of the rows that are not zero."""
        firsts = np.unique(self._contract_of, return_index=True)[1]
        return Contracts.of({name: values[firsts] for name, values in self._terms.items()})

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
        return Positions(rows.reset_index(drop=True), self.groupings)

    def undated(self) -> "Positions":
        return Positions(self.rows.drop(columns="date", errors="ignore"), self.groupings)

    def plus(self, trade: "Positions") -> "Positions":
        """Return the rows of one date with those of a trade."""
        return Positions.of(pd.concat([self.undated().rows, trade.undated().rows]), self.groupings)

    def holdings(self) -> Iterator[Holding]:
        """Yield the holding of each date, or the only one."""
        starts = self.rows["date"].searchsorted(self.dates) if len(self.dates) else [0]
        amounts, in_money = self._amounts
        for first, stop in pairwise(self._held.searchsorted([*starts, len(self.rows)])):
            rows = self._held[first:stop]
            held, contract_of = np.unique(self._contract_of[first:stop], return_inverse=True)
            contracts = self.contracts.take(held)
            yield Holding(contracts, contract_of, amounts[rows], in_money[rows], rows)

    @cached_property
    def _amounts(self) -> tuple[Floats, Bools]:
        quantity, value = self.rows.reindex(columns=["quantity", "value"]).to_numpy(float).T
        return np.where(np.isnan(quantity), value, quantity), np.isnan(quantity)

    @cached_property
    def _held(self) -> Ints:
        return np.flatnonzero(self._amounts[0])

    @cached_property
    def _terms(self) -> dict[str, np.ndarray]:
        """Each held row's terms, with the defaults of those that it does not give."""
        rows = self.rows.iloc[self._held]
        terms = {"asset": rows["asset"].to_numpy(object)}
        terms["type"] = _filled(rows, "type", "share")
        terms["underlying"] = _filled(rows, "underlying", terms["asset"])
        wanted: dict[str, Term] = {}
        for name in set(terms["type"]):
            wanted |= INSTRUMENTS[name].terms
        return terms | {name: _filled(rows, name, term.default) for name, term in wanted.items()}

    @cached_property
    def _contract_of(self) -> Ints:
        """Rows with the same terms hold the same contract, whatever they are called."""
        key = pd.DataFrame(self._terms).drop(columns="asset")
        return key.groupby(sorted(key.columns), dropna=False).ngroup().to_numpy(np.int64)


def _filled(rows: pd.DataFrame, name: str, default: object) -> np.ndarray:
    kind = np.asarray(default).dtype
    filled = np.full(len(rows), default, dtype=object if kind.kind == "U" else kind)
    if name in rows:
        is_given = rows[name].notna().to_numpy()
        filled[is_given] = rows[name][is_given].to_numpy(filled.dtype)
    return filled

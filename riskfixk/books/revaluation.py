"""What a book's contracts gain or lose in scenarios. Every figure of a book reads `revalue`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from riskfixk._types import Floats, Ints
from riskfixk.instruments import INSTRUMENTS
from riskfixk.instruments.base import Instrument, Names, Terms
from riskfixk.market.factors import PRICE, Factor, Shift
from riskfixk.scenarios.historical import Scenarios


@dataclass(frozen=True)
class Contracts:
    """The different things that a book holds, and the factors on which each depends."""

    terms: Terms  # also each one's ``type``, and the ``asset`` that names it
    factors: Mapping[Factor, int]  # with their rows in the history, in that order
    uses: sparse.csr_array  # a row for each contract, a column for each factor
    plain: Ints  # the price's row for a contract that needs no repricing, and otherwise -1

    @classmethod
    def of(cls, terms: Terms) -> "Contracts":
        pairs: list[tuple[int, Factor]] = []
        for instrument, rows, own in by_instrument(terms):
            for kind, names in instrument.needs(own):
                pairs += [(row, Factor(kind, name)) for row, name in zip(rows, names, strict=True)]
        factors = {factor: row for row, factor in enumerate(sorted({f for _, f in pairs}))}
        marks = np.array([(row, factors[factor]) for row, factor in pairs], int).reshape(-1, 2).T
        shape = len(terms["type"]), len(factors)
        uses = sparse.csr_array((np.ones(len(pairs)), tuple(marks)), shape=shape)
        plain = np.full(shape[0], -1)
        for instrument, rows, own in by_instrument(terms):
            if instrument.proportional:
                plain[rows] = [factors[Factor(PRICE, name)] for name in own["underlying"]]
        return cls(terms, factors, uses, plain)

    def __len__(self) -> int:
        return len(self.plain)

    def take(self, rows: Ints) -> "Contracts":
        if len(rows) == len(self):
            return self
        terms = {name: values[rows] for name, values in self.terms.items()}
        return Contracts(terms, self.factors, self.uses[rows], self.plain[rows])

    @cached_property
    def used(self) -> Ints:
        """The rows of the factors that some contract depends on."""
        return np.flatnonzero(np.bincount(self.uses.indices, minlength=1))

    @cached_property
    def all_plain(self) -> bool:
        return bool((self.plain >= 0).all())

    @cached_property
    def repriced(self) -> list[tuple[Instrument, Ints, Terms]]:
        """The contracts that are not plain, by instrument."""
        return [] if self.all_plain else list(by_instrument(self.terms, self.plain < 0))


def by_instrument(terms: Terms, chosen: Any = True) -> Iterator[tuple[Instrument, Ints, Terms]]:
    """Yield each instrument that is among the contracts, with its rows and their terms."""
    for name, instrument in INSTRUMENTS.items():
        if len(rows := np.flatnonzero((terms["type"] == name) & chosen)):
            yield instrument, rows, {term: values[rows] for term, values in terms.items()}


@dataclass(frozen=True, eq=False)
class Marks:
    """Some contracts, and the market at one close."""

    contracts: Contracts
    levels: Floats
    shifts: Ints
    date: pd.Timestamp | None

    @cached_property
    def values(self) -> Floats:
        """The market value of a quantity of one of each contract."""
        values = self.levels[self.contracts.plain]
        today = _Quotes(self, Scenarios(np.zeros((len(self.levels), 1))))
        for instrument, rows, terms in self.contracts.repriced:
            values[rows] = instrument.value(terms, today)[:, 0]
        return values


@dataclass(frozen=True)
class PnL:
    """In each scenario, a quantity of one of contract i gains ``scale[i] * rows[place[i]]``.

    For a book of shares the rows are the scenarios themselves, so nothing is copied.
    """

    rows: Floats
    place: Ints
    scale: Floats

    def of(self, quantities: Any) -> Floats:
        """Return the P&L of one book, or of each row of a sparse matrix of quantities."""
        if not sparse.issparse(quantities):
            return np.bincount(self.place, quantities * self.scale, len(self.rows)) @ self.rows
        marks = np.arange(len(self.place)), self.place
        spread = sparse.csr_array((self.scale, marks), shape=(len(self.place), len(self.rows)))
        return np.asarray((quantities @ spread) @ self.rows)

    def weighted(self, weights: Floats) -> Floats:
        """Return each contract's sum over the scenarios, with these weights."""
        return self.scale * (self.rows @ weights)[self.place]

    def each(self, scenario: int) -> Floats:
        """Return each contract's gain in one scenario."""
        return self.scale * self.rows[self.place, scenario]


def revalue(marks: Marks, scenarios: Scenarios) -> PnL:
    """Reprice the contracts in every scenario, and return the change in their value."""
    contracts, plain = marks.contracts, marks.contracts.plain
    scale = np.where(marks.shifts[plain] == Shift.RELATIVE, marks.values, 1.0)
    if contracts.all_plain:
        return PnL(scenarios.changes, plain, scale)
    gains = np.empty((len(contracts), scenarios.changes.shape[1]))
    gains[plain >= 0] = scenarios.changes[plain[plain >= 0]]
    quotes = _Quotes(marks, scenarios)
    for instrument, rows, terms in contracts.repriced:
        gains[rows] = instrument.value(terms, quotes) - marks.values[rows, None]
    return PnL(gains, np.arange(len(contracts)), np.where(plain >= 0, scale, 1.0))


@dataclass(frozen=True)
class _Quotes:
    """The market of a close, moved by some scenarios. See `instruments.base.Quotes`."""

    marks: Marks
    scenarios: Scenarios

    def price(self, assets: Names) -> Floats:
        return self._moved([Factor(PRICE, asset) for asset in assets])

    def _moved(self, factors: list[Factor]) -> Floats:
        rows = [self.marks.contracts.factors[factor] for factor in factors]
        levels, changes = self.marks.levels[rows, None], self.scenarios.changes[rows]
        is_relative = self.marks.shifts[rows, None] == Shift.RELATIVE
        return levels + changes * np.where(is_relative, levels, 1.0)

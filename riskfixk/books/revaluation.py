"""What a book's contracts gain or lose in scenarios. Every figure of a book reads `revalue`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from riskfixk._types import Bools, Floats, Ints
from riskfixk.instruments import INSTRUMENTS
from riskfixk.instruments.base import CURVE, FX, IMPLIED, PRICE, Elapsed, Instrument, Names, Terms
from riskfixk.market.calendar import time_ahead
from riskfixk.market.curves import discount_factors, volatility_at
from riskfixk.market.data import MarketData
from riskfixk.market.factors import Factor, Shift
from riskfixk.market.rates import major_unit
from riskfixk.scenarios.historical import Scenarios

_BASIS_POINT = 1e-4


@dataclass(frozen=True)
class Contracts:
    """The different things that a book holds, and the factors on which each depends."""

    terms: Terms  # also each one's ``type``, and the ``asset`` that names it
    factors: tuple[Factor, ...]  # the rows of the history, with prices first
    rows_of: Mapping[tuple[str, str], list[int]]  # by the kind and the name that instruments use
    uses: sparse.csr_array  # a row for each contract, a column for each factor
    plain: Ints  # the price's row for a contract that needs no repricing, and otherwise -1

    @classmethod
    def of(cls, terms: Terms, data: MarketData) -> "Contracts":
        """A factor that the data lacks is listed all the same, and has no history."""
        needs = list(needs_of(terms))
        found = {key: data.factors_for(*key) for key in {(kind, name) for _, kind, name in needs}}
        named = {key: [Factor(*key)] if own is None else own for key, own in found.items()}
        distinct = {factor for own in named.values() for factor in own}
        factors = sorted(distinct, key=lambda factor: (factor.kind != PRICE, factor))
        place = {factor: row for row, factor in enumerate(factors)}
        rows_of = {key: [place[factor] for factor in own] for key, own in named.items()}

        pairs = [(contract, row) for contract, kind, name in needs for row in rows_of[kind, name]]
        users, used = np.array(pairs, np.int64).reshape(-1, 2).T
        shape = len(terms["type"]), len(factors)
        uses = sparse.csr_array((np.ones(len(pairs)), (users, used)), shape=shape)
        is_plain = _marked(terms, "proportional") & (np.diff(uses.indptr) == 1)
        plain = np.full(len(is_plain), -1)
        plain[is_plain] = uses.indices[uses.indptr[:-1][is_plain]]
        return cls(terms, tuple(factors), rows_of, uses, plain)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out what has been worked out: an instrument's functions cannot be pickled."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def __len__(self) -> int:
        return len(self.plain)

    def take(self, rows: Ints) -> "Contracts":
        if len(rows) == len(self):
            return self
        terms = {name: values[rows] for name, values in self.terms.items()}
        return replace(self, terms=terms, uses=self.uses[rows], plain=self.plain[rows])

    def marked(self, trait: str) -> Bools:
        """Tell which contracts' instruments have a trait, such as ``linear``."""
        return _marked(self.terms, trait)

    @cached_property
    def used(self) -> Ints:
        """The rows of the factors that some contract depends on."""
        return np.flatnonzero(np.bincount(self.uses.indices, minlength=1))

    @cached_property
    def all_plain(self) -> bool:
        return bool((self.plain >= 0).all())

    @cached_property
    def linear(self) -> bool:
        return all(instrument.linear for instrument, _, _ in self.repriced)

    @cached_property
    def minor_units(self) -> Floats:
        """The worth of one unit of each contract's currency as it is quoted: 0.01 for pence."""
        codes, currencies = pd.factorize(self.terms["currency"])
        return np.array([major_unit(currency)[1] for currency in currencies])[codes]

    @cached_property
    def sizes(self) -> Floats:
        """What a plain contract is worth for each point of its price."""
        sizes: Floats = self.minor_units * self.terms.get("multiplier", 1.0)
        return sizes

    @cached_property
    def repriced(self) -> list[tuple[Instrument, Ints, Terms]]:
        """The contracts that are not plain, by instrument."""
        return [] if self.all_plain else list(by_instrument(self.terms, self.plain < 0))


def by_instrument(terms: Terms, chosen: Any = True) -> Iterator[tuple[Instrument, Ints, Terms]]:
    """Yield each instrument that is among the contracts, with its rows and their terms."""
    for name in sorted(set(terms["type"]) & INSTRUMENTS.keys()):
        if len(rows := np.flatnonzero((terms["type"] == name) & chosen)):
            yield INSTRUMENTS[name], rows, {term: values[rows] for term, values in terms.items()}


def contract_numbers(terms: Terms) -> Ints:
    """Give rows with the same terms the same number, whatever they are called."""
    numbers = np.zeros(len(terms["type"]), dtype=np.int64)
    for name in (name for name in terms if name != "asset"):
        codes, distinct = pd.factorize(terms[name], sort=True)
        if len(distinct) + (codes < 0).any() > 1:
            numbers = np.unique(numbers * (len(distinct) + 1) + codes, return_inverse=True)[1]
    return numbers


def needs_of(terms: Terms) -> Iterator[tuple[int, str, str]]:
    """Yield each contract with the kind and the name of each thing that it needs of the market."""
    for instrument, rows, own in by_instrument(terms):
        for kind, names in [*instrument.needs(own), (FX, own["currency"])]:
            pairs = zip(rows.tolist(), names, strict=True)
            yield from ((row, kind, name) for row, name in pairs if name is not None)


def _marked(terms: Terms, trait: str) -> Bools:
    names = [name for name, instrument in INSTRUMENTS.items() if getattr(instrument, trait)]
    return pd.Index(terms["type"], dtype=object).isin(names)


@dataclass(frozen=True, eq=False)
class Marks:
    """Some contracts, and the market at one close. Figures are for a quantity of one."""

    contracts: Contracts
    levels: Floats
    shifts: Ints
    date: pd.Timestamp | None
    rows_in_a_year: int

    @cached_property
    def quotes(self) -> "MovedMarket":
        """The market as it stands."""
        return MovedMarket(self, Scenarios(np.zeros((len(self.levels), 1))))

    @cached_property
    def values(self) -> Floats:
        """The market value, in the book's currency."""
        plain, values = self.contracts.plain, np.empty(len(self.contracts))
        values[plain >= 0] = self.levels[plain[plain >= 0]] * self.contracts.sizes[plain >= 0]
        for instrument, rows, terms in self.contracts.repriced:
            values[rows] = self.quotes.converted(instrument.value(terms, self.quotes), terms)[:, 0]
        return values

    @cached_property
    def exposures(self) -> Floats:
        """The money at risk: the value, a notional, or delta times the underlying."""
        exposures = self.values.copy()
        for instrument, rows, terms in self.contracts.repriced:
            if instrument.exposure:
                own = instrument.exposure(terms, self.quotes)
                exposures[rows] = self.quotes.converted(own, terms)[:, 0]
        return exposures

    @property
    def notionals(self) -> Floats:
        """A derivative's size in its underlying, and NaN for anything else."""
        notionals = np.where(self.contracts.marked("sized_by_notional"), self.exposures, np.nan)
        for instrument, rows, terms in self.contracts.repriced:
            if not instrument.linear and terms["has_prices"].all():
                size = self.quotes.converted(self.quotes.price(terms["underlying"]), terms)[:, 0]
                notionals[rows] = size * terms.get("multiplier", 1.0)
        return notionals

    def sensitivities(self) -> dict[str, Floats]:
        """Return ``pv01`` and what the instruments report, with NaN where they do not apply."""
        found: dict[str, Floats] = {}
        for instrument, rows, terms in self.contracts.repriced:
            own = instrument.sensitivities(terms, self.quotes) if instrument.sensitivities else {}
            for name, values in own.items():
                found.setdefault(name, np.full(len(self.contracts), np.nan))[rows] = values[:, 0]
        is_yield = np.array([factor.kind == CURVE for factor in self.contracts.factors], float)
        if is_yield.any():
            rise = revalue(self, Scenarios(_BASIS_POINT * is_yield[:, None])).each(0)
            found["pv01"] = np.where(self.contracts.uses @ is_yield > 0, rise, np.nan)
        return found

    def ahead(self, rows: int) -> Elapsed:
        return time_ahead(self.date, rows, self.rows_in_a_year)

    def carry(self, rows: int) -> Floats:
        """Return the gain over this many rows if only time passes."""
        if self.contracts.all_plain:
            return np.zeros(len(self.contracts))
        return revalue(self, replace(self.quotes.scenarios, elapsed=self.ahead(rows))).each(0)


@dataclass(frozen=True)
class PnL:
    """In each scenario, a quantity of one of contract i gains ``scale[i] * rows[place[i]]``.

    For a book of shares the rows are the scenarios themselves, so nothing is copied.
    """

    rows: Floats
    place: Ints
    scale: Floats

    def of(self, quantities: Floats | sparse.csr_array) -> Floats:
        """Return the P&L of one book, or of each row of a sparse matrix of quantities."""
        if isinstance(quantities, np.ndarray):
            return np.bincount(self.place, quantities * self.scale, len(self.rows)) @ self.rows
        marks = np.arange(len(self.place)), self.place
        spread = sparse.csr_array((self.scale, marks), shape=(len(self.place), len(self.rows)))
        return np.asarray((quantities @ spread) @ self.rows)

    def weighted(self, weights: Floats) -> Floats:
        """Return each contract's sum over the scenarios, with these weights."""
        return self.scale * (self.rows @ weights)[self.place]

    def each(self, scenario: int) -> Floats:
        """Return each contract's gain in one scenario."""
        return np.asarray(self.scale * self.rows[self.place, scenario])

    def less(self, carry: Floats) -> "PnL":
        """Take off each contract's carry. A plain one has none, and the others have own rows."""
        return replace(self, rows=self.rows - carry[:, None]) if carry.any() else self


def revalue(marks: Marks, scenarios: Scenarios) -> PnL:
    """Reprice the contracts in every scenario, and return their gains in the book's currency."""
    contracts, plain = marks.contracts, marks.contracts.plain
    is_plain, scale = plain >= 0, np.ones(len(plain))
    in_proportion = marks.shifts[plain[is_plain]] == Shift.RELATIVE
    scale[is_plain] = np.where(in_proportion, marks.values[is_plain], contracts.sizes[is_plain])
    if contracts.all_plain:
        return PnL(scenarios.changes, plain, scale)
    gains = np.empty((len(contracts), scenarios.changes.shape[1]))
    gains[is_plain] = scenarios.changes[plain[is_plain]]
    quotes = MovedMarket(marks, scenarios)
    for instrument, rows, terms in contracts.repriced:
        values = quotes.converted(instrument.value(terms, quotes), terms)
        gains[rows] = values - marks.values[rows, None]
    return PnL(gains, np.arange(len(contracts)), scale)


@dataclass(frozen=True)
class MovedMarket:
    """The market of a close, moved by some scenarios. See `instruments.base.Quotes`."""

    marks: Marks
    scenarios: Scenarios

    @property
    def close(self) -> np.datetime64:
        return np.datetime64(self.marks.date, "D")

    @property
    def elapsed(self) -> Elapsed:
        return self.scenarios.elapsed

    @property
    def at_close(self) -> "MovedMarket":
        return self.marks.quotes

    def price(self, assets: Names) -> Floats:
        codes, names = pd.factorize(assets)
        return self._moved([self.marks.contracts.rows_of[PRICE, name][0] for name in names])[codes]

    def rate(self, currencies: Names) -> Floats:
        codes, names = pd.factorize(currencies)
        rates = np.empty((len(names), self.scenarios.changes.shape[1]))
        for own, name in zip(rates, names, strict=True):
            rows = self.marks.contracts.rows_of[FX, name]
            own[:] = major_unit(name)[1] * (self._moved(rows)[0] if rows else 1.0)
        return (
            np.broadcast_to(rates, (len(codes), rates.shape[1]))
            if len(names) == 1
            else rates[codes]
        )

    def converted(self, amounts: Floats, terms: Terms) -> Floats:
        """Return amounts in the contracts' own currencies in that of the book."""
        return amounts * self.rate(terms["currency"])

    def discount(self, currencies: Names, years: Floats) -> Floats:
        return self._along_tenors(CURVE, currencies, years, discount_factors)

    def volatility(self, assets: Names, years: Floats) -> Floats:
        return self._along_tenors(IMPLIED, assets, years, volatility_at)

    def _along_tenors(self, kind: str, names: Names, years: Floats, read: Any) -> Floats:
        """Read each name's curve at its time. One that no contract needs gives ones."""
        contracts, (codes, distinct) = self.marks.contracts, pd.factorize(names)
        values = np.ones((len(codes), self.scenarios.changes.shape[1]))
        for code, name in enumerate(distinct):
            if rows := contracts.rows_of.get((kind, name)):
                tenors, own = np.array([contracts.factors[r].tenor for r in rows]), codes == code
                if len(distinct) == 1:
                    return np.asarray(read(tenors, self._moved(rows), years))
                values[own] = read(tenors, self._moved(rows), years[own])
        return values

    def _moved(self, rows: list[int]) -> Floats:
        levels, shifts = self.marks.levels[rows, None], self.marks.shifts[rows]
        changes = self.scenarios.changes[rows]
        changes[shifts == Shift.LOG] = np.expm1(changes[shifts == Shift.LOG])
        return levels + changes * np.where(shifts[:, None] == Shift.ABSOLUTE, 1.0, levels)

"""The shape that every instrument shares. It knows nothing of files, history or VaR."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from riskfixk._types import Bools, Floats

# An array for each term, with an entry for each contract. Every contract has an ``underlying``
# and a ``currency``, and ``has_prices`` says whether the market has a history of the former.
Terms = Mapping[str, NDArray[Any]]
Names = NDArray[Any]

PRICE, FX, CURVE, IMPLIED = "price", "fx", "curve", "implied"  # the kinds of factor
NO_DATE = np.datetime64("NaT", "D")


class Elapsed(NamedTuple):
    """The time that passes in a scenario."""

    days: int = 0  # of the calendar, by which interest accrues
    years: float = 0.0  # by which options age


class Quotes(Protocol):
    """The market in some scenarios. Results have a row for each name and a column for each."""

    @property
    def close(self) -> np.datetime64:
        """The day from which the scenarios start."""

    @property
    def elapsed(self) -> Elapsed: ...

    @property
    def at_close(self) -> "Quotes":
        """The market before anything moves."""

    def price(self, assets: Names) -> Floats: ...

    def rate(self, currencies: Names) -> Floats:
        """Return the book's currency for one unit of each."""

    def discount(self, currencies: Names, years: Floats) -> Floats: ...

    def volatility(self, assets: Names, years: Floats) -> Floats: ...


@dataclass(frozen=True)
class Term:
    """A column of the positions that an instrument reads. Its default has the column's type."""

    default: Any
    required: bool = False
    assumed: str = ""  # what to warn of, when a row relies on the default


class Fault(NamedTuple):
    """What is wrong with some contracts."""

    contracts: Bools
    what: str
    mend: str


@dataclass(frozen=True, kw_only=True)
class Instrument:
    """An entry in the table of instruments. Amounts are for a quantity of one, in its currency."""

    name: str
    # The factors that contracts depend on, apart from their own currency: pairs of a kind and a
    # name for each contract, which is None where it has no such need.
    needs: Callable[[Terms], list[tuple[str, Names]]]
    # A row for each contract and a column for each scenario, with what falls due counted as cash.
    value: Callable[[Terms, Quotes], Floats]
    terms: Mapping[str, Term] = field(default_factory=dict)
    faults: Callable[[Terms], Iterable[Fault]] | None = None  # which are refused
    doubts: Callable[[Terms, Quotes], Iterable[Fault]] | None = None  # which get a warning
    caveats: Callable[[Terms], Iterable[Fault]] | None = None  # what its value leaves out
    # The money at risk, if that is not the value. It is asked at the close, as are the next two.
    exposure: Callable[[Terms, Quotes], Floats] | None = None
    sensitivities: Callable[[Terms, Quotes], dict[str, Floats]] | None = None
    # The terms with which a contract is worth its ``own_price`` or ``own_value``: NaN if none do.
    fit: Callable[[Terms, Quotes], dict[str, Floats]] | None = None
    sized_by_notional: bool = False  # money given for it is its exposure, not its value
    # Whether the value is the price times ``multiplier``, so that it needs no repricing.
    proportional: bool = False
    linear: bool = True  # if not, its P&L over several days cannot be had from that of one


def needs_its_price(terms: Terms) -> list[tuple[str, Names]]:
    return [(PRICE, terms["underlying"])]


def years_left(terms: Terms, quotes: Quotes, elapsed: float) -> Floats:
    """Return the time to expiry after ``elapsed`` years, in days over 365: 0 without a date."""
    days = (terms["expiry"] - quotes.close) / np.timedelta64(1, "D")
    return np.fmax(days / 365 - elapsed, 0.0)


def not_positive(terms: Terms, *names: str) -> list[Fault]:
    """Return a fault for each of these terms, on the contracts where it is zero or below."""
    mend = "Correct it: a short position has a negative quantity."
    return [Fault(terms[name] <= 0, f"The {name} is not positive", mend) for name in names]

"""The shape that every instrument shares. It knows nothing of files, history or VaR."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from numpy.typing import NDArray

from riskfixk._types import Floats

# An array for each term, with an entry for each contract. There is always an ``underlying``.
Terms = Mapping[str, NDArray[Any]]
Names = NDArray[Any]


class Quotes(Protocol):
    """The market in some scenarios. Results have a row for each name and a column for each."""

    def price(self, assets: Names) -> Floats: ...


@dataclass(frozen=True)
class Term:
    """A column of the positions that an instrument reads. Its default has the column's type."""

    default: Any
    required: bool = False


@dataclass(frozen=True, kw_only=True)
class Instrument:
    """An entry in the table of instruments."""

    name: str
    # The factors that the contracts depend on: pairs of a kind and a name for each contract.
    needs: Callable[[Terms], list[tuple[str, Names]]]
    # The value of a quantity of one, with a row for each contract and a column for each scenario.
    value: Callable[[Terms, Quotes], Floats]
    terms: Mapping[str, Term] = field(default_factory=dict)
    # Whether the value is a fixed multiple of the underlying's price, which needs no repricing.
    proportional: bool = False


def needs_its_price(terms: Terms) -> list[tuple[str, Names]]:
    return [("price", terms["underlying"])]

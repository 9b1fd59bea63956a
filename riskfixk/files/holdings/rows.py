"""A row of a holdings table while it is read, and the table of positions that the rows become."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from math import nan
from typing import Any

import numpy as np
import pandas as pd

from riskfixk._text import date_label, listed, quoted
from riskfixk.instruments import INSTRUMENTS

# The columns of the table of positions, in their order.
COLUMNS = (
    *("asset", "date", "type", "quantity", "value", "weight", "notional", "price", "currency"),
    *("value_currency", "multiplier", "underlying", "underlying_type", "strike", "expiry"),
    *("style", "dividend", "volatility", "against", "coupon", "frequency"),
)
AMOUNTS = ("quantity", "value", "weight", "notional")
TERMS = ("multiplier", "strike", "dividend", "volatility", "coupon", "frequency")
NUMBERS = (*AMOUNTS, "price", *TERMS)
OPTIONS = ("call", "put")
BOOK = "book"  # as a value's currency: the file's base currency, where it does not name that


def terms() -> set[str]:
    """Return the columns that some instrument reads."""
    return {name for instrument in INSTRUMENTS.values() for name in instrument.terms}


@dataclass(slots=True, eq=False)
class Row:
    """The fields of `COLUMNS`, and then the evidence for them."""

    asset: str = ""
    date: datetime | None = None
    type: str = ""
    quantity: float = nan
    value: float = nan
    weight: float = nan
    notional: float = nan
    price: float = nan
    currency: str = ""
    value_currency: str = ""
    multiplier: float = nan
    underlying: str = ""
    underlying_type: str = ""
    strike: float = nan
    expiry: datetime | None = None
    style: str = ""
    dividend: float = nan
    volatility: float = nan
    against: str = ""
    coupon: float = nan
    frequency: float = nan

    label: object = ""  # its line in a file, or its label in a frame
    heading: str = ""  # that it stands under
    ids: tuple[str, ...] = ()  # every ticker, code and name that it has
    name: str = ""
    code: str = ""  # an ISIN or the like
    match: str = ""  # its column of prices
    quote: float = nan  # the latest price in that column
    is_given: bool = False  # its type is in our own words, which are believed
    stated: str = ""  # the kind of instrument that its class or its heading names
    right: str = ""  # put or call, as written
    side: str = ""
    detail: str = ""  # summary, lot or total
    lot: str = ""  # the date or number of a purchase
    fx: float = nan
    other_value: float = nan  # from a second column of values, such as one in the base currency
    own_currency: str = ""  # where a column says that it is the market's, not the value's
    cash_currency: str = ""  # that cash or a forward is named after
    # A code, a sign, "local" or "base", from the cell, from beside it or from its header.
    value_in: str = ""
    notional_in: str = ""
    price_in: str = ""
    rate: float = 1  # from the currency of the price to that of the value
    usual_multiplier: float = nan
    kept: dict[str, Any] = field(default_factory=dict)  # the user's own columns, such as groups
    typed: dict[str, str] = field(default_factory=dict)  # text that stood in place of a number

    @property
    def amounts(self) -> list[float]:
        """Those of the value, weight, notional and quantity that the row has."""
        found = (self.value, self.weight, self.notional, self.quantity)
        return [amount for amount in found if amount == amount]


def named(rows: Iterable[Row]) -> str:
    """List some rows for a message."""
    return listed((f"{quoted(row.asset)} (row {date_label(row.label)})" for row in rows), 4)


def as_frame(rows: list[Row], amount: str) -> pd.DataFrame:
    """Return the columns that say something, and ``amount`` if no other has one."""
    columns: dict[str, list[Any]] = {}
    for name in COLUMNS:
        # A share's "Style" or "Dividend" is something else than an option's.
        idle = {kind for kind, its in INSTRUMENTS.items() if name in terms() - its.terms.keys()}
        cells = (row.typed.get(name, getattr(row, name)) for row in rows)
        columns[name] = [None if r.type in idle else c for r, c in zip(rows, cells, strict=True)]
    if set(columns["type"]) == {"share"}:
        del columns["type"]
    needed = ("asset",) if any(_any(columns[name]) for name in AMOUNTS) else ("asset", amount)
    found = {name: cells for name, cells in columns.items() if name in needed or _any(cells)}
    for name in dict.fromkeys(name for row in rows for name in row.kept):
        found.setdefault(name, [row.kept.get(name) for row in rows])
    return frame_of(found, [row.label for row in rows])


def _any(cells: list[Any]) -> bool:
    return any(cell not in ("", None) and cell == cell for cell in cells)


def frame_of(columns: Mapping[str, Any], labels: Any) -> pd.DataFrame:
    """Return columns as a frame, in which an empty text is missing."""
    made = {}
    for name, cells in columns.items():
        if getattr(cells, "dtype", np.dtype(object)).kind == "O":
            empty = nan if name in NUMBERS else None
            cells = [empty if cell is None or cell == "" else cell for cell in cells]
        made[name] = cells
    return pd.DataFrame(made, pd.Index(list(labels), tupleize_cols=False))

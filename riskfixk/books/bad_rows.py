"""The rows of positions that cannot be priced, all named in one error with their mends."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from riskfixk._messages import Message, advice, joined, option
from riskfixk._text import date_label, listed, quoted
from riskfixk._types import Bools
from riskfixk.books.revaluation import by_instrument, contract_numbers, needs_of
from riskfixk.errors import RiskfixkError
from riskfixk.instruments import INSTRUMENTS
from riskfixk.instruments.base import CURVE, FX, PRICE, Terms
from riskfixk.market.data import MarketData
from riskfixk.market.proxies import NAME_A_PROXY
from riskfixk.market.rates import major_unit


@dataclass(frozen=True)
class BadRows:
    """What is wrong with some rows, and perhaps the cells to show beside them."""

    rows: Bools
    what: str
    mend: str
    cells: "pd.Series[Any] | None" = None


def refuse(assets: "pd.Series[Any]", found: Sequence[BadRows], subject: str) -> None:
    """Raise one error for all that was found, if anything was."""
    merged: dict[tuple[str, str], BadRows] = {}
    for each in (each for each in found if each.rows.any()):
        before = merged.get((each.what, each.mend), each)
        merged[each.what, each.mend] = BadRows(
            each.rows | before.rows, each.what, each.mend, each.cells
        )
    sentences = [
        f"{each.what}: " + _named(assets, each) + ". " + each.mend for each in merged.values()
    ]
    if sentences:
        raise RiskfixkError(f"Some rows of the {subject} cannot be used. " + joined(" ", sentences))


def unpriceable(terms: Terms, is_held: Bools, data: MarketData) -> Iterator[BadRows]:
    """Yield what keeps rows from being priced: their type, their terms, or the market's data."""
    mend = (
        f"Choose from {listed(INSTRUMENTS, 20, 'or')}. Swaps, exotic options and credit "
        "derivatives are not covered: give such a row the type share, and a history of "
        "prices or a proxy."
    )
    is_unknown = ~pd.Index(terms["type"], dtype=object).isin(INSTRUMENTS)
    yield BadRows(is_unknown & is_held, "The type is not known", mend, pd.Series(terms["type"]))
    for instrument, rows, own in by_instrument(terms, is_held):
        required = [name for name, term in instrument.terms.items() if term.required]
        faults = [(pd.isna(own[name]), f"No {name}", "Fill it in.") for name in required]
        for chosen, what, mend in [*faults, *(instrument.faults(own) if instrument.faults else ())]:
            yield BadRows(np.isin(np.arange(len(is_held)), rows[chosen]), what, mend)

    held, needing = np.flatnonzero(is_held), dict[tuple[str, str], list[int]]()
    number = contract_numbers({name: values[held] for name, values in terms.items()})
    firsts = held[np.unique(number, return_index=True)[1]]  # a long file repeats its contracts
    for contract, kind, name in needs_of({name: own[firsts] for name, own in terms.items()}):
        needing.setdefault((kind, name), []).append(contract)
    lacking: dict[tuple[str, str], list[int]] = {}
    for (kind, name), contracts in needing.items():
        if data.factors_for(kind, name) is None:
            lacking.setdefault((kind, "" if kind == PRICE else name), []).extend(contracts)
    for (kind, name), contracts in sorted(lacking.items()):
        chosen = np.zeros(len(is_held), dtype=bool)
        chosen[held[np.isin(number, contracts)]] = True
        yield BadRows(chosen, *_lack_of(kind, name, data))


def _lack_of(kind: str, name: str, data: MarketData) -> tuple[str, str]:
    if kind == PRICE:
        assets = listed(map(quoted, data.frame.columns), 10) or "nothing"
        return "No prices", (
            "Correct the name, add the prices, name a proxy with "
            + NAME_A_PROXY
            + f", or give the row its type, such as cash. There are prices for {assets}."
        )
    where = "to the Market" if data.market else "to a riskfixk.Market, in place of the returns,"
    code = major_unit(name)[0] or "the book's currency"
    if kind == FX and not (len(code) == 3 and code.isalpha()):
        return f"The currency {quoted(name)} is not known", "Write an ISO code, or GBp for pence."
    if kind == FX and data.currency is None:
        return f"In {code}", "Name the book's currency with " + option("currency") + "."
    if kind == FX:
        mend = advice(f"Add {where} as fx=", "Add --fx FILE with")
        return f"No exchange rate of {code}", mend + f" a column such as {data.currency}{code}."
    if kind == CURVE:
        named = code if name else "USD"
        mend = advice(
            f'Add {where} curves={{"{named}": yields}}, or one flat rate such as 0.03.',
            f"Add --curve {named}=FILE, or one flat rate as in --curve {named}=3%.",
        )
        return f"No yield curve of {code}", mend
    mend = advice(
        f'Add {where} as implied=, or borrow another\'s with proxies={{"implied:ASSET": "OTHER"}}.',
        "Add --implied FILE, or borrow another's with --proxy implied:ASSET=OTHER.",
    )
    return f"No history of implied volatility for options on {quoted(name)}", mend


def _named(assets: "pd.Series[Any]", bad: BadRows) -> Message:
    """Name every asset, with the rows in which it stands and what they hold."""
    cells = [""] * int(bad.rows.sum())
    if bad.cells is not None:
        shown = bad.cells[bad.rows].astype(object)
        cells = list(shown.map(lambda cell: quoted(date_label(cell))).mask(shown.isna(), "nothing"))
    places: dict[str, list[str]] = {}
    for (row, asset), cell in zip(assets[bad.rows].items(), cells, strict=True):
        place = f"row {row}" if isinstance(row, int) else "" if row == asset else date_label(row)
        name = "a row without a name" if pd.isna(asset) else quoted(asset)
        places.setdefault(name, []).append(" in ".join(filter(None, [cell, place])))
    names = [f"{name} ({listed(found)})" if any(found) else name for name, found in places.items()]
    return listed(names, len(names))

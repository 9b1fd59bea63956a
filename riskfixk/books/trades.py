"""Changes to a book's positions: a proposed trade, and the like."""

from collections.abc import Mapping

import pandas as pd

from riskfixk._text import listed, quoted
from riskfixk.books.groups import label_groups
from riskfixk.books.holding import BOOKS_CURRENCY, Positions
from riskfixk.books.positions import read_positions
from riskfixk.errors import warn


def read_trade(
    given: object,
    book: Positions,
    value: float | None = None,
    groups: object = None,
    subject: str = "trade",
) -> Positions:
    """Read changes in the unit of the positions. A new asset takes what the book knows of it."""
    trade = read_positions(given, book.data, value=value, subject=subject, like=book, live=True)
    rows = in_their_currencies(trade.undated().rows, book, subject)
    if isinstance(groups, Mapping | pd.Series | pd.DataFrame):
        rows = rows.assign(**label_groups(rows, rows["asset"], groups)[0])
    return Positions.of(rows, trade.data, book.groupings)


def in_their_currencies(rows: pd.DataFrame, book: Positions, subject: str) -> pd.DataFrame:
    """Give an asset without a currency that in which the book holds it, or a contract on it."""
    terms, own = book.contracts.terms, book.data.currency or ""
    stated = rows.reindex(columns=["currency", "value_currency"]).astype(object)
    lacks = stated["currency"].isna() & rows["asset"].isin(book.data.assets)
    if not lacks.any() or set(terms["currency"]) <= {own}:
        return rows
    known = rows["asset"].map(dict(zip(terms["underlying"], terms["currency"], strict=True)))
    if len(unknown := rows["asset"][lacks & known.isna()]):
        warn(
            f"In the {subject}, the prices of {listed(map(quoted, unknown))} are taken to be in "
            f"{own}. If they are not, give a table with a column of currencies."
        )
    is_foreign = lacks & known.notna() & (known != own)
    return rows.assign(
        currency=stated["currency"].mask(is_foreign, known),
        value_currency=stated["value_currency"].mask(is_foreign, BOOKS_CURRENCY),
    )

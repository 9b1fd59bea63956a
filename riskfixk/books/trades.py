"""Changes to a book's positions: a proposed trade, and the like."""

from collections.abc import Mapping

import pandas as pd

from riskfixk._text import listed, quoted
from riskfixk.books.contributions import by_asset, side_by_side, summed, totals_of
from riskfixk.books.groups import label_groups
from riskfixk.books.holding import BOOKS_CURRENCY, Positions
from riskfixk.books.positions import read_positions
from riskfixk.books.snapshot import Snapshot
from riskfixk.books.total import BookModel
from riskfixk.errors import warn
from riskfixk.files import Reading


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


def doubt_groups(given: object, trade: Positions, book: Positions) -> None:
    """Name the assets that several groups hold, if a trade does not say whose it is."""
    stated = getattr(given.data if isinstance(given, Reading) else given, "columns", ())
    held = book.rows[book.rows["asset"].isin(trade.rows["asset"])]
    for name in (name for name in book.groupings if name not in stated):
        if len(shared := held["asset"][held.groupby("asset")[name].transform("nunique") > 1]):
            warn(
                f"More than one {name} holds {listed(map(quoted, shared.unique()))}, and the trade "
                f"is counted in the first. To choose, give it as a table with a column of {name}."
            )


def split_with_trade(
    before: pd.DataFrame, traded: Positions, total: pd.DataFrame, model: BookModel
) -> pd.DataFrame:
    """Put a book's contributions beside those after a trade, whose forecast is ``total``."""
    book = Snapshot.take(traded, model.options.needed)
    return side_by_side(summed(before), by_asset(book, book.outlook(model), totals_of(total)[1]))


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

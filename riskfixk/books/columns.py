"""From a table of holdings to rows that a book can price: their names, terms, currency and size."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from riskfixk._checks import as_number
from riskfixk._messages import advice, option
from riskfixk._text import listed, quoted
from riskfixk.books.bad_rows import BadRows
from riskfixk.books.holding import BOOKS_CURRENCY, Positions, terms_of
from riskfixk.errors import RiskfixkError, warn
from riskfixk.instruments import INSTRUMENTS
from riskfixk.instruments.base import Term
from riskfixk.market.data import MarketData
from riskfixk.market.names import match_assets
from riskfixk.market.rates import major_unit, tidy_currency

AMOUNTS = ("quantity", "value", "notional", "weight")


def column(rows: pd.DataFrame, name: str, default: Any = None) -> "pd.Series[Any]":
    """Return a column that may be absent, with a default in its empty cells."""
    if name not in rows:
        return pd.Series(default, rows.index, object)
    cells = rows[name].astype(object)
    return cells if default is None else cells.where(cells.notna(), default)


def having(rows: pd.DataFrame, trait: str) -> "pd.Series[bool]":
    """Tell which rows' instruments have a trait, such as ``linear``."""
    names = [name for name, instrument in INSTRUMENTS.items() if getattr(instrument, trait)]
    return column(rows, "type", "share").isin(names)


def with_terms_of(held: Positions, trade: pd.DataFrame) -> tuple[pd.DataFrame, BadRows]:
    """Fill in a trade from the positions of the same name, unless it describes another contract."""
    trade = trade.assign(asset=_as_named(trade["asset"], [*held.data.assets, *held.rows["asset"]]))
    terms = held.rows.drop(columns=["date", "quantity", "value"], errors="ignore")
    is_share = column(terms, "type", "share") == "share"
    terms = terms[is_share | ~terms["asset"].isin(terms["asset"][is_share])]
    contracts = terms.filter(["asset", "type", "strike", "expiry"]).drop_duplicates()["asset"]
    own = terms.drop_duplicates("asset").set_index("asset").reindex(trade["asset"])
    own = own.set_axis(trade.index)

    is_same = trade.filter(["strike", "expiry"]).isna().all(axis=1)
    is_same &= column(trade, "type", column(own, "type", "share")) == column(own, "type", "share")
    for name in own.columns:
        cells = own[name].where(is_same | (name in ("currency", *held.groupings)))
        trade[name] = column(trade, name, cells).infer_objects()
    is_unclear = is_same & trade["asset"].isin(contracts[contracts.duplicated()])
    mend = "Give its type, strike and expiry."
    return trade, BadRows(is_unclear.to_numpy(), "Several contracts have this name", mend)


def named_and_typed(table: pd.DataFrame, data: MarketData) -> tuple[pd.DataFrame, list[BadRows]]:
    """Return the rows with the market's names and their terms, and the cells that are no terms."""
    rows = table.filter(["date"]).assign(asset=_as_named(table["asset"], data.assets))
    if "underlying" in table:
        rows["underlying"] = _as_named(table["underlying"], data.assets)
    for name in table.filter(["type", "currency", "value_currency"]).columns:
        rows[name] = _as_term(table[name], Term("share" if name == "type" else ""))

    types, faults = column(rows, "type", "share"), []
    instruments = [INSTRUMENTS[name] for name in types.unique() if name in INSTRUMENTS]
    terms = {name: term for each in instruments for name, term in each.terms.items()}
    for name in table.columns.intersection(list(terms)):
        is_used = types.isin([each.name for each in instruments if name in each.terms])
        rows[name] = _as_term(table[name], terms[name]).where(is_used)
        is_bad = (is_used & table[name].notna() & rows[name].isna()).to_numpy()
        mend = "Write a number, or a date such as 2025-06-20."
        faults.append(BadRows(is_bad, f"The {name} cannot be read", mend, table[name]))

    underlyings = column(rows, "underlying", rows["asset"])
    if (types == "bond").any():  # kept, so that a bond whose prices go is not priced on the curve
        rows["has_prices"] = underlyings.isin(data.assets)
    futures = rows["asset"][(types == "future") & (underlyings == rows["asset"])]
    if (on_future := underlyings.isin(futures) & ~having(rows, "linear")).any():
        stated = column(rows, "underlying_type")
        rows["underlying_type"] = stated.mask(on_future & stated.isna(), "future")
    return rows, faults


def _as_named(names: "pd.Series[Any]", known: list[str]) -> "pd.Series[Any]":
    distinct = names.dropna().unique()
    found = match_assets(map(str, distinct), dict.fromkeys(known))
    return names.map({name: found.get(str(name), str(name)) for name in distinct})


def _as_term(cells: "pd.Series[Any]", term: Term) -> "pd.Series[Any]":
    """Return a column in the type of a term's default, with NaN where that fails."""
    kind = np.asarray(term.default).dtype.kind
    if kind == "M":  # other spellings of dates are for the reader of files to settle
        if cells.dtype.kind != "M":
            cells = cells.mask(_as_numbers(cells).notna())
        dates = pd.to_datetime(cells, errors="coerce", format="ISO8601")
        return dates.dt.tz_localize(None).dt.normalize()
    if kind != "U":
        return _as_numbers(cells)
    tidy = (lambda text: str(text).strip().lower()) if term.default else tidy_currency
    return cells.map({cell: tidy(cell) or None for cell in cells.dropna().unique()}).astype(object)


def _as_numbers(cells: "pd.Series[Any]") -> "pd.Series[float]":
    """Return a column as floats, with NaN for each cell that is no finite number."""
    cells = cells.infer_objects()
    if cells.dtype.kind not in "fiu":
        return cells.astype(object).map(as_number, na_action="ignore").astype(float)
    numbers = pd.Series(cells.to_numpy(float, na_value=np.nan), cells.index)
    return numbers.where(np.isfinite(numbers))


def in_one_currency(
    rows: pd.DataFrame, data: MarketData, in_money: bool
) -> tuple[pd.DataFrame, MarketData]:
    """Take the book's currency from the positions, where the user has named none."""
    named = pd.concat([column(rows, name) for name in ("currency", "against")]).dropna()
    codes = list(dict.fromkeys(major_unit(code)[0] for code in named.value_counts().index))
    if not codes and "type" in rows and data.market and len(data.market.curves) == 1:
        codes = list(data.market.curves)  # positions that name none can only mean that one
    if len(codes) < 2:
        return rows, replace(data, currency=codes[0]) if codes else data
    stated = [code for code in column(rows, "value_currency").value_counts().index if code in codes]
    message = (
        f"The positions are in {listed(map(quoted, sorted(codes)))}, and a book has one currency: "
        "name it, as in " + option("currency", (stated or codes)[0])
    )
    if data.market is None or data.market.fx.empty:
        in_python = "a riskfixk.Market with the exchange rates as fx="
        message += ", and pass " + advice(in_python, "the exchange rates with --fx FILE")
    # Beside returns, plain values and the prices may all have been converted already.
    if data.market or not in_money or "value_currency" in rows or "against" in rows:
        raise RiskfixkError(message + ".")
    warn(message + ". Until then, the values are added up as they stand.")
    return rows.drop(columns="currency"), data


def sized(
    rows: pd.DataFrame, table: pd.DataFrame, data: MarketData, wanted: str | None
) -> tuple[pd.DataFrame, "pd.Series[Any]"]:
    """Give each row a quantity or else a value, and return the cells that they come from."""
    quantity, value, notional, weight = (column(table, name) for name in AMOUNTS)
    by_notional, is_cash = having(rows, "sized_by_notional"), column(rows, "type") == "cash"
    counts = quantity.notna()
    # A future's own value is its gain so far, which says nothing of its size.
    money = value.mask(by_notional & (counts | (value == 0)))
    money = money.mask(by_notional & notional.notna(), notional)
    if wanted == "weight":
        counts, money = counts & False, weight
    elif wanted == "quantity":
        counts |= ~is_cash
    elif data.market is None and data.kind != "pnl":  # without prices, money says more
        counts &= is_cash | money.isna()
    used = quantity.where(counts, money)
    amounts = _as_numbers(used)
    rows = rows.assign(
        quantity=amounts.where(counts),
        value=amounts.mask(counts),
        own_price=_as_numbers(column(table, "price")),
        own_value=_as_numbers(money).where(counts),
    )
    if "currency" in rows or "value_currency" in rows:
        stated, own = column(rows, "value_currency"), column(rows, "currency", data.currency)
        own = own.map({code: major_unit(code)[0] for code in own.dropna().unique()})
        is_own = (stated.isna() & (wanted != "weight")) | (stated == own) | own.isna()
        is_books = stated.isna() | stated.isin([data.currency, BOOKS_CURRENCY.upper()])
        rows["value_currency"] = stated.mask(is_books, BOOKS_CURRENCY).mask(is_own)
    return rows, used


def in_money_where_unquoted(rows: pd.DataFrame, data: MarketData) -> pd.DataFrame:
    """Hold in money what has returns but no price, as an asset with a proxy may."""
    if "type" not in rows and rows["quantity"].isna().all():
        return rows
    terms = pd.DataFrame(dict(terms_of(rows, data)), rows.index)
    with_prices = [] if data.prices is None else list(data.prices.columns)
    is_unquoted = terms["has_prices"] & ~terms["underlying"].isin(with_prices)
    is_unquoted &= terms["type"].isin(["share", "future", "bond"]) & (data.kind != "pnl")
    is_bond = is_unquoted & (terms["type"] == "bond")
    if not (is_bond | (is_unquoted & rows["quantity"].notna())).any():
        return rows
    unit = terms.get("multiplier", 1.0) * np.where(is_bond, 0.01, 1.0)
    unit = unit * terms["currency"].map(lambda code: major_unit(code)[1])
    stated = rows["value"].fillna(rows["own_value"])
    money = stated.fillna(rows["quantity"] * rows["own_price"] * unit)
    chosen = is_unquoted & money.notna()
    return rows.assign(
        value=money.where(chosen, rows["value"]),
        value_currency=column(rows, "value_currency").mask(chosen & stated.isna()),
        type=column(rows, "type").mask(chosen & is_bond),  # its returns are all that is known
        **{name: rows[name].mask(chosen) for name in ("quantity", "own_price", "own_value")},
    )

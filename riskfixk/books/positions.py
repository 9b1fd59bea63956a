"""From whatever the user holds to checked positions."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from riskfixk._checks import as_number, check_amount
from riskfixk._messages import advice, option
from riskfixk._text import date_label, listed, quoted
from riskfixk._types import Bools, Floats
from riskfixk.books.bad_rows import BadRows, refuse, unpriceable
from riskfixk.books.groups import label_groups
from riskfixk.books.holding import BOOKS_CURRENCY, Positions, terms_of
from riskfixk.books.own_prices import reconciled
from riskfixk.books.portfolio import doubts_about_weights
from riskfixk.errors import RiskfixkError, warn
from riskfixk.files import Reading, as_pandas, load_holdings
from riskfixk.instruments import INSTRUMENTS
from riskfixk.instruments.base import Term
from riskfixk.market.data import MarketData
from riskfixk.market.factors import calendar_days
from riskfixk.market.names import match_assets
from riskfixk.market.rates import major_unit, tidy_currency

Holdings: TypeAlias = "Mapping[Any, float] | pd.Series[Any] | pd.DataFrame | Reading[pd.DataFrame]"

_AMOUNTS = ("quantity", "value", "notional", "weight")
_LARGEST_AMOUNT = 1e100  # fourth powers of a larger P&L do not fit in a float
_MOST_GROSS_WEIGHT = 50  # no fund is leveraged further: such weights are percentages or money


def read_positions(
    given: object,
    data: MarketData,
    *,
    as_quantities: bool = False,
    value: float | None = None,
    groups: object = None,
    subject: str = "positions",
    like: Positions | None = None,
    any_scale: bool = False,
    since: object = None,
    live: bool = False,
) -> Positions:
    """Check positions against the data. One error names every row that cannot be used.

    A trade is ``like`` the positions: its rows take their terms from those of the same name, and
    its plain numbers are in their unit. With ``any_scale``, only the proportions matter, so weights
    need no value. Rows that were replaced before ``since`` are left out. With ``live``, an expired
    contract in the latest rows is refused.
    """
    if as_quantities and value is not None:
        raise RiskfixkError(
            option("prices")
            + " makes the positions quantities, and "
            + option("value")
            + " makes them weights: leave one out. The net asset value is "
            + option("nav")
            + "."
        )
    value = None if value is None else check_amount(value, "value")
    wanted = "weight" if value else "quantity" if as_quantities else None
    table = _as_table(as_pandas(given), data, wanted, subject, like)
    if "date" in table:
        table = _dated(table, since)
    if wanted is None and list(table.filter(_AMOUNTS)) == ["weight"]:
        wanted = "weight"
    if wanted and wanted not in table:
        raise RiskfixkError(
            f"The {subject} have no column of {wanted}, which "
            + option("value" if value else "prices")
            + " is for: leave it out. The net asset value is "
            + option("nav")
            + "."
        )
    rows, faults = _named_and_typed(table, data, like)
    if like is None and data.currency is None:
        rows, data = _in_one_currency(rows, table, data, wanted)
    rows, cells = _sized(rows, table, data, wanted)
    amounts = rows["quantity"].fillna(rows["value"]).to_numpy()
    labels, identity = label_groups(
        table.assign(**_with_defaults(rows, data)), rows["asset"], groups
    )

    is_held = amounts != 0
    faults += _faults_of_the_table(rows, identity, table, cells, amounts, data)
    faults += unpriceable(terms_of(rows, data), is_held, data)
    if live and "expiry" in rows:
        faults.append(_expired(rows, is_held, data))
    refuse(rows["asset"], faults, subject)
    if subject != "positions" and not is_held.any():
        raise RiskfixkError(f"Every amount in the {subject} is zero.")
    if any_scale and rows["quantity"].notna().any():
        raise RiskfixkError(f"Give the {subject} as weights or in money, not as quantities.")
    if wanted == "weight" and not any_scale:
        _check_weights(rows, value)
        rows["value"] *= value or 1.0
    _doubt_dates(rows)
    _warn_of_defaults(rows[is_held])
    if data.prices is None and data.kind != "pnl" and _needs_prices(rows[is_held], data):
        data = data.with_prices(_own_prices(rows))
    rows = _in_money_where_unquoted(rows, data)
    rows = rows.assign(**{name: own for name, own in labels.items() if name not in rows})
    return reconciled(Positions.of(_without_idle_columns(rows, labels), data, tuple(labels)))


def _as_table(
    given: object, data: MarketData, wanted: str | None, subject: str, like: Positions | None
) -> pd.DataFrame:
    """Return a table with the columns of `load_holdings`."""
    counts = like is not None and "quantity" in like.rows
    if isinstance(given, Reading):  # of a file, whose warnings have been given
        return pd.DataFrame(given.data)
    if isinstance(given, pd.DataFrame) and not given.empty:
        unit = wanted or ("quantity" if counts else None)
        known: dict[str, Any] = {
            "assets": data.assets,
            "prices": data.prices,
            "currency": data.currency,
        }
        return load_holdings(given, amounts=unit, changes=like is not None, **known).warned().data
    if isinstance(given, Mapping | pd.Series) and len(given):
        assets, amounts = zip(*given.items(), strict=True)
        table = pd.DataFrame({"asset": assets, wanted or "value": pd.Series(amounts, dtype=object)})
        if like is not None and counts and not wanted:
            in_money = like.rows.loc[like.rows["quantity"].isna(), "asset"]
            is_money = table["asset"].isin(match_assets(table["asset"], in_money))
            table = table.assign(
                quantity=table["value"].mask(is_money), value=table["value"].where(is_money)
            )
        return table.set_axis([""] * len(assets))
    raise RiskfixkError(
        f"The {subject} must be a table or a mapping from assets to amounts, such as "
        '{"A": 60000, "B": -40000}, with at least one entry.'
    )


def _dated(table: pd.DataFrame, since: Any) -> pd.DataFrame:
    table = table.assign(date=calendar_days(pd.DatetimeIndex(table["date"])))
    if since is None:
        return table
    in_force = table["date"][table["date"] <= pd.Timestamp(since).tz_localize(None)].max()
    return pd.DataFrame(table[~(table["date"] < in_force)])


def _named_and_typed(
    table: pd.DataFrame, data: MarketData, like: Positions | None
) -> tuple[pd.DataFrame, list[BadRows]]:
    """Return the rows with the market's names and their terms, and the cells that are no terms."""
    held = [] if like is None else like.rows["asset"].tolist()
    rows = pd.DataFrame({"asset": _as_named(table["asset"], [*data.assets, *held])})
    if "date" in table:
        rows["date"] = table["date"].array
    if like is not None:
        terms = like.rows.drop(columns=["date", "quantity", "value"], errors="ignore")
        own = terms.drop_duplicates("asset").set_index("asset").reindex(rows["asset"])
        for name, cells in own.set_axis(table.index).items():
            stated = table.get(str(name), cells)
            table = table.assign(**{str(name): np.where(stated.notna(), stated, cells)})
        rows = rows.assign(**{name: table[name].array for name in like.groupings})
    if "underlying" in table:
        rows["underlying"] = _as_named(table["underlying"], data.assets).array
    for name in table.columns.intersection(["type", "currency", "value_currency"]):
        rows[name] = _as_term(table[name], Term("share" if name == "type" else "")).array
    if "value_currency" in rows:
        rows["value_currency"] = rows["value_currency"].replace(
            BOOKS_CURRENCY.upper(), BOOKS_CURRENCY
        )

    types, faults = rows.get("type", pd.Series("share", rows.index)).fillna("share"), []
    instruments = [INSTRUMENTS[name] for name in types.unique() if name in INSTRUMENTS]
    for name, term in {n: t for each in instruments for n, t in each.terms.items()}.items():
        if name in table:
            is_used = types.isin(
                [each.name for each in instruments if name in each.terms]
            ).to_numpy()
            rows[name] = _as_term(table[name], term).where(is_used).array
            is_bad = is_used & table[name].notna().to_numpy() & rows[name].isna().to_numpy()
            mend = "Write a number, or a date such as 2025-06-20."
            faults.append(BadRows(is_bad, f"The {name} cannot be read", mend, table[name]))
    if types.eq("bond").any():  # kept, so that a bond whose prices go is not priced on the curve
        priced = _underlyings(rows).isin(data.assets)
        rows["has_prices"] = priced.array
    if "underlying" in rows and (futures := set(rows["asset"][types.eq("future").to_numpy()])):
        on_future = (
            rows["underlying"].isin(futures).to_numpy() & types.isin(["call", "put"]).to_numpy()
        )
        given = rows.get("underlying_type", pd.Series(None, rows.index, object))
        rows["underlying_type"] = given.mask(on_future & given.isna().to_numpy(), "future").array
    return rows, faults


def _underlyings(rows: pd.DataFrame) -> "pd.Series[Any]":
    named = rows.get("underlying", rows["asset"]).astype(object)
    return named.where(named.notna(), rows["asset"].to_numpy(object))


def _as_named(names: "pd.Series[Any]", known: list[str]) -> "pd.Series[Any]":
    found = match_assets(map(str, names.dropna().unique()), dict.fromkeys(known))
    return names.map({name: found.get(str(name), str(name)) for name in names.dropna().unique()})


def _as_term(cells: "pd.Series[Any]", term: Term) -> "pd.Series[Any]":
    """Return a column in the type of a term's default, with NaN where that fails."""
    kind = np.asarray(term.default).dtype.kind
    if kind == "M":  # other spellings of dates are for the reader of files to settle
        dates = pd.to_datetime(
            cells.mask(cells.map(as_number).notna()), errors="coerce", format="ISO8601"
        )
        return dates.dt.tz_localize(None).dt.normalize()
    if kind != "U":
        return pd.Series(_as_numbers(cells), cells.index)
    tidy = (lambda text: str(text).strip().lower()) if term.default else tidy_currency
    return cells.map({cell: tidy(cell) or None for cell in cells.dropna().unique()}).astype(object)


def _as_numbers(cells: "pd.Series[Any]") -> Floats:
    """Return a column as floats, with NaN for each cell that is no finite number."""
    if cells.dtype.kind not in "fiu":
        return np.array([as_number(cell) for cell in cells])
    numbers = cells.to_numpy(float, na_value=np.nan)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _in_one_currency(
    rows: pd.DataFrame, table: pd.DataFrame, data: MarketData, wanted: str | None
) -> tuple[pd.DataFrame, MarketData]:
    """Take the book's currency from the positions, where the user has named none."""
    named = {name: rows[name].dropna().unique() for name in rows.filter(["currency", "against"])}
    codes = sorted({major_unit(code)[0] for own in named.values() for code in own})
    if not codes and "type" in rows and data.market and len(data.market.curves) == 1:
        codes = list(data.market.curves)  # positions that name none can only mean that one
    if len(codes) < 2:
        return rows, replace(data, currency=codes[0]) if codes else data
    are = f"The positions are in {listed(map(quoted, codes))}, and a book has one currency"
    if data.market is not None:
        raise RiskfixkError(f"{are}: name it with " + option("currency", codes[0]) + ".")
    message = (
        f"{are}. To convert them and count the exchange rates as risk, name it with "
        + option("currency")
        + ", and pass "
        + advice("a riskfixk.Market with fx= in place of the returns.", "the rates with --fx FILE.")
    )
    # Values may all be in one currency already. Prices would be added up as they stand.
    are_values = wanted == "weight" or (wanted is None and "value" in table)
    if not are_values or rows.filter(["value_currency"]).nunique().sum() > 1 or "against" in named:
        raise RiskfixkError(message)
    warn(message)
    return rows.drop(columns=["currency", "value_currency"], errors="ignore"), data


def _sized(
    rows: pd.DataFrame, table: pd.DataFrame, data: MarketData, wanted: str | None
) -> tuple[pd.DataFrame, "pd.Series[Any]"]:
    """Give each row a quantity or else a value, and return the cells that they come from."""
    cells = table.reindex(columns=[*_AMOUNTS, "price"]).astype(object)
    kinds = rows.get("type", pd.Series("share", rows.index)).fillna("share")
    by_notional = kinds.isin(
        [n for n, each in INSTRUMENTS.items() if each.sized_by_notional]
    ).to_numpy()
    counts, has_notional = (
        cells["quantity"].notna().to_numpy(),
        cells["notional"].notna().to_numpy(),
    )
    # A future's own value is its gain so far, which says nothing of its size.
    is_gain = by_notional & (counts | cells["value"].eq(0).to_numpy())
    money = cells["value"].mask(is_gain).mask(by_notional & has_notional, cells["notional"].array)
    if wanted == "weight":
        counts, money = np.zeros(len(rows), dtype=bool), cells["weight"]
    elif wanted == "quantity":
        counts = counts | kinds.ne("cash").to_numpy()
    elif data.market is None and data.kind != "pnl":  # without prices, money says more
        is_cash = kinds.eq("cash").to_numpy()
        counts = counts & (is_cash | money.isna().to_numpy())
    used = cells["quantity"].where(counts, money.array)
    amounts, own_values = _as_numbers(used.infer_objects()), _as_numbers(money.infer_objects())
    rows = rows.assign(
        quantity=np.where(counts, amounts, np.nan),
        value=np.where(counts, np.nan, amounts),
        own_price=_as_numbers(cells["price"].infer_objects()),
        own_value=np.where(counts, own_values, np.nan),
    )
    if "currency" in rows:
        stated = rows.get("value_currency", pd.Series(None, rows.index, object)).astype(object)
        stated = stated.mask(
            stated.isin([data.currency or BOOKS_CURRENCY]).to_numpy() | (wanted == "weight"),
            BOOKS_CURRENCY,
        )
        own = rows["currency"].map(lambda code: major_unit(code)[0], na_action="ignore")
        rows["value_currency"] = stated.mask(stated.array == own.array).array
    return rows, used


def _with_defaults(rows: pd.DataFrame, data: MarketData) -> dict[str, Any]:
    """Return the terms by which positions are often grouped."""
    defaults = {"type": "share", "currency": data.currency or np.nan}
    return {
        name: rows[name].fillna(usual).array for name, usual in defaults.items() if name in rows
    }


def _faults_of_the_table(
    rows: pd.DataFrame,
    identity: pd.DataFrame,
    table: pd.DataFrame,
    cells: "pd.Series[Any]",
    amounts: Floats,
    data: MarketData,
) -> Iterator[BadRows]:
    texts = table.drop(columns=[*_AMOUNTS, "price", *rows], errors="ignore").select_dtypes(
        exclude="number"
    )
    key = rows.drop(columns=["quantity", "value", "own_price", "own_value"])
    key = key.assign(
        **{f"by {name}": own.array for part in (identity, texts) for name, own in part.items()}
    )
    mend = "Add up the duplicates, or give each its own desk or group."
    yield BadRows(key.duplicated(keep=False).to_numpy(), "Listed more than once", mend)
    yield BadRows(rows.filter(["date"]).isna().any(axis=1).to_numpy(), "No date", "Fill it in.")
    mend = "Write a number, negative for a short position. A future needs a quantity or a notional."
    yield BadRows(np.isnan(amounts), "The amount is not a number", mend, cells)
    mend = "Check the number and its unit."
    yield BadRows(
        np.abs(amounts) > _LARGEST_AMOUNT, "The amount is too large to add up", mend, cells
    )
    if "value_currency" in rows:
        is_third = rows["value_currency"].notna() & ~rows["value_currency"].isin(
            [BOOKS_CURRENCY, data.currency]
        )
        mend = "Give it in the row's own currency or the book's, or give a quantity."
        is_third &= rows["quantity"].isna()
        yield BadRows(
            is_third.to_numpy(), "The value is in a third currency", mend, rows["value_currency"]
        )


def _expired(rows: pd.DataFrame, is_held: Bools, data: MarketData) -> BadRows:
    days = calendar_days(data.frame.index[-1:])
    if days is None:
        return BadRows(rows["expiry"].notna().to_numpy(), "The data has no dates", "Add them.")
    is_expired = is_held & (rows["expiry"] <= days[0]).to_numpy()
    if "date" in rows:
        is_expired &= (rows["date"] == rows["date"].max()).to_numpy()
    mend = "Take it out of the holdings, or correct its expiry."
    return BadRows(is_expired, f"Expired by {date_label(days[0])}", mend, rows["expiry"])


def _warn_of_defaults(rows: pd.DataFrame) -> None:
    """Name the rows that lack a term which matters. Money needs no multiplier."""
    if "type" not in rows:
        return
    for name, own in rows.groupby("type"):
        for column, term in INSTRUMENTS[str(name)].terms.items():
            lacks = own.reindex(columns=[column]).iloc[:, 0].isna() & own["quantity"].notna()
            if term.assumed and len(assets := own["asset"][lacks.to_numpy()].unique()):
                warn(f"{listed(map(quoted, assets))} {term.assumed}.")


def _needs_prices(rows: pd.DataFrame, data: MarketData) -> bool:
    return bool((terms_of(rows, data)["has_prices"] & rows["quantity"].notna().to_numpy()).any())


def _own_prices(rows: pd.DataFrame) -> dict[str, Any] | None:
    """Return the prices that stand beside the quantities, if these are of one day."""
    if rows["own_price"].isna().all() or ("date" in rows and rows["date"].nunique() > 1):
        return None
    names = _underlyings(rows)
    return dict(zip(names, rows["own_price"], strict=True))


def _in_money_where_unquoted(rows: pd.DataFrame, data: MarketData) -> pd.DataFrame:
    """Treat what has returns but no price, as an asset with a proxy may, as money in a share."""
    if data.kind == "pnl":
        return rows
    terms = terms_of(rows, data)
    with_prices = [] if data.prices is None else list(data.prices.columns)
    is_unquoted = terms["has_prices"] & ~pd.Index(terms["underlying"], dtype=object).isin(
        with_prices
    )
    is_unquoted &= pd.Index(terms["type"], dtype=object).isin(["share", "future", "bond"])
    if not is_unquoted.any():
        return rows
    unit = np.where(terms["type"] == "bond", 0.01, terms.get("multiplier", 1.0))
    unit = unit * [major_unit(code)[1] for code in terms["currency"]]
    stated = rows["value"].fillna(rows["own_value"]).to_numpy()
    priced = rows["quantity"].to_numpy() * rows["own_price"].to_numpy() * unit
    chosen = is_unquoted & ~(np.isnan(stated) & np.isnan(priced))
    rows = rows.assign(
        value=np.where(chosen, np.where(np.isnan(stated), priced, stated), rows["value"])
    )
    for name in rows.columns.intersection(["quantity", "own_price", "own_value", "type"]):
        rows[name] = rows[name].mask(chosen).array
    if "value_currency" in rows:
        rows["value_currency"] = rows["value_currency"].mask(chosen & np.isnan(stated)).array
    return rows


def _without_idle_columns(rows: pd.DataFrame, kept: Mapping[str, Any]) -> pd.DataFrame:
    idle = [name for name in rows.columns[rows.isna().all()] if name not in kept]
    return rows.drop(columns=idle)


def _check_weights(rows: pd.DataFrame, value: float | None) -> None:
    if value is None:
        raise RiskfixkError(
            "The positions are weights: give the book's value in money with "
            + option("value")
            + "."
        )
    sizes = rows["value"].abs()
    gross = sizes.groupby(rows["date"].array).sum().max() if "date" in rows else sizes.sum()
    if gross > _MOST_GROSS_WEIGHT:
        raise RiskfixkError(
            option("value")
            + f" makes the positions weights, and these hold {gross:,.0f} times the book's value. "
            "If they are percentages, write 0.6 for 60%. If they are money, give the net asset "
            "value as " + option("nav") + " instead."
        )
    latest = rows if "date" not in rows else rows[rows["date"] == rows["date"].max()]
    for doubt in doubts_about_weights(latest["value"].tolist()):
        warn(doubt)


def _doubt_dates(rows: pd.DataFrame) -> None:
    """A date for each row, such as that of its purchase, would drop all but the latest rows."""
    if "date" not in rows or rows["date"].nunique() <= 2:  # one book may replace another
        return
    if rows.groupby("asset")["date"].nunique().max() == 1:
        last = rows["date"].max()
        closed = rows.loc[rows["date"] < last, "asset"].unique()
        warn(
            "The rows of a date are taken as all that was held then, so by "
            f"{date_label(last)} these positions count as closed: {listed(map(quoted, closed))}. "
            "If they are still held, drop the column of dates."
        )

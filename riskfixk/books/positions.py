"""From whatever the user holds to checked positions."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import pandas as pd

from riskfixk._checks import check_amount
from riskfixk._messages import option
from riskfixk._text import date_label, listed, quoted
from riskfixk.books import columns
from riskfixk.books.bad_rows import BadRows, refuse, unpriceable
from riskfixk.books.columns import AMOUNTS, column
from riskfixk.books.groups import label_groups
from riskfixk.books.holding import BOOKS_CURRENCY, OWN_FIGURES, Positions, terms_of
from riskfixk.books.own_prices import reconciled
from riskfixk.books.portfolio import doubts_about_weights
from riskfixk.errors import RiskfixkError, warn
from riskfixk.files import Reading, as_pandas, load_holdings
from riskfixk.instruments import INSTRUMENTS
from riskfixk.market.data import MarketData
from riskfixk.market.factors import calendar_days
from riskfixk.market.names import match_assets

Holdings: TypeAlias = "Mapping[Any, float] | pd.Series[Any] | pd.DataFrame | Reading[pd.DataFrame]"

_LARGEST_AMOUNT = 1e100  # fourth powers of a larger P&L do not fit in a float
_IN_LONDON = r".*(?:\.L|\.LON| LN)(?: Equity)?"  # tickers whose prices vendors give in pence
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
    if wanted is None and list(table.filter(AMOUNTS)) == ["weight"]:
        wanted = "weight"
    if wanted and wanted not in table:
        raise RiskfixkError(
            f"The {subject} have no column of {wanted}, which "
            + option("value" if value else "prices")
            + " is for: leave it out. The net asset value is "
            + option("nav")
            + "."
        )
    row_names, table, faults = table.index, table.reset_index(drop=True), []
    if like is not None:
        table, unclear = columns.with_terms_of(like, table)
        faults.append(unclear)
    rows, unreadable = columns.named_and_typed(table, data)
    if like is None and data.currency is None:
        in_money = wanted == "weight" or (wanted is None and "value" in table)
        rows, data = columns.in_one_currency(rows, data, in_money)
    rows, cells = columns.sized(rows, table, data, wanted)
    named = {name: rows[name] for name in rows.filter(["type", "currency"]).columns}
    labels, identity = label_groups(table.assign(**named), rows["asset"], groups)
    labels |= {name: table[name] for name in (like.groupings if like else ())}

    is_held = (rows["quantity"].fillna(rows["value"]) != 0).to_numpy()
    faults += [*unreadable, *_faults_of_the_table(rows, identity, table, cells)]
    faults += unpriceable(terms_of(rows, data), is_held, data)
    if live and "expiry" in rows:
        faults.append(_expired(rows, data))
    refuse(rows["asset"].set_axis(row_names), faults, subject)
    if subject != "positions" and not is_held.any():
        raise RiskfixkError(f"Every amount in the {subject} is zero.")
    if any_scale and rows["quantity"].notna().any():
        raise RiskfixkError(f"Give the {subject} as weights or in money, not as quantities.")
    if wanted == "weight" and not any_scale:
        _check_weights(rows, value)
        rows["value"] *= value or 1.0
    _doubt_dates(rows)
    _warn_of_defaults(rows[is_held], data)
    if data.prices is None and data.kind != "pnl":
        data = _with_own_prices(rows[is_held], data)
    rows = columns.in_money_where_unquoted(rows, data)
    rows = rows.assign(**{name: own for name, own in labels.items() if name not in rows})
    rows = rows.drop(columns=rows.columns[rows.isna().all()].difference(list(labels)))
    return reconciled(Positions.of(rows, data, tuple(labels)))


def _as_table(
    given: object, data: MarketData, wanted: str | None, subject: str, like: Positions | None
) -> pd.DataFrame:
    """Return a table with the columns of `load_holdings`."""
    counted, in_money = [], []
    if like is not None:  # cash is always a quantity, and says nothing of the others
        has_quantity = column(like.rows, "quantity").notna()
        counted = list(like.rows["asset"][has_quantity & (column(like.rows, "type") != "cash")])
        in_money = list(like.rows["asset"][~has_quantity])
    if isinstance(given, Reading):  # of a file, whose warnings have been given
        return pd.DataFrame(given.data)
    if isinstance(given, pd.DataFrame) and not given.empty:
        unit = wanted or ("quantity" if counted else None)
        known: dict[str, Any] = {
            "assets": data.assets,
            "prices": data.prices,
            "currency": data.currency,
        }
        return load_holdings(given, amounts=unit, changes=like is not None, **known).warned().data
    if isinstance(given, Mapping | pd.Series) and len(given):
        assets, amounts = zip(*given.items(), strict=True)
        table = pd.DataFrame({"asset": assets, wanted or "value": pd.Series(amounts, dtype=object)})
        if counted and not wanted:
            is_money = table["asset"].isin(match_assets(table["asset"], in_money))
            table["quantity"] = table["value"].mask(is_money)
            table["value"] = table["value"].where(is_money)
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


def _faults_of_the_table(
    rows: pd.DataFrame, identity: pd.DataFrame, table: pd.DataFrame, cells: "pd.Series[Any]"
) -> Iterator[BadRows]:
    """``identity`` and any other text tell apart the rows of one asset. ``cells`` is as typed."""
    others = table.drop(columns=[*AMOUNTS, "price", *rows], errors="ignore")
    terms = rows.drop(columns=["quantity", "value", *OWN_FIGURES])
    key = pd.concat([terms, identity, others.select_dtypes(exclude="number")], axis=1)
    mend = "Add up the duplicates, or give each its own desk or group."
    is_repeat = key.set_axis(range(key.shape[1]), axis=1).duplicated(keep=False)
    yield BadRows(is_repeat.to_numpy(), "Listed more than once", mend)
    yield BadRows(rows.filter(["date"]).isna().any(axis=1).to_numpy(), "No date", "Fill it in.")

    amounts = rows["quantity"].fillna(rows["value"])
    mend = "Write a number, negative for a short position. A future needs a quantity or a notional."
    yield BadRows(amounts.isna().to_numpy(), "The amount is not a number", mend, cells)
    is_huge = (amounts.abs() > _LARGEST_AMOUNT).to_numpy()
    yield BadRows(is_huge, "The amount is too large to add up", "Check its unit.", cells)
    stated = column(rows, "value_currency", BOOKS_CURRENCY)
    is_third = ((stated != BOOKS_CURRENCY) & rows["quantity"].isna()).to_numpy()
    mend = "Give it in the row's own currency or the book's, or give a quantity."
    yield BadRows(is_third, "The value is in a third currency", mend, stated)


def _expired(rows: pd.DataFrame, data: MarketData) -> BadRows:
    days = calendar_days(data.frame.index[-1:])
    if days is None:
        return BadRows(rows["expiry"].notna().to_numpy(), "The data has no dates", "Add them.")
    is_expired = (rows["expiry"] <= days[0]) & (rows["quantity"].fillna(rows["value"]) != 0)
    if "date" in rows:
        is_expired &= rows["date"] == rows["date"].max()
    mend = "Take it out of the holdings, or correct its expiry."
    return BadRows(is_expired.to_numpy(), f"Expired by {date_label(days[0])}", mend, rows["expiry"])


def _warn_of_defaults(rows: pd.DataFrame, data: MarketData) -> None:
    """Name the quantities that rest on an assumption. Money needs no multiplier and no unit."""
    rows = rows[rows["quantity"].notna()]
    if rows.empty:
        return
    for name, own in rows.groupby(column(rows, "type", "share")):
        for header, term in INSTRUMENTS[str(name)].terms.items():
            if term.assumed and len(assets := own["asset"][column(own, header).isna()].unique()):
                warn(f"{term.assumed}: {listed(map(quoted, assets))}.")
    in_pounds = column(rows, "currency", data.currency or "").isin(["GBP", ""]) & bool(data.market)
    is_unchecked = rows.filter([*OWN_FIGURES, "multiplier"]).isna().all(axis=1)
    names = pd.Series(rows["asset"][in_pounds & is_unchecked].unique(), dtype=str)
    if len(london := names[names.str.fullmatch(_IN_LONDON)]):
        warn(
            f"The prices of {listed(map(quoted, london))} are taken for pounds, though London "
            "quotes most shares in pence. If they are pence, write GBp as the currency."
        )


def _with_own_prices(rows: pd.DataFrame, data: MarketData) -> MarketData:
    """Beside returns, value quantities at their own prices, if those are of one day."""
    names = column(rows, "underlying", rows["asset"])
    if not (names.isin(data.assets) & rows["quantity"].notna()).any():
        return data
    is_usable = rows["own_price"].notna().any() and column(rows, "date").nunique() < 2
    return data.with_prices(dict(zip(names, rows["own_price"], strict=True)) if is_usable else None)


def _check_weights(rows: pd.DataFrame, value: float | None) -> None:
    if value is None:
        raise RiskfixkError(
            "The positions are weights: give the book's value in money with "
            + option("value")
            + "."
        )
    sizes = rows["value"].abs()
    gross = sizes.groupby(rows["date"]).sum().max() if "date" in rows else sizes.sum()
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

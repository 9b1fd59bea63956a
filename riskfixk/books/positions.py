"""From whatever the user holds to checked rows of positions."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from riskfixk._checks import as_number, check_amount
from riskfixk._messages import Message, joined, option
from riskfixk._text import date_label, listed, quoted
from riskfixk._types import Floats
from riskfixk.books.groups import label_groups
from riskfixk.books.holding import Positions
from riskfixk.books.portfolio import doubts_about_weights
from riskfixk.errors import RiskfixkError, warn
from riskfixk.files import Reading, as_pandas, load_holdings
from riskfixk.instruments import INSTRUMENTS
from riskfixk.market.data import MarketData
from riskfixk.market.factors import NAME_A_PROXY, calendar_days
from riskfixk.market.names import match_assets

Holdings: TypeAlias = "Mapping[Any, float] | pd.Series[Any] | pd.DataFrame | Reading[pd.DataFrame]"

_AMOUNT_COLUMNS = ("value", "quantity", "weight")  # the first that a table has is used
_MOST_GROSS_WEIGHT = 50  # no fund is leveraged further: such weights are percentages or money


def read_positions(
    given: object,
    data: MarketData,
    *,
    as_quantities: bool = False,
    value: float | None = None,
    groups: object = None,
    subject: str = "positions",
    any_scale: bool = False,
) -> tuple[Positions, MarketData]:
    """Check positions against the data. One error names every row that cannot be used.

    The data comes back with the positions' own prices, if it needs them and has no others. With
    ``any_scale``, only the proportions matter, so weights need no value.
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
    table = _as_table(as_pandas(given), data, wanted, subject)
    column = wanted or _amount_column(table, data)
    if any_scale and column == "quantity":
        raise RiskfixkError(f"Give the {subject} as weights or in money, not as quantities.")
    if column not in table:
        raise RiskfixkError(
            f"The {subject} have no column of {column}, which "
            + option("value" if value else "prices")
            + " is for: leave it out. The net asset value is "
            + option("nav")
            + "."
        )
    known = match_assets(table["asset"].dropna().astype(str).unique(), data.assets)
    rows = pd.DataFrame({"asset": table["asset"].astype(str).map(lambda n: known.get(n, n))})
    rows["amount"] = _as_amounts(table[column])
    if "date" in table:
        rows["date"] = calendar_days(pd.DatetimeIndex(table["date"]))
    labels, identity = label_groups(table, rows["asset"], groups)
    rows = rows.assign(**_terms(table, rows["asset"], data))
    _check_rows(rows, identity, table[column], data, subject)

    if column == "weight" and not any_scale:
        _check_weights(rows, value)
    _check_one_currency(table, column)
    _doubt_dates(rows)
    if column == "quantity" and data.kind != "pnl" and data.prices is None:
        data = data.with_prices(_own_prices(table, rows))
    amounts = {"quantity" if column == "quantity" else "value": rows["amount"] * (value or 1.0)}
    rows = rows.drop(columns="amount").assign(**amounts, **labels)
    return Positions.of(rows, tuple(labels)), data


def read_reference(given: object, data: MarketData, nav: float) -> Positions:
    """Return a reference portfolio, or one asset, with as much money in it as the fund has."""
    given = {given: 1.0} if isinstance(given, str) else given
    rows = read_positions(given, data, subject="reference", any_scale=True)[0].latest(None).rows
    net = rows["value"].sum()
    if not net > 0:
        raise RiskfixkError(option("reference") + " must hold more long than short.")
    rows = rows.drop(columns="date", errors="ignore")
    return Positions.of(rows.assign(value=nav * rows["value"] / net))


def _terms(table: pd.DataFrame, assets: "pd.Series[Any]", data: MarketData) -> dict[str, Any]:
    """Return each row's type and underlying, and the terms that its instrument reads."""
    types = table.get("type", pd.Series(index=table.index, dtype=object))
    if not types.dropna().isin(list(INSTRUMENTS)).all() or types.isna().all():
        return {}
    terms = {"type": types.fillna("share").to_numpy()}
    for name in {term for each in types.dropna().unique() for term in INSTRUMENTS[each].terms}:
        if name in table:
            terms[name] = table[name].to_numpy()
    return terms


def _as_table(given: object, data: MarketData, wanted: str | None, subject: str) -> pd.DataFrame:
    """Return a table with the columns of `load_holdings`."""
    if isinstance(given, Reading):  # of a file, whose warnings have been given
        return pd.DataFrame(given.data)
    if isinstance(given, pd.DataFrame) and not given.empty:
        reading = load_holdings(given, assets=data.assets, amounts=wanted)
        for warning in reading.warnings:
            warn(warning)
        return reading.data
    if isinstance(given, Mapping | pd.Series) and len(given):
        assets, amounts = zip(*given.items(), strict=True)
        columns = {"asset": assets, wanted or "value": pd.Series(amounts, dtype=object)}
        return pd.DataFrame(columns).set_axis([""] * len(assets))
    raise RiskfixkError(
        f"The {subject} must be a table or a mapping from assets to amounts, such as "
        '{"A": 60000, "B": -40000}, with at least one entry.'
    )


def _amount_column(table: pd.DataFrame, data: MarketData) -> str:
    if data.kind == "pnl" and "quantity" in table:
        return "quantity"
    return next((name for name in _AMOUNT_COLUMNS if name in table), "value")


def _check_weights(rows: pd.DataFrame, value: float | None) -> None:
    if value is None:
        raise RiskfixkError(
            "The positions are weights: give the book's value in money with "
            + option("value")
            + "."
        )
    sizes = rows["amount"].abs()
    gross = sizes.groupby(rows["date"].array).sum().max() if "date" in rows else sizes.sum()
    if gross > _MOST_GROSS_WEIGHT:
        raise RiskfixkError(
            option("value")
            + f" makes the positions weights, and these hold {gross:,.0f} times the book's value. "
            "If they are percentages, write 0.6 for 60%. If they are money, give the net asset "
            "value as " + option("nav") + " instead."
        )
    latest = rows if "date" not in rows else rows[rows["date"] == rows["date"].max()]
    for doubt in doubts_about_weights(latest["amount"].tolist()):
        warn(doubt)


def _check_one_currency(table: pd.DataFrame, column: str) -> None:
    currencies: Iterable[object] = (
        table["currency"].dropna().unique() if "currency" in table else ()
    )
    if len(names := [quoted(currency) for currency in currencies]) < 2:
        return
    message = (
        f"The positions are in {listed(names)}, and a book has one currency. Convert the prices "
        "and the amounts to it, so that exchange rates are part of the risk, and drop that column."
    )
    if column == "quantity":  # their prices would be added up as they stand
        raise RiskfixkError(message)
    warn(message)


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


def _own_prices(table: pd.DataFrame, rows: pd.DataFrame) -> dict[str, Any] | None:
    """Return the prices that stand beside the quantities, if these are of one day."""
    if "price" not in table or ("date" in rows and rows["date"].nunique() > 1):
        return None
    return dict(zip(rows["asset"], table["price"], strict=True))


def _as_amounts(cells: "pd.Series[Any]") -> Floats:
    """Return a column as floats, with NaN for each cell that is no finite number."""
    if cells.dtype.kind not in "fiu":
        return np.array([as_number(cell) for cell in cells])
    numbers = cells.to_numpy(float, na_value=np.nan)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _check_rows(
    rows: pd.DataFrame,
    identity: pd.DataFrame,
    cells: "pd.Series[Any]",
    data: MarketData,
    subject: str,
) -> None:
    """Refuse bad rows. ``identity`` tells apart those of one asset, and ``cells`` is as typed."""
    unknown = ~rows["asset"].isin(data.assets) & (rows["amount"] != 0)
    keys = rows.drop(columns="amount").assign(**{f"by {n}": identity[n].array for n in identity})
    faults = {
        "No prices": (
            unknown,
            "Correct the name, add the prices, let another asset stand in with "
            + NAME_A_PROXY
            + ", or delete the row if it is cash. "
            + f"There are prices for {listed(map(quoted, data.frame.columns), 10)}.",
        ),
        "Listed more than once": (
            keys.duplicated(keep=False),
            "Add up the duplicates, or give each its own desk or group.",
        ),
        "No date": (rows.filter(["date"]).isna().any(axis=1), "Fill it in."),
    }
    sentences: list[str] = [
        f"{fault}: " + _rows_named(rows["asset"][bad.to_numpy()]) + ". " + fix
        for fault, (bad, fix) in faults.items()
        if bad.any()
    ]
    if (unreadable := rows["amount"].isna().to_numpy()).any():
        shown = ["nothing" if pd.isna(cell) is True else quoted(cell) for cell in cells[unreadable]]
        sentences.append(
            f"The amount is not a number: {_rows_named(rows['asset'][unreadable], shown)}. "
            "Write a number, negative for a short position."
        )
    if sentences:
        raise RiskfixkError(f"Some rows of the {subject} cannot be used. " + joined(" ", sentences))
    if subject != "positions" and not rows["amount"].any():
        raise RiskfixkError(f"Every amount in the {subject} is zero.")


def _rows_named(assets: "pd.Series[Any]", cells: Sequence[str] = ()) -> Message:
    """Name every asset, with the rows in which it stands and what they hold."""
    places: dict[str, list[str]] = {}
    for (row, asset), cell in zip(assets.items(), cells or [""] * len(assets), strict=True):
        place = f"row {row}" if isinstance(row, int) else "" if row == asset else date_label(row)
        name = "a row without a name" if pd.isna(asset) else quoted(asset)
        places.setdefault(name, []).append(" in ".join(filter(None, [cell, place])))
    names = [f"{name} ({listed(found)})" if any(found) else name for name, found in places.items()]
    return listed(names, len(names))

"""Read holdings from a file or a DataFrame."""

import json
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from riskfixk._text import counted, quoted
from riskfixk._vocabulary import DATE, TOTAL, tidy_name
from riskfixk.errors import RiskfixkError, warn
from riskfixk.files.frames.convert import as_pandas, as_table
from riskfixk.files.holdings.holding_columns import (
    AMOUNTS,
    CURRENCY,
    MULTIPLIER,
    SHORT,
    VAGUE,
    amount_of,
    asset_column,
    date_held,
    is_side,
    named_amounts,
    unnamed_amounts,
)
from riskfixk.files.holdings.holding_rows import locate_holdings
from riskfixk.files.holdings.weights import as_fractions
from riskfixk.files.options import AUTOMATIC, Reading, ReadOptions, Remarks
from riskfixk.files.parsing.cell_types import Cell, as_text, is_missing, is_number
from riskfixk.files.parsing.dates import read_dates_of
from riskfixk.files.parsing.find_dates import holds_dates
from riskfixk.files.parsing.find_table import find_table
from riskfixk.files.parsing.named_columns import Column, RawTable, choices
from riskfixk.files.parsing.numbers import is_numeric, read_numbers
from riskfixk.files.raw.source import Source, opened, refusing_damage
from riskfixk.files.saving.csv_format import unguarded

_OUR_COLUMNS = ("asset", "date", "price", "currency", *AMOUNTS)
_NUMERIC_TERMS = (
    *("notional", "multiplier", "strike", "dividend", "coupon", "frequency", "volatility"),
)
_ROUNDING = 0.005  # of a total


def load_holdings(
    source: "Source | pd.DataFrame",
    options: ReadOptions = AUTOMATIC,
    *,
    assets: Iterable[object] = (),
    amounts: str | None = None,
) -> Reading[pd.DataFrame]:
    """Read a row for each holding, labelled by its line in the file or its label in the frame.

    The columns are ``asset``, whichever of ``date``, ``quantity``, ``value``, ``weight`` (as a
    fraction), ``price`` and ``currency`` there are, and the other columns of text. An amount that
    is not a number stays text, so that the caller can name every bad row at once.

    ``assets`` are the names to look for. ``amounts`` says what numbers are if no header does.
    """
    known = {tidy_name(str(name)).casefold() for name in assets}
    source = as_pandas(source)
    if isinstance(source, pd.DataFrame):
        if _is_clean(source):
            return Remarks().reading(source.copy(), "the holdings", "Read the holdings as given.")
        table = _table_of_frame(source)
        return _reading(table, _holdings(table, source.index, known, amounts), "the holdings")
    with opened(source) as content:
        if content.form == "json":
            table = _table_of_json(content.data)
        else:
            table = find_table(content, options, partial(locate_holdings, assets=known))
        holdings = _holdings(table, pd.Index(table.lines), known, amounts)
    return _reading(table, holdings, content.name)


def read_weights(
    source: Source, options: ReadOptions = AUTOMATIC, *, assets: Iterable[object] = ()
) -> dict[str, float]:
    """Read weights by asset: a column of each, one row under the assets, or a JSON object."""
    reading = load_holdings(source, options, assets=assets, amounts="weight")
    holdings, subject = reading.data, f"{reading.source}: "
    found = [amount for amount in AMOUNTS if amount in holdings]
    if "weight" not in found and len(found) > 1:
        raise RiskfixkError(subject + 'Weights need two columns, headed "asset" and "weight".')
    weights: dict[str, float] = {}
    for name, weight in zip(holdings["asset"], holdings[found[-1]], strict=True):
        if pd.isna(name) or isinstance(weight, str) or not np.isfinite(weight):
            raise RiskfixkError(
                f"{subject}Each asset needs a name and a weight that is a number, unlike "
                f"{quoted('' if pd.isna(name) else name)} with "
                f"{quoted('' if pd.isna(weight) else weight)}."
            )
        if name in weights:
            raise RiskfixkError(f"{subject}{quoted(name)} has two weights. Keep one.")
        weights[name] = float(weight)
    for warning in reading.warnings:
        warn(subject + warning)
    return weights


def _reading(table: RawTable, holdings: pd.DataFrame, source: str) -> Reading[pd.DataFrame]:
    headline = f"Read {counted(len(holdings), 'holding')} from {source}."
    return table.remarks.reading(holdings, source, headline)


def _is_clean(frame: pd.DataFrame) -> bool:
    """Tell whether a frame is already the table that would be made of it."""
    names = list(frame.columns)
    if frame.columns.has_duplicates or not all(isinstance(name, str) for name in names):
        return False
    if "asset" not in names or not {"value", "quantity", "notional"} & set(names):
        return False
    if frame.index.dtype.kind != "i" or frame.index.name or "weight" in names:
        return False
    for name, dtype in zip(names, frame.dtypes, strict=True):
        if name in ("date", "expiry"):
            fits = isinstance(dtype, np.dtype) and dtype.kind == "M"
        elif name in (*AMOUNTS, "price", *_NUMERIC_TERMS):
            fits = dtype.kind in "fiu"
        else:
            fits = name in ("asset", "type", "currency", "value_currency") or not (
                amount_of(name)
                or dtype.kind != "O"
                or is_side(Column(0, name, (), ()))
                or CURRENCY.match(name)
                or DATE.within(name)
            )
        if not fits:
            return False
    assets = frame["asset"].unique()
    return all(isinstance(name, str) and "total" not in name.casefold() for name in assets)


def _table_of_frame(frame: pd.DataFrame) -> RawTable:
    """The index may hold the assets or the dates. Unnamed numbers beside names only count rows."""
    index = frame.index
    has_names = any(dtype.kind == "O" for dtype in frame.dtypes)
    counts_rows = index.dtype.kind == "i" and index.name is None
    if counts_rows and (has_names or isinstance(index, pd.RangeIndex)):
        return as_table(frame, Remarks())
    unnamed = index.set_names([name or "" for name in index.names])
    return as_table(frame.set_axis(unnamed, axis=0).reset_index(allow_duplicates=True), Remarks())


def _table_of_json(data: bytes) -> RawTable:
    with refusing_damage("JSON file"):
        pairs = json.loads(data, object_pairs_hook=list, parse_int=float)
        names = [str(name) for name, _ in pairs]
        cells: list[Cell] = [cell if isinstance(cell, float) else str(cell) for _, cell in pairs]
    columns = [Column(0, "asset", (), names), Column(1, "", (), cells)]
    return RawTable(columns, range(1, len(names) + 1), None, False, AUTOMATIC, Remarks())


def _holdings(
    table: RawTable, labels: "pd.Index[Any]", assets: Collection[str], amounts: str | None
) -> pd.DataFrame:
    dates = date_held(table)
    columns = [column for column in table.columns if column is not dates]
    if _is_wide(table, columns, dates is not None, assets):
        table, rows = _stacked(table, columns, dates)
        return _holdings(table, labels[rows], assets, amounts)
    terms = _terms(table, columns)
    multipliers = [column for column in columns if MULTIPLIER.within(column.name)]
    columns = [c for c in columns if c not in multipliers and c.name not in terms]
    named = named_amounts(columns)
    key = asset_column([column for column in columns if column not in named.values()], assets)
    columns = [column for column in columns if column is not key]
    named = _with_an_amount(table, named, columns, amounts)
    if key is None:
        raise RiskfixkError('No column names the assets. Add one, headed "asset".')

    found: dict[str, Any] = {"asset": [name and name.removesuffix(":") for name in _texts(key)]}
    if dates:
        found["date"] = read_dates_of(table, dates)
    sides = next(filter(is_side, columns), None)
    for name, column in named.items():
        found[name] = _amounts(table, column, name, found, sides)
    for column in columns:
        is_text = column not in named.values() and not (is_numeric(column) or holds_dates(column))
        if is_text and CURRENCY.match(column.name):
            found["currency"] = _texts(column)
        elif is_text and column.name and column.name not in _OUR_COLUMNS:
            found[column.name] = _texts(column)
    if "quantity" in named and not terms and (amounts == "quantity" or "value" not in named):
        _doubt_multipliers(table, multipliers)
    if all(column.name for column in named.values()):
        used = (f"{name} = {quoted(c.title)}" for name, c in {"asset": key, **named}.items())
        table.remarks.notes.append(f"Columns: {', '.join(used)}.")
    if unread := [c for c in columns if is_numeric(c) and c not in named.values()]:
        table.remarks.notes.append(f"Not read: {choices(unread)}.")
    holdings = pd.DataFrame(found | terms).set_axis(labels, axis=0)
    return _without_totals(holdings, assets, table.remarks)


def _terms(table: RawTable, columns: list[Column]) -> dict[str, Any]:
    """Return the terms of the instruments, in a table that is headed with our own names."""
    if not {"asset", "type"} <= {column.name for column in columns}:
        return {}
    terms: dict[str, Any] = {}
    for column in columns:
        if column.name in _NUMERIC_TERMS:
            terms[column.name] = read_numbers(table, column).certain()
        elif column.name == "expiry":
            terms[column.name] = read_dates_of(table, column)
        elif column.name in ("type", "currency", "value_currency", "underlying", "against"):
            terms[column.name] = _texts(column)
    return terms


def _doubt_multipliers(table: RawTable, columns: list[Column]) -> None:
    for column in filter(is_numeric, columns):
        numbers = pd.to_numeric(pd.Series([c for c in column.cells if is_number(c)]), "coerce")
        if (numbers != 1).any():
            table.remarks.warnings.append(
                f"{quoted(column.title)} is not applied: a position is its quantity times its "
                "price. If the quantities count contracts, multiply them by it and drop the column."
            )


def _is_wide(table: RawTable, columns: list[Column], dated: bool, assets: Collection[str]) -> bool:
    """Recognize a column for each asset, in one row or in a row for each date."""
    if not columns or not all(column.name for column in columns):
        return False
    if all(column.name.casefold() in assets for column in columns):
        return True
    numeric = all(is_numeric(column) or not column.sample for column in columns)
    return (
        numeric
        and (dated or len(table.lines) == 1)
        and not any(amount_of(column.name) for column in columns)
    )


def _stacked(
    table: RawTable, columns: list[Column], dates: Column | None
) -> tuple[RawTable, list[int]]:
    """Return a wide table as a long one, and the row that each holding comes from."""
    places = [(row, column) for row in range(len(table.lines)) for column in columns]
    if dates:  # where a blank says that the asset was not held then
        places = [(row, column) for row, column in places if not is_missing(column.cells[row])]
    long = [
        Column(1, "asset", (), [column.name for _, column in places]),
        Column(2, "", (), [column.cells[row] for row, column in places]),
    ]
    if dates:
        long.insert(0, Column(0, "date", (), [dates.cells[row] for row, _ in places]))
    rows = [row for row, _ in places]
    lines, options = [table.lines[row] for row in rows], replace(table.options, date_column=None)
    return replace(table, columns=long, lines=lines, options=options), rows


def _with_an_amount(
    table: RawTable, named: dict[str, Column], columns: list[Column], amounts: str | None
) -> dict[str, Column]:
    """Settle what the numbers are where no header names them, or only vaguely."""
    found = [amount for amount in AMOUNTS if amount in named]
    if found == ["value"] and VAGUE.match(named["value"].name):
        column = named.pop("value")
        if amounts is None and "price" in named:
            table.remarks.warnings.append(
                f'{quoted(column.title)} was read as money. If it counts units, head it "quantity".'
            )
    elif found:
        return named
    else:
        candidates = unnamed_amounts(columns) or [c for c in columns if not c.name]
        if len(candidates) != 1:
            raise RiskfixkError(
                'Holdings need two columns, headed "asset" and one of "weight", "value" and '
                f'"quantity". The columns are {choices(table.columns)}.'
            )
        column = candidates[0]
    in_percent = column.share(lambda cell: "%" in as_text(cell)) > 0.5
    return {"weight" if in_percent else amounts or "value": column, **named}


def _amounts(
    table: RawTable, column: Column, amount: str, found: dict[str, Any], sides: Column | None
) -> "pd.Series[Any]":
    is_text = np.array([not (is_number(cell) or is_missing(cell)) for cell in column.cells])
    cells: Sequence[Cell] = ["" if bad else c for c, bad in zip(column.cells, is_text, strict=True)]
    numbers = read_numbers(table, replace(column, cells=cells), infinite=True)
    values = numbers.certain()
    if sides and amount != "price":
        is_short = [as_text(cell).casefold() in SHORT for cell in sides.cells]
        values = np.where(is_short, -np.abs(values), values)
    if amount == "weight" and not numbers.percent:
        is_named = np.array([bool(name) and not TOTAL.within(name) for name in found["asset"]])
        dates = np.asarray(found.get("date", np.zeros(len(values))))
        values = as_fractions(column, values, is_named, dates, table.remarks)
    series = pd.Series(values)
    if is_text.any():
        return series.astype(object).mask(is_text, pd.Series(map(as_text, column.cells)))
    return series


def _texts(column: Column) -> list[str | None]:
    """Only an empty cell is missing here: NA is a ticker."""
    return [
        None if pd.isna(cell) else tidy_name(unguarded(as_text(cell))) or None
        for cell in column.cells
    ]


def _without_totals(
    holdings: pd.DataFrame, assets: Collection[str], remarks: Remarks
) -> pd.DataFrame:
    """Drop the rows that have no name, or a total's, and whose amount is the sum of those above."""
    amount = next(name for name in reversed(AMOUNTS) if name in holdings)
    values = pd.to_numeric(holdings[amount], errors="coerce").fillna(0).to_numpy()
    is_total = np.zeros(len(holdings), dtype=bool)
    whole = section = 0.0
    for i, name in enumerate(holdings["asset"].fillna("")):
        may_be = name.casefold() not in assets and (not name or TOTAL.within(name))
        sums = [whole, section] if may_be and i > 1 else []
        if any(abs(values[i] - total) <= _ROUNDING * abs(total) for total in sums if total):
            is_total[i], section = True, 0.0
        else:
            whole, section = whole + values[i], section + values[i]
    if is_total.any():
        remarks.notes.append(f"Skipped {counted(int(is_total.sum()), 'row')} of totals.")
    return holdings[~is_total]

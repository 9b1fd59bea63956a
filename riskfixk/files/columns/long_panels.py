"""Find the column that says which asset a row belongs to, as in a (date, ticker, close) table."""

from dataclasses import replace

import numpy as np
import pandas as pd

from riskfixk._text import quoted
from riskfixk._types import Ints
from riskfixk._vocabulary import NO_FIELD, PRICES, Meaning, meaning_of, tidy_name
from riskfixk.errors import RiskfixkError
from riskfixk.files.parsing.cell_types import Cell, as_text, clock_text
from riskfixk.files.parsing.find_dates import holds_dates
from riskfixk.files.parsing.named_columns import Column, RawTable
from riskfixk.files.parsing.numbers import is_numeric

_MANY_REPEATS = 0.05  # of the rows; fewer are one asset's slips, unless a header names assets
_MOST_FIELDS = 30
_TURNOVER = 5  # a panel has at most this many times the assets of its fullest day


def find_asset_column(table: RawTable, times: pd.DatetimeIndex | None) -> Column | None:
    """Return the column that tells apart the rows of one date, or None if there is none."""
    named = [column for column in table.columns if column.meaning is Meaning.ASSET]
    if times is None:
        return next((c for c in named if not is_numeric(c) and _recurs(c)), None)
    if (times.dropna() if times.hasnans else times).has_duplicates:
        others = [column for column in table.columns if column not in named]
        texts = [column for column in others if _holds_names(column)]
        codes = [column for column in others if _holds_codes(column, times)]
        return _best_key(times, named, [*texts, *codes])
    # Daily bars from several zones share their dates, though not their times.
    return _best_key(times.normalize(), named, [])


def with_fields_as_columns(table: RawTable) -> RawTable:
    """Spread a (date, ticker, field, value) table to a column for each field."""
    values = [c for c in table.columns if is_numeric(c) and not holds_dates(c)]
    key = next(filter(_names_fields, table.columns), None) if len(values) == 1 else None
    if key is None:
        return table
    labels = [column for column in table.columns if column not in (key, values[0])]
    cells: dict[Cell, dict[tuple[Cell, ...], Cell]] = {}
    first_rows: dict[tuple[Cell, ...], int] = {}
    for row, place in enumerate(zip(*(column.cells for column in labels), strict=True)):
        first_rows.setdefault(place, row)
        cells.setdefault(key.cells[row], {})[place] = values[0].cells[row]
    if sum(map(len, cells.values())) < len(table.lines) or len(first_rows) == len(table.lines):
        return table  # rows repeat, which is reported later, or no row has two fields
    rows = list(first_rows.values())
    columns = [column.of_rows(np.array(rows)) for column in labels]
    for position, (field, own) in enumerate(cells.items(), table.columns[-1].position + 1):
        name = as_text(field)
        columns.append(Column(position, name, (name,), [own.get(p, "") for p in first_rows]))
    return replace(table, columns=columns, lines=[table.lines[row] for row in rows])


def _names_fields(column: Column) -> bool:
    if column.meaning is Meaning.ASSET or is_numeric(column) or holds_dates(column):
        return False
    if not 1 < column.variety <= _MOST_FIELDS:
        return False
    meanings = [meaning_of(as_text(cell)) for cell in column.coded[1]]
    known = [meaning for meaning in meanings if meaning not in NO_FIELD]
    return len(known) > len(meanings) / 2 and not set(known).isdisjoint(PRICES)


def rows_by_asset(table: RawTable, key: Column) -> dict[str, Ints]:
    """Return each asset's rows. Names that look the same are one asset."""
    codes, cells = key.coded
    spelled = ["" if pd.isna(cell) else tidy_name(as_text(cell)) for cell in cells]
    merged, names = pd.factorize(np.array(spelled, dtype=object))
    codes = merged.astype(np.min_scalar_type(len(names)))[codes]  # small numbers sort fastest
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    rows = dict(zip(names, groups, strict=True))
    if "" in rows:
        raise RiskfixkError(
            f"Column {quoted(key.title)} names no asset in {table.where(rows[''][0])}. Fill it in."
        )
    return rows


def _recurs(column: Column) -> bool:
    return 1 < column.variety <= len(column.cells) / 2


def _holds_names(column: Column) -> bool:
    is_time = column.meaning is Meaning.DATE or column.share(lambda c: bool(clock_text(c, 0))) > 0.5
    return not (is_numeric(column) or holds_dates(column) or is_time)


def _holds_codes(column: Column, times: pd.DatetimeIndex) -> bool:
    """Recognize stock codes such as 600519: whole numbers, about as many as a date has rows."""
    if column.meaning not in (Meaning.UNKNOWN, Meaning.OTHER) or holds_dates(column):
        return False
    if column.share(lambda cell: as_text(cell).isdecimal()) < 1:
        return False
    return column.variety <= _TURNOVER * int(times.value_counts().max())


def _best_key(times: pd.DatetimeIndex, named: list[Column], others: list[Column]) -> Column | None:
    """Return the first of the columns that leave the fewest rows with the same date and name."""
    known = np.asarray(times.notna()) if times.hasnans else slice(None)
    days = pd.factorize(times[known])[0]
    repeats = len(days) - days.max(initial=-1) - 1
    candidates = [*named, *others] if repeats > _MANY_REPEATS * len(days) else named
    left = {}
    for column in filter(_recurs, candidates if repeats else []):
        names = column.coded[0][known]
        pairs = np.sort(days * column.variety + names)
        left[column] = np.count_nonzero(pairs[1:] == pairs[:-1])
        if left[column] == 0:
            break
    good_enough = min(repeats / 2, min(left.values(), default=0) + repeats / 100)
    return next((column for column, count in left.items() if count <= good_enough), None)

"""From other libraries' tables to pandas, and from pandas to numbers, dates and raw tables."""

import warnings
from collections.abc import Hashable, Sequence
from typing import Any, cast

import numpy as np
import pandas as pd

from riskfixk._text import date_label, listed, quoted
from riskfixk.errors import RiskfixkError
from riskfixk.files.options import AUTOMATIC, Remarks
from riskfixk.files.parsing.cell_types import Cell, as_text, is_date, is_missing
from riskfixk.files.parsing.dates import read_dates_of
from riskfixk.files.parsing.find_dates import count_of_periods, find_date_column
from riskfixk.files.parsing.find_table import main_headers
from riskfixk.files.parsing.named_columns import Column, RawTable
from riskfixk.files.parsing.numbers import LETTER_CODES
from riskfixk.files.raw.grid import as_cell


def as_pandas(data: Any) -> Any:
    """Return a table or column of polars, Arrow and the like in pandas, and the rest as it is."""
    if isinstance(data, pd.DataFrame | pd.Series | pd.Index | np.ndarray):
        return data
    if hasattr(data, "collect_schema") and hasattr(data, "collect"):  # a lazy polars frame
        data = data.collect()
    if hasattr(data, "to_pandas"):
        data = data.to_pandas()
    elif hasattr(data, "__arrow_c_stream__"):
        import pyarrow as pa

        data = pa.table(data).to_pandas()
    return data.rename(None) if isinstance(data, pd.Series) and data.name == "" else data


def as_numbers(column: "pd.Series[Any]", *, infinite: bool = False) -> "pd.Series[float]":
    """Return a column as floats, with NaN only where a cell is empty.

    ``infinite`` allows plus infinity, which an ES can be.
    """
    name = "The data" if column.name is None else f"Column {quoted(column.name)}"
    if pd.api.types.is_bool_dtype(column) or column.dtype.kind in "mMc":
        raise RiskfixkError(f"{name} holds {column.dtype} values, not numbers.")
    numbers = column
    if not pd.api.types.is_numeric_dtype(column):
        text = column.astype(str).str.strip().mask(column.isna(), "")
        unreadable = pd.to_numeric(text, errors="coerce").isna() & (text != "")
        if unreadable.any():
            first = int(unreadable.to_numpy().argmax())
            raise RiskfixkError(
                f"{name} holds text, not numbers, such as {quoted(column.iloc[first])} at "
                f"{date_label(column.index[first])}. Write a number there, or leave it empty."
            )
        numbers = text.mask(text == "").astype(object)
    values = numbers.to_numpy(dtype=np.float64, na_value=np.nan)
    refused = np.isneginf(values) if infinite else np.isinf(values)
    if refused.any():
        raise RiskfixkError(
            f"{name} is infinite at {date_label(column.index[int(refused.argmax())])}. "
            "Correct the value, or leave it empty."
        )
    return pd.Series(values, column.index, name=column.name)


def letter_codes_as_nan(frame: pd.DataFrame, remarks: Remarks) -> pd.DataFrame:
    """Read the columns that are text only because CRSP gives a letter for a missing value."""
    for j in np.flatnonzero([dtype.kind == "O" for dtype in frame.dtypes]).tolist():
        column = frame.iloc[:, j]
        is_code = column.astype(str).isin(LETTER_CODES)
        numbers = pd.to_numeric(column.astype(str), errors="coerce")
        is_readable = numbers.notna() | is_code | column.isna()
        if 0 < is_code.sum() < numbers.count() and is_readable.all():
            frame = frame.copy(deep=False)
            frame.isetitem(j, numbers.to_numpy(dtype=np.float64))
            letters = listed(map(quoted, column[is_code].unique()))
            remarks.notes.append(f"In {quoted(column.name)}, {letters} stood for no value.")
    return frame


def as_table(frame: pd.DataFrame, remarks: Remarks) -> RawTable:
    """Return a frame's columns as those of a file, at the same positions."""
    levels = range(frame.columns.nlevels)
    labels = [[str(label) for label in frame.columns.get_level_values(i)] for i in levels]
    names = main_headers([list(row) for row in labels], frame.shape[1])
    columns = [
        Column(j, names[j], tuple(row[j] for row in labels), _cells(column))
        for j, (_, column) in enumerate(frame.items())
    ]
    return RawTable(columns, range(len(frame)), None, False, AUTOMATIC, remarks)


def _cells(column: "pd.Series[Any]") -> Sequence[Cell]:
    if column.dtype.kind in "fiu":
        return cast("Sequence[Cell]", column.to_numpy(dtype=np.float64, na_value=np.nan))
    try:
        codes, distinct = column.factorize()
    except TypeError:  # lists, which cannot be hashed
        codes, distinct = column.astype(str).factorize()
    cells = np.array([*map(as_cell, distinct), ""], dtype=object)  # a missing value has the code -1
    return cast("Sequence[Cell]", cells[codes])


def as_dates(values: "pd.Series[Any] | pd.Index[Any]") -> "pd.Index[Any]":
    """Return timestamps, NaT where missing, or the numbers themselves if they only count days."""
    index: pd.Index[Any] = pd.Index(values)
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if index.dtype.kind == "M":
        return pd.DatetimeIndex(index)
    is_numeric = pd.api.types.is_numeric_dtype(index)
    if not is_numeric and (parsed := _from_iso(index)) is not None:
        return parsed
    name = "date" if index.name is None else str(index.name)
    table = as_table(pd.DataFrame({name: index, "": 0}), Remarks())
    if is_numeric and find_date_column(table) is None:
        return index
    return _read(table, table.columns[0]).rename(index.name)


def date_column_of(frame: pd.DataFrame) -> Hashable | None:
    """Return the label of the one column that dates a frame's rows, or None."""
    table, positions = _candidates(frame)
    found = find_date_column(table) if positions else None
    return None if found is None or found.joins else frame.columns[positions[found.position]]


def dated_by_its_columns(frame: pd.DataFrame) -> pd.DataFrame | None:
    """Move the dates from the columns to the index. Return None if no column holds them."""
    table, positions = _candidates(frame)
    if not positions or (found := find_date_column(table)) is None:
        return None
    used = {positions[position] for position in found.positions}
    column = frame.iloc[:, positions[found.position]]
    if found.joins or column.dtype.kind in "fiu":
        dates: pd.Index[Any] = _read(table, found)
    else:
        dates = pd.Index(column) if isinstance(column.dtype, pd.PeriodDtype) else as_dates(column)
    kept = [j for j in range(frame.shape[1]) if j not in used]
    return frame.iloc[:, kept].set_axis(dates.rename(found.name), axis=0)


def ordered_by_its_count(frame: pd.DataFrame) -> pd.DataFrame:
    """Put undated rows in the order of a column that numbers the days, and drop that column."""
    table, positions = _candidates(frame)
    count = count_of_periods(table) if positions and frame.shape[1] > 1 else None
    if count is None:
        return frame
    column, falls = count
    kept = [j for j in range(frame.shape[1]) if j != positions[column.position]]
    return frame.iloc[::-1, kept].reset_index(drop=True) if falls else frame.iloc[:, kept]


def _candidates(frame: pd.DataFrame) -> tuple[RawTable, list[int]]:
    """Return the columns that could hold dates, which spares a wide frame a search of them all."""
    if frame.empty:
        return as_table(frame, Remarks()), []
    firsts = frame.iloc[:1].to_numpy()[0]
    positions = [
        j
        for j, (dtype, first) in enumerate(zip(frame.dtypes, firsts, strict=True))
        if dtype.kind != "f" or (pd.notna(first) and first >= 1)
    ]
    if positions:
        positions = sorted({0, *positions, frame.shape[1] - 1})  # the rules go by position too
    return as_table(frame.iloc[:, positions], Remarks()), positions


def _from_iso(index: "pd.Index[Any]") -> pd.DatetimeIndex | None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # pandas 2, about several offsets
        try:
            parsed = pd.to_datetime(index.astype(object), format="ISO8601")
        except (ValueError, TypeError):
            return None
    return parsed if isinstance(parsed, pd.DatetimeIndex) else None


def _read(table: RawTable, column: Column) -> pd.DatetimeIndex:
    try:
        return read_dates_of(table, column)
    except RiskfixkError:  # whose advice names the options of a file
        cells = [cell for cell in dict.fromkeys(column.cells) if not is_missing(cell)]
        example = next((cell for cell in cells if not is_date(cell)), cells[0])
        raise RiskfixkError(
            f"The dates in {quoted(column.title)}, such as {quoted(as_text(example))}, cannot all "
            "be read in one sure way. Convert them with pd.to_datetime(dates, format=...)."
        ) from None

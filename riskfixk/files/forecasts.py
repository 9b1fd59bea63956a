"""Save a forecast table and read it back."""

import csv
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from riskfixk.errors import RiskfixkError, RiskfixkWarning
from riskfixk.files.options import AUTOMATIC
from riskfixk.files.output import Target, write_tables
from riskfixk.files.source import Content, Source, check_shape, opened
from riskfixk.files.stored import read_stored, unguarded
from riskfixk.files.tables import typed_table
from riskfixk.files.terminal import listed, quoted

_TEXT_COLUMNS = ("asset", "method", "status")
_DATE_COLUMNS = ("date", "as_of")


def write_forecasts(
    table: pd.DataFrame, path: Target, *, format: str | None = None, inputs: Iterable[object] = ()
) -> None:
    """Save a forecast table so that `read_forecasts` returns the same values.

    The file appears whole or not at all, and no text in it becomes a spreadsheet formula.

    Parameters
    ----------
    table : DataFrame
        From `rolling` or `forecast`, or anybody's. An index of dates is saved as a column.
    path : str or path
        Its suffix gives the format: .csv, .json, .parquet or .xlsx. All but CSV also keep the
        settings in ``table.attrs``.
    format : {"csv", "json", "parquet", "xlsx"}, optional
        Overrides the suffix.
    inputs : paths, optional
        Files that must not be overwritten, under any name or link.
    """
    if not isinstance(table, pd.DataFrame):
        raise RiskfixkError(f"table must be a DataFrame, not a {type(table).__name__}.")
    meta = {"settings": table.attrs["riskfixk"]} if "riskfixk" in table.attrs else None
    if isinstance(table.index, pd.DatetimeIndex) and table.index.name is None:
        table = table.rename_axis("date")
    if levels := [name for name in table.index.names if name is not None and name not in table]:
        table = table.reset_index(levels)
    write_tables({"forecasts": table}, path, format=format, meta=meta, inputs=inputs)


def read_forecasts(path: Source) -> pd.DataFrame:
    """Read a forecast table that `write_forecasts`, pandas or a spreadsheet saved.

    Parameters
    ----------
    path : str, path or binary file object
        CSV, JSON, Parquet or xlsx. ``"-"`` is standard input.

    Returns
    -------
    DataFrame
        Ready for `backtest`.
    """
    with opened(path) as content:
        table = _plain_csv(content) if content.form == "text" else read_stored(content, "forecasts")
        if table is None:
            reading = typed_table(content, AUTOMATIC, _TEXT_COLUMNS)
            table = reading.data
            for warning in reading.warnings:
                warnings.warn(f"{content.name}: {warning}", RiskfixkWarning, stacklevel=2)
        if not any(str(name).casefold() == "var" for name in table.columns):
            raise RiskfixkError(
                f'A forecast table needs a column "VaR". This has {listed(map(quoted, table))}.'
            )
        return table


def _plain_csv(content: Content) -> pd.DataFrame | None:
    """Read CSV as we and pandas write it, trimming and guessing nothing. None for other text."""
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    try:
        header = next(csv.reader([content.data[:65536].splitlines()[0].decode("utf-8-sig")]))
        if "VaR" not in header or len(set(header)) < len(header):
            return None
        check_shape(content.data.count(b"\n"), len(header))
        texts = arrow_csv.read_csv(
            pa.BufferReader(content.data),
            arrow_csv.ReadOptions(use_threads=False),
            arrow_csv.ParseOptions(newlines_in_values=True),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(header, pa.string())),
        ).to_pandas(use_threads=False)
        table = pd.DataFrame({name: _plain_column(name, texts[name]) for name in header})
    except RiskfixkError:
        raise
    except (ValueError, csv.Error, StopIteration):
        return None
    if "" not in table:
        return table
    # pandas writes its index under an empty header.
    index_is_dates = table[""].dtype.kind == "M" and "date" not in table
    return table.rename(columns={"": "date"}) if index_is_dates else table.drop(columns="")


def _plain_column(name: str, texts: "pd.Series[str]") -> Any:
    codes, distinct = pd.factorize(texts)
    cells = distinct.tolist()
    if name in _TEXT_COLUMNS:
        return pd.Series([unguarded(cell) or None for cell in cells]).take(codes).array
    whole = bool(cells) and all(cell.removeprefix("-").isdecimal() for cell in cells)
    if name in (*_DATE_COLUMNS, "k", "") and whole and max(map(len, cells)) < 8:
        return np.array(cells, dtype=np.int64)[codes]
    if name in (*_DATE_COLUMNS, ""):
        # CSV has offsets but no zones, so the local time is kept.
        local = pd.Series(cells, dtype=object).str.replace(
            r"(?<=:\d\d)[-+]\d\d:\d\d$", "", regex=True
        )
        return pd.to_datetime(local, format="ISO8601").astype("datetime64[us]").to_numpy()[codes]
    return np.array([cell or "nan" for cell in cells], dtype=np.float64)[codes]

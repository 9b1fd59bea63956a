"""Save a forecast table and read it back."""

from collections.abc import Iterable

import pandas as pd

from riskfixk._text import listed, quoted
from riskfixk.errors import RiskfixkError, warn
from riskfixk.files.options import ReadOptions
from riskfixk.files.other_tables import typed_table
from riskfixk.files.raw.source import Source, opened
from riskfixk.files.saving.csv_format import TEXT_COLUMNS
from riskfixk.files.saving.metadata import FORECASTS
from riskfixk.files.saving.own_tables import exact_table
from riskfixk.files.saving.safe_writing import Target, write_tables


def write_forecasts(
    table: pd.DataFrame, path: Target, *, format: str | None = None, inputs: Iterable[object] = ()
) -> None:
    """Save a forecast table so that `read_forecasts` returns the same values.

    The file appears whole or not at all, and no text in it becomes a spreadsheet formula. The
    columns' types, the settings and the filter's diagnostics are saved too. CSV has no room for
    them, so they go in a second file, whose name has ``.riskfixk`` added.

    Parameters
    ----------
    table : DataFrame
        From `rolling`, `forecast` or `update`, or anybody's. An index that does more than number
        the rows is saved as columns.
    path : str or path
        Its suffix gives the format: .csv, .json, .parquet or .xlsx.
    format : {"csv", "json", "parquet", "xlsx"}, optional
        Overrides the suffix.
    inputs : paths, optional
        Files that must not be overwritten, under any name or link.

    Examples
    --------
    >>> import tempfile, pathlib, riskfixk as rk
    >>> table = rk.forecast(rk.datasets.load("sp500"), volatility="none", methods="empirical")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     rk.write_forecasts(table, pathlib.Path(folder, "risk.parquet"))
    ...     rk.read_forecasts(pathlib.Path(folder, "risk.parquet")).equals(table)
    True
    """
    if not isinstance(table, pd.DataFrame):
        raise RiskfixkError(f"table must be a DataFrame, not a {type(table).__name__}.")
    write_tables({FORECASTS: _with_index_as_columns(table)}, path, format=format, inputs=inputs)


def _with_index_as_columns(table: pd.DataFrame) -> pd.DataFrame:
    names = []
    for position, name in enumerate(table.index.names):
        level = table.index.get_level_values(position)
        if name is None and level.inferred_type in ("datetime64", "datetime", "date", "period"):
            name = "date"
        elif name is None and len(level) and level.inferred_type != "integer":
            name = f"level_{position}" if table.index.nlevels > 1 else "index"
        names.append(None if name in names else name)
    wanted = [name for name in names if name is not None and name not in table]
    return table.rename_axis(names).reset_index(wanted) if wanted else table


def read_forecasts(
    path: Source, *, date_order: str | None = None, decimal: str | None = None
) -> pd.DataFrame:
    """Read a forecast table that `write_forecasts`, pandas or a spreadsheet saved.

    Parameters
    ----------
    path : str, path or binary file object
        CSV, JSON, Parquet or a workbook. ``"-"`` is standard input.
    date_order, decimal : str, optional
        As in `read_returns`, for a file that a spreadsheet has saved in its own style.

    Returns
    -------
    DataFrame
        Ready for `backtest` or `update`, with the settings and diagnostics that were saved.

    Examples
    --------
    >>> import io, riskfixk as rk
    >>> rk.read_forecasts(io.BytesIO(b"date;VaR;realized\\n31.01.2024;2,5;-1,25\\n"))
            date  VaR  realized
    0 2024-01-31  2.5     -1.25
    """
    options = ReadOptions(date_order=date_order, decimal=decimal)
    doubts: list[str] = []
    with opened(path) as content:
        has_decimal_commas = content.form == "text" and decimal == ","
        table = None if has_decimal_commas else exact_table(content, doubts)
        if table is None:
            reading = typed_table(content, options, TEXT_COLUMNS)
            table = reading.data
            doubts += reading.warnings
        if not any(str(name).casefold() == "var" for name in table.columns):
            raise RiskfixkError(
                f'A forecast table needs a column "VaR". This has {listed(map(quoted, table))}.'
            )
    for doubt in dict.fromkeys(doubts):
        warn(f"{content.name}: " + doubt)
    return table

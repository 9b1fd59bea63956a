"""The cells of a file, whatever its format."""

import io
import warnings

import numpy as np
import pandas as pd

from riskfixk._messages import option
from riskfixk.errors import RiskfixkError
from riskfixk.files.options import ReadOptions, Remarks
from riskfixk.files.raw.delimited import text_grid
from riskfixk.files.raw.grid import Grid, frame_grid
from riskfixk.files.raw.limits import check_shape, check_size
from riskfixk.files.raw.parquet import parquet_frame
from riskfixk.files.raw.source import Content, refusing_damage
from riskfixk.files.raw.workbooks import Merit, open_ods, open_xls, open_xlsx, sheet_grid

_WORKBOOKS = {"xlsx": open_xlsx, "xls": open_xls, "ods": open_ods}
_ROWS_AT_ONCE = 2000  # few enough to fit in memory at the greatest width


def read_grid(
    content: Content,
    options: ReadOptions,
    remarks: Remarks,
    merit: Merit | None = None,
    *,
    in_bulk: bool = False,
) -> Grid:
    """Return the cells of a text file, a worksheet, a Parquet file or a Stata file."""
    check_size(len(content.data))  # a saved table is opened at any size, but not cell by cell
    if content.form in _WORKBOOKS:
        with _WORKBOOKS[content.form](content.data) as book:
            return sheet_grid(book, options, remarks, content.caveats, merit)
    if options.sheet is not None:
        raise RiskfixkError("This is not a workbook, so leave out " + option("sheet") + ".")
    if content.form == "parquet":
        return frame_grid(parquet_frame(content.data))
    if content.form == "stata":
        return frame_grid(stata_frame(content.data))
    if content.form == "json":
        raise RiskfixkError("This is JSON. Save the table as CSV, xlsx or Parquet.")
    return text_grid(content.data, options, remarks, in_bulk)


def stata_frame(data: bytes) -> pd.DataFrame:
    """Return a Stata file's table, with its dates as dates and labels in place of their codes."""
    parts, rows = [], 0
    with refusing_damage("Stata file"), warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.CategoricalConversionWarning)
        with pd.read_stata(io.BytesIO(data), chunksize=_ROWS_AT_ONCE) as chunks:
            for part in chunks:
                rows += len(part)
                check_shape(rows, part.shape[1])
                parts.append(part)
    frame = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
    for name in frame.select_dtypes(np.float32):
        # Stata's usual type has seven digits, and would turn 49.78 into 49.779998779.
        frame[name] = frame[name].to_numpy().astype(str).astype(np.float64)
    return frame

"""The table in a Parquet file. A few kilobytes can unpack to gigabytes, so it is measured first."""

from typing import Any

import pandas as pd

from riskfixk.files.raw import limits
from riskfixk.files.raw.limits import HEADING_NAME, UNPACKED
from riskfixk.files.raw.source import refusing_damage

_ROOM_FOR_FORECASTS = 10  # times the limits, since they are not read cell by cell
_TEXT_BYTES_A_ROW = 100  # ample for a forecast's names and status
_ROWS_AT_ONCE = 65_536
_ROWS_AT_ONCE_IN_FULL = 256  # of text that cannot be measured without unpacking it


def parquet_frame(data: bytes) -> pd.DataFrame:
    """Return anybody's table, within the limits. A stored index becomes columns."""
    with refusing_damage("Parquet file"):
        file = _opened(data)
        _check_limits(data, file.metadata, room=1)
        return _frame(file)


def parquet_forecasts(data: bytes) -> tuple[pd.DataFrame, bytes | None]:
    """Return a table that may hold forecasts, and its heading if riskfixk wrote it."""
    with refusing_damage("Parquet file"):
        file = _opened(data)
        schema = file.schema_arrow
        heading = (schema.metadata or {}).get(HEADING_NAME.encode())
        if heading is not None:
            return _frame_by_columns(file), heading
        has_forecasts = any(name.casefold() == "var" for name in schema.names)
        _check_limits(data, file.metadata, _ROOM_FOR_FORECASTS if has_forecasts else 1)
        return _frame(file), None


def _opened(data: bytes, **options: object) -> Any:
    import pyarrow as pa
    import pyarrow.parquet as pq

    # A long history's record is one string, which may be past Arrow's own limit.
    longest = min(len(data), 2**31 - 1)
    return pq.ParquetFile(pa.BufferReader(data), thrift_string_size_limit=longest, **options)


def _frame(file: Any) -> pd.DataFrame:
    frame: pd.DataFrame = file.read(use_threads=False).to_pandas(use_threads=False)
    is_unnamed = frame.index.names == [None]
    only_counts = is_unnamed and pd.api.types.is_integer_dtype(frame.index)
    if is_unnamed and not only_counts and "date" not in frame.columns:
        frame = frame.rename_axis("date")
    return frame.reset_index(drop=only_counts)


def _frame_by_columns(file: Any) -> pd.DataFrame:
    """Read a table that has no index. Whole, Arrow's copy would double the memory."""
    columns = {}
    for name in file.schema_arrow.names:
        columns[name] = file.read([name], use_threads=False).to_pandas(use_threads=False)[name]
    return pd.DataFrame(columns, copy=False)


def _check_limits(data: bytes, metadata: Any, room: int) -> None:
    limits.check_shape(metadata.num_rows, metadata.num_columns, room)
    groups = [metadata.row_group(i) for i in range(metadata.num_row_groups)]
    limits.check_size(sum(g.total_byte_size for g in groups), UNPACKED, room * limits.MAX_BYTES)

    text_limit = max(limits.MAX_BYTES, _TEXT_BYTES_A_ROW * metadata.num_rows)
    cells = text_bytes = 0
    for position in range(metadata.num_columns):
        column = metadata.schema.column(position)
        chunks = [group.column(position) for group in groups]
        values = sum(chunk.num_values for chunk in chunks)  # more than the rows, if it holds lists
        cells += values
        limits.check_cells(cells, room)
        if column.physical_type == "FIXED_LEN_BYTE_ARRAY":
            text_bytes += values * column.length
        elif column.physical_type == "BYTE_ARRAY":
            by_prefix = any("DELTA" in name for chunk in chunks for name in chunk.encodings)
            text_bytes += _text_bytes(data, column.path, by_prefix, text_limit - text_bytes)
        limits.check_size(text_bytes, UNPACKED, text_limit)


def _text_bytes(data: bytes, path: str, by_prefix: bool, enough: int) -> int:
    """Measure a column of text, in which a long value may be stored once and repeated."""
    file = _opened(data, read_dictionary=None if by_prefix else [path])
    rows = _ROWS_AT_ONCE_IN_FULL if by_prefix else _ROWS_AT_ONCE
    size = 0
    for batch in file.iter_batches(rows, columns=[path], use_threads=False):
        size += sum(_spelled_out(array) for array in batch.columns)
        if size > enough:
            break
    return size


def _spelled_out(array: Any) -> int:
    """Return the bytes that an Arrow array would take with every repeat written in full."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if pa.types.is_dictionary(array.type):
        lengths = pc.binary_length(array.dictionary).take(array.indices)
        return int(pc.sum(lengths).as_py() or 0)
    if pa.types.is_struct(array.type):
        return sum(_spelled_out(field) for field in array.flatten())
    if pa.types.is_nested(array.type):
        return _spelled_out(array.values)
    return int(array.nbytes)

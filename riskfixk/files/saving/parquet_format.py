"""One result table as Parquet, and back. The metadata is in the file's footer."""

import io
import json

import pandas as pd

from riskfixk.files.raw.own_files import HEADING_NAME
from riskfixk.files.raw.parquet import parquet_forecasts
from riskfixk.files.raw.source import refusing_damage
from riskfixk.files.saving.metadata import (
    FORECASTS,
    Meta,
    check_version,
    forecast_types,
    metadata_of,
    with_attrs,
)
from riskfixk.files.saving.values import type_name, type_named

_VALUES_AT_ONCE = 65_536  # a quarter faster than Arrow's 1,024


def parquet_bytes(name: str, table: pd.DataFrame, meta: Meta = None) -> bytes:
    """Return one table as Parquet."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    metadata = json.dumps(metadata_of({name: table}, meta))
    table = table.rename(columns=str)
    table.attrs = {}
    for key, column in table.items():
        if isinstance(column.dtype, pd.DatetimeTZDtype):
            table[key] = column.astype(type_named(type_name(column.dtype)))
        elif pd.api.types.infer_dtype(column).startswith("mixed"):  # a column has one type here
            table[key] = column.map(str, na_action="ignore")
    arrow = pa.Table.from_pandas(table, preserve_index=False, nthreads=1)
    arrow = arrow.replace_schema_metadata({**arrow.schema.metadata, HEADING_NAME: metadata})
    # Looking for repeats among amounts takes half of the time, and finds none.
    repeating = [str(key) for key, dtype in table.dtypes.items() if dtype.kind != "f"]
    buffer = io.BytesIO()
    pq.write_table(arrow, buffer, use_dictionary=repeating, write_batch_size=_VALUES_AT_ONCE)
    return buffer.getvalue()


def read_parquet(data: bytes) -> pd.DataFrame:
    """Return the table in a Parquet file, ours or anybody's."""
    table, stored = parquet_forecasts(data)
    if stored is None:
        return table
    with refusing_damage("Parquet file"):
        metadata = json.loads(stored)
        check_version(metadata)
        if FORECASTS in metadata["column_types"]:
            # Parquet has no dates in whole seconds, and one kind of time zone.
            for name, dtype in forecast_types(metadata).items():
                if dtype.kind == "M" and name in table and table[name].dtype != dtype:
                    table[name] = table[name].astype(dtype)
        return with_attrs(table, metadata)

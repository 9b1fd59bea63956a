"""Result tables as strict JSON, and back."""

import json
from collections.abc import Iterator

import pandas as pd

from riskfixk.errors import RiskfixkError
from riskfixk.files.raw.source import refusing_damage
from riskfixk.files.saving.metadata import (
    FORECASTS,
    Meta,
    Tables,
    forecast_types,
    metadata_of,
    table_from,
)
from riskfixk.files.saving.values import text_lines

_encode = json.JSONEncoder(allow_nan=False).encode


def json_text(tables: Tables, meta: Meta = None) -> str:
    """Return strict JSON, with each table as a list of records under its name."""
    return json_bytes(tables, meta).decode()


def json_bytes(tables: Tables, meta: Meta = None) -> bytes:
    """Return `json_text` as it is saved."""
    return b"".join(_pieces(tables, meta))


def _pieces(tables: Tables, meta: Meta) -> Iterator[bytes]:
    metadata = metadata_of(tables, meta)
    types = metadata.pop("column_types")
    yield b"{\n"
    for key, value in metadata.items():
        if key not in tables:
            yield f"  {_encode(key)}: {_encode(value)},\n".encode()
    for name, table in tables.items():
        yield f"  {_encode(name)}: [".encode()
        if not table.empty:
            first, *others = (f"{_encode(column)}: " for column in types[name])
            around = [",\n    {" + first, *(", " + key for key in others), "}"]
            records = text_lines(table, _encode, around)
            yield next(records).removeprefix(b",")
            yield from records
        yield b"\n  ],\n"
    yield f'  "column_types": {_encode(types)}\n}}\n'.encode()


def read_json(data: bytes) -> pd.DataFrame:
    """Return the forecasts in our JSON."""
    with refusing_damage("JSON file"):
        document = json.loads(data)
        if not isinstance(document, dict) or "format_version" not in document:
            raise RiskfixkError(
                "This JSON was not written by riskfixk. Save the table as CSV, xlsx or Parquet."
            )
        names = list(forecast_types(document))
        records = document.pop(FORECASTS)
        columns = {name: [record[name] for record in records] for name in names}
        del records  # they take several times the room of the table
        return table_from(columns, document)

"""Our own tables as Parquet, JSON and workbooks, and back with nothing to tidy or to guess.

The metadata is in Parquet's footer, in keys of the JSON, and on a last sheet of the workbook.
"""

import io
import json
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from importlib import import_module
from typing import Any

import pandas as pd

from riskfixk import schema
from riskfixk._text import quoted
from riskfixk.errors import RiskfixkError
from riskfixk.files.options import AUTOMATIC, ReadOptions
from riskfixk.files.raw.limits import HEADING_NAME
from riskfixk.files.raw.parquet import parquet_forecasts
from riskfixk.files.raw.source import Content, refusing_damage
from riskfixk.files.raw.workbooks import formulas_without_values, stored_values
from riskfixk.files.saving.csv_format import metadata_beside, read_csv
from riskfixk.files.saving.metadata import (
    FORECASTS,
    Meta,
    Tables,
    check_version,
    forecast_types,
    metadata_of,
    table_from,
    with_attrs,
)
from riskfixk.files.saving.values import plain_values, text_lines, type_name, type_named

_MARKS_OF_OURS = {"date", "as_of", "asset", "method", "VaR", "status"}  # nobody else has them all
_VALUES_AT_ONCE = 65_536  # a quarter faster than Arrow's 1,024
_encode = json.JSONEncoder(allow_nan=False).encode
EXCEL_ROWS = 1_048_576  # with the header

_CELL_LENGTH = 4000  # Excel allows 32,767 characters, and one can be escaped to seven
_DATE_WIDTH = 13
_FIRST_SAFE_YEAR = "1901"  # Excel has no earlier dates, and takes 1900 for a leap year
_FORMULA = re.compile(rb"[<:]f[ />]")
_ADDED_PARTS = {
    "comments": re.compile(r"xl/(comments|threadedComments)"),
    "charts, pictures or text boxes": re.compile(r"xl/drawings/drawing"),
}
_NOT_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def own_table(content: Content, options: ReadOptions, warnings: list[str]) -> pd.DataFrame | None:
    """Return the forecast table that riskfixk saved, or None for any other file."""
    if options.sheet is not None or (content.form == "text" and options != AUTOMATIC):
        return None
    table = exact_table(content, warnings)
    if table is None or content.form in ("json", "xlsx") or set(table) >= _MARKS_OF_OURS:
        return table
    return None


def exact_table(content: Content, warnings: list[str]) -> pd.DataFrame | None:
    """Return a table that riskfixk or pandas saved, or None if the file needs tidying."""
    if content.form == "parquet":
        return read_parquet(content.data)
    if content.form == "json":
        return read_json(content.data)
    if content.form == "xlsx":
        return read_xlsx(content.data)
    if content.form != "text":
        return None
    metadata = metadata_beside(content.path, content.data, warnings)
    if metadata is None:
        return read_csv(content.data)
    with refusing_damage("file of settings beside the table"):
        table = read_csv(content.data, forecast_types(metadata))
        return None if table is None else with_attrs(table, metadata)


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


def json_additions(data: bytes) -> list[str]:
    """Name the keys that somebody has added to a history's JSON, and writing it would lose."""
    with refusing_damage("JSON file"):
        document = json.loads(data)
        if not isinstance(document, dict) or schema.RECORD_KEY not in document.get("attrs", ()):
            return []
        added = document.keys() - {"format_version", "settings", "attrs", "column_types", FORECASTS}
        added |= set().union(*document[FORECASTS]) - forecast_types(document).keys()
        return [f"the key {quoted(key)}" for key in sorted(added)]


def xlsx_bytes(tables: Tables, meta: Meta = None) -> bytes:
    """Return a workbook with a sheet for each table."""
    from openpyxl import LXML, Workbook

    book, metadata = Workbook(write_only=True), json.dumps(metadata_of(tables, meta))
    # The sheets are built in temporary files, and lxml has its own error for a full disk.
    no_room = (OSError, import_module("lxml.etree").SerialisationError) if LXML else (OSError,)
    try:
        return _filled(book, tables, metadata)
    except no_room as error:
        for sheet in book.worksheets:
            with suppress(Exception):  # or it complains again when it is collected
                sheet.close()
        raise OSError(f"there is no room for its temporary files ({error})") from None


def _filled(book: Any, tables: Tables, metadata: str) -> bytes:
    from openpyxl.utils import get_column_letter

    for name, table in tables.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for position, key in enumerate(table.columns, 1):
            width = max(_DATE_WIDTH, len(str(key)) + 2)
            sheet.column_dimensions[get_column_letter(position)].width = width
        sheet.append([_cell(sheet, str(key)) for key in table.columns])
        for row in zip(*(_values(column) for _, column in table.items()), strict=True):
            sheet.append([_cell(sheet, value) for value in row])
    sheet = book.create_sheet(HEADING_NAME)
    for start in range(0, len(metadata), _CELL_LENGTH):
        sheet.append([_cell(sheet, metadata[start : start + _CELL_LENGTH])])
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def _values(column: "pd.Series[Any]") -> list[Any]:
    """Whole days become Excel's dates. It has no zones or early years, so those stay text."""
    values = plain_values(column)
    if column.dtype.kind == "M" and all(_is_excel_day(value) for value in values if value):
        return [date.fromisoformat(value) if value else None for value in values]
    return values


def _is_excel_day(text: str) -> bool:
    return len(text) == len("2024-01-31") and text > _FIRST_SAFE_YEAR


def _cell(sheet: Any, value: object) -> object:
    from openpyxl.cell import WriteOnlyCell

    if value is None or isinstance(value, int | date):
        return value
    if isinstance(value, float):
        cell = WriteOnlyCell(sheet, repr(value))  # openpyxl itself would round to 16 digits
        cell.data_type = "n"
    else:
        cell = WriteOnlyCell(sheet, _NOT_XML.sub(lambda c: f"_x{ord(c[0]):04X}_", str(value)))
        cell.data_type = "s"  # never a formula or an error code
    return cell


def read_xlsx(data: bytes) -> pd.DataFrame | None:
    """Return the forecasts in our workbook, or None for one that must be read as anybody's."""
    with stored_values(data) as book:
        if not (text := _metadata_in(book)):
            return None
        metadata = json.loads(text)
        forecast_types(metadata)
        if FORECASTS not in book.sheetnames:
            raise RiskfixkError(f'The sheet "{FORECASTS}" was renamed or removed. Put it back.')
        if formulas_without_values(data, FORECASTS):
            return None  # the general reader names them
        header, *rows = _rows(book[FORECASTS])
        columns = {
            name: [row[position] if position < len(row) else None for row in rows]
            for position, name in enumerate(header)
            if name is not None
        }
        return table_from(columns, metadata)


def metadata_text(data: bytes) -> str:
    """Return the metadata of our workbook as JSON, or nothing for anybody else's."""
    with stored_values(data) as book:
        return _metadata_in(book)


def _metadata_in(book: Any) -> str:
    rows = _rows(book[HEADING_NAME]) if HEADING_NAME in book.sheetnames else []
    text = "".join(str(row[0]) for row in rows)
    return text if text.startswith('{"format_version"') else ""


def workbook_additions(data: bytes) -> list[str]:
    """Name what somebody has added to our workbook, and writing the table again would lose."""
    with stored_values(data) as book, zipfile.ZipFile(io.BytesIO(data)) as archive:
        if not (text := _metadata_in(book)):
            return []
        ours = json.JSONDecoder().raw_decode(text)[0]["column_types"]
        sheets = [name for name in book.sheetnames if name not in (*ours, HEADING_NAME)]
        found = [f"the sheet {quoted(name)}" for name in sheets]
        for name in {FORECASTS, HEADING_NAME}.intersection(book.sheetnames):
            header, *rows = _rows(book[name]) or [[]]
            if None in header or max(map(len, rows), default=0) > len(header):
                found.append(f"cells without a header on the sheet {quoted(name)}")
        parts = archive.namelist()
        found += [what for what, part in _ADDED_PARTS.items() if any(map(part.match, parts))]
        if any(_FORMULA.search(archive.read(name)) for name in parts if "/worksheets/" in name):
            found.append("formulas")
        return found


def _rows(sheet: Any) -> list[list[Any]]:
    """Return the rows that are not empty, each as far as its last value."""
    from openpyxl.utils.escape import unescape

    rows = []
    for values in sheet.iter_rows(values_only=True):
        row = [unescape(value) if isinstance(value, str) else value for value in values]
        while row and row[-1] is None:
            row.pop()
        if row:
            rows.append(row)
    return rows

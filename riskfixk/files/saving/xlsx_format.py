"""Result tables as a workbook, and back. A last sheet holds the metadata."""

import io
import json
import re
from datetime import date
from typing import Any

import pandas as pd

from riskfixk.errors import RiskfixkError
from riskfixk.files.raw.own_files import HEADING_NAME
from riskfixk.files.raw.xlsx import formulas_without_values, stored_values
from riskfixk.files.saving.metadata import (
    FORECASTS,
    Meta,
    Tables,
    forecast_types,
    metadata_of,
    table_from,
)
from riskfixk.files.saving.values import plain_values

EXCEL_ROWS = 1_048_576  # with the header

_CELL_LENGTH = 4000  # Excel allows 32,767 characters, and one can be escaped to seven
_DATE_WIDTH = 13
_FIRST_SAFE_YEAR = "1901"  # Excel has no earlier dates, and takes 1900 for a leap year
_NOT_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def xlsx_bytes(tables: Tables, meta: Meta = None) -> bytes:
    """Return a workbook with a sheet for each table."""
    from openpyxl import Workbook
    from openpyxl.utils import get_column_letter

    metadata = json.dumps(metadata_of(tables, meta))
    book = Workbook(write_only=True)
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
        if HEADING_NAME not in book.sheetnames:
            return None
        text = "".join(str(row[0]) for row in _rows(book[HEADING_NAME]))
        if not text.startswith('{"format_version"'):
            return None
        metadata = json.loads(text)
        forecast_types(metadata)
        if FORECASTS not in book.sheetnames:
            raise RiskfixkError(f'The sheet "{FORECASTS}" was renamed or removed. Put it back.')
        if formulas_without_values(book[FORECASTS]):
            return None  # the general reader names them
        header, *rows = _rows(book[FORECASTS])
        columns = {
            name: [row[position] if position < len(row) else None for row in rows]
            for position, name in enumerate(header)
            if name is not None
        }
        return table_from(columns, metadata)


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

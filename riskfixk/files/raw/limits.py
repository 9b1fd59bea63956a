"""How large a table may be. A file past a limit is refused before it is held in memory.

The tables that riskfixk saved are recognized, and opened at any size.
"""

import re
import zipfile
from typing import IO

from riskfixk.errors import RiskfixkError

MAX_BYTES = 500_000_000  # of a file, and again of what it unpacks to
MAX_ROWS = 5_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 100_000_000
MAX_ODS_BYTES = 150_000_000  # unpacked: it is held as a tree of XML, some ten times as large

UNPACKED = "Unpacked, the file"
_FIX = "Keep only the part you need."
HEADING_NAME = "riskfixk"  # of the sheet and the Parquet key that describe a saved table

_OWN_TEXT = re.compile(
    rb'(\xef\xbb\xbf)?(\{\s*"format_version"'  # JSON
    rb"|(?=[^\r\n]*\bas_of\b)(?=[^\r\n]*\bVaR\b)[^\r\n]*,)"  # the header of a forecast table
)
_START_BYTES = 65_536


def check_shape(rows: int, columns: int, room: int = 1) -> None:
    """Refuse a table that is past the limits. ``room`` multiplies those on rows and cells."""
    _check_count(rows, room * MAX_ROWS, "rows")
    _check_count(columns, MAX_COLUMNS, "columns")
    check_cells(rows * columns, room)


def check_cells(cells: int, room: int = 1) -> None:
    """Refuse a number of cells that is past the limit."""
    _check_count(cells, room * MAX_CELLS, "cells")


def check_json(data: bytes) -> None:
    """Refuse JSON that is past the limits, by its commas. Parsed, it takes far more room."""
    check_size(len(data))
    commas, records = data.count(b","), data.count(b"{") + data.count(b"[") - 1
    check_shape(records or commas + 1, 1)  # one flat object has a row for each entry
    check_cells(commas)


def check_size(size: int, what: str = "The file", limit: int | None = None) -> None:
    """Refuse a number of bytes that is past the limit."""
    limit = MAX_BYTES if limit is None else limit
    if size > limit:
        raise RiskfixkError(f"{what} is larger than the limit of {limit / 1e6:,g} MB. {_FIX}")


def _check_count(count: int, limit: int, unit: str) -> None:
    if count > limit:
        raise RiskfixkError(f"The table is past the limit of {limit:,} {unit}. {_FIX}")


def starts_like_ours(start: bytes) -> bool:
    """Tell whether these first bytes are those of our JSON or CSV."""
    return bool(_OWN_TEXT.match(start[:_START_BYTES]))


def is_ours(stream: IO[bytes]) -> bool:
    """Tell whether a file is one of ours, without reading all of it."""
    import pyarrow.parquet as pq

    try:
        start = stream.read(_START_BYTES)
        if start.startswith(b"PAR1"):
            return HEADING_NAME.encode() in (pq.read_schema(stream).metadata or {})
        if start.startswith(b"PK"):
            with zipfile.ZipFile(stream) as archive, archive.open("xl/workbook.xml") as sheets:
                return f'name="{HEADING_NAME}"'.encode() in sheets.read(_START_BYTES)
        return starts_like_ours(start)
    except (ValueError, KeyError, OSError, zipfile.BadZipFile):
        return False  # whoever reads it says what is wrong with it
    finally:
        stream.seek(0)

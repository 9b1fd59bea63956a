"""Result tables as CSV, and back. The file is a bare table, so that every program opens it.

Its metadata is in a side file, under the SHA-256 of the CSV. That file is written first, and keeps
the entry of the CSV that is being replaced, so the pair agrees whenever a program is stopped.
"""

import codecs
import csv
import hashlib
import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from riskfixk import schema
from riskfixk._text import terminal_text
from riskfixk.files.parsing.dates import DATE_UNIT
from riskfixk.files.raw.limits import check_shape, starts_like_ours
from riskfixk.files.saving.metadata import Metadata
from riskfixk.files.saving.values import restored, text_lines

TEXT_COLUMNS = schema.names_of("text")
SIDE_SUFFIX = ".riskfixk"

_BLOCK_BYTES = 2**22
_HEADER_BYTES = 65_536
_FLAGS = {"True": True, "False": False, "": None}
_DIGITS_OF_A_DATE = 8  # as in 20240131; shorter whole numbers count the rows of undated returns
_OFFSET = r"(?<=:\d\d)[-+]\d\d:\d\d$"
# Leading apostrophes count too, so that taking one off always restores the text.
_FORMULA = re.compile(r"['\s]*[-=+@＝＋－＠]|'*[\t\r]")


def csv_text(table: pd.DataFrame) -> str:
    """Return CSV. An apostrophe goes before any text that a spreadsheet would run as a formula."""
    return csv_bytes(table).decode("utf-8-sig")


def csv_bytes(table: pd.DataFrame) -> bytes:
    """Return `csv_text` as it is saved."""
    if table.columns.empty:
        return b""
    header = ",".join(_cell(str(name)) for name in table.columns) + "\n"
    around = ["", *[","] * (table.shape[1] - 1), "\n"]
    pieces = [header.encode(errors="backslashreplace"), *text_lines(table, _cell, around)]
    if not all(piece.isascii() for piece in pieces):
        pieces.insert(0, codecs.BOM_UTF8)  # without it, Excel reads the local code page
    return b"".join(pieces)


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, int | float) or value == "-Infinity":
        return str(value)
    text = str(value)
    if _FORMULA.match(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if re.search(r'[,;"\t\r\n]', text) else text


def unguarded(text: str) -> str:
    """Take off the apostrophe that `csv_text` put before a would-be formula."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text, 1) else text


def read_csv(data: bytes, types: Mapping[str, Any] | None = None) -> pd.DataFrame | None:
    """Read CSV as we and pandas write it, trimming and guessing nothing. None for other text.

    ``types`` are those that the columns had when they were saved, if they are known.
    """
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    try:
        header = list(types or _header(data))
    except (ValueError, csv.Error):
        return None
    if types is None and ("VaR" not in header or len(set(header)) < len(header)):
        return None
    if not starts_like_ours(data):
        check_shape(data.count(b"\n"), len(header))
    try:
        texts = arrow_csv.read_csv(
            pa.BufferReader(data),
            arrow_csv.ReadOptions(use_threads=False, column_names=header, skip_rows_after_names=1),
            arrow_csv.ParseOptions(newlines_in_values=True),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(header, pa.string())),
        )
        columns = {name: _column(name, texts[name], (types or {}).get(name)) for name in header}
    except ValueError:
        return None
    table = pd.DataFrame(columns, copy=False)
    if "" not in table or types is not None:
        return table
    # pandas writes its index under an empty header.
    index_is_dates = table[""].dtype.kind == "M" and "date" not in table
    return table.rename(columns={"": "date"}) if index_is_dates else table.drop(columns="")


def _header(data: bytes) -> list[str]:
    first_line = data[:_HEADER_BYTES].splitlines()[0].decode("utf-8-sig")
    return next(csv.reader([first_line]), [])


def _column(name: str, texts: Any, dtype: Any) -> Any:
    if dtype is None and name not in ("", *schema.names_of("date", "text", "count", "flag")):
        return _numbers(texts)
    if dtype is not None and dtype.kind == "f":
        return pd.Series(_numbers(texts), dtype=dtype)
    encoded = texts.combine_chunks().dictionary_encode()
    cells = encoded.dictionary.to_pylist()
    distinct = _by_name(name, cells) if dtype is None else _by_type(cells, dtype)
    return distinct.take(encoded.indices.to_numpy()).reset_index(drop=True)


def _numbers(texts: Any) -> Any:
    import pyarrow as pa
    import pyarrow.compute as pc

    filled = pc.if_else(pc.equal(texts, ""), "nan", texts)
    return np.array(filled.cast(pa.float64()))


def _by_type(cells: list[str], dtype: Any) -> "pd.Series[Any]":
    if dtype.kind in "iu":
        return restored([int(cell) if cell else None for cell in cells], dtype)
    if dtype.kind == "b":
        return restored([_FLAGS[cell] for cell in cells], dtype)
    return restored([unguarded(cell) or None for cell in cells], dtype)


def _by_name(name: str, cells: list[str]) -> "pd.Series[Any]":
    """Give a column the type that it has in a forecast table."""
    if name in TEXT_COLUMNS:
        return pd.Series([unguarded(cell) or None for cell in cells])
    if name in schema.names_of("flag") and set(cells) <= {"True", "False"}:
        return _by_type(cells, np.dtype(bool))
    if name in schema.names_of("count") and all(re.fullmatch(r"\d{0,9}", cell) for cell in cells):
        return _by_type(cells, pd.Int64Dtype())
    if name in schema.names_of("count", "flag"):
        return pd.Series([float(cell or "nan") for cell in cells], dtype=np.float64)
    is_whole = all(cell.removeprefix("-").isdecimal() for cell in cells)
    if cells and is_whole and max(map(len, cells)) < _DIGITS_OF_A_DATE:
        return _by_type(cells, np.dtype(np.int64))
    # CSV has offsets but no zones, so the local time is kept.
    local = pd.Series(cells, dtype=object).str.replace(_OFFSET, "", regex=True)
    return pd.to_datetime(local, format="ISO8601").dt.as_unit(DATE_UNIT)


def side_file_of(csv_path: Path) -> Path:
    """Return the place of a CSV's metadata."""
    real = csv_path.resolve()
    return real.with_name(real.name + SIDE_SUFFIX)


def side_file_bytes(csv_path: Path, data: bytes, metadata: Metadata) -> bytes:
    """Return the side file for a CSV that is about to hold ``data``."""
    entries = {}
    if csv_path.is_file() and (known := _entries(side_file_of(csv_path))):
        with csv_path.open("rb") as stream:
            before = _digest(iter(lambda: stream.read(_BLOCK_BYTES), b""))
        if before in known:
            entries[before] = known[before]
    entries[_digest([data])] = metadata
    return json.dumps(entries, indent=1).encode()


def metadata_beside(csv_path: Path | None, data: bytes, warnings: list[str]) -> Metadata | None:
    """Return the metadata that was saved with exactly this CSV, if there is one."""
    if csv_path is None or not side_file_of(csv_path).is_file():
        return None
    side_file = side_file_of(csv_path)
    metadata = _entries(side_file).get(_digest([data]))
    if metadata is None:
        warnings.append(
            f"The table has changed since it was saved, so the settings in "
            f"{terminal_text(side_file.name)} were not used. Delete that file if it is out of date."
        )
    return metadata


def _entries(side_file: Path) -> dict[str, Metadata]:
    try:
        entries = json.loads(side_file.read_bytes())
    except (OSError, ValueError):
        return {}
    return entries if isinstance(entries, dict) else {}


def _digest(blocks: Iterable[bytes]) -> str:
    digest = hashlib.sha256()
    for block in blocks:
        digest.update(block.replace(b"\r", b""))  # Git and FTP change the ends of lines
    return digest.hexdigest()

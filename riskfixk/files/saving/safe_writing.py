"""Write result files: whole or not at all, and never over an input."""

import os
import shutil
import sys
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from riskfixk._storage import atomic_path
from riskfixk._text import terminal_text
from riskfixk.errors import RiskfixkError, warn
from riskfixk.files.raw import limits
from riskfixk.files.raw.limits import starts_like_ours
from riskfixk.files.raw.source import path_of
from riskfixk.files.saving.csv_format import csv_bytes, side_file_bytes, side_file_of
from riskfixk.files.saving.metadata import FORECASTS, Meta, Tables, metadata_of, own_attrs
from riskfixk.files.saving.own_tables import EXCEL_ROWS, json_bytes, parquet_bytes, xlsx_bytes

Target = str | os.PathLike[str]

_FORMATS = ("csv", "json", "parquet", "xlsx")


def check_output(path: Target, inputs: Iterable[object] = ()) -> Path:
    """Return the file to write, with links followed, or say why it cannot be written.

    ``inputs`` are the sources that were read: paths, ``"-"``, file objects or None.
    """
    if not isinstance(path, str | os.PathLike):
        raise RiskfixkError(f"Give a path to write to, not a {type(path).__name__}.")
    try:
        given = path_of(path)
        target = given if _is_stream(given) else Path(os.path.realpath(given))
        if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
            raise _unwritable(path, "it is a folder. Give a file name")
        if not target.parent.is_dir():
            raise _unwritable(path, "its folder does not exist. Create the folder first")
        if target.is_file() and any(_is_same_file(target, source) for source in inputs):
            raise _unwritable(path, "it is also an input. Choose another name")
        needed = [target] if _is_stream(target) else [target.parent, target]
        if not all(os.access(place, os.W_OK) for place in needed if place.exists()):
            raise _unwritable(path, "permission denied. Choose another place")
    except RiskfixkError:
        raise
    except (OSError, ValueError) as error:
        raise _unwritable(path, getattr(error, "strerror", None) or error) from None
    return target


def write_text(text: str, path: Target, *, inputs: Iterable[object] = ()) -> None:
    """Write text as UTF-8."""
    write_bytes(text.encode(errors="backslashreplace"), path, inputs=inputs)


def write_bytes(data: bytes, path: Target, *, inputs: Iterable[object] = ()) -> None:
    """Write bytes, such as those of a picture."""
    _write(data, path, check_output(path, inputs))


def check_room(path: Target, rows: int, format: str | None = None) -> str:
    """Return a table's format, or say why it cannot hold so many rows. Call it before the work."""
    format = format or Path(path).suffix.lower().lstrip(".")
    if format not in _FORMATS:
        raise _unwritable(path, "the format is unknown. End the name in ." + ", .".join(_FORMATS))
    if format == "xlsx" and rows >= EXCEL_ROWS:
        raise _unwritable(
            path,
            f"the table has {rows:,} rows, and a worksheet holds {EXCEL_ROWS - 1:,} "
            "at most. Write Parquet or CSV",
        )
    return format


def write_tables(
    tables: Tables,
    path: Target,
    *,
    format: str | None = None,
    meta: Meta = None,
    inputs: Iterable[object] = (),
) -> None:
    """Write named tables in the format of the path's suffix. CSV and Parquet hold the first."""
    inputs = list(inputs)
    target = check_output(path, inputs)
    format = check_room(path, max(map(len, tables.values())), format)
    name, first = next(iter(tables.items()))
    if format == "parquet":
        _write(parquet_bytes(name, first, meta), path, target)
    elif format == "xlsx":
        _write(xlsx_bytes(tables, meta), path, target)
    elif format == "json":
        _write(json_bytes(tables, meta), path, target)
    elif name == FORECASTS and not _is_stream(target):
        _write_csv_with_metadata(first, path, target, inputs)
    else:
        _write(csv_bytes(first), path, target)


def _write_csv_with_metadata(
    table: pd.DataFrame, path: Target, target: Path, inputs: list[object]
) -> None:
    data, side_file = csv_bytes(table), side_file_of(target)
    if _says_more_than_csv(table) or side_file.exists():
        check_output(side_file, inputs)
        metadata = side_file_bytes(target, data, metadata_of({FORECASTS: table}))
        _write(metadata, side_file, side_file, like=target)
    _write(data, path, target)
    is_large = len(data) > limits.MAX_BYTES or len(table) > limits.MAX_ROWS
    if (is_large or table.size > limits.MAX_CELLS) and not starts_like_ours(data):
        warn(f"{terminal_text(path)} is too large to be read back as CSV. Write Parquet as well.")


def _says_more_than_csv(table: pd.DataFrame) -> bool:
    zones_and_periods = (pd.DatetimeTZDtype, pd.PeriodDtype)
    return bool(own_attrs(table)) or any(isinstance(t, zones_and_periods) for t in table.dtypes)


def _write(data: bytes, path: Target, target: Path, like: Path | None = None) -> None:
    like = like or target
    try:
        if _is_stream(target):
            target.write_bytes(data)
            return
        with atomic_path(target) as scratch, scratch.open("wb") as stream:
            if like.exists():
                shutil.copymode(like, scratch)  # a private file stays private
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
    except OSError as error:
        raise _unwritable(path, error.strerror or error) from None


def _is_stream(path: Path) -> bool:
    """Devices and pipes are written in place, since a rename would replace them with a file."""
    return path.is_char_device() or path.is_fifo()


def _is_same_file(target: Path, source: object) -> bool:
    try:
        if isinstance(source, str | os.PathLike) and source != "-":
            return target.samefile(path_of(source))
        stream = sys.stdin if source == "-" else source
        return os.path.samestat(target.stat(), os.fstat(stream.fileno()))  # type: ignore[union-attr]
    except (OSError, ValueError, AttributeError):
        return False


def _unwritable(path: Target, reason: object) -> RiskfixkError:
    return RiskfixkError(terminal_text(f"Cannot write {os.fspath(path)}: {reason}."))

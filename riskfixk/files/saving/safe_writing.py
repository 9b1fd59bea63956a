"""Write result files: whole or not at all, and never over an input or a history."""

import mmap
import os
import shutil
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import pandas as pd

from riskfixk import schema
from riskfixk._storage import atomic_path
from riskfixk._text import terminal_text
from riskfixk.errors import RiskfixkError, warn
from riskfixk.files.raw import limits
from riskfixk.files.raw.limits import starts_like_ours
from riskfixk.files.raw.source import path_of
from riskfixk.files.saving.csv_format import SIDE_SUFFIX, csv_bytes, side_file_bytes, side_file_of
from riskfixk.files.saving.metadata import FORECASTS, Meta, Tables, metadata_of, own_attrs
from riskfixk.files.saving.own_tables import (
    EXCEL_ROWS,
    json_bytes,
    metadata_text,
    parquet_bytes,
    xlsx_bytes,
)

Target = str | os.PathLike[str]

_FORMATS = ("csv", "json", "parquet", "xlsx")


def check_output(path: Target, inputs: Iterable[object] = (), *, history: bool = False) -> Path:
    """Return the file to write, with links followed, or say why it cannot be written.

    ``inputs`` are the sources that were read: paths, ``"-"``, file objects or None. Only what is
    a ``history`` itself may replace one, or the files that belong to one.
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
        if not history and (kept := _kept_for_a_history(target)):
            raise _unwritable(path, f"it is {kept}. Choose another name")
        needed = [target] if _is_stream(target) else [target.parent, target]
        if not all(os.access(place, os.W_OK) for place in needed if place.exists()):
            raise _unwritable(path, "permission denied. Choose another place")
    except RiskfixkError:
        raise
    except (OSError, ValueError) as error:
        raise _unwritable(path, getattr(error, "strerror", None) or error) from None
    return target


def lock_of(history: Path) -> Path:
    """Return the file by which the updates of a history take turns."""
    return history.with_name(f".{history.name}.lock")


def _kept_for_a_history(target: Path) -> str:
    if target.suffix.lower() == SIDE_SUFFIX:
        return "the name of a table's side file, which may hold the record of a history"
    locked = target.parent / target.stem[1:]
    if target.suffix == ".lock" and locked.is_file() and target == lock_of(locked):
        return "the lock of a history"
    if target.is_file() and any(map(_has_record, (target, side_file_of(target)))):
        return "a history, which only update may change"
    return ""


def _has_record(path: Path) -> bool:
    """Look for a history's record without reading its table, which may be huge or damaged."""
    with suppress(OSError, ValueError), path.open("rb") as stream:
        start = stream.read(4)
        if start.startswith(b"PK") and stream.seek(0) == 0 and limits.is_ours(stream):
            return schema.RECORD_KEY in metadata_text(stream.read())
        if start.startswith((b"PAR1", b"{")):
            with mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as content:
                return content.find(f'"{schema.RECORD_KEY}"'.encode()) >= 0
    return False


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
    name, first = next(iter(tables.items()))
    target = check_output(path, inputs, history=schema.RECORD_KEY in first.attrs)
    format = check_room(path, max(map(len, tables.values())), format)
    if format == "parquet":
        _write(parquet_bytes(name, first, meta), path, target)
    elif format == "xlsx":
        try:
            workbook = xlsx_bytes(tables, meta)
        except OSError as error:
            raise _unwritable(path, error) from None
        _write(workbook, path, target)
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
        check_output(side_file, inputs, history=True)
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
            if like.exists() and not _copy_access(like, scratch):
                warn(
                    f"{terminal_text(path)} cannot keep its group, which this account is not in. "
                    "Check who may read it now."
                )
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
    except OSError as error:
        raise _unwritable(path, error.strerror or error) from None


def _copy_access(model: Path, path: Path) -> bool:
    """Give a file the group and the mode of another. Tell whether the group could be kept."""
    wanted = model.stat()
    if hasattr(os, "chown"):
        for owner in (-1, wanted.st_uid):  # only an administrator can keep the owner too
            with suppress(OSError):
                os.chown(path, owner, wanted.st_gid)
    shutil.copymode(model, path)
    return path.stat().st_gid == wanted.st_gid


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

"""A history on disk. Updates take turns, and each leaves the old file or the new one, whole."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd
from filelock import FileLock, Timeout

from riskfixk._storage import remove_leftovers
from riskfixk._text import listed, terminal_text
from riskfixk.errors import RiskfixkError
from riskfixk.files.saving.csv_format import side_file_of
from riskfixk.files.saving.forecasts import read_forecasts, write_forecasts
from riskfixk.files.saving.own_tables import json_additions, workbook_additions
from riskfixk.files.saving.safe_writing import (
    Target,
    check_output,
    check_room,
    lock_of,
)
from riskfixk.nightly.night import Night, run_night
from riskfixk.nightly.request import Request
from riskfixk.schema import Settings

LONGEST_WAIT = 3600.0  # seconds. An update that takes longer is stuck, and somebody should know.

# The lock is an empty file that outlives a run, and the history may be shared only later.
_LOCK_MODE = 0o666
_ADDITIONS = {"xlsx": workbook_additions, "json": json_additions}
_WHY_NO_SETTINGS = {
    "csv": "A CSV needs the .riskfixk file that was saved beside it, and must be unchanged.",
    "xlsx": 'A workbook needs its sheet "riskfixk".',
    "parquet": "Other programs, such as pandas, drop them when they save a Parquet file again.",
}


def update_file(
    path: Target,
    request: Request,
    inputs: Iterable[object] = (),
    on_waiting: Callable[[], None] = lambda: None,
) -> Night:
    """Extend the history in a file, or start one there. ``inputs`` are never written over."""
    inputs = list(inputs)
    target, format = check_history_path(path, inputs)
    with _turn(target, on_waiting):
        for written in (target, side_file_of(target)):
            remove_leftovers(written)  # of an update that was killed
        night = run_night(_read(target, format) if target.exists() else None, request)
        if night.run is not None:
            write_forecasts(night.history.table, target, format=format, inputs=inputs)
    return night


def _read(target: Path, format: str) -> pd.DataFrame:
    """Return the history, unless saving it again would lose something or it has lost its record."""
    name = terminal_text(target.name)
    if format in _ADDITIONS and (added := _ADDITIONS[format](target.read_bytes())):
        raise RiskfixkError(
            f"{name} has {listed(added)}, which an update would lose. Keep your own work in "
            "another file, or in a column with a header and plain values, and run again."
        )
    table = read_forecasts(target)
    if Settings.of(table) is None and format in _WHY_NO_SETTINGS:
        raise RiskfixkError(
            f"{name} does not say which settings made it, so it cannot be continued. "
            f"{_WHY_NO_SETTINGS[format]} Restore it from a copy, or start a history under "
            "another name."
        )
    return table


def check_history_path(path: Target, inputs: Iterable[object] = ()) -> tuple[Path, str]:
    """Return the file and its format, or say why no history can be kept there."""
    target = check_output(path, inputs, history=True)
    if path == "-" or (target.exists() and not target.is_file()):
        raise RiskfixkError("A history is read and written again, so it must be an ordinary file.")
    return target, check_room(path, rows=0)


@contextmanager
def _turn(target: Path, on_waiting: Callable[[], None]) -> Iterator[None]:
    """Hold the history's lock. The operating system releases it however the process ends."""
    lock, name = FileLock(lock_of(target), mode=_LOCK_MODE), terminal_text(target.name)
    try:
        try:
            lock.acquire(timeout=0)
        except Timeout:
            on_waiting()
            lock.acquire(timeout=LONGEST_WAIT)
    except Timeout:
        raise RiskfixkError(
            f"Another update of {name} has not finished after {LONGEST_WAIT / 60:g} minutes. "
            "End it, and run this one again."
        ) from None
    except (OSError, NotImplementedError) as error:
        raise RiskfixkError(
            f"{name} cannot be locked against other updates ({terminal_text(error)}). Keep it in "
            "a folder that you can write to, on a disk that supports locks. If another account "
            f"left {terminal_text(lock_of(target).name)} there, delete that while no update runs."
        ) from None
    try:
        yield
    finally:
        with suppress(OSError):  # an earlier release left it with the first account's mode
            lock_of(target).chmod(_LOCK_MODE)
        lock.release()

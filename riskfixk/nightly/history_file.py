"""A history on disk. Updates take turns, and each leaves the old file or the new one, whole."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from riskfixk._storage import remove_leftovers
from riskfixk._text import terminal_text
from riskfixk.errors import RiskfixkError
from riskfixk.files.saving.csv_format import side_file_of
from riskfixk.files.saving.forecasts import read_forecasts, write_forecasts
from riskfixk.files.saving.safe_writing import Target, check_output, check_room
from riskfixk.nightly.night import Night, run_night
from riskfixk.nightly.request import Request

LONGEST_WAIT = 3600.0  # seconds. An update that takes longer is stuck, and somebody should know.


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
        night = run_night(read_forecasts(target) if target.exists() else None, request)
        if night.run is not None:
            write_forecasts(night.history.table, target, format=format, inputs=inputs)
    return night


def check_history_path(path: Target, inputs: Iterable[object] = ()) -> tuple[Path, str]:
    """Return the file and its format, or say why no history can be kept there."""
    target = check_output(path, inputs)
    if path == "-" or (target.exists() and not target.is_file()):
        raise RiskfixkError("A history is read and written again, so it must be an ordinary file.")
    return target, check_room(path, rows=0)


@contextmanager
def _turn(target: Path, on_waiting: Callable[[], None]) -> Iterator[None]:
    """Hold the history's lock. The operating system releases it however the process ends."""
    lock, name = FileLock(target.with_name(f".{target.name}.lock")), terminal_text(target.name)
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
            "a folder that you can write to, on a disk that supports locks."
        ) from None
    try:
        yield
    finally:
        lock.release()

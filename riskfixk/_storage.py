"""The user's cache folder, and writing a file so that nobody sees half of it."""

import glob
import hashlib
import os
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_BUSY = (5, 32, 33)  # Windows' errors while a reader, a backup or a virus scanner has a file open
_PAUSES = (0.05, 0.2, 0.75, 2.0, 4.0)  # seconds


def cache_folder() -> Path:
    """Return the folder for calibrations and compiled code. It may not exist yet."""
    from platformdirs import user_cache_path

    return Path(os.environ.get("RISKFIXK_CACHE_DIR") or user_cache_path("riskfixk"))


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces ``path`` once the block has finished without error."""
    scratch = path.with_name(f"{_scratch_prefix(path)}{uuid.uuid4().hex}.tmp{path.suffix}")
    try:
        yield scratch
        _replace(scratch, path)
        _sync(path.parent)
    finally:
        scratch.unlink(missing_ok=True)


def _replace(scratch: Path, path: Path) -> None:
    for pause in _PAUSES:
        try:
            return os.replace(scratch, path)
        except PermissionError as error:
            if getattr(error, "winerror", None) not in _BUSY:
                raise
            time.sleep(pause)
    return os.replace(scratch, path)


def _sync(folder: Path) -> None:
    """Make a rename outlast a power cut. Windows and some network drives have no such call."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def remove_leftovers(path: Path) -> None:
    """Delete the scratch files that killed writers of ``path`` left. Nobody may be writing it."""
    pattern = f"{glob.escape(_scratch_prefix(path))}{'[0-9a-f]' * 32}.tmp{glob.escape(path.suffix)}"
    for scratch in path.parent.glob(pattern):
        scratch.unlink(missing_ok=True)


def _scratch_prefix(path: Path) -> str:
    # A digest is short whatever the name's length, and keeps similar names apart.
    return f".{hashlib.sha256(os.fsencode(path.name)).hexdigest()[:12]}."

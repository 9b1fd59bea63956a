"""Compile the kernel once for each machine, and keep it on disk if any folder will take it."""

import hashlib
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numba

from riskfixk._storage import cache_folder
from riskfixk.volatility.compiled.kernel import fit_windows

_SIGNATURE = (
    "void(f8[::1], i8[::1], i8, b1[::1],"
    " f8[:, ::1], f8[::1], f8[::1], f8[:, ::1], f8[:, ::1], f8[:, ::1])"
)
_SOURCES = Path(__file__).parent
_LOCK = threading.Lock()


def compiled_kernel() -> Callable[..., None]:
    """Return ``fit_windows`` as machine code that releases the GIL."""
    with _LOCK:
        return _load()


@cache
def _load() -> Callable[..., None]:
    folder = writable_cache()
    if folder is not None:
        try:
            return _compile(folder)
        except Exception:  # a damaged cache can fail in any way; a fault of ours will recur below
            shutil.rmtree(folder, ignore_errors=True)
    return _compile(None)


def _compile(folder: Path | None) -> Callable[..., None]:
    if folder is None or not any(folder.rglob("*.nbc")):
        once = "once" if folder else "without a cache"
        print(f"riskfixk: compiling the GARCH fit ({once}; about 20 seconds)", file=sys.stderr)
    # numba takes the folder from its configuration when the function is wrapped.
    configured, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
    try:
        kernel = numba.njit(nogil=True, error_model="numpy", cache=bool(folder))(fit_windows)
    finally:
        numba.config.CACHE_DIR = configured
    kernel.compile(_SIGNATURE)
    compiled: Callable[..., None] = kernel
    return compiled


def writable_cache() -> Path | None:
    """Return the folder for machine code: beside the sources if possible, else the user's."""
    # numba watches only the file that defines the kernel, so the name covers the others.
    digest = hashlib.sha256(f"{sys.version} {numba.__version__}".encode())
    for source in sorted(_SOURCES.glob("*.py")):
        digest.update(source.read_bytes())
    for home in (numba.config.CACHE_DIR or _SOURCES / "__pycache__", cache_folder()):
        folder = Path(home) / f"compiled-{digest.hexdigest()[:16]}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None

"""Where calibrations are kept: the shipped tables, then the user's cache, then solved afresh.

An entry is a seeded function of its name, rounded before first use. So a cache file that is
damaged, unwritable or written by two processes at once can cost time but never change a result.
"""

import hashlib
import json
import sys
import threading
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path

import numpy as np

from riskfixk._storage import atomic_path, cache_folder
from riskfixk._types import Floats

Entry = dict[str, Floats]
Stored = dict[str, list[float]]

# Raise this with any change to the grids, the objectives or the seeds, and rebuild the tables.
# Files of other versions stay in folders of their own.
FORMAT_VERSION = 1
SHIPPED_TABLES = Path(__file__).with_name("tables.json")

_loaded: dict[str, Stored] = {}
_solving = threading.Lock()


@cache
def shipped() -> dict[str, Stored]:
    """Return the entries that come with the package, by name."""
    entries: dict[str, Stored] = json.loads(SHIPPED_TABLES.read_text("utf-8"))["entries"]
    return entries


def solve_rounded(solve: Callable[[], Entry]) -> Stored:
    """Run a solver on one thread, so that its sums always add up in the same order."""
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        return {key: [float(f"{x:.5g}") for x in values] for key, values in solve().items()}


def _cache_path(name: str) -> Path:
    stem = hashlib.sha256(name.encode()).hexdigest()[:24]
    return cache_folder() / f"calibrations-v{FORMAT_VERSION}" / f"{stem}.json"


def _record(name: str, entry: Stored) -> dict[str, object]:
    body = {"format_version": FORMAT_VERSION, "name": name, "entry": entry}
    return body | {"sha256": hashlib.sha256(json.dumps(body).encode()).hexdigest()}


def read_cached(name: str) -> Stored | None:
    """Return a cached entry, or None if it is absent or not exactly as it was written."""
    try:
        record = json.loads(_cache_path(name).read_bytes())
        entry: Stored = record["entry"]
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return None
    return entry if record == _record(name, entry) else None


def write_cached(name: str, entry: Stored) -> None:
    """Keep an entry for later runs, or say why it could not be kept."""
    path = _cache_path(name)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_path(path) as scratch:
            scratch.write_text(json.dumps(_record(name, entry)), "utf-8")
    except OSError as error:
        print(
            f"riskfixk: could not save a calibration ({error}), so the next run will repeat it. "
            "Set RISKFIXK_CACHE_DIR to a folder you can write to.",
            file=sys.stderr,
        )


def _known(name: str) -> Stored | None:
    entry = shipped().get(name) or _loaded.get(name) or read_cached(name)
    if entry is not None:
        _loaded[name] = entry
    return entry


def fetch(solvers: Mapping[str, Callable[[], Entry]], description: str) -> list[Entry]:
    """Return the named entries, solving those that are nowhere to be found."""
    if not all(_known(name) for name in solvers):
        with _solving:
            if missing := [name for name in solvers if not _known(name)]:
                from tqdm import tqdm

                for name in tqdm(missing, desc=f"Calibrating {description}, once", unit="table"):
                    _loaded[name] = solve_rounded(solvers[name])
                    write_cached(name, _loaded[name])
    return [{key: np.array(values) for key, values in _loaded[name].items()} for name in solvers]

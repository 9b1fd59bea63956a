"""Rebuild the shipped tables: ``python -m riskfixk.tails.fixedk.rebuild``.

Entries pass through the user's cache, so a run that is interrupted resumes where it stopped.
"""

import argparse
import json
import math
from collections.abc import Iterator
from pathlib import Path

from tqdm import tqdm

from riskfixk._storage import atomic_path
from riskfixk.tails.base import Target
from riskfixk.tails.choice_of_k import LADDER, PAPER_GRID
from riskfixk.tails.fixedk import store
from riskfixk.tails.fixedk.calibration import USUAL_CONFIDENCES, Calibration, Kind
from riskfixk.tails.fixedk.limit_distribution import Design

_CONFIDENCES: dict[Kind, tuple[float, ...]] = {
    "unbiased": (),
    "ratio": USUAL_CONFIDENCES,
    "optimal": (0.95,),
}
_TARGETS: tuple[Target, ...] = ("var", "es")


def shipped_range(kind: Kind, k: int) -> tuple[float, float]:
    """Return the least and the greatest h that the tables answer."""
    if k not in PAPER_GRID:  # the default rule climbs this high only for an h of this order
        return k / 5, k * (0.52 if kind == "optimal" else 5 if k == LADDER[-1] else 2.6)
    return (math.exp(-5), k) if kind == "optimal" else (1e-4, 100.0 * k)


def plan() -> Iterator[tuple[Calibration, list[float]]]:
    """Yield each shipped table with its points on the lattice."""
    for kind, confidences in _CONFIDENCES.items():
        for k in LADDER:
            for target in _TARGETS:
                table = Calibration(kind, Design(k), target, confidences)
                first, last = (math.floor(table.index_of(h)) for h in shipped_range(kind, k))
                yield table, [table.h_at(index) for index in range(first, last + 2)]


def rebuild(path: Path) -> None:
    """Solve every shipped entry that the cache lacks, and write them all to ``path``."""
    solvers = {name: solve for table, hs in plan() for name, solve in table.solvers(hs).items()}
    lines = []
    for name, solve in tqdm(solvers.items(), unit="table"):
        entry = store.read_cached(name)
        if entry is None:
            entry = store.solve_rounded(solve)
            store.write_cached(name, entry)
        lines.append(f"{json.dumps(name)}: {json.dumps(entry, separators=(',', ':'))}")
    entries = ",\n".join(lines)
    with atomic_path(path) as scratch:
        scratch.write_text(
            f'{{"format_version": {store.FORMAT_VERSION}, "entries": {{\n{entries}\n}}}}\n', "utf-8"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=store.SHIPPED_TABLES, help="file to write")
    rebuild(parser.parse_args().out)

"""The series of the market study, split into a half for choosing and a half for reporting."""

import warnings
from pathlib import Path

import pandas as pd

import riskfixk as rk

HALVES = ("choosing", "reporting", "all")
LEVELS = (0.975, 0.99, 0.999)


def load(folder: Path | None, half: str) -> dict[str, pd.Series]:
    """Return the returns of each file in ``folder``, or of arch's samples without one.

    In the order of their names, the series go to the two halves in turn. Names begin with the
    asset class, so each class is in both.
    """
    if folder is None:
        return {name: rk.datasets.load(name) for name in rk.datasets.NAMES}
    paths = sorted(folder.glob("*.csv"))
    if not paths:
        raise SystemExit(f"{folder} holds no CSV files. Name a folder of daily price files.")
    chosen = {"choosing": paths[0::2], "reporting": paths[1::2], "all": paths}[half]
    # Real crashes look like unadjusted splits to the reader. The study takes the data as it is.
    with warnings.catch_warnings(action="ignore", category=rk.RiskfixkWarning):
        return {path.stem: rk.read_returns(path) for path in chosen}

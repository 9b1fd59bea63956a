"""The design of Müller and Wang's Tables 2 and 3, for any interval method."""

import warnings
from collections.abc import Mapping
from itertools import product

import numpy as np
import pandas as pd

import riskfixk as rk
from backtests.laws import MULLER_WANG_LAWS

N = 250
KS = (10, 20, 50)
CELL = ["method", "target", "h", "law", "k"]

# For each (method, target, h), one line per pair of laws as the paper lays them out: normal and
# Student-t, lognormal and F, mixture and triangular; coverage then length, at each k.
Printed = Mapping[tuple[str, str, float], str]


def printed_cells(printed: Printed) -> pd.DataFrame:
    """Return one row for each printed cell."""
    rows = []
    for key, text in printed.items():
        pairs = np.array(text.split(), dtype=float).reshape(-1, 2)
        for (law, k), pair in zip(product(MULLER_WANG_LAWS, KS), pairs, strict=True):
            rows.append((*key, law.name, k, *pair))
    return pd.DataFrame(rows, columns=[*CELL, "printed_coverage", "printed_length"])


def simulate(printed: Printed, draws: int = 5000, seed: int = 0) -> pd.DataFrame:
    """Return the printed cells beside our coverage, in percent, and mean length."""
    rows = []
    for index, law in enumerate(MULLER_WANG_LAWS):
        losses = law.draw(np.random.default_rng([seed, index]), (draws, N))
        largest = np.sort(losses, axis=1)[:, -max(KS) - 1 :].T
        truths = {h: {"var": law.quantile(h / N), "es": law.es(h / N)} for *_, h in printed}
        for (method, target, h), k in product(printed, KS):
            with warnings.catch_warnings(action="ignore", category=rk.RiskfixkWarning):
                ends = rk.interval(largest, method=method, target=target, k=k, h=h, n=N)
            covered = (ends.low <= truths[h][target]) & (truths[h][target] <= ends.high)
            lengths = ends.high - ends.low
            figures = 100 * covered.mean(), np.nanmean(lengths), np.isnan(lengths).sum()
            rows.append((method, target, h, law.name, k, *figures))
    ours = pd.DataFrame(rows, columns=[*CELL, "coverage", "length", "unanswered"])
    return printed_cells(printed).merge(ours, on=CELL)


def differing(cells: pd.DataFrame, points: float, length_share: float = np.inf) -> pd.DataFrame:
    """Return the cells whose coverage or length is further from print than allowed."""
    coverage_off = (cells.coverage - cells.printed_coverage).abs() > points
    length_off = (cells.length / cells.printed_length - 1).abs() > length_share
    return cells[coverage_off | length_off]

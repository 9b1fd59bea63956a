"""Gardes and Maistre (2023): their own columns of Tables 1 to 6, and the Norwegian claims.

Run as ``python -m backtests.gardes_maistre [DRAWS [FOLDER]]``. FOLDER holds norwegianfire.csv
(columns year and size; the data set ``norwegianfire`` of the R package ReIns).
"""

import sys
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import riskfixk as rk
from backtests.laws import Law, from_scipy

POINTS = 1.5
SIZES = (200, 500, 1000)
RULES = ("stable", "n/5")
METHODS = ("gardes-maistre", "gardes-maistre-br")
PRINTED_RATIOS = {1985: 850 / 177, 1990: 158 / 46, 1991: 116 / 32, 1992: np.nan}


def _absolute_student(freedom: int) -> Law:
    return Law(
        f"|Student-t({freedom})|",
        lambda rng, shape: np.abs(rng.standard_t(freedom, shape)),
        lambda x: 2 * stats.t.sf(x, freedom),
        lambda p: stats.t.isf(p / 2, freedom),
    )


_LOG_GAMMA = Law(
    "log-gamma",
    lambda rng, shape: np.exp(rng.gamma(2, 0.5, shape)),
    lambda x: stats.gamma.sf(2 * np.log(x), 2),
    lambda p: np.exp(stats.gamma.isf(p, 2) / 2),
)

# Coverage in percent, for each size, then each rule for k, then each method.
PRINTED = {
    _absolute_student(2): "93.55 94.63 92.36 95.80 94.46 95.20 95.20 96.53 95.10 95.35 95.31 95.30",
    _absolute_student(1): "90.66 93.81 86.63 91.47 92.40 94.27 90.37 93.53 94.00 95.12 91.91 93.99",
    from_scipy(
        "Fréchet", stats.invweibull(2)
    ): "92.03 94.58 88.23 92.41 93.86 95.00 91.71 94.53 95.01 95.56 93.06 94.83",
    from_scipy(
        "Burr, rho -0.71", stats.burr12(2**0.5, 2**0.5)
    ): "94.29 95.19 93.08 96.13 94.65 94.75 95.88 96.81 94.93 94.63 95.35 94.98",
    from_scipy(
        "Burr, rho -1", stats.burr12(2, 1)
    ): "93.19 94.96 90.61 94.60 94.10 95.07 93.84 95.78 95.18 95.48 94.58 95.30",
    _LOG_GAMMA: "92.85 95.03 89.51 93.16 94.64 95.41 93.36 95.30 95.50 95.57 94.41 95.27",
}


def simulate(law: Law, n: int, draws: int, seed: int = 0) -> list[float]:
    """Return the coverage of the 1 - 1/n quantile, for each rule and then each method."""
    losses, truth = law.draw(np.random.default_rng([seed, n]), (draws, n)).T, law.quantile(1 / n)
    coverages = []
    for k, method in product((None, n // 5), METHODS):
        with warnings.catch_warnings(action="ignore", category=rk.RiskfixkWarning):
            ends = rk.interval(losses, method=method, k=k, h=1, n=n)
        coverages.append(100 * np.mean((ends.low <= truth) & (truth <= ends.high)))
    return coverages


def norwegian_claims(path: Path) -> pd.DataFrame:
    """Return k and high / low by year; the ratio is free of the paper's inflation adjustment."""
    claims = pd.read_csv(path).groupby("year")["size"]
    rows = []
    for year, printed in PRINTED_RATIOS.items():
        ends = rk.interval(claims.get_group(year), 1 - 1 / 638, method="gardes-maistre-br")
        rows.append((year, ends.k, ends.high / ends.low, printed))
    return pd.DataFrame(rows, columns=["year", "k", "ratio", "printed_ratio"])


def main(draws: str = "10000", folder: str = "../shared/data/tails") -> None:
    names = [law.name for law in PRINTED]
    cells = pd.DataFrame(product(names, SIZES, RULES, METHODS), columns=["law", "n", "k", "method"])
    cells["printed"] = np.array(" ".join(PRINTED.values()).split(), dtype=float)
    cells["coverage"] = np.ravel([simulate(law, n, int(draws)) for law in PRINTED for n in SIZES])
    cells["gap"] = cells.coverage - cells.printed
    print(cells.round(2).to_string(index=False))
    print(
        f"\n{(cells.gap.abs() <= POINTS).sum()} of {len(cells)} cells are within {POINTS} points "
        f"of print; the largest gap is {cells.gap.abs().max():.2f}.\n"
    )
    if (path := Path(folder) / "norwegianfire.csv").is_file():
        print(norwegian_claims(path).round(2).to_string(index=False))
    else:
        print(f"Skipped the Norwegian claims: {path} is absent.")


if __name__ == "__main__":
    main(*sys.argv[1:])

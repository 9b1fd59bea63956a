"""Peng and Qi's comparison of three 90% intervals for a high quantile, and their Danish example.

Run as ``python -m backtests.peng_qi [DRAWS [FOLDER]]``. FOLDER holds danish.csv (column loss;
the data set ``danish`` of the R package evir).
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
from riskfixk.tails.classical.pareto_intervals import data_tilting, likelihood_ratio

N = 1000
CONFIDENCE = 0.9
KS = range(20, 301, 20)
METHODS = {
    "normal": {"method": "weissman", "xi_range": (0, np.inf)},
    "lr": {"method": "peng-qi-lr"},
    "tilting": {"method": "peng-qi-tilting"},
}


def _burr(alpha: float, beta: float) -> Law:
    return from_scipy(f"Burr({alpha},{beta})", stats.burr12(beta - alpha, alpha / (beta - alpha)))


def _frechet(alpha: float) -> Law:
    return from_scipy(f"Fréchet({alpha})", stats.invweibull(alpha))


LAWS = (_burr(1, 1.5), _burr(1, 2), _burr(2, 3), _burr(2, 4), _frechet(1), _frechet(2))
LENGTH_LAWS = (_burr(1, 2), _frechet(1))


def coverages(law: Law, draws: int, seed: int = 0) -> pd.DataFrame:
    """Return each interval's coverage, which needs its statistic at the true quantile alone."""
    losses = law.draw(np.random.default_rng(seed), (draws, N))
    logs, rows = np.log(np.sort(losses, axis=1)[:, ::-1]), np.arange(draws)
    critical, found = stats.chi2.ppf(CONFIDENCE, 1), []
    for p, k in product((0.01, 0.001), KS):
        z = logs[:, :k] - logs[:, [k]]
        hill = z.mean(axis=1)
        distance = (np.log(law.quantile(p)) - logs[:, k]) / hill
        statistics = [k * (distance / np.log(k / (N * p)) - 1) ** 2] + [
            test(z / hill[:, None], N, N * p)(distance, rows)
            for test in (likelihood_ratio, data_tilting)
        ]
        found.append((law.name, p, k, *(100 * np.mean(each <= critical) for each in statistics)))
    return pd.DataFrame(found, columns=["law", "p", "k", *METHODS])


def lengths(losses: np.ndarray, level: float, ks: range) -> pd.DataFrame:
    """Return each interval's mean length at each k."""

    def length(k: int, options: dict) -> float:
        with warnings.catch_warnings(action="ignore", category=rk.RiskfixkWarning):
            ends = rk.interval(losses, level, k=k, confidence=CONFIDENCE, **options)
        return np.mean(ends.high - ends.low)

    return pd.DataFrame({name: {k: length(k, each) for k in ks} for name, each in METHODS.items()})


def _print_lengths(title: str, table: pd.DataFrame) -> None:
    wins = table.idxmin(axis=1).value_counts().to_dict()
    print(f"\n{title}: shortest at {wins} of {len(table)} values of k")
    print(table.iloc[:: len(table) // 5].round(1).to_string())


def main(draws: str = "5000", folder: str = "../shared/data/tails") -> None:
    cells = pd.concat(coverages(law, int(draws), seed) for seed, law in enumerate(LAWS))
    cells["ks"] = np.where(cells.k <= 100, "20-100", "120-300")
    errors = (cells.set_index(["law", "p", "ks", "k"]) - 100 * CONFIDENCE).abs()
    print("Mean distance of coverage from 90%, in points")
    for by in (["law", "p"], ["p", "ks"]):
        print(errors.groupby(by, sort=False).mean().round(1).to_string(), end="\n\n")
    print("Closest to 90%:", errors.idxmin(axis=1).value_counts().to_dict())

    for law in LENGTH_LAWS:
        losses = law.draw(np.random.default_rng(0), (N, int(draws) // 10))
        _print_lengths(f"Mean length, {law.name}, p = 0.01", lengths(losses, 0.99, KS))
    if (path := Path(folder) / "danish.csv").is_file():
        danish = pd.read_csv(path).query("loss > 1").loss.to_numpy()
        _print_lengths("Danish losses, p = 0.001", lengths(danish, 0.999, range(60, 401, 5)))
    else:
        print(f"\nSkipped the Danish losses: {path} is absent.")


if __name__ == "__main__":
    main(*sys.argv[1:])

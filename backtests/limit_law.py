"""Bias and coverage on fresh draws from the limit law, at values of xi and h that lie on no grid.

Run ``python -m backtests.limit_law``. The draws, the truth and the scores are computed here, and
the methods are reached through the public functions alone.
"""

import argparse
import warnings
from itertools import product

import numpy as np
import pandas as pd

import riskfixk as rk
from riskfixk._types import Floats

XIS = (-0.5, -0.37, -0.11, 0.06, 0.21, 0.44, 0.5)
HS = (0.53, 0.77, 1.13, 3.3, 8.7)


def draw(k: int, xi: float, draws: int, seed: int = 0) -> Floats:
    """Return the k largest values of each sample, one sample per column."""
    rng = np.random.default_rng([seed, k, round(1000 * (xi + 1))])
    return (np.cumsum(rng.standard_exponential((k, draws)), axis=0) ** -xi - 1) / xi


def truth(xi: float, h: float, target: str) -> float:
    return (h**-xi - 1) / xi if target == "var" else h**-xi / (xi * (1 - xi)) - 1 / xi


def biases(top: Floats, xi: float, h: float, **options) -> dict[str, float]:
    """Return exceedances / h - 1 and the ES bias over its mean absolute error, with errors."""
    with warnings.catch_warnings(action="ignore", category=rk.RiskfixkWarning):
        result = rk.estimate(top, h=h, k=len(top), **options)
    exceedances = np.maximum(1 + xi * result.var, 0) ** (-1 / xi) / h - 1
    errors = result.es - truth(xi, h, "es")
    errors /= np.abs(errors).mean()
    root = np.sqrt(top.shape[1])
    return {
        "var_bias": exceedances.mean(),
        "var_se": exceedances.std() / root,
        "es_bias": errors.mean(),
        "es_se": errors.std() / root,
    }


def interval_scores(
    top: Floats, xi: float, h: float, target: str, **options
) -> tuple[float, float]:
    """Return the coverage and the mean length of an interval."""
    with warnings.catch_warnings(action="ignore", category=rk.RiskfixkWarning):
        ends = rk.interval(top, h=h, k=len(top), target=target, **options)
    value = truth(xi, h, target)
    return np.mean((ends.low <= value) & (value <= ends.high)), np.mean(ends.high - ends.low)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=100_000, help="for bias; a tenth for coverage")
    draws = parser.parse_args().draws
    rows = []
    for k, xi in product((20, 50), XIS):
        top = draw(k, xi, draws)
        for h in HS:
            row = {"k": k, "h": h, "xi": xi} | biases(top, xi, h)
            for method, target in product(("lr", "opt"), ("var", "es")):
                if h in HS[0::2]:
                    few = top[:, : draws // 10]
                    scores = interval_scores(few, xi, h, target, method=f"fixedk-{method}")
                    row[f"{method}_{target}"] = scores[0]
            rows.append(row)
    cells = pd.DataFrame(rows).set_index(["k", "h", "xi"]).sort_index()
    print(cells.round(4).to_string())
    worst = cells.abs().groupby(["k", "h"]).max().iloc[:, :4]
    print("\nWorst over xi")
    print(worst.join(cells.iloc[:, 4:].groupby(["k", "h"]).min()).round(4).to_string())


if __name__ == "__main__":
    main()

"""Coverage of the intervals for a layer, and of that between two order statistics.

Run ``python -m backtests.layers``. Each layer runs between two quantiles of the true law, which
are named by the number of losses that a sample expects above them.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import integrate, stats

import riskfixk as rk
from backtests.laws import LOGNORMAL, NORMAL, STUDENT_T, Law, from_scipy

LAWS = (
    from_scipy("exponential", stats.expon()),
    LOGNORMAL,
    from_scipy("Pareto(0.5)", stats.pareto(2)),
    from_scipy("Burr(0.67)", stats.burr12(1.5, 1)),
    from_scipy("Pareto(1)", stats.pareto(1)),
)
DESIGNS = ((250, 20), (2000, 100))  # n and k
LAYERS = {"5 to 1": (5, 1), "1 to 0.1": (1, 0.1), "5, no limit": (5, 0)}
METHODS = ("gpd", "fixedk-predictive")


def layer_scores(law: Law, n: int, k: int, draws: int) -> list[dict]:
    samples = law.draw(np.random.default_rng([LAWS.index(law), n, k]), (draws, n))
    rows = []
    for name, (low, high) in LAYERS.items():
        start, end = law.quantile(low / n), law.quantile(high / n) if high else np.inf
        if not high and law is LAWS[-1]:  # which has no mean
            continue
        truth = integrate.quad(law.survival, start, end)[0]
        for method in METHODS:
            found = [rk.layer(x, end - start, start, method=method, k=k) for x in samples]
            covered = np.mean([x.per_claim_low <= truth <= x.per_claim_high for x in found])
            ratio = np.median([x.per_claim for x in found]) / truth
            cell = {"n": n, "law": law.name, "layer": name, "method": method}
            rows.append(cell | {"covered": 100 * covered, "median_ratio": ratio})
    return rows


def order_statistics(draws: int) -> pd.DataFrame:
    rows = []
    for law in (NORMAL, STUDENT_T, LOGNORMAL):
        for n, level in ((250, 0.975), (250, 0.99), (1000, 0.99), (2500, 0.99)):
            samples = law.draw(np.random.default_rng([n, len(rows)]), (n, draws))
            ends, truth = rk.interval(samples, level, method="empirical"), law.quantile(1 - level)
            covered = np.mean((ends.low <= truth) & (truth <= ends.high))
            rows.append({"law": law.name, "n": n, "level": level, "covered": 100 * covered})
    return pd.DataFrame(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=500)
    draws = parser.parse_args().draws
    warnings.simplefilter("ignore", rk.RiskfixkWarning)
    print(order_statistics(20 * draws).to_string(index=False))
    rows = [row for n, k in DESIGNS for law in LAWS for row in layer_scores(law, n, k, draws)]
    table = pd.DataFrame(rows).pivot(index=["n", "layer", "law"], columns="method")
    print(table.round(2).to_string())
    print(table["covered"].groupby(["n", "layer"]).agg(["mean", "min"]).round(1).to_string())


if __name__ == "__main__":
    main()

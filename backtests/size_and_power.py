"""How often each backtest rejects correct and wrong models: python -m backtests.size_and_power

Returns follow a GARCH(1,1) with Student's t shocks. Every history goes through ``backtest`` with
its default settings, so the figures include the error of the default seed's simulated p-values.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from riskfixk import backtest
from riskfixk.validation.verdict import ONE_DAY_TESTS

DF = 5
SHOCK = stats.t(DF, scale=np.sqrt(1 - 2 / DF))
DESIGNS = [(250, 0.99), (250, 0.975), (1000, 0.99), (1000, 0.975)]
WRONG_MODELS = ["20% low", "25% high", "normal", "thin tail", "constant"]
LARGEST_SIZE = 0.065
OUTPUT = Path(__file__).parent / "output" / "size_and_power.csv"


def garch(rng, histories, days, burn_in=250):
    """Return returns and their true volatility, one history in each row."""
    shocks = SHOCK.rvs((burn_in + days, histories), random_state=rng)
    variance = np.ones_like(shocks)
    for t in range(1, len(shocks)):
        variance[t] = 0.02 + (0.10 * shocks[t - 1] ** 2 + 0.88) * variance[t - 1]
    sigma = np.sqrt(variance[burn_in:].T)
    return sigma * shocks[burn_in:].T, sigma


def var_and_es(distribution, level):
    var = distribution.ppf(level)
    return var, distribution.expect(lambda x: x, lb=var, conditional=True)


def forecasts(rng, model, histories, days, level):
    """Return a forecast table with one asset for each history."""
    returns, sigma = garch(rng, histories, days)
    (var, es), reference = var_and_es(SHOCK, level), f"t{DF}"
    if model in ("20% low", "25% high"):
        sigma = sigma * (0.8 if model == "20% low" else 1.25)
    elif model == "normal":
        (var, es), reference = var_and_es(stats.norm, level), "normal"
    elif model == "thin tail":  # the right VaR, with the normal distribution's ratio of ES to VaR
        normal_var, normal_es = var_and_es(stats.norm, level)
        es, reference = var * normal_es / normal_var, "normal"
    elif model == "constant":  # right on average over all histories, but blind to volatility
        var = np.quantile(-returns, level)
        es, sigma = -returns[-returns > var].mean(), np.ones_like(sigma)
    columns = {"realized": returns, "VaR": var * sigma, "ES": es * sigma, "sigma": sigma}
    return pd.DataFrame({name: x.ravel() for name, x in columns.items()}).assign(
        asset=np.repeat(np.arange(histories), days), level=level, reference_law=reference
    )


def rejections(table):
    """Return, for each test and for the verdict, the shares rejected at 5% and computable."""
    result = backtest(table)
    by_test = {
        column: result.tests.pivot(index="asset", columns="test", values=column)[
            list(ONE_DAY_TESTS)
        ]
        for column in ("pvalue", "pvalue_exact")
    }
    exact = by_test["pvalue_exact"]
    exact["verdict"] = result.verdicts["pvalue"].to_numpy()
    # Without a forecast tail, McNeil-Frey takes the place of Z1.
    exact["verdict, no reference"] = 3 * exact[["binomial", "clustering", "mcneil_frey"]].min(
        axis=1
    )
    shares = {
        "textbook": (by_test["pvalue"] <= 0.05).mean(),
        "rejected": (exact <= 0.05).mean(),
        "computable": exact.notna().mean(),
    }
    return pd.DataFrame(shares, index=exact.columns)


def study(correct, wrong, batch=500):
    parts = {}
    for design, (days, level) in enumerate(DESIGNS):
        for number, model in enumerate(["correct", *WRONG_MODELS]):
            rng = np.random.default_rng([2024, design, number])
            total = correct if model == "correct" else wrong
            sizes = np.diff([*range(0, total, batch), total])
            shares = [n * rejections(forecasts(rng, model, n, days, level)) for n in sizes]
            parts[f"{days:,} days, {100 * level:g}%", model] = sum(shares) / total
    return pd.concat(parts, names=["design", "model", "test"])


def markdown(table, corner="Test"):
    lines = [[corner, *table.columns], ["---"] + ["---:"] * table.shape[1]]
    lines += [[test, *row] for test, row in table.iterrows()]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def report(results):
    def wide(rows, column, index):
        return pd.DataFrame({name: part[column].droplevel(index) for name, part in rows})

    by_design = list(results.xs("correct", level="model").groupby("design", sort=False))
    size, textbook = (wide(by_design, column, "design") for column in ("rejected", "textbook"))
    cells = size.map(lambda x: f"{100 * x:.1f}{' (!)' * (x > LARGEST_SIZE)}")
    cells += textbook.map(lambda x: "" if np.isnan(x) else f" ({100 * x:.1f})")
    print(f"Size in %, textbook p-value in brackets; (!) is above {LARGEST_SIZE:.1%}\n")
    print(markdown(cells))
    print("\nShare of correct models for which the test can be computed, in %\n")
    print(markdown(wide(by_design, "computable", "design").map(lambda x: f"{100 * x:.0f}")))
    for design, rows in results.drop("correct", level="model").groupby("design", sort=False):
        power = wide(rows.droplevel("design").groupby("model", sort=False), "rejected", "model")
        print(f"\nPower in %, {design}\n\n{markdown(power.map(lambda x: f'{100 * x:.0f}'))}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--correct", type=int, default=4000, help="histories of the correct model")
    parser.add_argument("--wrong", type=int, default=250, help="histories of each wrong model")
    options = parser.parse_args()
    results = study(options.correct, options.wrong)
    OUTPUT.parent.mkdir(exist_ok=True)
    results.to_csv(OUTPUT)
    report(results)
    print(f"\n{time.process_time():.0f} CPU-seconds")


if __name__ == "__main__":
    main()

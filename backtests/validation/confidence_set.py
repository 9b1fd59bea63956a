"""How often the confidence set drops the true model: python -m backtests.validation.confidence_set

Forecasts are multiples of the true VaR and ES. "Bootstrap alone" is arch's set, without the check
of what a true model could score by bad luck.
"""

import argparse

import numpy as np
import pandas as pd

from backtests.size_and_power import SHOCK, garch, markdown, var_and_es
from riskfixk.validation.statistics.comparison import (
    SCORES,
    Candidates,
    bootstrap_pvalues,
    confidence_set_pvalues,
)
from riskfixk.validation.statistics.null_simulation import BacktestSettings

DESIGNS = [(250, 0.99), (250, 0.975), (1000, 0.99), (1000, 0.975), (2500, 0.99)]
COMPETITORS = {"one competitor": (1, 0.9), "four competitors": (1, 0.9, 1.1, 0.7, 1.5)}
SETTINGS = BacktestSettings(simulations=199)


def dropped(loss, var, es, factors, score, p):
    """Tell, for the bootstrap alone and for the whole set, which forecasts are left out."""
    var, es = np.outer(var, factors), np.outer(es, factors)
    order = np.argsort(score(loss[:, None], var, es, p).mean(axis=0))
    contest = Candidates(loss[:, None], var[:, order], es[:, order], score, p, overlap=1)
    pvalues = [
        bootstrap_pvalues(contest.scores(), 1, SETTINGS),
        confidence_set_pvalues(contest, SETTINGS),
    ]
    return np.array(pvalues)[:, np.argsort(order)] < SETTINGS.significance


def study(histories, seed):
    rows = {}
    for number, (days, level) in enumerate(DESIGNS):
        returns, sigmas = garch(np.random.default_rng([seed, number]), histories, days)
        var, es = var_and_es(SHOCK, level)
        for name, score in SCORES.items():
            row = rows[f"{days:,} days, {100 * level:g}%, {name}"] = {}
            for forecasts, factors in COMPETITORS.items():
                outcomes = [
                    dropped(-outcome, var * sigma, es * sigma, factors, score, 1 - level)
                    for outcome, sigma in zip(returns, sigmas, strict=True)
                ]
                alone, whole = 100 * np.mean(outcomes, axis=0)
                row[f"true model, {forecasts}"] = f"{whole[0]:.1f} ({alone[0]:.1f})"
            for name, column in (("30% low", -2), ("50% high", -1)):
                row[name] = f"{whole[column]:.0f} ({alone[column]:.0f})"
    return pd.DataFrame(rows).T


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--histories", type=int, default=250)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    print("Percent dropped from the 95% set; in brackets, by the bootstrap alone\n")
    print(markdown(study(options.histories, options.seed), "Sample"))


if __name__ == "__main__":
    main()

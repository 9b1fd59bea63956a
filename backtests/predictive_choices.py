"""Compare priors, k and residuals for fixedk-predictive, on the choosing half alone.

Run ``python -m backtests.predictive_choices FOLDER``.
"""

import argparse
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from backtests import markets
from riskfixk.tails.base import Samples
from riskfixk.tails.fixedk.limit_distribution import Design, Excesses
from riskfixk.tails.fixedk.predictive import Predictor, flat_prior
from riskfixk.tails.fixedk.quadrature import nodes_for, posterior
from riskfixk.volatility.windows import Scheme, filter_blocks

KS = {250: (20, 30), 1000: (50, 100)}
PRIORS = {"flat": flat_prior} | {
    f"normal({mean}, {sd})": lambda xi, mean=mean, sd=sd: np.exp(-0.5 * ((xi - mean) / sd) ** 2)
    for mean, sd in [*product((0.1, 0.2), (0.1, 0.2)), (0.125, 0.15), (0.15, 0.15)]
}


def totals(series: dict[str, pd.Series], window: int, out_of_sample: bool) -> pd.DataFrame:
    """Return the scores of each setting, on the days that both kinds of residuals cover."""
    scheme = Scheme(window=window, out_of_sample=out_of_sample)
    n = scheme.residual_count(2 * window)
    settings = list(product(KS[window], PRIORS, markets.LEVELS))
    predictors = [
        Predictor(Design(k), (n + 1) * (1 - level), PRIORS[prior]) for k, prior, level in settings
    ]
    sums, days = np.zeros((len(settings), 2)), 0
    for returns in map(np.asarray, series.values()):
        for block in filter_blocks(returns, scheme, start=2 * window):
            made = ~np.isnan(block.sigma)
            mu, sigma, loss = block.mu[made], block.sigma[made], -returns[block.days[made]]
            samples = Samples(-block.residuals[made], n)
            weighed = {
                k: posterior(nodes_for(Design(k)), Excesses(Design(k), samples.largest(k)))
                for k in KS[window]
            }
            for total, predictor, (k, _, level) in zip(sums, predictors, settings, strict=True):
                var, es = (sigma * value - mu for value in predictor(weighed[k])[:2])
                fz0 = np.maximum(loss - var, 0) / ((1 - level) * es) + var / es + np.log(es) - 1
                total += (loss > var).sum() / (1 - level), fz0.sum()
            days += len(loss)
    index = pd.MultiIndex.from_tuples(settings, names=["k", "prior", "level"])
    return pd.DataFrame(sums / days, index, ["observed/expected", "fz0"]).unstack("level")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", help="daily price files, one series each")
    series = markets.load(parser.parse_args().folder, "choosing")
    for window, out_of_sample in product(KS, (False, True)):
        print(f"\nwindow {window}, {'out-of' if out_of_sample else 'in'}-sample residuals")
        print(totals(series, window, out_of_sample).round(4).to_string(), flush=True)


if __name__ == "__main__":
    main()

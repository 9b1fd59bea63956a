"""Which statistic best finds clusters: python -m backtests.validation.cluster_statistics

Each candidate is tested at a third of 5%, as in the verdict, against the same number of exceptions
on random days. The statistic was chosen with --seed 0; the default seed gives the reported figures.
"""

import argparse
from functools import cache

import numpy as np
import pandas as pd
from scipy import signal

from backtests.size_and_power import DESIGNS, SHOCK, markdown
from riskfixk.validation.statistics.coverage import closeness, weibull_fit
from riskfixk.validation.statistics.null_simulation import (
    BacktestSettings,
    Days,
    Histories,
    shuffled,
)

THRESHOLD = 0.05 / 3
WARM_UP = 250


def gjr(rng, histories, days, symmetric, asymmetric, beta):
    """Return returns and their volatility, one history in each column."""
    shocks = SHOCK.rvs((days + WARM_UP, histories), random_state=rng)
    growth = (symmetric + asymmetric * (shocks < 0)) * shocks**2 + beta
    variance = np.ones_like(shocks)
    for t in range(1, len(shocks)):
        variance[t] = 0.02 + growth[t - 1] * variance[t - 1]
    return np.sqrt(variance) * shocks, np.sqrt(variance)


def ewma(returns, decay):
    start = np.full((1, returns.shape[1]), returns[:WARM_UP].var(axis=0))
    return np.sqrt(signal.lfilter([0, 1 - decay], [1, -decay], returns**2, axis=0, zi=start)[0])


def faults(rng, histories, days, level):
    """Yield each model's name, and its losses in units of its forecast volatility."""
    returns, sigma = gjr(rng, histories, days, 0.10, 0, 0.88)
    yield "correct", -returns / sigma
    yield "constant VaR", -returns
    quantiles = pd.DataFrame(-returns).rolling(WARM_UP).quantile(level).shift().to_numpy()
    yield "historical simulation", -returns / quantiles
    yield "EWMA too slow", -returns / ewma(returns, 0.99)
    yield "updated monthly", -returns / sigma[np.arange(len(sigma)) // 21 * 21]

    returns, _ = gjr(rng, histories, days, 0, 0.22, 0.87)
    yield "leverage ignored", -returns / ewma(returns, 0.96)

    shocks = SHOCK.rvs(returns.shape, random_state=rng)
    for name, length, factor in (("missed crises", 20, 2.5), ("missed bad weeks", 4, 3.0)):
        starts = rng.random(returns.shape) < 1 / 250
        in_crisis = signal.lfilter(np.ones(length), 1, starts, axis=0) > 0
        yield name, shocks * np.where(in_crisis, factor, 1)
    # One bad fortnight in each history, among exceptions that are otherwise random.
    day = np.arange(len(shocks))[:, None] - rng.integers(WARM_UP, len(shocks) - 10, histories)
    yield "one crisis", shocks * np.where((day >= 0) & (day < 10), 6, 1)
    yield "stale prices", signal.lfilter([1], [1, -0.3], shocks, axis=0)


def pair_total(paths, weight):
    days = paths.day.reshape(paths.size, -1)
    steps = range(1, days.shape[1])
    return sum(weight(days[:, step:] - days[:, :-step]).sum(axis=1) for step in steps)


def weibull(paths):
    ratios, shapes = weibull_fit(paths)
    return np.sign(1 - shapes) * np.sqrt(ratios)


CANDIDATES = {
    "pairs weighted by log(40 / d) (chosen)": closeness,
    "pairs weighted by 0.5^(d / 5)": lambda paths: pair_total(paths, lambda d: 0.5 ** (d / 5)),
    "pairs within 20 days": lambda paths: pair_total(paths, lambda d: d <= 20),
    "pairs within 5 days": lambda paths: pair_total(paths, lambda d: d <= 5),
    "pairs on consecutive days": lambda paths: pair_total(paths, lambda d: d == 1),
    "Weibull shape": weibull,
}


@cache
def nulls(days, count):
    paths = shuffled(Days.of(np.ones(days, bool)), count, BacktestSettings())
    return [statistic(paths) for statistic in CANDIDATES.values()]


def rejections(exceptions):
    """Return the share of histories that each candidate rejects."""
    days, counts = len(exceptions), exceptions.sum(axis=0)
    rejected = np.zeros(len(CANDIDATES))
    for count in np.unique(counts[counts >= 2]):
        history, day = np.nonzero(exceptions[:, counts == count].T)
        paths = Histories(Days.of(np.ones(days, bool)), history[-1] + 1, history, day, day * np.nan)
        for row, (statistic, null) in enumerate(
            zip(CANDIDATES.values(), nulls(days, count), strict=True)
        ):
            as_large = (null >= statistic(paths)[:, None] - 1e-9).sum(axis=1)
            rejected[row] += ((1 + as_large) / (1 + len(null)) <= THRESHOLD).sum()
    return pd.Series(rejected / len(counts), list(CANDIDATES))


def study(seed, histories):
    shares = {}
    for number, (days, level) in enumerate(DESIGNS):
        rng = np.random.default_rng([seed, number])
        for name, losses in faults(rng, histories, days, level):
            tested = losses[WARM_UP:]  # each model is right on average, so only timing is wrong
            shares[name, number] = rejections(tested > np.quantile(tested, level))
    return pd.DataFrame(shares).T.groupby(level=0, sort=False).mean().T


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--histories", type=int, default=1000)
    options = parser.parse_args()
    shares = study(options.seed, options.histories)
    shares["mean of the faults"] = shares.drop(columns="correct").mean(axis=1)
    print("Percent rejected, averaged over 250 and 1,000 days at 99% and 97.5%\n")
    print(markdown(shares.map(lambda share: f"{100 * share:.1f}")))


if __name__ == "__main__":
    main()

"""Choose the prior of gpd-pooled, on the choosing half of each panel alone.

Run ``python -m backtests.pooled_prior FOLDER [FOLDER ...]``. It prints observed over expected
exceptions, and the change in the FZ0 score from fixedk-predictive, for the shipped prior and for
the one that is best on these data.
"""

import argparse
from collections.abc import Iterator
from dataclasses import astuple, dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit

from backtests import markets
from riskfixk.tails.base import Points, Samples
from riskfixk.tails.pooled import Evidence, Prior, evidence_of, pooled_tail
from riskfixk.tails.query import make_query
from riskfixk.tails.registry import point_method
from riskfixk.volatility.registry import make_model
from riskfixk.volatility.windows import Scheme, filter_blocks

WINDOWS = (250, 1000)
DAYS_PER_TAIL = 10  # a tail changes little from day to day, so one serves this many

# Each level's weights in the objective, about inverse to their noise: that of the FZ0 score, and
# that of the squared log of observed over expected exceptions.
WEIGHTS = {0.975: (1.0, 12.0), 0.99: (0.6, 9.0), 0.999: (0.1, 0.6)}
WEIGHT_OF_SHORT_COUNTS = 0.1
BLUR = 0.015  # of VaR, to make the count of exceptions a smooth function of the prior


@dataclass(frozen=True)
class Trial:
    """The standardized losses of one panel, window and side, with the tail that each day had."""

    panel: str
    window: int
    side: str
    evidence: Evidence
    predictive: dict[float, Points]
    mean: np.ndarray  # the forecast mean return in sigmas, for each tail
    tail_of: np.ndarray  # which tail each of the large losses belongs to
    large: np.ndarray
    days: int

    def pooled(self, prior: Prior) -> dict[float, Points]:
        tail = pooled_tail(self.evidence, prior)
        return {level: tail.points((self.window + 1) * (1 - level)) for level in WEIGHTS}

    def ratio(self, points: Points, level: float, blur: float = 1e-9) -> float:
        beyond = expit((self.large / points.var[self.tail_of] - 1) / blur)
        return beyond.sum() / self.days / (1 - level)

    def fz0(self, points: Points, level: float) -> float:
        var, es = points.var - self.mean, points.es - self.mean
        overshoots = np.maximum(self.large - points.var[self.tail_of], 0) / es[self.tail_of]
        return overshoots.sum() / self.days / (1 - level) + np.mean(var / es + np.log(es)) - 1


def trials(folder: Path | None, window: int, volatility: str) -> Iterator[Trial]:
    scheme = Scheme(make_model(volatility=volatility), window=window, refit=DAYS_PER_TAIL // 2)
    parts = []
    for series in markets.load(folder, "choosing").values():
        returns = series.dropna().to_numpy()
        blocks = [
            (block.days, block.mu, block.sigma, block.residuals[block.days % DAYS_PER_TAIL == 0])
            for block in filter_blocks(returns, scheme, start=max(WINDOWS))
        ]
        days, mu, sigma, residuals = map(np.concatenate, zip(*blocks, strict=True))
        tails = len(days) // DAYS_PER_TAIL
        shocks, means = (
            (values / sigma)[: tails * DAYS_PER_TAIL].reshape(tails, -1)
            for values in (returns[days] - mu, mu)
        )
        made = np.isfinite(shocks).all(axis=1)
        parts.append((residuals[:tails][made], shocks[made], means[made].mean(axis=1)))
    residuals, shocks, means = map(np.concatenate, zip(*parts, strict=True))

    method, n = point_method("fixedk-predictive"), residuals.shape[1]
    for side, sign in (("long", 1), ("short", -1)):
        samples, losses = Samples(-sign * residuals, n), -sign * shocks
        predictive = {
            level: method.compute(samples, make_query(method, given=n, n=n, level=level))
            for level in WEIGHTS
        }
        large = losses > 1
        yield Trial(
            panel=folder.name if folder else "samples",
            window=window,
            side=side,
            evidence=evidence_of(samples),
            predictive=predictive,
            mean=sign * means,
            tail_of=np.nonzero(large)[0],
            large=losses[large],
            days=losses.size,
        )


def objective(prior: Prior, all_trials: list[Trial]) -> float:
    total = 0.0
    for trial in all_trials:
        for level, points in trial.pooled(prior).items():
            of_score, of_count = WEIGHTS[level]
            if trial.side == "short":
                of_count *= WEIGHT_OF_SHORT_COUNTS
            total += of_score * trial.fz0(points, level)
            total += of_count * np.log(trial.ratio(points, level, BLUR)) ** 2
    return total


def best_prior(all_trials: list[Trial]) -> Prior:
    start = np.array(astuple(Prior()))
    found = minimize(
        lambda logs: objective(Prior(*start * np.exp(logs)), all_trials),
        np.zeros(len(start)),
        method="L-BFGS-B",
        options={"eps": 1e-4, "maxiter": 40},
    )
    return Prior(*(float(f"{value:.3g}") for value in start * np.exp(found.x)))


def table(prior: Prior, all_trials: list[Trial]) -> pd.DataFrame:
    rows = {
        (trial.panel, trial.window, trial.side, level): {
            "predictive": trial.ratio(trial.predictive[level], level),
            "pooled": trial.ratio(points, level),
            "change in FZ0": trial.fz0(points, level) - trial.fz0(trial.predictive[level], level),
        }
        for trial in all_trials
        for level, points in trial.pooled(prior).items()
    }
    return pd.DataFrame(rows).T.unstack().round(3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="*", help="panels of daily prices")
    parser.add_argument("--volatility", default="robust")
    args = parser.parse_args()
    all_trials = [
        trial
        for folder in args.folders or [None]
        for window in WINDOWS
        for trial in trials(folder, window, args.volatility)
    ]
    for prior in (Prior(), best_prior(all_trials)):
        print(f"\n{prior}\n{table(prior, all_trials).to_string()}")


if __name__ == "__main__":
    main()

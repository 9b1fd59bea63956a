"""The robust and range filters for one window, in slow and plain NumPy and SciPy.

It shares the prior with the library, and no other code. It has no analytic derivatives.
"""

import numpy as np
import pandas as pd
from scipy import optimize, stats

from riskfixk.volatility.models.robust import prior

NU = 10


class PlainFilter:
    """Fits the first ``n`` returns, and filters the rest and one day more."""

    def __init__(
        self, returns, n, ranges=None, constant=True, lags=0, events=None, implied=(None, None)
    ):
        self.n = n
        self.prior = prior("robust" if ranges is None else "range")
        allowance = 1.10 if ranges is None else 1.17
        ranges = np.zeros(len(returns)) if ranges is None else np.nan_to_num(ranges)
        traded = (returns != 0) | (ranges > 0)
        self.center, self.unit = center_and_unit(returns[:n], traded[:n], constant)
        self.x = (returns - self.center) / self.unit
        sizes = sizes_of(self.x, ranges, n)
        early = np.minimum(sizes[:n][traded[:n]], 6)
        opening = np.average(early, weights=0.985 ** np.arange(len(early)))
        events = np.zeros(len(returns) + 1) if events is None else events
        self.factors, self.event_errors = event_factors(
            self.x[:n], traded, events, opening, allowance
        )
        ordinary = self.factors[:-1]
        self.terms = terms_of(self.x / ordinary, sizes / ordinary, traded, n, opening)
        self.terms[:, 6] /= self.factors**2
        log_sigma = np.log(self.terms[:, :6] @ np.exp(self.prior[-1, :6])) / 2
        pairs = zip(implied, (1.5, 0), strict=True)
        self.signals = np.hstack([signals_of(*pair, log_sigma, n) for pair in pairs])
        self.fitted = np.flatnonzero(traded[:n] & (np.arange(n) >= lags))
        slopes = np.repeat([each is not None for each in implied], 2)
        self.free = np.array([True] * 7 + [constant, lags > 0, *slopes])
        start = self.prior[-1, self.free]
        self.mode = optimize.minimize(self.cost, start, jac="3-point", tol=1e-7).x

    def moments(self, estimates):
        """Return each day's mean and standard deviation, in the unit of the returns."""
        theta = self.every_parameter(estimates)
        mean = theta[7] + theta[8] * np.append(0, self.x)
        sigma = (
            np.sqrt(self.terms @ np.exp(theta[:7]))
            * self.factors
            * np.exp(self.signals @ theta[9:])
        )
        return self.center + self.unit * mean, self.unit * sigma

    def loglikelihood(self, estimates):
        mu, sigma = (values[self.fitted] for values in self.moments(estimates))
        returns = self.center + self.unit * self.x[self.fitted]
        return stats.t.logpdf(returns, NU, mu, sigma * np.sqrt((NU - 2) / NU)).sum()

    def cost(self, estimates):
        distance = self.every_parameter(estimates) - self.prior[-1]
        return distance @ self.prior[:-1] @ distance / 2 - self.loglikelihood(estimates)

    def every_parameter(self, estimates):
        theta = self.prior[-1].copy()
        theta[self.free] = estimates
        return theta


def center_and_unit(returns, traded, constant):
    mean, unit = 0.0, np.inf
    for _ in range(4):
        if constant:
            mean = returns.clip(mean - 10 * unit, mean + 10 * unit).mean()
        unit = np.minimum(np.abs(returns[traded] - mean), 10 * unit).mean()
    evidence = len(returns) * (mean / unit) ** 2
    return mean * evidence / (evidence + 34), unit


def sizes_of(x, ranges, n):
    moves, known = np.abs(x), np.flatnonzero(ranges[:n])
    if len(known) < 20:
        return moves
    usual = np.inf
    for _ in range(4):
        usual = np.minimum(ranges[known], 10 * usual).mean()
    widths = ranges / usual * np.minimum(moves[known], 10).mean()
    return np.where(ranges > 0, widths.clip(0.65 * moves, 10 * np.maximum(moves, 1)), moves)


def terms_of(x, sizes, traded, n, opening):
    fast = medium = slow = opening
    drift = trend = 0.0
    rows = []
    for t in range(len(x) + 1):
        size = 0.85 * medium + 0.15 * slow
        down, up = max(size - 1.15 * drift, 0), max(size + 1.15 * drift, 0)
        rows.append([1, slow, fast, down, up, trend])
        if t < len(x) and traded[t]:
            limit = 6 * max(medium, slow)
            damping = np.sqrt(limit / sizes[t]) if sizes[t] > limit else 1
            fast = 0.3 * fast + 0.7 * damping * sizes[t]
            medium = 0.89 * medium + 0.11 * damping * sizes[t]
            slow = 0.985 * slow + 0.015 * damping * sizes[t]
            drift = 0.89 * drift + 0.11 * damping * x[t]
            trend = 0.992 * trend + 0.008 * damping * x[t]
    surprises = surprises_of(x[:n], sizes[:n], traded[:n], opening)
    return np.column_stack([rows, expected_surprises(surprises, len(rows))]) ** 2


def surprises_of(x, sizes, traded, opening):
    def averages_before(order, average):
        found = np.empty(len(x))
        for t in order:
            found[t] = average
            if traded[t]:
                average = 0.94 * average + 0.06 * sizes[t]
        return found

    before = averages_before(range(len(x)), opening)
    after = averages_before(reversed(range(len(x))), before[-1])
    return (np.abs(x) / ((before + after) / 2)).clip(2.4, 8.5) - 2.4


def expected_surprises(surprises, days):
    broad = np.convolve(surprises, np.array([1, 3, 5, 7, 9, 7, 5, 3, 1]) / 41, "same")
    sharp = np.convolve(surprises, np.array([1, 4, 1]) / 6, "same")
    sources = [(round(62.86 * q), 0.91 ** (q - 1), broad) for q in range(1, 17)]
    sources.append((251, 0.8, sharp))
    expected = np.zeros(days)
    for t in range(days):
        seen = [
            (weight, values[other])
            for lag, weight, values in sources
            for other in (t - lag, t + lag)
            if 0 <= other < len(surprises)
        ]
        expected[t] = sum(w * value for w, value in seen) / max(sum(w for w, _ in seen), 2.5)
    return expected


def event_factors(x, traded, events, usual, allowance):
    moves = {}
    for t in np.flatnonzero(traded[: len(x)]):
        if events[t] > 0:
            moves[t] = min(abs(x[t]) / usual, 15)
        else:
            usual = 0.94 * usual + 0.06 * min(abs(x[t]), 6 * usual)
    factors, errors = np.ones(len(events)), np.zeros(len(events))
    for t in np.flatnonzero(events > 0):
        alike = [day for day in moves if events[day] == events[t]]
        others = [moves[day] for day in alike if day != t]
        typical = 3.5 if events[t] == 3 else 2.5
        weights = [1.5] + [1] * len(others)
        rise = allowance * np.average([typical, *others], weights=weights) - 1
        shown = max(np.average(np.minimum([3, *others], 3), weights=weights) - 1, 0)
        errors[t] = 0.8 / np.sqrt(1.5 + len(alike))
        factors[t] = max(1 + rise * shown**2 / (shown**2 + 1.5 * errors[t] ** 2), 1.02)
    return factors, errors


def signals_of(implied, jump_weight, log_sigma, n):
    if implied is None:
        return np.zeros((len(log_sigma), 2))
    x = pd.Series(np.log(implied), np.arange(1, len(implied) + 1)).dropna()
    news = x - x.ewm(alpha=0.02, adjust=False).mean() + jump_weight * x.diff().abs().fillna(0)
    both = pd.DataFrame({"news": news, "gap": x - log_sigma[x.index]})
    both -= both.loc[:n].mean()
    return both.clip(-1.5, 1.5).reindex(range(len(log_sigma)), fill_value=0).to_numpy()

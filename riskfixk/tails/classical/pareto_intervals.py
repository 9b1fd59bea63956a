"""Intervals for the VaR of a Pareto tail.

Gardes and Maistre's start from one order statistic. Peng and Qi's, by likelihood ratio and by data
tilting, work with Z, the logarithms of the k largest losses over the threshold, divided by their
mean (Hill's estimate), and with a candidate VaR's ``distance`` on that same scale.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import betaincinv

from riskfixk._types import OK, Bools, Floats, Ints, all_ok
from riskfixk.tails.base import Bounds, IntervalMethod, Query, Samples, Side, Target
from riskfixk.tails.classical.hill import hill_path, log_excesses, stable_region
from riskfixk.tails.numerics import large_sample
from riskfixk.tails.numerics.gpd_formulas import peaks
from riskfixk.tails.numerics.large_sample import VAST_SAMPLE, bounds, endpoint
from riskfixk.tails.numerics.solvers import Derivatives, RowFunction, find_root, minimize, quietly
from riskfixk.tails.statuses import BELOW_THRESHOLD, NOT_POSITIVE, PLAIN_FORM, TIED_TAIL, flag

# Tilts from which the search may start: one outlier can give the statistic a second minimum.
_TILTS = np.array([-3, -1, -0.5, -0.25, -0.1, 0, 0.2, 0.5, 1, 3])


def _gardes_maistre(
    samples: Samples, query: Query, confidence: float, target: Target, side: Side, *, reduced: bool
) -> Bounds:
    largest, rows = samples.largest(samples.given), np.arange(len(samples))
    path, size = hill_path(largest), _positive_size(samples)
    k = stable_region(path, size)[1] if query.k is None else np.full(len(rows), query.k)
    xi = path[rows, k - 1]
    status = flag(flag(all_ok(len(rows)), np.isnan(xi), NOT_POSITIVE), xi == 0, TIED_TAIL)

    n, miss = samples.n or VAST_SAMPLE, large_sample.miss_probability(confidence, side)
    m = np.maximum(np.log(k) ** 0.85, 3).astype(np.int64)
    ranks, of_row = np.unique(m, return_inverse=True)
    quantiles = betaincinv(ranks + 1, n - ranks, np.array([[miss], [0.5], [1 - miss]]))
    low, median, high = quantiles[:, of_row] * n / query.h

    if reduced:
        whole = samples.n or samples.given
        further = np.minimum((k * np.log(np.log(whole))).astype(np.int64), _positives(samples) - 1)
        sign = np.sign(xi - path[rows, np.maximum(further, 1) - 1])
        exists = (further > k) & _is_unique(k, query.h / whole, low, median, high)
        bias = np.where(exists, sign * np.sqrt(2 / (np.pi * k)), np.nan)
        low, high = (np.where(exists, _reduce(t, bias, query.h / whole), t) for t in (low, high))
        status = flag(status, ~exists, PLAIN_FORM)

    anchor = np.where(np.isnan(xi), np.nan, largest[rows, m])
    return bounds(anchor * low**xi, anchor * high**xi, side, status, k)


def _positives(samples: Samples) -> Ints:
    counts: Ints = (samples.values > 0).sum(axis=1)
    return counts


def _positive_size(samples: Samples) -> Ints:
    """Return the size for the stability rule, which was made for samples of positive losses."""
    positives = _positives(samples)
    if samples.n is not None and samples.given > samples.n // 2:
        return np.where(positives == samples.given, samples.n, positives)
    return positives


def _is_unique(k: Ints, p: float, low: Floats, median: Floats, high: Floats) -> Bools:
    """Check Gardes and Maistre's Proposition 3: the bias-reduced ends exist and are unique."""
    nearest = np.minimum(1 - low / median, high / median - 1)
    needed = np.maximum(-np.log(p) / (1 - p * high), np.log(median) / nearest)
    enough = k > 2 / np.pi * np.maximum(needed, 1 - np.log(p)) ** 2
    return np.asarray((median > 1) & (p * high < 1) & enough)


def _reduce(t: Floats, bias: Floats, p: float) -> Floats:
    """Solve r (1 + bias log r) = t."""
    log_root = find_root(
        lambda log_r, rows: 1 + bias[rows] * log_r - t[rows] * np.exp(-log_r),
        np.array([np.minimum(np.log(t), 0) - 1, np.full(len(t), -np.log(p))]),
    )
    return np.asarray(np.exp(log_root))


GARDES_MAISTRE = IntervalMethod(
    name="gardes-maistre",
    k_rule="own",
    targets=("var",),
    compute=partial(_gardes_maistre, reduced=False),
)
GARDES_MAISTRE_BR = IntervalMethod(
    name="gardes-maistre-br",
    k_rule="own",
    targets=("var",),
    compute=partial(_gardes_maistre, reduced=True),
)


def _count_cost(count: Floats, k: int, n: int) -> Floats:
    """Return n times the divergence of the share count / n from k / n."""
    return count * np.log(count / k) + (n - count) * np.log1p((k - count) / (n - k))


def likelihood_ratio(z: Floats, n: int, h: float) -> RowFunction:
    """Return twice the drop in log-likelihood as a function of the distance."""
    k = z.shape[1]

    def statistic(distance: Floats, rows: Ints) -> Floats:
        def objective(point: Floats, among: Ints) -> Derivatives:
            # The point is Hill's estimate over xi, in which the problem is convex.
            ratio, d = point[:, 0], distance[among]
            log_count = np.log(h / k) + ratio * d
            count = k * np.exp(log_count)
            odds = count / (n - count)
            value = k * (ratio - 1 - np.log(ratio) - log_count)
            value -= (n - k) * np.log1p((k - count) / (n - k))
            slope = k * (1 - 1 / ratio - d) + (n - k) * odds * d
            bend = k / ratio**2 + (n - k) * odds * (1 + odds) * d**2
            return value, slope[:, None], bend[:, None, None]

        # Start where at most max(k, 2h) of the n losses are expected above the threshold.
        room = np.log(max(k, min(2 * h, (h + n) / 2)) / h)
        start = room / np.maximum(distance, room)
        return 2 * minimize(objective, start[:, None]).value

    return statistic


def _tilt(z: Floats, tilt: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the weights exp(-tilt z), scaled to sum to 1, their mean z and their divergence."""
    exponents = -tilt[:, None] * z
    shift = np.maximum(exponents[:, 0], exponents[:, -1])
    weights = np.exp(exponents - shift[:, None])
    total = weights.sum(axis=1)
    weights /= total[:, None]
    mean = (weights * z).sum(axis=1)
    return weights, mean, -tilt * mean - shift - np.log(total / z.shape[1])


def data_tilting(z: Floats, n: int, h: float) -> RowFunction:
    """Return the least 2n sum(q log nq) over the weights q that put VaR at the distance.

    The best weights are even below the threshold and exp(-tilt z) above it, and the constraint
    then fixes their total, so only the tilt is searched for.
    """
    k = z.shape[1]
    means, divergences = np.stack([_tilt(z, np.full(len(z), t))[1:] for t in _TILTS], axis=-1)

    @quietly
    def statistic(distance: Floats, rows: Ints) -> Floats:
        def objective(point: Floats, among: Ints) -> Derivatives:
            own, tilt, d = z[rows[among]], point[:, 0], distance[among]
            weights, mean, divergence = _tilt(own, tilt)
            deviations = own - mean[:, None]
            squares = weights * deviations**2
            second, third = squares.sum(axis=1), (squares * deviations).sum(axis=1)
            count = h * np.exp(d / mean)
            rise = d * second / mean**2  # of log(count) with the tilt
            by_log_count = np.log(count / k * (n - k) / (n - count)) + divergence
            slope = by_log_count * rise + tilt * second
            bend = (by_log_count + n / (n - count)) * rise**2 + second - tilt * third
            bend += by_log_count * d * (2 * second**2 / mean - third) / mean**2
            bend += 2 * tilt * second * rise
            value = _count_cost(count, k, n) + count * divergence
            return value, (count * slope)[:, None], (count * bend)[:, None, None]

        counts = h * np.exp(distance[:, None] / means[rows])
        costs = np.nan_to_num(_count_cost(counts, k, n) + counts * divergences[rows], nan=np.inf)
        return 2 * minimize(objective, _TILTS[costs.argmin(axis=1), None]).value

    return statistic


def _peng_qi(
    samples: Samples,
    query: Query,
    confidence: float,
    target: Target,
    side: Side,
    *,
    test: Callable[[Floats, int, float], RowFunction],
) -> Bounds:
    found = peaks(samples, query)
    logs, status = log_excesses(found)
    hill, k = found.mean(logs), logs.shape[1]
    usable = status == OK
    statistic = test(
        logs / np.where(usable, hill, np.nan)[:, None], samples.n or VAST_SAMPLE, query.h
    )
    centre = np.where(usable, np.log(k / query.h), np.nan)
    step, critical = (
        np.hypot(centre, 1) / np.sqrt(k),
        large_sample.normal_critical(confidence, side),
    )
    low, high = (
        found.threshold * np.exp(hill * endpoint(statistic, centre, direction * step, critical))
        for direction in (-1, 1)
    )
    return bounds(low, high, side, flag(status, query.h >= k, BELOW_THRESHOLD), found.k)


PENG_QI_LR = IntervalMethod(
    name="peng-qi-lr", targets=("var",), compute=partial(_peng_qi, test=likelihood_ratio)
)
PENG_QI_TILTING = IntervalMethod(
    name="peng-qi-tilting", targets=("var",), compute=partial(_peng_qi, test=data_tilting)
)

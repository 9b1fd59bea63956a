"""A generalized Pareto tail for filtered daily returns, pooled with what such tails are like.

A window of a few years holds too few large losses to say how heavy the far tail is, and the one
that has seen no jump yet is the one that gets surprised. So the mean excess and the shape are each
a credibility-weighted average of the sample's own value and a typical one. Large gains count as
evidence too, since an asset that jumps one way can jump the other. With a long sample the
weights go to the data, and the fit becomes that of probability-weighted moments. Below the
threshold the distribution is the sample's own.
"""

import math
from dataclasses import dataclass

import numpy as np

from riskfixk._types import Floats, all_ok
from riskfixk.tails.base import PointMethod, Points, Query, Samples
from riskfixk.tails.choice_of_k import above_ties
from riskfixk.tails.numerics.gpd_formulas import ParetoTail, log_ratio_at
from riskfixk.tails.statuses import ONE_SIGNED, TIED_TAIL, flag

_SHARE = 0.05  # of the sample, in each tail; the prior belongs to this share
_FEWEST = 3
_XI_RANGE = (-0.5, 0.6)
_TYPICAL_MEAN_EXCESS = 0.8  # in mean absolute deviations
_LARGEST_SURPRISE = 1.5  # in the log of a mean excess, so that one freak value cannot set the shape


@dataclass(frozen=True)
class Prior:
    """What the tails of filtered daily returns are like, in mean absolute deviations.

    The defaults were chosen on half of the market study, by backtests/pooled_prior.py. A surprise
    is the log of a tail's mean excess over the typical one, and a worth is a number of excesses.
    """

    mean_excess: float = 1.2  # above the typical one, which allows for the error in estimating it
    mean_excess_worth: float = 3.0
    mean_excess_per_surprise: float = 1.2  # of the gains
    xi: float = 0.268
    xi_worth: float = 120.0
    xi_per_surprise: float = 0.03  # of both tails together
    margin: float = 0.037  # added to every loss: a filter fits the past better than the future


@dataclass(frozen=True)
class Evidence:
    """What each sample says by itself."""

    k: int
    threshold: Floats
    unit: Floats  # the mean absolute deviation
    mean_excess: Floats
    mean_excess_of_gains: Floats
    xi: Floats


def evidence_of(samples: Samples) -> Evidence:
    """Measure both tails of each sample."""
    k = max(round(_SHARE * samples.given), _FEWEST)
    top, gains = samples.largest(k + 1), Samples(-samples.values, samples.n).largest(k + 1)
    deviations = samples.values - samples.values.mean(axis=1, keepdims=True)
    excesses = top[:, :-1] - top[:, -1:]
    mean = excesses.mean(axis=1)
    weighted = (excesses * np.linspace(0, 1, k)).mean(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        xi = 1 - 2 * weighted / np.maximum(mean - 2 * weighted, 0)
    return Evidence(
        k=k,
        threshold=top[:, -1].copy(),
        unit=np.abs(deviations, out=deviations).mean(axis=1),
        mean_excess=mean,
        mean_excess_of_gains=(gains[:, :-1] - gains[:, -1:]).mean(axis=1),
        xi=np.fmax(xi, -1.0),
    )


def pooled_tail(seen: Evidence, prior: Prior) -> ParetoTail:
    """Weigh each sample's evidence against the prior."""
    unit = np.where(seen.unit > 0, seen.unit, 1.0)
    typical = _TYPICAL_MEAN_EXCESS * unit
    bounds = math.exp(-_LARGEST_SURPRISE), math.exp(_LARGEST_SURPRISE)
    losses = np.log(np.clip(seen.mean_excess / typical, *bounds))
    gains = np.log(np.clip(seen.mean_excess_of_gains / typical, *bounds))

    own = seen.k / (seen.k + prior.mean_excess_worth)
    expected = prior.mean_excess * unit * np.exp(prior.mean_excess_per_surprise * gains)
    mean_excess = seen.mean_excess**own * expected ** (1 - own)

    own = seen.k / (seen.k + prior.xi_worth)
    expected = prior.xi + prior.xi_per_surprise * (losses + gains) / 2
    xi = np.clip(own * seen.xi + (1 - own) * expected, *_XI_RANGE)
    # Of n + 1 losses, k + 1 are expected above the threshold.
    above = np.full(len(xi), seen.k + 1)
    threshold = seen.threshold + prior.margin * seen.unit
    return ParetoTail(threshold, above, mean_excess * (1 - xi), xi, all_ok(len(xi)))


def _fitted(samples: Samples) -> ParetoTail:
    if _fitted not in samples.fits:
        samples.fits[_fitted] = pooled_tail(evidence_of(samples), Prior())
    tail: ParetoTail = samples.fits[_fitted]
    return tail


def _points(samples: Samples, query: Query) -> Points:
    tail = _fitted(samples)
    rank = int(tail.k[0])
    far = tail.points(min(query.h, rank))
    var, es = far.var, far.es
    if query.h > rank:
        loss, integral = _in_the_body(samples, rank, query.h)
        margin = _margin(samples, tail)
        var = loss + margin
        es = (rank * far.es + integral + (query.h - rank) * margin) / query.h
    used = min(max(rank, math.ceil(query.h)), samples.given)
    is_tied = (above_ties(samples, used) < used) | (tail.scale == 0)
    status = flag(tail.status, is_tied, TIED_TAIL)
    status = flag(status, samples.values.min(axis=1) >= 0, ONE_SIGNED)
    return Points(var, es, tail.xi, status, tail.k - 1)


def _margin(samples: Samples, tail: ParetoTail) -> Floats:
    return tail.threshold - samples.largest(int(tail.k[0]))[:, -1]


def _in_the_body(samples: Samples, rank: int, h: float) -> tuple[Floats, Floats]:
    """Return the loss at rank ``h`` and the integral from ``rank`` on, joining losses by lines."""
    whole = min(math.floor(h), samples.given - 1)
    top = samples.largest(whole + 1)
    last = top[:, whole - 1]
    var = last + (h - whole) * (top[:, whole] - last)
    steps = (top[:, rank - 1 : whole - 1] + top[:, rank:whole]).sum(axis=1)
    return var, (steps + (h - whole) * (last + var)) / 2


def _exceedances(samples: Samples, query: Query, losses: Floats) -> Floats:
    tail = _fitted(samples)
    with np.errstate(all="ignore"):
        rarity = log_ratio_at(tail.xi, (losses - tail.threshold) / tail.scale)
    counts: Floats = np.exp(-rarity) * tail.k
    ranks, margin = np.arange(1.0, samples.given + 1), _margin(samples, tail)
    for row in np.flatnonzero(losses < tail.threshold):
        counts[row] = np.interp(margin[row] - losses[row], np.sort(-samples.values[row]), ranks)
    return counts


GPD_POOLED = PointMethod(
    name="gpd-pooled",
    h_offset=1,
    k_rule="unused",
    whole_sample=True,
    compute=_points,
    exceedances=_exceedances,
)

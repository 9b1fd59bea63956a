"""The expected loss to a layer: the part of each loss between an attachment and its limit.

If G losses are expected above the threshold and their excess is generalized Pareto, the sample's
expected total is G times the integral of that distribution's survival function over the layer.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc

from riskfixk._types import OK, Floats
from riskfixk.tails.base import Query, Samples
from riskfixk.tails.classical.gpd import fit_by_likelihood
from riskfixk.tails.fixedk.methods import Batch, Chunk
from riskfixk.tails.fixedk.ratio import undo_drop
from riskfixk.tails.numerics import gpd_formulas
from riskfixk.tails.numerics.gpd_formulas import growth, log_ratio_at
from riskfixk.tails.numerics.large_sample import normal_critical
from riskfixk.tails.numerics.solvers import find_root, minimize_on_grid, quietly
from riskfixk.tails.statuses import TIED_TAIL, XI_AT_BOUND

# With few excesses the chi-squared limit is too small. It is raised by this over k, which makes
# up the coverage that was lost at k = 20 in simulation.
_BARTLETT = 6
_ROUNDS = 6
_FINENESS = 3  # of the nodes: quantiles need them closer than a mean does
_REJECTED = 1e6  # above the logarithm of any amount
_LARGEST_LOG = 700.0  # stands for an infinite amount, and its negative for none


@dataclass(frozen=True)
class LayerTotal:
    """What one sample is expected to lose to a layer, in all."""

    mean: float = math.nan
    low: float = math.nan
    high: float = math.nan
    reaching: float = math.nan  # how many losses are expected above the attachment
    xi: float = math.nan
    threshold: float = math.nan
    status: str = OK


@quietly
def mean_payment(xi: Floats, scale: Floats, start: float, limit: float) -> Floats:
    """Return the mean of min(max(X - start, 0), limit) for a generalized Pareto excess X."""
    first, last = log_ratio_at(xi, start / scale), log_ratio_at(xi, (start + limit) / scale)
    payment = scale * np.exp((xi - 1) * first) * growth(xi - 1, last - first)
    return np.where(first == np.inf, 0.0, payment)  # a light tail can end below the layer


def by_gpd(
    samples: Samples, query: Query, attachment: float, limit: float, confidence: float
) -> LayerTotal:
    """Return the maximum-likelihood total, with its profile likelihood interval."""
    tail = gpd_formulas.fitted_tail(fit_by_likelihood, samples, query)
    k, threshold, status = int(tail.k[0]), float(tail.threshold[0]), tail.status[0]
    if status not in (OK, XI_AT_BOUND) or attachment < threshold:
        return LayerTotal(threshold=threshold, status=status)
    xi, scale, start = float(tail.xi[0]), float(tail.scale[0]), attachment - threshold
    excesses = gpd_formulas.peaks(samples, query).excesses[0] / scale

    def cost(shape: Floats, log_scale: Floats) -> Floats:  # the negative log-likelihood
        rarity = log_ratio_at(shape[..., None], excesses / np.exp(log_scale)[..., None])
        return np.asarray(k * log_scale + (1 + shape) * rarity.sum(axis=-1))

    critical = normal_critical(confidence, "two-sided") ** 2 * (1 + _BARTLETT / k)
    budget = cost(np.array(xi), np.array(0.0)) + critical / 2
    signs = np.array([-1.0, 1.0])  # the lower end and the upper

    @quietly
    def score(shape: Floats, log_scale: Floats) -> Floats:
        # The likelihood that the shape and the scale leave unspent goes to the Poisson count.
        left = budget - cost(np.broadcast_to(shape, log_scale.shape), log_scale)
        count = k * np.exp(undo_drop(signs * np.sqrt(2 * left / k)))
        total = count * mean_payment(shape, scale * np.exp(log_scale), start, limit)
        accepted = -signs * np.clip(np.log(total), -_LARGEST_LOG, _LARGEST_LOG)
        # A rejected fit ranks by how far it misses, which leads the search back.
        rejected = _REJECTED * (1 - np.maximum(left, -_REJECTED))
        return np.asarray(np.where(left > 0, accepted, rejected))

    reach = 10 * (1 + max(xi, 0)) / math.sqrt(k)  # in both parameters, well past any accepted fit

    @quietly
    def at_best_scale(shape: Floats) -> Floats:
        least = np.fmax(np.log(-shape * excesses[0]), -reach)  # no loss lies past the endpoint
        most = np.maximum(least, 0) + reach
        return minimize_on_grid(lambda s: score(shape, s), least, most, _ROUNDS)[1]

    bounds = gpd_formulas.likelihood_range(query.xi_range or gpd_formulas.ANY_XI)
    lightest, heaviest = np.clip([[xi - reach] * 2, [xi + reach] * 2], *bounds)
    logs = -signs * minimize_on_grid(at_best_scale, lightest, heaviest, _ROUNDS)[1]
    mean = k * float(mean_payment(tail.xi, tail.scale, start, limit)[0])
    low, high = _amounts(logs)
    reaching = k * math.exp(-float(log_ratio_at(xi, start / scale)))
    return LayerTotal(mean, min(low, mean), max(high, mean), reaching, xi, threshold, status)


def by_fixed_k(
    samples: Samples, query: Query, attachment: float, limit: float, confidence: float
) -> LayerTotal:
    """Return the predictive distribution's total, with the posterior's equal-tailed interval."""
    batch = Batch.of(samples, query)
    threshold, rank = float(batch.top[0, -1]), batch.design.rank
    if not batch.usable[0] or attachment < threshold:
        return LayerTotal(threshold=threshold, status=OK if batch.usable[0] else TIED_TAIL)
    chunk, start = Chunk(batch.design, batch.top), attachment - threshold

    def at_nodes(fineness: int) -> tuple[Floats, Floats, Floats]:
        posterior = chunk.posterior(fineness)
        nodes = posterior.nodes
        at_an_end = np.isin(nodes.point, (0, nodes.point[-1]))  # a flat prior, by trapezoids
        weights = posterior.weights[0] / (1 + at_an_end)
        return weights / weights.sum(), nodes.xi, posterior.unit / nodes.s

    weights, xi, scale = at_nodes(1)
    mean = rank * float(weights @ mean_payment(xi, scale, start, limit))
    reaching = rank * float(weights @ np.exp(-log_ratio_at(xi, start / scale)))

    weights, xi, scale = at_nodes(_FINENESS)
    payments = mean_payment(xi, scale, start, limit)
    shares = np.array([1 - confidence, 1 + confidence]) / 2

    @quietly
    def surplus(log_total: Floats, ends: np.ndarray) -> Floats:
        # Given the shape and the scale, G is Gamma(rank).
        below = gammainc(rank, np.exp(log_total)[:, None] / payments) @ weights
        return np.asarray(below - shares[ends])

    ends = np.array([[-_LARGEST_LOG] * 2, [_LARGEST_LOG] * 2])
    at_ends = np.array([surplus(end, np.arange(2)) for end in ends])
    logs = find_root(surplus, ends, at_ends)
    low, high = _amounts(np.where(np.isnan(logs), -np.sign(at_ends[0]) * _LARGEST_LOG, logs))
    return LayerTotal(mean, low, high, reaching, float(weights @ xi), threshold)


def _amounts(logs: Floats) -> list[float]:
    amounts = np.where(np.abs(logs) < _LARGEST_LOG, np.exp(logs), np.where(logs > 0, np.inf, 0.0))
    return [float(amount) for amount in amounts]

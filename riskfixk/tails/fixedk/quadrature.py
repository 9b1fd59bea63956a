"""Integration over the unknown scale on nodes that all samples share, and each node's errors.

Every method averages something over (xi, s) with the weights p_xi(s, x), where s is the
sample's unit divided by the scale of the tail. Shared nodes make that one matrix product for a
whole batch.

Any equivariant unit gives the same integrals. Müller and Wang take the range. For complete
and censored data we take the maximum-likelihood scale, which puts the weight near s = 1 whatever
the outliers, so few nodes are needed. Truncation ties the threshold's level to the range (or to
the known ceiling), so there the unit has to be that distance.

At a node, the threshold's level G is integrated out.
An estimate lies ``position`` units above the threshold. With a = 1 + xi s position, it is
g(-log G) + G^-xi s position on the limit distribution's scale and is exceeded G a^(-1/xi) times.
Functions of positions return one row for each node and one column for each position.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import betaincinv, gammaincc, gammainccinv, gammaincinv, gammaln, poch

from riskfixk._types import Bools, Floats, Ints
from riskfixk.tails.base import Target
from riskfixk.tails.fixedk.limit_distribution import (
    FARTHEST_CEILING,
    Design,
    Excesses,
    nuisance_grid,
    true_value,
    truncated_value,
)
from riskfixk.tails.numerics.gpd_formulas import growth

_NEGLECTED = 1e-6  # probability left outside the nodes for truncated data
_VALUES_IN_CACHE = 6400  # rows times k whose work arrays stay in the processor's cache

_LARGEST_LOG = 50.0  # stands in for infinity on the scale of log G
_KNOTS = 768


@dataclass(frozen=True, eq=False)
class Nodes:
    """Quadrature nodes, in runs of one point (xi, lost) of the nuisance grid each.

    At a node, G (the expected number of values above the threshold) is Gamma(rank) conditioned
    on G > ``floor``; where ``pinned``, it equals ``floor``.
    """

    design: Design
    grid_xi: Floats
    grid_lost: Floats
    starts: Ints  # where each grid point's run begins
    point: Ints  # each node's grid point
    s: Floats
    log_weight: Floats
    floor: Floats
    pinned: Bools
    thetas: Floats  # the distinct values of xi s
    theta_index: Ints
    unrefined: Bools  # the nodes that remain without refinement

    @cached_property
    def xi(self) -> Floats:
        return self.grid_xi[self.point]


@dataclass(frozen=True)
class Posterior:
    """Node weights for each sample, up to a factor, and the map back to the data's units."""

    nodes: Nodes
    weights: Floats
    base: Floats
    unit: Floats

    @cached_property
    def mean_xi(self) -> Floats:
        return np.asarray(self.weights @ self.nodes.xi / self.weights.sum(axis=1))

    def is_inside(self) -> Bools:
        """Return which samples have little weight on the first and last nodes of the runs."""
        ends = np.concatenate([self.nodes.starts, self.nodes.starts - 1])
        return np.asarray(self.weights[:, ends].sum(axis=1) < 0.3 * self.weights.sum(axis=1))

    def to_loss(self, position: Floats) -> Floats:
        return self.base + self.unit * position


_Run = tuple[Floats, Floats, Floats]  # s, log weight, floor


def lattice_step(k: int, xi: Floats | float, fineness: int) -> Floats:
    """Return the distance in log s between the nodes for complete and censored data."""
    # An upper endpoint makes the peak narrower and cuts it off on one side.
    return np.where(np.greater(xi, 0), 0.9, 0.5) / (math.sqrt(k) * fineness)


def _around_fit(design: Design, xi: float, fineness: int) -> _Run:
    k = design.k
    spread = math.sqrt(2 * (1 + max(xi, 0.0)) / k)
    step = float(lattice_step(k, xi, fineness))
    # Nodes lie on a lattice in log|theta|, so that different xi share their values of S.
    shift = math.log(abs(xi))
    first = math.floor((shift - 4 * spread - 6 / k) / step)
    last = math.ceil((shift + 3.6 * spread + 2 / k) / step)
    log_s = np.arange(first, last + 1) * step - shift
    return np.exp(log_s), (k - 1) * log_s + math.log(step), np.zeros_like(log_s)


def _log_range_bounds(k: int, lost: float) -> tuple[float, float]:
    """Bound u = log(G_k / G_1), the sample's range on the exponential scale."""
    low = -math.log(betaincinv(1 + 2 * lost, k - 1, 1 - _NEGLECTED))
    if not lost:
        return low, math.log(k / (10 * _NEGLECTED))
    return low, math.log((lost + gammainccinv(k, _NEGLECTED)) / lost)


def _below_unknown_ceiling(design: Design, xi: float, lost: float) -> _Run:
    k = design.k
    low, high = np.log(np.expm1(_log_range_bounds(k, lost)))
    step = 1 / math.sqrt(k + lost)
    u = np.logaddexp(0, np.arange(low, high + step, step))
    s, floor = growth(xi, u), lost * np.exp(u)
    jacobian = xi * u + np.log(-np.expm1(-u) * step)
    return s, (k - 2) * np.log(s) + jacobian + lost + np.log(gammaincc(k, floor)), floor


def _below_known_ceiling(design: Design, xi: float, lost: float) -> _Run:
    k = design.k
    step = 0.6 / math.sqrt(k + lost)
    if not lost:  # the ceiling is then log-uniform over its span and says nothing
        low, high = np.log(growth(xi, _log_range_bounds(k, 0.0)))
        span = math.log(FARTHEST_CEILING)
        log_s = np.arange(low, high + span, step)
        return np.exp(log_s), (k - 1) * log_s + math.log(step / span), np.zeros_like(log_s)
    low, high = np.log(lost + gammaincinv(k, np.array([_NEGLECTED, 1 - _NEGLECTED])))
    log_count = np.arange(low, high + step, step)
    s, count = growth(xi, log_count - math.log(lost)), np.exp(log_count)
    density = lost - count + k * log_count - gammaln(k)
    return s, (k - 1) * np.log(s) + density + math.log(step), count


@lru_cache(maxsize=64)
def nodes_for(design: Design, fineness: int = 1, refinement: int = 1) -> Nodes:
    """Lay out the nodes. ``fineness`` splits the steps in s and ``refinement`` those in xi."""
    grid_xi, grid_lost = nuisance_grid(design, refinement)
    if design.truncated:
        lay_out = _below_known_ceiling if design.known_ceiling else _below_unknown_ceiling
        runs = [lay_out(design, xi, lost) for xi, lost in zip(grid_xi, grid_lost, strict=True)]
    else:
        runs = [_around_fit(design, xi, fineness) for xi in grid_xi]
    s, log_weight, floor = (np.concatenate(column) for column in zip(*runs, strict=True))
    sizes = [len(run[0]) for run in runs]
    point = np.repeat(np.arange(len(runs)), sizes)
    theta = grid_xi[point] * s
    _, distinct, theta_index = np.unique(
        np.sign(theta) * (100 + np.log(np.abs(theta))).round(9),
        return_index=True,
        return_inverse=True,
    )
    return Nodes(
        design=design,
        grid_xi=grid_xi,
        grid_lost=grid_lost,
        starts=np.cumsum([0, *sizes[:-1]]),
        point=point,
        s=s,
        log_weight=log_weight,
        floor=floor,
        pinned=(floor > 0) & design.known_ceiling,
        thetas=theta[distinct],
        theta_index=theta_index,
        unrefined=(point % len(np.unique(grid_xi))) % refinement == 0,
    )


def posterior(nodes: Nodes, data: Excesses) -> Posterior:
    """Weigh the nodes for each sample."""
    design = nodes.design
    if design.known_ceiling:
        stretch = np.minimum((data.top[:, 0] - data.base) / data.range, FARTHEST_CEILING)
    elif design.truncated:
        stretch = np.ones(len(data.top))
    else:
        stretch = 1 / data.maximum().tau
    weights = np.empty((len(stretch), len(nodes.s)))
    size = max(_VALUES_IN_CACHE // design.k, 16)
    for start in range(0, len(stretch), size):
        rows = slice(start, start + size)
        np.exp(_log_weights(nodes, data, rows, stretch[rows]), out=weights[rows])
    return Posterior(nodes, weights, data.base, data.range * stretch)


def _log_weights(nodes: Nodes, data: Excesses, rows: slice, stretch: Floats) -> Floats:
    theta = nodes.thetas / stretch[:, None]
    impossible = theta <= -1  # the sample's maximum lies beyond the upper endpoint
    theta[impossible] = 0.0
    # The exponent -(1 + 1/xi) is positive wherever theta is negative, so a very negative S
    # gives the impossible nodes no weight.
    log_sum = data.log_sum(theta, rows)
    log_sum[impossible] = -1e9
    log_weights = np.take(log_sum, nodes.theta_index, axis=1)
    log_weights *= -(1 + 1 / nodes.xi)
    log_weights += nodes.log_weight
    if nodes.design.censored:
        log_weights -= np.take(np.log1p(theta), nodes.theta_index, axis=1) * (
            nodes.design.censored / nodes.xi
        )
    log_weights -= log_weights.max(axis=1, keepdims=True)
    # Underflow to subnormal numbers is slow, and weights this small count for nothing.
    return np.maximum(log_weights, -60, out=log_weights)


def targets(nodes: Nodes, h: float, target: Target) -> Floats:
    """Return the true VaR or ES at each point of the nuisance grid."""
    if nodes.design.of_truncated_law:
        return truncated_value(nodes.grid_xi, h, nodes.grid_lost, target)
    return true_value(nodes.grid_xi, h, target)


def _upper_gamma(shape: Floats, bound: Floats) -> Floats:
    """Return the regularized upper incomplete gamma function, skipping its flat ends."""
    shape, bound = np.broadcast_arrays(shape, bound)
    low, high = gammaincinv(shape.min(), 1e-13), gammainccinv(shape.max(), 1e-16)
    result = (bound <= low).astype(np.float64)
    steep = (bound > low) & (bound < high)
    result[steep] = gammaincc(shape[steep], bound[steep])
    return np.asarray(result)


def moment(nodes: Nodes, power: Floats | float, above: Floats | float = 0.0) -> Floats:
    """Return E[G^power; G > above] at each node."""
    rank = nodes.design.rank
    exponent = np.reshape(power, (-1, 1))
    if not nodes.design.truncated and np.isscalar(above) and not above:
        return np.broadcast_to(poch(rank, exponent), (len(nodes.s), 1))
    floor = nodes.floor[:, None]
    share = _upper_gamma(rank + exponent, np.maximum(above, floor))
    free = poch(rank, exponent) * share / np.maximum(gammaincc(rank, floor), 1e-300)
    if not nodes.design.known_ceiling:
        return np.asarray(free)
    pinned = nodes.pinned[:, None]
    fixed = np.where(pinned, floor, 1.0) ** exponent * (floor > above)
    return np.asarray(np.where(pinned, fixed, free))


def most_exceedances(nodes: Nodes, h: float) -> float:
    """Return a cap on counts: the limit has infinitely many values, but no sample does."""
    return 10 * max(h, nodes.design.rank)


def log_rarity(nodes: Nodes, position: Floats) -> Floats:
    """Return log(a) / xi: how much rarer than the threshold each position is, in logs."""
    xi = nodes.xi[:, None]
    a = 1 + xi * nodes.s[:, None] * position
    rarity = np.log(np.maximum(a, 1e-300, out=a), out=a)  # for a <= 0 this meets the clip
    rarity *= 1 / xi
    return np.asarray(np.clip(rarity, -_LARGEST_LOG, _LARGEST_LOG, out=rarity))


def exceedances(nodes: Nodes, position: Floats) -> Floats:
    """Return the expected number of values above each position."""
    share = np.exp(-log_rarity(nodes, position))
    if not nodes.design.of_truncated_law:
        return moment(nodes, 1.0) * share
    lost = nodes.grid_lost[nodes.point, None]
    return moment(nodes, 1.0, lost / share) * share - lost * moment(nodes, 0.0, lost / share)


def break_even(nodes: Nodes, position: Floats, truth: Floats) -> Floats:
    """Return the G above which the estimate falls short of ``truth`` (one per grid point)."""
    return np.exp(_log_break_even(nodes, position, truth))


def _log_break_even(nodes: Nodes, position: Floats, truth: Floats) -> Floats:
    offset = np.log1p(nodes.grid_xi * truth) / nodes.grid_xi
    return np.asarray(log_rarity(nodes, position) - offset[nodes.point, None])


@lru_cache(maxsize=8)
def _shortfall_cubics(nodes: Nodes) -> tuple[Floats, Floats]:
    """Tabulate E[((G / b)^-xi - 1) / xi; G > b] in log b, for complete data.

    Returns the knots, and the cubics' four coefficients for each grid point and knot.
    """
    rank, xi = nodes.design.rank, nodes.grid_xi[:, None]
    lowest = gammaincinv(rank - max(xi.max(), 0), 1e-13)
    highest = gammainccinv(rank - min(xi.min(), 0), 1e-16)
    knots, step = np.linspace(math.log(lowest), math.log(highest), _KNOTS, retstep=True)
    slope = np.exp(xi * knots) * poch(rank, -xi) * gammaincc(rank - xi, np.exp(knots))
    value = (slope - gammaincc(rank, np.exp(knots))) / xi
    rise, left, right = np.diff(value), step * slope[:, :-1], step * slope[:, 1:]
    cubics = [left + right - 2 * rise, 3 * rise - 2 * left - right, left, value[:, :-1]]
    return knots, np.reshape(cubics, (4, -1))


def _tabulated_shortfall(nodes: Nodes, log_bound: Floats, goal: Floats, mean: Floats) -> Floats:
    """Return the shortfall to ten digits, several times as fast as from the gamma function."""
    knots, cubics = _shortfall_cubics(nodes)
    place = (log_bound - knots[0]) * ((_KNOTS - 1) / (knots[-1] - knots[0]))
    clipped = np.clip(place, 0, _KNOTS - 1 - 1e-9)
    piece = clipped.astype(np.int64)
    clipped -= piece
    piece += (_KNOTS - 1) * nodes.point[:, None]
    value = cubics[0].take(piece, mode="clip")
    for coefficients in cubics[1:]:
        value *= clipped
        value += coefficients.take(piece, mode="clip")
    # Below the first knot every G falls short.
    value *= goal
    np.copyto(value, mean, where=place <= 0)
    return np.asarray(value)


def errors(nodes: Nodes, position: Floats, truth: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the mean, the mean absolute and the mean squared error of each position."""
    xi = nodes.xi[:, None]
    a = 1 + xi * nodes.s[:, None] * position
    goal = 1 + xi * truth[nodes.point, None]  # the error is (a G^-xi - goal) / xi
    first, second = moment(nodes, -xi), moment(nodes, -2 * xi)
    mean = a * (first / xi) - goal / xi
    if nodes.design.is_complete:
        shortfall = _tabulated_shortfall(nodes, _log_break_even(nodes, position, truth), goal, mean)
    else:
        bound = break_even(nodes, position, truth)
        shortfall = (a * moment(nodes, -xi, bound) - goal * moment(nodes, 0.0, bound)) / xi
    return mean, mean - 2 * shortfall, mean**2 + a**2 * ((second - first**2) / xi**2)


def typical_error(nodes: Nodes, truth: Floats) -> Floats:
    """Return roughly the least mean absolute error with xi known, at each grid point."""
    xi, design = nodes.grid_xi, nodes.design
    count = design.rank + nodes.grid_lost
    goal = 1 + xi * truth
    excess = (goal - count**-xi) / xi
    variance = goal**2 / count + excess**2 * np.maximum(1 + 2 * xi, 0.3) / design.k
    return np.asarray(np.sqrt(variance * 2 / np.pi))


class PositionGrid:
    """A grid of positions that holds every plausible VaR or ES, equally spaced in asinh."""

    def __init__(
        self, design: Design, h: float, target: Target, reach: float, density: float
    ) -> None:
        nodes = nodes_for(design)
        truth = targets(nodes, h, target)
        xi = nodes.xi[:, None]
        noise = 1 / math.sqrt(design.k)
        count = moment(nodes, 1.0) * np.exp(np.array([-reach, reach]) / math.sqrt(design.rank))
        excess = ((1 + xi * truth[nodes.point, None]) * count**xi - 1) / xi
        if design.truncated:
            candidates = excess / nodes.s[:, None]
            self._linear = 1 / float(np.median(nodes.s))
        else:
            candidates = np.multiply.outer(excess, np.exp([-reach * noise, reach * noise]))
            self._linear = 1.0
        low, high = np.arcsinh(np.array([candidates.min(), candidates.max()]) / self._linear)
        size = int(np.clip((high - low) * density / noise, 8 * density, 80 * density))
        self._low, self._step = low, (high - low) / (size - 1)
        self.values = self.at(np.arange(size, dtype=np.float64))

    def at(self, index: Floats) -> Floats:
        """Return the position at a fractional index."""
        return np.asarray(self._linear * np.sinh(self._low + self._step * index))

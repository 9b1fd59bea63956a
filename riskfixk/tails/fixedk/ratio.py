"""Müller and Wang's likelihood-ratio test, its simulated critical values, and its interval.

The negative log-likelihood is that of `Excesses` plus G - K log G, where G is the expected
number of values above the threshold and K its rank. A VaR or ES at excess y ties G to the rest:

    log(G / h) = tau log(1 + theta y) / theta - lift(xi)

The statistic is the plain rise in the negative log-likelihood, not twice it.

The interval's ends are the extreme VaR or ES among the accepted fits. For fixed theta, the
likelihood that may be given up is shared between tau and G. In signed-root coordinates the ways
to share it form a circle, which leaves an angle to search. The best theta is found on ever finer
grids. Where it can be trusted, Newton's method leads straight to the last, several times as fast.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from riskfixk._types import Bools, Floats, Ints
from riskfixk.tails.base import Target
from riskfixk.tails.fixedk.limit_distribution import (
    Design,
    Excesses,
    Maximum,
    draw,
    off_zero,
    true_value,
)
from riskfixk.tails.fixedk.mixture import affordable
from riskfixk.tails.fixedk.store import Entry
from riskfixk.tails.numerics.solvers import finest_step, grid_minimum, minimize_on_grid

_SIGNS = np.array([-1.0, 1.0])  # the lower end and the upper
_EXCLUDED = 1e30

# The series of z in rho, where exp(z) - 1 - z = rho^2 / 2, from the highest power down.
_INVERSE_SERIES = (1 / 204120, -139 / 5443200, 1 / 17010, 1 / 4320, -1 / 270, 1 / 36, -1 / 6, 1)

# With few values, a light and a heavy tail can each be a local extreme. That happens at any h
# below the first k, and below the second where h / k is large and xi hardly moves the target.
_FEW, _ENOUGH = 15, 50
_MOST_H_OVER_K: dict[Target, float] = {"var": 0.15, "es": 0.35}

_MOST_STEPS = 15
_LONGEST_STEP = 0.4
_LAST_STEP = 0.015  # the next would be about its square, far below the finest grid's spacing


def gamma_drop(z: Floats) -> Floats:
    """Return the loss of a gamma likelihood, per observation, ``z`` in logs from its peak."""
    return np.maximum(np.expm1(z) - z, 0)


def lift(xi: Floats, target: Target) -> Floats | float:
    """Return by how much ES is rarer than VaR, in logs."""
    return 0.0 if target == "var" else -np.log1p(-xi) / xi


def grid_rounds(design: Design) -> int:
    """Return how often a search over theta narrows its grid. A large k sharpens the peak."""
    return 4 if design.k <= 200 else 5


def statistic(data: Excesses, h: float, target: Target, value: Floats) -> Floats:
    """Return the likelihood-ratio statistic for one candidate VaR or ES for each sample."""
    k, rank = data.design.k, data.design.rank
    y = ((value - data.base) / data.range)[:, None]
    # This coordinate sends both the data's and the candidate's limits on theta to infinity.
    top, bottom = np.maximum(y, 1), np.minimum(y, 0)

    def restricted(v: Floats) -> Floats:
        ray = data.slice_at(np.expm1(v) / (top - bottom * np.exp(v)))
        rarity = np.log1p(np.maximum(ray.theta * y, -1 + 1e-15)) / ray.theta

        def level(tau: Floats) -> Floats:  # log(G / K)
            return tau * rarity - lift(ray.theta / tau, target) - math.log(rank / h)

        # With G's term taken as quadratic in its level, the best tau solves a quadratic.
        tau = ray.best_tau()
        linear = ray.rate + rank * rarity * (level(tau) - tau * rarity)
        tau = ray.allowed(2 * k / (linear + np.sqrt(linear**2 + 4 * k * rank * rarity**2)))
        for _ in range(4):  # Newton steps in log(tau)
            count = rank * np.exp(np.minimum(level(tau), 50))
            speed = tau * rarity
            if target == "es":
                speed = speed + tau / (tau - ray.theta) - lift(ray.theta / tau, target)
            pull = (count - rank) * speed
            gradient = pull + tau * ray.rate - k
            bend = count * speed**2 + tau * ray.rate + np.maximum(pull, 0)
            tau = ray.allowed(tau * np.exp(np.clip(-gradient / bend, -1, 1)))
        return ray.loss(tau) + rank * gamma_drop(np.minimum(level(tau), 50))

    low, high = data.search_range()
    far = max(math.log(rank / h), 0) * min(data.design.xi_range[0], 0)
    high = np.log1p(np.expm1(high) * top[:, 0])
    _, loss = minimize_on_grid(
        lambda v: restricted(v.T).T, low + far, high, grid_rounds(data.design)
    )
    return np.maximum(loss - data.maximum().loss, 0)


@lru_cache(maxsize=1)  # shared by every h
def _null_draws(design: Design) -> list[tuple[Floats, list[Excesses]]]:
    """Draw at the top of the range of xi, where the test rejects most, and at two safeguards."""
    rng = np.random.default_rng([design.k, 0])
    low, high = design.xi_range
    draws = max(affordable(design, 60_000), 8000)
    chunk = max(12_800 // design.k, 32)
    result = []
    for xi, count in ((high, draws), ((low + high) / 2, draws // 5), (low, draws // 5)):
        shapes = off_zero(np.full(chunk, xi))
        batches = [
            Excesses(design, draw(design, shapes, np.zeros(chunk), rng))
            for _ in range(-(-count // chunk))
        ]
        result.append((shapes, batches))
    return result


def solve(design: Design, h: float, target: Target, confidences: tuple[float, ...]) -> Entry:
    """Simulate the critical value for each confidence."""
    quantiles = []
    for xi, batches in _null_draws(design):
        truth = true_value(xi, h, target)
        values = [statistic(data, h, target, truth) for data in batches]
        quantiles.append(np.quantile(np.concatenate(values), confidences))
    return {"critical_values": np.max(quantiles, axis=0)}


def endpoints(
    data: Excesses, h: Floats, target: Target, critical_value: Floats
) -> tuple[Floats, Floats]:
    """Return the least and the greatest target among the fits that the test accepts.

    ``h`` and ``critical_value`` hold one number for each sample.
    """
    best = data.maximum()
    region = _Region(data, best.loss + critical_value, np.log(data.design.rank / h), target)
    excess = np.full((len(h), 2), np.nan)
    suited = _suits_newton(data.design, h, target)
    if suited.any():
        excess[suited] = _on_finest_grid(region, _by_newton(region, best))[suited]
    for end, sign in enumerate(_SIGNS):
        if (left := np.isnan(excess[:, end])).any():
            excess[left, end] = _by_grid(region.take(left), sign)
    low, high = data.base + data.range * excess.T
    return low, high


def _suits_newton(design: Design, h: Floats, target: Target) -> Bools:
    is_regular = design.is_complete and design.k >= _FEW and design.xi_range[0] >= -0.5
    has_one_extreme = (design.k >= _ENOUGH) | (h <= _MOST_H_OVER_K[target] * design.k)
    return np.asarray(is_regular & has_one_extreme)


@dataclass(frozen=True)
class _Region:
    """For each sample, the fits whose negative log-likelihood is within a budget."""

    data: Excesses
    budget: Floats
    log_ratio: Floats  # log(rank / h)
    target: Target

    def take(self, rows: Bools) -> "_Region":
        return _Region(self.data.take(rows), self.budget[rows], self.log_ratio[rows], self.target)

    def scores(self, theta: Floats, sign: Floats | float) -> Floats:
        """Return minus ``sign`` times the extreme excess at each theta, so that least is best."""
        k, rank = self.data.design.k, self.data.design.rank
        ray, budget = self.data.slice_at(theta), self.budget[:, None]
        peak = k / ray.rate
        overdraft = ray.loss(ray.allowed(peak)) - budget
        radius = np.sqrt(2 * np.maximum(budget - ray.loss(peak), 1e-12))
        tau_radius, level_radius = radius / math.sqrt(k), sign * radius / math.sqrt(rank)

        def angle_of(tau: Floats) -> Floats:
            z = np.log(tau / peak)
            root = np.sign(z) * np.sqrt(2 * k * gamma_drop(z))
            return np.asarray(np.arcsin(np.clip(root / radius, -1, 1)))

        def at_angle(angle: Floats) -> Floats:
            tangent = np.tan(angle / 2)  # several times as fast as a sine and a cosine
            one_plus_cosine = 2 / (1 + tangent * tangent)
            tau = ray.allowed(peak * np.exp(undo_drop(tau_radius * tangent * one_plus_cosine)))
            level = undo_drop(level_radius * (one_plus_cosine - 1))
            level += self.log_ratio[:, None] + lift(ray.theta / tau, self.target)
            return np.asarray(-sign * level / tau)

        _, least = minimize_on_grid(at_angle, angle_of(ray.least_tau), angle_of(ray.most_tau), 2, 6)
        excess = np.expm1(-sign * least * ray.theta) / ray.theta
        # A rejected theta ranks by how far it misses, which leads a search back.
        return np.where(overdraft < 0, -sign * excess, _EXCLUDED * (1 + overdraft))


def undo_drop(rho: Floats) -> Floats:
    """Return the z, of the sign of rho, at which `gamma_drop` is rho**2 / 2."""
    z = _INVERSE_SERIES[0] * rho
    for coefficient in _INVERSE_SERIES[1:]:
        z += coefficient
        z *= rho
    return z


def _by_grid(region: _Region, sign: float) -> Floats:
    _, least = minimize_on_grid(
        lambda v: region.scores(np.expm1(v).T, sign).T,
        *region.data.search_range(),
        grid_rounds(region.data.design) + 1,
    )
    return -sign * least


def _on_finest_grid(region: _Region, theta: Floats) -> Floats:
    """Return both excesses as `_by_grid` would find them, given a ``theta`` close to each."""
    low, high = (bound[:, None] for bound in region.data.search_range())
    step = finest_step(low, high, grid_rounds(region.data.design) + 1)
    found = ~np.isnan(theta)
    centre = low + step * np.rint((np.log1p(np.where(found, theta, 0.0)) - low) / step)

    def scores(part: _Region, v: Floats) -> Floats:
        in_rows = part.scores(np.expm1(np.hstack(list(v))), np.tile(_SIGNS, len(v)))
        return in_rows.reshape(-1, len(v), 2).swapaxes(0, 1)

    values = scores(region, centre + np.multiply.outer((-1, 0, 1), step))
    for _ in range(_MOST_STEPS):
        move = (values.argmin(axis=0) - 1) * found
        rows = move.any(axis=1)
        if not rows.any():
            break
        centre += move * step
        around = centre[rows] + np.multiply.outer((-1, 0, 1), step[rows])
        values[:, rows] = scores(region.take(rows), around)
    vertex = centre + grid_minimum(values)[1] * step
    least = np.minimum(scores(region, vertex[None])[0], values[1])
    found &= (values.argmin(axis=0) == 1) & (least < _EXCLUDED)
    return np.where(found, -_SIGNS * least, np.nan)


def _by_newton(region: _Region, best: Maximum) -> Floats:
    """Return theta at both ends for each sample, and NaN where the steps did not settle."""
    count = len(best.xi)
    # Each end's xi, log(tau), log(G / rank) and Lagrange multiplier.
    state = np.repeat([off_zero(best.xi), np.log(best.tau), *np.zeros((2, count))], 2, axis=1)
    theta = np.full(2 * count, np.nan)
    ends = np.arange(2 * count)
    for _ in range(_MOST_STEPS):
        with np.errstate(all="ignore"):
            state, step = _newton_step(region, ends // 2, _SIGNS[ends % 2], state)
        settled = step < _LAST_STEP
        theta[ends[settled]] = state[0, settled] * np.exp(state[1, settled])
        going = step >= _LAST_STEP
        ends, state = ends[going], state[:, going]
        if not len(ends):
            break
    return theta.reshape(count, 2)


def _newton_step(region: _Region, rows: Ints, sign: Floats, state: Floats) -> tuple[Floats, Floats]:
    """Move to the extreme of the target on the edge of a quadratic model of the region.

    In the names of derivatives, x stands for xi, t for log(tau) and z for log(G / rank).
    """
    design = region.data.design
    xi, t, z, multiplier = state
    loss, l_x, l_t, l_xx, l_xt, l_tt = region.data.derivatives(rows, xi, t)
    gap = region.budget[rows] - loss - design.rank * gamma_drop(z)
    l_z = design.rank * np.expm1(z)
    y, y_x, y_z, y_xx, y_xz = _target(xi, z + region.log_ratio[rows], region.target)

    # The Lagrangian's Hessian. The target is y / tau, and the factor 1 / tau is in the multiplier.
    # Stiffness along the target's gradient, as if its logarithm were sought, changes no solution.
    stiffness = np.abs(multiplier) / np.hypot(1, y)
    w_xx = l_xx - multiplier * y_xx + stiffness * y_x * y_x
    w_xt = l_xt + (multiplier - stiffness * y) * y_x
    w_xz = stiffness * y_x * y_z - multiplier * y_xz
    w_tt = l_tt - (multiplier - stiffness * y) * y
    w_tz = (multiplier - stiffness * y) * y_z
    w_zz = l_z + design.rank + (stiffness * y_z - multiplier * xi) * y_z
    determinant = w_tt * w_zz - w_tz * w_tz

    def solve(by_t: Floats, by_z: Floats) -> tuple[Floats, Floats]:
        return (w_zz * by_t - w_tz * by_z) / determinant, (w_tt * by_z - w_tz * by_t) / determinant

    # Eliminating t and z leaves a problem in xi alone, to which its bounds are easily applied.
    (a_t, a_z), (b_t, b_z), (c_t, c_z) = solve(l_t, l_z), solve(-y, y_z), solve(w_xt, w_xz)
    bend = np.maximum(w_xx - c_t * w_xt - c_z * w_xz, design.k / 100)
    slope, gain = l_x - c_t * l_t - c_z * l_z, y_x + c_t * y - c_z * y_z
    room, reach = 2 * gap + a_t * l_t + a_z * l_z, b_z * y_z - b_t * y
    free = sign * np.sqrt(np.maximum(room * bend + slope**2, 0) / (reach * bend + gain**2))
    d_x = np.clip((free * gain - slope) / bend, -_LONGEST_STEP, _LONGEST_STEP)
    new_xi = off_zero(np.clip(xi + d_x, *design.xi_range))
    d_x = new_xi - xi
    multiplier = sign * np.sqrt(np.maximum(room - (2 * slope + bend * d_x) * d_x, 0) / reach)
    d_t, d_z = multiplier * b_t - a_t - c_t * d_x, multiplier * b_z - a_z - c_z * d_x

    # The largest value must stay below a light tail's endpoint: go at most part of the way there.
    clearance = np.minimum(1 + xi * np.exp(t), 1)
    highest = np.where(new_xi < 0, np.log((clearance / 4 - 1) / new_xi), np.inf)
    new_t = np.minimum(t + d_t, highest)
    step = np.maximum(np.maximum(np.abs(d_x), np.abs(d_t)) / np.sqrt(clearance), np.abs(d_z))
    return np.array([new_xi, new_t, z + d_z, multiplier * np.exp(t - new_t)]), step


def _target(xi: Floats, u: Floats, target: Target) -> tuple[Floats, ...]:
    """Return the excess in scales at u = log(G / h), and its derivatives x, z, xx and xz."""
    y_z = np.exp(xi * u)
    y = (y_z - 1) / xi
    y_xz = u * y_z
    y_x = (y_xz - y) / xi
    y_xx = (u * y_xz - 2 * y_x) / xi
    if target == "es":
        factor = 1 / (1 - xi)
        y, y_z = factor * (y + 1), factor * y_z
        y_x = factor * (y_x + y)
        y_xx, y_xz = factor * (y_xx + 2 * y_x), factor * (y_xz + y_z)
    return y, y_x, y_z, y_xx, y_xz

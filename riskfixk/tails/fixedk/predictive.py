"""VaR, ES and tail probabilities from one predictive distribution.

Weighing the nodes by a prior over xi gives the expected number of exceedances M(y) of any loss
y. VaR solves M = h, and ES adds the integral of M beyond it, so ES is never below VaR.
"""

from collections.abc import Callable

import numpy as np

from riskfixk._types import Floats
from riskfixk.tails.fixedk import quadrature
from riskfixk.tails.fixedk.limit_distribution import Design
from riskfixk.tails.fixedk.quadrature import Posterior, nodes_for
from riskfixk.tails.numerics.solvers import pick

Prior = Callable[[Floats], Floats]


def market_prior(xi: Floats) -> Floats:
    """Return a prior density for the xi of filtered daily returns, up to a factor.

    Its two numbers were chosen on half of the market study, by backtests/predictive_choices.py.
    """
    return np.exp(-0.5 * ((xi - 0.125) / 0.15) ** 2)


def flat_prior(xi: Floats) -> Floats:
    return np.ones_like(xi)


class Predictor:
    """The predictive distribution of a design, tabulated around the VaR at ``h``."""

    def __init__(self, design: Design, h: float, prior: Prior) -> None:
        self._nodes = nodes = nodes_for(design)
        self._h = h
        density = np.array(prior(nodes.grid_xi))
        density[[0, -1]] /= 2  # the trapezoid rule
        self._prior = density[nodes.point]
        self._positions = quadrature.PositionGrid(design, h, "var", reach=3.5, density=2)

        xi, s, y = nodes.xi[:, None], nodes.s[:, None], self._positions.values
        count = self._count(y)
        rarity = -np.log(count / design.rank)
        # Where the count is capped, the tail's integral runs on in a straight line.
        below_cap = np.maximum(np.expm1(xi * rarity) / (xi * s) - y, 0)
        beyond = count * (np.exp(xi * rarity) / (np.maximum(1 - xi, 1e-9) * s) + below_cap)
        self._table = self._prior[:, None] * np.hstack([count, beyond, np.ones_like(s)])

    def _count(self, position: Floats) -> Floats:
        count = quadrature.exceedances(self._nodes, position)
        return np.minimum(count, quadrature.most_exceedances(self._nodes, self._h))

    def __call__(self, posterior: Posterior) -> tuple[Floats, Floats, Floats]:
        """Return VaR, ES, and the shape of the generalized Pareto tail with that density at VaR."""
        sums = posterior.weights @ self._table
        counts, beyonds = np.split(sums[:, :-1] / (self._h * sums[:, -1:]), 2, axis=1)
        first = np.clip((counts > 1).sum(axis=1) - 2, 0, counts.shape[1] - 4)

        def cubic(values: Floats) -> Floats:
            near = np.log(pick(values.T, np.add.outer(np.arange(4), first)))
            return np.asarray(_CUBIC_THROUGH_FOUR @ near)

        log_count = cubic(counts)
        derivative = log_count[1:] * np.arange(1.0, 4)[:, None]
        t = np.full(len(first), 1.5)
        for _ in range(4):
            slope = np.minimum(_evaluate(derivative, t), -1e-12)
            t = np.clip(t - _evaluate(log_count, t) / slope, 0, 3)
        var = self._positions.at(first + t)
        mean_excess = np.exp(_evaluate(cubic(beyonds), t))
        width = self._positions.at(first + t + 0.5) - self._positions.at(first + t - 0.5)
        shape = 1 + width / (slope * mean_excess)
        return posterior.to_loss(var), posterior.to_loss(var + mean_excess), shape

    def exceedances(self, posterior: Posterior, losses: Floats) -> Floats:
        """Return the expected number of exceedances of one loss for each sample."""
        count = self._count((losses - posterior.base) / posterior.unit)
        weights = posterior.weights * self._prior
        return np.asarray(np.einsum("bn,nb->b", weights, count) / weights.sum(axis=1))


_CUBIC_THROUGH_FOUR = np.linalg.inv(np.vander(np.arange(4.0), increasing=True))


def _evaluate(coefficients: Floats, t: Floats) -> Floats:
    return np.asarray(np.polynomial.polynomial.polyval(t, coefficients, tensor=False))

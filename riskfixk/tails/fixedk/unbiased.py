"""Wang's estimators: quantile-unbiased VaR and mean-unbiased ES of least absolute error.

The estimate minimizes a Lagrangian, sample by sample: the weighted absolute error plus, for each
point of the nuisance grid, a multiplier times the bias there. Bias is signed so that positive
means that risk is understated.
"""

import numpy as np

from riskfixk._types import Floats, Ints
from riskfixk.tails.base import Target
from riskfixk.tails.fixedk import quadrature
from riskfixk.tails.fixedk.limit_distribution import Design
from riskfixk.tails.fixedk.mixture import Mixture, affordable, simulate, singles, solve_multipliers
from riskfixk.tails.fixedk.quadrature import Nodes, nodes_for
from riskfixk.tails.fixedk.store import Entry
from riskfixk.tails.numerics.solvers import grid_minimum

# As Wang (2017) has it, either Lagrangian can be lowered without limit by an absurd estimate on
# rare samples. A small convex term in each rules that out and leaves other samples as they were.
_SQUARED_ERROR = 0.05
_SQUARED_EXCESS_OF_EXCEEDANCES = 0.3

_RIDGE = {"var": 0.007, "es": 0.005}
_REACH = {"var": 5, "es": 6}  # of the grid of positions, in standard deviations


def _risk_weights(nodes: Nodes) -> Floats:
    """Weigh the grid uniformly in xi and by an exponential density in the values lost."""
    lost, which = np.unique(nodes.grid_lost, return_inverse=True)
    weights = (np.exp(-lost) * (np.gradient(lost) if len(lost) > 1 else 1))[which]
    return np.asarray(weights / weights.sum())


class Lagrangian:
    """The terms of the Lagrangian at each node (rows) and position (columns)."""

    def __init__(
        self,
        nodes: Nodes,
        h: float,
        target: Target,
        positions: quadrature.PositionGrid | None = None,
    ) -> None:
        self.nodes, self.target = nodes, target
        self.positions = positions or quadrature.PositionGrid(
            nodes.design, h, target, _REACH[target], density=3
        )
        truth = quadrature.targets(nodes, h, target)
        scale = quadrature.typical_error(nodes, truth)[nodes.point, None]
        mean, absolute, squared = quadrature.errors(nodes, self.positions.values, truth)
        self.absolute = absolute * (1 / scale)
        if target == "var":
            count = quadrature.exceedances(nodes, self.positions.values)
            self.bias = np.minimum(count, quadrature.most_exceedances(nodes, h)) / h - 1
            guard = _SQUARED_EXCESS_OF_EXCEEDANCES * np.maximum(self.bias, 0) ** 2
        else:
            self.bias = mean * (-1 / scale)
            guard = squared * (_SQUARED_ERROR / scale**2)
        self.risk = _risk_weights(nodes)[nodes.point, None] * (self.absolute + guard)

    def at(self, multipliers: Floats) -> Floats:
        return np.asarray(self.risk + multipliers[self.nodes.point, None] * self.bias)


def best_position(positions: quadrature.PositionGrid, lagrangians: Floats) -> Floats:
    """Return the position at which each sample's row of the weighted Lagrangian is least."""
    middle, offset, _ = grid_minimum(lagrangians.T)
    return positions.at(middle + offset)


def _decide(mixture: Mixture, lagrangian: Floats) -> tuple[Ints, Floats, Floats]:
    return grid_minimum(np.asarray(mixture.seen @ singles(lagrangian)).T)


def _bias_unit(problem: Lagrangian, mixture: Mixture, index: Floats) -> Floats:
    """Return what a bias is measured against: h for VaR, the mean absolute error for ES."""
    if problem.target == "var":
        return np.ones(len(mixture.mass))
    return mixture.expect(problem.absolute, index)


def _floor(design: Design, h: float, target: Target) -> float:
    """Return the most negative multiplier allowed.

    Far from the data, no estimator is unbiased for every xi, and large negative multipliers only
    make the estimate erratic. The floor gives up the constraints against overstating risk first.
    """
    if target == "var":
        return -min(0.2 * design.k * h, 2 * (design.rank / h) ** 3, 10.0)
    return -min(5 * h**0.5, 10.0)


def solve(design: Design, h: float, target: Target) -> Entry:
    """Solve for the multipliers, and record the bias that they achieve."""
    mixture = simulate(design, affordable(design, 60_000))
    problem = Lagrangian(mixture.nodes, h, target)
    slopes = np.gradient(problem.bias, axis=1)

    def slope(multipliers: Floats) -> tuple[Floats, Floats]:
        middle, offset, stiffness = _decide(mixture, problem.at(multipliers))
        bias = mixture.expect(problem.bias, middle + offset)
        return bias, mixture.curvature(slopes, np.arange(len(middle)), middle, stiffness)

    start = np.zeros(len(mixture.mass))
    middle, offset, _ = _decide(mixture, problem.risk)
    unit = _bias_unit(problem, mixture, middle + offset)
    # Scaled so that the bias left does not depend on how finely the grid is cut.
    ridge = _RIDGE[target] * unit**2 * len(unit) / 20
    if design.truncated:
        # Not knowing how much was lost makes unbiasedness costly at every h, so the usual ridge
        # would leave at large h a bias that is only worth accepting at small h.
        ridge *= min(0.5 / h, 1.0) ** 0.75
    if design.known_ceiling:
        # Its grid has more points to satisfy. This leaves the bias of the unknown case.
        ridge *= 1.6
    multipliers = solve_multipliers(slope, start, ridge, 1e-3, _floor(design, h, target))
    bias = measure_bias(design, h, target, multipliers)
    return {"multipliers": multipliers, "bias": np.array([bias.min(), bias.max()])}


def measure_bias(design: Design, h: float, target: Target, multipliers: Floats) -> Floats:
    """Return the relative bias on fresh draws, at the grid's points and halfway between them."""
    fresh = simulate(design, affordable(design, 60_000) // 2, refinement=2)
    check = Lagrangian(fresh.nodes, h, target)
    middle, offset, _ = _decide(fresh, Lagrangian(nodes_for(design), h, target).at(multipliers))
    return fresh.expect(check.bias, middle + offset) / _bias_unit(check, fresh, middle + offset)

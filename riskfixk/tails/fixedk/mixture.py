"""What the calibrations are solved with: importance sampling from one mixture over the nuisance
grid, and Newton's method for the Lagrange multipliers.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from riskfixk._types import Floats, Ints
from riskfixk.tails.fixedk.limit_distribution import Design, Excesses, draw
from riskfixk.tails.fixedk.quadrature import Nodes, nodes_for, posterior

Singles = NDArray[np.float32]

_CHUNK = 256
_DRAWS_FOR_CURVATURE = 6000  # Newton's step needs no more; the gradient uses every draw


@dataclass(frozen=True, eq=False)
class Mixture:
    """Draws from a mixture over the grid, each with its node weights.

    Single precision halves the time, and its error is far below the simulation's.
    """

    nodes: Nodes
    weights: Singles  # (draws, nodes), relative to the mixture's density
    share: Floats  # each draw's part in an average
    mass: Floats  # the average weight of each grid point, one up to simulation error

    @cached_property
    def seen(self) -> Singles:
        """The weights that a method sees: those of the grid before any refinement."""
        unrefined = self.nodes.unrefined
        return self.weights if unrefined.all() else np.compress(unrefined, self.weights, axis=1)

    def expect(
        self, values: Floats, index: Floats, rows: Ints | None = None, signs: Floats | float = 1.0
    ) -> Floats:
        """Average ``values`` (nodes, positions) at each grid point.

        Each draw reads the position at its fractional ``index``, on a parabola. With ``rows``,
        a draw may take several readings, which add up with their ``signs``.
        """
        from scipy.sparse import csc_array

        rows = np.arange(len(index)) if rows is None else rows
        middle = np.clip(np.rint(index), 1, values.shape[1] - 2).astype(np.int64)
        t = index - middle
        factors = np.array([t * (t - 1) / 2, 1 - t * t, t * (t + 1) / 2]) * signs * self.share[rows]
        places = np.add.outer([-1, 0, 1], middle).ravel(), np.tile(rows, 3)
        reading = csc_array((singles(factors).ravel(), places), (values.shape[1], len(self.share)))
        by_node = np.einsum("pn,np->n", reading @ self.weights, values)
        return np.asarray(np.add.reduceat(by_node, self.nodes.starts) / self.mass)

    def curvature(self, slopes: Floats, rows: Ints, columns: Ints, stiffness: Floats) -> Floats:
        """Return how the grid points' averages move with each other's multipliers.

        A multiplier shifts a draw's position by the slope of its term over the ``stiffness`` of
        the objective there, and each average then moves by its own slope.
        """
        used = rows < _DRAWS_FOR_CURVATURE
        at_position = np.ascontiguousarray(singles(slopes).T)[columns[used]]
        at_position *= self.weights[rows[used]]
        moves = np.add.reduceat(at_position, self.nodes.starts, axis=1).astype(np.float64)
        share = self.share[rows[used]] / self.share[:_DRAWS_FOR_CURVATURE].sum()
        return np.asarray((moves.T * (share / stiffness[used])) @ moves)


def affordable(design: Design, draws: int) -> int:
    """Cut ``draws`` where each is slow: with truncation, or with a k that makes them precise."""
    if design.truncated:
        return draws // 2
    return draws if design.k <= 100 else max(draws * 50 // design.k, 3000)


@lru_cache(maxsize=2)  # one to solve on and one to check on, shared by every h
def simulate(design: Design, draws: int, fineness: int = 1, refinement: int = 1) -> Mixture:
    """Draw from the mixture and weigh the draws. Each refinement has a seed of its own."""
    rng = np.random.default_rng([design.k, refinement])
    nodes = nodes_for(design, fineness, refinement)
    xi = nodes.grid_xi
    # The ends of the range have neighbours on one side only, so they get more draws.
    inside = (2 * xi - xi.min() - xi.max()) / (xi.max() - xi.min())
    wanted = 1 + 3 * inside**8
    counts = np.ceil(draws * wanted / wanted.sum()).astype(np.int64)
    points = rng.permutation(np.repeat(np.arange(len(xi)), counts))
    weights = np.empty((len(points), len(nodes.s)), dtype=np.float32)
    ratios = np.empty((len(points), len(xi)))
    for start in range(0, len(points), _CHUNK):
        rows = slice(start, start + _CHUNK)
        top = draw(design, xi[points[rows]], nodes.grid_lost[points[rows]], rng)
        raw = posterior(nodes, Excesses(design, top)).weights
        densities = np.add.reduceat(raw, nodes.starts, axis=1)
        mixture = (densities @ counts)[:, None] / len(points)
        weights[rows], ratios[rows] = np.maximum(raw / mixture, 1e-15), densities / mixture
    # Each likelihood ratio has mean one. Reweighting the draws to match (control variates)
    # removes the part of the simulation error that comes from the spread of the fitted shapes.
    centred = ratios - ratios.mean(axis=0)
    covariance = centred.T @ centred / len(points) + 1e-3 * np.eye(len(xi))
    slopes = np.linalg.solve(covariance, 1 - ratios.mean(axis=0))
    share = np.maximum(1 + centred @ slopes, 0.1) / len(points)
    return Mixture(nodes, weights, share, share @ ratios)


def singles(values: Floats) -> Singles:
    """Convert to single precision, without the subnormal numbers that slow products down."""
    return np.where(np.abs(values) < 1e-15, 0, values).astype(np.float32)


def solve_multipliers(
    slope: Callable[[Floats], tuple[Floats, Floats]],
    start: Floats,
    ridge: Floats,
    precision: float,
    floor: float,
) -> Floats:
    """Maximize a concave dual less ``ridge / 2`` times the squared multipliers.

    ``slope`` gives the dual's gradient, which is by how much each constraint is missed, and
    minus its Hessian. The ridge lets a constraint be missed by ``ridge`` times its multiplier,
    so one that cannot be met does not ruin the others. No multiplier goes below ``floor``.
    """
    from scipy.optimize import nnls

    multipliers = start
    gradient, curvature = slope(multipliers)
    for _ in range(20):
        residual = gradient - ridge * multipliers
        stiffness = curvature + np.diag(ridge)
        unmet = residual * np.where(residual > 0, 1, np.minimum(multipliers - floor, 1))
        if np.abs(unmet).max() < precision:
            break
        # A constraint can go from slack to badly missed as its multiplier nears the floor, which
        # the Hessian does not foresee. So each step covers only part of the way there.
        lowest = floor + 0.2 * (multipliers - floor)
        root = np.linalg.cholesky(stiffness)
        aim = root.T @ (multipliers - lowest) + np.linalg.solve(root, residual)
        step = nnls(root.T, aim, maxiter=100 * len(start))[0] + lowest - multipliers
        # Along the step the dual's slope only falls. Shorten the step while it overshoots.
        rise, length = float(residual @ step), 1.0
        for _ in range(6):
            trial = multipliers + length * step
            gradient, curvature = slope(trial)
            fall = float((gradient - ridge * trial) @ step)
            if fall > -0.5 * rise:
                break
            length *= max(rise / (rise - fall), 0.2)
        multipliers = trial
    return multipliers

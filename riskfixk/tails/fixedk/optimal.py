"""Müller and Wang's intervals of least weighted expected length.

A candidate belongs to the interval when its density, mixed over xi by the multipliers, exceeds
the weighted cost of one more unit of length. Each xi weighs inversely to the length that would do
if it were known. The candidates can form several pieces. The multipliers are solved for that
set, and the user gets the least interval that holds it, which can only cover more.
"""

from dataclasses import dataclass, replace

import numpy as np

from riskfixk._types import Floats, Ints
from riskfixk.tails.base import Target
from riskfixk.tails.fixedk import quadrature
from riskfixk.tails.fixedk.limit_distribution import Design
from riskfixk.tails.fixedk.mixture import Mixture, affordable, simulate, singles, solve_multipliers
from riskfixk.tails.fixedk.quadrature import Nodes, Posterior, lattice_step, nodes_for
from riskfixk.tails.fixedk.store import Entry

# Given s, the target's distribution is narrower than the likelihood, so the nodes must lie closer.
FINENESS = 3
_PARTS_OF_A_CELL = 5

EXCESS_LENGTH = 0.01  # over the bound that no interval with this coverage can beat
_RIDGE = 1e-5
_DRAWS = 12_000


class TargetDistribution:
    """The distribution of the target at each node (rows) and position (columns)."""

    def __init__(self, nodes: Nodes, h: float, target: Target) -> None:
        self.nodes = nodes
        self.positions = quadrature.PositionGrid(nodes.design, h, target, reach=4.5, density=5)
        y = self.positions.values
        truth = quadrature.targets(nodes, h, target)
        step = lattice_step(nodes.design.k, nodes.xi, FINENESS)
        self.below = np.ones((len(nodes.s), len(y)))
        for part in (np.arange(_PARTS_OF_A_CELL) + 0.5) / _PARTS_OF_A_CELL - 0.5:
            moved = replace(nodes, s=nodes.s * np.exp(part * step))
            bound = quadrature.break_even(moved, y, truth)
            self.below -= quadrature.moment(moved, 0.0, bound) / _PARTS_OF_A_CELL
        self.spacing = np.gradient(y)
        self.steps = np.maximum(np.gradient(self.below, axis=1), 0)
        # One unit of position on the limit distribution's scale, relative to a typical error there.
        scale = quadrature.typical_error(nodes, truth)[nodes.point]
        self.length = nodes.s * quadrature.moment(nodes, -nodes.xi)[:, 0] / scale

    def table(self, weights: Floats, multipliers: Floats) -> Floats:
        """Return the mixed density at each position, and the cost of length as a last column."""
        point = self.nodes.point
        density = multipliers[point, None] * self.steps / self.spacing
        return np.column_stack([density, weights[point] * self.length])


@dataclass(frozen=True)
class Crossings:
    """Where each sample's density meets the cost, in order: the ends of the pieces of its set."""

    rows: Ints
    index: Floats
    signs: Floats  # -1 where a piece begins and +1 where it ends
    fall: Floats  # how steeply the density crosses, per step of the index

    def outermost(self) -> "Crossings":
        """Return the ends of the least interval that holds each set."""
        new_row = np.diff(self.rows, prepend=-1, append=-1) != 0
        keep = new_row[:-1] | new_row[1:]
        return Crossings(self.rows[keep], self.index[keep], self.signs[keep], self.fall[keep])

    def coverage(self, problem: TargetDistribution, mixture: Mixture) -> Floats:
        return mixture.expect(problem.below, self.index, self.rows, self.signs)


def _crossings(sums: Floats, factor: float = 1.0) -> Crossings:
    density = sums[:, :-1]
    # Müller and Wang's set is empty for a few odd samples. They keep the top of their density.
    cut = np.minimum(sums[:, -1] / factor, 0.5 * density.max(axis=1))
    inside = np.pad(density > cut[:, None], ((0, 0), (1, 1)))
    rows, after = np.nonzero(inside[:, 1:] != inside[:, :-1])
    signs = np.where(inside[rows, after], 1, -1)
    inner = after - (signs > 0)
    outer = np.clip(inner + signs, 0, density.shape[1] - 1)
    height, next_height = (
        np.log(np.maximum(density[rows, column] / cut[rows], 1e-30)) for column in (inner, outer)
    )
    fall = np.where(next_height < height, height - next_height, np.inf)  # flat at the grid's end
    return Crossings(rows, inner + signs * height / fall, 1.0 * signs, cut[rows] * fall)


class OptimalInterval:
    """The interval that given weights and multipliers define."""

    def __init__(self, design: Design, h: float, target: Target, entry: Entry) -> None:
        problem = TargetDistribution(nodes_for(design, FINENESS), h, target)
        self._positions = problem.positions
        self.table = problem.table(entry["weights"], entry["multipliers"])

    def __call__(self, posterior: Posterior) -> tuple[Floats, Floats]:
        ends = self._positions.at(_crossings(posterior.weights @ self.table).outermost().index)
        return posterior.to_loss(ends[0::2]), posterior.to_loss(ends[1::2])


def _with_xi_known(
    problem: TargetDistribution, mixture: Mixture, confidence: float
) -> tuple[Floats, Floats]:
    """Return the least expected length at each xi if it were known, and its multiplier."""
    lengths, multipliers = [], []
    levels = np.linspace(-12, 4, 321)  # of log(density / cost)
    for point in range(len(mixture.mass)):
        run = problem.nodes.point == point
        weights = mixture.weights[:, run]
        weights = weights[weights.sum(axis=1) > 0.3][:600]  # the draws typical of this xi
        weights = weights / weights.sum(dtype=np.float64)
        mass = weights @ problem.steps[run]
        cost = np.outer(weights @ problem.length[run], problem.spacing)
        ratio = np.log(np.maximum(mass / cost, 1e-30))
        bins = np.clip((levels[-1] - ratio) / (levels[1] - levels[0]), 0, len(levels) - 1)
        covered, length = (
            np.cumsum(np.bincount(bins.astype(np.int64).ravel(), part.ravel(), len(levels)))
            for part in (mass, cost)
        )
        lengths.append(np.interp(confidence, covered, length))
        multipliers.append(np.exp(-np.interp(confidence, covered, levels[::-1])))
    return np.array(lengths), np.array(multipliers)


def solve(design: Design, h: float, target: Target, confidence: float) -> Entry:
    """Solve for the multipliers, spend the allowed excess length, and check the coverage."""
    mixture = simulate(design, affordable(design, _DRAWS), FINENESS)
    problem = TargetDistribution(mixture.nodes, h, target)
    alpha = 1 - confidence
    known_lengths, known_multipliers = _with_xi_known(problem, mixture, confidence)
    weights = 1 / (known_lengths * len(known_lengths))

    def sums(multipliers: Floats) -> Floats:
        return np.asarray(mixture.weights @ singles(problem.table(weights, multipliers)))

    def slope(multipliers: Floats) -> tuple[Floats, Floats]:
        ends = _crossings(sums(multipliers))
        columns = np.rint(ends.index).astype(np.int64)
        stiffness = ends.fall * problem.spacing[columns]
        # Newton's method does better on the logarithm of the chance of a miss.
        missed = np.maximum(1 - ends.coverage(problem, mixture), 0.5 * alpha)
        curvature = mixture.curvature(problem.steps, ends.rows, columns, stiffness)
        return missed * np.log(missed / alpha), curvature

    ridge = np.full(len(weights), _RIDGE * (alpha / 0.05) ** 2)
    multipliers = solve_multipliers(
        slope, weights * known_multipliers, ridge, 0.008 * alpha, floor=0
    )
    solved = sums(multipliers)

    def length(ends: Crossings) -> float:
        cost = (mixture.share * solved[:, -1])[ends.rows]
        return float(cost @ (ends.signs * problem.positions.at(ends.index)))

    # By weak duality, no set that covers at every xi is shorter than this.
    ends = _crossings(solved)
    bound = length(ends) + float(multipliers @ (confidence - ends.coverage(problem, mixture)))
    factors = [1.0, 1.03, 1.06, 1.1, 1.3]
    lengths = [length(_crossings(solved, factor)) for factor in factors]
    factor = float(np.interp((1 + EXCESS_LENGTH) * bound, lengths, factors))
    entry = {"weights": weights, "multipliers": factor * multipliers}
    coverage = measure_coverage(design, h, target, entry)
    ends = _crossings(solved, factor)
    return entry | {
        "coverage": np.array([coverage.min(), coverage.max()]),
        # of the set, and of the interval around it
        "excess_length": np.array([length(ends), length(ends.outermost())]) / bound - 1,
    }


def measure_coverage(design: Design, h: float, target: Target, entry: Entry) -> Floats:
    """Return the coverage on fresh draws, on a grid of xi three times as fine."""
    fresh = simulate(design, affordable(design, _DRAWS) // 2, FINENESS, refinement=3)
    sums = np.asarray(fresh.seen @ singles(OptimalInterval(design, h, target, entry).table))
    return _crossings(sums).outermost().coverage(TargetDistribution(fresh.nodes, h, target), fresh)

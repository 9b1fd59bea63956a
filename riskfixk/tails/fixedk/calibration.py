"""Multipliers and critical values for any h, interpolated between those on a lattice."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Literal

import numpy as np

from riskfixk._types import Floats
from riskfixk.tails.base import Target
from riskfixk.tails.fixedk import optimal, ratio, store, unbiased
from riskfixk.tails.fixedk.limit_distribution import Design
from riskfixk.tails.fixedk.quadrature import PositionGrid, Posterior, nodes_for
from riskfixk.tails.fixedk.store import Entry

Kind = Literal["unbiased", "ratio", "optimal"]

USUAL_CONFIDENCES = (0.8, 0.9, 0.95, 0.99)


@dataclass(frozen=True)
class Lattice:
    """Points in log h that are ``step`` apart near a centre, and further apart away from it."""

    k_over_centre: float
    step: float
    widening: float  # beyond this distance from the centre, the steps grow in proportion

    def index_of(self, h: float, k: float) -> float:
        distance = math.log(self.k_over_centre * h / k)
        return self.widening * math.asinh(distance / self.widening) / self.step

    def h_at(self, index: float, k: float) -> float:
        distance = self.widening * math.sinh(index * self.step / self.widening)
        return k / self.k_over_centre * math.exp(distance)


# The estimators change fastest where h is small, and the intervals where it nears k.
_LATTICES: dict[Kind, Lattice] = {
    "unbiased": Lattice(20, step=0.4, widening=3),
    "ratio": Lattice(2.5, step=0.3, widening=1.2),
    "optimal": Lattice(3, step=0.28, widening=1.5),
}


@dataclass(frozen=True)
class Calibration:
    """One kind of calibration for one design and target, as a function of h."""

    kind: Kind
    design: Design
    target: Target
    confidences: tuple[float, ...] = ()

    def index_of(self, h: float) -> float:
        return _LATTICES[self.kind].index_of(h, self.design.rank)

    def h_at(self, index: float) -> float:
        return _LATTICES[self.kind].h_at(index, self.design.rank)

    def name(self, h: float) -> str:
        design = self.design
        parts = [self.kind, self.target, f"k={design.k}", "xi={!r}:{!r}".format(*design.xi_range)]
        incomplete = ("censored", "truncated", "known_ceiling", "of_truncated_law")
        parts += [
            f"{field}={getattr(design, field):.10g}"
            for field in incomplete
            if getattr(design, field)
        ]
        parts += [f"confidence={confidence!r}" for confidence in self.confidences]
        return " ".join([*parts, f"h={h:.6g}"])

    def solvers(self, hs: list[float]) -> dict[str, Callable[[], Entry]]:
        """Return the name of the entry at each h, and how to solve it."""
        return {self.name(h): partial(self._solve, float(f"{h:.6g}")) for h in hs}

    def _solve(self, h: float) -> Entry:
        if self.kind == "unbiased":
            return unbiased.solve(self.design, h, self.target)
        if self.kind == "ratio":
            return ratio.solve(self.design, h, self.target, self.confidences)
        return optimal.solve(self.design, h, self.target, *self.confidences)

    def at(self, h: float) -> Entry:
        """Return the calibration for ``h``."""
        description = f"fixed-k {'VaR' if self.target == 'var' else 'ES'} for k={self.design.k}"
        if not self.design.is_complete:
            # Incomplete data is not rolled, so few h are asked for and each gets its own entry.
            return store.fetch(self.solvers([h]), description)[0]
        below = math.floor(self.index_of(h))
        share = self.index_of(h) - below
        left, right = store.fetch(
            self.solvers([self.h_at(below), self.h_at(below + 1)]), description
        )
        return {key: (1 - share) * left[key] + share * right[key] for key in left}


def critical_value(design: Design, h: float, target: Target, confidence: float) -> float:
    """Return the critical value of the likelihood-ratio test."""
    confidences = USUAL_CONFIDENCES if confidence in USUAL_CONFIDENCES else (confidence,)
    values = Calibration("ratio", design, target, confidences).at(h)["critical_values"]
    return float(np.asarray(values)[confidences.index(confidence)])


@lru_cache(maxsize=32)
def _lagrangians(
    design: Design, target: Target, hs: tuple[float, ...]
) -> tuple[PositionGrid, list[Floats]]:
    """Return the Lagrangian at each h, all on the positions of the first."""
    table, positions, lagrangians = Calibration("unbiased", design, target), None, []
    for h in hs:
        problem = unbiased.Lagrangian(nodes_for(design), h, target, positions)
        positions = problem.positions
        lagrangians.append(problem.at(table.at(h)["multipliers"]))
    return problem.positions, lagrangians


def unbiased_estimate(posterior: Posterior, h: Floats, target: Target) -> Floats:
    """Return the calibrated estimate of VaR or ES for each sample and its own h."""
    design = posterior.nodes.design
    if h.min() == h.max() or not design.is_complete:
        positions, lagrangian = _lagrangian_at(design, float(h[0]), target)
        return posterior.to_loss(unbiased.best_position(positions, posterior.weights @ lagrangian))
    position = np.empty(len(h))
    cells, shares = np.array([_cell_of(design, each) for each in h.tolist()]).T
    for cell in np.unique(cells).tolist():
        rows = cells == cell
        positions, ends = _lagrangians(design, target, _ends_of(design, cell))
        low, high = (posterior.weights[rows] @ lagrangian for lagrangian in ends)
        position[rows] = unbiased.best_position(positions, low + shares[rows, None] * (high - low))
    return posterior.to_loss(position)


@lru_cache(maxsize=32)
def _lagrangian_at(design: Design, h: float, target: Target) -> tuple[PositionGrid, Floats]:
    if not design.is_complete:
        positions, [lagrangian] = _lagrangians(design, target, (h,))
        return positions, lagrangian
    cell, share = _cell_of(design, h)
    positions, (low, high) = _lagrangians(design, target, _ends_of(design, cell))
    return positions, low + share * (high - low)


def _cell_width(design: Design) -> float:
    """Return a step in log h over which the Lagrangian is linear, to well below its own noise.

    A growing window changes h a little every day, and the two ends of a cell serve many days.
    """
    return 0.1 / math.sqrt(design.k)


def _cell_of(design: Design, h: float) -> tuple[float, float]:
    return divmod(math.log(h) / _cell_width(design), 1)


def _ends_of(design: Design, cell: float) -> tuple[float, float]:
    return math.exp(cell * _cell_width(design)), math.exp((cell + 1) * _cell_width(design))


@lru_cache(maxsize=16)
def optimal_interval(
    design: Design, h: float, target: Target, confidence: float
) -> optimal.OptimalInterval:
    """Return the calibrated interval of least weighted expected length."""
    return optimal.OptimalInterval(
        design, h, target, Calibration("optimal", design, target, (confidence,)).at(h)
    )

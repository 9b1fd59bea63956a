"""Multipliers and critical values for any h, interpolated between those on a lattice."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from riskfixk.tails.base import Target
from riskfixk.tails.fixedk import optimal, ratio, store, unbiased
from riskfixk.tails.fixedk.law import Design
from riskfixk.tails.fixedk.store import Entry

Kind = Literal["unbiased", "ratio", "optimal"]

USUAL_CONFIDENCES = (0.8, 0.9, 0.95, 0.99)

# Lattice steps in log h near the centre. Critical values change slowly.
_STEPS: dict[Kind, float] = {"unbiased": 0.4, "ratio": 0.8, "optimal": 0.55}
_WIDENING = 3.0  # beyond this distance from the centre, the steps grow in proportion


@dataclass(frozen=True)
class Table:
    """One kind of calibration for one design and target, as a function of h."""

    kind: Kind
    design: Design
    target: Target
    confidences: tuple[float, ...] = ()

    def index_of(self, h: float) -> float:
        """Return where ``h`` lies on the lattice, which is centred on k / 20."""
        distance = math.log(20 * h / self.design.rank)
        return _WIDENING * math.asinh(distance / _WIDENING) / _STEPS[self.kind]

    def h_at(self, index: float) -> float:
        distance = _WIDENING * math.sinh(index * _STEPS[self.kind] / _WIDENING)
        return self.design.rank / 20 * math.exp(distance)

    def name(self, h: float) -> str:
        design = self.design
        parts = [self.kind, self.target, f"k={design.k}", "xi={!r}:{!r}".format(*design.xi_range)]
        incomplete = ("censored", "truncated", "known_ceiling", "of_truncated_law")
        parts += [
            f"{field}={getattr(design, field)!r}" for field in incomplete if getattr(design, field)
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
        if self.design.censored or self.design.truncated:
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
    values = Table("ratio", design, target, confidences).at(h)["critical_values"]
    return float(np.asarray(values)[confidences.index(confidence)])

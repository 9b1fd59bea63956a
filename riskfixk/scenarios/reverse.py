"""Reverse stress: the likeliest changes of the factors that lose a given amount.

With G G' the covariance of the factors' daily changes, a change is G u, and its distance is the
length of u. Each direction of u is stretched until it loses the amount. The search turns the
direction until that stretch is least, so every point that it visits is an answer.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from riskfixk._types import Floats
from riskfixk.market.factors import History, Shift

FARTHEST = 1000.0  # daily standard deviations

_STRETCHES = np.geomspace(1e-3, FARTHEST, 81)
_WORST_DAYS = 5
_FAR_OUT = (5, 25)  # times a day's moves: a sold option far from the money loses only out there
_SAME_ANSWER = 0.95  # the cosine between two
_MOST_ANSWERS = 3
_STEP = 1e-4  # of a standard deviation, for slopes


class Answer(NamedTuple):
    changes: Floats
    distance: float
    shares: Floats  # of the loss, by each factor's change times the loss's slope in it


@dataclass(frozen=True)
class Search:
    """``loss`` takes changes with a column for each scenario, and returns a loss for each."""

    window: History
    loss: Callable[[Floats], Floats]

    def answers(self, amount: float) -> list[Answer]:
        """Return the distinct answers, the likeliest first. A straddle has two."""
        found = [self._best_from(start, amount) for start in self._starts]
        kept: list[Floats] = []
        for point in sorted((u for u in found if u is not None), key=lambda u: u @ u):
            if all(_unit(point) @ _unit(other) < _SAME_ANSWER for other in kept):
                kept.append(point)
        answers = []
        for point in kept[:_MOST_ANSWERS]:
            changes = self._possible(self._roots[0] @ point[:, None])[:, 0]
            parts = self._slopes(changes * (1 - _STEP)) * changes  # short of a price of zero
            answers.append(Answer(changes, float(np.linalg.norm(point)), parts / parts.sum()))
        return answers

    @cached_property
    def _roots(self) -> tuple[Floats, Floats]:
        """G, and each past day's u. It works with more factors than days."""
        centred = self.window.moves - self.window.moves.mean(axis=1, keepdims=True)
        scale = np.where(self._deviations > 0, self._deviations, np.inf)[:, None]
        _, sizes, days = np.linalg.svd(centred / scale, full_matrices=False)
        days, root = days[sizes > 1e-7 * sizes.max(initial=0)], np.sqrt(centred.shape[1] - 1)
        return centred @ days.T / root, days * root

    @cached_property
    def _deviations(self) -> Floats:
        return np.asarray(self.window.moves.std(axis=1, ddof=1))

    @cached_property
    def _starts(self) -> list[Floats]:
        """The steepest way and the worst days, each with its opposite."""
        root, days = self._roots
        starts = [self._slopes(np.zeros(len(root))) @ root]
        starts += list(days.T[np.argsort(-self._loss(root @ days))[:_WORST_DAYS]])
        for times in (*_FAR_OUT, *(-times for times in _FAR_OUT)):
            starts.append(times * days[:, np.argsort(-self._loss(times * root @ days))[0]])
        return [sign * _unit(start) for start in starts if start.any() for sign in (1, -1)]

    def _possible(self, changes: Floats) -> Floats:
        floors = np.where(self.window.shifts == Shift.RELATIVE, -1 + 1e-12, -np.inf)
        return np.asarray(np.maximum(changes, floors[:, None]))

    def _loss(self, changes: Floats) -> Floats:
        with np.errstate(all="ignore"):  # far out, a curve may have no discount factors
            return self.loss(self._possible(changes))

    def _slopes(self, changes: Floats) -> Floats:
        steps = _STEP * np.where(self._deviations > 0, self._deviations, 1.0)
        up, down = (self._loss(changes[:, None] + np.diag(sign * steps)) for sign in (1, -1))
        return np.asarray((up - down) / (2 * steps))

    def _stretch(self, direction: Floats, amount: float) -> float | None:
        """Return the least multiple of a direction of length one that loses the amount."""
        from scipy.optimize import brentq  # slow to import, and most books have no need of it

        change = (self._roots[0] @ direction)[:, None]
        if not (reaches := self._loss(change * _STRETCHES) >= amount).any():
            return None
        first = int(reaches.argmax())
        ends = _STRETCHES[first - 1] if first else 0.0, _STRETCHES[first] * (1 + 1e-9)
        return float(brentq(lambda r: self._loss(change * r)[0] - amount, *ends, xtol=1e-14))

    def _best_from(self, start: Floats, amount: float) -> Floats | None:
        from scipy.optimize import minimize

        root = self._roots[0]

        def log_distance(u: Floats) -> tuple[float, Floats]:
            if (stretch := self._stretch(_unit(u), amount)) is None:
                return np.log(2 * FARTHEST), np.zeros(len(u))
            slopes = self._slopes(root @ _unit(u) * stretch) @ root
            turn = u / (u @ u) - slopes / (slopes @ u) if slopes @ u > 0 else np.zeros(len(u))
            return np.log(stretch), turn

        limits: Any = {"maxiter": 100, "gtol": 1e-9, "ftol": 1e-15}
        best = _unit(minimize(log_distance, start, jac=True, method="L-BFGS-B", options=limits).x)
        if (stretch := self._stretch(best, amount)) is None:
            return None
        # At the best point the loss is steepest straight ahead. For a linear book that is exact.
        steepest = _unit(self._slopes(root @ best * stretch) @ root)
        other = self._stretch(steepest, amount)
        return steepest * other if other and other <= stretch * (1 + 1e-12) else best * stretch


def _unit(vector: Floats) -> Floats:
    return np.asarray(vector / (np.linalg.norm(vector) or 1.0))

"""The fitted recursion of GARCH, GJR or EGARCH of any order, its slopes, and paths through it.

With v the variance, or in EGARCH its logarithm, all three read

    v[t] = omega + sum alpha[j] size[t - 1 - j] + gamma asymmetry[t - 1] + sum beta[j] v[t - 1 - j]

Beyond order one, past days reach past tomorrow. What they have already added to the v of each
later day is the filter's state.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from riskfixk._types import Floats
from riskfixk.errors import warn
from riskfixk.volatility.compiled.layout import MEAN_ABSOLUTE
from riskfixk.volatility.compiled.loading import CannotCompileError, Kernel
from riskfixk.volatility.model import InitialState

if TYPE_CHECKING:
    from riskfixk.volatility.models.garch import Garch

_WALK_PATHS = Kernel(
    f"{__name__}.walk_paths",
    "void(f8[:, ::1], b1, f8, f8[::1], f8, f8[::1], f8[:, ::1])",
    "the simulation of paths",
)


@dataclass(frozen=True)
class Recursion:
    """The coefficients above, with the alphas or the betas padded to the same length."""

    exponential: bool
    omega: float
    alphas: Floats
    gamma: float
    betas: Floats

    @classmethod
    def of(cls, parameters: Floats, model: "Garch") -> "Recursion":
        """Pick the coefficients out of one window's parameters."""
        omega, *rest = parameters[int(model.constant) + model.lags :]
        alphas, betas = np.zeros((2, max(model.p, model.q)))
        alphas[: model.p] = rest[: model.p]
        betas[: model.q] = rest[len(rest) - model.q :]
        gamma = rest[model.p] if model.asymmetric else 0.0
        return cls(model.exponential, omega, alphas, gamma, betas)

    def states(self, shocks: Floats, variance: Floats, first: int) -> Floats:
        """Return the state on each day from ``first`` to the one that follows the last shock."""
        size, _, level = self._terms(shocks, variance)
        days, order = np.arange(first, len(shocks) + 1), len(self.alphas)
        states = np.zeros((len(days), order - 1))
        for later in range(1, order):
            for j in range(later, order):
                past = days + later - 1 - j
                states[:, later - 1] += self.alphas[j] * size[past] + self.betas[j] * level[past]
        return states

    def slopes(self, shocks: Floats, variance: Floats, backcast: float, model: "Garch") -> Floats:
        """Return the gradient of log sigma on each day of ``variance``, one more than the shocks.

        ``backcast`` is the v of the days before the first.
        """
        from scipy.linalg import solve_banded

        size, asymmetry, level = self._terms(shocks, variance[:-1])
        # How much of a change in each day's v is passed on, j + 1 days later.
        memory = np.repeat(self.betas[:, None], len(variance), axis=1)
        if self.exponential:
            memory[:, :-1] -= 0.5 * self.alphas[:, None] * (size + MEAN_ABSOLUTE)
            memory[0, :-1] -= 0.5 * self.gamma * asymmetry
            # As compiled/slopes.py does, and for its reason.
            level, backcast = level - backcast, 0.0

        direct = [np.ones(len(variance))]
        direct += [_lagged(size, j, backcast) for j in range(model.p)]
        if model.asymmetric:
            direct.append(_lagged(asymmetry, 0, 0.5 * backcast))
        direct += [_lagged(level, j, backcast) for j in range(model.q)]
        bands = np.vstack([np.ones(len(variance)), -memory])
        of_v = solve_banded((len(memory), 0), bands, np.column_stack(direct), check_finite=False)
        slopes: Floats = 0.5 * (of_v if self.exponential else of_v / variance[:, None])
        return slopes

    def _terms(self, shocks: Floats, variance: Floats) -> tuple[Floats, Floats, Floats]:
        """Return each day's size, asymmetry and v."""
        if self.exponential:
            z = shocks / np.sqrt(variance)
            return np.abs(z) - MEAN_ABSOLUTE, z, np.log(variance)
        return shocks**2, np.minimum(shocks, 0) ** 2, variance


def _lagged(values: Floats, j: int, before: float) -> Floats:
    """Return the value of j + 1 days earlier, for each day and the one that follows them all."""
    return np.concatenate([np.full(j + 1, before), values[: len(values) - j]])


def simulate(model: "Garch", start: InitialState, shocks: Floats) -> Floats:
    """Return standardized shocks (days, paths) times each path's own sigma."""
    recursion = Recursion.of(start.parameters, model)
    known = np.zeros((len(recursion.alphas) + 1, shocks.shape[1]))
    known[0] = 2 * np.log(start.sigma) if recursion.exponential else start.sigma**2
    known[1:-1] = start.state[:, None]
    moves = np.array(shocks, np.float64, order="C")
    coefficients = recursion.omega, recursion.alphas, recursion.gamma, recursion.betas
    _path_walker()(moves, recursion.exponential, *coefficients, known)
    return moves


@cache
def _path_walker() -> Callable[..., None]:
    try:
        return _WALK_PATHS.load()
    except CannotCompileError as error:
        warn(f"{error} Plain Python gives the same numbers, far more slowly.")
        return walk_paths


def walk_paths(
    shocks: Floats,
    exponential: bool,
    omega: float,
    alphas: Floats,
    gamma: float,
    betas: Floats,
    known: Floats,
) -> None:
    """Multiply the standardized shocks (days, paths) by each path's own sigma, in place.

    ``known[0]`` holds each path's variance, or its logarithm if exponential. ``known[j]`` is what
    past days have already added to that of j days later, and its last row stays zero. There is an
    alpha and a beta for each row but that one. The loops are plain, so they also run without numba.
    """
    days, paths = shocks.shape
    for day in range(days):
        for path in range(paths):
            z, level = shocks[day, path], known[0, path]
            if exponential:
                move = math.exp(0.5 * level) * z
                size, asymmetry = abs(z) - MEAN_ABSOLUTE, z
            else:
                move = math.sqrt(level) * z
                size, asymmetry = move * move, min(move, 0.0) * move
            shocks[day, path] = move
            for j in range(len(alphas)):
                known[j, path] = known[j + 1, path] + alphas[j] * size + betas[j] * level
            known[0, path] += omega + gamma * asymmetry

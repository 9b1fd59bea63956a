"""Many small problems solved at once. Each row stops by itself, so none depends on another.

In the searches on a grid, the grid runs along the first axis.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from riskfixk._types import Bools, Floats, Ints

Derivatives = tuple[Floats, Floats, Floats]  # value, gradient and Hessian of each row
Objective = Callable[[Floats, Ints], Derivatives]  # takes the points and the rows they are for
RowFunction = Callable[[Floats, Ints], Floats]

_MAX_STEPS = 200
_LAST_GAIN = 1e-9  # a Newton step that promises less than this lands on the minimum

_P = ParamSpec("_P")
_R = TypeVar("_R")

_POINTS = 9


def quietly(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Silence floating-point warnings in a search that steps outside its domain on purpose."""

    @wraps(function)
    def wrapped(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        # Before NumPy 2, errstate as a decorator shares its state between threads.
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return wrapped


@dataclass(frozen=True)
class Minimum:
    """Where each row's search ended."""

    point: Floats
    value: Floats
    converged: Bools


def symmetric(*triangle: Floats) -> Floats:
    """Stack symmetric matrices from the entries of their upper triangles, row by row."""
    size = int((2 * len(triangle)) ** 0.5)
    matrices = np.empty((len(triangle[0]), size, size))
    places = ((i, j) for i in range(size) for j in range(i, size))
    for (i, j), entry in zip(places, triangle, strict=True):
        matrices[:, i, j] = matrices[:, j, i] = entry
    return matrices


@quietly
def minimize(
    objective: Objective, start: Floats, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
) -> Minimum:
    """Find a local minimum in a box by Newton's method, halving the steps that do not descend.

    The objective may be infinite or NaN outside its domain. A row that starts there fails.
    """
    low, high = np.asarray(lower), np.asarray(upper)
    point, trial = start.copy(), start.copy()
    value, gain = np.full(len(start), np.inf), np.full(len(start), np.inf)
    step = np.zeros_like(start)
    rows = np.flatnonzero(np.isfinite(start).all(axis=1))
    for _ in range(_MAX_STEPS):
        if not len(rows):
            break
        found, gradient, hessian = objective(trial[rows], rows)
        better = (found <= value[rows]) & np.isfinite(found + hessian.sum(axis=(1, 2)))
        moved = rows[better]
        point[moved], value[moved] = trial[moved], found[better]
        step[rows[~better]] /= 2
        step[moved], gain[moved] = _newton_step(
            point[moved], gradient[better], hessian[better], low, high
        )
        trial[rows] = np.clip(point[rows] + step[rows], low, high)
        rows = rows[(gain[rows] > _LAST_GAIN) & (np.abs(step[rows]).max(axis=1) > 1e-12)]
    point[gain <= _LAST_GAIN] = trial[gain <= _LAST_GAIN]
    # A search that rounding error stalled within reach of the minimum has also found it.
    return Minimum(point, value, gain < 1e3 * _LAST_GAIN)


def _newton_step(
    point: Floats, gradient: Floats, hessian: Floats, low: Floats, high: Floats
) -> tuple[Floats, Floats]:
    """Return a step that stays in the box, and the gain that the full step promises."""
    size = point.shape[1]
    free = ~(((point <= low) & (gradient >= 0)) | ((point >= high) & (gradient <= 0)))
    gradient = gradient * free
    hessian = np.where(free[:, :, None] & free[:, None, :], hessian, np.eye(size))
    minors = [np.linalg.det(hessian[:, :i, :i]) for i in range(2, size + 1)]
    convex = np.min([hessian[:, 0, 0], *minors], axis=0) > 1e-12

    step = np.empty_like(point)
    step[convex] = -np.linalg.solve(hessian[convex], gradient[convex, :, None])[:, :, 0]
    if not convex.all():
        curvatures, axes = np.linalg.eigh(hessian[~convex])
        along = (axes * gradient[~convex, :, None]).sum(axis=1) / (np.abs(curvatures) + 1e-8)
        step[~convex] = -(axes * along[:, None, :]).sum(axis=2)

    room = np.where(step > 0, high - point, point - low)
    # A hair past the wall, so that clipping puts the point exactly on it.
    reach = np.where(room > 0, np.minimum(room * (1 + 1e-9) + 1e-11, 2), np.inf)
    fraction = np.minimum((reach / np.abs(step)).min(axis=1), 1)
    return step * fraction[:, None], -(gradient * step).sum(axis=1)


@quietly
def find_root(function: RowFunction, ends: Floats, values: Floats | None = None) -> Floats:
    """Find a zero between ``ends[0]`` and ``ends[1]`` by the Illinois method.

    ``values`` are the function's there, if known. Where they have one sign the result is NaN.
    """
    rows, root = np.arange(ends.shape[1]), np.full(ends.shape[1], np.nan)
    a, b = ends
    at_a, at_b = (function(a, rows), function(b, rows)) if values is None else values
    going = ((at_a <= 0) & (at_b >= 0)) | ((at_a >= 0) & (at_b <= 0))
    for _ in range(_MAX_STEPS):
        rows = rows[going]
        a, b, at_a, at_b = (each[going] for each in (a, b, at_a, at_b))
        if not len(rows):
            break
        share = at_b / (at_b - at_a)
        root[rows] = new = b + np.where(np.isfinite(share + at_a), share, 0.5) * (a - b)
        at_new = function(new, rows)
        crossed = (at_new > 0) != (at_b > 0)
        a, at_a = np.where(crossed, b, a), np.where(crossed, at_b, at_a / 2)
        b, at_b = new, at_new
        going = (np.abs(at_b) > 1e-8) & (np.abs(a - b) > 1e-10 * np.abs(b))
    return root


def pick(values: Floats, index: Ints) -> Floats:
    """Return the entries of the first axis that ``index`` names for each member of the batch."""
    members = values.reshape(len(values), -1)
    return np.asarray(members[index, np.arange(members.shape[1]).reshape(values.shape[1:])])


def grid_minimum(values: Floats) -> tuple[Ints, Floats, Floats]:
    """Refine the least of equally spaced values by a parabola.

    Returns the middle one of the three points used, the offset from it in steps, and the
    parabola's second difference, which is infinite for a minimum at the edge. The position
    moves continuously when the least value passes from one point to its neighbour.
    """
    least = values.argmin(axis=0)
    middle = _inside(least, len(values))
    left, centre, right = pick(values, np.add.outer((-1, 0, 1), middle))
    curvature = left - 2 * centre + right
    vertex = np.divide(left - right, 2 * curvature, out=1.0 * (least - middle), where=curvature > 0)
    offset = np.minimum(np.maximum(vertex, -1), 1)
    return middle, offset, np.where(np.abs(vertex) < 1, curvature, np.inf)


def minimize_on_grid(
    function: Callable[[Floats], Floats],
    low: Floats,
    high: Floats,
    rounds: int,
    points: int = _POINTS,
) -> tuple[Floats, Floats]:
    """Return where ``function`` is least between the bounds, and its value there.

    Each round lays a grid around the best point so far. Unlike Newton's method this needs no
    start, and copes with the kinks where xi meets its bounds.
    """
    counts = np.arange(float(points))
    step = (high - low) / (points - 1)
    values = function(low + np.multiply.outer(counts, step))
    # A finer grid has its ends, and its middle if it has one, in common with the last.
    known = {0: -1, points - 1: 1} | ({points // 2: 0} if points % 2 else {})
    new = [point for point in range(points) if point not in known]
    for _ in range(rounds - 1):
        middle = _inside(values.argmin(axis=0), points)
        low, step = low + (middle - 1) * step, 2 * step / (points - 1)
        values[list(known)] = pick(values, np.add.outer(list(known.values()), middle))
        values[new] = function(low + np.multiply.outer(counts[new], step))
    middle, offset, _ = grid_minimum(values)
    vertex = low + (middle + offset) * step
    refined, on_grid = function(vertex[None])[0], values.min(axis=0)
    best = np.where(refined <= on_grid, vertex, low + values.argmin(axis=0) * step)
    return best, np.minimum(refined, on_grid)


def finest_step(low: Floats, high: Floats, rounds: int) -> Floats:
    """Return the spacing of `minimize_on_grid`'s last grid, whose points count from ``low``."""
    return np.asarray((high - low) / 2 * (2 / (_POINTS - 1)) ** rounds)


def _inside(index: Ints, size: int) -> Ints:
    """Move an index off the ends, so that it has two neighbours."""
    return np.minimum(np.maximum(index, 1), size - 2)

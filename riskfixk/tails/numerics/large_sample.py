"""What the large-sample intervals share: sides, critical values and inverting a test."""

import numpy as np
from scipy.special import ndtri

from riskfixk._types import OK, Bools, Floats, Ints, Statuses
from riskfixk.tails.base import Bounds, Side
from riskfixk.tails.numerics.solvers import RowFunction, find_root, quietly
from riskfixk.tails.statuses import BELOW_THRESHOLD, NO_FIT, UNBOUNDED, XI_AT_BOUND, flag

# Stands in for an unknown n. Counts then follow their Poisson limit, which errs on the wide side.
VAST_SAMPLE = 10**9

_DOUBLINGS = 8  # of a step of about one standard error, mostly on a logarithmic scale
_MATERIAL = 0.1  # of an end of an interval, or of its length if that is larger
_NEAR = 0.35  # of an estimate of xi to its bound; two standard errors at k = 75


def miss_probability(confidence: float, side: Side) -> float:
    """Return the probability allowed beyond each finite end."""
    return (1 - confidence) / (2 if side == "two-sided" else 1)


def normal_critical(confidence: float, side: Side) -> float:
    """Return the standard normal critical value."""
    return float(-ndtri(miss_probability(confidence, side)))


def bounds(low: Floats, high: Floats, side: Side, status: Statuses, k: Ints | None) -> Bounds:
    """Open the end that a one-sided bound does not claim, and name any end not found."""
    asked = np.array({"two-sided": [low, high], "lower": [low], "upper": [high]}[side])
    missing = np.isnan(asked).any(axis=0)
    # A mere caution must not stand as the reason for a missing end.
    status = np.where(missing & np.isin(status, (OK, XI_AT_BOUND, BELOW_THRESHOLD)), NO_FIT, status)
    status = flag(status, np.isinf(asked).any(axis=0), UNBOUNDED)
    low = np.where(missing, np.nan, -np.inf if side == "upper" else low)
    high = np.where(missing, np.nan, np.inf if side == "lower" else high)
    return Bounds(low, high, status, k)


def is_near_a_bound(xi: Floats, xi_range: tuple[float, float]) -> Bools:
    """Tell where the data give a reason to question the range.

    Twenty losses can rule out no heavy tail, but if they look light they do not suggest one.
    """
    low, high = xi_range
    return (xi > high - _NEAR) | ((xi < low + _NEAR) & (low > widened(xi_range)[0]))


def widened(xi_range: tuple[float, float]) -> tuple[float, float]:
    """Return the range of xi that an answer under a narrower one is compared with."""
    return min(xi_range[0], -0.5), max(xi_range[1], 2.0)


@quietly
def ends_differ(held: Floats, free: Floats) -> Bools:
    """Tell where a wider range of xi moves an interval materially. Each holds low, then high."""
    length = np.where(np.isfinite(held).all(axis=0), held[1] - held[0], 0)
    return np.asarray((np.abs(free - held) > _MATERIAL * np.maximum(np.abs(held), length)).any(0))


def endpoint(deviance: RowFunction, start: Floats, step: Floats, critical: float) -> Floats:
    """Return where a chi-squared(1) statistic first rejects, going from ``start`` by ``step``.

    The result is infinite where it never does.
    """

    def rejection(points: Floats, rows: Ints) -> Floats:
        # The square root is close to linear, which the root finder repays.
        return np.sqrt(np.maximum(deviance(points, rows), 0)) - critical

    ends, values = np.array([start, start + step]), np.full((2, len(start)), np.nan)
    rows = np.flatnonzero(np.isfinite(start))
    values[0, rows] = rejection(start[rows], rows)
    moving = values[0] < -1e-4
    rows = np.flatnonzero(moving)
    for _ in range(_DOUBLINGS):
        if not len(rows):
            break
        values[1, rows] = rejection(ends[1, rows], rows)
        rows = rows[values[1, rows] < 0]
        ends[0, rows], values[0, rows] = ends[1, rows], values[1, rows]
        ends[1, rows] += ends[1, rows] - start[rows]
    found = np.where(moving, find_root(rejection, ends, values), start)
    found[rows] = np.copysign(np.inf, step[rows])
    return found

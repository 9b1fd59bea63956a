"""The limit distribution of the k largest observations, its VaR and ES, and its likelihood.

With g(u) = expm1(xi u) / xi, which is `growth`, and the points G_1 < G_2 < ... of a unit Poisson
process, the largest observations behave like g(-log G_i), up to location and scale.

With theta = xi / sigma the data enter only through S(theta) = sum(log(1 + theta x)). Up to the
term for the level of the threshold, the negative log-likelihood is

    tau R(theta) - k log(tau) + S(theta),    tau = 1 / sigma,

where R = (S + m log(1 + theta)) / theta and m values are censored.
"""

import math
from dataclasses import dataclass

import numpy as np

from riskfixk._types import Bools, Floats, Ints
from riskfixk.tails.base import DEFAULT_XI_RANGE, Target
from riskfixk.tails.numerics.gpd_formulas import growth
from riskfixk.tails.numerics.solvers import minimize_on_grid

# A known truncation value further above the k-th largest than this many sample ranges says
# only that it is far away.
FARTHEST_CEILING = 16.0

# Formulas divide by xi. This close to zero they equal their limit to four digits and still
# keep twelve.
_NEAR_ZERO = 1e-4

_GROUP = 5  # factors per logarithm; more would lose digits near an upper endpoint
_TINY = 1e-300
_ALL = slice(None)


@dataclass(frozen=True)
class Design:
    """What is observed and assumed. Each design has a calibration of its own."""

    k: int
    xi_range: tuple[float, float] = DEFAULT_XI_RANGE
    censored: float = 0  # fractional where a known limit stands in for the largest value
    truncated: float = 0.0  # the most values that are expected to have gone unrecorded
    known_ceiling: bool = False  # the truncation value is known
    of_truncated_law: bool = False

    @property
    def rank(self) -> float:
        """The rank of the smallest value used, counting the censored ones."""
        return self.k + self.censored

    @property
    def is_complete(self) -> bool:
        return not (self.censored or self.truncated)


def off_zero(xi: Floats) -> Floats:
    """Move shapes that are all but zero to where dividing by them is safe."""
    return np.where(np.abs(xi) < _NEAR_ZERO, _NEAR_ZERO, xi)


def true_value(xi: Floats, h: Floats | float, target: Target) -> Floats:
    """Return the VaR or the ES of the limit distribution at ``h`` expected exceedances."""
    var = growth(xi, -np.log(h))
    return var if target == "var" else (var + 1) / (1 - xi)


def truncated_value(xi: Floats, h: float, lost: Floats, target: Target) -> Floats:
    """Return the VaR or the ES of the distribution from which ``lost`` exceedances were cut off."""
    whole = true_value(xi, h + lost, target)
    if target == "var":
        return whole
    cut_off = lost * true_value(xi, np.where(lost > 0, lost, 1.0), "es")
    return ((h + lost) * whole - cut_off) / h


def nuisance_grid(design: Design, refinement: int = 1) -> tuple[Floats, Floats]:
    """Return the points (xi, values lost to truncation) at which constraints are imposed.

    ``refinement`` splits each step in xi, to check between the points.
    """
    low, high = design.xi_range
    shares: tuple[float, ...]
    if design.truncated:
        per_unit = max(10, math.sqrt(design.k))
        shares = (0, 0.03, 0.1, 0.25, 0.5, 1) if design.known_ceiling else (0, 0.25, 0.5, 0.75, 1)
    else:
        per_unit = max(20, 2 * math.sqrt(design.k))  # the data tell xi to about 1 / sqrt(k)
        shares = (0,)
    steps = max(math.ceil(per_unit * (high - low)) - 1, 4) * refinement
    xi, lost = np.meshgrid(np.linspace(low, high, steps + 1), np.multiply(shares, design.truncated))
    return off_zero(xi.ravel()), lost.ravel()


def draw(design: Design, xi: Floats, lost: Floats, rng: np.random.Generator) -> Floats:
    """Draw one sample for each ``xi``: k values in descending order, after any known ceiling."""
    gaps = rng.standard_exponential((len(xi), design.k))
    gaps[:, 0] += lost + rng.gamma(design.censored, size=len(xi))
    top = growth(xi[:, None], -np.log(np.cumsum(gaps, axis=1)))
    if not design.known_ceiling:
        return top
    # A ceiling that cuts nothing off may lie anywhere above the sample.
    anywhere = top[:, -1] + (top[:, 0] - top[:, -1]) * FARTHEST_CEILING ** rng.random(len(xi))
    ceiling = np.where(lost > 0, true_value(xi, np.where(lost > 0, lost, 1.0), "var"), anywhere)
    return np.column_stack([ceiling, top])


def distinct_needed(design: Design) -> int:
    """Return how many values must exceed the k-th largest for the likelihood to be bounded."""
    xi = max(design.xi_range[1], 0.0)
    return min(math.floor((design.k + 1) * xi / (1 + xi)) + 1, design.k - 1)


class Excesses:
    """Excesses over the smallest of each row, in units of the largest excess.

    A row of ``top`` holds k descending values, after the known ceiling if there is one.
    """

    def __init__(self, design: Design, top: Floats) -> None:
        self.design = design
        self.top = top
        self._maximum: Maximum | None = None
        top = top[:, -design.k :]
        self.base = top[:, -1]
        self.range = top[:, 0] - self.base
        self.x = (top[:, :-1] - self.base[:, None]) / self.range[:, None]
        # The product of a group's factors 1 + theta x is a polynomial in theta, so S at many
        # theta costs one matrix product and a fifth of the logarithms.
        groups = -(-self.x.shape[1] // _GROUP)
        padded = np.zeros((len(top), _GROUP * groups))
        padded[:, : self.x.shape[1]] = self.x
        coefficients = np.zeros((_GROUP + 1, len(top), groups))
        coefficients[0] = 1
        for member in range(_GROUP):
            x = padded[:, member * groups : (member + 1) * groups]
            coefficients[1 : member + 2] += coefficients[: member + 1] * x
        self._coefficients = np.ascontiguousarray(coefficients.transpose(1, 2, 0))

    def take(self, rows: Bools) -> "Excesses":
        """Return these samples alone."""
        return Excesses(self.design, self.top[rows])

    def derivatives(self, rows: Ints, xi: Floats, log_tau: Floats) -> tuple[Floats, ...]:
        """Return the negative log-likelihood of complete data, and its derivatives.

        With x for xi and t for log(tau), they are those by x, t, xx, xt and tt.
        """
        factors = self.x[rows]
        factors *= (xi * np.exp(log_tau))[:, None]
        factors += 1
        shares = 1 - 1 / factors
        ones = np.ones(factors.shape[1])
        logs = np.log(factors, out=factors) @ ones
        first, second = shares @ ones, np.einsum("ij,ij->i", shares, shares)
        k, power = self.design.k, 1 + 1 / xi
        by_tt = power * (first - second)
        return (
            power * logs - k * log_tau,
            (power * first - logs / xi) / xi,
            power * first - k,
            (2 * (logs - first) / xi - power * second) / xi**2,
            (by_tt - first / xi) / xi,
            by_tt,
        )

    def log_sum(self, theta: Floats, rows: slice = _ALL) -> Floats:
        """Return S for each sample's row of ``theta``; meaningless where theta <= -1."""
        powers = np.empty((_GROUP + 1, *theta.shape))
        powers[0] = 1
        for degree in range(_GROUP):
            np.multiply(powers[degree], theta, out=powers[degree + 1])
        products = self._coefficients[rows] @ powers.transpose(1, 0, 2)
        np.log(np.maximum(products, _TINY, out=products), out=products)
        return np.asarray(np.ones(products.shape[1]) @ products)

    def slice_at(self, theta: Floats) -> "Slice":
        """Return the likelihood along the ray of (xi, sigma) that each ``theta`` defines."""
        design = self.design
        theta = np.where(np.abs(theta) < 1e-8, math.copysign(1e-8, sum(design.xi_range)), theta)
        log_sum = self.log_sum(theta)
        rate = (log_sum + design.censored * np.log1p(theta) if design.censored else log_sum) / theta
        low, high = design.xi_range
        far = np.where(theta > 0, high, -low)  # the bounds on |xi|, given the sign of theta
        near = np.where(theta > 0, low, -high)
        size = np.abs(theta)
        return Slice(
            design.k,
            theta,
            log_sum,
            rate,
            size / np.maximum(far, 1e-9),
            size / np.maximum(near, 1e-99),
        )

    def search_range(self) -> tuple[Floats, Floats]:
        """Return bounds on log(1 + theta) that hold every plausible fit."""
        low, high = self.design.xi_range
        typical = self.x[:, distinct_needed(self.design) - 1]
        reach = 1 + 10 / self.design.k  # small samples leave sigma much less certain
        lowest = min(low, 0.0) * (math.log(self.design.k) + 10)
        return np.full(len(typical), lowest), np.log1p(max(high, 0.0) * 10 * reach**2 / typical)

    def maximum(self) -> "Maximum":
        """Return the maximum-likelihood fit, with xi held to the design's range."""
        if self._maximum is None:
            self._maximum = self._search()
        return self._maximum

    def _search(self) -> "Maximum":
        def profile(v: Floats) -> Floats:
            ray = self.slice_at(np.expm1(v).T)
            return ray.loss(ray.best_tau()).T

        v, loss = minimize_on_grid(profile, *self.search_range(), rounds=3)
        ray = self.slice_at(np.expm1(v)[:, None])
        tau = ray.best_tau()[:, 0]
        return Maximum(xi=ray.theta[:, 0] / tau, tau=tau, loss=loss)


@dataclass(frozen=True)
class Slice:
    """The negative log-likelihood as a function of tau alone, for fixed theta."""

    k: int
    theta: Floats
    log_sum: Floats
    rate: Floats
    least_tau: Floats  # xi = theta / tau stays in its range between these two
    most_tau: Floats

    def loss(self, tau: Floats) -> Floats:
        return np.asarray(tau * self.rate - self.k * np.log(tau) + self.log_sum)

    def allowed(self, tau: Floats) -> Floats:
        return np.minimum(np.maximum(tau, self.least_tau), self.most_tau)

    def best_tau(self) -> Floats:
        return self.allowed(self.k / self.rate)


@dataclass(frozen=True)
class Maximum:
    """A maximum of the likelihood, with its negative logarithm as ``loss``."""

    xi: Floats
    tau: Floats
    loss: Floats

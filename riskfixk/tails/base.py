"""The shape that every tail method shares: many samples in, one value for each out."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from riskfixk._types import Floats, Ints, Statuses
from riskfixk.errors import RiskfixkError

PARAMETERS = ("xi", "sigma", "mu")

# Seeded samples from the fit, for an estimator whose covariance has no simple formula.
REFITS = 2000

Target = Literal["var", "es"]
Side = Literal["two-sided", "lower", "upper"]

DEFAULT_XI_RANGE = (-0.5, 0.5)
MOST_ROWS_KEPT = 4096  # in a larger batch, the fixed-k methods fit again at each level


@dataclass(frozen=True)
class Parameters:
    """A generalized Pareto tail above the threshold mu, or a GEV distribution of block maxima."""

    parameters: Floats  # in the order of PARAMETERS
    covariance: Floats  # of all three; NaN unless the status is "ok"
    free: tuple[str, ...]  # the parameters that were estimated
    k: int
    status: str
    block_size: int | None = None  # None for the generalized Pareto distribution


class MethodError(RiskfixkError):
    """What one method cannot do, with its name kept apart from the rest of the sentence."""

    def __init__(self, method: str, predicate: str) -> None:
        super().__init__(f"Method {method!r} " + predicate)
        self.method, self.predicate = method, predicate

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.method, self.predicate)

    @property
    def unnamed(self) -> str:
        """The message for a place that names the method already."""
        return "This method " + self.predicate


class Samples:
    """A batch of loss samples, which sorts no more than it is asked for.

    Parameters
    ----------
    values : ndarray of shape (samples, given)
        Finite losses in time order, one sample per row.
    n : int or None
        Size of the full sample. It exceeds ``given`` when only the largest values were passed
        or some are censored, and is None when ``h`` was given without ``n``.
    sizes : ndarray of int, optional
        For the samples of a growing window: how many values each row holds. They stand at its
        end, after a padding of minus infinity. A query is then made for ``n``, the padded length,
        and each row gets the h and the default k of its own size.
    """

    def __init__(self, values: Floats, n: int | None, sizes: Ints | None = None) -> None:
        self.values = values
        self.n = n
        self.sizes = sizes
        self.fits: dict[Hashable, Any] = {}  # what methods keep for reuse at another level
        self._largest = values[:, :0]

    def __len__(self) -> int:
        return len(self.values)

    @property
    def given(self) -> int:
        """How many values each sample holds."""
        return int(self.values.shape[1])

    def largest(self, count: int) -> Floats:
        """Return the ``count`` largest values of each sample, in descending order."""
        if count > self._largest.shape[1]:
            top = self.values
            if count < self.given:
                top = np.partition(top, -count, axis=1)[:, -count:]
            self._largest = np.ascontiguousarray(np.sort(top, axis=1)[:, ::-1])
        return self._largest[:, :count]

    def take(self, rows: Ints) -> "Samples":
        """Return the batch of these rows alone."""
        sizes = None if self.sizes is None else self.sizes[rows]
        part = Samples(self.values[rows], self.n, sizes)
        part._largest = self._largest[rows]
        return part


@dataclass(frozen=True)
class Incomplete:
    """How the top of a sample is missing. The default is complete data."""

    censored: int = 0  # this many largest values are absent from the sample
    censored_at: float | None = None  # and are known to be at least this
    truncated: float = 0.0  # at most this many values are expected to have gone unrecorded
    truncated_at: float | None = None  # because they were above this
    of_truncated_law: bool = False  # aim at the distribution as recorded


@dataclass(frozen=True)
class Query:
    """What is asked of a method, with every default already settled."""

    h: float  # expected exceedances, in the method's own convention (see Method.h_offset)
    k: int | None  # None only for a method that uses no k or chooses its own
    xi_range: tuple[float, float] | None = None  # None: the method's default
    incomplete: Incomplete = field(default_factory=Incomplete)
    threshold: float | None = None
    block_size: int | None = None
    k_is_default: bool = False  # the rule chose k, so it may be lowered to stay above ties
    # Whether an interval says that the range of xi cuts it short. In a forecast the range is part
    # of the model: residuals of unit variance have xi below a half.
    questions_range: bool = False


def expected_in(sizes: Ints | int, samples: Samples, query: Query, h_offset: int) -> Floats:
    """Return h for samples of these sizes, at the level that the query sets for ``samples.n``."""
    assert samples.n is not None
    # Rounding keeps a whole number whole, which matters where h becomes a rank.
    return np.round(query.h / (samples.n + h_offset) * np.add(sizes, h_offset), 12)


@dataclass(frozen=True)
class Points:
    """VaR and ES for each sample. A value is NaN only where ``status`` says why."""

    var: Floats
    es: Floats
    xi: Floats  # generalized Pareto shape of the tail beyond VaR, exact or closest
    status: Statuses
    k: Ints | None = None  # set by a method that chose k for each sample


@dataclass(frozen=True)
class Bounds:
    """Interval endpoints for each sample. A value is NaN only where ``status`` says why."""

    low: Floats
    high: Floats
    status: Statuses
    k: Ints | None = None


@dataclass(frozen=True, kw_only=True)
class Method:
    """What callers need to know of a method in order to treat all methods alike."""

    name: str
    h_offset: int = 0  # a level becomes h = (n + h_offset)(1 - level)
    k_rule: Literal["default", "own", "unused"] = "default"
    beyond_k: int = 1  # order statistics needed below the k largest: 1 for a threshold
    options: frozenset[str] = frozenset()  # the Query fields and Incomplete fields it accepts
    whole_sample: bool = False  # True if the largest values alone are not enough
    mixes_sizes: bool = False  # True if it reads Samples.sizes itself, and so is faster
    # What the user must be told about this query, whatever the data. Callers warn once.
    caveat: Callable[[Query], str | None] | None = None
    # Each sample's estimate of xi where the data reject the assumed range, and NaN elsewhere.
    xi_evidence: Callable[[Samples, Query], Floats] | None = None


@dataclass(frozen=True, kw_only=True)
class PointMethod(Method):
    """A method that estimates VaR and ES."""

    compute: Callable[[Samples, Query], Points]
    extrapolates: bool = True  # False if it knows no loss beyond the sample's largest
    # Expected exceedances of one given loss per sample, which lies beyond that sample's VaR.
    # None: the tail is the generalized Pareto distribution that VaR, ES and xi define.
    exceedances: Callable[[Samples, Query, Floats], Floats] | None = None
    # The fitted distribution of a single sample, for a method that has one to show.
    fit: Callable[[Samples, Query], Parameters] | None = None


@dataclass(frozen=True, kw_only=True)
class IntervalMethod(Method):
    """A method that gives a confidence interval; ``compute`` takes the confidence third."""

    compute: Callable[[Samples, Query, float, Target, Side], Bounds]
    targets: tuple[Target, ...] = ("var", "es")

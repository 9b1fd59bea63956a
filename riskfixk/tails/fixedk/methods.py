"""The four fixed-k methods, in the shape that all tail methods share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from riskfixk._messages import option
from riskfixk._types import Bools, Floats, Statuses, all_ok
from riskfixk.errors import RiskfixkError
from riskfixk.tails import statuses
from riskfixk.tails.base import (
    DEFAULT_XI_RANGE,
    MOST_ROWS_KEPT,
    Bounds,
    IntervalMethod,
    PointMethod,
    Points,
    Query,
    Samples,
    Side,
    Target,
    expected_in,
)
from riskfixk.tails.choice_of_k import BLUR
from riskfixk.tails.fixedk import calibration, optimal, ratio
from riskfixk.tails.fixedk.limit_distribution import Design, Excesses, distinct_needed
from riskfixk.tails.fixedk.predictive import Predictor, flat_prior, market_prior
from riskfixk.tails.fixedk.quadrature import Posterior, nodes_for, posterior
from riskfixk.tails.numerics.large_sample import ends_differ, is_near_a_bound, widened
from riskfixk.tails.statuses import flag

WIDEST_XI_RANGE = (-0.9, 2.0)
DEFAULT_TRUNCATED = 2.0  # the bound of Wang (2017), for a ceiling given without one

H_OFFSET = 1  # h = (n + 1)(1 - level) makes the chance of an exceedance exact in a Pareto tail

_VALUES_PER_CHUNK = 51_200  # enough to spread the cost of numpy's calls, and still a few MB

_TOLERATED_BIAS = 0.1  # of h for VaR, and of the mean absolute error for ES

# Rises in the log-likelihood that reject the assumed range of xi, at 5% above and 0.5% below.
# A tail lighter than assumed only makes the answer cautious, so it needs more evidence.
_REJECTS_ABOVE, _REJECTS_BELOW = 1.35, 3.3
_HEAVIER_THAN_MARKETS = 0.3  # for the mean of xi under a flat prior


def design_of(query: Query) -> Design:
    """Return the design that a query describes."""
    assert query.k is not None
    xi_range = query.xi_range or DEFAULT_XI_RANGE
    if not WIDEST_XI_RANGE[0] <= xi_range[0] < xi_range[1] <= WIDEST_XI_RANGE[1]:
        raise RiskfixkError(
            "The fixed-k methods calibrate for every tail shape in "
            + option("xi_range")
            + f", so it must lie within {WIDEST_XI_RANGE}, not {xi_range}. Write, for example, "
            + option("xi_range", (-0.5, 0.9))
            + "."
        )
    missing = query.incomplete
    if missing.truncated or missing.truncated_at is not None:
        return Design(
            query.k,
            xi_range,
            truncated=missing.truncated or DEFAULT_TRUNCATED,
            known_ceiling=missing.truncated_at is not None,
            of_truncated_law=missing.of_truncated_law,
        )
    if missing.censored and missing.censored_at is not None:
        rank = _rank_of_limit(missing.censored, query.h)
        return Design(query.k + 1, xi_range, censored=rank - 1)
    return Design(query.k, xi_range, censored=missing.censored)


def _rank_of_limit(m: int, h: float) -> float:
    """Return the rank at which a known censoring value joins the sample.

    The limit is fixed and m is a Poisson count with some mean c. Below the limit, ranks are
    exact, so it is the m-th largest. Far above it, exceedances scale with c / rank, whose mean
    is one for the rank m + 1 and well above one for m. In between, we interpolate.
    """
    return m + round(max(1 - h / m, 0.0), 2)


def _largest(samples: Samples, query: Query) -> Floats:
    """Return the k largest values, after the known censoring or truncation value if it counts."""
    assert query.k is not None
    top, missing = samples.largest(query.k), query.incomplete
    name = "censored_at" if missing.truncated_at is None else "truncated_at"
    ceiling = getattr(missing, name)
    if ceiling is not None and top[:, 0].max() > ceiling:
        raise RiskfixkError(
            option(name, ceiling) + " says that no recorded loss is larger, yet one is "
            f"{top[:, 0].max():g}. Raise the limit or remove such losses."
        )
    if ceiling is None or (name == "censored_at" and not missing.censored):
        return top
    return np.column_stack([np.full(len(top), ceiling), top])


def has_spread(design: Design, top: Floats) -> Bools:
    """Return which rows have few enough ties at the threshold for a scale to be estimated."""
    used = top[:, -design.k :]
    spread = used[:, distinct_needed(design) - 1] - used[:, -1]
    return np.asarray(spread > BLUR * np.maximum(np.abs(used[:, 0]), np.abs(used[:, -1])))


class Chunk:
    """Some rows of a batch, with what every level and method can share."""

    def __init__(self, design: Design, top: Floats) -> None:
        self.data = Excesses(design, top)
        self._posteriors: dict[int, Posterior] = {}

    def posterior(self, fineness: int = 1) -> Posterior:
        if fineness not in self._posteriors:
            self._posteriors[fineness] = posterior(nodes_for(self.data.design, fineness), self.data)
        return self._posteriors[fineness]


@dataclass(frozen=True)
class Batch:
    """The rows of a batch of samples, with those that ties rule out set aside."""

    samples: Samples
    query: Query
    design: Design
    top: Floats
    usable: Bools

    @classmethod
    def of(cls, samples: Samples, query: Query, design: Design | None = None) -> "Batch":
        design = design or design_of(query)
        top = _largest(samples, query)
        return cls(samples, query, design, top, has_spread(design, top))

    def each_h(self) -> Floats:
        """Return h for each row."""
        if self.samples.sizes is None:
            return np.full(len(self.top), self.query.h)
        return expected_in(self.samples.sizes, self.samples, self.query, H_OFFSET)

    def status(self) -> Statuses:
        status = all_ok(len(self.top))
        status[~self.usable] = statuses.TIED_TAIL
        return flag(status, self.each_h() > self.design.rank, statuses.BELOW_THRESHOLD)

    def tied_value(self) -> Floats:
        """Return the value where all k are tied, which is then the only answer, else NaN."""
        return np.where(self.top[:, -self.design.k] == self.top[:, -1], self.top[:, -1], np.nan)

    def apply(
        self, compute: Callable[..., Sequence[Floats]], unusable: Sequence[Floats], *per_row: Floats
    ) -> list[Floats]:
        """Call ``compute`` on each `Chunk` of the usable rows; the others get ``unusable``.

        The chunks are kept with the samples, unless there are so many that they would fill the
        memory.
        """
        results = [column.copy() for column in unusable]
        usable = np.flatnonzero(self.usable)
        size = min(max(_VALUES_PER_CHUNK // self.design.k, 16), 1024)
        for start in range(0, len(usable), size):
            rows = usable[start : start + size]
            key = (Chunk, self.design, self.query.incomplete, start)
            chunk = self.samples.fits.get(key) or Chunk(self.design, self.top[rows])
            if len(usable) <= MOST_ROWS_KEPT:
                self.samples.fits[key] = chunk
            values = compute(chunk, *(column[rows] for column in per_row))
            for result, value in zip(results, values, strict=True):
                result[rows] = value
        return results


def _has_es(design: Design) -> bool:
    return design.xi_range[1] < 1


@lru_cache(maxsize=32)
def _predictor(query: Query) -> Predictor:
    # A user who states the range of xi has said what to believe about it.
    prior = market_prior if query.xi_range is None else flat_prior
    return Predictor(design_of(query), query.h, prior)


def _points(batch: Batch, var: Floats, es: Floats, xi: Floats) -> Points:
    status = flag(batch.status(), np.isnan(var), statuses.NO_FIT)
    if not _has_es(batch.design):
        es = np.where(batch.usable & ~np.isnan(var), np.inf, es)
        status = flag(status, True, statuses.INFINITE_ES)
    return Points(var, es, xi, flag(status, es < var, statuses.ES_BELOW_VAR))


def unbiased(samples: Samples, query: Query) -> Points:
    """Return Wang's quantile-unbiased VaR and mean-unbiased ES."""
    batch = Batch.of(samples, query)
    design, tied = batch.design, batch.tied_value()

    def compute(chunk: Chunk, h: Floats) -> list[Floats]:
        weighed = chunk.posterior()
        var = calibration.unbiased_estimate(weighed, h, "var")
        es = calibration.unbiased_estimate(weighed, h, "es") if _has_es(design) else var
        values = [var, es, weighed.mean_xi]
        if design.truncated:
            # These nodes do not follow the sample, so a freak one can fall outside them.
            values = [np.where(weighed.is_inside(), value, np.nan) for value in values]
        return values

    return _points(batch, *batch.apply(compute, [tied, tied, tied * np.nan], batch.each_h()))


def predictive(samples: Samples, query: Query) -> Points:
    """Return VaR and ES of one predictive distribution."""
    batch = Batch.of(samples, query)
    tied = batch.tied_value()
    predictor = _predictor(query)
    columns = batch.apply(lambda chunk: predictor(chunk.posterior()), [tied, tied, tied * np.nan])
    return _points(batch, *columns)


def predictive_exceedances(samples: Samples, query: Query, losses: Floats) -> Floats:
    """Return how often the predictive distribution expects each loss to be exceeded."""
    batch = Batch.of(samples, query)
    predictor = _predictor(query)
    unknown = np.full(len(samples), np.nan)

    def compute(chunk: Chunk, own_losses: Floats) -> list[Floats]:
        return [predictor.exceedances(chunk.posterior(), own_losses)]

    return batch.apply(compute, [unknown], losses)[0]


def _interval_batch(samples: Samples, query: Query, target: Target, side: Side) -> Batch:
    batch = Batch.of(samples, query)
    if side != "two-sided":
        raise RiskfixkError(
            "The fixed-k intervals are calibrated as two-sided only. Leave out "
            + option("side")
            + ', or use a method with one-sided bounds, such as "gardes-maistre".'
        )
    if target == "es" and not _has_es(batch.design):
        raise RiskfixkError(
            "ES is infinite where the tail shape xi is 1 or more, so it has no interval. End "
            + option("xi_range")
            + " below 1."
        )
    return batch


def likelihood_ratio(
    samples: Samples, query: Query, confidence: float, target: Target, side: Side
) -> Bounds:
    """Return Müller and Wang's likelihood-ratio interval."""
    batch = _interval_batch(samples, query, target, side)
    low, high = ends = _ratio_ends(batch, batch.design, confidence, target)
    return Bounds(low, high, _interval_status(batch, confidence, target, ends))


def _ratio_ends(batch: Batch, calibrated: Design, confidence: float, target: Target) -> Floats:
    distinct, of_row = np.unique(batch.each_h(), return_inverse=True)
    critical = [calibration.critical_value(calibrated, h, target, confidence) for h in distinct]

    def compute(chunk: Chunk, h: Floats, critical_values: Floats) -> tuple[Floats, Floats]:
        return ratio.endpoints(chunk.data, h, target, critical_values)

    tied = [batch.tied_value()] * 2
    return np.array(batch.apply(compute, tied, distinct[of_row], np.take(critical, of_row)))


def _interval_status(
    batch: Batch, confidence: float, target: Target, ratio_ends: Floats | None = None
) -> Statuses:
    """Ask whether the likelihood-ratio test would accept other ends in a wider range of xi."""
    if not batch.query.questions_range:
        return batch.status()
    design, unknown = batch.design, np.full(len(batch.top), np.nan)
    [xi] = batch.apply(lambda chunk: [chunk.data.maximum().xi], [unknown])
    low, high = widened(design.xi_range)
    if target == "es":  # halfway to an infinite ES shows as much as all the way
        high = (1 + design.xi_range[1]) / 2
    if ratio_ends is None:
        ratio_ends = _ratio_ends(batch, design, confidence, target)
    wide = Batch.of(batch.samples, batch.query, replace(design, xi_range=(low, high)))
    is_cut = ends_differ(ratio_ends, _ratio_ends(wide, design, confidence, target))
    return flag(batch.status(), is_cut & is_near_a_bound(xi, design.xi_range), statuses.CUT_SHORT)


def length_optimal(
    samples: Samples, query: Query, confidence: float, target: Target, side: Side
) -> Bounds:
    """Return Müller and Wang's interval of least weighted expected length."""
    batch = _interval_batch(samples, query, target, side)
    interval = calibration.optimal_interval(batch.design, query.h, target, confidence)
    low, high = batch.apply(
        lambda chunk: interval(chunk.posterior(optimal.FINENESS)), [batch.tied_value()] * 2
    )
    return Bounds(low, high, _interval_status(batch, confidence, target))


def bias_left(query: Query) -> str | None:
    """Say how much bias remains where the calibration could not remove it."""
    design = design_of(query)
    findings = []
    low, high = calibration.Calibration("unbiased", design, "var").at(query.h)["bias"]
    if max(-low, high) > _TOLERATED_BIAS:
        findings.append(
            f"VaR is exceeded {1 + low:.2f} to {1 + high:.2f} times as often as stated "
            f"(a bias of {low:+.0%} to {high:+.0%})"
        )
    if _has_es(design):
        worst = np.abs(calibration.Calibration("unbiased", design, "es").at(query.h)["bias"]).max()
        if worst > _TOLERATED_BIAS:
            findings.append(f"ES is biased by up to {worst:.0%} of its mean absolute error")
    if not findings:
        return None
    if query.h > design.rank:
        fix = "Raise " + option("k")
    else:
        fix = "Use more data, a lower level or a narrower " + option("xi_range")
    return (
        f"fixedk cannot be made unbiased for every tail shape xi with the k={query.k} largest "
        f"losses and h={query.h:.3g} expected beyond VaR: "
        f"depending on xi, {', and '.join(findings)}. " + fix
    )


def xi_evidence(samples: Samples, query: Query) -> Floats:
    """Return each sample's estimate of xi where it rejects the assumed range, and else NaN."""
    assumed = design_of(query)
    batch = Batch.of(samples, query, replace(assumed, xi_range=WIDEST_XI_RANGE))
    # A truncated sample looks light-tailed whatever its distribution.
    below = np.inf if assumed.truncated else _REJECTS_BELOW

    def compute(chunk: Chunk) -> list[Floats]:
        free = chunk.data.maximum()
        rise = Excesses(assumed, chunk.data.top).maximum().loss - free.loss
        needed = np.where(free.xi > assumed.xi_range[1], _REJECTS_ABOVE, below)
        return [np.where(rise > needed, free.xi, np.nan)]

    unknown = np.full(len(samples), np.nan)
    return batch.apply(compute, [unknown])[0]


def evidence_against_prior(samples: Samples, query: Query) -> Floats:
    """Like `xi_evidence`, and also where the market prior pulls a heavy tail well down."""
    rejected = xi_evidence(samples, query)
    if query.xi_range is not None:
        return rejected
    [mean] = Batch.of(samples, query).apply(lambda chunk: [chunk.posterior().mean_xi], [rejected])
    return np.where(np.isnan(rejected) & (mean > _HEAVIER_THAN_MARKETS), mean, rejected)


_CENSORED = frozenset({"xi_range", "censored", "censored_at"})
_INCOMPLETE = _CENSORED | {"truncated", "truncated_at", "of_truncated_law"}

# The k-th largest value serves as the threshold, so none is needed beyond it.
_SHARED: dict[str, Any] = {"h_offset": H_OFFSET, "beyond_k": 0}
POINT_METHODS = (
    PointMethod(
        name="fixedk",
        compute=unbiased,
        options=_INCOMPLETE,
        mixes_sizes=True,
        caveat=bias_left,
        xi_evidence=xi_evidence,
        **_SHARED,
    ),
    PointMethod(
        name="fixedk-predictive",
        compute=predictive,
        options=_CENSORED,
        exceedances=predictive_exceedances,
        xi_evidence=evidence_against_prior,
        **_SHARED,
    ),
)
_INTERVAL: dict[str, Any] = _SHARED | {"options": _CENSORED, "xi_evidence": xi_evidence}
INTERVAL_METHODS = (
    IntervalMethod(name="fixedk-lr", compute=likelihood_ratio, mixes_sizes=True, **_INTERVAL),
    IntervalMethod(name="fixedk-opt", compute=length_optimal, **_INTERVAL),
)

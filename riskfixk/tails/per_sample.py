"""Let a method that takes one k and one sample size answer a batch that needs several.

Samples differ in size when a window grows, and in k when their size or their ties ask for it.
"""

from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np

from riskfixk._types import Floats, Ints, Statuses
from riskfixk.tails.base import (
    Bounds,
    IntervalMethod,
    Method,
    Parameters,
    PointMethod,
    Points,
    Query,
    Samples,
    expected_in,
)
from riskfixk.tails.choice_of_k import own_ks, untied_counts
from riskfixk.tails.statuses import TIED_TAIL

AnyMethod = TypeVar("AnyMethod", PointMethod, IntervalMethod)
Result = TypeVar("Result", Points, Bounds)


def for_any_batch(method: AnyMethod) -> AnyMethod:
    """Return the method with each of its functions applied to like samples together."""
    functions: dict[str, Any] = {"compute": _computing(method, method.compute)}
    if method.xi_evidence:
        functions["xi_evidence"] = _each_value(method, method.xi_evidence, counts=False)
    if isinstance(method, PointMethod) and method.exceedances:
        functions["exceedances"] = _each_value(method, method.exceedances, counts=True)
    if isinstance(method, PointMethod) and method.fit:
        functions["fit"] = _fitting(method, method.fit)
    return replace(method, **functions)


def _computing(method: Method, compute: Callable[..., Result]) -> Callable[..., Result]:
    def in_parts(samples: Samples, query: Query, *settings: object) -> Result:
        places, results = [], []
        for rows, part, own in _parts(method, samples, query):
            result = compute(part, own, *settings)
            if result.k is None and own.k is not None:
                result = replace(result, k=np.full(len(part), own.k))
            if result.k is not None and not method.whole_sample:
                result = replace(result, status=_with_ties(result.status, part, result.k))
            places.append(rows)
            results.append(result)
        return results[0] if len(results) == 1 else _merged(results, places)

    return in_parts


def _each_value(
    method: Method, function: Callable[..., Floats], *, counts: bool
) -> Callable[..., Floats]:
    def in_parts(samples: Samples, query: Query, *per_sample: Floats) -> Floats:
        values = np.empty(len(samples))
        for rows, part, own in _parts(method, samples, query):
            # A smaller sample's count is scaled up, so that every count compares with the one h.
            scale = query.h / own.h if counts else 1
            values[rows] = function(part, own, *(each[rows] for each in per_sample)) * scale
        return values

    return in_parts


def _fitting(
    method: Method, fit: Callable[[Samples, Query], Parameters]
) -> Callable[[Samples, Query], Parameters]:
    def alone(samples: Samples, query: Query) -> Parameters:
        [(_, _, own)] = _parts(method, samples, query)
        fitted = fit(samples, own)
        if method.whole_sample:
            return fitted
        [status] = _with_ties(np.array([fitted.status], object), samples, np.array([fitted.k]))
        if status == fitted.status:
            return fitted
        return replace(fitted, status=status, covariance=fitted.covariance * np.nan)

    return alone


def _parts(method: Method, samples: Samples, query: Query) -> Iterator[tuple[Ints, Samples, Query]]:
    """Yield the rows that can be answered together, with their samples and their query."""
    ks = own_ks(method, samples, query)
    if samples.sizes is None and (ks == (query.k or 0)).all():
        yield np.arange(len(samples)), samples, query
        return
    apart = samples.sizes if samples.sizes is not None and not method.mixes_sizes else 0 * ks
    for k, size in np.unique([ks, apart], axis=1).T.tolist():
        rows = np.flatnonzero((ks == k) & (apart == size))
        # Kept, so that the next level finds the same part with what was fitted to it.
        key = (_parts, rows.tobytes(), size)
        if key not in samples.fits:
            samples.fits[key] = (
                Samples(samples.values[rows, -size:], size) if size else samples.take(rows)
            )
        h = expected_in(size, samples, query, method.h_offset) if size else query.h
        yield rows, samples.fits[key], replace(query, k=k or None, h=float(h))


def _with_ties(status: Statuses, samples: Samples, ks: Ints) -> Statuses:
    """Name the ties in place of any other reason, which is likely to be their symptom."""
    return np.where(untied_counts(samples, ks) < ks, TIED_TAIL, status)


def _merged(results: list[Result], places: list[Ints]) -> Result:
    order = np.argsort(np.concatenate(places))
    columns: dict[str, Any] = {
        field.name: np.concatenate([getattr(result, field.name) for result in results])[order]
        for field in fields(results[0])
        if getattr(results[0], field.name) is not None
    }
    return replace(results[0], **columns)

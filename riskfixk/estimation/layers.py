"""The expected loss to a layer of insurance or reinsurance."""

import math
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from riskfixk._checks import check_choice, check_level
from riskfixk._messages import option
from riskfixk._types import OK
from riskfixk.errors import RiskfixkError
from riskfixk.estimation import dated, dispatch
from riskfixk.estimation.api import Described
from riskfixk.estimation.loss_samples import LossesLike, groups, read_losses
from riskfixk.tails import layers, statuses
from riskfixk.tails.base import PointMethod, Query, Samples
from riskfixk.tails.choice_of_k import MIN_K, own_ks, untied_counts
from riskfixk.tails.numerics.large_sample import ends_differ, widened
from riskfixk.tails.query import Options, optional_number
from riskfixk.tails.registry import point_method

LAYER_METHODS = {"fixedk-predictive": layers.by_fixed_k, "gpd": layers.by_gpd}
_WITH_A_MEAN = (-0.5, 0.9)


@dataclass(frozen=True, repr=False)
class Layer(Described):
    """The expected loss to a layer, with its interval. `riskfixk.layer` makes one.

    Attributes
    ----------
    limit, attachment : float
        The layer pays the part of each loss above the attachment, up to the limit.
    per_claim, per_claim_low, per_claim_high : float
        The mean payment over all n losses, those below the layer too, and its interval.
    per_year, per_year_low, per_year_high : float or None
        The same for a year's total. None without dates or ``years``.
    probability : float
        That a loss reaches the layer. ``per_claim`` over it is the mean payment of those that do.
    confidence, k, n, method, xi, status
        As in `Estimate` and `Interval`.

    Examples
    --------
    >>> import riskfixk as rk
    >>> claims = [(1000 / rank) ** 0.5 for rank in range(1, 1000)]
    >>> round(rk.layer(claims, 20, 10, method="gpd").probability, 2)
    0.01
    """

    limit: float
    attachment: float
    per_claim: float
    per_claim_low: float
    per_claim_high: float
    per_year: float | None
    per_year_low: float | None
    per_year_high: float | None
    probability: float
    confidence: float
    k: int
    n: int
    method: str
    xi: float
    status: str


def layer(
    losses: LossesLike,
    limit: float,
    attachment: float,
    *,
    method: str = "fixedk-predictive",
    confidence: float = 0.95,
    years: float | None = None,
    k: int | None = None,
    n: int | None = None,
    threshold: float | None = None,
    xi_range: tuple[float, float] | None = None,
    censored: int | None = None,
    censored_at: float | None = None,
) -> Layer:
    """Estimate the expected loss to the layer "``limit`` in excess of ``attachment``".

    Parameters
    ----------
    losses : array_like or Series
        Ground-up losses at one level of prices. Dates in the index give the years.
    limit, attachment : float
        The limit may be infinite. The attachment must lie in the tail that is fitted.
    method : {"fixedk-predictive", "gpd"}
        The predictive distribution, with a flat prior on xi and the posterior's interval; or
        maximum likelihood, with the profile likelihood interval.
    confidence : float
        Such as 0.95. The interval is for the expected loss, not for one year's outcome.
    years : float, optional
        The time that the sample spans.
    xi_range : (float, float), optional
        By default any shape for "gpd". For "fixedk-predictive" it is -0.5 to 2, but the mean of
        a layer without a limit takes it up to 0.9.
    k, n, threshold, censored, censored_at
        As in `estimate`.

    Returns
    -------
    Layer
        A status other than "ok" comes with a `RiskfixkWarning`.

    Examples
    --------
    >>> import riskfixk as rk
    >>> claims = [(1000 / rank) ** 0.5 for rank in range(1, 1000)]
    >>> found = rk.layer(claims, 20, 10, years=10)
    >>> print(f"{found.per_year:.1f} ({found.per_year_low:.1f} to {found.per_year_high:.1f})")
    6.6 (2.5 to 13.8)
    """
    chosen = point_method(check_choice(method, "method", LAYER_METHODS))
    if not isinstance(limit, Real) or not limit > 0 or attachment is None:
        raise RiskfixkError(
            f"A layer needs a limit above 0 and an attachment: not {limit!r} xs {attachment!r}."
        )
    optional_number(attachment, "attachment")
    selection = dated.select(losses, "layer", years=years)
    options = Options(xi_range=xi_range, censored=censored, censored_at=censored_at)
    values = selection.losses.to_numpy()
    sample = read_losses(values)
    (group,) = groups(sample, options)
    if "threshold" in chosen.options:
        group.options["threshold"] = threshold
    elif optional_number(threshold, "threshold") is not None:
        if k is not None:
            raise RiskfixkError(option("threshold") + " already determines k: pass one, not both.")
        if (above := int((group.values > threshold).sum())) < MIN_K:
            raise dispatch.NoAnswerError(chosen.name, statuses.FEW_EXCESSES)
        k = min(above + 1, group.values.size)  # so that the tail starts just below it
    # Asked by h, the default k allows for a sample that holds only the largest losses.
    request = dispatch.TailRequest(dispatch.DEFAULT_LEVEL, 1.0, n, k, options)
    samples, query = dispatch.prepare(chosen, sample, group, request)
    ks = own_ks(chosen, samples, query)
    # The number of losses that reach the layer stands for h, which places a censoring limit.
    reached = int((values > attachment).sum())
    query = replace(query, k=int(ks[0]) or None, h=max(reached + (censored or 0), 0.01))
    total = _total(chosen, samples, query, attachment, limit, check_level(confidence, "confidence"))

    used = query.k or int((values > total.threshold).sum())
    status = statuses.TIED_TAIL if untied_counts(samples, np.array([used])) < used else total.status
    if attachment < total.threshold and status != statuses.FEW_EXCESSES:
        raise RiskfixkError(
            f"The layer starts at {attachment:g}, below the threshold {total.threshold:.6g} from "
            f"which the tail is fitted; {reached:,} losses reach it. Set "
            + option("threshold", attachment)
            + " if the tail starts so low, or price that part from the losses themselves."
        )
    if math.isnan(total.mean):
        raise dispatch.NoAnswerError(chosen.name, status)
    dispatch.Answer({}, [] if status == OK else [statuses.explain(status)]).warn(chosen)
    dated.warn_of_dependence(selection.losses, used)
    size = n or len(values) + (censored or 0)
    claims = size + chosen.h_offset
    found: dict[str, Any] = {"probability": total.reaching / claims, "xi": total.xi}
    for end, amount in (("", total.mean), ("_low", total.low), ("_high", total.high)):
        found[f"per_claim{end}"] = amount / claims
        found[f"per_year{end}"] = selection.years and amount / selection.years
    found |= {"k": used, "n": size, "method": chosen.name, "status": status}
    return Layer(float(limit), float(attachment), confidence=confidence, **found)


def _total(
    method: PointMethod,
    samples: Samples,
    query: Query,
    attachment: float,
    limit: float,
    confidence: float,
) -> layers.LayerTotal:
    """Settle the range of xi, and say where it, or a tail without a mean, decides the answer."""
    compute = partial(
        LAYER_METHODS[method.name], attachment=attachment, limit=limit, confidence=confidence
    )
    is_fixed_k, stated = method.name != "gpd", query.xi_range
    wide = widened(stated or _WITH_A_MEAN) if is_fixed_k else (-math.inf, math.inf)
    total = compute(samples, replace(query, xi_range=stated or wide))
    free = compute(samples, replace(query, xi_range=wide)) if stated else total
    if not stated and is_fixed_k and math.isinf(limit) and total.xi < 1:
        # However little weight a shape above 1 has, it makes the predictive mean infinite.
        total = replace(total, mean=compute(samples, replace(query, xi_range=_WITH_A_MEAN)).mean)
    if total.status != OK:
        return total
    if math.isinf(total.mean):
        return replace(total, status=statuses.INFINITE_MEAN)
    if ends_differ(*np.array([[total.low, total.high], [free.low, free.high]])):
        return replace(total, status=statuses.CUT_SHORT)
    return replace(total, status=statuses.UNBOUNDED) if math.isinf(total.high) else total

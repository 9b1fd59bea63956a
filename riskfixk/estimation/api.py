"""VaR, ES and their intervals for a sample of losses."""

from dataclasses import dataclass, fields
from typing import cast, get_args

import numpy as np
import pandas as pd

from riskfixk._checks import check_choice
from riskfixk.estimation import dispatch
from riskfixk.estimation.dispatch import PerSample, TailRequest
from riskfixk.estimation.loss_samples import LossesLike, read_losses
from riskfixk.tails.base import Side, Target
from riskfixk.tails.query import Options
from riskfixk.tails.registry import interval_method, point_method


@dataclass(frozen=True, repr=False)
class Described:
    def __repr__(self) -> str:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        columns = {name: value for name, value in values.items() if np.ndim(value)}
        settings = ", ".join(
            f"{name}={value:.6g}" if isinstance(value, float) else f"{name}={value!r}"
            for name, value in values.items()
            if name not in columns and value is not None
        )
        table = f"\n{pd.DataFrame(columns)}" if columns else ""
        return f"{type(self).__name__}({settings}){table}"


@dataclass(frozen=True, repr=False)
class Estimate(Described):
    """VaR and ES of a sample of losses, or of each column of a table.

    Attributes
    ----------
    var, es : float
        Loss amounts in the unit of the input.
    k : int or None
        How many of the largest losses, or how many blocks, were used. None if all were.
    h : float
        Expected number of losses beyond VaR in a sample of this size.
    n : int or None
        Size of the full sample. None if ``h`` was given without it.
    method : str
        The name of the point method.
    level : float or None
        None if ``h`` was given.
    xi : float
        How heavy the tail beyond VaR is: its generalized Pareto shape, exact or closest.
    status : str
        "ok" or a short reason for caution.

    Examples
    --------
    >>> import riskfixk as rk
    >>> rk.estimate(range(1, 101), 0.95, method="empirical").es
    98.0
    """

    var: PerSample
    es: PerSample
    k: PerSample
    h: PerSample
    n: PerSample
    method: str
    level: float | None
    xi: PerSample
    status: PerSample


@dataclass(frozen=True, repr=False)
class Interval(Described):
    """A confidence interval for the VaR or ES of a sample, or of each column of a table.

    Attributes
    ----------
    low, high : float
        Loss amounts in the unit of the input. The open end of a one-sided bound is infinite.
    target : {"var", "es"}
        What the interval is for.
    confidence : float
        Such as 0.95.
    side : {"two-sided", "lower", "upper"}
        Whether it has both ends, or only the lower or the upper.
    k, h, n, method, level, status
        As in `Estimate`.

    Examples
    --------
    >>> import riskfixk as rk
    >>> losses = -100 * rk.datasets.load("sp500").tail(1000)
    >>> ends = rk.interval(losses, method="weissman", side="upper")
    >>> ends.low, round(ends.high, 2)
    (-inf, 3.08)
    """

    low: PerSample
    high: PerSample
    target: Target
    confidence: float
    side: Side
    k: PerSample
    h: PerSample
    n: PerSample
    method: str
    level: float | None
    status: PerSample


def estimate(
    losses: LossesLike,
    level: float = 0.99,
    *,
    method: str = "fixedk",
    k: int | None = None,
    h: float | None = None,
    n: int | None = None,
    xi_range: tuple[float, float] | None = None,
    threshold: float | None = None,
    block_size: int | None = None,
    censored: int | None = None,
    censored_at: float | None = None,
    truncated: float | None = None,
    truncated_at: float | None = None,
    of_truncated_law: bool = False,
) -> Estimate:
    """Estimate Value at Risk (VaR) and Expected Shortfall (ES) from independent losses.

    Parameters
    ----------
    losses : array_like, Series or DataFrame
        Large is bad. A table is one sample in each column. Missing values are dropped, with a
        warning.
    level : float
        Such as 0.99.
    method : str
        The name of a point method, such as "fixedk", "gpd" or "empirical".
    k : int, optional
        How many of the largest losses to use. By default a rule picks it from n and the level,
        and keeps it above any long run of equal losses, such as zeros.
    h : float, optional
        Expected number of losses beyond VaR in the sample. It replaces ``level``, and then the
        largest losses are enough.
    n : int, optional
        Size of the full sample, when ``losses`` holds only the largest.
    xi_range : (float, float), optional
        The tail shapes xi to allow: by default -0.5 to 0.5, and any for "gev". A positive xi is a
        heavy tail, and from 0.5 the variance is infinite.
    threshold : float, optional
        Use the losses above this amount, instead of the k largest. ``losses`` must hold them all.
    block_size : int, optional
        Losses in each block, for the methods that fit block maxima.
    censored : int, optional
        This many largest losses are missing from ``losses``.
    censored_at : float, optional
        The censored losses are at least this. Without ``censored``, they are the values equal
        to it.
    truncated : float, optional
        An unknown number of the largest losses went unrecorded, at most this many in expectation.
    truncated_at : float, optional
        Losses above this went unrecorded.
    of_truncated_law : bool
        TailLevel at the distribution of the recorded losses, not the one before truncation.

    Returns
    -------
    Estimate
        A status other than "ok" comes with a `RiskfixkWarning`.

    Raises
    ------
    RiskfixkError
        For bad input, an option that the method cannot honour, or a single sample for which
        the method has no answer. In a table such a sample gets NaN and a status.

    References
    ----------
    Wang, Y. (2017). Fix-k asymptotically unbiased estimation of tail properties with complete,
    censored, or truncated data. Working paper, Syracuse University.

    Examples
    --------
    >>> import riskfixk as rk
    >>> losses = -100 * rk.datasets.load("sp500").tail(1000)
    >>> found = rk.estimate(losses, 0.99)
    >>> print(f"VaR {found.var:.2f}, ES {found.es:.2f}, from the largest {found.k}")
    VaR 2.74, ES 3.33, from the largest 50
    """
    chosen = point_method(method)
    options = Options(
        xi_range=xi_range,
        threshold=threshold,
        block_size=block_size,
        censored=censored,
        censored_at=censored_at,
        truncated=truncated,
        truncated_at=truncated_at,
        of_truncated_law=of_truncated_law,
    )
    request = TailRequest(level, h, n, k, options).checked(chosen)
    answer = dispatch.answer_request(chosen, chosen.compute, read_losses(losses), request)
    answer.warn(chosen)
    return Estimate(method=method, level=level if h is None else None, **answer.values)


def interval(
    losses: LossesLike,
    level: float = 0.99,
    *,
    target: Target = "var",
    method: str = "fixedk-lr",
    confidence: float = 0.95,
    side: Side = "two-sided",
    k: int | None = None,
    h: float | None = None,
    n: int | None = None,
    xi_range: tuple[float, float] | None = None,
    threshold: float | None = None,
    block_size: int | None = None,
    censored: int | None = None,
    censored_at: float | None = None,
    truncated: float | None = None,
    truncated_at: float | None = None,
    of_truncated_law: bool = False,
) -> Interval:
    """Give a confidence interval for the VaR or ES of independent losses.

    Parameters
    ----------
    losses : array_like, Series or DataFrame
        Large is bad. A table is one sample in each column. Missing values are dropped, with a
        warning.
    level : float
        Of the VaR or ES, such as 0.99.
    target : {"var", "es"}
        What the interval is for.
    method : str
        The name of an interval method, such as "fixedk-lr" or "gpd-profile".
    confidence : float
        Such as 0.95.
    side : {"two-sided", "lower", "upper"}
        "lower" gives a bound that the target lies above, and "upper" one that it lies below.
    k, h, n, xi_range, threshold, block_size
        As in `estimate`.
    censored, censored_at, truncated, truncated_at, of_truncated_law
        As in `estimate`.

    Returns
    -------
    Interval
        The warnings and the errors are those of `estimate`.

    References
    ----------
    Müller, U. K. and Wang, Y. (2017). Fixed-k asymptotic inference about tail properties. Journal
    of the American Statistical Association 112(519), 1334–1343.

    Examples
    --------
    >>> import riskfixk as rk
    >>> losses = -100 * rk.datasets.load("sp500").tail(1000)
    >>> ends = rk.interval(losses, 0.99, target="es")
    >>> print(f"{ends.low:.2f} to {ends.high:.2f}")
    2.86 to 4.42
    """
    chosen = interval_method(method)
    options = Options(
        xi_range=xi_range,
        threshold=threshold,
        block_size=block_size,
        censored=censored,
        censored_at=censored_at,
        truncated=truncated,
        truncated_at=truncated_at,
        of_truncated_law=of_truncated_law,
    )
    request = TailRequest(level, h, n, k, options).checked(chosen)
    target, side = (
        cast(Target, check_choice(target, "target", get_args(Target))),
        dispatch.check_side(side),
    )
    answer = dispatch.answer_interval(
        chosen, read_losses(losses), request, confidence, target, side
    )
    answer.warn(chosen)
    return Interval(
        target=target,
        confidence=confidence,
        side=side,
        method=method,
        level=level if h is None else None,
        **answer.values,
    )

"""The fitted extreme-value distributions: parameters, return levels and tail probabilities."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from riskfixk._checks import check_level
from riskfixk._messages import mend, option
from riskfixk._types import OK, Floats
from riskfixk.errors import RiskfixkError
from riskfixk.estimation import dated
from riskfixk.estimation.dispatch import DEFAULT_LEVEL, Answer, NoAnswerError, TailRequest, prepare
from riskfixk.estimation.loss_samples import LossesLike, as_floats, groups, read_losses
from riskfixk.tails.base import PARAMETERS, Parameters
from riskfixk.tails.classical.gev import exceedance_probability, gumbel_variate
from riskfixk.tails.numerics.gpd_formulas import ANY_XI, growth, growth_slope, log_ratio_at
from riskfixk.tails.numerics.large_sample import normal_critical
from riskfixk.tails.query import Options
from riskfixk.tails.registry import POINT_METHODS
from riskfixk.tails.statuses import explain


@dataclass(frozen=True, repr=False, eq=False)
class Fit:
    """A fitted tail, with return levels and tail probabilities. `riskfixk.fit` makes one.

    It is a generalized Pareto distribution above a threshold, or a generalized extreme value
    (GEV) distribution of block maxima.

    Attributes
    ----------
    xi, sigma, mu : float
        Shape, scale and location. A positive xi is a heavy tail. For a Pareto tail, mu is the
        threshold.
    k : int
        The number of excesses or of blocks.
    n : int
        Size of the sample.
    block_size : int or None
        None for a Pareto distribution.
    method : str
        The name of the method that fitted it.
    status : str
        "ok" or a short reason for caution.
    years : float or None
        The time that the sample spans, as stated or by its dates.
    extremes : Series or None
        The calendar maxima, or the peaks of the clusters, by date. Any method can take them.
    extremal_index : float or None
        After declustering, the number of clusters over that of losses above the threshold.

    Examples
    --------
    >>> import riskfixk as rk
    >>> losses = -100 * rk.datasets.load("sp500").tail(1000)
    >>> fit = rk.fit(losses, "exponential")
    >>> fit.standard_errors.round(2)
    sigma    0.11
    dtype: float64
    >>> [round(end, 1) for end in (fit.return_level(250), *fit.return_level_interval(250))]
    [3.4, 2.8, 3.9]
    >>> round(fit.tail_probability(3), 4)
    0.0065
    """

    xi: float
    sigma: float
    mu: float
    k: int
    n: int
    block_size: int | None
    method: str
    status: str
    _fitted: Parameters
    years: float | None = None
    extremes: "pd.Series[float] | None" = None
    extremal_index: float | None = None

    @property
    def parameters(self) -> "pd.Series[float]":
        """The parameters that were estimated, by name."""
        return pd.Series(self._fitted.parameters, index=PARAMETERS)[list(self._fitted.free)]

    @property
    def covariance(self) -> pd.DataFrame:
        """The large-sample covariance of `parameters`; NaN unless the status is "ok"."""
        names, free = list(PARAMETERS), list(self._fitted.free)
        return pd.DataFrame(self._fitted.covariance, index=names, columns=names).loc[free, free]

    @property
    def standard_errors(self) -> "pd.Series[float]":
        """The standard errors of `parameters`."""
        return pd.Series(np.sqrt(np.diag(self.covariance)), index=self._fitted.free)

    @property
    def distribution(self) -> Any:
        """SciPy's frozen distribution of a loss above the threshold, or of a block's maximum."""
        from scipy import stats

        if self.block_size is None:
            return stats.genpareto(self.xi, self.mu, self.sigma)
        return stats.genextreme(-self.xi, self.mu, self.sigma)

    def return_level(
        self, period: ArrayLike | None = None, *, years: ArrayLike | None = None
    ) -> Any:
        """Return the loss that is exceeded once in ``period`` observations, or in ``years``.

        It is the VaR at the level 1 - 1 / period. A calendar block counts as one observation,
        and a cluster as one exceedance.

        Parameters
        ----------
        period : float or array_like
            A number of observations. An array gives an array.
        years : float or array_like
            The return period in years instead, for a fit that knows the years it spans.
        """
        return _plain(self.mu + self.sigma * growth(self.xi, self._variate(period, years)))

    def return_level_interval(
        self,
        period: ArrayLike | None = None,
        *,
        years: ArrayLike | None = None,
        confidence: float = 0.95,
    ) -> tuple[Any, Any]:
        """Return the ends of the delta-method interval for `return_level`.

        It is symmetric, so far beyond the data both ends are too low: use `riskfixk.interval`
        there. The ends are NaN unless the status is "ok".

        Parameters
        ----------
        period, years : float or array_like
            As in `return_level`.
        confidence : float
            Such as 0.95.
        """
        variate = self._variate(period, years)
        rise = growth(self.xi, variate)
        slopes = np.array([self.sigma * growth_slope(self.xi, variate), rise, np.ones_like(rise)])
        variance = np.einsum("i...,ij,j...", slopes, self._fitted.covariance, slopes)
        if self.block_size is None:  # the share of losses above the threshold is estimated too
            variance += (self.sigma * (1 + self.xi * rise)) ** 2 * (1 / self.k - 1 / self.n)
        critical = normal_critical(check_level(confidence, "confidence"), "two-sided")
        level, margin = self.mu + self.sigma * rise, critical * np.sqrt(variance)
        return _plain(level - margin), _plain(level + margin)

    def tail_probability(self, loss: ArrayLike) -> Any:
        """Return the probability that one observation exceeds ``loss``.

        Parameters
        ----------
        loss : float or array_like
            For a Pareto tail, at least its threshold. An array gives an array.
        """
        losses = as_floats(loss, "loss")
        variate = log_ratio_at(self.xi, (losses - self.mu) / self.sigma)
        if self.block_size is not None:
            return _plain(exceedance_probability(variate, self.block_size))
        if (losses < self.mu).any():
            raise RiskfixkError(
                f"The fit describes losses from its threshold {self.mu:g} up, not "
                f"{np.nanmin(losses):g}. Fit with a lower "
                + option("threshold")
                + " or a larger "
                + option("k")
                + "."
            )
        return _plain(self.k / self.n * np.exp(-variate))

    def _variate(self, period: ArrayLike | None, years: ArrayLike | None) -> Floats:
        if period is not None and years is None:
            periods, each, unit = as_floats(period, "period"), 1.0, "observations"
        elif years is None or period is not None:
            raise RiskfixkError(mend("Give the return period as `period` or as `years`."))
        elif self.years is None:
            raise RiskfixkError(
                f"This fit knows no years: pass years to fit, or {dated.HOW_TO_DATE}."
            )
        else:
            each, unit = self.years / self.n, "years"
            periods = as_floats(years, "years") / each
        shortest = self.n / self.k if self.block_size is None else 1
        if not (np.isfinite(periods) & (periods >= shortest) & (periods > 1)).all():
            raise RiskfixkError(
                f"A return period counts {unit}, and this fit needs a finite one above "
                f"{shortest * each:.4g}, such as {math.ceil(100 * shortest * each)}."
            )
        if self.block_size is None:
            return np.log(periods / shortest)
        return gumbel_variate(1 / periods, self.block_size)

    def __repr__(self) -> str:
        source = (
            f"threshold={self.mu:.6g}"
            if self.block_size is None
            else f"block_size={self.block_size}"
        )
        for name in ("years", "extremal_index"):
            source += f", {name}={getattr(self, name):.4g}" if getattr(self, name) else ""
        table = pd.DataFrame({"estimate": self.parameters, "standard_error": self.standard_errors})
        return (
            f"Fit(method={self.method!r}, {source}, k={self.k}, n={self.n}, "
            f"status={self.status!r})\n{table}"
        )


def fit(
    losses: LossesLike,
    method: str | None = None,
    *,
    k: int | None = None,
    n: int | None = None,
    threshold: float | None = None,
    block_size: int | None = None,
    xi_range: tuple[float, float] | None = None,
    years: float | None = None,
    block: str | None = None,
    decluster: float | None = None,
) -> Fit:
    """Fit an extreme-value distribution to one sample of losses.

    Parameters
    ----------
    losses : array_like or Series
        Large is bad. With dates as its index, the fit knows the years that it spans, and warns
        if the largest losses cluster or trend.
    method : str, optional
        Above a threshold: "gpd", "gpd-pwm", "exponential", "weissman" (Hill's estimate) or
        "dhf". To maxima: "gev", "gev-pwm", "gumbel" or "gumbel-pwm". By default "gpd", or "gev"
        with ``block``.
    k, n, threshold
        How many of the largest losses to use, the full sample's size, and a threshold in place
        of k, as in `estimate`. The default k is that of the level 0.99.
    block_size : int, optional
        Without it or ``k``, the losses are taken to be the maxima.
    xi_range : (float, float), optional
        The tail shapes xi to allow. Unlike in `estimate`, any is allowed by default.
    years : float, optional
        The time that the sample spans, if it has no dates or they do not show it.
    block : {"year", "quarter", "month", "week"}, optional
        Fit the largest loss of each calendar block.
    decluster : float, optional
        Losses above ``threshold`` that follow each other within this many days are one cluster,
        of which only the largest is fitted.

    Returns
    -------
    Fit

    References
    ----------
    Davison, A. C. and Smith, R. L. (1990). Models for exceedances over high thresholds. Journal of
    the Royal Statistical Society, Series B 52, 393–442.

    Hosking, J. R. M., Wallis, J. R. and Wood, E. F. (1985). Estimation of the generalized
    extreme-value distribution by the method of probability-weighted moments. Technometrics 27,
    251–261.

    Examples
    --------
    >>> import riskfixk as rk
    >>> losses = -100 * rk.datasets.load("sp500").tail(1000)
    >>> tail = rk.fit(losses, "gpd", k=100)
    >>> print(f"xi {tail.xi:.2f}; once in 250 days {tail.return_level(250):.2f}")
    xi -0.16; once in 250 days 3.26
    """
    method = method or ("gpd" if block is None else "gev")
    chosen = POINT_METHODS.get(method)
    if chosen is None or chosen.fit is None:
        names = ", ".join(name for name, each in POINT_METHODS.items() if each.fit)
        raise RiskfixkError(f"fit takes one of the methods {names}, not {method!r}.")
    if xi_range is None and "xi_range" in chosen.options:
        xi_range = ANY_XI
    if block is not None and (k or block_size or "block_size" not in chosen.options):
        raise RiskfixkError(
            mend('`block` needs a method for maxima, such as "gev", and no `k` or `block_size`.')
        )
    selection = dated.select(
        losses, "fit", years=years, n=n, block=block, decluster=decluster, threshold=threshold
    )
    if block_size is None and k is None and "block_size" in chosen.options:
        block_size = 1
    options = Options(threshold=threshold, block_size=block_size, xi_range=xi_range)
    sample = read_losses(selection.losses)
    (group,) = groups(sample, options)
    request = TailRequest(DEFAULT_LEVEL, None, selection.n, k, options)
    samples, query = prepare(chosen, sample, group, request)
    fitted = chosen.fit(samples, query)
    xi, sigma, mu = fitted.parameters.tolist()
    if not sigma > 0:
        raise NoAnswerError(method, fitted.status)
    Answer({}, [] if fitted.status == OK else [explain(fitted.status)]).warn(chosen)
    size = samples.n or samples.given
    is_thinned = block is not None or decluster is not None
    dated.warn_of_dependence(selection.losses, fitted.k, is_thinned or bool(fitted.block_size))
    found = Fit(xi, sigma, mu, fitted.k, size, fitted.block_size, method, fitted.status, fitted)
    extremes = selection.losses if is_thinned else None
    return replace(
        found, years=selection.years, extremes=extremes, extremal_index=selection.extremal_index
    )


def _plain(values: Floats) -> Floats | float:
    return values if np.ndim(values) else float(values)

"""The numbers behind the four diagnostic plots. Each takes one sample of finite losses."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from riskfixk._checks import check_count, check_level
from riskfixk._messages import option
from riskfixk._types import Floats, Ints
from riskfixk.errors import RiskfixkError
from riskfixk.tails.choice_of_k import MIN_K
from riskfixk.tails.classical.hill import hill_path, stable_region
from riskfixk.tails.numerics.large_sample import normal_critical

if TYPE_CHECKING:
    from riskfixk.estimation import Fit

_FEWEST = 2 * MIN_K


@dataclass(frozen=True)
class HillPlot:
    """Hill's estimate at each k with its band, the k where it is stable, and `optimal_k`."""

    k: Ints
    xi: Floats
    low: Floats
    high: Floats
    stable: tuple[int, int]
    chosen_k: int
    optimal_k: int


@dataclass(frozen=True)
class ParetoQuantilePlot:
    """Log losses against exponential quantiles; a Pareto tail follows the line."""

    x: Floats
    y: Floats
    k: int
    slope: float  # Hill's estimate
    line_x: Floats
    line_y: Floats


@dataclass(frozen=True)
class MeanExcessPlot:
    """The mean excess over each threshold; it is linear where the tail is generalized Pareto."""

    threshold: Floats
    mean: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True)
class ReturnLevelPlot:
    """A fit's return levels with their band, and the losses. Periods count observations."""

    period: Floats
    level: Floats
    low: Floats
    high: Floats
    observed_period: Floats
    observed: Floats


def hill_plot(losses: Floats, *, confidence: float = 0.95) -> HillPlot:
    """Return Hill's estimate of the shape xi from the k largest losses, for every k.

    Parameters
    ----------
    losses : ndarray
        Finite, and large is bad.
    confidence : float
        Of the band.

    Returns
    -------
    HillPlot
        It ends where the threshold is no longer positive.

    References
    ----------
    Hill, B. M. (1975). A simple general approach to inference about the tail of a distribution.
    Annals of Statistics 3, 1163–1174.

    Examples
    --------
    >>> import riskfixk as rk
    >>> losses = -100 * rk.datasets.load("sp500").to_numpy()
    >>> rk.tails.diagnostics.hill_plot(losses).xi[49].round(2).item()
    0.32
    """
    largest = _positive_descending(losses, "A Hill plot")
    path = hill_path(largest[None])
    first, middle, last = (int(k[0]) for k in stable_region(path, np.array([len(largest)])))
    k, xi = np.arange(1, len(largest)), path[0]
    margin = _critical(confidence) * xi / np.sqrt(k)
    return HillPlot(k, xi, xi - margin, xi + margin, (first, last), middle, optimal_k(largest))


def optimal_k(losses: ArrayLike) -> int:
    """Return the k that minimizes the asymptotic mean squared error of Hill's estimate.

    That error is xi**2 (1 / k + (beta (n / k)**rho / (1 - rho))**2). The n positive losses give
    rho by the estimator of Fraga Alves, Gomes and de Haan, and beta by that of Gomes and Martins.

    Parameters
    ----------
    losses : array_like
        Finite, large is bad, and the whole sample. The tail must be heavy.

    Returns
    -------
    int
        From 3 to n - 1. Both estimates are rough, so look at the Hill plot too.

    Examples
    --------
    >>> import riskfixk as rk
    >>> rk.tails.diagnostics.optimal_k(-rk.datasets.load("sp500"))
    115
    """
    largest = _positive_descending(np.asarray(losses, dtype=float), "The optimal k")
    n, logs = len(largest), np.log(largest)
    used = int(n**0.995)
    ranks, excesses = np.arange(1, used + 1), logs[:used] - logs[used]
    spacings = ranks * -np.diff(logs[: used + 1])
    with np.errstate(all="ignore"):
        # Each of these estimates xi. How they differ shows the second order of the tail.
        shapes = np.array(
            [(np.mean(excesses**j) / math.factorial(j)) ** (1 / j) for j in (1, 2, 3)]
        )
        ratios = [np.divide(*np.diff(each)) for each in (np.log(shapes), shapes)]
        slow, fast = (-abs(3 * (ratio - 1) / (ratio - 3)) for ratio in ratios)
        rho = slow if slow >= -1 else fast
        weights = (ranks / used) ** -rho
        first, second, third = (np.mean(weights**power * spacings) for power in (0, 1, 2))
        beta = (
            (used / n) ** rho
            * (weights.mean() * first - second)
            / (weights.mean() * second - third)
        )
        k = n * ((1 - rho) ** 2 / (-2 * rho * beta**2 * n)) ** (1 / (1 - 2 * rho))
    return int(np.clip(np.nan_to_num(k, nan=n), MIN_K, n - 1))  # with no bias to be seen, use all


def pareto_quantile_plot(losses: Floats, k: int | None = None) -> ParetoQuantilePlot:
    """Return the positive losses and the Pareto line through the k largest.

    Parameters
    ----------
    losses : ndarray
        Finite, and large is bad.
    k : int, optional
        By default the middle of the Hill plot's stable region.

    Returns
    -------
    ParetoQuantilePlot

    Examples
    --------
    >>> import riskfixk as rk
    >>> losses = -100 * rk.datasets.load("sp500").to_numpy()
    >>> round(rk.tails.diagnostics.pareto_quantile_plot(losses, 50).slope, 2)
    0.32
    """
    largest = _positive_descending(losses, "A Pareto quantile plot")
    hill = hill_plot(largest)
    k = hill.chosen_k if k is None else check_count(k, "k")
    if k >= len(largest):
        raise RiskfixkError(
            f"A Pareto quantile plot at k={k} needs {k + 1} positive losses and there are "
            f"{len(largest)}. Lower " + option("k") + "."
        )
    x, y = np.log((len(losses) + 1) / np.arange(1, len(largest) + 1)), np.log(largest)
    slope, line_x = float(hill.xi[k - 1]), x[[k, 0]]
    return ParetoQuantilePlot(x, y, k, slope, line_x, y[k] + slope * (line_x - x[k]))


def mean_excess_plot(losses: Floats, *, confidence: float = 0.95) -> MeanExcessPlot:
    """Return the mean excess over each distinct loss that at least three others exceed.

    Parameters
    ----------
    losses : ndarray
        Finite, and large is bad.
    confidence : float
        Of the band.

    Returns
    -------
    MeanExcessPlot

    Examples
    --------
    >>> import riskfixk as rk
    >>> losses = -100 * rk.datasets.load("sp500").to_numpy()
    >>> rk.tails.diagnostics.mean_excess_plot(losses).mean[-50].round(2).item()
    1.38
    """
    largest = np.sort(losses)[::-1]
    k = np.flatnonzero(np.diff(largest) < 0)[::-1] + 1
    k = k[k >= MIN_K]
    if not len(k):
        raise RiskfixkError(f"A mean-excess plot needs {MIN_K} losses above the smallest.")
    centred = largest - np.median(largest)
    mean, mean_square = (np.cumsum(centred**power)[k - 1] / k for power in (1, 2))
    margin = _critical(confidence) * np.sqrt(np.maximum(mean_square - mean**2, 0) / (k - 1))
    excess = mean - centred[k]
    return MeanExcessPlot(largest[k], excess, excess - margin, excess + margin)


def return_level_plot(losses: Floats, fit: "Fit", *, confidence: float = 0.95) -> ReturnLevelPlot:
    """Return the levels of ``riskfixk.fit(losses, ...)`` out to ten times the sample's length.

    Parameters
    ----------
    losses : ndarray
        Finite, and large is bad.
    fit : Fit
        What `riskfixk.fit` gave for these losses.
    confidence : float
        Of the band.

    Returns
    -------
    ReturnLevelPlot

    Examples
    --------
    >>> import riskfixk as rk
    >>> losses = -100 * rk.datasets.load("sp500").to_numpy()
    >>> rk.tails.diagnostics.return_level_plot(losses, rk.fit(losses)).level[-1].round(1).item()
    15.9
    """
    observed = np.sort(losses)[::-1][: fit.k]
    observed_period = (fit.n + 1) / np.arange(1, len(observed) + 1)
    period = np.geomspace(observed_period[-1], 10 * fit.n, 100)
    low, high = fit.return_level_interval(period, confidence=confidence)
    return ReturnLevelPlot(period, fit.return_level(period), low, high, observed_period, observed)


def _critical(confidence: float) -> float:
    return normal_critical(check_level(confidence, "confidence"), "two-sided")


def _positive_descending(losses: Floats, plot: str) -> Floats:
    largest: Floats = np.sort(losses[losses > 0])[::-1]
    if len(largest) < _FEWEST:
        raise RiskfixkError(
            f"{plot} takes logarithms and needs at least {_FEWEST} positive losses; there are "
            f"{len(largest)}. Check that large values mean large losses."
        )
    return largest

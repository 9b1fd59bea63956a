"""Curves by tenor: discount factors from par yields, and implied volatility by time to expiry."""

import numpy as np
import pandas as pd

from riskfixk._text import listed, quoted
from riskfixk._types import Floats
from riskfixk.errors import RiskfixkError, warn

_HALF_YEAR = 0.5
_HIGHEST_YIELD = 0.6  # typically; beyond this it is a percentage
_LARGEST_DAILY_MOVE = 0.004  # on average: 40 basis points is a crisis, and 0.004 points a calm day
_LOWEST_YIELDS = 0.0007  # a curve that never gets above this was divided by 100 twice


def checked_curve(currency: str, yields: pd.DataFrame) -> pd.DataFrame:
    """Return par yields with ascending tenors as columns, less those that price nothing."""
    try:
        yields = yields.set_axis([float(tenor) for tenor in yields.columns], axis=1)
    except (TypeError, ValueError):
        raise RiskfixkError(
            f"The columns of the {currency} curve must be tenors in years, such as 0.5 and 10, not "
            f"{listed(map(quoted, yields.columns), 3)}. riskfixk.read_market reads names of tenors."
        ) from None
    yields = yields.sort_index(axis=1).dropna(how="all", axis=1).dropna(how="all")
    tenors = yields.columns.to_numpy(float)
    if yields.empty or yields.columns.has_duplicates or not tenors[0] > 0:
        raise RiskfixkError(f"The {currency} curve needs yields, each tenor once and above zero.")
    if tenors[-1] > 100:
        raise RiskfixkError(f"The tenors of the {currency} curve must be in years, not in months.")
    days = (
        max(np.median(np.diff(yields.index) / np.timedelta64(1, "D")), 1) if len(yields) > 1 else 1
    )
    typical, daily = yields.abs().median().max(), yields.diff().abs().mean().min() / np.sqrt(days)
    if typical > _HIGHEST_YIELD or daily > _LARGEST_DAILY_MOVE:
        raise RiskfixkError(
            f"The {currency} curve seems to be in percent or basis points: its yields are about "
            f"{typical:.3g}. Pass decimals, such as 0.04 for 4%."
        )
    if 0 < yields.abs().max().max() < _LOWEST_YIELDS:
        warn(f"The {currency} curve never reaches 0.07%. Check that 4% is written as 0.04.")
    # The first discount factor is that of half a year, so shorter tenors would only add gaps.
    shortest = tenors[tenors <= _HALF_YEAR].max(initial=0)
    return yields.iloc[:, int(tenors.searchsorted(shortest)) :].dropna(how="all")


def checked_flat_rate(currency: str, rate: float) -> float:
    if not abs(rate) <= _HIGHEST_YIELD:
        raise RiskfixkError(f"The {currency} rate {rate:g} is not a decimal: write 0.04 for 4%.")
    return rate


def across_tenors(table: pd.DataFrame) -> pd.DataFrame:
    """Fill a tenor that is missing on a day from its neighbours of that day."""
    values, tenors = table.to_numpy(float, copy=True), table.columns.to_numpy(float)
    patterns, pattern_of = np.unique(~np.isnan(values), axis=0, return_inverse=True)
    for number, known in enumerate(patterns):
        if known.any() and not known.all():
            days = pattern_of.ravel() == number
            values[days] = _interpolated(tenors[known], values[days][:, known].T, tenors).T
    return pd.DataFrame(values, table.index, table.columns)


def discount_factors(tenors: Floats, yields: Floats, years: Floats) -> Floats:
    """Return a row for each of ``years``, from semi-annual par yields by tenor and scenario.

    The yields are interpolated linearly to every half year, and are flat beyond their tenors. The
    log of the discount factor is linear in between.
    """
    steps = int(years.max() / _HALF_YEAR) + 1
    half_years = np.linspace(0, steps * _HALF_YEAR, steps + 1)
    coupons = _interpolated(tenors, yields, half_years[1:]) / 2
    nodes, annuity = np.ones((steps + 1, yields.shape[1])), np.zeros(yields.shape[1])
    for step, coupon in enumerate(coupons, start=1):
        nodes[step] = (1 - coupon * annuity) / (1 + coupon)
        annuity += nodes[step]
    logs = np.log(np.maximum(nodes, 1e-12))  # a steep enough shock leaves a long zero worthless
    between = _interpolated(half_years, logs, years)
    return np.exp(between, out=between)


def volatility_at(tenors: Floats, volatilities: Floats, years: Floats) -> Floats:
    """Return a row for each of ``years``. Total variance is linear between tenors."""
    if len(tenors) == 1:
        return np.broadcast_to(volatilities, (len(years), volatilities.shape[1]))
    years = years.clip(tenors[0], tenors[-1])
    variance = _interpolated(tenors, volatilities**2 * tenors[:, None], years)
    return np.sqrt(variance / years[:, None])


def _interpolated(grid: Floats, rows: Floats, points: Floats) -> Floats:
    """Interpolate every column linearly, and hold it flat beyond the grid."""
    places = np.interp(points, grid, np.arange(len(grid)))
    below = places.astype(int)
    slopes: Floats = np.diff(rows, axis=0, append=rows[-1:])[below]
    slopes *= (places - below)[:, None]
    slopes += rows[below]
    return slopes

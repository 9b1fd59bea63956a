"""The unit of the data: what the numbers look like, and how they add up over several days."""

from collections.abc import Mapping

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from riskfixk._messages import advice
from riskfixk._text import listed, quoted
from riskfixk._types import Floats
from riskfixk.errors import RiskfixkError

KINDS = ("returns", "percent", "log", "log-percent", "pnl")
# The loss of the whole position, in each kind of number that compounds.
WHOLE = {"returns": 1.0, "percent": 100.0}

# The median size of a daily move is under 0.04 for the wildest assets, and in percent it is over
# 0.1 for all but pegged currencies. In between, the less can be undone, the sooner we stop.
_LARGEST_CLEAR_RETURN = 0.025  # beyond this, decimals are questioned
LARGEST_TYPICAL_RETURN = 0.04  # a file must state its unit
_LARGEST_POSSIBLE_RETURN = 0.08  # the numbers are not taken for decimals

_LARGEST_DECIMAL_VOLATILITY = 3.0  # few assets stay above 300% a year, or have options below 3%

# Prices are nearly all positive, and stay close to the previous value.
_POSITIVE_SHARE, _PRICE_AUTOCORRELATION = 0.99, 0.7


def typical_size(values: Floats) -> float:
    """Return the median size of the values that are neither zero nor missing."""
    sizes = np.abs(values)
    return float(np.median(sizes[sizes > 0])) if (sizes > 0).any() else 0.0


def can_be_decimal(values: Floats) -> bool:
    """Tell whether the numbers are small enough to be simple daily returns in decimal."""
    return not (values < -1).any() and typical_size(values) < _LARGEST_POSSIBLE_RETURN


def assumed_kind(values: Floats) -> str:
    """Return "returns" for numbers that can be decimal returns, and otherwise "pnl"."""
    return "returns" if can_be_decimal(values) else "pnl"


def doubts_about_decimals(series: Mapping[str, Floats], days_per_row: float = 1) -> list[str]:
    """Return a warning if some of these, taken for decimal returns, may be in percent or money."""
    limit = _LARGEST_CLEAR_RETURN * np.sqrt(days_per_row)
    large = [quoted(name) for name, values in series.items() if typical_size(values) >= limit]
    if not large:
        return []
    return [
        f"The values of {listed(large, 5)} were taken for decimal returns, though they are large "
        "for that and may be in percent or money."
    ]


def autocorrelation(values: Floats) -> float:
    """Return that at lag one, which is near one for prices and running totals."""
    deviations = values - values.sum() / len(values)
    squares = deviations.dot(deviations)
    return float(deviations[1:].dot(deviations[:-1]) / squares) if squares else 0.0


def looks_like_prices(values: Floats) -> bool:
    """Tell whether values without gaps are positive and stay close to the previous one."""
    is_positive = np.count_nonzero(values > 0) > _POSITIVE_SHARE * len(values)
    return bool(is_positive and autocorrelation(values) > _PRICE_AUTOCORRELATION)


def refuse_prices(name: str, values: Floats) -> None:
    """Stop at prices that were passed for returns."""
    if looks_like_prices(values):
        raise RiskfixkError(
            f"{quoted(name)} looks like prices, not returns: it is positive and stays close to "
            "its previous value. "
            + advice(
                "Pass riskfixk.to_returns(prices), which unlike pct_change keeps the move after a "
                "missing price, or prices.diff() for P&L.",
                "Use --kind prices, or --kind levels for changes.",
            )
        )


def volatility_divisor(values: Floats) -> float:
    """Return 100 for a series of annual volatilities in percent, and 1 for one in decimals."""
    return 100.0 if typical_size(values) > _LARGEST_DECIMAL_VOLATILITY else 1.0


def accumulate(daily: Floats, kind: str, short: bool) -> Floats:
    """Return a position's result over the days along the first axis.

    ``daily`` holds the position's own results, so a short's are the asset's returns negated.
    The position is held throughout, and not brought back to its first value each day.
    """
    if kind not in WHOLE:
        total: Floats = daily.sum(axis=0)
        return total
    whole = -WHOLE[kind] if short else WHOLE[kind]
    growth = np.ones(daily.shape[1:])
    for results in daily:
        factor = results * (1 / whole)
        factor += 1
        growth *= np.maximum(factor, 0, out=factor)  # a price cannot fall below zero
    return whole * (growth - 1)


def as_sum(losses: Floats, kind: str, short: bool) -> Floats:
    """Return the sum of the daily log results that compounds to each loss, with the loss's sign."""
    if kind not in WHOLE:
        return losses
    whole = -WHOLE[kind] if short else WHOLE[kind]
    with np.errstate(divide="ignore"):
        summed: Floats = -whole * np.log(np.maximum(1 - losses / whole, 0))
    return summed


def realized(daily: Floats, days: range, horizon: int, kind: str, short: bool) -> Floats:
    """Return the result over the horizon that starts on each day, or NaN if it has not ended."""
    known = daily[days.start : days.stop + horizon - 1]
    if horizon == 1 and len(known) == len(days):
        return known
    padded = np.full(len(days) + horizon - 1, np.nan)
    padded[: len(known)] = known
    if horizon == 1:
        return padded
    return accumulate(sliding_window_view(padded, horizon).T, kind, short)

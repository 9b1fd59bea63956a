"""The user's covariates, lined up with the returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from riskfixk._messages import option
from riskfixk._text import date_label, listed
from riskfixk._types import Floats
from riskfixk.errors import RiskfixkError
from riskfixk.files import as_pandas, returns_frame
from riskfixk.forecasting.calendar import days_of_each, plain_days, read_events
from riskfixk.forecasting.options import Options
from riskfixk.volatility.model import Covariate
from riskfixk.volatility.registry import FAMILIES, owner_of

# No asset's usual day sees its price double. Such numbers are ratios, percentages or prices.
_WIDEST_USUAL = 0.7

# In multiples of their means over a year: a range this wide on a day with an ordinary return has
# a misprinted high or low, and one this narrow beside the return is stale.
_YEAR = 250
_WIDE, _ORDINARY_MOVE, _NARROW = 15.0, 5.0, 0.03

_CLEARLY_BETTER = 0.15  # a difference of correlations

_STALE_DAYS = 2  # a quote can be the same on two closes by chance, or over a holiday
_LARGEST_JUMP = 6.0  # as a factor in one day. The VIX has once doubled
_MOST_NEGATIVE = 0.25  # for each positive quote; fewer may be a code for a missing one


@dataclass(frozen=True)
class Target:
    """The returns that covariates are to stand beside."""

    given: Any  # as the user passed them
    frame: pd.DataFrame  # what became of them, in floats
    horizon: int
    warnings: list[str] = field(default_factory=list)


def split_covariates(keywords: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the keywords that some model declares as covariates, but for None, and the others."""
    names = {each.name for family in FAMILIES.values() for each in family.covariates}
    covariates = {k: value for k, value in keywords.items() if k in names and value is not None}
    return covariates, {k: value for k, value in keywords.items() if k not in names}


def read_covariates(
    given: Mapping[str, Any], target: Target, options: Options
) -> dict[str, Floats]:
    """Return a row for each asset of each covariate that the models can use: see `Panel`."""
    for name in given:
        if name not in options.covariates and (owner := owner_of(name)):
            needed = option("volatility", owner.volatility)
            target.warnings.append(option(name) + " has no effect without " + needed + ".")
    for volatility in options.volatility:
        for each in FAMILIES[volatility].covariates:
            if each.required and each.name not in given:
                lack = (
                    option("volatility", volatility)
                    + " needs "
                    + (each.if_absent or option(each.name))
                )
                raise RiskfixkError(lack + ", or use " + option("volatility", "robust") + ".")
    declared = [each for each in options.covariates.values() if each.name in given]
    return {c.name: _READERS.get(c.name, _read_numbers)(c, given[c.name], target) for c in declared}


def _read_numbers(covariate: Covariate, given: Any, target: Target) -> Floats:
    """Read numbers that are labelled like the returns. One series may serve for one asset."""
    frame, name = target.frame, option(covariate.name)
    table = returns_frame(_labelled(name, as_pandas(given), target)).data
    if isinstance(table.index, pd.DatetimeIndex) and isinstance(frame.index, pd.DatetimeIndex):
        theirs, ours = (pd.DatetimeIndex(plain_days(each.index)) for each in (table, frame))
        if theirs.is_unique and ours.is_unique:  # vendors stamp a day with any zone and hour
            table, frame = table.set_axis(theirs), frame.set_axis(ours)
    if covariate.shared and table.shape[1] > 1:
        raise RiskfixkError(name + f" must be one series for all assets, not {table.shape[1]}.")
    if table.shape[1] == 1 and (covariate.shared or frame.shape[1] == 1):
        table = table.iloc[:, [0] * frame.shape[1]].set_axis(frame.columns, axis=1)
    try:
        table = table.reindex(columns=frame.columns).astype(np.float64)
        values = table.reindex(frame.index).to_numpy().T
    except (TypeError, ValueError):
        values = np.full((1, 1), np.nan)
    if np.isnan(values).all():
        raise RiskfixkError(
            name + " has no number on any date and asset of the returns: give it their labels."
        )
    if covariate.in_advance:
        coming = np.empty((len(values), target.horizon))
        for assets, _, days in days_of_each(frame, target.horizon):
            coming[assets] = table.iloc[:, assets].reindex(days[-target.horizon :]).to_numpy().T
        values = np.hstack([values, coming])
    return np.where(np.isfinite(values), values, np.nan)


def _labelled(name: str, given: Any, target: Target) -> Any:
    """Give a plain array the labels that the returns had, in their own order."""
    if isinstance(given, pd.Series | pd.DataFrame):
        return given
    values, returns, frame = np.asarray(given), as_pandas(target.given), target.frame
    if values.ndim not in (1, 2) or values.reshape(len(values), -1).shape != frame.shape:
        raise RiskfixkError(
            name + f" has the shape {values.shape} and the returns {frame.shape}: "
            "give one number for each return."
        )
    has_index = isinstance(returns, pd.Series | pd.DataFrame)
    return pd.DataFrame(values, returns.index if has_index else None, frame.columns)


def _read_ranges(covariate: Covariate, given: Any, target: Target) -> Floats:
    """Read log(high / low), with NaN for each that cannot be used."""
    moves = target.frame.abs()
    ranges = pd.DataFrame(_read_numbers(covariate, given, target).T, moves.index, moves.columns)
    ranges = ranges.where(ranges > 0)
    if np.median(ranges.fillna(0)) > _WIDEST_USUAL:
        raise RiskfixkError(
            option("ranges") + " must hold log(high / low), and these are too large for that."
        )
    ranges = ranges.mask(pd.DataFrame({n: _at_odds(ranges[n], moves[n].dropna()) for n in moves}))
    with np.errstate(all="ignore"):
        earlier, own, later = (ranges.shift(days).corrwith(moves) for days in (-1, 0, 1))
    if (late := np.maximum(earlier, later) > own + _CLEARLY_BETTER).any():
        target.warnings.append(
            f"The ranges of {listed(map(repr, moves.columns[late]), 5)} seem to be a day off: they "
            "follow a neighbouring day's return more closely than their own. Check their dates."
        )
    return ranges.to_numpy().T


def _at_odds(ranges: "pd.Series[float]", moves: "pd.Series[float]") -> "pd.Series[bool]":
    """Tell which ranges cannot go with their day's return. Each is measured by its past year."""
    width, move = (
        x / x.rolling(_YEAR, min_periods=20).mean().shift() for x in (ranges[moves.index], moves)
    )
    at_odds = ((width > _WIDE) & (move < _ORDINARY_MOVE)) | (width < _NARROW * move)
    return at_odds.reindex(ranges.index, fill_value=False)


def _read_implied(covariate: Covariate, given: Any, target: Target) -> Floats:
    """Read implied volatility in any unit, with NaN for each that is impossible or stale."""
    values, mixed = _read_numbers(covariate, given, target), []
    if np.count_nonzero(values < 0) > _MOST_NEGATIVE * np.count_nonzero(values > 0):
        fault = " is often negative: give the volatilities themselves, not their changes."
        raise RiskfixkError(option(covariate.name) + fault)
    rows = values[:1] if covariate.shared else values
    for name, own in zip(target.frame.columns, rows, strict=False):
        own[own <= 0] = np.nan
        known = np.flatnonzero(~np.isnan(own))
        changes, days = np.diff(np.log(own[known]), prepend=np.nan), np.arange(len(known))
        if (np.abs(changes) > np.log(_LARGEST_JUMP)).any():
            own[known], switch = _in_one_unit(own[known])
            mixed += [
                f"{name!r} on {date_label(target.frame.index[known[day]])}" for day in switch[:1]
            ]
        unchanged = days - np.maximum.accumulate(np.where(changes != 0, days, 0))
        own[known[unchanged >= _STALE_DAYS]] = np.nan
    if mixed:
        target.warnings.append(
            option(covariate.name) + " jumps by a factor near 100, which was taken for a change "
            f"between percent and decimals and undone: {listed(mixed, 3)}."
        )
    return np.broadcast_to(values[0], values.shape) if covariate.shared else values


def _in_one_unit(quotes: Floats) -> tuple[Floats, list[int]]:
    """Return the quotes in the first one's unit, and the places of those that were in another.

    Any other leap is taken for a misprint, and left out, until the next quote confirms it.
    """
    mended, switched = np.full(len(quotes), np.nan), []
    trusted = previous = quotes[0]
    for day, quote in enumerate(quotes.tolist()):
        for unit in (1.0, 100.0, 0.01):
            limit = _LARGEST_JUMP if unit == 1 else _LARGEST_JUMP / 2
            if 1 / limit < quote * unit / trusted < limit:
                mended[day] = trusted = quote * unit
                switched += [day] if unit != 1 else []
                break
        else:
            if 1 / _LARGEST_JUMP < quote / previous < _LARGEST_JUMP:
                mended[day] = trusted = quote
        previous = quote
    return mended, switched


# For the covariates that are more than numbers by date.
_READERS: dict[str, Callable[[Covariate, Any, Target], Floats]] = {
    "ranges": _read_ranges,
    "events": lambda _, given, to: read_events(given, to.frame, to.horizon, to.warnings),
    "implied": _read_implied,
    "market_implied": _read_implied,
}

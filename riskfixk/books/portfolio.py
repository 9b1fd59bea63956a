"""One series for a portfolio of fixed weights, and the checks of weights and returns to join."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from riskfixk import schema, units
from riskfixk._messages import option
from riskfixk._text import counted, listed, quoted
from riskfixk._types import Bools
from riskfixk._vocabulary import LOG
from riskfixk.errors import RiskfixkError, warn
from riskfixk.files import as_numbers, returns_frame, suspect_returns
from riskfixk.files.holdings.amounts import USUAL_GROSS
from riskfixk.files.series.suspect_data import label
from riskfixk.market.calendar import days_per_row
from riskfixk.market.factors import calendar_days
from riskfixk.market.names import match_assets

_FEWEST_GAPS = 8


def portfolio(
    returns: "pd.DataFrame | pd.Series[float]",
    weights: "Mapping[Any, float] | pd.Series[float]",
    *,
    value: float | None = None,
) -> "pd.Series[float]":
    """Combine the returns of several assets into those of a portfolio.

    The weights are the same every day, as if the portfolio were rebalanced at each close. They
    are not rescaled: what they leave of 1 is cash that earns nothing.

    The series covers the span that all weighted assets share. On a day when only some trade,
    the others keep their last price and add nothing; their move counts on the day they reopen.

    Parameters
    ----------
    returns : DataFrame
        Simple returns, a column for each asset, with NaN where an asset did not trade, as
        `to_returns` gives them. Any table that `forecast` takes will do.
    weights : mapping or Series
        Each asset's share of the portfolio's value, negative for a short position.
        Assets that it does not name are not held.
    value : float, optional
        The portfolio's value. The result is then P&L, so VaR and ES come out in money.

    Returns
    -------
    Series
        Named ``"portfolio"``.

    Warns
    -----
    RiskfixkWarning
        If days were left out, some assets did not trade on days that were kept, the weights seem
        to be percentages, or the returns are suspect.

    Examples
    --------
    >>> import pandas as pd
    >>> import riskfixk as rk
    >>> returns = pd.DataFrame({"A": [0.02, -0.01], "B": [-0.01, 0.03]})
    >>> rk.portfolio(returns, {"A": 0.6, "B": 0.4}, value=1000).round(2).tolist()
    [8.0, 6.0]
    """
    if value is not None and not (_is_finite(value) and value > 0):
        raise RiskfixkError(
            option("value")
            + f" must be a positive amount, not {value!r}. For a short, negate the weight."
        )
    reading = returns_frame(returns)
    held = _held(reading.data.columns, weights)
    panel = _as_floats(reading.data[list(held)])
    for name, column in panel.items():
        units.refuse_prices(str(name), column.dropna().to_numpy())
    from_prices = bool(getattr(returns, "attrs", {}).get(schema.FROM_PRICES))
    warnings = [*reading.warnings, *doubts_about_weights(list(held.values()))]
    warnings += doubts_about_returns(panel)
    if value is not None:
        series = {str(name): column.to_numpy() for name, column in panel.items()}
        doubts = units.doubts_about_decimals(series, days_per_row(calendar_days(panel.index)))
        warnings += [doubt + " " + option("value") + " needs decimal returns." for doubt in doubts]
    if not from_prices:  # or else they were examined as they were made
        warnings += suspect_returns(panel)
    for warning in warnings:
        warn(warning)
    panel = _shared_span(panel)
    # Summed asset by asset, so that a day's result does not depend on the number of days.
    total = sum(panel[name].fillna(0.0).to_numpy() * weight for name, weight in held.items())
    return pd.Series(total * (value or 1.0), index=panel.index, name="portfolio", dtype=float)


def _is_finite(number: object) -> bool:
    return isinstance(number, Real) and not isinstance(number, bool) and math.isfinite(number)


def _held(
    columns: "pd.Index[str]", weights: "Mapping[Any, float] | pd.Series[float]"
) -> dict[str, float]:
    """Return the weights that are not zero, by the frame's own labels and in its order."""
    if not isinstance(weights, Mapping | pd.Series):
        raise RiskfixkError('weights must map assets to weights, such as {"A": 0.6, "B": 0.4}.')
    matches = match_assets(weights.keys(), columns)
    held: dict[str, float] = {}
    for name, weight in weights.items():
        if not _is_finite(weight):
            raise RiskfixkError(f"The weight of {quoted(name)} must be a number, not {weight!r}.")
        if name not in matches:
            raise RiskfixkError(
                f"{quoted(name)} has a weight but no returns. "
                f"The assets are {listed(map(quoted, columns), 20)}."
            )
        if matches[name] in held:
            raise RiskfixkError(f"{quoted(name)} appears twice. Give each asset one name.")
        held[matches[name]] = float(weight)
    if not any(held.values()):
        raise RiskfixkError("No asset has a weight other than zero.")
    return {column: held[column] for column in columns if held.get(column)}


def _as_floats(panel: pd.DataFrame) -> pd.DataFrame:
    columns = {name: as_numbers(column).to_numpy() for name, column in panel.items()}
    for name, values in columns.items():
        if np.isnan(values).all():
            raise RiskfixkError(f"The returns of {quoted(name)} are all missing.")
    return pd.DataFrame(columns, panel.index).dropna(how="all")


def _shared_span(panel: pd.DataFrame) -> pd.DataFrame:
    traded = panel.notna().to_numpy()
    starts, ends = traded.argmax(axis=0), len(panel) - traded[::-1].argmax(axis=0)
    start, end = int(starts.max()), int(ends.min())
    newest, oldest = quoted(panel.columns[starts.argmax()]), quoted(panel.columns[ends.argmin()])
    if start >= end:
        raise RiskfixkError(f"{oldest} ends before {newest} starts, so they share no days.")
    if start > 0:
        warn(
            f"The portfolio starts with {newest} on {label(panel.index, start)}, "
            f"which leaves out {counted(start, 'earlier day')}."
        )
    if end < len(panel):
        warn(
            f"The portfolio ends with {oldest} on {label(panel.index, end - 1)}, "
            f"which leaves out {counted(len(panel) - end, 'later day')}."
        )
    panel = panel.iloc[start:end]
    if (idle := panel.isna().any(axis=1).sum()) > 0:
        names = listed(map(quoted, panel.columns[panel.isna().any()]), 4)
        warn(
            f"On {idle:,} of {len(panel):,} days some assets have no return ({names}). "
            "They were held at their last price."
        )
    return panel


def doubts_about_weights(weights: Sequence[float]) -> list[str]:
    """Return a warning if the weights stand for more leverage than funds have."""
    gross, net = float(np.abs(weights).sum()), float(np.sum(weights))
    if gross <= USUAL_GROSS:
        return []
    return [
        f"The weights add up to {net:.6g}, and hold {gross:,.0%} of the portfolio's value, long "
        "and short together. If they are percentages, write 0.6 for 60%."
    ]


def doubts_about_returns(panel: pd.DataFrame) -> list[str]:
    """Return a warning for each sign that these are not simple returns from each asset's prices."""
    logs, lossy = [], []
    for name, column in panel.items():
        typical = column[column != 0].abs().median()
        beyond_total_loss = column.min() < -1 and typical < units.LARGEST_TYPICAL_RETURN
        if beyond_total_loss or (LOG.within(str(name)) and not str(name).isupper()):
            logs.append(quoted(name))
        if _lacks_days_after_gaps(column.notna().to_numpy(), panel.index):
            lossy.append(quoted(name))
    warnings: list[str] = []
    if logs:
        warnings.append(
            f"{listed(logs)} may hold log returns, which do not add up across assets. "
            "Pass np.expm1(returns)."
        )
    if lossy:
        warnings.append(
            f"The returns of {listed(lossy)} seem to be missing on the day after each closing, as "
            "pct_change leaves them, so those moves count as zero. Use riskfixk.to_returns(prices)."
        )
    return warnings


def _lacks_days_after_gaps(present: Bools, index: "pd.Index[pd.Timestamp]") -> bool:
    """Recognize an asset that misses every Monday, or never misses a single day alone."""
    rows = np.flatnonzero(present)
    steps = np.diff(rows)
    if not isinstance(index, pd.DatetimeIndex) or np.count_nonzero(steps > 1) < _FEWEST_GAPS:
        return False
    if np.median(steps) > 1:  # it is not quoted daily at all
        return False
    if (index.day_of_week < 5).all():
        return not (steps == 2).any()
    mondays, tuesdays = np.bincount(index.day_of_week[rows], minlength=2)[:2]
    return bool(mondays < tuesdays / 10)

"""Point out data that is often a vendor's error, or is not daily. Nothing here alters a value."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskfixk._messages import Message, joined, option
from riskfixk._text import date_label, listed, quoted
from riskfixk._types import Bools, Floats
from riskfixk.files.options import SuspectData
from riskfixk.units import LARGEST_TYPICAL_RETURN, typical_size

_Keys: TypeAlias = "pd.Index[Any] | NDArray[Any]"  # the dates of rows, or their numbers

_SPLITS = np.array([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50, 100, 1000])
# Sizes of a log return. The first is a fall of 30% or a rise of 42%. Where the unit is not known,
# a move that lasts must be near a split of 2 for 1 or 1 for 3, or else beyond any crash.
_JUMP = 0.35
_HALVING = 0.62
_TRIPLING = 1.0
_BEYOND_A_CRASH = 1.6
_TIMES_TYPICAL = 12
# A typical log return that not even a coin reaches, in a day or over a longer period.
_ABSURD_DAY = 0.12
_ABSURD_MONTH = 0.4
_LONG_PERIODS = ("week", "month", "quarter", "year")
_FEWEST_MOVES = 10
_STALE_RUN = 5
_STALE_RUN_IN_A_FRAME = 20  # which may hold the P&L of a position that was closed for a while
_LONG_GAP_DAYS = 14  # longer than the closings for New Year in China and Golden Week in Japan
PLACEHOLDERS = (-99.99, -999.0, -9999.0, -99999.0)
_MOST_ASSETS_WARNED = 10
# Each period, and the usual step in days below which it is the nearest.
_PERIODS = (("intraday", 0.9), ("day", 5), ("week", 20), ("month", 60), ("quarter", 240))
_FEWEST_ROWS = 6  # fewer may well straddle a holiday


def label(keys: _Keys, position: int) -> str:
    """Name a row by its date or, in undated data, by its number."""
    key = pd.Index(keys)[position]
    return f"value {key + 1}" if keys.dtype.kind == "i" else date_label(key)


def suspect_data(returns: Floats, keys: _Keys, relative: bool, from_prices: bool) -> list[str]:
    """Return a remark on each kind of trouble in a file's decimal returns or absolute changes."""
    found = _gaps(keys) + _stale_runs(returns, keys, _STALE_RUN)
    if from_prices and (absurd := _absurd_moves(returns, keys)):
        return absurd + found
    return found + (_jumps(returns, keys, unit_is_known=True) if relative else [])


def price_jumps(prices: "pd.Series[float]") -> list[str]:
    """Return a remark on the moves of a positive series that only a misprint explains."""
    return _jumps(np.asarray(prices.pct_change(), float)[1:], prices.index[1:], unit_is_known=False)


def suspect_returns(
    frame: pd.DataFrame, *, from_prices: bool = False, is_pnl: bool = False
) -> list[Message]:
    """Return the warnings about suspect data in a column of returns for each asset.

    Unless they were just made from prices or are known to be P&L, the returns may be decimals,
    percentages or money.
    """
    is_numeric = [dtype.kind in "fiu" for dtype in frame.dtypes]
    numeric = frame if all(is_numeric) else frame.loc[:, is_numeric]
    if numeric.empty:
        return []
    table = numeric.to_numpy(dtype=np.float64, na_value=np.nan)
    looked_at = _worth_a_look(table) | (from_prices or bool(_gaps(frame.index)))
    found = {}
    for j in np.flatnonzero(looked_at).tolist():
        known = np.isfinite(table[:, j])
        values, keys = table[known, j], frame.index[known]
        if not values.any():
            continue
        remarks = _gaps(keys) + _stale_runs(values, keys, _STALE_RUN_IN_A_FRAME)
        remarks += [f"{code:g} may stand for a missing value" for code in _placeholders(values)]
        if from_prices:
            remarks += _absurd_moves(values, frame.index)
        decimals = values if from_prices else _in_decimal(values)
        if decimals is not None and not is_pnl:
            remarks += _jumps(decimals, keys, unit_is_known=False)
        if remarks:
            found[str(numeric.columns[j])] = remarks
    return suspect_warnings(found)


def _worth_a_look(table: Floats) -> Bools:
    """Screen all columns at once, so that a thousand ordinary ones take little time."""
    lowest, highest = table.min(axis=0), table.max(axis=0)  # NaN where a day is missing
    size, jump = np.maximum(-lowest, highest), -np.expm1(-_HALVING)
    jumps = ((lowest >= -1) & (size > jump)) | ((lowest >= -100) & (size > 100 * jump))
    zeros = table[:: _STALE_RUN_IN_A_FRAME // 2] == 0
    stale = (zeros[1:] & zeros[:-1]).any(axis=0)
    worth: Bools = jumps | stale | np.isnan(lowest) | np.isin(lowest, PLACEHOLDERS)
    return worth


def suspect_warnings(remarks: Mapping[str, list[str]]) -> list[Message]:
    """Return a warning for each of the first few assets with remarks, and one for the rest."""
    names = list(remarks)
    warnings: list[str] = [
        f"{quoted(name)} has suspect data: " + joined("; ", remarks[name]) + "."
        for name in names[:_MOST_ASSETS_WARNED]
    ]
    if rest := names[_MOST_ASSETS_WARNED:]:
        others = listed(map(quoted, rest))
        warnings.append(f"There is suspect data in {others} too. Take one of them alone to see it.")
    return [SuspectData(warning) for warning in warnings]


def placeholders(values: Floats) -> list[str]:
    """Return a remark on each number that databases write for "no value" and that stands out."""
    return [
        f"{code:g} may stand for a missing value; if so, set " + option("missing", f"{code:g}")
        for code in _placeholders(values)
    ]


def _placeholders(values: Floats) -> list[float]:
    if not len(values) or values.min() > max(PLACEHOLDERS):
        return []
    return [
        code
        for code in PLACEHOLDERS
        if 0 < (values == code).mean() < 1
        and -code > 20 * np.median(np.abs(values[values != code]))
    ]


def _in_decimal(values: Floats) -> Floats | None:
    """Return decimal or percent returns in decimal, and None for what can only be money."""
    typical, lowest = typical_size(values), values.min()
    if typical < LARGEST_TYPICAL_RETURN and lowest >= -1:
        return values
    if typical < 100 * LARGEST_TYPICAL_RETURN and lowest >= -100:
        return values / 100
    return None


def _absurd_moves(returns: Floats, keys: _Keys) -> list[str]:
    large = np.count_nonzero(np.abs(returns) > -np.expm1(-_ABSURD_DAY))
    if len(returns) < _FEWEST_MOVES or 2 * large < len(returns):
        return []
    typical = float(np.median(np.abs(np.log(np.maximum(1 + returns, 1e-300)))))
    if typical < _ABSURD_DAY or (
        typical < _ABSURD_MONTH and period_of(pd.Index(keys)) in _LONG_PERIODS
    ):
        return []
    return [f"the typical move is {np.expm1(typical):.0%}, which is unlike one asset's prices"]


def _jumps(returns: Floats, keys: _Keys, unit_is_known: bool) -> list[str]:
    if not len(returns) or np.expm1(-_JUMP) < returns.min() <= returns.max() < np.expm1(_JUMP):
        return []
    moves = np.log(np.maximum(1 + returns, 1e-300))
    typical = typical_size(moves)
    splits, others = [], []
    for i in np.flatnonzero(np.abs(moves) > max(_JUMP, _TIMES_TYPICAL * typical)).tolist():
        size, text = abs(moves[i]), f"{returns[i]:+.0%} on {label(keys, i)}"
        undone = abs(moves[max(i - 1, 0) : i + 2].sum()) < size / 4
        ratio = None if undone else _split_ratio(moves[i], typical)
        if ratio and (unit_is_known or not -_HALVING < moves[i] < _TRIPLING):
            splits.append(f"{text} ({ratio})")
        elif unit_is_known or size > (_HALVING if undone else _BEYOND_A_CRASH):
            others.append(text)
    remarks = [f"a likely unadjusted split: {listed(splits, 3)}"] if splits else []
    if others:
        remarks.append(f"a jump that may be a bad price: {listed(others, 3)}")
    return remarks


def _split_ratio(move: float, typical: float) -> str | None:
    """Name the split that a log return is within an ordinary day's move of."""
    ratios = _SPLITS if move < 0 else _SPLITS[1:]  # there is 3 for 2, but hardly the reverse
    misses = np.abs(np.log(ratios) - abs(move))
    if misses.min() >= min(0.03 + 2 * typical, 0.07):
        return None
    ratio = ratios[misses.argmin()]
    return f"{ratio:g} for 1" if move < 0 else f"1 for {ratio:g}"


def _gaps(keys: _Keys) -> list[str]:
    if keys.dtype.kind != "M" or len(keys) < 3:
        return []
    times = np.asarray(keys.tz_localize(None) if isinstance(keys, pd.DatetimeIndex) else keys)
    day = np.datetime64(1, "D").astype(times.dtype).view(np.int64)  # whole numbers are faster
    if (steps := np.diff(times.view(np.int64)) / day).max() <= _LONG_GAP_DAYS:
        return []
    count = np.count_nonzero(steps > max(_LONG_GAP_DAYS, 3 * float(np.median(steps))))
    worst = int(steps.argmax())
    others = f", the longest of {count}" if count > 1 else ""
    span = f"from {label(keys, worst)} to {label(keys, worst + 1)}"
    return [f"a gap of {steps[worst]:.0f} days {span}{others}"] if count else []


def _stale_runs(returns: Floats, keys: _Keys, shortest: int) -> list[str]:
    if len(returns) - np.count_nonzero(returns) < shortest:
        return []
    edges = np.diff(np.concatenate([[0], returns == 0, [0]]))
    starts = np.flatnonzero(edges == 1)
    lengths = np.flatnonzero(edges == -1) - starts
    count = np.count_nonzero(lengths >= shortest)
    if not count:
        return []
    others = f", the longest of {count} runs" if count > 1 else ""
    start = label(keys, int(starts[lengths.argmax()]))
    return [f"stale values: no change in {lengths.max()} rows from {start}{others}"]


def period_of(index: "pd.Index[Any]") -> str:
    """Return "day", "week", "month", "quarter", "year" or "intraday". Undated rows are days."""
    days = _usual_step(index)
    return next((period for period, limit in _PERIODS if days < limit), "year")


def spacing_warnings(index: "pd.Index[Any]") -> list[str]:
    """Return a warning if the rows are not days."""
    if period_of(index) == "day":
        return []
    days = _usual_step(index)
    step = f"{days:.0f} days" if days > 1 else f"{days * 24 * 60:.4g} minutes"
    text = f"The rows are about {step} apart, so each forecast is for that period, not a day."
    return [SuspectData(text)]


def _usual_step(index: "pd.Index[Any]") -> float:
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if not isinstance(index, pd.DatetimeIndex):
        return 1.0
    steps = np.diff(np.sort(index.dropna().tz_localize(None).to_numpy())) / np.timedelta64(1, "D")
    steps = steps[steps > 0]
    return float(np.median(steps)) if len(steps) + 1 >= _FEWEST_ROWS else 1.0

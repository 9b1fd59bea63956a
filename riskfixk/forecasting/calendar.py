"""Calendars: the days after an asset's last return, and those on which announced events fall."""

import os
import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from riskfixk import files
from riskfixk._messages import option
from riskfixk._text import counted, date_label, listed, quoted
from riskfixk._types import Floats, Ints
from riskfixk.errors import RiskfixkError
from riskfixk.volatility.robust_kernel.layout import (
    CERTAIN_MOVE,
    DAY_AFTER_EVENT,
    DAY_OF_EVENT,
)

_DAYS_OF_HOLIDAYS = 1500  # four years, in which most dates fall twice on a weekday
# A calendar reaches this share of its usual gap past its last date: then the next may be due.
_REACH, _LEAST_REACH, _DAYS_IN_A_QUARTER = 0.8, 5, 91
_NEW_YEAR, _CHRISTMAS = 0, 31 * 11 + 24  # under the rule by date. One year's closing settles them


def days_of_each(
    frame: pd.DataFrame, horizon: int
) -> Iterator[tuple[list[int], Any, "pd.Index[Any]"]]:
    """Yield assets that have returns on the same rows, those rows, and their and the next days."""
    present, groups = frame.notna().to_numpy().T, dict[bytes, list[int]]()
    for asset, own in enumerate(present):
        groups.setdefault(own.tobytes(), []).append(asset)
    for assets in groups.values():
        rows = np.flatnonzero(present[assets[0]])
        if len(rows) > 1:
            yield assets, rows, frame.index[rows].append(coming_days(frame.index[rows], horizon))


def coming_days(index: "pd.Index[Any]", count: int) -> Any:
    """Return the labels of the next days: those that usually trade, or else at the usual step."""
    if isinstance(index, pd.PeriodIndex):
        return pd.period_range(index[-1] + 1, periods=count)
    traded = plain_days(index).view(np.int64) if isinstance(index, pd.DatetimeIndex) else None
    if traded is None or np.median(np.diff(traded)) != 1:
        step = pd.Series(index[1:] - index[:-1]).median()
        return pd.Index(index[-1] + step * np.arange(1, count + 1))
    last, weekdays = traded[-1], np.bincount(traded[-250:] % 7, minlength=7)
    days = np.arange(max(traded[0], last - _DAYS_OF_HOLIDAYS), last + 7 * count + 15)
    days = days[weekdays[days % 7] > weekdays.max() / 2]
    shut, is_past = ~np.isin(days, traded), days <= last
    is_open = ~is_past
    for number, rule in enumerate(_holiday_rules(days)):
        years, missed = (np.bincount(rule, is_past & each) for each in (True, shut))
        fewest = np.where(np.isin(rule, (_NEW_YEAR, _CHRISTMAS)) & (number == 0), 1, 2)
        is_open &= (years[rule] < fewest) | (missed < years)[rule]
    ahead = pd.to_timedelta(days[is_open][:count] - last, unit="D")
    return (index[-1].tz_localize(None) + ahead).tz_localize(index[-1].tz, True, "shift_forward")


def _holiday_rules(days: Ints) -> list[Ints]:
    """Number the days by date, by a month's n-th and n-th last weekday, and from Easter.

    A day is taken for a holiday if its number was shut in each of the last years, at least twice.
    """
    months = days.view("datetime64[D]").astype("datetime64[M]")
    first, following = (
        each.astype("datetime64[D]").view(np.int64) for each in (months, months + 1)
    )
    years, month = np.divmod(months.view(np.int64), 12)
    easters = [pd.Timestamp(1970 + year, 1, 1) + pd.offsets.Easter() for year in np.unique(years)]
    easter = np.array(easters, "datetime64[D]").view(np.int64)[years - years[0]]
    weekday = 5 * (7 * month + days % 7)
    by_week = weekday + (days - first) // 7, weekday + (following - 1 - days) // 7
    return [31 * month + days - first, *by_week, days - easter + 366]


def read_events(given: Any, frame: pd.DataFrame, horizon: int, warnings: list[str]) -> Floats:
    """Return what the user's calendar says of each asset's days, and NaN where it is silent."""
    if not isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex):
        raise RiskfixkError(option("events") + " are dates, and the returns have none: date them.")
    table = _events_table(given, warnings)
    places = _by_asset(table, frame.columns, warnings)
    dates, times = table["date"].to_numpy("datetime64[D]"), table["time"].to_numpy(object)
    codes, moved = np.full((frame.shape[1], len(frame) + horizon), np.nan), []
    for assets, rows, labels in days_of_each(frame, horizon):
        days = plain_days(labels)
        columns = np.append(rows, len(frame) + np.arange(horizon))
        is_daily = np.median(np.diff(days)) == np.timedelta64(1, "D")
        for asset in assets:
            if len(own := places.get(frame.columns[asset], ())):
                codes[asset, columns] = _codes(dates[own], times[own], days)
                within = dates[own][(dates[own] > days[0]) & (dates[own] < days[-1])]
                closed = np.setdiff1d(within, days) if is_daily else within[:0]
                moved += [f"{quoted(frame.columns[asset])} on {date_label(day)}" for day in closed]
    if lacking := list(map(quoted, frame.columns[np.isnan(codes).all(axis=1)])):
        warnings.append(
            f"The calendar of events has no dates for {listed(lacking, 5)} in the years of the "
            "returns, so the plain filter was used."
        )
    if moved:
        warnings.append(
            f"{counted(len(moved), 'event')} on a day without trading moved to the next trading "
            f"day: {listed(moved, 3)}."
        )
    return codes


def _events_table(given: Any, warnings: list[str]) -> pd.DataFrame:
    """Read a table or its file, a mapping from assets to dates, or one series' dates."""
    given = files.as_pandas(given)
    if isinstance(given, pd.Series | pd.DataFrame) and isinstance(given.index, pd.DatetimeIndex):
        given = _from_marks(given)
    is_file = isinstance(given, str | os.PathLike) and os.path.isfile(given)
    if isinstance(given, Mapping) and "date" in given:
        given = pd.DataFrame(given)
    elif isinstance(given, Mapping):
        pairs = [(str(name), day) for name, days in given.items() for day in _as_list(days)]
        given = pd.DataFrame(pairs, columns=["asset", "date"])
    elif isinstance(given, pd.Series) and given.index.inferred_type == "string":
        given = pd.DataFrame({"asset": given.index, "date": given.to_numpy()})
    elif not (is_file or isinstance(given, pd.DataFrame)):
        given = pd.DataFrame({"date": _as_list(given)})
    if isinstance(given, pd.DataFrame) and given.empty:
        return pd.DataFrame({"date": pd.DatetimeIndex([]), "time": []})
    reading = files.load_events(given)
    warnings += reading.warnings
    return reading.data


def _from_marks(given: "pd.Series[Any] | pd.DataFrame") -> Any:
    """Turn a table by date that is true, or 1, on the days of events into a calendar."""
    frame = pd.DataFrame(given)
    if not frame.fillna(0).isin([0, 1]).all(axis=None):
        return frame
    days, assets = np.nonzero(frame.fillna(0).to_numpy(bool))
    table = pd.DataFrame({"asset": frame.columns[assets].astype(str), "date": frame.index[days]})
    return table if given.ndim > 1 else table[["date"]]


def _as_list(days: Any) -> list[Any]:
    return list(days) if pd.api.types.is_list_like(days) else [days]


def _by_asset(table: pd.DataFrame, names: "pd.Index[str]", warnings: list[str]) -> dict[str, Ints]:
    """Return each asset's rows of the calendar. Dates with no asset hold for all."""
    if "asset" not in table:
        return dict.fromkeys(names, np.arange(len(table)))
    spelled = {name: _spelling(name) for name in [*table["asset"].dropna().unique(), *names]}
    rows: Mapping[Any, Any] = table.groupby(table["asset"].map(spelled)).indices
    found = {name: rows[spelled[name]] for name in names if spelled[name] in rows}
    if not found and len(names) == len(rows) == 1:
        owner = quoted(table["asset"].iloc[0])
        warnings.append(f"The dates of {owner} were taken for those of {quoted(names[0])}.")
        return {names[0]: np.arange(len(table))}
    return found


def _spelling(ticker: str) -> str:
    """Give BRK.B, brk-b and "BRK/B " one spelling, so that none of their dates is lost."""
    plain = unicodedata.normalize("NFKC", ticker).casefold()
    return re.sub(r"[\s./_-]+", " ", plain).strip()


def _codes(dates: Any, times: Any, days: Any) -> Floats:
    """Mark the days on which these events may move the price."""
    at = days.searchsorted(dates)
    trades = days[np.minimum(at, len(days) - 1)] == dates
    is_open = trades & pd.isna(times)
    certain = (at + (trades & (times == "after")))[~is_open & (dates >= days[0])]
    codes = np.zeros(len(days) + 2)
    codes[at[is_open] + 1], codes[at[is_open]] = DAY_AFTER_EVENT, DAY_OF_EVENT
    codes[certain] = CERTAIN_MOVE

    announced = np.unique(dates).view(np.int64)
    gap = np.median(np.diff(announced)) if len(announced) > 2 else _DAYS_IN_A_QUARTER
    reach, today = max(_REACH * gap, _LEAST_REACH), days.view(np.int64)
    codes = codes[: len(days)]
    codes[(codes == 0) & ((today < announced[0] - reach) | (today > announced[-1] + reach))] = (
        np.nan
    )
    return codes


def plain_days(index: "pd.Index[Any]") -> Any:
    """Return the last local day of each row, as NumPy's dates."""
    stamps = index.to_timestamp(how="end") if isinstance(index, pd.PeriodIndex) else index
    return pd.DatetimeIndex(stamps).tz_localize(None).to_numpy().astype("datetime64[D]")

"""Calendars: the days after an asset's last return, and those on which announced events fall."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from riskfixk import files
from riskfixk._messages import option
from riskfixk._text import counted, date_label, listed, quoted
from riskfixk._types import Bools, Floats, Ints
from riskfixk.errors import RiskfixkError
from riskfixk.volatility.robust_kernel.layout import (
    CERTAIN_MOVE,
    DAY_AFTER_EVENT,
    DAY_OF_EVENT,
    QUARTER,
)

_YEARS_OF_HOLIDAYS = 3
# A calendar reaches this share of its usual gap past its last date: then the next may be due.
_REACH = 0.8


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
    step = pd.Series(index[1:] - index[:-1]).median()
    if not isinstance(index, pd.DatetimeIndex) or not 0.9 < step / pd.Timedelta(days=1) < 1.1:
        return pd.Index(index[-1] + step * np.arange(1, count + 1))
    weekdays = np.bincount(index.day_of_week[-250:], minlength=7)
    is_open = weekdays > weekdays.max() / 2
    later = pd.date_range(index[-1], periods=7 * count + 15)[1:]
    later = later[is_open[later.day_of_week]]
    return later[~_are_holidays(plain_days(later), plain_days(index), is_open)][:count]


def _are_holidays(days: pd.DatetimeIndex, traded: pd.DatetimeIndex, is_open: Bools) -> Bools:
    """Tell which days fall under a rule by which the market was shut in each of the last years.

    A rule is a date, a month's n-th or last weekday of a kind, or a distance from Easter.
    """
    start = max(traded[0], traded[-1] - pd.DateOffset(years=_YEARS_OF_HOLIDAYS))
    past = pd.date_range(start, traded[-1])
    past = past[is_open[past.day_of_week]]
    both, shut = past.append(days), pd.Series(~past.isin(traded))
    weekday = 7 * both.month + both.day_of_week
    easter = {year: pd.Timestamp(year, 1, 1) + pd.offsets.Easter() for year in set(both.year)}
    from_easter = (both - both.year.map(easter)).days
    rules = (
        both.month * 100 + both.day,
        weekday * 10 + (both.day - 1) // 7,
        weekday * 10 + (both.days_in_month - both.day) // 7,
        from_easter,
    )
    found = np.zeros(len(days), dtype=bool)
    for rule in map(np.asarray, rules):
        years = shut.groupby(rule[: len(past)]).agg(["all", "size"])
        always = years.index[years["all"] & (years["size"] > 1)]
        found |= np.isin(rule[len(past) :], always)
    return found


def read_events(given: Any, frame: pd.DataFrame, horizon: int, warnings: list[str]) -> Floats:
    """Return what the user's calendar says of each asset's days, and NaN where it is silent."""
    if not isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex):
        raise RiskfixkError(option("events") + " are dates, and the returns have none: date them.")
    table = _events_table(given, warnings)
    places = _by_asset(table, frame.columns, warnings)
    dates, times = table["date"].to_numpy("datetime64[D]"), table["time"].to_numpy(object)
    codes, moved = np.full((frame.shape[1], len(frame) + horizon), np.nan), []
    for assets, rows, labels in days_of_each(frame, horizon):
        days = plain_days(labels).to_numpy("datetime64[D]")
        columns = np.append(rows, len(frame) + np.arange(horizon))
        is_daily = np.median(np.diff(days)) == np.timedelta64(1, "D")
        for asset in assets:
            if len(own := places.get(frame.columns[asset], ())):
                codes[asset, columns] = _codes(dates[own], times[own], days)
                within = dates[own][(dates[own] > days[0]) & (dates[own] < days[-1])]
                closed = np.setdiff1d(within, days) if is_daily else []
                moved += [f"{quoted(frame.columns[asset])} on {date_label(day)}" for day in closed]
    if moved:
        warnings.append(
            f"{counted(len(moved), 'event')} on a day without trading moved to the next trading "
            f"day: {listed(moved, 3)}."
        )
    return codes


def _events_table(given: Any, warnings: list[str]) -> pd.DataFrame:
    """Read a table, a mapping from assets to dates, or one series' dates."""
    given = files.as_pandas(given)
    if isinstance(given, Mapping) and "date" in given:
        given = pd.DataFrame(given)
    elif isinstance(given, Mapping):
        pairs = [(str(name), day) for name, days in given.items() for day in _as_list(days)]
        given = pd.DataFrame(pairs, columns=["asset", "date"])
    elif isinstance(given, pd.Series) and given.index.inferred_type == "string":
        given = pd.DataFrame({"asset": given.index, "date": given.to_numpy()})
    elif not isinstance(given, pd.DataFrame):
        given = pd.DataFrame({"date": _as_list(given)})
    if given.empty:
        return pd.DataFrame({"asset": [], "date": pd.DatetimeIndex([]), "time": []})
    reading = files.load_events(given)
    warnings += reading.warnings
    return reading.data


def _as_list(days: Any) -> list[Any]:
    return list(days) if pd.api.types.is_list_like(days) else [days]


def _by_asset(table: pd.DataFrame, names: "pd.Index[str]", warnings: list[str]) -> dict[str, Ints]:
    """Return each asset's rows of the calendar. Dates with no asset hold for all."""
    if "asset" not in table:
        return dict.fromkeys(names, np.arange(len(table)))
    rows: Mapping[Any, Any] = table.groupby(table["asset"].str.casefold()).indices
    found = {name: rows[name.casefold()] for name in names if name.casefold() in rows}
    if not found and len(names) == len(rows) == 1:
        owner = quoted(table["asset"].iloc[0])
        warnings.append(f"The dates of {owner} were taken for those of {quoted(names[0])}.")
        return {names[0]: np.arange(len(table))}
    if lacking := [quoted(name) for name in names if name not in found]:
        warnings.append(
            f"The calendar of events has no dates for {listed(lacking, 5)}, so the plain filter "
            "was used."
        )
    return found


def _codes(dates: Any, times: Any, days: Any) -> Floats:
    """Mark the days on which these events may move the price."""
    at = days.searchsorted(dates)
    trades = days[np.minimum(at, len(days) - 1)] == dates
    is_open = trades & pd.isna(times)
    certain = (at + (trades & (times == "after")))[~is_open & (dates >= days[0])]
    codes = np.zeros(len(days) + 2)
    codes[at[is_open] + 1], codes[at[is_open]] = DAY_AFTER_EVENT, DAY_OF_EVENT
    codes[certain] = CERTAIN_MOVE

    inside = np.unique(at[(at > 0) & (at < len(days))])
    gap = np.median(np.diff(inside)) if len(inside) > 2 else QUARTER
    reach = max(int(_REACH * gap), 1)
    codes[: max(at.min() - reach, 0)] = np.nan
    codes[at.max() + reach + 1 if dates.max() >= days[0] else 0 :] = np.nan
    return codes[: len(days)]


def plain_days(index: "pd.Index[Any]") -> pd.DatetimeIndex:
    """Return the last local day of each row, with no time."""
    stamps = index.to_timestamp(how="end") if isinstance(index, pd.PeriodIndex) else index
    return pd.DatetimeIndex(stamps).tz_localize(None).normalize()

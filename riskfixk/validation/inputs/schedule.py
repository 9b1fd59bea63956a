"""The days of a forecast table: calendar, shift and waivers, and each series' span and overlap."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from riskfixk import schema
from riskfixk._checks import check_count
from riskfixk._messages import option
from riskfixk._text import counted, date_label, listed
from riskfixk._vocabulary import tidy_name
from riskfixk.errors import RiskfixkError
from riskfixk.files import as_dates, period_of
from riskfixk.validation.inputs.forecast_table import is_own
from riskfixk.validation.series import Record, one_at_a_time, records_of, rows_of
from riskfixk.validation.statistics.shortfall import Reference

FORECAST_COLUMNS = ["VaR", "ES", "mu", "sigma", "tail_shape"]

_LONGEST_HOLIDAY = pd.Timedelta(days=10)


def with_options(
    table: pd.DataFrame,
    notes: list[str],
    *,
    calendar: object,
    waived: object,
    reference: object,
    shift: object,
) -> pd.DataFrame:
    """Apply the options that a desk file and a forecast table share."""
    if calendar is not None:
        table = on_calendar(table, calendar, notes)
    # After the calendar, so that a forecast never jumps over an absent day.
    if rows := check_count(shift, "shift", 0):
        table = with_shift(table, rows, notes)
    if waived is not None:
        table = with_waivers(table, waived, notes)
    if reference is not None:
        table = table.assign(reference_law=str(Reference.parse(reference)))
    elif "reference_law" in table:
        for name in table["reference_law"].dropna().unique():
            Reference.parse(name)
    return table


def in_order(table: pd.DataFrame) -> pd.DataFrame:
    """Sort by series, then by date."""
    return rows_of(records_of(table))


def _calendar_days(dates: "pd.Index[Any] | pd.Series[Any]") -> "pd.Index[Any]":
    """Drop the time of day and the time zone, so that dates can be matched with a list."""
    days = as_dates(dates)
    if isinstance(days, pd.DatetimeIndex):
        return days.tz_localize(None).normalize().as_unit("ns")
    return days


def _listed_days(days: object, name: str) -> "pd.Index[Any]":
    """Return the distinct days of an option that lists dates."""
    values = list(days) if isinstance(days, Iterable) and not isinstance(days, str) else [days]
    return _calendar_days(pd.Series(values, name=name)).dropna().unique()


def on_calendar(table: pd.DataFrame, calendar: object, notes: list[str]) -> pd.DataFrame:
    """Add an empty row for each business day that is absent within a series' own span."""
    if not pd.api.types.is_datetime64_any_dtype(table["date"]):
        raise RiskfixkError("A calendar needs dates: give the table a date column.")
    table = table.assign(date=_calendar_days(table["date"]))
    if not isinstance(calendar, str):
        business = _listed_days(calendar, "calendar")
    elif calendar == "weekdays":
        business = pd.bdate_range(table["date"].min(), table["date"].max())
    else:
        raise RiskfixkError(option("calendar", calendar) + ": write 'weekdays' or list the days.")
    outside = table["date"][~table["date"].isin(business)]
    if len(outside) == len(table):
        raise RiskfixkError("No date of the table is in the calendar. List the business days.")
    if len(outside):
        notes.append(
            f"Kept {counted(outside.nunique(), 'date')} that the calendar does not list, from "
            f"{date_label(outside.min())}."
        )
    added = []
    for record in one_at_a_time(records_of(table)):
        spanned = business[(business >= record.dates[0]) & (business <= record.dates[-1])]
        if len(absent := spanned.difference(record.dates)):
            added.append(pd.DataFrame({"date": absent, **record.key}))
    if not added:
        notes.append("Every business day of the calendar has a row.")
        return table
    empty = pd.concat(added)
    count = counted(len(empty.drop_duplicates(["asset", "date"])), "business day")
    notes.append(f"Added {count} with no row, from {date_label(empty['date'].min())}.")
    flags = {name: False for name in schema.names_of("flag") if name in table}
    return pd.concat([table, empty.assign(**flags)], ignore_index=True)


def with_shift(table: pd.DataFrame, shift: int, notes: list[str]) -> pd.DataFrame:
    """Move each forecast from the day it was computed to the day it is for."""
    table = in_order(table)
    columns = [name for name in (*FORECAST_COLUMNS, *schema.INTERVAL_COLUMNS) if name in table]
    table[columns] = table.groupby(schema.key_of(table), observed=True)[columns].shift(shift)
    if not (table["VaR"].notna() & table["realized"].notna()).any():
        raise RiskfixkError(option("shift", shift) + " leaves no VaR with a P&L to compare it to.")
    notes.append(f"Each VaR and ES is compared with the P&L {counted(shift, 'row')} later.")
    return table


def with_waivers(table: pd.DataFrame, waived: object, notes: list[str]) -> pd.DataFrame:
    """Mark the waived days: one list for every asset, or a mapping from asset to its list."""
    days, marked = _calendar_days(table["date"]), table["waived"]
    assets = table["asset"].unique()
    for asset, dates in waived.items() if isinstance(waived, Mapping) else [(None, waived)]:
        meant = [x for x in assets if asset is None or tidy_name(str(x)) == tidy_name(str(asset))]
        if not meant:
            raise RiskfixkError(
                option("waived") + f" names {asset!r}, which is no asset (desk) of the table."
            )
        rows, chosen = table["asset"].isin(meant), _listed_days(dates, "waived")
        unknown = chosen[~chosen.isin(days[rows.to_numpy()])]
        if len(unknown):
            notes.append(
                f"Ignored {counted(len(unknown), 'waived date')} with no row, such as "
                f"{date_label(unknown[0])}."
            )
        marked = marked | (rows & days.isin(chosen))
    return table.assign(waived=marked)


def days_at_risk(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Leave out the days of a history that test nothing, and say if any is provisional."""
    if (waiting := table["date"][schema.has_mark(table, schema.PROVISIONAL)].nunique()) > 0:
        notes.append(f"Provisional outcomes, which lack a price: {counted(waiting, 'day')}.")
    if not (idle := schema.is_without_risk(table)).any():
        return table
    if table["realized"][~idle].isna().all():
        raise RiskfixkError("The book has had no risk on any day, so there is nothing to test.")
    days = counted(table["date"][idle].nunique(), "day")
    notes.append(f"Left out {days} on which the book had no risk, or there was no trading.")
    return table[~idle].reset_index(drop=True)


def made_in_advance(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Blank the forecasts of a history that were computed after their outcome was known."""
    if "in_advance" not in table:
        raise RiskfixkError(
            option("in_advance", True) + " needs a history from update, with its in_advance column."
        )
    if not (table["in_advance"] & table["realized"].notna()).any():
        raise RiskfixkError(
            "No forecast that was made in advance has an outcome yet. Leave out "
            + option("in_advance", True)
            + " to test those computed afterwards."
        )
    notes.append("Only forecasts made in advance are tested; a later day without one is missing.")
    columns = table.columns.intersection(FORECAST_COLUMNS)
    return table.assign(**{name: table[name].where(table["in_advance"]) for name in columns})


def timed(records: Sequence[Record], notes: list[str]) -> list[Record]:
    """Return the records with their period and overlap, without rows that cannot be judged yet."""
    results, early, late = [], 0, 0
    for record in one_at_a_time(records):
        outcomes = [record.column(name) for name in ("realized", "actual", "hypothetical")]
        has_pnl = np.asarray(~np.isnan(outcomes).all(axis=0))
        first = int(np.argmax(has_pnl & ~np.isnan(record.var)))
        stop = len(has_pnl) - _awaiting_outcomes(record, has_pnl)
        early, late = early + first, late + len(has_pnl) - stop
        period = period_of(record.dates)
        results.append(
            replace(
                record,
                positions=record.positions[first:stop],
                period=period,
                overlap=_overlap(record, period),
                warm_up=int(has_pnl[:first].sum()),
            )
        )
    if early:
        notes.append(
            f"Left out {counted(early, 'row')} before the first day with both a VaR and a P&L."
        )
    if late:
        notes.append(f"Left out {counted(late, 'forecast')} whose outcome is not yet known.")
    return results


def stopping_early(records: Sequence[Record]) -> list[str]:
    """Return a note if some series end well before the others, so that their zones are old."""
    dates = records[0].table["date"]
    if not pd.api.types.is_datetime64_any_dtype(dates):
        return []
    ends = pd.DatetimeIndex(dates.take([record.positions[-1] for record in records]))
    daily = np.array([record.is_daily for record in records])
    early = np.flatnonzero(daily & (ends < ends.max() - _LONGEST_HOLIDAY))
    if not len(early):
        return []
    assets = dict.fromkeys(records[number].key["asset"] for number in early.tolist())
    return [
        f"The rows of {listed(assets)} end before those of the others, as early as "
        f"{date_label(ends[early].min())}: the latest 250 days are counted up to there."
    ]


def _awaiting_outcomes(record: Record, has_pnl: np.ndarray) -> int:
    """Count the last rows whose days have not all passed. Any other blank is a missing value."""
    is_history = "run" in record.table and "in_advance" in record.table
    if not has_pnl.any() or not (is_history or record.horizon > 1):
        return 0
    return min(int(np.argmax(has_pnl[::-1])), record.horizon)


def _overlap(record: Record, period: str) -> int:
    """Return how many consecutive outcomes share a day: 10 for a ten-day forecast made daily."""
    dates = record.dates
    if record.horizon == 1 or period in ("day", "intraday"):
        return record.horizon
    step = _business_days(dates[:-1], dates[1:])
    if is_own(record.table):
        as_of = as_dates(pd.Index(record.cells("as_of")))
        # Our horizon counts the periods of the returns, and as_of lies one of them back.
        known = as_of.notna()
        step /= _business_days(as_of[known], dates[known])
    return math.ceil(record.horizon / max(round(step), 1))


def _business_days(starts: "pd.Index[Any]", ends: "pd.Index[Any]") -> float:
    """Return the usual number of weekdays from each start to its end, and at least one."""
    first, last = (
        pd.DatetimeIndex(days).tz_localize(None).to_numpy("datetime64[D]")
        for days in (starts, ends)
    )
    return max(float(np.median(np.busday_count(first, last))), 1.0) if len(first) else 1.0

"""The forecasts that a history lacks: for missed days, for days that came late, and tomorrow's."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from riskfixk._text import counted, date_label, quoted
from riskfixk.errors import RiskfixkError
from riskfixk.forecasting import Period
from riskfixk.nightly.history import History
from riskfixk.nightly.subjects import Subject


def advance(past: History | None, subject: Subject, start: object) -> list[pd.DataFrame]:
    """Forecast the days after each series' last close, with tomorrow's table last."""
    index, needed = subject.index, subject.options.needed
    if past is None:
        seen, first_row = {}, max(Period(start, None, False).rows_of(index)[0], subject.first_row)
    else:  # a series that joins the history starts where the history does
        stops = index.searchsorted(pd.Index(past.last_close), side="right")
        seen = dict(zip(past.assets, stops, strict=True))
        first_row = int(index.searchsorted(past.closes[0], side="right"))

    due = []
    behind: dict[int, list[str]] = {}  # the series with past days to add, by their first row
    for name in subject.usable:
        days = subject.calendars[name]
        # The first day that has no forecast, as a place in the series' own calendar.
        if name in seen:
            first = int(np.searchsorted(days, seen[name])) + 1
        else:
            first = max(int(np.searchsorted(days, first_row)), min(needed, len(days)))
        if name in seen and first < needed:
            subject.skipped[name] = (
                f"{quoted(name)} has returns from {date_label(index[days[0]])}, which leaves no "
                "full window for the first day that the history lacks. Give at least "
                f"{counted(needed - first, 'earlier return')}."
            )
            continue
        if first <= len(days):
            due.append(name)
        if first < len(days):
            behind.setdefault(int(days[first]) if name in seen else first_row, []).append(name)
    if not subject.usable:
        raise RiskfixkError(next(iter(subject.skipped.values())))

    options = subject.options
    tables = [subject.past(names, index[row], index[-1], options) for row, names in behind.items()]
    return [*tables, subject.tomorrow(due)] if due else tables


def fill_in(
    past: History, subject: Subject, came: pd.DataFrame, withdrawn: "pd.Index[Any]"
) -> list[pd.DataFrame]:
    """Forecast from the closes in the midst of a history that have come, or were withdrawn."""
    names = past.assets.intersection(subject.usable)
    closes = {*came.itertuples(index=False, name=None), *product(names, withdrawn)}
    by_day: dict[Any, list[str]] = {}
    for name, close in sorted(closes):
        days = subject.index[subject.calendars[name]]
        place = days.searchsorted(close, "right")
        has_window = subject.options.needed <= place < len(days)
        if has_window and close in days and close < past.last_close[name]:
            by_day.setdefault(days[place], []).append(name)
    return [subject.past(names, day, day, subject.options) for day, names in by_day.items()]

"""Bring each series up to date: its outcomes, the days that were missed, and tomorrow."""

import numpy as np
import pandas as pd

from riskfixk import schema
from riskfixk._text import counted, date_label, quoted
from riskfixk._types import Ints
from riskfixk.errors import RiskfixkError
from riskfixk.forecasting import Period
from riskfixk.nightly.history import History, Progress, stacked
from riskfixk.nightly.restatements import ROUNDING
from riskfixk.nightly.subjects import Subject

_SAME_FORECAST = 0.01  # relative difference in VaR, up to which a forecast has been made again


def advance(past: History | None, subject: Subject, start: object, restated: list[str]) -> Progress:
    """Return what tonight's data add. The ``restated`` series get all their outcomes afresh."""
    index, needed = subject.moves.index, subject.options.needed
    if past is None:
        seen, first_row = {}, max(Period(start, None, False).rows_of(index)[0], subject.first_row)
    else:  # a series that joins the history starts where the history does
        stops = index.searchsorted(pd.Index(past.last_close), side="right")
        seen = dict(zip(past.assets, stops, strict=True))
        first_row = int(index.searchsorted(past.closes[0], side="right"))

    usable, due = [], []
    behind: dict[int, list[str]] = {}  # the series with past days to add, by their first row
    for name, days in subject.calendars.items():
        if name in subject.skipped:
            continue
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
        usable.append(name)
        if first <= len(days):
            due.append(name)
        if first < len(days):
            behind.setdefault(int(days[first]) if name in seen else first_row, []).append(name)
    if not usable:
        raise RiskfixkError(next(iter(subject.skipped.values())))

    tables = [
        subject.past(names, index[row], index[-1], subject.options) for row, names in behind.items()
    ]
    if due:
        tables.append(subject.tomorrow(due))
    if past is None:
        return Progress(usable, tables)
    found = _outcomes(past, subject, usable, past.rows_to_settle(restated))
    return Progress(usable, tables, *_news(past.table, found, subject))


def _outcomes(past: History, subject: Subject, names: list[str], rows: Ints) -> pd.DataFrame:
    """Return the day and the result of the forecasts in these rows, where they have a day."""
    index = subject.moves.index
    dates, closes = past.table["date"].iloc[rows], past.table["as_of"].array[rows]
    # The first row of the data that can be the forecast's day. Once known, that day stays.
    is_dated = dates.notna().to_numpy()
    earliest = np.asarray(index.searchsorted(pd.Index(closes), side="right"))
    earliest[is_dated] = index.get_indexer(pd.Index(dates[is_dated]))

    found, results = np.full(len(rows), -1), np.full(len(rows), np.nan)
    by_name = pd.Series(rows).groupby(past.assets[past.asset_codes[rows]].to_numpy()).indices
    for name in names:
        own, calendar = np.asarray(by_name.get(name, []), dtype=np.int64), subject.calendars[name]
        days = np.searchsorted(calendar, earliest[own])
        day_rows = np.append(calendar, -1)[days]  # -1 if the day has not come yet
        has_day = (day_rows >= 0) & (~is_dated[own] | (day_rows == earliest[own]))
        if has_day.any():
            own = own[has_day]
            found[own] = day_rows[has_day]
            results[own] = subject.outcomes(name, days[has_day], closes[own])
    return pd.DataFrame({"date": index[found], "realized": results}).set_axis(rows)[found >= 0]


def _news(
    table: pd.DataFrame, found: pd.DataFrame, subject: Subject
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the outcomes that add or change something, and the corrections among them."""
    rows = table.iloc[found.index].set_axis(found.index)
    before, now = rows["realized"], found["realized"]
    typical = before.abs().groupby(rows["asset"], observed=True).transform("mean")
    is_corrected = (now - before).abs() > ROUNDING * typical
    is_new = rows["date"].isna() | (before.isna() & now.notna())
    corrections = rows[["asset", "date"]].assign(before=before, now=now)[is_corrected]

    news = rows.assign(date=found["date"], realized=now, tail_probability=np.nan)
    news = news[is_new | is_corrected]
    exceptions = news[schema.is_exception(news["realized"], news["VaR"])]
    for _, of_a_day in exceptions.groupby("date"):
        news.loc[of_a_day.index, "tail_probability"] = _tail_probabilities(of_a_day, subject)
    return news[["date", "realized", "tail_probability"]], corrections.drop_duplicates()


def _tail_probabilities(rows: pd.DataFrame, subject: Subject) -> "pd.Series[float]":
    """Make one day's forecasts again, since their distributions are not stored.

    The result is missing where restated returns, or another release, give another forecast now.
    """
    day, options = rows["date"].iloc[0], subject.options.changed(confidence=None)
    row = subject.moves.index.searchsorted(day)
    names = [
        name
        for name in map(str, rows["asset"].unique())
        if np.searchsorted(subject.calendars[name], row) >= options.needed
    ]
    if not names:
        return rows["tail_probability"]
    key, again = schema.key_of(rows), stacked([subject.past(names, day, day, options)])
    twins = rows[key].merge(again.drop_duplicates(key), "left", on=key).set_axis(rows.index)
    is_same = (twins["VaR"] - rows["VaR"]).abs() <= _SAME_FORECAST * rows["VaR"].abs()
    return twins["tail_probability"].where(is_same)

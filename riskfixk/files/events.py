"""Read a calendar of announced dates, such as those of companies' reports."""

import re
from typing import Any

import numpy as np
import pandas as pd

from riskfixk._messages import mend
from riskfixk._text import counted, listed
from riskfixk._vocabulary import SYMBOL, TIME_OF_DAY, Meaning, Terms, tidy_name
from riskfixk.errors import RiskfixkError
from riskfixk.files.frames.convert import as_pandas, as_table
from riskfixk.files.options import AUTOMATIC, Reading, ReadOptions, Remarks
from riskfixk.files.parsing.cell_types import Cell, as_text, is_missing
from riskfixk.files.parsing.dates import DATE_UNIT, read_stamps
from riskfixk.files.parsing.find_dates import find_date_column, holds_dates
from riskfixk.files.parsing.find_table import find_table
from riskfixk.files.parsing.named_columns import Column, RawTable, choices
from riskfixk.files.raw.source import Source, opened

_OTHER_DATES = Terms("fiscal period quarter end ending ended updated as-of last previous prior")
_COMPANY = Terms("company issuer underlying firma unternehmen societe empresa")
_TIMING = Terms("timing when session bmo amc hour time")
# The first match wins. From close to close, news during the session is news before the open.
_TIMES = (
    (Terms("tas tns tba tbd tbc not-supplied unspecified unknown unconfirmed"), None),
    (Terms("after-open after-the-open after-market-open during dmh dmt intraday"), "before"),
    (Terms("bmo bto before pre premarket am morning vorborslich avant"), "before"),
    (Terms("amc after post postmarket afterhours aftermarket pm evening nachborslich"), "after"),
)
_CLOCK = re.compile(r"(?i)(?<!\d)(\d\d?)(?=[:h]\d\d|\s?[ap]\.?m)(?:[:h]\d\d)*\s?(?:([ap])\.?m)?")
# Asia's markets close from 15:00, and New York's at 16:00. In between, the hour settles nothing.
_EARLIEST_CLOSE, _USUAL_CLOSE = 15, 16


def load_events(
    source: "Source | pd.DataFrame", options: ReadOptions = AUTOMATIC
) -> Reading[pd.DataFrame]:
    """Read a calendar into ``asset``, ``date`` and ``time``: "before", "after" or missing.

    A list of dates alone has no column ``asset``.
    """
    frame = as_pandas(source)
    if isinstance(frame, pd.DataFrame):
        counts_rows = frame.index.dtype.kind == "i" and frame.index.name is None
        index = frame.index.set_names([name or "" for name in frame.index.names])
        frame = frame.set_axis(index).reset_index(drop=counts_rows, allow_duplicates=True)
        return _calendar(as_table(frame, Remarks()), "the events")
    with opened(frame) as content:
        return options.as_needed(lambda own: _calendar(find_table(content, own), content.name))


def _calendar(table: RawTable, source: str) -> Reading[pd.DataFrame]:
    dates = _date_columns(table)
    used = {position for column in dates for position in column.positions}
    others = [c for c in table.columns if c.position not in used and not holds_dates(c)]
    key = _asset_column(others)
    timing = max((c for c in others if c is not key), key=_timing_merit, default=None)
    timing = timing if timing and _timing_merit(timing) > 0.5 else None
    events = pd.concat([_events(table, column, timing) for column in dates], ignore_index=True)
    if key or len(dates) > 1:
        names = key.cells if key else np.repeat([c.name for c in dates], len(table.lines))
        events.insert(0, "asset", [tidy_name(as_text(name)) for name in names])
    elif unread := [c for c in others if c is not timing and c.variety > 1]:
        table.remarks.warnings.append(
            f"No column names the assets, so the dates are taken as one series'. If they are in "
            f'{choices(unread)}, head that column "asset".'
        )
    if key and (lacking := np.flatnonzero(events["date"].isna() != (events["asset"] == ""))).size:
        where = listed(map(table.where, lacking.tolist()), 3)
        table.remarks.warnings.append(f"Skipped the events without a date or an asset ({where}).")
        events = events.drop(index=lacking.tolist())
    by = list(events.columns[:-1])
    # Of two entries for one day, keep the one that says when.
    events = events.dropna(subset="date").sort_values([*by, "time"]).drop_duplicates(by)
    timed = f"{events['time'].count():,} of them known to be before or after the close"
    headline = f"Read {counted(len(events), 'event')} from {source}, {timed}."
    return table.remarks.reading(events.reset_index(drop=True), source, headline)


def _date_columns(table: RawTable) -> list[Column]:
    """Return the column of the events' dates, or one for each asset if they are headed so."""
    dated = [column for column in table.columns if holds_dates(column)]
    if len(dated) > 1 and table.options.date_column is None:
        dated = [column for column in dated if not _OTHER_DATES.within(column.name)] or dated
        by_asset = len(dated) == len(table.columns) and all(c.name.isupper() for c in dated)
        if len(dated) == 1 or by_asset:
            return dated
        fix = mend("Keep only the day of the event, or set `date_column`.")
        raise RiskfixkError(f"The columns {choices(dated)} all hold dates. " + fix)
    if (found := find_date_column(table)) is None:
        raise RiskfixkError(f"No column holds the dates of events, among {choices(table.columns)}.")
    return dated if dated and found.joins else [found]  # a column of times is read on its own


def _asset_column(columns: list[Column]) -> Column | None:
    """Prefer the ticker to the name. Without headers, the assets come before the times."""
    named = [c for c in columns if c.meaning is Meaning.ASSET or _COMPANY.within(c.name)]
    named += [c for c in columns if not c.name and _timing_merit(c) < 1]
    return max(
        named, key=lambda c: (SYMBOL.within(c.name), c.meaning is Meaning.ASSET), default=None
    )


def _timing_merit(column: Column) -> float:
    is_headed = TIME_OF_DAY.within(column.name) or _TIMING.within(column.name)
    return is_headed + column.share(lambda cell: _time_of(cell) != "")


def _events(table: RawTable, dates: Column, timing: Column | None) -> pd.DataFrame:
    stamps = read_stamps(table, dates)
    days = stamps.times.astype("datetime64[D]")
    hours = (stamps.times - days) / np.timedelta64(1, "h")
    times: list[Any] = [
        _at_hour(hour) if hour > 0 and not stamps.in_utc else None for hour in hours
    ]
    if stamps.in_utc and stamps.has_clock:
        fix = mend("Set `timezone` to the market's.")
        table.remarks.warnings.append("The times are in UTC, and were not used. " + fix)
    for row, cell in enumerate(timing.cells if timing else ()):
        if timing and (time := _time_of(cell)) == "":
            raise RiskfixkError(
                f'{table.cell_at(timing, row)} does not say when the event is. Write "before" the '
                'open, "after" the close or a time such as 16:05, or leave it empty.'
            )
        times[row] = time or times[row]
    days = days.astype(f"datetime64[{DATE_UNIT}]")
    return pd.DataFrame({"date": days, "time": pd.Series(times, dtype=object)})


def _time_of(cell: Cell) -> str | None:
    """Return "before", "after", None where the cell leaves it open, and "" for other words."""
    if is_missing(cell):
        return None
    if clock := _CLOCK.search(as_text(cell)):
        hour = int(clock[1]) % 12 + 12 * (clock[2] in "Pp") if clock[2] else int(clock[1])
        return _at_hour(hour) if hour else None
    return next((time for terms, time in _TIMES if terms.within(as_text(cell))), "")


def _at_hour(hour: float) -> str | None:
    return "before" if hour < _EARLIEST_CLOSE else "after" if hour >= _USUAL_CLOSE else None

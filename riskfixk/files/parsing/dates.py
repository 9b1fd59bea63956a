"""Read a column of dates, with one format for all its cells, and give each its market's day."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskfixk._messages import joined, mend, option
from riskfixk._text import quoted
from riskfixk._types import Ints
from riskfixk.errors import RiskfixkError
from riskfixk.files.options import DATE_ORDERS, Remarks
from riskfixk.files.parsing.cell_types import (
    Cell,
    DateParts,
    as_text,
    date_parts,
    is_date,
    is_missing,
    plain_number,
)
from riskfixk.files.parsing.named_columns import Column, RawTable
from riskfixk.files.raw.grid import spread

Days = NDArray[np.datetime64]

DATE_UNIT = pd.to_datetime(["2000-01-01"]).unit  # the one that this pandas gives parsed dates
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_DAY = 86400
# A workbook numbers its days from one of two starts.
_DAYS_FROM_1900_TO_1970 = 25569
_DAYS_FROM_1904_TO_1970 = 24107

_POSITIONS = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}  # of year, month and day
_NO_DAY = np.datetime64("NaT", "D")
_INTRADAY_ROWS = 1.9  # a day; fewer means daily bars with a few repeats
# Markets lie from 13 hours east of Greenwich to 11 west, and that bounds how far the local date
# can be from the date of a stamp.
_SHIFTS = (np.timedelta64(13, "h"), np.timedelta64(-11, "h"))
_MOSTLY_WEEKDAYS = 0.95


@dataclass(frozen=True)
class Stamps:
    """The date and time of each row, without a zone and NaT where missing."""

    times: Days
    in_utc: bool = False  # so they may fall on another date than the market's own
    has_clock: bool = False  # some are not at midnight

    def is_intraday(self, rows: Ints) -> bool:
        return self.has_clock and is_intraday(self.times[rows])

    def dates(self, rows: Ints, intraday: bool, remarks: Remarks) -> Days:
        """Return the dates of one asset's rows. Only intraday data keeps its times."""
        times = self.times[rows]
        if self.has_clock and not intraday:
            days, known = times.astype("datetime64[D]"), ~np.isnat(times)
            if self.in_utc and ((local := market_days(times[known])) != days[known]).any():
                days[known] = local
                remarks.warnings.append(
                    "The times are in UTC and run into the weekend or the next day, so each was "
                    "moved to its market's date. " + mend("Set `timezone` to say where that is.")
                )
            times = days
        return times.astype(f"datetime64[{DATE_UNIT}]", copy=False)


def read_stamps(table: RawTable, column: Column) -> Stamps:
    """Return a column as dates with their times. A time with an offset keeps its local date."""
    codes, distinct = column.coded
    present = np.array([not is_missing(cell) for cell in distinct], dtype=bool)
    cells = list(distinct[present])
    times = np.full(len(distinct), np.datetime64("NaT", "us"))
    if not cells:
        return Stamps(times[codes])
    parts = _all_parts(table, column, cells)
    times[present] = _with_times(_days(table, column, cells, parts), parts, table.options.timezone)
    in_utc = not table.options.timezone and all(part.utc_offset == 0 for part in parts)
    return Stamps(times[codes], in_utc, (times != times.astype("datetime64[D]"))[present].any())


def read_dates_of(table: RawTable, column: Column) -> pd.DatetimeIndex:
    """Return a column as dates. Times of day are dropped, unless most days have several."""
    stamps, rows = read_stamps(table, column), np.arange(len(column.cells))
    dates = stamps.dates(rows, stamps.is_intraday(rows), table.remarks)
    return pd.DatetimeIndex(dates, name="date")


def _all_parts(table: RawTable, column: Column, cells: list[Cell]) -> list[DateParts]:
    layout = table.options.date_format
    read = partial(_by_format, layout=layout) if layout else _reader(table, cells)
    parts = []
    for cell in cells:
        found = _of_datetime(cell) if isinstance(cell, datetime) else read(as_text(cell))
        if found is None:
            expected = f"a date of the form {quoted(layout)}" if layout else "a date"
            raise RiskfixkError(
                f"{_cell_at(table, column, cell)} is not {expected}. "
                + mend("Fix the cell, or set `date_format` or `date_column`.")
            )
        parts.append(found)
    return parts


def _reader(table: RawTable, cells: list[Cell]) -> Callable[[str], DateParts | None]:
    """Return the function for a column's cells. Dates written as one number differ in size."""
    numbers = np.array([n for cell in spread(cells) if (n := plain_number(cell)) is not None])
    whole = [str(int(n)) for n in numbers if abs(n) < 1e20]
    if not whole or np.mean([is_date(text) for text in whole]) > 0.9:
        return lambda text: date_parts(re.sub(r"^(\d{8})\.0$", r"\1", text))
    size = np.median(np.abs(numbers))
    if size >= 1e8 or (numbers % 3600 == 0).all():
        # Some files change unit midway, so each cell's size shows its own. Near 1970 it cannot.
        near_1970 = numbers.min() < 1e8 or ((numbers > 8e9) & (numbers < 1e11)).any()
        unit = _epoch_unit(np.abs(numbers).max()) if near_1970 else None
        return partial(_of_count, to_seconds=lambda n: n / (unit or _epoch_unit(n)), offset=0)
    if ((numbers >= 10000) & (numbers < 60000)).all():
        start = _DAYS_FROM_1904_TO_1970 if table.dates_from_1904 else _DAYS_FROM_1900_TO_1970
        return partial(_of_count, to_seconds=lambda n: (n - start) * _DAY, offset=None)
    monthly = all(re.fullmatch(r"(1[89]|20)\d\d(0[1-9]|1[0-2])", text) for text in whole)
    return partial(_of_digits, digits=8 if size >= 1e6 else 6, monthly=monthly)


def _of_datetime(stamp: datetime) -> DateParts:
    offset = stamp.utcoffset()
    seconds = stamp.hour * 3600 + stamp.minute * 60 + stamp.second + stamp.microsecond / 1e6
    zone = None if offset is None else int(offset.total_seconds())
    return DateParts(stamp.year, stamp.month, stamp.day, ("ymd",), seconds, zone)


def _by_format(text: str, layout: str) -> DateParts | None:
    try:
        return _of_datetime(datetime.strptime(text, layout))
    except (ValueError, re.error):
        return None


def _epoch_unit(number: float) -> float:
    return next((unit for unit in (1, 1e3, 1e6) if abs(number) < 8e9 * unit), 1e9)


def _of_digits(text: str, digits: int, monthly: bool) -> DateParts | None:
    if not text.isdecimal() or not digits - 3 <= len(text) <= digits:
        return date_parts(text)
    text = text.zfill(digits)
    if monthly:
        return DateParts(int(text[:4]), int(text[4:]), 1, ("ymd",))
    orders = DATE_ORDERS if digits == 6 else ("dmy", "mdy")
    return DateParts(int(text[:2]), int(text[2:4]), int(text[4:]), orders)


def _of_count(
    text: str, to_seconds: Callable[[float], float], offset: int | None
) -> DateParts | None:
    """Read an epoch or a workbook's day number, given how it turns into seconds from 1970."""
    if (number := plain_number(text)) is None:
        return date_parts(text)
    if not abs(seconds := to_seconds(number)) < 8e9:
        return None
    days, rest = divmod(round(seconds, 3), _DAY)
    day = date.fromordinal(date(1970, 1, 1).toordinal() + int(days))
    return DateParts(day.year, day.month, day.day, ("ymd",), rest, offset)


def _days(table: RawTable, column: Column, cells: list[Cell], parts: list[DateParts]) -> Days:
    """Return the days under the one order of day, month and year that fits the whole column."""
    open_cells = [cell for cell, part in zip(cells, parts, strict=True) if len(part.orders) > 1]
    orders = [o for o in DATE_ORDERS if any(len(p.orders) > 1 and o in p.orders for p in parts)]
    if table.options.date_order in orders:
        orders = [table.options.date_order]
    readings = {order: _days_in_order(parts, order) for order in orders or ["ymd"]}
    valid = {order: days for order, days in readings.items() if not np.isnat(days).any()}
    if not valid:
        best = min(readings, key=lambda order: np.isnat(readings[order]).sum())
        cell = cells[int(np.isnat(readings[best]).argmax())]
        raise RiskfixkError(
            f"{_cell_at(table, column, cell)} is not a date when read {_ORDER_NAMES[best]}, like "
            "the rest. " + mend("Fix the cell, or set `date_order` or `date_format`.")
        )
    if not open_cells:
        return valid["ymd"]
    order = _likeliest(valid, as_text(open_cells[0]))
    if order is None:
        raise RiskfixkError(
            f"{_cell_at(table, column, open_cells[0])} and the other dates can be read "
            f"{' or '.join(_ORDER_NAMES[order] for order in valid)}. Set "
            + joined(" or ", (option("date_order", order) for order in valid))
            + "."
        )
    converted = [part.third for part in parts if part.orders == ("ymd",)]
    if converted and max(converted) <= 12 and not _is_sorted(valid[order]):
        raise RiskfixkError(
            f"Column {quoted(column.title)} mixes text with dates that a spreadsheet seems to have "
            "converted with day and month swapped. Read the original download instead."
        )
    table.remarks.notes.append(f"Dates in {quoted(column.title)} were read {_ORDER_NAMES[order]}.")
    return valid[order]


def _with_times(days: Days, parts: list[DateParts], timezone: str | None) -> Days:
    seconds = np.array([part.seconds for part in parts])
    times: Days = days + np.round(seconds * 1e6).astype("timedelta64[us]")
    zoned = np.array([part.utc_offset is not None for part in parts])
    if not (timezone and zoned.any()):
        return times
    offsets = np.array([part.utc_offset or 0 for part in parts]).astype("timedelta64[s]")
    local = pd.DatetimeIndex(times - offsets, tz="UTC").tz_convert(timezone).tz_localize(None)
    return np.where(zoned, local, times)


def _cell_at(table: RawTable, column: Column, cell: Cell) -> str:
    return table.cell_at(column, list(column.cells).index(cell))


def _days_in_order(parts: Sequence[DateParts], order: str) -> Days:
    """Return the days under one order, with NaT where that gives no real date."""
    numbers = np.array([part[:3] for part in parts])
    own = (order if order in part.orders else part.orders[0] for part in parts)
    year, month, day = np.take_along_axis(numbers, np.array([_POSITIONS[o] for o in own]), 1).T
    year = _with_century(year)
    first = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = first.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    real = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == first)
    return np.where(real & (year >= 1700) & (year <= 2250), days, _NO_DAY)


def _with_century(years: Ints) -> Ints:
    """Place two-digit years in one unbroken span that ends no more than 20 years ahead."""
    short = np.unique(years[years < 100])
    if not len(short):
        return years
    last = short[np.diff(short, append=short[0] + 100).argmax()]
    end = 2000 + last if 2000 + last <= date.today().year + 20 else 1900 + last
    return np.where(years < 100, end - (last - years) % 100, years)


def _likeliest(valid: dict[str, Days], example: str) -> str | None:
    """Choose among orders that all give real dates, or return None if the file cannot tell."""
    orders = list(valid)
    if all((days == valid[orders[0]]).all() for days in valid.values()):
        return orders[0]
    if len(valid[orders[0]]) > 12:
        even = [order for order in orders if _is_evenly_spaced(valid[order])]
        in_sequence = [order for order in orders if _is_sorted(valid[order])]
        # Sequence alone cannot tell the day from the month, as the file may be sorted as text.
        if {"dmy", "mdy"} <= set(orders):
            in_sequence = [order for order in in_sequence if order in even]
        for passing in (even, in_sequence):
            if len(passing) == 1:
                return passing[0]
    # Nobody writes the month first with points, or the year first in 03-Feb-04.
    customary = re.match(r"\d\d?\. ?\d\d?\. ?\d{4}|\d\d?\W?[^\W\d]{3}", example)
    return "dmy" if customary and "dmy" in orders else None


def _is_sorted(days: Days) -> bool:
    """Tell whether days rise or fall, but for the odd one."""
    rising = np.diff(days).astype(int) >= 0
    return len(rising) == 0 or not 0.01 < rising.mean() < 0.99


def _is_evenly_spaced(days: Days) -> bool:
    gaps = np.diff(np.unique(days)).astype(int)
    return len(gaps) > 0 and bool(gaps.max() <= 2 * np.median(gaps) + 10)


def is_intraday(times: Days) -> bool:
    """Tell whether one asset has several times on most of its days."""
    days = times.astype("datetime64[D]")
    if (days == times).all():
        return False
    return len(np.unique(times)) > _INTRADAY_ROWS * len(np.unique(days))


def market_days(times: Days) -> Days:
    """Return the dates of daily bars that are stamped in a zone other than their market's.

    Tokyo's midnight is the evening before in UTC. The stamps are moved only if they fall on
    weekends, or twice on one date, and moving them cures it.
    """
    days = times.astype("datetime64[D]")
    distinct = len(np.unique(times))
    on_weekdays = np.is_busday(days).mean() > _MOSTLY_WEEKDAYS if len(days) else True
    clashes = len(np.unique(days)) < distinct
    on_the_quarter_hour = (times - days) % np.timedelta64(15, "m") == np.timedelta64(0, "m")
    if (on_weekdays and not clashes and not _straddles_midnight(times)) or (days == times).all():
        return days
    for shift in _SHIFTS:
        moved = np.where(on_the_quarter_hour, (times + shift).astype("datetime64[D]"), days)
        cured = np.is_busday(moved).all() or (_straddles_midnight(times) and shift > 0)
        if cured and len(np.unique(moved)) == distinct:
            return moved
    return days


def _straddles_midnight(times: Days) -> bool:
    """Recognize London's midnights, which in UTC are 00:00 in winter and 23:00 in summer."""
    hours = (times - times.astype("datetime64[D]")) / np.timedelta64(1, "h")
    return set(np.unique(hours)) == {0, 23}

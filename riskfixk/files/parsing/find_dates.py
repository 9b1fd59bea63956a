"""Find the column that dates the rows. A header proposes it, and the cells must agree."""

import re
from collections.abc import Sequence

import numpy as np

from riskfixk._messages import mend
from riskfixk._text import quoted
from riskfixk._types import Floats
from riskfixk._vocabulary import CALENDAR_PARTS, DATE, TIME_OF_DAY, Meaning
from riskfixk.files.parsing.cell_types import (
    Cell,
    as_text,
    clock_text,
    is_date,
    is_missing,
    plain_number,
)
from riskfixk.files.parsing.named_columns import Column, RawTable

_COLUMNS_SEARCHED = 50
_PART_RANGES = ((0, 2250), (1, 12), (1, 31))  # of years, which may have two digits, months, days
_SMALLEST_NUMERIC_DATE = 10_000  # a spreadsheet's day number in 1927; below it, days are counted
_FIRST_EPOCH = 1e8  # in seconds, 1973
_FIRST_DAY_NUMBER, _LAST_DAY_NUMBER = 20_000, 60_000  # 1954 and 2064, where no header says dates
_MONTHS = range(1, 13)
_THREE_NUMBERS = re.compile(r"\D{0,3}\d+[^\d,]+\d\d?[^\d,]+\d+\D{0,3}")
_ROWS_JUDGED = 200
_ONE_WAY = 0.8  # of the steps; the rest may start a new month or the next asset


def find_date_column(table: RawTable) -> Column | None:
    """Return the column that dates the rows, with its times of day, or None for undated data."""
    if table.options.date_column is not None:
        found: Column | None = table.find(table.options.date_column, "date_column")
    else:
        found = _spelled_as_dates(table) or _joined_parts(table) or _meant_as_dates(table)
    return _with_clock(table, found) if found else None


def holds_dates(column: Column) -> bool:
    """Tell whether a column is spelled like dates. Amounts of eight digits now and then are."""
    if column.fractions is not None:
        return False
    all_digits = column.share(lambda cell: as_text(cell).isdecimal()) > 0.5
    return column.share(is_date) > (0.9 if all_digits else 0.5)


def holds_calendar_part(column: Column) -> bool:
    """Tell whether a column is headed as years, months or days, and holds nothing else."""
    return any(_is_part(column, part) for part in range(len(CALENDAR_PARTS)))


def count_of_periods(table: RawTable) -> tuple[Column, bool] | None:
    """Return a column that numbers the days or years of undated rows, and whether it falls."""
    for column in table.columns[:_COLUMNS_SEARCHED]:
        if column.meaning is Meaning.DATE or any(t.match(column.name) for t in CALENDAR_PARTS):
            steps = _steps(column)
            if len(steps) > 2 and (np.abs(steps) == 1).mean() > _ONE_WAY and _is_one_way(steps):
                return column, bool(np.median(steps) < 0)
    return None


def warn_of_unread_dates(table: RawTable) -> None:
    """Point out a first column that seems to date the rows in a calendar that we do not know."""
    first = table.columns[0]
    if first.share(lambda cell: bool(_THREE_NUMBERS.fullmatch(as_text(cell)))) > 0.9:
        table.remarks.warnings.append(
            f"Column {quoted(first.title)} seems to hold dates, such as "
            f"{quoted(as_text(first.cells[0]))}, that could not be read. The rows were taken as "
            "oldest first. " + mend("To date them, set `date_format`.")
        )


def _spelled_as_dates(table: RawTable) -> Column | None:
    ends = [*table.columns[:_COLUMNS_SEARCHED], *table.columns[_COLUMNS_SEARCHED:][-1:]]
    found = [column for column in ends if holds_dates(column)]
    # A date of download or expiry changes less often than the date of the row.
    most = max((column.variety for column in found), default=0)
    found = [column for column in found if column.variety >= most / 2]
    return max(found, key=lambda column: DATE.match(column.name), default=None)


def _is_part(column: Column, part: int) -> bool:
    lowest, highest = _PART_RANGES[part]

    def fits(cell: Cell) -> bool:
        text = as_text(cell).removesuffix(".0")
        if text.isdecimal():
            return lowest <= int(text) <= highest
        return part == 1 and is_date(f"{text} 2000")  # a month's name

    return CALENDAR_PARTS[part].match(column.name) and column.share(fits) > 0.9


def _joined_parts(table: RawTable) -> Column | None:
    """Join columns of years, months and days."""
    parts = []
    for part in range(len(CALENDAR_PARTS)):
        found = [column for column in table.columns if _is_part(column, part)]
        if not found:
            return None
        parts.append(found[0])
    rows = zip(*(column.cells for column in parts), strict=True)
    cells = ["-".join(as_text(cell).removesuffix(".0") for cell in row) for row in rows]
    return _made_of(parts, "date", cells)


def _meant_as_dates(table: RawTable) -> Column | None:
    for column in table.columns:
        if column.meaning is Meaning.DATE and _should_be_dates(table, column):
            return column
    if len(table.columns) < 2:
        return None
    if table.options.date_format:
        return table.columns[0]
    return next(filter(_counts_time, table.columns[:_COLUMNS_SEARCHED]), None)


def _should_be_dates(table: RawTable, column: Column) -> bool:
    """Tell whether a column headed as dates should be read so, if only to say what is wrong."""
    if table.options.date_format:
        return True
    if column.share(lambda cell: plain_number(cell) is not None) > 0.5:
        large = column.share(lambda cell: abs(plain_number(cell) or 0) >= _SMALLEST_NUMERIC_DATE)
        # DT and DAY are also tickers, and their prices or P&L do not move in one direction.
        positive = column.share(lambda cell: (plain_number(cell) or 0) > 0) == 1
        is_sure = _is_one_way(_steps(column)) or (
            positive and DATE.match(column.name) and column.position == 0
        )
        return len(table.columns) > 1 and large > 0.5 and is_sure
    has_digits = column.share(lambda cell: bool(re.search(r"\d", str(cell)))) > 0.5
    return DATE.match(column.name) and has_digits


def _first_numbers(column: Column) -> Floats:
    numbers = (plain_number(cell) for cell in column.cells[:_ROWS_JUDGED])
    return np.array([np.nan if number is None else number for number in numbers])


def _steps(column: Column) -> Floats:
    steps = np.diff(_first_numbers(column))
    return steps[np.abs(steps) > 0]


def _is_one_way(steps: Floats) -> bool:
    return len(steps) == 0 or max((steps > 0).mean(), (steps < 0).mean()) > _ONE_WAY


def _counts_time(column: Column) -> bool:
    """Recognize epochs, a spreadsheet's day numbers, and months written as 202401."""
    if not (plain_number(column.cells[0]) or 0) > _FIRST_DAY_NUMBER:
        return False
    numbers, steps = _first_numbers(column), _steps(column)
    if len(steps) < 2 or not _is_one_way(steps):
        return False
    if (numbers > _FIRST_EPOCH).all():
        return bool((steps % 60 == 0).mean() > 0.9)
    if (numbers < _LAST_DAY_NUMBER).all() and not (numbers % 1).any():
        sizes = np.abs(steps)
        return bool(np.median(sizes) == 1 and sizes.max() > 1)  # a counter of rows never skips
    is_month = (numbers // 100 > 1800) & (numbers // 100 < 2100) & np.isin(numbers % 100, _MONTHS)
    return bool(is_month.all() and np.median(np.abs(steps)) <= 3)


def _with_clock(table: RawTable, dates: Column) -> Column:
    """Join the times of day from a column of their own, where the dates alone repeat."""
    if dates.variety == len(dates.cells) or table.options.date_format:
        return dates
    if dates.share(lambda cell: is_date(f"{_day_text(cell)} 10:00")) < 0.9:
        return dates
    for column in table.columns[:_COLUMNS_SEARCHED]:
        if column.position not in dates.positions and (digits := _clock_digits(column)) is not None:
            cells = [
                "" if is_missing(day) else f"{_day_text(day)} {clock_text(time, digits)}".strip()
                for day, time in zip(dates.cells, column.cells, strict=True)
            ]
            return _made_of([dates, column], dates.name, cells)
    return dates


def _day_text(cell: Cell) -> str:
    """Spell a day so that a time can follow it. 230102 is then open to the usual orders."""
    return re.sub(r"^(\d\d)(\d\d)(\d\d)$", r"\1/\2/\3", as_text(cell).removesuffix(".0"))


def _clock_digits(column: Column) -> int | None:
    """Return the digits of a time such as 93000, 0 for 9:30, or None if these are not times."""
    has_colons = column.share(lambda cell: ":" in as_text(cell) and bool(clock_text(cell, 0))) > 0.9
    if not (has_colons or TIME_OF_DAY.match(column.name)) or column.variety < 2:
        return None
    if has_colons:
        return 0
    largest = max((plain_number(cell) or 0 for cell in column.sample), default=0)
    digits = 2 if largest <= 24 else 4 if largest < 2400 else 6
    return digits if column.share(lambda cell: bool(clock_text(cell, digits))) == 1 else None


def _made_of(parts: Sequence[Column], name: str, cells: Sequence[Cell]) -> Column:
    positions = tuple(position for part in parts for position in part.positions)
    return Column(positions[0], name, (), cells, joins=positions[1:])

"""Read a table as it stands, such as a desk file, a list of dates, and a column of losses."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from riskfixk._messages import option
from riskfixk._text import counted, quoted
from riskfixk._types import Bools
from riskfixk._vocabulary import (
    CALENDAR_PARTS,
    IDENTIFIER,
    PRICES,
    RATIO,
    Meaning,
    is_headed_as_identifier,
    tidy_name,
    words,
)
from riskfixk.errors import RiskfixkError
from riskfixk.files.columns.behaviour import Behaviour, behaviour_of
from riskfixk.files.columns.choose import note_unread, value_columns
from riskfixk.files.options import AUTOMATIC, Reading, ReadOptions, Remarks
from riskfixk.files.parsing.cell_types import Cell, as_text
from riskfixk.files.parsing.dates import read_dates_of
from riskfixk.files.parsing.find_dates import find_date_column, holds_calendar_part, holds_dates
from riskfixk.files.parsing.find_table import find_table
from riskfixk.files.parsing.named_columns import Column, RawTable, choices, must_choose
from riskfixk.files.parsing.numbers import is_numeric, note_blanks, numbers_or_nan, read_numbers
from riskfixk.files.raw.source import Content, Source, opened
from riskfixk.files.saving.csv_format import unguarded
from riskfixk.files.saving.own_tables import own_table
from riskfixk.files.series.suspect_data import label, placeholders

_FEWEST_JUDGED = 30
_FEW_COUNTS = 10  # different values, in a column that counts the claims of each policy
# Losses have a long upper tail: the largest lies far more than this many times further above the
# median than the smallest lies below. Serial numbers, years and ages spread evenly.
_EVEN_SPREAD = 1.5


def load_table(
    source: Source, options: ReadOptions = AUTOMATIC, *, text: Collection[str] = ()
) -> Reading[pd.DataFrame]:
    """Read a table with its own headers and order, as columns of dates, numbers and text.

    Missing cells stay missing and no row of data is dropped. ``text`` names columns to keep as
    text even if they look like numbers.
    """
    with opened(source) as content:
        return typed_table(content, options, text)


def typed_table(
    content: Content, options: ReadOptions, text: Collection[str] = ()
) -> Reading[pd.DataFrame]:
    """Do the work of `load_table` on a file that is already open."""
    remarks = Remarks()
    frame = own_table(content, options, remarks.warnings)
    if frame is not None:
        date_name = "date" if "date" in frame else None
    else:
        table = find_table(content, options)
        date_column = find_date_column(table)
        columns = list(table.columns)
        if date_column and date_column.joins:
            kept = [c for c in columns if c.position not in date_column.positions]
            columns = [date_column, *kept]
        names = _distinct_names(columns)
        as_typed = {column for name in text for column in table.matching(name)}
        cells = [_texts(c) if c in as_typed else _typed(table, c, date_column) for c in columns]
        frame = pd.DataFrame(dict(zip(names.values(), cells, strict=True)))
        remarks, date_name = table.remarks, names[date_column] if date_column else None
    headline = f"Read {counted(len(frame), 'row')} of {content.name}"
    if date_name and frame[date_name].dtype.kind == "M" and frame[date_name].notna().any():
        days = pd.DatetimeIndex(frame[date_name].dropna()).sort_values()
        headline += f", from {label(days, 0)} to {label(days, -1)}"
    return remarks.reading(frame, content.name, f"{headline}.", date_column=date_name)


def _distinct_names(columns: list[Column]) -> dict[Column, str]:
    """Tell equal headers apart by the header rows above them, or else by position."""
    counts = Counter(column.title for column in columns)
    names = {
        c: c.title if counts[c.title] == 1 else " ".join(filter(None, c.labels)) for c in columns
    }
    counts = Counter(names.values())
    return {c: name if counts[name] == 1 else f"{name} ({c.position})" for c, name in names.items()}


def _typed(table: RawTable, column: Column, main_dates: Column | None) -> Any:
    if column is main_dates:
        return read_dates_of(table, column)
    if holds_dates(column) and (column.meaning is Meaning.DATE or not is_numeric(column)):
        try:
            return read_dates_of(table, column)
        except RiskfixkError as error:
            table.remarks.notes.append(f"Kept as text: {error}")
            return _texts(column)
    if column.meaning is Meaning.ASSET and column.share(_is_code) > 0.5:
        return _texts(column)
    if is_numeric(column) or not (column.sample or column.meaning is Meaning.ASSET):
        return read_numbers(table, column, infinite=True).certain()
    return _texts(column)


def _is_code(cell: Cell) -> bool:
    return not re.search(r"\d[.,]\d|^[-(]", as_text(cell))


def _texts(column: Column) -> "pd.Series[Any]":
    """Only an empty cell is missing here: NA may well be a desk."""
    return pd.Series([tidy_name(unguarded(as_text(cell))) or None for cell in column.cells])


def read_dates(source: Source, options: ReadOptions = AUTOMATIC) -> pd.DatetimeIndex:
    """Read a list of dates, such as a calendar, sorted and without repeats."""
    with opened(source) as content:
        table = find_table(content, options)
        column = find_date_column(table) or table.columns[0]
        if len(table.lines) == 1 and not column.name:  # all on one line
            cells = [other.cells[0] for other in table.columns if holds_dates(other)]
            column = replace(column, cells=cells or column.cells)
            table = replace(table, lines=[table.lines[0]] * len(column.cells))
        return read_dates_of(table, column).dropna().normalize().unique().sort_values()


def load_losses(
    source: Source,
    options: ReadOptions = AUTOMATIC,
    *,
    column: str | int | None = None,
    needs_dates: bool = False,
) -> "Reading[pd.Series[float]]":
    """Read one column of losses as they stand, in the file's order, under their dates if any."""
    with opened(source) as content:
        table = find_table(content, options)
        chosen = _loss_column(table) if column is None else table.find(column, "column")
        values = read_numbers(table, chosen).certain()
        absent = np.isnan(values)
        if absent.all():
            raise RiskfixkError(f"Column {quoted(chosen.title)} has no values.")
    try:
        dates = _loss_dates(table, chosen, ~absent)
    except RiskfixkError as error:
        if needs_dates:
            raise
        table.remarks.notes.append("The dates are not used. " + error.message)
        dates = None
    remarks, values = table.remarks, values[~absent]
    note_blanks(table, absent)
    remarks.warnings += [remark + "." for remark in placeholders(values)]
    is_price = chosen.meaning in PRICES and behaviour_of(values) is not Behaviour.NOISE
    is_result = chosen.meaning in (Meaning.RETURN, Meaning.PNL)
    is_label = column is None and _may_be_a_label(table, chosen)
    if is_price or is_result or is_label or values.max() <= 0:
        remarks.warnings.append(
            f"Column {quoted(chosen.title)} may not hold losses. "
            "It was read as it stands, so its largest values count as the worst."
        )
    headline = (
        f"Read column {quoted(chosen.title)} of {content.name} as losses: "
        f"{counted(len(values), 'value')} from {values.min():.6g} to {values.max():.6g}."
    )
    losses = pd.Series(values, dates, name=chosen.name or None)
    return remarks.reading(losses, content.name, headline, "losses")


def _loss_dates(table: RawTable, losses: Column, present: Bools) -> pd.DatetimeIndex | None:
    """Return the day of each loss or, failing that, the first day of its year."""
    years = [c for c in table.columns if holds_calendar_part(c) and CALENDAR_PARTS[0].match(c.name)]
    stated = table.options.date_column
    column = find_date_column(table) or next(iter(years), None)
    if column is None or (column is losses and stated is None):
        return None
    if any(column is each for each in years):
        texts = [as_text(cell).removesuffix(".0") for cell in column.cells]
        dates = pd.to_datetime(texts, format="%Y", errors="coerce")
    else:
        dates = read_dates_of(table, column)
    if undated := len(dates[present]) - len(dates[present].dropna()):
        raise RiskfixkError(
            f"Column {quoted(column.title)} gives no date for {undated:,} of the losses. Add it."
        )
    table.remarks.notes.append(f"The dates are those of column {quoted(column.title)}.")
    return dates[present]


def _loss_column(table: RawTable) -> Column:
    dates = find_date_column(table) if table.options.date_column is not None else None
    columns = value_columns(table, dates)
    headed = [column for column in table.columns if column.meaning is Meaning.LOSS]
    if headed and not any(column.sample for column in headed):
        return headed[0]  # which is empty, and no other column stands in for it
    if not columns:
        raise RiskfixkError(f"No column holds numbers. The columns are {choices(table.columns)}.")
    amounts = [column for column in columns if not _is_headed_as_label(table, column)] or columns
    named = [column for column in amounts if column.meaning is Meaning.LOSS]
    found = [column for column in named if not _is_like_labels(table, column)] or amounts
    if len(found) != 1:
        raise must_choose(columns, "Several columns hold numbers.", "one")
    is_label = _is_headed_as_label(table, found[0]) and _is_like_labels(table, found[0])
    if is_label or holds_calendar_part(found[0]):
        raise RiskfixkError(
            f"Column {quoted(found[0].title)} seems to date, number or count the losses. No other "
            "holds amounts. To read it all the same, set " + option("column", found[0].title) + "."
        )
    note_unread(table, found[0])
    return found[0]


def _may_be_a_label(table: RawTable, column: Column) -> bool:
    """Doubt a label's header, or its values where an empty column may have held the losses."""
    if column.name and _is_headed_as_label(table, column):
        return True
    has_empty = any(not other.sample for other in table.columns)
    return has_empty and column.meaning is not Meaning.LOSS and _is_like_labels(table, column)


def _is_headed_as_label(table: RawTable, column: Column) -> bool:
    """Tell whether a header says that it numbers, counts or divides, and the values agree."""
    if RATIO.within(column.name):
        return True
    says_so = is_headed_as_identifier(column.name) or IDENTIFIER.match(column.name)
    says_so |= "year" in words(column.name)[-1:]
    return says_so and not (np.nan_to_num(numbers_or_nan(table, column)) % 1).any()


def _is_like_labels(table: RawTable, column: Column) -> bool:
    """Tell whether whole numbers are few, or spread evenly, as no losses are."""
    values = numbers_or_nan(table, column)
    values = values[~np.isnan(values)]
    if len(values) < _FEWEST_JUDGED or (values % 1).any() or values.min() < 0:
        return False
    lowest, median, highest = np.quantile(values, [0, 0.5, 1])
    is_even = highest - median < _EVEN_SPREAD * (median - lowest)
    return bool(is_even or len(np.unique(values)) <= _FEW_COUNTS)

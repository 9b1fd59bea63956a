"""Read a table as it stands, such as a desk file, and a list of dates."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import pandas as pd

from riskfixk._text import counted
from riskfixk._vocabulary import Meaning, tidy_name
from riskfixk.errors import RiskfixkError
from riskfixk.files.options import AUTOMATIC, Reading, ReadOptions, Remarks
from riskfixk.files.parsing.cell_types import Cell, as_text, is_missing
from riskfixk.files.parsing.dates import read_dates_of
from riskfixk.files.parsing.find_dates import find_date_column, holds_dates
from riskfixk.files.parsing.find_table import find_table
from riskfixk.files.parsing.named_columns import Column, RawTable
from riskfixk.files.parsing.numbers import is_numeric, read_numbers
from riskfixk.files.raw.source import Content, Source, opened
from riskfixk.files.saving.csv_format import unguarded
from riskfixk.files.saving.own_tables import own_table
from riskfixk.files.series.suspect_data import label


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
        if date_column and date_column not in columns:  # it was joined from several
            columns = [
                date_column,
                *(c for c in columns if c.position not in date_column.positions),
            ]
        names = _distinct_names(columns)
        as_typed = {column for name in text for column in table.matching(name)}
        frame = pd.DataFrame(
            {
                names[column]: _texts(column)
                if column in as_typed
                else _typed(table, column, column is date_column)
                for column in columns
            }
        )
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


def _typed(table: RawTable, column: Column, is_main_date: bool) -> Any:
    if is_main_date:
        return read_dates_of(table, column)
    if holds_dates(column) and (column.meaning is Meaning.DATE or not is_numeric(column)):
        try:
            return read_dates_of(table, column)
        except RiskfixkError as error:
            table.remarks.notes.append(f"Kept as text: {error}")
            return _texts(column)
    if column.meaning is Meaning.ASSET and column.share(_is_code) > 0.5:
        return _texts(column)
    if is_numeric(column) or (
        column.meaning is not Meaning.ASSET and all(map(is_missing, column.cells))
    ):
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

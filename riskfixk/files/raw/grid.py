"""Rows of cells with no headers or types yet: what every file format is read into."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from riskfixk._types import Floats
from riskfixk.files.parsing.cell_types import Cell, is_number

Item = TypeVar("Item")
Row = Sequence[Cell]

_USUAL_MISSING = ["", "NaN", "nan", "NA", "N/A", "#N/A", "#N/A N/A", "null", "NULL", "ND", "."]


class TextCells(Sequence[Cell]):
    """A column of text that stays in Arrow, where it is compared and converted all at once."""

    def __init__(self, text: Any) -> None:
        self.text = text

    def floats(self, mark: str) -> Floats | None:
        """Return the numbers, if each cell is missing or is written plainly with this mark."""
        import pyarrow as pa
        import pyarrow.compute as pc

        # Arrow is slow to give up, so the ends are looked at first.
        text, ends = self.text, [cell for cell in (self[0], self[-1]) if cell not in _USUAL_MISSING]
        if not all(map(is_number, ends)):
            return None
        if len(ends) == 2 and mark == ".":
            with suppress(pa.ArrowInvalid):
                return np.asarray(text.cast(pa.float64()))
        text = pc.if_else(pc.is_in(text, pa.array(_USUAL_MISSING, pa.string())), None, text)
        if mark == ",":  # and then a point is no part of a plain number
            text = pc.replace_substring(pc.replace_substring(text, ".", "_"), ",", ".")
        with suppress(pa.ArrowInvalid):
            return np.asarray(text.cast(pa.float64()))
        return None

    def __len__(self) -> int:
        return len(self.text)

    def __iter__(self) -> Iterator[Cell]:
        yield from self.text.to_pylist()

    def __getitem__(self, rows: Any) -> Any:
        if isinstance(rows, slice):
            return [self[row] for row in range(len(self))[rows]]
        return self.text[int(rows)].as_py()


@dataclass(frozen=True)
class Grid:
    """Rows of cells with their line numbers. Only text files have a separator."""

    rows: Sequence[Row]
    lines: Sequence[int]
    separator: str | None = None
    open_ended: bool = False  # the last line has no line break, so it may be cut off
    header_rows: int | None = None  # where the format says so
    dates_from_1904: bool = False  # a workbook that counts its days from 1904, not from 1900
    # Of a long text file, only the first and last rows are held. This takes a first line, a last
    # one and a width, and gives the columns between them, or None if the lines are not alike.
    bulk: Callable[[int, int, int], list[TextCells] | None] | None = None


def spread(items: Sequence[Item], count: int = 200) -> Sequence[Item]:
    """Return about ``count`` items from all over a sequence."""
    step = len(items) // count
    if step % 2 == 0:  # an even step would see only one of two assets that take turns
        step += 1
    return items[::step]


def as_cell(value: object) -> Cell:
    """Return a typed file's value as a cell. A missing value is the empty text."""
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, float) and math.isnan(value):
        return ""
    if isinstance(value, int | float | datetime) and not isinstance(value, bool):
        return value
    if isinstance(value, date | np.datetime64 | pd.Period):
        return value.start_time if isinstance(value, pd.Period) else pd.Timestamp(value)
    if isinstance(value, Decimal | np.number):
        return float(value)
    if isinstance(value, timedelta) and timedelta(0) <= value < timedelta(days=1):
        return (datetime(2000, 1, 1) + value).time().isoformat()  # a time of day
    return str(value).strip()


def frame_grid(frame: pd.DataFrame) -> Grid:
    """Return the cells of a frame, under a header row for each level of its column names."""
    levels = frame.columns.nlevels
    header = [[str(name) for name in frame.columns.get_level_values(i)] for i in range(levels)]
    columns = [[as_cell(value) for value in column.tolist()] for _, column in frame.items()]
    rows: list[Row] = [*header, *zip(*columns, strict=True)]
    return Grid(rows, range(1 - levels, len(frame) + 1), header_rows=levels)


def cell_in(row: Row, position: int) -> Cell:
    """Return a cell, which is empty beyond the end of a short row."""
    return row[position] if position < len(row) else ""

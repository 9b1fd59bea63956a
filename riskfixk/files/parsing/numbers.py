"""Read a column of numbers, with one decimal mark for all its cells."""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from riskfixk._messages import option
from riskfixk._text import counted, listed, quoted
from riskfixk._types import Bools, Floats
from riskfixk.errors import RiskfixkError
from riskfixk.files.parsing.cell_types import (
    Numeral,
    Percentage,
    as_text,
    is_missing,
    is_number,
    numeral,
)
from riskfixk.files.parsing.named_columns import Column, RawTable
from riskfixk.files.raw.grid import TextCells

LETTER_CODES = frozenset(point + letter for point in ("", ".") for letter in "ABCDEPST")


@dataclass(frozen=True)
class Numbers:
    """A column's values, with NaN where missing and 0.01 for 1%.

    ``doubt`` is set when every value may be a thousand times larger: the message to stop with,
    unless only ratios matter.
    """

    values: Floats
    percent: bool = False
    doubt: str | None = None

    def certain(self) -> Floats:
        """Return the values, provided that their scale is known."""
        if self.doubt:
            raise RiskfixkError(self.doubt)
        return self.values


def is_numeric(column: Column) -> bool:
    """Tell whether most of a column's values are numbers."""
    return column.is_numeric


def read_numbers(table: RawTable, column: Column, *, infinite: bool = False) -> Numbers:
    """Return a column as numbers, or name the first cell that is not one."""
    numbers = _plain_numbers(table, column) or _spelled_numbers(table, column)
    if not infinite and np.isinf(numbers.values).any():
        raise _not_a_number(table, column, int(np.isinf(numbers.values).argmax()))
    return numbers


def numbers_or_nan(table: RawTable, column: Column) -> Floats:
    """Return the numbers of a column that is only consulted, with NaN where they are unclear."""
    with suppress(RiskfixkError):
        return read_numbers(table, column).values
    tidied = replace(column, cells=[cell if is_number(cell) else "" for cell in column.cells])
    with suppress(RiskfixkError):
        return read_numbers(table, tidied).values
    return np.full(len(column.cells), np.nan)


def read_with_letter_codes(table: RawTable, column: Column) -> Numbers:
    """Read numbers among which one capital letter says why a value is missing, as in CRSP."""
    try:
        return read_numbers(table, column)
    except RiskfixkError:
        if LETTER_CODES.isdisjoint(column.cells):
            raise
    rows = [i for i, cell in enumerate(column.cells) if cell in LETTER_CODES]
    letters = listed(dict.fromkeys(quoted(column.cells[i]) for i in rows), 4)
    table.remarks.notes.append(
        f"In column {quoted(column.title)}, {letters} stood for no value "
        f"({counted(len(rows), 'cell')}, the first in {table.where(rows[0])})."
    )
    cells = ["" if cell in LETTER_CODES else cell for cell in column.cells]
    return read_numbers(table, replace(column, cells=cells))


def note_blanks(table: RawTable, blank: Bools) -> None:
    """Note the rows that were skipped for want of a value."""
    if blank.any():
        lines = listed((table.lines[i] for i in np.flatnonzero(blank).tolist()), 3)
        count = counted(blank.sum(), "line")
        table.remarks.notes.append(f"Skipped {count} without a value ({lines}).")


def _plain_numbers(table: RawTable, column: Column) -> Numbers | None:
    """The fast way, for columns whose decimal mark is in no doubt."""
    import pyarrow as pa
    import pyarrow.compute as pc

    cells = column.cells
    if isinstance(cells, np.ndarray) and cells.dtype.kind == "f":  # a DataFrame's own numbers
        return Numbers(cells)
    if column.fractions is not None and not table.options.decimal:
        return Numbers(column.fractions)
    marks = {table.options.decimal} if table.options.decimal else column.marks or table.marks
    if table.separator is None or len(marks) > 1:
        return None
    text = cells.text if isinstance(cells, TextCells) else pa.array(map(str, cells), pa.string())
    if (values := TextCells(text).floats(min(marks, default="."))) is None:
        return None
    if not marks:  # 1.234 may be thousands, but not in a column where every number has a point
        points = pc.sum(pc.match_substring(text, ".")).as_py()
        if points and (table.separator == ";" or points != np.isfinite(values).sum()):
            return None
    return Numbers(values)


def _spelled_numbers(table: RawTable, column: Column) -> Numbers:
    values = np.full(len(column.cells), np.nan)
    spelled: dict[int, Numeral] = {}
    percent = np.zeros(len(values), dtype=bool)
    for i, cell in enumerate(column.cells):
        if isinstance(cell, datetime):
            raise _not_a_number(table, column, i)
        if not isinstance(cell, str):
            values[i], percent[i] = cell, isinstance(cell, Percentage)
        elif found := numeral(cell):
            spelled[i], percent[i] = found, found.percent
        elif not is_missing(cell):
            raise _not_a_number(table, column, i)
    mark, doubt = _decimal_mark(table, column, spelled)
    for i, found in spelled.items():
        value = found.with_point if mark == "." else found.with_comma
        if value is None:
            raise RiskfixkError(
                f"{table.cell_at(column, i)} does not fit the decimal mark {quoted(mark)}. Fix "
                "the cell, or set " + option("decimal") + "."
            )
        values[i] = value
    bare = [i for i in spelled if not percent[i] and 0 < abs(values[i]) < np.inf]
    if bare and percent.any():
        raise RiskfixkError(
            f"{table.cell_at(column, bare[0])} has no percent sign, though others there do. "
            "Write them all alike."
        )
    return Numbers(values, bool(percent.any()), doubt)


def _decimal_mark(
    table: RawTable, column: Column, spelled: dict[int, Numeral]
) -> tuple[str, str | None]:
    """Decide by the column's own cells, then by the other columns, then by custom."""
    if table.options.decimal:
        return table.options.decimal, None
    points = sum(found.with_comma is None for found in spelled.values())
    commas = sum(found.with_point is None for found in spelled.values())
    open_rows = [i for i, found in spelled.items() if found.with_point != found.with_comma]
    if points or commas or not open_rows:
        return "." if points >= commas else ",", None
    if len(table.marks) == 1:
        return min(table.marks), None

    # Every mark is followed by three digits, as in 1.234.
    written = {mark for i in open_rows for mark in ".," if mark in str(column.cells[i])}
    doubt = (
        f"{table.cell_at(column, open_rows[0])} has either a decimal mark or a thousands mark. "
        "Set " + option("decimal", ".") + " or " + option("decimal", ",") + "."
    )
    whole = [abs(n.with_point or 0) for n in spelled.values() if n.with_point == n.with_comma]
    hundreds = any(value >= 100 for value in whole)
    if written == {"."} and table.separator != ";" and not table.marks and not hundreds:
        return ".", None
    if written == {","} and table.separator != ";" and hundreds and len(open_rows) >= 5:
        return ".", None  # decimals with their zeros dropped would not all have three digits
    if len(written) > 1 or any(whole):
        raise RiskfixkError(doubt)
    return "," if written == {"."} else ".", doubt


def _not_a_number(table: RawTable, column: Column, row: int) -> RiskfixkError:
    return RiskfixkError(
        f"{table.cell_at(column, row)} is not a finite number. Fix the cell or, if it stands "
        "for no value, set " + option("missing", as_text(column.cells[row])) + "."
    )

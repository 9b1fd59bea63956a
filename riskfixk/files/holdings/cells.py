"""Read one column of a holdings table as names, as amounts with their currencies, or as dates."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from riskfixk._text import quoted
from riskfixk._types import Floats
from riskfixk._vocabulary import TOTAL, tidy_name
from riskfixk.errors import RiskfixkError
from riskfixk.files.holdings.vocabulary import CURRENCY_MARK, mark_in
from riskfixk.files.parsing.cell_types import Cell, as_text, is_missing, is_number
from riskfixk.files.parsing.dates import read_dates_of
from riskfixk.files.parsing.named_columns import Column, RawTable
from riskfixk.files.parsing.numbers import read_numbers
from riskfixk.files.saving.csv_format import unguarded

Texts = NDArray[Any]

_UNIT = re.compile(r"(?i)^<|(?<=[\d ])(shares?|shs|units?|contracts?|stk?|stück|pcs)\.?$")


@dataclass(frozen=True)
class Amounts:
    """A column's numbers, the currency marked in each cell, and any text in place of a number."""

    values: Floats
    marks: Texts
    typed: Texts
    percent: bool = False


def texts(column: Column, *, as_written: bool = False) -> Texts:
    """Return a column as names, with "" for N/A and the like unless they may be tickers."""
    codes, distinct = column.coded
    names: list[str] = [tidy_name(unguarded(as_text(c))) if c == c else "" for c in distinct]
    kept = (name if as_written or name == "NA" or not is_missing(name) else "" for name in names)
    return np.fromiter(kept, object)[codes]


def is_amount(cell: Cell) -> bool:
    """Tell whether a cell is a number, with or without a currency or a unit."""
    return _split(cell)[0] != ""


def holds_numbers(column: Column) -> bool:
    """Tell whether most of a column's values are amounts."""
    return column.share(is_amount) > 0.5


def _split(cell: Cell) -> tuple[Cell, str, str]:
    """Return a cell's number and its currency, or else its text."""
    if not isinstance(cell, str):
        return (cell, "", "") if is_number(cell) else ("", "", as_text(cell))
    if not (cell[:1].isdigit() and cell[-1].isdigit()):
        bare = _UNIT.sub("", CURRENCY_MARK.sub("", cell, count=1)).strip()
        if is_number(bare):
            return bare, mark_in(cell), ""
    if is_number(cell):
        return cell, "", ""
    return "", "", "" if is_missing(cell) and not cell.startswith("#") else cell


def amounts_of(table: RawTable, column: Column, role: str, by_custom: bool) -> Amounts:
    """Return a column as numbers. A cell that is none is kept, for the book to name."""
    cells: Any = column.cells
    if isinstance(cells, np.ndarray) and cells.dtype.kind == "f":
        return Amounts(cells, *np.full((2, len(cells)), "", dtype=object))
    if role == "price":  # a bond's 98.5% is 98.5 per 100, and stands among prices in money
        cells = [cell.rstrip("% ") if isinstance(cell, str) else cell for cell in cells]
    cells, *rest = zip(*map(_split, cells), strict=True)
    plain, (marks, typed) = replace(column, cells=cells), np.array(rest, dtype=object)
    try:
        numbers = read_numbers(table, plain, infinite=True)
        return Amounts(numbers.certain(), marks, typed, numbers.percent)
    except RiskfixkError:
        # Nobody holds 2,000 shares to three decimals, in a file that commas separate.
        is_open = role != "weight" and table.separator != ";" and not table.options.decimal
        are_whole = all(re.fullmatch(r"\D*\d*(,\d{3})*\D*", str(cell)) for cell in cells)
        if not (is_open and by_custom and are_whole):
            raise
    table.remarks.notes.append(f"The commas in {quoted(column.title)} mark thousands.")
    pointed = replace(table, options=replace(table.options, decimal="."))
    return Amounts(read_numbers(pointed, plain).values, marks, typed)


def dates_of(table: RawTable, column: Column, order: str | None = None) -> NDArray[np.datetime64]:
    """Return a column as dates, with none in the rows of totals. ``order`` settles a doubt."""
    codes, distinct = column.coded
    is_total = np.array([isinstance(cell, str) and TOTAL.within(cell) for cell in distinct])
    if is_total.any():
        column = replace(column, cells=np.where(is_total, "", distinct)[codes].tolist())
    options = replace(table.options, date_order=table.options.date_order or order)
    return read_dates_of(replace(table, options=options), column).to_numpy()

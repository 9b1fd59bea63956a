"""A table as named columns of raw cells."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskfixk._messages import Message, option
from riskfixk._text import listed, quoted
from riskfixk._types import Floats, Ints
from riskfixk._vocabulary import Meaning, folded_name, meaning_of
from riskfixk.errors import RiskfixkError
from riskfixk.files.options import ReadOptions, Remarks
from riskfixk.files.parsing.cell_types import Cell, as_text, is_missing, is_number, numeral
from riskfixk.files.raw.grid import TextCells, spread

_CELLS_TRIED = 5


@dataclass(frozen=True, eq=False)
class Column:
    """The cells of one column, its main header, and its labels from every header row."""

    position: int
    name: str
    labels: tuple[str, ...]
    cells: Sequence[Cell]
    joins: tuple[int, ...] = ()  # the other columns that its cells were joined from

    @property
    def positions(self) -> tuple[int, ...]:
        return (self.position, *self.joins)

    @cached_property
    def coded(self) -> tuple[Ints, NDArray[Any]]:
        """Each row's place among the different cells, and those in order of appearance."""
        if isinstance(self.cells, TextCells):
            coded = self.cells.text.dictionary_encode().combine_chunks()
            return coded.indices.to_numpy(), coded.dictionary.to_numpy(zero_copy_only=False)
        return pd.factorize(np.asarray(self.cells, dtype=object), use_na_sentinel=False)

    @cached_property
    def fractions(self) -> Floats | None:
        """The values of a long column of plain numbers that are sure to have decimals.

        Those are no dates, counts or codes, and need not be looked at one by one.
        """
        if not isinstance(self.cells, TextCells):
            return None
        mark = "," if any("," in str(cell) for cell in spread(self.cells, 3)) else "."
        if (values := self.cells.floats(mark)) is None:
            return None
        known = np.isfinite(values)
        fractional = np.flatnonzero(known & (values != np.rint(values)))
        shown = (numeral(self.cells[row]) for row in fractional[:_CELLS_TRIED])
        is_sure = any(found and None in found for found in shown)
        return values if is_sure and 2 * len(fractional) > np.count_nonzero(known) else None

    @cached_property
    def marks(self) -> set[str]:
        """The decimal marks that some cell is sure to use."""
        found = [numeral(cell) for cell in self.sample if isinstance(cell, str)]
        return {"." if n.with_comma is None else "," for n in found if n and None in n}

    @cached_property
    def is_numeric(self) -> bool:
        return self.fractions is not None or self.share(is_number) > 0.5

    @property
    def variety(self) -> int:
        """The number of different cells."""
        return len(self.coded[1])

    @cached_property
    def meaning(self) -> Meaning:
        return meaning_of(self.name)

    @property
    def names_one_asset(self) -> bool:
        return self.meaning is Meaning.ASSET and self.variety == 1

    @property
    def title(self) -> str:
        """The name, or the position where there is none."""
        return self.name or str(self.position)

    def of_rows(self, rows: Ints) -> "Column":
        cells: Any = self.cells
        cells = cells[rows] if isinstance(cells, np.ndarray) else [cells[i] for i in rows.tolist()]
        return replace(self, cells=cells)

    def share(self, test: Callable[[Cell], bool]) -> float:
        """Return the share of cells with a value that pass a test, judged from a sample."""
        return sum(map(test, self.sample)) / len(self.sample) if self.sample else 0.0

    @cached_property
    def sample(self) -> Sequence[Cell]:
        """Some cells with a value, from all over the column."""
        sample = [cell for cell in spread(self.cells, 40) if not is_missing(cell)]
        if len(sample) >= min(10, len(self.cells)):
            return sample
        return spread([cell for cell in self.coded[1] if not is_missing(cell)], 40)


@dataclass(frozen=True)
class RawTable:
    """Columns of raw cells, with all that is needed to read them and to report on them."""

    columns: Sequence[Column]
    lines: Sequence[int]
    separator: str | None
    open_ended: bool
    options: ReadOptions
    remarks: Remarks
    dates_from_1904: bool = False  # where a workbook's day numbers start
    titles: Sequence[str] = ()  # the lines above the header

    @cached_property
    def marks(self) -> set[str]:
        """The decimal marks that the first columns are sure to use."""
        return set().union(*(column.marks for column in self.columns[:50] if column.is_numeric))

    def where(self, row: int) -> str:
        """Name a row as the user's editor does."""
        return f"{'line' if self.separator else 'row'} {self.lines[row]}"

    def cell_at(self, column: Column, row: int) -> str:
        """Show a cell and its place, as the subject of a sentence."""
        shown = quoted(as_text(column.cells[row]))
        return f"{shown} in {self.where(row)}, column {quoted(column.title)},"

    def matching(self, wanted: str | int) -> list[Column]:
        """Return the columns with this label, in any letter case, or the one at this position."""
        if isinstance(wanted, str):
            for fold in (str.strip, folded_name):
                found = [c for c in self.columns if fold(wanted) in map(fold, c.labels) and wanted]
                if found:
                    return found
        by_position = [column for column in self.columns if str(column.position) == str(wanted)]
        return by_position or [column for column in self.columns if column.name == str(wanted)]

    def find(self, wanted: str | int, option_name: str) -> Column:
        """Return the one column that an option names."""
        found = self.matching(wanted)
        if len(found) == 1:
            return found[0]
        if found:
            raise several_headed(wanted, found, option_name)
        others = set_to(option_name, f"one of {choices(self.columns)}")
        raise RiskfixkError(f"There is no column {quoted(wanted)}. " + others)


def choices(columns: Sequence[Column], most: int = 20) -> str:
    """List columns for a user to choose from."""
    titles = dict.fromkeys(quoted(c.name) if c.name else str(c.position) for c in columns)
    return listed(titles, most) + ("" if all(c.name for c in columns) else " (positions from 0)")


def set_to(name: str, values: str) -> Message:
    """Return the sentence that offers values for an option."""
    return "Set " + option(name) + f" to {values}."


def must_choose(
    columns: Sequence[Column],
    why: str = "No column is clearly the price or the return.",
    how_many: str = "one or more",
) -> RiskfixkError:
    """Return the error that asks for a column."""
    in_order = sorted(columns, key=lambda column: column.position)
    return RiskfixkError(f"{why} " + set_to("column", f"{how_many} of {choices(in_order)}"))


def several_headed(header: str | int, columns: Sequence[Column], name: str) -> RiskfixkError:
    """Return the error that asks for a position, where a header does not tell columns apart."""
    fix = set_to(name, f"a position: {listed(column.position for column in columns)}")
    return RiskfixkError(f"Several columns are headed {quoted(header)}. " + fix)

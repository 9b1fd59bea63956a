"""What a result is told in: findings, paragraphs, tables of finished text, and pictures.

Each result gives one list of these parts, which `terminal` and `page` lay out in their own ways.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, TypeAlias

import pandas as pd

from riskfixk._text import listed
from riskfixk.reporting import formats
from riskfixk.reporting.formats import Format
from riskfixk.reporting.plots.canvas import Drawing
from riskfixk.schema import KEY, key_of

_PLACES = {"asset": -2, "model": -1}  # a reader takes these in before the rest of the key


@dataclass(frozen=True)
class TableColumn:
    """A header and its cells.

    A key names the row, a span is the interval of the number before it, and a grade is a verdict
    or a zone.
    """

    header: str
    cells: Sequence[str]
    style: Literal["key", "number", "span", "grade", "text"] = "number"
    links: Sequence[str] = ()  # for the report: the section that each cell leads to
    marked: Sequence[bool] = ()  # and the cells to draw the eye to
    asides: Sequence[str] = ()  # small print by each cell, such as its share of net assets
    bars: Sequence[tuple[float, str]] = ()  # a length from -1 to 1, and a grade to colour it


@dataclass(frozen=True)
class Table:
    """A table with a title above it and notes below."""

    title: str
    columns: Sequence[TableColumn]
    notes: Sequence[str] = ()
    total: bool = False  # whether the last row sums up the others


@dataclass(frozen=True)
class Title:
    text: str
    subtitle: str = ""
    anchor: ClassVar[str] = "title"


@dataclass(frozen=True)
class Finding:
    """An answer that stands out, with its reason and perhaps a verdict or a zone as its grade."""

    subject: str
    reason: str = ""
    grade: str = ""
    tone: str = ""  # a grade that only colours it


@dataclass(frozen=True)
class Figure:
    """A number that leads a report, with small print by it and a note that explains it."""

    label: str
    value: str
    aside: str = ""
    note: str = ""
    tone: str = ""


@dataclass(frozen=True)
class Picture:
    """Panels side by side. They are drawn only for a page."""

    caption: str
    panels: Sequence[Drawing]
    height: float  # in inches, of a page that is ten wide
    dpi: int = 150


@dataclass(frozen=True)
class Section:
    """A heading over other parts. A page opens a folded one on a click, and a terminal skips it.

    The parts may be a generator, so that a section which is not shown costs nothing.
    """

    title: str
    parts: "Iterable[Part]"
    anchor: str = ""
    folded: bool = False
    grade: str = ""
    side_by_side: bool = False
    on_paper: bool = True  # whether it is printed even while it is folded

    @classmethod
    def folding(cls, table: Table) -> "Section":
        """Fold a table away under its own title."""
        return cls(table.title, [table], folded=True)


Part: TypeAlias = str | Title | Finding | Figure | Table | Picture | Section


def only(parts: Iterable[Part], *anchors: str) -> list[Part]:
    """Pick sections by their anchors, in this order."""
    found = {part.anchor: part for part in parts if isinstance(part, Title | Section)}
    return [found[anchor] for anchor in anchors if anchor in found]


def key(header: str, values: Iterable[Any], show: Format = formats.text) -> TableColumn:
    return TableColumn(header, [show(value) for value in values], "key")


def numbers(header: str, values: Iterable[Any], show: Format = formats.whole) -> TableColumn:
    return TableColumn(header, [show(value) for value in values])


def pvalues(
    header: str, values: "pd.Series[float]", limit: "float | pd.Series[float]"
) -> TableColumn:
    """Return a column of p-values, with those at or below the limit marked."""
    return TableColumn(header, [formats.pvalue(p) for p in values], marked=list(values <= limit))


def grades(header: str, values: Iterable[Any]) -> TableColumn:
    return TableColumn(header, [formats.text(value) for value in values], "grade")


def words(header: str, values: Iterable[Any]) -> TableColumn:
    return TableColumn(header, [formats.text(value) for value in values], "text")


def spans(header: str, lows: Iterable[float], highs: Iterable[float], show: Format) -> TableColumn:
    """Return a column of intervals."""
    cells = [
        formats.MISSING if pd.isna(low) and pd.isna(high) else f"{show(low)} to {show(high)}"
        for low, high in zip(lows, highs, strict=True)
    ]
    return TableColumn(header, cells, "span")


def keys(table: pd.DataFrame, always: str = "", asset: str = "Asset") -> list[TableColumn]:
    """Return those columns of the key that tell the rows apart, and ``always``."""
    columns = []
    for name in sorted(key_of(table), key=lambda name: _PLACES.get(name, 0)):
        if name == always or table[name].nunique() > 1:
            header = asset if name == "asset" else name.title()
            show = formats.percent if name == "level" else formats.text
            columns.append(key(header, table[name], show))
    return columns


def filled(*columns: TableColumn) -> list[TableColumn]:
    """Leave out the columns that have nothing to show."""
    return [column for column in columns if set(column.cells) - {formats.MISSING, ""}]


def remarks(names: Iterable[object], notes: Iterable[str]) -> list[str]:
    """Return each distinct note once, after the names of the rows that it is about."""
    about: dict[str, dict[object, None]] = {}
    for name, note in zip(names, notes, strict=True):
        if note:
            about.setdefault(note, {})[name] = None
    return [
        listed(rows) + ": " + note + ("" if note.endswith(".") else ".")
        for note, rows in about.items()
    ]


def plain_table(title: str, table: pd.DataFrame, notes: Sequence[str] = ()) -> Table:
    """Show a table under its own headers, for those that have no layout of their own."""
    return Table(title, filled(*(_plain_column(str(name), table[name]) for name in table)), notes)


def _plain_column(name: str, values: "pd.Series[float]") -> TableColumn:
    if name in ("date", *KEY):
        return key(
            name, values, {"date": formats.day, "level": formats.percent}.get(name, formats.text)
        )
    if name == "pvalue":
        return numbers(name, values, formats.pvalue)
    if values.dtype.kind == "f":
        return numbers(name, values, formats.scaled_to(values))
    if values.dtype.kind in "iuM":
        return numbers(name, values, formats.day if values.dtype.kind == "M" else formats.whole)
    return words(name, values)

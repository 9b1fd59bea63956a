"""Parts as plain text, at most 100 columns wide."""

import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, zip_longest

from riskfixk._text import terminal_text
from riskfixk.reporting.parts import (
    Figure,
    Finding,
    Part,
    Picture,
    Section,
    Table,
    TableColumn,
    Title,
)

WIDTH = 100
_GAP = "  "
_WIDEST = {"key": 44, "grade": 24, "number": 32, "span": 64, "text": 52}
_NARROWEST_TEXT = 16


def as_text(parts: Iterable[Part], spell: Callable[[str], str] = str) -> str:
    """Lay out parts with a blank line between them. Findings in a row stay together."""
    blocks: list[list[str]] = []
    for is_list, run in groupby(
        _open(parts), lambda part: isinstance(part, Title | Finding | Figure)
    ):
        laid_out = [_lines(part, spell) for part in run]
        blocks += [[line for lines in laid_out for line in lines]] if is_list else laid_out
    return "\n\n".join("\n".join(lines) for lines in blocks if lines) + "\n"


def _open(parts: Iterable[Part]) -> Iterator[str | Title | Finding | Figure | Table]:
    """Leave out pictures, folded sections and the headings of the others."""
    for part in parts:
        if isinstance(part, Section):
            yield from () if part.folded else _open(part.parts)
        elif not isinstance(part, Picture):
            yield part


def _lines(part: str | Title | Finding | Figure | Table, spell: Callable[[str], str]) -> list[str]:
    if isinstance(part, Table):
        return _table(replace(part, notes=[spell(note) for note in part.notes]))
    if isinstance(part, Title):
        return _sentences([f"{part.text}: {part.subtitle}" if part.subtitle else part.text], "  ")
    if isinstance(part, Figure):
        aside = f" ({part.aside})" if part.aside else ""
        part = Finding(f"{part.label} is {part.value}{aside}", part.note)
    if isinstance(part, Finding):
        grade = f": {part.grade.upper()}" if part.grade else ""
        return _sentences([f"{spell(part.subject)}{grade}. {spell(part.reason)}".rstrip()], "  ")
    return _sentences([spell(part)], "")


def width(text: str) -> int:
    """Return how many columns of a terminal this text takes."""
    if text.isascii():
        return len(text)
    spacing = (letter for letter in text if not unicodedata.combining(letter))
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in spacing)


def _wrapped(text: str, limit: int, indent: str = "") -> list[str]:
    """Break text at spaces, and within a word that is too long. textwrap counts letters."""
    if width(text) <= limit:
        return [text]
    lines = [""]
    for word in text.split():
        if lines[-1] and width(f"{lines[-1]} {word}") <= limit:
            lines[-1] += f" {word}"
            continue
        if lines[-1]:
            lines.append(indent)
        for letter in word:
            if width(lines[-1] + letter) > limit:
                lines.append(indent)
            lines[-1] += letter
    return lines


def _sentences(sentences: Iterable[str], indent: str) -> list[str]:
    return [
        line
        for sentence in filter(None, sentences)
        for line in _wrapped(terminal_text(sentence), WIDTH, indent)
    ]


@dataclass
class _Strip:
    """A column of safe text, and the width that it is given."""

    header: str
    cells: list[str]
    style: str
    size: int

    @classmethod
    def of(cls, column: TableColumn, tight: bool) -> "_Strip":
        """Fit a column to its cells. A tight one may break its header into lines."""
        header, *cells = map(terminal_text, (column.header, *column.cells))
        if any(column.asides):
            asides = [f"({terminal_text(aside)})" if aside else "" for aside in column.asides]
            room = max(map(width, asides)) if column.style == "number" else 0
            cells = [f"{c} {aside:>{room}}" for c, aside in zip(cells, asides, strict=True)]
        if any(column.marked):
            cells = [
                c + ("*" if mark else " ") for c, mark in zip(cells, column.marked, strict=True)
            ]
        needed = max(map(width, [*(header.split() if tight else [header]), *cells]), default=1)
        return cls(header, cells, column.style, min(needed, _WIDEST[column.style]))

    def padded(self, text: str) -> str:
        space = " " * (self.size - width(text))
        return space + text if self.style in ("number", "span") else text + space


def _total(strips: Sequence[_Strip], *, squeezed: bool = False) -> int:
    """Return a table's width, as it is or with its text as narrow as text may be."""
    sizes = (
        min(s.size, _NARROWEST_TEXT) if squeezed and s.style == "text" else s.size for s in strips
    )
    return sum(sizes) + len(_GAP) * (len(strips) - 1)


def _table(table: Table) -> list[str]:
    columns = list(table.columns)
    strips = [_Strip.of(column, tight=False) for column in columns]
    if _total(strips) > WIDTH:
        strips = [_Strip.of(column, tight=True) for column in columns]
    for position in reversed(range(len(columns))):  # small print gives way before a table is split
        if _total(strips, squeezed=True) > WIDTH and columns[position].style == "number":
            strips[position] = _Strip.of(replace(columns[position], asides=()), tight=True)
    lines = _sentences([table.title], "")
    for position, part in enumerate(_parts(strips)):
        while _total(part) > WIDTH:  # wrap text first, then names, and numbers last
            max(part, key=_willingness_to_shrink).size -= 1
        lines += [""] * (position > 0) + list(_grid(part))
    return lines + _sentences(table.notes, "  " if len(table.notes) > 1 else "")


def _willingness_to_shrink(strip: _Strip) -> tuple[bool, bool, int]:
    has_room = strip.size > _NARROWEST_TEXT
    return has_room and strip.style == "text", has_room and strip.style == "key", strip.size


def _parts(strips: list[_Strip]) -> list[list[_Strip]]:
    """Split a table that is too wide into several, each with the keys."""
    keys = [strip for strip in strips if strip.style == "key"]
    groups: list[list[_Strip]] = []
    for strip in strips:
        if strip.style == "span" and groups:
            groups[-1].append(strip)
        elif strip.style != "key":
            groups.append([strip])
    parts: list[list[_Strip]] = [[]]
    for group in groups:
        if parts[-1] and _total(keys + parts[-1] + group, squeezed=True) > WIDTH:
            parts.append([])
        parts[-1] += group
    return [keys + part for part in parts]


def _grid(strips: list[_Strip]) -> Iterator[str]:
    def row(texts: Iterable[str], direction: int = 1) -> list[str]:
        cells = (_wrapped(t, s.size)[::direction] for t, s in zip(texts, strips, strict=True))
        lines = [
            _GAP.join(map(_Strip.padded, strips, line)).rstrip()
            for line in zip_longest(*cells, fillvalue="")
        ]
        return lines[::direction]

    yield from row((strip.header for strip in strips), -1)  # headers rest on the rule
    yield _GAP.join("-" * strip.size for strip in strips)
    for texts in zip(*(strip.cells for strip in strips), strict=True):
        yield from row(texts)

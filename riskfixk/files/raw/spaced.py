"""Split text whose columns are set apart by spaces. One rule holds for all the rows of data.

Spaces also stand inside dates and names, and in place of missing values. A rule is accepted only
if it gives every row the same number of cells, and the header decides between those that do.
"""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from riskfixk._messages import option
from riskfixk._text import counted
from riskfixk.errors import RiskfixkError
from riskfixk.files.parsing.cell_types import is_date, is_missing, is_number, is_word, numeral
from riskfixk.files.raw.grid import spread

Rule = Callable[[str], list[str]]

_QUOTED = r'"(?:[^"]|"")*"(?=\s|$)'
_WORD = re.compile(rf"{_QUOTED}|\S+")
_WORD_WITH_TIME = re.compile(rf"{_QUOTED}|\S+(?:(?<=\d) \d\d?:\d\d\S*(?: [AP]M\b)?)?")
_WIDE_GAP = re.compile(r"\s{2,}")
_WORDS_JUDGED = 6  # at the start of a line, to tell data from a title
_NEAR = 0.2  # of a price: further than it moves from one row to the next
_CLEARLY = 5  # times nearer to one column than to another


def at_any_space(line: str) -> list[str]:
    """Split at every run of spaces outside quotes, but keep a time with its date."""
    if '"' not in line and ":" not in line:
        return line.split()
    return [_unquoted(word) for word in _WORD_WITH_TIME.findall(line)]


def _with_time_apart(line: str) -> list[str]:
    return [_unquoted(word) for word in _WORD.findall(line)]


def _at_wide_gaps(line: str) -> list[str]:
    """Split at two or more spaces, as in ``Jan 5, 2024  Apple Inc  181.18``."""
    return at_any_space(line) if '"' in line else _WIDE_GAP.split(line.strip())


def _at_each_space(line: str) -> list[str]:
    """Split as pandas writes with ``sep=" "``: two spaces have an empty cell between them."""
    return next(csv.reader([line.rstrip("\r\n")], delimiter=" "), [])


def _at_places(places: list[tuple[int, int]], line: str) -> list[str]:
    """Cut at fixed positions. A number with more in its cell shows that they are not aligned."""
    cells = [_unquoted(line[start:stop].strip()) for start, stop in places]
    spaced = (cell for cell in cells if " " in cell and not is_date(cell))
    return [] if any(is_number(cell.split()[0]) for cell in spaced) else cells


def _unquoted(word: str) -> str:
    if len(word) > 1 and word[0] == word[-1] == '"':
        return word[1:-1].replace('""', '"').strip()
    return word


def is_one_value(cell: str) -> bool:
    """Tell a date or a name with spaces in it from several values that were not split."""
    if " " not in cell or is_date(cell):
        return True
    return sum(is_number(word) or is_date(word) or is_missing(word) for word in cell.split()) < 2


def split_at_spaces(lines: Sequence[str], header_line: int | None = None) -> list[list[str]]:
    """Return the cells of each line. ``header_line`` counts from 1, and 0 means no header."""
    of_data = _lines_of_data(lines, header_line)
    if not of_data:
        return [at_any_space(line) for line in lines]
    header = _header_above(lines, of_data[0], header_line)
    data = _split_alike(lines, of_data, None if header is None else lines[header])
    width = max(map(len, data))
    rows = dict(zip(of_data, data, strict=True))
    for position, line in enumerate(lines):
        if position in rows:
            continue
        is_comment = line.lstrip().startswith("#")
        names = _names_over(line, lines[of_data[0]], width)
        names_columns = position == header and len(names) == width
        rows[position] = [line.strip()] if is_comment and not names_columns else names
    # With one column of values, a header's extra words cannot give it to another asset.
    if header is not None and len(rows[header]) > width > 2:
        raise RiskfixkError(
            f"The header in line {header + 1} has {len(rows[header])} words, and the rows have "
            f"{width} cells. Put quotes around names that hold a space or, if that line is a "
            "title, set " + option("header_row", 0) + "."
        )
    return [rows[position] for position in range(len(lines))]


def _lines_of_data(lines: Sequence[str], header_line: int | None) -> list[int]:
    """Return the lines that start as most do: with a date, say, or with a name and a number."""
    starts = Counter(_start_of(line) for line in spread(lines))
    del starts[None]
    if not starts:
        return []
    usual = starts.most_common(1)[0][0]
    found = [i for i in range(header_line or 0, len(lines)) if _start_of(lines[i]) == usual]
    if len(found) > 1 and found[-1] == len(lines) - 1 and not lines[-1].endswith(("\n", "\r")):
        last, before = at_any_space(lines[-1]), at_any_space(lines[found[-2]])
        if len(last) < len(before):  # it may be cut off, which is reported later
            found.pop()
    return found


def _start_of(line: str) -> tuple[bool, bool, bool] | None:
    """Tell whether a line's first value follows a name, is a date, and is followed by a name."""
    words = [word.strip('"') for word in line.split(None, _WORDS_JUDGED)[:_WORDS_JUDGED]]
    first = next((i for i, word in enumerate(words) if is_date(word) or is_number(word)), None)
    if first is None or len(words) < 2 or words[0].startswith("#"):
        return None
    before, after = words[:first], words[first + 1 :]
    names_follow = any(word[:1].isalpha() and is_word(word) for word in after[:1])
    return any(map(is_word, before)), is_date(words[first]), names_follow


def _header_above(lines: Sequence[str], first: int, header_line: int | None) -> int | None:
    if header_line is not None:
        return header_line - 1 if header_line else None
    for position in range(first - 1, -1, -1):
        words = lines[position].split()
        # A single word names the dates, under the names of the columns.
        if len(words) > 1 and any(map(str.isalpha, lines[position])):
            return position
    return None


def _split_alike(lines: Sequence[str], of_data: list[int], header: str | None) -> list[list[str]]:
    data = [lines[position] for position in of_data]
    first_even = None
    for rule in _rules(data):
        rows = _if_even(rule, data)
        if rows is None:
            continue
        width = len(rows[0])
        if header is None or len(_names_over(header, data[0], width)) == width:
            return rows
        first_even = first_even or rows
    return first_even or _uneven_but_clear(data, of_data, header)


def _rules(data: list[str]) -> Iterator[Rule]:
    yield from (_at_wide_gaps, at_any_space, _with_time_apart)
    yield partial(_at_places, _aligned_places(data))
    if len({len(at_any_space(line)) for line in data}) > 1:
        yield _at_each_space


def _if_even(rule: Rule, data: list[str]) -> list[list[str]] | None:
    """Return the rows, if the rule gives each the same number of cells and splits all values."""
    rows: list[list[str]] = []
    for line in data:
        cells = rule(line)
        if len(cells) < 2 or (rows and len(cells) != len(rows[0])):
            return None
        if rule is not at_any_space and '"' not in line and not all(map(is_one_value, cells)):
            return None
        rows.append(cells)
    return rows


def _aligned_places(data: list[str]) -> list[tuple[int, int]]:
    """Return where each column starts and stops, if spaces run down between the columns."""
    inked = np.zeros(max(map(len, data)) + 2, dtype=bool)
    for line in data:
        letters = np.frombuffer(line.encode("utf-32-le", "replace"), dtype=np.uint32)
        inked[1 : len(line) + 1] |= letters > ord(" ")
    edges = np.flatnonzero(np.diff(inked)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _uneven_but_clear(data: list[str], of_data: list[int], header: str | None) -> list[list[str]]:
    """Accept rows that differ only at their end. Any other missing number could be anybody's."""
    rows = [at_any_space(line) for line in data]
    counts = [_cells_before_remarks(row) for row in rows]
    usual = Counter(counts).most_common(1)[0][0]
    if header is not None and len(at_any_space(header)) == max(counts) and _lack_only_last(rows):
        return rows  # and the short ones get a warning, as in any table
    for position, count, row in zip(of_data, counts, rows, strict=True):
        if count > usual or len(row) < usual:
            raise RiskfixkError(
                f"Line {position + 1} has {counted(count, 'cell')} where most have {usual}, and "
                "the spaces do not show which column each belongs to. Write NA for a missing "
                "value and put quotes around names that hold a space, or save the table as CSV."
            )
    return rows


def _cells_before_remarks(row: list[str]) -> int:
    end = next((i for i, cell in enumerate(row) if cell.startswith("#") and i), len(row))
    while end > 1 and not (is_number(row[end - 1]) or is_missing(row[end - 1])):
        end -= 1
    return end


def _names_over(line: str, first_row: str, width: int) -> list[str]:
    """Split a header so that it names each column or, as R writes it, all but the first."""
    bare = line.lstrip().removeprefix("#")  # as NumPy writes a header
    splits = [_at_wide_gaps(bare), at_any_space(bare)]
    first_cell = _WORD.search(first_row)
    if first_cell and len(line) - len(line.lstrip()) >= first_cell.end():  # nothing is over it
        splits = [["", *names] for names in splits if len(names) == width - 1] + splits
    for count in (width, width - 1):
        for names in splits:
            if len(names) == count > 1:
                return names
    return splits[-1]


def _lack_only_last(rows: list[list[str]]) -> bool:
    """Judge by the places where a row is shorter than the one beside it.

    Prices show whose each number is. Returns do not, so they are believed only where the last
    assets start late or end early.
    """
    changes = [sorted(pair, key=len) for pair in pairwise(rows) if len(pair[0]) != len(pair[1])]
    verdicts = [_continues_its_column(short, full) for short, full in changes]
    widths = [len(row) for row in rows]
    is_one_way = widths in (sorted(widths), sorted(widths, reverse=True))
    in_a_block = is_one_way and 1 < len(rows) - widths.count(max(widths)) < len(rows) / 2
    return all(verdicts) or (in_a_block and False not in verdicts)


def _continues_its_column(short: list[str], full: list[str]) -> bool | None:
    """Tell whether a row's last number belongs where it stands or further right, if that shows."""
    last, own, *later = map(_value, [short[-1], *full[len(short) - 1 :]])
    to_own, to_later = abs(last - own), min(abs(last - value) for value in later)
    if _CLEARLY * to_own < to_later and to_own < _NEAR * abs(last):
        return True
    if _CLEARLY * to_later < to_own and to_later < _NEAR * abs(last):
        return False
    return None


def _value(cell: str) -> float:
    found = numeral(cell)
    return float("nan") if found is None else found.with_point or found.with_comma or 0.0

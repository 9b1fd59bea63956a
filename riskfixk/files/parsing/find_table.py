"""Find a file's main table among its titles, comments and footers, and name its columns."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, zip_longest

from riskfixk._messages import mend, option
from riskfixk._text import counted, listed
from riskfixk._vocabulary import (
    DATE,
    NO_FIELD,
    SERIES,
    TICKER,
    TOTAL,
    Meaning,
    meaning_of,
    tidy_name,
)
from riskfixk.errors import RiskfixkError
from riskfixk.files.options import ReadOptions, Remarks
from riskfixk.files.parsing.cell_types import (
    Cell,
    as_text,
    is_date,
    is_missing,
    is_number,
    is_word,
    plain_number,
)
from riskfixk.files.parsing.named_columns import Column, RawTable
from riskfixk.files.raw.formats import read_grid
from riskfixk.files.raw.grid import Grid, Row, cell_in, spread
from riskfixk.files.raw.source import Content

_MOST_HEADER_ROWS = 12
_MOST_TITLES = 20


@dataclass(frozen=True)
class RowLayout:
    """Indices into a grid's rows. ``strays`` look like data but lie outside the table."""

    header: list[int]
    body: list[int]
    strays: list[int]


def filled(row: Row) -> int:
    """Count the cells that are not empty."""
    return len(row) - row.count("")


def locate(grid: Grid, options: ReadOptions) -> RowLayout:
    """Find the longest run of dated rows or, without dates, of rows with numbers."""
    rows = grid.rows
    header = _given_header(grid, options)
    top = header[-1] + 1 if header else 0
    if header is not None and grid.header_rows and len(rows) > top:
        return RowLayout(header, list(range(top, len(rows))), [])
    anchor = _date_position(rows[top:])
    if anchor is None:
        found = [i for i in range(top, len(rows)) if any(map(is_number, rows[i]))]
        if header is None and len(found) > 1 and _is_numeric_header(rows, *found[:2]):
            del found[0]
    else:
        found = [i for i in range(top, len(rows)) if is_date(cell_in(rows[i], anchor))]
    if not found:
        raise RiskfixkError(
            "There are no rows of numbers or dates. "
            + mend("If this is a table, set `separator` or `encoding`.")
        )
    width = Counter(filled(rows[i]) for i in spread(found)).most_common(1)[0][0]
    runs = _runs(rows, found, width)
    run = runs[0] if header else max(runs, key=len)
    while len(run) > 1 and _is_footer(rows, run[-2], run[-1], width):
        run.pop()

    model, first, last = max((rows[i] for i in spread(run, 20)), key=filled), run[0], run[-1]
    while first > top and _is_damaged_data(rows[first - 1], model, anchor):
        if header is None and _may_be_header(rows, first - 1, top):
            break
        first -= 1
    while last + 1 < len(rows) and _is_damaged_data(rows[last + 1], model, anchor):
        last += 1
    if header is None and width == 1 and first > 1 and _is_annotated(*rows[first - 2 : first]):
        first -= 1
    header = _header_above(rows, first, width) if header is None else header
    repeats, sure = [rows[i] for i in header], {i for i in run if not _is_total(rows[i], model)}
    body = [
        i
        for i in range(first, last + 1)
        if i in sure or not (rows[i] in repeats or _is_aside(rows[i], model, anchor))
    ]
    return RowLayout(header, body or run, [i for i in found if not first <= i <= last])


def _given_header(grid: Grid, options: ReadOptions) -> list[int] | None:
    if grid.header_rows:
        return list(range(grid.header_rows))
    if options.header_row is None:
        return None
    header = [i for i, line in enumerate(grid.lines) if line == options.header_row]
    if options.header_row and not header:
        raise RiskfixkError("No row starts at " + option("header_row", options.header_row) + ".")
    return header


def _date_position(rows: Sequence[Row]) -> int | None:
    """Return the position that holds a date in most rows of data."""
    sample = [row[:50] for row in spread(rows, 100)]
    dates = Counter(j for row in sample for j, cell in enumerate(row) if is_date(cell))
    position = max(sorted(dates), key=dates.__getitem__, default=None)
    if position is None:
        return None
    numeric = [row for row in sample if any(map(is_number, row))]
    # Amounts of eight digits now and then look like dates, but never all of them.
    amounts = sum(
        is_number(cell_in(row, position)) and not is_date(row[position]) for row in numeric
    )
    return position if dates[position] > max(len(numeric) / 3, 2 * amounts) else None


def _is_numeric_header(rows: Sequence[Row], first: int, second: int) -> bool:
    """Recognize headers with numbers in them, such as ",0" and "day,7203"."""
    pairs = list(zip(rows[first], rows[second], strict=False))
    if first == 0 and [as_text(cell) for cell in rows[0][:2]] == ["", "0"]:
        return True
    has_header = first > 0 and filled(rows[first - 1]) >= len(pairs)
    return not has_header and any(is_word(upper) and is_number(lower) for upper, lower in pairs)


def _runs(rows: Sequence[Row], found: list[int], width: int) -> list[list[int]]:
    """Group rows of data into tables. A new header starts another, unless it is a stray row."""
    runs = [[found[0]]]
    header = [rows[i] for i in _header_above(rows, found[0], width)]
    for previous, i in pairwise(found):
        gap = rows[previous + 1 : i] if width > 1 else ()
        heads = [row for row in gap if _is_heading(row, width) and row not in header]
        if heads:
            is_title = len(runs[-1]) < 3 and (not header or filled(rows[previous]) != width)
            names_dates = any(DATE.match(as_text(cell)) for row in heads for cell in row)
            if is_title or names_dates or min(map(filled, gap)) <= 1:
                runs.append([])
                header = heads
        runs[-1].append(i)
    return runs


def _is_heading(row: Row, width: int) -> bool:
    names = sum(map(is_word, row)) + (cell_in(row, 0) == "")
    return names >= max(2, width / 2) and not any(map(is_number, row))


def _is_footer(rows: Sequence[Row], previous: int, last: int, width: int) -> bool:
    """Recognize a last row that sums up, or a lone date or number among the notes below."""
    lone = filled(rows[last]) == 1 < width and any(map(filled, rows[previous + 1 : last]))
    return lone or _is_total(rows[last], rows[previous])


def _is_total(row: Row, model: Row) -> bool:
    key = (row and row[0]) or next((cell for cell in row if cell != ""), "")
    if not isinstance(key, str) or key[:1].isdigit() or not TOTAL.match(key):
        return False
    return filled(model) > 1 and not any(map(is_date, row))


def _is_mistyped(cell: Cell) -> bool:
    """Tell whether a cell is a number or a date with a slip in it."""
    text = as_text(cell)
    return " " not in text and sum(map(str.isdigit, text)) > len(text) / 2


def _is_annotated(above: Row, row: Row) -> bool:
    """Recognize "about 12.5" as the first value under a header, not as a header under a title."""
    header, text = as_text(cell_in(above, 0)), as_text(cell_in(row, 0))
    return header.isidentifier() and any(map(is_number, text.split()))


def is_prose(cell: Cell) -> bool:
    """Tell whether a cell reads like a comment or a sentence."""
    return bool(re.search(r"^[#*(©]|: |:$|( \S+){3}", as_text(cell))) and is_word(cell)


def _is_damaged_data(row: Row, model: Row, anchor: int | None) -> bool:
    """Tell whether a row is data, though its date or its numbers are missing or mistyped."""
    if not filled(row) or _is_total(row, model) or any(map(is_prose, row[:1])):
        return False
    if anchor is not None:
        key = cell_in(row, anchor)
        has_values = any(is_number(cell) for j, cell in enumerate(row) if j != anchor)
        mistyped = _is_mistyped(key) or (has_values and as_text(key)[:1].isdigit())
        return mistyped or (has_values and is_missing(key))
    values = [cell_in(row, j) for j, cell in enumerate(model) if is_number(cell)]
    return all(is_missing(cell) or _is_mistyped(cell) for cell in values)


def _may_be_header(rows: Sequence[Row], i: int, top: int) -> bool:
    """Tell whether a doubtful row above the data is better taken as a header or a title."""
    if i > top and sum(map(is_word, rows[i - 1])) >= max(filled(rows[i]), len(rows[i + 1]) - 1):
        return False
    values = [as_text(cell) for cell in rows[i] if not is_missing(cell)]
    return bool(values) and not any(is_number(v) and not v.isdecimal() for v in values)


def _is_aside(row: Row, model: Row, anchor: int | None) -> bool:
    """Tell whether a row amid the data is blank, a comment or a subtotal."""
    if not filled(row):
        return anchor is not None or len(row) < 2  # without dates, "," is a day with no values
    if len(model) == 1:
        return as_text(row[0]).startswith("#") and is_word(row[0])
    alone = filled(row) == 1 and is_word(row[0]) and not as_text(row[0])[0].isdigit()
    return _is_total(row, model) or (alone and not _is_damaged_data(row, model, anchor))


def _header_above(rows: Sequence[Row], first: int, width: int) -> list[int]:
    """Return the nearest row of text, and the rows on top of it that also span the columns."""
    above = (i for i in range(first - 1, -1, -1) if "".join(map(as_text, rows[i])).strip("-=_:+ "))
    bottom = next(above, None)
    if bottom is None:
        return []
    header = [bottom]
    for i in range(bottom - 1, max(bottom - _MOST_HEADER_ROWS, -1), -1):
        if not filled(rows[i][1:]) or len(rows[i]) > max(len(rows[bottom]), len(rows[first])):
            break
        header.insert(0, i)
    if len(header) > 1 or filled(rows[bottom][1:]) or width == 1:
        return header
    # One cell is a title, unless it names the one column that stands beside R's row names.
    text = as_text(rows[bottom][0])
    is_name = " " not in text or meaning_of(text) not in (Meaning.UNKNOWN, Meaning.DATE)
    return header if width == 2 and is_name else []


def find_table(content: Content, options: ReadOptions) -> RawTable:
    """Return the main table of a file."""
    remarks = Remarks()
    grid = read_grid(content, options, remarks, in_bulk=True)
    if grid.bulk:
        if table := _table_in_bulk(grid, options, remarks):
            return table
        grid = read_grid(content, options, remarks := Remarks())
    grid = _upright(grid, remarks)
    layout = locate(grid, options)
    _note_skipped(grid, layout, remarks)
    return table_of(grid, layout, options, remarks)


def _table_in_bulk(grid: Grid, options: ReadOptions, remarks: Remarks) -> RawTable | None:
    """Return the table that a long file's ends show, if every line between them is data too."""
    if grid.bulk is None or _upright(grid, remarks) is not grid:
        return None
    try:
        layout = locate(grid, options)
        table = table_of(grid, layout, options, remarks)
    except RiskfixkError:  # the whole file may settle what its ends leave open
        return None
    body = [grid.rows[i] for i in layout.body]
    first, last, width = table.lines[0], table.lines[-1], len(body[0])
    spans_the_middle = (
        last - first >= len(grid.rows) and len(body) == layout.body[-1] + 1 - layout.body[0]
    )
    if not spans_the_middle or not (cells := grid.bulk(first, last, width)):
        return None
    anchor, read = _date_position(body), {column.position for column in table.columns}
    if anchor is None:
        is_data = all(own.floats(".") is not None for own in cells)
    else:
        is_data = all(map(is_date, cells[anchor].text.unique().to_pylist()))
    unseen = (own.text.unique().to_pylist() for j, own in enumerate(cells) if j not in read)
    if not is_data or max(read) >= width or any(own != [""] for own in unseen):
        return None
    _note_skipped(grid, layout, remarks)
    columns = [replace(c, cells=_blanked(cells[c.position], options)) for c in table.columns]
    return replace(table, columns=columns, lines=range(first, last + 1))


def table_of(grid: Grid, layout: RowLayout, options: ReadOptions, remarks: Remarks) -> RawTable:
    """Return some rows of a grid as named columns."""
    rows, header, body = grid.rows, layout.header, layout.body
    open_ended = grid.open_ended and body[-1] == len(rows) - 1
    _check_complete(grid, body)
    labels = _aligned_header(grid, header, body, remarks)
    cells: list[Sequence[Cell]] = list(zip_longest(*(rows[i] for i in body), fillvalue=""))
    width = max([len(cells), *map(len, labels)])
    cells = [_blanked(own, options) for own in cells] + [("",) * len(body)] * (width - len(cells))
    labels = [row + [""] * (width - len(row)) for row in labels or _names_of_blocks(cells)]
    names = main_headers(labels, width)
    columns = [
        Column(j, names[j], tuple(row[j] for row in labels), cells[j])
        for j in range(width)
        if names[j] or any(cell != "" for cell in cells[j])
    ]
    lines = [grid.lines[i] for i in body]
    above = rows[: min(*header, body[0], _MOST_TITLES)]
    titles = [" ".join(map(as_text, row)) for row in above]
    return RawTable(
        columns, lines, grid.separator, open_ended, options, remarks, grid.dates_from_1904, titles
    )


def _names_of_blocks(cells: list[Sequence[Cell]]) -> list[list[str]]:
    """Return a header for blocks that have none, but are each a ticker, dates and one price."""
    names = [""] * len(cells)
    for j, (ticker, dates, _) in enumerate(zip(cells, cells[1:], cells[2:], strict=False)):
        is_last = j + 3 == len(cells) or not is_number(cells[j + 3][0])
        if is_word(ticker[0]) and is_date(dates[0]) and is_last and {*ticker} <= {ticker[0], ""}:
            names[j + 2] = tidy_name(as_text(ticker[0]))
    return [names] if filled(names) > 1 else []


def _blanked(cells: Sequence[Cell], options: ReadOptions) -> Sequence[Cell]:
    """Empty the cells that the user says have no value. -99 also stands for -99.000."""
    if not (absent := options.missing_words):
        return cells
    codes = {plain_number(word) for word in absent} - {None}
    return ["" if as_text(c) in absent or plain_number(c) in codes else c for c in cells]


def _upright(grid: Grid, remarks: Remarks) -> Grid:
    """Turn a table whose dates run across the top."""
    for start, row in enumerate(grid.rows[:20]):
        if len(row) > 10 and all(is_date(cell) for cell in spread(row[5:]) if cell != ""):
            below = [other for other in grid.rows[start:] if filled(other) > 1]
            if filled(row) > 10 and len(below) > 1 and not any(map(is_date, below[1][:6])):
                remarks.notes.append("The dates run across the top; lines below are its columns.")
                rows = list(zip_longest(*below, fillvalue=""))
                return Grid(rows, range(1, len(rows) + 1), dates_from_1904=grid.dates_from_1904)
    return grid


def _check_complete(grid: Grid, body: list[int]) -> None:
    last = len(grid.rows) - 1
    if not grid.open_ended or body[-1] < last - 1 or len(body) < 2:
        return
    row, before = grid.rows[last], grid.rows[last - 1]
    alike = body[-1] == last or as_text(row[0] if row else "")[:1].isdigit()
    if alike and len(row) < min(len(before), len(grid.rows[body[0]])):
        raise RiskfixkError(
            f"The file is cut off in line {grid.lines[last]}, which has {len(row)} of "
            f"{len(before)} fields. Download it again, or delete that line."
        )


def _note_skipped(grid: Grid, layout: RowLayout, remarks: Remarks) -> None:
    used, first, last = {*layout.header, *layout.body}, layout.body[0], layout.body[-1]
    skipped = [i for i, row in enumerate(grid.rows) if i not in used and filled(row)]
    for place, group in (
        ("above the table", [i for i in skipped if i < first]),
        ("of comments, subtotals or headers", [i for i in skipped if first < i < last]),
        ("below the table", [i for i in skipped if i > last]),
    ):
        if group:
            lines = listed((grid.lines[i] for i in group), 3)
            remarks.notes.append(f"Skipped {counted(len(group), 'line')} {place} ({lines}).")
    if len(layout.strays) >= min(5, max(2, len(layout.body))):
        remarks.warnings.append(
            f"Another table, from line {grid.lines[layout.strays[0]]}, was not read. To read it "
            "instead, set " + option("header_row") + "."
        )


def _aligned_header(
    grid: Grid, header: list[int], body: list[int], remarks: Remarks
) -> list[list[str]]:
    """Return the header rows as text, once the rows of data are known to line up with them."""
    labels = [[tidy_name(as_text(cell)) for cell in grid.rows[i]] for i in header]
    if grid.separator is None:
        return labels
    rows = [grid.rows[i] for i in body]
    usual = Counter(map(len, rows)).most_common(1)[0][0]
    width = max(map(len, labels), default=usual)
    if labels and width == usual - 1 and _has_row_names(labels[-1], rows, grid.separator):
        return [["", *row] for row in labels]
    for i, row in zip(body, rows, strict=True):
        if len(row) > width and (filled(row[width:]) and not str(row[width]).startswith("#")):
            raise RiskfixkError(
                f"Line {grid.lines[i]} has {len(row)} fields where the table has {width}. "
                + mend("Quote cells that hold the separator, or set `separator` or `header_row`.")
            )
    if short := [grid.lines[i] for i in body if len(grid.rows[i]) < min(usual, width)]:
        remarks.warnings.append(
            f"Too few fields in {counted(len(short), 'line')} ({listed(short, 3)}); "
            "the last cells there were taken as missing."
        )
    return labels


def _has_row_names(header: list[str], rows: list[Row], separator: str) -> bool:
    """Recognize R's layout, which has no header over the first column."""
    ends = [as_text(row[-1]) for row in spread(rows)]
    split_decimals = separator == "," and all(end.isdecimal() for end in ends)
    return any(ends) and not split_decimals and meaning_of(header[0]) is not Meaning.DATE


def main_headers(labels: list[list[str]], width: int) -> list[str]:
    """Return the header row that names the fields. Merged cells in the others are filled in."""
    if not labels:
        return [""] * width

    def merit(row: list[str]) -> tuple[bool, int, bool, bool, int]:
        known = sum(meaning_of(label) not in NO_FIELD for label in row[1:])
        distinct = len({label for label in row[1:] if is_word(label)})
        return (
            known > filled(row[1:]) / 2,
            known,
            any(meaning_of(label) in SERIES for label in row[1:]),  # unlike LOW, NET and OPEN
            distinct > 0 and (any(map(DATE.match, row)) or meaning_of(row[0]) is Meaning.ASSET),
            distinct,
        )

    main = max(labels, key=merit)
    bottom = next((row for row in reversed(labels) if filled(row[1:])), main)
    for row in labels[: labels.index(bottom)]:
        for j in range(1, width):
            if not row[j] and bottom[j] and (j > 1 or meaning_of(row[0]) is Meaning.UNKNOWN):
                row[j] = row[j - 1]
    # Under stacked headers, the dates' own name stands in a lower row. So does the ticker DAY.
    return [
        next((row[j] for row in labels if DATE.match(row[j]) and not TICKER.fullmatch(row[j])), "")
        or main[j]
        or next((row[j] for row in reversed(labels) if row[j]), "")
        for j in range(width)
    ]

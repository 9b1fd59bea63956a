"""Find the table among a file's titles, headers and footers."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise, zip_longest

from riskfixk.errors import RiskfixkError
from riskfixk.files.cells import Cell, as_text, is_date, is_missing, is_number, is_word
from riskfixk.files.grid import Grid, Row, read_grid, spread
from riskfixk.files.options import ReadOptions, Remarks, option
from riskfixk.files.source import Content
from riskfixk.files.terminal import counted, listed, quoted
from riskfixk.files.vocabulary import DATE, TOTAL, Role, role_of

_MOST_HEADER_ROWS = 12


@dataclass(frozen=True, eq=False)
class Column:
    """The cells of one column, its main header, and its labels from every header row."""

    position: int
    name: str
    labels: tuple[str, ...]
    cells: Sequence[Cell]

    @property
    def role(self) -> Role:
        return role_of(self.name)

    @property
    def title(self) -> str:
        """The name, or the position where there is none."""
        return self.name or str(self.position)

    def share(self, test: Callable[[Cell], bool]) -> float:
        """Return the share of cells with a value that pass a test, judged from a sample."""
        filled = [cell for cell in spread(self.cells, 60) if not is_missing(cell)]
        if len(filled) < 10:
            filled = [cell for cell in dict.fromkeys(self.cells) if not is_missing(cell)]
            filled = list(spread(filled, 60))
        return sum(map(test, filled)) / len(filled) if filled else 0.0


@dataclass(frozen=True)
class Table:
    """Columns of raw cells, with all that is needed to read them and to report on them."""

    columns: Sequence[Column]
    lines: Sequence[int]
    separator: str | None
    open_ended: bool
    options: ReadOptions
    remarks: Remarks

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
            for fold in (str.strip, _folded):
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
            raise RiskfixkError(
                f"Several columns are headed {quoted(wanted)}. Set {option(option_name)} to "
                f"a position: {listed(column.position for column in found)}."
            )
        raise RiskfixkError(
            f"There is no column {quoted(wanted)}. "
            f"Set {option(option_name)} to one of {choices(self.columns)}."
        )


def choices(columns: Sequence[Column]) -> str:
    """List columns for a user to choose from."""
    titles = dict.fromkeys(quoted(c.name) if c.name else str(c.position) for c in columns)
    return listed(titles, 20) + ("" if all(c.name for c in columns) else " (positions from 0)")


def _folded(text: str) -> str:
    return " ".join(text.casefold().split())


def find_table(content: Content, options: ReadOptions) -> Table:
    """Return the main table of a file."""
    remarks = Remarks()
    grid = _upright(read_grid(content, options, remarks), remarks)
    rows = grid.rows
    anchor = _date_position(rows)
    header, body = _locate(grid, anchor, options)
    open_ended = grid.open_ended and body[-1] == len(rows) - 1
    _check_complete(grid, body)
    _note_skipped(grid, header, body, anchor, remarks)
    labels = _aligned_header(grid, header, body, remarks)
    cells: list[Sequence[Cell]] = list(zip_longest(*(rows[i] for i in body), fillvalue=""))
    width = max([len(cells), *map(len, labels)])
    cells += [("",) * len(body)] * (width - len(cells))
    if absent := options.missing_words:
        cells = [["" if as_text(cell) in absent else cell for cell in each] for each in cells]
    labels = [row + [""] * (width - len(row)) for row in labels]
    names = _names(labels, width)
    columns = [
        Column(j, names[j], tuple(row[j] for row in labels), cells[j])
        for j in range(width)
        if names[j] or any(cell != "" for cell in cells[j])
    ]
    lines = [grid.lines[i] for i in body]
    return Table(columns, lines, grid.separator, open_ended, options, remarks)


def _filled(row: Row) -> int:
    return len(row) - row.count("")


def _upright(grid: Grid, remarks: Remarks) -> Grid:
    """Turn a table whose dates run across the top."""
    for start, row in enumerate(grid.rows[:20]):
        if len(row) > 10 and all(is_date(cell) for cell in spread(row[5:]) if cell != ""):
            below = [other for other in grid.rows[start:] if _filled(other) > 1]
            if _filled(row) > 10 and len(below) > 1 and not any(map(is_date, below[1][:6])):
                remarks.notes.append("The dates run across the top; lines below are its columns.")
                rows = list(zip_longest(*below, fillvalue=""))
                return Grid(rows, range(1, len(rows) + 1))
    return grid


def _date_position(rows: Sequence[Row]) -> int | None:
    """Return the position that holds a date in most rows of data."""
    sample = [row[:50] for row in spread(rows, 100)]
    dates = Counter(j for row in sample for j, cell in enumerate(row) if is_date(cell))
    position = max(sorted(dates), key=dates.__getitem__, default=None)
    numeric = sum(any(map(is_number, row)) for row in sample)
    return position if position is not None and dates[position] > numeric / 3 else None


def _locate(grid: Grid, anchor: int | None, options: ReadOptions) -> tuple[list[int], list[int]]:
    """Return the indices of the header rows and of the rows of data."""
    rows = grid.rows
    header: list[int] | None = None
    if grid.header_rows is not None:
        header = list(range(grid.header_rows))
        if len(rows) > len(header):
            return header, list(range(len(header), len(rows)))
    elif options.header_row is not None:
        header = [i for i, line in enumerate(grid.lines) if line == options.header_row]
        if options.header_row and not header:
            raise RiskfixkError(
                f"No row starts at {option('header_row', str(options.header_row))}."
            )
    top = header[-1] + 1 if header else 0

    def is_data(row: Row) -> bool:
        if anchor is None:
            return any(map(is_number, row))
        return len(row) > anchor and is_date(row[anchor])

    found = [i for i in range(top, len(rows)) if is_data(rows[i])]
    if (
        header is None
        and anchor is None
        and len(found) > 1
        and _is_numeric_header(rows, *found[:2])
    ):
        del found[0]
    if not found:
        raise RiskfixkError(
            "There are no rows of numbers or dates. If this is a table, "
            f"set {option('separator')} or {option('encoding')}."
        )
    width = Counter(_filled(rows[i]) for i in spread(found)).most_common(1)[0][0]
    runs = _runs(rows, found, width)
    run = runs[0] if header else max(runs, key=len)
    first, last = run[0], run[-1]
    while first > top and _continues(rows[first - 1], anchor, upward=header is None):
        first -= 1
    while last + 1 < len(rows) and _continues(rows[last + 1], anchor, upward=False):
        last += 1
    while last > first and _is_total(rows[last]):
        last = max(i for i in range(first, last) if _filled(rows[i]))
    if header is None:
        header = _header_above(rows, first)
    repeats, known = [rows[i] for i in header], set(run)
    body = [
        i
        for i in range(first, last + 1)
        if i in known or not (rows[i] in repeats or _is_aside(rows[i], width))
    ]
    return header, body


def _is_numeric_header(rows: Sequence[Row], first: int, second: int) -> bool:
    """Recognize headers with numbers in them, such as ",0" and "date,7203"."""
    pairs = list(zip(rows[first], rows[second], strict=False))
    if first == 0 and len(pairs) > 1 and [as_text(cell) for cell in rows[0][:2]] == ["", "0"]:
        return True
    return any(is_word(upper) and is_number(lower) for upper, lower in pairs) and not (
        first and _filled(rows[first - 1]) >= len(pairs)
    )


def _runs(rows: Sequence[Row], found: list[int], width: int) -> list[list[int]]:
    """Group rows of data into tables. A new header, set apart or near the top, starts another."""
    runs = [[found[0]]]
    header = [rows[i] for i in _header_above(rows, found[0])]
    for previous, i in pairwise(found):
        gap = rows[previous + 1 : i]
        if gap and width > 1:
            heads = [
                r for r in gap if sum(map(is_word, r)) >= max(2, width / 2) and r not in header
            ]
            heads = [row for row in heads if not any(map(is_number, row))]
            titled = len(runs[-1]) < 3 and _filled(rows[previous]) != width
            if heads and (
                titled
                or (len(runs) == 1 and not header and len(runs[0]) < 3)
                or min(map(_filled, gap)) <= 1
                or _names_dates(heads)
            ):
                runs.append([])
        runs[-1].append(i)
    return runs


def _names_dates(heads: list[Row]) -> bool:
    return any(DATE.match(as_text(cell)) for row in heads for cell in row)


def _continues(row: Row, anchor: int | None, *, upward: bool) -> bool:
    """Tell whether a row next to the data is data too, though its date or number is wanting."""
    if anchor is None or len(row) <= anchor:
        return anchor is None and _filled(row) > 0 and all(map(is_missing, row))
    key = as_text(row[anchor])
    numbers = [as_text(cell) for j, cell in enumerate(row) if j != anchor and is_number(cell)]
    if key:
        return bool(numbers) and (is_missing(key) or key[0].isdigit())
    # Without a date, whole numbers above the data are names, and numbers below it are sums.
    return upward and not all(number.isdecimal() for number in numbers)


def _is_total(row: Row) -> bool:
    return not any(map(is_date, row)) and TOTAL.match(next(as_text(c) for c in row if c != ""))


def _is_aside(row: Row, width: int) -> bool:
    """Tell whether a row amid the data is blank, a comment or a subtotal."""
    if not _filled(row) or (width > 1 and _is_total(row)):
        return True
    text = as_text(row[0])
    alone = _filled(row) == 1 and is_word(text) and not text[0].isdigit()
    return alone and (width > 1 or text.startswith("#"))


def _header_above(rows: Sequence[Row], first: int) -> list[int]:
    def is_rule(row: Row) -> bool:
        return not "".join(map(as_text, row)).strip("-=_:+ ")

    above = (i for i in range(first - 1, -1, -1) if not is_rule(rows[i]))
    bottom = next(above, None)
    if bottom is None:
        return []
    header = [bottom]
    for i in range(bottom - 1, max(bottom - _MOST_HEADER_ROWS, -1), -1):
        if not _filled(rows[i][1:]) or len(rows[i]) > max(len(rows[bottom]), len(rows[first])):
            break
        header.insert(0, i)
    width = _filled(rows[first])
    is_title = len(header) == 1 and _filled(rows[bottom]) == 1 and rows[bottom][0] != ""
    return [] if is_title and (width > 2 or (width == 2 and _is_prose(rows[bottom]))) else header


def _is_prose(row: Row) -> bool:
    return role_of(as_text(row[0])) in (Role.UNKNOWN, Role.DATE) and " " in as_text(row[0])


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


def _note_skipped(
    grid: Grid, header: list[int], body: list[int], anchor: int | None, remarks: Remarks
) -> None:
    used = {*header, *body}
    skipped = [i for i, row in enumerate(grid.rows) if i not in used and _filled(row)]
    for place, group in (
        ("above the table", [i for i in skipped if i < body[0]]),
        (
            "of comments, subtotals or repeated headers",
            [i for i in skipped if body[0] < i < body[-1]],
        ),
        ("below the table", [i for i in skipped if i > body[-1]]),
    ):
        if not group:
            continue
        lines = listed((grid.lines[i] for i in group), 3)
        remarks.notes.append(f"Skipped {counted(len(group), 'line')} {place} ({lines}).")
        test = is_number if anchor is None else is_date
        alike = [
            i
            for i in group
            if any(map(test, grid.rows[i][anchor or 0 :][: 1 if anchor is not None else None]))
        ]
        if len(alike) >= 5:
            remarks.warnings.append(
                f"Another table, from line {grid.lines[alike[0]]}, was not read. "
                f"To read it instead, set {option('header_row')}."
            )


def _aligned_header(
    grid: Grid, header: list[int], body: list[int], remarks: Remarks
) -> list[list[str]]:
    """Return the header rows as text, once the rows of data are known to line up with them."""
    labels = [[" ".join(as_text(cell).split()) for cell in grid.rows[i]] for i in header]
    if grid.separator is None:
        return labels
    rows = [grid.rows[i] for i in body]
    usual = Counter(map(len, rows)).most_common(1)[0][0]
    width = max(map(len, labels), default=usual)
    if labels and width == usual - 1 and _has_row_names(labels[-1], rows, grid.separator):
        return [["", *row] for row in labels]
    for i, row in zip(body, rows, strict=True):
        if len(row) > width and (_filled(row[width:]) and not str(row[width]).startswith("#")):
            raise RiskfixkError(
                f"Line {grid.lines[i]} has {len(row)} fields where the table has {width}. Quote "
                f"cells that hold the separator, or set {option('separator')} or "
                f"{option('header_row')}."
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
    return any(ends) and not split_decimals and role_of(header[0]) is not Role.DATE


def _names(labels: list[list[str]], width: int) -> list[str]:
    """Return the header row that names the fields. Merged cells in the others are filled in."""
    if not labels:
        return [""] * width

    def merit(row: list[str]) -> tuple[bool, int, bool, int]:
        known = sum(
            role_of(label) not in (Role.UNKNOWN, Role.ASSET, Role.DATE) for label in row[1:]
        )
        distinct = len({label for label in row[1:] if is_word(label)})
        return (
            known > _filled(row[1:]) / 2,
            known,
            any(map(DATE.match, row)) and distinct > 0,
            distinct,
        )

    main = max(labels, key=merit)
    bottom = next((row for row in reversed(labels) if _filled(row[1:])), main)
    for row in labels[: labels.index(bottom)]:
        for j in range(1, width):
            if not row[j] and bottom[j] and (j > 1 or role_of(row[0]) is Role.UNKNOWN):
                row[j] = row[j - 1]
    # Under stacked headers, the dates' own name stands in a lower row.
    return [
        next((row[j] for row in labels if DATE.match(row[j])), "")
        or main[j]
        or next((row[j] for row in reversed(labels) if row[j]), "")
        for j in range(width)
    ]

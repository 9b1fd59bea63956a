"""Split text into rows of cells, at the separator that it shows."""

import csv
import re
from collections import Counter
from itertools import islice, pairwise

from riskfixk._messages import mend
from riskfixk._text import quoted
from riskfixk.errors import RiskfixkError
from riskfixk.files.options import ReadOptions, Remarks
from riskfixk.files.parsing.cell_types import is_date, is_missing, is_number
from riskfixk.files.raw import limits
from riskfixk.files.raw.encoding import decode, rough_lines
from riskfixk.files.raw.grid import Grid, Row, TextCells, spread
from riskfixk.files.raw.spaced import at_any_space, is_one_value, split_at_spaces

_LINES_ABOVE = 20  # where a header is sought
_SEPARATORS = "\t;|,"  # the comma comes last, since it is also a decimal mark
_ONE_COLUMN = "\x1f"
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_SAYS_NOTHING = re.compile(r'"[^"]*"|(?<=[,;])\t|\t(?=[,;])|^\t|\t$')
_SPACED_NUMBERS = re.compile(r"\d +[-+.\d]")
_BULK_CHARACTERS = 50_000  # a smaller file gains nothing
_EDGE_LINES = 40  # at each end: room for the titles and the footers
_BLOCK_BYTES_A_COLUMN = 2**15  # Arrow pays for each column in each block
_SMALL_FILE_BYTES = 1_000_000  # its cells fit in memory, however many it has
_FIRST_LINES = 200  # enough to find the separator of a large file
_LINE_JUDGED = 5000  # characters
_NEARLY_ALL = 0.9  # of the lines: titles and footers are the rest
_NEARLY_AS_COMMON = 0.8  # a separator in this share of the commonest one's lines may outrank it
_FEWEST_LINES = 1 / 3  # the share of lines that must hold a separator


def text_grid(data: bytes, options: ReadOptions, remarks: Remarks, in_bulk: bool) -> Grid:
    """Split a text file into cells, at the given separator or the one that it shows.

    ``in_bulk`` leaves the middle of a large file to Arrow, if all its lines have the same fields.
    """
    if len(data) > _SMALL_FILE_BYTES:
        _check_limits(data, options)
    text = decode(data, options.encoding, remarks)
    separator = options.delimiter
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text):  # Excel's own hint
        separator, text = separator or declared[1], text[declared.end() :]
    if in_bulk and len(text) > _BULK_CHARACTERS:
        is_same = len(data) == len(text) and data.isascii() and not options.encoding
        if grid := _edges(data if is_same else text.encode(), separator, options):
            return grid
    lines = _LINE.findall(text)
    separator = separator or _find_separator(lines, options)
    if separator == " ":
        rows: list[Row] = list(split_at_spaces(lines, options.header_row))
        numbers = list(range(1, len(rows) + 1))
    else:
        rows, numbers = _split(_retabbed(lines) if separator == "\t" else lines, separator)
    limits.check_shape(len(rows), max(map(len, rows), default=0))
    if separator == _ONE_COLUMN and '"' in text:
        return resplit(Grid(rows, numbers, separator), options)
    return Grid(rows, numbers, separator, open_ended=not text.endswith(("\n", "\r")))


def _edges(text: bytes, separator: str | None, options: ReadOptions) -> Grid | None:
    """Split only the first and the last lines of UTF-8 text, which show the layout."""
    start, stop = 0, len(text)
    for _ in range(_EDGE_LINES):
        start, stop = text.find(b"\n", start) + 1, text.rfind(b"\n", 0, stop)
        if not 0 < start < stop:
            return None
    head, tail = _LINE.findall(text[:start].decode()), _LINE.findall(text[stop + 1 :].decode())
    mark = separator or _find_separator(head + tail, options)
    is_requoted = '="' in head[-1] or (mark == _ONE_COLUMN and b'"' in text)  # by a spreadsheet
    if is_requoted or mark == " " or not mark.isascii():
        return None
    try:
        rows, numbers = _split(head + tail, mark)
    except RiskfixkError:  # whose line would be misnumbered
        return None
    between = text.count(b"\n", start, stop + 1)
    numbers = [number + between * (number > len(head)) for number in numbers]
    limits.check_shape(len(rows) + between, max(map(len, rows)))

    def bulk(first: int, last: int, width: int) -> list[TextCells] | None:
        above, below = "".join(head[: first - 1]), "".join(tail[last - len(head) - between :])
        span = len(above.encode()), len(text) - len(below.encode())
        columns = _arrow_columns(text, span, mark, width)
        return columns if columns and len(columns[0]) == last + 1 - first else None

    return Grid(rows, numbers, mark, not text.endswith((b"\n", b"\r")), bulk=bulk)


def _arrow_columns(
    text: bytes, span: tuple[int, int], separator: str, width: int
) -> list[TextCells] | None:
    """Return the cells that `_split` would, or None unless every line has ``width`` of them."""
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.csv

    def holds(part: str) -> bool:
        return text.find(part.encode(), *span) >= 0

    names, has_quotes = list(map(str, range(width))), holds('"')
    if has_quotes and holds(f'{separator} "'):
        return None
    block = min(max(width, 32) * _BLOCK_BYTES_A_COLUMN, 2**28)
    try:
        columns = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(text)[slice(*span)]),
            pyarrow.csv.ReadOptions(use_threads=False, block_size=block, column_names=names),
            pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values=has_quotes),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        ).columns
    except pa.ArrowInvalid:  # line by line, the fault is named or put up with
        return None
    is_padded = holds(" ") or (separator != "\t" and holds("\t")) or not text.isascii()
    return [TextCells(pc.utf8_trim_whitespace(c) if is_padded else c) for c in columns]


def _retabbed(lines: list[str]) -> list[str]:
    """Put back the tabs of a line that has spaces for some, if that gives the usual fields."""
    width = Counter(line.count("\t") + 1 for line in spread(lines)).most_common(1)[0][0]

    def retabbed(line: str) -> str:
        is_mixed = _SPACED_NUMBERS.search(line) and _has_spaces_for_tabs(line)
        return (
            "\t".join(cells) + "\n"
            if is_mixed and len(cells := at_any_space(line)) == width
            else line
        )

    return list(map(retabbed, lines))


def _check_limits(data: bytes, options: ReadOptions) -> None:
    """Count rows, columns and cells in the bytes. As objects they take many times the room."""
    rows = max((data.count(end) for end in (b"\n", b"\r") if end in data), default=1)
    lines = rough_lines(data)
    limits.check_shape(rows, 1)
    first = list(islice(lines, _FIRST_LINES))
    separator = options.delimiter or _find_separator([s[:_LINE_JUDGED] for s in first], options)
    at = None if separator == " " else separator
    widths = [len(line.split(at, limits.MAX_COLUMNS)) for line in first]
    limits.check_shape(1, max(widths))
    if at is None:
        limits.check_cells(sum(widths) + sum(len(s.split(at, limits.MAX_COLUMNS)) for s in lines))
    elif len(data) > limits.MAX_CELLS:
        limits.check_cells(rows + data.count(separator.encode()))


def _split(lines: list[str], separator: str) -> tuple[list[Row], list[int]]:
    """Return the rows, and the line on which each starts."""
    widest = max((line.count(separator) + 1 for line in lines), default=0)
    limits.check_shape(len(lines), widest)  # one long line may hide among many short ones
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows: list[Row] = []
    starts, start = [], 1
    try:
        for row in reader:
            # A header may wrap, but a cell that swallows whole rows comes from a stray quote.
            if reader.line_num > start and _swallows_rows(row, separator):
                raise csv.Error
            rows.append(tuple(map(str.strip, row)))  # the garbage collector passes over tuples
            starts.append(start)
            start = reader.line_num + 1
    except csv.Error:
        raise RiskfixkError(
            f"Line {start} opens a quote that it does not close, or is too long for a table. "
            "Fix that line."
        ) from None
    if lines and starts[-1] == len(lines) and lines[-1].count('"') % 2 and lines[-1][-1] != "\n":
        raise RiskfixkError(f"The file is cut off in line {len(lines)}. Download it again.")
    if any('="' in line for line in spread(lines)):  # how exporters keep Excel from retyping text
        rows = [[re.sub(r'^="(.*)"$', r"\1", str(cell)) for cell in row] for row in rows]
    return rows, starts


def _swallows_rows(row: list[str], separator: str) -> bool:
    inner = (line.split(separator) for cell in row for line in cell.splitlines()[1:])
    return any(len(cells) >= len(row) and is_number(cells[-1]) for cells in inner)


def _find_separator(lines: list[str], options: ReadOptions) -> str:
    filled = [line.strip("\r\n ") for line in lines if line.strip()]
    sample = [line[:_LINE_JUDGED] for line in spread(filled) if re.search(r"\d", line)]
    whole = [line for line in sample if is_number(line.strip()) or is_date(line.strip())]
    if len(whole) + 1 > _NEARLY_ALL * len(sample) and len(whole) > len(sample) / 2:
        if mark := _between_date_and_name(filled, whole):
            return mark
        return "," if _commas_separate(filled, whole, options) else _ONE_COLUMN
    # Quoted text says nothing, nor do tabs that only pad another separator.
    bare = [_SAYS_NOTHING.sub("_", s) if '"' in s or "\t" in s else s for s in sample]
    counts = {mark: sum(mark in line for line in bare) for mark in _SEPARATORS}
    needed = max(_NEARLY_AS_COMMON * max(counts.values()), _FEWEST_LINES * len(bare), 1)
    mark = next((mark for mark, count in counts.items() if count >= needed), None)
    is_spaced = sum(any(map(is_number, at_any_space(s)[1:])) for s in sample) > len(sample) / 2
    if mark is None:
        return " " if is_spaced else _ONE_COLUMN
    if mark == "," and is_spaced and _starts_with_spaced_date(sample[len(sample) // 2]):
        return " "
    if mark == "\t" and sum(map(_has_spaces_for_tabs, sample)) > len(sample) / 2:
        return " "
    return mark


def _between_date_and_name(lines: list[str], whole: list[str]) -> str | None:
    """Find the separator in "2024-07-04, AAPL", which also passes for a date with its weekday."""
    headers = [line.strip() for line in lines[:_LINES_ABOVE] if not re.search(r"\d", line)]
    for mark in "\t, ":
        is_headed = any(len(header.split(mark)) == 2 for header in headers)
        if headers and not is_headed:
            continue
        pairs = [[cell.strip() for cell in line.strip().split(mark)] for line in whole]
        names = [
            name
            for pair in pairs
            if len(pair) == 2 and any(map(is_date, pair))
            for name in pair
            if not re.search(r"\d", name)
        ]
        is_clear = mark == "\t" or (mark == "," and is_headed) or all(map(str.isupper, names))
        if is_clear and len(names) > len(whole) / 2:
            return mark
    return None


def _has_spaces_for_tabs(line: str) -> bool:
    """Recognize numbers that are set apart by tabs here and by spaces there."""
    cells = [cell.strip() for cell in line.split("\t")]
    joined = [cell for cell in cells if not (is_one_value(cell) or is_number(cell))]
    return any(all(is_number(word) or is_date(word) for word in cell.split()) for cell in joined)


def _starts_with_spaced_date(line: str) -> bool:
    """Recognize "02.01.2024 100,5" and "Jan 2, 2024  100.5", whose commas separate nothing."""
    if is_date(line.split(",")[0].strip()):
        return False
    first_word, before_gap = line.split()[0], line.strip().split("  ")[0]
    return ("," not in first_word and is_date(first_word)) or (
        "  " in line.strip() and is_date(before_gap) and not before_gap.endswith(",")
    )


def _commas_separate(lines: list[str], whole: list[str], options: ReadOptions) -> bool:
    """Tell whether lines such as 1990,25 hold two numbers rather than one."""
    starts = [line.split(",")[0] for line in whole if "," in line and not is_date(line)]
    if not starts or options.decimal == ",":
        return False
    if all(map(is_date, starts)) or lines[0] == ",0":  # the latter is pandas' unnamed Series
        return True
    if not (is_number(lines[0]) or is_missing(lines[0])):
        header = next(line for line, below in pairwise(lines) if is_number(below))
        return bool(re.search(r",\S", re.sub(r'"[^"]*"', "_", header)))
    if len(starts) < len(whole) or "-0" in starts or starts.count("0") > 1 or "." in whole[0]:
        return False
    raise RiskfixkError(
        f"{quoted(whole[0])} may be one number or two. " + mend("Set `decimal=,` or `separator=,`.")
    )


def resplit(grid: Grid, options: ReadOptions) -> Grid:
    """Split again where a spreadsheet has put each whole line of a CSV file in one cell."""
    if any(len(row) > 1 or not isinstance(row[0], str) for row in grid.rows if row):
        return grid
    lines = [" ".join(str(row[0]).splitlines()) + "\n" if row else "\n" for row in grid.rows]
    if sum(is_number(line[:-1]) for line in spread(lines)) > len(spread(lines)) / 2:
        return grid
    separator = options.delimiter or _find_separator(lines, options)
    if separator in (_ONE_COLUMN, " "):
        return grid
    return Grid(*_split(lines, separator), separator)

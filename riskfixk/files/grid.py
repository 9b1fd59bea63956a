"""Any file as rows of cells, before anything is known about headers or types."""

import csv
import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import Any, TypeVar

import pandas as pd

from riskfixk.errors import RiskfixkError
from riskfixk.files.cells import Cell, Percentage, is_date, is_missing, is_number
from riskfixk.files.decoding import decode
from riskfixk.files.options import ReadOptions, Remarks, option
from riskfixk.files.source import Content, check_shape, check_size, refusing_damage
from riskfixk.files.terminal import listed, quoted

Item = TypeVar("Item")
Row = Sequence[Cell]

_SEPARATORS = "\t;|,"  # the comma comes last, since it is also a decimal mark
_ONE_COLUMN = "\x1f"


@dataclass(frozen=True)
class Grid:
    """Rows of cells with their line numbers. Only text files have a separator."""

    rows: Sequence[Row]
    lines: Sequence[int]
    separator: str | None = None
    open_ended: bool = False  # the last line has no line break, so it may be cut off
    header_rows: int | None = None  # where the format says so


def spread(items: Sequence[Item], count: int = 200) -> Sequence[Item]:
    """Return about ``count`` items from all over a sequence."""
    return items[:: len(items) // count | 1]


def read_grid(content: Content, options: ReadOptions, remarks: Remarks) -> Grid:
    """Return the cells of a text file, a worksheet or a Parquet file."""
    if content.form == "xlsx":
        return _sheet_grid(content.data, options, remarks)
    if options.sheet is not None:
        raise RiskfixkError(f"This is not a workbook, so leave out {option('sheet')}.")
    if content.form == "parquet":
        return _frame_grid(parquet_frame(content.data)[0])
    if content.form == "json":
        raise RiskfixkError("This is JSON. Save the table as CSV, xlsx or Parquet.")
    return _text_grid(decode(content.data, options.encoding, remarks), options)


def _text_grid(text: str, options: ReadOptions) -> Grid:
    check_shape(max(text.count("\n"), text.count("\r")), 1)
    separator = options.delimiter
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text):  # Excel's own hint
        separator, text = separator or declared[1], text[declared.end() :]
    lines = io.StringIO(text, newline="").readlines()
    separator = separator or _find_separator(lines, options)
    if separator != " ":
        check_shape(len(lines), max((line.count(separator) for line in lines), default=0) + 1)
    rows, numbers = _split(lines, separator)
    if separator == _ONE_COLUMN and '"' in text:
        return _resplit(Grid(rows, numbers, separator), options)
    return Grid(rows, numbers, separator, open_ended=not text.endswith(("\n", "\r")))


def _split(lines: list[str], separator: str) -> tuple[list[Row], list[int]]:
    if separator == " ":
        lines = [_single_spaced(line) for line in lines]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows: list[Row] = []
    numbers = [1]
    try:
        for row in reader:
            rows.append([cell.strip() for cell in row])
            numbers.append(reader.line_num + 1)
            # A header may wrap, but a cell that swallows whole rows comes from a stray quote.
            if numbers[-1] - numbers[-2] > 1 and _swallows_rows(row, separator):
                raise csv.Error
    except csv.Error:
        line = numbers[min(len(rows), len(numbers) - 1) - (reader.line_num < numbers[-1])]
        raise RiskfixkError(
            f"Line {line} opens a quote that it does not close, or is too long for a table. "
            "Mend that line."
        ) from None
    if lines and lines[-1].count('"') % 2 and numbers[-2] == len(lines) and lines[-1][-1] != "\n":
        raise RiskfixkError(f"The file is cut off in line {len(lines)}. Download it again.")
    if any('="' in line for line in spread(lines)):  # how exporters keep Excel from retyping text
        rows = [[re.sub(r'^="(.*)"$', r"\1", str(cell)) for cell in row] for row in rows]
    check_shape(len(rows), max(map(len, rows), default=0))
    return rows, numbers[:-1]


def _swallows_rows(row: list[str], separator: str) -> bool:
    inner = (line.split(separator) for cell in row for line in cell.splitlines()[1:])
    return any(len(cells) >= len(row) and any(map(is_number, cells[-1:])) for cells in inner)


def _single_spaced(line: str) -> str:
    """Prepare a line of aligned columns, keeping a time with its date."""
    line = re.sub(r"(?<=\d) (?=\d\d:\d\d)", "T", line.strip())
    cells = re.split(r"\s{2,}", line)
    if (
        len(cells) > 1
        and '"' not in line
        and all(is_date(c) or not re.search(r"\d ", c) for c in cells)
    ):
        return " ".join(f'"{cell}"' for cell in cells) + "\n"
    return " ".join(line.split()) + "\n"


def _find_separator(lines: list[str], options: ReadOptions) -> str:
    filled = [line.strip("\r\n ") for line in lines if line.strip()]
    sample = [line[:5000] for line in spread(filled) if re.search(r"\d", line)]
    whole = [line for line in sample if is_number(line.strip()) or is_date(line.strip())]
    if len(whole) > 0.9 * len(sample) - 1 and len(whole) > len(sample) / 2:
        return "," if _commas_separate(filled, whole, options) else _ONE_COLUMN
    # Quoted text says nothing, nor do tabs that only pad another separator.
    bare = [re.sub(r'"[^"]*"|(?<=[,;])\t|\t(?=[,;])|^\t|\t$', "_", line) for line in sample]
    counts = {mark: sum(mark in line for line in bare) for mark in _SEPARATORS}
    most = max(counts.values())
    middle = sample[len(sample) // 2].strip() if sample else ""
    spaced = [_single_spaced(line).replace('"', "").split() for line in sample]
    aligned = sum(len(cells) > 1 and is_number(cells[-1]) for cells in spaced) > len(bare) / 2
    for mark, count in counts.items():
        if count >= 0.8 * most > 0 and count >= len(bare) / 3:
            # In "02.01.2024 100,5" the comma is a decimal mark.
            by_space = mark == "," and aligned and not is_date(middle.split(",")[0].strip())
            return " " if by_space and is_date(middle.split()[0].replace(",", "!")) else mark
    return " " if aligned else _ONE_COLUMN


def _commas_separate(lines: list[str], whole: list[str], options: ReadOptions) -> bool:
    """Tell whether lines such as 1990,25 hold two numbers rather than one."""
    starts = [line.split(",")[0] for line in whole if "," in line and not is_date(line)]
    if not starts or options.decimal == ",":
        return False
    if all(map(is_date, starts)) or lines[0] == ",0":  # the latter is pandas' unnamed Series
        return True
    if not (is_number(lines[0]) or is_missing(lines[0])):
        header = next(
            line for line, below in zip(lines, lines[1:], strict=False) if is_number(below)
        )
        return bool(re.search(r",\S", re.sub(r'"[^"]*"', "_", header)))
    if len(starts) < len(whole) or "-0" in starts or starts.count("0") > 1 or "." in whole[0]:
        return False
    raise RiskfixkError(
        f"{quoted(whole[0])} may be one number or two. "
        f"Set {option('decimal', ',')} or {option('separator', ',')}."
    )


def _resplit(grid: Grid, options: ReadOptions) -> Grid:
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


@contextmanager
def open_workbook(data: bytes) -> Iterator[Any]:
    """Yield a workbook's stored values. No formula is evaluated and no link is followed."""
    from openpyxl import load_workbook

    with refusing_damage("workbook"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles that it cannot keep
        book = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        try:
            yield book
        finally:
            book.close()


def sheet_rows(sheet: Any) -> Iterator[Any]:
    """Yield the rows of a worksheet, within the limits and whatever size it declares."""
    sheet.reset_dimensions()
    width = 0
    for count, row in enumerate(sheet.iter_rows(), 1):
        width = max(width, len(row))
        check_shape(count, width)
        yield row


def _sheet_grid(data: bytes, options: ReadOptions, remarks: Remarks) -> Grid:
    with open_workbook(data) as book:
        names = [sheet.title for sheet in book.worksheets]
        if options.sheet is None:
            wanted = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]
        else:
            wanted = [_sheet_name(names, options.sheet)]
        grids = {}
        for name in wanted or names:
            rows = [_sheet_cells(row) for row in sheet_rows(book[name])]
            grids[name] = _resplit(Grid(rows, range(1, len(rows) + 1)), options)
            if _rows_with_numbers(grids[name]) >= 20:  # fewer may be a cover sheet
                break
    name = max(grids, key=lambda name: _rows_with_numbers(grids[name]))
    if len(names) > 1:
        others = listed(quoted(other) for other in names if other != name)
        # Sheets after the first table may hold other data, which the user should know about.
        unsure = options.sheet is None and len(grids) < len(wanted)
        (remarks.warnings if unsure else remarks.notes).append(
            f"Read sheet {quoted(name)}. To read another ({others}), set {option('sheet')}."
        )
    return grids[name]


def _rows_with_numbers(grid: Grid) -> int:
    return sum(any(is_number(cell) or is_date(cell) for cell in row) for row in grid.rows[:500])


def _sheet_name(names: list[str], sheet: str | int) -> str:
    if isinstance(sheet, str):
        for name in sorted(names, key=lambda name: name != sheet):
            if name.casefold() == sheet.casefold():
                return name
    if str(sheet).isdecimal() and int(sheet) < len(names):
        return names[int(sheet)]
    raise RiskfixkError(
        f"There is no sheet {quoted(sheet)}. "
        f"Set {option('sheet')} to one of {listed(map(quoted, names), 20)}."
    )


def _sheet_cells(row: Any) -> Row:
    cells = [
        Percentage(cell.value)
        if type(cell.value) in (int, float) and re.search(r'(?<![\\"])%', cell.number_format or "")
        else _cell(cell.value)
        for cell in row
    ]
    while cells and cells[-1] == "":
        cells.pop()
    return cells


def _cell(value: object) -> Cell:
    if value is None or value is pd.NaT or value is pd.NA or value != value:
        return ""
    if isinstance(value, int | float | datetime) and not isinstance(value, bool):
        return value
    if isinstance(value, date):
        return datetime(value.year, value.month, value.day)
    return float(value) if isinstance(value, Decimal) else str(value).strip()


def parquet_frame(data: bytes) -> tuple[pd.DataFrame, dict[bytes, bytes]]:
    """Return the table and the metadata of a Parquet file. A stored index becomes columns."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    with refusing_damage("Parquet file"):
        file = pq.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        check_shape(about.num_rows, about.num_columns)
        groups = (about.row_group(i) for i in range(about.num_row_groups))
        check_size(sum(group.total_byte_size for group in groups), "Unpacked, the file")
        frame: pd.DataFrame = file.read(use_threads=False).to_pandas(use_threads=False)
        counter = frame.index.names == [None] and pd.api.types.is_integer_dtype(frame.index)
        if frame.index.names == [None] and not counter and "date" not in frame.columns:
            frame = frame.rename_axis("date")
        return frame.reset_index(drop=counter), file.schema_arrow.metadata or {}


def _frame_grid(frame: pd.DataFrame) -> Grid:
    levels = frame.columns.nlevels
    header = [[str(name) for name in frame.columns.get_level_values(i)] for i in range(levels)]
    columns = [[_cell(value) for value in column.tolist()] for _, column in frame.items()]
    rows: list[Row] = [*header, *zip(*columns, strict=True)]
    return Grid(rows, range(1 - levels, len(frame) + 1), header_rows=levels)

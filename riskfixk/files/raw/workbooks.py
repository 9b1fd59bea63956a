"""The cells of a workbook: xlsx, xls or ods. No formula is evaluated and no link is followed."""

import io
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any
from xml.etree.ElementTree import iterparse

from riskfixk._messages import option
from riskfixk._text import counted, listed, quoted
from riskfixk.errors import RiskfixkError
from riskfixk.files.options import ReadOptions, Remarks
from riskfixk.files.parsing.cell_types import Cell, Percentage, as_text, is_date, is_number, is_word
from riskfixk.files.raw import limits
from riskfixk.files.raw.delimited import resplit
from riskfixk.files.raw.grid import Grid, Row, as_cell
from riskfixk.files.raw.source import check_unpacked_size, refusing_damage

Place = tuple[int, int]  # a row and a column, from 0
PlacedCell = tuple[int, int, Cell | None]  # None is a formula that has no stored value
Merit = Callable[[Grid], float]  # chooses among all sheets, in place of the first with a table

_ROWS_OF_A_TABLE = 20  # a sheet with fewer rows of numbers may be a cover sheet
_ROWS_JUDGED = 500
_FORMULA_TAG = re.compile(rb"[<:]f[ />]")
_LITERALS = re.compile(r'"[^"]*"|[\\_*].')  # parts of a number format that are shown as they are
_CALCULATE_ON_OPENING = re.compile(rb'fullCalcOnLoad="(1|true)"')
_ENCRYPTED = "EncryptedPackage".encode("utf-16-le")  # an xlsx with a password has this wrapper
_LAST_DAY = 2_958_465  # 9999-12-31
_FROM_1904 = "//table:null-date[starts-with(@table:date-value, '1904')]"
_HIDDEN_STYLES = "//style:style[style:table-properties/@table:display='false']/@style:name"


@dataclass(frozen=True)
class Worksheet:
    """One sheet. ``cells`` reads those that are not empty."""

    name: str
    visible: bool
    dates_from_1904: bool
    cells: Callable[[], Iterable[PlacedCell]]


def sheet_grid(
    book: list[Worksheet],
    options: ReadOptions,
    remarks: Remarks,
    caveats: list[str],
    merit: Merit | None,
) -> Grid:
    """Return the cells of the sheet that was asked for, or of the first that holds a table."""
    if not book:
        raise RiskfixkError("This workbook has no worksheet.")
    visible = [sheet for sheet in book if sheet.visible] or book
    candidates = visible if options.sheet is None else [_sheet_named(book, options.sheet)]
    grids, formulas, sizes = {}, {}, {}
    for sheet in candidates:
        rows, formulas[sheet.name] = _laid_out(sheet.cells())
        grids[sheet.name] = resplit(Grid(rows, range(1, len(rows) + 1)), options)
        sizes[sheet.name] = _rows_with_numbers(grids[sheet.name], formulas[sheet.name])
        if sizes[sheet.name] >= _ROWS_OF_A_TABLE and not merit:
            break
    name = max(sizes, key=lambda name: (merit(grids[name]) if merit else 0, sizes[name]))

    if len(book) > 1:
        others = listed(quoted(sheet.name) for sheet in book if sheet.name != name)
        which = f"Read sheet {quoted(name)}. To read another ({others}), set " + option("sheet")
        # Sheets after the first table may hold other data, which the user should know about.
        some_unseen = len(grids) < len(candidates)
        (remarks.warnings if some_unseen else remarks.notes).append(which + ".")
    if formulas[name]:
        caveats.append(_about_formulas(formulas[name], grids[name].rows))
        remarks.warnings.append(caveats[-1])
    return replace(grids[name], dates_from_1904=book[0].dates_from_1904)


def _laid_out(cells: Iterable[PlacedCell]) -> tuple[list[Row], list[Place]]:
    """Return rows that reach as far as there are values, and where formulas have none."""
    rows: list[list[Cell]] = []
    formulas, width = [], 0
    for row, column, cell in cells:
        if row >= len(rows) or column >= width:
            width = max(width, column + 1)
            limits.check_shape(max(row + 1, len(rows)), width)
            rows.extend([] for _ in range(row + 1 - len(rows)))
        rows[row] += [""] * (column + 1 - len(rows[row]))
        if cell is None:
            formulas.append((row, column))
        else:
            rows[row][column] = cell
    return list(rows), formulas


def _rows_with_numbers(grid: Grid, formulas: list[Place]) -> int:
    """Formulas count too, or a sheet of nothing else would be passed over for another."""
    numeric = {
        position
        for position, row in enumerate(grid.rows[:_ROWS_JUDGED])
        if any(is_number(cell) or is_date(cell) for cell in row)
    }
    return min(len(numeric | {row for row, _ in formulas}), _ROWS_OF_A_TABLE)


def _sheet_named(sheets: Sequence[Worksheet], wanted: str | int) -> Worksheet:
    alike = [sheet for sheet in sheets if sheet.name.casefold() == str(wanted).casefold()]
    if alike and isinstance(wanted, str):
        return max(alike, key=lambda sheet: sheet.name == wanted)
    if str(wanted).isdecimal() and int(wanted) < len(sheets):
        return sheets[int(wanted)]
    names = listed((quoted(sheet.name) for sheet in sheets), 20)
    raise RiskfixkError(
        f"There is no sheet {quoted(wanted)}. Set " + option("sheet") + f" to one of {names}."
    )


def _about_formulas(places: list[Place], rows: Sequence[Row]) -> str:
    rows_by_column: dict[int, list[int]] = {}
    for row, column in places:
        rows_by_column.setdefault(column, []).append(row)
    where = listed(_span(rows, column, found) for column, found in sorted(rows_by_column.items()))
    return (
        f"The workbook stores no value for {counted(len(places), 'formula')}, in {where}. "
        "Those cells count as missing. Open the workbook in a spreadsheet, recalculate it and "
        "save it."
    )


def _span(rows: Sequence[Row], column: int, found: list[int]) -> str:
    """Name cells of one column as a spreadsheet does, with the header above them."""
    from openpyxl.utils import get_column_letter

    letter, first, last = get_column_letter(column + 1), min(found), max(found)
    span = f"{letter}{first + 1}" if first == last else f"{letter}{first + 1}:{letter}{last + 1}"
    above = (row[column] for row in reversed(rows[:first]) if column < len(row))
    header = next(filter(is_word, above), None)
    return span if header is None else f"{span} under {quoted(as_text(header))}"


@contextmanager
def open_xlsx(data: bytes) -> Iterator[list[Worksheet]]:
    """Yield the sheets of a workbook."""
    check_unpacked_size(data)
    with stored_values(data) as book:
        from_1904, cells = book.epoch.year == 1904, partial(_xlsx_cells, data)
        yield [
            Worksheet(sheet.title, sheet.sheet_state == "visible", from_1904, partial(cells, sheet))
            for sheet in book.worksheets
        ]


@contextmanager
def stored_values(data: bytes) -> Iterator[Any]:
    """Yield openpyxl's workbook, which holds the stored value of each formula."""
    from openpyxl import load_workbook

    with refusing_damage("workbook"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles that it cannot keep
        book = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        try:
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # many programs declare a wrong size
            yield book
        finally:
            book.close()


@lru_cache(maxsize=1024)
def _is_percent_format(number_format: str | None) -> bool:
    """Tell whether a number format shows 0.01 as 1%."""
    return "%" in _LITERALS.sub("", number_format or "")


def _xlsx_cells(data: bytes, sheet: Any) -> Iterator[PlacedCell]:
    from openpyxl.cell.read_only import EMPTY_CELL

    uncalculated = formulas_without_values(data, sheet.title)
    for row, cells in enumerate(sheet.iter_rows()):
        for cell in [cell for cell in cells if cell is not EMPTY_CELL]:
            column, value = cell.column - 1, cell.value
            if (row, column) in uncalculated:
                yield row, column, None
            elif type(value) in (int, float) and _is_percent_format(cell.number_format):
                yield row, column, Percentage(value)
            elif (shown := as_cell(value)) != "":
                yield row, column, shown


def formulas_without_values(data: bytes, sheet_name: str) -> set[Place]:
    """Return the places of formulas that a program wrote and no spreadsheet has calculated.

    openpyxl shows those as it does a formula whose result is the empty text, so the XML decides.
    """
    from openpyxl.reader.excel import ExcelReader

    reader = ExcelReader(io.BytesIO(data), keep_links=False)
    reader.read_manifest()
    reader.read_workbook()
    parts = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
    empty, zero, others = set(), set(), 0
    for place, stored, is_text in _formulas(reader.archive.read(parts[sheet_name])):
        if stored is None or (stored == "" and not is_text):
            empty.add(place)
        elif stored == "0":
            zero.add(place)
        else:
            others += 1
    # XlsxWriter stores 0 for every formula, and asks the spreadsheet to calculate on opening.
    settings = reader.archive.read(reader.parser.workbook_part_name)
    return empty | zero if not others and _CALCULATE_ON_OPENING.search(settings) else empty


def _formulas(xml: bytes) -> Iterator[tuple[Place, str | None, bool]]:
    """Yield each formula's place and stored value, and whether that value is text."""
    from openpyxl.utils import coordinate_to_tuple

    if not _FORMULA_TAG.search(xml):  # which takes a hundredth of the time of parsing
        return
    row = 0
    for _, element in iterparse(io.BytesIO(xml)):
        if not element.tag.endswith("}row"):
            continue
        row, column = int(float(element.get("r", row + 1))), 0
        for cell in element:
            column = coordinate_to_tuple(cell.get("r"))[1] if cell.get("r") else column + 1
            if cell.find("{*}f") is not None and cell.find("{*}is") is None:
                yield (row - 1, column - 1), cell.findtext("{*}v"), cell.get("t") == "str"
        element.clear()


@contextmanager
def open_xls(data: bytes) -> Iterator[list[Worksheet]]:
    """Yield the sheets of a workbook."""
    import xlrd

    if _ENCRYPTED in data:
        raise RiskfixkError("This workbook has a password. Save it without one.")
    how = {"formatting_info": True, "ragged_rows": True, "logfile": io.StringIO()}
    with refusing_damage("workbook"), xlrd.open_workbook(file_contents=data, **how) as book:
        yield [
            Worksheet(s.name, not s.visibility, book.datemode == 1, partial(_xls_cells, s))
            for s in book.sheets()
        ]


def _xls_cells(sheet: Any) -> Iterator[PlacedCell]:
    import xlrd

    without_result, columns_with_values = [], set()
    for row, cells in enumerate(sheet.get_rows()):
        for column, cell in enumerate(cells):
            if cell.ctype == xlrd.XL_CELL_TEXT and cell.value == "":
                without_result.append((row, column))
            elif (shown := _xls_value(cell, sheet.book)) != "":
                yield row, column, shown
                if without_result and row >= without_result[0][0]:
                    columns_with_values.add(column)
    # This format stores the empty text both for a formula that gives it and for one that was never
    # calculated. A column in which no formula gave anything else is taken for the second.
    for row, column in without_result:
        if column not in columns_with_values:
            yield row, column, None


def _xls_value(cell: Any, book: Any) -> Cell:
    import xlrd

    if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value <= _LAST_DAY:
        stamp = xlrd.xldate_as_datetime(cell.value, book.datemode)
        return as_cell(stamp.time() if cell.value < 1 else stamp)
    if cell.ctype == xlrd.XL_CELL_NUMBER:
        layout = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        if layout is not None and _is_percent_format(layout.format_str):
            return Percentage(cell.value)
        return as_cell(int(cell.value) if cell.value.is_integer() else cell.value)
    if cell.ctype == xlrd.XL_CELL_ERROR:  # the value is the error's number
        return as_cell(xlrd.error_text_from_code.get(cell.value, "#N/A"))
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return as_cell(bool(cell.value))
    return as_cell(cell.value)


@contextmanager
def open_ods(data: bytes) -> Iterator[list[Worksheet]]:
    """Yield the sheets of a spreadsheet."""
    from odfdo import Document

    check_unpacked_size(data, limits.MAX_ODS_BYTES)
    with refusing_damage("OpenDocument spreadsheet"):
        body = Document(io.BytesIO(data)).body
        hidden, from_1904 = body.xpath(_HIDDEN_STYLES), bool(body.xpath(_FROM_1904))
        yield [
            Worksheet(str(t.name), t.style not in hidden, from_1904, partial(_ods_cells, t))
            for t in body.tables
        ]


def _ods_cells(table: Any) -> Iterator[PlacedCell]:
    """Equal neighbours are stored once with a count, and empty ones reach to the sheet's edge."""
    first = 0
    for row in table.get_elements(".//table:table-row"):
        stop = first + (row.repeated or 1)
        filled = list(_ods_row(row))
        if filled:
            limits.check_shape(stop, filled[-1][0] + 1)
            for position in range(first, stop):
                yield from ((position, column, cell) for column, cell in filled)
        first = stop


def _ods_row(row: Any) -> Iterator[tuple[int, Cell | None]]:
    first = 0
    for cell in row.children:
        stop = first + (cell.get_attribute_integer("table:number-columns-repeated") or 1)
        shown = _ods_value(cell)
        if shown != "":
            limits.check_shape(1, stop)
            yield from ((column, shown) for column in range(first, stop))
        first = stop


def _ods_value(cell: Any) -> Cell | None:
    kind = cell.get_attribute_string("office:value-type")
    value = cell.value if kind is not None else None
    if kind == "percentage" and value is not None:
        return Percentage(value)
    if value is not None and value != "":
        return as_cell(value)
    paragraphs = cell.get_elements("text:p")
    if not paragraphs and value is None and cell.get_attribute("table:formula"):
        return None
    return as_cell(" ".join(paragraph.inner_text for paragraph in paragraphs))

"""Read a file of shocks: a row for each scenario and target."""

import pandas as pd

from riskfixk._text import counted, listed, quoted
from riskfixk._vocabulary import tidy_name
from riskfixk.errors import RiskfixkError
from riskfixk.files.options import AUTOMATIC, Reading, ReadOptions, Remarks
from riskfixk.files.parsing.cell_types import Cell, Percentage, as_text
from riskfixk.files.raw.formats import read_grid
from riskfixk.files.raw.grid import cell_in
from riskfixk.files.raw.source import Source, opened
from riskfixk.files.saving.csv_format import unguarded

SHOCK_COLUMNS = ("scenario", "target", "change")
NEEDS_COLUMNS = (
    f"The shocks need one column each of {listed(SHOCK_COLUMNS)}. A row reads like "
    "Crash, prices, -20%."
)


def load_shocks(source: Source, options: ReadOptions = AUTOMATIC) -> Reading[pd.DataFrame]:
    """Read every row below the header, as text.

    Other tables are found by their numbers, which would leave out a row such as "+100bp".
    """
    remarks = Remarks()
    with opened(source) as content:
        rows = [list(map(_text, row)) for row in read_grid(content, options, remarks).rows]
        headers = [[cell.lower() for cell in row] for row in rows]
        found = [all(row.count(name) == 1 for name in SHOCK_COLUMNS) for row in headers]
        if not any(found):
            raise RiskfixkError(NEEDS_COLUMNS)
    top, shocks = found.index(True), []
    places = [headers[top].index(name) for name in SHOCK_COLUMNS]
    for row, is_header in zip(rows[top:], found[top:], strict=True):
        cells = [cell_in(row, place) for place in places]
        if any(row[len(rows[top]) :]):  # as a decimal comma in a file of commas does
            raise RiskfixkError(f"The shock {quoted(','.join(row))} has too many cells: mend it.")
        if any(cells[1:]) and not is_header:
            shocks.append([cell or None for cell in cells])
        elif cells[0] and not is_header:
            remarks.warnings.append(
                f"Skipped {quoted(cells[0])}, which has no target and no change."
            )
    table = pd.DataFrame(shocks, columns=list(SHOCK_COLUMNS), dtype=object)
    headline = f"Read {counted(len(table), 'shock')} from {content.name}."
    return remarks.reading(table, content.name, headline)


def _text(cell: Cell) -> str:
    """A spreadsheet keeps -20% as a number, with the unit in its format."""
    if isinstance(cell, Percentage):
        return f"{100 * cell:.10f}".rstrip("0").rstrip(".") + "%"
    return tidy_name(unguarded(as_text(cell)))

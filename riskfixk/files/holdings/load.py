"""From any table of holdings, in a file or a DataFrame, to the table of positions."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from riskfixk._text import counted, date_label, listed, quoted
from riskfixk.errors import RiskfixkError
from riskfixk.files.frames.convert import as_pandas, as_table
from riskfixk.files.holdings import amounts as arithmetic
from riskfixk.files.holdings import totals
from riskfixk.files.holdings import vocabulary as say
from riskfixk.files.holdings.cells import holds_numbers, texts
from riskfixk.files.holdings.columns import Layout, Request, name_it
from riskfixk.files.holdings.fields import Fields, repeats_by_date
from riskfixk.files.holdings.instruments import classify
from riskfixk.files.holdings.names import Assets, name_after_prices
from riskfixk.files.holdings.rows import AMOUNTS, COLUMNS, NUMBERS, Row, as_frame, named, terms
from riskfixk.files.holdings.tables import AMOUNT_ROLES, Finder, lists_trades, position_tables
from riskfixk.files.options import AUTOMATIC, Reading, ReadOptions, Remarks
from riskfixk.files.parsing.cell_types import Cell, as_text, is_missing
from riskfixk.files.parsing.find_table import find_table
from riskfixk.files.parsing.named_columns import Column, RawTable
from riskfixk.files.raw.formats import read_grid
from riskfixk.files.raw.grid import Grid, frame_grid
from riskfixk.files.raw.source import Content, Source, opened, refusing_damage
from riskfixk.instruments import INSTRUMENTS

Part = tuple[RawTable, list[str]]  # a table, and the heading that each row stands under

_MOST_CELLS_OF_AN_EXPORT = 200_000
_DAYS_OF_A_QUOTE = 5  # by which the last prices of one book may differ


def load_holdings(
    source: "Source | pd.DataFrame",
    options: ReadOptions = AUTOMATIC,
    *,
    assets: Iterable[object] = (),
    amounts: str | None = None,
    columns: Mapping[str, str | int | None] | None = None,
    mapping: Mapping[str, str] | None = None,
    prices: "pd.DataFrame | pd.Series[float] | None" = None,
    currency: str | None = None,
    changes: bool = False,
    by_custom: bool = True,
) -> Reading[pd.DataFrame]:
    """Read a row for each position, labelled by its line in the file or its label in the frame.

    The columns are those of `rows.COLUMNS` that apply, and the other columns of text. An amount
    that is not a number stays text, so that the caller can name every bad row at once.

    ``assets`` are the names to look for, and ``prices`` their quotes by date. ``amounts`` says what
    numbers are if no header does. ``currency`` is the book's, and settles a sign such as $. With
    ``changes``, the rows may be trades. Without ``by_custom``, a date or a comma that can be
    read in two ways is refused. `read_positions` describes ``columns`` and ``mapping``.
    """
    known = Assets(assets, mapping, prices)
    request = Request(known, amounts, columns or {}, currency, changes, by_custom)
    source, remarks = as_pandas(source), Remarks()
    if isinstance(source, pd.DataFrame):
        if not (columns or mapping) and _is_clean(source, request.assets):
            return remarks.reading(source.copy(), "the holdings", "Read the holdings as given.")
        parts = _parts_of_frame(source, options, request, remarks)
        return _reading(parts, request, remarks, "the holdings", source.index)
    with opened(source) as content:
        parts = _parts_of_file(content, options, request, remarks)
        return _reading(parts, request, remarks, content.name)


def read_weights(
    source: Source, options: ReadOptions = AUTOMATIC, *, assets: Iterable[object] = ()
) -> dict[str, float]:
    """Read weights by asset: a column of each, one row under the assets, or a JSON object."""
    reading = load_holdings(source, options, assets=assets, amounts="weight")
    holdings, subject = reading.data, f"{reading.source}: "
    found = [amount for amount in ("quantity", "value", "weight") if amount in holdings]
    if "weight" not in found and len(found) > 1:
        raise RiskfixkError(subject + 'Weights need two columns, headed "asset" and "weight".')
    weights: dict[str, float] = {}
    for name, weight in zip(holdings["asset"], holdings[found[-1]], strict=True):
        if pd.isna(name) or isinstance(weight, str) or not np.isfinite(weight):
            raise RiskfixkError(
                f"{subject}Each asset needs a name and a weight that is a number, unlike "
                f"{quoted('' if pd.isna(name) else name)} with "
                f"{quoted('' if pd.isna(weight) else weight)}."
            )
        if name in weights:
            raise RiskfixkError(f"{subject}{quoted(name)} has two weights. Keep one.")
        weights[name] = float(weight)
    reading.warned()
    return weights


def _is_clean(frame: pd.DataFrame, assets: Assets) -> bool:
    """Tell whether a frame is a table of positions already."""
    if "asset" not in frame or frame.columns.intersection(list(AMOUNTS)).empty:
        return False
    if frame.columns.has_duplicates or frame.index.dtype.kind != "i" or frame.index.name:
        return False
    if not all(_is_clean_column(str(name), frame[name], "type" in frame) for name in frame):
        return False
    # A name with no prices may be a total, cash, an option's symbol or another spelling.
    is_share = frame["type"].isna() | frame["type"].eq("share") if "type" in frame else slice(None)
    is_unchecked = "type" in frame and not assets.exact
    names = frame["asset"][is_share].unique().tolist()
    return all(isinstance(name, str) and (is_unchecked or assets.spelled(name)) for name in names)


def _is_clean_column(name: str, cells: "pd.Series[Any]", has_types: bool) -> bool:
    kind = cells.dtype.kind
    if name in ("date", "expiry"):
        return kind == "M" and cells.dt.tz is None
    if name in NUMBERS:  # weights may be percentages
        return kind in "fiu" and (name != "weight" or cells.abs().sum() < arithmetic.USUAL_GROSS)
    if name in COLUMNS or name in terms():
        return name != "type" or set(cells.dropna().unique()) <= INSTRUMENTS.keys()
    if kind != "O":
        return has_types and not say.role_of(name, True)
    found = map(str, cells.astype(str).unique())
    is_group = say.role_of(name, True) in ("", "group")
    return is_group and not any(say.side_of(text) < 0 or say.SUMS.match(text) for text in found)


def _parts_of_file(
    content: Content, options: ReadOptions, request: Request, remarks: Remarks
) -> list[Part]:
    if content.form == "json":
        return [(_table_of_json(content.data, remarks), [])]
    finder = Finder(request.assets, request.columns, options.header_row)
    # In a short file, titles and decimal commas may hide the separator. The header shows it.
    is_open = content.form == "text" and not options.separator and len(content.data) < 10**5
    for separator in (options.separator, *";\t," * is_open) if options.header_row != 0 else ():
        told = replace(options, separator=separator)
        grid = read_grid(content, told, remarks, finder.sheet_merit)
        if not grid.header_rows and (parts := position_tables(grid, finder, told, remarks)):
            return parts
    table = find_table(content, options)  # no header names an amount
    remarks.notes[:], remarks.warnings[:] = table.remarks.notes, table.remarks.warnings
    return [(replace(table, remarks=remarks), [])]


def _parts_of_frame(
    frame: pd.DataFrame, options: ReadOptions, request: Request, remarks: Remarks
) -> list[Part]:
    """An export that pandas has read still has its titles, headings and footers."""
    is_export = "asset" not in frame and isinstance(frame.index, pd.RangeIndex)
    if is_export and frame.columns.nlevels == 1 and frame.size < _MOST_CELLS_OF_AN_EXPORT:
        names = [re.sub(r"^Unnamed: \d+$|\.\d$", "", str(name)) for name in frame]  # pandas' own
        grid = Grid(frame_grid(frame.set_axis(names, axis=1)).rows, range(-1, len(frame)))
        if parts := position_tables(
            grid, Finder(request.assets, request.columns), options, remarks
        ):
            return parts
    return [(replace(_table_of_frame(frame), options=options, remarks=remarks), [])]


def _table_of_frame(frame: pd.DataFrame) -> RawTable:
    """The index may hold the assets or the dates. Unnamed numbers beside names only count rows."""
    index = frame.index
    has_names = any(dtype.kind == "O" for dtype in frame.dtypes)
    counts_rows = index.dtype.kind == "i" and index.name is None
    if counts_rows and (has_names or isinstance(index, pd.RangeIndex)):
        return as_table(frame, Remarks())
    unnamed = index.set_names([name or "" for name in index.names])
    return as_table(frame.set_axis(unnamed, axis=0).reset_index(allow_duplicates=True), Remarks())


def _table_of_json(data: bytes, remarks: Remarks) -> RawTable:
    """Read an object of amounts by asset, or a list with an object for each position."""
    with refusing_damage("JSON file"):
        items = json.loads(data, object_pairs_hook=tuple, parse_int=float)
        items = dict(items).get("positions", items) if isinstance(items, tuple) else items
        if isinstance(items, list):
            return as_table(pd.DataFrame(list(map(dict, items))), remarks)
        names = [str(name) for name, _ in items]
        cells: list[Cell] = [cell if isinstance(cell, float) else str(cell) for _, cell in items]
    columns = [Column(0, "asset", (), names), Column(1, "", (), cells)]
    return RawTable(columns, range(1, len(names) + 1), None, False, AUTOMATIC, remarks)


def _reading(
    parts: list[Part], request: Request, remarks: Remarks, source: str, index: Any = None
) -> Reading[pd.DataFrame]:
    """``index`` holds the labels of a frame's rows."""
    rows: list[Row] = []
    for table, headings in parts:
        layout = Layout(table, request)
        if wide := _asset_columns(layout):
            layout = Layout(_as_long(layout, wide), replace(request, columns={}, changes=True))
        lines = list(layout.table.lines)
        fields = Fields(layout, lines if index is None else index[lines].tolist())
        if len(parts) == 1 and not any(headings) and (frame := fields.plain_frame()) is not None:
            return remarks.reading(frame, source, f"Read {len(frame):,} positions from {source}.")
        rows += _positions(fields.rows([] if wide else headings), layout)
    if not rows:
        raise RiskfixkError("There are no positions, only totals.")
    name_after_prices(rows, request.assets, remarks)
    # A frame or weights under our own headers have no lots, so a repeat is left to be refused.
    if not layout.is_ours("asset") or (index is None and request.amounts != "weight"):
        rows = totals.added_up(rows, remarks)
    counts = Counter(row.type for row in rows)
    kinds = [f"{n:,} in cash" if kind == "cash" else counted(n, kind) for kind, n in counts.items()]
    headline = f"Read {counted(len(rows), 'position')} from {source}: {listed(kinds)}."
    amounts = [name for name in AMOUNTS if name in layout.used]
    return remarks.reading(as_frame(rows, amounts[0]), source, headline)


def _positions(rows: list[Row], layout: Layout) -> list[Row]:
    """Return the rows of one table that are positions, with their types, signs and units."""
    remarks = layout.table.remarks
    classify(rows, layout)
    rows = totals.without_repeated_lots(rows, remarks)
    if not layout.request.changes:
        _refuse_trades(rows, layout)
    arithmetic.apply_sides(rows)
    rows, is_summed = totals.without_totals(rows, remarks)
    if empty := [row for row in rows if row.type == "cash" and not (row.amounts or row.typed)]:
        remarks.warnings.append(f"Skipped cash that has no amount: {named(empty)}.")
        rows = [row for row in rows if row not in empty]
    if rows:
        arithmetic.check_amounts(rows, layout, is_summed)
    return rows


def _asset_columns(layout: Layout) -> list[Column]:
    """Return the columns of a table that has one for each asset, in one row or in dated rows."""
    dates, assets = layout.date_column(), layout.request.assets
    columns = [column for column in layout.table.columns if column is not dates]
    if not all(column.name for column in columns) or layout.request.columns.keys() - {"date"}:
        return []
    known = [column for column in columns if assets.spelled(column.name)]
    if known == columns:
        return known
    notes = [c for c in columns if c.sample and not holds_numbers(c)]
    has_amounts = any(layout.roles[c] in AMOUNT_ROLES for c in columns if c not in known)
    has_names = any(c.share(lambda cell: bool(assets.find(as_text(cell)))) for c in notes)
    if has_amounts or (notes and (has_names or not (dates and known))):
        return []
    return [c for c in columns if c not in notes] if dates or len(layout.table.lines) == 1 else []


def _as_long(layout: Layout, columns: list[Column]) -> RawTable:
    """Return a wide table as a long one."""
    table, dates = layout.table, layout.date_column()
    are_floats = all(isinstance(c.cells, np.ndarray) and c.cells.dtype.kind == "f" for c in columns)
    cells = np.array([column.cells for column in columns], float if are_floats else object).T
    # On a date, a blank says that the asset was not held. A spreadsheet's error does not.
    is_blank = np.vectorize(lambda c: is_missing(c) and not str(c).startswith("#"), [bool])(cells)
    if dates and (is_flat := is_blank.all(axis=1) & (texts(dates) != "")).any():
        cells[is_flat, 0], is_blank[is_flat, 0] = 0.0, False
        table.remarks.warnings.append(
            f"Every cell is blank on {listed(texts(dates)[is_flat], 3)}, so nothing counts as held "
            "then. If the positions did not change, delete the row. If all were sold, write 0."
        )
    rows, which = np.nonzero(~is_blank | (dates is None))
    long: dict[str, Any] = {"date": np.array(dates.cells, dtype=object)[rows]} if dates else {}
    long |= {"asset": np.array([c.name for c in columns], object)[which], "": cells[rows, which]}
    return replace(
        table,
        columns=[Column(j, name, (), each) for j, (name, each) in enumerate(long.items())],
        lines=np.array(table.lines)[rows].tolist(),
        options=replace(table.options, date_column=None),
    )


def _refuse_trades(rows: list[Row], layout: Layout) -> None:
    """Trades add up to a book only if none is missing, which no file shows."""
    headers, told = [column.name for column in layout.table.columns], layout.request.columns
    names, dates = np.array([(row.asset, str(row.date or "")) for row in rows], dtype=object).T
    days = sorted({row.date for row in rows if row.date})
    repeats = repeats_by_date(names, dates) if len(days) > 1 and "date" not in told else 1
    is_listed_once = len(set(names)) == len(names)
    if any(map(say.MARKET_VALUE.within, headers)) or say.CURRENT.within(layout.header("price")):
        if repeats < 1 and is_listed_once and (days[-1] - days[0]).days <= _DAYS_OF_A_QUOTE:
            for row in rows:  # these are the dates of each asset's last price
                row.date = days[-1]
        return
    has_fees = any(map(say.FEE_HEADERS.within, headers))
    is_dealt = any(say.BUY_OR_SELL.within(row.side) for row in rows)
    is_dealt &= has_fees or repeats < 0.5 or say.ACTION.match(layout.header("side"))
    has_sales = not is_listed_once and any(row.quantity < 0 for row in rows)
    is_dealt |= lists_trades(headers) or say.heads_other_rows(rows[0].heading)
    # What a trade brings in has the opposite sign of its quantity.
    signs = {row.quantity * row.value < 0 for row in rows if abs(row.quantity * row.value) > 0}
    is_dealt |= bool(days) and signs == {True}
    is_ledger = is_dealt or (has_fees and (has_sales or repeats < 0.5))
    if is_ledger and told.keys().isdisjoint(AMOUNTS):
        raise RiskfixkError(
            "This is a list of trades, not of positions. Export the holdings instead. If its rows "
            "do add up to all that is held, delete its dates and set " + name_it("quantity") + "."
        )
    if len(days) > 2 and repeats < 0.5 and "quantity" in layout.used and len(set(names)) > 1:
        layout.table.remarks.warnings.append(
            f"The rows of {date_label(days[-1])} are taken as all that was held then, but this "
            "looks like a list of trades. If it is, export the holdings instead."
        )

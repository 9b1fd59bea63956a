"""Find the tables of positions among a file's titles, summaries, trades and footers."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from riskfixk._messages import option
from riskfixk._text import counted, listed, quoted
from riskfixk._vocabulary import TOTAL, tidy_name, words
from riskfixk.errors import RiskfixkError
from riskfixk.files.holdings import vocabulary as say
from riskfixk.files.holdings.cells import is_amount
from riskfixk.files.holdings.names import Assets
from riskfixk.files.options import ReadOptions, Remarks
from riskfixk.files.parsing.cell_types import as_text, is_date, is_missing, is_number
from riskfixk.files.parsing.find_table import RowLayout, filled, is_prose, table_of
from riskfixk.files.parsing.named_columns import RawTable
from riskfixk.files.raw.grid import Grid, Row, cell_in

AMOUNT_ROLES = frozenset({"quantity", "value", "weight", "notional", "amount"})
NAME_ROLES = ("symbol", "code", "name")

# Statements of several sections open and close each with a line of its own.
_MARKERS = frozenset({"BOF", "BOA", "BOS", "EOS", "EOA", "EOF"})
_DAY_IN_TEXT = re.compile(r"\d{1,4}[-./]\d\d?[-./]\d{2,4}|(\d\d? )?[A-Z][a-z]+ (\d\d?, )?\d{4}")
_ROWS_AHEAD = 30  # within which a header has numbers under it


@dataclass
class Block:
    """A header and the rows under it, as indices into a grid."""

    top: int
    header: list[str]
    roles: list[str]
    title: str
    tag: str = ""  # the section's name, where every line starts with it
    body: list[int] = field(default_factory=list)
    headings: list[str] = field(default_factory=list)  # the one that each row stands under


@dataclass(frozen=True)
class Finder:
    """What tells a header and a position from other lines."""

    assets: Assets
    named: Mapping[str, object]  # the headers that the user gave for some roles
    header_row: int | None = None

    def roles(self, row: Row) -> list[str]:
        """Return the role that each cell would have as a header."""
        texts = [tidy_name(as_text(cell)) for cell in row]
        named = {str(header).casefold(): role for role, header in self.named.items() if header}
        usual = ("" if t in self.assets.exact else say.role_of(t[:80], True) for t in texts)
        return [named.get(text.casefold(), role) for text, role in zip(texts, usual, strict=True)]

    def held(self, grid: Grid, block: Block) -> set[str]:
        """Return the assets with prices that a block names."""
        cells = {cell for i in block.body[:1000] for cell in grid.rows[i] if isinstance(cell, str)}
        return {found for cell in cells if (found := self.assets.find(cell))}

    def merit(self, grid: Grid, block: Block) -> tuple[bool, bool, int, float, int]:
        """Rank a block by its headers: a table of positions has names, units, prices and values."""
        roles = set(block.roles)
        core = ({*NAME_ROLES}, {"quantity", "amount"}, {"price"}, {"value", "weight", "notional"})
        return (
            not _is_other(block),
            bool(self.held(grid, block)),
            sum(not roles.isdisjoint(each) for each in core),
            say.HOLDINGS_TITLES.within(block.title) - say.SUMMARY_TITLES.within(block.title) / 2,
            len(block.body),
        )

    def sheet_merit(self, grid: Grid) -> float:
        """Rank a worksheet by its best block."""
        merits = [self.merit(grid, block) for block in self.blocks(grid)]
        return max((10 * m[0] + 5 * m[1] + m[2] + m[3] / 3 for m in merits), default=0)

    def blocks(self, grid: Grid) -> list[Block]:
        """Split a grid at its headers, and return the parts that have amounts."""
        rows, blocks = grid.rows, list[Block]()
        has_markers = {"BOS", "EOS"} <= {row[0] for row in rows if row}
        heading, after_gap, is_open = "", False, False
        for i, row in enumerate(rows):
            if not filled(row):
                after_gap = not blocks or bool(blocks[-1].body)
            elif has_markers and row[0] in _MARKERS:
                heading, is_open = " ".join(map(as_text, row[1:3])), False
            elif self._is_header(grid, i, blocks[-1] if is_open else None, after_gap):
                blocks.append(self._block(rows, i, heading))
                after_gap, is_open = False, True
            elif is_open and blocks[-1].tag and blocks[-1].tag not in row[:2]:
                continue
            elif is_open and self._is_position(row, blocks[-1], after_gap):
                blocks[-1].body.append(i)
                blocks[-1].headings.append(heading)
            elif filled(row) <= 2:
                heading = " ".join(as_text(cell) for cell in row if cell != "")
        return [block for block in blocks if block.body]

    def _is_header(self, grid: Grid, i: int, above: Block | None, after_gap: bool) -> bool:
        row = grid.rows[i]
        if self.header_row is not None and above is None:
            return grid.lines[i] == self.header_row
        if any(is_number(cell) or is_date(cell) or str(cell).count("\t") > 1 for cell in row[::-1]):
            return False
        if filled(row) < 2 - (len(row) > 1 and above is None):
            return False
        if _tag(row):
            return True
        roles = self.roles(row)
        amounts = [j for j, role in enumerate(roles) if role in AMOUNT_ROLES]
        below = grid.rows[i + 1 : i + 1 + _ROWS_AHEAD]
        heads_amounts = any(is_amount(cell_in(other, j)) for other in below for j in amounts)
        if above is None or not above.body:
            return heads_amounts and (above is None or filled(roles) >= 2)
        # Amid positions, a row of words may also be one whose amounts are missing or mistyped.
        if any(is_missing(cell) and cell != "" for cell in row):
            return False
        if heads_amounts and filled(roles) >= max(2, filled(row) / 3):
            return True
        stands_apart = after_gap or filled(grid.rows[i - 1]) == 1
        over_amounts = [
            cell_in(row, j) for j, role in enumerate(above.roles) if role in AMOUNT_ROLES
        ]
        is_wordy = any(over_amounts) or filled(roles) >= 2
        return stands_apart and is_wordy and not self._names_an_asset(row)

    def _block(self, rows: Sequence[Row], i: int, title: str) -> Block:
        header, tag = [tidy_name(as_text(cell)) for cell in rows[i]], _tag(rows[i])
        upper, lower = rows[i - 1] if i else (), rows[i + 1] if i + 1 < len(rows) else ()
        if tag:
            header[:2] = ["" if cell == tag else "Row type" for cell in header[:2]]
        elif _completes(upper) and max(Counter(filter(None, header)).values()) > 1:
            spans = [as_text(cell_in(upper, j)) for j in range(len(header))]  # as of merged cells
            spans = [next(filter(None, spans[j::-1]), "") for j in range(len(spans))]
            header = [f"{span} {name}".strip() for span, name in zip(spans, header, strict=True)]
        elif _completes(lower) and lower[0] == "" and header[0]:  # a row of units
            header = [f"{name} {cell_in(lower, j)}".strip() for j, name in enumerate(header)]
        return Block(i, header, self.roles(header), tag or title, tag)

    def _names_an_asset(self, row: Row) -> bool:
        return any(isinstance(cell, str) and self.assets.find(cell) for cell in row)

    def _is_position(self, row: Row, block: Block, after_gap: bool) -> bool:
        """Keep whatever may be a position, even with a bad amount: the book names such rows."""
        amounts = [cell_in(row, j) for j, role in enumerate(block.roles) if role in AMOUNT_ROLES]
        first = as_text(next(cell for cell in row if cell != ""))
        if filled(row) == 2 and say.COUNTS.within(first) and not self._names_an_asset(row):
            return False
        if any(map(is_amount, amounts)):
            return filled(row) > 1 or not after_gap
        is_heading = filled(row) == 1 and len(block.header) > 2
        if self._names_an_asset(row):
            return not (is_heading and say.is_label(first))  # CASH is a ticker too
        if say.is_label(first) and not any(amounts):
            return say.kind_of(first) == "cash" and any(map(is_number, row))
        is_note = after_gap or (is_prose(first) and filled(row) < filled(block.header))
        is_units = not (block.body or row[0] != "" or any(map(is_number, row)))
        return not (is_heading or is_note or is_units)


def _tag(row: Row) -> str:
    """Return the section of a line such as "Open Positions,Header,..." or "HEADER,POST,..."."""
    first = [as_text(cell) for cell in row[:2]]
    names = [text for text in first if text.casefold() != "header"]
    return names[0] if len(names) == 1 and len(row) > 3 else ""


def _completes(row: Row) -> bool:
    """Tell whether a row beside a header may be a part of it."""
    return filled(row[1:]) > 0 and not any(is_number(c) or is_date(c) or is_prose(c) for c in row)


def lists_trades(headers: list[str]) -> bool:
    """Tell whether headers are those of transactions, and show no present value."""
    is_valued = any(map(say.MARKET_VALUE.within, headers))
    marks = (say.TRADE_HEADERS.within(name) and not say.COST.within(name) for name in headers)
    return any(marks) and not is_valued


def _is_other(block: Block) -> bool:
    has_amounts = not AMOUNT_ROLES.isdisjoint(block.roles)
    return not has_amounts or say.heads_other_rows(block.title) or lists_trades(block.header)


def position_tables(
    grid: Grid, finder: Finder, options: ReadOptions, remarks: Remarks
) -> list[tuple[RawTable, list[str]]]:
    """Return each table of positions with its rows' headings. Empty if no header has an amount."""
    blocks = finder.blocks(grid)
    if all(AMOUNT_ROLES.isdisjoint(block.roles) for block in blocks):
        return []
    given = [block for block in blocks if grid.lines[block.top] == finder.header_row]
    main = given[0] if given else max(blocks, key=lambda block: finder.merit(grid, block))
    taken, held = [main], finder.held(grid, main)
    for block in blocks:
        if block is not main and _belongs(block, main, bool(held & finder.held(grid, block))):
            taken.append(block)
    taken.sort(key=lambda block: block.top)
    _refuse_several_days(taken)
    _report_skipped(grid, finder, blocks, taken, remarks)
    by_header: dict[tuple[str, ...], list[Block]] = {}
    for block in taken:
        by_header.setdefault(tuple(block.header), []).append(block)
    return [_table(grid, alike, options, remarks) for alike in by_header.values()]


def _belongs(block: Block, main: Block, repeats_assets: bool) -> bool:
    """Tell another account or kind of instrument from another view of the same positions."""
    is_summary = say.SUMMARY_TITLES.within(block.title) and block.title != main.title
    is_apart = (set(words(block.tag)) ^ set(words(main.tag))) - {"long", "short"}
    if _is_other(block) or is_summary or is_apart:
        return False
    if block.tag or set(block.header) == set(main.header):
        return True
    is_named = not set(NAME_ROLES).isdisjoint(block.roles)
    if say.kind_of(block.title) == "cash" and say.is_label(block.title):
        return is_named or "currency" in block.roles
    is_options = ("strike" in block.roles) != ("strike" in main.roles)
    return is_named and "quantity" in block.roles and (is_options or not repeats_assets)


def _refuse_several_days(blocks: list[Block]) -> None:
    headings = {heading for block in blocks for heading in block.headings}
    found = [match[0] for text in headings if (match := _DAY_IN_TEXT.search(text))]
    if len(days := sorted(set(filter(is_date, found)))) > 1 and "date" not in blocks[0].roles:
        raise RiskfixkError(
            f"The positions stand under several dates ({listed(days, 3)}), and cannot be added "
            'up. Keep one, or put the dates in a column headed "date".'
        )


def _report_skipped(
    grid: Grid, finder: Finder, blocks: list[Block], taken: list[Block], remarks: Remarks
) -> None:
    held = set().union(*(finder.held(grid, block) for block in taken))
    others = [block for block in blocks if not any(block is each for each in taken)]
    for block in others:
        lost = set() if block.tag else finder.held(grid, block) - held
        if say.kind_of(block.title) in ("cash", "forward"):
            lost = {block.title}
        if lost and not _is_other(block):
            remarks.warnings.append(
                f"The table in line {grid.lines[block.top]} was not read, and names "
                f"{listed(map(quoted, sorted(lost)), 3)}. To read it instead, set "
                + option("header_row", grid.lines[block.top])
                + "."
            )
    if others:
        places = [f"{b.title[:40]} in line {grid.lines[b.top]}".strip() for b in others]
        remarks.notes.append(f"Skipped {counted(len(others), 'other table')} ({listed(places)}).")
    used = {i for block in blocks for i in (block.top, *block.body)}
    if rest := [grid.lines[i] for i, row in enumerate(grid.rows) if i not in used and filled(row)]:
        count = counted(len(rest), "line")
        remarks.notes.append(f"Skipped {count} of titles, headings or notes ({listed(rest, 4)}).")


def _table(
    grid: Grid, blocks: list[Block], options: ReadOptions, remarks: Remarks
) -> tuple[RawTable, list[str]]:
    """Join blocks that have one header."""
    header, body = blocks[0].header, [i for block in blocks for i in block.body]
    rows = [grid.rows[i] for i in body]
    for k, row in enumerate(rows):  # a total may stop short, and is no sign of damage
        if len(row) < len(header) and any(TOTAL.within(as_text(cell)) for cell in row[:3]):
            rows[k] = [*row, *[""] * (len(header) - len(row))]
    part = replace(
        grid,
        rows=[header, *rows],
        lines=[grid.lines[i] for i in (blocks[0].top, *body)],
        open_ended=grid.open_ended and body[-1] == len(grid.rows) - 1,
    )
    table = table_of(part, RowLayout([0], list(range(1, len(part.rows))), []), options, remarks)
    titles = [" ".join(map(as_text, row)) for row in grid.rows[: min(blocks[0].top, 50)]]
    return replace(table, titles=titles), [text for block in blocks for text in block.headings]

"""Gather each asset's values from a wide or a long table, in order of time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskfixk._messages import mend, option
from riskfixk._text import counted, listed, quoted
from riskfixk._types import Bools, Floats, Ints
from riskfixk._vocabulary import NO_FIELD, SYMBOL, Meaning, folded_name, tidy_name
from riskfixk.errors import RiskfixkError
from riskfixk.files.columns.behaviour import Sample
from riskfixk.files.columns.choose import best_columns, note_unread, value_columns
from riskfixk.files.columns.fields import asset_names, owner_of
from riskfixk.files.columns.long_panels import find_asset_column, rows_by_asset
from riskfixk.files.parsing.cell_types import as_text
from riskfixk.files.parsing.dates import Stamps, read_stamps
from riskfixk.files.parsing.find_dates import (
    count_of_periods,
    find_date_column,
    holds_dates,
    warn_of_unread_dates,
)
from riskfixk.files.parsing.named_columns import Column, RawTable, choices, must_choose, set_to
from riskfixk.files.parsing.numbers import Numbers, is_numeric, read_with_letter_codes
from riskfixk.files.raw.source import TABLE_ENDING
from riskfixk.files.series.suspect_data import label

KEEP = ("first", "last")
_Group = tuple[str, Column, Ints]  # an asset's name, its column and its rows


@dataclass(frozen=True)
class AssetRows:
    """The rows of a table that hold one asset's values. Undated rows are keyed by their number."""

    name: str
    column: Column
    numbers: Numbers
    rows: Ints
    keys: NDArray[Any]
    kind: str = ""  # once it is known

    @cached_property
    def values(self) -> Floats:
        return self.numbers.values[self.rows]

    @property
    def levels(self) -> Floats:
        """The values as they are written: a yield of 4% is 4, whose differences are points."""
        return self.values * 100 if self.numbers.percent and self.kind == "levels" else self.values

    def take(self, which: Bools | Ints) -> "AssetRows":
        return replace(self, rows=self.rows[which], keys=self.keys[which])


def name_alone(table: RawTable, asset: AssetRows, source: str) -> str:
    """Name a file's one series, if it is headed just Close, by its ticker or else by the file."""
    column = asset.column
    if asset.name != column.title or (column.name and column.meaning in NO_FIELD):
        return asset.name
    keys = sorted(
        (c for c in table.columns if c.names_one_asset), key=lambda c: not SYMBOL.within(c.name)
    )
    names = [*(tidy_name(as_text(key.cells[0])).lstrip("'") for key in keys), *owner_of(column)]
    return next(filter(None, names), TABLE_ENDING.sub("", source))


def side_by_side(assets: Sequence[AssetRows], values: Sequence[Floats]) -> pd.DataFrame:
    """Return a column for each asset. Values fewer than its rows, as returns are, are the last."""
    keys = [a.keys[len(a.keys) - len(own) :] for a, own in zip(assets, values, strict=True)]
    further = [own for own in keys[1:] if own.tobytes() != keys[0].tobytes()]
    every_key = np.sort(pd.unique(np.concatenate([keys[0], *further])))
    table = np.full((len(assets), len(every_key)), np.nan)
    for line, own_keys, own in zip(table, keys, values, strict=True):
        line[slice(None) if len(own) == len(line) else every_key.searchsorted(own_keys)] = own
    index = pd.Index(every_key, name="date" if every_key.dtype.kind == "M" else None)
    return pd.DataFrame(table.T, index, [asset.name for asset in assets], copy=False)


def oldest_first(table: RawTable) -> RawTable:
    """Turn an undated table over if it numbers its days or years from the latest down."""
    count = count_of_periods(table)
    if count is None or not count[1] or find_date_column(table) is not None:
        return table
    table.remarks.notes.append(f"Read from the bottom up, as {quoted(count[0].title)} falls.")
    columns = [replace(column, cells=column.cells[::-1]) for column in table.columns]
    return replace(table, columns=columns, lines=table.lines[::-1], open_ended=False)


def _in_order(table: RawTable, asset: AssetRows, keep: str | None) -> AssetRows:
    """Sort an asset by date. ``keep`` says which row of a date stays, if their values differ."""
    if (undated := np.isnat(asset.keys)).any():
        where = listed(map(table.where, asset.rows[undated]), 3)
        table.remarks.warnings.append(
            f"Skipped {counted(undated.sum(), 'row')} with a value but no date ({where})."
        )
        asset = asset.take(~undated)
    steps = np.diff(asset.keys.view(np.int64))
    if (steps > 0).all():
        return asset
    if (steps > 0).any() and (steps < 0).any():
        rarer = steps < 0 if (steps < 0).sum() <= (steps > 0).sum() else steps > 0
        table.remarks.warnings.append(
            f"The dates are out of order, first in {table.where(asset.rows[rarer.argmax() + 1])}. "
            "The rows were sorted."
        )
    asset = asset.take(np.argsort(asset.keys, kind="stable"))
    repeats = np.flatnonzero(asset.keys[1:] == asset.keys[:-1])
    if not len(repeats):
        return asset
    clashes = repeats[asset.values[repeats] != asset.values[repeats + 1]]
    if len(clashes) and keep is None:
        raise _clash(table, asset, clashes)
    rows = counted(len(repeats), "row")
    days = listed(dict.fromkeys(label(asset.keys, i) for i in repeats.tolist()), 3)
    if keep is None:
        table.remarks.warnings.append(f"Skipped {rows} with a repeated date and value ({days}).")
    else:
        table.remarks.notes.append(f"Kept the {keep} row of each date; skipped {rows} ({days}).")
    return asset.take(np.delete(np.arange(len(asset.rows)), repeats + (keep != "last")))


def _clash(table: RawTable, asset: AssetRows, clashes: Ints) -> RiskfixkError:
    keys, values, i = asset.keys, asset.values, clashes[0]
    first, second = asset.rows[i : i + 2]
    message = (
        f"{quoted(asset.name)} has two values on {label(keys, i)}: {values[i]:g} in "
        f"{table.where(first)} and {values[i + 1]:g} in {table.where(second)}. Values clash on "
        f"{counted(len(set(keys[clashes])), 'date')} of {len(set(keys)):,}. "
    )
    for column in table.columns:
        cells = as_text(column.cells[first]), as_text(column.cells[second])
        if cells[0] != cells[1] and not (is_numeric(column) or holds_dates(column)):
            message += f"Column {quoted(column.title)} says {listed(map(quoted, cells))} there. "
            break
    message += mend("Set `repeated=first` or `repeated=last` to keep that row of each date, ")
    return RiskfixkError(
        message + mend("`asset_column` if the rows are different assets, or `date_column`.")
    )


def gather(
    table: RawTable,
    wanted: Sequence[str | int],
    kind: str | None,
    asset_column: str | int | None,
    repeated: str | None,
) -> tuple[list[AssetRows], list[Column], Sample]:
    """Return the wanted assets, or all, in order of time, the other numbers, and their sample."""
    date_column = find_date_column(table)
    stamps = read_stamps(table, date_column) if date_column else None
    times = pd.DatetimeIndex(stamps.times, copy=False) if stamps else None
    if stamps is None:
        warn_of_unread_dates(table)
    if asset_column is None:
        key = find_asset_column(table, times)
    else:
        key = table.find(asset_column, "asset_column")
    numeric = value_columns(table, date_column, key)
    if key is None:
        _warn_of_changing_names(table)
        sample, every_row = Sample(table, times), np.arange(len(table.lines))
        named = _wide_columns(sample, numeric, wanted, kind)
        groups = [(name, column, every_row) for column, name in named.items()]
    else:
        rows = rows_by_asset(table, key)
        sample = Sample(table, times, max(rows.values(), key=len))
        groups = _long_groups(sample, rows, numeric, wanted, kind)
        table.remarks.notes.append(f"Assets are named in column {quoted(key.title)}.")

    chosen = dict.fromkeys(column for _, column, _ in groups)
    if not wanted:
        note_unread(table, *chosen, date_column, key)
    own_stamps: dict[Column, Stamps | None] = dict.fromkeys(chosen, stamps)
    if date_column and key is None and table.options.date_column is None:
        meanings = {column.meaning for column in chosen}
        alike = [column for column in numeric if column.meaning in meanings]
        dated = _own_date_columns(table, alike, date_column)
        own_stamps |= {c: read_stamps(table, dated[c]) for c in chosen if c in dated}
    assets = _read(table, groups, own_stamps, repeated)
    return assets, [column for column in numeric if column not in chosen], sample


def _read(
    table: RawTable, groups: list[_Group], stamps: dict[Column, Stamps | None], keep: str | None
) -> list[AssetRows]:
    numbers = {c: read_with_letter_codes(table, c) for c in stamps}
    groups = [(name, c, rows[~np.isnan(numbers[c].values[rows])]) for name, c, rows in groups]
    # One answer for the file: an asset that seldom trades has one row a day even in hourly data.
    intraday = any(own.is_intraday(rows) for _, c, rows in groups if (own := stamps[c]))
    assets = []
    for name, column, rows in groups:
        own = stamps[column]
        keys = own.dates(rows, intraday, table.remarks) if own else rows
        asset = AssetRows(name, column, numbers[column], rows, keys)
        assets.append(_in_order(table, asset, keep) if own else asset)
    return assets


def _warn_of_changing_names(table: RawTable) -> None:
    named = [c for c in table.columns if c.meaning is Meaning.ASSET]
    if any(column.variety == 1 for column in named):  # one asset, which was renamed
        return
    for column in named:
        spelled = dict.fromkeys(tidy_name(as_text(cell)) for cell in column.coded[1])
        if 1 < len(spelled) <= len(column.cells) / 2 and not is_numeric(column):
            fix = "If they are different assets, set " + option("asset_column", column.title) + "."
            table.remarks.warnings.append(
                f"Column {quoted(column.title)} changes ({listed(map(quoted, spelled), 3)}), but "
                "the rows were read as one series. " + fix
            )


def _own_date_columns(table: RawTable, columns: list[Column], main: Column) -> dict[Column, Column]:
    """Map columns to their own dates, where tables stand side by side."""
    # A column of expiries repeats each date for weeks, and dates no price.
    dated = [c for c in table.columns if c is main or (holds_dates(c) and _are_distinct(c))]
    nearest = {
        column: max(before, key=lambda other: other.position)
        for column in columns
        if (before := [other for other in dated if other.position < column.position])
    }
    return nearest if len(set(nearest.values())) > 1 else {}


def _are_distinct(dates: Column) -> bool:
    return 2 * dates.variety > sum(cell != "" for cell in dates.cells)


def _wide_columns(
    sample: Sample, numeric: list[Column], wanted: Sequence[str | int], kind: str | None
) -> dict[Column, str]:
    table = sample.table
    if not wanted:
        columns = best_columns(sample, numeric, kind)
        return dict(zip(columns, asset_names(table, columns), strict=True))
    named: dict[Column, str] = {}
    for item in wanted:
        found = table.matching(item)
        if not found:
            found = _by_asset_name(sample, numeric, item, kind)
        elif len(found) > 1:
            # A label over several columns is a field of all assets, or an asset with all fields.
            found = [column for column in found if column in numeric] or found
            if len({column.name for column in found}) > 1 and len({c.meaning for c in found}) > 1:
                found = best_columns(sample, found, kind, one_asset=True)
        is_asset = len(found) == 1 and isinstance(item, str) and not item.isdecimal()
        if is_asset and folded_name(str(item)) != found[0].name.casefold():
            named[found[0]] = str(item)
        else:
            named.update(zip(found, asset_names(table, found), strict=True))
    if len(set(named.values())) < len(named):
        return dict(zip(named, asset_names(table, list(named)), strict=True))
    return named


def _by_asset_name(
    sample: Sample, numeric: list[Column], item: str | int, kind: str | None
) -> list[Column]:
    """Find AAPL under "AAPL Close", or say which columns there are."""
    try:
        named = _wide_columns(sample, numeric, (), kind)
    except RiskfixkError:
        named = {}
    found = [column for column, name in named.items() if name.casefold() == str(item).casefold()]
    return found or [sample.table.find(item, "column")]


def _long_groups(
    sample: Sample,
    rows: dict[str, Ints],
    numeric: list[Column],
    wanted: Sequence[str | int],
    kind: str | None,
) -> list[_Group]:
    """In a long panel, ``wanted`` may name assets and one field."""
    table = sample.table
    folded = {name.casefold(): name for name in rows} | {name: name for name in rows}
    assets, fields = [], []
    for item in wanted:
        text = tidy_name(str(item))
        if name := folded.get(text) or folded.get(text.casefold()):
            assets.append(name)
        elif table.matching(item):
            fields.append(table.find(item, "column"))
        else:
            names = listed(map(quoted, rows), 20)
            raise RiskfixkError(
                f"There is no asset or column {quoted(item)}. "
                + set_to("column", f"assets ({names}), a field ({choices(numeric)}), or both")
            )
    fields = fields or best_columns(sample, numeric, kind, one_asset=True)
    if len(fields) > 1:
        raise must_choose(fields, "Each asset has several series.", "one")
    return [(name, fields[0], rows[name]) for name in dict.fromkeys(assets or rows)]

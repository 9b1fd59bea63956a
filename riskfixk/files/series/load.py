"""From a downloaded file to returns, with an account of what was read."""

import io
from collections.abc import Iterable, Sequence
from dataclasses import fields, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from riskfixk import schema
from riskfixk._checks import check_choice
from riskfixk._messages import mend
from riskfixk._text import counted, listed, quoted
from riskfixk._types import Floats
from riskfixk.errors import RiskfixkError
from riskfixk.files.columns.choose import OF_LEVELS
from riskfixk.files.columns.long_panels import with_fields_as_columns
from riskfixk.files.options import AUTOMATIC, Reading, ReadOptions
from riskfixk.files.parsing.find_table import find_table
from riskfixk.files.parsing.named_columns import RawTable
from riskfixk.files.parsing.numbers import note_blanks
from riskfixk.files.raw.source import Source, opened
from riskfixk.files.series.gather import (
    KEEP,
    AssetRows,
    gather,
    name_alone,
    oldest_first,
    side_by_side,
)
from riskfixk.files.series.kinds import DESCRIPTIONS, OWN_UNIT, as_returns, check_kind, kinds_of
from riskfixk.files.series.prices import (
    OtherFields,
    usable,
)
from riskfixk.files.series.suspect_data import (
    label,
    placeholders,
    spacing_warnings,
    suspect_data,
    suspect_warnings,
)

Wanted = str | int | Sequence[str | int] | None
_Returns: TypeAlias = "pd.Series[float] | pd.DataFrame"

_NO_VALUES = mend("no values. Set `column` to another.")
_PERCENT_NOT_DECIMAL = 0.15  # a typical decimal return this large is more likely in percent


def read_returns(
    path: Source,
    *,
    column: Wanted = None,
    kind: str | None = None,
    asset_column: str | int | None = None,
    skip_nonpositive: bool = False,
    repeated: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    date_column: str | int | None = None,
    date_order: str | None = None,
    date_format: str | None = None,
    timezone: str | None = None,
    header_row: int | None = None,
    missing: str | Sequence[str] = (),
) -> "pd.Series[float] | pd.DataFrame":
    """Read a file of prices, returns or P&L as its vendor or a spreadsheet saved it.

    Every option is worked out from the file. Where the file leaves one open, the error names it.

    Parameters
    ----------
    path : str, path or binary file object
        Delimited text, a workbook (xlsx, xls or ods), Parquet or Stata, perhaps zipped.
        ``"-"`` is standard input.
    column : str, int or a list of them, optional
        Headers, assets, or positions counted from 0. By default, the adjusted close or else the
        close of every asset.
    kind : str, optional
        What the numbers are: ``"prices"``, ``"returns"``, ``"percent"``, ``"log"``,
        ``"log-percent"``, ``"pnl"``, ``"losses"``, or ``"levels"`` (such as yields) to difference.
    asset_column : str or int, optional
        The column of tickers in a long panel.
    skip_nonpositive : bool, default False
        Treat prices of zero or below as missing, instead of stopping.
    repeated : {"first", "last"}, optional
        Where rows of one date differ, keep the first or the last in the file, instead of stopping.
    sheet : str or int, optional
        A worksheet's name, or its position from 0. By default, the first that holds a table.
    encoding, separator, decimal : str, optional
        For example ``"cp1252"``, ``";"`` and ``","``.
    date_column : str or int, optional
        The column that dates the rows.
    date_order : {"dmy", "mdy", "ymd"}, optional
        How to read dates such as 01/02/03.
    date_format : str, optional
        A `strptime` format, for unusual spellings.
    timezone : str, optional
        The zone, such as ``"Asia/Tokyo"``, whose calendar dates epochs and zoned times.
    header_row : int, optional
        The header's line, counted from 1, or 0 for no header.
    missing : str or list of str, optional
        Further words or numbers that stand for no value.

    Returns
    -------
    Series or DataFrame
        Simple returns in decimal, oldest first; P&L, losses and levels keep the file's unit.
        Several assets give a DataFrame, with NaN on the days that an asset has no value.

    Raises
    ------
    RiskfixkError
        If the file is damaged, too large or ambiguous.

    Warns
    -----
    RiskfixkWarning
        About suspect data, such as a likely split, a long gap or stale prices.

    Examples
    --------
    >>> import io
    >>> import riskfixk as rk
    >>> file = io.BytesIO(b"Datum;Schluss\\n17.01.2024;102,00\\n16.01.2024;100,00\\n")
    >>> rk.read_returns(file).round(4).tolist()
    [0.02]
    """
    options = ReadOptions(
        sheet=sheet,
        encoding=encoding,
        separator=separator,
        decimal=decimal,
        date_column=date_column,
        date_order=date_order,
        date_format=date_format,
        timezone=timezone,
        header_row=header_row,
        missing=missing,
    )
    reading = load_returns(
        path,
        options,
        column=column,
        kind=kind,
        asset_column=asset_column,
        skip_nonpositive=skip_nonpositive,
        repeated=repeated,
        with_bars=False,
    )
    return reading.warned().data


def read_ranges(path: Source, **options: Any) -> "pd.Series[float] | pd.DataFrame":
    """Read each day's range, log(high / low), from a file of prices.

    Parameters
    ----------
    path : str, path or binary file object
        A file with highs and lows, for one asset or many.
    **options
        Those of `read_returns`. With the same ones, the result is labelled like its returns.

    Returns
    -------
    Series or DataFrame
        For ``ranges=`` of `forecast` and `rolling`. It is NaN where a high or a low is missing,
        is not positive, or does not enclose the close, and for an asset that has none.

    Raises
    ------
    RiskfixkError
        If no asset has highs and lows, or `read_returns` would refuse the file.

    Examples
    --------
    >>> import io
    >>> import riskfixk as rk
    >>> text = b"Date,High,Low,Close\\n2024-01-16,101,99,100\\n2024-01-17,103,100,102\\n"
    >>> rk.read_ranges(io.BytesIO(text)).round(4).tolist()
    [0.0296]
    """
    about_file = {f.name: options.pop(f.name) for f in fields(ReadOptions) if f.name in options}
    reading = load_returns(path, ReadOptions(**about_file), **options)
    if reading.ranges is None:
        raise RiskfixkError(
            f"{reading.source}: No columns hold the day's high and low. If they are in other "
            "files, read them with pandas and take np.log(high / low)."
        )
    reading.warned()
    return reading.ranges


def load_returns(
    source: Source,
    options: ReadOptions = AUTOMATIC,
    *,
    column: Wanted = None,
    kind: str | None = None,
    asset_column: str | int | None = None,
    skip_nonpositive: bool = False,
    repeated: str | None = None,
    with_bars: bool = True,
    uses_every_asset: bool = True,
    in_market: bool = False,
    by_ticker: bool = False,
) -> "Reading[_Returns]":
    """Do what `read_returns` does, and hand back the notes and warnings with the data.

    ``with_bars`` also reads the ranges and the quoted prices. A caller that will use only some
    assets of a panel gets their suspect data in ``suspects``, and warns of those that matter.

    ``in_market`` gives frames even for one asset, and takes differences of the columns that are
    yields or go below zero. ``by_ticker`` names a file's one series so that it can join others.
    """
    kind, wanted = check_kind(kind), as_list(column)
    repeated = None if repeated is None else check_choice(repeated, "repeated", KEEP)
    with opened(source) as content:
        table = oldest_first(find_table(content, options))
        if asset_column is None and not any(map(table.matching, wanted)):
            table = with_fields_as_columns(table)
        assets, unread, sample = gather(table, wanted, kind, asset_column, repeated)
        others = OtherFields(assets, unread, sample)
        assets = _with_enough(table, assets, 1, bool(wanted))
        if by_ticker and len(assets) == 1:
            assets = [replace(assets[0], name=name_alone(table, assets[0], content.name))]
        kinds = [kind] * len(assets) if kind else kinds_of(table, assets, content.name, in_market)
        assets = [replace(asset, kind=own) for asset, own in zip(assets, kinds, strict=True)]
        assets = [usable(table, asset, skip_nonpositive, in_market) for asset in assets]
        assets = _with_enough(table, assets, 1 + (kinds[0] in OF_LEVELS), bool(wanted))
        returns = [_returns_of(table, asset) for asset in assets]
    suspects = {
        a.name: found
        for a, own in zip(assets, returns, strict=True)
        if (found := _suspects(a, own))
    }
    if uses_every_asset or (len(assets) == 1 and not by_ticker):
        table.remarks.warnings += suspect_warnings(suspects)
        suspects = {}
    absolute = tuple(asset.name for asset in assets if asset.kind == "levels")
    if absolute and kind != "levels":
        why = "Taken to move by differences, as yields and prices below zero do"
        table.remarks.warnings.append(f"{why}: {listed(map(quoted, absolute))}.")
    frame = side_by_side(assets, returns)
    data = _as_result(frame, assets[0], in_market)
    if assets[0].kind == "prices" and not absolute:
        data.attrs[schema.FROM_PRICES] = True
    for asset in [] if wanted else assets:
        others.warn_if_unadjusted(asset)
    headline = _describe(table, content.name, assets, data)
    reading = table.remarks.reading(data, content.name, headline, assets[0].kind)
    ranges = prices = levels = None
    if with_bars and (bars := others.ranges(assets)) is not None:
        ranges = _as_result(bars.reindex_like(frame).where(frame.notna()), assets[0], in_market)
    if with_bars and reading.kind in (OF_LEVELS if in_market else ("prices",)):
        prices = side_by_side(assets, [others.quoted_prices(asset) for asset in assets])
        levels = side_by_side(assets, [asset.levels for asset in assets]) if in_market else None
    return replace(
        reading, ranges=ranges, prices=prices, levels=levels, absolute=absolute, suspects=suspects
    )


def as_list(given: Any) -> list[Any]:
    """Return none, one or several as a list."""
    is_several = isinstance(given, Iterable) and not isinstance(given, str | io.IOBase)
    return list(given) if is_several else [] if given is None else [given]


def _with_enough(
    table: RawTable, assets: list[AssetRows], needed: int, all_wanted: bool
) -> list[AssetRows]:
    """Leave out the assets that have fewer than the one or two values needed."""
    short = [asset.name for asset in assets if len(asset.rows) < needed]
    if short and (all_wanted or len(short) == len(assets)):
        lack = "too few values for one return." if needed == 2 else _NO_VALUES
        raise RiskfixkError(f"{quoted(short[0])} has " + lack)
    if short:
        lack = "one value only" if needed == 2 else "no values"
        table.remarks.warnings.append(f"Left out, with {lack}: {listed(map(quoted, short))}.")
    return [asset for asset in assets if asset.name not in short]


def _suspects(asset: AssetRows, returns: Floats) -> list[str]:
    keys = asset.keys[len(asset.keys) - len(returns) :]
    found = suspect_data(returns, keys, asset.kind not in OWN_UNIT, asset.kind == "prices")
    return placeholders(asset.values) + found


def _returns_of(table: RawTable, asset: AssetRows) -> Floats:
    if (kind := asset.kind) != "prices":
        asset.numbers.certain()
    values = as_returns(asset)
    impossible = ~np.isfinite(values) | ((values < -1) & (kind in ("returns", "percent")))
    if impossible.any():
        i, other = int(impossible.argmax()), "pnl" if kind == "percent" else "percent"
        cell = table.cell_at(asset.column, asset.rows[i - len(values)])
        fix = f"Set another kind, such as `kind={other}`, or `missing` if it stands for no value."
        raise RiskfixkError(f"{cell} gives a return of {values[i]:.0%}. " + mend(fix))
    if kind in ("returns", "log") and (size := np.median(np.abs(values))) > _PERCENT_NOT_DECIMAL:
        other = "percent" if kind == "returns" else "log-percent"
        fix = mend(f"If the file is in percent, set `kind={other}`.")
        table.remarks.warnings.append(
            f"{quoted(asset.name)}: the typical return is {size:.0%}. " + fix
        )
    return values


def _as_result(frame: pd.DataFrame, first: AssetRows, as_frame: bool) -> _Returns:
    """Return one asset as a Series, and number undated rows from 0."""
    if not isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.reset_index(drop=True)
    if as_frame or frame.shape[1] > 1:
        return frame
    is_named = bool(first.column.name) or first.name != first.column.title
    return frame.iloc[:, 0].rename(first.name if is_named else None)


def _describe(table: RawTable, source: str, assets: list[AssetRows], data: _Returns) -> str:
    """Return the headline, and remark on blank rows and on the spacing of the dates."""
    numbers = {asset.column: asset.numbers.values for asset in assets}
    note_blanks(table, np.all([np.isnan(values) for values in numbers.values()], axis=0))
    index, span = data.index, "undated, taken as oldest first"
    if isinstance(index, pd.DatetimeIndex):
        span = f"from {label(index, 0)} to {label(index, -1)}"
        table.remarks.warnings += spacing_warnings(index)
    columns = list(dict.fromkeys(quoted(asset.column.title) for asset in assets))
    what = f"{'columns' if len(columns) > 1 else 'column'} {listed(columns, 4)}"
    if any(asset.name != asset.column.title for asset in assets):
        what = f"{listed((quoted(asset.name) for asset in assets), 4)} from {what}"
    described = " and ".join(dict.fromkeys(DESCRIPTIONS[asset.kind] for asset in assets))
    count = counted(len(data), "value" if assets[0].kind in OWN_UNIT else "return")
    return f"Read {what} of {source} as {described}: {count}, {span}."

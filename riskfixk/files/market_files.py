"""Read a market as it is published: prices, exchange rates, curves and implied volatilities."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from riskfixk import units
from riskfixk._messages import advice
from riskfixk._text import counted, listed, quoted
from riskfixk._types import Floats
from riskfixk._vocabulary import (
    CURRENCY_CODES,
    IMPLIED,
    MATURITY,
    MONTHS,
    PERCENT,
    PRICES,
    VOLATILITY,
    currency_pair,
    tenor_of,
)
from riskfixk.errors import RiskfixkError
from riskfixk.files.events import load_events
from riskfixk.files.options import AUTOMATIC, Reading, ReadOptions
from riskfixk.files.parsing.cell_types import numeral, plain_number
from riskfixk.files.parsing.find_dates import find_date_column
from riskfixk.files.parsing.find_table import find_table
from riskfixk.files.parsing.named_columns import Column, RawTable, choices
from riskfixk.files.parsing.numbers import Numbers, is_numeric
from riskfixk.files.raw.source import TABLE_ENDING, Content, Source, files_in, opened, path_of
from riskfixk.files.series.gather import AssetRows, gather, name_alone, side_by_side
from riskfixk.files.series.kinds import check_kind
from riskfixk.files.series.load import as_list, load_returns
from riskfixk.files.series.prices import check_last_price, skip_rows
from riskfixk.files.series.suspect_data import label, price_jumps, suspect_warnings

Paths = Source | Sequence[Source]  # files, or folders of them
NamedPaths = Paths | Mapping[str, Paths]  # or written "NAME=path"
_Reader = Callable[[RawTable, str], dict[Any, AssetRows]]  # from a table and its file's name

_AGREEMENT = 1e-4  # between two files' values for one day, which may be rounded differently
# As Cboe, FRED and Yahoo name them: VIX_History, VIXCLS, ^VIX.
_VOLATILITY_INDEX = re.compile(
    r"(?i)\^?(VIX|VX[A-Z]+?|OVX|GVZ|EVZ|RVX)(CLS|[ _]History|[ _]Index)?"
)
_ECB_FIRST_COLUMNS = ["USD", "JPY", "BGN"]
_TREASURY_HEADER = re.compile(r"Date|[\d.]+ (Mo|Month|Yr)")
_PER_CURRENCY = re.compile(r"(?i)(?<![a-z])per[ _-]([a-z]{3})o?(?![a-z])")  # "per euro" too
# Yields in decimal stay below 25%, and move by less than 0.2 points a day. A curve in percent that
# never reaches 1 can be told from one of high inflation only by what the file says.
_HIGHEST_DECIMAL, _LOWEST_DECIMAL, _LARGEST_DECIMAL_MOVE = 0.25, -0.03, 0.002
_HIGHEST_PERCENT = 75
_CHANGE_OF_UNIT, _LARGEST_LEAP = 20, 0.02  # times the day before, and the size reached


@dataclass(frozen=True)
class MarketFiles:
    """What a market's files hold, by date and in decimals."""

    returns: pd.DataFrame  # those of `read_returns`, and differences in the absolute columns
    prices: pd.DataFrame | None  # as quoted; None if the one file holds returns or P&L
    adjusted: pd.DataFrame | None  # the prices that the returns come from, if they differ
    absolute: tuple[str, ...]  # yields, and prices that go below zero
    ranges: pd.DataFrame | None
    fx: pd.DataFrame | None = None
    curves: dict[str, pd.DataFrame | float] | None = None
    implied: pd.DataFrame | None = None
    market_implied: "pd.Series[float] | None" = None
    events: pd.DataFrame | None = None


def load_market(
    prices: Paths,
    options: ReadOptions = AUTOMATIC,
    *,
    fx: NamedPaths | None = None,
    curves: Mapping[str, Paths | float] | Sequence[str] | None = None,
    implied: NamedPaths | None = None,
    events: Source | None = None,
    market_implied: Paths | None = None,
    ranges: bool = False,
    **about_prices: Any,
) -> Reading[MarketFiles]:
    """Read all of a market's files. ``about_prices`` are options of `load_returns`.

    ``options`` describe the prices. Another file gets them only if it cannot be read without.
    """
    readers: list[tuple[str, Callable[[Any, ReadOptions], Reading[Any]], Any]] = [
        ("fx", load_rates, fx),
        ("curves", load_curves, curves),
        ("implied", load_implied, implied),
        ("market_implied", load_market_implied, market_implied),
        ("events", load_events, events),
    ]
    readers = [(name, read, given) for name, read, given in readers if given is not None]
    paths = [file for path in as_list(prices) for file in files_in(path)]
    if not paths:
        raise RiskfixkError("Give at least one file of prices.")
    about_prices |= {
        "uses_every_asset": False,
        "by_ticker": bool(readers) or paths != as_list(prices)[:1],
    }
    readings = [load_returns(path, options, in_market=True, **about_prices) for path in paths]
    market = _of_prices(readings, ranges)
    # Columns that were found to move by differences are still the prices of positions in money.
    stated = check_kind(about_prices.get("kind"))
    kind = stated or (readings[0].kind if market.prices is None else "prices")
    others = {name: read(given, options) for name, read, given in readers}
    market = replace(market, **{name: reading.data for name, reading in others.items()})
    return replace(_as_one(market, [*readings, *others.values()]), kind=kind)


def load_rates(fx: NamedPaths, options: ReadOptions = AUTOMATIC) -> Reading[pd.DataFrame]:
    """Read exchange rates into columns such as EURUSD, in the direction that they are quoted.

    A name gives the base of bare codes: "EUR" for units per euro, "in-EUR" for euros per unit.
    Or it gives the pair of a file's one series.
    """
    reading = _load([(path, partial(_rates, base=name)) for name, path in _named(fx)], options)
    jumps = {str(pair): price_jumps(rates.dropna()) for pair, rates in reading.data.items()}
    warnings = suspect_warnings({pair: found for pair, found in jumps.items() if found})
    return replace(reading, warnings=(*reading.warnings, *warnings))


def load_curves(
    curves: Mapping[str, Paths | float] | Sequence[str], options: ReadOptions = AUTOMATIC
) -> Reading[dict[str, pd.DataFrame | float]]:
    """Read each currency's yields, in decimal under tenors in years. A number is a flat curve."""
    given: dict[str, list[Any]] = {}
    for name, source in _named(curves):
        if name is None:
            named = advice('curves={"USD": path}', "--curve USD=FILE")
            raise RiskfixkError(f"Name the currency of the curve {quoted(source)}: " + named + ".")
        given.setdefault(name.upper(), []).append(source)
    found: dict[str, pd.DataFrame | float] = {}
    readings = []
    for currency, sources in given.items():
        if len(sources) == 1 and (flat := _flat_yield(sources[0])) is not None:
            found[currency] = flat
        else:
            readings.append(_load([(path, _curve) for path in sources], options))
            found[currency] = readings[-1].data.sort_index(axis=1)
    return _as_one(found, readings)


def load_implied(paths: NamedPaths, options: ReadOptions = AUTOMATIC) -> Reading[pd.DataFrame]:
    """Read implied volatilities by asset, in decimal.

    A name gives the asset of a file's one series or of its term structure, which then has
    columns such as "SPX:0.25". "path:column" chooses among several series.
    """
    jobs: list[tuple[Source, _Reader]] = []
    for name, path in _named(paths):
        wanted = None
        if isinstance(path, str) and not path_of(path).exists() and ":" in path[2:]:
            path, _, wanted = path.rpartition(":")
        jobs.append((path, partial(_implied, asset=name, wanted=wanted)))
    return _load(jobs, options)


def load_market_implied(
    paths: Paths, options: ReadOptions = AUTOMATIC
) -> "Reading[pd.Series[float]]":
    """Read one implied volatility for all assets. Among several, that is the VIX."""
    reading = load_implied(paths, options)
    names = list(reading.data.columns)
    if len(names) > 1 and "VIX" not in names:
        raise RiskfixkError(
            f"The market has one implied volatility, not {listed(map(quoted, names))}. Choose it "
            f"after the file's path, as in {quoted(f'FILE:{names[0]}')}."
        )
    series = reading.data[names[0] if len(names) == 1 else "VIX"].dropna()
    note = f"The market's implied volatility is {quoted(series.name)}."
    return Reading(series, reading.source, (*reading.notes, note), reading.warnings)


def _named(given: Any) -> list[tuple[str | None, Any]]:
    """Return each file, with the name that a mapping or "NAME=path" gives it."""
    named: list[tuple[str | None, Any]] = []
    if isinstance(given, Mapping):
        named = [(str(name), path) for name, paths in given.items() for path in as_list(paths)]
    for item in [] if named else as_list(given):
        has_name = isinstance(item, str) and "=" in item and not path_of(item).exists()
        name, path = item.split("=", 1) if has_name else (None, item)
        named.append((name, path))
    return [(name, file) for name, path in named for file in files_in(path)]


def _as_one(data: Any, readings: Sequence[Reading[Any]]) -> Reading[Any]:
    """Pool what was said of several files. A warning names the file that it is about."""
    notes = dict.fromkeys(note for reading in readings for note in reading.notes)
    warnings = [
        f"{reading.source}: " + warning if reading.source else warning
        for reading in readings
        for warning in reading.warnings
    ]
    suspects = {name: found for reading in readings for name, found in reading.suspects.items()}
    return Reading(data, "", tuple(notes), tuple(warnings), suspects=suspects)


def _joined(frames: Sequence[tuple[str, pd.DataFrame]]) -> pd.DataFrame:
    """Put files side by side. A series may go on in another file, which must agree with it."""
    if len(frames) == 1:
        return frames[0][1]
    series: dict[Any, pd.Series[float]] = {}
    for source, frame in frames:
        if not isinstance(frame.index, pd.DatetimeIndex):
            raise RiskfixkError(f"{source} has no dates, so it cannot be joined to other files.")
        for name, values in frame.items():
            if name in series:
                earlier, values = series[name].align(values)
                differs = (earlier - values).abs() > _AGREEMENT * values.abs()
                if differs.any():
                    i = int(differs.to_numpy().argmax())
                    raise RiskfixkError(
                        f"{source} gives {quoted(name)} as {values.iloc[i]:g} on "
                        f"{label(values.index, i)}, and another file as {earlier.iloc[i]:g}. "
                        "Leave one of them out, or name the series apart."
                    )
                values = values.fillna(earlier)
            series[name] = values
    return pd.DataFrame(series).sort_index()


def _of_prices(readings: list[Reading[Any]], with_ranges: bool) -> MarketFiles:
    for reading in readings:
        if reading.levels is None and len(readings) > 1:
            raise RiskfixkError(
                f"{reading.source} seems to hold returns or P&L, which cannot be joined to files "
                "of prices. Give its prices."
            )

    def join(field: str) -> pd.DataFrame | None:
        frames = [(r.source, getattr(r, field)) for r in readings if getattr(r, field) is not None]
        return _joined(frames) if frames else None

    quotes, levels, ranges = join("prices"), join("levels"), join("ranges") if with_ranges else None
    absolute = tuple(dict.fromkeys(name for reading in readings for name in reading.absolute))
    returns = readings[0].data
    if levels is not None and len(readings) > 1:  # a return may span two files
        before = levels.ffill().shift()
        returns = levels / before - 1
        returns[list(absolute)] = (levels - before)[list(absolute)]
        returns = returns.dropna(how="all")
    if ranges is not None:
        ranges = ranges.reindex_like(returns if quotes is None else quotes)
    adjusted = None if quotes is None or levels is None or levels.equals(quotes) else levels
    return MarketFiles(returns, quotes, adjusted, absolute, ranges)


def _load(jobs: Sequence[tuple[Source, _Reader]], options: ReadOptions) -> Reading[pd.DataFrame]:
    readings = []
    for source, reader in jobs:
        with opened(source) as content:
            readings.append(options.as_needed(partial(_read, content, reader)))
    if not readings:
        raise RiskfixkError("The list of files is empty. Give a path, or None.")
    return _as_one(_joined([(reading.source, reading.data) for reading in readings]), readings)


def _read(content: Content, reader: _Reader, options: ReadOptions) -> Reading[pd.DataFrame]:
    table = find_table(content, options)
    series = reader(table, content.name)
    frame = side_by_side(list(series.values()), [asset.values for asset in series.values()])
    names = listed((f"{name:.3g}Y" if isinstance(name, float) else name for name in series), 15)
    span = f"{counted(len(frame), 'day')}, from {label(frame.index, 0)} to {label(frame.index, -1)}"
    headline = f"Read {names} of {content.name}: {span}."
    return table.remarks.reading(frame.set_axis(list(series), axis=1), content.name, headline)


def _series(
    table: RawTable, source: str, name_of: Callable[[str], Any], columns: list[Column] | None = None
) -> dict[Any, AssetRows]:
    """Return the dated series that ``name_of`` can name, by that name.

    Names may stand in a row of the header, in a column of a long table, or in the file's name.
    Given ``columns`` are read whatever their names, and an empty list leaves them to be found.
    """
    if (dates := find_date_column(table)) is None:
        raise RiskfixkError(f"No column holds dates, among {choices(table.columns)}.")
    numeric = [c for c in table.columns if c.position not in dates.positions and is_numeric(c)]
    names: dict[Column, Any] = {}
    for row in zip(*(column.labels for column in numeric), strict=True) if columns is None else ():
        found = {c: name for c, text in zip(numeric, row, strict=True) if (name := name_of(text))}
        names = max(found, names, key=lambda each: len(set(each.values())))
    if len(set(names.values())) < len(names):  # each has several fields, such as high and low
        names = {}
    tenors = (c.position for c in table.columns if MATURITY.match(c.name) and c is not dates)
    wanted = [column.position for column in columns or names]
    assets, unread, _ = gather(table, wanted, "prices", next(tenors, None), None)
    assets = [asset for asset in assets if len(asset.rows)]
    series: dict[Any, AssetRows] = {}
    for asset in assets:
        check_last_price(table, asset)
        asset.numbers.certain()
        own = name_alone(table, asset, source) if len(assets) == 1 else asset.name
        name = (asset.name == asset.column.title and names.get(asset.column)) or name_of(own)
        if not name:
            table.remarks.warnings.append(f"Not read, as not understood: {quoted(own)}.")
        elif series.setdefault(name, asset) is not asset:
            both = f"{quoted(series[name].name)} and {quoted(asset.name)}"
            raise RiskfixkError(f"{both} are the same series. Keep one of them.")
    if unread := (unread if wanted else []) + [
        column for column in table.columns if not column.sample
    ]:
        table.remarks.notes.append(f"Not read, as empty or not understood: {choices(unread)}.")
    return series


def _in_unit(asset: AssetRows, divisor: float) -> AssetRows:
    if asset.numbers.percent:  # the signs have made decimals of them already
        return asset
    return replace(asset, numbers=Numbers(asset.numbers.values / divisor))


def _above_zero(table: RawTable, asset: AssetRows) -> AssetRows:
    if (bad := asset.values <= 0).all():
        raise RiskfixkError(f"{quoted(asset.name)} has no value above zero.")
    return skip_rows(table, asset, bad, "of zero or below")


def _rates(table: RawTable, source: str, base: str | None) -> dict[str, AssetRows]:
    def name_of(text: str) -> str | None:
        return currency_pair(text) or (text.upper() if text.upper() in CURRENCY_CODES else pair)

    pair = currency_pair(base or "")  # which names a file's one series
    found = _series(table, source, name_of, [] if pair else None)
    if not found:
        raise RiskfixkError(
            f"No exchange rate is named among {choices(table.columns)}. Head each column with its "
            "pair, such as EURUSD for the dollars that a euro costs."
        )
    if not (codes := [name for name in found if name in CURRENCY_CODES]):
        return {name: _above_zero(table, asset) for name, asset in found.items()}
    base = (base or _stated_base(table, source, codes)).upper()
    currency = base.removeprefix("IN-")
    is_quoted = currency in codes and (found[currency].values != 1).any()
    if is_quoted or currency not in CURRENCY_CODES:
        raise RiskfixkError(f"The rates of {listed(codes, 4)} cannot be against {quoted(base)}.")
    form = "{}" + currency if base != currency else currency + "{}"
    return {
        form.format(name) if name in codes else name: _above_zero(table, asset)
        for name, asset in found.items()
        if name != currency
    }


def _stated_base(table: RawTable, source: str, codes: list[str]) -> str:
    """Return the currency that the file says its rates are the price of, or ask for it."""
    said = " ".join([source, *table.titles, *table.columns[0].labels])
    if "eurofxref" in said or [c.name for c in table.columns[1:4]] == _ECB_FIRST_COLUMNS:
        return "EUR"
    if (per := _PER_CURRENCY.search(said)) and per[1].upper() in CURRENCY_CODES:
        return per[1]
    raise RiskfixkError(
        f"The rates of {listed(codes, 4)} do not say which currency they are against. Head them "
        "with pairs such as EURUSD, or name that currency: "
        + advice('fx={"EUR": path}', "--fx EUR=FILE")
        + " if they are the price of a euro, or "
        + advice('fx={"in-EUR": path}', "--fx in-EUR=FILE")
        + " if they are prices in euros."
    )


def _flat_yield(given: Any) -> float | None:
    """Return a yield that was given in place of a file."""
    found = numeral(str(given)) if isinstance(given, str | Real) else None
    if found is None or path_of(str(given)).exists():
        return None
    rate = found.with_comma if found.with_point is None else found.with_point
    if rate is None or not (found.percent or _LOWEST_DECIMAL < rate < _HIGHEST_DECIMAL):
        raise RiskfixkError(f'A yield of {given} is not a decimal. Write 0.04 or "4%" for 4%.')
    return rate


def _curve(table: RawTable, source: str) -> dict[float, AssetRows]:
    said = " ".join([*table.titles, *(text for c in table.columns for text in c.labels)])
    in_months = any(map(MONTHS.match, table.columns[0].labels))
    bare = []

    def name_of(text: str) -> float | None:
        if (number := plain_number(text)) is None:
            return tenor_of(text)
        bare.append(number)
        return round(number / 12, 9) if in_months else number

    # The Treasury's file for a new year has too few dates to show that the month comes first.
    if len(table.lines) <= 12 and all(_TREASURY_HEADER.fullmatch(c.name) for c in table.columns):
        table = replace(table, options=replace(table.options, date_order="mdy"))
    found = _series(table, source, name_of)
    seems_in_months = max(bare, default=0) > 100 or (12 in bare and 10 not in bare)
    if not found or (seems_in_months and not in_months):
        raise RiskfixkError(
            f"The maturities are not clear from {choices(table.columns)}. Head each column with "
            "one, such as 3M or 10Y."
        )
    divisor = _unit_of_yields([a.values for a in found.values() if not a.numbers.percent], said)
    for asset in found.values():
        sizes = np.sort(np.abs([asset.values[1:], asset.values[:-1]]), axis=0) / divisor
        if (leaps := (sizes[1] > _CHANGE_OF_UNIT * sizes[0]) & (sizes[1] > _LARGEST_LEAP)).any():
            day = label(asset.keys, int(leaps.argmax()) + 1)
            table.remarks.warnings.append(f"{quoted(asset.name)} leaps on {day}. Check its unit.")
    return {tenor: _in_unit(asset, divisor) for tenor, asset in found.items()}


def _unit_of_yields(series: list[Floats], said: str) -> float:
    """Return 1, 100 or 10,000: what the yields must be divided by. ``said`` is all the header."""
    if not series:
        return 1
    if re.search(r"(?i)\bbps?\b|basis points", said):
        return 10_000
    lowest, highest = np.quantile(np.concatenate(series), [0.01, 0.99])
    move = units.typical_size(np.concatenate([np.diff(values) for values in series]))
    says_percent = "%" in said or PERCENT.within(said)
    if lowest > _LOWEST_DECIMAL and highest < _HIGHEST_DECIMAL and move < _LARGEST_DECIMAL_MOVE:
        if not says_percent:
            return 1
    elif says_percent or (highest < _HIGHEST_PERCENT and (highest > 1 or lowest < _LOWEST_DECIMAL)):
        return 100
    raise RiskfixkError(
        f"The yields run from {lowest:.4g} to {highest:.4g}, which leaves their unit open. Write "
        'each with a percent sign, or put "%" or "bp" in the header if that is their unit.'
    )


def _implied(
    table: RawTable, source: str, asset: str | None, wanted: str | None
) -> dict[str, AssetRows]:
    def name_of(text: str) -> str:
        if index := _VOLATILITY_INDEX.fullmatch(text):
            return index[1].upper()
        parts = re.split(r"[\s_()%]+", text)
        kept = [part for part in parts if not (IMPLIED.match(part) or VOLATILITY.match(part))]
        return text if kept == parts else " ".join(kept).strip() or TABLE_ENDING.sub("", source)

    columns = [c for c in table.columns if IMPLIED.within(c.name) and is_numeric(c)]
    if not columns and not any(column.meaning in PRICES for column in table.columns):
        columns = [c for c in table.columns if VOLATILITY.within(c.name) and is_numeric(c)]
    found = _series(table, source, name_of, columns)
    chosen = [name for name in found if wanted is None or name.casefold() == wanted.casefold()]
    names = {name: asset or name for name in chosen}
    if asset and len(chosen) > 1:  # a term structure, where T30 is 30 days
        tenors = {name: tenor_of(re.sub(r"^T(\d+)$", r"\1D", name)) for name in chosen}
        names = {name: f"{asset}:{years:.6f}" for name, years in tenors.items() if years}
        if others := [quoted(name) for name in chosen if name not in names]:
            table.remarks.notes.append(f"Not read, as no time to expiry: {listed(others)}.")
    if not names or len(set(names.values())) < len(names):
        offered = listed(map(quoted, found), 20)
        raise RiskfixkError(f'Choose one of {offered} after the path, as in "FILE:COLUMN".')
    series = {own: _above_zero(table, found[name]) for name, own in names.items()}
    return {
        name: _in_unit(own, units.volatility_divisor(own.values)) for name, own in series.items()
    }

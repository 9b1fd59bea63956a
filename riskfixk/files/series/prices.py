"""Check an asset's prices, and read what its other columns add: ranges and quoted prices."""

import re
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd

from riskfixk._messages import mend, option
from riskfixk._text import counted, listed, quoted
from riskfixk._types import Bools, Floats
from riskfixk._vocabulary import PRICES, Meaning
from riskfixk.errors import RiskfixkError
from riskfixk.files.columns.behaviour import Behaviour, Sample
from riskfixk.files.columns.choose import OF_LEVELS
from riskfixk.files.columns.fields import grouped_by_owner, high_and_low, owner_of, quoted_price
from riskfixk.files.parsing.cell_types import as_text, is_nonzero
from riskfixk.files.parsing.named_columns import Column, RawTable
from riskfixk.files.parsing.numbers import numbers_or_nan
from riskfixk.files.series.gather import AssetRows, side_by_side
from riskfixk.files.series.kinds import OWN_UNIT
from riskfixk.files.series.suspect_data import PLACEHOLDERS, label
from riskfixk.units import typical_size

_ROUNDING = 0.005  # by which a close may lie outside the day's range
_MOSTLY = 0.8
_CORPORATE_ACTION = 0.08  # in a log return: a bonus issue or a split, and beyond any dividend
_FAR = 10  # usual moves: a price seldom leaps so far across zero
_NEARLY_EQUAL = 0.05  # of that leap, the change in size
_OPINIONS = (Meaning.UNKNOWN, Meaning.RETURN, Meaning.CHANGE)


def usable(table: RawTable, asset: AssetRows, skip_nonpositive: bool, in_market: bool) -> AssetRows:
    """Return the rows that can give changes. In a market, a price below zero gives differences."""
    if asset.kind in OF_LEVELS:
        asset = _traded(table, asset)
    if asset.kind != "prices":
        return asset
    check_last_price(table, asset)
    if in_market and not skip_nonpositive and _goes_below_zero(asset.values):
        return replace(asset, kind="levels")
    return _positive(table, asset, skip_nonpositive)


def check_last_price(table: RawTable, asset: AssetRows) -> None:
    """Catch a file that ends in the middle of a price, which would look like a crash."""
    last = len(table.lines) - 1
    if not table.open_ended or asset.column is not table.columns[-1]:
        return
    if asset.column.cells[last] == "" and last - 1 in asset.rows:
        table.remarks.warnings.append("The file may be cut off: its last line stops short.")
    if last not in asset.rows:
        return
    *before, text = (as_text(asset.column.cells[i]) for i in np.sort(asset.rows)[-20:])
    decimals = [len(re.sub(r"^.*[.,]|^\d*$", "", cell)) for cell in [*before, text]]
    if len(before) < 5 or (
        len(text) >= min(map(len, before)) and decimals[-1] >= min(decimals[:-1])
    ):
        return
    previous, value = asset.numbers.values[np.sort(asset.rows)[-2:]]
    message = f"The file may be cut off: it ends in {quoted(text)}, without a line break."
    if value < previous / 5 and not re.search(r"[.,]\d{1,2}$", text):
        raise RiskfixkError(f"{message} Download it again or, if that is right, add the break.")
    table.remarks.warnings.append(message)


def _traded(table: RawTable, asset: AssetRows) -> AssetRows:
    """Drop the zeros that stand for a suspension: open, high and low are zero or missing too."""
    if asset.values.all():
        return asset
    bars = [c for c in table.columns if c.meaning is Meaning.BAR and c is not asset.column]
    untraded = (asset.values == 0) & (len(bars) > 1)
    for i in np.flatnonzero(untraded):
        untraded[i] = not any(is_nonzero(column.cells[asset.rows[i]]) for column in bars)
    return skip_rows(table, asset, untraded, "of zero and no trading")


def _goes_below_zero(values: Floats) -> bool:
    """Tell a price that was negative, as oil's was, from a code for no value or a flag.

    CRSP writes the mid quote of a day without trades with a minus sign.
    """
    if (values >= 0).all() or np.isin(values, PLACEHOLDERS).any():
        return False
    steps, crosses = np.abs(np.diff(values)), np.diff(values < 0)
    if not crosses.any() or np.median(steps[crosses]) < _FAR * typical_size(steps):
        return True
    is_flag = np.median(np.abs(np.diff(np.abs(values)))[crosses] / steps[crosses]) < _NEARLY_EQUAL
    return not is_flag and not (values[values < 0] == -1).all()


def _positive(table: RawTable, asset: AssetRows, skip: bool) -> AssetRows:
    """Stop at a price of zero or below, unless the user has said to skip them."""
    bad = asset.values <= 0
    if bad.any() and not skip:
        i = int(bad.argmax())
        others = f", one of {bad.sum():,} that are not positive" if bad.sum() > 1 else ""
        raise RiskfixkError(
            f"{quoted(asset.name)} has the price {asset.values[i]:g} on "
            f"{label(asset.keys, i)} ({table.where(asset.rows[i])}){others}, so it has "
            "no return there. "
            + mend("Set `kind=levels` to take differences, ")
            + option("skip_nonpositive", True)
            + mend(" to leave such days out, or another `kind` if these are not prices.")
        )
    return skip_rows(table, asset, bad, "of zero or below")


def skip_rows(table: RawTable, asset: AssetRows, unwanted: Bools, why: str) -> AssetRows:
    """Leave out rows, with a warning that gives their dates."""
    if not unwanted.any():
        return asset
    days = listed((label(asset.keys, int(i)) for i in np.flatnonzero(unwanted)), 6)
    table.remarks.warnings.append(
        f"{quoted(asset.name)}: skipped {counted(unwanted.sum(), 'row')} with a price {why} "
        f"({days}). The next return spans them."
    )
    return asset.take(~unwanted)


class OtherFields:
    """Reads each further column once, and only when it is asked for."""

    def __init__(self, assets: list[AssetRows], unread: list[Column], sample: Sample) -> None:
        self._sample = sample
        self._siblings = _siblings(assets, unread)
        self._numbers = cache(partial(numbers_or_nan, sample.table))
        self._bars = cache(partial(high_and_low, sample))

    def ranges(self, assets: list[AssetRows]) -> pd.DataFrame | None:
        """Return log(high / low) of the assets that have them, NaN where missing or impossible."""
        found = [(asset, own) for asset in assets if (own := self._ranges(asset)) is not None]
        return side_by_side(*zip(*found, strict=True)) if found else None

    def _ranges(self, asset: AssetRows) -> Floats | None:
        siblings = self._siblings[asset.column]
        price = quoted_price(asset.column, siblings)
        if asset.kind in OWN_UNIT or (bars := self._bars(price, tuple(siblings))) is None:
            return None
        highs, lows, closes = (self._of(asset, field) for field in (*bars, price))
        possible = (lows > 0) & (highs >= lows)
        inside: Bools = (closes >= lows * (1 - _ROUNDING)) & (closes <= highs * (1 + _ROUNDING))
        if inside.sum() > _MOSTLY * possible.sum():  # otherwise only the close is adjusted
            possible &= inside
        if not possible.any():
            return None
        ratios: Floats = np.divide(highs, lows, out=np.full(len(lows), np.nan), where=possible)
        return np.log(ratios)

    def quoted_prices(self, asset: AssetRows) -> Floats:
        """Return the prices at which an asset traded, without adjustment if the file has both."""
        price = quoted_price(asset.column, self._siblings[asset.column])
        if price is asset.column or asset.kind == "levels":
            return asset.levels
        if self._sample.move_apart(price, asset.column):
            return asset.values
        values = self._of(asset, price)
        return np.where(values > 0, values, np.nan)

    def warn_if_unadjusted(self, asset: AssetRows) -> None:
        """Point out a column that has the same returns as a price, but for its splits."""
        opinions = [c for c in self._siblings[asset.column] if c.meaning in _OPINIONS]
        if asset.kind != "prices" or asset.column.meaning is Meaning.ADJUSTED or not opinions:
            return
        moves = np.diff(np.log(asset.values))
        for column in opinions if (abs(moves) > _CORPORATE_ACTION).any() else ():
            for other in self._moves_by(asset, column):
                misses = np.abs(moves - other)
                agrees = (misses < 0.05 * np.abs(moves).mean()).mean() > _MOSTLY
                days = np.flatnonzero((misses > _CORPORATE_ACTION) & (abs(moves) > abs(other)))
                if agrees and len(days):
                    when = listed((label(asset.keys, day + 1) for day in days.tolist()), 3)
                    self._sample.table.remarks.warnings.append(
                        f"{quoted(asset.name)} jumps on {when}, and column "
                        f"{quoted(column.title)}, which otherwise agrees with it, does not. If "
                        "that column allows for splits, set " + option("column", column.title) + "."
                    )
                    return

    def _moves_by(self, asset: AssetRows, column: Column) -> list[Floats]:
        """Return the log returns that a column gives as prices, or as returns in either unit."""
        values = self._of(asset, column)
        with np.errstate(invalid="ignore", divide="ignore"):
            if self._sample.behaviour(column) is Behaviour.LEVEL:
                return [np.diff(np.log(values))]
            return [np.log1p(values[1:]), np.log1p(values[1:] / 100)]

    def _of(self, asset: AssetRows, column: Column) -> Floats:
        return asset.values if column is asset.column else self._numbers(column)[asset.rows]


def _siblings(assets: list[AssetRows], unread: list[Column]) -> dict[Column, list[Column]]:
    """Map each column that was read to the other fields of the same asset."""
    read = list(dict.fromkeys(asset.column for asset in assets))
    by_owner = grouped_by_owner(unread)
    # The user may have chosen one asset of several, and the others' fields are not its own.
    rivals = [c for c in unread if c.meaning is read[0].meaning and c.meaning in PRICES]
    is_alone = all(owner_of(rival) == owner_of(read[0]) for rival in rivals)
    if len(read) == 1 and (is_alone or not any(owner_of(read[0]))):
        return {read[0]: unread}
    return {column: by_owner.get(owner_of(column), []) for column in read}

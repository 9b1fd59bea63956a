"""What a column's values show, whatever its header says."""

from enum import Enum, auto
from functools import cache

import numpy as np
import pandas as pd

from riskfixk._types import Floats, Ints
from riskfixk.files.parsing.named_columns import Column, RawTable
from riskfixk.files.parsing.numbers import numbers_or_nan

_SAMPLE_ROWS = 400
_FEWEST_VALUES = 15  # with fewer, chance decides, so the headers are taken at their word
_LAG = 10  # rows, over which a price moves about three times as far as in one
# Typical moves as a share of the level. No asset makes the first. Wild ones make the second, but
# go on from there, while a volume falls back.
_ABSURD_MOVE = 0.3
_WILD_MOVE = 0.07
LONG_NUMBER = 1e5  # whole numbers this large and in no order are serial numbers
# Values of `_reach`, which is about 3 for a price.
_FALLS_BACK = 1.7
_NO_MEMORY = 1.25
_NOW_AND_THEN = 0.06  # of the rows: about once a month
_MOST_ROWS = 0.8
_DRAWN_TOWARD = 0.75  # the correlation of a move with the gap before it; an open's is near 0.9
_SAME_DIRECTION = 0.85  # of the days; two assets seldom agree so often, two prices of one do
_ROUNDING = 0.15  # of a usual move


class Behaviour(Enum):
    """How values go from one row to the next."""

    LEVEL = auto()  # each stays near the last, as prices and yields do
    CHANGE = auto()  # they scatter around zero, as returns and P&L do
    NOISE = auto()  # they jump about on one side of zero, as volumes and identifiers do
    CONSTANT = auto()
    TOO_FEW = auto()


def median(values: Floats) -> float:
    """Return what `np.median` does, in a fifth of its time. A wide file needs thousands."""
    ordered = np.sort(values)
    return float(ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2


def behaviour_of(values: Floats) -> Behaviour:
    """Classify one asset's values, which are in order of time."""
    values = values[np.isfinite(values)]
    if len(values) < _FEWEST_VALUES:
        return Behaviour.TOO_FEW
    if (values == values[0]).all():
        return Behaviour.CONSTANT
    values = values / np.abs(values).max()
    steps = np.abs(np.diff(values))
    is_persistent = steps.mean() < _ABSURD_MOVE * np.abs(values).mean()
    if not is_persistent and values.min() < 0 < values.max():
        return Behaviour.CHANGE
    size = median(np.abs(values))
    if size == 0:  # dividends, or flags
        return Behaviour.NOISE
    move = median(steps) / size
    if move > _ABSURD_MOVE or (move > _WILD_MOVE and _reach(values) < _FALLS_BACK):
        return Behaviour.NOISE
    return Behaviour.LEVEL


def _reach(values: Floats) -> float:
    """Return how much further values move in many rows than in one: 1 if they have no memory."""
    far = np.abs(values[_LAG:] - values[:-_LAG]).mean()
    return float(far / np.abs(np.diff(values)).mean())


class Sample:
    """The latest rows of one asset, in order of time, by which the columns are judged."""

    def __init__(
        self, table: RawTable, times: pd.DatetimeIndex | None, rows: Ints | None = None
    ) -> None:
        rows = np.arange(len(table.lines)) if rows is None else rows
        if times is not None:
            rows = rows[np.argsort(times.to_numpy()[rows], kind="stable")]
        self.table = table
        self.is_dated = times is not None
        self._all_rows, self._rows = rows, rows[-_SAMPLE_ROWS:]
        self.values = cache(self._values)
        self.behaviour = cache(self._behaviour)

    def _values(self, column: Column) -> Floats:
        """Return a column's numbers, with NaN for every cell that is not one."""
        if column.fractions is not None:
            return column.fractions[self._rows]
        return numbers_or_nan(self.table, column.of_rows(self._rows))

    def _behaviour(self, column: Column) -> Behaviour:
        values = self.values(column)
        found, known = behaviour_of(values), values[np.isfinite(values)]
        if found is Behaviour.CONSTANT and column.variety > _FEWEST_VALUES:
            # A series that has ended may repeat its last value for years.
            whole = numbers_or_nan(self.table, column.of_rows(self._all_rows))
            moved = np.flatnonzero(np.abs(np.diff(whole)) > 0)
            if len(moved) and 2 * len(moved) > moved[-1] - moved[0]:
                return behaviour_of(whole[moved[-_SAMPLE_ROWS:]])
        is_long = found is Behaviour.LEVEL and known.min() > LONG_NUMBER and self.is_whole(column)
        return Behaviour.NOISE if is_long and _reach(known) < _NO_MEMORY else found

    def may_be(self, column: Column, behaviour: Behaviour) -> bool:
        """Tell whether a column behaves so, or has too few values to contradict it."""
        return self.behaviour(column) in (behaviour, Behaviour.TOO_FEW)

    def wanders(self, column: Column) -> bool:
        """Tell whether a column clearly goes on from where it was, and both up and down."""
        if self.behaviour(column) is not Behaviour.LEVEL:
            return False
        known = self.values(column)[np.isfinite(self.values(column))]
        return _reach(known) > _FALLS_BACK and np.diff(known).min() < 0 < np.diff(known).max()

    def seldom_changes(self, column: Column) -> bool:
        """Tell whether values change only now and then, as the shares outstanding do."""
        steps = np.diff(self.values(column)[np.isfinite(self.values(column))])
        return len(steps) >= _FEWEST_VALUES and bool((steps != 0).mean() < _NOW_AND_THEN)

    def is_whole(self, column: Column) -> bool:
        known = self.values(column)[np.isfinite(self.values(column))]
        return bool((known == np.rint(known)).all())

    def together(self, *columns: Column) -> Floats | None:
        """Return the rows on which all these columns are positive, if there are enough."""
        values = np.array([self.values(column) for column in columns])
        values = values[:, (values > 0).all(axis=0)]
        return values if values.shape[1] >= _FEWEST_VALUES else None

    def is_copy(self, column: Column, other: Column) -> bool:
        """Tell whether two columns hold the same numbers on most rows."""
        own = self.values(column)
        return bool((own == self.values(other)).sum() > _MOST_ROWS * np.isfinite(own).sum())

    def lags(self, column: Column, other: Column) -> bool:
        """Tell whether a column holds another's last value, as a previous close does."""
        both = self.together(column, other)
        if both is None or self.is_copy(column, other):
            return False
        return bool((both[0, 1:] == both[1, :-1]).mean() > _MOST_ROWS)

    def distance(self, column: Column, price: Column) -> float:
        """Return how many of its usual moves a price lies from a column, or 0 if unknown."""
        both = self.together(column, price)
        if both is None:
            return 0.0
        own, other = np.log(both)
        return float(np.abs(own - other).mean() / max(np.abs(np.diff(other)).mean(), 1e-12))

    def follows(self, column: Column, price: Column) -> bool:
        """Tell whether a column is drawn toward a price, as its open, high or average is.

        Another asset is not, however alike their daily moves are.
        """
        both = self.together(column, price)
        if both is None:
            return False
        own, leader = np.log(both)
        moves = np.diff(own)
        gaps = (leader[1:] - own[:-1], leader[:-1] - own[:-1])
        return any(_correlation(moves, gap) > _DRAWN_TOWARD for gap in gaps)

    def same_returns(self, column: Column, other: Column) -> bool:
        """Tell whether two prices differ by a factor that changes only now and then."""
        both = self.together(column, other)
        if both is None:
            return False
        first, second = np.diff(np.log(both))
        return bool(np.quantile(np.abs(first - second), 0.7) <= _ROUNDING * np.abs(first).mean())

    def move_apart(self, column: Column, other: Column) -> bool:
        """Tell whether two columns cannot be prices of one asset, however rounded or adjusted."""
        first, second = np.sign(np.diff([self.values(column), self.values(other)]))
        agreement = (first * second)[np.abs(first * second) == 1]
        if len(agreement) < _FEWEST_VALUES - 1 or self.follows(column, other):
            return False
        return bool((agreement > 0).mean() < _SAME_DIRECTION) and not self.follows(other, column)


def _correlation(first: Floats, second: Floats) -> float:
    first, second = first - first.mean(), second - second.mean()
    scale = np.sqrt((first @ first) * (second @ second))
    return float(first @ second / scale) if scale > 0 else 0.0

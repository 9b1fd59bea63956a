"""Numbers and dates as the terminal, the plots and the report show them."""

import math
from collections.abc import Callable, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

Format = Callable[[Any], str]

MISSING = "-"

_SMALLEST_PVALUE = 0.001
_PLAIN_POWERS = range(-6, 15)  # of ten, that read well without an exponent
_OUTLIER_POWERS = 5  # a value this far above its column's typical one gets an exponent


def fixed(decimals: int) -> Format:
    """Return a format with this many decimals and thousands marks."""
    return lambda value: MISSING if pd.isna(value) else f"{value:z,.{decimals}f}"


whole = fixed(0)


def digits(count: int) -> Format:
    """Return a format with this many significant digits."""
    return lambda value: MISSING if pd.isna(value) else f"{value:.{count}g}"


def scaled_to(values: ArrayLike, count: int = 4) -> Format:
    """Return one format for a column, which gives its typical value this many digits."""
    sizes = np.abs(np.asarray(values, dtype=float))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    power = math.floor(math.log10(np.median(sizes))) if len(sizes) else 0
    usual = fixed(max(count - 1 - power, 0))
    outlier = 10.0 ** (min(power, _PLAIN_POWERS.stop) + _OUTLIER_POWERS)

    def show(value: Any) -> str:
        if pd.isna(value) or (power in _PLAIN_POWERS and abs(value) < outlier):
            return usual(value)
        return f"{value:.{count - 1}e}"

    return show


def significant(value: Any) -> str:
    """Show a number whose size is unrelated to its neighbours'."""
    return scaled_to([value])(value)


def pvalue(value: Any) -> str:
    return f"<{_SMALLEST_PVALUE}" if value < _SMALLEST_PVALUE else fixed(3)(value)


def percent(level: float) -> str:
    """Show a level or a confidence, such as 97.5%."""
    return f"{100 * level:.10g}%"


def share(value: Any) -> str:
    """Show a part of a whole, such as 41.3%."""
    return MISSING if pd.isna(value) else f"{value:z,.1%}"


def day(value: Any) -> str:
    """Show a date without its midnight, or the number of a day that has no date."""
    if pd.isna(value):
        return MISSING
    if isinstance(value, pd.Timestamp):
        return str(value.tz_localize(None)).removesuffix(" 00:00:00")
    return f"day {value:.10g}" if pd.api.types.is_number(value) else str(value)


def text(value: Any) -> str:
    return MISSING if pd.isna(value) else str(value)


def some_of(shown: Sized, rows: Sized) -> str:
    """Return " (20 of 1,500)" for the title of a table that is cut short."""
    return f" ({len(shown):,} of {len(rows):,})" if len(shown) < len(rows) else ""


def period_noun(period: str) -> str:
    """Return the word for one row of a table: "day", "week" and so on."""
    return "period" if period == "intraday" else period


def lasting(horizon: int, period: str) -> str:
    """Return "one-day" or "10-day"."""
    return f"{'one' if horizon == 1 else horizon}-{period_noun(period)}"


@dataclass(frozen=True)
class Unit:
    """How amounts are shown, and the words that say so."""

    words: str = "in the unit of the data"
    is_percent: bool = False

    @property
    def data_words(self) -> str:
        """The unit of the numbers themselves, as they stand in CSV and JSON."""
        return "in decimal returns (0.01 is 1%)" if self.is_percent else self.words

    def format_for(self, values: ArrayLike) -> Format:
        """Return one format for these amounts."""
        if not self.is_percent:
            return scaled_to(values)
        show = scaled_to(100 * np.asarray(values, dtype=float), 3)
        return lambda value: show(100 * value) + ("%" if math.isfinite(value) else "")


AS_GIVEN = Unit()
PERCENT = Unit("in percent of the position's value", True)

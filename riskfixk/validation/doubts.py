"""Things about a forecast table that the reader of its backtest must be told."""

import numpy as np
import pandas as pd

from riskfixk.validation.record import counted
from riskfixk.validation.schedule import describe, series_numbers

_FEWEST_DAYS = 20
_UNIT_RATIO = 50


def doubts(table: pd.DataFrame) -> list[str]:
    """Return a sentence for each kind of doubt, naming the first series that raises it."""
    var, realized = table["VaR"], table["realized"]
    found = []

    def report(rows: pd.Series, text: str) -> None:
        if rows.any():
            count, first = counted(int(rows.sum()), "row"), describe(table[rows].iloc[0])
            found.append(text.format(count=count, first=first))

    report(
        var.isna() | realized.isna(),
        "VaR or the realized value is missing on {count}, first for {first}: the tests leave "
        "these days out, and the regulatory counts take them as exceptions.",
    )
    report(table["ES"] < var, "ES is below VaR on {count}, first for {first}.")

    sizes = pd.DataFrame({"var": var.abs(), "move": realized.abs()}).replace(0, np.nan)
    by_series = sizes.groupby(series_numbers(table))
    typical, days = by_series.transform("median"), by_series["move"].transform("count")
    scale = typical["var"] / typical["move"]
    largest = by_series["move"].transform("max")
    report(
        (days >= _FEWEST_DAYS)
        & ((scale < 2 / _UNIT_RATIO) | (scale > 2 * _UNIT_RATIO) & (typical["var"] > 5 * largest)),
        "VaR and the realized values differ so much in size for {first} that they may be in "
        "different units.",
    )
    return found

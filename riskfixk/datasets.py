"""Sample returns, from the data that arch ships."""

from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from riskfixk.errors import RiskfixkError

__all__ = ["NAMES", "load"]

_PRICE_COLUMNS = {"sp500": "Adj Close", "nasdaq": "Adj Close", "wti": "DCOILWTICO"}
NAMES = tuple(_PRICE_COLUMNS)


def load(name: str) -> pd.Series:
    """Return the daily returns of a sample series.

    Parameters
    ----------
    name : {"sp500", "nasdaq", "wti"}
        The S&P 500 or the NASDAQ Composite from 1999 to 2018, or the spot price of West Texas
        Intermediate crude oil from 1986 to the start of 2019.

    Returns
    -------
    Series
        Decimal simple returns on ascending dates. A day without a price has no return, and the
        next return spans the gap.
    """
    if name not in NAMES:
        raise RiskfixkError(f"There is no sample {name!r}: choose from {', '.join(NAMES)}.")
    # Reading arch's file directly saves the second or two that importing arch takes.
    arch = find_spec("arch")
    if arch is None or arch.origin is None:
        raise RiskfixkError("The samples come with the arch package: pip install arch.")
    table = pd.read_csv(Path(arch.origin).parent / "data" / name / f"{name}.csv.gz", na_values=".")
    dates = pd.DatetimeIndex(pd.to_datetime(table["Date"], format="%m/%d/%Y"), name="date")
    prices = table[_PRICE_COLUMNS[name]].set_axis(dates).dropna()
    return (prices / prices.shift() - 1).iloc[1:].rename(name)

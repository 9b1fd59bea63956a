"""Exchange rates: minor units, inverses and crosses, and rates that are upside down."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from riskfixk._text import quoted
from riskfixk.errors import RiskfixkError, warn

# Prices that exchanges quote in hundredths, under the codes that vendors use for them.
_MINOR_UNITS = {"GBp": "GBP", "GBX": "GBP", "ZAc": "ZAR", "ZAC": "ZAR", "ILA": "ILS", "USX": "USD"}

# Rough bounds within which these rates have stayed since 2003, in units for one dollar or euro.
_USUAL = {
    "USD": {
        **{"EUR": (0.62, 1.05), "GBP": (0.47, 0.97), "AUD": (0.9, 1.8), "NZD": (1.1, 2.1)},
        **{"CAD": (0.9, 1.6), "SGD": (1.15, 1.8), "JPY": (70, 200), "HKD": (7, 9), "CNY": (5, 9)},
        **{"SEK": (5, 13), "NOK": (4, 13), "DKK": (4, 9), "PLN": (2, 6), "CZK": (14, 32)},
        **{"HUF": (140, 500), "INR": (35, 120), "KRW": (850, 1800), "MXN": (9, 28)},
        **{"BRL": (1.5, 8), "ZAR": (5, 25), "TWD": (26, 37), "ILS": (2.8, 5), "USD": (1, 1)},
    },
    "EUR": {"GBP": (0.64, 0.99), "AUD": (1.1, 2.1), "CAD": (1.2, 1.8), "EUR": (1, 1)},
}
_USUAL_SINCE = pd.Timestamp("2003-01-01")
_BEYOND_DOUBT = 4  # times outside the bounds

_PAIR = re.compile(r"([A-Z]{3})[/_ .-]?([A-Z]{3})(?:=X)?")


def major_unit(currency: str) -> tuple[str, float]:
    """Return a currency's ISO code, and the worth of one unit as it is named: 0.01 for pence."""
    if currency in _MINOR_UNITS:
        return _MINOR_UNITS[currency], 0.01
    return currency, 1.0


def tidy_currency(name: object) -> str:
    """Return a code in capitals, unless its small letter makes it a minor unit."""
    text = str(name).strip()
    return text if text in _MINOR_UNITS else text.upper()


def checked_pairs(rates: pd.DataFrame) -> pd.DataFrame:
    """Name the columns like EURUSD, and refuse rates that cannot be right."""
    names = []
    for column in rates.columns:
        found = _PAIR.fullmatch(str(column).strip().upper())
        if not found or found[1] == found[2]:
            raise RiskfixkError(
                f"The column {quoted(column)} of the exchange rates names no pair of currencies. "
                "Head it like EURUSD, which is dollars for one euro."
            )
        names.append(found[1] + found[2])
    rates = rates.set_axis(names, axis=1)
    if rates.columns.has_duplicates:
        twice = rates.columns[rates.columns.duplicated()][0]
        raise RiskfixkError(f"The exchange rates have {twice} twice: keep one.")
    for pair, quotes in rates.items():
        if (quotes <= 0).any():
            raise RiskfixkError(f"Some rates of {pair} are not positive: correct or blank them.")
        _check_direction(str(pair), quotes[_USUAL_SINCE:].median())
    return rates


def _check_direction(pair: str, typical: float) -> None:
    one, other = pair[:3], pair[3:]
    ranges = [
        (usual[other][0] / usual[one][1], usual[other][1] / usual[one][0])
        for usual in _USUAL.values()
        if one in usual and other in usual
    ]
    if not ranges or np.isnan(typical):
        return
    low, high = max(low for low, _ in ranges), min(high for _, high in ranges)
    if low <= typical <= high or not low <= 1 / typical <= high:
        return
    message = (
        f"{pair} is typically {typical:.4g}, and seems to be upside down: it must be {other} for "
        f"one {one}, which has been between {low:.3g} and {high:.3g}. If so, head it {other}{one}."
    )
    if not low / _BEYOND_DOUBT < typical < high * _BEYOND_DOUBT:
        raise RiskfixkError(message)
    warn(message)


def route(pairs: Iterable[str], currency: str, base: str) -> list[tuple[str, int]] | None:
    """Return the fewest pairs, with powers of 1 or -1, whose product is a currency in ``base``."""
    routes: dict[str, list[tuple[str, int]]] = {currency: []}
    reached = [currency]
    for here in reached:  # which grows, nearest first
        for pair in sorted(pairs):
            for start, end, power in ((pair[:3], pair[3:], 1), (pair[3:], pair[:3], -1)):
                if start == here and end not in routes:
                    routes[end] = [*routes[here], (pair, power)]
                    reached.append(end)
    return routes.get(base)


def cross_rate(rates: pd.DataFrame, steps: list[tuple[str, int]]) -> "pd.Series[float]":
    """Multiply along a route, on the days with a new quote for any of its pairs."""
    legs = rates[[pair for pair, _ in steps]].dropna(how="all")
    legs = legs.ffill(limit_area="inside")  # a leg that has ended must not pass for fresh
    return (legs ** np.array([power for _, power in steps])).prod(axis=1, skipna=False)

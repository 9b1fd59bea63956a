"""Value at Risk and Expected Shortfall by the fixed-k method, with backtests."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

from riskfixk import accessor as accessor  # registers .riskfixk on Series and DataFrame
from riskfixk import datasets
from riskfixk.errors import RiskfixkError, RiskfixkWarning

if TYPE_CHECKING:
    from riskfixk.books import Book, book
    from riskfixk.books.portfolio import portfolio
    from riskfixk.estimation import (
        Estimate,
        Fit,
        Interval,
        Layer,
        compare,
        estimate,
        fit,
        interval,
        layer,
        sensitivity,
    )
    from riskfixk.files import (
        read_forecasts,
        read_positions,
        read_ranges,
        read_returns,
        to_returns,
        write_forecasts,
    )
    from riskfixk.forecasting import forecast, rolling
    from riskfixk.market.market import Market, read_market
    from riskfixk.nightly import update
    from riskfixk.reporting import plot_tail
    from riskfixk.validation import Backtest, backtest

__version__ = "0.3.0"

__all__ = [
    "Backtest",
    "Book",
    "Estimate",
    "Fit",
    "Interval",
    "Layer",
    "Market",
    "RiskfixkError",
    "RiskfixkWarning",
    "backtest",
    "book",
    "compare",
    "datasets",
    "estimate",
    "fit",
    "forecast",
    "interval",
    "layer",
    "plot_tail",
    "portfolio",
    "read_forecasts",
    "read_market",
    "read_positions",
    "read_ranges",
    "read_returns",
    "rolling",
    "sensitivity",
    "to_returns",
    "update",
    "write_forecasts",
]

# Loaded on first use, so that importing riskfixk costs little more than importing pandas.
_HOMES = {
    "validation": ("Backtest", "backtest"),
    "books": ("Book", "book"),
    "estimation": (
        "Estimate",
        "Fit",
        "Interval",
        "Layer",
        "compare",
        "estimate",
        "fit",
        "interval",
        "layer",
        "sensitivity",
    ),
    "files": (
        "read_forecasts",
        "read_positions",
        "read_ranges",
        "read_returns",
        "to_returns",
        "write_forecasts",
    ),
    "forecasting": ("forecast", "rolling"),
    "market.market": ("Market", "read_market"),
    "nightly": ("update",),
    "books.portfolio": ("portfolio",),
    "reporting": ("plot_tail",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"riskfixk.{home}"), name)
        if name.isidentifier() and not name.startswith("_") and find_spec(f"riskfixk.{name}"):
            return import_module(f"riskfixk.{name}")
        raise AttributeError(f"module 'riskfixk' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

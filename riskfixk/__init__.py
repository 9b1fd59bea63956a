"""Value at Risk and Expected Shortfall by the fixed-k method, with backtests."""

from importlib import import_module
from typing import TYPE_CHECKING

from riskfixk import accessor as accessor  # registers .riskfixk on Series and DataFrame
from riskfixk import datasets
from riskfixk.errors import RiskfixkError, RiskfixkWarning

if TYPE_CHECKING:
    from riskfixk.estimation import compare, estimate, fit, interval, sensitivity
    from riskfixk.files import portfolio, read_forecasts, read_returns, write_forecasts
    from riskfixk.forecasting import forecast, rolling
    from riskfixk.reporting import Backtest, backtest, plot_tail

__version__ = "0.1.0"

__all__ = [
    "Backtest",
    "RiskfixkError",
    "RiskfixkWarning",
    "backtest",
    "compare",
    "datasets",
    "estimate",
    "fit",
    "forecast",
    "interval",
    "plot_tail",
    "portfolio",
    "read_forecasts",
    "read_returns",
    "rolling",
    "sensitivity",
    "write_forecasts",
]

# Loaded on first use, so that importing riskfixk costs little more than importing pandas.
_HOMES = {
    "estimation": ("compare", "estimate", "fit", "interval", "sensitivity"),
    "files": ("portfolio", "read_forecasts", "read_returns", "write_forecasts"),
    "forecasting": ("forecast", "rolling"),
    "reporting": ("Backtest", "backtest", "plot_tail"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"riskfixk.{home}"), name)
        raise AttributeError(f"module 'riskfixk' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

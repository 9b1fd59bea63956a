"""Former home of this name."""

from riskfixk.forecasting.table import filter_diagnostics

__all__ = ["filter_diagnostics"]

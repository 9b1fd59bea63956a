"""Former home of these names."""

from riskfixk.forecasting.panel import TOMORROW, Asset, Period

__all__ = ["TOMORROW", "Asset", "Period"]

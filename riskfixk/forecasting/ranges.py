"""Former home of this name."""

from riskfixk.forecasting.old import aligned_ranges

__all__ = ["aligned_ranges"]

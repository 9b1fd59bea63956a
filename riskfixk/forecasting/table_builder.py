"""Former home of these names."""

from riskfixk.forecasting.table import StatusCount, sum_up_statuses

__all__ = ["StatusCount", "sum_up_statuses"]

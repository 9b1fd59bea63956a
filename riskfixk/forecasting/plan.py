"""Former home of these names."""

from riskfixk.forecasting.old import Plan, make_plans

__all__ = ["Plan", "make_plans"]

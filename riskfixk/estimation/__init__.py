"""The tail methods for users' own samples: lists, arrays, Series and DataFrames."""

from riskfixk.estimation.answers import estimate, interval
from riskfixk.estimation.results import Estimate, Interval

__all__ = ["Estimate", "Interval", "estimate", "interval"]

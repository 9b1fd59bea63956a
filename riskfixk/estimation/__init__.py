"""The tail methods for users' own samples: lists, arrays, Series and DataFrames."""

from riskfixk.estimation.api import Estimate, Interval, estimate, interval
from riskfixk.estimation.fits import Fit, fit
from riskfixk.estimation.layers import Layer, layer
from riskfixk.estimation.side_by_side import compare, sensitivity

__all__ = [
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
]

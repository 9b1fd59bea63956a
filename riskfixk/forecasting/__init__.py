"""Joins the volatility filter and the tail methods into the forecast table."""

from riskfixk.forecasting.api import forecast, rolling

__all__ = ["forecast", "rolling"]

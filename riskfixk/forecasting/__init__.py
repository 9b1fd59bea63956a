"""Joins the volatility filter and the tail methods into the forecast table."""

from riskfixk.forecasting.across_k import forecast_across_k
from riskfixk.forecasting.api import count_rows, forecast, read_call, rolling, rolling_in_batches
from riskfixk.forecasting.covariates import split_covariates
from riskfixk.forecasting.options import Options
from riskfixk.forecasting.panel import TOMORROW, Asset, Panel, Period, assets_of, read_panel
from riskfixk.forecasting.run import Latest, filter_latest, forecast_panel
from riskfixk.forecasting.table import StatusCount, sum_up_statuses
from riskfixk.units import realized

__all__ = [
    "TOMORROW",
    "Asset",
    "Latest",
    "Options",
    "Panel",
    "Period",
    "StatusCount",
    "assets_of",
    "count_rows",
    "filter_latest",
    "forecast",
    "forecast_across_k",
    "forecast_panel",
    "read_call",
    "read_panel",
    "realized",
    "rolling",
    "rolling_in_batches",
    "split_covariates",
    "sum_up_statuses",
]

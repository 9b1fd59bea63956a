"""Plots and the HTML report. matplotlib and jinja2 are imported only when something is drawn."""

from riskfixk.reporting.result import Backtest, backtest

__all__ = ["Backtest", "backtest"]

"""Plots and the HTML report. matplotlib and jinja2 are imported only when something is drawn."""

from riskfixk.reporting.result import Backtest, backtest
from riskfixk.reporting.tail import plot_tail

__all__ = ["Backtest", "backtest", "plot_tail"]

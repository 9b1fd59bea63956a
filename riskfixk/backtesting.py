"""Moved."""

from riskfixk.validation import Backtest as Backtest
from riskfixk.validation import backtest as backtest

"""The backtest: tests, scores and regulatory rules for anybody's forecasts. Fits no model."""

from riskfixk.validation.api import backtest
from riskfixk.validation.basel import zone_limits
from riskfixk.validation.inputs.desk_file import DeskFile, from_desk_file
from riskfixk.validation.result import Backtest
from riskfixk.validation.verdict import MEANINGS

__all__ = ["MEANINGS", "Backtest", "DeskFile", "backtest", "from_desk_file", "zone_limits"]

evaluate, Evaluation = backtest, Backtest  # their names in version 0.1

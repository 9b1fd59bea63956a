"""Forecast table in; tests, scores and regulatory verdicts out. Fits no model."""

from riskfixk.validation.battery import MEANINGS
from riskfixk.validation.desks import DeskFile, from_desk_file
from riskfixk.validation.evaluation import Evaluation, evaluate
from riskfixk.validation.regulatory import zone_limits

__all__ = ["MEANINGS", "DeskFile", "Evaluation", "evaluate", "from_desk_file", "zone_limits"]

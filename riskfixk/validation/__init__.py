"""Forecast table in; tests, scores and regulatory verdicts out. Fits no model."""

from riskfixk.validation.battery import MEANINGS
from riskfixk.validation.evaluation import Evaluation, evaluate
from riskfixk.validation.regulatory import zone_limits

__all__ = ["MEANINGS", "Evaluation", "evaluate", "zone_limits"]

"""Moved."""

from riskfixk.estimation.dispatch import DEFAULT_LEVEL as DEFAULT_LEVEL
from riskfixk.estimation.dispatch import TailLevel, tail_levels

Aim = TailLevel
aims_of = tail_levels

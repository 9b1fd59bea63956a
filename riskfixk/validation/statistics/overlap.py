"""Moved."""

from riskfixk.validation.statistics.coverage import count_band as count_band

"""A former path."""

from riskfixk.files.series.suspect_data import label
from riskfixk.units import LARGEST_TYPICAL_RETURN

__all__ = ["LARGEST_TYPICAL_RETURN", "label"]

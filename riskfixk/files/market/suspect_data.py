"""A former path."""

from riskfixk.files.series.suspect_data import LARGEST_TYPICAL_RETURN, label

__all__ = ["LARGEST_TYPICAL_RETURN", "label"]

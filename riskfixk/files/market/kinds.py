"""A former path."""

from riskfixk.files.series.kinds import OWN_UNIT

__all__ = ["OWN_UNIT"]

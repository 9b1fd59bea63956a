"""Former home of these names."""

from riskfixk.units import KINDS, realized

__all__ = ["KINDS", "realized"]

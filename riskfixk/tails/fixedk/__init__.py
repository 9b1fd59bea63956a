"""The fixed-k methods, which use the k largest losses alone and are exact for that small k."""

from riskfixk.tails.fixedk.methods import INTERVAL_METHODS, POINT_METHODS

__all__ = ["INTERVAL_METHODS", "POINT_METHODS"]

"""A former path."""

from riskfixk.files.raw.limits import HEADING_NAME, starts_like_ours

__all__ = ["HEADING_NAME", "starts_like_ours"]

"""Moved."""

from riskfixk.validation.basel import *  # noqa: F403

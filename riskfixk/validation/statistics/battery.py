"""Moved."""

from riskfixk.validation.verdict import ONE_DAY_TESTS as ONE_DAY_TESTS

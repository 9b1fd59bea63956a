"""Moved."""

from riskfixk.estimation.side_by_side import as_table as as_table
from riskfixk.estimation.side_by_side import none_has_a_use_for as none_has_a_use_for

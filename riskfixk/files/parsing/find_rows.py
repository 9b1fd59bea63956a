"""A former path."""

from riskfixk.files.parsing.find_table import RowLayout, filled, is_prose, locate

__all__ = ["RowLayout", "filled", "is_prose", "locate"]

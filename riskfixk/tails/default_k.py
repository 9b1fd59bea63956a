"""Moved."""

from riskfixk.tails.choice_of_k import PAPER_GRID as PAPER_GRID

"""The nightly job: a history of forecasts as they were made, and the record of its runs."""

from riskfixk.nightly.api import corrections, limits, marks, positions, runs, update, withdrawn

__all__ = ["corrections", "limits", "marks", "positions", "runs", "update", "withdrawn"]

"""All words, tables, plots and pages. Each result has a module whose ``parts`` tell it."""

from riskfixk.reporting.plots.tail import plot_tail

__all__ = ["plot_tail"]

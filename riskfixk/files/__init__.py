"""Users' files, in and out.

The public functions are `read_returns`, `portfolio`, `write_forecasts` and `read_forecasts`.
The other names serve the command line and the report.
"""

from riskfixk.files.csv_tables import csv_text
from riskfixk.files.forecasts import read_forecasts, write_forecasts
from riskfixk.files.kinds import KINDS
from riskfixk.files.options import Reading, ReadOptions
from riskfixk.files.output import check_output, write_bytes, write_tables, write_text
from riskfixk.files.portfolios import portfolio
from riskfixk.files.returns import load_returns, read_returns
from riskfixk.files.stored import json_text
from riskfixk.files.tables import load_losses, load_table, read_dates, read_weights
from riskfixk.files.terminal import terminal_text

__all__ = [
    "KINDS",
    "ReadOptions",
    "Reading",
    "check_output",
    "csv_text",
    "json_text",
    "load_losses",
    "load_returns",
    "load_table",
    "portfolio",
    "read_dates",
    "read_forecasts",
    "read_returns",
    "read_weights",
    "terminal_text",
    "write_bytes",
    "write_forecasts",
    "write_tables",
    "write_text",
]

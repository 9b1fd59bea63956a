"""Users' files, in and out.

The public functions are `read_returns`, `read_ranges`, `read_positions`, `to_returns`,
`write_forecasts` and `read_forecasts`. The other names serve the rest of the package.
"""

from riskfixk._text import terminal_text
from riskfixk.files.events import load_events
from riskfixk.files.frames.convert import as_dates, as_numbers, as_pandas, date_column_of
from riskfixk.files.frames.wide_frame import returns_frame, to_returns
from riskfixk.files.holdings.load import load_holdings, read_weights
from riskfixk.files.holdings.read import read_pairs, read_positions
from riskfixk.files.market_files import (
    MarketFiles,
    load_curves,
    load_implied,
    load_market,
    load_market_implied,
    load_rates,
)
from riskfixk.files.options import Reading, ReadOptions, SuspectData
from riskfixk.files.other_tables import load_losses, load_table, read_dates
from riskfixk.files.saving.csv_format import csv_text
from riskfixk.files.saving.forecasts import read_forecasts, write_forecasts
from riskfixk.files.saving.own_tables import json_text
from riskfixk.files.saving.safe_writing import (
    check_output,
    check_room,
    write_bytes,
    write_tables,
    write_text,
)
from riskfixk.files.series.kinds import KINDS
from riskfixk.files.series.load import load_returns, read_ranges, read_returns
from riskfixk.files.series.suspect_data import (
    period_of,
    spacing_warnings,
    suspect_returns,
    suspect_warnings,
)

__all__ = [
    "KINDS",
    "MarketFiles",
    "ReadOptions",
    "Reading",
    "SuspectData",
    "as_dates",
    "as_numbers",
    "as_pandas",
    "check_output",
    "check_room",
    "csv_text",
    "date_column_of",
    "json_text",
    "load_curves",
    "load_events",
    "load_holdings",
    "load_implied",
    "load_losses",
    "load_market",
    "load_market_implied",
    "load_rates",
    "load_returns",
    "load_table",
    "period_of",
    "read_dates",
    "read_forecasts",
    "read_pairs",
    "read_positions",
    "read_ranges",
    "read_returns",
    "read_weights",
    "returns_frame",
    "spacing_warnings",
    "suspect_returns",
    "suspect_warnings",
    "terminal_text",
    "to_returns",
    "write_bytes",
    "write_forecasts",
    "write_tables",
    "write_text",
]

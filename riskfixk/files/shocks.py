"""Read a file of shocks: a row for each scenario and target."""

from dataclasses import replace

import pandas as pd

from riskfixk._text import counted
from riskfixk.files.options import AUTOMATIC, Reading, ReadOptions
from riskfixk.files.other_tables import load_table
from riskfixk.files.raw.source import Source

SHOCK_COLUMNS = ("scenario", "target", "change")


def load_shocks(source: Source, options: ReadOptions = AUTOMATIC) -> Reading[pd.DataFrame]:
    """Keep the cells as text, since a change is nothing without its unit."""
    reading = load_table(source, options, text=SHOCK_COLUMNS)
    headline = f"Read {counted(len(reading.data), 'shock')} from {reading.source}."
    return replace(reading, notes=(headline, *reading.notes[1:]))

"""What a nightly history holds besides tested forecasts: its runs, and the forecast still ahead."""

import json
from typing import TYPE_CHECKING

import pandas as pd

from riskfixk.reporting.labels import by_target, leading
from riskfixk.reporting.parts import Table, filled, key, numbers, words
from riskfixk.schema import RECORD_KEY

if TYPE_CHECKING:
    from riskfixk.validation import Backtest

_MOST_RUNS = 20
_HASH_DIGITS = 12  # enough to tell one night's data from another's


def history_sentence(card: pd.DataFrame) -> str:
    """Say how much of a history was forecast in advance. Other tables get no sentence."""
    if "in_advance" not in card:
        return ""
    rows = by_target(leading(card))[0]
    tested, in_advance = int(rows["observations"].sum()), int(rows["in_advance"].sum())
    if in_advance >= tested:
        return "Every forecast tested was made before its outcome was known."
    return (
        f"Forecasts tested at each level: {in_advance:,} made in advance and "
        f"{tested - in_advance:,} computed afterwards."
    )


def next_forecast(result: "Backtest") -> pd.DataFrame | None:
    """Return each asset's newest forecast that awaits its outcome, if the table has any."""
    pending = result.pending
    if pending.empty or not {"as_of", "status"} <= set(pending):
        return None
    newest = pending.groupby("asset", observed=True)["as_of"].transform("max")
    rows = pending[pending["as_of"] == newest]
    return None if rows.empty else rows


def runs_tables(result: "Backtest") -> list[Table]:
    """List the latest runs that made a history. Other tables have none."""
    if RECORD_KEY not in result.attrs:
        return []
    runs = pd.DataFrame(json.loads(result.attrs[RECORD_KEY])["runs"])
    if runs.empty:
        return []
    shown = runs.iloc[::-1].head(_MOST_RUNS)
    columns = [
        key("Run", shown["run"]),
        words("Time", shown["time"]),
        words("Version", shown["version"]),
        *filled(words("Data", shown["source"])),
        words("Hash", shown["data_hash"].str[:_HASH_DIGITS]),
        numbers("In advance", shown["in_advance"]),
        numbers("Afterwards", shown["afterwards"]),
        numbers("Restated", shown["restated"]),
    ]
    title = "The runs that made this history, the latest first"
    if len(runs) > len(shown):
        title += f" ({len(shown)} of {len(runs):,})"
    note = (
        "In advance and Afterwards count the forecasts that a run added before and after their "
        "outcome was known. Restated counts the past returns that had changed in its data."
    )
    return [Table(title, columns, [note])]

"""How the rows of a table are named and ordered for a reader.

A *candidate* is one way to forecast: a tail method, with its volatility model where a table has
several. A *target* is what the candidates aim at: a level, with its horizon where there is one. The
first candidate of each asset is the one under examination, and the others stand beside it.
"""

from typing import TYPE_CHECKING

import pandas as pd

from riskfixk.reporting import formats
from riskfixk.schema import RIVAL_KEY
from riskfixk.validation.basel import BASEL_LEVEL

if TYPE_CHECKING:
    from riskfixk.validation import Backtest

UNNAMED = "model"  # the method of a table that names none

_TARGET = ("level", "horizon")


def candidate_names(table: pd.DataFrame) -> "pd.Series[str]":
    """Return each row's candidate, such as "fixedk" or "robust/fixedk"."""
    methods = table["method"].astype(str)
    if "model" not in table:
        return methods
    models = table["model"].astype(str)
    return (models + "/" + methods).where(methods != UNNAMED, models)


def labelled(table: pd.DataFrame, period: str) -> pd.DataFrame:
    """Add the columns ``candidate`` and ``target``, the latter such as "99%" or "10-day 99%"."""
    levels = table["level"]
    targets = levels.map({level: formats.percent(level) for level in levels.unique()}).astype(str)
    if "horizon" in table and (table["horizon"] > 1).any():
        lengths = {rows: formats.lasting(rows, period) for rows in table["horizon"].unique()}
        targets = table["horizon"].map(lengths).astype(str) + " " + targets
    return table.assign(candidate=candidate_names(table), target=targets)


def leading(table: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of each asset's first candidate."""
    columns = [name for name in RIVAL_KEY if name in table]
    first = table.groupby("asset", sort=False, observed=True)[columns].transform("first")
    return table[(table[columns] == first).all(axis=1)]


def main_level(table: pd.DataFrame) -> float:
    """Return the level to speak of first."""
    return float(by_target(table)[0]["level"].iloc[0])


def by_target(table: pd.DataFrame) -> list[pd.DataFrame]:
    """Split a table by target: the regulators' level first, then from the highest down."""

    def place(rows: pd.DataFrame) -> tuple[bool, float]:
        level = rows["level"].iloc[0]
        return level != BASEL_LEVEL, -level

    columns = [name for name in _TARGET if name in table]
    return sorted((rows for _, rows in table.groupby(columns, observed=True)), key=place)


def series_of(result: "Backtest", rows: pd.DataFrame) -> "Backtest":
    """Narrow a backtest to the series that these rows of its summary name."""
    return result.select(**{name: rows[name].unique().tolist() for name in result.key})


def by_candidate(table: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """Split a labelled table by candidate, in the table's order."""
    return [(str(name), rows) for name, rows in table.groupby("candidate", sort=False)]


def target_of(rows: pd.DataFrame) -> str:
    """Return the target that these labelled rows share."""
    return str(rows["target"].iloc[0])


def of_candidate(candidate: str) -> str:
    """Return " of fixedk", or nothing for a table that names no method."""
    return "" if candidate == UNNAMED else f" of {candidate}"


def case_of(rows: pd.DataFrame) -> str:
    """Return what these labelled rows are about, such as "fixedk at 99%"."""
    candidate = rows["candidate"].iloc[0] if rows["candidate"].nunique() == 1 else "First method"
    return f"{'The model' if candidate == UNNAMED else candidate} at {target_of(rows)}"

"""A history's rows: where each asset stands, and the one way in which rows are added or changed."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from riskfixk import schema
from riskfixk._messages import advice
from riskfixk._text import date_label, listed, quoted
from riskfixk._types import Ints
from riskfixk.errors import RiskfixkError
from riskfixk.nightly.record import Record

EARLIER_RUN = 0  # of rows that `rolling` or `forecast` made before the first update

_NEEDED_COLUMNS = ("date", "as_of", "asset", "VaR", "realized")


@dataclass(frozen=True)
class Progress:
    """What tonight's returns add to a history."""

    names: list[str]  # the series that could be used
    tables: list[pd.DataFrame]  # new rows, tomorrow's last
    # The only cells that are ever filled in later, indexed by the positions of their rows.
    outcomes: pd.DataFrame = field(default_factory=pd.DataFrame)
    corrections: pd.DataFrame = field(default_factory=pd.DataFrame)  # asset, date, before and now


@dataclass(frozen=True)
class History:
    """A forecast table with its settings. A forecast is identified by its key and ``as_of``."""

    table: pd.DataFrame
    settings: schema.Settings
    record: Record
    assets: "pd.Index[Any]"
    asset_codes: Ints  # each row's place among the assets

    @classmethod
    def of(cls, table: pd.DataFrame) -> "History":
        """Check that a table can be continued."""
        settings, record = schema.Settings.of(table), Record.of(table)
        if settings is None or not settings.volatility:
            raise RiskfixkError(
                "The history does not say which settings made it, so it cannot be continued. "
                "A CSV needs the .riskfixk file that was saved beside it, and must be unchanged. "
                "Restore the history from a copy, or start a new one"
                + advice(" with history=None.", " under another name.")
            )
        if lacking := [name for name in _NEEDED_COLUMNS if name not in table]:
            raise RiskfixkError(f"The history has no column {listed(map(quoted, lacking))}.")
        if table.empty or table["as_of"].isna().any() or table["asset"].isna().any():
            raise RiskfixkError("The history needs rows, each with its asset and its as_of date.")
        if not record.runs or "run" not in table or "in_advance" not in table:
            table = _adopted(table)
        codes, names = pd.factorize(table["asset"])
        return cls(table, settings, record, pd.Index([str(name) for name in names]), codes)

    @property
    def next_run(self) -> int:
        runs = self.record.runs
        return 1 + (runs[-1].run if runs else int(self.table["run"].max()))

    @cached_property
    def closes(self) -> "pd.Index[Any]":
        """Every day at whose close a forecast was made, in order."""
        closes: pd.Index[Any] = pd.Index(self.table["as_of"].unique())
        return closes.sort_values()

    @cached_property
    def last_close(self) -> "pd.Series[Any]":
        """The day of the last return that has been used, for each asset."""
        return self.table["as_of"].groupby(self.asset_codes).max().set_axis(self.assets)

    def rows_to_settle(self, restated: list[str]) -> Ints:
        """Return the rows that await their outcome, and all those of the ``restated`` assets."""
        is_open = self.table["realized"].isna().to_numpy()
        return np.flatnonzero(is_open | self.assets.isin(restated)[self.asset_codes])

    def aligned(self, theirs: "pd.Index[Any]") -> "pd.Index[Any]":
        """Return the dates of the returns in the history's own type."""
        ours = self.closes
        if _kind_of_dates(ours) != _kind_of_dates(theirs):
            raise RiskfixkError(
                f"The history has {_kind_of_dates(ours)}, such as {date_label(ours[-1])}, and the "
                f"returns have {_kind_of_dates(theirs)}, such as {date_label(theirs[-1])}. Date "
                "the returns as they were dated before."
            )
        return theirs.astype(ours.dtype) if isinstance(ours, pd.DatetimeIndex) else theirs


def calendar_days(closes: Any) -> pd.DatetimeIndex:
    """Return the local day of each close, by which positions are dated."""
    return pd.DatetimeIndex(closes).tz_localize(None).normalize()


def _kind_of_dates(dates: "pd.Index[Any]") -> str:
    if isinstance(dates, pd.DatetimeIndex):
        return "dates without a time zone" if dates.tz is None else "dates with a time zone"
    return f"dates of type {dates.dtype}" if isinstance(dates, pd.PeriodIndex) else "numbered days"


def _adopted(table: pd.DataFrame) -> pd.DataFrame:
    repeated = table.duplicated(["as_of", *schema.key_of(table)])
    if repeated.any():
        first = table[repeated].iloc[0]
        raise RiskfixkError(
            f"The history has the forecast of {quoted(first['asset'])} made on "
            f"{date_label(first['as_of'])} twice. Keep the one that was made first."
        )
    marks: dict[str, Any] = {"run": EARLIER_RUN, "in_advance": table["date"].isna()}
    return table.assign(**{name: mark for name, mark in marks.items() if name not in table})


def extended(past: History | None, progress: Progress, run: int) -> History:
    """Return the history with the outcomes filled in and the new rows in their places."""
    new = stacked([t.assign(run=run, in_advance=t["date"].isna()) for t in progress.tables])
    known = [] if past is None else list(past.assets)
    added = set(new["asset"].unique()) if len(new) else set()
    # New assets stand in the order of the returns, whichever table they first appear in.
    names = [*known, *(name for name in progress.names if name in added), *added]
    assets = pd.Index(list(dict.fromkeys(names)))

    parts, codes = [], []
    if past is not None:
        parts.append(with_outcomes(past.table, progress.outcomes))
        codes.append(past.asset_codes)
    if len(new):
        if past is not None and past.closes.dtype.kind == "M":
            new = new.astype(dict.fromkeys(["date", "as_of"], past.closes.dtype))
        parts.append(new)
        codes.append(assets.get_indexer(pd.Index(new["asset"])))
    asset_codes = np.concatenate(codes)
    closes, distinct = pd.factorize(_column(parts, "as_of"), sort=True)
    order = np.argsort(asset_codes * len(distinct) + closes, kind="stable")
    # A column at a time, so that a table of millions of rows is not held three times.
    columns = dict.fromkeys(name for part in parts for name in part.columns)
    table = pd.DataFrame(
        {name: _rows_of(_column(parts, name), order) for name in columns}, copy=False
    )

    settings = past.settings if past else schema.Settings.of(progress.tables[-1])
    assert settings is not None
    return History(table, settings, past.record if past else Record(), assets, asset_codes[order])


def with_outcomes(table: pd.DataFrame, outcomes: pd.DataFrame) -> pd.DataFrame:
    """Return a table that shares all its other columns with this one."""
    table = table.copy(deep=False)
    if outcomes.empty:
        return table
    for name in outcomes.columns.intersection(table.columns):
        cells = table[name].array.copy()
        cells[outcomes.index.to_numpy()] = outcomes[name].array
        table[name] = cells
    return table


def _column(parts: list[pd.DataFrame], name: str) -> "pd.Series[Any]":
    """Stack one column. It is missing in a part that lacks it, as one of the user's own is."""
    return stacked([part[[name]] if name in part else part[[]] for part in parts])[name]


def _rows_of(column: "pd.Series[Any]", order: Ints) -> "pd.Series[Any]":
    return pd.Series(column.array.take(order), dtype=column.dtype, copy=False)


def stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Return the rows of these tables, without their attrs. Empty ones do not sway the types."""
    filled = [table for table in tables if len(table)]
    whole = pd.concat(filled, ignore_index=True) if filled else pd.DataFrame()
    whole.attrs = {}
    return whole

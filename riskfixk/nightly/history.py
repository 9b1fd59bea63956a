"""A history's rows: where each asset stands, and the one way in which rows are added or changed."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from riskfixk import schema
from riskfixk._messages import advice, option
from riskfixk._text import counted, date_label, listed, quoted
from riskfixk._types import Bools, Ints
from riskfixk.errors import RiskfixkError
from riskfixk.forecasting import Period
from riskfixk.nightly.record import NO_TRADING, Record

EARLIER_RUN = 0  # of rows that `rolling` or `forecast` made before the first update

_NEEDED_COLUMNS = ("date", "as_of", "asset", "VaR", "realized")


@dataclass(frozen=True)
class History:
    """A forecast table with its settings. A forecast is identified by its key and ``as_of``."""

    table: pd.DataFrame
    settings: schema.Settings
    record: Record
    assets: "pd.Index[Any]"
    asset_codes: Ints  # each row's place among the assets
    edits: str = ""  # what has been changed by hand since the last update

    @classmethod
    def of(cls, table: pd.DataFrame) -> "History":
        """Check that a table can be continued."""
        settings, record = schema.Settings.of(table), Record.of(table)
        if settings is None or not settings.volatility:
            raise RiskfixkError(
                "The history does not say which settings made it, so it cannot be continued. "
                "Restore it from a copy, or start a new one"
                + advice(" with history=None.", " under another name.")
            )
        if lacking := [name for name in _NEEDED_COLUMNS if name not in table]:
            raise RiskfixkError(f"The history has no column {listed(map(quoted, lacking))}.")
        if table.empty or table["as_of"].isna().any() or table["asset"].isna().any():
            raise RiskfixkError("The history needs rows, each with its asset and its as_of date.")
        if not record.runs or "run" not in table or "in_advance" not in table:
            _refuse_repeats(table)
            marks: dict[str, Any] = {"run": EARLIER_RUN, "in_advance": table["date"].isna()}
            table = table.assign(**{name: x for name, x in marks.items() if name not in table})
        codes, names = pd.factorize(table["asset"])
        assets = pd.Index([str(name) for name in names])
        return cls(table, settings, record, assets, codes, _edits(table, record))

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

    @cached_property
    def _keys(self) -> Ints:
        return self._key(self.asset_codes, self.closes.get_indexer(pd.Index(self.table["as_of"])))

    def _key(self, codes: Any, places: Any) -> Ints:
        """Number each series' closes in order, one series after another."""
        return np.asarray(codes * (len(self.closes) + 1) + places, dtype=np.int64)

    def is_among(self, days: pd.DataFrame) -> Bools:
        """Tell which rows have one of these pairs of ``asset`` and ``as_of``."""
        if days.empty:
            return np.zeros(len(self.table), dtype=bool)
        codes = self.assets.get_indexer(pd.Index(days["asset"]))
        return np.isin(
            self._keys, self._key(codes, self.closes.get_indexer(pd.Index(days["as_of"])))
        )

    def resting_on(self, changes: pd.DataFrame) -> pd.DataFrame:
        """Repeat each change for every ``as_of`` whose outcome covers it.

        A change is one of the series ``asset``, on the days from ``day`` to ``until``.
        """
        if changes.empty:
            return changes.assign(as_of=changes["day"])
        keys, codes = np.unique(self._keys), self.assets.get_indexer(pd.Index(changes["asset"]))
        start, first, stop = (
            keys.searchsorted(self._key(codes, places))
            for places in (0, *(self.closes.searchsorted(changes[n]) for n in ("day", "until")))
        )
        first = np.maximum(first - self.settings.horizon, start)
        counts = np.maximum(stop - first, 0)
        which = np.repeat(np.arange(len(changes)), counts)
        places = (first - np.cumsum(counts) + counts)[which] + np.arange(len(which))
        closes = self.closes[keys[places] % (len(self.closes) + 1)]
        return changes.iloc[which].assign(as_of=closes).reset_index(drop=True)

    @cached_property
    def is_void(self) -> Bools:
        """Which rows are for a day that turned out not to be one."""
        lines = self.record.corrections
        if not lines.empty:
            lines = lines.drop_duplicates(["asset", "as_of"], keep="last")
            lines = lines[lines["reason"] == NO_TRADING]
        return self.is_among(lines)

    def closes_named(self, days: Any) -> "pd.Index[Any]":
        """Return the closes of the nights that the user wants withdrawn."""
        places = []
        for day in [] if days is None else days if pd.api.types.is_list_like(days) else [days]:
            first, stop = Period(day, day, tomorrow=False).rows_of(self.closes)
            if stop - first != 1:
                raise RiskfixkError(
                    option("withdraw", str(day)) + " must name one close at which the history has "
                    f"forecasts. The latest is {date_label(self.closes[-1])}."
                )
            places.append(first)
        return self.closes[sorted(set(places))]

    def without(self, closes: "pd.Index[Any]") -> "History":
        """Move the forecasts that were made at these closes from the table to the record."""
        if closes.empty:
            return self
        if len(closes) == len(self.closes):
            raise RiskfixkError("Nothing would be left of this history. Start a new one instead.")
        gone = self.table["as_of"].isin(closes).to_numpy()
        rows = self.table[gone].assign(withdrawn_in=self.next_run)
        doubts = self.record.doubts
        record = replace(
            self.record,
            withdrawn=stacked([self.record.withdrawn, rows]),
            doubts=doubts if doubts.empty else doubts[~doubts["as_of"].isin(closes)],
        )
        table = self.table[~gone].reset_index(drop=True)
        codes, kept = pd.factorize(self.asset_codes[~gone])
        return replace(
            self, table=table, record=record, assets=self.assets[kept], asset_codes=codes
        )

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

    def dated_alike(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return new forecasts with dates of the history's own type."""
        if not isinstance(self.closes, pd.DatetimeIndex):
            return table
        return table.astype(dict.fromkeys(["date", "as_of"], self.closes.dtype))


def calendar_days(closes: Any) -> pd.DatetimeIndex:
    """Return the local day of each close, by which positions are dated."""
    return pd.DatetimeIndex(closes).tz_localize(None).normalize()


def _kind_of_dates(dates: "pd.Index[Any]") -> str:
    if isinstance(dates, pd.DatetimeIndex):
        return "dates without a time zone" if dates.tz is None else "dates with a time zone"
    return f"dates of type {dates.dtype}" if isinstance(dates, pd.PeriodIndex) else "numbered days"


def totals_of(table: pd.DataFrame) -> list[float]:
    """Return the number of rows, and sums that nearly any edit would change."""
    amounts = (table[name].to_numpy(np.float64, na_value=np.nan) for name in ("VaR", "realized"))
    return [len(table), *(float(np.abs(x[np.isfinite(x)]).sum()) for x in amounts)]


def _edits(table: pd.DataFrame, record: Record) -> str:
    """Refuse repeated rows and holes. Anything else that was done by hand is worth a warning."""
    made = sum(run.in_advance + run.afterwards for run in record.runs)
    then = record.totals or [made + (table["run"] == EARLIER_RUN).sum()]
    # A spreadsheet keeps 15 digits.
    if not record.runs or np.allclose(then, totals_of(table)[: len(then)], rtol=1e-12, atol=0):
        return ""
    _refuse_repeats(table)
    if len(table) < then[0]:
        following = table.sort_values("as_of").groupby(schema.key_of(table))["as_of"].shift(-1)
        if len(holes := table[following.sort_index() > table["date"]]):
            raise RiskfixkError(
                f"The history lacks {counted(int(then[0]) - len(table), 'row')} that it was saved "
                f"with, such as the forecast of {quoted(holes['asset'].iloc[0])} made on "
                f"{date_label(holes['date'].iloc[0])}. Restore it from a copy. To take back a bad "
                "night, use " + option("withdraw") + "."
            )
    if len(table) == then[0]:
        return "a VaR or an outcome has been changed by hand since the last update"
    return f"the history was saved with {counted(int(then[0]), 'row')}, and now has {len(table):,}"


def _refuse_repeats(table: pd.DataFrame) -> None:
    repeated = table.duplicated(["as_of", *schema.key_of(table)])
    if repeated.any():
        first = table[repeated].iloc[0]
        raise RiskfixkError(
            f"The history has the forecast of {quoted(first['asset'])} made on "
            f"{date_label(first['as_of'])} twice. Keep the one that was made first."
        )


def extended(
    past: History | None, tables: list[pd.DataFrame], outcomes: pd.DataFrame, order: list[str]
) -> History:
    """Return the history with the outcomes filled in and the new rows in their places."""
    run = 1 if past is None else past.next_run
    new = stacked([table.assign(run=run, in_advance=table["date"].isna()) for table in tables])
    known = [] if past is None else list(past.assets)
    added = set(new["asset"].unique()) if len(new) else set()
    # New assets stand in the order of the returns, whichever table they first appear in.
    names = [*known, *(name for name in order if name in added), *added]
    assets = pd.Index(list(dict.fromkeys(names)))

    parts, codes = [], []
    if past is not None:
        parts.append(with_outcomes(past.table, outcomes))
        codes.append(past.asset_codes)
    if len(new):
        parts.append(new)
        codes.append(assets.get_indexer(pd.Index(new["asset"])))
    asset_codes = np.concatenate(codes)
    closes, distinct = pd.factorize(_column(parts, "as_of"), sort=True)
    rows = np.argsort(asset_codes * len(distinct) + closes, kind="stable")
    # A column at a time, so that a table of millions of rows is not held three times.
    columns = dict.fromkeys(name for part in parts for name in part.columns)
    table = pd.DataFrame(
        {name: _rows_of(_column(parts, name), rows) for name in columns}, copy=False
    )

    settings = past.settings if past else schema.Settings.of(tables[-1])
    assert settings is not None
    return History(table, settings, past.record if past else Record(), assets, asset_codes[rows])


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

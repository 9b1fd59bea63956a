"""One series of forecasts as arrays, and the outcome of one test on it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from riskfixk import schema
from riskfixk._text import counted, date_label
from riskfixk._types import Bools, Floats, Ints
from riskfixk.errors import RiskfixkError
from riskfixk.validation.statistics.null_simulation import Days, Histories


class TestResult(NamedTuple):
    """A row of the table of tests. A value is NaN only where ``note`` says why."""

    test: str
    statistic: float = np.nan
    pvalue: float = np.nan
    pvalue_exact: float = np.nan
    note: str = ""


def undefined(reason: str, *tests: str) -> list[TestResult]:
    return [TestResult(test, note=f"undefined: {reason}") for test in tests]


def note_of(*remarks: str) -> str:
    return "; ".join(remark for remark in remarks if remark)


@dataclass(frozen=True, eq=False)
class Record:
    """The rows of a forecast table that share a key: an asset, a method, a level and so on.

    It points into the whole table, so that a large book is never held twice.
    """

    key: dict[str, Any]
    table: pd.DataFrame
    positions: Ints  # of its rows in the table, oldest first
    period: str = "day"  # from one row to the next
    overlap: int = 1  # how many consecutive outcomes share a day
    warm_up: int = 0  # earlier rows, left out, that have a P&L but no VaR
    _columns: dict[str, Floats] = field(default_factory=dict, init=False)

    def __str__(self) -> str:
        words = [self.key[name] for name in ("model", "method") if name in self.key]
        words.append(f"{100 * self.level:g}%")
        if self.horizon > 1:
            words.append(f"horizon {self.horizon}")
        return f"{self.key['asset']} ({', '.join(map(str, words))})"

    @property
    def level(self) -> float:
        return float(self.key["level"])

    @property
    def horizon(self) -> int:
        return int(self.key.get("horizon", 1))

    @property
    def p(self) -> float:
        return round(1 - self.level, 15)

    @property
    def is_daily(self) -> bool:
        """Whether these are one-day forecasts for each day, as Basel's figures require."""
        return self.period == "day" and self.horizon == 1

    def span(self, rows: int) -> str:
        """Say how long this many rows are: "250 days", "52 weeks" or "250 forecasts"."""
        is_one_period = self.horizon == 1 and self.period != "intraday"
        return counted(rows, self.period if is_one_period else "forecast")

    def key_without(self, *names: str) -> dict[str, Any]:
        return {name: value for name, value in self.key.items() if name not in names}

    def column(self, name: str) -> Floats:
        """Return a column of numbers, all NaN if the table does not have it."""
        if name not in self._columns:
            if name in self.table:
                values = self.table[name].to_numpy()[self.positions].astype(float, copy=False)
            else:
                values = np.full(len(self.positions), np.nan)
            self._columns[name] = values
        return self._columns[name]

    def flags(self, name: str) -> Bools:
        """Return a column of yes or no, all no if the table does not have it."""
        return np.asarray(self.column(name) == 1)

    def cells(self, name: str) -> Any:
        return self.table[name].array.take(self.positions)

    @cached_property
    def dates(self) -> "pd.Index[Any]":
        dates: pd.Index[Any] = pd.Index(self.cells("date"))
        return dates

    @cached_property
    def loss(self) -> Floats:
        return -self.column("realized")

    @property
    def var(self) -> Floats:
        return self.column("VaR")

    @property
    def es(self) -> Floats:
        return self.column("ES")

    @cached_property
    def present(self) -> Bools:
        return ~np.isnan(self.loss) & ~np.isnan(self.var)

    @cached_property
    def exception(self) -> Bools:
        return schema.is_exception(self.column("realized"), self.var)

    @cached_property
    def n(self) -> int:
        return int(self.present.sum())

    @cached_property
    def count(self) -> int:
        return int(self.exception.sum())

    @cached_property
    def observed(self) -> Histories:
        return Histories.observed(Days.of(self.present), self.exception)


def one_at_a_time(records: Iterable[Record]) -> Iterator[Record]:
    """Yield copies, so that the arrays which a record gathers are freed after its turn."""
    return (replace(record) for record in records)


def grouped(records: Iterable[Record], *, across: Sequence[str]) -> Iterator[list[Record]]:
    """Yield the records that differ only in these parts of their key."""
    groups: dict[tuple[Any, ...], list[Record]] = {}
    for record in records:
        groups.setdefault(tuple(record.key_without(*across).values()), []).append(record)
    return (list(one_at_a_time(group)) for group in groups.values())


def records_of(table: pd.DataFrame) -> list[Record]:
    """Split a tidy table: by names as they first appear, then by ascending numbers."""
    key, names = schema.key_of(table), schema.names_of("text")
    series = np.zeros(len(table), dtype=np.int64)
    for name in sorted(key, key=lambda name: name not in names):
        codes, distinct = table[name].factorize(sort=name not in names)
        series *= len(distinct)
        series += codes
    order = np.argsort(series, kind="stable")
    series.sort()
    starts = np.flatnonzero(np.r_[True, series[1:] != series[:-1]])
    keys = table[key].take(order[starts]).to_dict("records")
    return [
        _in_date_order(Record({str(name): x for name, x in values.items()}, table, positions))
        for values, positions in zip(keys, np.split(order, starts[1:]), strict=True)
    ]


def _in_date_order(record: Record) -> Record:
    dates = record.dates
    if not dates.is_unique:
        raise RiskfixkError(
            f"Duplicate date {date_label(dates[dates.duplicated()][0])} for {record}. Remove the "
            "extra row, or tell the rows apart with an asset (desk), method or level column."
        )
    if dates.is_monotonic_increasing:
        return replace(record)
    return replace(record, positions=record.positions[dates.argsort()])


def rows_of(records: Sequence[Record]) -> pd.DataFrame:
    """Return the rows of these records of one table, in their order."""
    positions = np.concatenate([record.positions for record in records])
    return records[0].table.take(positions).reset_index(drop=True)

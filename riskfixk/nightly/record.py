"""What a history remembers besides its rows: each run, and what later runs need from it."""

import base64
import hashlib
import json
from collections.abc import Container, Iterable
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import pandas as pd
from pandas import DataFrame as Table

from riskfixk import schema
from riskfixk._text import listed, quoted
from riskfixk.errors import RiskfixkError
from riskfixk.files.raw.source import refusing_damage
from riskfixk.files.saving.own_tables import parquet_bytes, read_parquet

# Version 1 stated neither its version nor its subject.
RECORD_VERSION = 2
ASSETS, BOOK = "assets", "book"
EACH = "each asset"  # among the positions of a history of assets in money

# What may be the matter with an outcome.
PROVISIONAL, PENDING = "provisional", "restatement pending"
COMPLETED, RESTATED, WITHDRAWN = "completed", "restated", "withdrawn"
NO_TRADING, NO_POSITIONS = schema.NO_TRADING, "positions not kept"


@dataclass(frozen=True)
class Run:
    """One update that changed the history. `riskfixk.nightly.runs` describes the fields."""

    run: int
    time: str
    version: str
    source: str | None
    data_hash: str
    first_day: str
    last_day: str
    in_advance: int
    afterwards: int
    outcomes: int
    corrected: int
    restated: int
    skipped: dict[str, str]
    withdrawn: int = 0
    doubts: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Record:
    """The runs of a history, and tables that are empty unless they are needed."""

    subject: str | None = None  # ASSETS or BOOK, from the first update on
    runs: tuple[Run, ...] = ()
    totals: list[float] = field(default_factory=list)  # of the table, to notice an edit by hand
    # Recent returns as they were first given, where the realized column does not show them.
    returns: Table = field(default_factory=Table)
    # What was held. The rows of a date are all that was held, until the next date.
    positions: Table = field(default_factory=Table)
    results: Table = field(default_factory=Table)  # as_of, asset, pnl: for the latest year
    prices: Table = field(default_factory=Table)  # date, asset, price: to notice a split
    splits: Table = field(default_factory=Table)  # asset, until, ratio of old prices to new
    corrections: Table = field(default_factory=Table)  # outcomes that were replaced
    # The outcomes (asset, as_of, date) that wait for a factor's price on a day, with their mark.
    doubts: Table = field(default_factory=Table)
    closed: Table = field(default_factory=Table)  # factor, day, run: holidays, by the user's word
    withdrawn: Table = field(default_factory=Table)  # forecasts as they were, and withdrawn_in
    withdrawn_positions: Table = field(default_factory=Table)
    limits: Table = field(default_factory=Table)  # `Book.limits`, with as_of, run and nav

    @classmethod
    def of(cls, table: Any, *only: str) -> "Record":
        """Return a table's record, which is empty if `update` has never seen the table.

        It has ``only`` some of its tables, if any are named: the others may be large.
        """
        if schema.RECORD_KEY not in table.attrs:
            return cls()
        with refusing_damage("history"):
            stored = json.loads(table.attrs[schema.RECORD_KEY])
            version = stored.pop("version", 1)
            _refuse_unknown("version", [version], range(1, RECORD_VERSION + 1))
            _refuse_unknown("field", stored, cls.__dataclass_fields__)
            _refuse_unknown("field", set().union(*stored["runs"]), Run.__dataclass_fields__)
            for name in stored.keys() & _TABLES:
                is_wanted = name in only or not only
                stored[name] = (
                    read_parquet(base64.b64decode(stored[name])) if is_wanted else Table()
                )
            if version == 1:
                stored = _from_version_1(stored)
            _refuse_unknown("subject", [stored["subject"]], (ASSETS, BOOK))
            return cls(**stored | {"runs": tuple(Run(**run) for run in stored["runs"])})

    def attach(self, table: pd.DataFrame) -> None:
        """Keep the record with a table, and so in any file that the table is saved to."""
        stored: dict[str, object] = {"version": RECORD_VERSION, "subject": self.subject}
        stored |= {"runs": [vars(run) for run in self.runs], "totals": self.totals}
        for name in _TABLES:
            if not getattr(self, name).empty:
                stored[name] = base64.b64encode(parquet_bytes(name, getattr(self, name))).decode()
        # As one string, because pandas copies attrs deeply in nearly every operation.
        table.attrs[schema.RECORD_KEY] = json.dumps(stored)


_TABLES = [each.name for each in fields(Record) if each.type is pd.DataFrame]


def _from_version_1(stored: dict[str, Any]) -> dict[str, Any]:
    """Only a book had positions: its money at the closes whose outcomes were not known yet."""
    if len(stored.get("corrections", ())):
        old = stored["corrections"]
        stored["corrections"] = old.assign(reason=RESTATED, as_of=old["date"].shift(len(old)))
    return stored | {"subject": BOOK if "positions" in stored else ASSETS}


def _refuse_unknown(what: str, found: Iterable[object], known: Container[object]) -> None:
    if unknown := sorted(quoted(name) for name in found if name not in known):
        raise RiskfixkError(
            f"The history's record has the {what} {listed(unknown)}, which this riskfixk does not "
            "know. A later release wrote it: upgrade riskfixk."
        )


def data_hash(*tables: pd.DataFrame) -> str:
    """Return the SHA-256 of the labels and values of these tables, whatever file they came from."""
    digest = hashlib.sha256()
    for table in tables:
        labels = [[str(name) for name in table.columns], [str(day) for day in table.index]]
        digest.update(json.dumps(labels).encode())
        is_number = np.array([dtype.kind in "fiu" for dtype in table.dtypes], dtype=bool)
        numbers = table.loc[:, is_number].to_numpy(np.float64, na_value=np.nan)
        numbers = np.where(np.isnan(numbers), np.nan, numbers)  # NaN has many spellings in bytes
        digest.update(numbers.astype("<f8", copy=False).tobytes(order="F"))
        if not is_number.all():
            digest.update(
                json.dumps(table.loc[:, ~is_number].map(str).to_numpy().tolist()).encode()
            )
    return digest.hexdigest()

"""What a history remembers besides its rows: each run, and what later runs need from it."""

import base64
import hashlib
import json
from collections.abc import Container, Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from riskfixk import schema
from riskfixk._text import listed, quoted
from riskfixk.errors import RiskfixkError
from riskfixk.files.raw.source import refusing_damage
from riskfixk.files.saving.own_tables import parquet_bytes, read_parquet

# Version 1 stated neither its version nor its subject.
RECORD_VERSION = 2
ASSETS, BOOK = "assets", "book"

_TABLES = ("returns", "positions", "corrections")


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


@dataclass(frozen=True)
class Record:
    """The runs of a history, and tables that are empty unless they are needed."""

    subject: str | None = None  # ASSETS or BOOK, from the first update on
    runs: tuple[Run, ...] = ()
    # Recent returns as they were first given, where the realized column does not show them.
    returns: pd.DataFrame = field(default_factory=pd.DataFrame)
    # What a book held. The rows of a date are all that was held, until the next date.
    positions: pd.DataFrame = field(default_factory=pd.DataFrame)
    # The outcomes that were replaced, with their old values.
    corrections: pd.DataFrame = field(default_factory=pd.DataFrame)

    @classmethod
    def of(cls, table: pd.DataFrame) -> "Record":
        """Return a table's record, which is empty if `update` has never seen the table."""
        if schema.RECORD_KEY not in table.attrs:
            return cls()
        with refusing_damage("history"):
            stored = json.loads(table.attrs[schema.RECORD_KEY])
            version = stored.pop("version", 1)
            if version == 1:
                stored["subject"] = BOOK if "positions" in stored else ASSETS
            _refuse_unknown("version", [version], range(1, RECORD_VERSION + 1))
            _refuse_unknown("field", stored, cls.__dataclass_fields__)
            _refuse_unknown("subject", [stored["subject"]], (ASSETS, BOOK))
            _refuse_unknown("field", set().union(*stored["runs"]), Run.__dataclass_fields__)
            for name in stored.keys() & _TABLES:
                stored[name] = read_parquet(base64.b64decode(stored[name]))
            if version == 1 and "positions" in stored:  # it kept money alone
                stored["positions"]["position"] = stored["positions"]["value"]
            return cls(**stored | {"runs": tuple(Run(**run) for run in stored["runs"])})

    def attach(self, table: pd.DataFrame) -> None:
        """Keep the record with a table, and so in any file that the table is saved to."""
        stored: dict[str, object] = {"version": RECORD_VERSION, "subject": self.subject}
        stored["runs"] = [vars(run) for run in self.runs]
        for name in _TABLES:
            if not getattr(self, name).empty:
                stored[name] = base64.b64encode(parquet_bytes(name, getattr(self, name))).decode()
        # As one string, because pandas copies attrs deeply in nearly every operation.
        table.attrs[schema.RECORD_KEY] = json.dumps(stored)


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

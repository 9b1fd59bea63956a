"""What a history remembers besides its rows: each run, and what later runs need from it."""

import base64
import hashlib
import json
from dataclasses import asdict, dataclass, field

import numpy as np
import pandas as pd

from riskfixk import schema
from riskfixk.files.raw.source import refusing_damage
from riskfixk.files.saving.own_tables import parquet_bytes, read_parquet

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
class AuditTrail:
    """The runs of a history, and three tables that are empty unless they are needed."""

    runs: tuple[Run, ...] = ()
    # Recent returns as they were first given, where the realized column does not show them.
    returns: pd.DataFrame = field(default_factory=pd.DataFrame)
    # What a book held when it made the forecasts whose outcomes are not known yet.
    positions: pd.DataFrame = field(default_factory=pd.DataFrame)
    # The outcomes that were replaced, with their old values.
    corrections: pd.DataFrame = field(default_factory=pd.DataFrame)

    @classmethod
    def of(cls, table: pd.DataFrame) -> "AuditTrail":
        """Return a table's trail, which is empty if `update` has never seen the table."""
        if schema.RECORD_KEY not in table.attrs:
            return cls()
        with refusing_damage("history"):
            stored = json.loads(table.attrs[schema.RECORD_KEY])
            tables = {
                name: read_parquet(base64.b64decode(stored[name]))
                for name in _TABLES
                if name in stored
            }
            return cls(tuple(Run(**run) for run in stored["runs"]), **tables)

    def attach(self, table: pd.DataFrame) -> None:
        """Keep the trail with a table, and so in any file that the table is saved to."""
        stored: dict[str, object] = {"runs": [asdict(run) for run in self.runs]}
        for name in _TABLES:
            if not getattr(self, name).empty:
                stored[name] = base64.b64encode(parquet_bytes(name, getattr(self, name))).decode()
        # As one string, because pandas copies attrs deeply in nearly every operation.
        table.attrs[schema.RECORD_KEY] = json.dumps(stored)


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

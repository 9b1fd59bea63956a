"""What an auditor asks of the record: which days are not simply final, and the use of limits."""

import numpy as np
import pandas as pd

from riskfixk import schema
from riskfixk._text import listed
from riskfixk._types import OK
from riskfixk.books.limits import BREACH
from riskfixk.nightly.history import History, calendar_days, stacked
from riskfixk.nightly.record import BOOK, NO_POSITIONS, NO_TRADING, PENDING, WITHDRAWN, Record

COLUMNS = ["asset", "as_of", "date", "mark", "cause", "run"]

_MOST_NAMED = 10


def marks_of(table: pd.DataFrame, record: Record) -> pd.DataFrame:
    """Return a row for each mark of each outcome."""
    day, parts = COLUMNS[:3], []
    if len(record.doubts):
        causes = record.doubts.groupby([*day, "mark"], dropna=False)["factor"].unique()
        parts.append(causes.map(lambda names: listed(names, _MOST_NAMED)).reset_index(name="cause"))
    if len(lines := record.corrections):
        lines = lines[lines["reason"] != WITHDRAWN].rename(columns={"reason": "mark"})
        is_undone = (lines["mark"] == NO_TRADING) & lines.duplicated(day[:2], keep="last")
        parts.append(lines[~is_undone].drop_duplicates([*day, "mark"], keep="last"))
    if len(record.withdrawn):
        rows = record.withdrawn[[*day, "withdrawn_in"]].drop_duplicates()
        parts.append(rows.rename(columns={"withdrawn_in": "run"}).assign(mark=WITHDRAWN))
    if record.subject == BOOK and "as_of" in table and len(record.positions):
        rows = table[calendar_days(table["as_of"]) < record.positions["date"].iloc[0]]
        parts.append(rows[day].drop_duplicates().assign(mark=NO_POSITIONS))
    marks = stacked([part.reindex(columns=COLUMNS).dropna(axis=1, how="all") for part in parts])
    marks = marks.reindex(columns=COLUMNS).astype({"run": "Int64", "cause": object})
    return marks.sort_values(["asset", "date", "as_of"], kind="stable", ignore_index=True)


def with_marks(history: History) -> pd.DataFrame:
    """Return the table with its outcomes' marks, in a column that it gets once it needs it."""
    table = history.table.copy(deep=False)
    marks = marks_of(table, history.record).dropna(subset="as_of")
    if schema.OUTCOME_STATUS not in table and (marks["mark"] == PENDING).all():
        return table  # nothing in the table has been touched
    reasons: dict[tuple[str, object], list[str]] = {}
    for name, close, mark, cause in marks[["asset", "as_of", "mark", "cause"]].to_numpy():
        said = "replaces a withdrawn forecast" if mark == WITHDRAWN else mark
        said += "" if pd.isna(cause) else f": {cause}".replace(";", ",")  # which parts the marks
        reasons.setdefault((name, close), []).append(said)
    cells, marked = np.full(len(table), OK, dtype=object), history.is_among(marks)
    days = zip(table["asset"][marked], table["as_of"][marked], strict=True)
    cells[marked] = [schema.status_of(reasons[day]) for day in days]
    table[schema.OUTCOME_STATUS] = pd.Series(cells, table.index, dtype=table["asset"].dtype)
    return table


def limits_of(record: Record) -> pd.DataFrame:
    """Return each night's last check of each limit, unless that night was withdrawn since."""
    if (rows := record.limits).empty:
        names = ["as_of", "run", "nav", "limit", "usage", "result", "rule", "days_in_breach"]
        return pd.DataFrame(columns=names)
    if len(record.withdrawn):
        taken_back = record.withdrawn.groupby("as_of")["withdrawn_in"].max()
        rows = rows[~(rows["run"] < rows["as_of"].map(taken_back))]
    rows = rows.drop_duplicates(["as_of", "limit", "group"], keep="last").sort_values(
        "as_of", kind="stable"
    )
    is_breach = rows["result"] == BREACH
    spells = (~is_breach).groupby([rows["limit"], rows["group"]]).cumsum()
    days = is_breach.groupby([rows["limit"], rows["group"], spells]).cumsum()
    first = ["as_of", "run", "nav"]
    return (
        rows[[*first, *rows.columns.drop(first)]].assign(days_in_breach=days).reset_index(drop=True)
    )

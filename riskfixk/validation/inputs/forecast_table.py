"""Anybody's forecast table, checked and brought into one form. Its rows keep their order.

A negative VaR is legal: it forecasts that even a bad day is a gain. It is told from a VaR stored
with a minus sign by what happened, for a true one is not exceeded on most of its days.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from riskfixk import schema
from riskfixk._checks import check_count, check_level
from riskfixk._messages import mend, option
from riskfixk._text import counted, listed, quoted
from riskfixk._types import Bools, Floats
from riskfixk._vocabulary import tidy_name
from riskfixk.errors import RiskfixkError
from riskfixk.files import as_dates, as_numbers, date_column_of
from riskfixk.validation.inputs.column_roles import asset_column, names_desks, plain
from riskfixk.validation.series import Record, one_at_a_time, records_of

_NAMES = {plain(column.name): column.name for column in schema.COLUMNS + schema.DESK_COLUMNS}
_UNTESTED = (*schema.INTERVAL_COLUMNS, *schema.SIMULATION_COLUMNS, "level")
_NUMBERS = [name for name in schema.names_of("number") if name not in _UNTESTED]
_DEFAULTS: dict[str, Any] = {"asset": "returns", "method": "model", "ES": np.nan, "waived": False}
_FIRST_ROWS = 1000
_SAMPLE_OF_INDEX = 100
_YES = {"1", "1.0", "true", "t", "yes", "y", "x", "waived"}
_NO = {"0", "0.0", "false", "f", "no", "n", "", "-"}
_WHOLE_DAYS = re.compile(r"([1-9]\d*)(?:\.0)?[\s-]*(?:d|days?)?|daily", re.IGNORECASE)

SIGN_SETTLED = "riskfixk_sign_settled"  # a key of DataFrame.attrs
_STATE_THE_SIGN = mend(
    "Set `sign=negative` if a loss of 5 is a VaR of -5, or `sign=positive` to take the values "
    "as they stand."
)


def with_index_as_columns(frame: object) -> pd.DataFrame:
    """Return a copy with a plain index, in which dates and named index levels are columns."""
    if not isinstance(frame, pd.DataFrame):
        raise RiskfixkError(
            "Forecasts must be a DataFrame with the columns realized and VaR, not a "
            f"{type(frame).__name__}."
        )
    if frame.empty:
        raise RiskfixkError("The forecast table is empty.")
    table = frame.reset_index(drop=True)
    table.attrs = {}  # pandas would copy them at every step
    for position, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(position)
        if _holds_dates(values):
            name = "date"
        if name is not None and plain(name) not in map(plain, table.columns):
            table[name] = values
    return table


def _holds_dates(level: "pd.Index[Any]") -> bool:
    sample = level[:_SAMPLE_OF_INDEX]
    if level.name is None and pd.api.types.is_numeric_dtype(level):  # row numbers, or YYYYMMDD
        return bool(sample.to_series().between(19000101, 21991231).all())
    return date_column_of(pd.DataFrame({level.name or "": sample})) is not None


def is_own(table: pd.DataFrame) -> bool:
    """Tell whether riskfixk made a table, even if it has lost its settings on the way."""
    return {"date", "as_of", "asset", "method", "level", "VaR", "realized"} <= set(table.columns)


def has_standard_names(table: pd.DataFrame) -> bool:
    return {"realized", "var"} <= set(map(plain, table.columns))


def tidy(table: pd.DataFrame, level: object, horizon: object, notes: list[str]) -> pd.DataFrame:
    """Return a table that has realized and VaR under its standard names and types."""
    table = table.set_axis([_NAMES.get(plain(name), name) for name in table.columns], axis=1)
    if table.columns.has_duplicates:
        repeated = table.columns[table.columns.duplicated()][0]
        raise RiskfixkError(f"Two columns are both read as {repeated!r}. Rename or drop one.")
    for name in table.columns.intersection(_NUMBERS):
        if table[name].dtype != np.float64 or np.isinf(table[name]).any():
            dated = table[name].set_axis(table.get("date", table.index))
            table[name] = as_numbers(dated, infinite=name == "ES").to_numpy()
    for name in table.columns.intersection(list(schema.names_of("flag"))):
        table[name] = _as_flags(table[name])
    table = _with_horizon(_with_level(table, level), horizon, notes)
    table = _with_found_columns(table, notes)
    table = table.assign(**{name: x for name, x in _DEFAULTS.items() if name not in table})
    table = _with_dates(_with_names(table, notes), notes)
    if not (table["VaR"].notna() & table["realized"].notna()).any():
        raise RiskfixkError(
            "No row has both a VaR and a realized value, so there is nothing to test. A backtest "
            "needs past forecasts with their outcomes, such as those of rolling."
        )
    _check_tail_probabilities(table)
    leading = ["date", "asset", "method", "level", "VaR", "ES", "realized"]
    return table[[*leading, *table.columns.drop(leading)]]


def _as_flags(column: "pd.Series[Any]") -> "pd.Series[bool]":
    """Return booleans; an empty cell means no."""
    if column.dtype == bool:
        return column
    words = column.astype(object).where(column.notna(), "").astype(str).str.strip().str.lower()
    unknown = words[~words.isin(_YES | _NO)]
    if len(unknown):
        raise RiskfixkError(
            f"Column {column.name!r} holds {unknown.iloc[0]!r}. Write yes or no, or 1 or 0."
        )
    return words.isin(_YES)


def _with_level(table: pd.DataFrame, level: object) -> pd.DataFrame:
    wanted = None if level is None else round(check_level(level), 12)
    if "level" not in table:
        if wanted is None:
            raise RiskfixkError(
                "The level of VaR is unknown: set "
                + option("level", 0.99)
                + " or add a level column."
            )
        return table.assign(level=wanted)
    # Seven digits undo the noise of single precision and of 1 - 0.025.
    digits = 7 if table["level"].dtype == np.float32 else 12
    given = table["level"].unique()
    if table["level"].dtype != np.float64 or (given != given.round(digits)).any():
        table["level"] = as_numbers(table["level"]).round(digits)
    for value in table["level"].unique():
        if not np.isnan(value):
            check_level(float(value))
    return table if wanted is None else _selected(table, "level", wanted)


def _with_horizon(table: pd.DataFrame, horizon: object, notes: list[str]) -> pd.DataFrame:
    wanted = None if horizon is None else check_count(horizon, "horizon")
    if "horizon" not in table:
        return table if wanted in (None, 1) else table.assign(horizon=wanted)
    if table["horizon"].dtype != np.int64 or table["horizon"].min() < 1:
        codes, cells = table["horizon"].factorize()
        if (codes < 0).any():  # as after joining a one-day table, which has no such column
            notes.append("Rows without a horizon are taken as one-day forecasts.")
        table["horizon"] = np.array([*map(_as_horizon, cells), 1])[codes]
    return table if wanted is None else _selected(table, "horizon", wanted)


def _as_horizon(cell: object) -> int:
    found = _WHOLE_DAYS.fullmatch(str(cell).strip())
    if found is None:
        raise RiskfixkError(
            f"The horizon column holds {quoted(cell)}. Write a whole number of days, such as 10."
        )
    return int(found[1] or 1)


def _selected(table: pd.DataFrame, name: str, wanted: float) -> pd.DataFrame:
    rows = table[name] == wanted
    if not rows.any():
        raise RiskfixkError(
            option(name, wanted)
            + f" is not in the table, which has {listed(table[name].dropna().unique())}. Choose "
            "one of these, or leave it out."
        )
    return table if rows.all() else table[rows].reset_index(drop=True)


def _with_found_columns(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Find the dates and the assets under other names, if the table lacks those columns."""
    others = [name for name in table.columns if name not in _NAMES.values()]
    dates = "date" if "date" in table else date_column_of(table[others])
    key, assets = schema.key_of(table), None
    if "asset" not in table and dates is not None:
        assets = asset_column(table, [dates, *key])
    elif "asset" not in table:
        assets = next((name for name in others if names_desks(name)), None)
    if dates not in ("date", None) and assets is None and table.duplicated([dates, *key]).any():
        dates = None  # the day of something else, such as a maturity
    found = {
        old: new for old, new in ((dates, "date"), (assets, "asset")) if old not in (None, new)
    }
    notes += [f"The {new}s are those of {old!r}." for old, new in found.items()]
    return table.rename(columns=found)


def _with_names(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Check the key, and keep a series whole whose name is spelled in two ways that look alike."""
    if "model" in table and _only_annotates(table):
        notes.append("The model column changes within a series, and is not used to split it.")
        table = table.rename(columns={"model": "model_name"})
    for name in schema.key_of(table):
        if table[name].isna().any():
            raise RiskfixkError(f"Some rows have no {name}. Fill it in on every row.")
    assets = table["asset"].drop_duplicates()
    if "date" in table and not with_tidy_names(assets).is_unique:
        merged = table.assign(asset=with_tidy_names(table["asset"]))
        if not merged.duplicated(["date", *schema.key_of(table)]).any():
            notes.append("Names that differ only in spaces or Unicode form are taken as one.")
            return merged
    return table


def with_tidy_names(names: "pd.Series[Any]") -> "pd.Series[Any]":
    """Give one spelling to names that differ only in spaces or Unicode form."""
    texts = [name for name in names.unique() if isinstance(name, str)]
    changes = {text: tidy_name(text) for text in texts if tidy_name(text) != text}
    return names.map(lambda name: changes.get(name, name)) if changes else names


def _only_annotates(table: pd.DataFrame) -> bool:
    """Tell whether the model column holds, say, the version in force on each day."""
    others = [name for name in schema.key_of(table) if name != "model"]
    # Candidates share their days. That usually shows in the first rows, which spares a large table.
    if "date" not in table or table.head(_FIRST_ROWS).duplicated(["date", *others]).any():
        return False
    varies = table.groupby(others, observed=True)["model"].nunique(dropna=False).max() > 1
    is_uneven = bool(varies or table["model"].isna().any())
    return is_uneven and not table.duplicated(["date", *others]).any()


def _with_dates(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    if "date" not in table:
        notes.append("There are no dates: rows are taken as consecutive days, oldest first.")
        return table.assign(date=table.groupby(schema.key_of(table), observed=True).cumcount() + 1)
    if not pd.api.types.is_datetime64_any_dtype(table["date"]):
        table = table.assign(date=as_dates(table["date"]))
    undated = table["date"].isna()
    if not undated.any():
        return table
    if table["realized"][undated].notna().any():
        raise RiskfixkError("Some rows have a realized value but no date. Fill in their dates.")
    notes.append(f"Left out {counted(int(undated.sum()), 'row')} with no date and no outcome.")
    return table[~undated].reset_index(drop=True)


def _check_tail_probabilities(table: pd.DataFrame) -> None:
    if "tail_probability" not in table:
        return
    given = table["tail_probability"]
    if ((given < 0) | (given > 1)).any():
        raise RiskfixkError("tail_probability must lie between 0 and 1. Divide percentages by 100.")
    in_tail = given[schema.is_exception(table["realized"], table["VaR"]) & (table["VaR"] > 0)]
    if in_tail.notna().any() and (in_tail.dropna() > 0.5).all():
        raise RiskfixkError(
            "tail_probability is above one half on exception days. It must be the forecast "
            "probability of a loss at least as large as the realized one: use 1 minus the column."
        )


def check_sign(sign: object) -> None:
    if sign not in (None, "positive", "negative"):
        raise RiskfixkError(option("sign") + f" must be 'positive' or 'negative', not {sign!r}.")


def _share(event: Bools, among: Bools) -> float:
    return float(event[among].mean()) if among.any() else 0.0


def _negative_share(record: Record) -> float:
    return _share(record.var < 0, np.abs(record.var) > 0)


def is_implausible(record: Record, var: Floats) -> bool:
    """Tell whether ``var`` is exceeded on most of the days when it is negative."""
    realized = record.column("realized")
    exceeded = _share(schema.is_exception(realized, var), (var < 0) & ~np.isnan(realized))
    return exceeded > 1 - record.level / 2


def _are_opposed(var: Floats, es: Floats) -> bool:
    return _share((es < 0) & (var > 0), ~np.isnan(es) & ~np.isnan(var)) > 0.5


def refuse_wrong_signs(records: Sequence[Record], *, var_is_settled: bool) -> None:
    """Stop if most of a series' VaR, or its ES, looks stored with a minus sign."""
    for record in one_at_a_time(records):
        is_negated = _negative_share(record) > 0.5 and is_implausible(record, record.var)
        if is_negated and not var_is_settled:
            raise RiskfixkError(
                f"VaR looks stored as a negative number for {record}: as it stands, it is below "
                "zero and exceeded on most days. " + _STATE_THE_SIGN
            )
        if _are_opposed(record.var, record.es):
            raise RiskfixkError(
                f"ES is negative while VaR is positive for {record}. Both must be loss amounts: "
                "change the sign of the ES column."
            )


def _is_stored_negative(record: Record) -> bool:
    """Tell whether a series makes sense only when negated, and stop if that is unclear."""
    share, negative = _negative_share(record), is_implausible(record, record.var)
    if share > 0 and negative == is_implausible(record, -record.var):
        raise RiskfixkError(
            f"It is unclear whether VaR is stored as a positive or a negative number for {record}: "
            f"{100 * share:.3g}% of its values are negative, and the P&L does not settle it. "
            + _STATE_THE_SIGN
        )
    return negative


def as_loss_amounts(table: pd.DataFrame, sign: str | None, notes: list[str]) -> pd.DataFrame:
    """Return the table with VaR and ES as loss amounts, and note how they were stored."""
    records = records_of(table)
    var, es = (table[name].to_numpy(copy=True) for name in ("VaR", "ES"))
    negated, has_opposed = [], False
    for record in one_at_a_time(records):
        rows = record.positions
        if sign == "negative" or (sign is None and _is_stored_negative(record)):
            negated.append(str(record))
            var[rows], es[rows] = -record.var, -record.es
        if _are_opposed(var[rows], es[rows]):
            has_opposed = True
            es[rows] *= -1
    if len(negated) in (0, len(records)):
        basis = "as stated" if sign else "judging by its values"
        notes.append(f"VaR is stored as a {'negative' if negated else 'positive'} number, {basis}.")
    else:
        notes.append(f"VaR is stored as a negative number for {listed(negated)} only.")
    if has_opposed:
        notes.append("ES is stored with the opposite sign to VaR; both are read as loss amounts.")
    return table.assign(VaR=var, ES=es)

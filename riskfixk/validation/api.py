"""The backtest of a forecast table: from what a user passes to the series that are tested."""

from collections.abc import Hashable, Iterable, Mapping
from copy import deepcopy
from typing import Any, Literal

import numpy as np
import pandas as pd

from riskfixk import schema
from riskfixk._messages import joined
from riskfixk.errors import warn
from riskfixk.files import as_pandas
from riskfixk.validation.inputs import forecast_table, schedule
from riskfixk.validation.inputs.desk_file import from_desk_file
from riskfixk.validation.inputs.sanity_checks import doubts
from riskfixk.validation.result import Backtest
from riskfixk.validation.series import Record, records_of
from riskfixk.validation.verdict import checked_settings


def backtest(
    forecasts: pd.DataFrame,
    *,
    columns: Mapping[str, Hashable] | None = None,
    level: float | None = None,
    horizon: int | None = None,
    sign: Literal["positive", "negative"] | None = None,
    shift: int = 0,
    in_advance: bool = False,
    reference: str | None = None,
    calendar: Iterable[Any] | None = None,
    waived: Iterable[Any] | Mapping[Any, Iterable[Any]] | None = None,
    significance: float = 0.05,
    simulations: int = 999,
    seed: int = 0,
) -> Backtest:
    """Backtest VaR and ES forecasts, ours or anybody's.

    Parameters
    ----------
    forecasts : DataFrame, or a table of polars or Arrow
        The result of `rolling` or `update`, or any table with ``realized`` (a return or P&L,
        negative for a loss) and ``VaR`` (a loss amount, forecast for that same row). Also read are
        ``date`` (or the index), ``asset``, ``method``, ``model``, ``level``, ``horizon``, ``ES``,
        ``sigma``, ``tail_shape``, ``tail_probability``, ``reference_law``, ``waived``,
        ``standardised``, and the P&L series ``actual`` (by default ``realized``), ``hypothetical``
        and ``risk_theoretical``. A table under other headers, such as ``VaR_hist_99``, is read by
        `riskfixk.validation.from_desk_file`.
    columns : mapping, optional
        The column for each role whose header is not recognized: ``{"var@0.99": "Risk"}``.
    level : float, optional
        The level of VaR, such as 0.99. With a ``level`` column, it selects that level's rows.
    horizon : int, optional
        The number of days that each VaR and each realized value covers; by default one. With a
        ``horizon`` column, it selects. Outcomes that overlap get a test and zones of their own.
    sign : {"positive", "negative"}, optional
        How VaR and ES are stored. By default positive, with an error if they look negative.
    shift : int
        1 if each VaR stands on the row of the day it was computed, as those of arch do.
    in_advance : bool
        For a history, test only the forecasts that were made before their outcome was known.
    reference : str, optional
        The distribution beyond VaR for forecasts that bring none: ``"normal"``, ``"t5"`` or such.
    calendar : "weekdays" or dates, optional
        The business days. One without a row is an exception in the regulatory counts.
    waived : dates, or a mapping from asset to dates, optional
        Exceptions that the supervisor has waived. They leave the regulatory counts only.
    significance : float
        The largest chance that the verdict rejects a correct model.
    simulations, seed : int
        Draws behind each simulated p-value, and their seed. A sample with few exceptions gets up
        to three times as many, and one with thousands gets fewer, to bound the memory.

    Returns
    -------
    Backtest

    Warns
    -----
    RiskfixkWarning
        About missing values, rows that are not days, a VaR that knows its own day's move, a P&L
        whose sign looks reversed, and the like.

    References
    ----------
    docs/validators.md gives the formula and the source of each test.

    Examples
    --------
    >>> import riskfixk as rk
    >>> returns = rk.datasets.load("sp500")["2017":"2018"]
    >>> var = 2.326 * returns.rolling(250).std().shift()
    >>> result = rk.backtest(returns.to_frame("realized").assign(VaR=var), level=0.99)
    >>> result.summary()[["observations", "exceptions", "zone", "verdict"]]
       observations  exceptions zone verdict
    0           252          15  red    fail
    """
    settings = checked_settings(significance, simulations, seed)
    forecast_table.check_sign(sign)
    frame = as_pandas(forecasts)
    table = forecast_table.with_index_as_columns(frame)
    notes: list[str] = []
    options: dict[str, Any] = {
        "calendar": calendar,
        "waived": waived,
        "reference": reference,
        "shift": shift,
    }
    if not columns and forecast_table.has_standard_names(table):
        table = schedule.days_at_risk(forecast_table.tidy(table, level, horizon, notes), notes)
        if sign == "negative":
            table = forecast_table.as_loss_amounts(table, sign, notes)
        table = schedule.with_options(table, notes, **options)
        is_settled = sign is not None or bool(frame.attrs.get(forecast_table.SIGN_SETTLED))
    else:
        desks = from_desk_file(
            table, columns=columns, level=level, horizon=horizon, sign=sign, **options
        )
        table, notes, is_settled = desks.forecasts, list(desks.notes), True
        table.attrs = {}
    if in_advance:
        table = schedule.made_in_advance(table, notes)

    whole = records_of(table)
    forecast_table.refuse_wrong_signs(whole, var_is_settled=is_settled)
    records = schedule.timed(whole, notes)
    notes += schedule.stopping_early(records)
    doubtful = doubts(records, is_own=forecast_table.is_own(frame))
    if doubtful:
        warn(joined(" ", doubtful))
    pending = _pending(frame, table, whole, records)
    return Backtest(tuple(records), pending, settings, (*notes, *doubtful), deepcopy(frame.attrs))


def _pending(
    frame: pd.DataFrame, table: pd.DataFrame, whole: list[Record], records: list[Record]
) -> pd.DataFrame:
    """Return the rows after each series' last tested one, and those for a day with no date yet."""
    later = [
        before.positions[np.flatnonzero(before.positions == after.positions[-1])[0] + 1 :]
        for before, after in zip(whole, records, strict=True)
    ]
    rows = table.take(np.concatenate(later))
    if {"date", "VaR", *schema.key_of(table)} <= set(frame.columns):
        undated = frame[frame["date"].isna() & frame["VaR"].notna()]
        if len(undated):
            rows = pd.concat([rows, undated]) if len(rows) else undated
    return rows.reset_index(drop=True)

"""Start or extend a history of forecasts, and read its record."""

import os
from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any

import pandas as pd

from riskfixk._checks import check_flag
from riskfixk._messages import option
from riskfixk.errors import RiskfixkError, warn
from riskfixk.nightly.audit import limits_of, marks_of
from riskfixk.nightly.history_file import update_file
from riskfixk.nightly.night import run_night
from riskfixk.nightly.record import Record, Run
from riskfixk.nightly.request import Request


def update(
    history: pd.DataFrame | str | os.PathLike[str] | None,
    returns: Any,
    levels: Any = None,
    *,
    restate: bool = False,
    positions: Any = None,
    prices: Any = None,
    value: float | None = None,
    proxies: Mapping[Any, Any] | None = None,
    currency: str | None = None,
    scenarios: str | None = None,
    proxy_rule: str | None = None,
    groups: object = None,
    limits: Any = None,
    nav: float | None = None,
    reference: Any = None,
    warn_at: str | float | None = None,
    closed: Any = None,
    withdraw: Any = None,
    **options: Any,
) -> pd.DataFrame:
    """Bring a history of forecasts up to date, or start one.

    The outcomes that are now known are filled in, the days since the last update are added, and
    tomorrow's forecast is kept. A forecast, once made, is never changed.

    Parameters
    ----------
    history : DataFrame, path or None
        An earlier result of `update`, `rolling` or `forecast`, or None to start. A path is read,
        if the file exists, and then saved, under a lock. Parquet is by far the fastest format.
    returns : Series, DataFrame, array or Market
        As for `rolling` or `book`: the new days, with at least a window before them.
    levels : float or sequence of float, optional
        As for `rolling`.
    restate : bool
        Where past returns have changed, correct the outcomes and record their old values. By
        default there is a warning, and the restatement stays pending.
    positions : mapping, Series or DataFrame, optional
        Keep the history of this book, not of each asset. Without dates, they are tonight's.
    prices, value, proxies, currency, scenarios, proxy_rule, groups : optional
        What the positions are in, and how they are measured: see `book`.
    limits, nav, reference, warn_at : optional
        As for `book`. Tonight's use of each limit is recorded.
    closed : days, assets, a mapping from assets to days, or a table of ``date`` and ``asset``
        Where a missing price means that the market was closed, so that no outcome waits for it.
    withdraw : date or list of dates, optional
        Take back the forecasts made at these closes, and make them again from tonight's data.
        The old ones stay in the record.
    **options
        Those of `rolling`, with the recommended model for a `Market`. They are stored when a
        history starts and cannot change, except for ``end``, how the work is run, and data such as
        ``events``. A new history is computed back to ``start``, or as far as the returns allow.

    Returns
    -------
    DataFrame
        The table of `rolling`, with two more columns. ``run`` numbers the update that made a
        forecast, and ``in_advance`` says that its day was not yet in the returns. Tomorrow's rows
        have no ``date`` or ``realized``. Once an outcome is provisional or has been corrected,
        ``outcome_status`` says so. The table that was passed in is not changed.

    Warns
    -----
    RiskfixkWarning
        If the returns have no new day, if an asset is skipped or has no return on the latest day,
        if an outcome is provisional, and if past returns have been restated.

    See Also
    --------
    riskfixk.nightly.runs : when each update ran, with which version and on which data.

    Examples
    --------
    >>> import riskfixk as rk
    >>> returns = rk.datasets.load("sp500")
    >>> history = rk.update(None, returns[:"2018-12-27"], 0.99, start="2018-12-27")
    >>> history = rk.update(history, returns[:"2018-12-28"])
    >>> history[["date", "as_of", "realized", "run", "in_advance"]].round({"realized": 4})
            date      as_of  realized  run  in_advance
    0 2018-12-27 2018-12-26    0.0086    1       False
    1 2018-12-28 2018-12-27   -0.0012    1        True
    2        NaT 2018-12-28       NaN    2        True
    """
    held = {"positions": positions, "prices": prices, "value": value, "proxies": proxies}
    held |= {"currency": currency, "scenarios": scenarios, "proxy_rule": proxy_rule}
    held["groups"], bounds = groups, {"limits": limits, "nav": nav, "reference": reference}
    bounds["warn_at"] = warn_at
    idle = [name for name, given in (held | bounds).items() if given is not None]
    if positions is None and idle:
        raise RiskfixkError(
            option(idle[0]) + " is for a book: give its " + option("positions") + "."
        )
    if levels is not None:
        options["levels"] = levels
    request = Request(
        returns,
        options,
        held=None if positions is None else held,
        restate=check_flag(restate, "restate"),
        closed=closed,
        withdraw=withdraw,
        limits={name: given for name, given in bounds.items() if given is not None},
    )
    if isinstance(history, str | os.PathLike):
        night = update_file(history, request)
    elif history is None or isinstance(history, pd.DataFrame):
        night = run_night(history, request)
    else:
        raise RiskfixkError(
            f"history must be a DataFrame, a path or None, not a {type(history).__name__}."
        )
    for message in night.warnings:
        warn(message)
    table = night.history.table
    return table.copy() if table is history else table


def runs(history: Any) -> pd.DataFrame:
    """List the updates that changed a history.

    Parameters
    ----------
    history : DataFrame
        From `riskfixk.update`, or `riskfixk.read_forecasts` of its file.

    Returns
    -------
    DataFrame
        A row for each ``run``, with its ``time`` in UTC, the ``version`` of riskfixk, the
        ``source`` file if there was one, the SHA-256 ``data_hash`` of the returns (with any ranges
        and positions), and their ``first_day`` and ``last_day``. Then come counts: of rows made
        ``in_advance`` and ``afterwards``, of ``outcomes`` filled in, of those ``corrected``, and
        of returns found ``restated``. ``skipped`` maps each skipped asset to the reason,
        ``withdrawn`` counts the rows taken back, and ``doubts`` lists why the night would fail the
        command's ``--strict``.

    Examples
    --------
    >>> import riskfixk as rk
    >>> history = rk.update(None, rk.datasets.load("sp500"), 0.99, start="2018-12-27")
    >>> rk.nightly.runs(history)[["run", "last_day", "in_advance", "afterwards"]]
       run    last_day  in_advance  afterwards
    0    1  2018-12-31           1           3
    """
    rows = [asdict(run) for run in Record.of(history, "runs").runs]
    table = pd.DataFrame(rows, columns=[each.name for each in fields(Run)])
    return table.assign(time=pd.to_datetime(table["time"], utc=True))


def corrections(history: Any) -> pd.DataFrame:
    """List the outcomes that have been replaced in a history.

    Parameters
    ----------
    history : DataFrame
        From `riskfixk.update`, or `riskfixk.read_forecasts` of its file.

    Returns
    -------
    DataFrame
        The ``asset`` and ``date``, the outcome ``before`` and ``now``, the ``run``, the
        ``reason`` (completed, restated, no trading or withdrawn) and the forecast's ``as_of``.

    Examples
    --------
    >>> import warnings, riskfixk as rk
    >>> returns = rk.datasets.load("sp500")
    >>> history = rk.update(None, returns[:-1], 0.99, start="2018-12-27")
    >>> returns["2018-12-27"] = 0.01
    >>> with warnings.catch_warnings(action="ignore"):
    ...     history = rk.update(history, returns, restate=True)
    >>> rk.nightly.corrections(history).round({"before": 4}).drop(columns="as_of")
       asset       date  before   now  run    reason
    0  sp500 2018-12-27  0.0086  0.01    2  restated
    """
    columns = ["asset", "date", "before", "now", "run", "reason", "as_of"]
    return Record.of(history, "corrections").corrections.reindex(columns=columns)


def marks(history: Any) -> pd.DataFrame:
    """List the days of a history whose outcome is not simply final.

    Parameters
    ----------
    history : DataFrame, or the Backtest of one

    Returns
    -------
    DataFrame
        The ``asset``, ``as_of`` and ``date``, the ``mark``, the prices that are its ``cause``, and
        the ``run``. The marks are "provisional", "restatement pending", "completed", "restated",
        "no trading", "withdrawn" and "positions not kept".

    Examples
    --------
    >>> import warnings, pandas as pd, riskfixk as rk
    >>> returns = pd.DataFrame({name: rk.datasets.load(name) for name in ("sp500", "nasdaq")})
    >>> returns.loc["2018-12-31", "nasdaq"] = None
    >>> with warnings.catch_warnings(action="ignore"):
    ...     history = rk.update(None, returns, positions={"sp500": 1, "nasdaq": 1}, start="2018-12")
    >>> rk.nightly.marks(history)[["date", "mark", "cause"]]
            date         mark   cause
    0 2018-12-31  provisional  nasdaq
    """
    table = history if isinstance(history, pd.DataFrame) else history.forecasts
    return marks_of(table, Record.of(history))


def positions(history: Any, *, withdrawn: bool = False) -> pd.DataFrame:
    """List the positions that a history's forecasts were made for.

    Parameters
    ----------
    history : DataFrame, or the Backtest of one
    withdrawn : bool
        List those of the withdrawn nights instead, with the run that they were ``withdrawn_in``.

    Returns
    -------
    DataFrame
        Dated positions with their quantities or values and their terms, as `riskfixk.book` takes
        them. The rows of a ``date`` hold until the next.

    Examples
    --------
    >>> import riskfixk as rk
    >>> returns, model = rk.datasets.load("sp500"), {"volatility": "ewma", "start": "2019"}
    >>> history = rk.update(None, returns, positions={"sp500": 5000}, **model)
    >>> rk.nightly.positions(history)
            date  asset   value
    0 2018-12-31  sp500  5000.0
    """
    record = Record.of(history)
    table = record.withdrawn_positions if withdrawn else record.positions
    return table.drop(columns="position", errors="ignore").dropna(axis=1, how="all")


def limits(history: Any) -> pd.DataFrame:
    """List the use of each limit on each night that it was checked.

    Parameters
    ----------
    history : DataFrame, or the Backtest of one

    Returns
    -------
    DataFrame
        ``as_of``, ``run`` and ``nav``, the columns of `Book.limits`, and ``days_in_breach``: on how
        many checked nights in a row, up to this one, the limit was breached.

    Examples
    --------
    >>> import riskfixk as rk
    >>> returns, book = rk.datasets.load("sp500"), {"positions": {"sp500": 1e6}, "limits": 30_000}
    >>> history = rk.update(None, returns[:-1], volatility="ewma", start="2019", **book)
    >>> history = rk.update(history, returns, **book)
    >>> rk.nightly.limits(history)[["as_of", "result", "days_in_breach"]]
           as_of  result  days_in_breach
    0 2018-12-28  breach               1
    1 2018-12-31  breach               2
    """
    return limits_of(Record.of(history, "limits", "withdrawn"))


def withdrawn(history: Any) -> pd.DataFrame:
    """List the forecasts that were withdrawn from a history.

    Parameters
    ----------
    history : DataFrame, or the Backtest of one

    Returns
    -------
    DataFrame
        The rows as they stood, and the run that they were ``withdrawn_in``.

    Examples
    --------
    >>> import riskfixk as rk
    >>> returns = rk.datasets.load("sp500")
    >>> history = rk.update(None, returns, 0.99, start="2018-12-27")
    >>> history = rk.update(history, returns, withdraw="2018-12-31")
    >>> rk.nightly.withdrawn(history)[["as_of", "run", "withdrawn_in"]]
           as_of  run  withdrawn_in
    0 2018-12-31    1             2
    """
    rows = Record.of(history, "withdrawn").withdrawn
    return rows if len(rows) else pd.DataFrame(columns=["date", "as_of", "asset", "withdrawn_in"])

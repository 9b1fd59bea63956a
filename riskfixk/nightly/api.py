"""Start or extend a history of forecasts, and read its record."""

import os
from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any

import pandas as pd

from riskfixk._checks import check_flag
from riskfixk._messages import option
from riskfixk.errors import RiskfixkError, warn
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
    returns : Series, DataFrame or array
        As for `rolling`: the new days, with at least a window before them.
    levels : float or sequence of float, optional
        As for `rolling`.
    restate : bool
        Where past returns have changed, correct the outcomes and record their old values. By
        default there is only a warning.
    positions : mapping, Series or DataFrame, optional
        Keep the history of this book, not of each asset. Without dates, they are tonight's.
    prices, value, proxies : optional
        What the positions are in, and assets that stand in for others: see `book`.
    **options
        Those of `rolling`. They are stored when a history starts, and cannot change after that,
        except for ``ranges``, ``end``, ``n_jobs``, ``executor`` and ``progress``. A new history
        is computed back to ``start``, or as far as the returns allow.

    Returns
    -------
    DataFrame
        The table of `rolling`, with two more columns. ``run`` numbers the update that made a
        forecast, and ``in_advance`` says that its day was not yet in the returns. Tomorrow's rows
        have no ``date`` or ``realized``. The table that was passed in is not changed.

    Warns
    -----
    RiskfixkWarning
        If the returns have no new day, if an asset is skipped or has no return on the latest day,
        and if past returns have been restated.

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
    if positions is None and (idle := [name for name, given in held.items() if given is not None]):
        raise RiskfixkError(
            option(idle[0]) + " is for a book: give its " + option("positions") + "."
        )
    if levels is not None:
        options["levels"] = levels
    restate = check_flag(restate, "restate")
    request = Request(returns, options, None if positions is None else held, restate)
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


def runs(history: pd.DataFrame) -> pd.DataFrame:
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
        of returns found ``restated``. ``skipped`` maps each skipped asset to the reason.

    Examples
    --------
    >>> import riskfixk as rk
    >>> history = rk.update(None, rk.datasets.load("sp500"), 0.99, start="2018-12-27")
    >>> rk.nightly.runs(history)[["run", "last_day", "in_advance", "afterwards"]]
       run    last_day  in_advance  afterwards
    0    1  2018-12-31           1           3
    """
    rows = [asdict(run) for run in Record.of(history).runs]
    table = pd.DataFrame(rows, columns=[each.name for each in fields(Run)])
    return table.assign(time=pd.to_datetime(table["time"], utc=True))


def corrections(history: pd.DataFrame) -> pd.DataFrame:
    """List the outcomes that ``restate=True`` has replaced in a history.

    Parameters
    ----------
    history : DataFrame
        From `riskfixk.update`, or `riskfixk.read_forecasts` of its file.

    Returns
    -------
    DataFrame
        The ``asset`` and ``date``, the outcome ``before`` and ``now``, and the ``run``.

    Examples
    --------
    >>> import warnings, riskfixk as rk
    >>> returns = rk.datasets.load("sp500")
    >>> history = rk.update(None, returns[:-1], 0.99, start="2018-12-27")
    >>> returns["2018-12-27"] = 0.01
    >>> with warnings.catch_warnings(action="ignore"):
    ...     history = rk.update(history, returns, restate=True)
    >>> rk.nightly.corrections(history).round({"before": 4})
       asset       date  before   now  run
    0  sp500 2018-12-27  0.0086  0.01    2
    """
    columns = ["asset", "date", "before", "now", "run"]
    return Record.of(history).corrections.reindex(columns=columns)

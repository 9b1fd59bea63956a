"""Tomorrow's forecast, and the forecasts of every past day."""

from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

import pandas as pd
from numpy.typing import ArrayLike

from riskfixk.errors import warn
from riskfixk.forecasting.covariates import split_covariates
from riskfixk.forecasting.options import Options
from riskfixk.forecasting.panel import Panel, Period, assets_of, read_panel
from riskfixk.forecasting.run import forecast_batches, forecast_panel
from riskfixk.schema import DEFAULT_LEVELS

Returns: TypeAlias = "pd.Series[Any] | pd.DataFrame | ArrayLike"


def rolling(
    returns: Returns,
    levels: float | Iterable[float] = DEFAULT_LEVELS,
    *,
    window: int = 1000,
    methods: str | Iterable[str] = "fixedk",
    k: int | None = None,
    confidence: float | None = None,
    interval: str | None = None,
    xi_range: tuple[float, float] | None = None,
    side: str = "long",
    mean: str | None = None,
    lags: int | None = None,
    volatility: str | Iterable[str] | None = "garch",
    p: int = 1,
    q: int = 1,
    residuals: str = "in-sample",
    refit: int = 1,
    expanding: bool = False,
    start: object = None,
    end: object = None,
    engine: str = "auto",
    n_jobs: int | None = None,
    executor: object = None,
    progress: bool | None = None,
    ranges: "Returns | None" = None,
    decay: float | None = None,
    uncertainty: str = "total",
    horizon: int = 1,
    scaling: str = "paths",
    kind: str | None = None,
    paths: int | None = None,
    seed: int = 0,
    drift: bool = False,
    events: Any = None,
    implied: "Returns | None" = None,
    market_implied: "Returns | None" = None,
    floor: int | None = None,
    **declared: Any,
) -> pd.DataFrame:
    """Forecast VaR and ES for every past day, each from earlier days alone.

    Each day, a volatility model is fitted to the latest returns, and a tail method is applied to
    its standardized residuals.

    Parameters
    ----------
    returns : Series, DataFrame or array
        Returns or P&L in any unit, negative for a loss, one column for each asset. A frame may
        also have its dates in a column, be long (date, asset, value), or come from polars or
        Arrow. Missing values are dropped. A column that cannot be used is left out with a
        warning, unless none can be.
    levels : float or sequence of float
        Such as 0.99.
    window : int
        How many returns each fit uses.
    methods : str or sequence of str
        Tail methods, all applied to the same residuals, or "all".
    k : int, optional
        How many of the largest residual losses to use. By default it follows from the sample
        size and the level.
    confidence : float, optional
        Adds intervals for VaR and ES, at this confidence.
    interval : str, optional
        The interval method for every row. By default each row has its own method's interval
        ("fixedk-lr" for the fixed-k methods), or NaN if its method has none.
    xi_range : (float, float), optional
        The range of the tail's shape xi, for the methods that assume one. A larger xi is a
        heavier tail.
    side : {"long", "short"}
        "short" negates the returns, so ``realized`` and ``mu`` are those of the position.
    mean : {"ar", "constant", "zero"}, optional
        By default "ar" for the GARCH models, "constant" for "robust" and "range", and "zero" for
        "ewma" and "none".
    lags : int, optional
        The order of the autoregression, by default 1.
    volatility : {"garch", "robust", "range", "gjr", "egarch", "ewma", "none"}, or several
        "robust" is recommended, or "range" if there are highs and lows. "ewma" is RiskMetrics.
        "none", or None, applies the tail methods to the returns themselves. Several give one
        table with a ``model`` column, and each takes the options that apply to it.
    p, q : int
        The number of past shocks and of past variances in the GARCH models.
    residuals : {"in-sample", "out-of-sample"}
        "out-of-sample" takes the tail from the last ``window`` one-step forecast errors, and so
        needs twice the history.
    refit : int
        Days between fits, counted from the first full window. In between, the filter runs on
        with the last parameters, and the tail is still estimated daily.
    expanding : bool
        Use all earlier returns, and at least ``window`` of them.
    start, end : date or index label, optional
        The first and last day to forecast. Returns before ``start`` still serve as history.
    engine : {"auto", "compiled", "arch"}
        "auto" uses compiled code for models of order (1,1) with at most one lag, and else arch.
    n_jobs : int, optional
        How many cores to use; -1 for all. By default the compiled engine has a thread on every
        core, and arch runs in this process. With ``n_jobs`` arch runs in new processes.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Runs the work instead, and is left open.
    progress : bool, optional
        Show a progress bar. By default one appears on a terminal after a second.
    ranges : Series, DataFrame or array, optional
        log(high / low), labelled like the returns, for ``volatility="range"``. See `read_ranges`.
    decay : float, optional
        Of ``volatility="ewma"``; by default 0.94.
    uncertainty : {"total", "tail"}
        Whether the intervals cover the estimation error of both the volatility model and the
        tail, or that of the tail alone.
    horizon : int
        Days ahead. ``date`` is then the first of them, and ``realized`` covers them all.
    scaling : {"paths", "root-time"}
        How to get past one day: by simulating paths through the volatility model, or by
        multiplying by the square root of the horizon.
    kind : {"returns", "percent", "log", "log-percent", "pnl"}, optional
        What the numbers are. Simple returns, in decimal or percent, compound over a horizon and
        the others add. By default, numbers small enough to be decimal returns are taken for them.
    paths : int, optional
        How many paths to simulate, rounded up to a power of two; by default 16,384.
    seed : int
        Of the simulation.
    drift : bool
        Carry the fitted mean and that of the residuals along the paths, as arch does. By default
        they are replaced by the window's mean, shrunk toward zero.
    events : DataFrame, mapping or sequence of dates, optional
        Announced dates, for "robust" and "range": a table with ``asset``, ``date`` and perhaps
        ``time`` ("before" the open or "after" the close), a mapping from assets to dates, or dates
        that hold for every asset. Give past ones too, from which their size is learned.
    implied : Series, DataFrame or array, optional
        Each asset's implied volatility at each close, in percent or decimals, labelled like the
        returns. For "robust" and "range".
    market_implied : Series, optional
        The same for the market as a whole, such as the VIX.
    floor : int, optional
        Keep VaR and ES at or above unfiltered historical simulation over this many days, or over
        all that there are so far. Margin models use ten years, which is 2,520.
    **declared
        Any further option or covariate that a volatility model declares.

    Returns
    -------
    DataFrame
        One row for each asset, date, method and level, with the columns ``date, as_of, asset,
        method, level, VaR, ES, realized, mu, sigma, k, status``, then ``VaR_low, VaR_high, ES_low,
        ES_high`` if ``confidence`` is set, then ``tail_shape, tail_probability``, then ``model``
        for several models and ``horizon, VaR_error, ES_error`` for several days, then
        ``events_factor, implied_factor, market_implied_factor, event_days`` and ``floored`` with
        those inputs. VaR and ES are losses, in the unit of the returns. ``attrs["riskfixk"]``
        holds the settings.

    Warns
    -----
    RiskfixkWarning
        Once for all the rows whose ``status`` is not "ok", and for data that looks suspect.

    References
    ----------
    Wang (2017), "Fix-k asymptotically unbiased estimation of tail properties with complete,
    censored, or truncated data", working paper, Syracuse University.

    McNeil and Frey (2000), "Estimation of tail-related risk measures for heteroscedastic financial
    time series: an extreme value approach", Journal of Empirical Finance 7, 271-300.

    Examples
    --------
    >>> import riskfixk as rk
    >>> table = rk.rolling(rk.datasets.load("sp500"), 0.99, start="2018-12-27")
    >>> table[["date", "VaR", "ES", "realized"]].round({"VaR": 3, "ES": 3, "realized": 3})
            date    VaR     ES  realized
    0 2018-12-27  0.087  0.116     0.009
    1 2018-12-28  0.075  0.100    -0.001
    2 2018-12-31  0.064  0.087     0.008
    """
    return _table(tomorrow=False, **locals())


def forecast(
    returns: Returns,
    levels: float | Iterable[float] = DEFAULT_LEVELS,
    *,
    window: int = 1000,
    methods: str | Iterable[str] = "fixedk",
    k: int | None = None,
    confidence: float | None = 0.95,
    interval: str | None = None,
    xi_range: tuple[float, float] | None = None,
    side: str = "long",
    mean: str | None = None,
    lags: int | None = None,
    volatility: str | Iterable[str] | None = "garch",
    p: int = 1,
    q: int = 1,
    residuals: str = "in-sample",
    refit: int = 1,
    expanding: bool = False,
    end: object = None,
    engine: str = "auto",
    n_jobs: int | None = None,
    executor: object = None,
    progress: bool | None = None,
    ranges: "Returns | None" = None,
    decay: float | None = None,
    uncertainty: str = "total",
    horizon: int = 1,
    scaling: str = "paths",
    kind: str | None = None,
    paths: int | None = None,
    seed: int = 0,
    drift: bool = False,
    events: Any = None,
    implied: "Returns | None" = None,
    market_implied: "Returns | None" = None,
    floor: int | None = None,
    **declared: Any,
) -> pd.DataFrame:
    """Forecast VaR and ES, with intervals, for the day after each asset's last return.

    The numbers are those that `rolling`, with the same options, will give for that day.

    Parameters
    ----------
    returns : Series, DataFrame or array
        Returns or P&L in any unit, negative for a loss, one column for each asset.
    levels : float or sequence of float
        Such as 0.99.
    confidence : float or None
        Of the intervals; None for no intervals.
    end : date or index label, optional
        Use no return after this day.
    volatility, window, mean, lags, p, q, decay, ranges, refit, expanding, residuals, side
        The volatility model and its data. See `rolling`.
    events, implied, market_implied
        What the market knows. See `rolling`.
    methods, k, xi_range, interval, uncertainty, floor
        The tail methods and their intervals. See `rolling`.
    horizon, scaling, kind, paths, seed, drift
        Several days ahead. See `rolling`.
    engine, n_jobs, executor, progress
        Where the work is done. See `rolling`.
    **declared
        Any further option or covariate that a volatility model declares.

    Returns
    -------
    DataFrame
        One row for each asset, method and level, with the columns of `rolling`. ``as_of`` is the
        day of the last return; ``date`` and ``realized`` are missing.

    References
    ----------
    Müller and Wang (2017), "Fixed-k asymptotic inference about tail properties", Journal of the
    American Statistical Association 112, 1334-1343.

    Examples
    --------
    >>> import riskfixk as rk
    >>> table = rk.forecast(rk.datasets.load("sp500"))
    >>> table[["level", "VaR", "VaR_low", "VaR_high", "ES"]].round(3)
       level    VaR  VaR_low  VaR_high     ES
    0  0.975  0.042    0.035     0.051  0.060
    1  0.990  0.058    0.045     0.073  0.078
    """
    return _table(tomorrow=True, **locals())


def count_rows(returns: Returns, **keywords: Any) -> int:
    """Return how many rows `rolling` would give, without computing them."""
    panel, options, period = read_call(returns, tomorrow=False, **keywords)
    days = sum(len(asset.days) for asset in assets_of(panel, options, period)[0])
    return days * sum(len(plan.cases) for plan in options.plans)


def rolling_in_batches(returns: Returns, most_rows: int, **keywords: Any) -> Iterator[pd.DataFrame]:
    """Yield the table of `rolling` for whole assets at a time, and warn after the last."""
    warnings: list[str] = []
    call = read_call(returns, tomorrow=False, **keywords)
    yield from forecast_batches(*call, True, most_rows, warnings)
    for message in warnings:
        warn(message)


def read_call(
    returns: Returns, *, tomorrow: bool, start: object = None, end: object = None, **keywords: Any
) -> tuple[Panel, Options, Period]:
    """Turn the arguments of `rolling` or `forecast` into those of `forecast_panel`."""
    covariates, others = split_covariates(keywords)
    options = Options.of(**others)
    return read_panel(returns, options, covariates), options, Period(start, end, tomorrow)


def _table(declared: dict[str, Any], **arguments: Any) -> pd.DataFrame:
    if "start" in declared:
        raise TypeError("forecast() got an unexpected keyword argument 'start'")
    table, warnings = forecast_panel(*read_call(**arguments, **declared), inspect=True)
    for message in warnings:
        warn(message)
    return table

"""A book's risk today, and its forecasts through time."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import pandas as pd

from riskfixk import schema
from riskfixk._checks import check_amount
from riskfixk._text import date_label
from riskfixk.books.contributions import split, trade_table
from riskfixk.books.dated import past_forecasts
from riskfixk.books.fund import Fund
from riskfixk.books.holding import Positions, Valued
from riskfixk.books.limits import check_rules_apply, limits_table, read_limits
from riskfixk.books.positions import Holdings, read_positions, read_reference
from riskfixk.books.result import Book
from riskfixk.books.snapshot import Snapshot
from riskfixk.books.stress import stress_table
from riskfixk.books.total import BookModel
from riskfixk.errors import RiskfixkError, recording
from riskfixk.forecasting import Options, split_covariates
from riskfixk.market.data import MarketData
from riskfixk.scenarios.episodes import check_covered, read_episodes

_BACKTEST_DAYS = 1000  # four years: ten exceptions are expected at 99%


def book(
    returns: object,
    positions: Holdings,
    levels: float | Iterable[float] = schema.DEFAULT_LEVELS,
    *,
    horizon: int = 1,
    groups: object = None,
    prices: object = None,
    value: float | None = None,
    nav: float | None = None,
    proxies: Mapping[Any, Any] | None = None,
    trade: "Holdings | None" = None,
    episodes: object = None,
    limits: str | float | Iterable[str | float] | None = None,
    reference: "str | Holdings | None" = None,
    kind: str | None = None,
    end: object = None,
    **options: Any,
) -> Book:
    """Measure a book's VaR and ES, split them among its positions, stress it and check limits.

    Positions are linear and in one currency. The total is the forecast of the P&L that today's
    positions would have had on each past day. Its split comes from scenarios that join each
    asset's own filtered residuals of one day, at tomorrow's volatilities.

    Parameters
    ----------
    returns : DataFrame
        Simple returns in decimal, a column for each asset, with NaN where it did not trade.
    positions : mapping, Series or DataFrame
        Each asset's value in money, negative for a short. A table has a column of assets and one
        of ``value``, ``quantity`` or ``weight``, and may have groups and a ``date``. Of several
        dates the latest is measured, and `Book.backtest` uses them all.
    levels : float or sequence of float
        Such as 0.99.
    horizon : int
        The days that VaR and ES cover.
    groups : mapping, DataFrame, or names of columns of ``positions``, optional
        Each asset's group, or a table with a column for each grouping. By default, columns of
        ``positions`` with headers such as sector, desk or group.
    prices : DataFrame or mapping, optional
        Prices by date, or the latest ones. The positions are then quantities.
    value : float, optional
        The book's value in money. The positions are then weights, such as 0.6.
    nav : float, optional
        The net asset value, for limits. By default ``value``.
    proxies : mapping, optional
        For an asset that is young, stale or without prices, the one whose returns stand in
        before its first and after its last.
    trade : mapping, Series or DataFrame, optional
        Proposed changes, in the unit of the positions. They may name new assets.
    episodes : names, or a mapping from names to a first and a last day, optional
        By default "2008" and "March 2020". Also known: "1987", "dotcom", "2011" and "2022".
    limits : str, float, or a sequence of them, optional
        "ucits" or "sec-18f-4", which are relative if there is a ``reference`` unless they end in
        "-absolute". Or a limit on VaR at the main level: an amount, a share of ``nav`` such as
        "5%", or a multiple of the reference's such as "2x". "ES@97.5%=5%" names another measure.
    reference : str or mapping, optional
        The asset, or the weights, of the portfolio for relative limits. It is scaled to ``nav``.
    kind : {"returns", "percent", "log", "log-percent", "pnl"}, optional
        What ``returns`` holds. With "pnl" it is P&L for each unit held, and positions are units.
    end : date, optional
        Use no return and no position after this day.
    **options
        Those of `riskfixk.forecast`, such as ``window``, ``confidence`` and ``executor``. The
        defaults of ``volatility`` and ``methods`` are the recommended ones.

    Returns
    -------
    Book

    Raises
    ------
    RiskfixkError
        For positions without prices, duplicates and amounts that are not numbers, all named at
        once; and for young or stale assets, and for episodes that the history does not cover.

    References
    ----------
    Harrell, F. E. and Davis, C. E. (1982). A new distribution-free quantile estimator.
    *Biometrika* 69, 635-640. Its weights smooth the split of VaR.

    Examples
    --------
    >>> import pandas as pd
    >>> import riskfixk as rk
    >>> returns = pd.DataFrame({name: rk.datasets.load(name) for name in ("sp500", "nasdaq")})
    >>> positions = {"sp500": 1_000_000, "nasdaq": -400_000}
    >>> risk = rk.book(returns, positions, 0.99, volatility="none", methods="empirical")
    >>> risk.contributions[["asset", "position", "ES"]].round()
        asset   position       ES
    0  nasdaq  -400000.0 -13366.0
    1   sp500  1000000.0  32819.0
    >>> round(float(risk.total["ES"].iloc[0]))
    19453
    """
    with recording() as said:
        _, options = split_covariates(options)
        keywords = {**schema.RECOMMENDED, "confidence": 0.95, **options, "horizon": horizon}
        chosen = Options.of(levels, **keywords)
        fund = Fund.of(
            returns,
            positions,
            prices=prices,
            value=value,
            proxies=proxies,
            kind=kind,
            groups=groups,
        )
        model, data = fund.model(chosen), fund.data.up_to(end)
        nav = check_amount(nav, "nav") if nav is not None else value and float(value)
        replays = read_episodes(episodes)
        bounds = read_limits(limits, chosen, has_nav=bool(nav), has_reference=reference is not None)

        # Everything that can be refused is, before the work begins.
        today, traded, benchmark = fund.snapshot(chosen.needed, end), None, None
        _check_something_held(today.positions)
        check_covered(replays, today.history)
        check_rules_apply(bounds, model.window(today.history).index)
        if trade is not None:
            as_quantities = "quantity" in today.positions.rows and data.kind != "pnl"
            changes, _ = read_positions(
                trade, data, as_quantities=as_quantities, value=value, subject="trade"
            )
            traded = Snapshot.take(data, today.positions.plus(changes), chosen.needed)
        if nav is not None and any(limit.basis == "reference" for limit in bounds):
            benchmark = Snapshot.take(data, read_reference(reference, data, nav), chosen.needed)

        # With a limit over several days, the options of the paths may be meant for that alone.
        total = today.total(model.changed() if any(each.horizon > 1 for each in bounds) else model)
        first = model.first_only()
        parts = split(today, total, first)
        stress, gaps = stress_table(today, chosen.levels, chosen.horizon, replays)
        change = trade_table(total, None if traded is None else traded.total(first))
        checks = limits_table(bounds, model, today, benchmark, nav)
    positions_change = len(fund.dates) > 1
    past = (fund.positions, None) if positions_change else (today.positions.undated(), today.valued)
    return Book(
        total=total,
        contributions=parts.contributions,
        groups=parts.groups,
        diversification=parts.diversification,
        trade=change,
        stress=stress,
        limits=checks,
        nav=nav,
        notes=(*today.notes, *parts.notes, *gaps),
        warnings=tuple(dict.fromkeys(said)),
        positions_change=positions_change,
        _past_forecasts=partial(
            _past_of, data, *past, model.changed(executor=None), today.history.index
        ),
    )


def _check_something_held(positions: Positions) -> None:
    if not len(positions.contracts):
        when = f" of {date_label(positions.dates[0])}" if len(positions.dates) else ""
        raise RiskfixkError(
            f"Every amount in the positions{when} is zero, so there is no risk to measure."
        )


def _past_of(
    data: MarketData,
    positions: Positions,
    frozen: Valued | None,
    model: BookModel,
    days: "pd.Index[Any]",
    start: object,
    **options: Any,
) -> pd.DataFrame:
    model = model.changed(**{"confidence": None, **options})
    if start is None:
        start = days[max(len(days) - _BACKTEST_DAYS - model.options.horizon + 1, 0)]
    data = data.up_to(days[-1])
    return past_forecasts(data, positions, model, data.rows_between(start, None), frozen=frozen)

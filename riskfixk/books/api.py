"""A book's risk today, and its forecasts through time."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from riskfixk import schema
from riskfixk._checks import check_amount
from riskfixk._messages import option
from riskfixk._text import date_label
from riskfixk.books.contributions import split, trade_table
from riskfixk.books.dated import past_forecasts
from riskfixk.books.fund import Fund
from riskfixk.books.holding import Positions, Valued
from riskfixk.books.limits import (
    check_groups_held,
    check_rules_apply,
    limits_table,
    read_limits,
    read_warning_level,
    reference_for,
)
from riskfixk.books.positions import Holdings, read_positions
from riskfixk.books.result import Book
from riskfixk.books.snapshot import Snapshot
from riskfixk.books.stress import stress_table
from riskfixk.books.total import BLEND, JOINED, BookModel
from riskfixk.errors import RiskfixkError, recording, warn
from riskfixk.forecasting import Options, split_covariates
from riskfixk.scenarios.episodes import check_covered, read_episodes

_MOST_NET, _MOST_GROSS, _LEAST_GROSS = 2.5, 5.0, 0.01  # of a book, as multiples of its net assets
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
    currency: str | None = None,
    scenarios: str | None = None,
    proxy_rule: str | None = None,
    warn_at: float | str | None = None,
    **options: Any,
) -> Book:
    """Measure a book's VaR and ES, split them among its positions, stress it and check limits.

    Every position is repriced under each past day's moves of prices, exchange rates, yields and
    implied volatilities. The total is the forecast of that P&L. Its split comes from scenarios that
    join each factor's own filtered residuals of one day, at tomorrow's volatilities.

    Parameters
    ----------
    returns : Market or DataFrame
        A `Market`. For shares in one currency, simple returns in decimal will do: a column for
        each asset, with NaN where it did not trade.
    positions : mapping, Series or DataFrame
        Each asset's value in money, negative for a short. A table has a column of assets and one
        of ``quantity``, ``value`` or ``weight``. It may have a ``type`` (share, cash, future,
        forward, bond, call or put) with that instrument's terms, a ``currency``, groups and a
        ``date``. Of several dates the latest is measured, and `Book.backtest` uses them all.
    levels : float or sequence of float
        Such as 0.99.
    horizon : int
        The days that VaR and ES cover.
    groups : mapping, DataFrame, or names of columns of ``positions``, optional
        Each asset's group, or a table with a column for each grouping. By default, columns of
        ``positions`` with headers such as sector, desk or group.
    prices : DataFrame or mapping, optional
        Beside returns: prices by date, or the latest ones. The positions are then quantities.
    value : float, optional
        The book's value in money. The positions are then weights, such as 0.6.
    nav : float, optional
        The net asset value, for limits. By default ``value``.
    proxies : mapping, optional
        For an asset that is young, stale or without prices, the one whose returns fill the days
        that it lacks. ``{"implied:AAA": "VIX"}`` borrows an implied volatility.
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
    currency : str, optional
        The book's currency, as an ISO code. It is needed when the positions have several.
    scenarios : {"joined", "blend"}, optional
        "joined" filters the book's own P&L. "blend" averages that with each factor filtered on its
        own, and is the default when assets have events, ranges or implied volatilities.
    proxy_rule : {"beta", "returns"}, optional
        "beta" scales a proxy's returns and adds the asset's own residuals, and is the default with
        a `Market`. "returns" takes them as they are.
    **options
        Those of `riskfixk.forecast`, such as ``window``, ``confidence`` and ``executor``. The
        defaults of ``volatility`` and ``methods`` are the recommended ones.

    Returns
    -------
    Book

    Raises
    ------
    RiskfixkError
        For rows that cannot be priced, duplicates and amounts that are not numbers, all named at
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
        covariates, options = split_covariates(options)
        chosen = Options.of(
            levels, **{**schema.RECOMMENDED, "confidence": 0.95, **options}, horizon=horizon
        )
        fund = Fund.of(
            returns,
            positions,
            currency=currency,
            prices=prices,
            value=value,
            proxies=proxies,
            proxy_rule=proxy_rule,
            kind=kind,
            groups=groups,
            scenarios=scenarios,
            covariates=covariates,
            end=end,
            live=True,
        )
        chosen = fund.fitting(chosen)
        model, data = fund.model(chosen), fund.data
        nav = check_amount(nav, "nav") if nav is not None else value and float(value)
        replays = read_episodes(episodes)
        bounds = read_limits(limits, chosen, has_nav=bool(nav), has_reference=reference is not None)

        # Everything that can be refused is, before the work begins.
        today, traded, benchmark = fund.snapshot(chosen.needed, end), None, None
        _check_something_held(today.positions)
        _check_size(today, nav)
        check_covered(replays, today.history)
        check_rules_apply(bounds, today.outlook(model).window.index)
        if trade is not None:
            changes = read_positions(
                trade, data, value=value, subject="trade", like=today.positions, live=True
            )
            traded = Snapshot.take(today.positions.plus(changes), chosen.needed)
        if nav is not None and any(limit.basis == "reference" for limit in bounds):
            benchmark = reference_for(bounds, reference, today, nav, chosen.needed)
        check_groups_held(bounds, traded or today)
        warning_level = read_warning_level(warn_at)

        # With a limit over several days, the options of the paths may be meant for that alone.
        total = today.total(model.changed() if any(each.horizon > 1 for each in bounds) else model)
        first = model.first_only()
        parts = split(today, total, first)
        stress, gaps = stress_table(today, chosen.levels, chosen.horizon, replays)
        change = trade_table(total, None if traded is None else traded.total(first))
        checks = limits_table(bounds, model, today, benchmark, nav, warning_level, traded)
        horizons = {chosen.horizon, *(each.horizon for each in bounds)} - {1}
        lags = {days: today.lag_factor(first.changed(horizon=days)) for days in sorted(horizons)}
    positions_change = len(fund.dates) > 1
    # Copies, so that the result does not keep the history that they have worked out.
    past = replace(fund.positions) if positions_change else today.positions.undated()
    frozen = None if positions_change else today.valued
    return Book(
        total=total,
        contributions=parts.contributions,
        groups=parts.groups,
        diversification=parts.diversification,
        trade=change,
        stress=stress,
        limits=checks,
        nav=nav,
        notes=(*today.notes, *parts.notes, *gaps, *_notes_on_method(today, first, lags)),
        warnings=tuple(dict.fromkeys(said)),
        positions_change=positions_change,
        _past_forecasts=partial(
            _past_of, past, frozen, model.changed(executor=None), today.history.index
        ),
        factors=parts.factors,
        currency=fund.currency,
        scenarios=BLEND if model.blend else JOINED,
        carry=float(today.quantities @ today.valued.marks.carry(chosen.horizon)),
        lag_factor=lags.get(chosen.horizon, 1.0),
    )


def _check_something_held(positions: Positions) -> None:
    if not len(positions.contracts):
        when = f" of {date_label(positions.dates[0])}" if len(positions.dates) else ""
        raise RiskfixkError(
            f"Every amount in the positions{when} is zero, so there is no risk to measure."
        )


def _check_size(today: Snapshot, nav: float | None) -> None:
    """Catch amounts in another unit than the net assets, which would make any limit meaningless."""
    if nav is None or today.positions.data.kind == "pnl":
        return
    values, money = (
        today.by_row(x) for x in (today.valued.marks.values, today.valued.marks.exposures)
    )
    net, gross, size = values.sum(), np.abs(values).sum(), np.abs(money).sum()
    against = f" beside a net asset value of {nav:,.0f}"
    if size <= _MOST_GROSS and size < nav * _LEAST_GROSS:
        raise RiskfixkError(
            f"The positions come to {size:.3g}{against}, so they seem to be weights: pass the "
            "book's value as " + option("value") + "."
        )
    if abs(net) > _MOST_NET * nav or gross > _MOST_GROSS * nav or size < _LEAST_GROSS * nav:
        warn(
            f"The positions are worth {net:,.0f}, and {gross:,.0f} long and short together,"
            f"{against}. Check their units and currencies, and " + option("nav") + "."
        )


def _notes_on_method(today: Snapshot, model: BookModel, lags: dict[int, float]) -> list[str]:
    notes = [
        f"Some markets hear the others' news a day late, so the figures over {days} days were "
        f"multiplied by {factor:.2f}."
        for days, factor in lags.items()
        if factor != 1
    ]
    if lags and not today.valued.marks.contracts.linear:
        notes.append(
            "Over several days, options are repriced under one day's scenarios stretched by the "
            "root of the horizon, with the whole period passed."
        )
    if model.blend:
        notes.append("The total is a blend of the book's own filtered P&L and that of its factors.")
    return notes


def _past_of(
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
    data = positions.data.up_to(days[-1])
    wanted = data.rows_between(start, None)
    return past_forecasts(replace(positions, data=data), model, wanted, frozen=frozen)

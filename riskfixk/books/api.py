"""A book's risk today, and its forecasts through time."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from riskfixk import schema
from riskfixk._checks import check_amount, check_choice
from riskfixk._messages import option
from riskfixk._text import date_label
from riskfixk.books.benchmark import against
from riskfixk.books.contributions import (
    split,
    totals_of,
    trade_table,
)
from riskfixk.books.dated import past_forecasts
from riskfixk.books.explaining import Source
from riskfixk.books.fund import Fund
from riskfixk.books.hedges import hedge_table, read_candidates
from riskfixk.books.holding import Positions, Valued
from riskfixk.books.limits import (
    check_groups_held,
    check_rules_apply,
    limits_table,
    read_limits,
    read_warning_level,
    reference_for,
)
from riskfixk.books.positions import Holdings
from riskfixk.books.result import Book
from riskfixk.books.reverse import read_losses
from riskfixk.books.shocks import PREDICTED, STILL, shocked
from riskfixk.books.snapshot import Snapshot
from riskfixk.books.stress import StressTests, doubt_calm_history, read_period, stress, with_trade
from riskfixk.books.total import BLEND, JOINED, BookModel
from riskfixk.books.trades import doubt_groups, read_trade, split_with_trade
from riskfixk.errors import RiskfixkError, recording, warn
from riskfixk.forecasting import Options, split_covariates
from riskfixk.scenarios.episodes import check_covered, read_episodes
from riskfixk.scenarios.shocks import read_shocks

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
    shocks: object = None,
    others: str = STILL,
    reverse: str | float | Iterable[str | float] | None = None,
    stress_period: object = None,
    hedges: object = None,
    since: object = None,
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
        "sector=Banks:1%" is a limit on that group held alone, and "sector:1%" on each sector.
    reference : str or mapping, optional
        The benchmark, for relative limits and the active risk: an asset, or weights. It is scaled
        to ``nav``. What the weights leave of 1 is cash.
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
    warn_at : float or str, optional
        The share of a limit, such as "80%", from which its result is "warning".
    shocks : mapping, DataFrame or path, optional
        Scenarios such as ``{"Crash": {"prices": "-20%", "curve:USD": "+100bp"}}``, or a table of
        ``scenario``, ``target`` and ``change``. Other targets are an asset, "sector=Banks",
        "fx:USD", "curve:USD:10", "implied" and "implied:NAME". The narrower target wins.
    others : {"still", "predicted"}
        Whether the factors that a shock does not name stay, or move as the window predicts.
    reverse : float, str, or a sequence of them, optional
        A loss, as an amount or a share of ``nav`` such as "5%", to find the likeliest cause of.
    stress_period : a first and a last day, optional
        The approved period for stressed VaR and ES, in place of the worst 12 months.
    hedges : True, names or DataFrame, optional
        Find the best trade in each position, in these assets, or in a table's instruments.
    since : date, optional
        Tell why the risk has changed since this close. "previous" is the one before the last.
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
        replays, period = read_episodes(episodes), read_period(stress_period)
        losses, warning_level = read_losses(reverse, nav), read_warning_level(warn_at)
        bounds = read_limits(limits, chosen, has_nav=bool(nav), has_reference=reference is not None)
        if check_choice(others, "others", (STILL, PREDICTED)) != STILL and shocks is None:
            warn(option("others") + " has no effect without " + option("shocks") + ".")

        # Everything that can be refused is, before the work begins.
        today, traded, benchmark = fund.snapshot(chosen.needed, end), None, None
        _check_something_held(today.positions)
        _check_size(today, nav)
        check_covered([*replays, *filter(None, [period])], today.history)
        window = today.outlook(model).window.index
        check_rules_apply(bounds, window)
        if trade is not None:
            by_group = any(limit.grouping for limit in bounds)  # only they read a trade's groups
            changes = read_trade(trade, today.positions, value, groups if by_group else None)
            doubt_groups(trade, changes, today.positions)
            traded = Snapshot.take(today.positions.plus(changes), chosen.needed)
        check_groups_held(bounds, traded or today)
        if reference is not None and (size := _size_for_reference(today, nav)):
            benchmark = reference_for(bounds, reference, today, size, chosen.needed)
        books = [today, traded] if traded else [today]
        moved = None if shocks is None else shocked(read_shocks(shocks), others, books, len(window))
        tests = StressTests(replays, period, moved, losses)
        candidates = read_candidates(hedges, today.positions)
        # Copies, so that the result does not keep the history that they have worked out.
        kept = replace(fund, positions=replace(fund.positions))
        source = Source(kept, end, chosen.changed(executor=None), today.history.index[-2:][0])
        asked, notes = ({}, []) if since is None else source.changed_since(since)

        # With a limit over several days, the options of the paths may be meant for that alone.
        total = today.total(model.changed() if any(each.horizon > 1 for each in bounds) else model)
        first, totals = model.first_only(), totals_of(total)[1]
        portable = replace(first, options=replace(first.options, executor=None))  # to be pickled
        parts, stressed = split(today, total, first), stress(today, tests, first)
        notes += doubt_calm_history(stressed.table, total, today.history)
        after = None if traded is None else traded.total(first)
        if traded is not None and after is not None:
            stressed = with_trade(stressed, traded, tests, first)
            asked["_traded"] = partial(
                split_with_trade, parts.contributions, replace(traded.positions), after, portable
            )
        if candidates is not None:
            asked["hedges"] = hedge_table(today, candidates, parts.outlook, totals, value)
        if benchmark is not None:
            sides = replace(today.positions), replace(benchmark.positions)
            asked["_against"] = partial(against, *sides, portable, size)
        checks = limits_table(bounds, model, today, benchmark, nav, warning_level, traded)
        horizons = {chosen.horizon, *(each.horizon for each in bounds)} - {1}
        lags = {days: today.lag_factor(first.changed(horizon=days)) for days in sorted(horizons)}
    positions_change = len(fund.dates) > 1
    past = source.fund.positions if positions_change else today.positions.undated()
    frozen = None if positions_change else today.valued
    notes += _notes_on_method(today, first, lags)
    return Book(
        total=total,
        contributions=parts.contributions,
        groups=parts.groups,
        diversification=parts.diversification,
        trade=trade_table(total, after),
        stress=stressed.table,
        limits=checks,
        nav=nav,
        notes=(*today.notes, *parts.notes, *stressed.notes, *notes),
        warnings=tuple(dict.fromkeys(said)),
        positions_change=positions_change,
        _past_forecasts=partial(
            _past_of, past, frozen, model.changed(executor=None), today.history.index
        ),
        _source=source,
        factors=parts.factors,
        currency=fund.currency,
        scenarios=BLEND if model.blend else JOINED,
        carry=float(today.quantities @ today.valued.marks.carry(chosen.horizon)),
        lag_factor=lags.get(chosen.horizon, 1.0),
        in_units=data.kind == "pnl",
        stress_positions=stressed.positions,
        stress_groups=stressed.groups,
        moves=stressed.moves,
        **asked,
    )


def explain(yesterday: Book, today: Book, *, by: str = "cause") -> pd.DataFrame:
    """Tell why VaR and ES differ between two books.

    The causes are the holdings, the market (its levels and date) and the history (the window and
    its filter). Each gets its effect averaged over every order of updating them, so they add up
    exactly, and one that did not change gets zero.

    Parameters
    ----------
    yesterday, today : Book
        Of any two dates, with the same currency, levels, horizon and model.
    by : {"cause", "position"}
        Which table to return.

    Returns
    -------
    DataFrame
        That of `Book.change`, with a row for each ``level`` and ``cause``, or of `Book.movers`.

    Examples
    --------
    >>> import riskfixk as rk
    >>> returns = rk.datasets.load("sp500")
    >>> before = rk.book(returns, {"sp500": 1e6}, 0.99, volatility="none", methods="empirical")
    >>> after = rk.book(returns, {"sp500": 2e6}, 0.99, volatility="none", methods="empirical")
    >>> rk.books.explain(before, after)[["cause", "VaR"]].round()
          cause      VaR
    0  holdings  27112.0
    1    market      0.0
    2   history      0.0
    """
    by = check_choice(by, "by", ("cause", "position"))
    if not (isinstance(yesterday, Book) and isinstance(today, Book)):
        raise RiskfixkError("Two books are needed, as riskfixk.book returns them.")
    change = yesterday._source.change_to(today._source)
    return change.causes() if by == "cause" else change.movers()


def _size_for_reference(today: Snapshot, nav: float | None) -> float:
    """Return the net assets or else the book's value, and zero if it has none."""
    if today.positions.data.kind == "pnl" and not nav:
        size = 0.0
    else:
        size = nav or max(float(today.quantities @ today.valued.marks.values), 0.0)
    if not nav:
        used = f"is scaled to the book's value, {size:,.0f}" if size else "has no effect"
        warn("Without " + option("nav") + f", the reference {used}.")
    return size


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

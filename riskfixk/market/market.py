"""`Market`: prices, exchange rates, curves and implied volatilities, as the user has them."""

import re
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from riskfixk import files, units
from riskfixk._messages import option
from riskfixk._text import counted, date_label, listed, quoted
from riskfixk.errors import RiskfixkError, warn
from riskfixk.files.frames.wide_frame import wide_frame
from riskfixk.files.options import Remarks
from riskfixk.market.curves import checked_curve, checked_flat_rate
from riskfixk.market.factors import calendar_days
from riskfixk.market.names import match_assets
from riskfixk.market.rates import checked_pairs, tidy_currency

_WITH_TENOR = re.compile(r"(.+):(\d?\d(?:\.\d+)?|\.\d+)")


class Market:
    """The market data that prices a book, by date.

    It stands wherever `riskfixk.book`, `riskfixk.books.rolling_book` and `riskfixk.update` take
    returns. The tables need not share their dates, and a gap is a day without trading.

    Parameters
    ----------
    prices : DataFrame or None
        A column for each asset, as it is quoted. A bond's is clean and per 100.
    fx : DataFrame, optional
        A column for each pair: ``EURUSD`` is dollars for one euro. Inverses and crosses follow.
    curves : mapping, optional
        For each currency, a table of par yields in decimal, with tenors in years as columns. A
        single number is a flat curve that never moves.
    implied : DataFrame, optional
        Annual implied volatility, in decimal or percent, with a column for each asset. For a term
        structure, head the columns like ``"SPX:0.25"``, with the time to expiry in years.
    events : DataFrame or mapping, optional
        Announced dates, as for `riskfixk.forecast`.
    market_implied, ranges : optional
        The other inputs of the volatility models, as for `riskfixk.forecast`.
    adjusted : DataFrame, optional
        Prices adjusted for splits and dividends. They then give the moves, and ``prices`` only
        the value of positions.
    absolute : sequence of str, optional
        Assets that move by differences rather than in proportion, such as a spread. One whose
        price is ever negative always does.

    Examples
    --------
    >>> import pandas as pd
    >>> import riskfixk as rk
    >>> days = pd.bdate_range("2024-01-01", periods=3)
    >>> prices = pd.DataFrame({"Acme": [50.0, 51.0, 49.5]}, days)
    >>> fx = pd.DataFrame({"EURUSD": [1.10, 1.09, 1.11]}, days)
    >>> rk.Market(prices, fx=fx, curves={"EUR": 0.03})
    Market from 2024-01-01 to 2024-01-03: 1 asset, 1 exchange rate and 1 curve
    """

    def __init__(
        self,
        prices: Any,
        fx: Any = None,
        curves: Mapping[str, Any] | None = None,
        implied: Any = None,
        events: Any = None,
        *,
        market_implied: Any = None,
        ranges: Any = None,
        adjusted: Any = None,
        absolute: Iterable[str] = (),
    ) -> None:
        self.prices = _table(prices, "prices")
        self.adjusted = _table(adjusted, "adjusted")
        self.absolute = _moving_by_differences(self.prices, absolute)
        self.fx = checked_pairs(_table(fx, "fx"))
        self.curves = _curves(curves)
        self.implied = _volatilities(implied)
        self.events, self.market_implied, self.ranges = events, market_implied, ranges
        self.dates = _all_dates(self.prices, [self.fx, self.implied, *self.curves.values()])

    def implied_by_tenor(self) -> dict[str, pd.DataFrame]:
        """Return each asset's implied volatilities, with tenors as columns: 0 for a single one."""
        by_asset: dict[str, dict[float, Any]] = {}
        for column, values in self.implied.items():
            found = None if column in self.prices else _WITH_TENOR.fullmatch(str(column))
            asset, tenor = (found[1], float(found[2])) if found else (str(column), 0.0)
            by_asset.setdefault(asset, {})[tenor] = values
        names = match_assets(by_asset, self.prices.columns)
        return {
            names.get(asset, asset): pd.DataFrame(dict(sorted(columns.items()))).dropna(how="all")
            for asset, columns in by_asset.items()
        }

    def __repr__(self) -> str:
        sizes = {
            "asset": self.prices.shape[1],
            "exchange rate": self.fx.shape[1],
            "curve": len(self.curves),
            "implied volatility column": self.implied.shape[1],
        }
        held = listed(counted(size, noun) for noun, size in sizes.items() if size)
        return f"Market from {date_label(self.dates[0])} to {date_label(self.dates[-1])}: {held}"


def read_market(
    prices: Any,
    fx: Any = None,
    curves: Mapping[str, Any] | None = None,
    implied: Any = None,
    events: Any = None,
    *,
    market_implied: Any = None,
    ranges: bool = False,
    **options: Any,
) -> Market:
    """Read a `Market` from files as they are published.

    Parameters
    ----------
    prices : path, or a list of paths
        One file of prices, several, or a folder of them.
    fx : path, list or mapping, optional
        The ECB's history of rates, the Fed's H.10, or columns such as ``EURUSD``. For a table
        headed by bare currency codes, say what they are quoted against: ``{"EUR": path}``.
    curves : mapping, optional
        For each currency, a file of par yields such as the US Treasury's, or one flat rate.
    implied : path, list or mapping, optional
        Implied volatilities by asset. Name the asset of a single series: ``{"SPX": "vix.csv"}``.
    events : path, optional
        A calendar of tickers and dates.
    market_implied : path, optional
        One implied volatility for all assets, such as the VIX.
    ranges : bool
        Also read the highs and lows of the price files, for ``volatility="range"``.
    **options
        Those of `riskfixk.read_returns`, such as ``date_order``, for the price files.

    Returns
    -------
    Market

    Examples
    --------
    >>> import riskfixk as rk
    >>> rk.read_market("data/fund/prices.csv", fx="data/fund/rates.csv")
    Market from 2008-01-01 to 2024-12-31: 10 assets and 2 exchange rates
    """
    layout = {name: options.pop(name) for name in vars(files.ReadOptions()) if name in options}
    others = {"fx": fx, "curves": curves, "implied": implied, "events": events}
    others |= {"market_implied": market_implied, "ranges": ranges}
    reading = files.load_market(prices, files.ReadOptions(**layout), **others, **options)
    return market_of(reading.warned().data)


def market_of(read: files.MarketFiles) -> Market:
    """Return the market that some files hold."""
    if read.prices is None:
        raise RiskfixkError("Currencies and instruments need a file of prices, not of returns.")
    return Market(**{name: table for name, table in vars(read).items() if name != "returns"})


def _table(given: Any, name: str) -> pd.DataFrame:
    """Return numbers by calendar day, oldest first, with names for columns."""
    given = files.as_pandas(given)
    if given is None or (isinstance(given, pd.DataFrame) and given.columns.empty):
        return pd.DataFrame(index=pd.DatetimeIndex([]))
    if isinstance(given, Mapping):
        given = pd.DataFrame(given)
    if not isinstance(given, pd.Series | pd.DataFrame):
        raise RiskfixkError(
            option(name) + " must be a table by date. To read files, use riskfixk.read_market."
        )
    frame = wide_frame(given, name, remarks := Remarks())
    for warning in remarks.warnings:
        warn(warning)
    days = calendar_days(frame.index)
    if days is None or days.has_duplicates:
        raise RiskfixkError(option(name) + " must have dates, and one row for each day.")
    if frame.columns.nlevels > 1:
        raise RiskfixkError(option(name) + ' must have one row of headers: pick a field ["Close"].')
    if any(dtype.kind != "f" for dtype in frame.dtypes):
        frame = frame.apply(files.as_numbers)
    frame = frame.astype(float).set_axis(days).set_axis(frame.columns.astype(str), axis=1)
    if len(infinite := frame.columns[np.isinf(frame.to_numpy()).any(axis=0)]):
        raise RiskfixkError(f"{listed(map(quoted, infinite))} have infinite values: blank them.")
    return frame.dropna(how="all")


def _moving_by_differences(prices: pd.DataFrame, named: Iterable[str]) -> frozenset[str]:
    named = [named] if isinstance(named, str) else list(named)
    known = match_assets(named, prices.columns)
    if unknown := [quoted(name) for name in named if name not in known]:
        raise RiskfixkError(option("absolute") + f" names {listed(unknown)}, which have no prices.")
    lowest = prices.min().drop(list(known.values()))
    for asset in lowest.index[lowest < 0]:
        values = prices[asset].dropna().to_numpy()
        if (values > 0).any() and units.autocorrelation(values) < 0.5:
            raise RiskfixkError(
                f"{quoted(asset)} scatters around zero, so it seems to hold returns. A Market "
                "takes prices."
            )
    if len(zero := lowest.index[lowest == 0]):
        raise RiskfixkError(
            f"{listed(map(quoted, zero))} have prices of zero. Blank those that stand for a "
            "missing price, or name the assets in " + option("absolute") + "."
        )
    return frozenset([*known.values(), *lowest.index[lowest < 0]])


def _curves(given: Mapping[str, Any] | None) -> dict[str, pd.DataFrame | float]:
    if given is not None and not isinstance(given, Mapping):
        raise RiskfixkError(option("curves") + ' must name each currency, as in {"USD": yields}.')
    curves: dict[str, pd.DataFrame | float] = {}
    for name, yields in (given or {}).items():
        currency = tidy_currency(name)
        if isinstance(yields, Real):
            curves[currency] = checked_flat_rate(currency, float(yields))
        else:
            curves[currency] = checked_curve(currency, _table(yields, "curves"))
    return curves


def _volatilities(given: Any) -> pd.DataFrame:
    table = _table(given, "implied")
    if len(bad := table.columns[(table <= 0).any()]):
        raise RiskfixkError(
            f"Some implied volatilities of {listed(map(quoted, bad))} are not positive: blank them."
        )
    return table / [units.volatility_divisor(own.to_numpy()) for _, own in table.items()]


def _all_dates(prices: pd.DataFrame, others: list[Any]) -> pd.DatetimeIndex:
    """Return every day with a quote, within the span of the prices if there are any."""
    dates = pd.DatetimeIndex(prices.index)
    for table in others:
        if isinstance(table, pd.DataFrame) and len(table):
            dates = dates.union(pd.DatetimeIndex(table.index))
    if len(prices):
        dates = dates[(dates >= prices.index[0]) & (dates <= prices.index[-1])]
    if len(dates) < 2:
        raise RiskfixkError("A Market needs a history: pass prices on at least two days.")
    return dates.rename("date")

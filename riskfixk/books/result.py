"""What `riskfixk.book` returns."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from riskfixk import schema
from riskfixk.books.explaining import PREVIOUS, Source
from riskfixk.books.limits import HOLDS
from riskfixk.errors import RiskfixkError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from riskfixk.validation import Backtest

TABLES = (
    "total",
    "contributions",
    "groups",
    "diversification",
    "trade",
    "stress",
    "limits",
    "factors",
    "stress_positions",
    "stress_groups",
    "moves",
    "change",
    "movers",
    "trade_contributions",
    "hedges",
    "active",
    "active_contributions",
)


@dataclass(frozen=True, eq=False, repr=False)
class Book:
    """A book's risk, where it comes from, and what stress would do. `riskfixk.book` makes one.

    Amounts are in the book's currency, and a loss is positive. With several models or
    methods, ``total`` has them all and the other tables follow the first.

    Attributes
    ----------
    total : DataFrame
        Rows of the forecast table, with their intervals.
    contributions : DataFrame
        A row for each level and position: ``asset, level, position``, then ``VaR`` and ``ES``,
        which add up to the total. For each of the two there follow ``_share`` of the total,
        ``_standalone`` for the position held alone, ``_closing``, the change in the total if it
        were closed, and ``_marginal`` for each unit of money held. Then come its groups and its
        market ``value``. ``position`` is the money at risk: a value, a notional, or for an option
        delta times the underlying. Beside other instruments than shares there follow ``type``,
        ``notional`` and ``carry``, and where they apply ``delta`` in units of the underlying,
        ``vega`` for one point of volatility, and ``pv01``, the gain if all yields rise by 0.01%.
    groups : DataFrame
        The same for each ``grouping`` and ``group``, with the ``gross`` position and no marginals.
    diversification : DataFrame
        For each level: the sum of the positions' stand-alone risks, and the ``_benefit`` by which
        the total is below it.
    trade : DataFrame
        For each level: VaR and ES ``_before`` and ``_after`` the trade, and the ``_change``.
    hedges : DataFrame
        For each level and candidate, the ``trade`` that lowers ES most, in the ``unit`` that
        ``trade=`` takes and as a ``position`` in money, and ES with it. Size a trade by this or by
        ``trade=``. ``ES_marginal`` only splits today's total, and can have the other sign.
    stress : DataFrame
        Rows of four ``kind``. A "year" for each level has the highest ``VaR`` of any 12 months,
        whose scenarios end from ``start`` to ``end``, and the highest ``ES``, from ``ES_start`` to
        ``ES_end``. An "episode" has the ``loss`` at its end, the ``deepest_loss`` on the way, the
        ``worst_day`` and its loss, and the ``worst_position``. A "shock" says what the ``others``
        did. "reverse" has the ``distance`` in daily standard deviations, as a predicted shock has,
        and the ``probability`` of such a loss in a day, if it is beyond VaR. A trade adds the
        figures ``_after`` it.
    stress_positions, stress_groups : DataFrame
        Each scenario's ``loss`` by position and by group.
    moves : DataFrame
        For shocks and reverse stress, each ``factor``'s ``change`` in its ``unit``, and its
        ``source``. Those of reverse stress are ordered by their ``share`` of the loss.
    limits : DataFrame
        A row for each limit and ``group``: the ``risk``, the most ``allowed``, their ratio
        ``usage``, and the ``result``: "within", "warning", "breach", or "unknown" if the ``status``
        puts the figure in doubt. A trade adds the same ``_after`` it.
    change : DataFrame
        For each level, the part of the change in VaR and ES ``since`` an earlier close that each
        ``cause`` made: "holdings", "market" and "history". See `riskfixk.books.explain`.
    movers : DataFrame
        Each asset's position and contribution ``_before`` and ``_after``, largest change first.
    factors : DataFrame
        For each level, the part of VaR and ES that comes from each ``factor``: "prices", each
        currency, each curve, "implied", "cross effects" and "carry". They add up to the total.
    currency : str or None
        The book's currency, if it is known.
    scenarios : {"joined", "blend"}
        Which total was made.
    carry : float
        What the book gains over the horizon if only time passes. The total allows for it.
    lag_factor : float
        By which the figures over several days were multiplied, for markets that close at different
        hours. It is 1 where no lag was found.
    in_units : bool
        Whether the data is P&L for each unit held, so that a ``position`` counts units.
    nav : float or None
        The net asset value, if it was given.
    notes : tuple of str
        What was assumed, and what could not be computed.
    warnings : tuple of str
        Those that were issued. The report repeats them.
    positions_change : bool
        Whether the positions had several dates, which `backtest` then follows.

    Examples
    --------
    >>> import riskfixk as rk
    >>> risk = rk.book(rk.datasets.load("sp500"), {"sp500": 1_000_000}, limits=10_000)
    >>> risk.within_limits
    False
    >>> risk.backtest(start="2018").summary()["exceptions"].tolist()  # at 97.5% and 99%
    [9, 4]
    >>> axes, page = risk.plot(), risk.to_html(backtest=False)
    """

    total: pd.DataFrame
    contributions: pd.DataFrame
    groups: pd.DataFrame
    diversification: pd.DataFrame
    trade: pd.DataFrame
    stress: pd.DataFrame
    limits: pd.DataFrame
    nav: float | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    positions_change: bool
    _past_forecasts: Callable[..., pd.DataFrame]
    _source: Source
    factors: pd.DataFrame = field(default_factory=pd.DataFrame)
    currency: str | None = None
    scenarios: str = "joined"
    carry: float = 0.0
    lag_factor: float = 1.0
    in_units: bool = False
    stress_positions: pd.DataFrame = field(default_factory=pd.DataFrame)
    stress_groups: pd.DataFrame = field(default_factory=pd.DataFrame)
    moves: pd.DataFrame = field(default_factory=pd.DataFrame)
    change: pd.DataFrame = field(default_factory=pd.DataFrame)
    movers: pd.DataFrame = field(default_factory=pd.DataFrame)
    hedges: pd.DataFrame = field(default_factory=pd.DataFrame)
    # These are made when first read, since a check of limits has no need of them.
    _traded: Callable[[], pd.DataFrame] | None = None
    _against: Callable[[], tuple[pd.DataFrame, pd.DataFrame]] | None = None

    @cached_property
    def trade_contributions(self) -> pd.DataFrame:
        """Each asset's position and contribution before and after the trade, as in ``movers``."""
        return self._traded() if self._traded else pd.DataFrame()

    @property
    def active(self) -> pd.DataFrame:
        """For each level, VaR and ES of the book less its reference, and of the ``_reference``.

        The ``tracking_error`` is over a year, as a share of net assets.
        """
        return self._active[0]

    @property
    def active_contributions(self) -> pd.DataFrame:
        """Each asset's ``position``, that of the ``reference``, the ``active`` one and its part."""
        return self._active[1]

    @cached_property
    def _active(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        return self._against() if self._against else (pd.DataFrame(), pd.DataFrame())

    @property
    def settings(self) -> schema.Settings:
        """The model and the options behind the total."""
        settings = schema.Settings.of(self.total)
        assert settings is not None
        return settings

    @property
    def within_limits(self) -> bool:
        """Whether every limit could be checked and holds, both before and after any trade."""
        return bool(self.limits.filter(["result", "result_after"]).isin(HOLDS).all(axis=None))

    def backtest(self, *, start: object = None, **options: Any) -> "Backtest":
        """Forecast this book's past days with the same model, and test the forecasts.

        Positions with several dates are taken as they were held at each previous close. Otherwise
        today's positions are held throughout, at today's prices and times to expiry.
        The outcomes are hypothetical P&L: what those
        positions would have made with no trading and no fees.

        Parameters
        ----------
        start : date, optional
            The first day to forecast. By default, the latest 1,000 days are tested.
        **options
            Options of `riskfixk.rolling` to change, such as ``horizon=1`` or ``executor``.

        Returns
        -------
        Backtest
        """
        from riskfixk.validation import backtest

        return backtest(self._past_forecasts(start, **options), sign="positive")

    def plot(self, *, level: float | None = None, ax: "Axes | None" = None) -> "Axes":
        """Draw the largest contributions to ES, beside each position's ES on its own.

        Parameters
        ----------
        level : float, optional
            By default 0.99, or the highest if there is no such level.
        ax : matplotlib Axes, optional
            By default those of a new figure.

        Returns
        -------
        matplotlib Axes
        """
        from riskfixk.reporting.book import plot

        return plot(self, level, ax)

    def to_html(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        title: str | None = None,
        backtest: bool = True,
    ) -> str | None:
        """Write the report: one HTML file that needs no network.

        Parameters
        ----------
        path : str or path, optional
            Without it, the page is returned as text.
        title : str, optional
            The heading of the page.
        backtest : bool
            Show how the model has done on this book, which takes a few seconds.

        Returns
        -------
        str or None
        """
        from riskfixk.reporting.book import to_html

        return to_html(with_change(self), path, title, backtest)

    def __repr__(self) -> str:
        from riskfixk.reporting.book import text

        return text(self)

    def _repr_html_(self) -> str:
        from riskfixk.reporting.book import notebook_html

        return notebook_html(self)


def with_change(book: Book) -> Book:
    """Add the change since the close before, which a report opens with, unless one is there."""
    if len(book.change):
        return book
    try:
        tables, notes = book._source.changed_since(PREVIOUS)
    except RiskfixkError as error:
        tables, notes = {}, ["The change since the close before is not known. " + error.message]
    return replace(book, notes=(*book.notes, *notes), **tables)

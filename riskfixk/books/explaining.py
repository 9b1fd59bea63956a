"""Why a book's risk changed between two closes.

The risk depends on the holdings, the market (its levels and date) and the history (the window that
the model reads). It is forecast for all eight mixtures of the earlier and the later of each. A
cause's part is its Shapley value: its effect, averaged over every order of updating the three.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from riskfixk._messages import option
from riskfixk._text import date_label, listed
from riskfixk._types import Floats
from riskfixk.books.contributions import by_asset, side_by_side
from riskfixk.books.fund import Fund
from riskfixk.books.holding import Positions
from riskfixk.books.outlook import Outlook
from riskfixk.books.snapshot import Snapshot
from riskfixk.books.total import BLEND, JOINED, MEASURES
from riskfixk.errors import RiskfixkError
from riskfixk.forecasting import Options
from riskfixk.market.calendar import Calendars
from riskfixk.market.data import MarketData
from riskfixk.market.factors import Factor, History, calendar_days

CAUSES = ("holdings", "market", "history")
PREVIOUS = "previous"

# The share of the six orders in which a cause follows neither, one or both of the others.
_WEIGHTS = np.array([[1 / 3, 1 / 6], [1 / 6, 1 / 3]])
_QUOTED_TERMS = ("fitted_spread", "fitted_volatility_ratio", "volatility")
_IDENTITY = ("asset", "type", "strike", "expiry")  # what tells one contract from another

_Mixture = tuple[int, ...]  # for each cause, 0 for the earlier side and 1 for the later


@dataclass(frozen=True, eq=False)
class Change:
    """A fund at two closes, each with the positions of one date and no later data."""

    sides: tuple[Fund, Fund]
    options: Options

    @classmethod
    def of(
        cls, then: Fund, then_end: object, now: Fund, now_end: object, options: Options
    ) -> "Change":
        """An end of None is that of the fund's data. Both sides get the later one's model."""
        options = now.fitting(options).first_only()
        then, now = _at(then, then_end), _at(now, now_end)
        scenarios = BLEND if now.model(options).blend else JOINED
        first, second = (
            replace(
                fund,
                positions=replace(fund.positions, data=_widened(fund.data, other.data)),
                scenarios=scenarios,
            )
            for fund, other in ((then, now), (now, then))
        )
        return cls((first, second), options)

    def causes(self) -> pd.DataFrame:
        """Return a row for each level and cause. They add up to the change."""
        figures, levels = self._figures, self.options.levels
        with np.errstate(invalid="ignore"):  # ES can be infinite
            effects = [np.diff(figures, axis=cause).squeeze(cause) for cause in range(len(CAUSES))]
            parts = np.einsum("ab,cablm->mlc", _WEIGHTS, np.array(effects))
        before = np.repeat(figures[0, 0, 0], len(CAUSES), axis=0).T
        return pd.DataFrame(
            {"level": np.repeat(levels, len(CAUSES)), "cause": CAUSES * len(levels)}
            | {name: own.ravel() for name, own in zip(MEASURES, parts, strict=True)}
            | {"since": self.sides[0].index[-1]}
            | {f"{name}_before": own for name, own in zip(MEASURES, before, strict=True)}
        )

    def movers(self) -> pd.DataFrame:
        """Return each asset's contribution at both closes, with the largest change first."""
        ends = (0, 0, 0), (1, 1, 1)
        return side_by_side(*(by_asset(*self._mixtures[end], self._figures[end]) for end in ends))

    @cached_property
    def _figures(self) -> Floats:
        """VaR and ES by holdings, market, history, level and measure."""
        figures = [view.figures(book.quantities)[0] for book, view in self._mixtures.values()]
        return np.reshape(figures, (2, 2, 2, -1, len(MEASURES)))

    @cached_property
    def _mixtures(self) -> dict[_Mixture, tuple[Snapshot, Outlook]]:
        histories: dict[tuple[int, tuple[Factor, ...]], History] = {}
        mixtures: dict[_Mixture, tuple[Snapshot, Outlook]] = {}
        for held, market in product((0, 1), repeat=2):
            positions = _in_market(self.sides[held].positions, self.sides[market].positions)
            factors = positions.contracts.factors
            for side in (0, 1):
                if (side, factors) not in histories:
                    histories[side, factors] = self._history(self.sides[side].data, factors)
            valued = next(positions.holdings()).at(histories[market, factors], -1)
            for past in (0, 1):
                book = Snapshot(positions, valued, histories[past, factors], (), ())
                if market:
                    known = mixtures[held, 0, past][1]
                    outlook = book.outlook(known.model)
                    outlook = outlook.sharing(known) if known.model.blend else outlook
                else:
                    priced = replace(positions, data=self.sides[past].data)
                    fund = replace(self.sides[past], positions=priced)
                    outlook = book.outlook(fund.model(self.options))
                mixtures[held, market, past] = book, outlook
        return mixtures

    def _history(self, data: MarketData, factors: tuple[Factor, ...]) -> History:
        rows, needed = np.arange(len(factors)), self.options.needed
        days, history = Calendars(data.history(factors)).of(rows)
        try:
            if len(days) < needed:
                mend = "Choose a later date, or a smaller " + option("window") + "."
                raise RiskfixkError(
                    f"They have {len(days):,} of the {needed:,} days needed. " + mend
                )
            history.check_old_enough(rows, len(days) - needed, len(days))
        except RiskfixkError as error:
            raise RiskfixkError(
                "To tell the causes apart, both dates' positions are forecast at both closes, and "
                f"the data up to {date_label(data.frame.index[-1])} do not allow that. "
                + error.message
            ) from None
        return history.with_betas()


@dataclass(frozen=True)
class Source:
    """What a book was made from, kept so that it can be compared with another."""

    fund: Fund
    end: object
    options: Options
    previous: object  # the book's last trading day but one

    def change_to(self, later: "Source") -> Change:
        """Refuse a difference that none of the causes would stand for."""
        first, second = self._terms(), later._terms()
        if names := [name for name in first | second if first.get(name) != second.get(name)]:
            both = f"{first.get(names[0])} and {second.get(names[0])}"
            raise RiskfixkError(
                f"The two books cannot be compared, since they differ in {listed(names)} ({both}). "
                "Make both with the same " + listed(map(option, names)) + "."
            )
        return Change.of(self.fund, self.end, later.fund, later.end, later.options)

    def changed_since(self, since: object) -> tuple[dict[str, Any], list[str]]:
        """Return the tables ``change`` and ``movers``, and a note if the holdings are assumed."""
        fund, days = self.fund, self.fund.index
        since = self.previous if str(since).lower() == PREVIOUS else since
        try:
            rows_by_then = fund.data.rows_between(None, since).stop
        except RiskfixkError:  # it is no date
            rows_by_then = 0
        if not 0 < rows_by_then < len(days):
            raise RiskfixkError(
                option("since", since) + f" must be a day from {date_label(days[0])} to before "
                f"the last close, {date_label(days[-1])}, or {PREVIOUS}."
            )
        then, notes = fund, []
        if len(fund.dates) < 2:
            then = replace(fund, positions=fund.positions.undated())
            notes.append(
                "The positions are of one date, so the change in risk takes them as unchanged. To "
                "count trades, give the earlier positions too, with a column of dates."
            )
        change = Change.of(then, since, fund, self.end, self.options)
        return {"change": change.causes(), "movers": change.movers()}, notes

    def _terms(self) -> dict[str, Any]:
        options, data = self.options.first_only(), self.fund.data
        model = options.settings().options() | {"levels": sorted(options.levels)}
        scenarios = BLEND if self.fund.model(options).blend else JOINED
        kind = "pnl" if data.kind == "pnl" else "returns"
        return model | {"currency": data.currency, "kind": kind, "scenarios": scenarios}


def _at(fund: Fund, end: object) -> Fund:
    data = fund.data.up_to(end)
    as_of = None if end is None else _close(data)
    return replace(fund, positions=replace(fund.positions.latest(as_of).undated(), data=data))


def _close(data: MarketData) -> pd.Timestamp | None:
    days = calendar_days(data.frame.index[-1:])
    return None if days is None else days[0]


def _widened(data: MarketData, other: MarketData) -> MarketData:
    """Add the assets that only the other side knows: one that was bought, or sold and dropped."""

    def joined(own: pd.DataFrame, theirs: pd.DataFrame) -> pd.DataFrame:
        missing = theirs.columns.difference(own.columns)
        return pd.concat([own, theirs[missing].reindex(own.index)], axis=1) if len(missing) else own

    changes: dict[str, Any] = {"proxies": other.proxies | data.proxies}
    if data.prices is not None and other.prices is not None:
        changes["prices"] = joined(data.prices, other.prices)
    elif other.prices is not None:
        changes["prices"] = other.prices
    return replace(data, frame=joined(data.frame, other.frame), **changes)


def _in_market(held: Positions, market: Positions) -> Positions:
    """Return some positions in the other side's market, less those that have expired by then.

    A bond's spread and an option's own volatility come with the holdings, but are the market's.
    """
    rows = held.rows
    shared = [name for name in rows if name in market.rows]
    if quoted := [name for name in _QUOTED_TERMS if name in shared]:
        key = [name for name in _IDENTITY if name in shared]
        theirs = market.rows.drop_duplicates(key, keep=False)[[*key, *quoted]]
        found = rows[key].merge(theirs, how="left", on=key)
        rows = rows.assign(**{name: found[name].fillna(rows[name]) for name in quoted})
    if "expiry" in rows and (close := _close(market.data)) is not None:
        rows = rows[~(rows["expiry"] <= close)].reset_index(drop=True)
    return Positions(rows, market.data, held.groupings)

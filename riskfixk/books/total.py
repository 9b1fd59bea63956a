"""The VaR and ES of a book, or of many books at once, from their P&L in scenarios."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from riskfixk import schema
from riskfixk._messages import option
from riskfixk._types import OK, Bools, Floats
from riskfixk.books.revaluation import Marks, PnL, revalue
from riskfixk.errors import RiskfixkError, warn
from riskfixk.forecasting import (
    TOMORROW,
    Options,
    Panel,
    Period,
    StatusCount,
    forecast_panel,
    sum_up_statuses,
)
from riskfixk.market.factors import History
from riskfixk.scenarios.historical import Scenarios, filtered

BOOK = "book"  # in the asset column
MEASURES = ("VaR", "ES")
BOOKS_AT_ONCE = 500  # bounds the memory, and still fills the batches of `forecast`

_ROUNDING = 1e-10  # of the positions' own moves: a P&L below this is a perfect hedge's
_LEAST_NET_SHARE = 1e-3  # of the gross: at this, compounding is as good as adding
_SAMPLED_DAYS = 64  # enough to tell the size of a position's moves


@dataclass(frozen=True)
class Books:
    """Some books, with a row for each."""

    pnl: Floats  # on each past day, unfiltered
    net: Floats
    gross: Floats
    reach: Floats  # the P&L if all positions had a large move at once

    @classmethod
    def stacked(cls, parts: Sequence["Books"]) -> "Books":
        names = (field.name for field in fields(cls))
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))

    @property
    def riskless(self) -> Bools:
        """Which books' P&L is nothing but rounding."""
        return np.nanmax(np.abs(self.pnl), axis=-1) <= _ROUNDING * self.reach  # type: ignore[no-any-return]

    def capital(self) -> Floats:
        """Return the amounts on which the P&L compounds, negative for a book that is net short.

        It is the value of a book that is all long or all short. As longs and shorts come to
        offset each other so does their compounding, and gross² / net grows until the P&L adds.
        """
        with np.errstate(invalid="ignore"):
            share = np.maximum(np.abs(self.net) / self.gross, _LEAST_NET_SHARE)
        return np.where(self.net < -_LEAST_NET_SHARE * self.gross, -1, 1) * self.gross / share


@dataclass(frozen=True)
class BookModel:
    """The user's options, for P&L in money."""

    options: Options
    kind: str  # of the data

    @classmethod
    def of(cls, options: Options, kind: str) -> "BookModel":
        """Refuse the options that a book cannot follow."""
        if options.side == "short":
            raise RiskfixkError(
                option("side") + " does not apply to a book: give a short a negative position."
            )
        if any(covariate.required for covariate in options.covariates.values()):
            raise RiskfixkError(
                "The highs and lows of the assets do not give those of a book: use "
                + option("volatility", "robust")
                + "."
            )
        return cls(replace(options, kind="pnl" if kind == "pnl" else "returns"), kind)

    def changed(self, **options: Any) -> "BookModel":
        return replace(self, options=self.options.changed(**options))

    def first_only(self) -> "BookModel":
        """Return the first model and method alone, without intervals."""
        return replace(self, options=self.options.first_only())

    def first_used(self, shared_from: int, day: int) -> int:
        """Return the day from which the P&L must be passed, to forecast this one."""
        return shared_from if self.options.days_used is None else day - self.options.days_used

    def window(self, history: History) -> History:
        """Return the days that tomorrow's forecast needs."""
        return history.since(self.first_used(history.firsts.max(initial=0), len(history.index)))

    def forecast(
        self, books: Books, index: "pd.Index[Any]", period: Period = TOMORROW
    ) -> tuple[pd.DataFrame, list[str]]:
        """Return the rows of these books in money, and the warnings that are not about statuses.

        The column ``asset`` holds each book's number.
        """
        riskless = books.riskless
        capital = np.ones(len(riskless)) if self.kind == "pnl" else books.capital()
        capital[riskless] = 1
        returns = books.pnl / capital[:, None]
        # Noise holds the place of a book without risk, so that it gets its rows like any other.
        returns[riskless] = np.random.default_rng(0).normal(0, 0.01, len(index))

        tables, said = [], []
        for side, chosen in (("long", capital > 0), ("short", capital < 0)):
            if chosen.any():
                names = [BOOK] if len(chosen) == 1 else list(map(str, np.flatnonzero(chosen)))
                panel = Panel(returns[chosen], index, names)
                table, messages = forecast_panel(panel, replace(self.options, side=side), period)
                tables.append(
                    table.assign(asset=0 if names == [BOOK] else table["asset"].astype(int))
                )
                said += [message for message in messages if not isinstance(message, StatusCount)]
        table = stacked(tables, side="long", kind=self.kind)

        which = table["asset"].to_numpy()
        flat, scale = riskless[which], np.abs(capital)[which]
        for name in schema.AMOUNTS:
            if name in table:
                table[name] = np.where(
                    flat & (name != "realized"), 0, table[name].to_numpy() * scale
                )
        if flat.any():
            table.loc[flat, ["k", "tail_shape"]] = np.nan
            table.loc[flat, "status"] = OK
        return table, said


@dataclass(frozen=True, eq=False)
class Outlook:
    """What some contracts may gain after one close, and so the risk of any book of them."""

    marks: Marks
    window: History
    model: BookModel

    @cached_property
    def past(self) -> PnL:
        """The contracts' P&L under each past day's changes, as they were."""
        return revalue(self.marks, Scenarios(self.window.moves))

    @cached_property
    def filtered(self) -> PnL:
        """The same with each factor's changes at its own volatility of tomorrow."""
        changes, is_filtered = filtered(self.window.moves, self.model.options)
        if not is_filtered.all():
            warn(
                f"The model cannot filter {self.window.named(np.flatnonzero(~is_filtered))}. Their "
                "past returns count as they stand, and they may have no stand-alone risk."
            )
        return revalue(self.marks, Scenarios(changes))

    def total(self, quantities: Floats) -> pd.DataFrame:
        """Return the forecast table of one book."""
        table, said = self.model.forecast(self.books(quantities), self.window.index)
        table["asset"] = BOOK
        warn_of_table(table, said)
        return table

    def figures(self, quantities: Floats, changes: sparse.csr_array | None = None) -> Floats:
        """Return VaR and ES by book and level: NaN for a book that cannot be forecast.

        The books hold ``quantities`` plus each row of ``changes``, or those alone.
        """
        levels = pd.Index(self.model.options.levels)
        count = 1 if changes is None else changes.shape[0]
        figures = np.full((count, len(levels), len(MEASURES)), np.nan)
        for start in range(0, count, BOOKS_AT_ONCE):
            block = None if changes is None else changes[start : start + BOOKS_AT_ONCE]
            books = self.books(quantities, block)
            with suppress(RiskfixkError):  # not one of them can
                table, _ = self.model.forecast(books, pd.RangeIndex(books.pnl.shape[1]))
                at = start + table["asset"].to_numpy(), levels.get_indexer(pd.Index(table["level"]))
                figures[at] = table[list(MEASURES)]
        return figures

    def books(self, quantities: Floats, changes: sparse.csr_array | None = None) -> Books:
        """Return the book of these quantities, or one for each row of changes to them."""
        past, money = self.past, self.marks.values
        sample = past.rows[:, :: max(past.rows.shape[1] // _SAMPLED_DAYS, 1)]
        large = np.abs(past.scale) * np.abs(sample).max(axis=1)[past.place]
        if changes is None:
            sizes = np.abs(quantities)
            totals = [[quantities @ money], [sizes @ np.abs(money)], [sizes @ large]]
            return Books(past.of(quantities)[None], *np.array(totals))
        return Books(
            pnl=past.of(quantities) + past.of(changes),
            net=quantities @ money + changes @ money,
            gross=np.abs(quantities) @ np.abs(money)
            + _change_in(np.abs, quantities, changes) @ np.abs(money),
            reach=np.abs(quantities) @ large + abs(changes) @ large,
        )


def _change_in(
    function: Callable[[Floats], Floats], quantities: Floats, changes: sparse.csr_array
) -> sparse.csr_array:
    """Return how each row of changes alters a function of each contract's quantity."""
    before, altered = quantities[changes.indices], changes.copy()
    altered.data = function(before + changes.data) - function(before)
    return altered


def stacked(tables: list[pd.DataFrame], **changes: Any) -> pd.DataFrame:
    """Put forecast tables under one another, with the first one's settings and these changes."""
    settings = schema.Settings.of(tables[0])
    assert settings is not None
    table = tables[0] if len(tables) == 1 else pd.concat(tables, ignore_index=True)
    replace(settings, **changes).attach(table)
    return table


def warn_of_table(table: pd.DataFrame, messages: Iterable[str]) -> None:
    """Issue each message once, and count the rows whose status is not "ok"."""
    for message in dict.fromkeys(messages):
        warn(message)
    if (table["status"] != OK).any():
        warn(sum_up_statuses(table))

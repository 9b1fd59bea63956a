"""What some contracts may gain after one close, and so the risk of any book of them."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from riskfixk._types import Floats, Ints, Statuses
from riskfixk.books import several_days
from riskfixk.books.revaluation import Marks, PnL, revalue
from riskfixk.books.total import BOOK, BOOKS_AT_ONCE, MEASURES, BookModel, Books, warn_of_table
from riskfixk.errors import RiskfixkError
from riskfixk.market.factors import History, Shift
from riskfixk.scenarios.historical import Filtered, Group, Scenarios, filtered, stretched

NO_FORECAST = "no forecast"

_SAMPLED_DAYS = 64  # enough to tell the size of a position's moves
_LEAST_MOVE = 1e-3  # of a repriced contract's value, so that its rounding is never taken for risk
_MOST_RESCALING = 10.0

# From quantities, and the contracts that they are of, to the part of each that counts.
_Part = Callable[[Floats, "Ints | slice"], Floats]


@dataclass(frozen=True, eq=False)
class Outlook:
    """Contracts at a close, the days that the model reads, and the covariates on those days."""

    marks: Marks
    window: History
    model: BookModel
    covariates: Mapping[str, Floats]

    @classmethod
    def of(
        cls,
        marks: Marks,
        history: History,
        day: int,
        model: BookModel,
        covariates: Mapping[str, Floats],
    ) -> "Outlook":
        """Return the outlook for a day of a history, from the days before it alone."""
        start = model.first_used(history.firsts[marks.contracts.used].max(initial=0), day)
        if history.borrowed:
            history = history.on_days(slice(day)).with_betas()
        declared, horizon = model.options.covariates, model.options.horizon
        known = {
            name: values[:, start : day + horizon * declared[name].in_advance]
            for name, values in covariates.items()
        }
        return cls(marks, history.on_days(slice(start, day)), model, known)

    @cached_property
    def spans_horizon(self) -> bool:
        """Whether the scenarios must reprice over the whole horizon, as options need."""
        return self.model.options.horizon > 1 and not self.marks.contracts.linear

    @cached_property
    def carry(self) -> Floats:
        """Each contract's gain over the horizon if only time passes."""
        return self.marks.carry(self.model.options.horizon)

    @cached_property
    def factor_view(self) -> Filtered:
        used, model = self.marks.contracts.used, self.model
        groups: list[Group] = [(used, model.plain_options, {})]
        if self.covariates:
            prices = used[self.window.is_price[used]]
            own = {name: values[prices] for name, values in self.covariates.items()}
            groups.insert(0, (prices, model.options, own))
        return filtered(self.window.moves, groups)

    @cached_property
    def past(self) -> PnL:
        """The contracts' P&L under each past day's changes, unfiltered."""
        return self._repriced(self._past_changes, 1)

    @cached_property
    def filtered(self) -> PnL:
        """The same with each factor's changes at its own volatility of tomorrow."""
        days = self.model.options.horizon if self.spans_horizon else 1
        return self._repriced(self._filtered_changes, days)

    def scenarios(self, quantities: Floats, moving: Ints | None = None) -> PnL:
        """Return the P&L, without carry, in the scenarios by which a book's risk is split.

        With ``moving``, all other factors stand still.
        """
        view, past = self.filtered, self.past if self._blends else None
        if moving is not None:
            mask = np.isin(np.arange(len(self.window.factors)), moving)[:, None]
            days = self.model.options.horizon if self.spans_horizon else 1
            view = self._repriced(mask * self._filtered_changes, days)
            past = past and self._repriced(mask * self._past_changes, 1)
        if past is None:
            return view
        return replace(
            view, rows=(view.rows + self._at_books_volatility(past.rows, quantities)) / 2
        )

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
        return self.judged(quantities, changes)[0]

    def judged(
        self, quantities: Floats, changes: sparse.csr_array | None = None
    ) -> tuple[Floats, Statuses]:
        """Return the `figures`, and the status of each book at each level."""
        levels = pd.Index(self.model.options.levels)
        count = 1 if changes is None else changes.shape[0]
        figures = np.full((count, len(levels), len(MEASURES)), np.nan)
        statuses = np.full((count, len(levels)), NO_FORECAST, dtype=object)
        for start in range(0, count, BOOKS_AT_ONCE):
            block = None if changes is None else changes[start : start + BOOKS_AT_ONCE]
            books = self.books(quantities, block)
            with suppress(RiskfixkError):  # not one of them can
                table, _ = self.model.forecast(books, pd.RangeIndex(books.pnl.shape[1]))
                at = start + table["asset"].to_numpy(), levels.get_indexer(pd.Index(table["level"]))
                figures[at], statuses[at] = table[list(MEASURES)], table["status"]
        return figures, statuses

    def sharing(self, other: "Outlook") -> "Outlook":
        """Take over another outlook's filtered factors, if they are the same on the same days."""
        mine, theirs = self.window, other.window
        is_same = mine.factors == theirs.factors and np.array_equal(mine.moves, theirs.moves)
        if is_same and (self.model is other.model or not self.covariates):
            vars(self)["factor_view"] = other.factor_view
        return self

    def books(self, quantities: Floats, changes: sparse.csr_array | None = None) -> Books:
        """Return the book of these quantities, or one for each row of changes to them."""
        mix = _Mix(quantities, changes)
        books = self._unfiltered(mix)
        if self.spans_horizon:
            books = replace(books, scenarios=mix.pnl(self.filtered), spans_horizon=True)
        elif self._blends:
            view = mix.pnl(self.filtered)
            own = self.model.rescaled(books)[1][:, -view.shape[1] :]
            books = replace(books, scenarios=(view + own) / 2)
        options = self.model.options
        if options.horizon == 1:
            return books
        books = replace(books, lag=self._lag(mix, books.pnl))
        if options.simulated and options.kind != "pnl" and not self.spans_horizon:
            books = self._with_legs(mix, books)
        return books

    def lag_factor(self, quantities: Floats) -> float:
        mix = _Mix(quantities, None)
        return float(self._lag(mix, mix.pnl(self.past))[0])

    @property
    def _blends(self) -> bool:
        return self.model.blend and not self.spans_horizon

    @cached_property
    def _past_changes(self) -> Floats:
        """In a blend, past events are taken out and coming ones put in, so both views know them."""
        moves = self.window.moves
        if self.model.blend and self.factor_view.rescheduling is not None:
            return moves * self.factor_view.rescheduling
        return moves

    @cached_property
    def _filtered_changes(self) -> Floats:
        changes = self.factor_view.changes
        if self.spans_horizon:
            return stretched(changes, self.window.shifts, self.model.options.horizon)
        return changes

    def _repriced(self, changes: Floats, days: int) -> PnL:
        if self.marks.contracts.all_plain:
            return revalue(self.marks, Scenarios(changes))
        carry = self.carry if days == self.model.options.horizon else self.marks.carry(days)
        return revalue(self.marks, Scenarios(changes, self.marks.ahead(days))).less(carry)

    @cached_property
    def _sizes(self) -> tuple[Floats, Floats, Floats]:
        """Each contract's money that compounds, its size, and the P&L of a large move."""
        contracts, past, money = self.marks.contracts, self.past, self.marks.exposures
        sample = past.rows[:, :: max(past.rows.shape[1] // _SAMPLED_DAYS, 1)]
        large = np.abs(past.scale) * np.abs(sample).max(axis=1, initial=0)[past.place]
        compounds = contracts.uses @ (self.window.shifts == Shift.RELATIVE) > 0
        has_risk = np.diff(contracts.uses.indptr) > 0
        large += _LEAST_MOVE * np.abs(money) * (has_risk & (contracts.plain < 0))
        size = np.abs(money) * has_risk
        if not (contracts.linear and compounds[has_risk].all()):
            size += large * ~(compounds & contracts.marked("linear"))
        return money * compounds, size, large

    def _unfiltered(self, mix: "_Mix") -> Books:
        money, size, large = self._sizes
        changes, quantities = mix.changes, mix.quantities
        reach = np.abs(quantities) @ large + (
            np.zeros(1) if changes is None else abs(changes) @ large
        )
        gross = mix.sum(size, lambda held, _: np.abs(held))
        return Books(mix.pnl(self.past), mix.sum(money), gross, reach, mix.sum(self.carry))

    @cached_property
    def _closing_order(self) -> tuple[Ints, Floats]:
        past = self.past
        rows, place = np.unique(past.place, return_inverse=True)
        if len(rows) < 2:
            return np.zeros(len(place), dtype=np.int64), np.ones(1)
        moves = past.rows if len(rows) == len(past.rows) else past.rows[rows]
        order, calm = several_days.closing_order(moves)
        return order[place], calm

    def _lag(self, mix: "_Mix", pnl: Floats) -> Floats:
        (order, calm), options = self._closing_order, self.model.plain_options
        if not order.any():
            return np.ones(len(pnl))
        early = mix.pnl(self.past, lambda held, own: held * (order[own] == several_days.EARLY))
        late = mix.pnl(self.past, lambda held, own: held * (order[own] == several_days.LATE))
        has_ar_term = (
            options.simulated and not self.spans_horizon and options.plans[0].model.lags > 0
        )
        return several_days.lag_factors(pnl, early, late, calm, options.horizon, has_ar_term)

    def _with_legs(self, mix: "_Mix", books: Books) -> Books:
        money = self._sizes[0]
        sides: list[_Part] = [
            lambda held, own: held * (held * money[own] > 0),
            lambda held, own: held * (held * money[own] < 0),
        ]
        centred = books.pnl - books.pnl.mean(axis=1, keepdims=True)
        squares = (centred**2).sum(axis=1)
        shares = np.column_stack([(mix.pnl(self.past, s) * centred).sum(axis=1) for s in sides])
        return replace(
            books,
            legs=np.column_stack([mix.sum(money, side) for side in sides]),
            leg_shares=shares / np.where(squares > 0, squares, np.inf)[:, None],
            variance=self.model.options.horizon * squares / centred.shape[1],
        )

    def _at_books_volatility(self, rows: Floats, quantities: Floats) -> Floats:
        """Return the parts of a book's past P&L, rescaled so that they add up to its book view."""
        book = self._unfiltered(_Mix(quantities, None))
        ((mean,), (view,)), count = self.model.rescaled(book), self.filtered.rows.shape[1]
        pnl, view, rows = book.pnl[0, -count:], view[-count:], rows[:, -count:]
        centred = pnl - pnl.mean()
        betas = rows @ centred / (centred @ centred or np.inf)
        means = (rows.mean(axis=1) + (mean - pnl.mean()) * betas)[:, None]
        is_clear = np.abs(pnl - mean) > 1e-6 * pnl.std()
        ratio = np.divide(view - mean, pnl - mean, out=np.ones(count), where=is_clear)
        ratio = ratio.clip(1 / _MOST_RESCALING, _MOST_RESCALING)
        # Nothing is left over where the filter's mean is constant.
        left_over = view - mean - ratio * (pnl - mean)
        rescaled: Floats = means + (rows - means) * ratio + betas[:, None] * left_over
        return rescaled


@dataclass(frozen=True)
class _Mix:
    """One book, or one for each row of changes to its quantities."""

    quantities: Floats
    changes: sparse.csr_array | None

    def sum(self, per_unit: Floats, part: _Part | None = None) -> Floats:
        held, changes = self._counted(part)
        return np.asarray(
            held @ per_unit + (np.zeros(1) if changes is None else changes @ per_unit)
        )

    def pnl(self, pnl: PnL, part: _Part | None = None) -> Floats:
        held, changes = self._counted(part)
        return pnl.of(held)[None] if changes is None else pnl.of(held) + pnl.of(changes)

    def _counted(self, part: _Part | None) -> tuple[Floats, sparse.csr_array | None]:
        if part is None:
            return self.quantities, self.changes
        held = part(self.quantities, slice(None))
        if self.changes is None:
            return held, None
        altered, own = self.changes.copy(), self.changes.indices.astype(np.int64)
        altered.data = part(self.quantities[own] + self.changes.data, own) - held[own]
        return held, altered

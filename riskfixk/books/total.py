"""The VaR and ES of books, from their P&L in scenarios.

The book view forecasts the P&L that a book would have had on each past day, as one series. The
factor view reprices it under each factor's own filtered changes. "joined" is the book view, and
"blend" fits the tail to the mean of both.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from riskfixk import schema
from riskfixk._messages import option
from riskfixk._types import OK, Bools, Floats, Ints
from riskfixk.books.several_days import leg_by_leg
from riskfixk.errors import RiskfixkError, warn
from riskfixk.forecasting import (
    TOMORROW,
    Options,
    Panel,
    Period,
    StatusCount,
    filter_latest,
    forecast_panel,
    read_panel,
    sum_up_statuses,
)
from riskfixk.market.factors import History
from riskfixk.tails.registry import point_method

BOOK = "book"  # in the asset column
MEASURES = ("VaR", "ES")
JOINED, BLEND = "joined", "blend"
BOOKS_AT_ONCE = 500  # bounds the memory, and still fills the batches of `forecast`

_ROUNDING = 1e-10  # of the positions' own moves: a P&L below this is a perfect hedge's
_LEAST_NET_SHARE = 1e-3  # of the gross: at this, compounding is as good as adding


@dataclass(frozen=True)
class Books:
    """Some books, with a row for each. Their P&L leaves out the carry."""

    pnl: Floats  # on each past day, unfiltered
    net: Floats  # the money that compounds
    gross: Floats
    reach: Floats  # the P&L if all positions had a large move at once
    carry: Floats  # over the horizon
    # The P&L to fit the tail to, if not the book view's, and whether it spans the whole horizon.
    scenarios: Floats | None = None
    spans_horizon: bool = False
    # For several days: see `books.several_days`.
    lag: Floats | None = None
    legs: Floats | None = None
    leg_shares: Floats | None = None
    variance: Floats | None = None

    @classmethod
    def stacked(cls, parts: Sequence["Books"]) -> "Books":
        """Join books of one kind. A shorter row of scenarios starts with NaN."""
        columns: dict[str, Any] = {}
        for name, first in vars(parts[0]).items():
            if isinstance(first, np.ndarray):
                own = [getattr(part, name) for part in parts]
                if name == "scenarios":
                    most = max(rows.shape[1] for rows in own)
                    own = [np.hstack([np.full((1, most - r.shape[1]), np.nan), r]) for r in own]
                columns[name] = np.concatenate(own)
        return replace(parts[0], **columns)

    @property
    def riskless(self) -> Bools:
        """Which books' P&L is nothing but rounding."""
        return np.asarray(np.nanmax(np.abs(self.pnl), axis=-1) <= _ROUNDING * self.reach)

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
    blend: bool = False
    covariates: Mapping[str, Any] = field(default_factory=dict)  # as given, for the assets
    recorded: Mapping[str, Any] = field(default_factory=dict)  # the book's own settings

    def changed(self, **options: Any) -> "BookModel":
        return replace(self, options=self.options.changed(**options))

    def first_only(self) -> "BookModel":
        """Return the first model and method alone, without intervals."""
        return replace(self, options=self.options.first_only())

    @cached_property
    def plain_options(self) -> Options:
        """The options for a series that has no covariates, as the P&L and a yield have none."""
        if any(covariate.required for covariate in self.options.covariates.values()):
            usual = (schema.RECOMMENDED["volatility"],)
            return replace(self.options, volatility=usual, model_options={})
        return self.options

    def first_used(self, shared_from: int, day: int) -> int:
        """Return the day from which the P&L must be passed, to forecast this one."""
        return shared_from if self.options.days_used is None else day - self.options.days_used

    def aligned_covariates(self, history: History) -> Mapping[str, Floats]:
        """Return the covariates on the history's days, with a row for each of its prices."""
        if not self.covariates or not history.is_price.any():
            return {}
        names = [factor.name for factor in history.factors[: history.is_price.sum()]]
        frame = pd.DataFrame(history.changes[: len(names)].T, history.index, names)
        panel = read_panel(frame, self.options, self.covariates)
        for message in panel.warnings:
            warn(message)
        return panel.covariates

    def forecast(
        self, books: Books, index: "pd.Index[Any]", period: Period = TOMORROW
    ) -> tuple[pd.DataFrame, list[str]]:
        """Return the rows of these books in money, and the warnings that are not about statuses.

        The column ``asset`` holds each book's number.
        """
        options = self.plain_options
        if books.spans_horizon:  # the book view then gives only the width of the intervals
            options = options.changed(scaling="root-time", paths=None, seed=0, drift=False)
        table, said = self._book_view(books, index, period, options)
        if books.scenarios is not None:
            fitted = self._fitted_to_scenarios(books, table, period)
            if options.horizon > 1 and not books.spans_horizon:
                one_day = options.changed(horizon=1, confidence=None)
                before = self._book_view(books, index, period, one_day)[0]
                _move_to(table, {name: _in_step(table, before, fitted, name) for name in MEASURES})
            else:
                _move_to(table, {name: fitted[name].to_numpy() for name in MEASURES})
                table[["k", "tail_shape"]] = fitted[["k", "tail_shape"]]
            table["tail_probability"] = fitted["tail_probability"]
            table["status"] = _both_statuses(table["status"], fitted["status"])
        which = table["asset"].to_numpy()
        if books.lag is not None:
            self._correct_several_days(table, books, which)
        if books.carry.any():
            losses = table.columns.intersection([*MEASURES, *schema.INTERVAL_COLUMNS])
            table[losses] = table[losses].to_numpy() - books.carry[which, None]
            table["mu"] += books.carry[which] / options.horizon
        if options is not self.options:
            self.options.settings().attach(table)
        return stacked([table], side="long", kind=self.kind, **self.recorded), said

    def rescaled(self, books: Books) -> tuple[Floats, Floats]:
        """Return each book's mean, and its past P&L at tomorrow's volatility: the book view."""
        options, capital = self.plain_options, self._capital(books)
        rescaled = books.pnl[:, -options.residual_count(books.pnl.shape[1]) :].copy()
        means = rescaled.mean(axis=1)
        for side, chosen in _sides(capital):
            found = filter_latest(
                books.pnl[chosen] / capital[chosen, None], replace(options, side=side)
            )
            rows, size = chosen[~np.isnan(found.sigma)], np.abs(capital[chosen, None])
            own = size * (found.mu[:, None] + found.sigma[:, None] * found.residuals)
            rescaled[rows] = own[~np.isnan(found.sigma)]
            means[rows] = (size[:, 0] * found.mu)[~np.isnan(found.sigma)]
        return means, rescaled

    def _capital(self, books: Books) -> Floats:
        capital = np.ones(len(books.pnl)) if self.options.kind == "pnl" else books.capital()
        return np.where(books.riskless, 1.0, capital)

    def _book_view(
        self, books: Books, index: "pd.Index[Any]", period: Period, options: Options
    ) -> tuple[pd.DataFrame, list[str]]:
        riskless, capital = books.riskless, self._capital(books)
        returns = books.pnl / capital[:, None]
        # Noise holds the place of a book without risk, so that it gets its rows like any other.
        returns[riskless] = np.random.default_rng(0).normal(0, 0.01, len(index))
        tables, said = [], []
        for side, chosen in _sides(capital):
            names = pd.Index([BOOK] if len(capital) == 1 else chosen.astype(str))
            panel = Panel(returns[chosen], index, names)
            table, messages = forecast_panel(panel, replace(options, side=side), period)
            tables.append(table.assign(asset=chosen[names.get_indexer(pd.Index(table["asset"]))]))
            said += [message for message in messages if not isinstance(message, StatusCount)]
        table = stacked(tables)

        which = table["asset"].to_numpy()
        flat, scale = riskless[which], np.abs(capital)[which]
        for name in table.columns.intersection(list(schema.AMOUNTS)):
            table[name] = np.where(flat & (name != "realized"), 0, table[name].to_numpy() * scale)
        if flat.any():
            table.loc[flat, ["k", "tail_shape"]] = np.nan
            table.loc[flat, "status"] = OK
        return table, said

    def _fitted_to_scenarios(
        self, books: Books, table: pd.DataFrame, period: Period
    ) -> pd.DataFrame:
        """Apply the tail methods to the scenarios as they stand, in the rows of the table."""
        assert books.scenarios is not None
        given, pnl = self.options, books.scenarios
        if len(given.volatility) > 1:
            raise RiskfixkError(
                "A blend, or a book of options over several days, takes one "
                + option("volatility")
                + " at a time."
            )
        if given.floor:
            raise RiskfixkError(
                option("floor") + " goes with " + option("scenarios", JOINED) + ", and for a book "
                "with options, with one day."
            )
        count, shortest = pnl.shape[1], int((~np.isnan(pnl)).sum(axis=1).min())
        takes_range = any("xi_range" in point_method(name).options for name in given.methods)
        options = Options.of(
            **{
                name: getattr(given, name)
                for name in ("levels", "methods", "k", "n_jobs", "executor")
            },
            xi_range=given.xi_range if takes_range else None,
            volatility="none",
            kind="pnl",
            window=shortest,
            expanding=shortest < count,
        )
        days = TOMORROW
        if not period.tomorrow and given.horizon == 1:  # so that an exception gets its probability
            outcomes = np.zeros((len(pnl), 1))
            outcomes[table["asset"], 0] = table["realized"]
            pnl, days = np.hstack([pnl, outcomes]), Period(count, count, tomorrow=False)
        index = pd.RangeIndex(pnl.shape[1])
        fitted, _ = BookModel(options, "pnl")._book_view(
            replace(books, pnl=pnl), index, days, options
        )
        return _in_the_rows_of(table, fitted)

    def _correct_several_days(self, table: pd.DataFrame, books: Books, which: Ints) -> None:
        assert books.lag is not None
        lag, capital = books.lag[which], self._capital(books)[which]
        has_legs = np.zeros(len(which), dtype=bool)
        if books.legs is not None:
            has_legs = (np.abs(books.net) < (1 - _ROUNDING) * books.gross) & ~books.riskless
            has_legs = has_legs[which]
        if not (changed := has_legs | (lag != 1)).any():
            return
        for name in table.columns.intersection([*MEASURES, *schema.INTERVAL_COLUMNS]):
            losses = table[name].to_numpy()
            table[name] = lag * losses
            if (
                books.legs is not None
                and books.leg_shares is not None
                and books.variance is not None
            ):
                sides = books.legs[which], books.leg_shares[which], books.variance[which]
                table.loc[has_legs, name] = leg_by_leg(losses, capital, *sides, lag)[has_legs]
            if "floored" in table:  # a floor of real horizons needs no correction, and must hold
                table[name] = np.where(table["floored"], losses, np.maximum(table[name], losses))
        table.loc[changed, "tail_probability"] = np.nan  # it was that of the paths


def _sides(capital: Floats) -> list[tuple[str, Ints]]:
    sides = {"long": np.flatnonzero(capital > 0), "short": np.flatnonzero(capital < 0)}
    return [(side, rows) for side, rows in sides.items() if len(rows)]


def _in_the_rows_of(table: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
    key = ["asset", "method", "level"]
    return table[key].merge(other, how="left", on=key).set_axis(table.index)


def _in_step(table: pd.DataFrame, before: pd.DataFrame, after: pd.DataFrame, name: str) -> Floats:
    """Scale a figure over several days as one day's changes from ``before`` to ``after``."""
    old, new = _in_the_rows_of(table, before)[name].to_numpy(), after[name].to_numpy()
    scaled: Floats = table[name].to_numpy() * _ratio(new, old)
    return scaled


def _ratio(new: Floats, old: Floats) -> Floats:
    has_ratio = (old > 0) & (new > 0) & np.isfinite(old) & np.isfinite(new)
    return np.divide(new, old, out=np.ones(len(new)), where=has_ratio)


def _move_to(table: pd.DataFrame, figures: dict[str, Floats]) -> None:
    """Replace VaR and ES. Their intervals keep their relative width."""
    for name, new in figures.items():
        old = table[name].to_numpy(copy=True)
        for end in table.columns.intersection([f"{name}_low", f"{name}_high"]):
            with np.errstate(invalid="ignore"):  # ES can be infinite
                table[end] = new + _ratio(new, old) * (table[end].to_numpy() - old)
        table[name] = new


def _both_statuses(first: "pd.Series[Any]", second: "pd.Series[Any]") -> "pd.Series[Any]":
    pairs = zip(first, second.fillna(OK), strict=True)
    merged = [schema.status_of(schema.reasons_in(a) + schema.reasons_in(b)) for a, b in pairs]
    return pd.Series(merged, first.index, dtype=first.dtype)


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

"""What a person wants to know next morning: new exceptions, changes in VaR, the traffic light."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from warnings import catch_warnings

import numpy as np
import pandas as pd

from riskfixk import schema
from riskfixk.books.explaining import Change
from riskfixk.errors import RiskfixkError, RiskfixkWarning
from riskfixk.nightly.audit import limits_of
from riskfixk.nightly.book import Book
from riskfixk.nightly.history import stacked
from riskfixk.nightly.ledger import held_only, in_force
from riskfixk.nightly.night import Night
from riskfixk.validation import Backtest, backtest
from riskfixk.validation.basel import YEAR

_MOST_LOSSES = 3


@dataclass(frozen=True)
class Briefing:
    """The state of the assets that are not dormant."""

    latest: pd.DataFrame  # each one's newest forecasts, with ``previous_VaR`` and ``change``
    exceptions: pd.DataFrame  # those that became known tonight, the furthest beyond VaR first
    losses: pd.DataFrame  # date, asset, pnl: the positions that lost most on those days
    limits: pd.DataFrame  # tonight's, with the days in breach
    year: Backtest | None  # of the latest 250 outcomes, unless there are none yet
    # Of a book: why its VaR and ES moved, and the positions that it has opened and closed.
    change: pd.DataFrame = field(default_factory=pd.DataFrame)
    opened: Sequence[str] = ()
    closed: Sequence[str] = ()


def brief(night: Night) -> Briefing:
    """Sum up a night."""
    recent = _latest_year(night)
    has_outcomes = recent["realized"][~schema.is_without_risk(recent)].notna().any()
    settled = night.settled
    exceptions = settled[schema.is_exception(settled["realized"], settled["VaR"])]
    overshoot = (-exceptions["realized"] / exceptions["VaR"].abs()).to_numpy()
    exceptions = exceptions.iloc[np.argsort(-overshoot, kind="stable")].reset_index(drop=True)
    year = backtest(recent, sign="positive") if has_outcomes else None
    losses = _largest_losses(exceptions, night.history.record.results)
    briefing = Briefing(_with_changes(recent), exceptions, losses, _limits(night), year)
    book, closes = night.subject, night.history.closes
    if not (isinstance(book, Book) and book.history and night.run and night.run.in_advance):
        return briefing
    days = book.days_of(closes[-2:])
    then, now = ({*held_only(in_force(book.ledger.rows, days[[n]]))["asset"]} for n in (0, 1))
    briefing = replace(briefing, opened=sorted(now - then), closed=sorted(then - now))
    # Last night's positions may have gone from the data, and their warnings have been given.
    with suppress(RiskfixkError), catch_warnings(action="ignore", category=RiskfixkWarning):
        before = book.ledger.holding(days[:1])
        change = Change.of(before, closes[-2], book.fund, book.labels[-1], book.options)
        briefing = replace(briefing, change=change.causes())
    return briefing


def _largest_losses(exceptions: pd.DataFrame, results: pd.DataFrame) -> pd.DataFrame:
    if exceptions.empty or results.empty:
        return pd.DataFrame(columns=["date", "asset", "pnl"])
    losses = exceptions[["date", "as_of"]].drop_duplicates().merge(results[results["pnl"] < 0])
    worst = losses.sort_values(["date", "pnl"]).groupby("date").head(_MOST_LOSSES)
    return worst[["date", "asset", "pnl"]].reset_index(drop=True)


def _limits(night: Night) -> pd.DataFrame:
    """Tonight's check counts even where an earlier run has recorded one at this close."""
    record, tonight = night.history.record, night.limits.assign(run=night.history.next_run)
    limits = limits_of(replace(record, limits=stacked([record.limits, tonight])))
    return limits[limits["run"] == night.history.next_run].assign(run=record.runs[-1].run)


def _latest_year(night: Night) -> pd.DataFrame:
    """Cut a long history down to the rows that the traffic light counts, and those after them."""
    history, settings = night.history, night.history.settings
    table, codes = history.table, history.asset_codes
    rows_a_day = len(settings.volatility) * len(settings.methods) * len(settings.levels)
    from_the_end = pd.Series(codes).groupby(codes).cumcount(ascending=False).to_numpy()
    is_active = ~history.assets.isin(night.attention.dormant)[codes]
    recent = table[is_active & (from_the_end < rows_a_day * (YEAR + settings.horizon))]
    recent.attrs = {key: value for key, value in table.attrs.items() if key != schema.RECORD_KEY}
    return recent


def _with_changes(recent: pd.DataFrame) -> pd.DataFrame:
    by_series = recent.groupby(schema.key_of(recent), sort=False)["VaR"]
    latest = recent.assign(previous_VaR=by_series.shift())[recent["date"].isna()]
    previous = latest["previous_VaR"].where(latest["previous_VaR"] > 0)
    return latest.assign(change=latest["VaR"] / previous - 1).reset_index(drop=True)

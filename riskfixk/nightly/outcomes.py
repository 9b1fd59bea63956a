"""What followed a history's forecasts: the only cells of its rows that ever change.

An outcome is worked out when its day has come, and again only if a price that it rests on has come
or changed since. Until that is settled, the record has a doubt that names the price.
"""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from riskfixk import schema
from riskfixk._types import Bools, Ints
from riskfixk.errors import RiskfixkError
from riskfixk.nightly.history import History, stacked
from riskfixk.nightly.ledger import as_rows
from riskfixk.nightly.record import (
    BOOK,
    COMPLETED,
    NO_TRADING,
    PENDING,
    PROVISIONAL,
    RESTATED,
    WITHDRAWN,
)
from riskfixk.nightly.request import Closures
from riskfixk.nightly.subjects import Subject

DAY = ["asset", "as_of"]  # the columns that identify an outcome
DOUBT = [*DAY, "date", "factor", "day", "mark"]

_REASONS = [NO_TRADING, COMPLETED, WITHDRAWN]
_SAME_OUTCOME = 1e-9  # relative difference
_SAME_FORECAST = 0.01  # relative difference in VaR, up to which a forecast has been made again
_NEIGHBOURS = 3  # days on each side
_YEAR = 250


@dataclass(frozen=True)
class Settlement:
    """What tonight's data say about the forecasts that were already there."""

    # The new date, realized and tail_probability, indexed by the positions of their rows.
    outcomes: pd.DataFrame = field(default_factory=pd.DataFrame)
    corrections: pd.DataFrame = field(default_factory=pd.DataFrame)
    doubts: pd.DataFrame = field(default_factory=pd.DataFrame)  # but for the outcomes' own gaps
    # The asset, as_of and date of the outcomes that were worked out, whether or not they changed.
    days: pd.DataFrame = field(default_factory=pd.DataFrame)
    new_closes: pd.DataFrame = field(default_factory=pd.DataFrame)  # the days that came
    unapplied: list[int] = field(default_factory=list)  # changes that were accepted in vain
    affecting: list[int] = field(default_factory=list)  # changes of what was held


def has_quote(moves: pd.DataFrame, rows: pd.DataFrame) -> Bools:
    """Tell which pairs of ``factor`` and ``day`` are in the data."""
    if rows.empty or moves.empty:
        return np.zeros(len(rows), dtype=bool)
    days = moves.index.get_indexer(pd.Index(rows["day"]))
    factors = moves.columns.get_indexer(pd.Index(rows["factor"]))
    return np.asarray((days >= 0) & (factors >= 0) & ~np.isnan(moves.to_numpy()[days, factors]))


def settle(
    past: History, subject: Subject, changes: pd.DataFrame, withdrawn: "pd.Index[Any]"
) -> Settlement:
    """Work out the outcomes that are due, and those that ``changes`` touch if they are accepted."""
    table, old = past.table, past.record.doubts
    old = old.reindex(columns=DOUBT) if old.empty else old
    if past.record.subject == BOOK:  # a day may have come while its outcome had to wait
        for close, day in old[["as_of", "date"]].dropna().drop_duplicates().to_numpy():
            skipped = subject.moves[(subject.index > close) & (subject.index < day)]
            came = as_rows(skipped, "now").rename(columns={"asset": "factor", "date": "day"})
            subject.add_days(came.assign(accepted=bool(changes["accepted"].all())))
    links = _links(past, subject, changes)
    nights = pd.DataFrame({"day": withdrawn, "until": withdrawn})
    taken_back = pd.DataFrame({"asset": past.assets}).merge(nights, "cross")

    # The rows to look at: those without an outcome, and those whose prices have come or changed.
    is_gap = (old["mark"] == PROVISIONAL).to_numpy()
    can_be_told = np.where(is_gap, has_quote(subject.moves, old), _is_spanned(subject, old))
    # A curve that was gone had no tenors, and has come back under their names.
    is_renamed = is_gap & ~old["factor"].isin(subject.moves.columns).to_numpy()
    gone = old.loc[is_renamed, ["factor", "as_of"]].to_numpy()
    is_renamed[is_renamed] = [name not in (subject.factors_at(x) or [name]) for name, x in gone]
    can_be_told |= is_renamed
    has_outcome = table["realized"].notna().to_numpy() | past.is_void
    is_reopened = past.is_among(past.resting_on(taken_back))
    is_due = ~has_outcome | is_reopened | past.is_among(links) | past.is_among(old[can_be_told])
    places = np.flatnonzero(is_due & past.assets.isin(subject.usable)[past.asset_codes])

    def among(days: pd.DataFrame) -> Bools:
        return past.is_among(days)[places]

    # What tonight's data make of them, and where that may replace what is there.
    rows = table.iloc[places].set_axis(places)
    had, reopened, was_void = has_outcome[places], is_reopened[places], past.is_void[places]
    now = _worked_out(past, subject, places, withdrawn)
    is_void = now["is_void"].to_numpy()
    is_moved = (rows["date"].notna() & (now["date"] != rows["date"])).to_numpy()
    is_moved = is_moved | (is_void != was_void)
    differs = is_moved | ~_are_same(rows["realized"], now["realized"])
    failed = had & now["realized"].isna().to_numpy() & ~is_void & ~reopened
    failed |= _cannot_be_trusted(past, subject, places, had & differs & ~failed, is_due)
    # While a restatement waits for the user's word, the outcomes that it would change wait too.
    disputed = among(links[~links["accepted"]])
    applies = ~failed & ~(disputed & (had | is_moved))

    # An outcome that was worked out from disputed prices stays in doubt, in case they change back.
    is_pending = disputed & (differs | among(old[~is_gap]))
    in_vain = links[_is_in(links, rows[failed])]
    waiting = stacked([links[~links["accepted"] & _is_in(links, rows[is_pending])], in_vain])
    dated = rows.assign(date=now["date"].where(applies, rows["date"]))
    if len(waiting):
        waiting = waiting.merge(dated[[*DAY, "date"]].drop_duplicates(DAY)).assign(mark=PENDING)
    looked_at = np.where(is_gap, _is_in(old, rows[applies]), _is_in(old, rows[~failed]))
    kept = old[~(looked_at & (_is_spanned(subject, old) | is_renamed))]  # or found again

    completed = among(old[is_gap & can_be_told])
    has_its_day = (now["date"].notna() & rows["date"].isna()).to_numpy()
    changed = applies & (differs | completed | has_its_day)
    news = rows.assign(date=now["date"], realized=now["realized"], tail_probability=np.nan)
    reasons = np.select([is_void, completed, reopened], _REASONS, RESTATED)
    lines = news[["asset"]].assign(
        date=now["date"].fillna(rows["date"]), before=rows["realized"], now=now["realized"]
    )
    lines = lines.assign(run=past.next_run, reason=reasons, as_of=rows["as_of"])
    return Settlement(
        outcomes=_with_tail_probabilities(news[changed], subject),
        corrections=lines[changed & (had | is_void)].drop_duplicates(DAY),
        doubts=stacked([kept, waiting.reindex(columns=DOUBT)]).drop_duplicates(),
        days=news[[*DAY, "date"]].assign(again=had)[applies & now["realized"].notna().to_numpy()],
        new_closes=_days_between(subject, rows[changed & is_moved], now[changed & is_moved]),
        unapplied=[*in_vain["change"], *links["change"][~links["asset"].isin(subject.usable)]],
        affecting=list(links["change"].unique()),
    )


def _links(past: History, subject: Subject, changes: pd.DataFrame) -> pd.DataFrame:
    """Pair each change of a factor with the outcomes of the nights on which that was held."""
    if changes.empty:
        return pd.DataFrame(columns=[*DAY, "factor", "day", "change"]).assign(accepted=True)
    named = changes.rename(columns={"asset": "factor", "date": "day"})
    named = named.assign(asset=subject.series_of(named["factor"]), change=named.index)
    subject.add_days(named[named["before"].isna()])
    links = past.resting_on(named[named["asset"].isin(past.assets)])
    is_held = np.ones(len(links), dtype=bool)
    if not subject.shows_moves:
        for close, own in links.groupby("as_of").indices.items():
            if (held := subject.factors_at(close)) is not None:
                is_held[own] = links["factor"].iloc[own].isin(held)
    if past.record.subject == BOOK:  # a whole day that came or went matters to a flat book too
        days = subject.index[subject.calendars[BOOK]]
        is_held |= links["day"].isin(days.symmetric_difference(past.closes)).to_numpy()
    return links[is_held]


def _is_in(days: pd.DataFrame, rows: pd.DataFrame) -> Bools:
    if days.empty or rows.empty:
        return np.zeros(len(days), dtype=bool)
    return pd.MultiIndex.from_frame(days[DAY]).isin(pd.MultiIndex.from_frame(rows[DAY]))


def _is_spanned(subject: Subject, rows: pd.DataFrame) -> Bools:
    """Tell which pairs of ``factor`` and ``day`` tonight's data can say anything about."""
    if rows.empty:
        return np.zeros(0, dtype=bool)
    is_there = rows["factor"].isin(subject.present)
    return np.asarray(is_there & rows["day"].between(subject.index[0], subject.index[-1]))


def _are_same(before: "pd.Series[float]", now: "pd.Series[float]") -> Bools:
    return np.isclose(before, now, rtol=_SAME_OUTCOME, atol=0, equal_nan=True)


def _worked_out(
    past: History, subject: Subject, places: Ints, withdrawn: "pd.Index[Any]"
) -> pd.DataFrame:
    """Return the day and the result of these rows' forecasts, by tonight's data.

    A forecast is for the first day after its close. If the data now go from that close to a later
    day than the forecast had, its day was none, and the next forecast has the whole move.
    """
    index, rows = subject.index, past.table.iloc[places]
    closes, dates = pd.Index(rows["as_of"]), rows["date"].mask(rows["date"].isin(withdrawn))
    after = index.searchsorted(closes, side="right")
    found, results = np.full(len(rows), -1), np.full(len(rows), np.nan)
    is_void = np.zeros(len(rows), dtype=bool)
    limits = np.full(len(rows), len(index))  # the first row that is too late to be its day
    limits[dates.notna()] = index.searchsorted(pd.Index(dates.dropna()), side="right")
    for own in pd.Series(places).groupby(past.asset_codes[places]).indices.values():
        name = past.assets[past.asset_codes[places[own[0]]]]
        days = np.searchsorted(subject.calendars[name], after[own])
        day_rows = np.append(subject.calendars[name], -1)[days]  # -1 if it has not come yet
        is_void[own] = (day_rows >= limits[own]) & (after[own] > 0)
        if (has_day := (day_rows >= 0) & (day_rows < limits[own])).any():
            own = own[has_day]
            found[own] = day_rows[has_day]
            results[own] = subject.outcomes(name, days[has_day], closes[own])
    cells = dates.array.copy()
    if (found >= 0).any():
        cells[found >= 0] = index[found[found >= 0]].array
    return pd.DataFrame({"date": cells, "realized": results, "is_void": is_void}, places)


def _cannot_be_trusted(
    past: History, subject: Subject, places: Ints, replaced: Bools, is_due: Bools
) -> Bools:
    """Without the night's own positions, tonight's serve if they explain the days around it."""
    unsure = replaced.copy()
    unsure[replaced] = ~subject.is_on_record(pd.Index(past.table["as_of"].iloc[places[replaced]]))
    for code in np.unique(past.asset_codes[places[unsure]]):
        own = unsure & (past.asset_codes[places] == code)
        steps = past.closes.get_indexer(pd.Index(past.table["as_of"].iloc[places[own]]))
        reach = _NEIGHBOURS + past.settings.horizon
        near = np.add.outer(steps, np.arange(-reach, reach + 1)).clip(0, len(past.closes) - 1)
        closes = past.closes[np.unique(near)]
        days = pd.DataFrame(
            {"asset": past.assets[code], "as_of": closes[~subject.is_on_record(closes)]}
        )
        around = np.flatnonzero(past.is_among(days) & ~is_due & ~past.is_void)
        again = _worked_out(past, subject, around, closes[:0])["realized"]
        then = past.table["realized"].iloc[around].to_numpy()[again.notna()]
        unsure[own] = not len(then) or not np.allclose(then, again.dropna(), rtol=1e-6, atol=0)
    return unsure


def _days_between(subject: Subject, rows: pd.DataFrame, now: pd.DataFrame) -> pd.DataFrame:
    """Return the closes from each forecast's new day up to the day that it had."""
    pairs = []
    for name, old, new in set(zip(rows["asset"], rows["date"], now["date"], strict=True)):
        days = subject.index[subject.calendars[name]]
        pairs += [(name, day) for day in days[(days >= new) & (days < old)]]
    return pd.DataFrame(sorted(pairs), columns=DAY)


def _with_tail_probabilities(news: pd.DataFrame, subject: Subject) -> pd.DataFrame:
    """Make each exception's forecast again, since its distribution is not stored.

    The probability is missing where restated returns, or another release, give another one now.
    """
    options, key = subject.options.changed(confidence=None), schema.key_of(news)
    news, said = news.copy(), len(subject.warnings)
    for day, rows in news[schema.is_exception(news["realized"], news["VaR"])].groupby("date"):
        row = subject.index.searchsorted(day)
        names = [
            name
            for name in map(str, rows["asset"].unique())
            if np.searchsorted(subject.calendars[name], row) >= options.needed
        ]
        with suppress(RiskfixkError):
            again = subject.past(names, day, day, options) if names else rows
            twins = rows[key].merge(again.drop_duplicates(key), "left", on=key).set_axis(rows.index)
            is_same = (twins["VaR"] - rows["VaR"]).abs() <= _SAME_FORECAST * rows["VaR"].abs()
            news.loc[rows.index, "tail_probability"] = twins["tail_probability"].where(is_same)
    del subject.warnings[said:]  # they were given when the forecasts were made
    return news[["date", "realized", "tail_probability"]]


def gaps_in(rows: pd.DataFrame, subject: Subject, since: Any) -> pd.DataFrame:
    """Return a doubt for each held factor without a price at either end of these outcomes.

    A gap before the nightly job began, ``since``, is taken for a holiday if prices follow it.
    """
    gaps, moves = [], subject.moves
    quoted, days = moves.notna(), rows.reindex(columns=[*DAY, "date", "again"]).drop_duplicates(DAY)
    complete = moves.index[quoted.all(axis=1)]
    for name, close, day, again in days.itertuples(index=False):
        end = subject.end_of(name, close, day)
        if (close in complete and end in complete) or not (factors := subject.factors_at(close)):
            continue
        for when in {close, end}.intersection(moves.index):
            seen = quoted.loc[when:].any() if when < since else quoted.loc[when]
            lacking = pd.Index(factors).difference(moves.columns[seen])
            if when != end or again is True:  # one that has gone from the data is named once
                lacking = lacking.intersection(subject.present)
            gaps += [(name, close, day, factor, when, PROVISIONAL) for factor in lacking]
    return pd.DataFrame(gaps, columns=DOUBT)


def are_closed(gaps: pd.DataFrame, moves: pd.DataFrame, closures: Closures) -> Bools:
    """Tell which gaps are holidays by the user's word, or fall on a weekday that never trades."""
    closed = closures.cover(gaps)
    if len(gaps) and isinstance(moves.index, pd.DatetimeIndex):
        year = moves.tail(_YEAR).notna()
        trades = year.groupby(year.index.day_of_week).any().astype(float)  # type: ignore[attr-defined]
        never = trades.mask((trades > 0) | ~year.any())
        closed |= has_quote(never, gaps.assign(day=gaps["day"].dt.day_of_week))
    return closed

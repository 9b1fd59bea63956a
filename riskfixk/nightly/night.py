"""One night's update of a table: what it adds, and what it records about itself."""

import json
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pandas as pd

import riskfixk
from riskfixk import schema
from riskfixk._text import date_label
from riskfixk.errors import RiskfixkError
from riskfixk.nightly import restatements
from riskfixk.nightly.advance import advance, fill_in
from riskfixk.nightly.attention import Attention, attention_needed
from riskfixk.nightly.audit import with_marks
from riskfixk.nightly.book import Book
from riskfixk.nightly.history import (
    History,
    calendar_days,
    extended,
    stacked,
    totals_of,
    with_outcomes,
)
from riskfixk.nightly.outcomes import Settlement, are_closed, gaps_in, has_quote, settle
from riskfixk.nightly.record import BOOK, PROVISIONAL, Record, Run, data_hash
from riskfixk.nightly.request import Closures, Request, check_same_covariates, tonights_options
from riskfixk.nightly.subjects import Assets, Portfolio, Subject

_FIRST_NIGHTS_GAPS = 11  # days: a book whose prices stop any earlier is refused


@dataclass(frozen=True)
class Night:
    """The history after an update, and what happened to it."""

    history: History
    subject: Subject
    run: Run | None  # None if nothing changed
    settled: pd.DataFrame  # the rows whose outcome came in tonight, or was corrected
    corrections: pd.DataFrame
    restated: pd.DataFrame
    limits: pd.DataFrame
    attention: Attention
    warnings: list[str]


def run_night(table: pd.DataFrame | None, request: Request) -> Night:
    """Extend a history, or start one. The table that is passed in is never changed."""
    saved = None if table is None else History.of(table)
    if saved is None and request.withdraw is not None:
        raise RiskfixkError("There is no history yet, and so no night to withdraw.")
    withdrawn = pd.Index([]) if saved is None else saved.closes_named(request.withdraw)
    past = saved and saved.without(withdrawn)
    before = past.record if past else Record()
    subject = _subject(past, request, withdrawn)
    closures = Closures.of(request.closed, before.closed)
    comparison = _compare(past, subject, withdrawn)
    changes = comparison.changes.assign(accepted=comparison.changes["expected"] | request.restate)

    tables, settlement = advance(past, subject, request.options.get("start")), Settlement()
    if past is not None:
        settlement = settle(past, subject, changes, withdrawn)
        tables = [*fill_in(past, subject, settlement.new_closes, withdrawn), *tables]
        tables = [past.dated_alike(table) for table in tables]
    settled = _settled_rows(past, tables, settlement)
    doubts = stacked([settlement.doubts, _gaps(past, subject, tables, settled, settlement)])
    doubts, holidays = _without_holidays(doubts.drop_duplicates(), subject, closures, before)
    taken, restated = _taken_and_restated(changes, subject, settlement)

    has_news = bool(tables) or len(settlement.outcomes) + len(withdrawn) > 0
    if has_news or past is None:
        history = extended(past, tables, settlement.outcomes, subject.usable)
    else:
        history = past
    history = replace(history, record=replace(before, doubts=doubts))
    mends = [settlement.corrections, withdrawn, holidays, restated[taken[restated.index]]]
    attention = attention_needed(past, history, subject, closures, any(map(len, mends)))
    limits = subject.check_limits(request, history)
    new_limits = limits if _are_new(limits, before) else limits.head(0)

    run, is_edited = None, past is not None and bool(past.edits)
    has_news |= len(holidays) + len(new_limits) > 0 or bool(taken.any()) or subject.has_news()
    if has_news or is_edited or not _same_rows(doubts, before.doubts):
        run = replace(
            _run(past, subject, request, tables, settlement),
            restated=len(restated),
            withdrawn=len(saved.table) - len(past.table) if saved and past else 0,
            doubts=list(map(str, attention.doubts)),
        )
        known, accepted = comparison.known, changes[taken]
        record = replace(
            history.record,
            subject=request.subject,
            runs=(*before.runs, run),
            totals=totals_of(history.table),
            returns=restatements.returns_to_keep(known, subject, accepted, history),
            corrections=stacked([before.corrections, settlement.corrections]),
            closed=stacked([before.closed, holidays.assign(run=run.run)]),
            limits=stacked([before.limits, new_limits.assign(run=run.run)]),
        )
        record = subject.to_record(record, history, bool(taken.all()))
        history = _with_attrs(replace(history, record=record), past, tables)

    warnings = [*subject.warnings, *attention.warnings]
    for is_taken, days in restated.groupby(taken):
        warnings.append(restatements.restated_sentence(days, bool(is_taken), request.restate))
    news = settled, settlement.corrections, restated.reset_index(drop=True), limits
    return Night(history, subject, run, *news, attention, list(dict.fromkeys(warnings)))


def _taken_and_restated(
    changes: pd.DataFrame, subject: Subject, settlement: Settlement
) -> tuple["pd.Series[bool]", pd.DataFrame]:
    """Tell which changes the record takes over, and return those that the user must hear of."""
    # What is neither held tonight nor was held on its day is nobody's concern.
    is_idle = ~changes.index.isin(settlement.affecting) & ~changes["asset"].isin(subject.in_use)
    taken = (changes["accepted"] & ~changes.index.isin(settlement.unapplied)) | is_idle
    restated = changes.loc[~changes["expected"] & ~is_idle, ["asset", "date", "before", "now"]]
    return taken, restated.sort_values("date", kind="stable")


def _subject(past: History | None, request: Request, withdrawn: "pd.Index[Any]") -> Subject:
    options = tonights_options(past, request)
    if request.subject == BOOK:
        return Book(past, request, options, withdrawn)
    is_plain = request.weights is None and request.value is None
    return (Assets if is_plain else Portfolio)(past, request, options)


def _compare(
    past: History | None, subject: Subject, withdrawn: "pd.Index[Any]"
) -> restatements.Comparison:
    """Find what has changed in the data, and set aside the series that are others altogether."""
    late = past.record.doubts if past else pd.DataFrame()
    if len(late):
        late = late[(late["mark"] == PROVISIONAL) & has_quote(subject.moves, late)]
    comparison = restatements.compare(past, subject, late, withdrawn)
    unlike = pd.Series([name for name in comparison.unlike if name in subject.in_use], dtype=object)
    for factor, name in unlike.to_frame().assign(series=subject.series_of(unlike)).to_numpy():
        subject.skipped[name] = restatements.unlike_sentence([factor])
    if past and len(unlike) and past.assets.intersection(subject.usable).empty:
        raise RiskfixkError(restatements.unlike_sentence(list(unlike)))
    return comparison


def _settled_rows(
    past: History | None, tables: list[pd.DataFrame], settlement: Settlement
) -> pd.DataFrame:
    """An asset's first days are computed in bulk, and are no news."""
    if past is None:
        return tables[-1].head(0)
    parts = [table[table["asset"].isin(past.assets)] for table in tables]
    rows = past.table.iloc[settlement.outcomes.index]
    parts.insert(0, with_outcomes(rows, settlement.outcomes.reset_index(drop=True)))
    settled = stacked([part[part["realized"].notna()] for part in parts])
    return past.table.head(0) if settled.empty else settled


def _gaps(
    past: History | None,
    subject: Subject,
    tables: list[pd.DataFrame],
    settled: pd.DataFrame,
    settlement: Settlement,
) -> pd.DataFrame:
    """Return a doubt for each price that tonight's outcomes lack."""
    tonight = subject.index[-1]
    if subject.factors_at(tonight) is None:  # an asset on its own has no outcome without a price
        return pd.DataFrame()
    if past is None:
        rows = tables[0].dropna(subset="realized").drop_duplicates("as_of")
        return gaps_in(rows.tail(_FIRST_NIGHTS_GAPS), subject, tonight)
    began = past.table.loc[past.table["in_advance"].astype(bool), "as_of"].min()
    return gaps_in(
        stacked([settlement.days, settled]), subject, tonight if pd.isna(began) else began
    )


def _without_holidays(
    doubts: pd.DataFrame, subject: Subject, closures: Closures, before: Record
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the doubts that remain, and the gaps that the user has newly said are holidays."""
    if doubts.empty:
        return doubts, doubts
    # The user's word also ends the wait for a restatement that the data can no longer settle.
    can_end = (doubts["mark"] == PROVISIONAL) | ~doubts["factor"].isin(subject.present)
    is_closed = are_closed(doubts, subject.moves, closures) & can_end
    is_news = closures.cover(doubts) & ~Closures(before.closed).cover(doubts)
    holidays = doubts.loc[is_closed & is_news, ["factor", "day"]].drop_duplicates()
    if len(holidays):
        holidays["day"] = calendar_days(holidays["day"])
    return doubts[~is_closed].reset_index(drop=True), holidays


def _same_rows(now: pd.DataFrame, then: pd.DataFrame) -> bool:
    return len(now) == len(then) and (now.empty or len(now.merge(then)) == len(now))


def _are_new(limits: pd.DataFrame, record: Record) -> bool:
    """Tell whether any of these limits has not been checked at this close."""
    if limits.empty or record.limits.empty:
        return not limits.empty
    key = ["as_of", "limit", "group", "allowed"]
    return len(limits[key].merge(record.limits[key].drop_duplicates())) < len(limits)


def _run(
    past: History | None,
    subject: Subject,
    request: Request,
    tables: list[pd.DataFrame],
    settlement: Settlement,
) -> Run:
    in_advance = sum(int(table["date"].isna().sum()) for table in tables)
    return Run(
        run=1 if past is None else past.next_run,
        time=datetime.now(UTC).isoformat(timespec="seconds"),
        version=riskfixk.__version__,
        source=request.source,
        data_hash=data_hash(subject.moves, *subject.other_data),
        first_day=date_label(subject.index[0]),
        last_day=date_label(subject.index[-1]),
        in_advance=in_advance,
        afterwards=sum(map(len, tables)) - in_advance,
        outcomes=int(np.isfinite(settlement.outcomes.get("realized", [])).sum()),
        corrected=len(settlement.corrections),
        restated=0,
        skipped={name: str(reason) for name, reason in subject.skipped.items()},
    )


def _with_attrs(history: History, past: History | None, tables: list[pd.DataFrame]) -> History:
    """Keep the settings, the filter's diagnostics and the record with the table."""
    settings = replace(history.settings, skipped=history.record.runs[-1].skipped)
    diagnostics: dict[str, object] = {}  # of each asset's latest window
    for table in tables if past is None else [past.table, *tables]:
        check_same_covariates(settings, schema.Settings.of(table) or settings)
        diagnostics |= json.loads(table.attrs.get(schema.DIAGNOSTICS_KEY, "{}"))
    table = with_marks(history)
    settings.attach(table)
    table.attrs[schema.DIAGNOSTICS_KEY] = json.dumps(diagnostics)
    history.record.attach(table)
    return replace(history, table=table, settings=settings)

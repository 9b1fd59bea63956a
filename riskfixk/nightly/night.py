"""One night's update of a table: what it adds, what it records, and what needs attention."""

import json
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

import pandas as pd

import riskfixk
from riskfixk import schema
from riskfixk._messages import joined
from riskfixk._text import counted, date_label, listed, quoted
from riskfixk.errors import RiskfixkError
from riskfixk.nightly import restatements
from riskfixk.nightly.advance import advance
from riskfixk.nightly.history import History, Progress, extended, stacked, with_outcomes
from riskfixk.nightly.record import BOOK, Run, data_hash
from riskfixk.nightly.request import Request, check_same_covariates, tonights_options
from riskfixk.nightly.subjects import Assets, Book, Subject

# An asset that has had no return for this many nights has been reported often enough, and is
# taken to be delisted. No exchange has a longer holiday.
NIGHTS_UNTIL_DORMANT = 10
_FEWEST_ALL_UNCHANGED = 3  # assets; one or two may close unchanged by chance
_MOST_REASONS = 5


@dataclass(frozen=True)
class Attention:
    """The assets whose night was not an ordinary one."""

    new: list[str] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)  # with the reason
    behind: list[str] = field(default_factory=list)  # without a return on the latest day
    dormant: list[str] = field(default_factory=list)
    stale: bool = False  # the returns have not been refreshed
    warnings: list[str] = field(default_factory=list)

    @property
    def shortfalls(self) -> list[str]:
        """Why some asset that should have a fresh forecast has none."""
        found = ["the returns have not been refreshed"] if self.stale else []
        if self.skipped:
            found.append(f"skipped {listed(map(quoted, self.skipped))}")
        if self.behind:
            found.append(f"no return on the latest day for {listed(map(quoted, self.behind))}")
        return found


def attention_needed(past: History | None, now: History, subject: Subject) -> Attention:
    """Compare the history before and after the update."""
    closes, frame = now.last_close, subject.moves
    # Counted before tonight, so that an asset that vanished during a long break is reported too.
    reference = now if past is None else past
    nights_behind = len(reference.closes) - reference.closes.searchsorted(pd.Index(closes), "right")
    dormant = closes.index[nights_behind >= NIGHTS_UNTIL_DORMANT]
    skipped = {name: why for name, why in subject.skipped.items() if name not in dormant}
    lagging = closes[closes < closes.max()].drop([*dormant, *skipped], errors="ignore")
    new = [] if past is None else list(now.assets.difference(past.assets, sort=False))

    warnings = []
    staleness = _staleness(past, now, frame)
    if staleness:
        warnings.append(staleness)
    if len(lagging):
        warnings.append(_lagging_sentence(lagging, frame))
    if skipped:
        reasons = joined(" ", list(dict.fromkeys(skipped.values()))[:_MOST_REASONS])
        warnings.append(f"Skipped {listed(map(quoted, skipped), _MOST_REASONS)}. " + reasons)
    if past is not None and _start_matters_and_moved(past, frame):
        warnings.append(
            f"The returns now start on {date_label(frame.index[0])}, not on "
            f"{past.record.runs[-1].first_day}. An expanding window and the days between fits "
            "count from the first return, so the forecasts differ from the whole series'."
        )
    return Attention(new, skipped, list(lagging.index), list(dormant), bool(staleness), warnings)


def _staleness(past: History | None, now: History, frame: pd.DataFrame) -> str:
    if past is not None and (now.last_close[past.assets] == past.last_close).all():
        return (
            f"The returns have not been refreshed: they end on {date_label(frame.index[-1])}, and "
            f"the history already has the forecasts made on {date_label(past.closes[-1])}."
        )
    latest = frame.iloc[-1].dropna()
    if len(latest) >= _FEWEST_ALL_UNCHANGED and not latest.any():
        return (
            f"Every return on {date_label(frame.index[-1])} is zero, as when old prices are "
            "carried forward. That day was used as it stands."
        )
    return ""


def _lagging_sentence(closes: "pd.Series[pd.Timestamp]", frame: pd.DataFrame) -> str:
    names = []
    for name, close in closes.items():
        gone = "" if name in frame.columns else "not in the returns; "
        names.append(f"{quoted(name)} ({gone}last on {date_label(close)})")
    return (
        f"There is no return on the latest day for {counted(len(names), 'asset')}: "
        f"{listed(names, _MOST_REASONS)}. Each keeps its last forecast until it has one."
    )


def _start_matters_and_moved(past: History, frame: pd.DataFrame) -> bool:
    matters = past.settings.expanding or past.settings.refit > 1
    runs = past.record.runs
    return matters and bool(runs) and runs[-1].first_day != date_label(frame.index[0])


@dataclass(frozen=True)
class Night:
    """The history after an update, and what happened to it."""

    history: History
    run: Run | None  # None if nothing changed
    settled: pd.DataFrame  # the rows whose outcome came in tonight, or was corrected
    restated: pd.DataFrame
    attention: Attention
    warnings: list[str]


def run_night(table: pd.DataFrame | None, request: Request) -> Night:
    """Extend a history, or start one. The table that is passed in is never changed."""
    past = None if table is None else History.of(table)
    is_book = request.subject == BOOK
    subject = (Book if is_book else Assets)(past, request, tonights_options(past, request))
    comparison = restatements.compare(past, subject.moves, is_book)
    unlike, accepts = comparison.unlike, request.restate and not comparison.restated.empty
    if past and unlike and (is_book or len(unlike) == past.assets.isin(subject.moves).sum()):
        raise RiskfixkError(restatements.unlike_sentence(unlike))
    subject.skipped |= {name: restatements.unlike_sentence([name]) for name in unlike}
    restated = [] if not accepts else [BOOK] if is_book else comparison.assets
    progress = advance(past, subject, request.options.get("start"), restated)

    if past is not None and not (progress.tables or len(progress.outcomes) or accepts):
        history, run = past, None
    else:
        run = _run(past, subject, request, progress, len(comparison.restated))
        history = extended(past, progress, run.run)
        used = subject.moves if is_book else subject.moves[progress.names]
        record = replace(
            history.record,
            subject=request.subject,
            runs=(*history.record.runs, run),
            returns=restatements.returns_to_keep(comparison, used, history, is_book, accepts),
            positions=subject.positions(history.closes),
            corrections=stacked(
                [history.record.corrections, progress.corrections.assign(run=run.run)]
            ),
        )
        history = _with_attrs(replace(history, record=record), past, progress)

    attention = attention_needed(past, history, subject)
    warnings = [*subject.warnings, *attention.warnings]
    if not comparison.restated.empty:
        warnings.append(restatements.restated_sentence(comparison.restated, accepts))
    settled = _settled_rows(past, progress)
    return Night(history, run, settled, comparison.restated, attention, [*dict.fromkeys(warnings)])


def _run(
    past: History | None, subject: Subject, request: Request, progress: Progress, restated: int
) -> Run:
    in_advance = sum(int(table["date"].isna().sum()) for table in progress.tables)
    return Run(
        run=1 if past is None else past.next_run,
        time=datetime.now(UTC).isoformat(timespec="seconds"),
        version=riskfixk.__version__,
        source=request.source,
        data_hash=data_hash(subject.moves, *subject.other_data),
        first_day=date_label(subject.moves.index[0]),
        last_day=date_label(subject.moves.index[-1]),
        in_advance=in_advance,
        afterwards=sum(map(len, progress.tables)) - in_advance,
        outcomes=0 if progress.outcomes.empty else int(progress.outcomes["realized"].count()),
        corrected=len(progress.corrections),
        restated=restated,
        skipped={name: str(reason) for name, reason in subject.skipped.items()},
    )


def _with_attrs(history: History, past: History | None, progress: Progress) -> History:
    """Keep the settings, the filter's diagnostics and the record with the table."""
    settings = replace(history.settings, skipped=history.record.runs[-1].skipped)
    diagnostics: dict[str, object] = {}  # of each asset's latest window
    for table in progress.tables if past is None else [past.table, *progress.tables]:
        check_same_covariates(settings, schema.Settings.of(table) or settings)
        diagnostics |= json.loads(table.attrs.get(schema.DIAGNOSTICS_KEY, "{}"))
    settings.attach(history.table)
    history.table.attrs[schema.DIAGNOSTICS_KEY] = json.dumps(diagnostics)
    history.record.attach(history.table)
    return replace(history, settings=settings)


def _settled_rows(past: History | None, progress: Progress) -> pd.DataFrame:
    """An asset's first days are computed in bulk, and are no news."""
    if past is None:
        return progress.tables[-1].head(0)
    parts = [table[table["asset"].isin(past.assets)] for table in progress.tables]
    rows = past.table.iloc[progress.outcomes.index]
    parts.insert(0, with_outcomes(rows, progress.outcomes.reset_index(drop=True)))
    settled = stacked([part[part["realized"].notna()] for part in parts])
    return past.table.head(0) if settled.empty else settled

"""Whether a night has left the history complete and beyond doubt, and if not, why."""

from dataclasses import dataclass, field

import pandas as pd

from riskfixk._messages import advice, joined, option
from riskfixk._text import counted, date_label, listed, quoted
from riskfixk.nightly.book import Book
from riskfixk.nightly.history import History, calendar_days
from riskfixk.nightly.outcomes import are_closed, has_quote
from riskfixk.nightly.record import PENDING, PROVISIONAL
from riskfixk.nightly.request import Closures
from riskfixk.nightly.subjects import Subject

# An asset that has had no return for this many nights has been reported often enough, and is
# taken to be delisted. No exchange has a longer holiday.
NIGHTS_UNTIL_DORMANT = 10
_FEWEST_ALL_UNCHANGED = 3  # assets; one or two may close unchanged by chance
_MOST_NAMED = 5


@dataclass
class Attention:
    """What made a night other than ordinary."""

    new: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    behind: list[str] = field(default_factory=list)  # without a return on the latest day
    dormant: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # each one fails a strict run
    warnings: list[str] = field(default_factory=list)

    def doubt(self, reason: str, warning: str = "") -> None:
        self.doubts.append(reason)
        self.warnings += [warning] if warning else []


def attention_needed(
    past: History | None, now: History, subject: Subject, closures: Closures, mended: bool
) -> Attention:
    """Compare the history before and after an update, which may have ``mended`` earlier days."""
    closes, moves, found = now.last_close, subject.moves, Attention()
    # Counted before tonight, so that an asset that vanished during a long break is reported too.
    reference = now if past is None else past
    nights_behind = len(reference.closes) - reference.closes.searchsorted(pd.Index(closes), "right")
    found.dormant = list(closes.index[nights_behind >= NIGHTS_UNTIL_DORMANT])
    found.skipped = [name for name in subject.skipped if name not in found.dormant]
    found.new = [] if past is None else list(now.assets.difference(past.assets, sort=False))

    is_same = past is not None and (closes[past.assets] == past.last_close).all()
    if isinstance(subject, Book) and subject.differs:
        close = date_label(now.closes[-1])
        found.doubt(
            "tonight's forecast was made for other positions",
            f"The positions have changed, but the returns have not been refreshed. The forecast of "
            f"{close} stays as it was made, for the earlier positions. To replace it, set "
            + option("withdraw", close)
            + ".",
        )
    elif is_same and not mended and not _is_holiday(now, subject, closures):
        found.doubt(
            "the returns have not been refreshed",
            f"The returns have not been refreshed: they end on {date_label(moves.index[-1])}, and "
            f"the history already has the forecasts made on {date_label(now.closes[-1])}.",
        )
    elif (latest := moves.iloc[-1].dropna()).size >= _FEWEST_ALL_UNCHANGED and not latest.any():
        found.doubt(
            "every return on the latest day is zero",
            f"Every return on {date_label(moves.index[-1])} is zero, as when old prices are "
            "carried forward. That day was used as it stands.",
        )
    if found.skipped:
        names = listed(map(quoted, found.skipped), _MOST_NAMED)
        reasons = list(dict.fromkeys(subject.skipped[name] for name in found.skipped))
        found.doubt(f"skipped {names}", f"Skipped {names}. " + joined(" ", reasons[:_MOST_NAMED]))
    _note_behind(found, now, subject, closures)
    _note_doubts(found, now.record.doubts)
    if strangers := closures.strangers(moves.columns):
        found.warnings.append(
            option("closed") + f" names {listed(map(quoted, strangers))}, which is neither an "
            "asset in use nor a day written as 2024-07-04."
        )
    if isinstance(subject, Book):
        _note_positions(found, now, subject, closures)
    if past is not None and past.edits:
        found.doubt(
            past.edits, f"The history has been edited: {past.edits}. This run records that."
        )
    if past is not None and _start_matters_and_moved(past, subject):
        found.warnings.append(
            f"The returns now start on {date_label(subject.index[0])}, not on "
            f"{past.record.runs[-1].first_day}. An expanding window and the days between fits "
            "count from the first return, so the forecasts differ from the whole series'."
        )
    return found


def _is_holiday(now: History, subject: Subject, closures: Closures) -> bool:
    """Tell whether every market has been closed since the last forecast."""
    days, factors = subject.index[subject.index > now.closes[-1]], subject.moves.columns
    if days.empty and isinstance(days, pd.DatetimeIndex):
        days = pd.bdate_range(calendar_days(now.closes)[-1], pd.Timestamp.now(), inclusive="right")
    names = subject.factors_at(subject.index[-1]) or factors
    gaps = (pd.DataFrame({"factor": names, "day": day}) for day in days)
    return len(days) > 0 and all(are_closed(each, subject.moves, closures).all() for each in gaps)


def _note_behind(found: Attention, now: History, subject: Subject, closures: Closures) -> None:
    moves, closes, doubts = subject.moves, now.last_close, now.record.doubts
    if isinstance(subject, Book):  # those that an outcome waits for are named with it
        last = pd.DataFrame({"factor": subject.in_use, "day": moves.index[-1]})
        last = last[~has_quote(moves, last) & ~last["factor"].isin(doubts.get("factor", []))]
    else:
        lagging = closes[closes < closes.max()].index.difference([*found.dormant, *found.skipped])
        last = pd.DataFrame({"factor": lagging, "day": closes.max()})
    found.behind = list(last.loc[~are_closed(last, moves, closures), "factor"])
    if not found.behind:
        return
    names = []
    for name in found.behind:
        gone = "" if name in moves.columns else "not in the returns; "
        since = f" ({gone}last on {date_label(closes[name])})" if name in closes else ""
        names.append(quoted(name) + since)
    found.doubt(
        f"no return on the latest day for {listed(map(quoted, found.behind), _MOST_NAMED)}",
        f"There is no return on the latest day for {counted(len(names), 'asset')}: "
        f"{listed(names, _MOST_NAMED)}. Each keeps its last forecast or price until it has one.",
    )


def _note_doubts(found: Attention, doubts: pd.DataFrame) -> None:
    for mark, rows in doubts.groupby("mark") if len(doubts) else ():
        by_day = rows.groupby("day")["factor"].unique().iloc[::-1]
        causes = listed(
            (
                f"{listed(map(quoted, names), 3)} on {date_label(day)}"
                for day, names in by_day.items()
            ),
            _MOST_NAMED,
        )
        days = listed(
            map(date_label, sorted(set(rows["date"].dropna()), reverse=True)), _MOST_NAMED
        )
        if mark == PENDING:
            found.doubt(f"the outcome of {days} waits for the restatement of {causes}")
        if mark == PROVISIONAL:
            day = date_label(by_day.index[0])
            found.doubt(
                f"the outcome of {days} is provisional, without a price for {causes}",
                f"The outcome of {days} is provisional: there is no price for {causes}, which "
                "counts as unchanged. It is completed when the price comes. If that market was "
                "closed, say so with " + advice(f'closed="{day}"', f"--closed {day}") + ".",
            )


def _note_positions(found: Attention, now: History, book: Book, closures: Closures) -> None:
    days = calendar_days(book.index[book.calendars[now.assets[0]]])
    if book.unknown_nights:
        found.doubt(
            f"the positions on {counted(book.unknown_nights, 'missed night')} are not known"
        )
    if len(dates := book.fund.dates[book.fund.dates <= calendar_days(book.index)[-1]]):
        since = pd.DataFrame({"factor": "", "day": days[days > dates[-1]]})
        if not closures.cover(since).all():
            found.doubt(f"the positions are still those of {date_label(dates[-1])}")


def _start_matters_and_moved(past: History, subject: Subject) -> bool:
    matters = past.settings.expanding or past.settings.refit > 1
    runs = past.record.runs
    return matters and bool(runs) and runs[-1].first_day != date_label(subject.index[0])

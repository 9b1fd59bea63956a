"""The stretches of history to replay: known ones by name, and the user's own dates."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from riskfixk._messages import advice, joined, option
from riskfixk._text import date_label, listed, quoted
from riskfixk._types import Ints
from riskfixk._vocabulary import words
from riskfixk.errors import RiskfixkError
from riskfixk.files import period_of
from riskfixk.market.factors import History

# The first and last day whose returns are replayed. Each ends at a low of the S&P 500, and starts
# after the peak before it, except for 2008, which starts when Lehman Brothers failed.
EPISODES = {
    "1987": ("1987-10-06", "1987-10-19"),
    "dotcom": ("2000-03-27", "2002-10-09"),
    "2008": ("2008-09-15", "2009-03-09"),
    "2011": ("2011-07-25", "2011-10-03"),
    "March 2020": ("2020-02-20", "2020-03-23"),
    "2022": ("2022-01-04", "2022-10-12"),
}
_USUAL_EPISODES = ("2008", "March 2020")

_FEWEST_IDLE_DAYS = 5  # a holiday explains as many without a move

_DATE = r"\d{4}(?:-\d\d){0,2}"


@dataclass(frozen=True)
class Episode:
    name: str
    first: pd.Timestamp
    last: pd.Timestamp
    asked_for: bool = True

    def __str__(self) -> str:
        return f"{quoted(self.name)} ({date_label(self.first)} to {date_label(self.last)})"


def read_episodes(given: object) -> list[Episode]:
    """Read names, "NAME=FIRST:LAST" texts, pairs of dates, or a mapping from names to pairs."""
    if given is None:
        return [_between(name, *EPISODES[name], asked_for=False) for name in _USUAL_EPISODES]
    if isinstance(given, Mapping):
        return [_episode(dates, str(name)) for name, dates in given.items()]
    if isinstance(given, str) or not isinstance(given, Iterable):
        return [_episode(given)]
    items = list(given)
    is_one_pair = len(items) == 2 and all(_is_day(item) for item in items)
    return [_episode(items)] if is_one_pair else [_episode(item) for item in items]


def _is_day(item: object) -> bool:
    is_text = isinstance(item, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", item)
    return bool(is_text) or isinstance(item, date | np.datetime64)


def _episode(item: object, name: str = "") -> Episode:
    if isinstance(item, list | tuple) and len(item) == 2:
        return _between(name, *item)
    text = str(item).strip()
    for known, dates in EPISODES.items():
        if words(known) == words(text):
            return _between(name or known, *dates)
    if found := re.fullmatch(rf"(?:(.+)=)?({_DATE})(?::|\.\.)({_DATE})", text):
        return _between(name or found[1], found[2], found[3])
    names = listed(map(quoted, EPISODES), last="or")
    raise RiskfixkError(
        f"The episode {quoted(item)} is not known. Choose from {names}, or give its first and "
        "last day, as in "
        + advice(
            'episodes={"Brexit": ("2016-06-24", "2016-06-27")}', "Brexit=2016-06-24:2016-06-27"
        )
        + "."
    )


def _between(name: str | None, first: object, last: object, asked_for: bool = True) -> Episode:
    start, end = _period(first).start_time, _period(last).end_time.normalize()
    if start > end:
        raise RiskfixkError(f"The episode from {first} to {last} ends before it starts.")
    return Episode(name or f"{date_label(start)} to {date_label(end)}", start, end, asked_for)


def _period(day: object) -> pd.Period:
    """Read a day, a month or a year. Other spellings could be read in two ways."""
    text = str(day)[:10] if isinstance(day, date | np.datetime64) else str(day)
    try:
        if re.fullmatch(_DATE, text):
            return pd.Period(text)
    except ValueError:
        pass
    raise RiskfixkError(f"{quoted(day)} is not a date for an episode: write it as 2020-03-16.")


def check_covered(episodes: Sequence[Episode], history: History) -> None:
    """Refuse the episodes that were asked for and cannot be replayed, before the work begins."""
    gaps = [why for e in episodes if e.asked_for and (why := why_not_covered(e, history))]
    if gaps:
        raise RiskfixkError(joined(" ", gaps))


def rows_of(episode: Episode, days: pd.DatetimeIndex) -> Ints:
    """Return the rows that hold the episode's moves. Weeks and months reach beyond its ends."""
    first, stop = int((days < episode.first).sum()), int((days <= episode.last).sum())
    if period_of(days) not in ("day", "intraday") and stop and days[stop - 1] < episode.last:
        stop = min(stop + 1, len(days))
    return np.arange(first, stop)


def why_not_covered(episode: Episode, history: History) -> str:
    """Return the reason and the way out, or nothing if the episode can be replayed."""
    days = history.dates
    if days is None:
        return f"The episode {episode} cannot be found in returns without dates: date them."
    inside = rows_of(episode, days)
    weekday = pd.offsets.BDay()
    reaches = days[0] <= weekday.rollforward(episode.first)
    if not (len(inside) and reaches and days[-1] >= weekday.rollback(episode.last)):
        return (
            f"The returns run from {date_label(days[0])} to {date_label(days[-1])}, and do not "
            f"cover the episode {episode}: pass more history, or choose other dates with "
            + option("episodes")
            + "."
        )
    if len(young := np.flatnonzero(history.first_moves > inside[0])):
        names = history.named(young, "from", history.first_moves)
        mend = history.way_out(young, "Choose other dates", int(inside[0]))
        return f"The episode {episode} is older than {names}. " + mend
    # A factor that never moves at all has had its warning.
    is_idle = ~history.moves[:, inside].any(axis=1) & history.moves.any(axis=1)
    is_idle &= history.is_price | ~history.traded[:, inside].any(axis=1)
    if len(inside) > _FEWEST_IDLE_DAYS and is_idle.any():
        return (
            f"Nothing is known of {history.named(np.flatnonzero(is_idle))} in the episode "
            f"{episode}, which would count as riskless: fill the gap, or choose other dates."
        )
    return ""

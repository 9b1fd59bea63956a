"""Today's positions in the worst twelve months of the history, and in named episodes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from riskfixk._messages import Message
from riskfixk._text import counted
from riskfixk._types import OK
from riskfixk.books.snapshot import Snapshot
from riskfixk.errors import warn
from riskfixk.files import period_of
from riskfixk.market.calendar import rows_in_a_year
from riskfixk.scenarios.episodes import Episode, rows_of, why_not_covered
from riskfixk.scenarios.historical import Scenarios, held_for, so_far
from riskfixk.tails.base import Samples
from riskfixk.tails.query import make_query
from riskfixk.tails.registry import point_method

WORST_YEAR = "worst 12 months"
NOT_COVERED = "not covered"
TOO_COARSE = "the rows reach beyond it"

COLUMNS = (
    *("scenario", "level", "start", "end", "VaR", "ES"),
    *("loss", "deepest_loss", "worst_day", "worst_day_loss", "worst_position", "status"),
)

_FEWEST_ROWS = 10  # in a year, for a quantile of them


def stress_table(
    today: Snapshot, levels: Sequence[float], horizon: int, episodes: list[Episode]
) -> tuple[pd.DataFrame, list[str]]:
    """Return a row for the worst year at each level and for each episode, and notes on gaps."""
    history = today.history
    rows, notes = _worst_years(today, levels, horizon)
    for episode in episodes:
        row = {"scenario": episode.name, "start": episode.first, "end": episode.last}
        if why := why_not_covered(episode, history):
            notes.append(why)
            if history.dates is not None:
                rows.append(row | {"status": NOT_COVERED})
        else:
            rows.append(row | _replay(today, episode))
    return pd.DataFrame(rows, columns=list(COLUMNS)), notes


def _worst_years(
    today: Snapshot, levels: Sequence[float], horizon: int
) -> tuple[list[dict[str, Any]], list[str]]:
    history = today.history
    firsts, year = history.first_moves, rows_in_a_year(history.dates)
    start = int(firsts.max(initial=0))
    shared = len(history.index) - start
    if len(young := np.flatnonzero(firsts > max(year // 10, 1))):
        warn(
            f"The stress tests and the backtest leave out the first {counted(start, 'day')} of "
            f"the history, which {history.named(young, 'from', firsts)} cannot fill. "
            + history.way_out(young, "To use them, add the missing prices", 0)
        )
    if year < _FEWEST_ROWS:
        why = Message(f"Stressed VaR and ES need more than the {year} rows that a year has here.")
        return [{"scenario": WORST_YEAR, "level": x, "status": NOT_COVERED} for x in levels], [why]
    if shared < year + horizon - 1:
        why = Message(
            f"Stressed VaR and ES need {year + horizon - 1:,} returns that all positions share, "
            f"and there are {shared:,}: pass more history."
        )
        return [{"scenario": WORST_YEAR, "level": x, "status": NOT_COVERED} for x in levels], [why]

    changes = held_for(history.moves[:, start:], history.shifts, horizon)
    losses = -today.revalue(Scenarios(changes, today.valued.marks.ahead(horizon))).of(
        today.quantities
    )
    days = history.dates
    ends = (history.index if days is None else days)[start + horizon - 1 :]
    years, historical = Samples(sliding_window_view(losses, year), year), point_method("empirical")
    rows = []
    for level in levels:
        points = historical.compute(years, make_query(historical, given=year, n=year, level=level))
        worst = int(points.es.argmax())  # the earliest, among years that share their worst losses
        rows.append(
            {"scenario": WORST_YEAR, "level": level, "status": points.status[worst]}
            | {"start": ends[worst], "end": ends[worst + year - 1]}
            | {"VaR": points.var[worst] + 0.0, "ES": points.es[worst] + 0.0}
        )
    return rows, []


def _replay(today: Snapshot, episode: Episode) -> dict[str, Any]:
    """Reprice today's positions under all the moves since the close before the episode."""
    history, days = today.history, today.history.dates
    assert days is not None
    inside = rows_of(episode, days)
    pnl = today.revalue(Scenarios(so_far(history.moves[:, inside], history.shifts)))
    losses, own_losses = 0.0 - pnl.of(today.quantities), -today.quantities * pnl.each(-1)
    daily = np.diff(losses, prepend=0.0)
    return {
        "loss": losses[-1],
        "deepest_loss": max(losses.max(), 0.0),
        "worst_day": days[inside][int(daily.argmax())],
        "worst_day_loss": daily.max(),
        "worst_position": today.valued.marks.contracts.terms["asset"][own_losses.argmax()],
        "status": OK if period_of(days) in ("day", "intraday") else TOO_COARSE,
    }

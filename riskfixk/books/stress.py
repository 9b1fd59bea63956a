"""Today's positions in the worst twelve months, in episodes, under shocks and in reverse stress."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from riskfixk._messages import Message, option
from riskfixk._text import counted, date_label, listed, quoted
from riskfixk._types import OK, Floats
from riskfixk.books.reverse import chance_of
from riskfixk.books.shocks import STILL, Shocked
from riskfixk.books.snapshot import Snapshot
from riskfixk.books.total import BookModel
from riskfixk.errors import RiskfixkError, warn
from riskfixk.files import period_of
from riskfixk.market.calendar import rows_in_a_year
from riskfixk.market.factors import History
from riskfixk.scenarios.episodes import Episode, read_episodes, rows_of, why_not_covered
from riskfixk.scenarios.historical import Scenarios, held_for, so_far
from riskfixk.scenarios.reverse import FARTHEST, Search
from riskfixk.scenarios.shocks import as_written
from riskfixk.tails.base import Samples
from riskfixk.tails.query import make_query
from riskfixk.tails.registry import point_method

WORST_YEAR, APPROVED = "worst 12 months", "approved period"
NOT_COVERED, NO_ANSWER = "not covered", "no answer"
TOO_COARSE = "the rows reach beyond it"

COLUMNS = (
    *("scenario", "level", "start", "end", "VaR", "ES"),
    *("loss", "deepest_loss", "worst_day", "worst_day_loss", "worst_position", "status"),
    *("kind", "ES_start", "ES_end"),
)

_FEWEST_ROWS = 10  # in a year, for a quantile of them
_LEAST_OF_A_YEAR = 0.96  # of its usual rows: holidays differ
_CRISIS = pd.Timestamp("2008-09-15")


@dataclass(frozen=True)
class StressTests:
    """What a book is put through."""

    episodes: Sequence[Episode] = ()
    period: Episode | None = None  # of stressed VaR, in place of a search
    shocks: Shocked | None = None
    losses: Mapping[str, float] = field(default_factory=dict)  # for reverse stress, by name

    def __post_init__(self) -> None:
        names = [WORST_YEAR, APPROVED, *(each.name for each in self.episodes), *self.losses]
        for name in self.shocks.names if self.shocks else ():
            if name in names:
                raise RiskfixkError(f"Another scenario is called {quoted(name)}: rename the shock.")


@dataclass(frozen=True)
class Stress:
    table: pd.DataFrame
    positions: pd.DataFrame
    groups: pd.DataFrame
    moves: pd.DataFrame
    notes: list[str]


@dataclass(frozen=True)
class _Result:
    row: dict[str, Any]
    gains: Floats | None = None  # of each contract
    moves: pd.DataFrame | None = None
    note: str = ""


def read_period(given: object) -> Episode | None:
    """Read the approved period of stressed VaR, which is written like an episode."""
    if given is None:
        return None
    is_year = re.fullmatch(r"\d{4}", str(given))  # and not the shorter episode of that name
    periods = read_episodes(f"{given}:{given}" if is_year else given)
    if len(periods) != 1:
        raise RiskfixkError(
            option("stress_period") + " is one period: give its first and last day."
        )
    return periods[0]


def stress(today: Snapshot, tests: StressTests, model: BookModel) -> Stress:
    """Return a row for each test, and split each loss among the positions and groups."""
    levels, horizon = model.options.levels, model.options.horizon
    results = [*_worst_years(today, levels, horizon, tests.period)]
    results += [_replay(today, episode) for episode in tests.episodes]
    results += _shocks(today, tests.shocks) if tests.shocks else []
    results += _reversed(today, tests.losses, model) if tests.losses else []
    more = ["others", "distance", "probability"] if tests.shocks or tests.losses else []
    table = pd.DataFrame([each.row for each in results if each.row], columns=[*COLUMNS, *more])

    split = [(each.row["scenario"], each.gains) for each in results if each.gains is not None]
    rows, groupings = today.positions.rows, today.positions.groupings
    names = np.array([name for name, _ in split], dtype=object)
    losses = 0.0 - np.array([today.by_row(gains) for _, gains in split]).reshape(-1, len(rows))
    labels = {name: today.positions.labels_under(name) for name in groupings}
    positions = pd.DataFrame(
        {"scenario": names.repeat(len(rows)), "asset": np.tile(rows["asset"], len(split))}
        | {"loss": losses.ravel()}
    )
    for name in [name for name in labels if name not in positions]:
        positions[name] = np.tile(labels[name], len(split))
    groups = pd.DataFrame(
        [
            (scenario, grouping, group, loss)
            for grouping, own in labels.items()
            for scenario, sums in pd.DataFrame(losses.T, columns=names).groupby(own).sum().items()
            for group, loss in sums.items()
        ],
        columns=["scenario", "grouping", "group", "loss"],
    )
    moves = [each.moves for each in results if each.moves is not None]
    notes = list(dict.fromkeys(each.note for each in results if each.note))
    all_moves = pd.concat(moves, ignore_index=True) if moves else pd.DataFrame()
    return Stress(table, positions, groups, all_moves, notes)


def with_trade(before: Stress, traded: Snapshot, tests: StressTests, model: BookModel) -> Stress:
    """Add the figures after a trade. Reverse stress has none, as it would find other moves."""
    after = stress(traded, replace(tests, losses={}), model)
    figures = after.table[["VaR", "ES", "loss"]].add_suffix("_after")
    notes = ["After the trade: " + note for note in after.notes if note not in before.notes]
    return replace(before, table=before.table.join(figures), notes=[*before.notes, *notes])


def doubt_calm_history(table: pd.DataFrame, total: pd.DataFrame, history: History) -> list[str]:
    """Return a note if stressed VaR is below today's, with its likely reason."""
    stressed = table.loc[table["scenario"] == WORST_YEAR, "VaR"].to_numpy(float)
    today = total["VaR"].to_numpy()[: len(stressed)]
    if history.dates is None or not (stressed < today).any():
        return []
    if (first := history.dates[history.first_moves.max(initial=0)]) <= _CRISIS:
        return ["Stressed VaR is below today's VaR: no 12 months of the history were as volatile."]
    return [
        f"Stressed VaR is below today's VaR. The search for it starts on {date_label(first)}, and "
        "so misses 2008: pass a longer history, with proxies for young assets."
    ]


def _worst_years(
    today: Snapshot, levels: Sequence[float], horizon: int, period: Episode | None
) -> Iterator[_Result]:
    """Stressed VaR is that of the year with the highest VaR, and stressed ES likewise."""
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
    name, days, why = APPROVED if period else WORST_YEAR, history.dates, ""
    stop = len(history.index)
    if period and days is not None:
        inside = rows_of(period, days)
        if len(inside) < _LEAST_OF_A_YEAR * year:
            warn(f"Rules ask for a stressed period of 12 months, and {period} is shorter.")
        why = why_not_covered(period, history)
        start, stop, year = (0, 0, year) if why else (inside[0], inside[-1] + 1, len(inside))
        year -= horizon - 1
    if year < _FEWEST_ROWS:
        why = Message(f"Stressed VaR and ES need more than the {max(year, 0)} scenarios here.")
    elif not period and shared < year + horizon - 1:
        why = Message(
            f"Stressed VaR and ES need {year + horizon - 1:,} returns that all positions share, "
            f"and there are {shared:,}: pass more history."
        )
    rows = [{"scenario": name, "kind": "year", "level": level} for level in levels]
    if why:
        yield from (_Result(row | {"status": NOT_COVERED}, note=why) for row in rows)
        return

    changes = held_for(history.moves[:, start:stop], history.shifts, horizon)
    pnl = today.revalue(Scenarios(changes, today.valued.marks.ahead(horizon)))
    ends = (history.index if days is None else days)[start + horizon - 1 :]
    years = Samples(sliding_window_view(-pnl.of(today.quantities), year), year)
    method = point_method("empirical")
    for level, row in zip(levels, rows, strict=True):
        points = method.compute(years, make_query(method, given=year, n=year, level=level))
        # Years that share their worst losses tie. The other measure decides, and then the earliest.
        by_var = np.lexsort((-points.es, -points.var))[0]
        by_es = np.lexsort((-points.var, -points.es))[0]
        yield _Result(
            row
            | {"start": ends[by_var], "end": ends[by_var + year - 1]}
            | {"ES_start": ends[by_es], "ES_end": ends[by_es + year - 1]}
            | {"VaR": points.var[by_var] + 0.0, "ES": points.es[by_es] + 0.0}
            | {"status": points.status[by_var]}
        )


def _replay(today: Snapshot, episode: Episode) -> _Result:
    """Reprice today's positions under all the moves since the close before the episode."""
    history, days = today.history, today.history.dates
    row = {"scenario": episode.name, "kind": "episode", "start": episode.first, "end": episode.last}
    if (why := why_not_covered(episode, history)) or days is None:
        return _Result({} if days is None else row | {"status": NOT_COVERED}, note=why)
    inside = rows_of(episode, days)
    pnl = today.revalue(Scenarios(so_far(history.moves[:, inside], history.shifts)))
    losses = 0.0 - pnl.of(today.quantities)
    daily = np.diff(losses, prepend=0.0)
    row |= _outcome(today, pnl.each(-1)) | {
        "loss": losses[-1],
        "deepest_loss": max(losses.max(), 0.0),
        "worst_day": days[inside][int(daily.argmax())],
        "worst_day_loss": daily.max(),
        "status": OK if period_of(days) in ("day", "intraday") else TOO_COARSE,
    }
    return _Result(row, pnl.each(-1))


def _outcome(today: Snapshot, gains: Floats) -> dict[str, Any]:
    losses = 0.0 - today.quantities * gains
    worst = today.valued.marks.contracts.terms["asset"][losses.argmax()]
    return {"loss": losses.sum(), "worst_position": worst, "status": OK}


def _shocks(today: Snapshot, shocks: Shocked) -> Iterator[_Result]:
    with np.errstate(all="ignore"):  # a price may have been shocked to zero
        pnl = today.revalue(Scenarios(shocks.of(today)))
    sources = np.where(shocks.is_given, "given", shocks.others)
    moves = _moves(shocks.names, shocks.history, shocks.changes, sources, np.nan)
    for number, name in enumerate(shocks.names):
        if not np.isfinite(gains := pnl.each(number)).all():
            assets = today.valued.marks.contracts.terms["asset"][~np.isfinite(gains)]
            raise RiskfixkError(
                f"In {quoted(name)}, {listed(map(quoted, assets))} can have no price: check the "
                "size of the changes."
            )
        row = {"scenario": name, "kind": "shock", "others": shocks.others}
        row |= _outcome(today, gains) | {"distance": shocks.distances[number]}
        yield _Result(row, gains, None if number else moves[moves["source"] != STILL])


def _reversed(today: Snapshot, losses: Mapping[str, float], model: BookModel) -> Iterator[_Result]:
    daily = today.outlook(model.changed(horizon=1))
    search = Search(daily.window, lambda x: -today.revalue(Scenarios(x)).of(today.quantities))
    for name, loss in losses.items():
        if not (answers := search.answers(loss)):
            warn(
                f"Reverse stress found no move that loses {loss:,.0f}, within {FARTHEST:,.0f} "
                "daily standard deviations. The book may be unable to lose that much."
            )
            yield _Result({"scenario": name, "kind": "reverse", "status": NO_ANSWER})
            continue
        chance = chance_of(loss, daily, today.quantities)
        for number, (changes, distance, shares) in enumerate(answers, 1):
            label = f"{name} ({number})" if number > 1 else name
            gains = today.revalue(Scenarios(changes[:, None])).each(0)
            row = {"scenario": label, "kind": "reverse", "distance": distance}
            moves = _moves([label], today.history, changes[:, None], "reverse", shares)
            largest = moves.sort_values("share", key=abs, ascending=False, kind="stable")
            yield _Result(row | _outcome(today, gains) | {"probability": chance}, gains, largest)


def _moves(
    names: list[str], history: History, changes: Floats, sources: Any, shares: Any
) -> pd.DataFrame:
    amounts, units = as_written(changes, history)
    columns = {
        "scenario": np.repeat(np.array(names, object), len(units)),
        "factor": list(map(str, history.factors)) * len(names),
        "change": amounts.T.ravel(),
        "unit": units * len(names),
        "source": np.broadcast_to(sources, changes.shape).T.ravel(),
    }
    return pd.DataFrame(columns).assign(share=shares)

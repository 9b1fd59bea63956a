"""Hold tonight's returns against those that a history was made from.

The history shows most of them itself, as its outcomes. The record keeps the recent ones that
it does not show: those of the first window, and all of them for a book or a longer horizon.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from riskfixk._messages import option
from riskfixk._text import counted, date_label, listed, quoted
from riskfixk._types import Bools, Floats
from riskfixk.nightly.history import History
from riskfixk.nightly.request import Closures
from riskfixk.nightly.subjects import Subject

# A share of the asset's typical move: about 2e-6 for a stock. Each dividend rescales all adjusted
# prices, and rounding them again moves the returns by less than this.
ROUNDING = 2e-4
# If most days are off by this share of a typical move, it is another series or another unit.
_FAR_OFF, _MOST_DAYS, _DAYS_TO_JUDGE = 0.25, 0.5, 20
# Coarser rounding is told by its pattern. Four prices go into the change of a return, so that is
# at most two ticks, or five times its median, and it is partly undone on the next day.
_TIMES_MEDIAN, _MOST_NOISE, _UNDONE = 7.0, 0.2, -0.25
_TICKS, _TIMES_SEEN = 2.5, 3
_LEVEL_MOVED = 1e-5
_MOST_KEPT = 4_000_000  # returns in the record; with more, other programs refuse the Parquet file
_MOST_LISTED = 10


@dataclass(frozen=True)
class Comparison:
    """Where tonight's returns differ from the history's."""

    known: pd.DataFrame  # the history's, with a column for each asset
    # asset, date, before and now, with NaN for a day that came or went. ``expected`` marks what
    # follows from a late price or a withdrawn night, and the price level differs ``until`` a day.
    changes: pd.DataFrame
    unlike: list[str]  # assets whose returns are not the same series at all


def compare(
    past: History | None, subject: Subject, late: pd.DataFrame, withdrawn: "pd.Index[Any]"
) -> Comparison:
    """Compare each asset over the days that both the history and the returns span.

    ``late`` has the ``factor`` and ``day`` of each price that has now come.
    """
    frame = subject.moves
    known = frame.iloc[:0, :0] if past is None else _known_returns(past, subject.shows_moves)
    known = known.drop(withdrawn, errors="ignore")
    dates = known.index.union(frame.index)
    names = known.columns[known.columns.isin(frame.columns)]
    before, now = _values(known, dates, names), _values(frame, dates, names)
    gap, typical = np.abs(now - before), _typical_move(before)
    seen = _spanned(before)
    is_trailing = np.zeros_like(seen)
    if past is not None and not subject.shows_moves:  # a book goes on without an asset's last days
        is_trailing = np.logical_or.accumulate(seen) & ~seen & (dates <= past.closes[-1])[:, None]
    came_or_went = (np.isnan(before) != np.isnan(now)) & (seen | is_trailing) & _spanned(now)

    moved = np.count_nonzero(~np.isnan(gap) & ((before != 0) | (now != 0)), axis=0)
    far_off = np.count_nonzero(
        gap > (ROUNDING if subject.in_tonights_unit else _FAR_OFF) * typical, axis=0
    )
    is_unlike = (moved >= _DAYS_TO_JUDGE) & (far_off > _MOST_DAYS * moved)
    differs = gap > ROUNDING * typical
    for asset in np.flatnonzero(differs.sum(axis=0) >= np.maximum(moved / 4, _DAYS_TO_JUDGE)):
        differs[:, asset] &= ~_is_rounding(before[:, asset], now[:, asset], typical[asset])

    assets, days = np.nonzero(((differs | came_or_went) & ~is_unlike).T)
    changes = pd.DataFrame({"asset": names[assets], "date": dates[days]})
    changes = changes.assign(before=before[days, assets], now=now[days, assets])
    awaited = {*zip(late["factor"], late["day"], strict=True)} if len(late) else set()
    is_awaited = pd.MultiIndex.from_frame(changes[["asset", "date"]]).isin(awaited)
    is_awaited |= changes["date"].isin(withdrawn).to_numpy()
    if past is not None and (is_late := is_trailing[days, assets]).any():
        gaps = changes.rename(columns={"asset": "factor", "date": "day"})
        was_closed = Closures(past.record.closed).cover(gaps)
        is_awaited |= is_late & changes["date"].isin(past.closes).to_numpy() & ~was_closed
    # The first return after a gap held the gap's move, and gives it back now.
    rank = np.cumsum(~np.isnan(before), axis=0)[days, assets] if len(days) else days
    following = assets * len(dates) + rank + changes["before"].isna().to_numpy()
    expected = np.isin(following, following[is_awaited])
    if past is not None and past.edits:  # the days of rows that were deleted have not "come"
        expected |= changes["before"].isna().to_numpy()
    until = _level_differs_until(changes, dates[-1]) if subject.has_quantities else changes["date"]
    changes = changes.assign(expected=expected, until=until)
    return Comparison(known, changes, list(names[is_unlike]))


def _is_rounding(before: Floats, now: Floats, typical: float) -> Bools:
    """Mark the differences of one asset that come from rounding its adjusted prices again."""
    is_return = np.nanmax(np.abs(now)) < 1
    level = np.cumprod(1 + np.nan_to_num(now)) if is_return else np.ones(len(now))
    errors, differs = np.nan_to_num(now - before) * level, np.abs(now - before) > ROUNDING * typical
    if np.median(np.abs(now - before)[differs]) > _MOST_NOISE * typical:
        return np.zeros(len(now), dtype=bool)
    # A low price shows its tick, as the smallest move, again and again.
    steps = np.abs(np.diff(level) if is_return else np.nan_to_num(now))
    smallest = np.sort(steps[steps > ROUNDING * typical * level[-len(steps) :]])[:_TIMES_SEEN]
    if len(smallest) == _TIMES_SEEN and np.isclose(smallest[0], smallest[-1], rtol=1e-6, atol=0):
        return np.asarray(np.abs(errors) <= _TICKS * smallest[0])
    is_small: Bools = np.abs(errors) <= _TIMES_MEDIAN * np.median(np.abs(errors[differs]))
    noise = np.where(is_small, errors, 0)[~np.isnan(now - before)]
    return is_small & bool(noise[1:] @ noise[:-1] < _UNDONE * (noise @ noise))


def _level_differs_until(changes: pd.DataFrame, last: Any) -> "pd.Series[Any]":
    """A price that was wrong for several days changes the returns at both ends alone."""
    with np.errstate(all="ignore"):
        logs = np.log1p(changes[["before", "now"]].fillna(0))
    shift = (logs["now"] - logs["before"]).groupby(changes["asset"]).cumsum()
    following = changes.groupby("asset")["date"].shift(-1, fill_value=last)
    return changes["date"].where(shift.abs() < _LEVEL_MOVED, following)


def returns_to_keep(
    known: pd.DataFrame, subject: Subject, accepted: pd.DataFrame, history: History
) -> pd.DataFrame:
    """Return the returns for the record: the known, with tonight's new and ``accepted`` ones."""
    settings, shown = history.settings, subject.shows_moves
    frame = subject.moves[subject.usable] if shown else subject.moves
    dates = known.index.union(frame.index)
    names = known.columns.union(frame.columns, sort=False) if shown else frame.columns
    before, now = _values(known, dates, names), _values(frame, dates, names)
    returns = np.where(_spanned(before), before, now)
    places = _places(accepted[accepted["asset"].isin(frame.columns)], dates, names)
    returns[places] = now[places]

    outcomes = _values(_shown_returns(history, shown), dates, names)
    needed = settings.window * (2 if settings.residuals == "out-of-sample" else 1)
    days_kept = min(needed + settings.refit + settings.horizon, _MOST_KEPT // max(len(names), 1))
    is_recent = np.cumsum(~np.isnan(returns)[::-1], axis=0, dtype=np.int32)[::-1] <= days_kept
    differs = (returns != outcomes) & ~(np.isnan(returns) & np.isnan(outcomes))
    assets, days = np.nonzero((differs & (is_recent | _spanned(outcomes))).T)
    kept = returns[days, assets].astype(np.float32)  # far finer than ROUNDING
    return pd.DataFrame({"asset": names[assets], "date": dates[days], "return": kept})


def restated_sentence(restated: pd.DataFrame, accepted: bool, was_asked: bool) -> str:
    """Name the days and the assets, the latest first."""
    by_day = restated.groupby("date")["asset"]
    latest = by_day.size().index[::-1][:_MOST_LISTED]
    days = [
        f"{date_label(day)} ({listed(map(quoted, by_day.get_group(day)), 3)})" for day in latest
    ]
    if (earlier := by_day.ngroups - len(days)) > 0:
        days.append(f"{earlier:,} earlier, back to {date_label(restated['date'].min())}")
    found = (
        f"Past returns have been restated on {counted(by_day.ngroups, 'day')}: "
        f"{listed(days, len(days))}. "
    )
    if accepted:
        return found + "The new values were accepted. No forecast was changed."
    if was_asked:
        return (
            found
            + "That stays pending: tonight's data lack the positions or the prices of another "
            "asset that those outcomes need. Give the positions with their dates, and the prices "
            "of all that was held."
        )
    return (
        found + "The history keeps its forecasts and outcomes, and new forecasts use the new "
        "returns. To correct the outcomes, set " + option("restate", True) + "."
    )


def unlike_sentence(names: list[str]) -> str:
    """Say why these assets cannot be continued."""
    return (
        f"The returns of {listed(map(quoted, names), 3)} are far from the history's on most days, "
        "so they are in another unit or of another series. Check the data, or start a new history."
    )


def _known_returns(history: History, are_shown: bool) -> pd.DataFrame:
    shown, kept = _shown_returns(history, are_shown), history.record.returns
    if kept.empty:
        return shown
    kept_dates = pd.Index(kept["date"]).astype(shown.index.dtype)
    dates = shown.index.union(kept_dates.unique()).sort_values()
    names = shown.columns.union(pd.Index(kept["asset"].unique()), sort=False)
    values = _values(shown, dates, names).copy()
    values[_places(kept.assign(date=kept_dates), dates, names)] = kept["return"]
    return pd.DataFrame(values, dates, names)


def _shown_returns(history: History, are_shown: bool) -> pd.DataFrame:
    """Return the outcomes that are one day's return of one asset, with the asset's own sign."""
    table, settings = history.table, history.settings
    if not are_shown or settings.horizon > 1:
        return pd.DataFrame(index=history.closes[:0])
    days, dates = pd.factorize(table["date"], sort=True)
    is_dated = days >= 0
    realized = table["realized"].to_numpy(np.float64, na_value=np.nan)[is_dated]
    values = np.full((len(dates), len(history.assets)), np.nan)
    values[days[is_dated], history.asset_codes[is_dated]] = realized
    sign = -1 if settings.side == "short" else 1
    return pd.DataFrame(sign * values, pd.Index(dates).astype(history.closes.dtype), history.assets)


def _places(rows: pd.DataFrame, dates: "pd.Index[Any]", names: "pd.Index[Any]") -> tuple[Any, Any]:
    codes, distinct = pd.factorize(rows["asset"])  # far faster than looking up each name
    return dates.get_indexer(pd.Index(rows["date"])), names.get_indexer(distinct)[codes]


def _values(frame: pd.DataFrame, dates: "pd.Index[Any]", names: "pd.Index[Any]") -> Floats:
    return frame.reindex(index=dates, columns=names).to_numpy(np.float64, na_value=np.nan)


def _spanned(returns: Floats) -> Bools:
    """Mark the days from each asset's first return to its last."""
    present = ~np.isnan(returns)
    begun = np.logical_or.accumulate(present, axis=0)
    return begun & np.logical_or.accumulate(present[::-1], axis=0)[::-1]


def _typical_move(returns: Floats) -> Floats:
    days = np.count_nonzero(~np.isnan(returns), axis=0)
    sizes: Floats = np.nansum(np.abs(returns), axis=0) / np.maximum(days, 1)
    return sizes

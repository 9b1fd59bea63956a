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

# A share of the asset's typical move: about 2e-6 for a stock. Each dividend rescales all adjusted
# prices, and rounding them again moves the returns by less than this.
ROUNDING = 2e-4
# If most days are off by this share of a typical move, it is another series or another unit.
_FAR_OFF, _MOST_DAYS, _DAYS_TO_JUDGE = 0.25, 0.5, 20
_MOST_KEPT = 4_000_000  # returns in the record; with more, other programs refuse the Parquet file
_MOST_LISTED = 10


@dataclass(frozen=True)
class Comparison:
    """Where tonight's returns differ from the history's."""

    known: pd.DataFrame  # the history's, with a column for each asset
    restated: pd.DataFrame  # asset, date, before and now; NaN for a day that came or went
    unlike: list[str]  # assets whose returns are not the same series at all

    @property
    def assets(self) -> list[str]:
        """Those with a restated day."""
        return list(self.restated["asset"].unique())


def compare(past: History | None, frame: pd.DataFrame, is_book: bool) -> Comparison:
    """Compare each asset over the days that both the history and the returns span."""
    known = frame.iloc[:0, :0] if past is None else _known_returns(past, is_book)
    dates = known.index.union(frame.index)
    names = known.columns[known.columns.isin(frame.select_dtypes("number").columns)]
    before, now = _values(known, dates, names), _values(frame, dates, names)
    gap, typical = np.abs(now - before), _typical_move(before)
    came_or_went = (np.isnan(before) != np.isnan(now)) & _spanned(before) & _spanned(now)

    moved = np.count_nonzero(~np.isnan(gap) & ((before != 0) | (now != 0)), axis=0)
    far_off = np.count_nonzero(gap > _FAR_OFF * typical, axis=0)
    is_unlike = (moved >= _DAYS_TO_JUDGE) & (far_off > _MOST_DAYS * moved)
    days, assets = np.nonzero(((gap > ROUNDING * typical) | came_or_went) & ~is_unlike)
    restated = pd.DataFrame({"asset": names[assets], "date": dates[days]})
    restated = restated.assign(before=before[days, assets], now=now[days, assets])
    return Comparison(known, restated, list(names[is_unlike]))


def returns_to_keep(
    comparison: Comparison, frame: pd.DataFrame, history: History, is_book: bool, accept: bool
) -> pd.DataFrame:
    """Return the returns for the record of the extended ``history``.

    ``frame`` has tonight's of the assets that were used. They replace restated ones if ``accept``.
    """
    known, settings = comparison.known, history.settings
    dates = known.index.union(frame.index)
    names = frame.columns if is_book else known.columns.union(frame.columns, sort=False)
    before, now = _values(known, dates, names), _values(frame, dates, names)
    returns = np.where(_spanned(before), before, now)
    if accept:
        changes = comparison.restated[comparison.restated["asset"].isin(frame.columns)]
        places = _places(changes, dates, names)
        returns[places] = now[places]

    shown = _values(_shown_returns(history, is_book), dates, names)
    needed = settings.window * (2 if settings.residuals == "out-of-sample" else 1)
    days_kept = min(needed + settings.refit + settings.horizon, _MOST_KEPT // max(len(names), 1))
    is_recent = np.cumsum(~np.isnan(returns)[::-1], axis=0, dtype=np.int32)[::-1] <= days_kept
    differs = (returns != shown) & ~(np.isnan(returns) & np.isnan(shown))
    assets, days = np.nonzero((differs & (is_recent | _spanned(shown))).T)
    kept = returns[days, assets].astype(np.float32)  # far finer than ROUNDING
    return pd.DataFrame({"asset": names[assets], "date": dates[days], "return": kept})


def restated_sentence(restated: pd.DataFrame, accepted: bool) -> str:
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


def _known_returns(history: History, is_book: bool) -> pd.DataFrame:
    shown, kept = _shown_returns(history, is_book), history.record.returns
    if kept.empty:
        return shown
    kept_dates = pd.Index(kept["date"]).astype(shown.index.dtype)
    dates = shown.index.union(kept_dates.unique()).sort_values()
    names = shown.columns.union(pd.Index(kept["asset"].unique()), sort=False)
    values = _values(shown, dates, names).copy()
    values[_places(kept.assign(date=kept_dates), dates, names)] = kept["return"]
    return pd.DataFrame(values, dates, names)


def _shown_returns(history: History, is_book: bool) -> pd.DataFrame:
    """Return the outcomes that are one day's return of one asset, with the asset's own sign."""
    table, settings = history.table, history.settings
    if is_book or settings.horizon > 1:
        return pd.DataFrame(index=history.closes[:0])
    days, dates = pd.factorize(table["date"], sort=True)
    is_dated = days >= 0
    realized = table["realized"].to_numpy(np.float64, na_value=np.nan)[is_dated]
    values = np.full((len(dates), len(history.assets)), np.nan)
    values[days[is_dated], history.asset_codes[is_dated]] = realized
    sign = -1 if settings.side == "short" else 1
    return pd.DataFrame(sign * values, pd.Index(dates).astype(history.closes.dtype), history.assets)


def _places(rows: pd.DataFrame, dates: "pd.Index[Any]", names: "pd.Index[Any]") -> tuple[Any, Any]:
    return dates.get_indexer(pd.Index(rows["date"])), names.get_indexer(pd.Index(rows["asset"]))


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

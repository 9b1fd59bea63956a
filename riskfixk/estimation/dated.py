"""Losses with dates: the years they span, calendar maxima, clusters and trends."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from riskfixk._checks import check_choice
from riskfixk._messages import advice, mend, option
from riskfixk._text import counted
from riskfixk._types import Floats
from riskfixk.errors import RiskfixkError, warn
from riskfixk.estimation.loss_samples import LossesLike, groups, only_one, read_losses
from riskfixk.tails.query import optional_number

_YEAR = 365.2425
# Each calendar block's name in pandas, and how many a year holds.
BLOCKS = {"year": ("Y", 1.0), "quarter": ("Q", 4.0), "month": ("M", 12.0), "week": ("W", _YEAR / 7)}
_FEWEST_TESTED = 10
_SIGNIFICANCE = 0.01

HOW_TO_DATE = advice(
    "give the losses as a Series with a date on every row of its index",
    "give every loss a date (--date-column names their column)",
)


@dataclass(frozen=True)
class Selection:
    """The losses that a tail is fitted to, and the time and the count that they stand for."""

    losses: "pd.Series[float]"  # under their dates, if all have one
    years: float | None
    n: int | None
    extremal_index: float | None = None


def select(
    losses: LossesLike,
    caller: str,
    *,
    years: object = None,
    n: int | None = None,
    block: str | None = None,
    decluster: object = None,
    threshold: object = None,
) -> Selection:
    """Return one sample as it is, its calendar maxima, or the peaks of its clusters."""
    sample = only_one(read_losses(losses), caller)
    next(groups(sample, {}))  # which refuses a sample with no value
    index = losses.index if isinstance(losses, pd.Series | pd.DataFrame) else None
    series = _with_dates(pd.Series(sample.values[0], index).dropna())
    span = optional_number(years, "years")
    if span is not None and span <= 0:
        raise RiskfixkError(
            option("years") + f" is the time that the sample spans, and cannot be {span:g}."
        )
    if block is not None and decluster is not None:
        raise RiskfixkError(mend("Block maxima need no declustering: pass `block` or `decluster`."))
    if block is not None:
        if n is not None or threshold is not None:
            raise RiskfixkError(mend("`block` needs every loss: leave out `n` and `threshold`."))
        return _maxima(series, check_choice(block, "block", BLOCKS), span)
    days = np.unique(_days(series))
    if span is None and len(days) > 1:  # each date stands for the mean step between them
        span = float(np.ptp(days)) * len(days) / (len(days) - 1) / _YEAR
    if decluster is None:
        return Selection(series, span, n)
    peaks, above = _cluster_peaks(series, decluster, threshold)
    return Selection(peaks, span, n or len(series), len(peaks) / above)


def _with_dates(losses: "pd.Series[float]") -> "pd.Series[float]":
    """Index the losses by their local times, or by position unless every one has a date."""
    index = losses.index
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif index.inferred_type == "date":
        index = pd.DatetimeIndex(index)
    if isinstance(index, pd.DatetimeIndex) and not index.hasnans:
        return losses.set_axis(index.tz_localize(None))
    return losses.reset_index(drop=True)


def _days(losses: "pd.Series[float]") -> Floats:
    """Return the times of the losses in days, and none if they have no dates."""
    if not isinstance(losses.index, pd.DatetimeIndex):
        return np.empty(0)
    return np.asarray((losses.index - losses.index.min()) / pd.Timedelta(days=1), dtype=float)


def _require_dates(losses: "pd.Series[float]", name: str, finer_than: float) -> None:
    days = np.unique(_days(losses))
    if len(days) < 2:
        raise RiskfixkError(option(name) + " needs losses of different dates: " + HOW_TO_DATE + ".")
    if len(days) < len(losses) and (step := np.diff(days).min()) > max(finer_than, 1):
        raise RiskfixkError(
            f"The dates are at least {step:.0f} days apart and several losses share one, so they "
            "are too coarse for this " + option(name) + ". Give each loss its day."
        )


def _maxima(losses: "pd.Series[float]", block: str, years: float | None) -> Selection:
    code, per_year = BLOCKS[block]
    _require_dates(losses, "block", _YEAR / per_year + 1)
    dates = pd.DatetimeIndex(losses.index)
    periods = dates.to_period(code)
    spanned = pd.period_range(periods.min(), periods.max())
    largest = pd.Series(losses.to_numpy()).groupby(periods).idxmax()
    if empty := len(spanned) - len(largest):
        warn(
            f"{empty:,} of the {counted(len(spanned), block)} have no loss. The fit is to the "
            "maxima of the others, and return periods allow for that. Longer blocks may suit."
        )
    # A block that the record only touches has a low maximum. Sparse losses prove nothing of it.
    unseen = max(dates.min() - spanned[0].start_time, spanned[-1].end_time - dates.max())
    if unseen > max(pd.Timedelta(days=_YEAR / per_year / 2), 10 * np.ptp(dates) / dates.nunique()):
        warn(
            f"The losses cover less than half of the first or last {block}, whose maximum may be "
            f"too low. Cut them to whole {block}s."
        )
    return Selection(losses.iloc[largest], years or len(spanned) / per_year, len(largest))


def _cluster_peaks(
    losses: "pd.Series[float]", decluster: object, threshold: object
) -> "tuple[pd.Series[float], int]":
    """Return the largest loss of each run above the threshold, and how many losses are above."""
    run, floor = optional_number(decluster, "decluster"), optional_number(threshold, "threshold")
    if run is None or run < 0 or floor is None:
        raise RiskfixkError(
            mend("`decluster` is the most days between two losses of one cluster, and needs the ")
            + mend("`threshold` that they exceed.")
        )
    _require_dates(losses, "decluster", run)
    above = losses[losses > floor].sort_index(kind="stable")
    if above.empty:
        raise RiskfixkError("No loss lies above " + option("threshold", floor) + ". Lower it.")
    clusters = np.r_[0, np.diff(above.index) > pd.Timedelta(days=run)].cumsum()
    return above.iloc[pd.Series(above.to_numpy()).groupby(clusters).idxmax()], len(above)


def warn_of_dependence(losses: "pd.Series[float]", k: int, is_thinned: bool = False) -> None:
    """Test the times of the k largest losses against a Poisson process with a steady rate.

    Block maxima and the peaks of clusters are thinned already, and are tested for a trend alone.
    """
    days = _days(losses)
    if len(days) and (weekday := pd.DatetimeIndex(losses.index).day_of_week).max() < 5:
        days = days - 2 * (
            (days + weekday[int(days.argmin())] + 1) // 7
        )  # weekends are no quiet spells
    distinct = np.unique(days)
    if is_thinned and k == len(days):  # blocks come at a steady rate, whatever their maxima do
        k //= 2
    if min(k, len(distinct)) < _FEWEST_TESTED:
        return
    # Dates are rounded, perhaps to years. Spreading each over its step undoes the ties.
    step = np.diff(distinct).min()
    chosen = days[np.lexsort((_scatter(len(days)), losses.to_numpy()))[-k:]]
    times = np.sort(chosen + step * _scatter(len(chosen))) / (distinct[-1] + step)
    gaps = np.diff(times)
    count, variation = len(gaps), gaps.std() / gaps.mean()
    # Laplace's test, with Lewis and Robinson's allowance for clusters.
    trend = (times.mean() - 0.5) * np.sqrt(12 * len(times)) / max(variation, 1)
    # Bartlett's test that the gaps are exponential, against their being too uneven.
    uneven = 2 * count * (np.log(gaps.mean()) - np.log(gaps).mean()) / (1 + (count + 1) / count / 6)
    if 2 * special.ndtr(-abs(trend)) < _SIGNIFICANCE:
        warn(
            f"The {len(times):,} largest losses grow {'more' if trend > 0 else 'less'} frequent "
            f"over time: {np.mean(times > 0.5):.0%} fall in the later half. Results are an average "
            "over the whole record. Bring the losses to one level of prices and exposure."
        )
    if not is_thinned and special.chdtrc(count - 1, uneven) < _SIGNIFICANCE:
        warn(
            f"The {len(times):,} largest losses come in clusters or seasons (extremal index about "
            f"{min(2 / (1 + variation**2), 1):.2f}), so intervals are too narrow. "
            + mend("To count a cluster once, fit with `decluster` or `block`.")
        )


def _scatter(count: int) -> Floats:
    return np.random.default_rng(count).random(count)

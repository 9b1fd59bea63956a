"""The dates of the days after an asset's last return, as its own past suggests them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd


def days_of_each(
    frame: pd.DataFrame, horizon: int
) -> Iterator[tuple[list[int], Any, "pd.Index[Any]"]]:
    """Yield assets that have returns on the same rows, those rows, and their and the next days."""
    present, groups = frame.notna().to_numpy().T, dict[bytes, list[int]]()
    for asset, own in enumerate(present):
        groups.setdefault(own.tobytes(), []).append(asset)
    for assets in groups.values():
        rows = np.flatnonzero(present[assets[0]])
        if len(rows) > 1:
            yield assets, rows, frame.index[rows].append(coming_days(frame.index[rows], horizon))


def coming_days(index: "pd.Index[Any]", count: int) -> Any:
    """Return the labels of the next days: on the weekdays that trade, or else at the usual step."""
    steps = np.arange(1, count + 1)
    if isinstance(index, pd.PeriodIndex):
        return pd.period_range(index[-1] + 1, periods=count)
    step = pd.Series(index[1:] - index[:-1]).median()
    if not isinstance(index, pd.DatetimeIndex) or not 0.9 < step / pd.Timedelta(days=1) < 1.1:
        return pd.Index(index[-1] + step * steps)
    weekdays = np.bincount(index.day_of_week[-250:], minlength=7)
    later = pd.date_range(index[-1], periods=7 * count + 1)[1:]
    return later[weekdays[later.day_of_week] > weekdays.max() / 2][:count]

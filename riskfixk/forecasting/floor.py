"""A floor from a long unfiltered window, which keeps VaR and ES from falling in calm years."""

import math

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from riskfixk._messages import option
from riskfixk._text import listed
from riskfixk._types import Floats
from riskfixk.forecasting.options import Options
from riskfixk.forecasting.panel import Asset
from riskfixk.schema import is_exception
from riskfixk.units import realized

_DAYS_AT_ONCE = 256


def apply_floor(table: pd.DataFrame, assets: list[Asset], options: Options) -> None:
    """Raise VaR and ES to historical simulation, in the table of these assets.

    An interval is stretched up to hold the floor, and keeps its lower end: the truth may lie there.
    """
    floors = np.concatenate([_floors(asset, options) for asset in assets], axis=1)
    rivals = len(table) // floors[0].size  # the models and methods, which share a day's floors
    var, es, chance = floors[:, :, None].repeat(rivals, axis=2).reshape(3, -1)
    lifted = table["VaR"].to_numpy() < var
    table["floored"] = lifted | (table["ES"].to_numpy() < es)
    for name, floor in (("VaR", var), ("ES", es)):
        for column in table.columns.intersection([name, f"{name}_high"]):
            table[column] = np.maximum(table[column].to_numpy(), floor)
    beyond = is_exception(table["realized"], table["VaR"])
    table.loc[lifted, "tail_probability"] = np.where(beyond, chance, np.nan)[lifted]


def short_of_floor(assets: list[Asset], options: Options) -> list[str]:
    """Warn of floors that rest on fewer days than were asked for."""
    short = [
        f"{a.name!r} ({a.days.start:,})" for a in assets if a.days.start < (options.floor or 0)
    ]
    fault = f" reaches back before the first return, so it starts from fewer: {listed(short, 5)}."
    return [option("floor", options.floor) + fault] if short else []


def _floors(asset: Asset, options: Options) -> Floats:
    """Return VaR, ES and the outcome's probability, each with a row a day and a column a level.

    Over several days they come from the overlapping horizons that lie inside the floor's window.
    """
    assert options.floor is not None
    horizon, days = options.horizon, np.array(asset.days)
    every_day = range(asset.days.stop)
    losses = -realized(asset.returns, every_day, horizon, asset.kind, options.side == "short")
    size = min(options.floor, asset.days.stop - 1) - horizon + 1
    # Row d of the windows ends with the last horizon that is over before day d.
    windows = sliding_window_view(np.append(np.full(size + horizon - 1, -np.inf), losses), size)
    found = np.empty((3, len(days), len(options.levels)))
    for first in range(0, len(days), _DAYS_AT_ONCE):
        rows = slice(first, first + _DAYS_AT_ONCE)
        samples, counts = windows[days[rows]], np.minimum(days[rows] - horizon + 1, size)
        most = math.ceil(size * (1 - min(options.levels)))
        top = -np.sort(-np.partition(samples, -most, axis=1)[:, -most:], axis=1)
        exceeded = (samples >= losses[days[rows], None]).sum(axis=1)
        for column, level in enumerate(options.levels):
            expected = np.round(counts * (1 - level), 9)
            var = top[np.arange(len(top)), np.ceil(expected).astype(int) - 1]
            es = var + np.maximum(top - var[:, None], 0).sum(axis=1) / expected
            found[:, rows, column] = (
                var,
                es,
                np.minimum(np.maximum(exceeded, 0.5) / counts, 1 - level),
            )
    return found

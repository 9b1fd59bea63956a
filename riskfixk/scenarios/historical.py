"""Scenarios from past days: as they were, held over several days, or at tomorrow's volatility."""

from dataclasses import dataclass

import numpy as np

from riskfixk._types import Bools, Floats, Ints
from riskfixk.forecasting import Options, filter_latest
from riskfixk.market.factors import Shift

_FACTORS_AT_ONCE = 64  # their compounded changes stay in the processor's cache
_FILTERED_AT_ONCE = 500  # bounds the memory


@dataclass(frozen=True)
class Scenarios:
    """A change of each factor, in its own kind of shift: a row for each, a column per scenario."""

    changes: Floats


def held_for(moves: Floats, shifts: Ints, days: int) -> Floats:
    """Return each factor's change over every run of this many days."""
    if days == 1:
        return moves
    count = max(moves.shape[1] - days + 1, 0)
    changes = np.empty((len(moves), count))
    for first in range(0, len(moves), _FACTORS_AT_ONCE):
        block = slice(first, first + _FACTORS_AT_ONCE)
        compounds = (shifts[block] == Shift.RELATIVE)[:, None].astype(float)
        gains = moves[block, :count]
        for day in range(1, days):
            gains = gains + moves[block, day : day + count] * (1 + compounds * gains)
        changes[block] = gains
    return changes


def so_far(moves: Floats, shifts: Ints) -> Floats:
    """Return each factor's change from the close before the first day to each later close."""
    compounds = (shifts == Shift.RELATIVE)[:, None]
    return np.where(compounds, np.cumprod(1 + moves * compounds, axis=1) - 1, moves.cumsum(axis=1))


def filtered(moves: Floats, options: Options) -> tuple[Floats, Bools]:
    """Return each day's changes at tomorrow's volatilities, and which factors could be filtered.

    A column is one date for all factors, which keeps how they move together.
    """
    changes = moves[:, -options.residual_count(moves.shape[1]) :].copy()
    is_filtered = np.zeros(len(moves), dtype=bool)
    for first in range(0, len(moves), _FILTERED_AT_ONCE):
        found = filter_latest(moves[first : first + _FILTERED_AT_ONCE], options)
        fitted = np.flatnonzero(~np.isnan(found.sigma))
        rescaled = found.residuals[fitted] * found.sigma[fitted, None] + found.mu[fitted, None]
        changes[first + fitted], is_filtered[first + fitted] = rescaled, True
    return changes, is_filtered

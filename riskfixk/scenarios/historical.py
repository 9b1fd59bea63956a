"""Scenarios from past days: as they were, held over several days, or at tomorrow's volatility."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from riskfixk._types import Bools, Floats, Ints
from riskfixk.forecasting import Options, filter_latest
from riskfixk.instruments.base import Elapsed
from riskfixk.market.factors import Shift

INSTANT = Elapsed()

# Some rows, their model, and covariates with a row for each of them.
Group = tuple[Ints, Options, Mapping[str, Floats]]

_FACTORS_AT_ONCE = 64  # their compounded changes stay in the processor's cache
_FILTERED_AT_ONCE = 500  # bounds the memory


@dataclass(frozen=True)
class Scenarios:
    """A change of each factor, in its own kind of shift: a row for each, a column per scenario."""

    changes: Floats
    elapsed: Elapsed = INSTANT


@dataclass(frozen=True)
class Filtered:
    """Each day's changes at tomorrow's volatilities. A column is one date for all factors."""

    changes: Floats
    is_filtered: Bools  # the others' changes stand as they were
    # What puts each day's change at the scheduled variance of the coming days, if any is known.
    rescheduling: Floats | None
    has_event: Bools  # within the horizon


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


def filtered(moves: Floats, groups: list[Group]) -> Filtered:
    """Filter each factor on its own, with the first group's model that can."""
    count = min(options.residual_count(moves.shape[1]) for _, options, _ in groups)
    changes, is_filtered = moves[:, -count:].copy(), np.zeros(len(moves), dtype=bool)
    rescheduling, has_event = None, np.zeros(len(moves), dtype=bool)
    for rows, options, covariates in groups:
        left = np.flatnonzero(~is_filtered[rows])
        for first in range(0, len(left), _FILTERED_AT_ONCE):
            block = left[first : first + _FILTERED_AT_ONCE]
            own = {name: values[block] for name, values in covariates.items()}
            found = filter_latest(moves[rows[block]], options, own)
            fitted = np.flatnonzero(~np.isnan(found.sigma))
            done, sigma = rows[block[fitted]], found.sigma[fitted, None]
            past, coming = np.hsplit(found.scheduled[fitted], [-options.horizon])
            if (found.scheduled[fitted] != 1).any():
                # An event counts for its share of the horizon, whichever day it falls on.
                ahead = np.sqrt((coming**2).mean(axis=1, keepdims=True))
                sigma = sigma * ahead / coming[:, :1]
                rescheduling = np.ones(moves.shape) if rescheduling is None else rescheduling
                rescheduling[done, -count:] = ahead / past[:, -count:]
            changes[done] = found.residuals[fitted, -count:] * sigma + found.mu[fitted, None]
            is_filtered[done], has_event[done] = True, (coming != 1).any(axis=1)
    return Filtered(changes, is_filtered, rescheduling, has_event)


def stretched(changes: Floats, shifts: Ints, days: int) -> Floats:
    """Return one day's changes, less their mean, at the size of those over several days.

    Relative ones are stretched in logs, so that no price falls below zero.
    """
    centred = changes - changes.mean(axis=1, keepdims=True)
    is_relative = shifts == Shift.RELATIVE
    logs = np.log1p(np.maximum(centred[is_relative], -0.999))
    drag = logs.mean(axis=1, keepdims=True)
    result: Floats = np.sqrt(days) * centred
    result[is_relative] = np.expm1(np.sqrt(days) * (logs - drag) + days * drag)
    return result

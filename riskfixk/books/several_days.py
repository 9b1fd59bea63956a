"""What paths of the joined P&L miss over several days.

Markets that close at different hours catch up with each other on the next day. And the long and
the short side of a book each compound on their own value, not on that of the whole.
"""

import numpy as np
from scipy.special import ndtri

from riskfixk._types import Floats, Ints
from riskfixk.forecasting.several_days import credit

EARLY, LATE = -1, 1  # a market that hears the news first, and one that hears it a day later

_FALSE_ALARMS = 1e-4  # how often a book within one market may be taken for one across several
_CLEAR = 2.0  # standard errors, once some lag in the book is beyond doubt
_AROUND = 20  # days each way. With fewer, a day's own size would shrink the autocorrelation
_MATERIAL = 0.05  # an autocorrelation
_POWER_STEPS = 8
_WILDEST = 4.0  # deviations: one day must not decide


def closing_order(moves: Floats) -> tuple[Ints, Floats]:
    """Mark each row as early, late or neither, and weigh each day by its calm.

    A market is late if it follows the others' previous day more than they follow its own. That
    asymmetry tells a real lag from a stretch in which all prices trend or bounce.
    """
    scale = np.sqrt(np.einsum("ij,ij->i", moves, moves) / moves.shape[1])
    scores = moves / np.where(scale > 0, scale, np.inf)[:, None]
    squares = np.einsum("ij,ij->j", scores, scores) / len(scores)
    # The months around each day, all of which lie before the forecast.
    padded = np.pad(squares, _AROUND, "reflect")
    around = np.convolve(padded, np.full(2 * _AROUND + 1, 1 / (2 * _AROUND + 1)), "valid")
    calm = 1 / np.sqrt(np.where(around > 0, around, np.inf))
    scores *= calm
    scores = scores.clip(-_WILDEST, _WILDEST, out=scores)
    scores *= _signs(scores)[:, None]
    common = scores.mean(axis=0)
    follows = scores[:, 1:] * common[:-1] - scores[:, :-1] * common[1:]
    spread = np.sqrt(np.einsum("ij,ij->i", follows, follows))
    evidence = follows.sum(axis=1) / np.where(spread > 1e-9, spread, np.inf)
    if np.abs(evidence).max() < -ndtri(_FALSE_ALARMS / 2 / len(moves)):
        return np.zeros(len(moves), dtype=np.int64), calm
    return np.select([evidence > _CLEAR, evidence < -_CLEAR], [LATE, EARLY]), calm


def _signs(scores: Floats) -> Floats:
    """Return -1 for the rows that move against most others, as a put or a safe bond does.

    They are the signs of the first principal component, over three days so that a lag is no matter.
    """
    loadings = np.linspace(1, 2, len(scores))  # uneven, so that two opposites do not cancel
    for _ in range(_POWER_STEPS):
        loadings = scores @ np.convolve(loadings @ scores, np.ones(3), "same")
        loadings /= np.abs(loadings).max() or 1.0
    return np.where(loadings < 0, -1.0, 1.0)


def lag_factors(
    pnl: Floats, early: Floats, late: Floats, calm: Floats, days: int, has_ar_term: bool
) -> Floats:
    """Return by how much each book's risk over several days differs, as markets catch up.

    It is the root of 1 + 2 rho (H - 1) / H, where rho is the filtered P&L's first autocorrelation.
    That counts in full only if enough of it comes from later markets following earlier ones, so
    that a trace of one late asset does not change the rest of a book.
    """
    whole, early, late = (
        (part - part.mean(axis=1, keepdims=True)) * calm for part in (pnl, early, late)
    )
    followed = late[:, 1:] * (whole - late)[:, :-1] + (whole - late - early)[:, 1:] * early[:, :-1]
    variance = (whole**2).sum(axis=1)
    variance[variance == 0] = np.inf
    by_lag, in_all = (x.sum(axis=1) / variance for x in (followed, whole[:, 1:] * whole[:, :-1]))
    rho = by_lag + (in_all - by_lag) * np.minimum(np.abs(by_lag) / _MATERIAL, 1)
    rho = rho.clip(-0.5, 0.5)  # the most that one day's lag can give
    factors: Floats = np.sqrt(1 + 2 * rho * (days - 1) / days)
    if has_ar_term:  # whose paths have part of it already
        phi = rho * credit(rho, 1 / np.sqrt(pnl.shape[1]))
        carried = np.cumsum(phi[:, None] ** np.arange(days), axis=1)
        factors /= np.sqrt((1 - phi**2) * (carried**2).mean(axis=1))
    return factors


def leg_by_leg(
    losses: Floats, capital: Floats, legs: Floats, shares: Floats, variance: Floats, lag: Floats
) -> Floats:
    """Turn losses that compounded on one capital into those of legs that are left untouched.

    ``legs`` has the money of each book's long and short side, and ``shares`` the part of a summed
    loss that each side makes on average. The rest of the book adds up. ``variance`` is that of
    the sum over the horizon, before the factor ``lag``.
    """
    with np.errstate(all="ignore"):
        summed = lag * (capital * np.log1p(-losses / capital) + variance / (2 * capital))
        slopes = np.where(legs != 0, shares / legs, 0.0)
        logs = slopes * summed[:, None] - slopes**2 * (variance * lag**2)[:, None] / 2
        gains = (legs * np.expm1(logs)).sum(axis=1) + (1 - shares.sum(axis=1)) * summed
    return np.where(np.isfinite(gains), -gains, lag * losses)

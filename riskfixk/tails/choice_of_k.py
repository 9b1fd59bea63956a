"""The k that is used when the user states none: by the sample's size, and above any ties.

No continuous tail can describe equal values among the largest losses.
"""

from bisect import bisect_right

import numpy as np

from riskfixk._types import Bools, Floats, Ints
from riskfixk.tails.base import Method, Query, Samples, expected_in

MIN_K = 3
PAPER_GRID = (5, 10, 15, 20, 30, 40, 50, 75, 100)  # the k of Müller and Wang (2017)
LADDER = (*PAPER_GRID, 150, 200, 300, 500, 1000, 2000, 5000)

# Sample sizes at which k steps up along that grid.
_STEPS = (50, 120, 200, 400, 600, 850, 2000, 4000)

# Values that differ in their last digits only are ties that arithmetic has blurred.
BLUR = 1e-12

# Rounded amounts have short runs of equal values, which do no harm. A run matters when it is
# longer than both of these.
_HARMLESS_RUN = 4
_HARMLESS_SHARE = 0.25

# A value that fills the next k places too, as the zeros of an illiquid asset do, is not part of
# the tail at all. It matters as soon as it takes this share of the k.
_HARMLESS_SHARE_OF_FLOOR = 0.05


def default_k(n: int | None, h: float, available: int) -> int:
    """Return k for a sample of size ``n`` of which ``available`` values can be used.

    The size sets a first k, which climbs the ladder until h is at most about k/2 and then
    comes back down to what is available and to the upper half of the sample. Without ``n`` the
    values may be the largest of a bigger sample, so k starts at 20 or more, as Wang's does.
    """
    k = PAPER_GRID[bisect_right(_STEPS, available if n is None else n)]
    if n is None:
        k = max(k, 20)
    else:  # below the median, no distribution looks like a tail
        available = min(available, max(n // 2, PAPER_GRID[0]))
    # The slack keeps h = np and h = (n + 1)p, and n or n - 1 residuals, on one rung.
    k = next((rung for rung in LADDER if rung >= k and h <= 0.52 * rung), LADDER[-1])
    return max((rung for rung in LADDER if rung <= min(k, available)), default=available)


def untied_count(largest: Floats, k: int, harmless_run: int = _HARMLESS_RUN) -> Ints:
    """Return how many of each row's descending values lie above the first long run of ties.

    It is k where the first k hold no such run.
    """
    top = largest[:, :k]
    harmless = max(harmless_run, int(_HARMLESS_SHARE * k))
    if harmless >= k:
        return np.full(len(top), k)
    starts_run = top[:, :-harmless] - top[:, harmless:] <= _blur(top)
    return np.where(starts_run.any(axis=1), starts_run.argmax(axis=1), k)


def above_ties(samples: Samples, k: int) -> Ints:
    """Return how many of each sample's k largest losses lie above every tie that matters."""
    if (above_ties, k) not in samples.fits:
        top = samples.largest(k)
        counts, blur = untied_count(top, k), _blur(top)
        harmless = max(int(_HARMLESS_SHARE_OF_FLOOR * k), 1)
        rows = np.flatnonzero(top[:, -harmless - 1] - top[:, -1] <= blur[:, 0])
        if len(rows):
            floor = top[rows, -1:]
            equal = np.abs(samples.values[rows] - floor) <= blur[rows]
            higher = (top[rows] - floor > blur[rows]).sum(axis=1)
            is_floor = higher + equal.sum(axis=1) >= 2 * k
            counts[rows] = np.minimum(counts[rows], np.where(is_floor, higher, k))
        samples.fits[above_ties, k] = counts
    kept: Ints = samples.fits[above_ties, k]
    return kept


def is_clear_of_ties(samples: Samples, k: int) -> Bools:
    """Tell which samples this k is safe to fall back on. A small k bears no more than pairs."""
    no_runs = untied_count(samples.largest(k), k, harmless_run=2) == k
    return np.asarray(no_runs & (above_ties(samples, k) == k))


def _blur(top: Floats) -> Floats:
    # Measured at the threshold, so that one absurd loss does not make all the others look equal.
    return BLUR * np.abs(top[:, -1:])


def own_ks(method: Method, samples: Samples, query: Query) -> Ints:
    """Return each sample's k, or 0 where the query has none. A stated k is never changed."""
    ks = np.full(len(samples), query.k or 0)
    if not query.k_is_default:
        return ks
    hs = np.full(len(samples), query.h)
    if samples.sizes is not None:
        hs = expected_in(samples.sizes, samples, query, method.h_offset)
        pairs = zip(samples.sizes.tolist(), hs.tolist(), strict=True)
        ks = np.array([default_k(n, h, n - method.beyond_k) for n, h in pairs])
    untied = untied_counts(samples, ks)
    if (untied == ks).all():
        return ks
    # The highest rung that leaves a threshold above the ties will do, if VaR lies above it.
    # Unless clearly more than h losses are untied, the true VaR may be the tied value itself.
    rungs = np.array([0, *LADDER])
    lower = rungs[np.searchsorted(LADDER, untied)]
    may_step = (untied < ks) & (lower > hs) & (untied > hs + 2 * np.sqrt(hs))
    for k in set(lower[may_step].tolist()):
        ks[may_step & (lower == k) & is_clear_of_ties(samples, k)] = k
    return ks


def untied_counts(samples: Samples, ks: Ints) -> Ints:
    counts = ks.copy()
    for k in set(ks.tolist()):
        if k >= MIN_K:
            np.copyto(counts, above_ties(samples, k), where=ks == k)
    return counts

"""From what the user asked to a checked Query for one method."""

import math
from numbers import Real
from typing import TypedDict, Unpack

import numpy as np

from riskfixk._checks import check_count, check_level
from riskfixk._messages import mend, option
from riskfixk.errors import RiskfixkError
from riskfixk.tails.base import Incomplete, Method, MethodError, Query
from riskfixk.tails.choice_of_k import MIN_K, PAPER_GRID, default_k

INCOMPLETE_OPTIONS = frozenset(
    {"censored", "censored_at", "truncated", "truncated_at", "of_truncated_law"}
)


class Options(TypedDict, total=False):
    """The options that only some methods accept. None, like absence, means not set."""

    xi_range: tuple[float, float] | None
    threshold: float | None
    block_size: int | None
    censored: int | None
    censored_at: float | None
    truncated: float | None
    truncated_at: float | None
    of_truncated_law: bool


def make_query(
    method: Method,
    *,
    given: int,
    n: int | None,
    level: float | None = None,
    h: float | None = None,
    k: int | None = None,
    **options: Unpack[Options],
) -> Query:
    """Check a request against a method and settle its defaults.

    Parameters
    ----------
    method : Method
    given : int
        How many values each sample holds.
    n : int or None
        Size of the full sample, censored values included. None needs ``h``.
    level, h : float
        The target. ``h`` replaces ``level``.
    k : int, optional
        Dropped for a method that uses no k, so that one k can serve a list of methods.
    **options
        See `Options`. The method refuses those that it does not list.
    """
    incomplete = _incomplete(options)
    _refuse_unlisted(method, options)
    _check_size(method, given, n, incomplete.censored)
    expected = _expected_exceedances(method, n, level, h)

    threshold = optional_number(options.get("threshold"), "threshold")
    block_size = options.get("block_size")
    if block_size is not None:
        block_size = check_count(block_size, "block_size")
    if k is not None and (threshold is not None or block_size is not None):
        other = option("block_size" if threshold is None else "threshold")
        raise RiskfixkError(other + " already determines " + option("k") + ": pass one, not both.")

    fewest = PAPER_GRID[0] + method.beyond_k
    k_is_default = k is None and method.k_rule == "default" and threshold is None
    if k is not None and method.k_rule != "unused":
        k = _check_k(k, given, method.beyond_k)
    elif given < fewest:
        raise RiskfixkError(
            f"The sample is too short: it has {given} usable values. Pass at least {fewest}."
        )
    elif k_is_default:
        k = default_k(n, expected, given - method.beyond_k)
    else:
        k = None
    xi_range = check_xi_range(options.get("xi_range"))
    return Query(expected, k, xi_range, incomplete, threshold, block_size, k_is_default)


def optional_number(value: object, name: str) -> float | None:
    """Return a finite number as a float, and None as None."""
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise RiskfixkError(option(name) + f" must be a finite number, not {value!r}.")
    return float(value)


def check_xi_range(xi_range: object) -> tuple[float, float] | None:
    """Return a range of tail shapes as two floats, and None as None."""
    if xi_range is None:
        return None
    if isinstance(xi_range, tuple | list | np.ndarray) and len(xi_range) == 2:
        low, high = xi_range
        if isinstance(low, Real) and isinstance(high, Real) and low < high:
            return float(low), float(high)
    raise RiskfixkError(
        option("xi_range")
        + " must be two numbers, the lower first, such as "
        + option("xi_range", (-0.5, 0.9))
        + f", not {xi_range!r}."
    )


def no_use_for(method: Method, name: str) -> MethodError:
    """Return the error for an option that a method would ignore."""
    return MethodError(method.name, "has no use for " + option(name) + ": leave it out.")


def _refuse_unlisted(method: Method, options: Options) -> None:
    for name, value in options.items():
        if name not in Options.__annotations__:
            known = ", ".join(Options.__annotations__)
            raise RiskfixkError(f"Unknown option {name!r}. The options are {known}.")
        is_amount = name in ("censored", "truncated", "of_truncated_law")
        if value is None or (is_amount and not value) or name in method.options:
            continue
        if name in INCOMPLETE_OPTIONS:
            kind = "censored" if name.startswith("censored") else "truncated"
            raise MethodError(
                method.name,
                f"cannot handle {kind} data (" + option(name) + "). "
                'Use a fixed-k method that can, such as "fixedk".',
            )
        raise no_use_for(method, name)


def _incomplete(options: Options) -> Incomplete:
    censored = options.get("censored")
    incomplete = Incomplete(
        censored=0 if censored is None else check_count(censored, "censored", minimum=0),
        censored_at=optional_number(options.get("censored_at"), "censored_at"),
        truncated=optional_number(options.get("truncated"), "truncated") or 0.0,
        truncated_at=optional_number(options.get("truncated_at"), "truncated_at"),
        of_truncated_law=bool(options.get("of_truncated_law")),
    )
    if incomplete.truncated < 0:
        raise RiskfixkError(
            option("truncated")
            + " is the most losses expected to have gone unrecorded and cannot be "
            f"negative, not {incomplete.truncated:g}."
        )
    is_truncated = incomplete.truncated > 0 or incomplete.truncated_at is not None
    if is_truncated and (incomplete.censored or incomplete.censored_at is not None):
        raise RiskfixkError(
            mend(
                "The losses cannot be both censored and truncated. Use `censored` if you know how "
                "many are missing, and `truncated` if you do not."
            )
        )
    if incomplete.of_truncated_law and not is_truncated:
        raise RiskfixkError(mend("`of_truncated_law` needs `truncated` or `truncated_at` as well."))
    return incomplete


def _check_size(method: Method, given: int, n: int | None, censored: int) -> None:
    if n is not None and check_count(n, "n") < given + censored:
        also = f" and {censored} censored" if censored else ""
        raise RiskfixkError(
            option("n", n)
            + f" is the size of the full sample, yet there are {given} values{also}. "
            "Raise it or leave it out."
        )
    if method.whole_sample and n is None:
        raise MethodError(
            method.name,
            "needs the whole sample, and with h alone these could be "
            "just the largest losses. If they are all of it, pass " + option("n", given) + ".",
        )
    if method.whole_sample and n != given:
        raise MethodError(
            method.name,
            f"needs the whole sample, not the {given} largest of {n}. "
            "Pass every loss, or use a method that needs the tail alone.",
        )


def _expected_exceedances(
    method: Method, n: int | None, level: float | None, h: float | None
) -> float:
    h = optional_number(h, "h")
    if h is None:
        if n is None:
            raise RiskfixkError(mend("A level needs the sample size: pass `n`, or `h` instead."))
        # Rounding makes 1000 * (1 - 0.99) exactly 10, which matters where h becomes a rank.
        return float(f"{(n + method.h_offset) * (1 - check_level(level)):.12g}")
    if h <= 0 or (n is not None and h >= n):
        limit = "" if n is None else f" and below n={n}"
        raise RiskfixkError(
            option("h")
            + f" is the expected number of exceedances and must be above 0{limit}, not {h:g}."
        )
    return h


def _check_k(k: int, given: int, beyond_k: int) -> int:
    if check_count(k, "k", MIN_K) + beyond_k > given:
        most = given - beyond_k
        fix = "Use " + option("k", most) + " or less, or" if most >= MIN_K else "Pass"
        raise RiskfixkError(
            option("k", int(k))
            + f" is too large: it needs {k + beyond_k} values and there are {given}. "
            + fix
            + " more data."
        )
    return int(k)

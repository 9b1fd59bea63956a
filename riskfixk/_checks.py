"""Checks of the arguments that several entry points share."""

from numbers import Integral, Real

from riskfixk.errors import RiskfixkError


def check_level(level: object, name: str = "level") -> float:
    """Return a level or a confidence as a float, or say what to write instead."""
    if isinstance(level, bool) or not isinstance(level, Real):
        raise RiskfixkError(f"{name} must be a number such as 0.99, not {level!r}.")
    value = float(level)
    if 0.5 <= value < 1:
        return value
    if 0 < value < 0.5:
        mend = f"looks like a tail probability: write {1 - value:.10g}"
    elif 50 <= value < 100:
        mend = f"looks like a percentage: write {value / 100:.10g}"
    else:
        mend = "must be at least 0.5 and below 1: write, for example, 0.99"
    raise RiskfixkError(f"{name}={value:g} {mend}.")


def check_count(count: object, name: str, minimum: int = 1) -> int:
    """Return a whole number of at least ``minimum`` as an int."""
    if isinstance(count, bool) or not isinstance(count, Integral) or int(count) < minimum:
        raise RiskfixkError(f"{name} must be a whole number of at least {minimum}, not {count!r}.")
    return int(count)

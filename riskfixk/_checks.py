"""Checks of the arguments that several entry points share."""

import math
from collections.abc import Collection
from decimal import Decimal
from numbers import Integral, Real

from riskfixk._messages import option
from riskfixk.errors import RiskfixkError


def check_level(level: object, name: str = "level") -> float:
    """Return a level or a confidence as a float, or say what to write instead."""
    if isinstance(level, bool) or not isinstance(level, Real):
        raise RiskfixkError(option(name) + f" must be a number such as 0.99, not {level!r}.")
    value = float(level)
    if 0.5 <= value < 1:
        return value
    if 0 < value < 0.5:
        fix = f"looks like a tail probability: write {1 - value:.10g}"
    elif 50 <= value < 100:
        fix = f"looks like a percentage: write {value / 100:.10g}"
    else:
        fix = "must be at least 0.5 and below 1: write, for example, 0.99"
    raise RiskfixkError(option(name, int(value) if value.is_integer() else value) + f" {fix}.")


def check_count(count: object, name: str, minimum: int = 1) -> int:
    """Return a whole number of at least ``minimum`` as an int."""
    if isinstance(count, bool) or not isinstance(count, Integral) or int(count) < minimum:
        raise RiskfixkError(
            option(name) + f" must be a whole number of at least {minimum}, not {count!r}."
        )
    return int(count)


def check_flag(value: object, name: str) -> bool:
    """Return True or False, and refuse anything that only looks like one, such as "no"."""
    if value not in (True, False):
        raise RiskfixkError(option(name) + f" must be True or False, not {value!r}.")
    return bool(value)


def check_choice(value: object, name: str, choices: Collection[str]) -> str:
    """Return one of ``choices``, which may be given in any letter case."""
    if not isinstance(value, str) or value.lower() not in choices:
        known = ", ".join(map(repr, choices))
        raise RiskfixkError(option(name, value) + f" is not known: choose from {known}.")
    return value.lower()


def as_number(cell: object) -> float:
    """Return NaN for anything but a finite number."""
    if isinstance(cell, bool) or not isinstance(cell, Real | Decimal):
        return math.nan
    return float(cell) if math.isfinite(cell) else math.nan


def check_amount(amount: object, name: str) -> float:
    """Return a positive amount of money as a float."""
    if not (number := as_number(amount)) > 0:
        raise RiskfixkError(option(name) + f" must be a positive amount, not {amount!r}.")
    return number

"""Limits on a book's VaR or ES: the user's own, and the fund rules by name."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from numbers import Real
from typing import Any, Literal

import pandas as pd

from riskfixk._checks import check_level
from riskfixk._messages import option
from riskfixk._text import listed, quoted
from riskfixk.books.groups import one_or_several
from riskfixk.books.snapshot import Snapshot
from riskfixk.books.total import BookModel
from riskfixk.errors import RiskfixkError, warn
from riskfixk.files import period_of
from riskfixk.forecasting import Options
from riskfixk.market.calendar import CALENDAR_YEAR, TRADING_YEAR, rows_in_a_year
from riskfixk.market.factors import calendar_days
from riskfixk.validation.basel import BASEL_LEVEL

WITHIN, BREACH, UNKNOWN = "within", "breach", "unknown"

COLUMNS = ("limit", "measure", "level", "horizon", "basis", "bound", "risk", "allowed", "usage")

Basis = Literal["money", "net asset value", "reference"]


@dataclass(frozen=True)
class Rule:
    """A regulator's limits on 99% VaR over 20 days, and how well each figure is confirmed."""

    title: str
    history: int  # the fewest days that the model may use
    sources: str
    level: float = 0.99
    horizon: int = 20
    share_of_nav: float = 0.2
    times_reference: float = 2.0


RULES = {
    "ucits": Rule(
        "UCITS",
        250,
        "UCITS (CESR/10-788): 99% over 20 business days, and the limit of twice the reference "
        "portfolio's VaR, were read in national law. The history of 250 days is second-hand. The "
        "limit of 20% of net asset value is unconfirmed.",
    ),
    "sec-18f-4": Rule(
        "SEC 18f-4",
        750,
        "SEC Rule 18f-4: the limit of 20% of net assets was read in the rule. 99% over 20 trading "
        "days, the three years of history and the limit of 200% of the reference portfolio's VaR "
        "are second-hand.",
    ),
}

_OWN_LIMIT = re.compile(
    r"(?:(?P<measure>var|es)(?:@(?P<level>\d*\.?\d+%?))?=)?"
    r"(?P<bound>(?:\d{1,3}(?:,\d{3})+|\d*)\.?\d*(?:e[-+]?\d+)?)(?P<unit>[%x]?)"
)
_BASES: dict[str, Basis] = {"": "money", "%": "net asset value", "x": "reference"}


@dataclass(frozen=True)
class Limit:
    """VaR or ES may be at most ``bound``: in money, or as a multiple of the basis."""

    name: str
    measure: str
    level: float
    horizon: int
    basis: Basis
    bound: float
    rule: Rule | None = None


def read_limits(
    given: object, options: Options, *, has_nav: bool, has_reference: bool
) -> list[Limit]:
    """Read limits such as "ucits", 250000, "5%", "2x" or "ES@97.5%=4%", and check their needs."""
    levels, horizon = options.levels, options.horizon
    level = BASEL_LEVEL if BASEL_LEVEL in levels else max(levels)
    items = [] if given is None else one_or_several(given)
    limits = [_by_rule(item, has_reference) or _own(item, level, horizon) for item in items]
    for limit in limits:
        if limit.basis == "reference" and not has_reference:
            raise RiskfixkError(
                f"The limit {quoted(limit.name)} is relative to a portfolio such as the fund's "
                "benchmark: name it with " + option("reference") + "."
            )
        if limit.basis != "money" and not has_nav:
            raise RiskfixkError(
                f"The limit {quoted(limit.name)} needs the fund's net asset value: set "
                + option("nav")
                + "."
            )
    if has_reference and not any(limit.basis == "reference" for limit in limits):
        warn(
            option("reference")
            + " has no effect without a relative limit, such as "
            + option("limits", "2x")
            + "."
        )
    return list(dict.fromkeys(limits))


def _by_rule(item: object, has_reference: bool) -> Limit | None:
    """A fund follows one approach: the relative one if it has a reference, unless it says."""
    for name, rule in RULES.items():
        if found := re.fullmatch(rf"{name}(?:-(absolute|relative))?", str(item).strip().lower()):
            approach = found[1] or ("relative" if has_reference else "absolute")
            common = f"{rule.title} {approach}", "VaR", rule.level, rule.horizon
            if approach == "relative":
                return Limit(*common, "reference", rule.times_reference, rule)
            return Limit(*common, "net asset value", rule.share_of_nav, rule)
    return None


def _own(item: Any, level: float, horizon: int) -> Limit:
    is_number = isinstance(item, Real) and not isinstance(item, bool)
    text = f"{float(item):.15g}" if is_number else str(item)
    found = _OWN_LIMIT.fullmatch(text.replace(" ", "").lower())
    try:
        bound = float(found["bound"].replace(",", "")) if found else math.nan
    except ValueError:
        bound = math.nan
    if found is None or not 0 < bound < math.inf:
        raise RiskfixkError(
            f"The limit {quoted(item)} is not known. Write an amount such as 250000, a share of "
            "the net asset value such as 5%, a multiple of the reference's risk such as 2x, any "
            f"of these after ES= or VaR@97.5%=, or {listed(RULES, last='or')}."
        )
    if own := found["level"]:
        level = check_level(round(float(own[:-1]) / 100, 12) if own.endswith("%") else float(own))
    measure = "ES" if found["measure"] == "es" else "VaR"
    bound = bound / 100 if found["unit"] == "%" else bound
    return Limit(text.strip(), measure, level, horizon, _BASES[found["unit"]], bound)


def check_rules_apply(limits: Sequence[Limit], history: "pd.Index[Any]") -> None:
    """Refuse rows that are not days, and warn of a window that a rule would not accept."""
    for rule in dict.fromkeys(limit.rule for limit in limits if limit.rule):
        if period_of(history) != "day":
            raise RiskfixkError(
                f"The {rule.title} limit is set on {rule.horizon} days, and these returns are not "
                "daily. Pass daily prices, or set a limit of your own."
            )
        years = len(history) / rows_in_a_year(calendar_days(history))
        if years < rule.history / TRADING_YEAR:
            warn(
                f"{rule.title} asks for about {rule.history} business days of history, and the "
                f"model uses {years * TRADING_YEAR:.0f}. Set "
                + option("window", math.ceil(len(history) * rule.history / TRADING_YEAR / years))
                + " or more."
            )


def limits_table(
    limits: Sequence[Limit],
    model: BookModel,
    today: Snapshot,
    reference: Snapshot | None,
    nav: float | None,
) -> pd.DataFrame:
    """Return a row for each limit. One whose risk could not be forecast is never "within"."""

    @cache
    def forecast(book: Snapshot, level: float, horizon: int, by_rule: bool) -> "pd.Series[Any]":
        if by_rule and book.valued.marks.rows_in_a_year == CALENDAR_YEAR:
            horizon = round(horizon * 7 / 5)  # a rule counts business days
        return book.total(model.changed(levels=level, horizon=horizon).first_only()).iloc[0]

    rows = []
    for limit in limits:
        risk, allowed = (
            forecast(today, limit.level, limit.horizon, bool(limit.rule))[limit.measure],
            limit.bound,
        )
        if limit.basis == "reference":
            allowed *= forecast(reference, limit.level, limit.horizon, bool(limit.rule))[
                limit.measure
            ]
        elif limit.basis == "net asset value":
            assert nav is not None
            allowed *= nav
        if math.isnan(risk) or not math.isfinite(allowed):
            result = UNKNOWN
        else:
            result = BREACH if risk > allowed else WITHIN
        usage = risk / allowed if allowed > 0 else math.nan
        terms = limit.name, limit.measure, limit.level, limit.horizon, limit.basis, limit.bound
        rows.append(
            (*terms, risk, allowed, usage, result, limit.rule.sources if limit.rule else "")
        )
    return pd.DataFrame(rows, columns=[*COLUMNS, "result", "sources"])

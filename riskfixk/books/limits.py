"""Limits on the VaR or ES of a book or its groups: the user's own, and the fund rules by name."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import sparse

from riskfixk import schema
from riskfixk._checks import check_amount, check_level
from riskfixk._messages import option
from riskfixk._text import listed, quoted
from riskfixk._types import Floats, Statuses
from riskfixk.books.benchmark import check_unleveraged, read_reference
from riskfixk.books.fund import Fund
from riskfixk.books.groups import UNGROUPED, one_or_several
from riskfixk.books.snapshot import Snapshot
from riskfixk.books.total import MEASURES, BookModel
from riskfixk.errors import RiskfixkError, warn
from riskfixk.files import period_of
from riskfixk.forecasting import Options
from riskfixk.market.calendar import CALENDAR_YEAR, TRADING_YEAR, rows_in_a_year
from riskfixk.market.factors import calendar_days
from riskfixk.market.names import match_assets
from riskfixk.tails.statuses import ES_BELOW_VAR, INFINITE_ES
from riskfixk.validation.basel import BASEL_LEVEL

WITHIN, WARNING, BREACH, UNKNOWN = "within", "warning", "breach", "unknown"
HOLDS = (WITHIN, WARNING)
NOT_HELD = "no position is in this group"

COLUMNS = (
    *("limit", "measure", "level", "horizon", "basis", "bound"),
    *("risk", "allowed", "usage", "result", "sources", "rule", "group", "status"),
)

Basis = Literal["money", "net asset value", "reference"]


@dataclass(frozen=True)
class Rule:
    """A regulator's limits on 99% VaR over 20 days."""

    name: str
    title: str
    history: int  # the fewest days that the model may use
    sources: str
    level: float = 0.99
    horizon: int = 20
    share_of_nav: float = 0.2
    times_reference: float = 2.0


RULES = {
    rule.name: rule
    for rule in (
        Rule("ucits", "UCITS", 250, "UCITS: CESR's guidelines 10-788."),
        Rule("sec-18f-4", "SEC 18f-4", 750, "SEC Rule 18f-4: 17 CFR 270.18f-4."),
    )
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
    grouping: str = ""  # if it is on groups, each held alone
    group: str = ""  # by default, on every group of the grouping


def read_limits(
    given: object, options: Options, *, has_nav: bool, has_reference: bool
) -> list[Limit]:
    """Read limits such as "ucits", 250000, "5%", "2x", "ES@97.5%=4%" or "desk=Rates:1%"."""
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
    scope, _, terms = text.rpartition(":")
    grouping, _, group = (part.strip() for part in scope.partition("="))
    found = _OWN_LIMIT.fullmatch(terms.replace(" ", "").lower())
    try:
        bound = float(found["bound"].replace(",", "")) if found else math.nan
    except ValueError:
        bound = math.nan
    if found is None or not 0 < bound < math.inf:
        raise RiskfixkError(
            f"The limit {quoted(item)} is not known. Write an amount such as 250000, a share of "
            "the net asset value such as 5%, a multiple of the reference's risk such as 2x, any "
            f"of these after ES= or VaR@97.5%=, or {listed(RULES, last='or')}. For a group, "
            "put it first, as in sector=Banks:1%."
        )
    if own := found["level"]:
        level = check_level(round(float(own[:-1]) / 100, 12) if own.endswith("%") else float(own))
    measure = "ES" if found["measure"] == "es" else "VaR"
    bound = bound / 100 if found["unit"] == "%" else bound
    basis = _BASES[found["unit"]]
    return Limit(text.strip(), measure, level, horizon, basis, bound, None, grouping, group)


def read_warning_level(given: object) -> float:
    """Read the share of a limit from which its use is a warning: 0.8 or "80%". By default never."""
    if given is None:
        return math.inf
    found = re.fullmatch(r"(\d*\.?\d+) ?(%?)", str(given).strip())
    if found and 0 < (share := float(found[1]) / (100 if found[2] else 1)) <= 1:
        return share
    raise RiskfixkError(option("warn_at", given) + " is not a share of a limit: write 0.8 or 80%.")


def check_groups_held(limits: Sequence[Limit], book: Snapshot) -> None:
    """Refuse a limit on a group that the book lacks, which may be a slip of the pen."""
    for limit in limits:
        if limit.grouping:
            labels = book.positions.labels_under(limit.grouping)
            held, outside = labels.unique(), book.positions.rows["asset"][labels == UNGROUPED]
            if limit.group and len(outside):
                warn(
                    f"No limit on a {labels.name} counts {listed(map(quoted, outside.unique()))}, "
                    "for want of one. Give it in that column of the positions or the trade."
                )
            if limit.group and not match_assets([limit.group], held):
                raise RiskfixkError(
                    f"The limit {quoted(limit.name)} is on a group without positions: choose "
                    f"from {listed(map(quoted, held), last='or')}, or leave it out."
                )


def doubts_in(status: str, measure: str) -> list[str]:
    """Return the reasons in a status that bear on a measure. Some concern ES alone."""
    harmless = (ES_BELOW_VAR, INFINITE_ES) if measure == "VaR" else ()
    return [reason for reason in schema.reasons_in(status) if reason not in harmless]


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


def check_limits(
    fund: Fund,
    options: Options,
    limits: object,
    *,
    nav: float | None = None,
    reference: object = None,
    warn_at: object = None,
    end: object = None,
) -> pd.DataFrame:
    """Return the table of limits of a fund at a close, and do none of a book's other work."""
    options, nav = fund.fitting(options), None if nav is None else check_amount(nav, "nav")
    bounds = read_limits(limits, options, has_nav=bool(nav), has_reference=reference is not None)
    model, today, benchmark = fund.model(options), fund.snapshot(options.needed, end), None
    check_rules_apply(bounds, today.outlook(model).window.index)
    if nav and any(limit.basis == "reference" for limit in bounds):
        benchmark = reference_for(bounds, reference, today, nav, options.needed)
    return limits_table(bounds, model, today, benchmark, nav, read_warning_level(warn_at))


def reference_for(
    limits: Sequence[Limit], given: object, today: Snapshot, nav: float, needed: int
) -> Snapshot:
    """Value the reference portfolio, and refuse one that a rule would not accept."""
    reference = Snapshot.take(read_reference(given, today.positions, nav), needed)
    for limit in limits:
        if limit.rule and limit.basis == "reference":
            check_unleveraged(reference, nav, limit.rule.title)
    return reference


def limits_table(
    limits: Sequence[Limit],
    model: BookModel,
    today: Snapshot,
    reference: Snapshot | None,
    nav: float | None,
    warn_at: float = math.inf,
    traded: Snapshot | None = None,
) -> pd.DataFrame:
    """Return a row for each limit and group. A figure that is missing or in doubt never passes."""

    @cache
    def forecast(
        book: Snapshot, level: float, horizon: int, by_rule: bool, grouping: str
    ) -> tuple[list[str], Floats, Statuses]:
        if by_rule and book.valued.marks.rows_in_a_year == CALENDAR_YEAR:
            horizon = round(horizon * 7 / 5)  # a rule counts business days
        own = model.changed(levels=level, horizon=horizon).first_only()
        if not grouping:
            total = book.total(own)
            return [""], total[list(MEASURES)].to_numpy(), total["status"].to_numpy()
        (codes, names), valued = pd.factorize(book.positions.labels_under(grouping)), book.valued
        shape = len(names), len(book.quantities)
        groups = sparse.csr_array((valued.lots, (codes[valued.rows], valued.contract_of)), shape)
        figures, statuses = book.outlook(own).judged(np.zeros(shape[1]), groups)
        return list(names), figures[:, 0], statuses[:, 0]

    def measured(book: Snapshot, limit: Limit) -> tuple[float, list[str]]:
        terms = limit.level, limit.horizon, bool(limit.rule), limit.grouping
        names, figures, statuses = forecast(book, *terms)
        if limit.group not in names:  # which is no doubt if the trade opens the group
            return (math.nan, [NOT_HELD]) if book is (traded or today) else (0.0, [])
        row = names.index(limit.group)
        return figures[row, MEASURES.index(limit.measure)], doubts_in(statuses[row], limit.measure)

    def checked(book: Snapshot, limit: Limit) -> dict[str, Any]:
        (risk, doubts), allowed = measured(book, limit), limit.bound
        if limit.basis == "reference":
            assert reference is not None
            basis, its_doubts = measured(reference, replace(limit, grouping="", group=""))
            allowed, doubts = allowed * basis, doubts + [f"reference: {x}" for x in its_doubts]
        elif limit.basis == "net asset value":
            allowed *= nav or math.nan
        usage = risk / allowed if allowed > 0 else math.nan
        if risk > allowed:
            result = BREACH
        elif doubts or math.isnan(risk) or not math.isfinite(allowed):
            result = UNKNOWN
        else:
            result = WARNING if usage >= warn_at else WITHIN
        status = schema.status_of(doubts)
        return {
            "risk": risk,
            "allowed": allowed,
            "usage": usage,
            "result": result,
            "status": status,
        }

    rows, after = [], ("risk", "usage", "result", "status") if traded else ()
    for limit in (one for each in limits for one in _for_each_group(each, traded or today)):
        row = vars(limit) | checked(today, limit) | {"limit": limit.name}
        row["group"] = limit.grouping and f"{limit.grouping}={limit.group}"
        row["rule"], row["sources"] = (
            (limit.rule.name, limit.rule.sources) if limit.rule else ("", "")
        )
        if traded:
            row |= {f"{name}_after": value for name, value in checked(traded, limit).items()}
        rows.append(row)
    return pd.DataFrame(rows, columns=[*COLUMNS, *(f"{name}_after" for name in after)])


def _for_each_group(limit: Limit, book: Snapshot) -> list[Limit]:
    """Spell a limit's group as the positions do, or give each group a limit of its own."""
    if not limit.grouping:
        return [limit]
    labels = book.positions.labels_under(limit.grouping)
    limit, held = replace(limit, grouping=str(labels.name)), sorted(labels.unique())
    if limit.group:
        return [
            replace(limit, group=match_assets([limit.group], held).get(limit.group, limit.group))
        ]
    terms = limit.name.rpartition(":")[2]
    return [replace(limit, name=f"{labels.name}={name}:{terms}", group=name) for name in held]

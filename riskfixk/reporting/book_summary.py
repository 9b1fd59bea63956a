"""The first screen of a book's report, in words that a fund's board can read."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from riskfixk._text import counted, listed
from riskfixk._types import OK
from riskfixk.reporting import formats
from riskfixk.reporting.book_tables import (
    CAUSES,
    Money,
    at_level,
    limit_sentence,
    limits_table,
    usage_columns,
)
from riskfixk.reporting.formats import day, percent, share, some_of
from riskfixk.reporting.parts import Figure, Finding, Part, Section, Table, key

if TYPE_CHECKING:
    from riskfixk.books import Book

_FEW_LIMITS, _MOST_LIMITS, MOST_SCENARIOS = 3, 10, 5  # that fit the screen

_TROUBLES = {"breach": "Breach of", "unknown": "Cannot check", "warning": "Close to"}


def summary(book: "Book", others: Sequence[Finding] = ()) -> Iterator[Part]:
    """Give the main figures, what needs attention, the limits and the worst scenarios.

    ``others`` are findings from outside the book, such as those of its backtest.
    """
    money = Money.of(book)
    figures = [
        *_risk(book, money),
        *_change(book, money),
        *_stressed(book, money),
        *_leverage(book, money),
    ]
    yield Section("", figures, side_by_side=True)
    yield Section("", [*_limits(book, money), *_worst_scenarios(book, money)], side_by_side=True)
    yield from _limits_in_trouble(book, book.limits)
    if "result_after" in book.limits:
        after = book.limits.filter(regex="_after$")
        after.columns = after.columns.str.removesuffix("_after")
        changed = book.limits.assign(**after)[after["result"] != book.limits["result"]]
        for found in _limits_in_trouble(book, changed):
            yield replace(found, subject=f"After the trade: {found.subject}")
    yield from _trade(book, money)
    if len(book.active):
        row = at_level(book.active).iloc[0]
        reason = f"Its {percent(row['level'])} VaR against the reference is {money(row['VaR'])}."
        yield Finding(f"The tracking error is {row['tracking_error']:.2%} a year", reason)
    yield from others
    if at_level(book.contributions)["ES_share"].notna().any():
        yield _sources(book)


def _risk(book: "Book", money: Money) -> Iterator[Figure]:
    row, settings = at_level(book.total).iloc[0], book.settings
    measure = f"{formats.lasting(settings.horizon, settings.period)} {percent(row['level'])}"
    odds = f"1 time in {round(1 / (1 - row['level']), 1):,.10g}"
    meanings = {"VaR": f"A larger loss is expected {odds}.", "ES": "The average of those losses."}
    for name, meaning in meanings.items():
        label, tone = f"{measure.capitalize()} {name}", "" if row["status"] == OK else "amber"
        if pd.isna(row[name]):
            yield Figure(label, "unknown", "", f"Status: {row['status']}.", "fail")
            continue
        if not row[["VaR", "ES"]].any():
            meaning = "The positions offset each other exactly on every day."
        note = f"{meaning} Status: {row['status']}." if tone else meaning
        yield Figure(label, money.amount(row[name]), money.share(row[name]), note, tone)


def _change(book: "Book", money: Money) -> Iterator[Figure]:
    if book.change.empty or (rows := at_level(book.change))["VaR"].isna().any():
        return
    causes = rows.set_index("cause")["VaR"].sort_values(key=abs, ascending=False)
    why = ", ".join(f"{CAUSES[str(name)]} {_signed(x, money)}" for name, x in causes.items() if x)
    note = f"Since {day(rows['since'].iloc[0])}: {why or 'nothing changed'}."
    value = f"{money.currency or ''} {_signed(causes.sum(), money)}".lstrip()
    yield Figure("Change in VaR", value, money.share(causes.sum()), note)


def _signed(amount: float, money: Money) -> str:
    return ("+" if amount > 0 else "") + money.digits(amount)


def _stressed(book: "Book", money: Money) -> Iterator[Figure]:
    years = book.stress[(book.stress["kind"] == "year") & book.stress["VaR"].notna()]
    if len(years):
        row = at_level(years).iloc[0]
        label, when = f"Stressed {percent(row['level'])} VaR", map(day, row[["start", "end"]])
        note = "On the moves of {} to {}.".format(*when)
        note += "" if row["status"] == OK else f" Status: {row['status']}."
        yield Figure(label, money.amount(row["VaR"]), money.share(row["VaR"]), note)


def _leverage(book: "Book", money: Money) -> Iterator[Figure]:
    """Sum the notionals of the derivatives without netting, as a fund that uses VaR must."""
    if book.in_units:  # the positions are units, not money
        return
    rows = at_level(book.contributions)
    if notionals := rows["notional"].abs().sum() if "notional" in rows else 0.0:
        note = "The sum of the derivatives' notionals."
        yield Figure("Leverage", money.amount(notionals), money.share(notionals), note)
        return
    held = rows["position"]
    sides = {"long": held[held > 0].sum(), "short": -held[held < 0].sum()}
    show = money.amount if money.nav is None else money.share
    exposure = listed(f"{show(amount)} {side}" for side, amount in sides.items() if amount)
    yield Figure("Leverage by derivatives", "none", "", f"Held: {exposure or 'nothing'}.")


def shows_limits_in_full(book: "Book") -> bool:
    return len(book.limits) <= _FEW_LIMITS and "result_after" not in book.limits


def _limits(book: "Book", money: Money) -> Iterator[Table]:
    """Show a few limits in full, and of more only the use, first those in trouble or by law."""
    limits = book.limits
    if not shows_limits_in_full(book):
        holds = (limits.filter(regex="^result") == "within").all(axis=1)
        order = limits.assign(holds=holds, is_own=limits["rule"] == "")
        order = order.sort_values(["holds", "is_own", "usage"], ascending=[True, True, False])
        shown = order.head(_MOST_LIMITS)
        title = "Use of the limits" + some_of(shown, limits)
        yield Table(title, [key("Limit", shown["limit"]), *usage_columns(shown)])
    elif len(limits):
        yield limits_table(limits, money, book.settings.period)


def _limits_in_trouble(book: "Book", limits: pd.DataFrame) -> Iterator[Finding]:
    for result, words in _TROUBLES.items():
        rows = limits[limits["result"] == result]
        if len(rows) == 1:
            row = rows.iloc[0]
            yield Finding(
                f"{words} the limit {row['limit']}", limit_sentence(row, book), tone=result
            )
        elif len(rows):
            subject = f"{words} {counted(len(rows), 'limit')}"
            yield Finding(subject, f"{listed(rows['limit'])}.", tone=result)


def _worst_scenarios(book: "Book", money: Money) -> Iterator[Table]:
    rows = book.stress[book.stress["kind"].isin(["episode", "shock"])]
    known = rows[rows["loss"].notna()].sort_values("loss", ascending=False, kind="stable")
    shown = pd.concat([known.head(MOST_SCENARIOS), rows[rows["loss"].isna()].head(MOST_SCENARIOS)])
    if shown.empty:
        return
    losses = money.column("Loss", shown["loss"], "not covered")
    bars = (shown["loss"] / shown["loss"].abs().max()).fillna(0)
    columns = [key("Scenario", shown["scenario"]), replace(losses, bars=[(x, "") for x in bars])]
    title = "Worst scenarios" + some_of(shown, rows)
    yield Table(title, columns, ["A negative loss is a gain."] if (bars < 0).any() else [])


def _trade(book: "Book", money: Money) -> Iterator[Finding]:
    if len(book.trade):
        row = at_level(book.trade).iloc[0]
        verb = "lowers" if row["ES_change"] < 0 else "raises"
        after = f"VaR is {money(row['VaR_after'])} and ES is {money(row['ES_after'])}"
        subject = f"The trade {verb} ES by {money(abs(row['ES_change']))}"
        yield Finding(subject, f"After it, {percent(row['level'])} {after}.")


def _sources(book: "Book") -> Finding:
    rows = at_level(book.contributions)
    shares = rows.groupby("asset")["ES_share"].sum().sort_values(ascending=False, kind="stable")
    sentences = []
    for grouping, own in book.groups.groupby("grouping", sort=False):
        top = at_level(own).nlargest(1, "ES_share").iloc[0]
        sentences.append(
            f"The largest {grouping} is {top['group']}, with {share(top['ES_share'])}."
        )
    if shares.iloc[-1] < 0:
        sentences.append(f"{shares.index[-1]} offsets the most, {share(-shares.iloc[-1])}.")
    subject = f"{shares.index[0]} contributes the most to ES, {share(shares.iloc[0])}"
    return Finding(subject, " ".join(sentences))

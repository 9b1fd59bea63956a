"""The first screen of a book's report, in words that a fund's board can read."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from riskfixk._text import counted, listed
from riskfixk._types import OK
from riskfixk.reporting import formats
from riskfixk.reporting.book_tables import Money, at_level, limit_sentence, limits_table
from riskfixk.reporting.formats import day, percent, share
from riskfixk.reporting.parts import Figure, Finding, Part, Section, Table, key

if TYPE_CHECKING:
    from riskfixk.books import Book

MOST_LIMITS, MOST_SCENARIOS = 5, 4  # that fit the screen

_TROUBLES = {"breach": "Breach of", "unknown": "Cannot check", "warning": "Close to"}


def summary(book: "Book", others: Sequence[Finding] = ()) -> Iterator[Part]:
    """Give the main figures, what needs attention, the limits and the worst scenarios.

    ``others`` are findings from outside the book, such as those of its backtest.
    """
    money = Money.of(book)
    figures = [*_risk(book, money), *_stressed(book, money), *_leverage(book, money)]
    yield Section("", figures, side_by_side=True)
    yield from _limits_in_trouble(book)
    limits = [limits_table(book, MOST_LIMITS)] if len(book.limits) else []
    yield Section("", [*limits, *_worst_scenarios(book, money)], side_by_side=True)
    yield from _trade(book, money)
    yield from others
    if at_level(book.contributions)["ES_share"].notna().any():
        yield _sources(book)


def _risk(book: "Book", money: Money) -> Iterator[Figure]:
    row, settings = at_level(book.total).iloc[0], book.settings
    measure = f"{formats.lasting(settings.horizon, settings.period)} {percent(row['level'])}"
    odds = f"1 time in {1 / (1 - row['level']):,.4g}"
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


def _stressed(book: "Book", money: Money) -> Iterator[Figure]:
    years = book.stress[book.stress["level"].notna() & book.stress["VaR"].notna()]
    if len(years):
        row = at_level(years).iloc[0]
        label, when = f"Stressed {percent(row['level'])} VaR", map(day, row[["start", "end"]])
        note = "On the moves of {} to {}.".format(*when)
        yield Figure(label, money.amount(row["VaR"]), money.share(row["VaR"]), note)


def _leverage(book: "Book", money: Money) -> Iterator[Figure]:
    """Sum the notionals of the derivatives without netting, as a fund that uses VaR must."""
    if book.settings.kind == "pnl":  # the positions are units, not money
        return
    rows = at_level(book.contributions)
    held = rows["position"]
    sides = {"long": held[held > 0].sum(), "short": -held[held < 0].sum()}
    exposure = listed(f"{money(amount)} {side}" for side, amount in sides.items() if amount)
    notionals = rows["notional"].abs().sum() if "notional" in rows else 0.0
    if notionals:
        note = "The sum of the derivatives' notionals."
        yield Figure("Leverage", money.amount(notionals), money.share(notionals), note)
    else:
        yield Figure("Leverage by derivatives", "none", "", f"Held: {exposure or 'nothing'}.")


def _limits_in_trouble(book: "Book") -> Iterator[Finding]:
    for result, words in _TROUBLES.items():
        rows = book.limits[book.limits["result"] == result]
        if len(rows) == 1:
            row = rows.iloc[0]
            yield Finding(
                f"{words} the limit {row['limit']}", limit_sentence(row, book), tone=result
            )
        elif len(rows):
            subject = f"{words} {counted(len(rows), 'limit')}"
            yield Finding(subject, f"{listed(rows['limit'])}.", tone=result)


def _worst_scenarios(book: "Book", money: Money) -> Iterator[Table]:
    rows = book.stress[book.stress["level"].isna()]
    known = rows[rows["loss"].notna()].sort_values("loss", ascending=False, kind="stable")
    shown = pd.concat([known.head(MOST_SCENARIOS), rows[rows["loss"].isna()].head(MOST_SCENARIOS)])
    if shown.empty:
        return
    losses = money.column("Loss", shown["loss"], "not covered")
    bars = (shown["loss"] / shown["loss"].abs().max()).fillna(0)
    columns = [key("Scenario", shown["scenario"]), replace(losses, bars=[(x, "") for x in bars])]
    title = "Worst scenarios" + (f", of {len(rows):,}" if len(rows) > len(shown) else "")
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

"""A book's parts: a screen for the board, then the detail, and the method last."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from html import escape
from typing import TYPE_CHECKING

import pandas as pd

from riskfixk._text import counted
from riskfixk.errors import RiskfixkError
from riskfixk.reporting import book_questions, book_tables, formats, page, regulation, scorecard
from riskfixk.reporting.backtest import Chapter, legend
from riskfixk.reporting.book_summary import MOST_SCENARIOS, shows_limits_in_full, summary
from riskfixk.reporting.book_tables import MONEY, Money, at_level, limit_sentence
from riskfixk.reporting.context import Context
from riskfixk.reporting.forecast import forecast_table, model_sentence
from riskfixk.reporting.labels import UNNAMED
from riskfixk.reporting.parts import Finding, Part, Picture, Section, Title, only, plain_table
from riskfixk.reporting.plots.book import MOST_BARS, draw_contributions
from riskfixk.reporting.plots.canvas import axes_or_new
from riskfixk.reporting.terminal import as_text
from riskfixk.validation.basel import BASEL_LEVEL

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from riskfixk.books import Book
    from riskfixk.validation import Backtest

__all__ = ["MONEY", "limit_sentence", "overview", "parts", "table_parts"]

_TOTALS = {
    "joined": "the filter runs on the past P&L of today's positions",
    "blend": "each scenario is the mean of two, with the book's P&L or each factor filtered",
}
_SCOPE = "Credit spreads and defaults, a full smile and regulatory capital are not covered."


def parts(
    book: "Book", context: Context, backtest: "Callable[..., Backtest] | None" = None
) -> Iterator[Part]:
    """Give the summary, then each answer in full, and how it was all made."""
    money, when = Money.of(book), formats.day(book.total["as_of"].iloc[0])
    size = f"{counted(len(at_level(book.contributions)), 'position')}."
    if book.nav is not None:
        size += f" Net assets: {money.amount(book.nav)}."
    yield Title(context.title or f"Risk of the book after {when}", size)
    past = _Past() if backtest is None else _Past.of(book, backtest)
    yield Section("Summary", summary(book, [*past.findings, *_warnings(context)]), "summary")
    if len(book.limits) and not shows_limits_in_full(book):
        yield Section("Limits", table_parts(book, "limits"), "limits")
    if len(book.change):
        yield Section("Why VaR moved", book_questions.change_parts(book), "change")
    if len(book.trade):
        yield Section("Proposed trade", book_questions.trade_parts(book), "trade")
    yield Section("Contributions", _contributions(book), "contributions")
    yield Section("Stress", book_questions.stress_parts(book), "stress")
    if len(book.hedges):
        yield Section("Hedges", book_questions.hedge_parts(book), "hedges")
    if len(book.active):
        yield Section("Benchmark", book_questions.benchmark_parts(book), "benchmark")
    if past.pictures:
        yield Section("Backtest", past.pictures, "backtest")
    total = forecast_table("The forecast, with its intervals", book.total, money.unit)
    yield Section("Method", [total, _method(book), *past.scores], "method")
    sources = replace(context, unit=money.unit).provenance(forecast=book.settings.as_plain())
    yield Section("Data and settings", [sources], "settings")


def overview(book: "Book", *, brief: bool = False) -> list[Part]:
    """Return the sections that the terminal shows. The summary has all of a few scenarios."""
    if brief:
        return only(parts(book, Context()), "title", "summary")
    kinds = book.stress["kind"]
    has_more = kinds.isin(["shock", "reverse"]).any() or (kinds == "episode").sum() > MOST_SCENARIOS
    anchors = ["title", "summary", "limits", "change", "trade", "contributions"]
    anchors += ["stress"] if has_more or len(book.trade) else []
    return only(parts(book, Context()), *anchors, "hedges", "benchmark", "method")


def table_parts(book: "Book", name: str) -> Iterator[Part]:
    """Show in full a table that was asked for by name."""
    table, title = getattr(book, name), name.replace("_", " ").capitalize()
    money, levels = Money.of(book), book.settings.levels
    questions: dict[str, Callable[[Book], Iterator[Part]]] = {
        "change": book_questions.change_parts,
        "trade": book_questions.trade_parts,
        "stress": book_questions.stress_parts,
        "hedges": partial(book_questions.hedge_parts, most=None),
        "active": book_questions.benchmark_parts,
    }
    if table.empty:
        yield f"{title}: the table is empty for this book."
    elif name in questions:
        yield from questions[name](book)
    elif name == "total":
        yield forecast_table("", table, money.unit)
    elif name == "contributions":
        yield from (book_tables.contributions_table(book, level, whole=True) for level in levels)
        yield book_tables.split_legend(book)
        yield from [book_tables.sensitivities_table(book)] if "notional" in table else []
    elif name == "groups":
        for level in levels:
            yield from book_tables.group_tables(book, level, whole=True)
    elif name == "factors":
        yield from (book_tables.factors_table(book, level) for level in levels)
    elif name == "limits":
        yield book_tables.limits_table(table, money, book.settings.period)
    elif name == "diversification":
        yield book_tables.diversification_table(book)
    else:
        yield plain_table(title, table, [f"Amounts are {money.unit.words}."])


def _method(book: "Book") -> str:
    settings, how = book.settings, f'The total is "{book.scenarios}": {_TOTALS[book.scenarios]}.'
    if settings.horizon > 1 and "vega" in book.contributions:  # no paths are simulated for options
        settings = replace(settings, horizon=1)
        how = "The factors' moves are scaled by the square root of time, and the book is repriced."
    sentences = [f"Method: {book.total['method'].iloc[0]}.", model_sentence(settings), how]
    if book.carry:
        sentences.append(f"It allows for a carry of {Money.of(book)(book.carry)}.")
    if book.lag_factor != 1:
        sentences.append(
            f"It was multiplied by {book.lag_factor:.2f}, as markets close at different hours."
        )
    return " ".join([*sentences, _SCOPE])


def _warnings(context: Context) -> Iterator[Finding]:
    if context.warnings:
        first, more = context.warnings[0], len(context.warnings) > 1
        reason = first + " The others are under Data and settings." if more else first
        yield Finding(counted(len(context.warnings), "warning"), reason, tone="amber")


def _contributions(book: "Book") -> Iterator[Part]:
    """Go from the groups down to the positions, and fold the long tables away."""
    rows = book_tables.positions_at(book)
    if len(at_level(book.factors)) > 1:
        yield book_tables.factors_table(book)
    yield from book_tables.group_tables(book)
    if len(rows) > 1:
        caption = "A contribution well below its grey bar is diversified by the rest of the book."
        chart = partial(draw_contributions, rows=rows, currency=book.currency)
        yield Picture(caption, [chart], height=1.1 + 0.26 * min(len(rows), MOST_BARS))
    yield replace(book_tables.contributions_table(book), notes=[book_tables.split_legend(book)])

    if "notional" in rows:
        table = book_tables.sensitivities_table(book)
        yield Section(
            table.title, [table], folded=True, on_paper=len(rows) <= 2 * book_tables.MOST_ROWS
        )

    def in_full(level: float) -> Iterator[Part]:
        yield from book_tables.group_tables(book, level, whole=True)
        yield book_tables.contributions_table(book, level, whole=True)

    for level in book.settings.levels:
        title = f"In full at {formats.percent(level)}: {counted(len(rows), 'position')}"
        yield Section(title, in_full(level), folded=True, on_paper=False)
    yield Section.folding(book_tables.diversification_table(book))


@dataclass
class _Past:
    """How the model has done on this book: for the summary, to look at, and for the method."""

    findings: list[Finding] = field(default_factory=list)
    pictures: list[Part] = field(default_factory=list)
    scores: list[Part] = field(default_factory=list)

    @classmethod
    def of(cls, book: "Book", backtest: "Callable[..., Backtest]") -> "_Past":
        """Test one day at 99% too, which is the sharpest test and the one that fund rules ask."""
        settings, past = book.settings, cls()
        held = "Today's positions are held on every past day."
        if book.positions_change:
            held = "Each day is forecast from the positions held at the previous close."
        rules = set(book.limits["rule"]) - {""}
        for horizon in dict.fromkeys([1, settings.horizon]):
            span = formats.lasting(horizon, settings.period)
            levels = {*settings.levels, *[BASEL_LEVEL] * (horizon == 1 and bool(rules))}
            try:
                result = backtest(horizon=horizon, levels=sorted(levels))
            except RiskfixkError as error:  # no reason to lose the rest of the report
                past.findings.append(
                    Finding(f"No backtest of {span} VaR", error.message, tone="amber")
                )
                break
            card, context = scorecard.scorecard(result), Context(unit=Money.of(book).unit)
            if rules:  # a bank's zones mean nothing for a fund
                card["zone_250"] = None
            found = _verdict(result, at_level(card).iloc[0], span, rules)
            past.findings += [found] if horizon == 1 or found.grade == "fail" else []
            unnamed = Chapter(result, card.assign(candidate=UNNAMED), context)
            past.pictures += [found, next(unnamed.pictures())]
            tested = f"The {span} forecasts, tested over {scorecard.span_text(result)}."
            past.scores += [
                tested,
                *Chapter(result, card, context).scores(),
                legend(result, card, model=False),
            ]
        if past.pictures:
            past.pictures.append(
                f"{held} The outcomes are hypothetical P&L, with no trading and no fees."
            )
            past.pictures += regulation.fund_rule_parts(rules)
        return past


def _verdict(result: "Backtest", row: "pd.Series[float]", span: str, rules: set[str]) -> Finding:
    """Give a fund its count against its own threshold, and others the traffic light."""
    subject = f"Backtest of {span} {formats.percent(row['level'])} VaR"
    verdict, reason = str(row["verdict"]), str(row["reason"])
    latest = at_level(result.regulatory, row["level"]).iloc[0]
    if rules and latest.get("horizon", 1) == 1:
        count = regulation.fund_count(latest, rules)
        tone = "fail" if verdict == "fail" else count.tone
        return Finding(f"{subject}: {count.subject}", f"{count.reason} {reason}", tone=tone)
    if pd.notna(row["zone_250"]):
        count_text = counted(latest["exceptions"], "exception")
        reason += f" The latest {latest['days']} days have {count_text}: {latest['zone']}."
    return Finding(subject, reason, verdict)


def plot(book: "Book", level: float | None, ax: "Axes | None") -> "Axes":
    """Do the work of `Book.plot`."""
    rows, ax = book_tables.positions_at(book, level), axes_or_new(ax)
    draw_contributions(ax, rows, book.currency)
    return ax


def to_html(
    book: "Book", path: str | os.PathLike[str] | None, title: str | None, backtest: bool
) -> str | None:
    """Do the work of `Book.to_html`."""
    context = Context(title, notes=book.notes, warnings=book.warnings)
    return page.save(parts(book, context, book.backtest if backtest else None), path)


def text(book: "Book") -> str:
    """Return what a book prints as."""
    warnings = [f"Warning: {warning}" for warning in book.warnings]
    return as_text([*summary(book), *warnings, *book.notes]).rstrip()


def notebook_html(book: "Book") -> str:
    """Return what a book shows of itself in a notebook."""
    positions = as_text([book_tables.contributions_table(book)])
    return f"<pre>{escape(text(book))}\n\n{escape(positions)}</pre>"

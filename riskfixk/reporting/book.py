"""A book in words, tables and a chart."""

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from riskfixk._checks import check_level
from riskfixk._messages import option
from riskfixk._text import counted, listed, terminal_text
from riskfixk._types import OK
from riskfixk.errors import RiskfixkError
from riskfixk.reporting import formats, page
from riskfixk.reporting.backtest import summary_parts
from riskfixk.reporting.context import Context
from riskfixk.reporting.forecast import forecast_table, model_sentence
from riskfixk.reporting.formats import Format, Unit, day, percent
from riskfixk.reporting.labels import main_level
from riskfixk.reporting.parts import (
    Finding,
    Part,
    Picture,
    Section,
    Table,
    TableColumn,
    Title,
    filled,
    grades,
    key,
    numbers,
    only,
    words,
)
from riskfixk.reporting.plots.book import MOST_BARS, draw_contributions, largest_first
from riskfixk.reporting.plots.canvas import axes_or_new
from riskfixk.reporting.terminal import sentence
from riskfixk.validation.basel import YEAR

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from riskfixk.books import Book
    from riskfixk.validation import Backtest


SCOPE = (
    "Positions are linear and in one currency: options, credit events and regulatory capital are "
    "not covered."
)


def at_level(table: pd.DataFrame, level: float | None = None) -> pd.DataFrame:
    """Return the rows of one level, by default the main one."""
    wanted = main_level(table) if level is None else round(check_level(level), 12)
    rows = table[table["level"].round(12) == round(wanted, 12)]
    if rows.empty:
        levels = listed(table["level"].unique())
        raise RiskfixkError(option("level", level) + f" is not in this book, which has {levels}.")
    return rows


def money_format(book: "Book") -> Format:
    """Return one format for all of a book's amounts."""
    return formats.scaled_to(book.total["VaR"] if book.total["VaR"].any() else [1000])


def share(value: Any) -> str:
    return formats.MISSING if pd.isna(value) else f"{value:z,.1%}"


def findings(book: "Book") -> Iterator[Finding]:
    """Yield the total, its largest source, the worst stress, the trade and each limit."""
    show = money_format(book)
    yield _total(book, show)
    if at_level(book.contributions)["ES_share"].notna().any():
        yield _sources(book, show)
    if (book.stress["status"] == OK).any():
        yield _stress(book, show)
    if len(book.trade):
        row = at_level(book.trade).iloc[0]
        yield Finding(
            f"The trade {'lowers' if row['ES_change'] < 0 else 'raises'} ES by "
            f"{show(abs(row['ES_change']))}",
            f"After it, {percent(row['level'])} VaR is {show(row['VaR_after'])} and ES is "
            f"{show(row['ES_after'])}.",
        )
    for _, row in book.limits.iterrows():
        subject = {"within": "Within the", "breach": "Breach of the", "unknown": "Cannot check the"}
        yield Finding(
            f"{subject[row['result']]} limit {row['limit']}",
            limit_sentence(row, book),
            tone=row["result"],
        )


def limit_sentence(row: "pd.Series[Any]", book: "Book") -> str:
    show = money_format(book)
    measure = limit_measure(row, book)
    if row["result"] == "unknown":
        return f"The model gives no {measure} for the book or its reference."
    terms = "" if row["basis"] == "money" else f" ({limit_terms(row)})"
    allowed = f"at most {show(row['allowed'])} is allowed{terms}"
    return f"The {measure} is {show(row['risk'])}, and {allowed}."


def limit_measure(row: "pd.Series[Any]", book: "Book") -> str:
    span = formats.lasting(row["horizon"], book.settings.period)
    return f"{span} {percent(row['level'])} {row['measure']}"


def limit_terms(row: "pd.Series[Any]") -> str:
    if row["basis"] == "reference":
        return f"{row['bound']:g} times the reference's"
    return "an amount" if row["basis"] == "money" else f"{percent(row['bound'])} of net assets"


def _total(book: "Book", show: Format) -> Finding:
    row, settings = at_level(book.total).iloc[0], book.settings
    measure = f"{formats.lasting(settings.horizon, settings.period)} {percent(row['level'])}"
    held = at_level(book.contributions)["position"]
    sides = {"long": held[held > 0].sum(), "short": -held[held < 0].sum()}
    amounts = listed(f"{show(amount)} {side}" for side, amount in sides.items() if amount)
    size = f"After {day(row['as_of'])}, on {counted(len(held), 'position')}: {amounts}."
    if pd.isna(row["VaR"]):
        return Finding(f"No {measure} VaR", f"{size} Status: {row['status']}.", tone="fail")
    if not row[["VaR", "ES"]].any():
        size += " They offset each other exactly on every day."
    elif book.nav is not None:
        size += f" VaR is {share(row['VaR'] / book.nav)} of net assets."
    if row["status"] != OK:
        size += f" Status: {row['status']}."
    subject = f"{measure.capitalize()} VaR is {show(row['VaR'])} and ES is {show(row['ES'])}"
    return Finding(subject, size, tone="" if row["status"] == OK else "amber")


def _sources(book: "Book", show: Format) -> Finding:
    rows = at_level(book.contributions)
    shares = rows.groupby("asset")["ES_share"].sum().sort_values(ascending=False, kind="stable")
    sentences = []
    if len(book.groups):
        groups = at_level(book.groups)
        for grouping, own in groups.groupby("grouping", sort=False):
            top = own.iloc[own["ES_share"].argmax()]
            sentences.append(
                f"The largest {grouping} is {top['group']}, with {share(top['ES_share'])}."
            )
    if shares.iloc[-1] < 0:
        sentences.append(f"{shares.index[-1]} offsets the most, {share(-shares.iloc[-1])}.")
    benefit = at_level(book.diversification).iloc[0]
    if len(rows) > 1 and np.isfinite(benefit["ES_benefit"]):
        sentences.append(
            f"Held one by one, the positions have an ES of {show(benefit['ES_standalone'])} in all."
        )
    return Finding(
        f"{shares.index[0]} contributes the most to ES, {share(shares.iloc[0])}",
        " ".join(sentences) or "It is the only position.",
    )


def _stress(book: "Book", show: Format) -> Finding:
    rows = book.stress[book.stress["status"] == OK]
    sentences = [
        f"Replayed through {row['scenario']}, the positions "
        f"{'gain' if row['loss'] < 0 else 'lose'} {show(abs(row['loss']))}."
        for _, row in rows[rows["loss"].notna()].iterrows()
    ]
    years = rows[rows["level"].notna() & rows["ES"].notna()]
    if years.empty:
        return Finding("Stress", " ".join(sentences))
    year = at_level(years).iloc[0]
    figures = f"VaR is {show(year['VaR'])} and ES is {show(year['ES'])}"
    when = f"The worst 12 months, by ES, run from {day(year['start'])} to {day(year['end'])}."
    return Finding(f"Stressed {percent(year['level'])} {figures}", " ".join([when, *sentences]))


MONEY = Unit("in the money of the positions")

SPLIT_LEGEND = (
    "VaR and ES are contributions: they add up to the total, and a negative one is a hedge. "
    '"ES alone" is that of holding nothing else, and "If closed" is the change in the total ES. '
    "Both are forecast afresh, so they need not match the contribution."
)

_ADDED_UP = ["position", "VaR", "ES", "ES_share"]


def total_table(book: "Book") -> Table:
    return forecast_table("", book.total, MONEY)


def contributions_table(book: "Book", level: float | None = None, most: int | None = None) -> Table:
    """Show the positions, the largest first. Past ``most``, the rest share a row."""
    rows = at_level(book.contributions, level)
    groupings = list(book.groups["grouping"].unique())
    shown = _with_total(rows, "asset", most)
    labels = [key("Position", shown["asset"])]
    labels += [key(name[:1].upper() + name[1:], shown[name].fillna("")) for name in groupings]
    title = f"Contributions at {percent(rows['level'].iloc[0])}"
    return Table(title, [*labels, *_split_columns(book, shown)], total=True)


def group_tables(
    book: "Book", level: float | None = None, most: int | None = None
) -> Iterator[Table]:
    for grouping, rows in book.groups.groupby("grouping", sort=False):
        rows, name = at_level(rows, level), str(grouping)
        shown = _with_total(rows, "group", most)
        columns = [key(name[:1].upper() + name[1:], shown["group"]), *_split_columns(book, shown)]
        yield Table(
            f"Contributions at {percent(rows['level'].iloc[0])} by {name}", columns, total=True
        )


def _with_total(rows: pd.DataFrame, name: str, most: int | None) -> pd.DataFrame:
    rows = largest_first(rows)
    if most is None or len(rows) <= most + 1:
        most = len(rows)
    sums = {counted(len(rows) - most, "other"): rows.iloc[most:], "Total": rows}
    added = [
        {name: label, **part[_ADDED_UP].sum(skipna=False)}
        for label, part in sums.items()
        if len(part)
    ]
    largest = rows.iloc[:most].sort_values("ES", ascending=False, kind="stable")
    return pd.concat([largest, pd.DataFrame(added)], ignore_index=True)


def _split_columns(book: "Book", rows: pd.DataFrame) -> list[TableColumn]:
    show = money_format(book)

    def if_any(value: float) -> str:
        return "" if pd.isna(value) else show(value)

    return filled(
        numbers("Value", rows["position"], show),
        numbers("VaR", rows["VaR"], show),
        numbers("ES", rows["ES"], show),
        numbers("Share of ES", rows["ES_share"], share),
        numbers("ES alone", rows["ES_standalone"], if_any),
        numbers("If closed", rows["ES_closing"], if_any),
    )


def diversification_table(book: "Book") -> Table:
    headers = {"_standalone": "One by one", "": "Together", "_benefit": "Benefit"}
    return _by_measure("The benefit of diversification", book, book.diversification, headers)


def trade_table(book: "Book") -> Table:
    headers = {"_before": "Before", "_after": "After", "_change": "Change"}
    return _by_measure("Proposed trade", book, book.trade, headers)


def _by_measure(title: str, book: "Book", table: pd.DataFrame, headers: dict[str, str]) -> Table:
    cases = [(row, measure) for _, row in table.iterrows() for measure in ("VaR", "ES")]
    columns = [key("Measure", [f"{percent(row['level'])} {measure}" for row, measure in cases])]
    columns += [
        numbers(header, [row[measure + suffix] for row, measure in cases], money_format(book))
        for suffix, header in headers.items()
    ]
    return Table(title, columns)


def stress_tables(book: "Book") -> Iterator[Table]:
    show, is_year, settings = money_format(book), book.stress["level"].notna(), book.settings

    def dates(rows: pd.DataFrame) -> list[TableColumn]:
        ends = {"From": rows["start"], "To": rows["end"]}
        return filled(*(numbers(header, days, formats.day) for header, days in ends.items()))

    def status(rows: pd.DataFrame) -> list[TableColumn]:
        return [words("Status", rows["status"])] if (rows["status"] != OK).any() else []

    years, episodes = book.stress[is_year], book.stress[~is_year]
    figures = filled(*(numbers(f"Stressed {name}", years[name], show) for name in ("VaR", "ES")))
    span = formats.lasting(settings.horizon, settings.period)
    note = (
        f"Today's positions on the {span} returns of the 12 months with the highest ES, with no "
        "filter and no weights."
    )
    level = key("Level", years["level"], percent)
    yield Table("The worst 12 months", [level, *dates(years), *figures, *status(years)], [note])
    if episodes.empty:
        return
    figures = filled(
        numbers("Loss", episodes["loss"], show),
        numbers("Deepest loss", episodes["deepest_loss"], show),
        numbers("Worst day", episodes["worst_day"], formats.day),
        numbers("Loss that day", episodes["worst_day_loss"], show),
        words("Worst position", episodes["worst_position"]),
    )
    note = "Today's positions, held from the close before to the end. A negative loss is a gain."
    if (episodes["status"] != OK).any():
        note += " To cover an episode, pass more history or name a proxy for each young asset."
    name = key("Episode", episodes["scenario"])
    yield Table("Episodes", [name, *dates(episodes), *figures, *status(episodes)], [note])


def limits_table(book: "Book") -> Table:
    show, rows = money_format(book), [row for _, row in book.limits.iterrows()]
    columns = [
        key("Limit", book.limits["limit"]),
        key("Measure", [limit_measure(row, book) for row in rows]),
        numbers("Risk", book.limits["risk"], show),
        numbers("Allowed", book.limits["allowed"], show),
        numbers("Used", book.limits["usage"], share),
        grades("Result", book.limits["result"]),
        words("Set as", map(limit_terms, rows)),
    ]
    notes = list(filter(None, book.limits["sources"].unique()))
    if notes:
        notes.append("Check the rules that bind your fund. No regulator has approved this model.")
    return Table("Limits", columns, notes)


_MOST_ROWS = 20  # of a table that is open; the rest are one click away


def parts(
    book: "Book", context: Context, backtest: "Callable[..., Backtest] | None" = None
) -> Iterator[Part]:
    """Give the answer first, then contributions, stress, limits and the backtest."""
    when = formats.day(book.total["as_of"].iloc[0])
    method = f"Method: {book.total['method'].iloc[0]}. {model_sentence(book.settings)}"
    yield Title(context.title or f"Risk of the book after {when}")
    verdicts, evidence = ([], []) if backtest is None else _backtests(book, backtest)
    answer = [*findings(book), *verdicts]
    if context.warnings:
        first, more = context.warnings[0], len(context.warnings) > 1
        reason = f"{first} The others are under Data and settings." if more else first
        answer.append(Finding(counted(len(context.warnings), "warning"), reason, tone="amber"))
    yield Section("Answer", [*answer, total_table(book), f"{method} {SCOPE}"], "answer")
    yield Section("Contributions", _contributions(book), "contributions")
    if len(book.trade):
        yield Section("Proposed trade", [trade_table(book)], "trade")
    yield Section("Stress", stress_tables(book), "stress")
    if len(book.limits):
        yield Section("Limits", [limits_table(book)], "limits")
    if evidence:
        yield Section("Backtest", evidence, "backtest")
    nav = {} if book.nav is None else {"Net asset value": formats.significant(book.nav)}
    context = replace(context, unit=MONEY, facts={**context.facts, **nav})
    sources = context.provenance(forecast=book.settings.as_plain())
    yield Section("Data and settings", [sources], "settings")


def overview(book: "Book") -> list[Part]:
    """Return the sections that the terminal shows."""
    return only(parts(book, Context()), "answer", "contributions", "trade", "stress", "limits")


def table_parts(book: "Book", name: str) -> Iterator[Part]:
    """Show in full a table that was asked for by name."""
    singles = {
        "total": total_table,
        "diversification": diversification_table,
        "trade": trade_table,
        "limits": limits_table,
    }
    if getattr(book, name).empty:
        yield f"{name.capitalize()}: the table is empty for this book."
    elif name == "contributions":
        yield from (contributions_table(book, level) for level in book.settings.levels)
        yield SPLIT_LEGEND
    elif name == "groups":
        for level in book.settings.levels:
            yield from group_tables(book, level)
    elif name == "stress":
        yield from stress_tables(book)
    else:
        yield singles[name](book)


def _contributions(book: "Book") -> Iterator[Part]:
    """In a large book the groups come first, since its largest positions are only a corner."""
    rows = at_level(book.contributions)
    is_large = len(rows) > MOST_BARS
    positions: list[Part] = [
        _chart(rows, "asset", "position"),
        replace(contributions_table(book, most=_MOST_ROWS), notes=[SPLIT_LEGEND]),
    ]
    if len(rows) > _MOST_ROWS + 1:
        everything = contributions_table(book)
        positions.append(Section(f"All {len(rows):,} positions", [everything], folded=True))
    groups: list[Part] = []
    groupings = book.groups.groupby("grouping", sort=False)
    for (grouping, own), table in zip(groupings, group_tables(book, most=_MOST_ROWS), strict=True):
        if is_large:
            groups.append(_chart(at_level(own), "group", str(grouping)))
        groups.append(table)
    yield from [*groups, *positions] if is_large else [*positions, *groups]
    for level in book.contributions["level"].unique():
        if level != main_level(book.contributions):
            tables = [*group_tables(book, level), contributions_table(book, level)]
            yield Section(f"Contributions at {formats.percent(level)}", tables, folded=True)
    yield diversification_table(book)


def _chart(rows: pd.DataFrame, name: str, noun: str) -> Picture:
    return Picture(
        "A contribution well below its grey bar is diversified by the rest of the book.",
        [partial(draw_contributions, rows=rows, name=name, noun=noun)],
        height=0.9 + 0.26 * min(len(rows), MOST_BARS),
    )


def _backtests(
    book: "Book", backtest: "Callable[..., Backtest]"
) -> tuple[list[Finding], list[Part]]:
    """Return the verdicts for the top of the page, and the evidence.

    One day is always tested: it gives the sharpest test, and is the one that fund rules ask for.
    """
    settings = book.settings
    held = "Today's positions are held on every past day."
    if book.positions_change:
        held = "Each day is forecast from the positions held at the previous close."
    verdicts: list[Finding] = []
    evidence: list[Part] = [
        f"{held} The outcomes are hypothetical P&L, with no trading and no fees."
    ]
    for horizon in dict.fromkeys([1, settings.horizon]):
        span = formats.lasting(horizon, settings.period)
        try:
            result = backtest(horizon=horizon)
        except RiskfixkError as error:  # no reason to lose the rest of the report
            verdicts.append(Finding("No backtest", error.message, tone="amber"))
            return verdicts, []
        verdicts.append(_verdict(result, span))
        evidence.append(Section(f"{span.capitalize()} forecasts", summary_parts(result, MONEY)))
    return verdicts, evidence


def _verdict(result: "Backtest", span: str) -> Finding:
    row = at_level(result.verdicts).iloc[0]
    reason = row["reason"]
    recent = at_level(result.traffic_light, row["level"]) if len(result.traffic_light) else None
    if recent is not None:
        count, zone = recent.iloc[-1][["exceptions", "zone"]]
        reason += f" The latest {YEAR} days have {counted(count, 'exception')}: {zone}."
    return Finding(
        f"Backtest of {span} {formats.percent(row['level'])} VaR", reason, row["verdict"]
    )


def plot(book: "Book", level: float | None, ax: "Axes | None") -> "Axes":
    """Do the work of `Book.plot`."""
    rows, ax = at_level(book.contributions, level), axes_or_new(ax)
    draw_contributions(ax, rows)
    return ax


def to_html(
    book: "Book", path: str | os.PathLike[str] | None, title: str | None, backtest: bool
) -> str | None:
    """Do the work of `Book.to_html`."""
    context = Context(title, notes=book.notes, warnings=book.warnings)
    return page.save(parts(book, context, book.backtest if backtest else None), path)


def text(book: "Book") -> str:
    """Return what a book prints as."""
    lines = list(map(sentence, findings(book)))
    lines += [*(f"Warning: {warning}" for warning in book.warnings), *book.notes]
    return "\n".join(map(terminal_text, lines))


def notebook_html(book: "Book") -> str:
    """Return what a book shows of itself in a notebook."""
    lines = "".join(f"<p>{escape(line)}</p>" for line in text(book).splitlines())
    rows = largest_first(at_level(book.contributions))
    shown = ["asset", "level", "position", "VaR", "ES", "ES_share", "ES_standalone", "ES_closing"]
    return lines + rows[shown].head(10).to_html(index=False)

"""A night of the nightly job, for the person who reads it next morning."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from riskfixk._text import counted, listed
from riskfixk.books.limits import WITHIN
from riskfixk.nightly.briefing import Briefing
from riskfixk.nightly.night import Night
from riskfixk.reporting import formats
from riskfixk.reporting.book_tables import Money, at_level, limits_table
from riskfixk.reporting.forecast import model_sentence
from riskfixk.reporting.formats import Unit
from riskfixk.reporting.labels import by_target, leading
from riskfixk.reporting.parts import Finding, Part, Table, filled, key, keys, numbers, words
from riskfixk.reporting.regulation import fund_count, light_table, lights
from riskfixk.reporting.scorecard import ZONES
from riskfixk.schema import Settings, reasons_in
from riskfixk.validation import Backtest
from riskfixk.validation.basel import BASEL_LEVEL

_MOST_ROWS = 10


def parts(night: Night, briefing: Briefing, unit: Unit) -> Iterator[Part]:
    """Give the news first, and the tables behind it after."""
    settings, limits = night.history.settings, briefing.limits
    rules = set(night.history.record.limits.get("rule", pd.Series()).dropna()) - {""}
    unit = Unit(f"in {settings.currency}") if settings.currency else unit
    news = [
        _run_sentence(night),
        *_asset_sentences(night, briefing),
        *(f"In doubt: {doubt}." for doubt in night.attention.doubts),
        _exceptions_sentence(night, briefing.exceptions),
    ]
    yield from (Finding(sentence.removesuffix(".")) for sentence in news if sentence)
    yield from _limits_in_trouble(limits)
    if rules and briefing.year is not None:  # a fund has no traffic light
        counts = briefing.year.regulatory
        yield from (
            fund_count(row, rules)
            for _, row in leading(counts[counts["level"] == BASEL_LEVEL]).iterrows()
        )
    else:
        yield Finding(_light_sentence(briefing.year).removesuffix("."))
    if len(briefing.exceptions):
        yield _exceptions_table(briefing.exceptions, briefing.losses, unit)
    if len(night.corrections):
        yield _corrections_table(night.corrections, unit)
    if len(briefing.latest):
        yield _changes_table(briefing.latest, unit)
    if len(briefing.change):
        yield _why_table(briefing.change, unit)
    if len(limits):
        yield _limits_table(limits, settings)
    if briefing.year is not None and not rules:
        yield from _light_tables(briefing.year)
    yield f"Amounts are {unit.words}. {model_sentence(settings)}"


def _run_sentence(night: Night) -> str:
    run, close = night.run, formats.day(night.history.closes[-1])
    if run is None:
        return f"Nothing was added: the history already has the forecasts made on {close}."
    sentence = (
        f"Run {run.run}, as of {close}: {counted(run.in_advance, 'forecast')} made in advance"
    )
    if run.afterwards:
        sentence += f", {run.afterwards:,} computed afterwards for past days"
    if run.outcomes:
        sentence += f", {counted(run.outcomes, 'outcome')} recorded"
    if run.withdrawn:
        sentence += f", {counted(run.withdrawn, 'forecast')} withdrawn"
    return sentence + "."


def _asset_sentences(night: Night, briefing: Briefing) -> list[str]:
    attention, restated = night.attention, night.restated
    lists = {
        "New": attention.new,
        "New positions": briefing.opened,
        "Closed positions": briefing.closed,
        "Dormant, and left out below": attention.dormant,
        "Restated days": [formats.day(day) for day in restated["date"].unique()[::-1]],
    }
    return [f"{label}: {listed(names, _MOST_ROWS)}." for label, names in lists.items() if names]


def _exceptions_sentence(night: Night, exceptions: pd.DataFrame) -> str:
    if night.settled.empty:
        return ""
    if exceptions.empty:
        return "No new exceptions."
    counts = [
        f"{len(rows):,} at {formats.percent(rows['level'].iloc[0])}"
        for rows in by_target(exceptions)
    ]
    return f"New exceptions: {listed(counts)}."


def _light_sentence(year: Backtest | None) -> str:
    if year is None:
        return "There is no traffic light yet, since no forecast has an outcome."
    zones = lights(year.regulatory)["zone"].value_counts()
    if zones.sum() == 1:
        return f"Traffic light: {zones.index[0]}."
    return f"Traffic lights: {listed(f'{zones[z]:,} {z}' for z in ZONES if z in zones)}."


def _exceptions_table(exceptions: pd.DataFrame, losses: pd.DataFrame, unit: Unit) -> Table:
    rows = pd.concat(by_target(exceptions)).head(_MOST_ROWS)
    show = unit.format_for(rows["VaR"])
    columns = [
        key("Date", rows["date"], formats.day),
        key("Asset", rows["asset"]),
        *keys(rows.drop(columns="asset"), always="level"),
        numbers("Loss", -rows["realized"], show),
        numbers("VaR", rows["VaR"], show),
        numbers("ES", rows["ES"], show),
    ]
    notes = [
        f"The largest losses on {formats.day(day)}: "
        + listed(f"{name} {show(-pnl)}" for name, pnl in own[["asset", "pnl"]].to_numpy())
        + "."
        for day, own in losses[losses["date"].isin(rows["date"])].groupby("date")
    ]
    return Table("New exceptions", columns, [*notes, *_more(len(exceptions))])


def _corrections_table(corrections: pd.DataFrame, unit: Unit) -> Table:
    rows = corrections.sort_values("date", ascending=False, kind="stable").head(_MOST_ROWS)
    show = unit.format_for(pd.concat([rows["before"], rows["now"]]).abs())
    columns = [
        key("Date", rows["date"], formats.day),
        key("Asset", rows["asset"]),
        numbers("Before", rows["before"], show),
        numbers("Now", rows["now"], show),
        words("Reason", rows["reason"]),
    ]
    return Table("Corrected outcomes", columns, _more(len(corrections)))


def _limits_in_trouble(limits: pd.DataFrame) -> Iterator[Finding]:
    for _, row in limits[limits["result"] != WITHIN].iterrows():
        used = "" if pd.isna(row["usage"]) else f"{row['usage']:.0%} of it is used."
        days = row["days_in_breach"]
        since = f" It has been breached for {counted(days, 'night')} in a row." * (days > 1)
        yield Finding(f"The limit {row['limit']}", used + since, grade=row["result"])


def _limits_table(limits: pd.DataFrame, settings: Settings) -> Table:
    nav = limits["nav"].dropna()
    money = Money.scaled_to(limits["risk"], settings.currency, nav.iloc[0] if len(nav) else None)
    table = limits_table(limits, money, settings.period)
    days = numbers("Days in breach", limits["days_in_breach"])
    return replace(table, columns=[*table.columns, days])


def _changes_table(latest: pd.DataFrame, unit: Unit) -> Table:
    main = by_target(leading(latest))[0]
    rows = main.sort_values("change", key=abs, ascending=False, kind="stable").head(_MOST_ROWS)
    show = unit.format_for(rows["VaR"])
    columns = [key("Asset", rows["asset"])]
    if latest["as_of"].nunique() > 1:
        columns.append(words("As of", map(formats.day, rows["as_of"])))
    columns += filled(
        numbers("VaR", rows["VaR"], show),
        numbers("Before", rows["previous_VaR"], show),
        numbers("Change", rows["change"], _signed_percent),
        numbers("ES", rows["ES"], show),
        words("Status", ("; ".join(reasons_in(status)) for status in rows["status"])),
    )
    title = f"Next VaR at {formats.percent(main['level'].iloc[0])}"
    if len(main) > 1:
        title += ", the largest changes first"
    return Table(title, columns, _more(len(main)))


def _why_table(change: pd.DataFrame, unit: Unit) -> Table:
    rows = at_level(change)
    show = unit.format_for(rows["VaR_before"].abs() + rows["VaR"].abs().sum())
    columns = [key("Cause", [*rows["cause"].str.capitalize(), "Together"])]
    columns += [numbers(name, [*rows[name], rows[name].sum()], show) for name in ("VaR", "ES")]
    title = f"Why the risk moved since {formats.day(rows['since'].iloc[0])}"
    note = "Holdings is the trades, Market the prices and the date, and History the volatility."
    return Table(title, columns, [note], total=True)


def _signed_percent(share: float) -> str:
    return formats.MISSING if pd.isna(share) else f"{share:+z,.1%}"


def _light_tables(year: Backtest) -> Iterator[Table]:
    """Show every light of a small book, and those of a large one that are not green."""
    rows = lights(year.regulatory)
    if len(rows) > _MOST_ROWS:
        rows = rows[rows["zone"] != "green"].sort_values("exceptions", ascending=False)
    if len(rows):
        shown = rows.head(_MOST_ROWS)
        table = light_table(shown, "Asset", year.period)
        if shown["asset"].nunique() == 1:
            table = replace(table, columns=[key("Asset", shown["asset"]), *table.columns])
        yield replace(table, notes=[*table.notes, *_more(len(rows))])


def _more(rows: int) -> list[str]:
    if rows <= _MOST_ROWS:
        return []
    return [f"{rows - _MOST_ROWS:,} more are not shown; --format json has them all."]

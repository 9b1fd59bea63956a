"""The regulatory tables, their gist, and where their rules come from."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from riskfixk._text import counted, listed
from riskfixk.reporting import formats
from riskfixk.reporting.formats import Unit, fixed
from riskfixk.reporting.labels import by_target, candidate_names, labelled, leading
from riskfixk.reporting.parts import (
    Finding,
    Table,
    filled,
    grades,
    key,
    keys,
    numbers,
    remarks,
    words,
)
from riskfixk.reporting.scorecard import ZONES, tally
from riskfixk.validation.basel import BASEL_LEVEL, YEAR

if TYPE_CHECKING:
    from riskfixk.validation import Backtest


NO_APPROVAL = "These are calculations, not a supervisor's approval."

_UCITS_THRESHOLD = 4  # exceptions in a year, above which CESR/10-788 asks for a report
_FUND_RULES = {
    "ucits": "UCITS (CESR/10-788): one-day 99% VaR is tested, and more than 4 exceptions in the "
    "latest 250 days are reported.",
    "sec-18f-4": "SEC Rule 18f-4: one-day 99% VaR is tested, with no fixed threshold.",
}
_RULES = {
    "1996 plus factor, on a base of 3": "CRR Art. 366(2)",
    "FRTB multiplier": "CRR Art. 325bf(6)",
    "The larger of the actual and hypothetical counts": "CRR Art. 366(3), 325bf(6)",
    "A missing VaR or P&L is an exception": "CRR Art. 325bf(4); not in Art. 366",
    "Desk limits of 12 and 30 exceptions": "CRR Art. 325bf(3)",
    "Attribution thresholds, and the EU zones": "Regulation 2022/2059, Art. 7 to 9",
    "Basel's colours, desk limits and attribution zones": "MAR32, MAR99",
    "Zones for other levels or numbers of days": "The general binomial rule",
    "Average ranks for tied P&L": "The usual convention; the EU rule may differ",
}


def rules_table() -> Table:
    note = "CRR is Regulation (EU) 575/2013. Check each rule against the text that binds you."
    columns = [words("Rule", _RULES), words("Source", _RULES.values())]
    return Table("Where the rules come from", columns, [note])


def findings(
    result: "Backtest", fund_rules: Collection[str], *, first_only: bool
) -> Iterator[Finding]:
    """Give the traffic light, then any desk limit or attribution test that is not passed.

    A fund gets its count against its own rules instead.
    """
    regulatory, limits, attribution = _results(result, first_only)
    if fund_rules:
        row = by_target(leading(regulatory))[0].iloc[0]
        if row["level"] == BASEL_LEVEL and row.get("horizon", 1) == 1:
            found = fund_count(row, fund_rules)
            yield replace(found, subject=f"One-day 99% VaR: {found.subject}")
        else:
            reason = (
                "A fund's rule counts the exceptions of one-day 99% VaR, which is not kept here."
            )
            yield Finding("No count for the fund's rule", reason, tone="unknown")
        return
    rows = labelled(lights(regulatory), result.period).dropna(subset="zone")
    subject = f"Traffic light at {listed(rows['target'].unique())}"
    if len(rows) == 1:
        latest = counted(rows["days"].iloc[0], formats.period_noun(result.period))
        count = counted(rows["exceptions"].iloc[0], "exception")
        yield Finding(subject, f"{count} in the latest {latest}.", _worst(rows))
    elif len(rows):
        yield Finding(
            f"{subject}: {tally(rows['zone'], ZONES)}", _not_green(rows), tone=_worst(rows)
        )
    if len(breached := row_names(limits)[limits["result"] == "fail"]):
        yield Finding("FRTB desk limits", f"Breached by {listed(breached)}.", tone="fail")
    if trouble := _not_green(attribution):
        yield Finding("P&L attribution", trouble, tone=_worst(attribution))
    if len(unjudged := row_names(attribution)[attribution["zone"].isna()]):
        yield Finding("P&L attribution", f"No zone for {listed(unjudged)}.", "unknown")


def tables(result: "Backtest", asset: str, *, first_only: bool) -> Iterator[Table]:
    """Give the traffic light, then the desk limits and attribution where they apply."""
    regulatory, limits, attribution = _results(result, first_only)
    yield light_table(lights(regulatory), asset, result.period)
    both_levels = limits["exceptions_99"].notna() & limits["exceptions_975"].notna()
    if (both_levels | (limits["result"] == "fail")).any():
        yield limits_table(limits, asset)
    if len(attribution):
        yield attribution_table(attribution, asset, result.period)


def fund_count(row: "pd.Series[Any]", rules: Collection[str]) -> Finding:
    """Hold a fund's count at 99% against its rule. A bank's zones and multipliers do not apply."""
    count = f"{counted(row['exceptions'], 'exception')} in the latest {counted(row['days'], 'day')}"
    if "ucits" not in rules:
        return Finding(count, "The rule asks for this test, and sets no threshold.")
    if row["exceptions"] > _UCITS_THRESHOLD:
        reason = f"That is above the UCITS threshold of {_UCITS_THRESHOLD}, and must be reported."
        return Finding(count, reason, tone="breach")
    if row["days"] < YEAR:
        reason = f"The UCITS threshold of {_UCITS_THRESHOLD} is for {YEAR} days: too early to tell."
        return Finding(count, reason, tone="unknown")
    return Finding(count, f"The UCITS threshold is {_UCITS_THRESHOLD}.", tone="within")


def fund_rule_parts(rules: Collection[str]) -> list[str]:
    """Cite the rules by which a fund's VaR is tested."""
    cited = [text for rule, text in _FUND_RULES.items() if rule in rules]
    return (
        [" ".join([*cited, "Check the rule that binds your fund.", NO_APPROVAL])] if cited else []
    )


def _results(result: "Backtest", first_only: bool) -> list[pd.DataFrame]:
    found = [result.regulatory, result.desk_limits, result.attribution]
    return [leading(table) if first_only else table for table in found]


def _worst(rows: pd.DataFrame) -> str:
    return str(min(rows["zone"].dropna(), key=ZONES.index))


def lights(table: pd.DataFrame) -> pd.DataFrame:
    """Keep the rows that set a traffic light: those at 99%, or all of a desk that has none."""
    at_99 = table["level"] == BASEL_LEVEL
    has_99 = at_99.groupby([table["asset"], candidate_names(table)], observed=True).transform("any")
    return table[at_99 | ~has_99]


def row_names(rows: pd.DataFrame) -> "pd.Series[str]":
    """Name each row by its desk, and by its candidate where there are several."""
    names, candidates = rows["asset"].astype(str), candidate_names(rows)
    return names if candidates.nunique() == 1 else names + " (" + candidates + ")"


def _not_green(rows: pd.DataFrame) -> str:
    names = {zone: row_names(rows)[rows["zone"] == zone].unique() for zone in ("red", "amber")}
    return " ".join(f"{zone.title()}: {listed(own)}." for zone, own in names.items() if len(own))


def light_table(rows: pd.DataFrame, asset: str, period: str = "day") -> Table:
    """Show the counts, the zone and the capital factors of the latest 250 days."""
    noun = formats.period_noun(period)
    title, columns = "Traffic light", keys(rows, "level", asset)
    columns += [grades("Zone", rows["zone"]), numbers("Exceptions", rows["exceptions"])]
    if len(rows.drop_duplicates(["days", "end"])) == 1:
        first = rows.iloc[0]
        title += f", the {counted(first['days'], noun)} to {formats.day(first['end'])}"
    else:
        columns += [
            numbers(f"{noun.title()}s", rows["days"]),
            numbers("To", rows["end"], formats.day),
        ]
    notes = remarks(row_names(rows), rows["note"])
    if rows["hypothetical"].notna().any():
        columns += filled(*(numbers(n.title(), rows[n]) for n in ("actual", "hypothetical")))
        notes.insert(0, "Exceptions is the larger of the counts on actual and hypothetical P&L.")
    columns += [numbers(n.title(), rows[n]) for n in ("missing", "waived") if rows[n].any()]
    if rows["missing"].any():
        notes.insert(0, f"A {noun} with a missing VaR or P&L counts as an exception.")
    columns += filled(
        numbers("Plus factor", rows["plus_factor"], fixed(2)),
        numbers("FRTB multiplier", rows["multiplier"], fixed(2)),
    )
    return Table(title, columns, notes)


def limits_table(rows: pd.DataFrame, asset: str) -> Table:
    columns = [
        *keys(rows, asset=asset),
        grades("Result", rows["result"]),
        numbers("At 99% (limit 12)", rows["exceptions_99"]),
        numbers("At 97.5% (limit 30)", rows["exceptions_975"]),
    ]
    return Table("FRTB desk limits on exceptions", columns, remarks(row_names(rows), rows["note"]))


def attribution_table(rows: pd.DataFrame, asset: str, period: str = "day") -> Table:
    columns = [
        *keys(rows, asset=asset),
        grades("Basel zone", rows["zone"]),
        grades("EU zone", rows["zone_eu"]),
        numbers("Spearman", rows["spearman"], fixed(3)),
        numbers("KS", rows["ks"], fixed(3)),
        numbers(f"{formats.period_noun(period).title()}s", rows["days"]),
    ]
    legend = (
        "Green needs Spearman's correlation above 0.80 and the Kolmogorov-Smirnov distance (KS) "
        "below 0.09. Below 0.70 or above 0.12 is red."
    )
    return Table("P&L attribution", columns, [legend, *remarks(row_names(rows), rows["note"])])


def exceptions_table(title: str, log: pd.DataFrame, unit: Unit, asset: str = "Asset") -> Table:
    """List exceptions with their loss, VaR and overshoot."""
    show = unit.format_for(log["VaR"])
    columns = [key("Date", log["date"], formats.day), *keys(log, asset=asset)]
    if (log["pnl"] != "actual").any():
        columns.append(words("P&L", log["pnl"]))
    causes = log["cause"].where(log["overshoot"].isna(), "")
    waived = log["waived"].map({True: "waived", False: ""})
    columns += filled(
        numbers("Loss", log["loss"], show),
        numbers("VaR", log["VaR"], show),
        numbers("Overshoot", log["overshoot"], show),
        numbers("ES", log["ES"], show),
        words("Note", (", ".join(filter(None, pair)) for pair in zip(causes, waived, strict=True))),
    )
    return Table(title, columns, [f"Amounts are {unit.words}."])

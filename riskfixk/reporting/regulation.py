"""The regulatory tables, and how far each of their rules has been checked."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from riskfixk._text import counted, listed
from riskfixk.reporting import formats
from riskfixk.reporting.formats import Unit, fixed
from riskfixk.reporting.labels import candidate_names, labelled, leading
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
from riskfixk.validation.basel import BASEL_LEVEL

if TYPE_CHECKING:
    from riskfixk.validation import Backtest


NO_APPROVAL = "These are calculations, not a supervisor's approval."

_CONFIRMED, _SECOND_HAND, _UNCONFIRMED = "confirmed", "second-hand", "unconfirmed"
_RULES = (
    ("1996 plus factor, on a base of 3", _CONFIRMED, "CRR Art. 366(2)"),
    ("FRTB multiplier", _CONFIRMED, "CRR Art. 325bf(6)"),
    ("The larger of the actual and hypothetical counts", _CONFIRMED, "CRR Art. 366(3), 325bf(6)"),
    ("A missing VaR or P&L is an exception", _CONFIRMED, "CRR Art. 325bf(4); not in Art. 366"),
    ("Desk limits of 12 and 30 exceptions", _CONFIRMED, "CRR Art. 325bf(3)"),
    ("Attribution thresholds, and the EU zones", _CONFIRMED, "Regulation 2022/2059, Art. 7 to 9"),
    ("Basel's colours, desk limits and attribution zones", _SECOND_HAND, "MAR32, MAR99"),
    ("Zones for other levels or numbers of days", _SECOND_HAND, "The general binomial rule"),
    ("Average ranks for tied P&L", _UNCONFIRMED, "The EU rule may differ"),
)


def rules_table() -> Table:
    rules, standings, sources = zip(*_RULES, strict=True)
    legend = (
        "Confirmed rules were read in a copy of the EU's consolidated texts: Regulation 575/2013 "
        "(CRR) of 2024-07-09 and Regulation 2022/2059 of 2025-05-28. Later amendments were not "
        "checked, and the Basel Committee's own text was not consulted."
    )
    columns = [words("Rule", rules), words("Standing", standings), words("Source", sources)]
    return Table("Where the rules come from", columns, [legend])


@dataclass(frozen=True)
class Results:
    """The three regulatory tables of a backtest, and the period of its rows."""

    regulatory: pd.DataFrame
    limits: pd.DataFrame
    attribution: pd.DataFrame
    period: str

    @classmethod
    def of(cls, result: "Backtest") -> "Results":
        return cls(result.regulatory, result.desk_limits, result.attribution, result.period)

    def leading(self) -> "Results":
        """Keep each desk's first candidate."""
        tables = (self.regulatory, self.limits, self.attribution)
        regulatory, limits, attribution = map(leading, tables)
        return Results(regulatory, limits, attribution, self.period)

    def light(self) -> Finding | None:
        """Return the gist of the traffic light, with the worst zone."""
        rows = labelled(lights(self.regulatory), self.period).dropna(subset="zone")
        if rows.empty:
            return None
        subject = f"Traffic light at {listed(rows['target'].unique())}"
        worst = min(rows["zone"], key=ZONES.index)
        if len(rows) > 1:
            return Finding(f"{subject}: {tally(rows['zone'], ZONES)}", _not_green(rows), tone=worst)
        latest = counted(rows["days"].iloc[0], formats.period_noun(self.period))
        count = counted(rows["exceptions"].iloc[0], "exception")
        return Finding(subject, f"{count} in the latest {latest}.", worst)

    def troubles(self) -> list[Finding]:
        """Return the desk limits that are breached, and the attribution that is not green."""
        found = []
        breached = row_names(self.limits)[self.limits["result"] == "fail"]
        if len(breached):
            found.append(
                Finding("FRTB desk limits", f"Breached by {listed(breached)}.", tone="fail")
            )
        if trouble := _not_green(self.attribution):
            worst = min(self.attribution["zone"].dropna(), key=ZONES.index)
            found.append(Finding("P&L attribution", trouble, tone=worst))
        unjudged = row_names(self.attribution)[self.attribution["zone"].isna()]
        if len(unjudged):
            found.append(Finding("P&L attribution", f"No zone for {listed(unjudged)}.", "unknown"))
        return found

    def tables(self, asset: str) -> list[Table]:
        """Return the traffic light, then the desk limits and attribution where they apply."""
        tables = [light_table(lights(self.regulatory), asset, self.period)]
        limits = self.limits
        both_levels = limits["exceptions_99"].notna() & limits["exceptions_975"].notna()
        if (both_levels | (limits["result"] == "fail")).any():
            tables.append(limits_table(limits, asset))
        if len(self.attribution):
            tables.append(attribution_table(self.attribution, asset, self.period))
        return tables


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
    text = ""
    for zone in ("red", "amber"):
        names = row_names(rows)[rows["zone"] == zone].unique()
        if len(names):
            text += f" {zone.title()}: {listed(names)}."
    return text.lstrip()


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

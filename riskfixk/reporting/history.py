"""What a nightly history holds besides tested forecasts: limits, marked days and its runs."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from riskfixk._text import counted, listed
from riskfixk.reporting import book_tables
from riskfixk.reporting.formats import Unit, day, some_of
from riskfixk.reporting.labels import by_target, leading
from riskfixk.reporting.parts import (
    Finding,
    Part,
    Picture,
    Section,
    Table,
    filled,
    key,
    numbers,
    words,
)
from riskfixk.reporting.plots.backtest import draw_limits
from riskfixk.schema import RECORD_KEY

if TYPE_CHECKING:
    from riskfixk.validation import Backtest

_MOST_RUNS, _MOST_MARKS = 20, 100
_HASH_DIGITS = 12  # enough to tell one night's data from another's
_NOT_FINAL = {
    "provisional": "A price is missing, and will be counted when it comes.",
    "restatement pending": "A price has changed since, and the change is not yet applied.",
}


@dataclass(frozen=True)
class Audit:
    """The record of a history. That of any other table is empty, and gives no parts."""

    runs: pd.DataFrame = field(default_factory=pd.DataFrame)
    limits: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=["as_of", "rule"]))
    marks: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=["asset", "date", "mark"])
    )

    @classmethod
    def of(cls, result: "Backtest") -> "Audit":
        if RECORD_KEY not in result.attrs:
            return cls()
        from riskfixk import nightly  # which other backtests need not load

        marks = nightly.marks(result)
        marks = marks[marks["asset"].isin(result.series["asset"])]
        changes = nightly.corrections(result).rename(columns={"reason": "mark"})
        if len(changes) and len(marks):
            on = ["asset", "as_of", "mark", "run"]
            marks = marks.merge(changes[[*on, "before", "now"]].drop_duplicates(on), "left", on)
        return cls(nightly.runs(result), nightly.limits(result), marks)

    @property
    def rules(self) -> set[str]:
        """The fund rules whose limits were checked."""
        return set(self.limits["rule"].dropna()) - {""}

    @property
    def _latest_limits(self) -> pd.DataFrame:
        return self.limits.nlargest(1, "as_of", keep="all").sort_index()

    def findings(self) -> Iterator[Finding]:
        """Say which outcomes are not final, and which limits do not hold."""
        for mark, meaning in _NOT_FINAL.items():
            if len(rows := self.marks[self.marks["mark"] == mark]):
                days = listed(map(day, rows["date"].drop_duplicates()[::-1]), 4)
                subject = f"{mark.capitalize()}: {counted(len(rows), 'outcome')}"
                yield Finding(subject, f"On {days}. {meaning}", tone="amber")
        if self.limits.empty:
            return
        latest, results = self._latest_limits, self.limits["result"]
        breached = self.limits.loc[results == "breach", "as_of"].nunique()
        nights = (
            f"Nights with a breach: {breached:,} of {self.limits['as_of'].nunique():,} checked."
        )
        troubles = latest[latest["result"] != "within"]
        names = listed(troubles["limit"].astype(str) + " (" + troubles["result"].astype(str) + ")")
        tone = (
            "breach" if (troubles["result"] == "breach").any() else "amber" if names else "within"
        )
        subject = f"Limits on {day(latest['as_of'].iloc[0])}: {names or 'all hold'}"
        yield Finding(subject, nights, tone=tone)

    def sections(self, unit: Unit, currency: str | None, period: str) -> Iterator[Section]:
        if len(self.limits):
            yield Section("Limits", self._limit_parts(currency, period), "limits")
        if len(self.marks):
            yield Section("Marked days", self._mark_parts(unit), "marks")

    def _limit_parts(self, currency: str | None, period: str) -> Iterator[Part]:
        latest = self._latest_limits
        nav = latest["nav"].iloc[0]
        money = book_tables.Money.scaled_to(latest["risk"], currency, None if pd.isna(nav) else nav)
        table = book_tables.limits_table(latest, money, period)
        nights = numbers("Nights in breach", latest["days_in_breach"])
        title = f"Limits on {day(latest['as_of'].iloc[0])}"
        yield replace(table, title=title, columns=[*table.columns, nights])
        caption = "Each night's risk as a share of what its limit allowed."
        yield Picture(caption, [partial(draw_limits, limits=self.limits)], height=3)

    def _mark_parts(self, unit: Unit) -> Iterator[Part]:
        is_old = self.marks["mark"] == "positions not kept"
        if is_old.any():
            days, last = counted(is_old.sum(), "day"), day(self.marks["as_of"][is_old].max())
            yield f"For {days}, up to {last}, the history does not have the positions held."
        rows = self.marks[~is_old].sort_values("as_of", ascending=False, kind="stable")
        shown = rows.head(_MOST_MARKS).reindex(columns=[*rows.columns.union(["before", "now"])])
        show = unit.format_for(shown["now"])
        columns = filled(
            key("For", shown["date"], day),
            key("Made on", shown["as_of"], day),
            key("Asset", shown["asset"]),
            words("Mark", shown["mark"]),
            words("Waits for", shown["cause"]),
            numbers("Outcome before", shown["before"], show),
            numbers("Outcome now", shown["now"], show),
            numbers("Run", shown["run"]),
        )
        if len(rows):
            yield Table("Marked days, the latest first" + some_of(shown, rows), columns)

    def runs_tables(self) -> Iterator[Table]:
        if self.runs.empty:
            return
        shown = self.runs.iloc[::-1].head(_MOST_RUNS)
        counts = [
            "in_advance",
            "afterwards",
            "restated",
            *["withdrawn"] * bool(shown["withdrawn"].any()),
        ]
        columns = filled(
            key("Run", shown["run"]),
            words("Time, UTC", shown["time"].dt.strftime("%Y-%m-%d %H:%M")),
            words("Version", shown["version"]),
            words("Data", shown["source"]),
            words("Hash", shown["data_hash"].str[:_HASH_DIGITS]),
            *(numbers(name.replace("_", " ").capitalize(), shown[name]) for name in counts),
            words("Doubts", shown["doubts"].map("; ".join)),
        )
        note = (
            "In advance and Afterwards count the forecasts that a run added before and after their "
            "outcome was known. Restated counts the past returns that had changed in its data."
        )
        title = "The runs that made this history, the latest first" + some_of(shown, self.runs)
        yield Table(title, columns, [note])


def history_sentence(card: pd.DataFrame) -> str:
    """Say how much of a history was forecast in advance. Other tables get no sentence."""
    if "in_advance" not in card:
        return ""
    rows = by_target(leading(card))[0]
    tested, in_advance = int(rows["observations"].sum()), int(rows["in_advance"].sum())
    if in_advance >= tested:
        return "Every forecast tested was made before its outcome was known."
    return (
        f"Forecasts tested at each level: {in_advance:,} made in advance and "
        f"{tested - in_advance:,} computed afterwards."
    )


def next_forecast(result: "Backtest") -> pd.DataFrame | None:
    """Return each asset's newest forecast that awaits its outcome, if the table has any."""
    pending = result.pending
    if pending.empty or not {"as_of", "status"} <= set(pending):
        return None
    newest = pending.groupby("asset", observed=True)["as_of"].transform("max")
    rows = pending[pending["as_of"] == newest]
    return None if rows.empty else rows

"""A book's tables as finished text, each amount with its currency and its share of net assets."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from riskfixk._checks import check_level
from riskfixk._messages import option
from riskfixk._text import counted, listed
from riskfixk._types import OK
from riskfixk.errors import RiskfixkError
from riskfixk.reporting import formats
from riskfixk.reporting.formats import Format, Unit, percent, share
from riskfixk.reporting.labels import main_level
from riskfixk.reporting.parts import Table, TableColumn, filled, grades, key, numbers, words
from riskfixk.reporting.plots.book import LABEL, largest_first

if TYPE_CHECKING:
    from riskfixk.books import Book

MONEY = Unit("in the money of the positions")
MOST_ROWS = 25  # of a table that is open; the rest are one click, or one flag, away

_LARGEST_BY_SIZE = 5  # positions that keep their row in a cut table, however small their risk
_FACTORS = {
    "prices": "prices",
    "fx": "{} exchange rate",
    "curve": "{} interest rates",
    "implied": "{} implied volatility",
    "cross effects": "cross effects",
    "carry": "carry",
}
CAUSES = {"holdings": "trades", "market": "prices", "history": "recent volatility"}
_UNITS = "Units"
_CHECK_THE_RULE = "Check the rule that binds your fund. No regulator has approved this model."
_ADDED_UP = ["position", "VaR", "ES", "ES_share"]


@dataclass(frozen=True)
class Money:
    """How one book's amounts are shown."""

    digits: Format
    currency: str | None
    nav: float | None
    size_header: str = "Value"  # of a position: its "Value", its "Exposure" or its "Units"

    @classmethod
    def of(cls, book: "Book") -> "Money":
        money = cls.scaled_to(book.total["VaR"], book.currency, book.nav)
        header = "Exposure" if "notional" in book.contributions else "Value"
        return replace(money, size_header=_UNITS if book.in_units else header)

    @classmethod
    def scaled_to(
        cls, risks: "pd.Series[float]", currency: str | None, nav: float | None
    ) -> "Money":
        return cls(formats.scaled_to(risks if risks.any() else [1000]), currency, nav)

    @property
    def unit(self) -> Unit:
        return Unit(f"in {self.currency}") if self.currency else MONEY

    def amount(self, value: float) -> str:
        """Return "EUR 180,515"."""
        return f"{self.currency or ''} {self.digits(value)}".lstrip()

    def share(self, value: float) -> str:
        """Return "1.81% of net assets", if they are known."""
        return f"{self._of_nav(value)} of net assets" if self._of_nav(value) else ""

    def __call__(self, value: float) -> str:
        return self.amount(value) + (f" ({self.share(value)})" if self.share(value) else "")

    def _of_nav(self, value: float) -> str:
        if self.nav is None or pd.isna(value):
            return ""
        return f"{value / self.nav:z,.{1 if abs(value) >= 0.1 * self.nav else 2}%}"

    def column(self, header: str, values: Iterable[float], missing: str = "-") -> TableColumn:
        amounts = list(values)
        return TableColumn(
            f"{header}, {self.currency}" if self.currency else header,
            [missing if pd.isna(value) else self.digits(value) for value in amounts],
            asides=[self._of_nav(value) for value in amounts],
        )

    def size_column(self, header: str, sizes: Iterable[float]) -> TableColumn:
        """Show the sizes of positions, which are money unless they count units."""
        if self.size_header != _UNITS:
            return self.column(header, sizes, "")
        return numbers(header, sizes, lambda count: "" if pd.isna(count) else f"{count:,.10g}")


def at_level(table: pd.DataFrame, level: float | None = None) -> pd.DataFrame:
    """Return the rows of one level, by default the main one."""
    wanted = main_level(table) if level is None else round(check_level(level), 12)
    rows = table[table["level"].round(12) == round(wanted, 12)]
    if rows.empty:
        levels = listed(table["level"].unique())
        raise RiskfixkError(option("level", level) + f" is not in this book, which has {levels}.")
    return rows


def capitalized(name: object) -> str:
    return str(name)[:1].upper() + str(name)[1:]


def positions_at(book: "Book", level: float | None = None) -> pd.DataFrame:
    """Return the contributions, with a `LABEL` that tells apart the rows of one asset."""
    rows = at_level(book.contributions, level)
    names = rows["asset"].astype(str)
    for grouping in book.groups["grouping"].unique():
        differs = rows.groupby(names)[grouping].transform("nunique") > 1
        names = names.mask(differs, names + " (" + rows[grouping].astype(str) + ")")
    return rows.assign(**{LABEL: names})


def split_legend(book: "Book") -> str:
    return (
        "The contributions add up to the total, and a negative one is a hedge. The change in ES "
        "if a position is closed is forecast afresh, so it need not match its contribution."
    ) + " A percentage by an amount is its share of net assets." * (book.nav is not None)


def contributions_table(book: "Book", level: float | None = None, *, whole: bool = False) -> Table:
    """Show the positions, the largest first. Unless it is whole, a long table ends in the rest."""
    rows = positions_at(book, level)
    shown = _with_total(rows, "asset" if whole else LABEL, whole)
    labels = [key("Position", shown["asset" if whole else LABEL])]
    for name in book.groups["grouping"].unique() if whole else ():
        labels.append(key(capitalized(name), shown[name].fillna("")))
    title = f"Contributions at {percent(rows['level'].iloc[0])}"
    return Table(title, [*labels, *_split_columns(book, shown, whole)], total=True)


def group_tables(
    book: "Book", level: float | None = None, *, whole: bool = False
) -> Iterator[Table]:
    for grouping, rows in book.groups.groupby("grouping", sort=False):
        rows = at_level(rows, level)
        shown = _with_total(rows, "group", whole)
        columns = [key(capitalized(grouping), shown["group"]), *_split_columns(book, shown, whole)]
        title = f"Contributions at {percent(rows['level'].iloc[0])} by {grouping}"
        yield Table(title, columns, total=True)


def _with_total(rows: pd.DataFrame, name: str, whole: bool) -> pd.DataFrame:
    rows = largest_first(rows).reset_index(drop=True)
    has_row = pd.Series(whole or len(rows) <= MOST_ROWS, rows.index)
    has_row |= rows.index < MOST_ROWS - _LARGEST_BY_SIZE - 2
    has_row[rows["position"].abs().nlargest(_LARGEST_BY_SIZE).index] = True
    added = [
        {name: label, **part[_ADDED_UP].sum(skipna=False)}
        for label, part in ((counted((~has_row).sum(), "other"), rows[~has_row]), ("Total", rows))
        if len(part)
    ]
    largest = rows[has_row].sort_values("ES", ascending=False, kind="stable")
    return pd.concat([largest, pd.DataFrame(added)], ignore_index=True)


def _split_columns(book: "Book", rows: pd.DataFrame, whole: bool) -> list[TableColumn]:
    money = Money.of(book)
    sizes = rows["position"]
    if money.size_header == _UNITS:  # those of different assets have no sum
        sizes = sizes.where(rows["level"].notna() & ("asset" in rows))
    return filled(
        money.size_column(money.size_header, sizes),
        money.column("VaR", rows["VaR"]),
        money.column("ES", rows["ES"]),
        _shares_column(rows["ES_share"]),
        *[money.column("ES alone", rows["ES_standalone"], "")] * whole,
        money.column("If closed", rows["ES_closing"], ""),
    )


def _shares_column(shares: "pd.Series[float]") -> TableColumn:
    """Show each part of ES with a bar, and the total in the last row without one."""
    bars = (shares / shares[:-1].abs().max()).fillna(0)[:-1]
    return replace(numbers("Share of ES", shares, share), bars=[(bar, "") for bar in bars])


def factor_name(factor: str) -> str:
    """Spell out a kind of factor or a target of a shock, such as "curve:USD:10"."""
    kind, *names = factor.split(":", 2)
    if kind == "curve" and len(names) == 2:
        return "{} {}-year rate".format(*names)
    if kind in _FACTORS and names:
        return _FACTORS[kind].format(":".join(names))
    return _FACTORS[factor].format("").strip().capitalize() if factor in _FACTORS else factor


def factors_table(book: "Book", level: float | None = None) -> Table:
    money, rows = Money.of(book), at_level(book.factors, level)
    title = f"Contributions at {percent(rows['level'].iloc[0])} by kind of risk"
    names = [*map(factor_name, rows["factor"]), "Total"]
    figures = rows[["VaR", "ES", "ES_share"]]
    rows = pd.concat([figures, figures.sum(skipna=False).to_frame().T], ignore_index=True)
    columns = [key("Risk", names), *(money.column(name, rows[name]) for name in ("VaR", "ES"))]
    return Table(title, [*columns, _shares_column(rows["ES_share"])], total=True)


def sensitivities_table(book: "Book") -> Table:
    """Show what the positions other than shares are worth, and what moves them."""
    money, rows = Money.of(book), positions_at(book)
    rows = rows.reindex(columns=rows.columns.union(["delta", "vega", "pv01"]))
    rows = rows[rows["type"] != "share"].sort_values("type", kind="stable")
    sums = rows[["value", "vega", "pv01", "carry"]].sum(min_count=1)
    total = {LABEL: "Total", "type": "", "notional": rows["notional"].abs().sum(min_count=1)}
    rows = pd.concat([rows, pd.DataFrame([total | sums.to_dict()])])
    small = {"vega": "Vega", "pv01": "Basis point", "carry": "Carry"}
    columns = filled(
        key("Position", rows[LABEL]),
        words("Type", rows["type"]),
        *(money.column(name.title(), rows[name], "") for name in ("value", "notional")),
        numbers("Delta", rows["delta"], lambda x: "" if pd.isna(x) else formats.significant(x)),
        *(replace(money.column(text, rows[n], ""), asides=()) for n, text in small.items()),
    )
    note = (
        "Delta is in units of the underlying. Vega is the gain if implied volatility rises by a "
        "point, Basis point if all yields rise by 0.01%, and Carry if only time passes. Notionals "
        "are added up without their signs."
    )
    return Table("Values and sensitivities, apart from shares", columns, [note], total=True)


def diversification_table(book: "Book") -> Table:
    headers = {"_standalone": "One by one", "": "Together", "_benefit": "Benefit"}
    return by_measure("The benefit of diversification", book, book.diversification, headers)


def by_measure(title: str, book: "Book", table: pd.DataFrame, headers: dict[str, str]) -> Table:
    cases = [(row, measure) for _, row in table.iterrows() for measure in ("VaR", "ES")]
    columns = [key("Measure", [f"{percent(row['level'])} {measure}" for row, measure in cases])]
    columns += [
        Money.of(book).column(header, [row[measure + suffix] for row, measure in cases])
        for suffix, header in headers.items()
    ]
    return Table(title, columns)


def limits_table(limits: pd.DataFrame, money: Money, period: str) -> Table:
    cited = [text for text in limits["sources"].dropna().unique() if text]
    measures = [_limit_measure(row, period) for _, row in limits.iterrows()]
    columns = [
        replace(key("Limit", limits["limit"]), asides=measures),
        money.column("Risk", limits["risk"]),
        money.column("Allowed", limits["allowed"]),
        *usage_columns(limits),
    ]
    return Table("Limits", columns, [" ".join([*cited, _CHECK_THE_RULE])] if cited else [])


def usage_columns(limits: pd.DataFrame) -> list[TableColumn]:
    """Show how much of each limit is used, and would be after a trade."""
    bars = list(zip(limits["usage"].fillna(0).clip(0, 1), limits["result"], strict=True))
    columns = [
        replace(numbers("Used", limits["usage"], share), bars=bars),
        grades("Result", limits["result"]),
    ]
    if "result_after" in limits:
        columns += [
            numbers("With the trade", limits["usage_after"], share),
            grades("", limits["result_after"]),
        ]
    return columns


def limit_sentence(row: "pd.Series[Any]", book: "Book") -> str:
    money, measure = Money.of(book), _limit_measure(row, book.settings.period)
    doubt = "" if row["status"] == OK else f" Status: {row['status']}."
    if pd.isna(row["risk"]) or pd.isna(row["allowed"]):
        return f"The model gives no {measure} for the book or its reference.{doubt}"
    allowed = f"at most {money(row['allowed'])} is allowed"
    return f"The {measure} is {money(row['risk'])}, and {allowed}.{doubt}"


def _limit_measure(row: "pd.Series[Any]", period: str) -> str:
    """Return "20-day 99% VaR", with what a relative limit holds it against."""
    measure = f"{formats.lasting(row['horizon'], period)} {percent(row['level'])} {row['measure']}"
    return (
        f"{measure}, against {row['bound']:g} times the reference's"
        if row["basis"] == "reference"
        else measure
    )

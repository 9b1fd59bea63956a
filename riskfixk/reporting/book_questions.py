"""The morning's questions about a book: why VaR moved, stress, a trade, hedges, the benchmark."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from riskfixk._text import counted
from riskfixk._types import OK
from riskfixk.reporting import formats
from riskfixk.reporting.book_tables import (
    CAUSES,
    Money,
    at_level,
    by_measure,
    capitalized,
    factor_name,
)
from riskfixk.reporting.formats import day, percent, share
from riskfixk.reporting.parts import Part, Section, Table, TableColumn, filled, key, numbers, words

if TYPE_CHECKING:
    from riskfixk.books import Book

_MOST_ROWS, _MOST_MOVERS, _MOST_MOVES, _MOST_DETAILED = 10, 5, 4, 20
_RARE = 1e-5  # a smaller chance is too far from the data to be given as a number
_OTHERS = {"still": "stay still", "predicted": "move as history predicts"}


def change_parts(book: "Book") -> Iterator[Part]:
    """Lead from the earlier figures to today's by three causes, and name the positions."""
    money, rows, today = Money.of(book), at_level(book.change), at_level(book.total).iloc[0]
    first = rows.iloc[0]
    names = [f"After {day(first['since'])}", *rows["cause"].map(capitalized)]
    columns = [key("Cause", [*names, f"After {day(today['as_of'])}"])]
    for name in ("VaR", "ES"):
        columns.append(money.column(name, [first[f"{name}_before"], *rows[name], today[name]]))
    notes = [] if book.positions_change else ["The holdings are taken as unchanged."]
    columns[0] = replace(columns[0], asides=["", *rows["cause"].map(CAUSES), ""])
    yield Table(f"Why {percent(first['level'])} VaR moved", columns, notes, total=True)
    yield _movers("The contributions that changed most", book, book.movers)


def trade_parts(book: "Book") -> Iterator[Part]:
    headers = {"_before": "Before", "_after": "After", "_change": "Change"}
    yield by_measure("Proposed trade", book, book.trade, headers)
    yield _movers("The contributions that the trade changes most", book, book.trade_contributions)


def _movers(title: str, book: "Book", table: pd.DataFrame) -> Table:
    money, rows = Money.of(book), at_level(table)
    rows = rows.sort_values("VaR_change", key=abs, ascending=False, kind="stable").head(
        _MOST_MOVERS
    )
    resized = rows["position_after"] - rows["position_before"]
    columns = [
        key("Position", rows["asset"]),
        money.size_column(f"Change in {money.size_header.lower()}", resized),
        *(
            money.column(f"VaR {when}", rows[f"VaR_{when}"])
            for when in ("before", "after", "change")
        ),
    ]
    return Table(title, columns)


def stress_parts(book: "Book") -> Iterator[Part]:
    """Give a table for each kind of scenario, then where each one's loss comes from."""
    kinds = {"shock": _shocks, "reverse": _reverse, "episode": _episodes, "year": _years}
    for kind, tabulate in kinds.items():
        if len(rows := book.stress[book.stress["kind"] == kind]):
            table = tabulate(book, rows, Money.of(book))
            yield replace(table, columns=filled(*table.columns, *_status(rows)))
    worst = book.stress.dropna(subset="loss").nlargest(_MOST_DETAILED, "loss")
    for name in worst["scenario"]:
        title = f"{name}: where the loss comes from"
        yield Section(title, _split(book, name), folded=True, on_paper=len(worst) <= _MOST_MOVES)


def _status(rows: pd.DataFrame) -> list[TableColumn]:
    return [words("Status", rows["status"])] if (rows["status"] != OK).any() else []


def _with_trade(rows: pd.DataFrame, name: str, header: str, money: Money) -> list[TableColumn]:
    after = (
        [money.column("With the trade", rows[f"{name}_after"])] if f"{name}_after" in rows else []
    )
    return [money.column(header, rows[name]), *after]


def _shocks(book: "Book", rows: pd.DataFrame, money: Money) -> Table:
    columns = [
        key("Scenario", rows["scenario"]),
        *_with_trade(rows, "loss", "Loss", money),
        words("Worst position", rows["worst_position"]),
    ]
    others = _OTHERS[rows["others"].iloc[0]]
    note = f"Each is instant, and the other factors {others}. A negative loss is a gain."
    implied = {name: _moves(book, name, "predicted") for name in rows["scenario"]}
    return Table(
        "Shocks", columns, [note, *(f"{n} implies: {x}." for n, x in implied.items() if x)]
    )


def _reverse(book: "Book", rows: pd.DataFrame, money: Money) -> Table:
    columns = [
        key("Scenario", rows["scenario"]),
        money.column("Loss", rows["loss"]),
        numbers("Chance in a day", rows["probability"], _odds),
        words(
            "The moves that lose most", (_moves(book, name, "reverse") for name in rows["scenario"])
        ),
    ]
    note = "The likeliest move that loses this much. The chance is that of any loss this large."
    return Table("Reverse stress", columns, [note])


def _odds(chance: float) -> str:
    if pd.isna(chance):
        return formats.MISSING
    return (
        f"1 in {float(f'{1 / chance:.2g}'):,.0f}"
        if chance >= _RARE
        else f"under 1 in {1 / _RARE:,.0f}"
    )


def _moves(book: "Book", scenario: str, source: str) -> str:
    rows = _largest_moves(book, scenario)
    rows = rows[rows["source"] == source].head(_MOST_MOVES)
    return ", ".join(
        f"{factor_name(name)} {size}"
        for name, size in zip(rows["factor"], _sizes(rows), strict=True)
    )


def _largest_moves(book: "Book", scenario: str) -> pd.DataFrame:
    """Order a scenario's moves by their share of the loss, or by size with 10 bp as 1%."""
    if book.moves.empty:
        return pd.DataFrame(columns=["factor", "change", "unit", "source"])
    rows = book.moves[book.moves["scenario"] == scenario]
    if (rows["source"] == "reverse").any():
        return rows
    sizes = rows["change"].abs().mask(rows["unit"] == "bp", lambda size: size / 10)
    return rows.assign(size=sizes).sort_values(["source", "size"], ascending=[True, False])


def _sizes(moves: pd.DataFrame) -> list[str]:
    units = moves["unit"].replace({"bp": " bp", "points": " points"})
    return [
        f"{change:+z,.3g}{unit}" if abs(change) < 100 else f"{change:+,.0f}{unit}"
        for change, unit in zip(moves["change"], units, strict=True)
    ]


def _episodes(book: "Book", rows: pd.DataFrame, money: Money) -> Table:
    columns = [
        key("Episode", rows["scenario"]),
        numbers("From", rows["start"], day),
        numbers("To", rows["end"], day),
        *_with_trade(rows, "loss", "Loss", money),
        money.column("Deepest loss", rows["deepest_loss"]),
        numbers("Worst day", rows["worst_day"], day),
        money.column("Its loss", rows["worst_day_loss"]),
        words("Worst position", rows["worst_position"]),
    ]
    note = "Today's positions, held from the close before to the end. A negative loss is a gain."
    if (rows["status"] != OK).any():
        note += " To cover an episode, pass more history or name a proxy for each young asset."
    return Table("Episodes", columns, [note])


def _years(book: "Book", rows: pd.DataFrame, money: Money) -> Table:
    columns = [key("Level", rows["level"], percent)]
    for name, ends in (("VaR", ["start", "end"]), ("ES", ["ES_start", "ES_end"])):
        columns += _with_trade(rows, name, f"Stressed {name}", money)
        spans = (
            f"{day(first)} to {day(last)}" for first, last in rows[ends].itertuples(index=False)
        )
        columns.append(words("In", spans))
    span = formats.lasting(book.settings.horizon, book.settings.period)
    note = f"Today's positions on the {span} returns of that time, with no filter and no weights."
    return Table(f"The {rows['scenario'].iloc[0]}", columns, [note])


def _split(book: "Book", scenario: str) -> Iterator[Part]:
    money = Money.of(book)

    def losses(header: str, rows: pd.DataFrame, name: str) -> Table:
        shown = rows.loc[rows["loss"].abs().nlargest(_MOST_ROWS).index].sort_values(
            "loss", ascending=False
        )
        names, amounts = [*shown[name], "Total"], [*shown["loss"], rows["loss"].sum()]
        if len(rest := rows.drop(index=shown.index)):
            names.insert(-1, counted(len(rest), "other"))
            amounts.insert(-1, rest["loss"].sum())
        return Table("", [key(header, names), money.column("Loss", amounts)], total=True)

    tables = []
    if len(groups := book.stress_groups):
        for name, rows in groups[groups["scenario"] == scenario].groupby("grouping", sort=False):
            tables.append(losses(capitalized(name), rows, "group"))
    positions = book.stress_positions[book.stress_positions["scenario"] == scenario]
    tables.append(losses("Position", positions, "asset"))
    every = _largest_moves(book, scenario)
    if len(moves := every.groupby("source", sort=False).head(_MOST_ROWS)):
        names = key("Factor" + formats.some_of(moves, every), moves["factor"].map(factor_name))
        tables.append(
            Table("", [names, TableColumn("Move", _sizes(moves)), words("", moves["source"])])
        )
    yield Section("", tables, side_by_side=True)


def hedge_parts(book: "Book", most: int | None = _MOST_ROWS) -> Iterator[Part]:
    money, every = Money.of(book), at_level(book.hedges)
    rows = every[:most]
    title = f"The trades that lower {percent(rows['level'].iloc[0])} ES most"
    title += formats.some_of(rows, every)
    columns = filled(
        key("Position", rows["asset"]),
        replace(numbers("Trade", rows["trade"], formats.significant), asides=list(rows["unit"])),
        money.size_column(money.size_header, rows["position"]),
        money.column("ES after", rows["ES_after"]),
        money.column("Change in ES", rows["ES_change"]),
        money.column("VaR after", rows["VaR_after"]),
        *_status(rows),
    )
    note = (
        "Each is one trade on its own, forecast afresh. Size a trade from this table or by "
        "proposing it: ES_marginal is only a slope, and can have the other sign."
    )
    yield Table(title, columns, [note])


def benchmark_parts(book: "Book") -> Iterator[Part]:
    money, active = Money.of(book), book.active
    columns = [key("Level", active["level"], percent)]
    for header, suffix in (("Active {}", ""), ("Reference's {}", "_reference")):
        columns += [
            money.column(header.format(name), active[name + suffix]) for name in ("VaR", "ES")
        ]
    note = (
        f"The tracking error is {active['tracking_error'].iloc[0]:.2%} a year. The active book is "
        "this one less the reference."
    )
    yield Table("Against the reference", [*columns, *_status(active)], [note])
    rows = at_level(book.active_contributions)
    shown = rows.sort_values("ES", key=abs, ascending=False, kind="stable").head(_MOST_ROWS)
    headers = {"position": "Held", "reference": "In the reference", "active": "Active", "ES": "ES"}
    columns = [key("Position", shown["asset"])]
    columns += [money.column(header, shown[name]) for name, header in headers.items()]
    title = f"The largest contributions to active {percent(rows['level'].iloc[0])} ES"
    yield Table(title, [*columns, numbers("Share of ES", shown["ES_share"], share)])

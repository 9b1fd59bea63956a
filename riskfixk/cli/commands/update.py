"""``riskfixk update``: the nightly job."""

import os
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

import pandas as pd

from riskfixk import files
from riskfixk._text import counted
from riskfixk._vocabulary import Meaning, meaning_of
from riskfixk.books.limits import HOLDS
from riskfixk.cli import flags
from riskfixk.cli.book_inputs import add_position_flags, asks_for_a_book, read_book
from riskfixk.cli.commands import CHECK_FAILED, DONE
from riskfixk.cli.commands.book import add_limit_flags, limit_arguments
from riskfixk.cli.console import Console
from riskfixk.cli.inputs import Position, forecasting_options, read_position
from riskfixk.cli.output import Output
from riskfixk.cli.parser import Listed, Parser, Unsplit, first_flag
from riskfixk.errors import RiskfixkError
from riskfixk.files.raw.source import path_of
from riskfixk.nightly import runs
from riskfixk.nightly.audit import marks_of
from riskfixk.nightly.briefing import Briefing, brief
from riskfixk.nightly.history_file import check_history_path, update_file
from riskfixk.nightly.night import Night
from riskfixk.nightly.record import Record
from riskfixk.nightly.request import Request
from riskfixk.reporting.briefing import parts

EXAMPLES = (
    "history.parquet prices.csv",
    "history.parquet prices.csv --fail-on red --strict",
    "book.parquet prices.csv --positions positions.csv",
)

_TABLE_SUFFIXES = (".csv", ".txt", ".xlsx", ".xls", ".ods", ".parquet")


def add_flags(parser: Parser) -> None:
    parser.usage = "%(prog)s HISTORY PRICES [options]"
    text = "the file to extend, or to start: .parquet (the fastest), .csv, .json or .xlsx"
    parser.group("the data")("history", is_input=True, metavar="HISTORY", help=text)
    flags.add_source(parser, "prices, returns or P&L", name="PRICES")
    add = parser.group("the checks")
    text = "exit with 1 on a traffic light of this colour or worse, or on a breach of --limits"
    choices = ("amber", "red", "breach")
    add("--fail-on", action="append", choices=choices, help=text + " (may be repeated)")
    text = "exit with 1 if a price or the holdings are stale or missing, or an outcome is in doubt"
    add("--strict", **flags.SWITCH, help=text)
    add = parser.group("mending the history")
    text = "if past prices have changed, correct the outcomes (never the forecasts)"
    add("--restate", **flags.SWITCH, help=text)
    text = (
        "markets were closed: a DATE, an ASSET, ASSET=DATE, or a file of dates and perhaps assets"
    )
    add(
        "--closed",
        action=Unsplit,
        pattern=rf"(.+=)?{flags.DATE}",
        is_input=True,
        metavar="WHEN",
        help=text,
    )
    text = "take back the forecasts made at this close, and make them again from these data"
    add("--withdraw", action=Listed, pattern=r"\d[\d-]*", metavar="DATE", help=text)
    flags.add_output(parser)
    flags.add_forecasting(parser, rolling=True)
    flags.add_position(parser)
    add_position_flags(parser.group("the position"))
    add_limit_flags(parser)
    text = "a column of the positions to group by, for limits (default: sector and the like)"
    parser.group("limits")("--groups", "--group", action="append", metavar="COLUMN", help=text)
    flags.add_reading(parser)


def run(args: Namespace, console: Console) -> int:
    output = Output(args, console)
    inputs = list(output.inputs)
    inputs.remove(args.history)  # the one input that is written again
    target, _ = check_history_path(args.history, inputs)
    if args.out is not None and path_of(args.out).resolve() == target:
        raise RiskfixkError("--out and HISTORY name the same file. Give each its own.")
    checks = args.fail_on or []
    if "breach" in checks and not args.limits:
        raise RiskfixkError("--fail-on breach needs something to check: add --limits.")
    position, request = _read(args, console)
    with forecasting_options(args, position) as options:
        request = replace(
            request,
            options=options,
            restate=bool(args.restate),
            source=None if args.file in (None, "-") else Path(args.file).name,
            closed=[_closed(text, args, console) for text in args.closed or ()],
            withdraw=args.withdraw and [int(x) if x.isdigit() else x for x in args.withdraw],
        )
        waiting = f"Waiting for another update of {args.history} to finish."
        night = update_file(args.history, request, inputs, lambda: console.say(waiting))
    for message in night.warnings:
        console.warn(message)
    if night.run is not None:
        output.wrote(args.history)

    briefing = brief(night)
    output.results(
        lambda: parts(night, briefing, position.unit),
        lambda: _tables(night, briefing),
        {"unit": position.unit.data_words, "settings": night.history.settings.as_plain()},
    )
    failures = _failures(args, night, briefing)
    for failure in failures:
        console.say(failure)
    return CHECK_FAILED if failures else DONE


def _read(args: Namespace, console: Console) -> tuple[Position, Request]:
    """Return the returns to forecast, and what is held of them."""
    if asks_for_a_book(args):
        book = read_book(args, console)
        held = {name: value for name, value in book.arguments.items() if name != "kind"}
        held["groups"], limits = args.groups, limit_arguments(args, console, book)
        prices = None if book.market else book.position.prices
        request = Request(book.returns, held=held, limits=limits, prices=prices)
        return replace(book.position, unit=book.unit), request
    if flag := first_flag(args, "limits", "warn_at", "nav", "reference", "groups"):
        raise RiskfixkError(f"{flag} is for a book: add --positions FILE.")
    position = read_position(args, console)
    returns = position.returns if position.assets is None else position.assets
    request = Request(returns, weights=position.weights, value=position.value)
    if position.value is None:
        return position, request
    if (args.horizon or 1) > 1:
        raise RiskfixkError(
            "A history in money over several days needs the position itself, so that the days "
            "compound: give --positions ASSET=AMOUNT instead of --value."
        )
    return replace(position, kind="pnl"), request


def _closed(text: str, args: Namespace, console: Console) -> str | pd.DataFrame:
    """Read a file of holidays: a column of dates, and perhaps one of assets."""
    if not os.path.exists(text) and Path(text).suffix.lower() not in _TABLE_SUFFIXES:
        return text
    options = files.ReadOptions(date_order=args.date_order)
    reading = files.load_table(text, options)
    names = [str(name) for name in reading.data if meaning_of(str(name)) is Meaning.ASSET]
    if not names or reading.date_column is None:
        table = pd.DataFrame({"date": files.read_dates(text, options)})
    else:
        rows = files.load_table(text, options, text=names[:1]).data
        table = pd.DataFrame({"date": rows[reading.date_column], "asset": rows[names[0]]})
    whose = "each for the asset it names" if "asset" in table else "for every market"
    console.note([f"Read {counted(len(table), 'holiday')}, {whose}."])
    return table.dropna(subset="date")


def _tables(night: Night, briefing: Briefing) -> dict[str, pd.DataFrame]:
    tables = {"forecasts": briefing.latest, "exceptions": briefing.exceptions}
    if briefing.year is not None:
        tables["regulatory"] = briefing.year.regulatory
    history = night.history
    open_marks = marks_of(history.table, Record(doubts=history.record.doubts))
    tables |= {"restated": night.restated, "runs": runs(history.table).tail(1)}
    tables |= {"corrections": night.corrections, "marks": open_marks}
    return tables | {
        "losses": briefing.losses,
        "change": briefing.change,
        "limits": briefing.limits,
    }


def _failures(args: Namespace, night: Night, briefing: Briefing) -> list[str]:
    failures = []
    for check in dict.fromkeys(args.fail_on or ()):
        if check == "breach":
            rows = briefing.limits[~briefing.limits["result"].isin(HOLDS)]
            found = [f"{row['limit']}: {row['result']}" for _, row in rows.iterrows()]
        elif briefing.year is None:
            found = ["no forecast has an outcome to be judged by"]
        else:
            found = list(briefing.year.failures(check))
        failures += [f"--fail-on {check}: {failure}." for failure in found]
    if args.strict:
        failures += [f"--strict: {shortfall}." for shortfall in night.attention.doubts]
    return failures

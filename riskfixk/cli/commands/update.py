"""``riskfixk update``: the nightly job."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from riskfixk.cli import flags
from riskfixk.cli.book_inputs import add_position_flags, asks_for_a_book, read_book
from riskfixk.cli.commands import CHECK_FAILED, DONE
from riskfixk.cli.console import Console
from riskfixk.cli.inputs import Position, forecasting_options, read_position
from riskfixk.cli.output import Output
from riskfixk.cli.parser import Parser
from riskfixk.errors import RiskfixkError
from riskfixk.files.raw.source import path_of
from riskfixk.nightly import runs
from riskfixk.nightly.briefing import Briefing, brief
from riskfixk.nightly.history_file import check_history_path, update_file
from riskfixk.nightly.night import Night
from riskfixk.nightly.request import Request
from riskfixk.reporting.briefing import parts

EXAMPLES = (
    "history.parquet prices.csv",
    "history.parquet prices.csv --fail-on red --strict",
    "book.parquet prices.csv --positions positions.csv",
)


def add_flags(parser: Parser) -> None:
    parser.usage = "%(prog)s HISTORY PRICES [options]"
    text = "the file to extend, or to start: .parquet (the fastest), .csv, .json or .xlsx"
    parser.group("the data")("history", is_input=True, metavar="HISTORY", help=text)
    flags.add_source(parser, "prices, returns or P&L", name="PRICES")
    add = parser.group("the checks")
    text = "exit with 1 if a traffic light has this colour or worse, or a desk limit is breached"
    add("--fail-on", choices=("amber", "red"), help=text)
    text = "exit with 1 if PRICES has no new day, or an asset is skipped or lacks the latest day"
    add("--strict", **flags.SWITCH, help=text)
    text = "if past prices have changed, correct the outcomes (never the forecasts)"
    add("--restate", **flags.SWITCH, help=text)
    flags.add_output(parser)
    flags.add_forecasting(parser, rolling=True)
    flags.add_position(parser)
    add_position_flags(parser.group("the position"))
    flags.add_reading(parser)


def run(args: Namespace, console: Console) -> int:
    output = Output(args, console)
    inputs = list(output.inputs)
    inputs.remove(args.history)  # the one input that is written again
    target, _ = check_history_path(args.history, inputs)
    if args.out is not None and path_of(args.out).resolve() == target:
        raise RiskfixkError("--out and HISTORY name the same file. Give each its own.")
    position, held = _read(args, console)
    source = None if args.file in (None, "-") else Path(args.file).name
    with forecasting_options(args, position) as options:
        request = Request(position.returns, options, held, bool(args.restate), source)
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


def _read(args: Namespace, console: Console) -> tuple[Position, dict[str, Any] | None]:
    """Return the returns to forecast and, for a book, what it holds."""
    if not asks_for_a_book(args):
        position = read_position(args, console)
        if position.value is None:
            return position, None
        if (args.horizon or 1) > 1:
            raise RiskfixkError(
                "A history in money over several days needs the position itself, so that the days "
                "compound: give --positions ASSET=AMOUNT instead of --value."
            )
        return replace(position, returns=position.amounts, kind="pnl", value=None), None
    book = read_book(args, console)
    held = {name: value for name, value in book.arguments.items() if name != "kind"}
    return replace(book.position, unit=book.unit), held


def _tables(night: Night, briefing: Briefing) -> dict[str, pd.DataFrame]:
    tables = {"forecasts": briefing.latest, "exceptions": briefing.exceptions}
    if briefing.year is not None:
        tables["regulatory"] = briefing.year.regulatory
    return tables | {"restated": night.restated, "runs": runs(night.history.table).tail(1)}


def _failures(args: Namespace, night: Night, briefing: Briefing) -> list[str]:
    failures = []
    if args.fail_on and briefing.year is None:
        failures.append(f"--fail-on {args.fail_on}: no forecast has an outcome to be judged by.")
    elif args.fail_on and briefing.year is not None:
        found = briefing.year.failures(args.fail_on)
        failures += [f"--fail-on {args.fail_on}: {failure}." for failure in found]
    if args.strict:
        failures += [f"--strict: {shortfall}." for shortfall in night.attention.shortfalls]
    return failures

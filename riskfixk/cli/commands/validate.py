"""``riskfixk validate``: test somebody else's VaR and ES against their P&L."""

import re
from argparse import Namespace
from typing import Any

import pandas as pd

from riskfixk import files
from riskfixk._checks import check_level
from riskfixk._text import counted, listed
from riskfixk.cli import backtest_output, flags
from riskfixk.cli.commands import CHECK_FAILED, DONE
from riskfixk.cli.console import Console
from riskfixk.cli.flags import COUNT, DATE, DATES_OR_FILE, INPUT_FILE, NUMBERS, SWITCH
from riskfixk.cli.inputs import FILE_UNIT, announced, read_options
from riskfixk.cli.output import Output
from riskfixk.cli.parser import Parser, passed_to
from riskfixk.errors import RiskfixkError
from riskfixk.reporting import formats
from riskfixk.reporting.backtest import DESK
from riskfixk.reporting.context import Context
from riskfixk.validation import backtest, from_desk_file
from riskfixk.validation.inputs.column_roles import Role, find_roles
from riskfixk.validation.inputs.forecast_table import is_own

EXAMPLES = (
    "desks.csv --report report.html",
    "desk.xlsx --pnl-column Result --var-column Risk --level 0.99 --fail-on red",
    "history.parquet --in-advance",
)

# The roles of a desk file's columns that have a flag of their own.
ROLE_FLAGS = {
    "desk": "--desk-column",
    "actual": "--pnl-column",
    "hypothetical": "--hypothetical-column",
    "risk_theoretical": "--risk-theoretical-column",
    "var": "--var-column",
    "es": "--es-column",
}


def add_flags(parser: Parser) -> None:
    flags.add_source(parser, "daily P&L and VaR of one desk or many, or a history", samples=False)
    add = backtest_output.add_flags(parser)
    add("--percent", **SWITCH, help="the amounts are decimal returns: show them in percent")
    add(
        "--fail-on",
        choices=("amber", "red"),
        help="exit with 1 if a traffic light or attribution zone is this or worse, a desk "
        "limit is breached, or missing values prevent one of these checks",
    )

    add = parser.group("columns (usual names are recognized)")
    for role, flag in ROLE_FLAGS.items():
        text = f"short for --map {role}=NAME"
        add(
            flag, dest="map", action="append", type=f"{role}={{}}".format, metavar="NAME", help=text
        )
    add(
        "--map",
        action="append",
        stands_for="columns",
        metavar="ROLE=NAME",
        help="also for the roles loss (P&L with losses positive), date, method, model, level, "
        "horizon, sigma, tail_probability, waived and standardised; give a level as in "
        "var@0.99=NAME",
    )

    add = parser.group("how to take the file", passes_to="from_desk_file")
    text = "of a VaR column that does not name it; otherwise, test these levels alone"
    add("--levels", "--level", **NUMBERS, metavar="LEVEL", help=text)
    add("--horizon", **COUNT, help="the days that each VaR and each P&L covers (default: 1)")
    text = "how VaR is stored (default: recognized)"
    add("--sign", choices=("positive", "negative"), help=text)
    add("--shift", **COUNT, help="1 if each VaR is dated the day it was computed")
    text = "which P&L the statistical tests use (default: actual)"
    add("--pnl", choices=("actual", "hypothetical"), help=text)
    text = "a file of business days, or weekdays; a day without a row is an exception"
    add("--calendar", **INPUT_FILE, help=text)
    text = "waived exceptions: dates, or a file of dates with an optional desk column"
    add("--waived", "--waivers", **DATES_OR_FILE, help=text)
    text = "the distribution beyond VaR, which more ES tests need: normal, or t5 and the like"
    add("--reference", metavar="NAME", help=text)
    add = parser.group("a history from riskfixk update", passes_to="backtest")
    add("--in-advance", **SWITCH, help="test only the forecasts made before their day")
    flags.add_testing(parser)
    flags.add_reading(parser, returns=False)


def run(args: Namespace, console: Console) -> int:
    output = Output(args, console)
    output.check_tables(backtest_output.TABLES)
    columns = _columns(args)
    names = [columns[role] for role in ("desk", "method") if role in columns]
    reading = files.load_table(args.file, read_options(args), text=names)
    frame = announced(reading, console)
    if args.date_column is not None:  # which may be a position
        columns.setdefault("date", reading.date_column or args.date_column)
    options = passed_to(args, "from_desk_file")
    if len(options.pop("levels", ())) == 1:
        options["level"] = args.levels[0]
    if args.calendar not in (None, "weekdays"):
        options["calendar"] = files.read_dates(args.calendar, _date_options(args))
    if args.waived is not None:
        options["waived"] = _waived(args, columns.get("desk"), console)
    # A table of our own needs no reading, and a history keeps its forecast for tomorrow.
    if columns or "pnl" in options or not is_own(frame):
        desks = from_desk_file(frame, columns=columns, **options)
        console.note(desks.notes)
        frame, options = desks.forecasts, {}
    result = backtest(_at_levels(frame, args.levels), **options, **passed_to(args, "backtest"))
    console.note(result.notes)

    context = Context(unit=formats.PERCENT if args.percent else FILE_UNIT, noun=DESK)
    backtest_output.deliver(args, output, result, context)
    failures = result.failures(args.fail_on) if args.fail_on else []
    for failure in failures:
        console.say(f"--fail-on {args.fail_on}: {failure}.")
    return CHECK_FAILED if failures else DONE


def _columns(args: Namespace) -> dict[str, str]:
    """Return the column that the user named for each role."""
    columns: dict[str, str] = {}
    for pair in args.map or ():
        role, equals, header = pair.partition("=")
        if not (role and equals and header):
            raise RiskfixkError(f"--map {pair}: write ROLE=NAME, such as --map var@0.99=Risk.")
        if role in columns:
            raise RiskfixkError(
                f"Two columns are given for {role}. If they differ in level, say so as in "
                "--map var@0.99=NAME --map var@0.975=OTHER."
            )
        columns[role] = header
    return columns


def _at_levels(table: pd.DataFrame, levels: list[float] | None) -> pd.DataFrame:
    if levels is None:
        return table
    wanted, found = [round(check_level(level), 12) for level in levels], table["level"].unique()
    for level in set(wanted) - set(found):
        raise RiskfixkError(f"The file has no VaR at {level:g}, only {listed(found)}.")
    return table[table["level"].isin(wanted)]


def _date_options(args: Namespace) -> files.ReadOptions:
    return files.ReadOptions(date_order=args.date_order)


def _waived(args: Namespace, desk_header: str | None, console: Console) -> Any:
    """Return the waived dates: one list for every desk, or a list for each."""
    if all(re.fullmatch(DATE, value) for value in args.waived):
        days = args.waived
    elif len(args.waived) > 1:
        raise RiskfixkError("--waived takes one file, or dates such as 2024-08-05.")
    else:
        path, options = args.waived[0], _date_options(args)
        reading = files.load_table(path, options, text=[desk_header] if desk_header else ())
        table = reading.data
        desk = desk_header if desk_header in table else find_roles(table, {}).get(Role("desk"))
        if desk is not None and reading.date_column is not None:
            if table[desk].isna().any():
                raise RiskfixkError(f"{reading.source}: a waiver names no desk. Fill it in.")
            console.note([f"Read {counted(len(table), 'waiver')}, each for the desk it names."])
            return {name: rows[reading.date_column] for name, rows in table.groupby(table[desk])}
        days = files.read_dates(path, options)
    console.note([f"Read {counted(len(days), 'waived date')}, for every desk."])
    return days

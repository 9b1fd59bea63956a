"""``riskfixk book``: a book's risk, where it comes from, stress and limits."""

import os
import re
from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from riskfixk import schema
from riskfixk.books import Book, book
from riskfixk.books.limits import BREACH, HOLDS, WARNING, WITHIN
from riskfixk.books.result import TABLES, with_change
from riskfixk.books.shocks import PREDICTED, STILL
from riskfixk.cli import flags
from riskfixk.cli.book_inputs import HeldBook, add_position_flags, read_book, read_holdings
from riskfixk.cli.commands import CHECK_FAILED, DONE
from riskfixk.cli.console import Console
from riskfixk.cli.flags import positive
from riskfixk.cli.inputs import announced, forecasting_options, warn_of_suspects
from riskfixk.cli.output import Output
from riskfixk.cli.parser import Parser, Unsplit, given, passed_to
from riskfixk.errors import RiskfixkError
from riskfixk.files import Reading, ReadOptions, load_table
from riskfixk.files.shocks import load_shocks
from riskfixk.market.names import match_assets
from riskfixk.reporting.book import MONEY, limit_sentence, overview, parts, table_parts
from riskfixk.reporting.context import Context
from riskfixk.reporting.parts import Part

EXAMPLES = (
    "prices.csv --positions positions.csv --horizon 10 --report book.html",
    "prices.csv --positions AAA=600000,BBB=-400000 --trade AAA=-100000",
    "prices.csv --positions holdings.csv --currency EUR --fx rates.csv --curve USD=yields.csv",
    "prices.csv --positions positions.csv --shocks shocks.csv --since previous --hedges all",
    "prices.csv --positions weights.csv --value 5000000 --limits ucits --fail-on breach",
)

_PLOT_INCHES = (9, 4.5)
_ALWAYS_GIVEN = ("groups", "trade", "limits", "factors")  # even if empty: programs look for them


def add_flags(parser: Parser) -> None:
    parser.usage = "%(prog)s PRICES... --positions FILE [options]"
    flags.add_source(parser, "the prices or returns of the assets", name="PRICES")
    add = parser.group("the positions")
    add_position_flags(add, required=True)
    text = "the book's value in money: the positions are then weights"
    add("--value", type=positive, metavar="AMOUNT", help=text)
    add("--trade", **flags.INPUT_FILE, help="proposed changes, in the form of the positions")
    text = "find the best trade in each: all positions, assets such as A,B, or a file's instruments"
    add("--hedges", "--hedge", is_input=True, metavar="all|NAMES|FILE", help=text)
    add = parser.group("the positions", passes_to="book")
    text = "tell why the risk has changed since this close, or since the previous one"
    add("--since", metavar="DATE|previous", help=text)
    text = "a column of the positions to group by (default: sector, desk and the like)"
    add("--groups", "--group", action=Unsplit, pattern=r"\w[\w ]*", metavar="COLUMN", help=text)

    add = parser.group("stress", passes_to="book")
    add(
        "--episodes",
        "--episode",
        action=Unsplit,
        pattern=r"[\w-]+|.*\d:\d[\d-]*",
        metavar="NAME",
        help="replay 1987, dotcom, 2008, 2011, march-2020, 2022, or your own dates as "
        "[NAME=]FIRST:LAST (default: 2008,march-2020)",
    )
    text = "the approved period for stressed VaR (default: the worst 12 months)"
    add("--stress-period", metavar="FIRST:LAST", help=text)
    text = "a table of scenario, target and change, such as Crash,prices,-20%%"
    add("--shocks", **flags.INPUT_FILE, help=text)
    text = "the factors that a shock leaves out stay still (the default), or move as predicted"
    add("--others", choices=(STILL, PREDICTED), help=text)
    text = "find the likeliest move that loses this amount, or this share of --nav, as 5%%"
    add("--reverse", action=Unsplit, pattern=r"[\d.,]+%?", metavar="LOSS", help=text)
    add_limit_flags(parser)
    text = "exit with 1 if a limit is breached or in doubt, before or after --trade; or near it"
    parser.group("limits")("--fail-on", choices=(BREACH, WARNING), help=text)

    add = flags.add_output(parser)
    text = f"give these in full instead: {', '.join(TABLES)}"
    add("--table", "--tables", **flags.WORDS, known=TABLES, help=text)
    add("--brief", **flags.SWITCH, help="print only the summary")
    add("--report", metavar="PATH", help="also write the HTML report, with a backtest")
    add("--title", metavar="TEXT", help="of the report")
    add("--plot", metavar="PATH", help="also draw the contributions: .png, .svg or .pdf")
    model = schema.RECOMMENDED
    flags.add_forecasting(parser, methods=model["methods"], volatility=model["volatility"])
    flags.add_reading(parser)


def add_limit_flags(parser: Parser) -> None:
    """Add the flags that `limit_arguments` reads."""
    add = parser.group("limits")
    add(
        "--limits",
        "--limit",
        action=Unsplit,
        pattern=r"[\w-]+|(.+[=:])?[\d.,]+[%x]?",
        metavar="LIMIT",
        help="ucits or sec-18f-4; or the most VaR allowed, as 250000, as 5%% of --nav, or as 2x "
        "the reference's; another measure, as ES@97.5%%=250000; a group's, as sector=Banks:1%%",
    )
    add("--warn-at", metavar="SHARE", help="mark a limit once this much of it is used, as 80%%")
    add("--nav", type=positive, metavar="AMOUNT", help="the net asset value (default: --value)")
    text = "a benchmark: an asset, a file of weights, or a list such as A=0.6,cash=0.4"
    add("--reference", is_input=True, metavar="PORTFOLIO", help=text)


def limit_arguments(args: Namespace, console: Console, held: HeldBook) -> dict[str, Any]:
    """Return those of ``limits``, ``warn_at``, ``nav`` and ``reference`` that were given."""
    found = given(args, "limits", "warn_at", "nav", "reference")
    if "limits" in found:
        found["limits"] = [item for text in args.limits for item in _split(text)]
    if (text := args.reference) is not None:
        if match_assets([text], held.assets) or not ("=" in text or os.path.exists(text)):
            warn_of_suspects(held.position, [text], console)
        else:
            found["reference"] = _portfolio(text, "--reference", None, args, console, held)
    return found


def run(args: Namespace, console: Console) -> int:
    output = Output(args, console)
    _check_request(args, output)
    held = read_book(args, console)
    arguments = passed_to(args, "book") | held.arguments | limit_arguments(args, console, held)
    if args.trade is not None:
        arguments["trade"] = _portfolio(args.trade, "--trade", held.amounts, args, console, held)
    if args.hedges is not None:
        arguments["hedges"] = _candidates(args, console, held)
    if args.shocks is not None:
        arguments["shocks"] = _read(load_shocks, args.shocks, args, console)
    for name in arguments.keys() & {"episodes", "reverse"}:
        arguments[name] = [item for text in arguments[name] for item in _split(text)]
    with forecasting_options(args, held.position) as options:
        risk = book(held.returns, **options | arguments)
        risk = risk if args.report is None else with_change(risk)
        console.note(risk.notes)
        _deliver(args, output, risk)
        backtest = partial(risk.backtest, executor=options.get("executor"))
        output.report(partial(parts, risk, backtest=backtest), Context())

    failures = list(_failures(risk, args.fail_on)) if args.fail_on else []
    for failure in failures:
        console.say(f"--fail-on {args.fail_on}: {failure}")
    return CHECK_FAILED if failures else DONE


def _failures(risk: Book, fail_on: str) -> Iterator[str]:
    passing = HOLDS if fail_on == BREACH else (WITHIN,)
    for _, row in risk.limits.iterrows():
        if row["result"] not in passing:
            yield f"{row['limit']}. {limit_sentence(row, risk)}"
        if row.get("result_after", WITHIN) not in passing:
            row.update(row.filter(like="_after").rename(lambda name: name.removesuffix("_after")))
            yield f"{row['limit']}, after the trade. {limit_sentence(row, risk)}"


def _check_request(args: Namespace, output: Output) -> None:
    """Refuse what cannot be given, before the work begins."""
    if (output.check_tables(TABLES) or output.format != "table") and args.brief:
        raise RiskfixkError("--brief shortens the text: leave it out with --table, or with data.")
    if args.fail_on is not None and not args.limits:
        raise RiskfixkError(f"--fail-on {args.fail_on} needs something to check: add --limits.")
    if args.fail_on == WARNING and args.warn_at is None:
        raise RiskfixkError("--fail-on warning needs a level: add --warn-at 80%.")


def _split(text: str) -> list[str]:
    """Split at commas, but not at those in a group's name or between an amount's thousands."""
    group = r"(?:(?!(?:var|es) ?[@=])[^,=:]+=[^=:]*:)?"
    items = re.findall(group + r"(?:[^,]|(?<=\d),(?=\d{3}(?:,|$)))+", text, re.IGNORECASE)
    return [item for item in items if item.strip()]


def _portfolio(
    text: str, flag: str, amounts: str | None, args: Namespace, console: Console, held: HeldBook
) -> Reading[pd.DataFrame]:
    found = read_holdings(text, flag, args, console, held.assets, amounts)
    warn_of_suspects(held.position, found.data["asset"], console)
    return found


def _candidates(args: Namespace, console: Console, held: HeldBook) -> object:
    if args.hedges.lower() == "all":
        return True
    if match_assets([args.hedges], held.assets) or not os.path.exists(args.hedges):
        return [name.strip() for name in args.hedges.split(",")]
    return _read(load_table, args.hedges, args, console)


def _read(load: Any, path: str, args: Namespace, console: Console) -> Any:
    """The flags for the prices' layout do not apply to another file, but their encoding may."""
    return announced(load(path, ReadOptions(**given(args, "encoding"))), console)


def _deliver(args: Namespace, output: Output, risk: Book) -> None:
    chosen = output.check_tables(TABLES)
    filled = [name for name in TABLES if name in _ALWAYS_GIVEN or len(getattr(risk, name))]
    usual = ["contributions"] if output.holds_one_table else filled

    def shown() -> Iterator[Part]:
        for name in chosen:
            yield from table_parts(risk, name)
        if not chosen:
            yield from overview(risk, brief=bool(args.brief))
            yield "" if args.brief else "For every position and level, add --table contributions."

    meta = {"unit": MONEY.words, "nav": risk.nav, "settings": risk.settings.as_plain()}
    meta |= {name: getattr(risk, name) for name in ("currency", "scenarios", "carry", "lag_factor")}
    output.results(shown, lambda: {name: getattr(risk, name) for name in chosen or usual}, meta)
    if args.plot is not None:
        output.picture([lambda ax: risk.plot(ax=ax)], args.plot, 1, _PLOT_INCHES)

"""``riskfixk book``: a book's risk, where it comes from, stress and limits."""

import os
import re
from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from typing import Any

from riskfixk import schema
from riskfixk.books import Book, book
from riskfixk.books.limits import WITHIN
from riskfixk.books.result import TABLES
from riskfixk.cli import flags
from riskfixk.cli.book_inputs import HeldBook, add_position_flags, read_book, read_holdings
from riskfixk.cli.commands import CHECK_FAILED, DONE
from riskfixk.cli.console import Console
from riskfixk.cli.flags import positive
from riskfixk.cli.inputs import forecasting_options, warn_of_suspects
from riskfixk.cli.output import Output
from riskfixk.cli.parser import Parser, Unsplit, passed_to
from riskfixk.errors import RiskfixkError
from riskfixk.market.names import match_assets
from riskfixk.reporting.book import MONEY, limit_sentence, overview, parts, table_parts
from riskfixk.reporting.context import Context
from riskfixk.reporting.parts import Part

EXAMPLES = (
    "prices.csv --positions positions.csv --horizon 10 --report book.html",
    "prices.csv --positions AAA=600000,BBB=-400000 --trade AAA=-100000",
    "prices.csv --positions holdings.csv --currency EUR --fx rates.csv --curve USD=yields.csv",
    "prices.csv --positions weights.csv --value 5000000 --limits ucits --fail-on breach",
)

_PLOT_INCHES = (9, 4.5)


def add_flags(parser: Parser) -> None:
    parser.usage = "%(prog)s PRICES... --positions FILE [options]"
    flags.add_source(parser, "the prices or returns of the assets", name="PRICES")
    add = parser.group("the positions")
    add_position_flags(add, required=True)
    text = "the book's value in money: the positions are then weights"
    add("--value", type=positive, metavar="AMOUNT", help=text)
    add("--trade", **flags.INPUT_FILE, help="proposed changes, in the form of the positions")
    add = parser.group("the positions", passes_to="book")
    text = "a column of the positions to group by (default: sector, desk and the like)"
    add("--groups", "--group", action=Unsplit, pattern=r"\w[\w ]*", metavar="COLUMN", help=text)

    add = parser.group("stress and limits", passes_to="book")
    add(
        "--episodes",
        "--episode",
        action=Unsplit,
        pattern=r"[\w-]+|.*\d:\d[\d-]*",
        metavar="NAME",
        help="replay 1987, dotcom, 2008, 2011, march-2020, 2022, or your own dates as "
        "[NAME=]FIRST:LAST (default: 2008,march-2020)",
    )
    add(
        "--limits",
        "--limit",
        action=Unsplit,
        pattern=r"[\w-]+|(.+=)?[\d.,]+[%x]?",
        metavar="LIMIT",
        help="ucits or sec-18f-4; or the most VaR allowed, as 250000, as 5%% of --nav, or as 2x "
        "the reference's; or another measure, as ES@97.5%%=250000",
    )
    text = "the net asset value (default: --value)"
    add("--nav", type=positive, metavar="AMOUNT", help=text)
    add = parser.group("stress and limits")
    text = "for relative limits: an asset, a file of weights, or a list such as A=0.6,B=0.4"
    add("--reference", is_input=True, metavar="PORTFOLIO", help=text)
    text = "exit with 1 if a limit is breached or cannot be checked"
    add("--fail-on", choices=("breach",), help=text)

    add = flags.add_output(parser)
    text = f"give these in full instead: {', '.join(TABLES)}"
    add("--table", "--tables", **flags.WORDS, known=TABLES, help=text)
    add("--report", metavar="PATH", help="also write the HTML report, with a backtest")
    add("--title", metavar="TEXT", help="of the report")
    add("--plot", metavar="PATH", help="also draw the contributions: .png, .svg or .pdf")
    model = schema.RECOMMENDED
    flags.add_forecasting(parser, methods=model["methods"], volatility=model["volatility"])
    flags.add_reading(parser)


def run(args: Namespace, console: Console) -> int:
    output = Output(args, console)
    _check_request(args, output)
    held = read_book(args, console)
    arguments = passed_to(args, "book") | held.arguments | _other_portfolios(args, console, held)
    for name in arguments.keys() & {"episodes", "limits"}:
        arguments[name] = [item for text in arguments[name] for item in _split(text)]
    with forecasting_options(args, held.position) as options:
        risk = book(held.returns, **options | arguments)
        console.note(risk.notes)
        _deliver(args, output, risk)
        backtest = partial(risk.backtest, executor=options.get("executor"))
        output.report(partial(parts, risk, backtest=backtest), Context())

    if args.fail_on is None or risk.within_limits:
        return DONE
    for _, row in risk.limits[risk.limits["result"] != WITHIN].iterrows():
        console.say(f"--fail-on breach: {row['limit']}. {limit_sentence(row, risk)}")
    return CHECK_FAILED


def _check_request(args: Namespace, output: Output) -> None:
    """Refuse what cannot be given, before the work begins."""
    output.check_tables(TABLES)
    if args.fail_on is not None and not args.limits:
        raise RiskfixkError("--fail-on breach needs something to check: add --limits.")


def _split(text: str) -> list[str]:
    """Split at commas, but not at those between the thousands of an amount."""
    return [part for part in re.split(r"(?<!\d),|,(?!\d{3}(?:,|$))", text) if part.strip()]


def _other_portfolios(args: Namespace, console: Console, held: HeldBook) -> dict[str, Any]:
    """Read --trade and --reference."""
    found: dict[str, Any] = {}
    if args.trade is not None:
        found["trade"] = read_holdings(
            args.trade, "--trade", args, console, held.assets, held.amounts
        )
    if (text := args.reference) is not None:
        is_asset = match_assets([text], held.assets) or not ("=" in text or os.path.exists(text))
        found["reference"] = (
            text
            if is_asset
            else read_holdings(text, "--reference", args, console, held.assets, None)
        )
    for portfolio in found.values():
        names = [portfolio] if isinstance(portfolio, str) else portfolio.data["asset"]
        warn_of_suspects(held.position, names, console)
    return found


def _deliver(args: Namespace, output: Output, risk: Book) -> None:
    chosen = output.check_tables(TABLES)
    usual = ["contributions"] if output.holds_one_table else TABLES

    def shown() -> Iterator[Part]:
        for name in chosen:
            yield from table_parts(risk, name)
        if not chosen:
            yield from overview(risk)
            yield "For every position and level, add --table contributions."

    meta = {"unit": MONEY.words, "nav": risk.nav, "settings": risk.settings.as_plain()}
    meta |= {name: getattr(risk, name) for name in ("currency", "scenarios", "carry", "lag_factor")}
    output.results(shown, lambda: {name: getattr(risk, name) for name in chosen or usual}, meta)
    if args.plot is not None:
        output.picture([lambda ax: risk.plot(ax=ax)], args.plot, 1, _PLOT_INCHES)

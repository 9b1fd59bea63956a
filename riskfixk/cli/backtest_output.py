"""What ``backtest`` and ``validate`` share: a backtest's tables, its report and its plot."""

from argparse import Namespace
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from functools import partial

from riskfixk.cli import flags
from riskfixk.cli.output import Output
from riskfixk.cli.parser import Group, Parser
from riskfixk.reporting.backtest import named_table, overview, parts, table_parts
from riskfixk.reporting.context import Context
from riskfixk.reporting.parts import Part
from riskfixk.reporting.plots.backtest import first_asset_drawings
from riskfixk.schema import SETTINGS_KEY
from riskfixk.validation import Backtest

_USUAL_TABLES = (
    *("summary", "verdicts", "tests", "comparison", "exceptions"),
    *("regulatory", "desk_limits", "attribution", "procyclicality"),
)
TABLES = (*_USUAL_TABLES, "events", "traffic_light", "forecasts")
_PANEL_INCHES = (9, 3.4)


def add_flags(parser: Parser) -> Group:
    """Add the flags of a backtest's output, and return their group."""
    add = flags.add_output(parser)
    names = [name.replace("_", "-") for name in TABLES]
    text = f"give these instead: {', '.join(names)}"
    add("--table", "--tables", **flags.WORDS, known=names, help=text)
    add("--report", metavar="PATH", help="also write the HTML report")
    add("--title", metavar="TEXT", help="of the report")
    add("--plot", metavar="PATH", help="also draw the first asset: .png, .svg or .pdf")
    return add


def data_tables(output: Output) -> Sequence[str]:
    """Return the tables that were asked for by name or, as data, by default."""
    usual = ("summary",) if output.holds_one_table else _USUAL_TABLES
    return output.check_tables(TABLES) or (() if output.format == "table" else usual)


def deliver(args: Namespace, output: Output, result: Backtest, context: Context) -> None:
    """Give the results, then the report and the plot if they were asked for."""
    chosen, context = data_tables(output), context.in_currency(result.run_settings)

    def shown() -> Iterator[Part]:
        for name in chosen:
            yield from table_parts(result, name, context)
        if not chosen:
            yield from overview(result, context)
            yield "For more, add --table tests, --table comparison or --table exceptions."

    meta = {
        "unit": context.unit.data_words,
        "settings": result.attrs.get(SETTINGS_KEY, {}),
        "test_settings": asdict(result.settings),
    }
    output.results(
        shown, lambda: {name: named_table(result, name, context) for name in chosen}, meta
    )
    output.report(partial(parts, result), context)
    if args.plot is not None:
        output.picture(first_asset_drawings(result, context.unit), args.plot, 1, _PANEL_INCHES)

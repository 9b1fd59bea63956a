"""``riskfixk backtest``: forecast every past day, and test the forecasts."""

import warnings
from argparse import Namespace
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
from pandas.api.types import union_categoricals

from riskfixk import files, schema
from riskfixk.books import forecast_book, rolling_book
from riskfixk.cli import backtest_output, flags
from riskfixk.cli.book_inputs import add_position_flags, asks_for_a_book, read_book
from riskfixk.cli.commands import DONE
from riskfixk.cli.console import Console
from riskfixk.cli.inputs import Position, forecasting_options, read_position
from riskfixk.cli.output import Output
from riskfixk.cli.parser import Parser, passed_to
from riskfixk.errors import RiskfixkError, RiskfixkWarning
from riskfixk.forecasting import count_rows, forecast_quietly, rolling
from riskfixk.reporting.across_k import forecast_across_k
from riskfixk.reporting.context import Context
from riskfixk.reporting.formats import Unit
from riskfixk.reporting.labels import by_target
from riskfixk.tails.registry import DEFAULT_COMPARISON
from riskfixk.validation import backtest

EXAMPLES = (
    "--sample sp500 --report report.html",
    "prices.csv --volatility robust garch ewma none --methods gpd-pooled normal empirical",
    "prices.csv --methods fixedk gpd --start 2015-01-01 --save-forecasts past.csv",
    "prices.csv --positions positions_by_date.csv",
)

_LARGE_TABLE = 500_000  # rows, which take about 60 MB


def add_flags(parser: Parser) -> None:
    flags.add_source(parser, "prices, returns or P&L")
    add = backtest_output.add_flags(parser)
    text = "also save every day's forecast: .csv, .json, .xlsx or .parquet"
    add("--save-forecasts", "--forecasts", metavar="PATH", help=text)
    flags.add_forecasting(parser, rolling=True, methods="the two fixed-k ones and six benchmarks")
    flags.add_position(parser)
    add_position_flags(parser.group("the position"))
    flags.add_testing(parser)
    flags.add_reading(parser)


def run(args: Namespace, console: Console) -> int:
    output = Output(args, console)
    output.check_tables(backtest_output.TABLES)
    subject = _read_subject(args, console)
    context = Context(unit=subject.unit)
    with forecasting_options(args, subject.position) as options:
        options.setdefault("methods", DEFAULT_COMPARISON)
        for path in _files_of_every_forecast(args, output):
            files.check_room(path, subject.count_rows(options))
        table = subject.past(options)
        if args.save_forecasts is not None:
            files.write_forecasts(table, args.save_forecasts, inputs=output.inputs)
            output.wrote(args.save_forecasts)
        _make_compact(table)
        if args.report is not None:
            options.pop("start", None)
            try:
                tomorrow, across_k = subject.ahead(options)
            except RiskfixkError as error:  # no reason to lose the backtest
                console.warn("The report has no forecast for the next day. " + error.message)
            else:
                tested = tomorrow[tomorrow["asset"].isin(table["asset"].unique())]
                context = replace(context, tomorrow=tested, across_k=across_k)
    result = backtest(table, sign="positive", **passed_to(args, "backtest"))
    console.note(result.notes)
    backtest_output.deliver(args, output, result, context)
    return DONE


def _make_compact(table: pd.DataFrame) -> None:
    """Hold each name of a large table once, which frees a third of its memory for the tests."""
    if len(table) < _LARGE_TABLE:
        return
    import pyarrow

    for name in table.columns.intersection(list(schema.names_of("text"))):
        parts = [  # all at once, the work space would set the run's peak of memory
            table[name].iloc[first : first + _LARGE_TABLE].astype("category")
            for first in range(0, len(table), _LARGE_TABLE)
        ]
        table[name] = union_categoricals(parts, sort_categories=True)
    pyarrow.default_memory_pool().release_unused()  # it would keep the room of the strings


def _files_of_every_forecast(args: Namespace, output: Output) -> list[str]:
    """Return the files that must have room for a row for each forecast."""
    paths = [] if args.save_forecasts is None else [args.save_forecasts]
    if output.format == "xlsx" and "forecasts" in (args.table or ()):
        paths.append(args.out)
    return paths


def _read_subject(args: Namespace, console: Console) -> "_Assets | _Book":
    if not asks_for_a_book(args):
        return _Assets(read_position(args, console))
    held = read_book(args, console)
    return _Book(held.position, held.unit, held.arguments)


@dataclass(frozen=True)
class _Assets:
    """Each series on its own."""

    position: Position

    @property
    def unit(self) -> Unit:
        return self.position.unit

    def count_rows(self, options: dict[str, Any]) -> int:
        return count_rows(self.position.returns, **options)

    def past(self, options: dict[str, Any]) -> pd.DataFrame:
        return self.position.in_money(rolling(self.position.returns, **options))

    def ahead(self, options: dict[str, Any]) -> tuple[pd.DataFrame, pd.DataFrame | None]:
        """Return the next forecast and, for a single asset, how it moves with k."""
        returns, in_money = self.position.returns, self.position.in_money
        # The rolling run has warned about these data and options, and each row has its status.
        tomorrow, _ = forecast_quietly(returns, **options)
        across_k = None
        if isinstance(returns, pd.Series):
            across_k = forecast_across_k(returns, by_target(tomorrow)[0], options)
        return in_money(tomorrow), None if across_k is None else in_money(across_k)


@dataclass(frozen=True)
class _Book:
    """The positions held at each close, against their hypothetical P&L."""

    position: Position
    unit: Unit
    arguments: dict[str, Any]

    def count_rows(self, options: dict[str, Any]) -> int:
        """Return the rows of the longest series, which the book's cannot outnumber."""
        frame = pd.DataFrame(self.position.returns)
        return count_rows(frame[frame.count().idxmax()], **options)

    def past(self, options: dict[str, Any]) -> pd.DataFrame:
        return rolling_book(self.position.returns, **options | self.arguments)

    def ahead(self, options: dict[str, Any]) -> tuple[pd.DataFrame, None]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RiskfixkWarning)  # the past days have given them
            return forecast_book(self.position.returns, **options | self.arguments), None

"""``riskfixk backtest``: forecast every past day, and test the forecasts."""

import warnings
from argparse import Namespace
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from riskfixk import files
from riskfixk.books import forecast_book, rolling_book
from riskfixk.cli import backtest_output, flags
from riskfixk.cli.book_inputs import HeldBook, add_position_flags, asks_for_a_book, read_book
from riskfixk.cli.commands import DONE
from riskfixk.cli.console import Console
from riskfixk.cli.inputs import Position, forecasting_options, read_position
from riskfixk.cli.output import Output
from riskfixk.cli.parser import Parser, first_flag, passed_to
from riskfixk.errors import RiskfixkError, RiskfixkWarning
from riskfixk.forecasting import (
    count_rows,
    forecast_across_k,
    forecast_panel,
    read_call,
    rolling,
    rolling_in_batches,
)
from riskfixk.reporting.backtest import named_table
from riskfixk.reporting.context import Context
from riskfixk.reporting.labels import by_target, candidate_names, leading
from riskfixk.schema import RECOMMENDED
from riskfixk.tails.registry import DEFAULT_COMPARISON
from riskfixk.validation import Backtest, backtest
from riskfixk.volatility.registry import FAMILIES

EXAMPLES = (
    "--sample sp500 --report report.html",
    "prices.csv --pairs robust/gpd-pooled garch/fixedk ewma/normal none/empirical",
    "prices.csv --methods fixedk gpd --start 2015-01-01 --save-forecasts past.csv",
    "prices.csv --positions positions_by_date.csv",
)

_CONFIDENCE = 0.95  # of the next forecast's intervals, as in `forecast`
_LARGE_TABLE, _BATCH_ROWS = 1_000_000, 150_000  # rows, of about 130 bytes each

_Options = dict[str, Any]


def add_flags(parser: Parser) -> None:
    flags.add_source(parser, "prices, returns or P&L")
    add = backtest_output.add_flags(parser)
    text = "also save every day's forecast: .csv, .json, .xlsx or .parquet"
    add("--save-forecasts", "--forecasts", metavar="PATH", help=text)
    flags.add_forecasting(parser, rolling=True, methods="the two fixed-k ones and six benchmarks")
    text = "test only these, such as garch/fixedk robust/gpd, not every model with every method"
    pairs: dict[str, Any] = flags.WORDS | {
        "pattern": rf"({'|'.join(FAMILIES)})/{flags.WORD}",
        "metavar": "MODEL/METHOD",
    }
    parser.group("the forecast")("--pairs", "--pair", **pairs, help=text)
    flags.add_position(parser)
    add_position_flags(parser.group("the position"))
    flags.add_testing(parser)
    flags.add_reading(parser)


def run(args: Namespace, console: Console) -> int:
    output, chosen = Output(args, console), _choose_pairs(args)
    wanted = backtest_output.data_tables(output)
    held = read_book(args, console) if asks_for_a_book(args) else None
    position = read_position(args, console) if held is None else held.position
    context = Context(unit=(held or position).unit)
    test: Callable[..., Backtest] = partial(
        backtest, sign="positive", **passed_to(args, "backtest")
    )
    with forecasting_options(args, position) as options:
        # A market's book has the recommended method, so that is the one to examine.
        first = [] if held is None or held.market is None else [RECOMMENDED["methods"]]
        options.setdefault("methods", tuple(dict.fromkeys([*first, *DEFAULT_COMPARISON])))
        _check_room(args, output, position, options)
        if held is not None:
            table = rolling_book(held.returns, **options | held.arguments)
        elif args.save_forecasts is None and _is_large(position, options):
            batches = rolling_in_batches(position.returns, _BATCH_ROWS, **options)
            table, tables = _condensed(map(chosen, map(position.in_money, batches)), test, wanted)
            context = replace(context, tables=tables)
        else:
            table = position.in_money(rolling(position.returns, **options))
        if args.save_forecasts is not None:
            files.write_forecasts(table, args.save_forecasts, inputs=output.inputs)
            output.wrote(args.save_forecasts)
        table = chosen(table)
        if args.report is not None:
            options.pop("start", None)
            try:
                tomorrow, across_k = _ahead(position, held, options)
            except RiskfixkError as error:  # no reason to lose the backtest
                console.warn("The report has no forecast for the next day. " + error.message)
            else:
                tested = tomorrow[tomorrow["asset"].isin(table["asset"].unique())]
                context = replace(context, tomorrow=chosen(tested), across_k=across_k)
    result = test(table)
    console.note(result.notes)
    backtest_output.deliver(args, output, result, context)
    return DONE


def _choose_pairs(args: Namespace) -> Callable[[pd.DataFrame], pd.DataFrame]:
    """Set the models and methods of --pairs, and return what keeps their rows of a table."""
    if args.pairs is None:
        return lambda table: table
    if flag := first_flag(args, "volatility", "methods"):
        raise RiskfixkError(f"--pairs names the models and the methods: leave out {flag}.")
    pairs = [pair.partition("/")[::2] for pair in args.pairs]
    if not all(model and method for model, method in pairs):
        raise RiskfixkError("Write each of --pairs as MODEL/METHOD, such as garch/fixedk.")
    args.volatility, args.methods = (
        list(dict.fromkeys(names)) for names in zip(*pairs, strict=True)
    )
    return lambda table: (
        table[candidate_names(table).isin(args.pairs)] if "model" in table else table
    )


def _check_room(args: Namespace, output: Output, position: Position, options: _Options) -> None:
    """Refuse a run whose forecasts would not fit the file that is to hold them."""
    paths = [] if args.save_forecasts is None else [args.save_forecasts]
    if output.format == "xlsx" and "forecasts" in (args.table or ()):
        paths.append(args.out)
    for path in paths:
        returns = pd.DataFrame(position.returns)
        if args.positions is not None:  # a book's rows cannot outnumber its longest series'
            returns = returns[[returns.count().idxmax()]]
        files.check_room(path, count_rows(returns, **options))


def _is_large(position: Position, options: _Options) -> bool:
    """Tell whether there are many rows, most of them for candidates that are not drawn."""
    chosen = read_call(position.returns, tomorrow=False, **options)[1]
    has_others = len(chosen.volatility) * len(chosen.methods) > 1
    return has_others and count_rows(position.returns, **options) > _LARGE_TABLE


def _condensed(
    batches: Iterable[pd.DataFrame], test: Callable[[pd.DataFrame], Backtest], names: Sequence[str]
) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """Test one batch after another, so that the whole table is never in memory.

    Return the rows that will be drawn, which are the first candidate's and the first asset's, and
    the named tables of all candidates.
    """
    kept: list[pd.DataFrame] = []
    found: dict[str, list[pd.DataFrame]] = {name: [] for name in ("scorecard", "events", *names)}
    for batch in batches:
        result = test(batch)
        for name, tables in found.items():
            tables.append(named_table(result, name, Context()))
        is_first_asset = (batch["asset"] == batch["asset"].iloc[0]) & (not kept)
        kept.append(batch[batch.index.isin(leading(batch).index) | is_first_asset])
    rows = pd.concat(kept, ignore_index=True)
    rows.attrs = kept[-1].attrs  # the last has the filter's diagnostics of all
    return rows, {name: pd.concat(tables, ignore_index=True) for name, tables in found.items()}


def _ahead(
    position: Position, held: HeldBook | None, options: _Options
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Return the next forecast and, for a single asset, how it moves with k."""
    if held is not None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RiskfixkWarning)  # the past days have given them
            return forecast_book(held.returns, **options | held.arguments), None
    call = read_call(position.returns, tomorrow=True, **{"confidence": _CONFIDENCE} | options)
    tomorrow, across_k = forecast_panel(*call)[0], None
    if isinstance(position.returns, pd.Series):
        first = by_target(tomorrow)[0].iloc[0]
        across_k = forecast_across_k(*call, first["method"], first["level"])
    return position.in_money(tomorrow), None if across_k is None else position.in_money(across_k)

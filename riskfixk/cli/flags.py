"""The values of flags, and the groups of flags that several commands share."""

import argparse
import math
import re
import textwrap
from datetime import date
from typing import Any

from riskfixk import datasets
from riskfixk.cli.parser import Group, Listed, Parser
from riskfixk.tails import registry
from riskfixk.volatility.registry import ENGINES, FAMILIES, MEANS

NUMBER = r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?%?|[-+]?inf"
WORD = r"[a-z][\w-]*"
DATE = r"\d{4}-\d\d-\d\d"


def number(text: str) -> float:
    """Read a number, which may end in a percent sign."""
    if not re.fullmatch(NUMBER, text, re.IGNORECASE):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number")
    return float(f"{float(text[:-1]) / 100:.15g}") if text.endswith("%") else float(text)


def positive(text: str) -> float:
    """Read a number above zero, which may have commas between its thousands."""
    value = number(text.replace(",", "") if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", text) else text)
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"must be above zero and finite, not {text}")
    return value


def whole(text: str) -> int:
    """Read a whole number."""
    if not re.fullmatch(r"[-+]?\d{1,18}", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")
    return int(text)


def day(text: str) -> str:
    """Let through only those spellings of a date that cannot be read in two ways."""
    if not re.fullmatch(rf"\d{{1,8}}|\d{{4}}-\d\d|{DATE}([ T][\d:]+)?", text):
        raise argparse.ArgumentTypeError(f"write {text!r} year first, such as 2018-12-31")
    try:
        if re.match(DATE, text):
            date.fromisoformat(text[:10])
    except ValueError:
        raise argparse.ArgumentTypeError(f"there is no such day as {text}") from None
    return text


NUMBERS: dict[str, Any] = {"action": Listed, "pattern": NUMBER, "item": number}
WORDS: dict[str, Any] = {"action": Listed, "pattern": WORD, "item": str.lower, "metavar": "NAME"}
METHODS: dict[str, Any] = WORDS | {"known": (*registry.NAMES, "all")}
COUNT: dict[str, Any] = {"type": whole, "metavar": "N"}
SWITCH: dict[str, Any] = {"action": "store_true", "default": None}
INPUT_FILE: dict[str, Any] = {"is_input": True, "metavar": "FILE"}
DATES_OR_FILE: dict[str, Any] = {
    "action": Listed,
    "pattern": DATE,
    "or_path": True,
    "is_input": True,
    "metavar": "DATE",
}

_HELP_WIDTH = 78


def add_source(parser: Parser, holds: str, *, samples: bool = True, name: str = "FILE") -> None:
    """Add the file to read, as ``args.file``, and the samples that can stand in for it."""
    add = parser.group("the data")
    text = f"{holds}: CSV, a workbook, Parquet, or - for standard input"
    add("file", nargs="?" if samples else None, is_input=True, metavar=name, help=text)
    if samples:
        text = f"use sample returns instead of {name}: {', '.join(datasets.NAMES)}"
        add("--sample", "--samples", **WORDS, help=text)


def add_reading(parser: Parser, *, returns: bool = True) -> None:
    """Add the options of `files.ReadOptions` and, for prices or returns, of `load_returns`."""
    title = "reading the file (needed only where it is unclear)"
    if returns:
        add = parser.group(title, passes_to="load_returns")
        add("--column", action="append", metavar="NAME", help="a header, an asset or a position")
        add(
            "--kind",
            help="what the numbers are: prices, returns, percent, log, log-percent, pnl, losses, "
            "or levels (such as yields) to be differenced",
        )
        add("--asset-column", metavar="NAME", help="the column that names each row's asset")
        add("--skip-nonpositive", **SWITCH, help="leave out prices of zero or below")
        text = "which row to keep when a date is repeated with different values"
        add("--repeated", choices=("first", "last"), help=text)
    add = parser.group(title, passes_to="ReadOptions")
    add("--sheet", metavar="NAME", help="of a workbook; a number counts from 0")
    add("--encoding", metavar="NAME", help="such as cp1252")
    add("--separator", metavar="CHAR", help="one character, tab or space")
    add("--decimal", metavar="CHAR", help="the decimal mark: . or ,")
    add("--date-column", metavar="NAME", help="the column of dates")
    add("--date-order", metavar="ORDER", help="dmy, mdy or ymd")
    add("--date-format", metavar="FORMAT", help="such as %%d.%%m.%%Y")
    add("--timezone", metavar="ZONE", help="in which a time stamp's day is taken")
    add("--header-row", **COUNT, help="the header's line, from 1; 0 for none")
    add("--missing", action="append", metavar="WORD", help="a further word for a missing value")


def add_xi_range(add: Group) -> None:
    text = "the tail shapes (xi) to allow; larger is heavier (default: -0.5 0.5)"
    add("--xi-range", **NUMBERS, metavar="LOW HIGH", help=text)


def add_forecasting(
    parser: Parser, *, rolling: bool = False, methods: str = "fixedk", volatility: str = "garch"
) -> None:
    """Add the options of `forecast`, or of `rolling`. The help names these two defaults."""
    add = parser.group("the forecast", passes_to="forecast")
    add("--levels", "--level", **NUMBERS, metavar="LEVEL", help="default: 0.975 0.99")
    add("--methods", "--method", **METHODS, help=f"see below, or all (default: {methods})")
    add("--window", **COUNT, help="returns in each fit (default: 1000)")
    add("--expanding", **SWITCH, help="use all earlier returns, and at least --window")
    add("--k", **COUNT, help="number of largest losses to use (default: by window and level)")
    add_xi_range(add)
    text = "add intervals to the saved forecasts" if rolling else "of the intervals (default: 0.95)"
    add("--confidence", type=number, metavar="LEVEL", help=text)
    add("--interval", metavar="NAME", help="see below, or none (default: each method's own)")
    text = "what the intervals cover: total adds the volatility model's error (default: total)"
    add("--uncertainty", choices=("total", "tail"), help=text)
    text = "keep VaR and ES at or above historical simulation over N days, such as 2520"
    add("--floor", **COUNT, help=text)
    if rolling:
        add("--start", type=day, metavar="DATE", help="the first day to forecast")
    text = "the last day to forecast" if rolling else "use no return after this day"
    add("--end", type=day, metavar="DATE", help=text)
    _add_model(parser, volatility)
    _add_covariates(parser)
    _add_horizon(parser)
    _add_speed(parser)
    list_methods(parser)


def _add_model(parser: Parser, default: str) -> None:
    add = parser.group("the volatility model", passes_to="forecast")
    text = f"one or several of {', '.join(FAMILIES)} (default: {default})"
    # Scripts rely on a later --volatility to override an earlier one.
    add("--volatility", **WORDS, known=FAMILIES, last_wins=True, help=text)
    add("--mean", choices=MEANS, help="default: the model's own, which is ar for garch")
    add("--lags", **COUNT, help="the order of the autoregressive (ar) mean (default: 1)")
    add("--p", **COUNT, help="past shocks in the model (default: 1)")
    add("--q", **COUNT, help="past variances in the model (default: 1)")
    add("--decay", type=number, metavar="SHARE", help="of ewma (default: 0.94)")
    text = "out-of-sample takes the tail from past forecast errors (default: in-sample)"
    add("--residuals", choices=("in-sample", "out-of-sample"), help=text)
    add("--refit", **COUNT, help="days between fits (default: 1)")


def _add_covariates(parser: Parser) -> None:
    add = parser.group("what the market knows (for --volatility robust or range)")
    add("--events", **INPUT_FILE, help="announced dates: tickers, dates and perhaps times")
    text = "implied volatilities by asset, or ASSET=FILE for one series"
    add("--implied", action="append", **INPUT_FILE, help=text)
    add("--market-implied", **INPUT_FILE, help="one implied volatility for all, such as the VIX")


def _add_horizon(parser: Parser) -> None:
    add = parser.group("several days ahead", passes_to="forecast")
    add("--horizon", **COUNT, help="days that a forecast covers (default: 1)")
    text = "simulate the days, or scale one day by the square root of time (default: paths)"
    add("--scaling", choices=("paths", "root-time"), help=text)
    add("--paths", **COUNT, help="how many paths to simulate")
    add("--drift", **SWITCH, help="let the estimated mean return act on the paths")
    _add_seed(add)


def _add_speed(parser: Parser) -> None:
    add = parser.group("speed", passes_to="forecast")
    add("--engine", choices=ENGINES, help="what fits the model")
    add("--jobs", "--n-jobs", dest="n_jobs", stands_for="n_jobs", **COUNT, help="cores; -1 for all")
    add("--scheduler", stands_for="executor", metavar="ADDRESS", help="run on this Dask cluster")
    add("--no-progress", dest="progress", action="store_false", default=None, help="show no bar")


def _add_seed(add: Group) -> None:
    """Add the one seed that the paths and the tests share."""
    if "seed" in add.parser.flags.by_argument:
        add.pass_on("seed")
    else:
        add("--seed", **COUNT, help="of all random draws (default: 0)")


def add_position(parser: Parser) -> None:
    """Add the flags that `inputs.read_position` applies, and the side."""
    add = parser.group("the position", passes_to="forecast")
    add("--side", choices=("long", "short"), help="default: long")
    add = parser.group("the position")
    text = "hold the assets as one portfolio: a file of weights, or a list such as A=0.6,B=-0.4"
    add("--weights", **INPUT_FILE, help=text)
    add("--value", type=positive, metavar="AMOUNT", help="its value, for VaR and ES in money")


def add_testing(parser: Parser) -> None:
    """Add the options of `backtest`."""
    add = parser.group("the tests", passes_to="backtest")
    add("--significance", type=number, metavar="SHARE", help="of the verdict (default: 0.05)")
    add("--simulations", **COUNT, help="draws behind a simulated p-value (default: 999)")
    _add_seed(add)


def add_output(parser: Parser) -> Group:
    """Add the flags of every command's output, and return their group."""
    add = parser.group("output")
    text = "default: table, or what the name after --out implies"
    add("--format", choices=("table", "csv", "json"), help=text)
    text = "write the results here, not to stdout: .csv, .json, .xlsx, .parquet, .txt or .html"
    add("--out", "--output", "-o", metavar="PATH", help=text)
    return add


def list_methods(parser: Parser) -> None:
    """End the help with the names of the tail methods."""
    wrap = textwrap.TextWrapper(_HELP_WIDTH, "  ", "  ", break_on_hyphens=False).fill
    tables = {"methods": registry.POINT_METHODS, "interval methods": registry.INTERVAL_METHODS}
    lists = (f"{title}:\n{wrap(', '.join(names))}" for title, names in tables.items())
    parser.epilog = "\n\n".join(lists)

"""The groups of options that several commands share."""

from typing import Any

from riskfixk import datasets
from riskfixk.cli.arguments import NUMBER, WORD, Listed, Parser, day, number, positive, whole

NUMBERS: dict[str, Any] = {"action": Listed, "pattern": NUMBER, "item": number}
WORDS: dict[str, Any] = {"action": Listed, "pattern": WORD, "item": str.lower, "metavar": "NAME"}
COUNT: dict[str, Any] = {"type": whole, "metavar": "N"}
SWITCH: dict[str, Any] = {"action": "store_true", "default": None}


def add_source(parser: Parser, holds: str, *, samples: bool = True) -> None:
    text = f"{holds}: CSV, xlsx, Parquet, or - for standard input"
    parser.add_argument("file", nargs="?" if samples else None, metavar="FILE", help=text)
    if samples:
        text = f"use sample returns instead of FILE: {', '.join(datasets.NAMES)}"
        parser.add_argument("--sample", "--samples", **WORDS, help=text)


def add_reading(parser: Parser, *, returns: bool = True) -> None:
    add = parser.add_argument_group("reading FILE (needed only where it is unclear)").add_argument
    if returns:
        add("--column", action="append", metavar="NAME", help="a header, an asset or a position")
        add(
            "--kind",
            help="what the numbers are: prices, returns, percent, log, log-percent, pnl, losses, "
            "or levels (such as yields) to be differenced",
        )
        add("--asset-column", metavar="NAME", help="the column that names each row's asset")
        add("--skip-nonpositive", **SWITCH, help="leave out prices of zero or below")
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


def add_xi_range(group: Any) -> None:
    text = "the tail shapes to allow (default: -0.5 0.5)"
    group.add_argument("--xi-range", **NUMBERS, metavar="LOW HIGH", help=text)


def add_forecasting(parser: Parser, *, rolling: bool) -> None:
    """Add the options of `forecast`, or of `rolling`."""
    group = parser.add_argument_group("the forecast")
    add = group.add_argument
    methods = "the two fixed-k methods and six benchmarks" if rolling else "fixedk"
    add("--levels", "--level", **NUMBERS, metavar="LEVEL", help="default: 0.975 0.99")
    add("--methods", "--method", **WORDS, help=f"see below, or all (default: {methods})")
    add("--window", **COUNT, help="returns in each fit (default: 1000)")
    add("--expanding", **SWITCH, help="use all earlier returns, and at least --window")
    add("--k", **COUNT, help="largest losses to use (default: by the window and the level)")
    add_xi_range(group)
    text = "add intervals to the saved forecasts" if rolling else "of the intervals (default: 0.95)"
    add("--confidence", type=number, metavar="LEVEL", help=text)
    add("--interval", metavar="NAME", help="see below, or none (default: each method's own)")
    if rolling:
        add("--start", type=day, metavar="DATE", help="the first day to forecast")
    text = "the last day to forecast" if rolling else "use no return after this day"
    add("--end", type=day, metavar="DATE", help=text)

    add = parser.add_argument_group("the position").add_argument
    add("--side", choices=("long", "short"), help="default: long")
    text = "hold the assets as one portfolio: a file of weights, or a list such as A=0.6,B=-0.4"
    add("--weights", metavar="FILE", help=text)
    add("--value", type=positive, metavar="AMOUNT", help="its value, for VaR and ES in money")

    add = parser.add_argument_group("the volatility model").add_argument
    add("--mean", choices=("ar", "constant", "zero"), help="default: ar")
    add("--lags", **COUNT, help="the AR order (default: 1)")
    add("--volatility", choices=("garch", "gjr", "egarch", "none"), help="default: garch")
    add("--p", **COUNT, help="past shocks in the model (default: 1)")
    add("--q", **COUNT, help="past variances in the model (default: 1)")
    text = "out-of-sample takes the tail from past forecast errors (default: in-sample)"
    add("--residuals", choices=("in-sample", "out-of-sample"), help=text)
    add("--refit", **COUNT, help="days between fits (default: 1)")

    add = parser.add_argument_group("speed").add_argument
    add("--engine", choices=("auto", "compiled", "arch"), help="what fits the model")
    add("--jobs", "--n-jobs", dest="n_jobs", **COUNT, help="cores to use; -1 for all")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add("--no-progress", dest="progress", action="store_false", default=None, help="show no bar")


def add_testing(parser: Parser) -> None:
    add = parser.add_argument_group("the tests").add_argument
    add("--significance", type=number, metavar="SHARE", help="of the verdict (default: 0.05)")
    add("--simulations", **COUNT, help="draws behind a simulated p-value (default: 999)")
    add("--seed", **COUNT, help="of those draws (default: 0)")


def add_output(parser: Parser) -> Any:
    """Add the options of every command's output, and return their group."""
    group = parser.add_argument_group("output")
    text = "default: table, or what the name after --out implies"
    group.add_argument("--format", choices=("table", "csv", "json"), help=text)
    text = "write the results here, not to stdout: .csv, .json, .xlsx, .parquet or .txt"
    group.add_argument("--out", "--output", "-o", metavar="PATH", help=text)
    return group


def add_backtest_output(parser: Parser) -> Any:
    group = add_output(parser)
    add = group.add_argument
    add(
        "--table",
        "--tables",
        **WORDS,
        help="give these instead: summary, verdicts, tests, comparison, exceptions, regulatory, "
        "desk-limits, attribution, traffic-light, forecasts",
    )
    add("--report", metavar="PATH", help="also write the HTML report")
    add("--title", metavar="TEXT", help="of the report")
    add("--plot", metavar="PATH", help="also draw the first asset: .png, .svg or .pdf")
    return group

"""``riskfixk forecast``: tomorrow's VaR and ES."""

from argparse import Namespace

from riskfixk.cli import flags
from riskfixk.cli.commands import DONE
from riskfixk.cli.console import Console
from riskfixk.cli.inputs import forecasting_options, read_position
from riskfixk.cli.output import Output
from riskfixk.cli.parser import Parser
from riskfixk.forecasting import forecast
from riskfixk.reporting.forecast import (
    parts,
)
from riskfixk.schema import SETTINGS_KEY

EXAMPLES = (
    "--sample sp500",
    "prices.csv --volatility robust --method gpd-pooled --horizon 10",
    "prices.csv --weights AAA=0.6,BBB=0.4 --value 1000000",
)


def add_flags(parser: Parser) -> None:
    flags.add_source(parser, "prices, returns or P&L")
    flags.add_output(parser)
    flags.add_forecasting(parser)
    flags.add_position(parser)
    flags.add_reading(parser)


def run(args: Namespace, console: Console) -> int:
    output = Output(args, console)
    position = read_position(args, console)
    with forecasting_options(args, position) as options:
        table = position.in_money(forecast(position.returns, **options))
    meta = {"unit": position.unit.data_words, "settings": table.attrs[SETTINGS_KEY]}
    output.results(lambda: parts(table, position.unit), lambda: {"forecasts": table}, meta)
    return DONE

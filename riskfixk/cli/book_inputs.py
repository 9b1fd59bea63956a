"""From --positions and the flags that go with it to the arguments of a book."""

import os
from argparse import ArgumentTypeError, Namespace
from dataclasses import dataclass
from typing import Any

import pandas as pd

from riskfixk import files
from riskfixk.cli import flags
from riskfixk.cli.console import Console
from riskfixk.cli.flags import number
from riskfixk.cli.inputs import Position, announced, read_returns, warn_of_suspects
from riskfixk.cli.parser import Group, Unsplit, as_flag, given
from riskfixk.errors import RiskfixkError
from riskfixk.reporting.book import MONEY
from riskfixk.reporting.formats import Unit

# The flags for reading prices that can settle a doubt about a file of positions too.
_SHARED_READ_OPTIONS = ("encoding", "separator", "decimal", "date_order", "date_format")


@dataclass(frozen=True)
class HeldBook:
    """The assets' returns, and the keywords that say what is held."""

    position: Position  # for `forecasting_options`
    arguments: dict[str, Any]
    unit: Unit = MONEY

    @property
    def returns(self) -> "pd.Series[float] | pd.DataFrame":
        return self.position.returns

    @property
    def amounts(self) -> str | None:
        """What a trade's numbers are, if no header says: the same as the positions'."""
        if self.arguments["value"] is not None:
            return "weight"
        columns = self.arguments["positions"].data.columns
        is_quantities = "quantity" in columns and "value" not in columns
        return "quantity" if is_quantities or self.arguments["prices"] is not None else None

    @property
    def assets(self) -> list[str]:
        """The names that a position can have."""
        return [*map(str, pd.DataFrame(self.returns).columns), *self.arguments["proxies"]]


def add_position_flags(add: Group, *, required: bool = False) -> None:
    """Add the flags that `read_book` applies, apart from --value."""
    add(
        "--positions",
        **flags.INPUT_FILE,
        required=required,
        help="a table of assets with their value, quantity or weight, and perhaps groups and "
        "dates; or a list in money, such as A=60000,B=-40000",
    )
    add(
        "--quantities",
        **flags.SWITCH,
        stands_for="prices",
        help="the positions are numbers of units (needed only if no header says so)",
    )
    add(
        "--proxy",
        "--proxies",
        action=Unsplit,
        pattern=r"[^/\\]+=[^=]+",
        metavar="ASSET=OTHER",
        help="use OTHER's returns before ASSET's first and after its last",
    )


def asks_for_a_book(args: Namespace) -> bool:
    """Tell whether there are --positions, and refuse the flags that do not go with the answer."""
    if args.positions is None:
        if unused := list(given(args, "quantities", "proxy")):
            raise RiskfixkError(f"{as_flag(unused[0])} is for a book: add --positions FILE.")
        return False
    if args.weights is not None:
        raise RiskfixkError("Give --weights or --positions, not both.")
    return True


def read_book(args: Namespace, console: Console) -> HeldBook:
    """Read FILE or the samples, and the positions."""
    if args.quantities and args.value is not None:
        raise RiskfixkError("--value is for weights: leave it out with --quantities.")
    data = read_returns(args, console, uses_every_asset=False)
    proxies = dict(pair for text in args.proxy or () for pair in _pairs(text, "--proxy", "OTHER"))
    amounts = "weight" if args.value is not None else "quantity" if args.quantities else None
    assets = [*map(str, pd.DataFrame(data.returns).columns), *proxies]
    holdings = read_holdings(args.positions, "--positions", args, console, assets, amounts)
    table = holdings.data
    warn_of_suspects(data, [*table["asset"].unique(), *proxies.values()], console)

    is_quantities = args.quantities or (
        not amounts and "quantity" in table and "value" not in table
    )
    if args.quantities and data.prices is None and data.kind != "pnl":
        raise RiskfixkError(
            "--quantities needs a file of prices rather than of returns. Otherwise give the "
            "positions in money."
        )
    arguments = {
        "positions": holdings,
        "prices": data.prices if is_quantities else None,
        "value": args.value,
        "proxies": proxies,
        "kind": data.kind,
    }
    return HeldBook(data, arguments)


def read_holdings(
    text: str, flag: str, args: Namespace, console: Console, assets: list[str], amounts: str | None
) -> files.Reading[pd.DataFrame]:
    """Read a file, or a list such as A=100,B=-50. The book names any row that is wrong."""
    if "=" in text and not os.path.exists(text):
        rows = [(asset, _number_or_text(amount)) for asset, amount in _pairs(text, flag, "100")]
        table = pd.DataFrame(rows, [""] * len(rows), ["asset", amounts or "value"])
        return files.Reading(table, flag, (), ())
    try:
        reading = files.load_holdings(text, assets=assets, amounts=amounts)
    except RiskfixkError:
        if not (options := given(args, *_SHARED_READ_OPTIONS)):
            raise
        told = files.ReadOptions(**options)
        reading = files.load_holdings(text, told, assets=assets, amounts=amounts)
    announced(reading, console)
    return reading


def _pairs(text: str, flag: str, example: str) -> list[tuple[str, str]]:
    parts = [part.rpartition("=") for part in text.split(",")]
    if not all(name.strip() and value.strip() for name, _, value in parts):
        raise RiskfixkError(
            f"{flag} {text}: write pairs such as ASSET={example}, with commas only between them."
        )
    return [(name.strip(), value.strip()) for name, _, value in parts]


def _number_or_text(text: str) -> float | str:
    try:
        return number(text)
    except ArgumentTypeError:
        return text

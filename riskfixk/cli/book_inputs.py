"""From --positions and the flags that go with it to the arguments of a book."""

import os
from argparse import ArgumentTypeError, Namespace
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from riskfixk import files
from riskfixk._messages import Message, Option
from riskfixk.cli import flags
from riskfixk.cli.console import Console
from riskfixk.cli.flags import number
from riskfixk.cli.inputs import (
    FILE_UNIT,
    Position,
    announced,
    check_source,
    read_options,
    read_returns,
    warn_of_suspects,
)
from riskfixk.cli.parser import Group, Unsplit, as_flag, given, input_files, passed_to
from riskfixk.errors import RiskfixkError
from riskfixk.files.series.kinds import OWN_UNIT
from riskfixk.market.market import Market, market_of
from riskfixk.market.proxies import RULES
from riskfixk.market.rates import major_unit
from riskfixk.reporting.book import MONEY
from riskfixk.reporting.formats import PERCENT, Unit

# The flags for reading prices that can settle a doubt about a file of positions too.
_SHARED_READ_OPTIONS = ("encoding", "separator", "decimal", "date_order", "date_format")
_OWN_READ_OPTIONS = ("sheet", "header_row", *_SHARED_READ_OPTIONS, "missing")
_MARKET_FILES = ("fx", "curves", "implied", "events", "market_implied")
_FOR_A_BOOK = ("quantities", "proxy", "proxy_rule", "currency", "scenarios", "fx", "curves")


@dataclass(frozen=True)
class HeldBook:
    """The market or the assets' returns, and the keywords that say what is held."""

    position: Position  # for `forecasting_options`
    arguments: dict[str, Any]
    market: Market | None = None
    unit: Unit = MONEY

    @property
    def returns(self) -> "Market | pd.Series[float] | pd.DataFrame":
        """What a book takes as its first argument."""
        return self.market or self.position.returns

    @property
    def amounts(self) -> str | None:
        """What a trade's numbers are, if no header says: the same as the positions'."""
        if self.arguments["value"] is not None:
            return "weight"
        columns = self.arguments["positions"].data.columns
        is_quantities = "quantity" in columns and (bool(self.market) or "value" not in columns)
        return "quantity" if is_quantities or self.arguments["prices"] is not None else None

    @property
    def assets(self) -> list[str]:
        """The names that a position can have."""
        return [*map(str, pd.DataFrame(self.position.returns).columns), *self.arguments["proxies"]]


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
        help="fill the days that ASSET lacks from OTHER; implied:ASSET=OTHER borrows a volatility",
    )
    text = "scale a proxy by its beta (the default with a market), or take its returns as they are"
    add("--proxy-rule", choices=RULES, help=text)
    text = "filter the book's own P&L (joined), or average that with each factor's (blend)"
    add("--scenarios", choices=("joined", "blend"), help=text)

    add = add.parser.group("reading the positions (needed only where they are unclear)")
    text = "name a column outright, as value=HEADER; value= leaves it out"
    add("--positions-column", action="append", metavar="ROLE=HEADER", help=text)
    text = "an identifier's column of prices, or a file of such pairs"
    add("--map", action="append", is_input=True, metavar="ID=COLUMN", help=text)
    add("--save-positions", metavar="PATH", help="also write the positions as they were read")
    for name in _OWN_READ_OPTIONS:
        kind: Any = {"header_row": flags.COUNT, "missing": {"action": "append"}}.get(name, {})
        text = f"as {as_flag(name)}, for the positions"
        add(as_flag(f"positions_{name}"), **{"metavar": "TEXT"} | kind, help=text)

    add = add.parser.group("the market of a book")
    add("more_files", nargs="*", is_input=True, metavar="MORE", help="more files of prices")
    add("--currency", metavar="CODE", help="the book's, where the positions have several")
    several: dict[str, Any] = {"action": "append", **flags.INPUT_FILE}
    add("--fx", **several, help="exchange rates: the ECB's, the Fed's H.10, or columns like EURUSD")
    text = "a currency's par yields, as USD=FILE, or one flat rate, as EUR=3%%"
    add("--curve", "--curves", dest="curves", **several, help=text)


def asks_for_a_book(args: Namespace) -> bool:
    """Tell whether there are --positions, and refuse the flags that do not go with the answer."""
    if args.positions is None:
        if args.more_files:
            raise RiskfixkError(f"{args.more_files[0]} is one file too many without --positions.")
        reading = ("map", "save_positions", *(n for n in vars(args) if n.startswith("positions_")))
        if unused := list(given(args, *_FOR_A_BOOK, *reading)):
            flag = args.flags.by_argument.get(unused[0], as_flag(unused[0]))
            raise RiskfixkError(f"{flag} is for a book: add --positions FILE.")
        return False
    if args.weights is not None:
        raise RiskfixkError("Give --weights or --positions, not both.")
    return True


def read_book(args: Namespace, console: Console) -> HeldBook:
    """Read the market's files or the samples, and the positions."""
    if args.quantities and args.value is not None:
        raise RiskfixkError("--value is for weights: leave it out with --quantities.")
    data, read = _read_market(args, console)
    proxies = dict(pair for text in args.proxy or () for pair in _pairs(text, "--proxy", "OTHER"))
    amounts = "weight" if args.value is not None else "quantity" if args.quantities else None
    assets = [*map(str, pd.DataFrame(data.returns).columns), *proxies]
    holdings = read_holdings(
        args.positions, "--positions", args, console, assets, amounts, data.prices
    )
    table = holdings.data
    if args.save_positions is not None:
        cleaned = {"positions": table.reset_index(drop=True)}
        files.write_tables(cleaned, args.save_positions, inputs=input_files(args))
    names = [name for _, own in table.filter(["asset", "underlying"]).items() for name in set(own)]
    warn_of_suspects(data, [*names, *proxies.values()], console)

    arguments = {"positions": holdings, "value": args.value, "proxies": proxies}
    arguments |= given(args, "currency", "scenarios", "proxy_rule")
    if read is not None and _needs_a_market(args, read, table, data.kind):
        market = market_of(read)
        arguments |= {"prices": market.prices if args.quantities else None, "kind": "returns"}
        return HeldBook(replace(data, kind="returns"), arguments, market)
    if args.quantities and data.prices is None and data.kind != "pnl":
        raise RiskfixkError(
            "--quantities needs a file of prices rather than of returns. Otherwise give the "
            "positions in money."
        )
    counts = args.quantities or (not amounts and "quantity" in table and "value" not in table)
    arguments |= {"prices": data.prices if counts else None, "kind": data.kind}
    return HeldBook(data, arguments)


def _read_market(args: Namespace, console: Console) -> tuple[Position, files.MarketFiles | None]:
    check_source(args)
    others = given(args, *_MARKET_FILES)
    if args.file is None:
        if others:
            raise RiskfixkError("A market's files go with a file of prices, not with --sample.")
        return read_returns(args, console, uses_every_asset=False), None
    options = passed_to(args, "load_returns") | others
    options["ranges"] = "range" in passed_to(args, "forecast").get("volatility", ())
    reading = files.load_market([args.file, *args.more_files], read_options(args), **options)
    read = announced(reading, console)
    console.said_already = (files.SuspectData,)  # the reader saw more than a book can
    unit, kind = (FILE_UNIT, "pnl") if reading.kind in OWN_UNIT else (PERCENT, "returns")
    prices = None if kind == "pnl" else read.prices
    return Position(read.returns, unit, kind, read.ranges, prices, suspects=reading.suspects), read


def _needs_a_market(
    args: Namespace, read: files.MarketFiles, table: pd.DataFrame, kind: str
) -> bool:
    """Tell whether there is more to the book than shares in one currency, which returns price."""
    if given(args, *_MARKET_FILES):
        return True
    if read.prices is None:
        return False
    return (
        args.currency is not None
        or (bool(read.absolute) and kind != "pnl")  # with --kind levels, positions count units
        or ("type" in table and not table["type"].dropna().isin(["share"]).all())
        or any(major_unit(code)[1] != 1 for code in set(table.get("currency", ())))
    )


def read_holdings(
    text: str,
    flag: str,
    args: Namespace,
    console: Console,
    assets: list[str],
    amounts: str | None,
    prices: Any = None,
) -> files.Reading[pd.DataFrame]:
    """Read a file, or a list such as A=100,B=-50. The book names any row that is wrong."""
    if "=" in text and not os.path.exists(text):
        rows = [(asset, _number_or_text(amount)) for asset, amount in _pairs(text, flag, "100")]
        table = pd.DataFrame(rows, [""] * len(rows), ["asset", amounts or "value"])
        return files.Reading(table, flag, (), ())
    load = partial(
        files.load_holdings,
        text,
        assets=assets,
        amounts=amounts,
        mapping=dict(pair for each in args.map or () for pair in _mapping(each)),
        prices=prices,
        currency=args.currency,
        changes=flag == "--trade",
    )
    shared, own = given(args, *_SHARED_READ_OPTIONS), {}
    if flag == "--positions":
        told = given(args, *(f"positions_{name}" for name in _OWN_READ_OPTIONS))
        own = {name.removeprefix("positions_"): value for name, value in told.items()}
        pairs = (each.partition("=") for each in args.positions_column or ())
        load = partial(load, columns={role.strip(): header.strip() for role, _, header in pairs})
    spell = _with_flags_of_the_positions if flag == "--positions" else Message
    try:
        try:
            reading = load(files.ReadOptions(**own), by_custom=not shared)
        except RiskfixkError:
            if not shared:
                raise
            reading = load(files.ReadOptions(**shared | own))
    except RiskfixkError as error:
        raise RiskfixkError(spell(error.message)) from None
    notes, warnings = (tuple(map(spell, said)) for said in (reading.notes, reading.warnings))
    announced(replace(reading, notes=notes, warnings=warnings), console)
    return reading


def _with_flags_of_the_positions(text: str) -> Message:
    """Name --positions-sheet where a reader names --sheet, which is that of the prices."""
    parts = list(Message(text).parts)
    for i, part in enumerate(parts):
        if isinstance(part, Option) and part.name in _OWN_READ_OPTIONS:
            parts[i] = replace(part, name=f"positions_{part.name}")
    return Message(*parts)


def _mapping(text: str) -> list[tuple[str, str]]:
    """Read ID=COLUMN, or a file with a column of each."""
    if "=" in text and not os.path.exists(text):
        name, _, column = text.partition("=")
        return [(name.strip(), column.strip())]
    return files.read_pairs(text)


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

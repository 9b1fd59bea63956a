"""From FILE or --sample to the returns of a position, and from flags to forecasting options."""

import os
from argparse import ArgumentTypeError, Namespace
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import pandas as pd

from riskfixk import datasets, files, schema
from riskfixk._text import listed
from riskfixk.books.portfolio import portfolio
from riskfixk.cli.console import Console
from riskfixk.cli.flags import number
from riskfixk.cli.parser import as_flag, given, passed_to
from riskfixk.errors import RiskfixkError
from riskfixk.files.series.kinds import OWN_UNIT
from riskfixk.market.names import match_assets
from riskfixk.reporting.formats import PERCENT, Unit, day

_Data = TypeVar("_Data")

FILE_UNIT = Unit("in the file's own unit")

_CONNECT_SECONDS = 10
_DEFAULT_CONFIDENCE = 0.95
_MOST_WEIGHTS_SHOWN = 20


@dataclass(frozen=True)
class Position:
    """The returns or P&L to work on, and what is known about them."""

    returns: "pd.Series[float] | pd.DataFrame"
    unit: Unit  # in which results are shown
    kind: str  # "returns" (decimal and simple) or "pnl"
    ranges: "pd.Series[float] | pd.DataFrame | None" = None  # log(high / low)
    prices: "pd.Series[float] | pd.DataFrame | None" = None
    value: float | None = None  # in money, of a position whose returns these are
    suspects: dict[str, list[str]] = field(default_factory=dict)  # left for `warn_of_suspects`
    covariates: dict[str, Any] = field(default_factory=dict)  # from files of their own
    # Of a portfolio: its weights, and the returns of the assets.
    weights: dict[str, float] | None = None
    assets: "pd.Series[float] | pd.DataFrame | None" = None

    @property
    def amounts(self) -> "pd.Series[float] | pd.DataFrame":
        """Each day's result, in the unit in which results are shown."""
        return self.returns if self.value is None else self.returns * self.value

    def in_money(self, table: pd.DataFrame) -> pd.DataFrame:
        """Apply the position's value, in place, to a forecast table made from its returns.

        Applied to the returns instead, it would keep them from compounding over several days.
        """
        if self.value is None:
            return table
        for name in table.columns.intersection(list(schema.AMOUNTS)):
            table[name] *= self.value
        settings = schema.Settings.of(table)
        if settings is not None:  # so that a saved table is never continued in returns
            replace(settings, kind="pnl").attach(table)
        return table


def read_options(args: Namespace) -> files.ReadOptions:
    return files.ReadOptions(**passed_to(args, "ReadOptions"))


def announced(reading: files.Reading[_Data], console: Console) -> _Data:
    """Say what was read, and return it."""
    console.note(reading.notes)
    for warning in reading.warnings:
        console.warn(warning)
    return reading.data


def check_source(args: Namespace) -> None:
    if (args.file is None) == (args.sample is None):
        raise RiskfixkError(
            f"Give either FILE or --sample, as in: riskfixk {args.command} --sample sp500"
        )
    for_files = [*passed_to(args, "ReadOptions"), *passed_to(args, "load_returns")]
    if args.sample and for_files:
        raise RiskfixkError(
            f"{as_flag(for_files[0])} is for reading FILE: leave it out with --sample."
        )


def read_returns(args: Namespace, console: Console, *, uses_every_asset: bool = True) -> Position:
    """Read FILE or the samples. To use only some assets, call `warn_of_suspects` with those."""
    check_source(args)
    if args.file is not None:
        options = passed_to(args, "load_returns")
        options["uses_every_asset"] = uses_every_asset
        reading = files.load_returns(args.file, read_options(args), **options)
        returns = announced(reading, console)
        console.said_already = (files.SuspectData,)  # the reader saw more than a forecast can
        if reading.kind in OWN_UNIT:
            return Position(returns, FILE_UNIT, "pnl", reading.ranges, suspects=reading.suspects)
        return Position(
            returns, PERCENT, "returns", reading.ranges, reading.prices, suspects=reading.suspects
        )
    samples = {name: datasets.load(name) for name in args.sample}
    console.note(
        f"Read the sample {name}: {len(series):,} daily returns from {day(series.index[0])} to "
        f"{day(series.index[-1])}."
        for name, series in samples.items()
    )
    ranges = None
    if _needs_ranges(args):
        ranges = _side_by_side({name: datasets.load_ranges(name) for name in samples})
    return Position(_side_by_side(samples), PERCENT, "returns", ranges)


def warn_of_suspects(position: Position, names: Iterable[object], console: Console) -> None:
    """Warn of suspect data in the assets named. A file's others would only bury these."""
    used = set(match_assets(names, pd.DataFrame(position.returns).columns).values())
    suspects = {name: remarks for name, remarks in position.suspects.items() if name in used}
    for warning in files.suspect_warnings(suspects):
        console.warn(warning)


def _side_by_side(series: "dict[str, pd.Series[float]]") -> "pd.Series[float] | pd.DataFrame":
    if len(series) == 1:
        return next(iter(series.values()))
    return pd.concat(series, axis=1, sort=True)


def _needs_ranges(args: Namespace) -> bool:
    return "range" in passed_to(args, "forecast").get("volatility", ())


def read_position(args: Namespace, console: Console) -> Position:
    """Read the returns, and apply --weights and --value."""
    position = read_returns(args, console, uses_every_asset=args.weights is None)
    if args.weights is not None:
        position = _as_portfolio(position, args, console)
    position = replace(position, covariates=_read_covariates(args, console))
    if args.value is None:
        return position
    if position.kind != "returns":
        raise RiskfixkError(
            "--value turns returns into money, but the file holds amounts in a unit of its "
            "own. Leave --value out, or check --kind."
        )
    each = " in each asset" if position.returns.ndim > 1 else ""
    unit = Unit(f"in money, on a position of {args.value:,.15g}{each}")
    return replace(position, unit=unit, value=args.value)


def _read_covariates(args: Namespace, console: Console) -> dict[str, Any]:
    readers: dict[str, Callable[..., files.Reading[Any]]] = {
        "events": files.load_events,
        "implied": files.load_implied,
        "market_implied": files.load_market_implied,
    }
    paths, options = given(args, *readers), read_options(args)  # each takes only those it asks for
    found = {name: announced(readers[name](paths[name], options), console) for name in paths}
    if args.weights is not None and ("implied" in found or "asset" in found.get("events", ())):
        raise RiskfixkError(
            "--weights makes one series, to which its assets' own events and implied volatilities "
            "do not apply. Give the holdings as --positions to the book command."
        )
    return found


def _as_portfolio(position: Position, args: Namespace, console: Console) -> Position:
    if _needs_ranges(args):
        raise RiskfixkError(
            "--volatility range needs each day's high and low, and those of a portfolio do not "
            "follow from its assets'. With --weights, use --volatility robust."
        )
    weights = _weights(args.weights, pd.DataFrame(position.returns).columns)
    warn_of_suspects(position, weights, console)
    returns = portfolio(position.returns, weights)
    held = listed((f"{name} {weight:g}" for name, weight in weights.items()), _MOST_WEIGHTS_SHOWN)
    console.note([f"The portfolio's weights add up to {sum(weights.values()):.6g}: {held}."])
    joined = replace(position, returns=returns, ranges=None, prices=None)
    return replace(joined, weights=weights, assets=position.returns)


def _weights(text: str, assets: "pd.Index[Any]") -> dict[str, float]:
    """Read a list such as A=0.6,B=0.4. Anything else is the name of a file."""
    if "=" not in text:
        return files.read_weights(text, assets=assets)
    weights: dict[str, float] = {}
    for pair in text.split(","):
        name, _, weight = (part.strip() for part in pair.rpartition("="))
        try:
            if not name or name in weights:
                raise ArgumentTypeError("each weight needs an asset of its own")
            weights[name] = number(weight)
        except ArgumentTypeError as error:
            if os.path.exists(text):  # such as year=2024/weights.csv
                return files.read_weights(text, assets=assets)
            raise RiskfixkError(f"--weights {text}: {error}. Write A=0.6,B=0.4.") from None
    return weights


@contextmanager
def forecasting_options(args: Namespace, position: Position) -> Iterator[dict[str, Any]]:
    """Yield the options of `forecast` and `rolling`, connected to the cluster if there is one."""
    options = _model_options(args) | {"kind": position.kind} | position.covariates
    if _needs_ranges(args):
        options["ranges"] = position.ranges
    if pd.api.types.is_numeric_dtype(position.returns.index):  # days are numbered, not dated
        for name, text in given(args, "start", "end").items():
            options[name] = int(text) if text.isdigit() else text

    address = options.pop("scheduler", None)
    if address is None:
        yield options
    elif "n_jobs" in options:
        raise RiskfixkError("A cluster has its own workers: give --scheduler or --jobs, not both.")
    else:
        with _connected(address) as client:
            yield options | {"executor": client}


def _model_options(args: Namespace) -> dict[str, Any]:
    """Return the flags of the forecast, with the words that only the command line has resolved."""
    options = passed_to(args, "forecast")
    if len(options.get("volatility", ())) == 1:  # a list would add a model column
        options["volatility"] = options["volatility"][0]
    if options.get("interval") == "none":
        if unused := list(given(args, "confidence", "uncertainty")):
            flag = as_flag(unused[0])
            raise RiskfixkError(f"{flag} has no use with --interval none: leave one out.")
        options |= {"interval": None, "confidence": None}
    elif "interval" in options or "uncertainty" in options:
        options.setdefault("confidence", _DEFAULT_CONFIDENCE)
    draws_paths = options.get("horizon", 1) > 1 and options.get("scaling") != "root-time"
    if "seed" in passed_to(args, "backtest") and not draws_paths:
        options.pop("seed", None)  # it is meant for the tests alone
    return options


def _connected(address: str) -> Any:
    """Return a client of the scheduler at this address, to be closed by ``with``."""
    try:
        from distributed import Client
    except ImportError:
        raise RiskfixkError("--scheduler needs Dask: pip install 'dask[distributed]'.") from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise RiskfixkError(
            f"No Dask scheduler answers at {address} ({error}). Give the address that "
            "`dask scheduler` prints."
        ) from None
